"""The table of interval methods. Each is the module `_name`, with the members of `Method`."""

from collections.abc import Sequence
from importlib import import_module
from typing import Protocol

from steadystop.stats._cells import Floats
from steadystop.stats._fit import Fit, Warmup


class Method(Protocol):
    """Each row of an array is the cells of one series, in units of their range.

    `crowd` is how many series must pass the tests together.
    """

    DESCRIPTION: str  # ends a report's sentence "Confidence intervals came from"
    WARMUP: str  # ends its sentence "Any initial transient was found by"
    USES_MAX_LAG1: bool

    def warmups(self, y: Floats, search: bool, crowd: int) -> list[Warmup]:
        """What to delete of each, which is at most half, and nothing without `search`."""

    def estimate_errors(
        self, fits: Sequence[Fit], deviations: Floats, max_lag1: float, crowd: int
    ) -> None:
        """Fill in each fit from its kept cells less their mean, with the cell as unit of length."""


_NAMES = (
    "corrected",
    "spectral",
    "sts",
    "textbook",
)
METHODS: dict[str, Method] = {name: import_module(f"{__name__}._{name}") for name in _NAMES}

"""How the fields of a column are written, and where their values lie."""

import math
import re

from steadystop.readers.table._fields import value_of

_VARIED = 10  # different values; a column with fewer may be a setting, or a count yet to move


class Style:
    def __init__(self) -> None:
        self._formats: set[tuple[int, bool]] = set()
        self._values: set[float] = set()

    def learn(self, field: str) -> None:
        self._formats.add(_format(field))
        value = value_of(field)
        if math.isfinite(value):
            self._values.add(value)

    def is_other_format(self, field: str) -> bool:
        """Whether a number is printed otherwise, though all had the same number of decimals."""
        fixed = len(self._formats) == 1 and max(self._formats)[0] > 1
        is_number = bool(re.fullmatch(r"[-+.\deE]*\d", field))
        return fixed and is_number and _format(field) not in self._formats

    def is_far(self, field: str, latest: str) -> bool:
        """Whether a value is far from all that were learned, and from the `latest` one too."""
        if len(self._values) < _VARIED:
            return False
        low = min(*self._values, value_of(latest))
        high = max(*self._values, value_of(latest))
        margin = 5 * (high - low)
        return value_of(field) < low - margin or value_of(field) > high + margin


def _format(field: str) -> tuple[int, bool]:
    """The number of decimals, and whether there is an exponent."""
    digits, exponent, _ = field.lower().partition("e")
    return len(digits.partition(".")[2]), bool(exponent)

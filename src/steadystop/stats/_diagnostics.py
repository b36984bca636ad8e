"""Tests that a finished analysis can be checked against."""

import math
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from steadystop.results._results import html_table, text_table
from steadystop.stats._batching import batch_means, lag1
from steadystop.stats._cells import Cells, Floats


class BatchLevel(NamedTuple):
    """The plain batch-means analysis at one batch size."""

    batch_size: float
    batches: int
    lag1: float
    standard_error: float


@dataclass(frozen=True)
class Diagnostics:
    """Checks on the data kept after the warm-up.

    `von_neumann` tests the batch means for correlation, and is about N(0, 1) without it.
    `schruben` tests for leftover initialization bias, in either direction, and is about N(0, 1)
    without it. `von_neumann_p` and `schruben_p` are their p-values. In `levels`, the standard error
    should level off as the batch size grows. With chains, `r_hat` is their rank-normalised split
    R-hat.

    >>> import numpy as np
    >>> from steadystop import diagnose
    >>> diagnose(np.arange(500.0), warmup=0).von_neumann_p < 0.01
    True
    """

    von_neumann: float
    von_neumann_p: float
    schruben: float
    schruben_p: float
    levels: tuple[BatchLevel, ...]
    r_hat: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, fit for JSON."""
        return asdict(self) | {"levels": [level._asdict() for level in self.levels]}

    def __str__(self) -> str:
        return "\n".join([*self._tests(), text_table(self._levels())])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return html_table(self._levels(), self._tests())

    def _tests(self) -> list[str]:
        return [
            f"von Neumann's C {self.von_neumann:6.2f}  (p = {self.von_neumann_p:.2g})",
            f"Schruben's test {self.schruben:6.2f}  (p = {self.schruben_p:.2g})",
            *([] if self.r_hat is None else [f"R-hat           {self.r_hat:7.3f}"]),
        ]

    def _levels(self) -> list[list[str]]:
        rows = [[f"{b:.6g}", str(k), f"{r:.2f}", f"{e:.3g}"] for b, k, r, e in self.levels]
        return [["batch size", "batches", "lag-1", "standard error"], *rows]


def von_neumann(y: Floats) -> float:
    """Von Neumann's test of independence, scaled to be about N(0, 1)."""
    d = y - y.mean()
    total, k = float(d @ d), len(y)
    if not total > 0:
        return 0.0
    ends = float(d[0] ** 2 + d[-1] ** 2) / (2 * total)
    return math.sqrt((k * k - 1) / (k - 2)) * (lag1(y) + ends)


def schruben(y: Floats, error: float) -> float:
    """Schruben, Singh and Tierney's test for initialization bias; positive for a low start.

    It is the area under the standardized time series, weighted towards the start. `error` is the
    standard error of the mean of `y`.
    """
    k = len(y)
    shortfall = -np.cumsum(y - y.mean())
    return math.sqrt(45) * float((1 - np.arange(1, k + 1) / k) @ shortfall) / (k * k * error)


def diagnose_cells(kept: Cells, batch_size: float, error: float, df: float) -> Diagnostics:
    """`error` is the standard error of the mean, with `df` degrees of freedom."""
    from scipy.special import ndtr, stdtr

    y = (kept.means - kept.means[-1]) / error
    chosen = round(batch_size / kept.size)
    sizes = {max(int(chosen * 2.0**step), 1) for step in range(-8, 8)}
    levels = sorted(size for size in sizes if len(y) // size >= 8)
    c, s = von_neumann(batch_means(y, chosen)), schruben(y, 1.0)
    return Diagnostics(
        von_neumann=c,
        von_neumann_p=float(ndtr(-c)),
        schruben=s,
        schruben_p=float(2 * stdtr(df, -abs(s))),
        levels=tuple(_level(batch_means(y, size), size * kept.size, error) for size in levels),
    )


def _level(means: Floats, batch_size: float, scale: float) -> BatchLevel:
    error = scale * float(means.std(ddof=1)) / math.sqrt(len(means))
    return BatchLevel(batch_size, len(means), lag1(means), error)

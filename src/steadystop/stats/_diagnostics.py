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
        lines = [
            f"von Neumann's C {self.von_neumann:6.2f}  (p = {self.von_neumann_p:.2g})",
            f"Schruben's test {self.schruben:6.2f}  (p = {self.schruben_p:.2g})",
        ]
        if self.r_hat is not None:
            lines.append(f"R-hat           {self.r_hat:7.3f}")
        return lines

    def _levels(self) -> list[list[str]]:
        rows = [["batch size", "batches", "lag-1", "standard error"]]
        for size, batches, correlation, error in self.levels:
            rows.append([f"{size:.6g}", str(batches), f"{correlation:.2f}", f"{error:.3g}"])
        return rows


def von_neumann(y: Floats) -> float:
    """Von Neumann's test of independence, scaled to be about N(0, 1)."""
    n = len(y)
    deviations = y - y.mean()
    sum_of_squares = float(deviations @ deviations)
    if not sum_of_squares > 0:
        return 0.0
    end_effect = float(deviations[0] ** 2 + deviations[-1] ** 2) / (2 * sum_of_squares)
    return math.sqrt((n * n - 1) / (n - 2)) * (lag1(y) + end_effect)


def schruben(y: Floats, error: float) -> float:
    """Schruben, Singh and Tierney's test for initialization bias; positive for a low start.

    It is the area under the standardized time series, weighted towards the start. `error` is the
    standard error of the mean of `y`.
    """
    n = len(y)
    shortfall = -np.cumsum(y - y.mean())
    weights = 1 - np.arange(1, n + 1) / n
    area = float(weights @ shortfall)
    return math.sqrt(45) * area / (n * n * error)


def diagnose_cells(kept: Cells, batch_size: float, error: float, df: float) -> Diagnostics:
    """Test the kept cells. `error` is the standard error of their mean, with `df` degrees of
    freedom."""
    from scipy.special import ndtr, stdtr

    # In units of the standard error, no square overflows or underflows.
    y = (kept.means - kept.means[-1]) / error
    chosen_size = round(batch_size / kept.size)
    correlation_score = von_neumann(batch_means(y, chosen_size))
    bias_score = schruben(y, 1.0)

    sizes = {max(int(chosen_size * 2.0**doublings), 1) for doublings in range(-8, 8)}
    levels = []
    for size in sorted(sizes):
        if len(y) // size >= 8:
            levels.append(_level(batch_means(y, size), size * kept.size, error))

    return Diagnostics(
        von_neumann=correlation_score,
        von_neumann_p=float(ndtr(-correlation_score)),
        schruben=bias_score,
        schruben_p=float(2 * stdtr(df, -abs(bias_score))),
        levels=tuple(levels),
    )


def _level(means: Floats, batch_size: float, scale: float) -> BatchLevel:
    error = scale * float(means.std(ddof=1)) / math.sqrt(len(means))
    return BatchLevel(batch_size, len(means), lag1(means), error)

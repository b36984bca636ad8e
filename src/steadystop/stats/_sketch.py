"""A fixed-size stand-in for the distribution in each cell, for quantiles.

The value axis is cut into strata, narrowest around the quantile. For each stratum a cell keeps
the count and one of the observations, drawn at random. So a cell's share of values below any
level is estimated without bias, and the errors of different cells are independent. To batch means
they are just more noise, which is why the interval includes the error of the sketch.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from steadystop.stats._cells import Cells, Floats


@dataclass(frozen=True, eq=False)
class Sketch:
    """One row a cell; the last row is the unfinished cell. Unused slots have no weight."""

    values: Floats
    weights: Floats
    size: float
    start: float
    n: int
    omitted: int = 0

    def __len__(self) -> int:
        return len(self.values) - 1

    def drop(self, count: int) -> Self:
        """Without the first `count` cells."""
        return replace(
            self,
            values=self.values[count:],
            weights=self.weights[count:],
            start=self.start + count * self.size,
        )

    def head(self, count: int) -> Self:
        """The series as it stood after `count` cells."""
        weights = self.weights[: count + 1].copy()
        weights[-1] = 0
        n = round(self.start + count * self.size)
        return replace(self, values=self.values[: count + 1], weights=weights, n=n)

    def cells(self, scores: Floats) -> Cells:
        """The series of some function of the observations, given its value for each slot."""
        totals = self.weights.sum(axis=1)
        counts = np.maximum(totals, 1)
        means = (self.weights * scores).sum(axis=1) / counts
        variances = (self.weights * (scores - means[:, None]) ** 2).sum(axis=1) / counts
        return Cells(
            means=means[:-1],
            spreads=np.sqrt(variances[:-1]),
            size=self.size,
            start=self.start,
            open_share=float(totals[-1]) / self.size,
            open_mean=float(means[-1]),
            n=self.n,
            omitted=self.omitted,
        )


class Distribution:
    """The distribution of weighted values."""

    def __init__(self, values: Floats, weights: Floats) -> None:
        used = weights > 0
        values = values[used]
        weights = weights[used]
        order = np.argsort(values)
        self.values = values[order]
        self._below = np.concatenate([[0.0], np.cumsum(weights[order])])

    def quantile(self, p: float | Floats) -> Floats:
        """The smallest value with at least a share `p` at or below it."""
        # The factor keeps 0.07 * 100, which rounds to just over 7, at the seventh value.
        weight_wanted = p * self._below[-1] * (1 - 1e-15)
        index = np.searchsorted(self._below[1:], weight_wanted)
        return np.asarray(self.values[np.minimum(index, len(self.values) - 1)])

    def shares(self, level: float) -> tuple[float, float]:
        """The shares below `level`, and at or below it."""
        below = self._below[np.searchsorted(self.values, level, "left")]
        at_most = self._below[np.searchsorted(self.values, level, "right")]
        return float(below / self._below[-1]), float(at_most / self._below[-1])


def strata(values: Floats, weights: Floats, p: float, slots: int) -> Floats:
    """Edges for `slots` strata, which halve in width (in log-odds) towards the p-quantile.

    They come from the later half of the data, which is the nearer to steady state.
    """
    steps = 4 * 0.5 ** np.arange(slots // 2 - 1)
    log_odds_ratios = np.concatenate([-steps, [0], steps[::-1]])
    odds = p / (1 - p) * np.exp(log_odds_ratios)
    half = len(values) // 2
    return Distribution(values[half:], weights[half:]).quantile(odds / (1 + odds))

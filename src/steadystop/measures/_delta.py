"""The delta method for a formula: how its terms move it, and its parts, to first order."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from steadystop.measures._estimate import Sample
from steadystop.settings._formula import Expression, Slope
from steadystop.stats._cells import Cells, Floats, RowCells
from steadystop.stats._linear import linearized, moments


class Linearization:
    """A formula about the moments of some streams.

    Each gradient here is by the mean of each term, and then by the variance of each.
    """

    @np.errstate(all="ignore")
    def __init__(self, expression: Expression, streams: Sequence[RowCells]) -> None:
        self._expression = expression
        self._mean, variance = moments(streams)
        self._values, self._jacobian = _statistics(expression, self._mean, variance)
        whole, poles = expression.at(self._values)
        self.whole = self._chained(whole)
        self.poles = {text: self._chained(pole) for text, pole in poles.items()}

    def parts(self) -> Iterator[Slope]:
        """Each statistic, and the mean about which each variance is taken."""
        for index, statistic in enumerate(self._expression.statistics):
            yield Slope(self._values[index], self._jacobian[index])
            if statistic.function == "var":
                yield Slope(self._mean[index], np.eye(2 * len(self._mean))[index])

    def moves(self, rows: RowCells, slope: Slope) -> Cells:
        """What each cell adds to that part of the formula, up to a constant."""
        gradient = np.nan_to_num(slope.gradient, posinf=0, neginf=0)
        by_mean, by_variance = np.split(gradient, 2)
        return linearized(rows, self._mean, by_mean, by_variance)

    @np.errstate(all="ignore")
    def scores(self, rows: RowCells, slope: Slope) -> Floats:
        """Each cell's own value of that part."""
        moves = self.moves(rows, slope).means
        return np.asarray(moves - moves.mean() + slope.value)

    def _chained(self, slope: Slope) -> Slope:
        return Slope(slope.value, slope.gradient @ self._jacobian)


def term_series(expression: Expression, rows: RowCells, mean: Floats) -> list[Cells]:
    """The argument of each statistic; and for a variance, also its square about `mean`."""
    series = []
    for index, statistic in enumerate(expression.statistics):
        series.append(rows.column(index))
        if statistic.function == "var":
            series.append(linearized(rows, mean, np.zeros(len(mean)), np.eye(len(mean))[index]))
    return series


def as_cells(sample: Sample) -> RowCells:
    """Each replication as a cell.

    The variance over rows is the mean of those within the replications, plus the sample variance
    of their means. `moments` divides both by n - 1, which the first must be spared.
    """
    spreads = np.zeros(sample.terms.shape)
    if sample.spreads is not None:
        spreads = sample.spreads * math.sqrt(max(sample.n - 1, 1) / sample.n)
    none = np.zeros(sample.terms.shape[1])
    return RowCells(sample.terms.T, spreads.T, 1, 0, 0.0, none, none, sample.n)


def fieller(unsure: float) -> float:
    """How much wider Fieller's interval is than the delta method's, for a denominator whose
    half-width is this share of it."""
    return float(1 / (1 - unsure * unsure))


def _statistics(expression: Expression, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The value of each, and its gradient."""
    width = len(mean)
    values = np.empty(len(expression.statistics))
    jacobian = np.zeros((len(values), 2 * width))
    for index, statistic in enumerate(expression.statistics):
        if statistic.function == "rate":
            span = mean[-1]
            values[index] = mean[index] / span
            jacobian[index, index] = 1 / span
            jacobian[index, width - 1] = -values[index] / span
        elif statistic.function == "var":
            values[index] = variance[index]
            jacobian[index, width + index] = 1
        else:
            values[index] = mean[index]
            jacobian[index, index] = 1
    return values, jacobian

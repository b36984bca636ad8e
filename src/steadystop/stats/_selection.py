"""Kim and Nelson's fully sequential screening, with variances that are kept up to date."""

import math

import numpy as np
from numpy.typing import NDArray

from steadystop.stats._cells import Floats

# A design with a long upper tail looks both poor and steady until that tail shows, and the plain
# rule drops it then. So its variance is raised with the skewness of its mean.
MARGIN = 1.04
PER_SKEW = 4.0
PER_SQUARE = 40.0


class Screen:
    """Each pair's summed difference must stay within a triangle that narrows as rounds are added.

    More is better. Nothing is dropped before round `first`.
    """

    def __init__(self, designs: int, indifference: float, confidence: float, first: int) -> None:
        self.alive = list(range(designs))
        self.n = 0
        self._risk = (1 - confidence) / (designs - 1)  # of losing the best to any one other
        self._unit = indifference
        self._first = first
        self._low = math.inf
        self._high = -math.inf
        # For the row's design less the column's, in units of the indifference: the mean, and the
        # sums of the squares and of the cubes of the deviations from it.
        self._moments = np.zeros((3, designs, designs))

    def add(self, y: Floats) -> list[int]:
        """Take one output of each design that is alive, and give those that it rules out."""
        self._update_moments(y)
        if self.n < self._first:
            return []
        mean, _, _ = self._moments
        beaten = -mean >= self._allowance()
        if np.count_nonzero(beaten) == np.trace(beaten):  # none but by itself
            return []
        # Only a design that is ahead can rule out another. Of equals, the first is ahead.
        best_first = np.argsort(-mean[:, 0], kind="stable")
        rank = np.argsort(best_first)
        behind = rank[:, None] > rank
        losers = np.asarray((beaten & behind).any(1))
        return self._drop(losers)

    def leader(self) -> int:
        """The design with the best mean so far."""
        mean, _, _ = self._moments
        over_first = mean[:, 0]
        return self.alive[int(over_first.argmax())]

    def _update_moments(self, y: Floats) -> None:
        """Welford's update, carried on to the third moment."""
        self.n += 1
        mean, squares, cubes = self._moments  # views, which are updated in place
        differences = (y[:, None] - y) / self._unit
        deviations = differences - mean
        step = deviations / self.n
        new_squares = deviations * step * (self.n - 1)
        mean += step
        cubes += step * (new_squares * (self.n - 2) - 3 * squares)
        squares += new_squares
        self._low = min(self._low, y.min())
        self._high = max(self._high, y.max())

    def _drop(self, losers: NDArray[np.bool]) -> list[int]:
        """Forget the designs that are marked among those alive, and give them."""
        designs = np.array(self.alive)
        left = ~losers
        self.alive = designs[left].tolist()
        self._moments = self._moments[:, left][:, :, left]
        return [int(design) for design in designs[losers]]

    def _allowance(self) -> Floats:
        """How far each mean may lie below each other."""
        n = self.n
        mean, squares, cubes = self._moments
        skew = np.maximum(cubes, 0) / np.maximum(squares * np.sqrt(squares), 1e-300)
        variance = squares / (n - 1) * (MARGIN + skew * (PER_SKEW + PER_SQUARE * skew))

        # Twins so far may still differ now and then. They stay until an event as large as the range
        # of the outputs would have shown, if it were common enough to matter.
        span = self._high - self._low
        if span == 0 and abs(self._high) in (0, 1):  # the outputs may be whether an event happened
            span = 1.0
        twins = (squares == 0) & (mean == 0)
        variance[twins] = span / self._unit / 2

        h_squared = (n - 1) * math.expm1(-2 * math.log(2 * self._risk) / (n - 1))
        return np.asarray(np.maximum(h_squared * variance / n - 1, 0) / 2)

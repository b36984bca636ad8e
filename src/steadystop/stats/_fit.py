"""What the procedure finds in one series, before any confidence level or target is applied."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, TypeVar

from steadystop.stats._cells import Cells, RowCells
from steadystop.stats._interval import hill
from steadystop.stats._sketch import Sketch

_Series = TypeVar("_Series", Cells, Sketch, RowCells)


class Problem(Enum):
    """Why it is not safe to stop."""

    SHORT = auto()
    CONSTANT = auto()
    STUCK = auto()  # it varied, and then stopped varying
    FLATTENED = auto()  # it has no noise, and has levelled off
    OVERFLOW = auto()
    WARMUP = auto()
    TREND = auto()
    STEP = auto()
    CORRELATED = auto()
    SKEWED = auto()
    HEAVY = auto()
    DISAGREE = auto()
    CHAINS = auto()  # they disagree
    POLE = auto()  # a denominator cannot be told from zero
    UNDEFINED = auto()
    UNEVEN = auto()  # a few rows have too much of the weight
    WEIGHTLESS = auto()  # every weight is zero
    WEIGHT_RANGE = auto()  # weighted sums overflow or underflow


class Warmup(NamedTuple):
    """Lengths are in cells, and levels in the unit of the cells that were searched."""

    cut: int = 0
    unfinished: bool = False
    settled: int | None = None  # the best guess; the cut adds a margin to it
    trend: float = 0.0  # of what is kept, in standard errors
    bias: float = 0.0  # the best guess of what is left
    allowance: float = 0.0  # what the interval should allow for it, like a standard error


@dataclass(slots=True)
class Fit:
    """Lengths are in the unit of the cells. With a problem, the figures are provisional."""

    problem: Problem | None
    mean: float | None = None
    deleted: float = 0
    kept: float = 0
    tentative: bool = False  # there is an interval despite the problem
    error: float = 0.0  # standard error of the mean
    df: float = 3.0
    stretches: float = math.inf  # the effective sample size of the cells
    widening: float = 0.0  # of any interval, for skewness and a long autocorrelation time
    caution: float = 0.0  # further widening at a stop, which picks a quiet moment
    doubt: float = 0.0  # the same for skewness; its square counts
    settled: float | None = None  # these four are as in `Warmup`
    trend: float = 0.0
    bias: float = 0.0
    allowance: float = 0.0
    spread: float = 0.0  # standard deviation of the observations
    batch_size: float | None = None
    batches: int | None = None
    lag1: float | None = None
    growth: float = 2.0  # how many times longer the run must be for the problem to end, roughly
    place: float | None = None  # where the problem starts
    culprits: tuple[str, ...] = ()  # streams or chains that disagree, or a pole

    @property
    def has_interval(self) -> bool:
        return (self.problem is None or self.tentative) and self.error > 0

    @property
    def wary(self) -> bool:
        """Whether much of the interval is for what the data only hint at."""
        return self.allowance > self.error or self.caution > 0.2

    @property
    def early(self) -> bool:
        """Whether the interval is to be trusted only with the margin for a stop."""
        return self.doubt + 5.5 * self.caution > 0.9

    def refuse(self, problem: Problem, growth: float = 2.0, *, tentative: bool = False) -> None:
        """The first problem stands, unless it left an interval and this one does not."""
        if self.problem is None or (self.tentative and not tentative):
            self.problem = problem
            self.growth = growth
            self.tentative = tentative

    def overrule(self, problem: Problem) -> None:
        """Replace any earlier problem with one that leaves no interval."""
        self.problem = problem
        self.tentative = False

    def inherit(self, first: "Fit") -> None:
        """Take over what an earlier fit found out about the warm-up that this one was spared."""
        self.settled = first.settled
        self.bias = first.bias
        self.allowance = first.allowance
        if first.problem in (Problem.WARMUP, Problem.STEP):
            self.overrule(first.problem)
            self.place = first.place

    def kept_of(self, series: _Series) -> _Series:
        """What is left of the series that was fitted, once its warm-up is deleted."""
        deleted_cells = round((self.deleted - series.start) / series.size)
        return series.drop(deleted_cells)

    def half_width(self, confidence: float, stop: bool = False) -> float:
        """With `stop`, it includes the margin that a run must meet before it may stop."""
        return self._error(stop) * hill(max(self.df, 3), confidence)

    def _error(self, stop: bool, growth: float = 1) -> float:
        """The widened standard error, as it should be with `growth` times as much data kept."""
        widening = self.widening
        if stop:
            widening += self.caution + self.doubt**2 / growth
        widened = self.error * (1 + widening / growth)
        return math.hypot(widened, self.allowance / growth) / math.sqrt(growth)

    def growth_to_shrink(self, factor: float) -> float:
        """How many times as much data make the half-width at a stop `factor` times narrower."""
        if factor <= 1:
            return 1.0
        # The log of the half-width is convex in that of the growth, so secants close in from below.
        error_now = self._error(stop=True)
        log_growth = 0.0
        excess = math.log(factor)  # the log of the half-width over the one that is wanted
        step = excess / 3
        for _ in range(4):
            log_growth += step
            error = self._error(stop=True, growth=math.exp(log_growth))
            new_excess = math.log(error / error_now * factor)
            step = step * new_excess / (excess - new_excess)
            excess = new_excess
            if abs(step) < 1e-3:
                break
        return math.exp(log_growth + step)

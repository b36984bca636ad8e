"""Intervals from independent, identically distributed values."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from steadystop.stats._cells import Floats
from steadystop.stats._interval import multiplier, t_quantile

_PART = 1 << 16  # values at a time, where a whole copy might not fit in memory


class Moments(NamedTuple):
    """The size of a sample, and its first four moments."""

    n: int
    mean: float
    sd: float
    skew: float = 0.0
    kurtosis: float = 3.0


class Interval(NamedTuple):
    """A confidence interval, which need not be symmetric."""

    low: float
    high: float
    half_width: float  # the longer arm


def moments(y: Floats) -> Moments:
    """The moments of one value or more. No scale or offset overflows or loses digits."""
    n = len(y)
    if y.min() == y.max():
        return Moments(n, float(y[0]), 0.0)
    # Dividing by a power of two is exact.
    _, exponent = math.frexp(np.abs(y).max())
    unit = 2.0 ** (exponent - 1)
    work = y / unit
    mean = float(work.mean())
    second = _central_moment(y, unit, mean, 2, work)
    third = _central_moment(y, unit, mean, 3, work)
    fourth = _central_moment(y, unit, mean, 4, work)
    return Moments(
        n=n,
        mean=mean * unit,
        sd=math.sqrt(second * n / (n - 1)) * unit,
        skew=third / second**1.5,
        kurtosis=fourth / second**2,
    )


def _central_moment(y: Floats, unit: float, mean: float, order: int, work: Floats) -> float:
    """The moment of order 2, 3 or 4 of `y / unit` about its mean.

    The powers go into `work` a part at a time, since `y` may fill much of the memory.
    """
    for start in range(0, len(y), _PART):
        deviations = y[start : start + _PART] / unit - mean
        powers = deviations * deviations
        if order == 3:
            powers *= deviations
        elif order == 4:
            powers *= powers
        work[start : start + _PART] = powers
    return float(work.mean())


def z_quantile(confidence: float) -> float:
    from scipy.special import ndtri

    return -float(ndtri((1 - confidence) / 2))


def t_half_width(m: Moments, confidence: float) -> float:
    return m.sd / math.sqrt(m.n) * t_quantile(m.n - 1, confidence)


def guarded_half_width(m: Moments, confidence: float) -> float:
    """For a sample size that the data chose, which favours samples that lack their long tail.

    It is the longer arm of Willink's interval. A kurtosis above 25 says that a few values carry
    the variance and that larger ones are yet to come, so the variance is raised too, by about
    four of its own standard errors.
    """
    raised = 1 + 4 * math.sqrt(max(m.kurtosis - 25, 0) / m.n)
    error = m.sd * math.sqrt(raised / m.n)
    skew_of_mean = m.skew / m.n**0.5
    return error * multiplier(m.n - 1, skew_of_mean, confidence)


def fewest_to_stop(skew: float, confidence: float, least: int | None = None) -> int:
    """The sample size below which a narrow interval may be luck.

    At 95% it is 60, by which an outcome of one run in twenty has shown itself with that same
    confidence. Skew hints at rarer outcomes, and asks for up to seven times as many. `least`
    replaces the 60.
    """
    usual = math.ceil(-20 * math.log(1 - confidence))
    least = least or usual
    skew_factor = min(skew * skew / 0.6, 7)
    for_skew = math.ceil(min(least, usual) * skew_factor)
    return max(least, for_skew)


def prediction_half_width(m: Moments, confidence: float) -> float:
    """About the mean, for one more value from a normal distribution."""
    return m.sd * math.sqrt(1 + 1 / m.n) * t_quantile(m.n - 1, confidence)


def wilson(p: float, n: int, confidence: float) -> Interval:
    """Wilson's score interval for a probability. It never leaves [0, 1]."""
    pull = z_quantile(confidence) ** 2 / n  # towards one half
    centre = (p + pull / 2) / (1 + pull)
    arm = math.sqrt(pull * p * (1 - p) + pull * pull / 4) / (1 + pull)
    low = max(centre - arm, 0.0)
    high = min(centre + arm, 1.0)
    return Interval(low, high, half_width=arm + abs(centre - p))


def quantile_rank(n: int, p: float) -> int:
    """The rank, from 1, of the value that estimates the p-quantile."""
    return max(math.ceil(n * p * (1 - 1e-14)), 1)  # 100 * 0.07 is a hair above 7


def quantile_ranks(n: int, p: float, confidence: float) -> tuple[int, int]:
    """Ranks whose values enclose the p-quantile, whatever the distribution.

    The number of values below the quantile is binomial. A rank of 0 or n + 1 says that the
    interval is open on that side.
    """
    from scipy.special import bdtr

    def lower(share: float) -> int:
        return bisect_right(range(n), (1 - confidence) / 2, key=lambda k: bdtr(k, n, share))

    return lower(p), n + 1 - lower(1 - p)


def fewest_for_quantile(p: float, confidence: float) -> int:
    """The sample size from which `quantile_ranks` is closed on both sides."""
    tail = (1 - confidence) / 2
    share_beyond = min(p, 1 - p)
    return math.ceil(math.log(tail) / math.log1p(-share_beyond))


def size_for(spread: float, allowed: float) -> int:
    """The sample size at which spread / √n falls to `allowed`. No forecast goes beyond 1e18."""
    ratio = spread / allowed if allowed else math.inf
    return math.ceil(min(ratio, 1e9) ** 2)

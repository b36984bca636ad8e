"""Whether weights can bear an interval, and how much wider it must be for the ones not yet seen.

A sample that lacks its rare large weights looks precise, and is biased if the weights go with the
values. Its own skewness is then too small to warn, and a test of it would pass just such samples.
So the interval is widened by extrapolating the whole upper tail, to which a missing extreme matters
little, and is refused only where the sample is too small to show a tail.
"""

import math
from typing import NamedTuple

import numpy as np

from steadystop.stats._cells import Floats

FEWEST_IF_TIED = 50  # Kish's effective sample size, for weights that the values wholly decide
NEXT_EXTREME = 5.0  # in a series: times the share of the variance that one more extreme would have
FEW = 200  # in a sample that share counts once, and twice at this size, which shows less of a tail
UNEVEN = 0.3  # the coefficient of variation below which the widening fades
EQUAL = 1e-9  # the coefficient of variation that may be only rounding


class Burden(NamedTuple):
    """What the weights cost."""

    growth: float  # above 1, there is no interval until there are roughly so many times the data
    factor: float  # on the width of an interval


def burden(products: Floats, weights: Floats, *, independent: bool) -> Burden:
    """From the sums of w * x and of w in each cell or replication. x must vary.

    The interval of `independent` rows already allows for their kurtosis, and so needs less.
    """
    deviations = deviations_of(products, weights)
    deviations = deviations / np.abs(deviations).max()
    weights = weights / weights.max()
    effective_size = float(weights.sum() ** 2 / (weights @ weights))

    deviations = deviations[weights > 0]
    weights = weights[weights > 0]
    count = len(weights)
    correlation = _correlation(weights, deviations)
    tie = abs(correlation)
    growth = FEWEST_IF_TIED * tie**4 / effective_size  # the power spares a chance correlation
    if count < 5:  # there is no tail to speak of
        return Burden(growth, 1.0)

    # Only the side on which the large weights lie can bias the estimate.
    outward = math.copysign(1, correlation) * deviations
    tail_count = round(math.sqrt(count))
    threshold, exponent = _tail(outward - np.median(outward), tail_count)
    extreme = threshold * tail_count ** min(exponent, 2)
    share = extreme**2 / float(deviations @ deviations)
    unevenness = min(float(weights.std() / weights.mean()) / UNEVEN, 1)
    times = 1 + FEW / count if independent else NEXT_EXTREME
    return Burden(growth, 1 + times * unevenness * tie * share)


def deviations_of(products: Floats, weights: Floats) -> Floats:
    """Each weight, times how far its value lies from the weighted mean."""
    return np.asarray(products - weights * (products.sum() / weights.sum()))


def _correlation(weights: Floats, deviations: Floats) -> float:
    spread = max(weights.std(), EQUAL * weights.mean())
    covariance = np.mean((weights - weights.mean()) * deviations)
    return float(covariance / (spread * math.sqrt(np.mean(deviations**2))))


def _tail(values: Floats, count: int) -> tuple[float, float]:
    """The value below the `count` largest, and Hill's estimate from them of 1 / the tail index."""
    largest = np.sort(values)[-count - 1 :]
    threshold = largest[0]
    if threshold <= 0:
        return 0.0, 0.0
    return float(threshold), float(np.log(largest[1:]).mean() - math.log(threshold))

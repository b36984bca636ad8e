"""Whether weights can bear an interval, and how much wider it must be for the ones not yet seen.

A sample that lacks its rare large weights looks precise, and is biased if the weights go with the
values. Its own skewness is then too small to warn, and a test of it would pass just such samples.
So the rules here extrapolate from the whole upper tail, to which a missing extreme matters little.
"""

import math
from typing import NamedTuple

import numpy as np

from steadystop.stats._cells import Floats

MOST_UNEVEN = 0.02  # the squared relative error of the mean weight
FEWEST_IF_TIED = 200  # Kish's effective sample size, to see a tail that goes with the values
HEAVIEST_TAIL = 0.3  # Hill's estimate; from 0.5 on, weights have no variance
HEAVIEST_WELL_SEEN = 0.45  # the limit rises to this, by 0.1 for each 1,000 effective samples
NEXT_EXTREME = 10.0  # times the share of the variance that one more extreme would have
FEW = 100  # samples, at which that is doubled: few show little of the tail and of the tie
NEARLY_EQUAL = 0.05  # the coefficient of variation below which weights matter less and less


class Burden(NamedTuple):
    """What the weights cost."""

    growth: float  # above 1, there is no interval until there are roughly so many times the data
    factor: float  # on the width of an interval


def burden(products: Floats, weights: Floats) -> Burden:
    """From the sums of w * x and of w in each cell or replication. x must vary."""
    deviations = deviations_of(products, weights)
    deviations = deviations / np.abs(deviations).max()
    weights = weights / weights.max()
    effective_size = float(weights.sum() ** 2 / (weights @ weights))
    unevenness = 1 / effective_size - 1 / len(weights)

    deviations = deviations[weights > 0]
    weights = weights[weights > 0]
    count = len(weights)
    correlation = _correlation(weights, deviations)
    tie = abs(correlation)
    growth = max(unevenness / MOST_UNEVEN, FEWEST_IF_TIED * tie**2 / effective_size)
    if count < 5:  # there is no tail to speak of
        return Burden(growth, 1.0)

    _, heaviness = _tail(weights, int(min(count / 5, 3 * math.sqrt(count))))
    if tie * heaviness > min(HEAVIEST_TAIL + effective_size / 10_000, HEAVIEST_WELL_SEEN):
        growth = max(growth, 3)

    # Only the side on which the large weights lie can bias the estimate.
    outward = math.copysign(1, correlation) * deviations
    tail_count = round(math.sqrt(count))
    threshold, exponent = _tail(outward - np.median(outward), tail_count)
    extreme = threshold * tail_count ** min(exponent, 2)
    share = extreme**2 / float(deviations @ deviations)
    return Burden(growth, 1 + NEXT_EXTREME * (1 + FEW / count) * tie * share)


def deviations_of(products: Floats, weights: Floats) -> Floats:
    """Each weight, times how far its value lies from the weighted mean."""
    return np.asarray(products - weights * (products.sum() / weights.sum()))


def _correlation(weights: Floats, deviations: Floats) -> float:
    spread = max(weights.std(), NEARLY_EQUAL * weights.mean())
    covariance = np.mean((weights - weights.mean()) * deviations)
    return float(covariance / (spread * math.sqrt(np.mean(deviations**2))))


def _tail(values: Floats, count: int) -> tuple[float, float]:
    """The value below the `count` largest, and Hill's estimate from them of 1 / the tail index."""
    largest = np.sort(values)[-count - 1 :]
    threshold = largest[0]
    if threshold <= 0:
        return 0.0, 0.0
    return float(threshold), float(np.log(largest[1:]).mean() - math.log(threshold))

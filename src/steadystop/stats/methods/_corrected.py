"""The default: batch means, whose lowest cosine coefficients give the variance.

See docs/method.md.
"""

from collections.abc import Sequence
from typing import NamedTuple

from steadystop.stats import _loops
from steadystop.stats._batching import Shape, first_batches, shapes
from steadystop.stats._cells import Floats
from steadystop.stats._fit import Fit, Problem
from steadystop.stats._signs import heavy_tail
from steadystop.stats._spectrum import noise
from steadystop.stats._warmup import WARMUP as WARMUP
from steadystop.stats._warmup import warmups as warmups

DESCRIPTION = (
    "batch means. The batch size was doubled while the lag-1 autocorrelation of the batch means "
    "exceeded {max_lag1:g}. The variance of the mean was estimated from their lowest cosine "
    "coefficients, averaged over models of the spectrum (after Müller and Watson). The Student's t "
    "interval was widened for skewness, for a run that is short beside the memory of the series, "
    "and for any bias that a fading transient may have left."
)
USES_MAX_LAG1 = True

FEWEST_BATCHES = 16
COEFFICIENTS_PER_BATCH = 1.5  # for each batch that is left after the doubling
# The least effective sample size to stop. A random walk very seldom seems to have so large a one.
FEWEST_STRETCHES = 22
MOST_SKEW = 0.45  # of the mean; what five rare events give

# The widening of every interval. The first three are divided by the effective sample size.
SHORT_RUN = 6.5
SKEW = 4.5  # times the squared skewness
TAME_SKEW = 4.5  # times that up to 4, since a short run is often too tame to show the rest
MEMORY = 2.0  # times the autocorrelation time of the slowest part, as a share of the run

# The further widening at a stop, where SHORT_RUN also counts again.
SKEWED_RUN = 70.0
SLOW_PART = 95.0


class _Batching(NamedTuple):
    """The batch means once their size has stopped doubling."""

    batches: float
    skew: float


def estimate_errors(fits: Sequence[Fit], deviations: Floats, max_lag1: float, crowd: int) -> None:
    cell_count = deviations.shape[1]
    batches, first_size = first_batches(deviations)
    first_count = batches.shape[1]
    factors, lag1s, batch_skews = _loops.rebatch(batches, max_lag1, FEWEST_BATCHES).T.tolist()
    coefficients = [COEFFICIENTS_PER_BATCH * first_count / factor for factor in factors]
    noises = noise(batches, coefficients, crowd)
    cell_shapes = shapes(deviations)

    for i, fit in enumerate(fits):
        shape = cell_shapes[i]
        batching = _Batching(first_count / factors[i], batch_skews[i])
        fit.batch_size = first_size * factors[i]
        fit.batches = int(batching.batches)
        fit.lag1 = lag1s[i]
        fit.df = noises[i].df
        if shape.sum_of_squares < 1e-100:  # the cells are all equal
            continue

        # The batches leave out a remainder of the cells, which the mean includes.
        variance = noises[i].variance * first_count * first_size / cell_count
        fit.error = variance**0.5
        fit.stretches = min(shape.sum_of_squares / cell_count / variance, cell_count)
        _widen(fit, shape, batching, noises[i].autocorrelation_time, cell_count)
        _test_assumptions(fit, deviations[i], shape, batching, max_lag1)


def _widen(
    fit: Fit, shape: Shape, batching: _Batching, autocorrelation_time: float, cell_count: int
) -> None:
    """Set the widening of every interval, and the further margins for a stop."""
    effective_size = fit.stretches
    # This is the squared skewness of one effective sample. That of the cells is the surer, but that
    # of the batches sees that high spells also last longer, so each gives one factor.
    squared_skew = abs(shape.skew * batching.skew) * (effective_size / batching.batches) ** 0.5
    tame_skew = min(squared_skew, 4)
    # This levels off below ten effective samples, where the spectrum's own uncertainty rules.
    shortness = 1 / (effective_size + 10) - 1 / (cell_count + 10)

    for_skew = min((SKEW * squared_skew + TAME_SKEW * tame_skew) / effective_size, 1)
    for_correlation = SHORT_RUN * shortness + MEMORY * autocorrelation_time
    fit.widening = for_skew + for_correlation

    # A run that happens to be quiet looks precise, and a stopping rule picks just such moments.
    # With skew, quiet also means low, and the sample's own skewness is then too small to warn.
    for_slow_part = SLOW_PART * autocorrelation_time * _hidden_slow_part(shape, cell_count)
    fit.caution = SHORT_RUN * shortness + for_slow_part
    fit.doubt = SKEWED_RUN * tame_skew * shortness


def _hidden_slow_part(shape: Shape, cell_count: int) -> float:
    """From 0 to 1: whether a slow part lies under faster noise, so that a slower one may too."""
    as_in_ar1 = max(shape.lag1, 0) ** 4
    by_chance = cell_count**-0.5
    slow_part = (shape.lags_3_to_6 - as_in_ar1 - by_chance) / 0.05
    fast_noise = (0.6 - shape.lag1) / 0.2
    return float(min(max(slow_part, 0), 1) * min(max(fast_noise, 0), 1))


def _test_assumptions(
    fit: Fit, deviations: Floats, shape: Shape, batching: _Batching, max_lag1: float
) -> None:
    """Block the stop for a heavy tail, for correlation or for skewness."""
    # The tail test needs a sort, so it is spared unless the range, which is the unit here, is over
    # eight standard deviations.
    wide_range = shape.sum_of_squares < len(deviations) / 64
    if wide_range and heavy_tail(deviations):
        fit.refuse(Problem.HEAVY, tentative=True)

    batches_correlated = fit.lag1 is not None and fit.lag1 > max_lag1
    if fit.stretches < FEWEST_STRETCHES or batches_correlated:
        growth = 1.5 * max(FEWEST_STRETCHES / fit.stretches, 1)
        fit.refuse(Problem.CORRELATED, growth, tentative=True)

    squared_skew_of_mean = batching.skew**2 / batching.batches
    excess = squared_skew_of_mean / MOST_SKEW**2
    if excess > 1:
        fit.refuse(Problem.SKEWED, 2 * excess, tentative=True)

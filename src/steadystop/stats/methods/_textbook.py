"""The batch-means procedure of Banks, Carson, Nelson and Nicol, for comparison."""

import math
from collections.abc import Sequence

from steadystop.stats._batching import batch_means, lag1
from steadystop.stats._cells import Floats
from steadystop.stats._diagnostics import von_neumann
from steadystop.stats._fit import Fit, Problem, Warmup
from steadystop.stats._mser import mser

DESCRIPTION = (
    "the textbook method of batch means: once the lag-1 autocorrelation of 100 to 400 batch means "
    "was at most {max_lag1:g}, the data were rebatched into 30 to 40 batches, checked with von "
    "Neumann's test, and Student's t was applied with no further correction."
)
USES_MAX_LAG1 = True
WARMUP = "the marginal standard error rule (MSER)"
CRITICAL_C = 1.645  # one-sided, at 5%


def warmups(y: Floats, search: bool, crowd: int) -> list[Warmup]:
    cuts = [mser(row) if search else 0 for row in y]
    return [Warmup(cut, unfinished=cut >= y.shape[1] // 2) for cut in cuts]


def estimate_errors(fits: Sequence[Fit], deviations: Floats, max_lag1: float, crowd: int) -> None:
    for fit, row in zip(fits, deviations, strict=True):
        _estimate_error(fit, row, max_lag1)


def _estimate_error(fit: Fit, deviations: Floats, max_lag1: float) -> None:
    """If 100 to 400 batches have a lag-1 of at most `max_lag1`, rebatch into 30 to 40, check those
    with von Neumann's C, and use Student's t.
    """
    count = len(deviations)
    size = max(count // 100, 1)
    means = batch_means(deviations, size)
    fit.lag1 = lag1(means)
    if count < 100:
        fit.problem = Problem.SHORT
    elif fit.lag1 > max_lag1:
        fit.problem = Problem.CORRELATED
    else:
        size = count // 30
        means = batch_means(deviations, size)
        if von_neumann(means) > CRITICAL_C:
            fit.problem = Problem.CORRELATED
    fit.batch_size = size
    fit.batches = len(means)
    fit.df = len(means) - 1
    fit.error = float(means.std(ddof=1)) * math.sqrt(size / count)

"""The batch-means procedure of Banks, Carson, Nelson and Nicol, for comparison."""

from __future__ import annotations

import math

from steadystop.stats._batching import batch_means, lag1
from steadystop.stats._cells import Floats
from steadystop.stats._diagnostics import von_neumann
from steadystop.stats._fit import Fit, Problem

CRITICAL_C = 1.645  # one-sided, at 5%


def textbook(fit: Fit, deviations: Floats, max_lag1: float) -> None:
    """Fill in `fit`, with the cell as unit of length.

    If 100 to 400 batches have a lag-1 of at most `max_lag1`, rebatch into 30 to 40, check those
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
    fit.batch_size, fit.batches, fit.df = size, len(means), len(means) - 1
    fit.error = float(means.std(ddof=1)) * math.sqrt(size / count)

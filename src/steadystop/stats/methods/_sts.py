"""Schruben's standardized time series (Operations Research 31, 1983, 1090–1108)."""

import math
from collections.abc import Sequence

import numpy as np

from steadystop.stats._batching import lag1
from steadystop.stats._cells import Floats
from steadystop.stats._fit import Fit
from steadystop.stats._warmup import WARMUP as WARMUP
from steadystop.stats._warmup import warmups as warmups

DESCRIPTION = (
    "Schruben's standardized time series: in each of five batches, the area under the cumulative "
    "deviations from the batch's mean gave an estimate of the variance. These were pooled with "
    "that of the batch means, and Student's t with 9 degrees of freedom was applied with no "
    "further correction."
)
USES_MAX_LAG1 = False

BATCHES = 5  # an area feels autocorrelation three times as much as a mean does, so they are long


def estimate_errors(fits: Sequence[Fit], deviations: Floats, max_lag1: float, crowd: int) -> None:
    count = deviations.shape[1]
    size = count // BATCHES
    batches = deviations[:, count - size * BATCHES :].reshape(-1, BATCHES, size)
    # The area is a weighted sum. For independent values, its square has their variance as its mean.
    weights = (np.arange(size) - (size - 1) / 2) * math.sqrt(12 / (size**3 - size))
    for fit, areas, means in zip(fits, batches @ weights, batches.mean(2), strict=True):
        fit.batch_size = size
        fit.batches = BATCHES
        fit.lag1 = lag1(means)
        fit.df = 2 * BATCHES - 1  # one for each area, and one fewer for the batch means
        sum_of_squares = areas @ areas + size * BATCHES * means.var()
        fit.error = math.sqrt(sum_of_squares / fit.df / count)

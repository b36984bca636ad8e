"""Heidelberger and Welch's spectral method (Communications of the ACM 24, 1981, 233–245)."""

import math
from collections.abc import Sequence

import numpy as np

from steadystop.stats._batching import first_batches, lag1
from steadystop.stats._cells import Floats
from steadystop.stats._fit import Fit, Problem
from steadystop.stats._warmup import WARMUP as WARMUP
from steadystop.stats._warmup import warmups as warmups

DESCRIPTION = (
    "the spectral method of Heidelberger and Welch: a quadratic was fitted to the logarithm of the "
    "smoothed periodogram of 100 to 255 batch means at its 25 lowest frequencies, and read off at "
    "zero. Student's t with 7 degrees of freedom was applied with no further correction."
)
USES_MAX_LAG1 = False

POINTS = 25
DEGREE = 2
# The log of the mean of two periodogram values is this far below that of the spectrum, with this
# variance.
LOG_BIAS = 0.270
LOG_VARIANCE = 0.645


def estimate_errors(fits: Sequence[Fit], deviations: Floats, max_lag1: float, crowd: int) -> None:
    batches, size = first_batches(deviations)
    count = batches.shape[1]
    if count < 4 * POINTS:
        for fit in fits:
            fit.refuse(Problem.SHORT)
        return

    # Each point is the mean of two neighbours, and lies between their frequencies.
    periodogram = np.abs(np.fft.rfft(batches)[:, 1 : 2 * POINTS + 1]) ** 2 / count
    points = np.maximum(periodogram[:, ::2] + periodogram[:, 1::2], 1e-300) / 2
    frequencies = 2 * np.arange(POINTS) + 1.5

    # The value of the fitted polynomial at zero is a weighted sum of the points' logs.
    weights = np.linalg.pinv(np.vander(frequencies, DEGREE + 1))[-1]
    log_densities = (np.log(points) + LOG_BIAS) @ weights
    log_variance = LOG_VARIANCE * float(weights @ weights)
    densities = np.exp(log_densities - log_variance / 2)

    for fit, means, density in zip(fits, batches, densities.tolist(), strict=True):
        fit.batch_size = size
        fit.batches = count
        fit.lag1 = lag1(means)
        fit.df = round(2 / math.expm1(log_variance))
        fit.error = math.sqrt(density * size / deviations.shape[1]) if means.any() else 0.0

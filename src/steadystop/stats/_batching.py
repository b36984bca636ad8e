"""Batch means."""

from typing import NamedTuple

import numpy as np

from steadystop.stats import _loops
from steadystop.stats._cells import Floats

FIRST_BATCHES = 128


class Shape(NamedTuple):
    """The moments and autocorrelations of a centred series."""

    sum_of_squares: float
    skew: float
    lag1: float
    lags_3_to_6: float  # the mean autocorrelation at those lags


def batch_means(y: Floats, size: int) -> Floats:
    """Means of `size` values at a time. The remainder comes off the front, nearest the warm-up."""
    if size == 1:
        return y
    starts = np.arange(len(y) % size, len(y), size)
    return np.asarray(np.add.reduceat(y, starts) / size)


def centred(y: Floats) -> Floats:
    return np.asarray(y - y.sum() / len(y))


def standardized(rows: Floats) -> tuple[Floats, list[float]]:
    """Each row less its last value, in units of its range; and those ranges."""
    return _loops.standardized(np.ascontiguousarray(rows, dtype=float))


def first_batches(y: Floats) -> tuple[Floats, int]:
    """Each row as 128 to 255 centred batch means, if it is so long; and their size."""
    size = max(y.shape[-1] // FIRST_BATCHES, 1)
    return _loops.centred_batches(y, size), size


def lag1(y: Floats) -> float:
    """The autocorrelation at lag 1, or 0 for a constant series."""
    deviations = centred(y)
    sum_of_squares = float(deviations @ deviations)
    if sum_of_squares > 0:
        return float(deviations[1:] @ deviations[:-1]) / sum_of_squares
    return 0.0


def shapes(rows: Floats) -> list[Shape]:
    """The shape of each row, which must be centred."""
    return [Shape(*row) for row in _loops.moments(rows).tolist()]

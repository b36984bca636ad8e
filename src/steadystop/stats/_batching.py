"""Batch means: forming them, and doubling them until they are nearly uncorrelated."""

from __future__ import annotations

import numpy as np

from steadystop.stats._cells import Floats

FIRST_BATCHES = 100


def batch_means(y: Floats, size: int) -> Floats:
    """Means of `size` values at a time. The remainder comes off the front, nearest the warm-up."""
    if size == 1:
        return y
    return np.asarray(np.add.reduceat(y, np.arange(len(y) % size, len(y), size)) / size)


def lag1(y: Floats) -> float:
    d = y - y.sum() / len(y)
    total = float(d @ d)
    return float(d[1:] @ d[:-1]) / total if total > 0 else 0.0


def skewness(y: Floats) -> float:
    d = y - y.sum() / len(y)
    variance = float(d @ d) / len(d)
    if not variance > 0:
        return 0.0
    d /= variance**0.5
    return float((d * d) @ d) / len(d)


def rebatch(y: Floats, max_lag1: float, fewest: int) -> tuple[int, float]:
    """The batch size, and its lag-1, at which doubling ends.

    It starts from 100 to 200 batches and ends when lag-1 is at most `max_lag1`, or when another
    doubling would leave fewer than `fewest` batches.
    """
    size = max(len(y) // FIRST_BATCHES, 1)
    while (r := lag1(batch_means(y, size))) > max_lag1 and len(y) // (2 * size) >= fewest:
        size *= 2
    return size, r

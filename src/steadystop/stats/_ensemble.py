"""Averages across replications, index by index. `runs` has a row for each replication."""

from __future__ import annotations

import math

import numpy as np

from steadystop.stats._cells import Floats
from steadystop.stats._independent import moments, t_half_width
from steadystop.stats._warmup import warmup

_CELLS = 1000


def moving_average(y: Floats, window: int) -> Floats:
    """Welch's: `window` values on each side, and near the start only as many as come before.

    Near the end, where his curve stops, this one goes on with the values that there are.
    """
    index = np.arange(len(y))
    reach = np.minimum(index, window)
    first, last = index - reach, np.minimum(index + reach + 1, len(y))
    sums = np.concatenate([[0.0], np.cumsum(y - y[-1])])
    smooth: Floats = (sums[last] - sums[first]) / (last - first) + y[-1]
    return smooth


def settles_at(runs: Floats) -> int | None:
    """How many observations to delete, or None if the ensemble has not levelled off."""
    length = runs.shape[1]
    size = math.ceil(length / _CELLS)
    cells = runs.mean(axis=0)[: length // size * size].reshape(-1, size).mean(axis=1)
    cut = warmup(cells) * size
    # A slow transient can hide in the noise of the average, so the cut has to pass a test too.
    while 2 * cut <= length:
        if not _drifts(runs[:, cut:]):
            return cut
        cut = max(2 * cut, math.ceil(length / 16))
    return None


def _drifts(runs: Floats) -> bool:
    """Whether the replications agree on a slope. They are independent, so a t test is valid."""
    ramp = np.linspace(-1, 1, runs.shape[1])
    slopes = moments((runs - runs[:, -1:]) @ ramp)
    return abs(slopes.mean) > t_half_width(slopes, 0.99)

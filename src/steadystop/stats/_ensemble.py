"""Averages across replications, index by index. `runs` has a row for each replication."""

import math

import numpy as np

from steadystop.stats._cells import Floats
from steadystop.stats._independent import moments, t_half_width
from steadystop.stats._mser import mser

_MARGIN = 2.5  # MSER stops short on a fading transient


def moving_average(y: Floats, window: int) -> Floats:
    """Welch's: `window` values on each side, and near the start only as many as come before.

    Near the end, where his curve stops, this one goes on with the values that there are.
    """
    index = np.arange(len(y))
    reach = np.minimum(index, window)
    first = index - reach
    last = np.minimum(index + reach + 1, len(y))
    sums = np.concatenate([[0.0], np.cumsum(y - y[-1])])
    smooth: Floats = (sums[last] - sums[first]) / (last - first) + y[-1]
    return smooth


def settles_at(runs: Floats) -> int | None:
    """How many observations to delete, or None if the ensemble has not levelled off."""
    length = runs.shape[1]
    cut = math.ceil(_MARGIN * _transient(runs))
    # A slow transient can hide in the noise of the average, so what is kept must have no slope.
    while 2 * cut <= length:
        kept = runs[:, cut:]
        slopes = (kept - kept[:, -1:]) @ np.linspace(-1, 1, length - cut)
        if not _agree(slopes):
            return cut
        cut = max(2 * cut, math.ceil(length / 16))
    return None


def _transient(runs: Floats) -> int:
    """MSER's cut of the average, if the replications agree that what it removes is displaced.

    If they do not, it was one replication's excursion, and a real transient may lie before it.
    Among fewer than four, the test has too little power to overrule MSER.
    """
    average = runs.mean(axis=0)
    while True:
        cut = mser(average)
        if cut == 0 or len(runs) < 4:
            return cut
        displacements = runs[:, :cut].mean(axis=1) - runs[:, cut:].mean(axis=1)
        if _agree(displacements):
            return cut
        average = average[: max(cut, len(average) // 4)]


def _agree(effects: Floats) -> bool:
    """Whether an effect is real. There is one value for each replication, so a t test is valid."""
    found = moments(effects)
    return abs(found.mean) > t_half_width(found, 0.99)

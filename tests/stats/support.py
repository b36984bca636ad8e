"""Cells made with plain numpy, and noise that is quick to draw."""

import numpy as np
from scipy.signal import lfilter

from steadystop.stats._cells import Cells
from steadystop.stats._procedure import Procedure


def steady(phi, n, seed=0):
    """A stationary AR(1) with mean 0 and variance 1."""
    shocks = np.random.default_rng(seed).normal(size=n)
    shocks[1:] *= np.sqrt(1 - phi**2)
    return lfilter([1], [1, -phi], shocks)


def fading(n, height, time):
    return height * np.exp(-np.arange(n) / time)


def cells_of(x, size=None, start=0):
    """By default of the size that a monitor would have reached. `start` values came before."""
    x = np.asarray(x, float)
    if size is None:
        size = 1
        while len(x) >= 2048 * size:
            size *= 2
    count = len(x) // size
    whole = x[: count * size].reshape(count, size)
    rest = x[count * size :]
    return Cells(
        means=whole.mean(1),
        spreads=whole.std(1),
        size=size,
        start=start,
        open_share=len(rest) / size,
        open_mean=rest.mean() if len(rest) else 0.0,
        n=start + len(x),
    )


def fit_of(x, size=None, start=0, **settings):
    return Procedure(**settings).fit(cells_of(x, size, start))

"""Cells made with plain numpy, and noise that is quick to draw."""

from dataclasses import asdict
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from steadystop.stats._cells import Cells, RowCells
from steadystop.stats._procedure import Procedure
from steadystop.stats._sketch import Sketch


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


def turning_point(verdict, low, high, steps=16):
    """Two close values, of which the verdict is false for the first and true for the second."""
    assert not verdict(low)
    assert verdict(high)
    for _ in range(steps):
        middle = (low + high) / 2
        if verdict(middle):
            high = middle
        else:
            low = middle
    return low, high


def interpreted(module, **names):
    """A compiled module's source as a module of its own, with some of its names replaced."""
    name = module.__name__.rpartition(".")[2]
    spec = spec_from_file_location(name, Path(module.__file__).with_name(f"{name}.py"))
    source = module_from_spec(spec)
    spec.loader.exec_module(source)
    vars(source).update(names)
    return source


def rows_of(x, size, start=0):
    columns = [cells_of(series, size, start) for series in x]
    rest = x[:, len(columns[0]) * size :]
    return RowCells(
        means=np.array([cells.means for cells in columns]),
        spreads=np.array([cells.spreads for cells in columns]),
        size=size,
        start=start,
        open_share=columns[0].open_share,
        open_means=np.array([cells.open_mean for cells in columns]),
        open_spreads=rest.std(1) if rest.size else np.full(len(x), np.nan),
        n=columns[0].n,
    )


def sketch_of(x, size, start=0):
    padding = size - len(x) % size
    values = np.r_[x, np.full(padding, 99)].reshape(-1, size)
    weights = np.r_[np.ones(len(x)), np.zeros(padding)].reshape(-1, size)
    return Sketch(values, weights, size, start, start + len(x))


def assert_same(found, wanted):
    for name, value in asdict(wanted).items():
        if name != "open_mean" or wanted.open_share:
            assert getattr(found, name) == pytest.approx(value), name

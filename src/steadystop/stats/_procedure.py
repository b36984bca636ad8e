"""The one analysis: delete the warm-up, rebatch, and estimate the error of the mean."""

from __future__ import annotations

import math

import numpy as np

from steadystop.stats._batching import batch_means, rebatch, skewness
from steadystop.stats._cells import Cells
from steadystop.stats._fit import Fit, Problem
from steadystop.stats._warmup import warmup

FEWEST_OBSERVATIONS = 100


def fit_mean(cells: Cells, *, auto_warmup: bool, max_lag1: float, method: str) -> Fit:
    if len(cells) < 100 or cells.n < 100:
        total = cells.means.sum() + cells.open_share * cells.open_mean
        mean = float(total * cells.size / cells.length) if cells.length else None
        return Fit(Problem.SHORT, mean, cells.start, cells.length, growth=100 / max(cells.n, 1))
    centre = float(cells.means[-1])
    y = cells.means - centre
    scale = float(np.abs(y).max())
    if scale == 0:
        return Fit(Problem.CONSTANT, centre, cells.start, cells.length)
    y /= scale
    cut = warmup(y) if auto_warmup else 0
    problem = Problem.WARMUP if cut > len(y) / 3 else None
    cut = min(cut, len(y) // 2)
    y, cells = y[cut:], cells.drop(cut)
    size, r = rebatch(y, max_lag1, 24)
    means = batch_means(y, size)
    k = len(means)
    if r > max_lag1:
        problem = problem or Problem.CORRELATED
    q = max(r + 1 / k, -0.3)
    mean = (y.sum() * scale + cells.open_share * (cells.open_mean - centre)) / (
        len(y) + cells.open_share
    )
    error = scale * math.sqrt(means.var(ddof=1) / k * (1 + q) / max(1 - q, 0.01))
    spread = math.sqrt(y.var() * scale**2 + (cells.spreads**2).mean())
    return Fit(
        problem, centre + float(mean), cells.start, cells.length, error, k / 2,
        skewness(means) / math.sqrt(k), spread, size * cells.size, k, r,
    )  # fmt: skip

"""The one analysis: delete the warm-up, rebatch, and estimate the error of the mean.

docs/method.md gives the reason for each rule, and the ablation benchmark its effect.
"""

from __future__ import annotations

import math

import numpy as np

from steadystop.stats._batching import LUGSAIL, rebatch, skewness
from steadystop.stats._cells import Cells, Floats
from steadystop.stats._fit import MOST_DOUBT, Fit, Problem
from steadystop.stats._interval import t_quantile
from steadystop.stats._textbook import textbook
from steadystop.stats._warmup import MOST_DELETED, mser, slope, warmup

FEWEST_OBSERVATIONS = 100
FEWEST_CELLS = 32
TREND_LEVEL = 0.975
FEWEST_STRETCHES = 36  # independent stretches; a random walk very seldom seems to have so many
MOST_SKEW = 0.45  # of the mean; what five rare events give
SHORT_RUN = 2.0
SHORT_SKEWED_RUN = 135.0
SLOW_PART = 0.1
SLIGHT_SKEW = 0.03  # of the mean; a symmetric interval needs no allowance for so little


def fit_mean(cells: Cells, *, auto_warmup: bool, max_lag1: float, method: str) -> Fit:
    if cells.length == 0:
        return Fit(Problem.SHORT)
    y, centre, scale = _standardized(cells.means)
    if not math.isfinite(scale * len(y) + cells.open_mean):
        return Fit(Problem.OVERFLOW)
    observed = cells.n * cells.length / (cells.start + cells.length)
    if round(observed) < FEWEST_OBSERVATIONS or len(y) < FEWEST_CELLS:
        return _unbatched(cells, y, centre, scale, Problem.SHORT)

    half = len(y) // 2
    wanted = (mser if method == "textbook" else warmup)(y) if auto_warmup else 0
    kept = cells
    if wanted:  # standardize again: a wild start may have set the scale
        kept = cells.drop(min(wanted, half))
        y, centre, scale = _standardized(kept.means)
    fit = _unbatched(kept, y, centre, scale, _flat(cells, len(kept)))
    if fit.problem:
        return fit

    deviations = y - y.sum() / len(y)
    (textbook if method == "textbook" else _corrected)(fit, deviations, max_lag1)
    if wanted >= half if method == "textbook" else wanted > MOST_DELETED * len(cells):
        fit.problem = Problem.WARMUP
        fit.growth = max(wanted / len(cells) / MOST_DELETED, fit.growth)
    elif fit.problem is Problem.TREND and auto_warmup and (fit.lag1 or 0) > max_lag1:
        late = cells.drop(half)  # a better guess at where the series is heading
        guess = _unbatched(late, *_standardized(late.means), None)
        fit.mean, fit.deleted, fit.kept = guess.mean, guess.deleted, guess.kept
    fit.batch_size = fit.batch_size and fit.batch_size * kept.size
    fit.spread = _spread(kept.spreads, deviations, scale)
    # One observation more or less moves the mean this much, even if the batches are all equal.
    fit.error = max(fit.error * scale, fit.spread / cells.n)
    if fit.error == 0:
        fit.problem = fit.problem or Problem.CONSTANT
    return fit


def _standardized(means: Floats) -> tuple[Floats, float, float]:
    """`means` in units of their range, so that no scale overflows or underflows when squared."""
    if len(means) == 0:
        return means, 0.0, 0.0
    centre, scale = float(means[-1]), float(means.max()) - float(means.min())
    return (means - centre) / scale if 0 < scale < math.inf else np.zeros(len(means)), centre, scale


def _unbatched(kept: Cells, y: Floats, centre: float, scale: float, problem: Problem | None) -> Fit:
    shift = float(y.sum()) * scale + kept.open_share * (kept.open_mean - centre)
    return Fit(problem, centre + shift / (len(y) + kept.open_share), kept.start, kept.length)


def _corrected(fit: Fit, deviations: Floats, max_lag1: float) -> None:
    """Fill in `fit`, with the cell as unit of length."""
    count = len(deviations)
    level, variance, fit.df, settled = rebatch(deviations, max_lag1)
    fit.batch_size, fit.batches, fit.lag1 = level.size, int(level.batches), level.lag1
    cell_variance = float(deviations.dot(deviations)) / count
    if not (variance > 0 and cell_variance > 0):
        return
    stretches = cell_variance / variance
    skew = skewness(deviations)
    # Variance beyond what the cells' own lag-1 explains comes from a slower part of the series.
    # The run has seen less of that part, and there may be a still slower one.
    r = min(float(deviations[1:].dot(deviations[:-1])) / count / cell_variance, 0.999)
    unexplained = count / stretches * (1 - r) / max(1 + r, 0.001) - 1.25
    fit.error = math.sqrt(variance) * (1 + SLOW_PART * min(max(unexplained, 0), 1))
    fit.skew = math.copysign(max(abs(skew) / math.sqrt(count) - SLIGHT_SKEW, 0), skew)
    # A run that happens to be quiet looks precise, and a stopping rule picks just such moments.
    # With skew, quiet also means low, and the sample's own skewness is then too small to warn.
    weight = SHORT_RUN + SHORT_SKEWED_RUN * min(skew * skew, 1)
    fit.doubt = weight * max(1 / stretches - 1 / count, 0)

    trend = slope(deviations) ** 2
    noise = max(variance - (1 + LUGSAIL) * trend / level.batches, 0)  # less the trend's own share
    if trend > noise * t_quantile(fit.df, TREND_LEVEL) ** 2:
        fit.problem = Problem.TREND
    elif not settled or stretches < min(FEWEST_STRETCHES, count / 2) or fit.doubt > 3 * MOST_DOUBT:
        fit.problem = Problem.CORRELATED
        fit.growth = max(1.5, 1.5 * FEWEST_STRETCHES / stretches, 1.5 * fit.doubt / MOST_DOUBT)
    elif (excess := skew * skew / count / MOST_SKEW**2) > 1:
        fit.problem = Problem.SKEWED
        fit.growth = 2 * excess


def _flat(cells: Cells, kept: int) -> Problem | None:
    """Whether the series is constant, or has been for far longer than ever before."""
    if cells.spreads[-1] != 0 or cells.means[-1] != cells.means[-8]:
        return None
    moved = np.flatnonzero((cells.spreads[1:] != 0) | (cells.means[1:] != cells.means[:-1])) + 1
    stretches = np.diff(moved, prepend=0, append=len(cells))
    if stretches[-1] >= kept:
        return Problem.CONSTANT
    return Problem.STUCK if stretches[-1] >= max(8, 4 * stretches[:-1].max()) else None


def _spread(within: Floats, between: Floats, scale: float) -> float:
    """The standard deviation of the observations; 0 if their squares overflowed."""
    largest = float(within.max())
    if not math.isfinite(largest):
        return 0.0
    ratios = within / (largest or 1)
    return math.hypot(
        largest * math.sqrt(ratios.dot(ratios) / len(ratios)),
        scale * math.sqrt(between.dot(between) / len(between)),
    )

"""Quantiles of a correlated series, by Woodruff's method.

The share of observations below the estimate is a mean, so the usual procedure gives it an
interval. The empirical distribution then maps that interval back to values.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from steadystop.stats._cells import Cells
from steadystop.stats._fit import Fit, Problem
from steadystop.stats._pooling import members, pool
from steadystop.stats._procedure import Procedure
from steadystop.stats._sketch import Distribution, Sketch

FEWEST_BEYOND = 5  # observations on either side of the quantile


@dataclass(frozen=True)
class QuantileFit:
    """What is needed for the estimate of a quantile, and for its interval."""

    fit: Fit  # of the share below the quantile
    series: dict[str, Cells]  # that share, cell by cell, for each stream
    distribution: Distribution  # of the kept data


def fit_quantile(
    sketches: Mapping[str, Sketch], p: float, procedure: Procedure, confidence: float
) -> QuantileFit | None:
    """Fit the share of observations below the p-quantile. Gives None while there are no data."""
    sketches = {name: sketch for name, sketch in sketches.items() if sketch.weights.any()}
    if not sketches:
        return None

    # Below a high quantile, the share hardly sees a transient. The order of the values does.
    rank_fits = _fit_ranks(sketches, procedure) if procedure.auto_warmup else {}
    kept = dict(sketches)
    for name, rank_fit in rank_fits.items():
        kept[name] = rank_fit.kept_of(sketches[name])

    series = _shares(kept, _distribution(list(kept.values())), p)
    fits = dict(zip(series, procedure.fit_all(list(series.values())), strict=True))
    for name, rank_fit in rank_fits.items():
        _add_signs_of_ranks(fits[name], rank_fit)

    used = [fit.kept_of(kept[name]) for name, fit in members(fits).items()]
    pooled = pool(fits, confidence)
    _refuse_if_few_beyond(pooled, p)
    return QuantileFit(pooled, series, _distribution(used))


def _fit_ranks(sketches: Mapping[str, Sketch], procedure: Procedure) -> dict[str, Fit]:
    """Fit each stream's rough ranks among the values of the later halves."""
    later_halves = [sketch.drop(len(sketch) // 2) for sketch in sketches.values()]
    deciles = _distribution(later_halves).quantile(np.linspace(0.05, 0.95, 10))
    fits = {}
    for name, sketch in sketches.items():
        ranks = np.searchsorted(deciles, sketch.values).astype(float)
        fits[name] = procedure.fit(sketch.cells(ranks))
    return fits


def _add_signs_of_ranks(fit: Fit, rank_fit: Fit) -> None:
    """Add to the fit of the share below what the ranks showed of a transient."""
    fit.trend = max(fit.trend, -rank_fit.trend, key=abs)  # as the ranks rise, the share falls
    if fit.deleted == rank_fit.deleted:
        fit.settled = rank_fit.settled
    if rank_fit.problem in (Problem.WARMUP, Problem.STEP, Problem.STUCK):
        fit.overrule(rank_fit.problem)
        fit.place = rank_fit.place


def _refuse_if_few_beyond(fit: Fit, p: float) -> None:
    """Leave no interval unless a few observations are expected on each side of the quantile."""
    if fit.problem is Problem.SHORT and not fit.tentative:
        return
    beyond = fit.kept * min(p, 1 - p)
    if beyond < FEWEST_BEYOND:
        fit.overrule(Problem.SKEWED)
        fit.growth = 2 * FEWEST_BEYOND / beyond


def _distribution(sketches: list[Sketch]) -> Distribution:
    return Distribution(
        np.concatenate([sketch.values for sketch in sketches]),
        np.concatenate([sketch.weights for sketch in sketches]),
    )


def _shares(sketches: Mapping[str, Sketch], whole: Distribution, p: float) -> dict[str, Cells]:
    """Each stream's share of values below the p-quantile of the whole, cell by cell.

    With ties, the estimate is least sure at the end of its tie that is nearer to p. That decides
    whether the tie counts as below.
    """
    level = float(whole.quantile(p))
    below, at_most = whole.shares(level)
    strict = at_most == 1 or (below > 0 and p - below < at_most - p)
    compare = np.less if strict else np.less_equal
    return {
        name: sketch.cells(compare(sketch.values, level).astype(float))
        for name, sketch in sketches.items()
    }

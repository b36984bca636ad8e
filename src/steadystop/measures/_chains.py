"""One element of a sampler's draws: the mean over its chains, and whether they agree."""

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from steadystop.stats._cells import Cells, Floats
from steadystop.stats._chains import disagreeing
from steadystop.stats._fit import Fit, Problem
from steadystop.stats._pooling import pool
from steadystop.stats._procedure import Procedure


@dataclass(frozen=True, eq=False, kw_only=True)
class ChainCells(Cells):
    """The mean over chains. The other members stay whole when it is cut."""

    between: Cells  # the standard deviation over chains
    draws: Floats
    stride: int

    def kept_draws(self) -> Floats:
        """Those within its own cells."""
        cut = self.start - self.between.start
        first = math.ceil(cut / self.stride)
        end = math.ceil((cut + self.length) / self.stride)
        return self.draws[first:end]

    def kept_between(self) -> Cells:
        between = self.between.drop(round((self.start - self.between.start) / self.size))
        return between if len(between) == len(self) else between.head(len(self))


def fit_chains(procedure: Procedure, cells: ChainCells, confidence: float) -> Fit:
    fit = pool({"": _fit_settled(procedure, cells)}, confidence)
    if fit.mean is None:
        return fit
    kept = cast(ChainCells, fit.kept_of(cells))
    if not len(kept):
        return fit
    between = kept.kept_between()
    with np.errstate(over="ignore"):
        variance_between = float(np.mean(between.means**2 + between.spreads**2))
    fit.spread = math.hypot(fit.spread, math.sqrt(variance_between))
    if fit.has_interval or fit.problem is Problem.CONSTANT:
        apart = disagreeing(kept.kept_draws(), fit.stretches)
        if apart:
            fit.problem = Problem.CHAINS
            fit.tentative = False
            fit.culprits = tuple(map(str, apart))
    return fit


def _fit_settled(procedure: Procedure, cells: ChainCells) -> Fit:
    """Walkers that start in a ball may have the right mean long before they have spread out."""
    fit, spread = procedure.fit_all([cells, cells.kept_between()])
    if not (fit.batches and spread.batches):
        return fit
    if spread.deleted > fit.deleted:
        first = replace(fit, settled=spread.settled)
        fit = procedure._replace(auto_warmup=False).fit(spread.kept_of(cells))
        fit.inherit(first)
    if spread.problem is Problem.WARMUP:
        fit.refuse(Problem.WARMUP)
    fit.trend = max(fit.trend, spread.trend / 1.5, key=abs)
    return fit

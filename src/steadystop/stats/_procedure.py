"""The one analysis: delete the warm-up, and have a method estimate the error of the mean.

docs/method.md gives the reason for each rule, and the ablation benchmark its effect.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from steadystop.stats import _signs
from steadystop.stats._batching import standardized
from steadystop.stats._cells import Cells, Floats
from steadystop.stats._fit import Fit, Problem, Warmup
from steadystop.stats.methods import METHODS

FEWEST_OBSERVATIONS = 20  # for an interval
FEWEST_TO_STOP = 100
_BLOCK = 64  # series at a time: enough to spread numpy's overhead, and few enough for the cache


class _Job(NamedTuple):
    """One series under analysis, with the fit that is being filled in."""

    fit: Fit
    cells: Cells
    y: Floats  # the means of the cells less the last one, over `scale`
    scale: float  # their range


class Procedure(NamedTuple):
    """The settings of the analysis."""

    method: str = "corrected"
    max_lag1: float = 0.2
    auto_warmup: bool = True  # if not, every cell is kept
    crowd: int = 1  # how many series must pass its tests together

    def fit(self, cells: Cells) -> Fit:
        return self.fit_all([cells])[0]

    def fit_all(self, series: Sequence[Cells]) -> list[Fit]:
        """Fit each series. Those with equally many cells are analysed together."""
        fits = [Fit(Problem.SHORT, deleted=cells.start) for cells in series]
        counts = {i: len(cells) for i, cells in enumerate(series) if cells.length}
        for block in _blocks(counts):
            self._fit_block([fits[i] for i in block], [series[i] for i in block])
        return fits

    def _fit_block(self, fits: list[Fit], series: list[Cells]) -> None:
        """Fill in the fits of series that have equally many cells."""
        means = np.array([cells.means for cells in series])
        y, scales = standardized(means)
        totals = y.sum(1).tolist()
        jobs = [_Job(fit, series[i], y[i], scales[i]) for i, fit in enumerate(fits)]

        noisy = []
        for i, job in enumerate(jobs):
            if _screen(job, totals[i], self.auto_warmup):
                noisy.append(i)
        if not noisy:
            return

        found = METHODS[self.method].warmups(_rows(y, noisy), self.auto_warmup, self.crowd)
        warmups = dict(zip(noisy, found, strict=True))
        cuts = {i: warmup.cut for i, warmup in warmups.items()}
        for block in _blocks(cuts):
            cut = cuts[block[0]]
            if cut:
                # Standardize again, since a wild start may have set the scale.
                kept, kept_scales = standardized(means[block, cut:])
            else:
                kept = _rows(y, block)
                kept_scales = [scales[i] for i in block]
            self._estimate([jobs[i] for i in block], cut, kept, kept_scales)
            for i in block:
                self._record_warmup(jobs[i], warmups[i])
                _name_problem(jobs[i], warmups[i])

    def _estimate(self, jobs: list[_Job], cut: int, kept: Floats, scales: list[float]) -> None:
        """Set each mean and its error, from the standardized cells that are `kept` after `cut`."""
        count = kept.shape[1]
        totals = kept.sum(1)
        deviations = kept - totals[:, None] / count
        fits = [job.fit for job in jobs]
        METHODS[self.method].estimate_errors(fits, deviations, self.max_lag1, self.crowd)

        sums_of_squares = np.vecdot(deviations, deviations)
        for i, job in enumerate(jobs):
            fit = job.fit
            _set_mean(fit, job.cells, cut, float(totals[i]) * scales[i])
            between_cells = scales[i] * math.sqrt(sums_of_squares[i] / count)
            fit.spread = _spread(job.cells.spreads[cut:], between_cells)
            # One observation more or less moves the mean this much, even if the batches agree.
            least_error = fit.spread / job.cells.n
            fit.error = max(fit.error * scales[i], least_error)
            if fit.batch_size:
                fit.batch_size *= job.cells.size

    def _record_warmup(self, job: _Job, warmup: Warmup) -> None:
        """Copy what is known of the warm-up to the fit, in the units of the series."""
        fit = job.fit
        fit.trend = warmup.trend
        fit.bias = warmup.bias * job.scale
        fit.allowance = warmup.allowance * job.scale
        if self.auto_warmup:
            settled = warmup.cut if warmup.settled is None else warmup.settled
            fit.settled = _position(job.cells, settled)


def _blocks(keys: Mapping[int, int]) -> Iterator[list[int]]:
    """The indices that have equal keys, at most `_BLOCK` at a time."""
    groups = defaultdict(list)
    for index, key in keys.items():
        groups[key].append(index)
    for group in groups.values():
        for start in range(0, len(group), _BLOCK):
            yield group[start : start + _BLOCK]


def _rows(y: Floats, indices: list[int]) -> Floats:
    """The rows at some rising indices. If that is all of them, they are not copied."""
    if len(indices) == len(y):
        return y
    return y[indices]


def _screen(job: _Job, total: float, auto_warmup: bool) -> bool:
    """Whether there is noise to analyse. If not, the fit is left with all that can be said.

    `total` is the sum of the standardized cells. Without `auto_warmup` nothing is deleted, even
    from a series that has gone still: what came before may be its rare events.
    """
    fit, cells, y, scale = job
    if not math.isfinite(scale * len(y) + cells.open_mean):
        fit.problem = Problem.OVERFLOW
        return False
    _set_mean(fit, cells, 0, total * scale)
    if min(_observed(cells), len(y)) < FEWEST_OBSERVATIONS:
        return False

    flat_from = _flattened_from(job)
    if flat_from is not None:
        fit.problem = Problem.FLATTENED
        fit.place = _position(cells, flat_from)
        if auto_warmup:
            fit.settled = fit.place
            _set_mean(fit, cells, flat_from, 0)
            fit.mean = float(cells.open_mean if cells.open_share else cells.means[-1])
        return False

    constant_from = _signs.constant_from(cells)
    if constant_from is not None:
        fit.problem = Problem.STUCK if constant_from > 0 else Problem.CONSTANT
        fit.place = _position(cells, constant_from)
        if auto_warmup and constant_from <= len(y) // 2:
            _set_mean(fit, cells, constant_from, 0)
        return False

    fit.problem = None
    return True


def _flattened_from(job: _Job) -> int | None:
    """The cell from which a series with no noise has levelled off, if it has."""
    y = job.y
    # One late cell is enough to rule out nearly every noisy series.
    if job.scale == 0 or abs(y[len(y) * 7 // 8]) > _signs.FLAT:
        return None
    rounding = 1e-14 * abs(job.cells.means[-1])
    moving = np.flatnonzero(np.abs(y) * job.scale > rounding)
    if len(moving) == 0:
        return None
    return _signs.flat_from(y, int(moving[-1]) + 1)


def _name_problem(job: _Job, warmup: Warmup) -> None:
    """Replace the problem that the method found, if the series shows a more telling one."""
    fit = job.fit
    if _observed(job.cells) < FEWEST_TO_STOP:
        fit.tentative = fit.problem is None or fit.tentative
        fit.problem = Problem.SHORT
    if fit.error == 0 and not warmup.unfinished:
        fit.refuse(Problem.CONSTANT)
        return

    doubtful = fit.problem is not None or warmup.unfinished or abs(fit.trend) > 2
    if not doubtful:
        return
    one_way = _signs.one_way(job.y[warmup.cut :])
    if one_way or warmup.unfinished:
        fit.overrule(Problem.WARMUP)
    if one_way:
        return
    step = _step_after(job.y, warmup.cut)
    if step is not None:
        fit.overrule(Problem.STEP)
        fit.place = _position(job.cells, step)


def _step_after(y: Floats, cut: int) -> int | None:
    """The first cell at a new level, unless the step lies well within the deleted warm-up."""
    # A transient would itself be the best step, so the first quarter is left out if there is one.
    skipped = len(y) // 4 if cut else 0
    step = _signs.step_at(y[skipped:])
    if step is None or skipped + step <= cut * 0.9:
        return None
    return skipped + step


def _position(cells: Cells, index: int) -> float:
    """The length of the series before a cell."""
    return cells.start + index * cells.size


def _observed(cells: Cells) -> int:
    """About how many observations the cells hold, without those that came before the first."""
    length = cells.length
    return round(cells.n * length / (cells.start + length))


def _set_mean(fit: Fit, cells: Cells, cut: int, total: float) -> None:
    """Set the mean of the cells from `cut` on, with the open one, and the lengths on either side.

    `total` is the sum of the full cells among them, each less the last.
    """
    last = float(cells.means[-1]) if len(cells) else 0.0
    count = len(cells) - cut + cells.open_share
    open_total = cells.open_share * (cells.open_mean - last)
    fit.mean = last + (total + open_total) / count
    fit.deleted = _position(cells, cut)
    fit.kept = count * cells.size


def _spread(within_cells: Floats, between_cells: float) -> float:
    """The standard deviation of the observations, or 0 if their squares overflowed."""
    largest = float(within_cells.max())
    if not math.isfinite(largest):
        return 0.0
    ratios = within_cells / (largest or 1)
    typical_within = largest * math.sqrt(ratios.dot(ratios) / len(ratios))
    return math.hypot(typical_within, between_cells)

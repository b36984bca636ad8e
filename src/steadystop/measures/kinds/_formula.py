"""A smooth function of means, variances and rates of series that come in rows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from steadystop._errors import InputError
from steadystop.measures import _wording as words
from steadystop.measures._accumulator import Accumulator
from steadystop.measures._delta import Linearization, as_cells, fieller, term_series
from steadystop.measures._estimate import Sample, SampleEstimate, SeriesEstimate, Streams
from steadystop.measures._intervals import NEAR_ZERO, around, mean_of_fit, mean_of_values
from steadystop.measures._rows import RowAccumulator
from steadystop.measures.kinds._kind import Description, Kind, Row
from steadystop.settings._formula import Expression, parsed
from steadystop.settings._measure import Measure
from steadystop.stats import _independent as stats
from steadystop.stats._cells import Cells, Floats, RowCells
from steadystop.stats._fit import Fit, Problem
from steadystop.stats._linear import moments
from steadystop.stats._pooling import members, pool

SKEWED_TERM = 0.05  # the widening from which a term's own counts
FEW_ROWS = 100
ROUNDING = 1e-13  # of a statistic: streams that differ by less are equal
_NOTE = "The interval of a formula came from the delta method; its terms shared any warm-up."


class Formula(Kind):
    """Its terms are the arguments of its statistics and, if one is a rate, the row's span."""

    @staticmethod
    def fits(measure: Measure) -> bool:
        return measure.formula is not None

    @property
    def expression(self) -> Expression:
        assert self.measure.formula is not None
        return parsed(self.measure.formula)

    @property
    def description(self) -> Description:
        name = f"value of {self.expression.text}"
        batched = "the linearized formula"
        return Description(name, batched=batched, series_note=_NOTE, sample_note=_NOTE)

    def terms(self, row: Row) -> list[Any]:
        expression = self.expression
        by_name = dict(zip(expression.series, row.values, strict=True))
        terms = [statistic.argument(by_name) for statistic in expression.statistics]
        if not expression.has_rate:
            return terms
        span = row.span
        started = span >= 0  # the first row only starts the clock, and adds to no rate
        for index, statistic in enumerate(expression.statistics):
            if statistic.function == "rate":
                terms[index] = terms[index] * started
        return [*terms, np.fmax(span, 0)]

    def accumulator(self) -> tuple[type[Accumulator], tuple[Any, ...]]:
        width = len(self.expression.statistics)
        return RowAccumulator, (width + 1 if self.expression.has_rate else width,)

    @np.errstate(all="ignore")
    def cells(self, summary: RowCells) -> Cells:
        """Each cell's own value of the formula, to first order."""
        if not len(summary):
            return summary.column(0)
        half = len(summary) // 2
        linear = Linearization(self.expression, [summary.drop(half)])
        cells = linear.moves(summary, linear.whole)
        means = np.nan_to_num(cells.means - cells.means[half:].mean() + linear.whole.value)
        return replace(cells, means=means, open_mean=float(means[-1]))

    def of_streams(self, streams: Streams, confidence: float) -> SeriesEstimate:
        streams = {name: rows for name, rows in streams.items() if len(rows)}
        if not streams:
            return SeriesEstimate(Fit(Problem.SHORT), {})
        starts = {name: self._start(rows) for name, rows in streams.items()}
        kept = {name: starts[name].kept_of(rows) for name, rows in streams.items()}
        counted = kept
        linear, batched, fits = self._fit_about(counted, kept, starts)
        grown = members(fits)
        if 0 < len(grown) < len(kept):  # young streams are left out
            counted = {name: kept[name] for name in grown}
            linear, batched, fits = self._fit_about(counted, kept, starts)
            counted = {name: kept[name] for name in members(fits)} or counted
        fit = pool(fits, confidence)
        fit.spread = 0.0  # of single rows, which is not known
        self._check_poles(fit, linear, counted, confidence)
        self._check_agreement(fit, linear, counted, confidence)
        value = float(linear.whole.value)
        if not math.isfinite(value):
            problem = Problem.POLE if fit.problem is Problem.POLE else Problem.UNDEFINED
            fit.overrule(problem)
            return self._judged(SeriesEstimate(fit, batched), list(counted.values()), confidence)
        fit.mean = value
        found = mean_of_fit(fit, batched, confidence)
        near = found.interval is not None and abs(value) <= NEAR_ZERO * found.interval.half_width
        return self._judged(found._replace(signless=near), list(counted.values()), confidence)

    def of_sample(self, sample: Sample, confidence: float, guarded: bool) -> SampleEstimate:
        found = self._delta_interval(sample, confidence, guarded)
        between_runs = as_cells(sample._replace(spreads=None))
        return found._replace(afterword=self._carried([between_runs]))

    def skewness(self, sample: Sample) -> float:
        return stats.moments(self.drawn(sample)).skew

    def paired(self, antithetic: bool) -> Measure:
        if not antithetic:
            raise InputError(words.UNPAIRED)
        if any(statistic.function == "var" for statistic in self.expression.statistics):
            raise InputError("var() cannot be paired; write it as mean(x**2) - mean(x)**2")
        return self.measure

    def drawn(self, sample: Sample) -> Floats:
        if not sample.n:
            return np.empty(0)
        rows = as_cells(sample)
        linear = Linearization(self.expression, [rows])
        return np.nan_to_num(linear.scores(rows, linear.whole))

    def _start(self, rows: RowCells) -> Fit:
        """The formula's own fit, with the longest warm-up and worst skew of any of its terms."""
        late_mean, _ = moments([rows.drop(len(rows) // 2)])
        series = term_series(self.expression, rows, late_mean)
        own, *others = self.procedure.fit_all([self.cells(rows), *series])
        for fit in others:
            if not fit.batches:
                continue
            share_warmup(own, fit)
            # In a quiet run the terms' skews may cancel, which they will not in the next excursion.
            if fit.widening > SKEWED_TERM:
                _widen(own, fit)
        return own

    def _judged(
        self, found: SeriesEstimate, kept: Sequence[RowCells], confidence: float
    ) -> SeriesEstimate:
        """With what is to be said of how few of the `kept` rows carry it."""
        if found.value is None:
            return found
        return found._replace(afterword=self._carried(kept))

    def _fit_about(
        self,
        counted: Mapping[str, RowCells],
        kept: Mapping[str, RowCells],
        starts: Mapping[str, Fit],
    ) -> tuple[Linearization, dict[str, Cells], dict[str, Fit]]:
        """Linearize about the `counted` streams, and fit all that are `kept`."""
        linear = Linearization(self.expression, list(counted.values()))
        batched = {name: linear.moves(rows, linear.whole) for name, rows in kept.items()}
        fits = self.fit_kept(batched)
        for name, fit in fits.items():
            fit.inherit(starts[name])
            _widen(fit, starts[name])
        return linear, batched, fits

    def _check_poles(
        self, fit: Fit, linear: Linearization, streams: Mapping[str, RowCells], confidence: float
    ) -> None:
        """Widen `fit` for each denominator's error, or refuse it if one may be zero."""
        for text, pole in linear.poles.items():
            fits = self.fit_kept({name: linear.moves(rows, pole) for name, rows in streams.items()})
            width = pool(fits, confidence).half_width(confidence)
            if not abs(pole.value) > width:
                fit.overrule(Problem.POLE)
                fit.culprits = (text,)
                return
            fit.widening += fieller(width / pole.value) - 1

    def _check_agreement(
        self, fit: Fit, linear: Linearization, streams: Mapping[str, RowCells], confidence: float
    ) -> None:
        """Refuse `fit` if the streams disagree on any statistic, as they would block its mean.

        They may agree on the linearized formula all the same: two streams on either side of the
        pooled mean add equally to a variance that neither has.
        """
        if len(streams) < 2 or not fit.has_interval:
            return
        for part in linear.parts():
            fits = self.fit_kept({name: linear.moves(rows, part) for name, rows in streams.items()})
            culprits = disagreeing(fits, confidence, ROUNDING * abs(part.value))
            if culprits:
                fit.overrule(Problem.DISAGREE)
                fit.culprits = culprits
                return

    def _delta_interval(self, sample: Sample, confidence: float, guarded: bool) -> SampleEstimate:
        rows = as_cells(sample)
        linear = Linearization(self.expression, [rows])
        scores = linear.scores(rows, linear.whole)
        value = float(scores.mean()) if np.isfinite(scores).all() else None
        poles = linear.poles if sample.n > 1 else {}
        wider = 1.0
        for text, pole in poles.items():
            denominator = stats.moments(np.nan_to_num(linear.scores(rows, pole)))
            width = stats.t_half_width(denominator, confidence)
            if not abs(denominator.mean) > width:
                return SampleEstimate(value, remark=words.pole(text, "run more replications"))
            wider *= fieller(width / denominator.mean)
        if value is None:
            return SampleEstimate(None, remark=words.PROBLEMS[Problem.UNDEFINED].reason)
        found = mean_of_values(scores, self.measure, confidence, guarded)
        if found.value is None or found.interval is None:
            return found
        return found._replace(interval=around(found.value, found.interval.half_width * wider))

    @np.errstate(all="ignore")
    def _carried(self, parts: Sequence[RowCells]) -> str:
        """A warning if a few rows carry a mean, as poor importance weights do."""
        mean, variance = moments(parts)
        n = sum((len(part) + part.open_share) * part.size for part in parts)
        worth = n / (1 + variance / mean**2)  # Kish's effective sample size, for values of one sign
        for index, statistic in enumerate(self.expression.statistics):
            cell_means = np.concatenate([part.means[index] for part in parts])
            one_sign = not cell_means.min(initial=0) < 0 < cell_means.max(initial=0)
            if statistic.function == "mean" and one_sign and worth[index] < min(FEW_ROWS, n / 20):
                return words.few_rows(statistic.text, worth[index], n)
        return ""


def share_warmup(fit: Fit, term: Fit) -> None:
    """Give `fit` the warm-up of a term if that is longer, or has not ended."""
    fit.deleted = max(fit.deleted, term.deleted)
    if term.settled:
        fit.settled = max(fit.settled or 0, term.settled)
    if term.problem in (Problem.WARMUP, Problem.STEP):
        fit.problem = term.problem
        fit.place = term.place


def _widen(fit: Fit, other: Fit) -> None:
    fit.widening = max(fit.widening, other.widening)
    fit.doubt = max(fit.doubt, other.doubt)


def disagreeing(fits: Mapping[str, Fit], confidence: float, rounding: float) -> tuple[str, ...]:
    """A statistic may have no noise where the formula has, so exact differences count too."""
    means = [fit.mean for fit in fits.values() if fit.mean is not None]
    if not means or max(means) - min(means) <= rounding:
        return ()
    if all(fit.problem is Problem.CONSTANT for fit in fits.values()):
        return tuple(fits)
    pooled = pool(fits, confidence)
    return pooled.culprits if pooled.problem is Problem.DISAGREE else ()

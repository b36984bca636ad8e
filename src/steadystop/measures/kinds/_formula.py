"""A smooth function of means, variances and rates of series that come in rows."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from steadystop.measures import _wording as words
from steadystop.measures._estimate import SampleEstimate, SeriesEstimate, Streams
from steadystop.measures._rows import RowAccumulator
from steadystop.measures.kinds._mean import Mean
from steadystop.settings import _formula
from steadystop.settings._formula import Slope
from steadystop.settings._measure import Measure
from steadystop.stats import _independent as stats
from steadystop.stats._cells import Cells, Floats, RowCells
from steadystop.stats._fit import Fit, Problem
from steadystop.stats._linear import linearized, moments
from steadystop.stats._pooling import members, pool

SKEWED_TERM = 0.05  # the widening from which a term's own counts
FEW_ROWS = 100


class Formula(Mean):
    """Its accumulator has a series for each term and, if there is a rate, the time of each row."""

    ACCUMULATOR = RowAccumulator
    NOTE = "The interval of a formula came from the delta method; its terms shared any warm-up."
    BATCHED = "the linearized formula"

    @staticmethod
    def fits(measure: Measure) -> bool:
        return measure.formula is not None

    @property
    def formula(self) -> _formula.Expression:
        return _formula.parsed(self.measure.formula or "")

    @property
    def name(self) -> str:
        return f"value of {self.formula.text}"

    @property
    def row(self) -> list[str]:
        return self.formula.series

    @property
    def timed(self) -> bool:
        return self.formula.timed

    @property
    def width(self) -> int:
        return len(self.formula.terms) + self.timed

    def accumulator_arguments(self) -> tuple[Any, ...]:
        return *super().accumulator_arguments(), self.width

    @np.errstate(all="ignore")
    def of_row(self, row: Mapping[str, Any], span: Any = None) -> list[Any]:
        """The first row's span is NaN: it starts the clock, and adds to no rate."""
        found = [term.of_row(row) for term in self.formula.terms]
        if span is None:
            return found
        started, terms = span == span, zip(found, self.formula.terms, strict=True)
        return [*(x * started if t.statistic == "rate" else x for x, t in terms), np.fmax(span, 0)]

    def cells(self, summary: RowCells) -> Cells:
        """Each cell's own value of the formula, to first order."""
        if not len(summary):
            return summary.column(0)
        mean, variance = moments([summary.drop(len(summary) // 2)])
        cells = self._moves(summary, mean, slope := self._at(mean, variance)[0])
        means = np.nan_to_num(cells.means - cells.means[len(cells) // 2 :].mean() + slope.value)
        return replace(cells, means=means, open_mean=float(means[-1]))

    def of_streams(self, streams: Streams, confidence: float) -> SeriesEstimate:
        streams = {name: rows for name, rows in streams.items() if len(rows)}
        if not streams:
            return SeriesEstimate(Fit(Problem.SHORT), {})
        starts = {name: self._start(rows) for name, rows in streams.items()}
        kept = {name: starts[name].kept_of(rows) for name, rows in streams.items()}
        counted, fixed = [*kept], self.procedure._replace(auto_warmup=False)
        for _ in range(2):  # again if young streams are left out
            mean, variance = moments([kept[name] for name in counted])
            slope, poles = self._at(mean, variance)
            batched = {name: self._moves(rows, mean, slope) for name, rows in kept.items()}
            fits = dict(zip(kept, fixed.fit_all([*batched.values()]), strict=True))
            for name, fit in fits.items():
                fit.inherit(start := starts[name])
                fit.widening, fit.doubt = (
                    max(fit.widening, start.widening),
                    max(fit.doubt, start.doubt),
                )
            if counted == (counted := [*members(fits)] or counted):
                break
        fit = pool(fits, confidence)
        fit.spread = 0.0  # of single rows, which is not known
        for text, pole in poles.items():
            parts = fixed.fit_all([self._moves(kept[name], mean, pole) for name in counted])
            width = pool(dict(zip(counted, parts, strict=True)), confidence).half_width(confidence)
            if not abs(pole.value) > width:
                fit.problem, fit.tentative, fit.culprits = Problem.POLE, False, (text,)
                break
            fit.widening += _fieller(width / pole.value) - 1
        if not math.isfinite(slope.value):
            fit.problem = Problem.POLE if fit.problem is Problem.POLE else Problem.UNDEFINED
            return SeriesEstimate(replace(fit, tentative=False), batched)
        fit.mean = float(slope.value)
        found = self.of_fit(fit, batched, confidence)
        near = found.interval is not None and abs(fit.mean) <= 1.5 * found.interval.half_width
        return found._replace(signless=near, afterword=self._carried([*kept.values()]))

    def scores(self, y: Floats) -> Floats:
        return self._scores(y)[0] if len(y) else np.empty(0)

    def sample(self, y: Floats) -> Floats:
        return np.nan_to_num(self.scores(y))

    def of_sample(self, y: Floats, confidence: float, guarded: bool) -> SampleEstimate:
        found = self._of_sample(y, confidence, guarded)
        return found._replace(afterword=self._carried([_as_rows(y)]))

    @np.errstate(all="ignore")
    def _carried(self, parts: list[RowCells]) -> str:
        """A warning if a few rows carry a mean, as poor importance weights do."""
        (mean, variance), n = moments(parts), sum((len(p) + p.open_share) * p.size for p in parts)
        worth = n / (1 + variance / mean**2)  # in equal rows; for values of one sign
        for i, term in enumerate(self.formula.terms):
            signs = np.sign(np.concatenate([part.means[i] for part in parts]))
            one_sign = signs.min(initial=0) * signs.max(initial=0) == 0
            if term.statistic == "mean" and one_sign and worth[i] < min(FEW_ROWS, n / 20):
                return words.few_rows(term.text, worth[i], n)
        return ""

    def _of_sample(self, y: Floats, confidence: float, guarded: bool) -> SampleEstimate:
        scores, poles = self._scores(y)
        defined, wider = bool(np.isfinite(scores).all()), 1.0
        value = float(scores.mean()) if defined else None
        for text, pole in poles.items() if len(y) > 1 else ():
            width = stats.t_half_width(m := stats.moments(np.nan_to_num(pole)), confidence)
            if not abs(m.mean) > width:
                return SampleEstimate(value, remark=words.pole(text, "run more replications"))
            wider *= _fieller(width / m.mean)
        if not defined:
            return SampleEstimate(None, remark=words.PROBLEMS[Problem.UNDEFINED][1])
        found = super().of_sample(scores, confidence, guarded)
        if found.value is None or found.interval is None:
            return found
        return found._replace(interval=self.around(found.value, found.interval.half_width * wider))

    def _start(self, rows: RowCells) -> Fit:
        """The formula's own fit, with the longest warm-up and worst skew of any of its terms."""
        mean = moments([rows.drop(len(rows) // 2)])[0]
        series, each = [self.cells(rows)], np.eye(len(mean))
        for i, term in enumerate(self.formula.terms):
            squared = term.statistic == "var"
            series += [rows.column(i), *[linearized(rows, mean, 0 * mean, each[i])] * squared]
        own, *others = self.procedure.fit_all(series)
        for fit in (fit for fit in others if fit.batches):
            own.deleted = max(own.deleted, fit.deleted)
            own.settled = max(own.settled or 0, fit.settled) if fit.settled else own.settled
            # In a quiet run the terms' skews may cancel, which they will not in the next excursion.
            if fit.widening > SKEWED_TERM:
                own.widening, own.doubt = max(own.widening, fit.widening), max(own.doubt, fit.doubt)
            if fit.problem in (Problem.WARMUP, Problem.STEP):
                own.problem, own.place = fit.problem, fit.place
        return own

    @np.errstate(all="ignore")
    def _at(self, mean: Floats, variance: Floats) -> tuple[Slope, dict[str, Slope]]:
        """The formula and its poles, with derivatives by each series' mean, then its variance."""
        count, terms = len(mean), self.formula.terms
        values, chain = np.empty(len(terms)), np.zeros((len(terms), 2 * count))
        for i, term in enumerate(terms):
            if term.statistic == "rate":
                values[i] = mean[i] / mean[-1]
                chain[i, [i, count - 1]] = 1 / mean[-1], -values[i] / mean[-1]
            else:
                squared = term.statistic == "var"
                values[i], chain[i, i + count * squared] = (mean, variance)[squared][i], 1
        whole, poles = self.formula.at(values)
        chained = {text: Slope(pole.value, pole.gradient @ chain) for text, pole in poles.items()}
        return Slope(whole.value, whole.gradient @ chain), chained

    @staticmethod
    def _moves(rows: RowCells, mean: Floats, slope: Slope) -> Cells:
        gradient = np.nan_to_num(slope.gradient, posinf=0, neginf=0)
        return linearized(rows, mean, gradient[: len(mean)], gradient[len(mean) :])

    @np.errstate(all="ignore")
    def _scores(self, y: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Each row's value of the formula and of its poles, to first order."""
        mean, variance = moments([rows := _as_rows(y)])

        def scores(slope: Slope) -> Floats:
            moves = self._moves(rows, mean, slope).means
            return np.asarray(moves - moves.mean() + slope.value)

        whole, poles = self._at(mean, variance)
        return scores(whole), {text: scores(pole) for text, pole in poles.items()}


def _as_rows(y: Floats) -> RowCells:
    none = np.zeros(y.shape[1])
    return RowCells(y.T, 0 * y.T, 1, 0, 0.0, none, none, len(y))


def _fieller(unsure: float) -> float:
    """How much wider Fieller's interval is than the delta method's, for a denominator whose
    half-width is this share of it."""
    return float(1 / (1 - unsure * unsure))

"""A mean or a probability whose rows count by their weights: mean(w * x) / mean(w)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from steadystop._errors import InputError
from steadystop.measures import _wording as words
from steadystop.measures._accumulator import Accumulator
from steadystop.measures._delta import Linearization
from steadystop.measures._estimate import Sample, SampleEstimate, SeriesEstimate
from steadystop.measures._intervals import around, mean_of_fit
from steadystop.measures._rows import RowAccumulator
from steadystop.measures.kinds._formula import Formula, disagreeing, share_warmup
from steadystop.measures.kinds._kind import Description, Kind, Row
from steadystop.measures.kinds._mean import Mean
from steadystop.measures.kinds._probability import Probability, clipped
from steadystop.settings._formula import Expression, parsed
from steadystop.settings._measure import Measure
from steadystop.stats._cells import Floats, RowCells
from steadystop.stats._fit import Fit, Problem
from steadystop.stats._independent import Interval
from steadystop.stats._procedure import FEWEST_OBSERVATIONS
from steadystop.stats._signs import constant_from
from steadystop.stats._weights import burden, deviations_of

VALUE = 2  # its place among the terms, after the product and the weight
ROUNDING = 1e-12  # of the products: what varies by less is constant
SMALLEST = 1e-300  # below this, floats soon lose digits
_NOTE = "A weighted mean was a ratio of sums, whose interval came from the delta method."


class Weighted(Formula):
    """Beside the two terms of the ratio it keeps the value, whose warm-up the weights would blur.

    The spread of a weighted term within a cell is never used. That is a sum of squares, which
    overflows or vanishes for weights of an extreme scale.
    """

    @staticmethod
    def fits(measure: Measure) -> bool:
        return measure.weights is not None

    @property
    def expression(self) -> Expression:
        return parsed("mean(w * x) / mean(w)")

    @property
    def description(self) -> Description:
        plain = self._unweighted().description
        batched = "the weighted deviations"
        return Description(f"weighted {plain.name}", plain.axis, batched, _NOTE, _NOTE)

    def terms(self, row: Row) -> list[Any]:
        (value,) = self._unweighted().terms(row)
        weight = row.values[1]
        # NaN for a negative weight, so that the compiled paths leave its row to be refused.
        weight = weight + 0 * np.sqrt(weight)
        return [weight * value, weight, value]

    def accumulator(self) -> tuple[type[Accumulator], tuple[Any, ...]]:
        return RowAccumulator, (3,)

    def of_sample(self, sample: Sample, confidence: float, guarded: bool) -> SampleEstimate:
        products, weights, values = sample.terms.T
        problem = _unsummable(products, weights, values)
        if problem:
            return SampleEstimate(None, remark=words.PROBLEMS[problem].reason)
        # Uneven weights make a sample skewed, so even one of a fixed size needs the guard.
        found = self._delta_interval(sample._replace(spreads=None), confidence, guarded=True)
        if sample.n < 2:
            return found
        problem = _lack_of_noise(products, weights)
        if problem is Problem.CONSTANT:
            return SampleEstimate(found.value, remark=words.CONSTANT_OUTPUTS, constant=True)
        growth, factor = burden(products, weights, independent=True)
        if problem or growth > 1 or found.value is None or found.interval is None:
            # No `fewest`: they may never do, and a run with an end in sight is never given up.
            return SampleEstimate(found.value, remark=words.uneven("run more replications"))
        interval = around(found.value, found.interval.half_width * factor)
        return found._replace(interval=self._bounded(interval), spread=found.spread * factor)

    def paired(self, antithetic: bool) -> Measure:
        if not antithetic:
            raise InputError("measures with weights cannot be paired; replicate each design alone")
        return self.measure

    def _unweighted(self) -> Kind:
        if Probability.fits(self.measure):
            return Probability(self.measure)
        return Mean(self.measure)

    def _bounded(self, interval: Interval | None) -> Interval | None:
        if interval is None or not Probability.fits(self.measure):
            return interval
        return clipped(interval)

    def _start(self, rows: RowCells) -> Fit:
        """The ratio's, with the warm-up of the values too. Their skew is not the ratio's."""
        fit = super()._start(replace(rows, spreads=np.zeros_like(rows.spreads)))
        values = self.procedure.fit(rows.column(VALUE))
        share_warmup(fit, values)
        if values.problem is Problem.FLATTENED:  # the weights would pass for noise about it
            fit.problem = Problem.WARMUP
        return fit

    def _check_poles(
        self, fit: Fit, linear: Linearization, streams: Mapping[str, RowCells], confidence: float
    ) -> None:
        """A trend stays the reason. It makes the mean weight unsure however many rows share it."""
        if fit.has_interval or fit.problem not in (Problem.WARMUP, Problem.STEP):
            super()._check_poles(fit, linear, streams, confidence)

    def _check_agreement(
        self, fit: Fit, linear: Linearization, streams: Mapping[str, RowCells], confidence: float
    ) -> None:
        """Compare each stream's own weighted mean. Their mean weights may differ by any factor."""
        if len(streams) < 2 or not fit.has_interval:
            return
        fits: dict[str, Fit] = {}
        for name, rows in streams.items():
            own = Linearization(self.expression, [rows])
            value = float(own.whole.value)
            if math.isfinite(value):  # it is not, if the stream has no weight
                fits |= self.fit_kept({name: own.moves(rows, own.whole)})
                fits[name].mean = value
        culprits = disagreeing(fits, confidence, ROUNDING * abs(linear.whole.value))
        if culprits:
            fit.overrule(Problem.DISAGREE)
            fit.culprits = culprits

    def _judged(
        self, found: SeriesEstimate, kept: Sequence[RowCells], confidence: float
    ) -> SeriesEstimate:
        """With a wider interval; or none, if the weights cannot bear one or alone vary."""
        fit = found.fit
        products, weights, values = np.hstack([_sums(rows) for rows in kept])
        problem = _unsummable(products, weights, values)
        if problem:
            fit.overrule(problem)
            return SeriesEstimate(fit, found.batched)
        longest = max(kept, key=len)
        if len(longest) < FEWEST_OBSERVATIONS:
            fit.overrule(Problem.SHORT)
            return found

        # A value that stands still is hidden in the products, which vary with the weights.
        still_from = constant_from(longest.column(VALUE))
        if still_from:
            fit.overrule(Problem.STUCK)
            fit.place = longest.start + still_from * longest.size
            return found
        problem = _lack_of_noise(products, weights)
        if problem:
            fit.overrule(problem)
            return found

        growth, factor = burden(products, weights, independent=False)
        if fit.problem is Problem.POLE:
            fit.overrule(Problem.UNEVEN)
        if growth > 1:
            fit.refuse(Problem.UNEVEN, growth)
        fit.widening = (1 + fit.widening) * factor - 1
        wider = mean_of_fit(fit, found.batched, confidence)
        return found._replace(
            interval=self._bounded(wider.interval), at_stop=self._bounded(wider.at_stop)
        )


@np.errstate(over="ignore", invalid="ignore")
def _sums(rows: RowCells) -> Floats:
    """Of each term in each cell, the open one included."""
    means = rows.means
    if rows.open_share:
        means = np.column_stack([means, rows.open_means * rows.open_share])
    return means * rows.size


@np.errstate(all="ignore")
def _unsummable(products: Floats, weights: Floats, values: Floats) -> Problem | None:
    """Why there is no estimate, if there is none."""
    if not weights.any():
        return Problem.WEIGHTLESS
    overflow = not np.isfinite(np.abs(products).sum() + weights.sum())
    underflow = values.any() and np.abs(values).max() * weights.max() < SMALLEST
    return Problem.WEIGHT_RANGE if overflow or underflow else None


def _lack_of_noise(products: Floats, weights: Floats) -> Problem | None:
    """If only rounding varies: all that has weight has one value, or the rest weighs nothing."""
    deviations = np.abs(deviations_of(products, weights))
    if deviations.max() > ROUNDING * np.abs(products).max():
        return None
    one_value = (deviations <= 1e-6 * np.abs(products) + SMALLEST).all()
    return Problem.CONSTANT if one_value else Problem.UNEVEN

"""A quantile."""

import math
from typing import Any

import numpy as np

from steadystop._errors import InputError
from steadystop.measures import _wording as words
from steadystop.measures._accumulator import Accumulator, SketchAccumulator
from steadystop.measures._estimate import Sample, SampleEstimate, SeriesEstimate, Streams
from steadystop.measures.kinds._kind import Description, Kind, Row
from steadystop.settings._measure import Measure
from steadystop.stats import _independent as stats
from steadystop.stats._cells import Cells
from steadystop.stats._copies import sketch_copies
from steadystop.stats._drift import Search, find_change
from steadystop.stats._fit import Fit, Problem
from steadystop.stats._quantile import fit_quantile
from steadystop.stats._sketch import Distribution, Sketch

_NOTE = (
    "The interval of a quantile was obtained by Woodruff's method, from that of the share of "
    "observations below it."
)


class Quantile(Kind):
    """Its term is the value itself, of which a sketch keeps the distribution."""

    @staticmethod
    def fits(measure: Measure) -> bool:
        return measure.quantile is not None

    @property
    def p(self) -> float:
        assert self.measure.quantile is not None
        return self.measure.quantile

    @property
    def description(self) -> Description:
        return Description(f"{self.p:g}-quantile", batched="the share below", series_note=_NOTE)

    def terms(self, row: Row) -> list[Any]:
        return [row.values[0]]

    def accumulator(self) -> tuple[type[Accumulator], tuple[Any, ...]]:
        return SketchAccumulator, (self.p,)

    def cells(self, summary: Sketch) -> Cells:
        return summary.cells(summary.values)

    def copies(self, streams: Streams) -> dict[str, str]:
        return sketch_copies(streams) | super().copies(streams)

    def find_change(self, summary: Sketch) -> Search:
        half = len(summary) // 2
        if not half:
            return Search()
        level = Distribution(summary.values[:half], summary.weights[:half]).quantile(self.p)
        return find_change(summary.cells((summary.values <= level).astype(float)))

    def of_streams(self, streams: Streams, confidence: float) -> SeriesEstimate:
        found = fit_quantile(streams, self.p, self.procedure, confidence)
        if found is None:
            return SeriesEstimate(Fit(Problem.SHORT), {})
        fit = found.fit
        margin = fit.half_width(confidence)  # of the share below
        now = self._woodruff(found.distribution, margin)
        at_stop = self._woodruff(found.distribution, fit.half_width(confidence, stop=True))
        if fit.has_interval and now.half_width == math.inf:
            fit.refuse(Problem.SKEWED, (margin / min(self.p, 1 - self.p)) ** 2 * 1.2)
        value = float(found.distribution.quantile(self.p))
        error = (now.high - now.low) / 2 * fit.error / margin if margin else None
        signless = now.low <= 0 <= now.high
        return SeriesEstimate(fit, found.series, value, now, at_stop, error, signless)

    def _woodruff(self, distribution: Distribution, margin: float) -> stats.Interval:
        """The values at the shares p ± margin. Off the end of the data, its width is infinite."""
        value = float(distribution.quantile(self.p))
        low = float(distribution.quantile(self.p - margin))
        high = float(distribution.quantile(self.p + margin))
        if margin >= min(self.p, 1 - self.p):
            return stats.Interval(low, high, math.inf)
        return stats.Interval(low, high, max(value - low, high - value))

    def of_sample(self, sample: Sample, confidence: float, guarded: bool) -> SampleEstimate:
        n = sample.n
        ordered = np.sort(sample.terms[:, 0])
        value = float(ordered[stats.quantile_rank(n, self.p) - 1])
        first, last = stats.quantile_ranks(n, self.p, confidence)
        if first < 1 or last > n:
            fewest = max(stats.fewest_for_quantile(self.p, confidence), n + 1)
            remark = words.FEW_OUTPUTS.format(self.description.name, fewest)
            return SampleEstimate(value, remark=remark, fewest=fewest)
        if ordered[0] == ordered[-1]:
            return SampleEstimate(value, remark=words.CONSTANT_OUTPUTS, constant=True)
        low = float(ordered[first - 1])
        high = float(ordered[last - 1])
        width = max(value - low, high - value)
        error = (high - low) / 2 / stats.z_quantile(confidence)
        if guarded:  # a stop favours arms that are short by chance, so both get the longer one
            low = min(low, max(value - width, float(ordered[0])))
            high = max(high, min(value + width, float(ordered[-1])))
        return SampleEstimate(
            value,
            stats.Interval(low, high, width),
            spread=width * math.sqrt(n),
            signless=low <= 0 <= high,
            error=error,
        )

    def skewness(self, sample: Sample) -> float:
        return 0.0  # ranks do not feel a long tail

    def paired(self, antithetic: bool) -> Measure:
        raise InputError("quantiles cannot be paired; compare means or probabilities")

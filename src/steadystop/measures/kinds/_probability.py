"""The probability, or the fraction of time, of a value above a level or at most that level."""

import math
from collections.abc import Mapping
from typing import Any

from steadystop.measures import _wording as words
from steadystop.measures._estimate import Sample, SampleEstimate, SeriesEstimate
from steadystop.measures.kinds._average import TIME_NOTE, Average
from steadystop.measures.kinds._kind import Description, Row
from steadystop.settings._measure import Measure
from steadystop.stats._cells import Cells
from steadystop.stats._fit import Fit
from steadystop.stats._independent import Interval, wilson, z_quantile


class Probability(Average):
    """Its term is 1 where the event happens, and 0 elsewhere."""

    @staticmethod
    def fits(measure: Measure) -> bool:
        return measure.above is not None or measure.at_most is not None

    @property
    def description(self) -> Description:
        if self.measure.above is None:
            event = f"at or below {self.measure.at_most:g}"
        else:
            event = f"above {self.measure.above:g}"
        if self.measure.time_weighted:
            return Description(f"fraction of time {event}", f"share {event}", series_note=TIME_NOTE)
        return Description(f"probability of a value {event}", f"share {event}")

    def terms(self, row: Row) -> list[Any]:
        if self.measure.above is None:
            return [row.values[0] <= self.measure.at_most]
        return [row.values[0] > self.measure.above]

    def of_fit(self, fit: Fit, streams: Mapping[str, Cells], confidence: float) -> SeriesEstimate:
        found = super().of_fit(fit, streams, confidence)
        if found.interval is None or found.at_stop is None:
            return found
        return found._replace(interval=clipped(found.interval), at_stop=clipped(found.at_stop))

    def of_sample(self, sample: Sample, confidence: float, guarded: bool) -> SampleEstimate:
        p = float(sample.terms.mean())
        n = sample.n
        if n < 2:
            return SampleEstimate(p, remark=words.ONE_OUTPUT, fewest=2)
        if p in (0, 1):
            bound = -math.expm1(math.log(1 - confidence) / n)
            return SampleEstimate(p, remark=words.one_outcome(p == 1, bound), constant=True)
        sd = math.sqrt(p * (1 - p))
        spread = z_quantile(confidence) * sd
        return SampleEstimate(p, wilson(p, n, confidence), spread=spread, error=sd / n**0.5)


def clipped(interval: Interval) -> Interval:
    return Interval(max(interval.low, 0.0), min(interval.high, 1.0), interval.half_width)

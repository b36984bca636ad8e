"""The interval of a mean, on which most kinds build theirs."""

import math
from collections.abc import Mapping

from steadystop.measures import _wording as words
from steadystop.measures._estimate import SampleEstimate, SeriesEstimate
from steadystop.settings._measure import Measure, tolerance
from steadystop.stats import _independent as stats
from steadystop.stats._cells import Cells, Floats
from steadystop.stats._fit import Fit

NEAR_ZERO = 1.5  # half-widths, within which an estimate cannot be told from zero


def around(value: float, half_width: float) -> stats.Interval:
    return stats.Interval(value - half_width, value + half_width, half_width)


def mean_of_fit(fit: Fit, batched: Mapping[str, Cells], confidence: float) -> SeriesEstimate:
    """`fit` is the pooled one of the `batched` streams."""
    if fit.mean is None or not fit.error > 0:
        return SeriesEstimate(fit, batched, fit.mean)
    now = around(fit.mean, fit.half_width(confidence))
    at_stop = around(fit.mean, fit.half_width(confidence, stop=True))
    near_zero = abs(fit.mean) <= NEAR_ZERO * now.half_width
    signless = near_zero and any(map(_has_both_signs, batched.values()))  # or nothing can cancel
    return SeriesEstimate(fit, batched, fit.mean, now, at_stop, fit.error, signless)


def mean_of_values(y: Floats, measure: Measure, confidence: float, guarded: bool) -> SampleEstimate:
    """Of one independent value or more. `guarded` is as for `Kind.of_sample`."""
    moments = stats.moments(y)
    mean = moments.mean
    if moments.n < 2:
        return SampleEstimate(mean, remark=words.ONE_OUTPUT, fewest=2)
    if not moments.sd:
        return SampleEstimate(mean, remark=words.CONSTANT_OUTPUTS, constant=True)
    plain_width = stats.t_half_width(moments, confidence)
    width = stats.guarded_half_width(moments, confidence) if guarded else plain_width
    if not math.isfinite(abs(mean) + width):
        return SampleEstimate(mean, remark=words.HUGE_OUTPUTS)
    spread = stats.z_quantile(confidence) * moments.sd
    remark = ""
    cochran_n = 25 * moments.skew**2  # Cochran's rule for when the t interval holds
    if guarded:
        # The guard fades as replications are added, so take it as it will be at the end.
        final_n = max(stats.size_for(spread, tolerance(measure, mean)), moments.n)
        final_width = stats.guarded_half_width(moments._replace(n=final_n), confidence)
        spread = final_width * math.sqrt(final_n)
    elif moments.n < cochran_n and abs(moments.skew) > 1:
        remark = words.SKEWED_OUTPUTS.format(int(words.two_digits(cochran_n)))
    return SampleEstimate(
        mean,
        around(mean, width),
        remark,
        spread=spread,
        signless=abs(mean) <= plain_width,
        error=moments.sd / math.sqrt(moments.n),
    )


def _has_both_signs(cells: Cells) -> bool:
    return bool(len(cells) and cells.means.min() < 0 < cells.means.max())

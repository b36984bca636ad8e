"""What a pilot's outputs say of further replications."""

from collections.abc import Iterable

from steadystop._errors import InputError
from steadystop.inputs._observations import usable_values
from steadystop.settings._keywords import documented
from steadystop.settings._measure import Measure, NanPolicy, RunSettings, has_target, tolerance
from steadystop.stats import _independent as stats


@documented
def prediction_interval(
    values: Iterable[float], confidence: float = 0.95, *, nan_policy: NanPolicy = "raise"
) -> tuple[float, float]:
    """Where the output of one more replication will fall, if outputs are about normal.

    Unlike a confidence interval, it does not shrink to nothing as replications are added.

    Parameters
    ----------
    values
        The outputs so far.
    {settings}

    Examples
    --------
    >>> low, high = prediction_interval([9.0, 10.0, 11.0, 10.0])
    >>> round(low, 1), round(high, 1)
    (7.1, 12.9)
    """
    m = _moments(values, Measure(nan_policy=nan_policy))
    if not m.sd:
        raise InputError("the values do not vary, so no interval can be given")
    width = stats.prediction_half_width(m, RunSettings(confidence).confidence)
    return m.mean - width, m.mean + width


@documented
def replications_needed(
    values: Iterable[float],
    rel_tol: float | None = None,
    abs_tol: float | None = None,
    confidence: float = 0.95,
    *,
    nan_policy: NanPolicy = "raise",
) -> int:
    """How many replications in all the mean needs, going by a pilot: (z·S / half-width)².

    Parameters
    ----------
    values
        The pilot's outputs.
    {settings}

    Examples
    --------
    >>> replications_needed([8.0, 10.0, 12.0], abs_tol=0.5)
    62
    """
    measure = Measure(rel_tol=rel_tol, abs_tol=abs_tol, nan_policy=nan_policy)
    if not has_target(measure):
        raise InputError("give a target: rel_tol or abs_tol")
    m = _moments(values, measure)
    if not m.sd:
        raise InputError("the values do not vary, so they say nothing of the number needed")
    allowed = tolerance(measure, m.mean)
    if not allowed:
        raise InputError("the mean is zero, so a relative target cannot be met; set abs_tol")
    z = stats.z_quantile(RunSettings(confidence).confidence)
    return max(stats.size_for(z * m.sd, allowed), 2)


def _moments(values: Iterable[float], measure: Measure) -> stats.Moments:
    return stats.moments(usable_values(values, measure.nan_policy == "omit", fewest=2))

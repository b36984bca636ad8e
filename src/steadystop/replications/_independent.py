"""The analysis of independent outputs, one from each replication."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from steadystop._errors import InputError
from steadystop._result import Result, Status
from steadystop.monitors._inputs import as_floats, refuse
from steadystop.monitors._settings import Measure, NanPolicy, confidence_level
from steadystop.stats import _independent as stats
from steadystop.stats._cells import Floats
from steadystop.stats._independent import Interval

_FAR = 1e18  # no forecast goes beyond this
_SINGLE = "One output gives no interval; run at least 2 replications."


@dataclass(frozen=True)
class _Fit:
    estimate: float | None
    interval: Interval | None = None
    status: Status = Status.INSUFFICIENT  # if there is no interval
    remark: str = ""  # why there is none, or what to beware of
    fewest: int | None = None  # replications before there can be one
    spread: float = 0.0  # the half-width from n replications will be about spread / √n
    signless: bool = False  # the estimate cannot be told from zero


def analyze_independent(values: Iterable[float], measure: Measure, confidence: float) -> Result:
    """A `Result` on the outputs of a number of replications that was fixed beforehand."""
    y, omitted = _finite(values, measure.nan_policy)
    return judge(y, measure, confidence, omitted)


def prediction_interval(
    values: Iterable[float], confidence: float = 0.95, *, nan_policy: NanPolicy = "raise"
) -> tuple[float, float]:
    """Where the output of one more replication will fall, if outputs are about normal.

    Unlike a confidence interval, it does not shrink to nothing as replications are added.

    >>> low, high = prediction_interval([9.0, 10.0, 11.0, 10.0])
    >>> round(low, 1), round(high, 1)
    (7.1, 12.9)
    """
    m = stats.moments(_finite(values, Measure(nan_policy=nan_policy).nan_policy, fewest=2)[0])
    if not m.sd:
        raise InputError("the values do not vary, so no interval can be given")
    width = stats.prediction_half_width(m, confidence_level(confidence))
    return m.mean - width, m.mean + width


def replications_needed(
    values: Iterable[float],
    rel_tol: float | None = None,
    abs_tol: float | None = None,
    confidence: float = 0.95,
    *,
    nan_policy: NanPolicy = "raise",
) -> int:
    """How many replications in all the mean needs, going by a pilot: (z·S / half-width)².

    >>> replications_needed([8.0, 10.0, 12.0], abs_tol=0.5)
    62
    """
    measure = Measure(rel_tol=rel_tol, abs_tol=abs_tol, nan_policy=nan_policy)
    if not measure._targeted:
        raise InputError("give a target: rel_tol or abs_tol")
    m = stats.moments(_finite(values, nan_policy, fewest=2)[0])
    if not m.sd:
        raise InputError("the values do not vary, so they say nothing of the number needed")
    if not (allowed := measure._tolerance(m.mean)):
        raise InputError("the mean is zero, so a relative target cannot be met; set abs_tol")
    return max(_size(stats.z_quantile(confidence_level(confidence)) * m.sd, allowed), 2)


def judge(
    y: Floats, measure: Measure, confidence: float, omitted: int = 0, *, guarded: bool = False
) -> Result:
    """`guarded` is for a number of replications that the outputs themselves decided."""
    n = len(y)
    if n == 0:
        fit = _Fit(None, remark="There are no outputs yet; run at least 2 replications.", fewest=2)
    elif measure.quantile is not None:
        fit = _quantile(y, measure.quantile, confidence, guarded)
    elif (events := indicator(y, measure)) is not None:
        fit = _probability(float(events.mean()), n, confidence)
    else:
        fit = _mean(y, measure, confidence, guarded)
    known: dict[str, Any] = {
        "estimate": fit.estimate,
        "confidence": confidence,
        "n": n,
        "omitted": omitted,
        "deleted": 0,
    }
    if fit.interval is None:
        return Result(status=fit.status, reason=fit.remark, n_needed=fit.fewest, **known)
    status, reason, needed = _progress(fit, measure, n)
    known |= fit.interval._asdict() | {"effective_n": float(n), "n_needed": needed}
    return Result(status=status, reason=f"{reason}{fit.remark}.", **known)


def indicator(y: Floats, measure: Measure) -> Floats | None:
    """1 where the measure's event happened and 0 elsewhere, if it is a probability."""
    if measure.above is not None:
        return (y > measure.above).astype(float)
    return None if measure.at_most is None else (y <= measure.at_most).astype(float)


def _mean(y: Floats, measure: Measure, confidence: float, guarded: bool) -> _Fit:
    m = stats.moments(y)
    if m.n < 2:
        return _Fit(m.mean, remark=_SINGLE, fewest=2)
    if not m.sd:
        return _constant(m.mean)
    width = (stats.guarded_half_width if guarded else stats.t_half_width)(m, confidence)
    if not math.isfinite(abs(m.mean) + width):
        remark = "The outputs are too large for an interval; check whether the model has blown up."
        return _Fit(m.mean, remark=remark)
    interval = Interval(m.mean - width, m.mean + width, width)
    spread = stats.z_quantile(confidence) * m.sd
    signless = abs(m.mean) <= stats.t_half_width(m, confidence)
    if guarded:  # the guard fades as replications are added, so take it as it will be at the end
        end = m._replace(n=max(_size(spread, measure._tolerance(m.mean)), m.n))
        spread = stats.guarded_half_width(end, confidence) * math.sqrt(end.n)
        return _Fit(m.mean, interval, spread=spread, signless=signless)
    remark = ""
    if m.n < (enough := 25 * m.skew**2) and abs(m.skew) > 1:  # Cochran's rule
        remark = (
            f"; the outputs are skewed, so with fewer than about {_two_digits(enough):,} "
            "replications the interval may hold the mean less often than it says"
        )
    return _Fit(m.mean, interval, remark=remark, spread=spread, signless=signless)


def _probability(p: float, n: int, confidence: float) -> _Fit:
    if n < 2:
        return _Fit(p, remark=_SINGLE, fewest=2)
    if p in (0, 1):
        bound = -math.expm1(math.log(1 - confidence) / n)
        seen, side = ("every", f"within {bound:.2g} of 1") if p else ("no", f"below {bound:.2g}")
        remark = (
            f"The event happened in {seen} replication, which shows only that its probability is "
            f"{side}; run more to estimate it."
        )
        return _Fit(p, status=Status.CONSTANT, remark=remark)
    spread = stats.z_quantile(confidence) * math.sqrt(p * (1 - p))
    return _Fit(p, stats.wilson(p, n, confidence), spread=spread)


def _quantile(y: Floats, p: float, confidence: float, guarded: bool) -> _Fit:
    n, ordered = len(y), np.sort(y)
    estimate = float(ordered[stats.quantile_rank(n, p) - 1])
    first, last = stats.quantile_ranks(n, p, confidence)
    if first < 1 or last > n:
        fewest = max(stats.fewest_for_quantile(p, confidence), n + 1)
        remark = (
            f"There are too few outputs to enclose the {p:g}-quantile, so the estimate is "
            f"provisional; run at least {fewest:,} replications."
        )
        return _Fit(estimate, remark=remark, fewest=fewest)
    if ordered[0] == ordered[-1]:
        return _constant(estimate)
    low, high = float(ordered[first - 1]), float(ordered[last - 1])
    width = max(estimate - low, high - estimate)
    if guarded:  # a stop favours arms that are short by chance, so both get the longer one
        low = min(low, max(estimate - width, float(ordered[0])))
        high = max(high, min(estimate + width, float(ordered[-1])))
    interval = Interval(low, high, width)
    return _Fit(estimate, interval, spread=width * math.sqrt(n), signless=low <= 0 <= high)


def _constant(value: float) -> _Fit:
    remark = (
        "The outputs do not vary, so no interval can be given; check that the model draws random "
        "numbers, and if a rare event may be yet to happen, run more replications."
    )
    return _Fit(value, status=Status.CONSTANT, remark=remark)


def _progress(fit: _Fit, measure: Measure, n: int) -> tuple[Status, str, int | None]:
    assert fit.estimate is not None
    assert fit.interval is not None
    if not measure._targeted:
        return Status.RUNNING, "No target is set", None
    width, allowed = fit.interval.half_width, measure._tolerance(fit.estimate)
    if width <= allowed:
        return (
            Status.CONVERGED,
            f"The half-width of {width:.3g} meets the target of {allowed:.3g}",
            n,
        )
    if measure.abs_tol is None and fit.signless:
        reason = (
            "The estimate cannot be told from zero yet, and if the true value is zero a relative "
            "target cannot be met; set abs_tol, or run more replications"
        )
        return Status.RUNNING, reason, None
    needed = max(_size(fit.spread, allowed), n + 1)
    reason = (
        f"The half-width of {width:.3g} is above the target of {allowed:.3g}; "
        f"about {needed:,} replications in all should meet it"
    )
    return Status.RUNNING, reason, needed


def _size(spread: float, allowed: float) -> int:
    return math.ceil(min(spread / allowed if allowed else _FAR, _FAR**0.5) ** 2)


def _two_digits(count: float) -> int:
    return int(float(f"{count:.2g}"))


def _finite(values: Iterable[float], nan_policy: NanPolicy, fewest: int = 0) -> tuple[Floats, int]:
    """The usable values, and how many others were omitted."""
    y, given = as_floats(values)
    good = np.isfinite(y)
    if nan_policy == "raise" and not good.all():
        index = int(np.argmin(good))
        refuse(given[index], index + 1)
    if (n := int(good.sum())) < fewest:
        raise InputError(f"at least {fewest} values are needed, and there are {n}")
    return y[good], len(y) - n

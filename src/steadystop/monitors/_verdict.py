"""From the cells of a measure's streams to a `Result`, in numbers and in words."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias, cast

from steadystop._result import Result, Status, length
from steadystop.monitors._settings import Measure
from steadystop.stats._cells import Cells
from steadystop.stats._fit import Fit, Problem
from steadystop.stats._pooling import pool
from steadystop.stats._procedure import FEWEST_OBSERVATIONS, fit_mean
from steadystop.stats._quantile import fit_quantile
from steadystop.stats._sketch import Sketch

Snapshot: TypeAlias = Cells | Sketch

_LONGER = "run to about {needed} observations or more"
_PROBLEMS = {
    Problem.SHORT: (
        Status.INSUFFICIENT,
        "There are too few observations for an interval, so any estimate is provisional; "
        "run to at least {needed}.",
    ),
    Problem.SKEWED: (
        Status.INSUFFICIENT,
        f"The provisional estimate rests on a few rare events or long excursions; {_LONGER}.",
    ),
    Problem.CONSTANT: (
        Status.CONSTANT,
        "The kept observations do not vary, so no interval can be given; if a rare event may be "
        "yet to happen, run longer.",
    ),
    Problem.STUCK: (
        Status.CONSTANT,
        "The series has stopped varying, so no interval can be given; check whether the "
        "simulation is stuck or in an absorbing state, or run longer if it awaits a rare event.",
    ),
    Problem.OVERFLOW: (
        Status.WARMING_UP,
        "The values are too large to be summed; check whether the simulation has blown up.",
    ),
    Problem.WARMUP: (
        Status.WARMING_UP,
        "The initial transient has not ended or fills too much of the run, so the estimate is "
        f"provisional; {_LONGER}, and if this stays, check that the model has a steady state.",
    ),
    Problem.TREND: (
        Status.WARMING_UP,
        f"The series still has a trend, so the estimate is provisional; {_LONGER}, and if this "
        "stays, check that the model has a steady state.",
    ),
    Problem.CORRELATED: (
        Status.CORRELATED,
        "The run is short beside the memory of the series, so the estimate is provisional{rough}; "
        f"{_LONGER}, and if this stays, check that the model has a steady state.",
    ),
    Problem.DISAGREE: (
        Status.WARMING_UP,
        "The streams disagree beyond chance (look at {culprits}); check that all run the same "
        "model with the same settings.",
    ),
}


@dataclass(frozen=True)
class Verdict:
    result: Result
    fit: Fit
    series: Mapping[str, Cells]  # what was batched: for a quantile, the share below it
    forecast: float  # observations until the target could be met, even without a valid interval


def judge(measure: Measure, confidence: float, streams: Mapping[str, Snapshot]) -> Verdict:
    """`converged` here says only that the target is met; whether to stop is the caller's."""
    auto = measure.warmup == "auto"
    fit_one = partial(fit_mean, auto_warmup=auto, max_lag1=measure.max_lag1, method=measure.method)
    n = sum(stream.n for stream in streams.values())
    series: Mapping[str, Cells] = {}
    fit, estimate, low, high, width = Fit(Problem.SHORT), None, 0.0, 0.0, math.inf
    if measure.quantile is None:
        series = cast("Mapping[str, Cells]", streams)
        fit = pool({name: fit_one(cells) for name, cells in series.items()})
        if (estimate := fit.mean) is not None and fit.error > 0:
            width = fit.half_width(confidence)
            low, high = estimate - width, estimate + width
            if measure.above is not None or measure.at_most is not None:
                low, high = max(low, 0.0), min(high, 1.0)
    elif found := fit_quantile(
        cast("Mapping[str, Sketch]", streams), p := measure.quantile, fit_one, auto
    ):
        fit, series = found.fit, found.series
        margin = fit.half_width(confidence)
        low, estimate, high = (
            float(found.distribution.quantile(q)) for q in (p - margin, p, p + margin)
        )
        width = max(estimate - low, high - estimate)
        if fit.problem is None and margin >= min(p, 1 - p):  # the interval would run off the data
            fit = replace(fit, problem=Problem.SKEWED, growth=(margin / min(p, 1 - p)) ** 2 * 1.2)

    unit = float if measure.time_weighted else round
    known: dict[str, Any] = {
        "estimate": estimate,
        "confidence": confidence,
        "n": n,
        "omitted": sum(stream.omitted for stream in streams.values()),
        "deleted": None if estimate is None else unit(fit.deleted),
        "batch_size": fit.batch_size and unit(fit.batch_size),
        "batches": fit.batches,
        "lag1": fit.lag1,
    }
    forecast = _forecast(measure, fit, confidence, n, estimate, width)
    if fit.problem:
        status, text = _PROBLEMS[fit.problem]
        needed = _needed(measure, fit, n)
        rough = (
            f" (its error may be {2 * fit.error:.2g} or more)" if measure.quantile is None else ""
        )
        culprits = ", ".join(map(repr, fit.culprits))
        reason = text.format(needed=f"{needed:,}", rough=rough, culprits=culprits)
        if "{needed}" in text:
            known["n_needed"] = needed
        return Verdict(Result(status=status, reason=reason, **known), fit, series, forecast)

    assert estimate is not None
    may_be_zero = low <= 0 <= high
    if measure.quantile is None:  # a mean is zero only if the values have both signs
        both_signs = any(len(c) and c.means.min() < 0 < c.means.max() for c in series.values())
        may_be_zero = both_signs and abs(estimate) <= 1.5 * width
    ratio = fit.spread / fit.error
    known |= {"low": low, "high": high, "half_width": width}
    known["effective_n"] = ratio * ratio if 0 < ratio < 1e150 else None
    known |= _progress(measure, n, estimate, width, forecast, may_be_zero)
    return Verdict(Result(**known), fit, series, forecast)


def _forecast(
    measure: Measure, fit: Fit, confidence: float, n: int, estimate: float | None, width: float
) -> float:
    if estimate is None or not measure._targeted or not math.isfinite(width):
        return n
    allowed = measure._tolerance(estimate)
    if width <= allowed:
        return n
    shrink = min(width / allowed, 1e9) if allowed else 1e9
    growth = fit.growth_to_shrink(shrink, confidence) if fit.error > 0 else 1
    return n * (fit.deleted + fit.kept * growth) / (fit.deleted + fit.kept)


def _needed(measure: Measure, fit: Fit, n: int) -> int:
    """A round figure for the length at which an interval may become possible."""
    skipped = 0 if measure.time_weighted or isinstance(measure.warmup, str) else measure.warmup
    needed = max(skipped + FEWEST_OBSERVATIONS, n + 1)
    if fit.problem is not Problem.SHORT or n >= needed - 1:
        needed = max(needed, n * min(max(fit.growth, 1.2), 1000))
    step = 10 ** (len(str(int(needed))) - 2)
    return int(math.ceil(needed / step) * step)


def _progress(
    measure: Measure, n: int, estimate: float, width: float, forecast: float, may_be_zero: bool
) -> dict[str, Any]:
    if not measure._targeted:
        return {"status": Status.RUNNING, "reason": "The interval is valid; no target is set."}
    allowed = measure._tolerance(estimate)
    if width <= allowed:
        reason = f"The half-width of {width:.3g} meets the target of {allowed:.3g}."
        return {"status": Status.CONVERGED, "reason": reason, "n_needed": n}
    needed: int | None = math.ceil(forecast)
    reason = (
        f"The half-width of {width:.3g} is above the target of {allowed:.3g}; "
        f"about {length(float(f'{forecast:.2g}'))} observations in all should meet it."
    )
    if measure.abs_tol is None and may_be_zero:
        needed = None if abs(estimate) <= width else needed
        reason = (
            "The estimate cannot be told from zero yet, and if the true value is zero a relative "
            "target cannot be met; set abs_tol, or run longer."
        )
    return {"status": Status.RUNNING, "reason": reason, "n_needed": needed}

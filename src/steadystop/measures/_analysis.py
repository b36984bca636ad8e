"""From a measure's data to a `Result`.

`converged` here says only that the target is met; whether to stop is the caller's.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from steadystop.measures import _wording as words
from steadystop.measures._estimate import Sample, SampleEstimate, SeriesEstimate, Streams
from steadystop.measures.kinds import kind_of
from steadystop.measures.kinds._kind import Job
from steadystop.results._result import Result, Status, length
from steadystop.settings._measure import Measure, given_warmup, has_target, tolerance
from steadystop.stats._cells import Cells
from steadystop.stats._fit import Fit, Problem
from steadystop.stats._independent import size_for
from steadystop.stats._procedure import FEWEST_OBSERVATIONS, FEWEST_TO_STOP


class Analysis(NamedTuple):
    result: Result
    fit: Fit
    batched: Mapping[str, Cells]
    forecast: float  # observations until the target could be met, even without a valid interval


def analyze_streams(
    measure: Measure, confidence: float, streams: Streams, crowd: int = 1
) -> Analysis:
    """`crowd` is how many measures must meet their targets together."""
    return analyze_together([Job(kind_of(measure, crowd), streams, confidence)])[0]


def analyze_together(jobs: Sequence[Job]) -> list[Analysis]:
    """Each gives what it would alone. Those that are alike are handed to their kind together."""
    copies = [job.kind.copies(job.streams) for job in jobs]
    alike = defaultdict(list)
    for index, job in enumerate(jobs):
        alike[type(job.kind), job.kind.procedure].append(index)
    estimates: dict[int, SeriesEstimate] = {}
    for (kind, _), indices in alike.items():
        distinct = [_without(jobs[index], copies[index]) for index in indices]
        estimates.update(zip(indices, kind.of_many(distinct), strict=True))
    return [_conclude(job, estimates[index], copies[index]) for index, job in enumerate(jobs)]


def analyze_sample(
    measure: Measure,
    confidence: float,
    sample: Sample,
    deleted: float = 0,
    guarded: bool = False,
    joint: bool = False,
) -> Result:
    """Of independent replications. `guarded` is for a number of them that they themselves decided.

    In a `joint` study, a measure that meets its target says how many it needed by itself.
    """
    n = sample.n
    if n:
        found = kind_of(measure).of_sample(sample, confidence, guarded)
    else:
        found = SampleEstimate(None, remark=words.NO_OUTPUTS, fewest=2)
    known: dict[str, Any] = {
        "estimate": found.value,
        "confidence": confidence,
        "n": n,
        "omitted": sample.omitted,
        "deleted": deleted,
    }
    if found.value is None or found.interval is None:
        status = Status.CONSTANT if found.constant else Status.INSUFFICIENT
        reason = found.remark + found.afterword
        return Result(status=status, reason=reason, n_needed=found.fewest, **known)
    size = size_for(found.spread, tolerance(measure, found.value))
    needed = max(size, n + 1)
    signless = found.signless and measure.abs_tol is None
    status, reason = words.progress(
        measure, found.value, found.interval.half_width, f"{needed:,}", signless, series=False
    )
    if status is Status.CONVERGED:
        known["n_needed"] = min(max(size, 2), n) if joint else n
    elif has_target(measure) and not signless:
        known["n_needed"] = needed
    if not measure.weights:  # rows of uneven weight are not each worth one value
        known["effective_n"] = float(n)
        known["inefficiency"] = 1.0
    return Result(
        status=status,
        reason=f"{reason}{found.remark}.{found.afterword}",
        standard_error=found.error,
        **found.interval._asdict(),
        **known,
    )


def _without(job: Job, copies: Mapping[str, str]) -> Job:
    if not copies:
        return job
    streams = {name: summary for name, summary in job.streams.items() if name not in copies}
    return job._replace(streams=streams)


def _conclude(job: Job, found: SeriesEstimate, copies: Mapping[str, str]) -> Analysis:
    measure = job.kind.measure
    fit = found.fit
    known = _description(job, found)
    n = known["n"]
    forecast = _forecast(measure, found, job.confidence, n)
    precision = _precision(found)
    known |= precision
    if not precision and fit.problem is None:
        fit.refuse(Problem.OVERFLOW)
    if fit.problem is None:
        known |= _progress(measure, found, forecast)
        if fit.early and known["status"] is not Status.CONVERGED:
            fit.refuse(Problem.CORRELATED, max(forecast / n, 1.5), tentative=True)
    if fit.problem is not None:
        known |= _problem(measure, found, n, has_interval=bool(precision))
    known["reason"] += found.afterword
    if copies:
        known["reason"] += f" Of the streams, {words.identical(copies)}."
    return Analysis(Result(**known), fit, found.batched, forecast)


def _in_unit(measure: Measure, amount: float | None) -> float | None:
    """A span of time, or a whole count."""
    if amount is None:
        return None
    return float(amount) if measure.time_weighted else round(amount)


def _description(job: Job, found: SeriesEstimate) -> dict[str, Any]:
    """The fields of a `Result` that say what was analysed."""
    measure = job.kind.measure
    fit = found.fit
    return {
        "estimate": found.value,
        "confidence": job.confidence,
        "n": sum(summary.n for summary in job.streams.values()),
        "omitted": sum(summary.omitted for summary in job.streams.values()),
        "deleted": None if found.value is None else _in_unit(measure, fit.deleted),
        "settled_at": None if fit.problem is Problem.WARMUP else _in_unit(measure, fit.settled),
        "batch_size": _in_unit(measure, fit.batch_size),
        "batches": fit.batches,
        "lag1": fit.lag1,
    }


def _precision(found: SeriesEstimate) -> dict[str, Any]:
    """The fields that go with an interval; none if there is none."""
    fit = found.fit
    interval = found.interval
    if not (interval and fit.has_interval and math.isfinite(interval.high - interval.low)):
        return {}
    fields = interval._asdict() | {"standard_error": found.error}
    ratio = fit.spread / fit.error
    if 1e-150 < ratio < 1e150:  # so that its square is a float
        fields["effective_n"] = ratio * ratio
        fields["inefficiency"] = fit.kept * found.chains / ratio**2
    return fields


def _progress(measure: Measure, found: SeriesEstimate, forecast: float) -> dict[str, Any]:
    """The fields for a valid interval. It is the wider one for a stop, if that meets the target."""
    value, now, at_stop = found.value, found.interval, found.at_stop
    assert value is not None
    assert now is not None
    assert at_stop is not None
    may_stop = has_target(measure) and at_stop.half_width <= tolerance(measure, value)
    shown = at_stop if may_stop else now
    about = length(words.two_digits(forecast))
    signless = found.signless and measure.abs_tol is None
    status, reason = words.progress(measure, value, shown.half_width, about, signless, series=True)
    if status is Status.CONVERGED and not may_stop:
        status = Status.RUNNING
        reason = words.NO_MARGIN.format(now.half_width, about)
    hopeless = signless and abs(value) <= now.half_width and status is Status.RUNNING
    needed = math.ceil(forecast) if has_target(measure) and not hopeless else None
    return {"status": status, "reason": f"{reason}.", "n_needed": needed, **shown._asdict()}


def _problem(measure: Measure, found: SeriesEstimate, n: int, has_interval: bool) -> dict[str, Any]:
    """The fields for a fit that is not safe to stop on."""
    fit = found.fit
    assert fit.problem is not None
    wording = words.PROBLEMS[fit.problem]
    text = wording.reason
    if has_interval and wording.with_interval:
        text = wording.with_interval
    if fit.problem is Problem.FLATTENED and measure.warmup != "auto":
        text = words.FLATTENED_AFTER_WARMUP
    needed = _needed(measure, fit, n)
    place = _in_unit(measure, fit.place)
    rough = found.rough_error
    reason = text.format(
        needed=f"{needed:,}",
        rough="" if rough is None else f" (its error may be {rough:.2g} or more)",
        culprits=words.some(fit.culprits, repr if fit.problem is Problem.DISAGREE else str),
        place=f"{'time' if measure.time_weighted else 'observation'} {length(place or 0)}",
        value=found.value,
    )
    return {
        "status": wording.status,
        "reason": reason,
        "n_needed": needed if "{needed}" in text else None,
        "changed_at": place if fit.problem is Problem.STEP else None,
    }


def _forecast(measure: Measure, found: SeriesEstimate, confidence: float, n: int) -> float:
    fit, now, at_stop = found.fit, found.interval, found.at_stop
    if found.value is None or not (has_target(measure) and now and at_stop and fit.error > 0):
        return n
    allowed = tolerance(measure, found.value)
    width = at_stop.half_width
    if width <= allowed:
        return n
    if not math.isfinite(width):  # a quantile's interval runs off the data
        width = now.half_width * fit.half_width(confidence, True) / fit.half_width(confidence)
    if not math.isfinite(width):
        return n
    growth = fit.growth_to_shrink(min(width / allowed, 1e9) if allowed else 1e9)
    return n * (fit.deleted + fit.kept * growth) / (fit.deleted + fit.kept)


def _needed(measure: Measure, fit: Fit, n: int) -> int:
    """A round figure for the length at which an interval may become possible."""
    skipped = 0 if measure.time_weighted else given_warmup(measure)
    next_goal = FEWEST_TO_STOP if n - skipped >= FEWEST_OBSERVATIONS else FEWEST_OBSERVATIONS
    needed = max(skipped + next_goal, n + 1)
    if fit.problem is not Problem.SHORT or n >= needed - 1:
        needed = max(needed, n * min(max(fit.growth, 1.2), 1000))
    second_digit = 10 ** (len(str(int(needed))) - 2)
    return int(math.ceil(needed / second_digit) * second_digit)

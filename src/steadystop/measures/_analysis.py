"""From a measure's data to a `Result`.

`converged` here says only that the target is met; whether to stop is the caller's.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from steadystop.measures import _wording as words
from steadystop.measures._arrays import ChainCells, of_chains
from steadystop.measures._estimate import SampleEstimate, SeriesEstimate, Streams
from steadystop.measures.kinds import kind_of
from steadystop.results._result import Result, Status, length
from steadystop.settings._measure import Measure, has_target, tolerance
from steadystop.stats._cells import Cells, Floats
from steadystop.stats._fit import Fit, Problem
from steadystop.stats._independent import size_for
from steadystop.stats._pooling import pool
from steadystop.stats._procedure import FEWEST_OBSERVATIONS, FEWEST_TO_STOP, Procedure


@dataclass(frozen=True)
class Analysis:
    result: Result
    fit: Fit
    batched: Mapping[str, Cells]
    forecast: float  # observations until the target could be met, even without a valid interval


def analyze_streams(
    measure: Measure, confidence: float, streams: Streams, crowd: int = 1
) -> Analysis:
    """`crowd` is how many measures must meet their targets together."""
    kind = kind_of(measure, crowd)
    copies = kind.copies(streams)
    if isinstance(streams.get(""), ChainCells):
        found = of_chains(kind, dict(streams), confidence)
    else:
        found = kind.of_streams({k: it for k, it in streams.items() if k not in copies}, confidence)
    analysis = conclude(measure, confidence, streams, found)
    if not copies:
        return analysis
    reason = f"{analysis.result.reason} Of the streams, {words.identical(copies)}."
    return replace(analysis, result=replace(analysis.result, reason=reason))


def analyze_together(jobs: Sequence[tuple[Measure, float, Streams]], crowd: int) -> list[Analysis]:
    """`analyze_streams` of each. Plain means of one stream are analysed together."""
    plain: defaultdict[Procedure, list[int]] = defaultdict(list)
    kinds = [kind_of(measure, crowd) for measure, _, _ in jobs]
    for i, (kind, (_, _, streams)) in enumerate(zip(kinds, jobs, strict=True)):
        if not kind.BATCHED and [*map(type, streams.values())] == [Cells]:
            plain[kind.procedure].append(i)
    found = {}
    for procedure, group in plain.items():
        batched = [{k: kinds[i].batched(it) for k, it in jobs[i][2].items()} for i in group]
        fits = procedure.fit_all([cells for one in batched for cells in one.values()])
        for i, one, fit in zip(group, batched, fits, strict=True):
            estimate = kinds[i].of_fit(pool({"": fit}, jobs[i][1]), one, jobs[i][1])
            found[i] = conclude(*jobs[i], estimate)
    return [found.get(i) or analyze_streams(*job, crowd) for i, job in enumerate(jobs)]


def conclude(
    measure: Measure, confidence: float, streams: Streams, found: SeriesEstimate
) -> Analysis:
    fit, n = found.fit, sum(stream.n for stream in streams.values())
    unit = float if measure.time_weighted else round
    known: dict[str, Any] = {
        "estimate": found.value,
        "confidence": confidence,
        "n": n,
        "omitted": sum(stream.omitted for stream in streams.values()),
        "deleted": None if found.value is None else unit(fit.deleted),
        "settled_at": None
        if fit.settled is None or fit.problem is Problem.WARMUP
        else unit(fit.settled),
        "batch_size": fit.batch_size and unit(fit.batch_size),
        "batches": fit.batches,
        "lag1": fit.lag1,
    }
    forecast = _forecast(measure, found, confidence, n)
    if (
        found.interval
        and fit.has_interval
        and math.isfinite(found.interval.high - found.interval.low)
    ):
        known |= found.interval._asdict() | {"standard_error": found.error}
        if 1e-150 < (ratio := fit.spread / fit.error) < 1e150:
            known |= {
                "effective_n": ratio * ratio,
                "inefficiency": fit.kept * found.chains / ratio**2,
            }
    elif fit.problem is None:
        fit.refuse(Problem.OVERFLOW)
    if fit.problem is None:
        known |= (progress := _progress(measure, found, forecast))
        if fit.early and progress["status"] is not Status.CONVERGED:
            fit.refuse(Problem.CORRELATED, max(forecast / n, 1.5), tentative=True)
    if fit.problem:
        status, *texts = words.PROBLEMS[fit.problem]
        text, needed = texts[-1 if "low" in known else 0], _needed(measure, fit, n)
        place = None if fit.place is None else unit(fit.place)
        reason = text.format(
            needed=f"{needed:,}",
            rough=""
            if kind_of(measure).BATCHED
            else f" (its error may be {2 * fit.error:.2g} or more)",
            culprits=words.some(fit.culprits, repr if fit.problem is Problem.DISAGREE else str),
            place=f"{'time' if measure.time_weighted else 'observation'} {length(place or 0)}",
            value=found.value,
        )
        known |= {
            "status": status,
            "reason": reason,
            "n_needed": needed if "{needed}" in text else None,
        }
        known["changed_at"] = place if fit.problem is Problem.STEP else None
    known["reason"] += found.afterword
    return Analysis(Result(**known), fit, found.batched, forecast)


def _progress(measure: Measure, found: SeriesEstimate, forecast: float) -> dict[str, Any]:
    value, now, at_stop = found.value, found.interval, found.at_stop
    assert value is not None
    assert now is not None
    assert at_stop is not None
    allowed, about = tolerance(measure, value), length(float(f"{forecast:.2g}"))
    shown = at_stop if has_target(measure) and at_stop.half_width <= allowed else now
    signless = found.signless and measure.abs_tol is None
    status, reason = words.progress(measure, value, shown.half_width, about, signless, True)
    if status is Status.CONVERGED and shown is not at_stop:
        status, reason = Status.RUNNING, words.NO_MARGIN.format(now.half_width, about)
    hopeless = signless and abs(value) <= now.half_width and status is Status.RUNNING
    needed = math.ceil(forecast) if has_target(measure) and not hopeless else None
    return {"status": status, "reason": f"{reason}.", "n_needed": needed, **shown._asdict()}


def analyze_sample(
    measure: Measure,
    confidence: float,
    y: Floats,
    omitted: int = 0,
    deleted: float = 0,
    guarded: bool = False,
    joint: bool = False,
) -> Result:
    """Of independent values. `guarded` is for a number of them that they themselves decided.

    In a `joint` study, a measure that meets its target says how many it needed by itself.
    """
    n, found = len(y), SampleEstimate(None, remark=words.NO_OUTPUTS, fewest=2)
    if n:
        found = kind_of(measure).of_sample(y, confidence, guarded)
    known: dict[str, Any] = {"estimate": found.value, "confidence": confidence, "n": n}
    known |= {"omitted": omitted, "deleted": deleted}
    if found.value is None or found.interval is None:
        status = Status.CONSTANT if found.constant else Status.INSUFFICIENT
        reason = found.remark + found.afterword
        return Result(status=status, reason=reason, n_needed=found.fewest, **known)
    own = size_for(found.spread, tolerance(measure, found.value))
    needed, enough = max(own, n + 1), min(max(own, 2), n) if joint else n
    signless, width = found.signless and measure.abs_tol is None, found.interval.half_width
    status, reason = words.progress(measure, found.value, width, f"{needed:,}", signless, False)
    if status is Status.CONVERGED or (has_target(measure) and not signless):
        known["n_needed"] = enough if status is Status.CONVERGED else needed
    known |= found.interval._asdict() | {"effective_n": float(n), "inefficiency": 1.0}
    known["standard_error"] = found.error
    return Result(status=status, reason=f"{reason}{found.remark}.{found.afterword}", **known)


def _forecast(measure: Measure, found: SeriesEstimate, confidence: float, n: int) -> float:
    fit, now, at_stop = found.fit, found.interval, found.at_stop
    if found.value is None or not (has_target(measure) and now and at_stop and fit.error > 0):
        return n
    if at_stop.half_width <= (allowed := tolerance(measure, found.value)):
        return n
    width = at_stop.half_width
    if not math.isfinite(width):  # a quantile's interval runs off the data
        width = now.half_width * fit.half_width(confidence, True) / fit.half_width(confidence)
    if not math.isfinite(width):
        return n
    growth = fit.growth_to_shrink(min(width / allowed, 1e9) if allowed else 1e9)
    return n * (fit.deleted + fit.kept * growth) / (fit.deleted + fit.kept)


def _needed(measure: Measure, fit: Fit, n: int) -> int:
    """A round figure for the length at which an interval may become possible."""
    skipped = 0 if measure.time_weighted or isinstance(measure.warmup, str) else measure.warmup
    needed = max(
        skipped + (FEWEST_TO_STOP if n - skipped >= FEWEST_OBSERVATIONS else FEWEST_OBSERVATIONS),
        n + 1,
    )
    if fit.problem is not Problem.SHORT or n >= needed - 1:
        needed = max(needed, n * min(max(fit.growth, 1.2), 1000))
    step = 10 ** (len(str(int(needed))) - 2)
    return int(math.ceil(needed / step) * step)

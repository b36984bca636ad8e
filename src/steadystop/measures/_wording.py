"""Every status and reason, for long runs and for replications."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from steadystop.results._result import Result, Status, length
from steadystop.settings._measure import Measure, has_target, tolerance
from steadystop.stats._fit import Problem


class ProblemWording(NamedTuple):
    status: Status
    reason: str
    with_interval: str = ""  # the reason where there is a provisional interval, if it differs


def two_digits(value: float) -> float:
    return float(f"{value:.2g}")


def pole(part: str, more: str) -> str:
    return (
        f"The formula's denominator, log or root of {part} cannot be told from zero, so no "
        f"interval can be given; {more}, or check that it is not zero."
    )


def uneven(more: str) -> str:
    return (
        "The weighted estimate rests on too few large weights for an interval, so it is "
        f"provisional; {more}, or sample so that the weights are more even."
    )


_LONGER = "run to about {needed} observations or more"
_STEADY = f"{_LONGER}, and if this stays, check that the model has a steady state."
PROBLEMS = {
    Problem.SHORT: ProblemWording(
        Status.INSUFFICIENT,
        "There are too few observations for an interval, so any estimate is provisional; "
        "run to at least {needed}.",
        "The interval is provisional: it assumes that so few observations have shown every kind of "
        "value and the whole memory of the series; run to at least {needed}.",
    ),
    Problem.SKEWED: ProblemWording(
        Status.INSUFFICIENT,
        f"The provisional estimate rests on a few rare events or long excursions; {_LONGER}.",
        "The interval is provisional: it rests on a few rare events or long excursions, and "
        f"assumes that they are typical; {_LONGER}.",
    ),
    Problem.HEAVY: ProblemWording(
        Status.INSUFFICIENT,
        "The tail looks too heavy for a mean; estimate a quantile instead, such as the median.",
        "The tail looks too heavy for a mean: a few values carry it, and the provisional interval "
        "assumes that none far larger is to come; estimate a quantile instead, such as the median.",
    ),
    Problem.CONSTANT: ProblemWording(
        Status.CONSTANT,
        "The kept observations do not vary, so no interval can be given; if a rare event may be "
        "yet to happen, run longer.",
    ),
    Problem.STUCK: ProblemWording(
        Status.CONSTANT,
        "The series has stopped varying and is constant from about {place} on, so no interval can "
        "be given; check whether the simulation is stuck or in an absorbing state, or run longer "
        "if it awaits a rare event.",
    ),
    Problem.FLATTENED: ProblemWording(
        Status.CONSTANT,
        "The series is noise-free and has flattened, from about {place} on, as a solver's output "
        "does; the estimate is its last value, {value:.9g}, and no interval applies.",
    ),
    Problem.OVERFLOW: ProblemWording(
        Status.WARMING_UP,
        "The values are too large to be summed; check whether the simulation has blown up.",
    ),
    Problem.WARMUP: ProblemWording(
        Status.WARMING_UP,
        "The series has a clear trend: its initial transient has not ended, or fills half of the "
        f"run, so the estimate is provisional; {_STEADY}",
    ),
    Problem.TREND: ProblemWording(
        Status.WARMING_UP,
        f"The series may still have a trend, so the estimate is provisional; {_STEADY}",
        "The series may still have a trend, so the interval is provisional: it assumes that this "
        f"is chance or a fading warm-up; {_STEADY}",
    ),
    Problem.STEP: ProblemWording(
        Status.CHANGED,
        "The level of the series changed near {place}, so it has no one steady state and no "
        "interval; find the cause, or delete what came before as warm-up.",
    ),
    Problem.CORRELATED: ProblemWording(
        Status.CORRELATED,
        "The run is short beside the memory of the series, so the estimate is provisional{rough}; "
        f"{_STEADY}",
        "The run is short beside the memory of the series, so the interval is provisional: it "
        f"assumes that the series is steady, with no slower part than those seen; {_STEADY}",
    ),
    Problem.CHAINS: ProblemWording(
        Status.WARMING_UP,
        "The chains disagree in level or in spread (look at chain {culprits}, counted from 0); run "
        "longer, and check for several modes or a stuck walker.",
    ),
    Problem.POLE: ProblemWording(Status.INSUFFICIENT, pole("{culprits}", "run longer")),
    Problem.UNDEFINED: ProblemWording(
        Status.INSUFFICIENT,
        "The formula has no finite value for these data; check its logs, roots and denominators.",
    ),
    # With no length: a sample that one weight dominates cannot tell how much more would do.
    Problem.UNEVEN: ProblemWording(Status.INSUFFICIENT, uneven("run longer")),
    Problem.WEIGHTLESS: ProblemWording(
        Status.INSUFFICIENT,
        "All the weights are zero, so there is no weighted estimate; if they come from "
        "logarithms, subtract the largest before taking exp.",
    ),
    Problem.WEIGHT_RANGE: ProblemWording(
        Status.INSUFFICIENT,
        "The weighted values are too large or too small to be summed; scale the weights so that "
        "the largest is near 1.",
    ),
    Problem.DISAGREE: ProblemWording(
        Status.WARMING_UP,
        "The streams disagree beyond chance (look at {culprits}); check that all run the same "
        "model with the same settings.",
    ),
}
FLATTENED_AFTER_WARMUP = (
    "The series is noise-free and has flattened, from about {place} on, as a solver's output "
    "does; the estimate takes in all that the given warm-up leaves, and no interval applies."
)
NO_MARGIN = (
    "The half-width of {:.3g} is within the target, but a run this short may look precise by luck, "
    "so a stop needs a margin; about {} observations in all should give it"
)

UNPAIRED = "formulas and controls cannot be paired; compare means or probabilities"
NO_OUTPUTS = "There are no outputs yet; run at least 2 replications."
ONE_OUTPUT = "One output gives no interval; run at least 2 replications."
HUGE_OUTPUTS = "The outputs are too large for an interval; check whether the model has blown up."
CONSTANT_OUTPUTS = (
    "The outputs do not vary, so no interval can be given; check that the model draws random "
    "numbers, and if a rare event may be yet to happen, run more replications."
)
FEW_OUTPUTS = (
    "There are too few outputs to enclose the {}, so the estimate is provisional; run at least "
    "{:,} replications."
)
SKEWED_OUTPUTS = (
    "; the outputs are skewed, so with fewer than about {:,} replications the interval may hold "
    "the mean less often than it says"
)


def some(names: Sequence[str], show: Callable[[str], str] = repr, most: int = 8) -> str:
    listed = ", ".join(map(show, names[:most]))
    if len(names) > most:
        listed += f" and {len(names) - most:,} more"
    return listed


def one_outcome(always: bool, bound: float) -> str:
    seen = "every" if always else "no"
    side = f"within {bound:.2g} of 1" if always else f"below {bound:.2g}"
    return (
        f"The event happened in {seen} replication, which shows only that its probability is "
        f"{side}; run more to estimate it."
    )


def saving(way: str, share: float, chance: float = 0) -> str:
    """`share` is the variance over what it would be without that way of reducing it."""
    if abs(share - 1) <= max(chance, 0.05):
        return f" {way} saved nothing that can be told from chance."
    if share > 1:
        return f" {way} raised the variance to {share:.0%} of the plain estimate's."
    left = f"{share:.0%}" if share >= 0.01 else "under 1%"
    return f" {way} cut the variance to {left} of the plain estimate's."


def contradicted(control: str, stated: float, mean: float, width: float) -> str:
    return (
        f" The data contradict the stated mean of {control!r}, {stated:g} (they give {mean:.4g} ± "
        f"{width:.2g}), so that control is left out; check it."
    )


def few_rows(term: str, worth: float, n: float) -> str:
    return (
        f" Beware: about {worth:,.0f} of the {n:,.0f} rows carry {term}, so the interval may be "
        "far too narrow; if it has importance weights, sample so that they are more even."
    )


def identical(copies: Mapping[str, str]) -> str:
    pairs = [f"{copy!r} repeats {first!r}" for copy, first in copies.items()]
    listed = some(pairs, str, most=4)
    return f"some are identical and count only once ({listed}); give each its own seed"


def progress(
    measure: Measure, value: float, width: float, forecast: str, signless: bool, series: bool
) -> tuple[Status, str]:
    """Where a valid interval stands against the target. The reason lacks its full stop."""
    unit = "observations" if series else "replications"
    more = "longer" if series else "more replications"
    if not has_target(measure):
        reason = "The interval is valid; no target is set" if series else "No target is set"
        return Status.RUNNING, reason
    allowed = tolerance(measure, value)
    if width <= allowed:
        return Status.CONVERGED, f"The half-width of {width:.3g} meets the target of {allowed:.3g}"
    if signless:
        return Status.RUNNING, (
            "The estimate cannot be told from zero yet, and if the true value is zero a relative "
            f"target cannot be met; set abs_tol, or run {more}"
        )
    return Status.RUNNING, (
        f"The half-width of {width:.3g} is above the target of {allowed:.3g}; "
        f"about {forecast} {unit} in all should meet it"
    )


def unconfirmed(result: Result, waiting: str, due: int | None = None) -> Result:
    """A live result says `converged` only once the run has been told to stop."""
    if result.status is not Status.CONVERGED:
        return result
    reason = f"The target is met for now; {waiting}."
    return replace(result, status=Status.RUNNING, reason=reason, n_needed=due or result.n)


def under_min_n(result: Result, least: int) -> Result:
    reason = (
        f"The interval is provisional until min_n = {least:,} observations, since a shorter run "
        "can hide a slow drift."
    )
    needed = max(least, result.n_needed or 0)
    return replace(result, status=Status.INSUFFICIENT, reason=reason, n_needed=needed)


def under_floor(result: Result, fewest: int) -> Result:
    if result.status is Status.CONVERGED and result.n < fewest:
        waiting = (
            f"that may be luck with fewer than {fewest:,} replications, so only that floor holds "
            "the run (min_n lowers it)"
        )
        return unconfirmed(result, waiting, fewest)
    return replace(result, n_needed=max(result.n_needed or 0, fewest))


def held_by_floor(result: Result, met: int, floor: int, unskewed: int) -> Result:
    """`floor` is `unskewed`, or more if the outputs are skewed."""
    advice = f"if outputs are known to be near normal, min_n={min(max(met, 10), floor)} lowers it"
    if floor > 1.5 * unskewed:
        advice = "it is raised because the outputs are skewed, so lower min_n only with care"
    elif floor <= max(met, 10):
        advice = "the first outputs looked skewed, which raised it for a time"
    reason = (
        f"{result.reason[:-1]}. The target was met from {met:,} replications on, and only the "
        f"floor against a lucky stop held the run; {advice}."
    )
    return replace(result, reason=reason)


def changed(result: Result, mixed: bool) -> Result:
    advice = (
        "the estimate mixes both regimes unless restart() or restart_on_change is used"
        if mixed
        else "the estimate starts after it and is provisional"
    )
    reason = f"The steady state changed near {length(result.changed_at or 0)}; {advice}."
    none: dict[str, Any] = dict.fromkeys(("low", "high", "half_width", "standard_error"))
    return replace(result, status=Status.CHANGED, reason=reason, **none)


def exhausted(result: Result, budget: str) -> Result:
    if result.status is Status.CONVERGED:
        return result
    reason = f"The budget of {budget} ran out: {result.reason[0].lower()}{result.reason[1:]}"
    return replace(result, status=Status.EXHAUSTED, reason=reason)


def failed(result: Result, cause: str) -> Result:
    reason = f"The simulation failed ({cause}), so this result is not to be trusted."
    status = Status.RUNNING if result.status is Status.CONVERGED else result.status
    return replace(result, status=status, reason=reason)

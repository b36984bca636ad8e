"""The paragraph of methods and settings that ends a report."""

from collections.abc import Iterable

from steadystop._version import __version__
from steadystop.measures.kinds import kind_of
from steadystop.monitors._snapshot import RunSnapshot
from steadystop.results._result import VALID, Result, length, rounded
from steadystop.settings._measure import Measure
from steadystop.stats.methods import METHODS
from steadystop.views._text import printable


def methods(snapshot: RunSnapshot, shown: list[str] | None = None) -> str:
    """It says only what was done in this run."""
    sentences = [f"Simulation output was analysed with steadystop {__version__}."]
    sentences += _replications(snapshot) if snapshot.samples else _one_run(snapshot)
    if len(snapshot.targeted) > 1:
        sentences.append(
            f"The intervals of the {len(snapshot.targeted)} measures with a target were widened by "
            "Bonferroni's inequality, so that they hold jointly."
        )
    if snapshot.seeds:
        seeds = ", ".join(map(str, snapshot.seeds))
        subject = "seeds were" if len(snapshot.seeds) > 1 else "seed was"
        sentences.append(f"The {subject} {seeds}.")
    sentences += _ending(snapshot)
    sentences += [_outcome(snapshot, name) for name in shown or snapshot.results]
    return " ".join(sentences)


def _one_run(snapshot: RunSnapshot) -> Iterable[str]:
    measures = snapshot.measures

    def scope(names: list[str]) -> str:
        return "" if len(names) == len(measures) else f" for {_listed(names)}"

    by_warmup: dict[str, list[str]] = {}
    by_interval: dict[tuple[str, float], list[str]] = {}
    for name, measure in measures.items():
        if measure.warmup == "auto":
            by_warmup.setdefault(METHODS[measure.method].WARMUP, []).append(name)
        by_interval.setdefault((measure.method, measure.max_lag1), []).append(name)

    for how, names in by_warmup.items():
        yield f"Any initial transient was found{scope(names)} by {how}, and deleted."
    for (method, max_lag1), names in by_interval.items():
        how = METHODS[method].DESCRIPTION.format(max_lag1=max_lag1)
        yield f"Confidence intervals{scope(names)} came from {how}"
    notes = [kind_of(measure).description.series_note for measure in measures.values()]
    yield from dict.fromkeys(note for note in notes if note)
    streams = snapshot.streams
    if streams > 1:
        yield (
            f"{streams} independent streams, each with its own warm-up and batches, were "
            "tested for agreement and pooled."
        )


def _replications(snapshot: RunSnapshot) -> Iterable[str]:
    yield (
        "Each independent replication gave one observation of each measure. Intervals are based "
        "on Student's t for a mean, on Wilson's score for a probability, and on order statistics "
        "for a quantile; where the number of replications is chosen sequentially, the t interval "
        "is widened for skewness by Willink's method."
    )
    if snapshot.antithetic:
        yield "Each replication was the mean of an antithetic pair of runs, drawn by inversion."
    notes = [kind_of(measure).description.sample_note for measure in snapshot.measures.values()]
    yield from dict.fromkeys(note for note in notes if note)
    for name, found in snapshot.ensembles.items():
        if found.deletion is not None:
            yield (
                f"Welch's moving average (w = {found.window:,}) over {found.replications:,} "
                f"replications of {found.length:,} observations suggested a warm-up of "
                f"{found.deletion:,} for {_listed([name])}."
            )


def _ending(snapshot: RunSnapshot) -> Iterable[str]:
    budget = snapshot.settings
    limits = []
    if budget.max_n:
        limits.append(f"{budget.max_n:,} observations")
    if budget.max_seconds:
        limits.append(f"{budget.max_seconds:g} s")
    if limits:
        yield f"The budget was {' or '.join(limits)}."

    missed = snapshot.missed()
    if not snapshot.done:
        yield "The run is still going, and these figures will change."
    elif snapshot.failed:
        yield "The simulation failed before the end."
    elif missed:
        yield f"The target was not met for {_listed(missed)}."
    elif snapshot.targeted:
        yield "Every precision target was met."


def _outcome(snapshot: RunSnapshot, name: str) -> str:
    result = snapshot.results[name]
    measure = snapshot.measures[name]
    text = f"The {printable(kind_of(measure).description.name)} of {_listed([name])}"
    if result.estimate is None:
        return f"{text} is not known: there were too few observations."
    if result.low is None or result.high is None:
        text += f" was provisionally {result.estimate:.6g}, with no valid interval "
        text += f"(status {result.status}; "
    else:
        estimate = rounded(result.estimate, result.half_width)
        low = rounded(result.low, result.half_width)
        high = rounded(result.high, result.half_width)
        hedge = "" if result.status in VALID else "provisional "
        text += f" was {estimate} ({hedge}{result.confidence * 100:.6g}% interval {low} to {high}; "
    details = "; ".join(_details(result, measure, one_run=not snapshot.samples))
    return f"{text}{details})."


def _details(result: Result, measure: Measure, one_run: bool) -> Iterable[str]:
    yield f"n = {result.n:,}"
    if result.omitted:
        yield f"{result.omitted:,} non-finite values omitted"
    if result.deleted and not one_run:
        yield f"{length(result.deleted)} observations deleted from each replication"
    unit = "time units" if measure.time_weighted else "observations"
    if one_run:
        amount = length(result.deleted) if result.deleted else "no"
        fixed = "" if measure.warmup == "auto" else ", as set beforehand"
        yield f"{amount} {unit} deleted{fixed}"
    if result.settled_at:
        yield f"settled at about {length(result.settled_at)}"
    if result.standard_error is not None:
        yield f"standard error {result.standard_error:.2g}"
    if one_run and result.inefficiency is not None:
        yield f"statistical inefficiency {result.inefficiency:.3g}"
    if result.batches and result.batch_size:
        yield f"{result.batches:,} batches of {length(result.batch_size)} {unit}"
    if result.changed_at is not None:
        yield f"steady state changed near {length(result.changed_at)}"
    targets = []
    if measure.rel_tol:
        targets.append(f"{measure.rel_tol * 100:g}% of the estimate")
    if measure.abs_tol:
        targets.append(f"{measure.abs_tol:g}")
    if targets:
        yield f"target half-width {' or '.join(targets)}"


def _listed(names: list[str]) -> str:
    """Up to nine names in quotes. Of more than that, eight and a count of the rest."""
    *others, last = [f"“{printable(name)}”" for name in names[:9]]
    if len(names) > 9:
        last = f"{len(names) - 8:,} more"
    if not others:
        return last
    return f"{', '.join(others)} and {last}"

"""The paragraph of methods and settings that ends a report."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from steadystop import __version__
from steadystop._result import Result, length, rounded
from steadystop.monitors._settings import Measure
from steadystop.monitors._study import Study
from steadystop.views._scene import Scene
from steadystop.views._text import printable


def methods(scene: Scene) -> str:
    """It says only what was done in this run."""
    sentences = [f"Simulation output was analysed with steadystop {__version__}."]
    if scene.study:
        sentences += _one_run(scene.study, scene.measures)
    elif scene.samples or scene.ensembles:
        sentences += _replications(scene)
    if len(scene.targeted) > 1:
        sentences.append(
            f"The intervals of the {len(scene.targeted)} measures with a target were widened by "
            "Bonferroni's inequality, so that they hold jointly."
        )
    if scene.seeds:
        seeds = ", ".join(map(str, scene.seeds))
        sentences.append(f"The {'seeds were' if scene.seeds[1:] else 'seed was'} {seeds}.")
    sentences += _ending(scene)
    sentences += [_outcome(scene, name) for name in scene.results]
    return " ".join(sentences)


def _kind(measure: Measure) -> str:
    share = "fraction of time" if measure.time_weighted else "probability of a value"
    if measure.quantile is not None:
        return f"{measure.quantile:g}-quantile"
    if measure.above is not None:
        return f"{share} above {measure.above:g}"
    if measure.at_most is not None:
        return f"{share} at or below {measure.at_most:g}"
    return "time average" if measure.time_weighted else "mean"


def _one_run(study: Study, measures: Mapping[str, Measure]) -> Iterable[str]:
    def scope(names: list[str]) -> str:
        return "" if len(names) == len(measures) else f" for {_listed(names)}"

    if auto := [name for name, m in measures.items() if m.warmup == "auto"]:
        yield (
            f"Any initial transient was found{scope(auto)} by a rule based on the marginal "
            "standard error rule (MSER), and deleted."
        )
    for method, limit in dict.fromkeys((m.method, m.max_lag1) for m in measures.values()):
        names = [k for k, m in measures.items() if (m.method, m.max_lag1) == (method, limit)]
        if method == "textbook":
            yield (
                f"Confidence intervals{scope(names)} came from the textbook method of batch "
                "means: once the lag-1 autocorrelation of 100 to 400 batch means was at most "
                f"{limit:g}, the data were rebatched into 30 to 40 batches, checked with von "
                "Neumann's test, and Student's t was applied with no further correction."
            )
        else:
            yield (
                f"Confidence intervals{scope(names)} came from batch means. The batch size was "
                f"doubled while the lag-1 autocorrelation of the batch means exceeded {limit:g}, "
                "and the kept data were tested for a trend. The variance was estimated from "
                "overlapping batches with a lugsail correction for leftover correlation, and the "
                "Student's t interval was widened for skewness (after Willink) and for a run that "
                "is short beside the memory of the series."
            )
    if any(m.time_weighted for m in measures.values()):
        yield "Batches of time-weighted measures were equal spans of simulated time."
    if any(m.quantile is not None for m in measures.values()):
        yield (
            "The interval of a quantile was obtained by Woodruff's method, from that of the "
            "share of observations below it."
        )
    if (streams := max((len(study._tracks[k].cells) for k in measures), default=0)) > 1:
        yield (
            f"{streams} independent streams, each with its own warm-up and batches, were "
            "tested for agreement and pooled."
        )


def _replications(scene: Scene) -> Iterable[str]:
    yield (
        "Each independent replication gave one observation of each measure. Intervals are based "
        "on Student's t for a mean, on Wilson's score for a probability, and on order statistics "
        "for a quantile; where the number of replications is chosen sequentially, the t interval "
        "is widened for skewness by Willink's method."
    )
    for name, found in scene.ensembles.items():
        if found.deletion is not None:
            yield (
                f"Welch's moving average (w = {found.window:,}) over {found.replications:,} "
                f"replications of {found.length:,} observations suggested a warm-up of "
                f"{found.deletion:,} for {_listed([name])}."
            )


def _ending(scene: Scene) -> Iterable[str]:
    if scene.study:
        budget = scene.study._clock.budget
        limits = [f"{budget.max_n:,} observations"] if budget.max_n else []
        limits += [f"{budget.max_seconds:g} s"] if budget.max_seconds else []
        if limits:
            yield f"The budget was {' or '.join(limits)}."
    if not scene.done:
        yield "The run is still going, and these figures will change."
    elif scene.failed:
        yield "The simulation failed before the end."
    elif missed := scene.missed():
        yield f"The target was not met for {_listed(missed)}."
    elif scene.targeted:
        yield "Every precision target was met."


def _outcome(scene: Scene, name: str) -> str:
    result, measure = scene.results[name], scene.measures.get(name)
    what = f"The {_kind(measure)} of" if measure else "The estimate of"
    text = f"{what} {_listed([name])}"
    if result.estimate is None:
        return f"{text} is not known: there were too few observations."
    if result.low is None or result.high is None:
        text += f" was provisionally {result.estimate:.6g}, with no valid interval "
        text += f"(status {result.status}; "
    else:
        estimate, low, high = (
            rounded(x, result.half_width) for x in (result.estimate, result.low, result.high)
        )
        text += f" was {estimate} ({result.confidence * 100:.6g}% interval {low} to {high}; "
    return f"{text}{'; '.join(_details(result, measure, bool(scene.study)))})."


def _details(result: Result, measure: Measure | None, one_run: bool) -> Iterable[str]:
    yield f"n = {result.n:,}"
    if result.omitted:
        yield f"{result.omitted:,} non-finite values omitted"
    if result.deleted and not one_run:
        yield f"{length(result.deleted)} observations deleted from each replication"
    if measure is None:
        return
    unit = "time units" if measure.time_weighted else "observations"
    fixed = "" if measure.warmup == "auto" else ", as set beforehand"
    if one_run:
        yield f"{length(result.deleted) if result.deleted else 'no'} {unit} deleted{fixed}"
    if result.batches and result.batch_size:
        yield f"{result.batches:,} batches of {length(result.batch_size)} {unit}"
    if result.changed_at is not None:
        yield f"steady state changed near {length(result.changed_at)}"
    targets = [f"{measure.rel_tol * 100:g}% of the estimate"] if measure.rel_tol else []
    targets += [f"{measure.abs_tol:g}"] if measure.abs_tol else []
    if targets:
        yield f"target half-width {' or '.join(targets)}"


def _listed(names: list[str]) -> str:
    *others, last = (f"“{printable(name)}”" for name in names)
    return f"{', '.join(others)} and {last}" if others else last

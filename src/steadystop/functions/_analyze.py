"""The analysis of finished data: a series, a table or an array."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from steadystop._errors import InputError, unknown
from steadystop.inputs._numbers import finite_values, number
from steadystop.inputs._tables import as_array, columns_of, element_names, is_table
from steadystop.measures._accumulator import summarize
from steadystop.measures._analysis import analyze_sample
from steadystop.measures._chunk import Chunk, RowChunk
from steadystop.measures._joint import Joint
from steadystop.measures.kinds import kind_of
from steadystop.monitors._engine import RunEngine
from steadystop.monitors._rule import StoppingRule
from steadystop.monitors._snapshot import MeasureSnapshot, RunSnapshot, SampleSnapshot
from steadystop.monitors._study import checked
from steadystop.results._results import Results
from steadystop.settings._keywords import takes_settings
from steadystop.settings._measure import Measure, RunSettings, series_of
from steadystop.settings._setting import Need, given, warn_ignored


@takes_settings(Need.STOP, "max_n", "max_seconds")
def analyze(
    values: Any,
    rel_tol: float | None = None,
    abs_tol: float | None = None,
    confidence: float = 0.95,
    *,
    times: Iterable[float] | str | None = None,
    independent: bool = False,
    chains: bool = False,
    measures: Mapping[str, Measure] | None = None,
    **settings: Any,
) -> Any:
    """A `Result` on all of a finished series, by the same analysis as the monitors'.

    A table or an array gives `Results`, which hold jointly; with `formula`, it gives one `Result`.

    Parameters
    ----------
    values
        A series: any finite iterable of numbers. Or a table: a data frame, or a mapping of series.
        Or an array, whose axis 0 is the steps. A frame or array of one column is a series.
    times
        When each value began to hold, for a time average or a rate; or that column of a table.
    independent
        Each value is the output of an independent replication, so nothing is deleted or batched.
    chains
        Axis 1 of the array is the chains or walkers of a sampler.
    measures
        What to estimate from a table, as for a `Study`. By default, each column of numbers.
    {settings}

    Examples
    --------
    >>> import numpy as np
    >>> result = analyze(np.random.default_rng(1).normal(10, 1, 5000), rel_tol=0.01)
    >>> print(result.status, round(result.estimate, 1))
    converged 10.0
    """
    settings |= {"rel_tol": rel_tol, "abs_tol": abs_tol, "confidence": confidence}
    settings |= {"times": times, "independent": independent, "chains": chains, "measures": measures}
    found = _any_data(values, **settings)
    return found.result if isinstance(found, MeasureSnapshot) else Results(found.results)


def diagnose(values: Any, **settings: Any) -> Any:
    """The `Diagnostics` of `values`, with `settings` as for `analyze`; None if they are few.

    Where `analyze` gives `Results`, it is a dict of them.
    """
    if isinstance(found := _any_data(values, **settings), MeasureSnapshot):
        return found.diagnostics
    return {name: found.detail(name).diagnostics for name in found.results}


def _any_data(
    values: Any, chains: bool = False, measures: Any = None, **settings: Any
) -> MeasureSnapshot | RunSnapshot:
    values = list(values) if isinstance(values, Iterator) else values
    shape = getattr(values, "shape", None) or ()
    if isinstance(values, list | tuple) and values and np.ndim(values[0]):
        shape = (values := as_array(values)).shape
    several = is_table(values) if len(shape) < 2 else shape[1:] != (1,)
    if settings.get("controls") and (chains or not is_table(values)):
        raise InputError("with controls, give a table that has them among its columns")
    if not (several or chains or measures is not None or settings.get("formula")):
        return finished(values, **settings)
    times, independent = settings.pop("times", None), settings.pop("independent", False)
    confidence = settings.pop("confidence", 0.95)
    default = Measure(**settings)
    if chains:
        if times is not None or independent or measures or default.formula or default.quantile:
            raise InputError("chains are for means and probabilities of an array's elements")
        return _chains(values, default, confidence)
    if is_table(values):
        columns = columns_of(values)
    else:
        steps = as_array(values)
        names = element_names(steps.shape[1:])
        columns = dict(zip(names, steps.reshape(len(steps), len(names)).T, strict=True))
    wanted = _measures(columns, default, measures, times)
    warn_ignored(wanted.values(), Need.STOP, *[Need.SERIES] * bool(independent))
    run = RunEngine(wanted, confidence=confidence)
    for name, measure in wanted.items():
        for series in set(series_of(name, measure)) - columns.keys():
            raise unknown("column", series, columns)
    if independent:
        found = _independent(run, columns, times)
    else:
        run.feed_finished(run.rows(columns, times))
        found = run.finish()
    return found.detail("value") if default.formula else found


def _measures(
    columns: dict[str, Any], default: Measure, measures: Any, times: Any
) -> dict[str, Measure]:
    if measures is not None:
        for name in given(default):
            raise InputError(f"with measures=, give {name} in each Measure")
        return checked(measures)
    if default.formula:
        return {"value": default}
    names = [k for k, column in columns.items() if _has_numbers(column)]
    names = [name for name in names if not (isinstance(times, str) and name == times)]
    names = [name for name in names if name not in (default.controls or ())]
    if not names:
        raise InputError("the table has no column of numbers")
    return dict.fromkeys(names, default if times is None else replace(default, time_weighted=True))


def _has_numbers(column: Any) -> bool:
    if getattr(getattr(column, "dtype", None), "kind", "O") != "O":
        return column.dtype.kind in "fiub"
    return not len(column) or any(number(item) == number(item) for item in column)


def _independent(run: RunEngine, columns: dict[str, Any], times: Any) -> RunSnapshot:
    results, samples = {}, {}
    for name, state in run.states.items():
        kind = kind_of(measure := state.rule.measure)
        if times is not None or measure.warmup not in ("auto", 0) or kind.timed:
            raise InputError("independent values have neither times nor a warm-up")
        values = columns[series_of(name, measure)[0]]
        if kind.row:
            values = RowChunk(
                state.accumulator(""), kind, {k: columns[k] for k in state.row}, None
            ).values
            y = values[np.isfinite(values).all(1)]
        else:
            y, _ = finite_values(values, measure.nan_policy == "omit")
        results[name] = analyze_sample(measure, state.rule.confidence, y, len(values) - len(y))
        samples[name] = kind.sample(y)
    return RunSnapshot(results, run.measures, samples=samples)


def _chains(values: Any, measure: Measure, confidence: float) -> RunSnapshot:
    from steadystop.monitors._array import finished_array

    if (steps := as_array(values)).ndim < 2 or not len(steps):
        raise InputError(
            f"with chains=True, the axes are steps, then chains; not shape {steps.shape}"
        )
    warn_ignored([measure], Need.STOP)
    return finished_array(steps, chains=True, confidence=confidence, **given(measure)).finish()


def finished(
    values: Iterable[float],
    *,
    times: Iterable[float] | None = None,
    independent: bool = False,
    confidence: float = 0.95,
    **settings: Any,
) -> MeasureSnapshot:
    measure = Measure(time_weighted=times is not None, **settings)
    confidence = RunSettings(confidence).confidence
    warn_ignored([measure], Need.STOP, *[Need.SERIES] * bool(independent))
    if independent:
        if times is not None or measure.warmup not in ("auto", 0):
            raise InputError("independent values have neither times nor a warm-up")
        y, omitted = finite_values(values, measure.nan_policy == "omit")
        return SampleSnapshot(measure, y, analyze_sample(measure, confidence, y, omitted))
    Chunk(accumulator := kind_of(measure).new_accumulator(), values, times).feed()
    rule, streams = StoppingRule(measure, Joint(confidence)), {"": summarize(accumulator)}
    return MeasureSnapshot(rule, streams, rule.analyze(streams).result)

"""The analysis of finished data: a series, a table or an array."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, overload

import numpy as np

from steadystop._errors import InputError, unknown, warn
from steadystop.inputs._arrays import Numbers, read_array
from steadystop.inputs._batch import Batch, series_batch
from steadystop.inputs._numbers import REAL_KINDS, has_units, is_collection, number
from steadystop.inputs._observations import Position
from steadystop.inputs._tables import columns_of, element_names, is_table
from steadystop.measures._analysis import analyze_sample
from steadystop.measures._chunk import Chunk
from steadystop.monitors._engine import RunEngine
from steadystop.monitors._snapshot import MeasureSnapshot, RunSnapshot
from steadystop.monitors._study import checked
from steadystop.results._result import Result
from steadystop.results._results import Results
from steadystop.settings._ignored import warn_ignored
from steadystop.settings._keywords import takes_settings
from steadystop.settings._measure import Measure, given_warmup, needs_times
from steadystop.settings._setting import Need, given
from steadystop.settings._values import flag

_WEIGHTS = "weights"  # the name of those that come beside a table or an array


@overload
def analyze(
    values: Any,
    rel_tol: float | None = ...,
    abs_tol: float | None = ...,
    confidence: float = ...,
    *,
    formula: str,
    **settings: Any,
) -> Result: ...
@overload
def analyze(
    values: Mapping[str, Any],
    rel_tol: float | None = ...,
    abs_tol: float | None = ...,
    confidence: float = ...,
    **settings: Any,
) -> Results: ...
@overload
def analyze(
    values: Sequence[float] | Iterator[float],
    rel_tol: float | None = ...,
    abs_tol: float | None = ...,
    confidence: float = ...,
    **settings: Any,
) -> Result: ...
@overload
def analyze(
    values: Any,
    rel_tol: float | None = ...,
    abs_tol: float | None = ...,
    confidence: float = ...,
    **settings: Any,
) -> Any: ...  # an array or a frame: its shape decides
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
    weights: Iterable[float] | str | None = None,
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
    weights
        How much each value or row counts, from 0 up and on any scale; or that column of a table.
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
    found = _any_data(values, weights=weights, **settings)
    return found.result if isinstance(found, MeasureSnapshot) else Results(found.results)


def diagnose(values: Any, **settings: Any) -> Any:
    """The `Diagnostics` of `values`, with `settings` as for `analyze`; None if they are few.

    Where `analyze` gives `Results`, it is a dict of them.
    """
    found = _any_data(values, **settings)
    if isinstance(found, MeasureSnapshot):
        return found.diagnostics
    return {name: found.detail(name).diagnostics for name in found.results}


def finished(
    values: Iterable[float],
    *,
    times: Iterable[float] | None = None,
    independent: bool = False,
    confidence: float = 0.95,
    weights: Any = None,
    **settings: Any,
) -> MeasureSnapshot:
    """One series."""
    if isinstance(weights, str):
        raise InputError(f"weights={weights!r} names a column; for one series, give the weights")
    if weights is not None:
        settings |= {"source": "values", "weights": "weights"}
    measure = Measure(time_weighted=times is not None, **settings)
    run = _new_run({"": measure}, confidence, independent, times)
    if weights is None:
        batch = series_batch("", values, times)
    else:
        batch = run.table_batch({"values": values, "weights": weights}, None, "")
    return _analyzed(run, batch, independent).detail("")


def _any_data(
    values: Any,
    *,
    times: Any = None,
    independent: bool = False,
    chains: bool = False,
    measures: Any = None,
    confidence: float = 0.95,
    **settings: Any,
) -> MeasureSnapshot | RunSnapshot:
    if isinstance(values, Iterator):
        values = list(values)
    if settings.get("controls") and (chains or not is_table(values)):
        raise InputError("with controls, give a table that has them among its columns")
    by_name = measures is not None or settings.get("formula") is not None
    if not (flag("chains", chains) or by_name or _has_several_series(values)):
        return finished(
            values, times=times, independent=independent, confidence=confidence, **settings
        )
    weights = settings.get("weights")
    weights_apart = not (weights is None or isinstance(weights, str))
    if weights_apart:
        settings["weights"] = _WEIGHTS
    default = Measure(**settings)
    if chains:
        if default.weights:
            raise InputError("chains take no weights; send each to a Study as a stream of rows")
        if times is not None or independent or by_name or default.quantile:
            raise InputError("chains are for means and probabilities of an array's elements")
        return _chains(read_array(values), default, confidence)
    columns = columns_of(values) if is_table(values) else _elements(read_array(values))
    if weights_apart:
        if _WEIGHTS in columns:
            raise InputError(f"the table has a column {_WEIGHTS!r}; name it, or leave it out")
        columns[_WEIGHTS] = weights
    run = _new_run(_measures(columns, default, measures, times), confidence, independent, times)
    for state in run.states.values():
        for series in state.series:
            if series not in columns:
                raise unknown("column", series, columns)
    found = _analyzed(run, run.table_batch(columns, times, ""), independent)
    return found.detail("value") if default.formula else found


def _has_several_series(values: Any) -> bool:
    shape = tuple(getattr(values, "shape", None) or ())
    if isinstance(values, list | tuple) and values and is_collection(values[0]):
        shape = (len(values), *read_array(values[0]).floats.shape)
    return is_table(values) if len(shape) < 2 else shape[1:] != (1,)


def _elements(steps: Numbers) -> dict[str, Any]:
    """A column for each element of a step."""
    if steps.misfit is not None:
        raise InputError(f"an item of step {steps.misfit.row + 1} is {steps.misfit.problem}")
    if not steps.floats.ndim:
        raise InputError("expected a series, a table or an array, and not one item")
    names = element_names(steps.floats.shape[1:])
    return dict(zip(names, steps.floats.reshape(-1, len(names)).T, strict=True))


def _measures(
    columns: dict[str, Any], default: Measure, measures: Any, times: Any
) -> dict[str, Measure]:
    if measures is not None:
        return checked(measures, beside=default)
    if default.formula:
        return {"value": default}
    clock = times if isinstance(times, str) else None
    not_measured = {*(default.controls or ()), default.weights, clock}
    offered = [name for name in columns if name not in not_measured]
    names = [name for name in offered if _has_numbers(columns[name])]
    with_units = [name for name in offered if name not in names and _has_units(columns[name])]
    if with_units:
        problem = (
            f"{', '.join(map(repr, with_units))} must be plain numbers to be analysed, not "
            "durations or values with units; divide by the unit, as in d / np.timedelta64(1, 's')"
        )
        if not names:
            raise InputError(problem)
        warn(f"left out: {problem}")
    if not names:
        raise InputError("the table has no column of numbers")
    return dict.fromkeys(names, default if times is None else replace(default, time_weighted=True))


def _has_numbers(column: Any) -> bool:
    dtype = getattr(getattr(column, "dtype", None), "kind", "O")
    if dtype != "O":
        return dtype in REAL_KINDS
    return not len(column) or any(not np.isnan(number(item)) for item in column)


def _has_units(column: Any) -> bool:
    dtype = getattr(getattr(column, "dtype", None), "kind", "O")
    return any(map(has_units, column)) if dtype == "O" else dtype == "m"


def _new_run(
    measures: dict[str, Measure], confidence: float, independent: bool, times: Any
) -> RunEngine:
    run = RunEngine(measures, confidence=confidence)
    if not flag("independent", independent):
        run.warn_ignored(Need.STOP)
        return run
    run.warn_ignored(Need.STOP, Need.SERIES)
    if times is not None or any(given_warmup(m) or needs_times(m) for m in measures.values()):
        raise InputError("independent values have neither times nor a warm-up")
    return run


def _analyzed(run: RunEngine, batch: Batch, independent: bool) -> RunSnapshot:
    if not independent:
        run.feed_finished(batch)
        return run.finish()
    results = {}
    drawn = {}
    for name, state in run.states.items():
        kind = state.rule.kind
        sample = Chunk(kind, batch, state.series, Position()).sample()
        results[name] = analyze_sample(state.measure, state.rule.confidence, sample)
        drawn[name] = kind.drawn(sample)
    return RunSnapshot(results, run.measures, samples=drawn)


def _chains(steps: Numbers, measure: Measure, confidence: float) -> RunSnapshot:
    from steadystop.monitors._array import finished_array

    shape = steps.floats.shape
    if len(shape) < 2 or not shape[0]:
        raise InputError(f"with chains=True, the axes are steps, then chains; not shape {shape}")
    warn_ignored([measure], Need.STOP)
    return finished_array(steps, chains=True, confidence=confidence, **given(measure)).finish()

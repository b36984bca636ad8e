"""What a checkpoint or a pickle holds, field by field, and how a run maps to it.

These records are the format. Any change to them but a new field with a default needs a new
`VERSION`, a step in `_MIGRATIONS`, and fixtures. An accumulator's field `x` is its attribute `_x`;
to rename one, keep the stored name with `msgspec.field(name=...)`. Settings and results are stored
under their public names.
"""

import math
from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np

from steadystop._errors import InputError, later_release
from steadystop.measures._accumulator import (
    NEVER,
    MeanAccumulator,
    SketchAccumulator,
    TimeAccumulator,
)
from steadystop.measures._arrays import ArrayAccumulator, Element
from steadystop.measures._memory import dump_state, load_state
from steadystop.measures._rows import RowAccumulator
from steadystop.monitors._budget import BudgetMeter
from steadystop.monitors._engine import GRACE, RunEngine
from steadystop.monitors._rule import Change
from steadystop.results._result import result_from
from steadystop.settings._measure import MIN_N, Measure, RunSettings
from steadystop.settings._setting import Unset, declared

VERSION = 3


class _Record(msgspec.Struct, forbid_unknown_fields=True):
    """A field that is not known here comes from a later release."""


class _Counts(_Record):
    n: int
    omitted: int
    count: int


class _Mean(_Counts):
    size: int
    filled: int
    reference: float
    means: bytes  # arrays are little-endian float64
    spreads: bytes
    sums: bytes
    squares: bytes


class _Time(_Counts):
    size: float
    reference: float
    first: float
    last: float
    elapsed: float
    current: float
    sum: float
    square: float
    means: bytes
    spreads: bytes


class _Sketch(_Counts):
    size: int
    filled: int
    seed: int
    values: bytes
    weights: bytes
    edges: bytes


class _Rows(_Counts):
    size: int
    filled: int
    last: float
    reference: bytes
    means: bytes
    spreads: bytes
    sums: bytes
    squares: bytes


class _Array(_Record):
    names: list[str] | None
    chains: bool
    shape: tuple[int, ...] | None  # of a step, once there has been one
    rows: _Rows | None = None
    draws: bytes = b""
    stride: int = 1
    labels: list[str] = []


class _Measure(_Record):
    measure: dict[str, Any]
    due: int
    overdue: int
    changes: dict[str, Change]
    streams: dict[str, Any]  # each is the record of the measure's accumulator


class Run(_Record):
    kind: str  # the public class
    settings: dict[str, Any]
    seconds: float
    default: dict[str, Any] | None
    final: dict[str, dict[str, Any]] | None
    measures: dict[str, _Measure]
    units: dict[str, str]
    array: _Array | None = None
    server: Any = None  # has a schema and a version of its own


_RECORDS: dict[type, type[_Counts]] = {
    MeanAccumulator: _Mean,
    TimeAccumulator: _Time,
    SketchAccumulator: _Sketch,
    RowAccumulator: _Rows,
}


def dump(run: RunEngine, kind: str) -> dict[str, Any]:
    """The whole state as plain values. A monitor is stored as one nameless measure."""
    measures = {}
    for name, state in run.states.items():
        streams = {}
        for stream, accumulator in state.accumulators.items():
            if not isinstance(accumulator, Element):
                record = _record_of(accumulator)
                streams[stream] = record(**dump_state(accumulator, record.__struct_fields__))
        changes = dict(state.rule.changes)
        measures[name] = _Measure(_plain(state.measure), state.due, state.overdue, changes, streams)
    final = None if run.final is None else {k: result.to_dict() for k, result in run.final.items()}
    default = _plain(run.default) if run.default else None
    settings = _plain(run.budget.settings)
    whole = Run(kind, settings, run.budget.seconds(), default, final, measures, run.units)
    return dict(msgspec.to_builtins(whole, builtin_types=[bytes]))


def dump_array(
    names: Any, labels: list[str], chains: bool, shape: Any, whole: ArrayAccumulator | None
) -> Any:
    array = _Array(names, chains, shape, labels=labels)
    if whole is not None:
        array.rows = _Rows(**dump_state(whole.rows, _Rows.__struct_fields__))
        array.draws = whole.draws.astype("<f8").tobytes()
        array.stride = whole.stride
    return msgspec.to_builtins(array, builtin_types=[bytes])


def load_array(array: _Array, whole: ArrayAccumulator, measures: int) -> None:
    if array.rows is None or array.stride < 1 or measures != whole.width:
        raise ValueError("the array does not fit its measures")
    load_state(whole.rows, msgspec.structs.asdict(array.rows))
    whole.n = array.rows.n
    whole.stride = array.stride
    if whole.chains:
        draws = np.frombuffer(array.draws, "<f8").astype(float)
        whole.draws = draws.reshape(-1, whole.chains, whole.width)


def parse(stored: dict[str, Any], version: int, kind: str) -> Run:
    if version > VERSION:
        raise later_release(f"format {version}")
    if stored["kind"] != kind:
        raise InputError(f"it holds a {stored['kind']}, not a {kind}")
    for step in _MIGRATIONS[version - 1 :]:
        stored = step(stored)
    run: Run = _convert(stored, Run)
    return run


def rebuild(stored: Run, host: Any = None) -> RunEngine:
    """The inverse of `dump`. A monitor is the `host` of its one accumulator."""
    measures = {name: _known(Measure, it.measure) for name, it in stored.measures.items()}
    settings = _known(RunSettings, stored.settings)
    default = _known(Measure, stored.default) if stored.default else None
    run = RunEngine(measures, default, **vars(settings))
    run.budget = BudgetMeter(settings, stored.seconds)
    if stored.final is not None:
        run.final = {name: _known(result_from, plain) for name, plain in stored.final.items()}
    run.units = dict(stored.units)
    for name, it in stored.measures.items():
        state = run.states[name]
        state.rule.changes = it.changes
        state.due = it.due
        state.overdue = it.overdue
        for stream, plain in it.streams.items():
            accumulator = state.rule.kind.new_accumulator(host)
            record = _convert(plain, _record_of(accumulator))
            load_state(accumulator, msgspec.structs.asdict(record))
            state.accumulators[stream] = accumulator
            state.n += record.n
    return run


def _from_1(stored: dict[str, Any]) -> dict[str, Any]:
    """Format 1 has one change of steady state a measure, found while it had one stream."""
    stored = dict(stored)
    measures = {}
    for name, old in stored["measures"].items():
        new = dict(old)
        changed_at = new.pop("changed_at")
        origin = new.pop("origin")
        stored.setdefault("confidence", new.pop("confidence"))  # a monitor's is here only
        new["changes"] = {next(iter(new["streams"])): (changed_at, origin)} if changed_at else {}
        measures[name] = new
    stored["settings"] = stored.pop("budget") | {"confidence": stored.pop("confidence")}
    stored["final"] = stored.pop("frozen")
    stored["measures"] = measures
    stored.setdefault("default", None)
    return stored


def _from_2(stored: dict[str, Any]) -> dict[str, Any]:
    """Format 2 lacks units and `overdue`, and cannot tell the default `min_n` from a choice."""
    measures = {}
    for name, old in stored["measures"].items():
        n = sum(record["n"] for record in old["streams"].values())
        measures[name] = old | {"overdue": math.ceil(max(n, old["measure"]["min_n"]) * GRACE)}
        if len(stored["measures"]) == 1 or stored.get("array"):  # none can fall behind
            measures[name]["overdue"] = NEVER
    default = stored["default"]
    if default and default["min_n"] == MIN_N:
        default = {name: value for name, value in default.items() if name != "min_n"}
    return stored | {"measures": measures, "default": default, "units": {}}


_MIGRATIONS = (_from_1, _from_2)  # each gives the next format


def _record_of(accumulator: Any) -> type[_Counts]:
    return next(record for cls, record in _RECORDS.items() if isinstance(accumulator, cls))


def _plain(settings: Any) -> dict[str, Any]:
    """A default that must be told from a choice is left out."""
    values = {name: getattr(settings, name) for name in declared(settings)}
    if values.get("weights") is None:  # so that a release without this setting can open the run
        values.pop("weights", None)
    return {name: value for name, value in values.items() if not isinstance(value, Unset)}


def _known(make: Callable[..., Any], plain: dict[str, Any]) -> Any:
    """What was stored was valid then, so a name or a choice that is refused now is a later one."""
    try:
        return make(**plain)
    except (TypeError, ValueError) as error:
        raise later_release(str(error)) from None


def _convert(plain: Any, record: Any) -> Any:
    try:
        return msgspec.convert(plain, record)
    except msgspec.ValidationError as error:
        raise later_release(str(error)) if "unknown field" in str(error) else error from None

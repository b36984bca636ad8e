"""What a checkpoint or a pickle holds, field by field, and how a run maps to it.

These records are the format. A change to them needs a new `VERSION`, a step in `_migrate`, and
fixtures. An accumulator's field `x` is its attribute `_x`; to rename one, keep the stored name with
`msgspec.field(name=...)`. Settings and results are stored under their public names.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from steadystop._errors import InputError, later_release
from steadystop.measures import _accumulator
from steadystop.measures._arrays import ArrayAccumulator, Element
from steadystop.measures._rows import RowAccumulator
from steadystop.measures.kinds import kind_of
from steadystop.monitors._budget import BudgetMeter
from steadystop.monitors._engine import RunEngine
from steadystop.monitors._rule import Change
from steadystop.results._result import result_from
from steadystop.settings._measure import Measure, RunSettings
from steadystop.settings._setting import declared

VERSION = 2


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


class _Measure(_Record):
    measure: dict[str, Any]
    due: int
    changes: dict[str, Change]
    streams: dict[str, Any]  # each is the record of the measure's accumulator


class Run(_Record):
    kind: str  # the public class
    settings: dict[str, Any]
    seconds: float
    default: dict[str, Any] | None
    final: dict[str, dict[str, Any]] | None
    measures: dict[str, _Measure]
    array: _Array | None = None
    server: Any = None  # has a schema and a version of its own


_RECORDS: dict[type, type[_Counts]] = {
    _accumulator.MeanAccumulator: _Mean,
    _accumulator.TimeAccumulator: _Time,
    _accumulator.SketchAccumulator: _Sketch,
    RowAccumulator: _Rows,
}


def dump(run: RunEngine, kind: str) -> dict[str, Any]:
    """The whole state as plain values. A monitor is stored as one nameless measure."""
    measures = {}
    for name, state in run.states.items():
        rule, record = state.rule, _RECORDS[kind_of(state.rule.measure).ACCUMULATOR]
        streams = {
            stream: record(**_accumulator.dump_state(it, record.__struct_fields__))
            for stream, it in state.accumulators.items()
            if not isinstance(it, Element)
        }
        measures[name] = _Measure(_plain(rule.measure), state.due, dict(rule.changes), streams)
    final = None if run.final is None else {k: result.to_dict() for k, result in run.final.items()}
    default = _plain(run.default) if run.default else None
    whole = Run(kind, _plain(run.budget.settings), run.budget.seconds(), default, final, measures)
    return dict(msgspec.to_builtins(whole, builtin_types=[bytes]))


def dump_array(names: Any, chains: bool, shape: Any, whole: ArrayAccumulator | None) -> Any:
    array = _Array(names, chains, shape)
    if whole is not None:
        array.rows = _Rows(**_accumulator.dump_state(whole.rows, _Rows.__struct_fields__))
        array.draws, array.stride = whole.draws.astype("<f8").tobytes(), whole.stride
    return msgspec.to_builtins(array, builtin_types=[bytes])


def load_array(array: _Array, whole: ArrayAccumulator, measures: int) -> None:
    if array.rows is None or array.stride < 1 or measures != whole.width:
        raise ValueError("the array does not fit its measures")
    _accumulator.load_state(whole.rows, msgspec.structs.asdict(array.rows))
    whole.n, whole.stride = array.rows.n, array.stride
    if whole.chains:
        draws = np.frombuffer(array.draws, "<f8").astype(float)
        whole.draws = draws.reshape(-1, whole.chains, whole.width)


def parse(stored: dict[str, Any], version: int, kind: str) -> Run:
    if version > VERSION:
        raise later_release(f"format {version}")
    if stored["kind"] != kind:
        raise InputError(f"it holds a {stored['kind']}, not a {kind}")
    run: Run = _convert(_migrate(stored, version), Run)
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
    for name, it in stored.measures.items():
        state = run.states[name]
        state.rule = replace(state.rule, changes=it.changes)
        state.due = it.due
        for stream, plain in it.streams.items():
            record = _convert(plain, _RECORDS[kind_of(measures[name]).ACCUMULATOR])
            state.accumulators[stream] = accumulator = kind_of(measures[name]).new_accumulator(host)
            _accumulator.load_state(accumulator, msgspec.structs.asdict(record))
            state.n += record.n
    return run


def _migrate(stored: dict[str, Any], version: int) -> dict[str, Any]:
    if version < 2:  # one change of steady state a measure, found while it had one stream
        stored, measures = dict(stored), {}
        for name, it in stored["measures"].items():
            it = dict(it)
            change, level = (it.pop("changed_at"), it.pop("origin")), it.pop("confidence")
            stored.setdefault("confidence", level)  # a monitor's is here only
            measures[name] = it | {
                "changes": {next(iter(it["streams"])): change} if change[0] else {}
            }
        settings = stored.pop("budget") | {"confidence": stored.pop("confidence")}
        stored |= {"settings": settings, "final": stored.pop("frozen"), "measures": measures}
        stored.setdefault("default", None)
    return stored


def _plain(settings: Any) -> dict[str, Any]:
    values = {name: getattr(settings, name) for name in declared(settings)}
    return values | ({"min_n": int(values["min_n"])} if "min_n" in values else {})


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

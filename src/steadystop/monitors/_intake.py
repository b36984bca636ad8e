"""The measures of a run, and how observations under a name reach their accumulators."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from steadystop._errors import InputError, unknown
from steadystop.inputs._tables import check_width
from steadystop.measures._accumulator import NEVER, summarize
from steadystop.measures._chunk import Chunk, RowChunk
from steadystop.measures._estimate import Streams
from steadystop.measures._joint import Joint
from steadystop.measures.kinds import kind_of
from steadystop.monitors._router import Count, Router
from steadystop.monitors._rule import StoppingRule
from steadystop.settings._measure import Measure, has_target, series_of, with_times
from steadystop.settings._setting import Need, warn_ignored


class Series(NamedTuple):
    """Observations under one name."""

    name: str
    values: Any
    times: Any = None
    order: Any = None  # rising places in the sequence of all series; by default 0, 1, 2...
    row: bool = False  # values at equal places were observed together


class MeasureState(Count):
    """One measure, with an accumulator for each stream."""

    def __init__(self, name: str, rule: StoppingRule) -> None:
        super().__init__(int(rule.measure.min_n))
        self.name, self.rule = name, rule
        self.accumulators: dict[str, Any] = {}
        self.row = series_of(name, rule.measure) if kind_of(rule.measure).row else []

    def accumulator(self, stream: str) -> Any:
        return self.accumulators.get(stream) or kind_of(self.rule.measure).new_accumulator()

    def streams(self) -> Streams:
        return {name: summarize(it) for name, it in self.accumulators.copy().items()}


class Delivery(NamedTuple):
    """Checked observations for one measure."""

    state: MeasureState
    chunk: Chunk
    order: Any = None


class Intake(Router):
    """With a `default`, an unknown name becomes a measure like it."""

    def __init__(
        self, measures: Mapping[str, Measure], default: Measure | None, confidence: float
    ) -> None:
        super().__init__()
        self.default, self.joint = default, Joint(confidence, 0)
        self.adaptable: set[str] = set()  # measures that become time-weighted if times come first
        self.states: dict[str, MeasureState] = {}
        self._readers: dict[str, dict[str, MeasureState]] = {}  # by the series that they read
        self.add_measures(measures)

    @property
    def measures(self) -> dict[str, Measure]:
        return {name: state.rule.measure for name, state in self.states.copy().items()}

    def add_measures(self, measures: Mapping[str, Measure]) -> None:
        check_width(len(self.states) + len(measures))
        self._add([MeasureState(k, StoppingRule(m, self.joint)) for k, m in measures.items()])

    def state(self, name: str) -> MeasureState:
        if name not in self.states:
            raise unknown("measure", name, self.states)
        return self.states[name]

    def readers(self, series: str) -> dict[str, MeasureState]:
        """The measures that read a series so far."""
        return self._readers.get(series, {})

    def check_row(self, names: Collection[str]) -> None:
        """Refuse a row that seems meant for a measure which spells a name in it otherwise.

        A row may have columns that nothing reads, and rows of several sorts may take turns.
        """
        from difflib import get_close_matches

        spare = [name for name in names if name not in self._readers]
        for name, state in self.states.items():
            wanted = series_of(name, state.rule.measure)
            if state.n or not (absent := [series for series in wanted if series not in names]):
                continue
            if state.row:
                meant = len(absent) < len(wanted) or (spare and self.default is None)
                meant = meant or get_close_matches(absent[0], names, 1, 0.75)
            else:
                idle = len(spare) == len(names) and self.default is None
                meant = idle or get_close_matches(absent[0], spare, 1, 0.8)
            if meant:
                raise InputError(
                    f"the measure {name!r} reads an {unknown('series', absent[0], names)}"
                )

    def prepare(self, series: Sequence[Series], stream: str, omit: bool) -> list[Delivery]:
        """Check series of distinct names. Unless that raises, new names and streams join."""
        if not isinstance(stream, str):
            raise InputError(f"stream must be a name, not {stream!r}")
        new: list[MeasureState] = []
        work: list[Delivery] = []
        given = {one.name: _rereadable(one) for one in series}
        together: dict[MeasureState, None] = {}
        for one in given.values():
            if not (readers := self.readers(one.name)):
                if one.row and (self.default is None or one.name in self.states):
                    continue
                if self.default is None or one.name in self.states:
                    raise unknown("series", one.name, self._readers)
                check_width(len(self.states) + len(new) + 1)
                new.append(
                    MeasureState(check_name(one.name), StoppingRule(self.default, self.joint))
                )
                readers = {one.name: new[-1]}
            adapts = one.name not in self._readers or one.name in self.adaptable
            if adapts and one.times is not None and not (state := readers[one.name]).accumulators:
                state.rule.measure = with_times(state.rule.measure)
            work += _deliveries(one, readers.values(), stream, omit)
            together |= {state: None for state in readers.values() if state.row}
        work += [_row_delivery(state, given, stream, omit) for state in together]
        self._add(new)
        for state, chunk, _ in work:
            state.accumulators[stream] = chunk.accumulator
        return work

    def warn_ignored(self, *lacking: Need) -> None:
        """Warn of settings that need what this run lacks."""
        every = [*self.measures.values(), *filter(None, [self.default])]
        warn_ignored(every, *lacking, *[Need.NO_TARGET] * all(map(has_target, every)))

    def _add(self, states: Sequence[MeasureState]) -> None:
        for state in states:
            if has_target(measure := state.rule.measure):
                # The run waits for one measure at a time, and looks at the others when it passes.
                state.due = NEVER if self.joint.targets else state.due
                self.joint.targets += 1
            self.states[state.name] = state
            for series in series_of(state.name, measure):
                self._readers.setdefault(series, {})[state.name] = state
                for routes in self.routes.values():
                    routes.pop(series, None)


def _rereadable(series: Series) -> Series:
    """An iterator can be read only once."""
    parts = {"values": series.values, "times": series.times}
    once: dict[str, Any] = {key: list(it) for key, it in parts.items() if isinstance(it, Iterator)}
    return series._replace(**once) if once else series


def _deliveries(
    series: Series, readers: Collection[MeasureState], stream: str, omit: bool
) -> Iterator[Delivery]:
    name, timed = series.name, any(kind_of(state.rule.measure).timed for state in readers)
    if timed and series.times is None:
        raise InputError(f"{name!r} is time-weighted or has a rate, so each value needs its time")
    if series.times is not None and not (timed or series.row):  # or it would count by events
        raise InputError(f"{name!r} came with a time, but its measure is not time_weighted")
    try:
        for state in (state for state in readers if not state.row):
            chunk = Chunk(state.accumulator(stream), series.values, series.times, omit)
            yield Delivery(state, chunk, series.order)
    except InputError as error:
        raise InputError(f"{name!r}: {error}") from None


def _row_delivery(
    state: MeasureState, given: Mapping[str, Series], stream: str, omit: bool
) -> Delivery:
    parts = [given[name] for name in state.row if name in given]
    if len(state.row) > 1 and not all(part.row for part in parts):
        raise InputError(
            f"the measure {state.name!r} reads {state.row} together, so send them with update_row"
        )
    for name in (name for name in state.row if name not in given):
        raise InputError(f"the measure {state.name!r} reads an {unknown('series', name, given)}")
    columns, times, order = complete_rows(parts)
    kind = kind_of(state.rule.measure)
    return Delivery(state, RowChunk(state.accumulator(stream), kind, columns, times, omit), order)


def complete_rows(parts: Sequence[Series]) -> tuple[dict[str, Any], Any, Any]:
    """The values by name, the times and the order, at the places where every series has a value."""
    columns, times, order = (
        {part.name: part.values for part in parts},
        parts[0].times,
        parts[0].order,
    )
    if order is not None and not all(np.array_equal(order, part.order) for part in parts):
        order = reduce(np.intersect1d, (part.order for part in parts))
        columns = {part.name: part.values[np.isin(part.order, order)] for part in parts}
        times = None if times is None else times[np.isin(parts[0].order, order)]
    return columns, times, order


def check_name(name: str) -> str:
    if not (isinstance(name, str) and name):
        raise InputError(f"a measure's name must be text, not {name!r}")
    return name

"""The measures of a run, and how a batch reaches their accumulators."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from steadystop._errors import InputError, unknown, warn
from steadystop.inputs._batch import Batch, Series, new_units, table_batch
from steadystop.inputs._tables import check_width
from steadystop.measures._accumulator import NEVER
from steadystop.measures._chunk import Chunk
from steadystop.measures._joint import Joint
from steadystop.measures._memory import position
from steadystop.measures._program import Slot
from steadystop.measures._tracing import trace
from steadystop.monitors._router import Route, Router, Tap
from steadystop.monitors._rule import StoppingRule
from steadystop.monitors._state import Delivery, MeasureState
from steadystop.settings._ignored import warn_ignored
from steadystop.settings._measure import Measure, has_target, needs_times, reads_rows, with_times
from steadystop.settings._setting import Need

# How similar a name must be, from 0 to 1, to be taken for a misspelling.
_LIKE = 0.8
_LIKE_IN_A_FORMULA = 0.75


class Intake(Router):
    """With a `default`, an unknown name becomes a measure like it."""

    def __init__(
        self, measures: Mapping[str, Measure], default: Measure | None, confidence: float
    ) -> None:
        super().__init__()
        self.default = default
        self.joint = Joint(confidence, 0)
        self.adaptable: set[str] = set()  # measures that become time-weighted if times come first
        self.units: dict[str, str] = {}  # see `new_units`
        self.states: dict[str, MeasureState] = {}
        self._readers: dict[str, dict[str, MeasureState]] = {}  # by the series that they read
        self.add_measures(measures)

    @property
    def measures(self) -> dict[str, Measure]:
        return {name: state.measure for name, state in self.states.copy().items()}

    def every_measure(self) -> list[Measure]:
        """With the default, which stands for those that may yet join."""
        every = list(self.measures.values())
        if self.default is not None:
            every.append(self.default)
        return every

    def add_measures(self, measures: Mapping[str, Measure]) -> None:
        check_width(len(self.states) + len(measures))
        self._join([self._new_state(name, measure) for name, measure in measures.items()])

    def state(self, name: str) -> MeasureState:
        if name not in self.states:
            raise unknown("measure", name, self.states)
        return self.states[name]

    def readers(self, series: str) -> dict[str, MeasureState]:
        """The measures that read a series so far."""
        return self._readers.get(series, {})

    def reads(self, series: str) -> bool:
        """Whether a measure reads the series, or would be made for it."""
        return series in self._readers or (self.default is not None and series not in self.states)

    def table_batch(self, table: Any, times: Any, stream: str) -> Batch:
        """A user's table. `times` may name one of its columns."""
        times_are_read = isinstance(times, str) and times in self._readers
        batch = table_batch(table, times, stream, self.reads, keep_times=times_are_read)
        self.check_row([*batch.series, *batch.passed_over])
        return batch

    def check_row(self, names: Collection[str]) -> None:
        """Refuse a row that seems meant for a measure which spells a name in it otherwise.

        A row may have columns that nothing reads, and rows of several sorts may take turns.
        """
        names = dict.fromkeys(names)
        spare = [name for name in names if name not in self._readers]
        for state in self.states.values():
            absent = [series for series in state.series if series not in names]
            if state.n or not absent:
                continue
            if self._seems_meant(state, absent[0], names, spare):
                error = unknown("series", absent[0], names)
                raise InputError(f"the measure {state.name!r} reads an {error}")
            if len(absent) < len(state.series) and state.measure.nan_policy == "omit":
                problem = f"the measure {state.name!r} has omitted every row so far"
                warn(f"{problem}: it also reads {absent[0]!r}, which they lack")

    def prepare(self, batch: Batch) -> list[Delivery]:
        """Check a batch. Unless that raises, its new names and its stream join the run."""
        if not isinstance(batch.stream, str):
            raise InputError(f"stream must be a name, not {batch.stream!r}")
        units = new_units(batch, self.units)
        fed: dict[MeasureState, StoppingRule] = {}  # each with its rule, as it is to be
        new: list[MeasureState] = []
        has_times = False
        for name, series in batch.series.items():
            if name in self._readers:
                for state in self._readers[name].values():
                    fed[state] = self._adapted(state, series)
            elif self.default is not None and name == self.default.weights:
                continue  # the measures that join will read it
            elif self.reads(name):
                check_width(len(self.states) + len(new) + 1)
                new.append(self._like_default(name, series))
                fed[new[-1]] = new[-1].rule
            elif not series.in_rows:
                raise unknown("series", name, self._readers)
            has_times = has_times or series.times is not None
        if has_times:
            self._check_times(batch, fed)
        work = [_delivery(state, rule, batch) for state, rule in fed.items()]
        for state, accumulator, _ in work:
            state.rule = fed[state]
            state.accumulators[batch.stream] = accumulator
        if new:
            self._join(new)
        self.units |= units
        return work

    def new_route(
        self, keys: tuple[Any, ...], names: Sequence[str], timed: bool, stream: str
    ) -> Route:
        """For values like those that have just been accepted: the batch had `names` for `keys`."""
        slots = {name: Slot() for name in names if name in self._readers}
        states = list(dict.fromkeys(s for name in slots for s in self._readers[name].values()))
        tap = None
        for state in reversed(states):
            program = trace(state.rule.kind, [slots[name] for name in state.series])
            tap = Tap(state, state.accumulators[stream], program, needs_times(state.measure), tap)
        return Route(keys, [slots.get(name) for name in names], stream, timed, tap, states)

    def forget_routes(self, series: Iterable[str]) -> None:
        for routes in self.routes.values():
            for name in series:
                routes.pop(name, None)
        self.row_routes = {}
        self.latest = None

    def warn_ignored(self, *lacking: Need) -> None:
        """Warn of settings that need what this run lacks."""
        warn_ignored(self.every_measure(), *lacking)

    def _new_state(self, name: str, measure: Measure) -> MeasureState:
        return MeasureState(name, StoppingRule(measure, self.joint))

    def _like_default(self, name: str, series: Series) -> MeasureState:
        assert self.default is not None
        measure = self.default if series.times is None else with_times(self.default)
        return self._new_state(check_name(name), measure)

    def _adapted(self, state: MeasureState, series: Series) -> StoppingRule:
        if state.name in self.adaptable and series.times is not None and not state.accumulators:
            return StoppingRule(with_times(state.measure), self.joint)
        return state.rule

    def _check_times(self, batch: Batch, fed: Mapping[MeasureState, StoppingRule]) -> None:
        """Times that nothing uses were most likely meant to weight a level.

        Those of a row may be for another sort of row, so any measure of the run excuses them.
        """
        timed = [state for state, rule in fed.items() if needs_times(rule.measure)]
        using_times = {name for state in timed for name in state.series}
        idle_times = False
        for name, series in batch.series.items():
            if series.times is None or name in using_times:
                continue
            if not series.in_rows:
                raise InputError(f"{name!r} came with a time, but its measure is not time_weighted")
            idle_times = True
        if timed or not idle_times:
            return
        if any(needs_times(state.measure) for state in self.states.values()):
            return
        problem = "the rows came with times, but no measure is time_weighted or has a rate"
        if self.default is None:
            raise InputError(problem)
        warn(f"times have no effect so far: {problem}")  # one may yet join

    def _seems_meant(
        self, state: MeasureState, absent: str, names: Collection[str], spare: list[str]
    ) -> bool:
        """Whether a row that lacks a series of this measure was for it all the same.

        It has a name much like that one; or, with no default to take them, `spare` names where
        the measure reads rows, or nothing but such names.
        """
        from difflib import get_close_matches

        unread = spare if self.default is None else []
        if reads_rows(state.measure):
            return bool(unread or get_close_matches(absent, names, 1, _LIKE_IN_A_FORMULA))
        return len(unread) == len(names) or bool(get_close_matches(absent, spare, 1, _LIKE))

    def _join(self, states: Sequence[MeasureState]) -> None:
        for state in states:
            if has_target(state.measure):
                # The run waits for one measure at a time, and looks at the others when it passes.
                if self.joint.targets:
                    state.due = NEVER
                self.joint.targets += 1
            self.states[state.name] = state
            for series in state.series:
                self._readers.setdefault(series, {})[state.name] = state
            self.forget_routes(state.series)


def _delivery(state: MeasureState, rule: StoppingRule, batch: Batch) -> Delivery:
    kind = rule.kind
    accumulator = state.accumulators.get(batch.stream)
    if accumulator is None:
        accumulator = kind.new_accumulator()
    return Delivery(state, accumulator, Chunk(kind, batch, state.series, position(accumulator)))


def check_name(name: str) -> str:
    if not (isinstance(name, str) and name):
        raise InputError(f"a measure's name must be text, not {name!r}")
    return name

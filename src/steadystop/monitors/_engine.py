"""The run engine: the one stop loop, under the monitors, the commands and the server."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from steadystop._errors import InputError, unknown
from steadystop.inputs._numbers import check_single, number
from steadystop.inputs._tables import columns_of
from steadystop.measures import _wording as words
from steadystop.measures._accumulator import NEVER
from steadystop.measures._analysis import Analysis, analyze_together
from steadystop.measures._joint import holding_up
from steadystop.measures.kinds import kind_of
from steadystop.monitors._budget import BudgetMeter
from steadystop.monitors._intake import Delivery, Intake, MeasureState, Series
from steadystop.monitors._router import Route
from steadystop.monitors._row import RowRoute
from steadystop.monitors._snapshot import MeasureSnapshot, RunSnapshot
from steadystop.results._result import Result
from steadystop.results._results import Results
from steadystop.settings._measure import TARGET, Measure, RunSettings, has_target, overlay

_BLOCK = 64  # measures that are copied and analysed at a time


class RunEngine(Intake):
    """Feeds measures, checks those that are due, and stops when all meet their targets at once.

    `snapshot` and `detail` are safe from any thread; the rest is for the one that feeds.
    """

    def __init__(
        self, measures: Mapping[str, Measure], default: Measure | None = None, **settings: Any
    ) -> None:
        budget = BudgetMeter(RunSettings(**settings))
        super().__init__(measures, default, budget.settings.confidence)
        self.budget, self.final = budget, None
        self.on_stop: Callable[[Results], object] | None = None
        self.on_change: Callable[[str, Result], object] | None = None
        self._row_routes: dict[tuple[Any, ...], RowRoute] = {}

    @property
    def budget(self) -> BudgetMeter:
        return self._budget

    @budget.setter
    def budget(self, budget: BudgetMeter) -> None:
        self._budget, self.clocked, self.max_n = budget, budget.timed, budget.max_n

    @property
    def final(self) -> dict[str, Result] | None:
        """The results at the stop."""
        return self._final

    @final.setter
    def final(self, results: dict[str, Result] | None) -> None:
        self._final, self.stopped = results, results is not None

    @property
    def n(self) -> int:
        """The observations of the measure that has the most."""
        return max((state.n for state in self.states.values()), default=0)

    def update_slowly(self, name: str, value: Any, time: Any, stream: str) -> bool:
        """For a new series or stream, a value or time that is out of the ordinary, or a formula."""
        if np.isnan(number(value)):
            check_single(value, f"{name!r}: the observation")
        if any(state.row == [name] for state in self.readers(name).values()):
            return self.update_row({name: value}, time, stream)
        self.feed([Series(name, [value], None if time is None else [time])], stream)
        route, states = None, self.readers(name).values()
        for state in sorted(states, key=lambda state: state.rule.measure.time_weighted):
            timed = state.rule.measure.time_weighted
            route = Route(state, state.accumulators[stream].update, timed, route)
        if route is not None:
            self.routes.setdefault(stream, {})[name] = route
        return self.stopped

    def poll_series(self, name: str) -> None:
        self.poll(self.readers(name).values())

    def update_row(self, row: Mapping[str, Any], time: Any, stream: str) -> bool:
        """Add values that were observed together. True means stop."""
        if not hasattr(row, "items"):
            raise InputError(f"a row maps names to numbers, and is not a {type(row).__name__}")
        names = tuple(row.keys())
        route = self._row_routes.get((stream, time is None, len(self.states), names))
        if route and route.add(row, time):
            if self.clocked or any(state.n >= self.due(state) for state in route.states):
                self.poll(route.states)
            return self.stopped
        for name, value in row.items():
            if (self.readers(name) or self.default) and np.isnan(number(value)):
                check_single(value, f"{name!r} in the row")
        self.update_rows(
            {k: [value] for k, value in row.items()}, None if time is None else [time], stream
        )
        states = [*{state: None for name in names for state in self.readers(name).values()}]
        if len(self._row_routes) < 4096:
            self._row_routes[stream, time is None, len(self.states), names] = RowRoute(
                states, stream
            )
        return self.stopped

    def update_rows(self, table: Any, times: Any, stream: str) -> bool:
        return self.feed(self.rows(table, times), stream)

    def rows(self, table: Any, times: Any) -> list[Series]:
        """A user's table, for `feed`. `times` may name one of its columns."""
        columns = columns_of(table)
        if isinstance(times, str):
            if times not in columns:
                raise unknown("column", times, columns)
            times = columns[times] if self.readers(times) else columns.pop(times)
        self.check_row(columns)
        times = list(times) if isinstance(times, Iterator) else times
        timed = (kind_of(state.rule.measure).timed for state in self.states.values())
        if times is not None and self.default is None and not any(timed):
            raise InputError(
                "the rows came with times, but no measure is time_weighted or has a rate"
            )
        return [Series(name, values, times, row=True) for name, values in columns.items()]

    def feed(self, series: Sequence[Series], stream: str = "", *, omit: bool = False) -> bool:
        """Add series as if their observations came one at a time, by `order`. True means stop.

        Equal places in the order make a row, which is added whole before a check. If anything is
        refused, nothing is added. With `omit`, bad values are skipped whatever the measures say.
        """
        return self.deliver(self.prepare(series, stream, omit))

    def deliver(self, work: Sequence[Delivery]) -> bool:
        """The second half of `feed`."""
        try:
            limit = 0
            while self.final is None and limit != NEVER:
                limit = NEVER  # feed up to the first place at which some measure may be due
                for state, chunk, order in work:
                    index = chunk.done + max(self.due(state) - state.n, 1) - 1
                    if index < len(chunk.values):
                        limit = min(limit, index if order is None else int(order[index]))
                for state, chunk, order in work:
                    end = limit + 1 if order is None else np.searchsorted(order, limit, "right")
                    state.n += chunk.feed(int(end))
                self.poll([delivery.state for delivery in work])
        finally:  # what follows a stop, or a callback that raised, still counts
            for state, chunk, _ in work:
                if chunk.done < len(chunk.values):
                    state.n += chunk.feed()
        return self.stopped

    def feed_finished(self, series: Sequence[Series], stream: str = "") -> bool:
        """Add part of a run that is over, with no check. True means that the budget is spent."""
        for state, chunk, _ in self.prepare(series, stream, False):
            while state.n < self.budget.max_n and chunk.done < len(chunk.values):
                state.n += chunk.feed(chunk.done + self.budget.max_n - state.n)
        return self._spend(self.n)

    def due(self, state: MeasureState) -> int:
        """The count at which a measure next needs `poll`."""
        return min(state.due, self.max_n) if self.final is None else NEVER

    def poll(self, fed: Collection[MeasureState] = (), n: int = 0) -> None:
        """Run the checks that are due for the measures that were `fed`, or at a count of `n`.

        An idle owner calls it too, for the wall-clock budget.
        """
        if self.stopped or self._spend(max((state.n for state in fed), default=n)):
            return
        due = [state for state in fed if state.n >= state.due]
        for state in (state for state in due if not has_target(state.rule.measure)):
            state.due = state.n + math.ceil(state.n / 25)
            if (change := state.rule.watch(state.name, state.streams())) and self.on_change:
                self.on_change(state.name, change)
        if waited_for := [state for state in due if has_target(state.rule.measure)]:
            self._check(waited_for[0])

    def _check(self, first: MeasureState) -> None:
        """Stop, or choose the measure to wait for. So most checks are of one measure only."""
        results: dict[str, Result] = {}
        targeted = [state for state in self.states.values() if has_target(state.rule.measure)]
        short = [state for state in reversed(targeted) if state.n < state.rule.measure.min_n]
        waits = {state: int(state.rule.measure.min_n) for state in short}
        others = [state for state in targeted if state is not first]
        for block in ([first], *_blocks(others)):
            if waits:
                break
            for state, analysis in self._analyses(block):
                results[state.name] = analysis.result
                if (due := state.rule.due(analysis)) is not None:
                    waits[state] = due
        if not waits:
            self._stop({name: results.get(name) or self._result(name) for name in self.states})
            return
        for state in targeted:
            state.due = NEVER
        last = max(waits, key=lambda state: waits[state] / (state.n or 0.5))
        last.due = waits[last]

    def finish(self, failure: str | None = None) -> RunSnapshot:
        """The data have ended: analyse all of them, unless the run has stopped already."""
        if self.final is None:
            self.final = self._results()
        if failure:
            self.final = {name: words.failed(r, failure) for name, r in self.final.items()}
        return replace(self.snapshot(), done=True, failed=bool(failure))

    def retarget(self, targets: Mapping[str, Mapping[str, Any]], budget: BudgetMeter) -> None:
        """Go on with a new budget. Either tolerance replaces a measure's whole target."""
        measures = self.measures
        for name, target in targets.items():
            for key in target.keys() - TARGET:
                raise unknown("tolerance", key, TARGET)
            measures[name] = replace(self.state(name).rule.measure, **overlay({}, target))
        for name, state in self.states.items():
            state.rule.measure = measures[name]
            state.due = max(int(measures[name].min_n), state.n + 1)
        self.joint.targets = sum(map(has_target, measures.values()))
        self.budget, self.final = budget, None

    def restart(self, name: str) -> None:
        (state := self.state(name)).rule.restart(state.streams())

    def become(self, other: RunEngine) -> None:
        """Take over another's measures and data, for an owner who holds on to this object."""
        own = ("on_stop", "on_change", "default", "adaptable")
        vars(self).update({key: value for key, value in vars(other).items() if key not in own})
        self.budget, self.final, self.routes = other.budget, other.final, {}

    def snapshot(self) -> RunSnapshot:
        """The results so far, or at the stop. Changes nothing."""
        final, states = self.final, self.states.copy()
        measures = {k: state.rule.measure for k, state in states.items() if k in (final or states)}
        results, behind = dict(final or {}), dict(final or {})  # the latter counts `min_n` too
        for state, analysis in self._analyses([*states.values()] if final is None else []):
            name = state.name
            results[name] = behind[name] = analysis.result
            if missing := state.rule.missing(analysis):
                behind[name] = words.under_min_n(analysis.result, analysis.result.n + missing)
        if final is None and self.final is not None:  # it stopped meanwhile, in another thread
            return self.snapshot()
        slowest = holding_up(measures, behind)
        for name, state in states.items() if final is None else ():
            waiting = "" if slowest in (None, name) else f"the study waits for {slowest!r}"
            results[name] = state.rule.live(
                results[name], waiting, state.due if state.due < NEVER else None
            )
        streams = max((len(state.accumulators) for state in states.values()), default=0)
        return RunSnapshot(results, measures, slowest, self.budget.settings, self.detail, streams)

    def detail(self, name: str) -> MeasureSnapshot:
        """A still copy of one measure."""
        state, final = self.state(name), self.final or {}
        rule, streams = replace(state.rule), state.streams()
        return MeasureSnapshot(
            rule, streams, final.get(name) or rule.live(rule.analyze(streams).result)
        )

    def _result(self, name: str) -> Result:
        return (state := self.states[name]).rule.analyze(state.streams()).result

    def _results(self) -> dict[str, Result]:
        return {state.name: it.result for state, it in self._analyses([*self.states.values()])}

    def _analyses(self, states: list[MeasureState]) -> Iterator[tuple[MeasureState, Analysis]]:
        for block in _blocks(states):
            plain = [state for state in block if not state.rule.changes]
            jobs = [(state.rule.measure, state.rule.confidence, state.streams()) for state in plain]
            found = dict(zip(plain, analyze_together(jobs, self.joint.targets), strict=True))
            yield from ((s, found.get(s) or s.rule.analyze(s.streams())) for s in block)

    def _spend(self, n: int) -> bool:
        if not self.stopped and (budget := self.budget.out(n)):
            self._stop({name: words.exhausted(r, budget) for name, r in self._results().items()})
            return True
        return False

    def _stop(self, results: dict[str, Result]) -> None:
        self.final = results
        if self.on_stop:
            self.on_stop(Results(results))


def _blocks(states: list[MeasureState]) -> Iterator[list[MeasureState]]:
    return (states[start : start + _BLOCK] for start in range(0, len(states), _BLOCK))

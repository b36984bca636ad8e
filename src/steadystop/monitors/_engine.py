"""The run engine: the one stop loop, under the monitors, the commands and the server."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from steadystop._errors import unknown
from steadystop.inputs._batch import Batch, row_batch, value_batch
from steadystop.inputs._numbers import is_date
from steadystop.measures import _wording as words
from steadystop.measures._accumulator import NEVER
from steadystop.measures._analysis import Analysis, analyze_together
from steadystop.measures._joint import holding_up
from steadystop.measures.kinds._kind import Job
from steadystop.monitors._budget import BudgetMeter
from steadystop.monitors._intake import Intake, check_name
from steadystop.monitors._router import row_key
from steadystop.monitors._snapshot import MeasureSnapshot, RunSnapshot
from steadystop.monitors._state import Delivery, MeasureState
from steadystop.results._result import Result
from steadystop.results._results import Results
from steadystop.settings._ignored import warn_of_setting
from steadystop.settings._measure import TARGET, Measure, RunSettings, has_target, overlay
from steadystop.settings._setting import Need

GRACE = 1.25  # how far the others outgrow the awaited measure before it is checked out of turn
_BLOCK = 64  # measures that are copied and analysed at a time
_MOST_ROW_ROUTES = 4096


class RunEngine(Intake):
    """Feeds measures, checks those that are due, and stops when all meet their targets at once.

    `snapshot` and `detail` are safe from any thread; the rest is for the one that feeds.
    """

    def __init__(
        self, measures: Mapping[str, Measure], default: Measure | None = None, **settings: Any
    ) -> None:
        budget = BudgetMeter(RunSettings(**settings))
        super().__init__(measures, default, budget.settings.confidence)
        self.budget = budget
        self.final = None
        self.on_stop: Callable[[Results], object] | None = None
        self.on_change: Callable[[str, Result], object] | None = None

    @property
    def budget(self) -> BudgetMeter:
        return self._budget

    @budget.setter
    def budget(self, budget: BudgetMeter) -> None:
        self._budget = budget
        self.clocked = budget.timed
        self.max_n = budget.max_n

    @property
    def final(self) -> dict[str, Result] | None:
        """The results at the stop."""
        return self._final

    @final.setter
    def final(self, results: dict[str, Result] | None) -> None:
        self._final = results
        self.stopped = results is not None

    @property
    def n(self) -> int:
        """The observations of the measure that has the most."""
        return max((state.n for state in self.states.values()), default=0)

    def warn_ignored(self, *lacking: Need) -> None:
        super().warn_ignored(*lacking)
        if self.on_change and all(map(has_target, self.every_measure())):
            warn_of_setting(f"on_change has no effect {Need.NO_TARGET.value}")

    def update_slowly(self, name: str, value: Any, time: Any, stream: str) -> bool:
        """For a new series or stream, or a value or time that is out of the ordinary."""
        times = None if time is None else [time]
        work = self.prepare(value_batch(check_name(name), value, times, stream))
        routes = self.routes.setdefault(stream, {})
        if name not in routes and not is_date(time):  # a route would let plain times follow
            routes[name] = self.new_route((name,), [name], time is not None, stream)
        return self.deliver(work)

    def update_row_slowly(self, row: Any, time: Any, stream: str) -> bool:
        """The same for a row."""
        batch = row_batch(row, time, stream, self.reads)
        self.check_row([*batch.series, *batch.passed_over])
        work = self.prepare(batch)
        key = row_key(row, time is not None, stream)
        whole = all(name in batch.series for state, _, _ in work for name in state.series)
        room = len(self.row_routes) < _MOST_ROW_ROUTES
        if whole and room and key not in self.row_routes and not is_date(time):
            names = [str(name) for name in row]
            self.row_routes[key] = self.new_route(tuple(row), names, time is not None, stream)
        return self.deliver(work)

    def feed(self, batch: Batch) -> bool:
        """Add a batch as if its observations came one at a time, by their places. True means stop.

        Equal places make a row, which is added whole before a check. If anything is refused,
        nothing is added.
        """
        return self.deliver(self.prepare(batch))

    def deliver(self, work: Sequence[Delivery]) -> bool:
        """The second half of `feed`."""
        try:
            while not self.stopped:
                place = min(map(self._next_look, work), default=NEVER)
                for delivery in work:
                    places = delivery.chunk.places
                    end = place + 1 if places is None else np.searchsorted(places, place, "right")
                    delivery.feed(int(end))
                if place < NEVER or self.clocked:
                    self.poll([delivery.state for delivery in work])
                if place == NEVER:
                    break
        finally:  # what follows a stop, or a callback that raised, still counts
            for delivery in work:
                if delivery.chunk.done < delivery.chunk.length:
                    delivery.feed()
        return self.stopped

    def feed_finished(self, batch: Batch) -> bool:
        """Add part of a run that is over, with no check. True means that the budget is spent."""
        for delivery in self.prepare(batch):
            state, _, chunk = delivery
            while state.n < self.max_n and chunk.done < chunk.length:
                delivery.feed(chunk.done + self.max_n - state.n)
        return self._spend(self.n)

    def due(self, state: MeasureState) -> int:
        """The count at which a measure next needs `poll`."""
        return NEVER if self.stopped else min(state.due, state.overdue, self.max_n)

    def poll(self, fed: Collection[MeasureState] = (), n: int = 0) -> None:
        """Run the checks that are due for the measures that were `fed`, or at a count of `n`.

        An idle owner calls it too, for the wall-clock budget.
        """
        if self.stopped or self._spend(max((state.n for state in fed), default=n)):
            return
        due = [state for state in fed if state.n >= state.due]
        for state in due:
            if not has_target(state.measure):
                self._watch(state)
        awaited = [state for state in due if has_target(state.measure)]
        if awaited:
            self._check(awaited[0])
            return
        ahead = [state for state in fed if state.n >= state.overdue]
        if ahead:
            self._check_out_of_turn(ahead)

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
            for key in target:
                if key not in TARGET:
                    raise unknown("tolerance", key, TARGET)
            measures[name] = replace(self.state(name).measure, **overlay({}, target))
        for name, state in self.states.items():
            state.rule.measure = measures[name]
            state.due = max(int(measures[name].min_n), state.n + 1)
        if len(self.states) > 1:  # one alone cannot fall behind
            self.expect_growth(self.states.values(), 1)
        self.joint.targets = sum(map(has_target, measures.values()))
        self.budget = budget
        self.final = None

    def expect_growth(self, states: Iterable[MeasureState], growth: float) -> None:
        """The measure that the run waits for is due when it has grown by this factor.

        It may get no more data, and yet have met its target since its last check. So it is also
        checked when one of these has grown by as much, and by `GRACE` again.
        """
        for state in states:
            state.overdue = math.ceil(max(state.n, state.measure.min_n) * growth * GRACE)

    def restart(self, name: str) -> None:
        state = self.state(name)
        state.rule.restart(state.streams())

    def become(self, other: RunEngine) -> None:
        """Take over another's measures and data, for an owner who holds on to this object."""
        own = ("on_stop", "on_change", "default", "adaptable")
        vars(self).update({key: value for key, value in vars(other).items() if key not in own})
        self.budget = other.budget
        self.final = other.final
        self.routes = {}
        self.forget_routes(())

    def snapshot(self) -> RunSnapshot:
        """The results so far, or at the stop. Changes nothing."""
        final = self.final
        states = self.states.copy()
        streams = max((len(state.accumulators) for state in states.values()), default=0)
        if final is None:
            measures = {name: state.measure for name, state in states.items()}
            results, slowest = self._live_results(list(states.values()), measures)
            if self.final is not None:  # it stopped meanwhile, in another thread
                return self.snapshot()
        else:
            measures = {name: states[name].measure for name in final}
            results = dict(final)
            slowest = holding_up(measures, results)
        return RunSnapshot(results, measures, slowest, self.budget.settings, self.detail, streams)

    def detail(self, name: str) -> MeasureSnapshot:
        """A still copy of one measure."""
        state = self.state(name)
        final = self.final or {}
        rule = replace(state.rule)
        streams = state.streams()
        result = final.get(name) or rule.live(rule.analyze(streams).result)
        return MeasureSnapshot(rule, streams, result)

    def _join(self, states: Sequence[MeasureState]) -> None:
        if self.states:  # those that come late may be the only ones to be fed
            self.expect_growth(states, 1)
        super()._join(states)

    def _next_look(self, delivery: Delivery) -> int:
        """The first place in the batch at which its measure may be due."""
        state, _, chunk = delivery
        index = chunk.done + max(self.due(state) - state.n, 1) - 1
        if index >= chunk.length:
            return NEVER
        return index if chunk.places is None else int(chunk.places[index])

    def _watch(self, state: MeasureState) -> None:
        state.due = 2 * state.n  # a search that raises must not do so at every update
        state.due, change = state.rule.watch(state.name, state.streams())
        if change and self.on_change:
            self.on_change(state.name, change)

    def _check(self, first: MeasureState) -> None:
        """Stop, or choose the measure to wait for. So most checks are of one measure only."""
        targeted = [state for state in self.states.values() if has_target(state.measure)]
        # Of those that are equally short, the last one is awaited: it is most often fed last.
        short = [state for state in reversed(targeted) if state.n < state.measure.min_n]
        if short:
            self._await(targeted, {state: int(state.measure.min_n) for state in short})
            return
        results: dict[str, Result] = {}
        others = [state for state in targeted if state is not first]
        for block in [[first], *_blocks(others)]:
            next_checks = {}
            for state, analysis in self._analyses(block):
                results[state.name] = analysis.result
                due = state.rule.due(analysis)
                if due is not None:
                    next_checks[state] = due
            if next_checks:
                self._await(targeted, next_checks)
                return
        self._stop({name: results.get(name) or self._result(name) for name in self.states})

    def _await(self, targeted: list[MeasureState], next_checks: dict[MeasureState, int]) -> None:
        """Of the measures that have failed a check, wait for the one that must grow the most."""
        # One with no observation yet has further to go than any other.
        growths = {state: due / (state.n or 0.5) for state, due in next_checks.items()}
        awaited = max(growths, key=growths.__getitem__)
        for state in targeted:
            state.due = NEVER
        awaited.due = next_checks[awaited]
        self.expect_growth(self.states.values(), min(growths[awaited], 2))
        awaited.overdue = NEVER

    def _check_out_of_turn(self, ahead: Sequence[MeasureState]) -> None:
        """Unless the awaited measure passes, its own checks stay as they were."""
        self.expect_growth(ahead, 1)
        if not self.joint.targets:
            return
        for state in self.states.values():
            if state.due < NEVER and has_target(state.measure):
                long_enough = state.n >= state.measure.min_n
                if long_enough and state.rule.due(state.rule.analyze(state.streams())) is None:
                    self._check(state)
                return

    def _live_results(
        self, states: list[MeasureState], measures: Mapping[str, Measure]
    ) -> tuple[dict[str, Result], str | None]:
        """As a run that has not stopped reports them, and the measure that holds it up."""
        results = {}
        behind = {}  # the same, with `min_n` counted as part of the target
        for state, analysis in self._analyses(states):
            result = results[state.name] = behind[state.name] = analysis.result
            missing = state.rule.missing(analysis)
            if missing:
                behind[state.name] = words.under_min_n(result, result.n + missing)
        slowest = holding_up(measures, behind)
        for state in states:
            waiting = "" if slowest in (None, state.name) else f"the study waits for {slowest!r}"
            due = state.due if state.due < NEVER else None
            results[state.name] = state.rule.live(results[state.name], waiting, due)
        return results, slowest

    def _result(self, name: str) -> Result:
        state = self.states[name]
        return state.rule.analyze(state.streams()).result

    def _results(self) -> dict[str, Result]:
        analyses = self._analyses(list(self.states.values()))
        return {state.name: analysis.result for state, analysis in analyses}

    def _analyses(self, states: list[MeasureState]) -> Iterator[tuple[MeasureState, Analysis]]:
        for block in _blocks(states):
            steady = [state for state in block if not state.rule.changes]
            jobs = [Job(it.rule.kind, it.streams(), it.rule.confidence) for it in steady]
            found = dict(zip(steady, analyze_together(jobs), strict=True))
            for state in block:
                yield state, found.get(state) or state.rule.analyze(state.streams())

    def _spend(self, n: int) -> bool:
        """Stop if the budget has just run out, and say so."""
        budget = None if self.stopped else self.budget.out(n)
        if budget is None:
            return False
        self._stop({name: words.exhausted(r, budget) for name, r in self._results().items()})
        return True

    def _stop(self, results: dict[str, Result]) -> None:
        self.final = results
        if self.on_stop:
            self.on_stop(Results(results))


def _blocks(states: list[MeasureState]) -> Iterator[list[MeasureState]]:
    return (states[start : start + _BLOCK] for start in range(0, len(states), _BLOCK))

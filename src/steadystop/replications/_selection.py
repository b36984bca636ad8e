"""Which of several designs is the best: run them side by side, and drop the losers early."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Mapping, MutableMapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from steadystop._errors import InputError
from steadystop.measures._analysis import analyze_sample
from steadystop.measures._estimate import Sample, plain_sample
from steadystop.measures.kinds import kind_of
from steadystop.replications._antithetic import antithetic_pair
from steadystop.replications._choice import Choice
from steadystop.replications._experiment import Plan, entropy
from steadystop.replications._outputs import OutputTable
from steadystop.replications._replication import Designs, Failure, failed
from steadystop.replications._runner import runner_for
from steadystop.replications._unusable import UnusableError
from steadystop.results._result import Result, Status
from steadystop.settings._ignored import warn_ignored
from steadystop.settings._measure import TARGET, Measure, has_target
from steadystop.settings._setting import Need
from steadystop.settings._values import count, flag, positive
from steadystop.stats._independent import moments, t_half_width
from steadystop.stats._selection import Screen

MAX_DESIGNS = 1000
FIRST_ROUNDS = 20
NOT_FOR_SELECTION = (Need.SERIES, Need.ROWS, *TARGET, "quantile", "nan_policy")


class Selection:
    """A round is one replication of each design that is left, all on the same stream.

    Rounds count in order, so the choice is the same on any executor, and after any interruption.
    """

    def __init__(
        self,
        designs: Mapping[Any, Any],
        indifference: float,
        minimize: bool,
        seed: int | None,
        table: OutputTable,
        plan: Plan,
    ) -> None:
        if not isinstance(designs, Mapping):
            raise InputError("designs is a dict of models by name, such as {'a': model_a, ...}")
        if not 2 <= len(designs) <= MAX_DESIGNS:
            raise InputError(f"give 2 to {MAX_DESIGNS:,} designs, not {len(designs):,}")
        for name, model in designs.items():
            if not callable(model):
                raise InputError(f"design {name!r} is not a function of a random generator")
        self._measure = _only_measure(table)
        warn_ignored([self._measure], Need.SERIES)
        self.names = list(designs)
        self.models = Designs(
            map(antithetic_pair, designs.values()) if table.halves else designs.values()
        )
        self.indifference = positive("indifference", indifference)
        self.seed = entropy(seed)
        self.plan = plan
        self.outputs: MutableMapping[tuple[Any, int], Any] = {}
        self.count = 0  # replications of all designs
        self._sign = -1 if flag("minimize", minimize) else 1
        self._tables = [deepcopy(table) for _ in designs]
        for its_table in self._tables:
            its_table.units = table.units  # designs are compared, so they must share them
        self._latest = np.zeros(len(designs))  # each design's term in this round
        self._first = count("min_n", plan.least(self._measure) or FIRST_ROUNDS, least=2)
        self._screen = Screen(
            len(designs), self.indifference, plan.settings.confidence, self._first
        )
        self._dropped: dict[Any, int] = {}
        self._spent: str | None = None  # the budget that ended the run

    def run(self, executor: Any, tick: Callable[[Selection], object]) -> None:
        """Run to the end. Whatever is raised, `outputs` and `choice` keep what has finished."""
        screen = self._screen
        width = len(self.names)
        budget = self.plan.settings
        ready = self._usable()
        runner = runner_for(self.models, self.seed, ready, executor)
        deadline = time.monotonic() + (budget.max_seconds or math.inf)
        limit = budget.max_n or 10**18
        waiting = deque(screen.alive)  # the designs that this round still lacks
        try:
            while len(screen.alive) > 1 and not self._spent:
                number = screen.n * width + waiting[0]
                if number in ready:
                    self._take(waiting.popleft(), ready.pop(number))
                elif time.monotonic() < deadline:
                    runner.work(number, max(screen.n + 1, self._first) * width, limit * width)
                else:
                    self._spent = f"{budget.max_seconds:g} seconds"
                if not waiting:
                    runner.dropped.update(self._end_round())
                    waiting.extend(screen.alive)
                    if screen.n >= limit and len(screen.alive) > 1:
                        self._spent = f"{limit:,} replications a design"
                tick(self)
        finally:
            runner.close()
            if len(screen.alive) > 1:  # once it is decided, those run ahead are no part of it
                for number in sorted(ready):
                    self._keep(number % width, number // width, ready[number])

    def standing(self) -> dict[str, Any]:
        """The subset and its leader, which cost little to find."""
        best = self.names[self._screen.leader()] if self._screen.n else None
        return {"best": best, "subset": [self.names[place] for place in self._screen.alive]}

    def choice(self) -> Choice:
        k = len(self.names)
        screen = self._screen
        # Any pair may turn out to be compared, and at a moment that its own outputs picked.
        level = 1 - (1 - self.plan.settings.confidence) / (k * (k - 1))
        samples = [_only_sample(table, screen.n) for table in self._tables]  # of whole rounds
        best = screen.leader()

        def analyze(place: int, measure: Measure, sample: Sample) -> Result:
            deleted = max(self._tables[place].deleted.values(), default=0)
            result = analyze_sample(measure, level, sample, deleted=deleted, guarded=True)
            if result.status is not Status.RUNNING:
                return result
            fate = "is in" if place in screen.alive else "was dropped from"
            return replace(result, reason=f"The interval is valid; the design {fate} the running.")

        results = {}
        differences = {}
        for place, (name, sample) in enumerate(zip(self.names, samples, strict=True)):
            results[name] = analyze(place, self._measure, sample)
            if place != best:
                gaps = sample.terms[:, 0] - samples[best].terms[: sample.n, 0]
                differences[name] = _lopsided(analyze(place, Measure(), plain_sample(gaps)), gaps)
        status, reason = self._verdict()
        return Choice(
            **self.standing(),
            dropped=dict(self._dropped),
            results=results,
            differences=differences,
            status=status,
            reason=reason,
        )

    def _verdict(self) -> tuple[Status, str]:
        level = f"{self.plan.settings.confidence * 100:.6g}%"
        left = len(self._screen.alive)
        which = f"is among the {left:,} left" if left > 1 else f"is {self.standing()['best']!r}"
        reason = (
            f"With {level} confidence the best design {which}, unless it leads the next by less "
            f"than {self.indifference:g}."
        )
        if left == 1:
            return Status.CONVERGED, reason
        if self._spent:
            return Status.EXHAUSTED, f"The budget of {self._spent} ran out. {reason}"
        return Status.RUNNING, f"The run has not ended. {reason}"

    def _usable(self) -> dict[int, Any]:
        """The outputs of an earlier call, by the number of the run. A bad one is run again."""
        keys = list(self.outputs) if isinstance(self.outputs, MutableMapping) else [None]
        if not all(type(key) is tuple and len(key) == 2 and type(key[1]) is int for key in keys):
            raise InputError("outputs must be an empty dict, or one that select_best has filled")
        places = {name: place for place, name in enumerate(self.names)}
        usable = {}
        for (name, index), output in list(self.outputs.items()):
            if name in places:
                with suppress(UnusableError):
                    self._tables[places[name]].trial_row(output)
                    usable[index * len(places) + places[name]] = output
                    continue
                del self.outputs[name, index]
        return usable

    def _take(self, place: int, output: Any) -> None:
        index = self._screen.n
        if not isinstance(output, Failure):
            try:
                self._add(place, output)
            except UnusableError as problem:
                output = Failure(str(problem).partition("; nan_policy")[0])
        if isinstance(output, Failure):
            error = failed(output, self.seed, index, self.names[place])
            vars(error).update(result=self.choice(), outputs=self.outputs)
            raise error
        if not self.count and not self._tables[place].deleted:
            warn_ignored([self._measure], Need.STEPS)
        self.count += 1
        self._keep(place, index, output)

    def _add(self, place: int, output: Any) -> None:
        table = self._tables[place]
        row = table.row(output)
        run, *others = row.values()
        if others:
            raise InputError(
                f"design {self.names[place]!r} has the outputs {', '.join(map(repr, row))}; pick "
                f"one with measures={{{next(iter(row))!r}: Measure()}}, or with --column"
            )
        assert run is not None  # nothing is omitted
        (term,) = run.terms
        if abs(term) > 1e90 * self.indifference:
            raise UnusableError(f"its output of {term:g} is over 1e90 times the indifference")
        table.add_row(row)
        self._latest[place] = term

    def _keep(self, place: int, index: int, output: Any) -> None:
        if not (isinstance(output, Failure) or (self.names[place], index) in self.outputs):
            self.outputs[self.names[place], index] = output

    def _end_round(self) -> list[int]:
        out = self._screen.add(self._latest[self._screen.alive] * self._sign)
        self._dropped |= {self.names[place]: self._screen.n for place in out}
        return out


def _lopsided(result: Result, y: Any) -> Result:
    """Widened for skewness only on the side of the long tail. The other says who is better."""
    if result.half_width is None:
        return result
    found = moments(y)
    arm = t_half_width(found, result.confidence)
    if found.skew > 0:
        return replace(result, low=found.mean - arm)
    return replace(result, high=found.mean + arm)


def _only_sample(table: OutputTable, rounds: int) -> Sample:
    return table.sample(next(iter(table.wanted())), rounds)


def _only_measure(table: OutputTable) -> Measure:
    measure, *others = table.wanted().values()
    if others:
        raise InputError(f"designs are ranked by one measure, not by {len(others) + 1}")
    if has_target(measure):
        raise InputError("a selection has no rel_tol or abs_tol; indifference takes their place")
    try:
        kind_of(measure).paired(antithetic=False)  # designs are ranked by their differences
    except InputError:
        raise InputError("designs are ranked by a plain mean or a probability") from None
    if measure.nan_policy == "omit":
        raise InputError("designs are compared stream by stream, so no output can be omitted")
    return measure

"""How many replications to run: until the target is met, a fixed number, or in two stages."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping, MutableMapping
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from steadystop._errors import InputError
from steadystop.measures import _wording as words
from steadystop.measures._analysis import analyze_sample
from steadystop.measures._estimate import Sample
from steadystop.measures._joint import confidences, holding_up, unmet
from steadystop.measures.kinds import kind_of
from steadystop.monitors._snapshot import RunSnapshot
from steadystop.replications._outputs import SINGLE, OutputTable
from steadystop.replications._replication import Failure, Model, Pair, failed
from steadystop.replications._runner import runner_for
from steadystop.replications._unusable import UnusableError
from steadystop.results._result import Result, Status
from steadystop.results._results import Results
from steadystop.settings._ignored import warn_ignored, warn_of_setting
from steadystop.settings._measure import Measure, RunSettings, has_target, tolerance
from steadystop.settings._setting import Need, given
from steadystop.settings._values import count
from steadystop.stats._independent import fewest_to_stop

PATIENCE = 100_000  # with no budget, a target with no end in sight is given up here
FIRST_CHECK = 10
_ENDLESS = 10**18


@dataclass(frozen=True)
class Plan:
    """How many replications to run, and the budget."""

    settings: RunSettings
    n: int | None = None
    pilot: int | None = None
    min_n: int | None = None

    def __post_init__(self) -> None:
        for name in ("n", "pilot", "min_n"):
            value = getattr(self, name)
            if value is not None:
                object.__setattr__(self, name, count(name, value, least=1 if name == "n" else 2))
        if self.n and (self.pilot or self.min_n):
            raise InputError("n fixes the number of replications; leave out pilot and min_n")

    def least(self, measure: Measure) -> int | None:
        """The `min_n` that was given for a measure: its own, or else that of all."""
        own: int | None = given(measure).get("min_n")
        return own or self.min_n


class Experiment:
    """Outputs count in seed order, and checks fall at counts that depend on the outputs alone.

    So the answer is the same on any executor, and after any interruption.
    """

    def __init__(
        self,
        model: Model | Pair,
        seed: int | None,
        table: OutputTable,
        plan: Plan,
        outputs: MutableMapping[int, Any],
    ) -> None:
        for design in model if isinstance(model, Pair) else [model]:
            if not callable(design):
                raise InputError(f"a model is a function of a random generator, not {design!r}")
        self._aimed = any(map(has_target, table.wanted().values()))
        if not self._aimed and (plan.pilot or not (plan.n or plan.settings.limited)):
            raise InputError("nothing says when to stop; give rel_tol, abs_tol or n")
        if not isinstance(outputs, MutableMapping) or any(type(k) is not int for k in outputs):
            raise InputError("outputs must be an empty dict, or one that an earlier call filled")
        self.model = model
        self.table = table
        self.plan = plan
        self.outputs = outputs
        self.seed = entropy(seed)
        self._limit = min(plan.n or _ENDLESS, plan.settings.max_n or _ENDLESS)
        self._sequential = self._aimed and not (plan.n or plan.pilot)
        self._due = FIRST_CHECK if self._sequential else (plan.pilot or plan.n or _ENDLESS)
        self._ended = False
        self._warn_ignored()
        self._met_from: int | None = None  # every check since this one has met every target
        self._floored: list[str] = []  # the measures whose floor refused the last such check
        self._spent: str | None = None  # the budget that ended the run

    def run(self, executor: Any, tick: Callable[[Experiment], object]) -> None:
        """Run to the end. Whatever is raised, `outputs` and `results` keep what has finished."""
        ready = self._usable()
        runner = runner_for(self.model, self.seed, ready, executor)
        seconds = self.plan.settings.max_seconds or math.inf
        deadline = time.monotonic() + seconds
        try:
            while not self._ended:
                index = self.table.count
                if index in ready:
                    self._take(index, ready.pop(index))
                    self._decide()
                elif time.monotonic() < deadline:
                    last = self._limit if self._sequential else min(self._due, self._limit)
                    runner.work(index, self._due, last)
                else:
                    self._give_up(f"{seconds:g} seconds")
                tick(self)
        finally:
            runner.close()
            if not self._ended:  # at a proper end, those run ahead are no part of the answer
                for index in sorted(ready.keys() - self.outputs.keys()):
                    if not isinstance(ready[index], Failure):
                        self.outputs[index] = ready[index]

    def results(self) -> dict[str, Result]:
        return {name: self._with_saving(name, it) for name, it in self._standing().items()}

    def _standing(self) -> dict[str, Result]:
        results = self._judge()
        if self._spent:
            budget = self._spent
            failing = self.targeted()
            if self.cut_short:
                budget += f", for the {self.plan.n:,} that were asked for,"
                failing = list(results)
            return results | {name: words.exhausted(results[name], budget) for name in failing}
        if not self._ended:
            return {k: words.unconfirmed(r, "the run has not ended") for k, r in results.items()}
        for name in self._floored:
            measure = self.table.wanted()[name]
            result = results[name]
            skew = _skew(measure, self.table.sample(name))
            floor = self._fewest(measure, skew, result.confidence)
            unskewed = self._fewest(measure, 0, result.confidence)
            results[name] = words.held_by_floor(result, self._met_from or 0, floor, unskewed)
        return results

    @property
    def count(self) -> int:
        return self.table.count

    @property
    def cut_short(self) -> bool:
        """Whether a fixed number was asked for, and not reached."""
        return self.table.count < (self.plan.n or 0)

    def answer(self) -> Any:
        """The results in the shape of the model's output."""
        results = self.results()
        return Results(results) if self.table.named else results[SINGLE]

    def targeted(self) -> list[str]:
        return [name for name, measure in self.table.wanted().items() if has_target(measure)]

    def snapshot(self) -> RunSnapshot:
        results = self.results()
        measures = self.table.wanted()
        drawn = {k: kind_of(measure).drawn(self.table.sample(k)) for k, measure in measures.items()}
        return RunSnapshot(
            results,
            measures,
            holding_up(measures, results),
            samples=drawn,
            antithetic=self.table.halves is not None,
            seeds=[self.seed],
        )

    def forecast(self, results: Mapping[str, Result]) -> int | None:
        """How many replications there will be in all, if that can be told."""
        total = self._due
        if self._sequential:
            total = max(_with_omitted(results[name]) or _ENDLESS for name in self.targeted())
        total = min(total, self._limit)
        return None if total >= _ENDLESS else max(total, self.table.count)

    def _usable(self) -> dict[int, Any]:
        """The outputs at hand from an earlier call. A bad one is run again."""
        usable = {}
        for index in sorted(self.outputs):
            with suppress(UnusableError):
                self.table.trial_row(self.outputs[index])
                usable[index] = self.outputs[index]
        for index in self.outputs.keys() - usable.keys():
            del self.outputs[index]
        return usable

    def _take(self, index: int, output: Any) -> None:
        if not isinstance(output, Failure):
            try:
                self.table.add(output)
            except UnusableError as problem:
                output = Failure(str(problem))
        if isinstance(output, Failure):
            error = failed(output, self.seed, index)
            error.result, error.outputs = self.answer(), self.outputs
            raise error
        if not index and not self.table.deleted:
            warn_ignored(self.table.wanted().values(), Need.STEPS)
        if index not in self.outputs:
            self.outputs[index] = output

    def _warn_ignored(self) -> None:
        measures = self.table.wanted().values()
        if self.plan.n:
            warn_ignored(measures, Need.SERIES, Need.STOP)
        else:
            warn_ignored(measures, Need.SERIES)
        watched = [measure for measure in measures if not has_target(measure)]
        idle = any("min_n" in given(measure) for measure in watched)
        if not self.plan.n and (idle or (self.plan.min_n and not self._aimed)):
            warn_of_setting("min_n has no effect on a measure without a target")

    def _give_up(self, budget: str) -> None:
        self._ended = True
        self._spent = budget

    def _decide(self) -> None:
        n = self.table.count
        if n >= self._due:
            if self._sequential:
                self._check(n)
            elif n == self.plan.pilot:
                self._due = self._production(n)
            if n >= self._due:
                self._ended = True
        if n >= self._limit and not self._ended:
            self._give_up(f"{n:,} replications")

    def _check(self, n: int) -> None:
        """End, or set the next check: a third of the way to the forecast, within limits."""
        results = self._judge()
        measures = self.table.wanted()
        behind = unmet(measures, results)
        if not behind:
            self._ended = True
            if self._met_from and self._met_from > 0.8 * n:  # the floor cost little
                self._floored = []
            return
        if all(_meets(measures[name], results[name]) for name in self.targeted()):
            self._met_from = self._met_from or n
            self._floored = behind
        else:
            self._met_from = None
            self._floored = []
        slowest = max((results[name] for name in behind), key=lambda it: it.n_needed or _ENDLESS)
        needed = _with_omitted(slowest)
        end_in_sight = needed is not None and slowest.n > 1
        if n >= PATIENCE and not self.plan.settings.limited and not end_in_sight:
            self._give_up(f"{PATIENCE:,} replications (max_n raises it)")
        step = n / 8 if needed is None else min(max((needed - n) / 3, n / 100), n / 2)
        self._due = n + math.ceil(step)

    def _production(self, n: int) -> int:
        """The total that the pilot asks for, with a margin for the pilot's own error."""
        results = self._judge()
        total = n
        for name in self.targeted():
            measure = self.table.wanted()[name]
            result = results[name]
            needed = _with_omitted(result)
            if needed is None:
                continue
            skew = _skew(measure, self.table.sample(name))
            if result.status is not Status.CONVERGED:
                needed = math.ceil(needed * (1 + 2 * (1 + abs(skew)) / math.sqrt(n)))
            total = max(total, needed, self._fewest(measure, skew, result.confidence))
        return total

    def _judge(self) -> dict[str, Result]:
        measures = self.table.wanted()
        levels = confidences(measures, self.plan.settings.confidence)
        joint = len(measures) > 1
        results = {}
        for name, measure in measures.items():
            sample = self.table.sample(name)
            deleted = self.table.deleted.get(name, 0)
            guarded = has_target(measure) and not self.plan.n
            result = analyze_sample(measure, levels[name], sample, deleted, guarded, joint)
            if guarded and self._sequential and result.n_needed:
                fewest = self._fewest(measure, _skew(measure, sample), levels[name])
                result = words.under_floor(result, fewest)
            results[name] = result
        return results

    def _with_saving(self, name: str, result: Result) -> Result:
        """Antithetic pairs, against their own runs taken as independent."""
        halves = self.table.halves
        if halves is None or not halves.count:
            return result
        plain = analyze_sample(halves.wanted()[name], result.confidence, halves.sample(name))
        if not (plain.standard_error and result.standard_error):
            return result
        share = (result.standard_error / plain.standard_error) ** 2
        saving = words.saving("Antithetic pairs, of two runs each,", share, 2.5 / result.n**0.5)
        return replace(result, reason=result.reason + saving)

    def _fewest(self, measure: Measure, skew: float, confidence: float) -> int:
        return fewest_to_stop(skew, confidence, self.plan.least(measure))


def entropy(seed: Any) -> int:
    if seed is None:
        return int(np.random.default_rng().integers(2**53))  # whole even as a number in JSON
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number from 0 up, or None, not {seed!r}")
    return int(seed)


def _skew(measure: Measure, sample: Sample) -> float:
    return kind_of(measure).skewness(sample) if sample.n else 0.0


def _meets(measure: Measure, result: Result) -> bool:
    width = result.half_width
    return width is not None and width <= tolerance(measure, result.estimate or 0)


def _with_omitted(result: Result) -> int | None:
    """`n_needed` counts usable outputs; this counts replications."""
    if not (result.n_needed and result.n):
        return None
    return math.ceil(Fraction(result.n_needed * (result.n + result.omitted), result.n))

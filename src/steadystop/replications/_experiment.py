"""How many replications to run: until the target is met, a fixed number, or in two stages."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, MutableMapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from steadystop._errors import InputError
from steadystop._result import Result, Status
from steadystop.monitors._referee import exhausted, unconfirmed
from steadystop.monitors._settings import MIN_N, Budget, Measure, confidence_level, count
from steadystop.replications._independent import indicator, judge
from steadystop.replications._runner import (
    Failure,
    Model,
    Pair,
    ParallelRunner,
    ReplicationError,
    Runner,
)
from steadystop.replications._tally import SINGLE, Tally, UnusableError
from steadystop.stats._cells import Floats
from steadystop.stats._independent import fewest_to_stop, moments
from steadystop.stats._interval import bonferroni

PATIENCE = 100_000  # with no budget, a target with no end in sight is given up here
_ENDLESS = 10**18


@dataclass(frozen=True)
class Plan:
    confidence: float = 0.95
    n: int | None = None
    pilot: int | None = None
    min_n: int | None = None
    budget: Budget = field(default_factory=Budget)

    def __post_init__(self) -> None:
        object.__setattr__(self, "confidence", confidence_level(self.confidence))
        for name in ("n", "pilot", "min_n"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, count(name, value, least=1 if name == "n" else 2))
        if self.n and (self.pilot or self.min_n):
            raise InputError("n fixes the number of replications; leave out pilot and min_n")


class Experiment:
    """Outputs count in seed order, and checks fall at counts that depend on the outputs alone.

    So the answer is the same on any executor, and after any interruption.
    """

    def __init__(
        self,
        model: Model | Pair,
        seed: int | None,
        tally: Tally,
        plan: Plan,
        outputs: MutableMapping[int, Any],
    ) -> None:
        for design in model if isinstance(model, Pair) else [model]:
            if not callable(design):
                raise InputError(f"a model is a function of a random generator, not {design!r}")
        self._aimed = any(measure._targeted for measure in tally.wanted().values())
        if not self._aimed and (plan.pilot or not (plan.n or plan.budget != Budget())):
            raise InputError("nothing says when to stop; give rel_tol, abs_tol or n")
        if not isinstance(outputs, MutableMapping) or any(type(k) is not int for k in outputs):
            raise InputError("outputs must be an empty dict, or one that an earlier call filled")
        self.model, self.tally, self.plan, self.outputs = model, tally, plan, outputs
        self.seed = entropy(seed)
        self._limit = min(plan.n or _ENDLESS, plan.budget.max_n or _ENDLESS)
        self._sequential = self._aimed and not (plan.n or plan.pilot)
        self._due = 10 if self._sequential else plan.pilot or plan.n or _ENDLESS
        self._ended = False
        self._spent: str | None = None  # the budget that ended the run

    def run(self, executor: Any, tick: Callable[[Experiment], object]) -> None:
        """Run to the end. Whatever is raised, `outputs` and `results` keep what has finished."""
        ready = self._usable()
        runner = Runner(self.model, self.seed, ready)
        if executor is not None:
            runner = ParallelRunner(self.model, self.seed, ready, executor)
        seconds = self.plan.budget.max_seconds or math.inf
        deadline = time.monotonic() + seconds
        try:
            while not self._ended:
                if (index := self.tally.count) in ready:
                    self._take(index, ready.pop(index))
                    self._decide()
                elif time.monotonic() < deadline:
                    last = self._limit if self._sequential else min(self._due, self._limit)
                    runner.work(index, self._due, last)
                else:
                    self._ended, self._spent = True, f"{seconds:g} seconds"
                tick(self)
        finally:
            runner.close()
            if not self._ended:  # at a proper end, those run ahead are no part of the answer
                for index in sorted(ready.keys() - self.outputs.keys()):
                    if not isinstance(ready[index], Failure):
                        self.outputs[index] = ready[index]

    def results(self) -> dict[str, Result]:
        results = self._judge()
        targeted = self.targeted()
        if self._spent:
            return results | {name: exhausted(results[name], self._spent) for name in targeted}
        if not self._ended:
            return {k: unconfirmed(r, "the run has not ended") for k, r in results.items()}
        return results

    def answer(self) -> Any:
        """The results in the shape of the model's output."""
        results = self.results()
        return results if self.tally.named else results[SINGLE]

    def targeted(self) -> list[str]:
        return [name for name, measure in self.tally.wanted().items() if measure._targeted]

    def holding_up(self, results: dict[str, Result]) -> str | None:
        behind = [name for name in self.targeted() if results[name].status != Status.CONVERGED]
        return max(behind, key=lambda name: results[name].n_needed or _ENDLESS, default=None)

    def forecast(self, results: dict[str, Result]) -> int | None:
        """How many replications there will be in all, if that can be told."""
        total = self._due
        if self._sequential:
            total = max(_with_omitted(results[name]) or _ENDLESS for name in self.targeted())
        total = min(total, self._limit)
        return None if total >= _ENDLESS else max(total, self.tally.count)

    def _usable(self) -> dict[int, Any]:
        """The outputs at hand from an earlier call. A bad one is run again."""
        usable = {}
        for index in sorted(self.outputs):
            with suppress(UnusableError):
                self.tally.row(self.outputs[index])
                usable[index] = self.outputs[index]
        for index in self.outputs.keys() - usable.keys():
            del self.outputs[index]
        return usable

    def _take(self, index: int, output: Any) -> None:
        if not isinstance(output, Failure):
            try:
                self.tally.add(output)
            except UnusableError as problem:
                output = Failure(str(problem))
        if isinstance(output, Failure):
            error = ReplicationError(
                f"replication {index} failed: {output.problem}. Its seed is "
                f"SeedSequence({self.seed}, spawn_key=({index},))"
            )
            error.index, error._entropy = index, self.seed
            error.result, error.outputs = self.answer(), self.outputs
            raise error from output.cause
        if index not in self.outputs:
            self.outputs[index] = output

    def _decide(self) -> None:
        n, plan = self.tally.count, self.plan
        if n >= self._due:
            if self._sequential:
                self._check(n)
            elif n == plan.pilot:
                self._due = self._production(n)
            self._ended |= n >= self._due
        if n >= self._limit and not self._ended:
            self._ended, self._spent = True, f"{n:,} replications"

    def _check(self, n: int) -> None:
        """End, or set the next check: a third of the way to the forecast, within limits."""
        results = self._judge()
        if (slowest := self.holding_up(results)) is None:
            self._ended = True
            return
        needed = _with_omitted(result := results[slowest])
        if n >= PATIENCE and self.plan.budget == Budget() and not (needed and result.n > 1):
            self._ended, self._spent = True, f"{PATIENCE:,} replications (max_n raises it)"
        step = n / 8 if needed is None else min(max((needed - n) / 3, n / 100), n / 2)
        self._due = n + math.ceil(step)

    def _production(self, n: int) -> int:
        """The total that the pilot asks for, with a margin for the pilot's own error."""
        results, measures, total = self._judge(), self.tally.wanted(), n
        for name in self.targeted():
            if needed := _with_omitted(result := results[name]):
                skew = _skew(self.tally.column(name), measures[name])
                if result.status is not Status.CONVERGED:
                    needed = math.ceil(needed * (1 + 2 * (1 + abs(skew)) / math.sqrt(n)))
                total = max(total, needed, self._fewest(skew, measures[name], result.confidence))
        return total

    def _judge(self) -> dict[str, Result]:
        results, shared = {}, len(self.targeted())
        for name, measure in self.tally.wanted().items():
            y, confidence = self.tally.column(name), self.plan.confidence
            if measure._targeted:
                confidence = bonferroni(confidence, shared)
            guarded = measure._targeted and not self.plan.n
            result = judge(y, measure, confidence, self.tally.count - len(y), guarded=guarded)
            if guarded and self._sequential and result.n_needed:
                result = _not_before(result, self._fewest(_skew(y, measure), measure, confidence))
            if deleted := self.tally.deleted.get(name):
                result = replace(result, deleted=deleted)
            results[name] = result
        return results

    def _fewest(self, skew: float, measure: Measure, confidence: float) -> int:
        least = self.plan.min_n if measure.min_n == MIN_N else measure.min_n  # MIN_N: not set
        return fewest_to_stop(skew, confidence, least)


def entropy(seed: Any) -> int:
    if seed is None:
        return int(np.random.default_rng().integers(2**53))  # whole even as a number in JSON
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number from 0 up, or None, not {seed!r}")
    return int(seed)


def _skew(y: Floats, measure: Measure) -> float:
    if not len(y) or measure.quantile is not None:  # ranks do not feel a long tail
        return 0.0
    events = indicator(y, measure)
    return moments(y if events is None else events).skew


def _not_before(result: Result, fewest: int) -> Result:
    if result.n >= fewest:
        return result
    waiting = f"that may be luck with fewer than {fewest:,} replications"
    if result.status is Status.CONVERGED:
        return unconfirmed(result, waiting, fewest)
    return replace(result, n_needed=max(result.n_needed or 0, fewest))


def _with_omitted(result: Result) -> int | None:
    """`n_needed` counts usable outputs; this counts replications."""
    if not (result.n_needed and result.n):
        return None
    return -(-result.n_needed * (result.n + result.omitted) // result.n)

"""When to check, and when to stop. Monitors and studies share these rules."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

from steadystop._errors import InputError
from steadystop._result import Result, Status, length
from steadystop.monitors._accumulator import NEVER
from steadystop.monitors._settings import Budget, Measure
from steadystop.monitors._verdict import Snapshot, Verdict, judge
from steadystop.stats._drift import find_change


@dataclass
class Referee:
    """Judges one measure. Its checks fall at counts that depend on the data alone."""

    measure: Measure
    confidence: float
    due: int = 0
    origin: float = 0.0  # where the estimate starts, after a restart
    changed_at: float | None = None

    def schedule(self, n: int) -> None:
        """Check at the next observation, once there are enough."""
        self.due = max(self.measure.min_n, n + 1)

    def verdict(self, streams: Mapping[str, Snapshot]) -> Verdict:
        """The analysis as it stands. Changes nothing."""
        verdict = judge(self.measure, self.confidence, self._since(self.origin, streams))
        if self.changed_at is None:
            return verdict
        result = replace(verdict.result, changed_at=self.changed_at)
        mixed = max(self.origin, verdict.fit.deleted) < self.changed_at
        if mixed or result.half_width is None:
            advice = (
                "the estimate mixes both regimes unless restart() or restart_on_change is used"
                if mixed
                else "the estimate starts after it and is provisional"
            )
            reason = f"The steady state changed near {length(self.changed_at)}; {advice}."
            result = replace(
                result, status=Status.CHANGED, reason=reason, low=None, high=None, half_width=None
            )
        return replace(verdict, result=result)

    def live(self, result: Result, waiting: str = "") -> Result:
        """`result` as a run that has not stopped reports it: never `converged`."""
        least = self.measure.min_n
        if self.measure._targeted and result.n < least and result.half_width is not None:
            reason = (
                f"The interval is provisional until min_n = {least:,} observations, since a "
                "shorter run can hide a slow drift."
            )
            needed = max(least, result.n_needed or 0)
            return replace(result, status=Status.INSUFFICIENT, reason=reason, n_needed=needed)
        if waiting:
            return unconfirmed(result, waiting)
        return unconfirmed(result, "the next check decides the stop", self.due)

    def check(self, streams: Mapping[str, Snapshot]) -> Result:
        """Judge, and set the next check: part of the way to the forecast, within limits."""
        verdict = self.verdict(streams)
        result, fit = verdict.result, verdict.fit
        n = result.n
        if result.status is Status.CONVERGED:
            # What is kept must be long enough by itself, or cutting a drift's start would hide it.
            missing = self.measure.min_n - round(n * fit.kept / (fit.deleted + fit.kept))
            if missing > 0:
                self.due = n + missing
                return self.live(result)
            step = n / 4  # only a study goes on from here, while another measure holds it up
        else:
            least = n * (0.02 if result.status is Status.RUNNING else 0.08)
            step = min(max((verdict.forecast - n) * 0.4, least), n)
        self.due = max(n + math.ceil(step), self.measure.min_n)
        return result

    def watch(self, name: str, streams: Mapping[str, Snapshot]) -> Result | None:
        """The check of a measure with no target. Gives a result if the steady state has changed."""
        n = sum(stream.n for stream in streams.values())
        self.due = n + math.ceil(n / 25)
        if len(streams) != 1:
            return None  # several streams are checked against each other instead
        latest = self._since(self.changed_at or 0, streams)
        position = find_change(next(iter(latest.values())), self.measure.quantile)
        if position is None:
            return None
        self.changed_at = position if self.measure.time_weighted else round(position)
        if self.measure.restart_on_change:
            self.restart()
        import logging

        logging.getLogger("steadystop").warning(
            "The steady state%s changed near %s.", name and f" of {name!r}", length(self.changed_at)
        )
        return replace(self.verdict(streams).result, status=Status.CHANGED)

    def restart(self) -> None:
        if self.changed_at is None:
            raise InputError("no change of steady state has been found to restart from")
        self.origin = self.changed_at

    @staticmethod
    def _since(position: float, streams: Mapping[str, Snapshot]) -> Mapping[str, Snapshot]:
        if not position or len(streams) != 1:
            return streams
        return {
            name: cells.drop(min(math.ceil((position - cells.start) / cells.size), len(cells)))
            for name, cells in streams.items()
        }


class Clock:
    """Spends a budget. Time counts from the first observation."""

    def __init__(self, budget: Budget, spent: float = 0.0) -> None:
        self.budget = budget
        self.max_n = budget.max_n or NEVER
        self._spent = spent
        self._started: float | None = None

    def seconds(self) -> float:
        return self._spent + (0 if self._started is None else time.monotonic() - self._started)

    def out(self, n: int) -> str | None:
        """The budget that has run out, in words."""
        if n >= self.max_n:
            return f"{self.max_n:,} observations"
        if self.budget.max_seconds is not None:
            if self._started is None:
                self._started = time.monotonic()
            if self.seconds() >= self.budget.max_seconds:
                return f"{self.budget.max_seconds:g} seconds"
        return None

    def renewed(self, n: int, max_n: int | None, max_seconds: float | None) -> Clock:
        """The budget after `resume`: what is given, or else what is left."""
        given, old = Budget(max_n, max_seconds), self.budget
        if given.max_n is not None and given.max_n <= n:
            raise InputError(f"max_n={max_n} counts from the start, and {n} are in already")
        left = (old.max_seconds or 0) - self.seconds()
        return Clock(
            Budget(
                given.max_n or (old.max_n if n < self.max_n else None),
                given.max_seconds or (left if left > 0 else None),
            )
        )


def unconfirmed(result: Result, waiting: str, due: int | None = None) -> Result:
    """A live result says `converged` only once the run has been told to stop."""
    if result.status is not Status.CONVERGED:
        return result
    reason = f"The target is met for now; {waiting}."
    return replace(result, status=Status.RUNNING, reason=reason, n_needed=due or result.n)


def exhausted(result: Result, budget: str) -> Result:
    if result.status is Status.CONVERGED:
        return result
    reason = f"The budget of {budget} ran out: {result.reason[0].lower()}{result.reason[1:]}"
    return replace(result, status=Status.EXHAUSTED, reason=reason)

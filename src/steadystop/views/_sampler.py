"""Snapshots of a running engine, with a forecast of the time left."""

import time
from dataclasses import replace
from typing import NamedTuple

from steadystop.monitors._engine import RunEngine
from steadystop.monitors._snapshot import RunSnapshot


class _Mark(NamedTuple):
    """How many observations a measure had at some moment."""

    seconds: float
    n: int


class ProgressSampler:
    """Safe from any thread."""

    def __init__(self) -> None:
        self._run: RunEngine | None = None
        self._started = time.monotonic()
        self._marks: dict[str, tuple[_Mark, _Mark]] = {}  # the older one first

    def follow(self, run: RunEngine) -> None:
        if run is not self._run:
            self._run = run
            self._marks = {}

    def seconds(self) -> float:
        return time.monotonic() - self._started

    def snapshot(self) -> RunSnapshot:
        run = self._run
        now = self.seconds()
        if run is None:
            return RunSnapshot(seconds=now)
        snapshot = run.snapshot()
        left = {name: self._seconds_left(run, snapshot, name, now) for name in snapshot.results}
        return replace(snapshot, seconds=now, seconds_left=left)

    def _seconds_left(
        self, run: RunEngine, snapshot: RunSnapshot, name: str, now: float
    ) -> float | None:
        """The time to the target or to the end of a budget, whichever comes first."""
        n = snapshot.results[name].n
        rate = self._rate(name, now, n)
        spans = []
        for end in (snapshot.needed(name), snapshot.settings.max_n):
            if end and rate:
                spans.append((end - n) / rate)
        budget = run.budget.seconds_left()
        if budget is not None:
            spans.append(budget)
        if not spans:
            return None
        return round(max(min(spans), 0.0), 1)

    def _rate(self, name: str, now: float, n: int) -> float:
        """Observations a second over the latest part of the run, since engines come and go."""
        if not n:
            return 0.0
        present = _Mark(now, n)
        older, newer = self._marks.get(name, (present, present))
        if now - newer.seconds > max(now / 10, 10):
            older, newer = newer, present
        self._marks[name] = older, newer
        if now <= older.seconds:
            return 0.0
        return max(n - older.n, 0) / (now - older.seconds)

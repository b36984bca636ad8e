"""What every view shows: the state of a run at one moment."""

from __future__ import annotations

import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from steadystop._result import Result, Status
from steadystop.monitors._settings import Measure
from steadystop.monitors._study import Study


@dataclass(frozen=True)
class Scene:
    """The mappings are by the name of the measure."""

    results: Mapping[str, Result] = field(default_factory=dict)
    targeted: Collection[str] = ()
    holding_up: str | None = None
    seconds: float = 0.0
    seconds_left: Mapping[str, float | None] = field(default_factory=dict)
    done: bool = False
    study: Study | None = None
    measures: Mapping[str, Measure] = field(default_factory=dict)
    seeds: Sequence[int] = ()
    failed: bool = False
    samples: Mapping[str, Any] = field(default_factory=dict)
    ensembles: Mapping[str, Any] = field(default_factory=dict)

    def share(self, name: str) -> float | None:
        """How much of the way to its target a measure has come, if that can be told."""
        needed = _needed(result := self.results[name])
        return min(result.n / needed, 1.0) if needed and name in self.targeted else None

    def missed(self) -> list[str]:
        """The measures whose target is not met."""
        unmet = (name for name, r in self.results.items() if r.status is not Status.CONVERGED)
        return [name for name in unmet if name in self.targeted]

    def straggler(self) -> str | None:
        """The measure that holds the run up, where there are several to choose from."""
        return self.holding_up if len(self.results) > 1 else None

    def urgent(self, most: int) -> list[str]:
        """The `most` measures that matter most, in their own order."""

        def rank(name: str) -> tuple[bool, ...]:
            calm = self.results[name].status is not Status.CHANGED
            return name != self.holding_up, calm, name not in self.targeted

        chosen = set(sorted(self.results, key=rank)[:most])
        return [name for name in self.results if name in chosen]

    def to_dict(self) -> dict[str, Any]:
        return {
            "metrics": {name: result.to_dict() for name, result in self.results.items()},
            "holding_up": self.holding_up,
            "progress": {
                name: {"share": self.share(name), "seconds_left": self.seconds_left.get(name)}
                for name in self.results
            },
            "seconds": round(self.seconds, 3),
            "done": self.done,
        }


class Lookout:
    """Takes scenes of a running study, from any thread, and forecasts the time left."""

    def __init__(self) -> None:
        self._study: Study | None = None
        self._started = time.monotonic()
        self._marks: dict[str, tuple[tuple[float, int], tuple[float, int]]] = {}

    def follow(self, study: Study) -> None:
        if study is not self._study:
            self._study, self._marks = study, {}

    def seconds(self) -> float:
        return time.monotonic() - self._started

    def scene(self) -> Scene:
        if (study := self._study) is None:
            return Scene(seconds=self.seconds())
        now, results = self.seconds(), study.result()
        measures = {name: m for name, m in study._measures().items() if name in results}
        targeted = {name for name, measure in measures.items() if measure._targeted}
        budget, left = study._clock.budget, {}
        for name, result in results.items():
            ends = [_needed(result) if name in targeted else None, budget.max_n]
            rate = self._rate(name, now, result.n)
            spans = [(end - result.n) / rate for end in ends if end and rate]
            if budget.max_seconds is not None:
                spans.append(budget.max_seconds - study._clock.seconds())
            left[name] = round(max(min(spans), 0.0), 1) if spans else None
        return Scene(results, targeted, study._slowest(results), now, left, False, study, measures)

    def _rate(self, name: str, now: float, n: int) -> float:
        """Observations a second over the latest part of the run, since engines come and go."""
        if not n:
            return 0.0
        older, newer = self._marks.get(name, ((now, n), (now, n)))
        if now - newer[0] > max(now / 10, 10):
            older, newer = newer, (now, n)
        self._marks[name] = older, newer
        return max(n - older[1], 0) / (now - older[0]) if now > older[0] else 0.0


def _needed(result: Result) -> int | None:
    """Until the interval is valid, `n_needed` is the way to an interval, not to the target."""
    if result.status is Status.CONVERGED:
        return result.n
    return None if result.half_width is None else result.n_needed

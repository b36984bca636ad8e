"""A still copy of one measure, with what diagnostics and pictures need."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from steadystop._result import Result
from steadystop.monitors._referee import Referee
from steadystop.monitors._settings import Measure
from steadystop.monitors._verdict import Snapshot, judge
from steadystop.stats._cells import Cells
from steadystop.stats._diagnostics import Diagnostics, diagnose_cells
from steadystop.stats._sketch import Sketch


@dataclass
class Inspection:
    referee: Referee
    streams: Mapping[str, Snapshot]
    result: Result

    def __post_init__(self) -> None:
        # Show the data as they stood at the stop, without those that came after it.
        n = sum(stream.n for stream in self.streams.values())
        if n > self.result.n and self.result.status in ("converged", "exhausted"):
            self.streams = self._until(self.result.n / n)

    @property
    def measure(self) -> Measure:
        return self.referee.measure

    def series(self) -> dict[str, tuple[Cells, float]]:
        """For each stream: its cells (of values, also for a quantile) and its warm-up's end."""
        return {
            name: (
                stream.cells(stream.values) if isinstance(stream, Sketch) else stream,
                self.referee.verdict({name: stream}).fit.deleted,
            )
            for name, stream in self.streams.items()
        }

    def history(self, points: int = 24) -> list[Result]:
        """The analysis at earlier lengths, from 1/16 of the run on, and then the result."""
        shares = np.geomspace(1 / 16, 1, points)[:-1]
        confidence = self.referee.confidence
        earlier = [judge(self.measure, confidence, self._until(float(s))).result for s in shares]
        return [*earlier, self.result]

    @cached_property
    def _diagnostics(self) -> Diagnostics | None:
        if not self.streams:
            return None
        name = max(self.streams, key=lambda name: self.streams[name].n)
        verdict = self.referee.verdict({name: self.streams[name]})
        fit = verdict.fit
        if not (fit.batch_size and fit.error):
            return None
        kept = fit.kept_of(verdict.series[name])
        return diagnose_cells(kept, fit.batch_size, fit.error, fit.df)

    def diagnostics(self) -> Diagnostics | None:
        """For the longest stream. For a quantile they describe the share below it."""
        return self._diagnostics

    def _until(self, share: float) -> dict[str, Snapshot]:
        return {
            name: s.head(int(share * len(s))) if len(s) else s for name, s in self.streams.items()
        }

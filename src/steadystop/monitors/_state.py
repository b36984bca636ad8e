"""One measure of a run, and checked observations on their way to it."""

from typing import Any, NamedTuple

from steadystop.measures._chunk import Chunk
from steadystop.measures._estimate import Streams
from steadystop.measures._memory import add, summarize
from steadystop.monitors._router import Count
from steadystop.monitors._rule import StoppingRule
from steadystop.settings._measure import Measure, series_of


class MeasureState(Count):
    """One measure, with an accumulator for each stream."""

    def __init__(self, name: str, rule: StoppingRule) -> None:
        super().__init__(int(rule.measure.min_n))
        self.name = name
        self.rule = rule
        self.series = series_of(name, rule.measure)  # the names that it reads
        self.accumulators: dict[str, Any] = {}

    @property
    def measure(self) -> Measure:
        return self.rule.measure

    def streams(self) -> Streams:
        return {name: summarize(it) for name, it in self.accumulators.copy().items()}


class Delivery(NamedTuple):
    """Checked observations for one stream of one measure."""

    state: MeasureState
    accumulator: Any
    chunk: Chunk

    def feed(self, end: int | None = None) -> None:
        """Add the rows before index `end`, or all that are left."""
        piece = self.chunk.take(end)
        add(self.accumulator, piece)
        self.state.n += piece.n

"""What every kind of measure is asked for."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from steadystop.measures._accumulator import Accumulator
from steadystop.measures._estimate import Sample, SampleEstimate, SeriesEstimate, Streams
from steadystop.settings._measure import Measure, given_warmup
from steadystop.stats._cells import Cells, Floats
from steadystop.stats._copies import copies
from steadystop.stats._drift import Search, find_change
from steadystop.stats._fit import Fit
from steadystop.stats._procedure import Procedure


class Row(Protocol):
    """One row, or many as arrays."""

    @property
    def values(self) -> Sequence[Any]:
        """Of the series that the measure reads, in the order of `series_of`."""

    @property
    def span(self) -> Any:
        """The time since the row before, and NaN for the first; only if rows have times."""


class Description(NamedTuple):
    """The words for a kind, in reasons, plots and reports."""

    name: str
    axis: str = ""  # what the cells hold, if not the values
    batched: str = ""  # what the batch means are of, if the estimate is not their mean
    series_note: str = ""  # a sentence for a report's methods, for one long run
    sample_note: str = ""  # and for replications


class Job(NamedTuple):
    """One measure's part in an analysis of many."""

    kind: Kind
    streams: Streams
    confidence: float


class Kind(ABC):
    """Gives the terms of each row, and estimates from them.

    The terms of one long run go into an accumulator, and those of replications into a `Sample`.
    A kind never sees a gap, a mask or a unit, nor the way by which its rows came.
    """

    def __init__(self, measure: Measure, crowd: int = 1) -> None:
        self.measure = measure
        self.crowd = crowd  # how many measures must meet their targets together

    @staticmethod
    @abstractmethod
    def fits(measure: Measure) -> bool:
        """Whether the measure is of this kind."""

    @property
    @abstractmethod
    def description(self) -> Description: ...

    @abstractmethod
    def terms(self, row: Row) -> list[Any]:
        """The numbers to keep of a row. Use only operators and numpy's element-wise functions:
        the same code runs on arrays, and is traced for the compiled paths."""

    @abstractmethod
    def accumulator(self) -> tuple[type[Accumulator], tuple[Any, ...]]:
        """The class that keeps its terms, and any arguments that follow the warm-up."""

    @abstractmethod
    def of_streams(self, streams: Streams, confidence: float) -> SeriesEstimate:
        """From the summaries of its accumulators."""

    @abstractmethod
    def of_sample(self, sample: Sample, confidence: float, guarded: bool) -> SampleEstimate:
        """From one replication or more. `guarded` is for a number that they themselves decided."""

    @abstractmethod
    def skewness(self, sample: Sample) -> float:
        """That which its interval suffers from. It raises the least number of replications."""

    @abstractmethod
    def paired(self, antithetic: bool) -> Measure:
        """The measure of pairs of runs: of the mean of their terms if they are `antithetic`, and
        else of the difference. Raises `InputError` if there is none."""

    @abstractmethod
    def cells(self, summary: Any) -> Cells:
        """One stream as one series, to draw and to search."""

    @classmethod
    def of_many(cls, jobs: Sequence[Job]) -> list[SeriesEstimate]:
        """`of_streams` for each. Their kinds are of this class, and have the same `procedure`."""
        return [kind.of_streams(streams, confidence) for kind, streams, confidence in jobs]

    def drawn(self, sample: Sample) -> Floats:
        """One number for each replication, to draw."""
        return sample.values

    def copies(self, streams: Streams) -> dict[str, str]:
        """Each stream that only repeats another, with that other."""
        if len(streams) < 2:
            return {}
        return copies({name: self.cells(summary) for name, summary in streams.items()})

    def find_change(self, summary: Any) -> Search:
        return find_change(self.cells(summary))

    @property
    def procedure(self) -> Procedure:
        measure = self.measure
        return Procedure(measure.method, measure.max_lag1, measure.warmup == "auto", self.crowd)

    def fit_kept(self, streams: Mapping[str, Cells]) -> dict[str, Fit]:
        """The fit of each stream, whose warm-up has been deleted already."""
        fits = self.procedure._replace(auto_warmup=False).fit_all(list(streams.values()))
        return dict(zip(streams, fits, strict=True))

    def new_accumulator(self, host: Accumulator | None = None) -> Any:
        """`host` is a monitor, which is set up in place of a new one."""
        cls, arguments = self.accumulator()
        skip = given_warmup(self.measure)
        if host is None:
            return cls(skip, *arguments)
        cls.__init__(host, skip, *arguments)
        return host

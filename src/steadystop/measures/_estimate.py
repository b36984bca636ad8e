"""What a kind of measure is given, and what it finds in that before any target is applied."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from steadystop.stats._cells import Cells, Floats
from steadystop.stats._fit import Fit
from steadystop.stats._independent import Interval

Streams: TypeAlias = Mapping[str, Any]  # the summary of each stream's accumulator, by name


class Sample(NamedTuple):
    """Independent replications, one a row. One that has many rows gives the mean of each term."""

    terms: Floats  # a column for each
    values: Floats  # of the first series that the measure reads
    spreads: Floats | None = None  # each term's standard deviation within each replication
    omitted: int = 0

    @property
    def n(self) -> int:
        return len(self.terms)

    def head(self, count: int | None) -> "Sample":
        spreads = None if self.spreads is None else self.spreads[:count]
        return Sample(self.terms[:count], self.values[:count], spreads, self.omitted)


def plain_sample(values: Floats) -> Sample:
    """Of a kind whose one term is the value."""
    return Sample(values[:, None], values)


class SeriesEstimate(NamedTuple):
    """From one long run, or several pooled. The intervals count only if the fit has one."""

    fit: Fit
    batched: Mapping[str, Cells]  # what the fit is of: for a quantile, the share below it
    value: float | None = None
    interval: Interval | None = None
    at_stop: Interval | None = None  # wider, since a stop picks a moment when the run looks precise
    error: float | None = None  # the standard error of the value
    signless: bool = False  # the value cannot be told from zero
    chains: int = 1  # draws in each observation
    afterword: str = ""  # sentences to follow the reason, each after a space
    rough_error: float | None = None  # to quote where there is no interval


class SampleEstimate(NamedTuple):
    """From independent values."""

    value: float | None
    interval: Interval | None = None
    remark: str = ""  # why there is no interval, or what to beware of
    fewest: int | None = None  # values before there can be one
    constant: bool = False
    spread: float = 0.0  # the half-width from n values will be about spread / √n
    signless: bool = False
    error: float | None = None
    afterword: str = ""  # sentences to follow the reason, each after a space

"""What one replication gives one measure: the mean of each term over its rows."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from steadystop._errors import InputError
from steadystop.inputs._arrays import PURE, read_series
from steadystop.inputs._batch import Batch, Series, check_unit
from steadystop.inputs._numbers import number
from steadystop.inputs._observations import Observations, Position, check_weights, observe
from steadystop.measures._chunk import Chunk
from steadystop.measures._program import Slot
from steadystop.measures._tracing import series_in_terms, trace
from steadystop.measures.kinds import kind_of
from steadystop.replications._returned import Rescaled, WrongForm
from steadystop.replications._unusable import KEEP_APART, UnusableError
from steadystop.settings._measure import Measure, as_mean, given_warmup, reads_rows, series_of
from steadystop.stats._cells import Floats

_HINT = "nan_policy='omit' skips such values"


@dataclass(slots=True)
class RunTerms:
    """One row of a `Sample`."""

    terms: list[float]
    value: float
    spreads: list[float] | None = None


def within_run(measure: Measure) -> Measure:
    """The measure whose terms are averaged over the rows of a replication.

    A quantile or a probability is one of the replications' means, and not of their rows.
    """
    return measure if measure.formula or measure.controls else as_mean(measure)


class OutputReader:
    """Reads one measure's part of each output."""

    def __init__(self, name: str, measure: Measure, units: dict[str, str]) -> None:
        """`units` are those that outputs have had so far, in any replication of any design."""
        self._units = units
        self.measure = measure
        self.series = series_of(name, measure)
        self.had_series = False
        self._omit = measure.nan_policy == "omit"
        self.warmup = int(given_warmup(measure))
        self._kind = kind_of(measure)
        self.program = trace(self._kind, [Slot() for _ in self.series])
        self._reads = series_in_terms(self._kind, len(self.series))
        # The groups of series that make sense only row by row.
        self.meeting = [[self.series[index] for index in read] for read in self._reads]

    def read(self, parts: list[Any], named: bool, keys: list[Any] | None) -> RunTerms | None:
        """`parts` has a number or an array for each series. None if the replication is omitted.

        Series whose `keys` differ make no rows together, whatever their lengths.
        """
        terms = self.program.of_row(parts)
        if terms is not None and Rescaled not in map(type, parts):
            return RunTerms(terms, parts[0])
        labels = [f"output {name!r}" if named else "output" for name in self.series]
        columns = [self._checked(part, label) for part, label in zip(parts, labels, strict=True)]
        if self.measure.weights:
            with _blamed_on(labels):
                check_weights(self.series[1], np.atleast_1d(columns[1]))
        if not any(isinstance(column, np.ndarray) for column in columns):
            return self._of_numbers(columns)
        self.had_series = True
        if self.measure.weights and not (self.warmup or any(map(np.size, columns))):
            return _weighted([np.empty(0)] * 3, by_row=True)  # sums of no rows: it has no weight
        if not self._omit:
            self._refuse_empty_rows(columns, labels)
        if self.measure.controls:  # only their means are used, so each stands by itself
            keys = list(range(len(columns)))
        tables = _tables(columns, keys or [None] * len(columns))
        if len(tables) == 1:
            kept = self._of_rows(columns, labels)
        else:
            kept = self._of_tables(tables, columns, labels)
        if kept is None:
            return None
        if self.measure.weights:
            return _weighted(kept, by_row=isinstance(columns[1], np.ndarray))
        means = [float(np.mean(term)) for term in kept]
        spreads = [float(np.std(term)) for term in kept] if reads_rows(self.measure) else None
        return RunTerms(means, means[0], spreads)

    def _checked(self, part: Any, label: str) -> Floats | float:
        """A series, a number, or NaN for one that is to be omitted."""
        if isinstance(part, np.ndarray):
            self._check_series(label)
            series = read_series(part)
            check_unit(f"the values of the {label}", series.unit, self._units)
            return series.floats
        if isinstance(part, Rescaled):
            check_unit(f"the values of the {label}", PURE, self._units)
        x = number(part)
        if math.isfinite(x):
            return x
        if isinstance(part, WrongForm):
            raise UnusableError(f"its {label} is {part}; it is not a finite number")
        if not self._omit:
            raise UnusableError(f"its {label} is {part}, not a finite number; {_HINT}")
        return math.nan

    def _check_series(self, label: str) -> None:
        if self.measure.warmup == "auto":
            raise InputError(
                f"the {label} is a series. If its items are different outputs, return a dict of "
                "them; if it is one quantity over time, give the warm-up to delete (welch suggests "
                "one; 0 keeps all)"
            )
        if within_run(self.measure) != self.measure:
            raise InputError(
                f"the {label} is a series, of which only the mean is taken; for a probability, "
                "return a series such as waits > 5, and for a quantile, return it as a number"
            )

    def _of_numbers(self, numbers: list[Any]) -> RunTerms | None:
        terms = self.program.of_row(numbers)
        if terms is not None:
            return RunTerms(terms, numbers[0])
        if self._omit:
            return None
        row = dict(zip(self.series, numbers, strict=True))
        raise UnusableError(f"its outputs {row} give no finite {self._kind.description.name}")

    def _of_rows(self, columns: list[Any], labels: list[str]) -> list[Floats] | None:
        """The terms of numbers and series of one length. None if all rows are gaps."""
        batch = self._after_warmup(dict(zip(self.series, columns, strict=True)), labels)
        with _blamed_on(labels):
            piece = Chunk(self._kind, batch, list(batch.series), Position(self.warmup)).take()
        return piece.terms if piece.n else None

    def _of_tables(
        self, tables: list[list[int]], columns: list[Any], labels: list[str]
    ) -> list[Any] | None:
        """Each table has its own warm-up and gaps, and no term may mix two of them."""
        self._refuse_mixing(tables, columns)
        kept = list(columns)
        for table in tables:
            its_labels = [labels[index] for index in table]
            its_columns = {self.series[index]: columns[index] for index in table}
            batch = self._after_warmup(its_columns, its_labels)
            before = Position(self.warmup)
            with _blamed_on(its_labels):
                rows = observe(batch, list(batch.series), before, omit=self._omit, timed=False)
            for index, values in zip(table, rows.values, strict=True):
                kept[index] = values if rows.usable is None else values[rows.usable]
                if not len(kept[index]):
                    return None

        with np.errstate(all="ignore"):
            terms = self._kind.terms(Observations(kept, None, None, None, Position()))
        if all(np.isfinite(term).all() for term in terms):
            return terms
        if not self._omit:
            raise UnusableError(f"its outputs give no finite {self._kind.description.name}")
        return self._without_undefined_rows(tables, terms)

    def _without_undefined_rows(
        self, tables: list[list[int]], terms: list[Any]
    ) -> list[Any] | None:
        """A row with a term such as log(0) leaves its own table. None if a term is left empty."""
        kept = list(terms)
        for table in tables:
            its_terms = [
                index for index, read in enumerate(self._reads) if read.intersection(table)
            ]
            defined = np.isfinite([terms[index] for index in its_terms]).all(axis=0)
            for index in its_terms:
                kept[index] = terms[index][defined]
        is_usable = all(np.size(term) and np.isfinite(term).all() for term in kept)
        return kept if is_usable else None

    def _refuse_mixing(self, tables: list[list[int]], columns: list[Any]) -> None:
        for read in self._reads:
            if sum(not read.isdisjoint(table) for table in tables) > 1:
                lengths = {self.series[index]: np.size(columns[index]) for index in sorted(read)}
                raise UnusableError(
                    f"its outputs differ in length, {lengths}, so they are not the rows that the "
                    f"{self._kind.description.name} needs; {KEEP_APART}"
                )

    def _refuse_empty_rows(self, columns: list[Any], labels: list[str]) -> None:
        for read in self._reads:
            empty = [labels[index] for index in sorted(read) if not np.size(columns[index])]
            if len(empty) > 1:
                raise UnusableError(
                    f"no row has its {' and its '.join(empty)}; {KEEP_APART}, or skip such "
                    "replications with nan_policy='omit'"
                )

    def _after_warmup(self, columns: dict[str, Any], labels: list[str]) -> Batch:
        """The warm-up counts places in the series, as Welch's plot does, gaps included."""
        for column, label in zip(columns.values(), labels, strict=True):
            too_short = isinstance(column, np.ndarray) and len(column) <= self.warmup
            if too_short and (self.warmup or not self._omit):
                raise UnusableError(
                    f"its {label} has {len(column):,} observations, so a warm-up of "
                    f"{self.warmup:,} leaves none"
                )
        names = list(columns) if len(columns) > 1 else [""]
        rows = np.broadcast_arrays(*columns.values())
        series = {
            name: Series(read_series(column[self.warmup :]), in_rows=True)
            for name, column in zip(names, rows, strict=True)
        }
        return Batch(series)


@np.errstate(over="ignore", invalid="ignore")
def _weighted(terms: list[Floats], by_row: bool) -> RunTerms:
    """A replication counts by the sum of its rows' weights, or by the one weight that it has.

    Means would favour the replications with few rows, such as those of a quiet day.
    """
    totals = [float(np.sum(term) if by_row else np.mean(term)) for term in terms]
    return RunTerms(totals, totals[0])


def _tables(columns: list[Any], keys: list[Any]) -> list[list[int]]:
    """The indices of the series, with those of one length and key together: they make rows."""
    tables = defaultdict(list)
    for index, column in enumerate(columns):
        if isinstance(column, np.ndarray):
            tables[len(column), keys[index]].append(index)
    return list(tables.values())


@contextmanager
def _blamed_on(labels: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        where = f"in its {labels[0]}" if len(labels) == 1 else "in its outputs"
        raise UnusableError(f"{where}, {error}") from None

"""The terms of one measure in a batch: checked as a whole, then taken in pieces."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from steadystop._errors import InputError
from steadystop.inputs._batch import Batch
from steadystop.inputs._observations import (
    Observations,
    Position,
    check_weights,
    finite_rows,
    observe,
)
from steadystop.measures._estimate import Sample
from steadystop.measures.kinds._kind import Kind
from steadystop.settings._measure import needs_times
from steadystop.stats._cells import Floats


class Piece(NamedTuple):
    """Consecutive rows, without their gaps."""

    terms: list[Floats]  # finite
    times: Floats | None = None
    omitted: int = 0
    end_time: float | None = None  # of its last row, even if that is omitted

    @property
    def n(self) -> int:
        return len(self.terms[0])


class Chunk:
    """Making one raises if any of its rows would be refused."""

    __slots__ = ("_rows", "_terms", "_usable", "done", "length", "places")

    def __init__(self, kind: Kind, batch: Batch, names: Sequence[str], before: Position) -> None:
        """`names` are the series that the measure reads."""
        omit = batch.omit or kind.measure.nan_policy == "omit"
        rows = observe(batch, names, before, omit=omit, timed=needs_times(kind.measure))
        if kind.measure.weights:
            lines = rows.places if batch.from_file else None
            check_weights(names[1], rows.values[1], before.seen, lines)
        self._rows = rows
        self._usable = rows.usable
        self.places = rows.places
        self.length = len(rows.values[0])
        self.done = 0
        self._terms = _terms(kind, rows)
        computed = [term for term in self._terms if not _is_among(term, rows.values)]
        if not computed:
            return
        finite = finite_rows(computed)
        undefined = ~finite if rows.usable is None else ~finite & rows.usable
        if undefined.any():
            if not omit:
                raise _no_terms(kind, rows, names, int(np.argmax(undefined)))
            self._usable = finite if rows.usable is None else finite & rows.usable

    def take(self, end: int | None = None) -> Piece:
        """The rows that are left before index `end`, or all that are left."""
        start = self.done
        self.done = self.length if end is None else max(min(end, self.length), start)
        part = slice(start, self.done)
        terms = [term[part] for term in self._terms]
        times = None if self._rows.times is None else self._rows.times[part]
        end_time = None if times is None or not len(times) else float(times[-1])
        if self._usable is None:
            return Piece(terms, times, 0, end_time)
        usable = self._usable[part]
        terms = [term[usable] for term in terms]
        times = None if times is None else times[usable]
        return Piece(terms, times, len(usable) - len(terms[0]), end_time)

    def sample(self) -> Sample:
        """All its rows, as independent replications."""
        piece = self.take()
        values = self._rows.values[0]
        values = values if self._usable is None else values[self._usable]
        if len(piece.terms) == 1:  # a view, since a sample may fill much of the memory
            return Sample(piece.terms[0][:, None], values, omitted=piece.omitted)
        return Sample(np.column_stack(piece.terms), values, omitted=piece.omitted)


@np.errstate(all="ignore")
def _terms(kind: Kind, rows: Observations) -> list[Floats]:
    terms = []
    for term in kind.terms(rows):
        array = np.asarray(term, np.float64)
        # A term may be a constant, as in `mean(1)`.
        terms.append(array if array.ndim else np.full(rows.values[0].shape, array))
    return terms


def _is_among(term: Floats, values: list[Floats]) -> bool:
    return any(term is series for series in values)


def _no_terms(kind: Kind, rows: Observations, names: Sequence[str], index: int) -> InputError:
    row = {name: values[index].tolist() for name, values in zip(names, rows.values, strict=True)}
    return InputError(
        f"row {rows.before.seen + index + 1}, {row}, has no finite {kind.description.name}; "
        "nan_policy='omit' skips such rows"
    )

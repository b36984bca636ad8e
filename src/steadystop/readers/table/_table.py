"""The table that parsers fill: it takes fields under their names, and gives rows of numbers."""

import math
from collections.abc import Sequence

import numpy as np

from steadystop.readers._block import NULL, Floats, Ints
from steadystop.readers._notes import Notes
from steadystop.readers._request import ReadRequest
from steadystop.readers._rules import Rule
from steadystop.readers.table._columns import Columns, ColumnSelection, Traits
from steadystop.readers.table._quantities import Form
from steadystop.readers.table._rows import Marks, Rows
from steadystop.readers.table._values import ValueReader


class Table:
    """One serves all the files of an input. The compiled loops write into `matrix` themselves."""

    def __init__(self, request: ReadRequest, notes: Notes) -> None:
        self.request = request
        self.notes = notes
        self.columns = Columns(request)
        self.values = ValueReader(request, notes, self.columns.found)
        self.selection = ColumnSelection()
        self.unwatched: set[str] = set()  # columns that are known to show no groups
        self.idle: set[int] = set()  # their slots, which are not read any more
        self.count = 0  # of rows
        self.last_line = 0  # of a row in this file
        self._origin = Marks()
        self._ready: list[Rows] = []
        self.filled = 0  # columns of the matrix
        self._allocate(0)

    def select(self, names: Sequence[str], forms: Sequence[Form], traits: Traits) -> None:
        """The rows to come have these columns."""
        self.use(self.columns.select(names, forms, traits))

    def use(self, selection: ColumnSelection) -> None:
        self.flush()
        self.selection = selection
        self.idle = selection.idle(self.unwatched)
        self._allocate(0)

    def mark(self, what: str) -> None:
        """A mark of the format stands ahead of the next row: one of the fields of an `Marks`."""
        self.flush()
        self._origin = self._origin._replace(**{what: getattr(self._origin, what) + 1})

    def add_row(self, fields: Sequence[str | None], line: int) -> None:
        """Take the fields of the selection's slots. None is one that the row does not name."""
        self._reserve(1)
        measures = self.selection.measures
        for slot, field in enumerate(fields):
            if field is None or slot in self.idle:
                value = math.nan
            elif slot < len(measures):
                value = self.values.measure(field, measures[slot], line)
                if self.selection.traits.sparse and math.isnan(value):
                    value = NULL
            elif slot == self.selection.time:
                value = self.values.time(field, line)
            else:
                value = self.values.label(field)
            self.matrix[slot, self.filled] = value
        self._lines[self.filled] = line
        self.filled += 1

    def add(self, values: Floats, lines: Ints) -> None:
        """Take rows that are numbers already, as a matrix with a row for each slot."""
        if not len(lines) or not self.selection.take:
            return
        self.count += len(lines)
        self.last_line = max(self.last_line, int(lines[-1]))
        counter = self.selection.counter
        steps = np.broadcast_to(math.nan, len(lines)) if counter is None else values[counter]
        zeros = np.broadcast_to(np.int64(0), len(lines))
        self._ready.append(Rows(self.selection, self._origin, values, lines, steps, zeros, zeros))

    def reserve_for(self, data: bytes, start: int, end: int) -> None:
        """Make room for the lines of data[start:end], going by the first of them."""
        some = min(end - start, 4096) or 1
        count = (data.count(b"\n", start, start + some) + 1) * (end - start) // some
        self._reserve(min(count + count // 8, 2**21 // len(self.matrix)) + 1)

    def accept(self, last: int, line: int) -> None:
        """A compiled loop has filled the matrix up to `last`, from `line` and those below it."""
        first, self.filled = self.filled, last
        self._lines[first:last] = np.arange(line, line + last - first)
        measures = self.matrix[: len(self.selection.measures), first:last]
        if not self.selection.traits.sparse:
            gaps = np.isnan(measures)
            for slot in np.flatnonzero(gaps.any(axis=1)).tolist():
                what = f"empty cells in {self.selection.measures[slot]!r}"
                at, count = int(gaps[slot].argmax()), int(gaps[slot].sum())
                self.notes.skip(Rule.EMPTY_CELL, line + at, count=count, what=what)
        for name, values in zip(self.selection.measures, measures, strict=True):
            if name not in self.values.units and np.nan_to_num(values).any():
                self.values.units[name] = ""

    def drain(self) -> list[Rows]:
        """The rows since the last time."""
        self.flush()
        self.idle = self.selection.idle(self.unwatched)
        ready, self._ready = self._ready, []
        return ready

    def _reserve(self, count: int) -> None:
        if self.filled + count > len(self._lines):
            self.flush()
            self._allocate(count + min(256, 2**18 // len(self.matrix)))

    def _allocate(self, room: int) -> None:
        self.matrix = np.empty((len(self.selection.take), room))
        self._lines = np.empty(room, np.int64)
        self.filled = self._sent = 0

    def flush(self) -> None:
        unsent = slice(self._sent, self.filled)
        self._sent = self.filled
        self.add(self.matrix[:, unsent], self._lines[unsent])

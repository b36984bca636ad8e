"""What the parsers of tables and of records share: a matrix that fills with rows."""

from collections.abc import Iterable

import numpy as np

from steadystop.readers._block import Floats, Ints
from steadystop.readers._columns import ColumnSelection, Hints
from steadystop.readers._format import Parser
from steadystop.readers._rows import Rows
from steadystop.readers._values import FieldReader


class RowParser(Parser):
    hints = Hints()

    def __init__(self, rows: Rows, separator: str, sample: Iterable[str] = ()) -> None:
        super().__init__(rows)
        self.selection = ColumnSelection()
        self.reader = FieldReader(rows, separator, sample)
        self.idle: set[int] = set()  # slots that need no reading any more
        self.settled = -1  # the number of columns that needed no watching, when last asked
        self._places = np.arange(0)
        self.allocate(0, 0)

    def allocate(self, slots: int, room: int) -> None:
        self.values, self.lines = np.empty((slots, room)), np.empty(room, np.int64)
        self.sent = self.filled = 0

    def reserve(self, count: int) -> None:
        if self.filled + count > len(self.lines):
            self.flush()
            self.allocate(len(self.values), count + min(256, 2**18 // len(self.values)))

    def reserve_for(self, data: bytes, start: int, end: int) -> None:
        """Make room for the lines of data[start:end], going by the first of them."""
        some = min(end - start, 4096) or 1
        count = (data.count(b"\n", start, start + some) + 1) * (end - start) // some
        self.reserve(min(count + count // 8, 2**21 // len(self.values)) + 1)

    def newly_idle(self) -> bool:
        """Bring `idle` up to date, and say whether it may have changed."""
        settled = self.rows.groups.settled
        if self.settled == len(settled):
            return False
        self.idle, self.settled = self.selection.idle(settled), len(settled)
        return True

    def filled_in_bulk(self, last: int, number: int) -> Floats:
        """Accept the rows up to `last`, from consecutive lines. Returns their measures."""
        first, self.filled = self.filled, last
        if len(self._places) < last - first:
            self._places = np.arange(2 * (last - first))
        np.add(self._places[: last - first], number, out=self.lines[first:last])
        measures = self.values[: len(self.selection.measures), first:last]
        if not self.rows.units.keys() >= set(self.selection.measures):
            for name, values in zip(self.selection.measures, measures, strict=True):
                if name not in self.rows.units and values[np.isfinite(values)].any():
                    self.rows.units[name] = ""
        return measures

    def unsent(self) -> tuple[Floats, Ints]:
        rows, self.sent = slice(self.sent, self.filled), self.filled
        return self.values[:, rows], self.lines[rows]

    def flush(self) -> None:
        self.rows.add(self.selection, *self.unsent())

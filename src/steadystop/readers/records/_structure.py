"""What the first lines of a table show: a counter, or that each record has several lines."""

import math
from itertools import pairwise

import numpy as np

from steadystop.readers._block import Floats
from steadystop.readers._notes import TRY_MATCH, RuleError
from steadystop.readers._rules import Rule
from steadystop.readers.records._later_table import TYPICAL
from steadystop.readers.table._fields import SPACE, is_text, value_of
from steadystop.readers.table._table import Table

_LEARNED = 240  # lines
_CYCLES = 6  # so many in step are no accident
_NO_CHANCE = 1e-8


class Structure:
    def __init__(self, table: Table, separator: str) -> None:
        self._table = table
        self._separator = separator
        request = table.request
        self.settled = bool(request.match or request.header is not None or table.notes.known)
        self.stacked = 0  # lines of names above the rows, if several could be their header
        self._layouts: list[list[bool]] = []  # where the first lines below them have text
        self.unread = 0  # lines of numbers
        self.begin_table()

    def begin_table(self) -> None:
        self.rows = 0  # that were learned from
        self._firsts: list[float] = []  # the first number of each line
        self._is_row: list[bool] = []
        self._line = 0  # of the latest row

    @property
    def _enough(self) -> int:
        """The lines to learn from. Long ones are wrapped only between blanks."""
        return _LEARNED if self._separator == SPACE or self.stacked else TYPICAL

    @property
    def learning(self) -> bool:
        return not self.settled and len(self._firsts) < self._enough

    @property
    def counted(self) -> bool:
        """Whether the first field is a counter."""
        selection = self._table.selection
        if selection.counter is None or selection.take[selection.counter] != 0:
            return False
        firsts = np.compress(self._is_row, self._firsts)
        rises = len(firsts) >= 8 and bool((np.diff(firsts[:8]) >= 0).all())
        return rises or selection.counts.is_named

    def counts_on(self, above: list[str], fields: list[str], strictly: bool) -> bool:
        move = value_of(fields[0]) - value_of(above[0]) if above else math.nan
        return self.counted and (move > 0 if strictly else move >= 0)

    def row(self, fields: list[str], number: int) -> None:
        if len(self._firsts) >= self._enough:
            return
        self.rows += 1
        self._firsts.append(value_of(fields[0]))
        self._is_row.append(True)
        self._line = number
        if self.rows % 20 == 0:
            self.check_records()

    def other_line(self, fields: list[str]) -> None:
        if is_text(fields[0]):
            return
        if 2 * sum(map(is_text, fields)) < len(fields):
            self.unread += 1
        if len(self._firsts) < self._enough:
            self._firsts.append(value_of(fields[0]))
            self._is_row.append(False)

    def look_at(self, fields: list[str], number: int) -> None:
        """Below several lines of names, lines of values must not keep changing their layout."""
        if not self.stacked or self.settled or len(self._layouts) == 2 * _CYCLES:
            return
        layout = [is_text(field) for field in fields]
        if 2 * sum(layout) < len(layout):
            self._layouts.append(layout)
        changes = sum(a != b for a, b in pairwise(self._layouts))
        if len(self._layouts) == 2 * _CYCLES and changes >= 4:
            raise _several_lines(number, "several")

    def check_records(self) -> None:
        """Refuse rows that come in cycles, as the lines of a longer record do."""
        request = self._table.request
        if self.settled or request.where or request.by:
            return
        firsts = np.array(self._firsts)
        falls = np.count_nonzero(~(np.diff(firsts[self._is_row]) >= 0))
        for period in range(2, len(firsts) // _CYCLES + 1):
            count = len(firsts) // period
            rows_count_on = falls < count - 1
            if rows_count_on or sum(self._is_row[:period]) < 2:
                continue
            cycles = firsts[: count * period].reshape(count, period)
            as_headed = period <= self.stacked and _first_line_stands_out(cycles)
            if as_headed or (self._separator == SPACE and _one_line_counts(cycles)):
                raise _several_lines(self._line, str(period))


def _several_lines(line: int, count: str) -> RuleError:
    return RuleError(
        Rule.SEVERAL_LINES,
        f"up to line {line}, each step takes {count} lines of numbers, which cannot stand under "
        f"one set of names. {TRY_MATCH}",
    )


def _first_line_stands_out(cycles: Floats) -> bool:
    """Whether it begins with a counter, or with values that the next line's never reach."""
    first, second = cycles[:, 0], cycles[:, 1]
    rises = (np.diff(first) > 0).all()
    return bool(rises or first.min() > second.max() or first.max() < second.min())


def _one_line_counts(cycles: Floats) -> bool:
    """Whether one column rises by a stride that the others do not share, and not by chance.

    In a count or a sawtooth the same move is common; runs that take turns share their stride.
    """
    moves = np.diff(cycles, axis=0)
    for column in np.flatnonzero(np.ptp(moves, axis=0) < 0.01 * moves[0]):
        stride = moves[0, column]
        others = np.delete(moves, column, axis=1)
        alike = np.count_nonzero(np.abs(others - stride) < 0.02 * stride)
        chance = (alike + 1) / (others.size + 2)
        if alike <= others.size / 50 and chance ** len(moves) < _NO_CHANCE:
            return True
    return False

"""Evidence that lines which fit a table's width are not its rows, or are not observations."""

import math
import re

import numpy as np

from steadystop._errors import InputError
from steadystop.readers._block import Floats
from steadystop.readers._names import has_names
from steadystop.readers._notes import TRY_MATCH, RuleError
from steadystop.readers._rules import Rule
from steadystop.readers.records._pairs import record
from steadystop.readers.table._columns import Counts
from steadystop.readers.table._fields import SPACE, is_text, readings
from steadystop.readers.table._table import Table

_LEARNED = 240  # lines
_CYCLES = 6  # so many in step are no accident
_NO_CHANCE = 1e-8
_SHORT = 60  # lines of an inner loop
_THOUSANDS = re.compile(r"(?<![^ -])\d{1,3} (?=\d{3}\b)")


class Structure:
    """Learns from the first lines of a table how its rows are written."""

    def __init__(self, table: Table) -> None:
        self._table = table
        request = table.request
        self._settled = bool(request.match or request.header is not None or table.notes.known)
        self.unread = 0  # lines of numbers
        self._split_numbers = 0
        self.begin_table()

    def begin_table(self) -> None:
        self.rows = 0
        self._firsts: list[float] = []  # the first number of each line
        self._is_row: list[bool] = []
        self._formats: list[set[tuple[int, bool]]] = []  # of each field
        self._loops: list[int] = []  # the lines at which it began again, below named values

    @property
    def learning(self) -> bool:
        return not self._settled and len(self._firsts) < _LEARNED

    @property
    def counted(self) -> bool:
        """Whether the first field is a counter."""
        selection = self._table.selection
        if selection.counter is None or selection.take[selection.counter] != 0:
            return False
        firsts = np.compress(self._is_row, self._firsts)
        rises = len(firsts) >= 8 and bool((np.diff(firsts[:8]) >= 0).all())
        return rises or selection.counts != Counts.PERHAPS

    def counts_on(self, above: list[str], fields: list[str], strictly: bool) -> bool:
        move = _first(fields) - _first(above)
        return self.counted and (move > 0 if strictly else move >= 0)

    def row(self, fields: list[str], separator: str, number: int) -> None:
        self.rows += 1
        if len(self._firsts) >= _LEARNED:
            return
        self._firsts.append(_first(fields))
        self._is_row.append(True)
        self._formats = self._formats or [set() for _ in fields]
        for formats, field in zip(self._formats, fields, strict=False):
            formats.add(_format(field))
        picked = self._table.request.where or self._table.request.by
        if separator == SPACE and self.rows % 20 == 0 and not (self._settled or picked):
            self._check_cycles(number)

    def other_line(self, fields: list[str]) -> None:
        if is_text(fields[0]):
            return
        if 2 * sum(map(is_text, fields)) < len(fields):
            self.unread += 1
        if len(self._firsts) < _LEARNED:
            self._firsts.append(_first(fields))
            self._is_row.append(False)

    def is_other_format(self, fields: list[str]) -> bool:
        """Whether a field that all rows printed with the same decimals is printed otherwise."""
        for formats, field in zip(self._formats if self.rows >= 20 else (), fields, strict=False):
            fixed = len(formats) == 1 and max(formats)[0] > 1
            if fixed and _format(field) not in formats and re.fullmatch(r"[-+.\deE]*\d", field):
                return True
        return False

    def _check_cycles(self, number: int) -> None:
        firsts = np.array(self._firsts)
        falls = np.count_nonzero(~(np.diff(firsts[self._is_row]) >= 0))
        for period in range(2, len(firsts) // _CYCLES + 1):
            count = len(firsts) // period
            rows_count_on = falls < count - 1
            if rows_count_on or sum(self._is_row[:period]) < 2:
                continue
            if _one_line_counts(firsts[: count * period].reshape(count, period)):
                raise RuleError(
                    Rule.SEVERAL_LINES,
                    f"up to line {number}, each step takes {period} lines of numbers, which "
                    f"cannot stand under one set of names. {TRY_MATCH}",
                )

    def begin_again(self, between: list[str], number: int) -> None:
        """The header or the counter comes again, below these lines."""
        if self._settled or len(self._loops) == _CYCLES:
            return
        chosen = self._table.request.named_columns
        records = list(filter(None, map(record, between)))
        rival = any(has_names(list(found.fields), chosen) for found in records)
        if not (rival or (not chosen and any(len(found.fields) > 1 for found in records))):
            return
        self._loops.append(number)
        lengths = np.diff(self._loops)
        # Runs of a fixed length may each have a line of settings above them.
        proved = len(lengths) >= 2 if rival else len(self._loops) == _CYCLES and np.ptp(lengths)
        if proved and np.median(lengths) < _SHORT:
            raise RuleError(
                Rule.RIVAL_LINES,
                f"up to line {number}, short tables alternate with lines of named values, so they "
                f"may be the iterations of an inner loop. {TRY_MATCH}",
            )

    def check_thousands(self, text: str, above: str, number: int) -> None:
        """Look at a line of numbers that has another width than the row above."""
        short, long = sorted((text, above), key=lambda line: len(line.split()))
        if 0 < len(long.split()) - len(short.split()) <= len(_THOUSANDS.findall(long)):
            self._split_numbers += 1
        if self._split_numbers == 3:
            raise InputError(
                f"line {number}: blanks seem to mark thousands as well as to separate columns "
                f"({text.strip()[:60]!r}, {above.strip()[:60]!r}). Save it without the marks."
            )


def _first(fields: list[str]) -> float:
    return next(iter(readings(fields[0]).values()), math.nan) if fields else math.nan


def _format(field: str) -> tuple[int, bool]:
    """The number of decimals, and whether there is an exponent."""
    digits, exponent, _ = field.lower().partition("e")
    return len(digits.partition(".")[2]), bool(exponent)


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

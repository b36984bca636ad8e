"""Rows of fields under a header that is known: from a format, or from `--plain`."""

import re
from collections.abc import Sequence

import numpy as np

from steadystop._errors import InputError
from steadystop.readers._rules import Rule
from steadystop.readers.records._headers import filled
from steadystop.readers.records._parser import STATISTIC, Parser, line_before
from steadystop.readers.table import _bulk, _scan
from steadystop.readers.table._columns import Traits
from steadystop.readers.table._fields import COMMENT, SPACE, NumberReader, split
from steadystop.readers.table._quantities import Form, form, is_word
from steadystop.readers.table._table import Table

NUMBERS = (Form.WHOLE, Form.FRACTION)
# Lines that a leading text column would let through the bulk parser unexamined.
_DOUBTFUL = re.compile(
    rb"\n[^\w\n]*(?:[#@%%/]|(?:warning|error|note|info|debug|%s)\b)" % STATISTIC.encode(), re.I
)


class PlainTable(Parser):
    """Every line that is not empty is a row."""

    traits = Traits()

    def __init__(self, table: Table, separator: str = SPACE) -> None:
        super().__init__(table)
        self.separator = separator
        self.names: list[str] = []
        self.forms: list[Form] = []
        self.numeric: list[bool] = []  # whether each field should hold a value
        self.last = ""  # the latest row
        self._open: list[tuple[int, str]] = []  # the lines of a quoted field that has not ended
        self._plain_bytes = 0
        self._doubt = (b"", 0)  # the latest piece, and the start of its next doubtful line
        table.values.numbers = NumberReader(separator, table.request.decimal)

    def bind(self, names: Sequence[str], *sample: Sequence[str]) -> None:
        """Start a table with this header and these typical rows."""
        self.names = filled(names)
        self.last = ""
        order = list(Form).index
        self.forms = [max(map(form, column), key=order) for column in zip(*sample, strict=True)]
        for edge in (0, -1):  # a separator may begin or end each line
            if len(names) > 1 and not any(row[edge] for row in (names, *sample)):
                self.forms[edge] = Form.TEXT
                self.table.columns.roles[self.names[edge]] = "empty"
        self.table.mark("header")
        self.table.select(self.names, self.forms, self.traits)
        selection = self.table.selection
        measures = set(selection.take[: len(selection.measures)])
        self.numeric = [its != Form.TEXT or at in measures for at, its in enumerate(self.forms)]

    def line(self, text: str, number: int) -> None:
        if self._open or (self.separator != SPACE and '"' in text):
            self._open.append((number, text))
            number = self._open[0][0]
            text = " ".join(part for _, part in self._open)
            if self._goes_on_below(text):
                if len(self._open) > 100:
                    self.close()
                return
            self._open.clear()
        fields = split(text, self.separator)
        if any(fields):
            self.place(fields, text, number)
        else:
            self.notes.skip(Rule.EMPTY_ROW, number)

    def _goes_on_below(self, text: str) -> bool:
        if text.count('"') % 2 == 0 or f'{self.separator}"' not in text or COMMENT.match(text):
            return False
        first = text.partition(self.separator)[0].strip(' "')
        return not (all(self.numeric[:1]) and is_word(first))  # or else it is chatter

    def place(self, fields: list[str], text: str, number: int) -> None:
        """Decide what a line is."""
        width = len(self.names)
        if any(fields[width:]) or (len(fields) < width and self.separator == SPACE):
            raise InputError(
                f"line {number} has {len(fields)} cells where the table has {width}. "
                f"Does a value contain {self.separator!r} without quotes?"
            )
        fields += [""] * (width - len(fields))  # some programs leave out empty ones at the end
        self.last = text
        if self.table.selection.take:
            self.table.add_row([fields[at] for at in self.table.selection.take], number)
        else:
            self.notes.skip(Rule.OTHER_ROWS, number, text)

    def close(self) -> None:
        if self._open:
            raise InputError(f"line {self._open[0][0]}: a quotation mark is never closed.")

    def needs_lines(self) -> bool:
        """Whether the next line must go through `line`, however plain it is."""
        return bool(self._open)

    def bulk(self, data: bytes, start: int, number: int) -> tuple[int, int]:
        table = self.table
        mark = table.values.numbers.mark
        if self.needs_lines() or not table.selection.take:
            return start, number
        if mark == self.separator or any(table.values.units.values()):
            return start, number
        kinds = self._kinds()
        end = self._next_doubt(data, start) if kinds[0] <= _scan.TEXT else len(data)
        table.reserve_for(data, start, end)
        first = table.filled
        fields = _bulk.Fields(self.separator, mark, kinds, table.values.labels, self._plain_bytes)
        stop, last = _bulk.parse(data, start, end, fields, table.matrix, first)
        self._plain_bytes = self._plain_bytes + stop - start if stop == len(data) else 0
        if last > first:
            table.accept(last, number)
            self.last = line_before(data, stop).decode("latin-1")
        return stop, number + last - first

    def _next_doubt(self, data: bytes, start: int) -> int:
        piece, end = self._doubt
        if piece is not data or end < start:
            match = _DOUBTFUL.search(b"\n" + data, start)
            self._doubt = (data, match.start() if match else len(data))
        return self._doubt[1]

    def _kinds(self) -> tuple[int, ...]:
        """What `_scan.scan` is to do with each field."""
        selection = self.table.selection
        kinds = np.where([its in NUMBERS for its in self.forms], _scan.NUMBER, _scan.TEXT).tolist()
        for slot, at in enumerate(selection.take):
            if slot in self.table.idle:
                continue
            is_value = slot < len(selection.measures) or slot == selection.time
            kinds[at] = slot if is_value or self.forms[at] in NUMBERS else _scan.LABEL - slot
        return tuple(kinds)

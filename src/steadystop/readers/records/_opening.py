"""Setting up the parser of a table, once its layout is chosen."""

import re
from itertools import pairwise, takewhile

from steadystop._errors import InputError
from steadystop.readers._request import ReadRequest
from steadystop.readers._rules import Rule
from steadystop.readers.records._delimited import PlainTable
from steadystop.readers.records._headers import (
    all_units,
    all_words,
    numbers_as_header,
)
from steadystop.readers.records._layout import Held, Layout, RowShape
from steadystop.readers.records._log_table import LogTable
from steadystop.readers.table._fields import SPACE, NumberReader, split
from steadystop.readers.table._quantities import Form, is_word
from steadystop.readers.table._table import Table

_SEPARATED = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACE: "blanks"}


def open_table(
    table: Table,
    request: ReadRequest,
    held: Held,
    layout: Layout,
    shape: RowShape,
    lines: list[int],
) -> tuple[PlainTable, str, int]:
    """The parser, the format's name, and the first held line to give it.

    `lines` are the held lines that have the layout's shape.
    """
    start, names, separator = layout.start, layout.names, shape.separator
    texts = [held[index][1] for index in lines if index >= start]
    sample = [shape.fields(text) for text in texts] or [["0"] * len(names)]
    number = held[lines[0]][0]
    if not any(names) and request.header is None and _is_one_series(sample, request.wanted):
        table.notes.apply(Rule.ONE_ROW)
        return _OneRow(table, shape), "a series in one row", start
    if not any(names) and _has_decimal_commas(texts[:8], number, request.decimal):
        separator, names, sample = SPACE, [""], [[text.strip()] for text in texts]
        while start and held[start - 1][1].strip().isdecimal():
            start -= 1
    _remark(table, layout, sample, layout.header == lines[0], number)

    parser = PlainTable(table, separator) if request.plain else LogTable(table, separator)
    fields = (field for row in sample for field in row)
    table.values.numbers = NumberReader(separator, request.decimal, fields)
    parser.bind(names, *sample[:8])
    name = f"a table separated by {_SEPARATED[separator]}" if len(names) > 1 else "a value a line"
    if not isinstance(parser, LogTable):
        return parser, name, start if any(names) else 0
    if layout.header is not None and start < lines[0]:
        below = split(held[start][1], separator)
        if any(below) and all_units(below):
            table.notes.skip(Rule.UNITS_ROW, held.pop(start)[0])
    if layout.header is not None and not shape.tag:
        parser.structure.stacked = _stacked_names(held, layout.header, separator)
    parser.tag = shape.tag
    is_marked = bool(shape.tag) and any(names)
    by_position = len(request.columns) > len(request.named_columns)
    parser.wordy = separator == SPACE and bool(shape.words) and not (is_marked or by_position)
    parser.fixed = request.header is not None
    parser.hashed = all(row[0].startswith("#") for row in sample)
    parser.summaries.of_data = {row[0].casefold() for row in sample[: (len(sample) + 1) // 2]}
    # Chatter that ends in a number would fit too, unless rows begin with a counter.
    joined = sum(len(split(text, separator)) > len(names) for text in texts)
    counted = table.selection.counter is not None and shape.forms[0] != Form.TEXT and shape.words
    parser.phrases = separator == SPACE and bool(10 * joined >= len(texts) or counted)
    return parser, name, start


def _stacked_names(held: Held, header: int, separator: str) -> int:
    """The number of lines of names around the header, if two of them have as many names."""

    def lines_of_names(lines: Held) -> list[list[str]]:
        fields = (split(text, separator) for _, text in lines if re.search(r"\w", text))
        return list(takewhile(lambda names: len(names) > 2 and all_words(names), fields))

    stack = lines_of_names(held[:header][::-1]) + lines_of_names(held[header:])
    widths = [len(names) for names in stack if not all_units(names)]
    return len(stack) if len(set(widths)) < len(widths) else 0


def _remark(
    table: Table, layout: Layout, sample: list[list[str]], numeric: bool, line: int
) -> None:
    """Say what is in doubt about the header. `line` is the first with the shape of a row."""
    notes = table.notes
    if not any(layout.names) and len(sample[0]) > 10 * len(sample) + 10:
        notes.add("each column is a measure; if each row is a series, save the table transposed")
    if table.request.header is not None:
        return
    place = notes.place(line)
    if numeric and layout.names[0]:
        remark = f"{place} is taken for a header; if it is data, use --header 0"
        notes.apply(Rule.NUMERIC_HEADER, remark)
    elif layout.header is None and numbers_as_header(sample[0], sample[1:]) is None:
        notes.add(
            f"{place} is taken for data; if it is a header, as pandas writes one, "
            f"use --header {line}"
        )


def _is_one_series(sample: list[list[str]], wanted: list[str]) -> bool:
    """Whether the input ends after one row of values, perhaps with a name ahead of them."""
    values = sample[0][1:]
    by_position = any(name.isdecimal() for name in wanted)
    return len(sample) == 1 and len(values) > 1 and not (by_position or any(map(is_word, values)))


def _has_decimal_commas(texts: list[str], line: int, mark: str | None) -> bool:
    """Whether lines like `12,5`, with no header, hold one number each and not two."""
    if not all(re.fullmatch(r"\s*-?\d+,\d+\s*", text) for text in texts):
        return False
    if mark:
        return mark == ","
    if any(re.search(r",0\d", text) for text in texts):
        return True
    if all(a < b for a, b in pairwise(float(text.split(",")[0]) for text in texts)):
        return False
    raise InputError(
        f"line {line}: {texts[0].strip()[:60]!r} could be two columns, or one number with a "
        "decimal comma. Add a header, or use --decimal point or --decimal comma."
    )


class _OneRow(PlainTable):
    """Reads the fields of a row as lines of one column."""

    def __init__(self, table: Table, shape: RowShape) -> None:
        super().__init__(table, shape.separator)
        self._shape = shape

    def line(self, text: str, number: int) -> None:
        fields = self._shape.fields(text)
        if self.names or len(fields) != len(self._shape.forms):
            self.skip_line(text, number)
            return
        name = fields.pop(0) if is_word(fields[0]) else ""
        self.bind([name], fields[:1])
        for field in fields if fields[-1] else fields[:-1]:
            self.place([field], text, number)

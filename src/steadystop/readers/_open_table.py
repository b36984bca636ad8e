"""Setting up the parser of a table, once its layout is chosen."""

import re
from itertools import pairwise

from steadystop._errors import InputError
from steadystop.readers._fields import (
    SPACE,
    split,
)
from steadystop.readers._format import Parser
from steadystop.readers._headers import (
    all_units,
    numbers_as_header,
)
from steadystop.readers._notes import UNITS
from steadystop.readers._quantities import Form, is_word
from steadystop.readers._rows import Rows
from steadystop.readers._shapes import Held, Layout, LineShape
from steadystop.readers._table import TableParser

_SEPARATED = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACE: "blanks"}


def open_table(
    rows: Rows, held: Held, layout: Layout, shape: LineShape, lines: list[int]
) -> tuple[Parser, str, int]:
    """The parser, the format's name, and the first held line to give it.

    `lines` are the held lines that have the layout's shape.
    """
    request, start, names, separator = rows.request, layout.start, layout.names, shape.separator
    below = [held[i] for i in lines if i >= start]
    texts = [text for _, text in below]
    sample = [shape.fields(text) for text in texts] or [["0"] * len(names)]
    if not any(names) and _is_one_series(sample, request.wanted):
        return _OneRow(rows, shape), "a series in one row", start
    if not any(names) and _has_decimal_commas(texts[:8], below[0][0], request.decimal):
        separator, names, sample = SPACE, [""], [[text.strip()] for text in texts]
        while start and held[start - 1][1].strip().isdecimal():
            start -= 1
    if not any(names) and len(names) > 10 * len(sample) + 10 and not request.columns:
        rows.notes.add(
            "each column is a measure; if each row is a series, save the table transposed"
        )
    if request.header is None:
        _remark_on_header(rows, layout, sample, lines[0], held[lines[0]][0])
    if layout.header is not None and start < lines[0]:
        fields = split(held[start][1], separator)
        if any(fields) and all_units(fields):
            rows.notes.skip(UNITS, held.pop(start)[0])
    table = TableParser(rows, separator, sample)
    table.tag, table.fixed = shape.tag, request.header is not None
    table.bind(names, *sample[:8])
    # Chatter that ends in a number would fit too, unless rows begin with a counter.
    joined = sum(len(split(text, separator)) > len(names) for text in texts)
    counted = table.selection.counter is not None and shape.forms[0] != Form.TEXT
    table.phrases = separator == SPACE and (
        10 * joined >= len(texts) or (counted and shape.words > 0)
    )
    name = f"a table separated by {_SEPARATED[separator]}" if names[1:] else "a value a line"
    return table, name, start


def _remark_on_header(
    rows: Rows, layout: Layout, sample: list[list[str]], first: int, number: int
) -> None:
    place = rows.notes.place(number)
    if layout.header == first and layout.names[0]:
        rows.notes.add(f"{place} is taken for a header; if it is data, use --header 0")
    elif layout.header is None and numbers_as_header(sample[0], sample[1:]) is None:
        rows.notes.add(
            f"{place} is taken for data; if it is a header, as pandas writes one, "
            f"use --header {number}"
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


class _OneRow(TableParser):
    """Reads the fields of a row as lines of one column."""

    def __init__(self, rows: Rows, shape: LineShape) -> None:
        super().__init__(rows, shape.separator)
        self._shape = shape

    def line(self, text: str, number: int) -> None:
        fields = self._shape.fields(text)
        if self.names or len(fields) != len(self._shape.forms):
            self.notes.skip_line(text, number)
            return
        self.bind([fields.pop(0) if is_word(fields[0]) else ""], fields[:1])
        for field in fields if fields[-1] else fields[:-1]:
            self.take([field], number)

"""The ways in which a line can be data, and the header that rows of one shape have."""

import re
from typing import NamedTuple

from steadystop.readers._columns import ReadRequest
from steadystop.readers._fields import (
    ALARM,
    COMMENT,
    SEPARATORS,
    SPACE,
    is_missing,
    is_text,
    split,
)
from steadystop.readers._headers import (
    all_units,
    all_words,
    header_names,
    numbers_as_header,
    unnamed_field,
)
from steadystop.readers._names import has_names
from steadystop.readers._pairs import record
from steadystop.readers._quantities import Form, form, is_word, rejoin

Held = list[tuple[int, str]]  # lines, with their numbers

_OBJECT = re.compile(r'\s*(\{|"[^"]*"\s*:)')
_TAG = re.compile(r"[A-Z][A-Z_\d]+[:>]")


class LineShape(NamedTuple):
    separator: str
    forms: tuple[Form, ...]  # with all plain numbers as whole ones
    tag: str = ""  # as in `ENERGY: 0 1.5`

    @property
    def words(self) -> int:
        return self.forms.count(Form.TEXT)

    def fields(self, text: str) -> list[str]:
        fields = split(text, self.separator)
        return fields if len(fields) == len(self.forms) else rejoin(fields)


class Layout(NamedTuple):
    rank: tuple[float, ...]
    shape: LineShape | str  # of a table, or the kind of record
    names: list[str]
    start: int  # the first held line below the header
    header: int | None = None


def shapes_of(text: str, named: bool, records: bool) -> list[LineShape | str]:
    """Each way to read a line: as a row of a table, or as a kind of record."""
    shapes: list[LineShape | str] = []
    if COMMENT.match(text) and not re.match(r"#\d|#\w+[,;\t]", text):
        return shapes
    found = record(text) if records else None
    if found and not all(is_word(field) or is_missing(field) for field in found.fields.values()):
        shapes.append(found.kind)
    for separator in SEPARATORS if not (ALARM.match(text) or _OBJECT.match(text)) else ():
        if separator != SPACE and separator not in text:
            continue
        ways = [split(text, separator)]
        if separator == SPACE and not shapes and len(joined := rejoin(ways[0])) < len(ways[0]):
            # Prose has this shape too, so it takes a chosen name or few words.
            words = sum(map(is_word, joined))
            if not words or named or len(joined) - words >= max(2, words):
                ways.append(joined)
        for fields in ways:
            forms = [Form.WHOLE if x == Form.FRACTION else x for x in map(form, fields)]
            if any(
                x != Form.TEXT and not is_missing(y) for x, y in zip(forms, fields, strict=True)
            ):
                tag = fields[0] if _TAG.fullmatch(fields[0]) else ""
                shapes.append(LineShape(separator, tuple(forms), tag))
    return shapes


def table_layout(
    held: Held, request: ReadRequest, shape: LineShape, lines: list[int], rows: list[list[str]]
) -> Layout | None:
    """How the held lines of one shape read as a table, if they can."""
    named = [name for name in request.columns if not name.isdecimal()]
    width, header = len(shape.forms), request.header
    rank = (1 - shape.words / width, -SEPARATORS.index(shape.separator))
    if header:
        line = isinstance(header, int)
        names = (
            header_names(held[0][1], shape.separator, width, 0, sure=True)
            if isinstance(header, int)
            else list(header)
        )
        if not names or len(names) != width:
            return None
        start, at = (1, 0) if line else (lines[0], None)
        return Layout((1 + bool(names[0]), *rank), shape, names, start, at)
    if header is None and numbers_as_header(rows[0], rows[1:]):
        if len(lines) == 2 and width > 8 and rows[0][0] == "0":  # a series in one row
            return Layout((1, *rank), shape, [""] * width, lines[1], lines[0])
        return Layout((1, *rank), shape, rows[0], lines[0] + 1, lines[0])
    if header is None and (found := _header(held, named, shape, lines, rows)):
        # Words above words and numbers may be a title above settings: pairs are likelier.
        weak = shape.words and shape.separator == SPACE and not named and not shape.tag
        sure = 0.4 if weak else 1 if found[1][0] or shape.separator != SPACE else 0.9
        return Layout((sure, *rank), shape, found[1], found[0] + 1, found[0])
    # Without a header, many words are prose or the names in pairs; and a rising percentage
    # is progress.
    text = held[lines[0]][1]
    fields = split(text, shape.separator)
    if 2 * sum(map(is_word, fields)) > len(fields) or (record(text) and not shape.tag):
        return None
    shares = [row[0] for row in rows if width == 1 and re.fullmatch(r"[\d.]+ ?%", row[0])]
    if shares and shares == sorted(shares, key=lambda share: (len(share), share)):
        return None
    return Layout((0, *rank), shape, [""] * width, lines[0])


def _header(
    held: Held, named: list[str], shape: LineShape, lines: list[int], rows: list[list[str]]
) -> tuple[int, list[str]] | None:
    """The likeliest of the lines above the rows, and its names."""
    width, separator, options = len(shape.forms), shape.separator, []
    # One stray line of numbers may come ahead of the header.
    below = lines[1] if len(lines) > 1 and (width > 1 or named) else lines[0]
    for index in range(below - 1, max(lines[0] - 50, -1), -1):
        text = held[index][1]
        names = header_names(text, separator, width, unnamed_field(text, separator, rows[:8]))
        if separator != SPACE and not rows[0][-1]:
            names = header_names(text + separator, separator, width) or names
        if names is None or index in lines:
            continue
        wanted = has_names(names, named)
        between = [x for _, x in held[index + 1 : lines[0]] if re.search(r"\w", x)]
        if len(between) == 1 and (words := between[0].lstrip("# ").split()):
            if not names[0] and len(words) == 1:  # pandas prints the index's name below the others
                names[0], between = words[0], []
            elif all_units(words):
                between = []
        gap = sum(not COMMENT.match(line) and not ALARM.match(line) for line in between)
        if separator == SPACE and not wanted and not (shape.tag and _TAG.fullmatch(names[0])):
            far = between if COMMENT.match(text) else gap > (width == 1)
            far = far and not re.match(r"#! FIELDS|\s*(Step|step|Time|time)\s", text)
            if far or index > lines[0] or not all_words(names):
                continue
        if all_words(names) or wanted or (is_text(names[0]) and shape.forms[0] != Form.TEXT):
            plain = separator == SPACE or not COMMENT.match(text)
            tagged = bool(shape.tag) == bool(_TAG.fullmatch(names[0]))
            whole = all(names) or header_names(text, separator, width) is not None
            looks = (all_words(names), tagged, whole, not all_units(names), plain)
            options.append(((wanted, *looks, index < lines[0]), index, names))
    # Of several tagged headers, the one for `ENER:` begins as that does.
    tags = {names[0] for *_, names in options if _TAG.fullmatch(names[0])}
    if shape.tag and len(tags) > 1:
        options = [option for option in options if option[2][0][:1] == shape.tag[0]]
    return max(options)[1:] if options else None

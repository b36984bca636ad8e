"""The ways in which a line can be data, and the header that lines of one shape have."""

import re
from typing import NamedTuple

from steadystop.readers._names import has_names
from steadystop.readers._request import ReadRequest
from steadystop.readers.records import _headers as headers
from steadystop.readers.records._headers import TAG, all_units, all_words, header_names
from steadystop.readers.records._pairs import LineKind, record
from steadystop.readers.table import _fields
from steadystop.readers.table._fields import ALARM, COMMENT, SPACE, is_missing, is_text, split
from steadystop.readers.table._quantities import Form, form, is_word, rejoin

Held = list[tuple[int, str]]  # lines, with their numbers

_OBJECT = re.compile(r'\s*(\{|"[^"]*"\s*:)')
# As a setting or a result does, and no header: after its mark, or with many digits after words.
_STATES_A_VALUE = re.compile(r"\s[=:]\s+[-+.\d]|[^\d\s]\s+[-+]?\d*\.\d{5,}+(E[-+]\d+)?\s*$")
_LOGGED_ROW = re.compile(r"\s*(INFO|DEBUG):(\s+[-+.\dEe]+){2,}\s*")


class RowShape(NamedTuple):
    separator: str
    forms: tuple[Form, ...]  # with all plain numbers as whole ones
    tag: str = ""

    @property
    def words(self) -> int:
        return self.forms.count(Form.TEXT)

    def fields(self, text: str) -> list[str]:
        fields = split(text, self.separator)
        return fields if len(fields) == len(self.forms) else rejoin(fields)


class Layout(NamedTuple):
    rank: tuple[float, ...]
    shape: RowShape | LineKind
    names: list[str]
    start: int  # the first held line below the header
    header: int | None = None


def shapes_of(text: str, request: ReadRequest) -> list[RowShape | LineKind]:
    """Each way to read a line: as a row of a table, or as a kind of record."""
    shapes: list[RowShape | LineKind] = []
    if COMMENT.match(text) and not re.match(r"#\d|#\w+[,;\t]", text):
        return shapes
    found = record(text, request.phrases) if request.header is None else None
    if found and any(map(_is_value, found.fields.values())):
        shapes.append(found.kind)
    if _OBJECT.match(text) or (ALARM.match(text) and not _LOGGED_ROW.fullmatch(text)):
        return shapes
    for separator in _fields.SEPARATORS:
        if separator != SPACE and separator not in text:
            continue
        ways = [split(text, separator)]
        joined = rejoin(ways[0]) if separator == SPACE and not shapes else ways[0]
        words = sum(map(is_word, joined))
        # Prose has the shape of a row with phrases too, so that takes a chosen name or few words.
        few_words = not words or len(joined) - words >= max(2, words)
        if len(joined) < len(ways[0]) and (few_words or request.named_columns):
            ways.append(joined)
        for fields in ways:
            if any(map(_is_value, fields)):
                forms = (Form.WHOLE if its == Form.FRACTION else its for its in map(form, fields))
                tag = fields[0] if TAG.fullmatch(fields[0]) else ""
                shapes.append(RowShape(separator, tuple(forms), tag))
    return shapes


def _is_value(field: str) -> bool:
    return not (is_missing(field) or is_word(field))


def table_layout(
    held: Held, request: ReadRequest, shape: RowShape, lines: list[int], rows: list[list[str]]
) -> Layout | None:
    """How the held `lines` of one shape, whose first `rows` these are, read as a table."""
    width = len(shape.forms)
    rank = (1 - shape.words / width, -_fields.SEPARATORS.index(shape.separator))
    below = [text.rstrip(" ") for _, text in held[lines[0] :] if shape.separator in text]
    if not all(text.endswith(shape.separator) for text in below):
        rows = [[*row[:-1], row[-1] or "NA"] for row in rows]  # it is a cell, though empty
    if isinstance(request.header, int) and request.header:
        if shape.separator == SPACE and _is_askew(held[0][1], held[lines[0]][1]):
            return None
        names = _names_of(held[0][1], shape, rows, request)
        return Layout((1 + bool(names[0]), *rank), shape, names, 1, 0) if names else None
    if request.header:
        names = list(request.header)
        return Layout((2, *rank), shape, names, lines[0]) if len(names) == width else None
    if request.header is None:
        found = _find_header(held, request, shape, lines, rows)
        if found:
            index, names = found
            # Words above words and numbers may be a title above settings: pairs are likelier.
            weak = shape.words and not request.named_columns and not shape.tag
            sure = 1 if shape.separator != SPACE else 0.4 if weak else 1 if names[0] else 0.9
            return Layout((sure, *rank), shape, names, index + 1, index)
        if headers.numbers_as_header(rows[0], rows[1:]):
            one_row = len(lines) == 2 and width > 8 and rows[0][0] == "0"
            names = [""] * width if one_row else rows[0]
            return Layout((1, *rank), shape, names, lines[0] + 1, lines[0])
    # Without a header, many words are prose or the names in pairs.
    text = held[lines[0]][1]
    fields = split(text, shape.separator)
    if 2 * sum(map(is_word, fields)) > len(fields) or (record(text) and not shape.tag):
        return None
    shares = [row[0] for row in rows if width == 1 and re.fullmatch(r"[\d.]+ ?%", row[0])]
    if shares and shares == sorted(shares, key=lambda share: (len(share), share)):
        return None  # a rising percentage is progress
    return Layout((0, *rank), shape, [""] * width, lines[0])


def _find_header(
    held: Held, request: ReadRequest, shape: RowShape, lines: list[int], rows: list[list[str]]
) -> tuple[int, list[str]] | None:
    """The likeliest of the lines above the rows, and its names."""
    width, chosen = len(shape.forms), request.named_columns
    comments = [text for _, text in held[: lines[0]] if COMMENT.match(text)]
    numbered = None
    if width > 1:
        numbered = headers.numbered_names(comments, width) or headers.listed_names(comments, width)
    # One stray line of numbers may come ahead of the header.
    below = lines[1] if len(lines) > 1 and (width > 1 or chosen) else lines[0]
    options = []
    for index in range(max(lines[0] - 49, 0), below):
        text = held[index][1]
        if index in lines[:2] or (numbered and COMMENT.match(text) and re.match(r"\D*\d", text)):
            continue
        between = [its for _, its in held[index + 1 : lines[0]] if re.search(r"\w", its)]
        if shape.separator == SPACE and _is_askew(text, held[lines[0]][1]):
            continue
        names = _as_header(text, between, request, shape, rows)
        wanted = has_names(names or (), chosen)
        if names and (wanted or index < lines[0] or shape.separator != SPACE):
            tagged = bool(shape.tag) == bool(TAG.fullmatch(names[0]))
            whole = all(names) or header_names(text, shape.separator, width) is not None
            uncommented = shape.separator == SPACE or not COMMENT.match(text)
            counting = bool(COMMENT.match(text) and headers.COUNTER.match(text))
            looks = (all_words(names), tagged, whole, not all_units(names), uncommented, counting)
            options.append(((wanted, *looks, index < lines[0]), index, names))
    # Of several tagged headers, the one for `ENER:` begins as that does.
    tags = {names[0] for *_, names in options if TAG.fullmatch(names[0])}
    if shape.tag and len(tags) > 1:
        options = [option for option in options if option[2][0][:1] == shape.tag[0]]
    if numbered and (not options or has_names(numbered, chosen)):
        return lines[0] - 1, numbered
    return max(options)[1:] if options else None


def _heads_other_rows(between: list[str], shape: RowShape) -> bool:
    """Whether rows of another width follow the header at once, so that it is theirs."""
    lines = [shape.fields(text) for text in between[:4] if not COMMENT.match(text)]
    rows = [fields for fields in lines if 2 * sum(map(is_word, fields)) < len(fields)]
    misfits = sum(len(fields) != len(shape.forms) for fields in rows)
    # Between separators, a row may leave out empty fields at its end.
    return shape.separator == SPACE and misfits > 1 and len(rows) == 4


def _is_askew(header: str, row: str) -> bool:
    """Whether tabs put the names over other fields than blanks would, since cells are empty."""
    names, cells = header.split("\t"), row.split("\t")
    if len(names) < 2 or not all(names[1:]) or not all(cells[:-1] if names[0] else cells[:1]):
        return False
    return "" in cells and len(cells) == len(names) + bool(names[0])


def _names_of(
    text: str, shape: RowShape, rows: list[list[str]], request: ReadRequest
) -> list[str] | None:
    """A header's names for these rows. Unless the request is plain, one field may lack a name."""
    separator, width = shape.separator, len(shape.forms)
    sure = request.header is not None
    unnamed = None if request.plain else headers.unnamed_field(text, separator, rows[:8])
    if separator != SPACE and not rows[0][-1]:  # the rows end in a separator
        names = header_names(text + separator, separator, width, sure=sure)
        if names:
            return names
    return header_names(text, separator, width, unnamed, sure, shape.tag)


def _as_header(
    text: str, between: list[str], request: ReadRequest, shape: RowShape, rows: list[list[str]]
) -> list[str] | None:
    """The names of a line, if it can head the rows in spite of the lines `between`."""
    separator, width = shape.separator, len(shape.forms)
    if separator == SPACE and _STATES_A_VALUE.search(text):
        return None
    names = _names_of(text, shape, rows, request)
    if names is None:
        return None
    words = between[0].lstrip("# ").split() if len(between) == 1 else []
    if len(words) == 1 and not names[0]:  # pandas prints the index's name below the others
        names[0], between = words[0], []
    elif words and all_units(words):
        between = []
    if has_names(names, request.named_columns):
        return None if not shape.tag and _heads_other_rows(between, shape) else names
    of_values = [name for name, its in zip(names, shape.forms, strict=True) if its != Form.TEXT]
    if all(map(is_missing, of_values)):
        return None  # a row whose numbers are missing
    if separator == SPACE and not (shape.tag and TAG.fullmatch(names[0])):
        prose = [its for its in between if not COMMENT.match(its) and not ALARM.match(its)]
        far = bool(between) if COMMENT.match(text) else len(prose) > (1 if width == 1 else 0)
        if not all_words(names) or (far and names[0].lower() not in ("step", "time")):
            return None
    return (
        names if all_words(names) or (is_text(names[0]) and shape.forms[0] != Form.TEXT) else None
    )

"""Finding the layout: a format's own mark, or else the first shape of line that keeps coming."""

import re
from collections import defaultdict
from dataclasses import replace

from steadystop._errors import InputError
from steadystop.readers._names import bare, has_names
from steadystop.readers._notes import TRY_MATCH
from steadystop.readers._request import ReadRequest
from steadystop.readers._rules import Rule
from steadystop.readers.formats import FORMATS
from steadystop.readers.formats._json import Document
from steadystop.readers.records._headers import filled, header_names
from steadystop.readers.records._inner_loop import FRACTION
from steadystop.readers.records._layout import Held, Layout, RowShape, shapes_of, table_layout
from steadystop.readers.records._log_pairs import LogPairs
from steadystop.readers.records._log_table import LogTable
from steadystop.readers.records._named import MatchParser
from steadystop.readers.records._opening import open_table
from steadystop.readers.records._pairs import JSON, LineKind, Record, record
from steadystop.readers.records._parser import Parser, skip_line
from steadystop.readers.table._fields import is_missing
from steadystop.readers.table._quantities import Form, is_word
from steadystop.readers.table._table import Table

ENOUGH = 8  # rows of one shape that make a table
SAMPLE, SAMPLE_TEXT = 100, 1 << 17  # what is looked at of a finished input, in rows or characters
MAX_HELD, MAX_HELD_TEXT = 2_000, 32 << 20
PATIENCE = 20_000  # rows of tables that lack the chosen columns

_MARKED = re.compile("|".join(f"(?:{known.line})" for known in FORMATS if known.line))


class Detector:
    """Holds the first lines of a file until they show a layout, then gives them to its parser."""

    def __init__(self, table: Table, request: ReadRequest) -> None:
        self._table = table
        self._request = request
        self._header = self._request.header if isinstance(self._request.header, int) else 0
        self._held: Held = []
        self._size = 0
        self._shapes: defaultdict[RowShape | LineKind, list[int]] = defaultdict(list)
        self._document = Document()
        self._opening = ""
        self._passed = 0
        self._best: tuple[float, ...] = ()
        self._first: Layout | None = None  # to have had enough rows
        self.parser: Parser | None = None
        self.format = ""
        if self._request.match and self._request.match.groupindex:
            self.parser, self.format = MatchParser(table), "the groups of --match"

    def line(self, text: str, number: int) -> None:
        match = self._request.match
        if match and not match.search(text) and not self._may_be_header(text, number):
            self._table.notes.skip(Rule.MATCH, number, text)
        elif self.parser:
            self.parser.line(text, number)
        else:
            self._look_at(text, number)

    def _may_be_header(self, text: str, number: int) -> bool:
        """Such a line need not fit `--match`."""
        if isinstance(self.parser, LogTable):
            return self._is_later_header(self.parser, text, number)
        words = [word for word in re.split(r"[\s,;|#]+", text) if word]
        is_names = all(map(is_word, words)) and not record(text)
        return not self.parser and (number == self._header or is_names)

    def _is_later_header(self, parser: LogTable, text: str, number: int) -> bool:
        """It has the same names, or the same first one. Any other could be chatter."""
        names = header_names(text, parser.separator, len(parser.names)) or []
        new, old = set(map(bare, names)), set(map(bare, parser.names))
        if new == old or (names[:1] == parser.names[:1] and all(map(is_word, names))):
            return True
        if new & old and all(map(is_word, names)):
            self._table.notes.add(
                f"{self._table.notes.place(number)} may head another table, whose rows count under "
                "the first header if they fit --match",
                about="another table",
            )
        return False

    def _look_at(self, text: str, number: int) -> None:
        if self._request.plain and self._request.header is None and text.strip():
            self._request = replace(self._request, header=number)
            self._header = number
        unaided = self._request.header is None and not self._request.match
        self._opening = self._opening or text[:100]
        if number < self._header or (self._request.plain and not text.strip()):
            skip_line(self._table.notes, text, number)
        elif unaided and self._document.takes(text):
            self._table.notes.skip(Rule.NOT_DATA, number, text)
        elif unaided and _MARKED.match(text):
            known = next(its for its in FORMATS if its.line and re.match(its.line, text))
            self._release(len(self._held))
            self._table.columns.seen = []
            self._table.notes.known = True
            self.format, self.parser = known.name, known.start(self._table)
            self.parser.line(text, number)
        else:
            self._hold(text, number)

    def _hold(self, text: str, number: int) -> None:
        shapes = [] if number == self._header else shapes_of(text, self._request)
        for shape in shapes:
            self._shapes[shape].append(len(self._held))
        self._held.append((number, text))
        self._size += len(text)
        most = max((len(self._shapes[shape]) for shape in shapes), default=0)
        if not self._first:
            # A header is sought at the first row, and again when there are enough.
            due = [shape for shape in shapes if len(self._shapes[shape]) in (1, ENOUGH, 4 * ENOUGH)]
            self._first = max(self._layouts(due, final=False), key=_rank, default=None)
        full = len(self._held) == MAX_HELD or self._size > MAX_HELD_TEXT
        if self._first:
            if self._request.live or full or most >= SAMPLE or self._size > SAMPLE_TEXT:
                self._start(self._choose(self._first))
            return
        if full:
            self._release(len(self._held) // 2)
        if most > ENOUGH:
            self._passed += 1
        absent = self._table.columns.absent()
        if absent and self._passed > PATIENCE:
            raise InputError(f"{absent} If it is a log: {TRY_MATCH}")

    def close(self) -> None:
        if not self.parser:
            self._start_with_what_there_is()
        if self.parser:
            self.parser.close()

    def _start_with_what_there_is(self) -> None:
        layouts = self._layouts(list(self._shapes), final=True)
        if self._first:
            self._start(self._choose(self._first))
            return
        by_data = bool(layouts or self._table.columns.seen)
        self._document.refuse_unless_followed(self._held, self._request.named_columns, by_data)
        for known in FORMATS:
            if known.opening and re.match(known.opening, self._opening):
                known.start(self._table)
        if layouts:
            layout = max(layouts, key=self._weight)
            self._note_unread_names(layout)
            self._start(layout)
        elif self._request.header and self._shapes and not self._table.columns.absent():
            raise InputError(
                "no rows have as many fields as the header has names. Give its line with --header."
            )
        else:
            self._release(len(self._held))

    def _note_unread_names(self, layout: Layout) -> None:
        """A few values were found. They may only sum up a series in a form that is not read."""
        read = len(self._shapes[layout.shape])
        for name in self._request.named_columns:
            word = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)", re.I)
            count = sum(bool(word.search(text) and FRACTION.search(text)) for _, text in self._held)
            if count > 2 * read:
                self._table.notes.add(
                    f"{count:,} lines have {name!r} and a number, but most are not read as its "
                    "values; to say which lines count, use --match"
                )

    def _choose(self, first: Layout) -> Layout:
        """The first layout with enough rows, unless it was only a preamble to a far longer one."""
        lines = self._shapes[first.shape]
        # Rows such as `#12,3.5` are comments after all if others follow.
        outweighed = 0 if self._held[lines[0]][1].startswith("#") else 3 * len(lines)
        later = [
            shape
            for shape, its in self._shapes.items()
            if its[-1] > lines[-1] and len(its) > outweighed and set(its).isdisjoint(lines)
        ]
        rivals = self._layouts(later, final=False)
        if first.header is not None:
            rivals = [rival for rival in rivals if rival.header is not None]
        return max(rivals or self._layouts([first.shape], final=True) or [first], key=self._weight)

    def _weight(self, found: Layout) -> tuple[float, ...]:
        rows = sum(index >= found.start for index in self._shapes[found.shape])
        return (rows if found.header is None else 2 * rows, *found.rank)

    def _layouts(self, shapes: list[RowShape | LineKind], final: bool) -> list[Layout]:
        """The readings of those shapes whose lines are enough, and have a chosen name."""
        chosen = self._request.named_columns
        layouts = []
        for shape in shapes:
            count = len(self._shapes[shape])
            found, needed = (
                self._as_table(shape) if isinstance(shape, RowShape) else self._as(shape)
            )
            if found is None:
                continue
            names = filled(found.names)
            if final and count == 1 and isinstance(shape, RowShape) and not any(found.names):
                names += shape.fields(self._held[self._shapes[shape][0]][1])[:1]  # of one row
            if chosen and not has_names(names, chosen):
                if final or count >= ENOUGH:
                    self._offer(found)
            elif final or count >= needed:
                layouts.append(found)
        return layouts

    def _record(self, index: int) -> Record | None:
        return record(self._held[index][1], self._request.phrases)

    def _as(self, kind: LineKind) -> tuple[Layout, int]:
        """The layout of a kind of record, and the number of lines that it takes to be sure."""
        records = filter(None, (self._record(index) for index in self._shapes[kind]))
        names = list(dict.fromkeys(name for found in records for name in found.fields))
        signs = (kind.first == JSON) + bool(self._request.named_columns)
        return Layout((0.5, 1, 0), kind, names, 0), (4 * ENOUGH, ENOUGH, 1)[signs]

    def _as_table(self, shape: RowShape) -> tuple[Layout | None, int]:
        lines = self._shapes[shape]
        rows = [shape.fields(self._held[index][1]) for index in lines[:SAMPLE]]
        found = table_layout(self._held, self._request, shape, lines, rows)
        headed = found and found.header is not None and self._request.named_columns
        if set(shape.forms) != {Form.WHOLE}:
            return found, ENOUGH if headed else 4 * ENOUGH
        # Commas that may be decimal ones, and empty fields, need more rows to tell.
        text = self._held[lines[0]][1]
        cells = [*rows[0], *(text.split("\t") if "\t" in text else ())]
        clear = not any("," in field or is_missing(field) for field in cells)
        return found, 1 if found and headed and clear and found.start == lines[0] else ENOUGH

    def _offer(self, found: Layout) -> None:
        """Remember the likeliest names, to list them if the chosen ones never come."""
        columns = self._table.columns
        score = (min(self._weight(found)[0], ENOUGH), *found.rank)
        if not columns.seen or score > self._best:
            self._best = score
            columns.seen = filled(found.names)
        elif isinstance(found.shape, LineKind) and score == self._best:
            columns.seen = list(dict.fromkeys(columns.seen + found.names))

    def _start(self, found: Layout) -> None:
        self._table.columns.seen = []
        shape, start = found.shape, found.start
        parser: Parser
        if isinstance(shape, LineKind):
            kinds = [lines for its, lines in self._shapes.items() if isinstance(its, LineKind)]
            records = (self._record(index) for lines in kinds for index in lines)
            parser = LogPairs(self._table, list(filter(None, records)), shape)
            self.format = "JSON Lines" if shape.first == JSON else "pairs of names and values"
        else:
            lines = self._shapes[shape]
            parser, self.format, start = open_table(
                self._table, self._request, self._held, found, shape, lines
            )
        self.parser = parser
        for index, (number, text) in enumerate(self._held):
            if index >= start:
                self.line(text, number)
            elif index != found.header:
                parser.skip_line(text, number, first=True)
        self._held.clear()

    def _release(self, count: int) -> None:
        """Give up on the oldest held lines."""
        if self._request.header and count < len(self._held):
            raise InputError("no rows have the chosen columns and as many fields as the header.")
        for number, text in self._held[:count]:
            skip_line(self._table.notes, text, number)
        del self._held[:count]
        self._size = sum(len(text) for _, text in self._held)
        for shape, lines in list(self._shapes.items()):
            self._shapes[shape] = [index - count for index in lines if index >= count]
            if not self._shapes[shape]:
                del self._shapes[shape]


def _rank(layout: Layout) -> tuple[float, ...]:
    return layout.rank

"""Finding the layout from the content: the first shape of line that keeps coming is the data."""

import re
from collections import defaultdict

from steadystop._errors import InputError
from steadystop.readers._fields import is_missing
from steadystop.readers._format import Parser
from steadystop.readers._headers import filled
from steadystop.readers._names import has_names
from steadystop.readers._open_table import open_table
from steadystop.readers._pairs import JSON, record
from steadystop.readers._quantities import Form
from steadystop.readers._records import RecordParser
from steadystop.readers._rows import Rows
from steadystop.readers._shapes import Held, Layout, LineShape, shapes_of, table_layout
from steadystop.readers._summaries import STATISTIC
from steadystop.readers.formats import FORMATS

ENOUGH = 8  # rows of one shape that make a table
SAMPLE, SAMPLE_TEXT = 100, 1 << 17  # what is looked at of a finished input, in rows or characters
MAX_HELD, MAX_HELD_TEXT = 2_000, 32 << 20
PATIENCE = 20_000  # rows of tables that lack the chosen columns

_MARKED = re.compile("|".join(f"(?:{known.line})" for known in FORMATS if known.line))


class FormatDetector:
    """Holds the first lines until they show a layout, then replays them to its parser."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self._request = rows, rows.request
        self._named = [name for name in rows.request.columns if not name.isdecimal()]
        self._held: Held = []
        self._size = 0
        self._shapes: defaultdict[LineShape | str, list[int]] = defaultdict(list)
        self._opening = ""
        self._passed = 0
        self._best: tuple[float, ...] = ()
        self._first: Layout | None = None  # to have had enough rows
        self.parser: Parser | None = None
        self.format = ""

    def line(self, text: str, number: int) -> None:
        self._opening = self._opening or text[:100]
        header = self._request.header
        if isinstance(header, int) and number < header:
            self._rows.notes.skip_line(text, number)
            return
        if header is None and _MARKED.match(text):
            known = next(its for its in FORMATS if its.line and re.match(its.line, text))
            self._release(len(self._held))
            self._rows.columns.seen = []
            self._rows.notes.known = True
            self.format, self.parser = known.name, known.start(self._rows)
            self.parser.line(text, number)
            return
        self._held.append((number, text))
        self._size += len(text)
        shapes = [] if number == header else self._note(len(self._held) - 1)
        most = max((len(self._shapes[shape]) for shape in shapes), default=0)
        if not self._first:
            # A header is sought at the first row, and again when there are enough.
            due = [shape for shape in shapes if len(self._shapes[shape]) in (1, ENOUGH, 4 * ENOUGH)]
            ready = [found for shape in due if (found := self._judge(shape, final=False))]
            self._first = max(ready, key=lambda found: found.rank, default=None)
        full = len(self._held) == MAX_HELD or self._size > MAX_HELD_TEXT
        if self._first:
            if self._request.live or full or most >= SAMPLE or self._size > SAMPLE_TEXT:
                self._start(self._choose(self._first))
            return
        if full:
            self._release(len(self._held) // 2)
        self._passed += most > ENOUGH
        if self._passed > PATIENCE and (error := self._rows.columns.absent()):
            raise error

    def close(self) -> None:
        if self._first:
            self._start(self._choose(self._first))
            return
        ready = [found for shape in self._shapes if (found := self._judge(shape, final=True))]
        for known in FORMATS if not any(map(_is_json, self._shapes)) else ():
            if known.opening and re.match(known.opening, self._opening):
                known.start(self._rows)
        if ready:
            self._start(max(ready, key=lambda found: (self._weight(found), found.rank)))
        elif self._request.header and self._shapes and not self._rows.columns.absent():
            raise InputError("no rows have as many fields as --header has names.")
        else:
            self._release(len(self._held))

    def _choose(self, first: Layout) -> Layout:
        """The first layout with enough rows, unless it was only a preamble to a far longer one."""
        lines = self._shapes[first.shape]
        # Rows such as `#12,3.5` are comments after all if others follow.
        outweighed = 0 if self._held[lines[0]][1].startswith("#") else 3 * len(lines)
        later = [
            found
            for shape, its in self._shapes.items()
            if its[-1] > lines[-1] and len(its) > outweighed and not set(its) & set(lines)
            if (found := self._judge(shape, final=False))
            if found.header is not None or first.header is None
        ]
        first = self._judge(first.shape, final=True) or first
        return max(later, key=lambda found: (self._weight(found), found.rank), default=first)

    def _weight(self, found: Layout) -> float:
        rows = sum(index >= found.start for index in self._shapes[found.shape])
        return rows * (2 if found.header is not None else 1)

    def _note(self, index: int) -> list[LineShape | str]:
        """File a held line under each shape that it can be read as."""
        shapes = shapes_of(self._held[index][1], bool(self._named), self._request.header is None)
        for shape in shapes:
            self._shapes[shape].append(index)
        return shapes

    def _judge(self, shape: LineShape | str, final: bool) -> Layout | None:
        """The reading of a shape, if its lines are enough and have the chosen columns."""
        lines = self._shapes[shape]
        if isinstance(shape, str):
            records = [record(self._held[i][1]) for i in lines]
            names = list({name: None for found in records if found for name in found.fields})
            found = Layout((0.5, 1, 0), shape, names, lines[0])
            sure = _is_json(shape) or bool(self._named)
            needed = 1 if shape == JSON and self._named else ENOUGH if sure else 4 * ENOUGH
        else:
            rows = [shape.fields(self._held[i][1]) for i in lines[:SAMPLE]]
            table = table_layout(self._held, self._request, shape, lines, rows)
            if table is None:
                return None
            names = filled(table.names)
            found, plain = table, set(shape.forms) == {Form.WHOLE}
            needed = ENOUGH if plain or (self._named and found.header is not None) else 4 * ENOUGH
            # Commas that may be decimal ones, and empty fields, need more rows to tell.
            clear = not any("," in field or is_missing(field) for field in rows[0])
            if plain and clear and self._named and found.header == lines[0] - 1:
                needed = 1
            if final and len(lines) == 1 and not any(found.names) and len(rows[0]) > 2:
                names = [*names, rows[0][0]]  # of a series in one row
        if self._named and not has_names(names, self._named):
            if len(lines) >= ENOUGH or final:
                self._offer(found)
            return None
        return found if final or len(lines) >= needed else None

    def _offer(self, found: Layout) -> None:
        """Remember the likeliest names, to list them if the chosen ones never come."""
        score = (min(self._weight(found), ENOUGH), *found.rank)
        if not self._rows.columns.seen or score > self._best:
            self._best = score
            self._rows.columns.seen = filled(found.names)
        elif isinstance(found.shape, str) and score == self._best:
            self._rows.columns.seen = list(dict.fromkeys(self._rows.columns.seen + found.names))

    def _start(self, found: Layout) -> None:
        self._rows.columns.seen = []
        if isinstance(found.shape, str):
            self.format = "JSON Lines" if _is_json(found.shape) else "pairs of names and values"
            kinds = self._kinds(found.shape)
            found = found._replace(start=min(self._shapes[kind][0] for kind in kinds))
            self.parser = RecordParser(self._rows, kinds)
        else:
            self.parser, self.format, start = open_table(
                self._rows, self._held, found, found.shape, self._shapes[found.shape]
            )
            found = found._replace(start=start)
        for index, (number, text) in enumerate(self._held):
            if index >= found.start:
                self.parser.line(text, number)
            elif index != found.header:
                self._rows.skip_line(text, number)
        self._held.clear()

    def _kinds(self, first: str) -> dict[str, set[str]]:
        """The kinds of record that come about as often as the first, with the names in each."""
        kinds = {}
        for kind, lines in self._shapes.items():
            if isinstance(kind, str) and 2 * len(lines) >= len(self._shapes[first]):
                found = record(self._held[lines[0]][1])
                kinds[kind] = set(found.fields if found else ())
        # `mean wait=2.5` among lines of `wait=3.1` is no observation.
        summing = {kind for kind in kinds if re.search(rf"\b({STATISTIC}) ", kind, re.I)}
        plain = {name for kind in kinds.keys() - summing for name in kinds[kind]}
        for kind in summing:
            if kinds[kind] & plain and not has_names(list(kinds[kind] - plain), self._named):
                del kinds[kind]
        return kinds

    def _release(self, count: int) -> None:
        """Give up on the oldest held lines."""
        if self._request.header and count < len(self._held):
            raise InputError("no rows have the chosen columns and as many fields as --header.")
        for number, text in self._held[:count]:
            self._rows.notes.skip_line(text, number)
        del self._held[:count]
        self._size = sum(len(text) for _, text in self._held)
        kept = {k: [i - count for i in its if i >= count] for k, its in self._shapes.items()}
        self._shapes = defaultdict(list, {shape: its for shape, its in kept.items() if its})


def _is_json(shape: LineShape | str) -> bool:
    return isinstance(shape, str) and shape.endswith(JSON)

"""Rows of fields under a header, among chatter and further headers."""

import re
from collections import deque
from collections.abc import Sequence

import numpy as np

from steadystop._errors import InputError
from steadystop.readers import _bulk, _scan
from steadystop.readers._columns import ColumnSelection
from steadystop.readers._fields import ALARM, COMMENT, SPACE, is_missing, is_text, readings, split
from steadystop.readers._headers import all_units, all_words, filled, header_names
from steadystop.readers._names import fold, has_names
from steadystop.readers._notes import CHATTER, EMPTY_ROWS, MISSHAPEN, OTHER_ROWS, SUMMARIES
from steadystop.readers._quantities import Form, form, is_word, rejoin
from steadystop.readers._row_parser import RowParser
from steadystop.readers._rows import Rows
from steadystop.readers._summaries import STATISTIC, heading

_PLAIN = (Form.WHOLE, Form.FRACTION)
_DAMAGED = re.compile(r"[-+]?\d[-+\d,dD]*+[.eE][-+\d.,eEdD]*+|#[A-Z/0]+[!?]")
_SUMMARY = re.compile(rf'[\s,;|"]*({STATISTIC}):?"?(\s|[,;|]|$)', re.I)
_EVENT = re.compile(r"[a-z]{3,}(ed|ing)|done|ok|complete")  # as in `step finished`
_RULE = re.compile(r"\|( ?:?-++:? ?\|)++")  # below a Markdown header
_THOUSANDS = re.compile(r"(?<![^ -])\d{1,3} (?=\d{3}\b)")
# Lines that a leading text column would let through the bulk parser unexamined.
_DOUBTFUL = re.compile(
    rb"\n[^\w\n]*(?:[#@%%/]|(?:warning|error|note|info|debug|%s)\b)" % STATISTIC.encode(), re.I
)


class TableParser(RowParser):
    """Reads rows of fields. A subclass that knows the header ahead of the rows sets `header`."""

    header: list[str] | None = None
    paused = False  # whether every line must go through `line` for now
    fixed = False  # the names were given, so no line is a header
    tag = ""  # a first field that marks the table's lines
    phrases = False  # between blanks, a field may hold blanks itself

    def __init__(
        self, rows: Rows, separator: str = SPACE, sample: Sequence[Sequence[str]] = ()
    ) -> None:
        super().__init__(rows, separator, (field for row in sample for field in row))
        self.separator = separator
        self.names: list[str] = []
        self.last = ""  # the latest row
        self._labels = {row[0].casefold() for row in sample[: (len(sample) + 1) // 2]}
        self._hashed = bool(sample) and all(row[0].startswith("#") for row in sample)
        self._forms: list[Form] = []
        self._numeric: list[bool] = []
        self._kinds: list[int] = []
        self._above: deque[tuple[int, str]] = deque()  # text since the latest row
        self._open: list[tuple[int, str]] = []  # the lines of a quoted field that has not ended
        self._doubt = (b"", 0)
        self._split_numbers = 0
        self._summing = False  # a labelled summary has come since the latest row

    def bind(self, names: Sequence[str], *sample: Sequence[str]) -> None:
        """Start a table with this header and these typical rows."""
        self.flush()
        self.rows.start_table()
        self.names, self.last = filled(names), ""
        order = list(Form).index
        self._forms = [max(map(form, column), key=order) for column in zip(*sample, strict=True)]
        # A separator may begin or end each line.
        edges = [i for i in (0, -1) if names[1:] and not any(row[i] for row in (names, *sample))]
        for index in edges:
            self._forms[index] = Form.TEXT
        self.selection = self.rows.columns.select(self.names, self._forms, self.hints)
        for index in edges:
            self.rows.columns.roles[self.names[index]] = "empty"
        self._numeric = [its != Form.TEXT for its in self._forms]
        for index in self.selection.take[: len(self.selection.measures)]:
            self._numeric[index] = True
        self.rows.columns.lost, self.settled, self.idle = None, -1, set()
        self.allocate(len(self.selection.take), 0)

    def close(self) -> None:
        self.flush()
        if self._open:
            raise InputError(f"line {self._open[0][0]}: a quotation mark is never closed.")
        self._settle(0)

    def bulk(self, data: bytes, start: int, number: int) -> tuple[int, int]:
        selection, mark = self.selection, self.reader.numbers.mark
        if self.newly_idle():
            self._kinds = self._scan_kinds()
        if (
            self.paused
            or self.header
            or self._above
            or self._open
            or self.tag
            or self._summing
            or self._hashed
        ):
            return start, number
        if not selection.take or mark == self.separator or any(self.rows.units.values()):
            return start, number
        end = len(data)
        if self._kinds[0] <= _scan.TEXT:
            if self._doubt[0] is not data or self._doubt[1] < start:
                match = _DOUBTFUL.search(b"\n" + data, start)
                self._doubt = (data, match.start() if match else end)
            end = self._doubt[1]
        self.reserve_for(data, start, end)
        first, labels = self.filled, self.rows.labels
        stop, last = _bulk.parse(
            data, start, end, self.separator, mark, self._kinds, labels, self.values, first
        )
        if last > first:
            gaps = np.isnan(self.filled_in_bulk(last, number))
            for slot in np.flatnonzero(gaps.any(axis=1)).tolist():
                what = f"empty cells in {selection.measures[slot]!r}"
                self.notes.skip(
                    what, number + int(gaps[slot].argmax()), count=int(gaps[slot].sum())
                )
            self.last = data[data.rfind(b"\n", 0, stop - 1) + 1 : stop - 1].decode("latin-1")
        return stop, number + last - first

    def _scan_kinds(self) -> list[int]:
        selection = self.selection
        kinds = [_scan.NUMBER if its in _PLAIN else _scan.TEXT for its in self._forms]
        for slot, index in enumerate(selection.take):
            number = slot < len(selection.measures) or slot == selection.time
            if slot not in self.idle:
                kinds[index] = (
                    slot if number or self._forms[index] in _PLAIN else _scan.LABEL - slot
                )
        return kinds

    def line(self, text: str, number: int) -> None:
        if self._open or (self.separator != SPACE and '"' in text):
            self._open.append((number, text))
            number, text = self._open[0][0], " ".join(part for _, part in self._open)
            chatter = all(self._numeric[:1]) and is_word(
                text.partition(self.separator)[0].strip(' "')
            )
            opened = text.count('"') % 2 and f'{self.separator}"' in text
            if opened and not (chatter or COMMENT.match(text)):
                if len(self._open) > 100:
                    self.close()
                return
            self._open.clear()
        fields = split(text, self.separator)
        if self.header and len(fields) == len(self.header):
            self.bind(self.header, fields)
            self.header = None
        if not any(fields) or _RULE.fullmatch(text):
            self.notes.skip(EMPTY_ROWS, number)
        elif self._is_aside(text, fields):
            self._hold(text, number)
        elif self._is_summary(text, fields):
            self._summing = True
            self.notes.skip(SUMMARIES, number, text)
        else:
            if self.phrases and len(fields) > len(self.names):
                fields = self._rejoin(fields)
            words = [is_word(field) for field in fields]
            if self._above and not self.fixed and not all_words(fields):
                self._look_for_header(fields, words)
            self._fields(fields, words, text, number)

    def _is_aside(self, text: str, fields: list[str]) -> bool:
        if self.tag:
            return fields[0] != self.tag
        # In a column of labels, `#12` is one of them.
        labelled = self._forms[:1] == [Form.TEXT] and len(fields) == len(self.names)
        if labelled and re.match(r"#\w" if self._hashed else r"#\d", fields[0]):
            return False
        return bool(COMMENT.match(text) or ALARM.match(text) or heading(text))

    def _is_summary(self, text: str, fields: list[str]) -> bool:
        """In a column of labels, `mean` or `sum` is one of them if the first rows have it."""
        if (
            self._summing
            and re.fullmatch(r"[\d.]+%", fields[0])
            and self._forms[:1] != [Form.QUANTITY]
        ):
            return True  # a percentile
        if not (word := _SUMMARY.match(text)) or all(map(is_text, filter(None, fields))):
            return False
        first = next(filter(None, fields)).casefold()
        if all(self._numeric[:1]) or not fields[0]:
            return True
        return first not in self._labels and first.rstrip(":") == word[1].casefold()

    def _rejoin(self, fields: list[str]) -> list[str]:
        """The fields of a row whose text has blanks, if they can be made to fit the table."""
        ways = [rejoin(fields)]
        if self._numeric.count(False) == 1:
            at = self._numeric.index(False)
            end = at + 1 + len(fields) - len(self.names)
            ways.append([*fields[:at], " ".join(fields[at:end]), *fields[end:]])
        for way in ways:
            if [not is_word(field) for field in way] == self._numeric:
                return way
        return fields

    def _hold(self, text: str, number: int) -> None:
        """Keep a line that is no row until the next row shows whether it was a header."""
        self._above.append((number, text))
        self._settle(20)

    def _settle(self, keep: int) -> None:
        while len(self._above) > keep:
            number, text = self._above.popleft()
            self.rows.skip_line(text, number)

    def _look_for_header(self, fields: list[str], words: list[bool]) -> None:
        if not self.names or (any(words) and words != [not numeric for numeric in self._numeric]):
            return
        old = [fold(name) for name in self.names]
        for entry in reversed(self._above):
            names = header_names(
                entry[1], self.separator, len(fields), 0 if old[:1] == ["column1"] else None
            )
            if names is None or (all_units(names) and len(self._above) > 1):
                continue
            new = [fold(name) for name in filled(names)]
            same = new == old
            if not (
                same or (names[1:] and all_words(names) and self._is_new(entry[1], names, fields))
            ):
                continue
            self._above.remove(entry)
            while self._above:  # `Summary of run 2` is a title like any other
                number, title = self._above.popleft()
                of_averages = re.search("average|mean|fluctuation", heading(title))
                (self.rows if of_averages else self.notes).skip_line(title, number)
            if same:
                self.flush()
                self.rows.start_table()
                return
            self.bind(names, fields)
            if not self.rows.request.columns and not set(old) & set(new):
                self.selection = ColumnSelection()  # an unrelated table, such as timings
            if not self.selection.take:
                self.rows.columns.lost = InputError(
                    f"line {entry[0]} ({entry[1].strip()[:60]!r}) seems to head a table without "
                    "the chosen columns. If it is no header, give the real one with --header."
                )
            return

    def _is_new(self, text: str, names: list[str], fields: list[str]) -> bool:
        """Whether a line of as many words as the next row has fields is another header."""
        shared = {fold(name) for name in names} & {fold(name) for name in self.names}
        if 2 * len(shared) > len(names) or text.startswith("#!"):
            return True
        if names[0] == self.names[0] and not any(map(_EVENT.fullmatch, names[1:])):
            return True
        if COMMENT.match(text) or not self.last:
            return False
        wanted = has_names(names, self.rows.request.named)
        bare = self.separator != SPACE and not any(" " in name for name in names)
        if len(names) != len(self.names) or not self.selection.take:
            return wanted or bare
        # Below mere chatter the counter goes on, or else the numbers keep their size.
        above = split(self.last, self.separator)
        pairs = [
            (now["."], before["."])
            for now, before in zip(map(readings, fields), map(readings, above), strict=False)
            if "." in now and "." in before
        ]
        self.flush()
        counts = not self.selection.guessed or self.rows.runs.counter
        if self._counter_leads() and counts and pairs:
            return pairs[0][0] < pairs[0][1] or (bare and wanted)
        event = any(map(_EVENT.fullmatch, names))
        return bare and (wanted or not event or not pairs)

    def _counter_leads(self) -> bool:
        counter = self.selection.counter
        return counter is not None and self.selection.take[counter] == 0

    def _fields(self, fields: list[str], words: list[bool], text: str, number: int) -> None:
        width = len(self.names)
        while len(fields) > width and not fields[-1]:
            fields.pop()
        expected = [i for i, numeric in enumerate(self._numeric[: len(fields)]) if numeric]
        wrong = [i for i in expected if words[i]]
        progress = self._forms in ([Form.WHOLE], [Form.FRACTION]) and re.search("%|:", text)
        if progress or (wrong and not self._is_damaged_row(fields, expected, wrong)):
            self._hold(text, number)
        elif len(fields) == width:
            self._row(fields, text, number)
        elif all_words(fields):
            self._hold(text, number)
        elif self.separator == SPACE or len(fields) == 1 or not self.selection.take:
            self._misshapen(any(words), text, number)
        elif len(fields) < width:  # some programs leave out empty fields at the end
            self._row(fields + [""] * (width - len(fields)), text, number)
        else:
            raise InputError(
                f"line {number} has {len(fields)} cells where the table has {width}. "
                f"Does a value contain {self.separator!r} without quotes?"
            )

    def _misshapen(self, wordy: bool, text: str, number: int) -> None:
        self.notes.skip(CHATTER if wordy else MISSHAPEN, number, text)
        short, long = sorted((text, self.last), key=lambda line: len(line.split()))
        surplus = len(long.split()) - len(short.split())
        if not wordy and self.separator == SPACE:
            self._split_numbers += 0 < surplus <= len(_THOUSANDS.findall(long))
        if self._split_numbers == 3:
            raise InputError(
                f"line {number}: blanks seem to mark thousands as well as to separate columns "
                f"({text.strip()[:60]!r}, {self.last.strip()[:60]!r}). Save it without the marks."
            )

    def _is_damaged_row(self, fields: list[str], expected: list[int], wrong: list[int]) -> bool:
        """Whether a line with text in place of numbers is still a row, and not chatter."""
        if len(fields) != len(self.names):
            return False
        if all(_DAMAGED.fullmatch(fields[i]) for i in wrong):
            return True
        if wrong[0] == 0 and self._counter_leads() and not self.selection.guessed:
            return False  # a label in place of the step
        good = sum(not is_missing(fields[i]) for i in expected) - len(wrong)
        if self.separator != SPACE:
            return good > 0 or (len(expected) == 1 and not self._is_header(fields))
        return good >= len(wrong) and (wrong[0] > 0 or good > 2 or fields[0].startswith("**"))

    def _is_header(self, fields: list[str]) -> bool:
        return any(fold(a) == fold(b) for a, b in zip(fields, self.names, strict=True))

    def _row(self, fields: list[str], text: str, number: int) -> None:
        selection = self.selection
        self._settle(0)
        if not selection.take:
            self.last = text
            self.notes.skip(OTHER_ROWS, number, text)
            return
        chosen = self.rows.request.columns and 0 in selection.take[: len(selection.measures)]
        labelled = self._forms[0] in _PLAIN and is_word(fields[0]) and len(fields) > 1
        if labelled and not chosen and not _DAMAGED.fullmatch(fields[0]) and "**" not in fields[0]:
            self.notes.skip(CHATTER, number, text)  # such as a total
            return
        if self._hashed and fields[0].isdecimal():
            raise InputError(
                f"line {number}: the rows above begin with # and were taken for data with such "
                "ids, but this one does not. If they are commented out, delete them."
            )
        self.last, self._summing = text, False
        self.take(fields, number)

    def take(self, fields: Sequence[str], number: int) -> None:
        """Accept fields that are known to be a row."""
        selection = self.selection
        if not selection.take:
            return
        self.reserve(1)
        for slot, index in enumerate(selection.take):
            if slot not in self.idle:
                self.values[slot, self.filled] = self.reader.read(
                    selection, slot, fields[index], number
                )
        self.lines[self.filled] = number
        self.filled += 1

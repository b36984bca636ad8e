"""A table in a log: its rows stand among chatter, summaries and other tables."""

import re
from collections import deque
from collections.abc import Sequence

from steadystop._errors import InputError
from steadystop.readers._names import fold, has_names
from steadystop.readers._notes import TRY_MATCH, RuleError
from steadystop.readers._rules import Rule
from steadystop.readers.records._delimited import NUMBERS, PlainTable
from steadystop.readers.records._headers import all_units, all_words, filled, header_names
from steadystop.readers.records._inner_loop import FRACTION, InnerLoop
from steadystop.readers.records._later_table import LaterTable
from steadystop.readers.records._pairs import record
from steadystop.readers.records._parser import heading
from steadystop.readers.records._structure import Structure
from steadystop.readers.records._summaries import Row, Summaries
from steadystop.readers.table._columns import ColumnSelection
from steadystop.readers.table._fields import ALARM, COMMENT, SPACE, is_missing, is_text, split
from steadystop.readers.table._quantities import Form, form, is_word, rejoin
from steadystop.readers.table._table import Table

_DAMAGED = re.compile(r"[-+]?\d[-+\d,dD]*+[.eE][-+\d.,eEdD]*+|#[A-Z/0]+[!?]|\*\*+")
_EVENT = re.compile(r"[a-z]{3,}(ed|ing)|done|ok|complete")  # as in `step finished`
_THOUSANDS = re.compile(r"(?<![^ -])\d{1,3} (?=\d{3}\b)")
_RULED = re.compile(r"\|( ?:?-++:? ?\|)++")  # below a Markdown header


class LogTable(PlainTable):
    """A subclass that knows a header ahead of its rows sets `header`."""

    header: list[str] | None = None
    paused = False  # whether every line must go through `line` for now
    fixed = False  # the names were given, so no line is a header
    tag = ""  # a first field that marks the table's lines
    phrases = False  # between blanks, a field may hold blanks itself
    wordy = False  # rows have words between blanks, as prose does, and no tag with a header
    hashed = False  # the first field is an id such as #12

    def __init__(self, table: Table, separator: str = SPACE) -> None:
        super().__init__(table, separator)
        self.structure = Structure(table, separator)
        self._inner_loop = InnerLoop(table, self.structure.settled)
        self._later = LaterTable(table)
        self.summaries = Summaries(table.notes)
        self.lost: InputError | None = None  # while rows come under a header that may be none
        self._above: deque[tuple[int, str]] = deque()  # text since the latest row
        self._searched = (0, 0)  # for a header: up to which line, and of which width
        self._strays = 0  # lines of text with a fraction in them
        self._split_numbers = 0  # rows whose blanks may mark thousands
        self._count_before = table.count

    def bind(self, names: Sequence[str], *sample: Sequence[str]) -> None:
        super().bind(names, *sample)
        self.structure.begin_table()
        self._later = LaterTable(self.table)
        self.lost = None

    def needs_lines(self) -> bool:
        in_doubt = self._above or self.summaries.in_doubt or self._later.above
        marked = self.paused or self.header or self.tag or self.hashed or self.below_heading
        return bool(super().needs_lines() or in_doubt or marked or self.structure.learning)

    def close(self) -> None:
        super().close()
        self._settle(0)
        self._take(self.summaries.end_table())
        self._later.close()
        self.structure.check_records()
        self.table.flush()
        self._check_share(self.table.count - self._count_before)

    def _check_share(self, read: int) -> None:
        """Refuse to call a table the data if too much below it could be, too."""
        unread = self.structure.unread
        chosen = bool(self.request.named_columns)
        if self.structure.settled or not read:
            return
        if self.wordy and self._strays > max(5 * read if chosen else read / 10, 20):
            unread = max(unread, self._strays)
        elif chosen or unread <= 2 * read:
            return
        advice = TRY_MATCH if chosen else f"Choose a column by name with --column. Or: {TRY_MATCH}"
        raise RuleError(
            Rule.MOSTLY_UNREAD,
            f"the first table has {read:,} rows, and {unread:,} lines with numbers do not seem to "
            f"be its rows. They may be the data. {advice}",
        )

    def place(self, fields: list[str], text: str, number: int) -> None:
        if self.header and len(fields) == len(self.header):
            self.bind(self.header, fields)
            self.header = None
        self.structure.look_at(fields, number)
        has_units = self.forms[:1] == [Form.QUANTITY]
        if _RULED.fullmatch(text):
            self.notes.skip(Rule.EMPTY_ROW, number)
        elif self._is_aside(text, fields):
            self._hold(text, number)
        elif not self.summaries.skips((fields, text, number), all(self.numeric[:1]), has_units):
            if self.phrases and len(fields) > len(self.names):
                fields = self._rejoined(fields)
            if self._above and not self.fixed and not all_words(fields):
                self._look_for_header(fields)
            self._sort(fields, text, number)

    def _is_aside(self, text: str, fields: list[str]) -> bool:
        if self.tag:
            return fields[0] != self.tag
        labelled = self.forms[:1] == [Form.TEXT] and len(fields) == len(self.names)
        if labelled and (fields[0].isalpha() or re.match(r"#\w" if self.hashed else r"#\d", text)):
            return False
        return bool(COMMENT.match(text) or ALARM.match(text) or heading(text))

    def _take(self, rows: list[Row]) -> None:
        for row in rows:
            super().place(*row)

    def _rejoined(self, fields: list[str]) -> list[str]:
        """The fields of a row whose text has blanks, if they can be made to fit the table."""
        ways = [rejoin(fields)]
        if self.numeric.count(False) == 1:
            start = self.numeric.index(False)
            end = start + 1 + len(fields) - len(self.names)
            if any(map(is_text, fields[start:end])):
                ways.append([*fields[:start], " ".join(fields[start:end]), *fields[end:]])
        fitting = [way for way in ways if [not is_word(field) for field in way] == self.numeric]
        return fitting[0] if fitting else fields

    def _hold(self, text: str, number: int) -> None:
        """Keep a line that is no row until the next row shows whether it was a header."""
        self._above.append((number, text))
        self._strays += bool(FRACTION.search(text))
        self._inner_loop.other_line(text, is_numbers=False)
        self._settle(20)

    def _settle(self, keep: int) -> None:
        while len(self._above) > keep:
            number, text = self._above.popleft()
            self.skip_line(text, number, first=self.structure.rows < 2)

    def _look_for_header(self, fields: list[str]) -> None:
        """Among the lines of text above this one of values."""
        values = [not is_word(field) for field in fields]
        if not self.names or (not all(values) and values != self.numeric):
            return
        search = (self._above[-1][0], len(fields))
        if search == self._searched:
            return
        self._searched = search
        unnamed = 0 if self.names[0] == "column 1" else None
        for number, text in reversed(self._above):
            names = header_names(text, self.separator, len(fields), unnamed, tag=self.tag)
            if names is None or (all_units(names) and len(self._above) > 1):
                continue
            if self._is_same_header(names) or self._is_new_header(text, names, fields):
                self._above.remove((number, text))
                self._take_header(names, fields, text, number)
                return

    def _is_same_header(self, names: list[str]) -> bool:
        return list(map(fold, filled(names))) == list(map(fold, self.names))

    def _take_header(self, names: list[str], fields: list[str], text: str, number: int) -> None:
        between = [line for _, line in self._above]
        self._settle(0)
        # `Summary of run 2` is a title like any other.
        self.below_heading &= any(re.search("average|mean|fluct", heading(x)) for x in between)
        self._take(self.summaries.end_table())
        self._later.above = []
        if self._is_same_header(names):
            self._inner_loop.begin_again(number, self.names[0])
            self.table.mark("header")
            return
        old_names, old_measures = self.names, self.table.selection.measures
        self.bind(names, fields)
        if not self.request.columns and set(map(fold, old_names)).isdisjoint(map(fold, names)):
            self.table.use(ColumnSelection())  # an unrelated table, such as timings
        shares = not set(old_measures).isdisjoint(self.table.selection.measures)
        if shares and fold(old_names[0]) not in map(fold, names):
            self._inner_loop.begin_again(number, self.names[0], renamed=True)
        if not self.table.selection.take:
            self.lost = InputError(
                f"line {number} ({text.strip()[:60]!r}) seems to head a table without "
                "the chosen columns. If it is no header, give the real one with --header."
            )

    def _is_new_header(self, text: str, names: list[str], fields: list[str]) -> bool:
        """Whether a line of as many words as the next row has fields is a header, or chatter."""
        if len(names) < 2 or not all_words(names) or (self.separator == SPACE and record(text)):
            return False
        shared = set(map(fold, names)) & set(map(fold, self.names))
        if 2 * len(shared) > len(names):
            return True
        if names[0] == self.names[0] and not any(map(_EVENT.fullmatch, names[1:])):
            return True
        if COMMENT.match(text) or not self.last:
            return False
        wanted = has_names(names, self.request.named)
        bare = self.separator != SPACE and not any(" " in name for name in names)
        if len(names) != len(self.names) or not self.table.selection.take:
            return wanted or bare
        if self.structure.counted:  # below mere chatter the counter goes on
            return not self._counts_on(fields) or (bare and wanted)
        other_forms = list(map(form, fields)) != list(map(form, split(self.last, self.separator)))
        if self.structure.rows < 8 and other_forms and len(names) > 2:
            return True  # a few rows of other numbers, such as settings, stood above
        return bare and (wanted or not any(map(_EVENT.fullmatch, names)))

    def _counts_on(self, fields: list[str], strictly: bool = False) -> bool:
        return self.structure.counts_on(split(self.last, self.separator), fields, strictly)

    def _check_thousands(self, text: str, number: int) -> None:
        """Look at a line of numbers that has another width than the row above."""
        short, long = sorted((text, self.last), key=lambda line: len(line.split()))
        if 0 < len(long.split()) - len(short.split()) <= len(_THOUSANDS.findall(long)):
            self._split_numbers += 1
        if self._split_numbers == 3:
            raise InputError(
                f"line {number}: blanks seem to mark thousands as well as to separate columns "
                f"({text.strip()[:60]!r}, {self.last.strip()[:60]!r}). Save it without the marks."
            )

    def _sort(self, fields: list[str], text: str, number: int) -> None:
        """Tell rows from chatter."""
        width = len(self.names)
        while len(fields) > width and not fields[-1]:
            fields.pop()
        progress = width == 1 and self.forms[0] in NUMBERS and re.search("%|:", text)
        misfit = len(fields) != width
        if progress or self._is_chatter(fields) or (misfit and all_words(fields)):
            self.structure.other_line(fields)
            self._hold(text, number)
        elif misfit and (self.separator == SPACE or len(fields) == 1 or self.lost):
            self.structure.other_line(fields)
            self._inner_loop.other_line(text, is_numbers=True)
            wordy = any(map(is_word, fields))
            self.notes.skip(Rule.NOT_DATA if wordy else Rule.MISSHAPEN, number, text)
            if not wordy and self.separator == SPACE:
                self._check_thousands(text, number)
        else:
            self._row(fields, text, number)

    def _is_chatter(self, fields: list[str]) -> bool:
        """Whether a line has too much text in place of numbers to be a row with bad cells."""
        expected = [at for at, numeric in enumerate(self.numeric[: len(fields)]) if numeric]
        wrong = [at for at in expected if is_word(fields[at])]
        if not wrong or len(fields) != len(self.names):
            return bool(wrong)
        if all(_DAMAGED.fullmatch(fields[at]) for at in wrong):
            return False
        selection = self.table.selection
        first_is_chosen = self.request.columns and 0 in selection.take[: len(selection.measures)]
        if wrong[0] == 0 and len(fields) > 1 and self.forms[0] in NUMBERS and not first_is_chosen:
            return not _DAMAGED.fullmatch(fields[0])  # a label in place of the step
        good = sum(not is_missing(fields[at]) for at in expected) - len(wrong)
        if self.separator == SPACE:
            return good < len(wrong) or (wrong[0] == 0 and good <= 2)
        is_header = any(fold(a) == fold(b) for a, b in zip(fields, self.names, strict=True))
        return not good and (len(expected) > 1 or is_header)

    def _doubt_rows_below(self, fields: list[str], number: int) -> None:
        """The first row below text does not carry on a counter, so it may begin another table."""
        self._later.doubt(split(self.last, self.separator), self.structure.counted)
        if not self.structure.counted:
            return
        self._inner_loop.begin_again(number, self.names[0])
        line, text = self._above[-1]
        names = header_names(text, self.separator, len(fields)) or []
        if len(names) > 2 and all_words(names) and not re.search("run|start", text, re.I):
            self._later.note(line)

    def _row(self, fields: list[str], text: str, number: int) -> None:
        if not self.table.selection.take:
            self._settle(0)
            self.structure.other_line(fields)
            self._inner_loop.other_line(text, is_numbers=True)
            self.notes.skip(Rule.OTHER_ROWS, number, text)
            self.last = text
            return
        if self._above and self.last and not (self.structure.settled or self._counts_on(fields)):
            self._doubt_rows_below(fields, number)
        self._settle(0)
        below_heading, self.below_heading = self.below_heading, False
        if below_heading and not self._counts_on(fields, strictly=True):
            self.notes.skip(Rule.SUMMARY, number, text)
            return
        if self.hashed and fields[0].isdecimal():
            raise InputError(
                f"line {number}: the rows above begin with # and were taken for data with such "
                "ids, but this one does not. If they are commented out, delete them."
            )
        self._later.row(fields, number)
        self.structure.row(fields, number)
        self._take(self.summaries.data_up_to((fields, text, number)))

"""What all parsers share: they place each line under its names in the table, or skip it."""

import re

from steadystop.readers._notes import Notes
from steadystop.readers._rules import Rule
from steadystop.readers.table._fields import COMMENT
from steadystop.readers.table._table import Table

STATISTIC = (
    r"(?:grand |sub-?)?totals?|sum|means?|averages?|avg|median|std|st?\.? ?dev|sd|variance"
    r"|min(?:imum)?|max(?:imum)?|count"
)
_HEADING = re.compile(
    r"[\W_]*+(final|block|overall|running|rolling|run|time|rms)?"
    r"(averages?|means?|summary|statistics|totals?|fluctuations)(values)?"
    r"((over|of|for|after)\w{0,30})?[\W_]*+"
)


class Parser:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.request = table.request
        self.notes = table.notes
        self.below_heading = False  # one that announces a summary
        self._titles: set[str] = set()

    def line(self, text: str, number: int) -> None:
        raise NotImplementedError

    def bulk(self, data: bytes, start: int, number: int) -> tuple[int, int]:
        """Take as many lines as need no closer look. Returns the next start and line number."""
        return start, number

    def flush(self) -> None:
        """Put into the table what has been kept apart."""

    def close(self) -> None:
        self.flush()

    def skip_line(self, text: str, number: int, first: bool = False) -> None:
        """A heading above the `first` rows is a title of the data, wherever it comes again."""
        skip_line(self.notes, text, number)
        words = heading(text)
        if words and first:
            self._titles.add(words)
        if words and words not in self._titles:
            self.below_heading = True


def skip_line(notes: Notes, text: str, number: int) -> None:
    if COMMENT.match(text):
        notes.skip(Rule.COMMENT, number, text)
    else:
        notes.skip(Rule.NOT_DATA if text.strip() else Rule.EMPTY_ROW, number, text)


def line_before(data: bytes, stop: int) -> bytes:
    """The last line that was taken in bulk, without its end."""
    return data[data.rfind(b"\n", 0, stop - 1) + 1 : stop - 1]


def heading(text: str) -> str:
    """The words of a line that announces a summary, or nothing."""
    squeezed = "".join(text.lower().split()) if len(text) < 200 else ""
    return re.sub(r"\d", "", squeezed) if _HEADING.fullmatch(squeezed) else ""

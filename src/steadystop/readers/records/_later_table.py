"""Evidence that rows below some text are another table, which has no header."""

import math
import re

from steadystop.readers._notes import TRY_MATCH, RuleError
from steadystop.readers._rules import Rule
from steadystop.readers.table._fields import value_of
from steadystop.readers.table._table import Table

TYPICAL = 40  # rows that show how the others are written
_VARIED = 10  # different values; a column with fewer may be a setting, or a count yet to move
_UNLIKE = 5  # rows in a row


class LaterTable:
    """Compares the measures of such rows with those of the first rows."""

    def __init__(self, table: Table) -> None:
        self._table = table
        selection = table.selection
        slots = [slot for slot in range(len(selection.measures)) if slot != selection.counter]
        self._styles = {selection.take[slot]: _Style() for slot in slots[:20]}
        self._learned = 0
        self._unlike = 0
        self._line = 0  # of the latest row
        self._counted = False
        self.above: list[str] = []  # the row above the text, while those below it are in doubt

    def doubt(self, above: list[str], counted: bool) -> None:
        """Text has come below this row, and no counter goes on after it."""
        if self._learned >= _VARIED and not self.above:
            self.above, self._counted = above, counted

    def row(self, fields: list[str], number: int) -> None:
        """One odd row is a weak sign, but several in a row are no part of the table."""
        if self.above and self._is_unlike(fields):
            self._unlike += 1
            self.note(number)
        else:
            self.above, self._unlike = [], 0
            self._learn(fields)
        self._line = number
        if self._unlike == _UNLIKE:
            self.close()

    def close(self) -> None:
        """Fewer tell too, if no ordinary row follows them."""
        if self._unlike > 1:
            raise RuleError(
                Rule.LATER_TABLE,
                f"the rows from line {self._line + 1 - self._unlike} on follow text and are unlike "
                "those above it, so they seem to be another table. If they count too, give "
                f"--header. Or: {TRY_MATCH}",
            )

    def note(self, line: int) -> None:
        notes = self._table.notes
        notes.add(
            f"another table may begin at {notes.place(line)}, but its rows count as the first "
            "one's; to say which lines do, use --match",
            about="another table",
        )

    def _learn(self, fields: list[str]) -> None:
        self._learned += 1
        for at, style in self._styles.items():
            if self._learned <= TYPICAL and at < len(fields):
                style.learn(fields[at])

    def _is_unlike(self, fields: list[str]) -> bool:
        """Whether a measure is printed otherwise, or is far off."""
        width = min(len(fields), len(self.above))
        styles = {at: style for at, style in self._styles.items() if at < width}
        if any(style.is_other_format(fields[at]) for at, style in styles.items()):
            return True
        is_far = any(style.is_far(fields[at], self.above[at]) for at, style in styles.items())
        # Without a counter, far values may well be what the text was about.
        return self._counted and is_far


class _Style:
    """How the fields of a column are written, and where their values lie."""

    def __init__(self) -> None:
        self._formats: set[tuple[int, bool]] = set()
        self._values: list[float] = []

    def learn(self, field: str) -> None:
        self._formats.add(_format(field))
        value = value_of(field)
        if math.isfinite(value):
            self._values.append(value)

    def is_other_format(self, field: str) -> bool:
        """Whether a number is printed otherwise, though all had the same number of decimals."""
        fixed = len(self._formats) == 1 and max(self._formats)[0] > 1
        is_number = bool(re.fullmatch(r"[-+.\deE]*\d", field))
        return fixed and is_number and _format(field) not in self._formats

    def is_far(self, field: str, latest: str) -> bool:
        """Whether a value is far from all that were learned, and from the `latest` one too."""
        only_rises = self._values == sorted(self._values)  # as a clock or a total does
        if only_rises or len(set(self._values)) < _VARIED:
            return False
        low = min(*self._values, value_of(latest))
        high = max(*self._values, value_of(latest))
        margin = 5 * (high - low)
        return value_of(field) < low - margin or value_of(field) > high + margin


def _format(field: str) -> tuple[int, bool]:
    """The number of decimals, and whether there is an exponent."""
    digits, exponent, _ = field.lower().partition("e")
    return len(digits.partition(".")[2]), bool(exponent)

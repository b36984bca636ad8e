"""Evidence that short tables are the iterations of an inner loop, and not observations."""

import re

import numpy as np

from steadystop.readers._names import bare, has_names
from steadystop.readers._notes import TRY_MATCH, RuleError
from steadystop.readers._rules import Rule
from steadystop.readers.records._pairs import record
from steadystop.readers.table._table import Table

FRACTION = re.compile(r"\d\.\d")
_LOOPS = 6  # so many are no accident
_SHORT = 50  # rows


class InnerLoop:
    """Looks at what stands between the places where a table begins again."""

    def __init__(self, table: Table, settled: bool) -> None:
        self._table = table
        self._settled = settled  # by the format, by the user, or by enough loops
        self._chosen = table.request.named_columns
        self._starts: list[int] = []  # the number of rows above each that follows such lines
        self._rival = False  # since the latest, a line has had a measured name too
        self._results = False  # or at least fractions, which settings would rather not be

    def other_line(self, text: str, is_numbers: bool) -> None:
        if self._settled:
            return
        found = record(text, self._table.request.phrases)
        self._rival |= bool(found and has_names(list(found.fields), self._chosen))
        has_values = is_numbers or (found is not None and len(found.fields) > 1)
        self._results |= has_values and bool(FRACTION.search(text))

    def begin_again(self, number: int, counter: str, renamed: bool = False) -> None:
        """A header or the counter comes again. If `renamed`, that is another counter."""
        rival = self._rival or renamed
        of_a_run = bare(counter) in ("step", "time", "t", "tick")
        results = self._results and not (self._chosen or of_a_run)
        self._rival = self._results = False
        if self._settled or not (rival or results):
            return
        self._table.flush()
        self._starts.append(self._table.count)
        self._settled = len(self._starts) == _LOOPS
        lengths = np.diff(self._starts)
        # Runs of a fixed length may each have a line of results below them.
        proved = len(lengths) >= 2 if rival else len(self._starts) == _LOOPS and np.ptp(lengths)
        if proved and np.median(lengths) < _SHORT:
            raise RuleError(
                Rule.RIVAL_LINES,
                f"up to line {number}, short tables alternate with other values, so they may be "
                f"the iterations of an inner loop. {TRY_MATCH}",
            )

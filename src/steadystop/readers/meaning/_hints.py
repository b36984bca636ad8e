"""Signs that a plain mean of the rows may not be what is wanted. They change nothing."""

import re
import shlex
from collections.abc import Iterator

import numpy as np

from steadystop.readers._block import Floats
from steadystop.readers._names import bare, last_word
from steadystop.readers.meaning._stage import Stage
from steadystop.readers.table._rows import Rows
from steadystop.readers.table._table import Table

_ROWS = 500
_WEIGHTS = re.compile(r"w|wts?|.*weights?|mult(iplicity)?|logw|lw|.*\.rbias")
_TIMES = ("time", "t", "timestamp", "clock", "now", "simtime")


class Hints(Stage):
    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self._sample: Rows | None = None

    def take(self, rows: Rows) -> Iterator[Rows]:
        if self._sample is None:
            self._sample = rows[:_ROWS]
        elif len(self._sample) < _ROWS and self._sample.selection is rows.selection:
            self._sample = self._sample.followed_by(rows[: _ROWS - len(self._sample)])
        yield rows

    @np.errstate(all="ignore")
    def close(self) -> None:
        sample, self._sample = self._sample, None
        if not sample or self.request.replicated:  # which has neither option
            return
        given = {self.table.columns.found.get(name) for name in self.request.wanted}
        others = [name for name in self.table.columns.seen if name not in given]
        weights = [name for name in others if _WEIGHTS.fullmatch(bare(name))]
        if weights and not self.request.weights and set(sample.measures) != {weights[0]}:
            self.notes.add(
                f"each row counts once; if {weights[0]!r} holds their weights (not logarithms), "
                f"use --weight-column {shlex.quote(weights[0])}"
            )
        if sample.selection.time is None and not self.request.weights:
            self._look_for_levels(sample[sample.runs == sample.runs[0]])

    def _look_for_levels(self, rows: Rows) -> None:
        for slot, time in enumerate(rows.selection.names):
            if last_word(time) not in _TIMES or not _is_uneven(rows.values[slot]):
                continue
            levels = [name for name, values in rows.measures.items() if _is_level(values)]
            if levels:
                self.notes.add(
                    f"each row counts once, though {time!r} moves unevenly; if {levels[0]!r} is a "
                    f"level that holds until the next row, use --time-column {shlex.quote(time)}"
                )
                return


def _is_uneven(times: Floats) -> bool:
    gaps = np.diff(times)
    goes_on = len(gaps) >= 20 and (gaps >= 0).all() and np.mean(gaps > 0) > 0.25
    return bool(goes_on and gaps.std() > 0.3 * gaps.mean())


def _is_level(values: Floats) -> bool:
    """Whether it is a count that goes up and down in small steps, or a value that often stays."""
    values = values[np.isfinite(values)]
    moves = np.diff(values)
    if not ((moves > 0).any() and (moves < 0).any()):
        return False
    if (values % 1).any():
        return bool(np.mean((moves == 0) & (values[1:] != 0)) > 0.1)
    return bool(np.median(np.abs(moves)) <= 1 or moves.var() < values.var())

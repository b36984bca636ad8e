"""Whether a column that is called `run`, or the like, does label replications."""

import shlex
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from steadystop.readers._block import Floats, Ints
from steadystop.readers._rules import Rule
from steadystop.readers.meaning._stage import Sampling
from steadystop.readers.table._rows import Rows
from steadystop.readers.table._table import Table

_SAMPLE, _ENOUGH = 200, 12  # rows


class RunLabels(Sampling):
    """Marks rows as `labelled`. Labels that nothing proves to be of runs are all made the first."""

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self._proved = True
        self._first: float | None = None
        self._above: Rows | None = None  # the last rows that were handed on under that label
        self._changed = False

    def take(self, rows: Rows) -> Iterator[Rows]:
        """The evidence begins where the label first changes."""
        label = rows.selection.label
        if label is not None and self.size(rows) and not self._changed:
            if self._first is None:
                self._first = float(rows.values[label, 0])
            others = np.flatnonzero(rows.values[label] != self._first)
            self._changed = bool(len(others))
            end = others[0] if self._changed else len(rows)
            if end:
                self._remember(rows[:end])
                yield replace(rows[:end], labelled=True)
            rows = rows[end:]
        if len(rows):
            yield from super().take(rows)

    def _remember(self, rows: Rows) -> None:
        if self._above and self._above.selection is rows.selection:
            rows = self._above.followed_by(rows[-_SAMPLE:])
        self._above = rows[-_SAMPLE:]

    def size(self, rows: Rows) -> int:
        declared = self.request.replication or rows.selection.traits.parameters is not None
        return 0 if declared or rows.selection.label is None else _SAMPLE

    def decide(self, sample: list[Rows]) -> None:
        parts = [
            rows for rows in (self._above, *sample) if rows and rows.selection.label is not None
        ]
        keys = np.hstack([_keys(rows) for rows in parts])
        labels = np.unique(np.nan_to_num(keys), axis=1, return_inverse=True)[1].ravel()
        steps = np.hstack([rows.steps for rows in parts])
        self._proved = _is_orderly(labels) or _have_own_counters(labels, steps)
        if not self._proved:
            name = parts[0].selection.names[parts[0].selection.label or 0]
            self.notes.add(
                f"{name!r} follows no order, so all rows count as one run; if it says which "
                f"replication a row is of, use --replication-column {shlex.quote(name)}"
            )

    def apply(self, rows: Rows) -> Rows:
        if rows.selection.label is None:
            return rows
        if not self._proved:
            rows.values[rows.selection.label] = np.nan_to_num(self._first or 0)
        elif not self.request.replication:
            self.notes.apply(Rule.RUN_LABEL)
        return replace(rows, labelled=True)


def _keys(rows: Rows) -> Floats:
    """The label of each row, and its group."""
    assert rows.selection.label is not None
    return rows.values[[rows.selection.label, *rows.selection.by.values()]]


def _is_orderly(labels: Ints) -> bool:
    """Whether labels come as loops give them: each once, in long blocks, or always in turn."""
    starts = np.flatnonzero(np.diff(labels, prepend=-1))
    order = labels[starts]
    lengths = np.diff(starts, append=len(labels))
    if len(set(order)) == len(order):
        return len(labels) >= _ENOUGH or np.ptp(lengths) == 0
    if len(order) > 2 and lengths[1:-1].min() >= 20:  # several files each have their blocks
        return True
    successions = set(pairwise(order))
    in_turn = len(successions) <= 1.2 * len(set(order))
    return bool(in_turn and len(order) >= 8 and np.mean(lengths[:-1] == lengths[0]) >= 0.9)


def _have_own_counters(labels: Ints, steps: Floats) -> bool:
    """Whether the steps rise under each label, though not from row to row."""
    order = np.argsort(labels, kind="stable")
    moves = np.diff(steps[order])[np.diff(labels[order]) == 0]
    if not len(moves):
        return False
    rise_within = np.mean(moves >= 0) >= 0.98 and np.count_nonzero(moves) >= _ENOUGH
    overall = np.diff(steps)
    return bool(rise_within and ((overall < 0).any() or (moves.all() and not overall.all())))

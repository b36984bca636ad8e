"""Whether a column that is called `run`, or the like, does label replications."""

import shlex
from dataclasses import replace
from itertools import pairwise

import numpy as np

from steadystop.readers._block import Floats, Ints
from steadystop.readers._rules import Rule
from steadystop.readers.meaning._stage import Sampling
from steadystop.readers.table._rows import Rows


class RunLabels(Sampling):
    """Marks rows as `labelled`, if the user, the format or the pattern of the labels says so."""

    proved = True

    def size(self, rows: Rows) -> int:
        declared = self.request.replication or rows.selection.traits.parameters is not None
        return 0 if declared or rows.selection.label is None else 200

    def decide(self, sample: list[Rows]) -> None:
        parts = [rows for rows in sample if rows.selection.label is not None]
        keys = np.hstack([_keys(rows) for rows in parts])
        labels = np.unique(np.nan_to_num(keys), axis=1, return_inverse=True)[1].ravel()
        steps = np.hstack([rows.steps for rows in parts])
        self.proved = _is_orderly(labels) or _have_own_counters(labels, steps)
        if not self.proved:
            name = parts[0].selection.names[parts[0].selection.label or 0]
            self.notes.add(
                f"{name!r} follows no order, so all rows count as one run; if it says which "
                f"replication a row is of, use --replication-column {shlex.quote(name)}"
            )

    def apply(self, rows: Rows) -> Rows:
        if rows.selection.label is None or not self.proved:
            return rows
        if not self.request.replication:
            self.notes.apply(Rule.RUN_LABEL)
        return replace(rows, labelled=True)


def _keys(rows: Rows) -> Floats:
    """The label of each row, and its group."""
    assert rows.selection.label is not None
    return rows.values[[rows.selection.label, *rows.selection.by.values()]]


def _is_orderly(labels: Ints) -> bool:
    """Whether labels come as loops give them: each once, or always in the same turn."""
    starts = np.flatnonzero(np.diff(labels, prepend=-1))
    order = labels[starts]
    lengths = np.diff(starts, append=len(labels))
    if len(set(order)) == len(order):
        return len(labels) >= 12 or np.ptp(lengths) == 0
    successions = set(pairwise(order))
    in_turn = len(successions) <= 1.2 * len(set(order))
    return bool(in_turn and len(order) >= 8 and np.mean(lengths[:-1] == lengths[0]) >= 0.9)


def _have_own_counters(labels: Ints, steps: Floats) -> bool:
    """Whether the steps rise under each label, though not from row to row."""
    order = np.argsort(labels, kind="stable")
    moves = np.diff(steps[order])[np.diff(labels[order]) == 0]
    rise_within = (moves >= 0).all() and np.count_nonzero(moves) >= 12
    overall = np.diff(steps)
    return bool(rise_within and ((overall < 0).any() or (moves.all() and not overall.all())))

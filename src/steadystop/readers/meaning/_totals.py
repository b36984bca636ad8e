"""Rows without a label that are the sum or the mean of those above."""

from collections.abc import Iterator

import numpy as np

from steadystop.readers._block import Floats
from steadystop.readers._rules import Rule
from steadystop.readers.meaning._stage import Stage
from steadystop.readers.table._rows import Rows
from steadystop.readers.table._table import Table

_TAIL = 4  # rows at the end of a table that may sum it up
_DIGITS = 1e-5  # so close an agreement is no chance


class Totals(Stage):
    """A row that agrees with those above waits, to show whether it ends their table."""

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self._latest: Rows | None = None
        self._held: Rows | None = None

    def _begin(self, rows: Rows) -> None:
        self._sums, self._counts, self._peaks = np.zeros((3, len(rows.selection.measures)))
        self._stepless = False  # rows of data may lack a step
        self._below_total = False

    def take(self, rows: Rows) -> Iterator[Rows]:
        if rows.selection.traits.parameters is not None or rows.selection.traits.sparse:
            yield rows  # a program's own format has no such rows
            return
        if not (self._latest and self._latest.same_table(rows)):
            yield from self.release()
            self._begin(rows)
        self._latest = rows[:1]
        if self._held:
            rows, self._held = self._held.followed_by(rows), None
        start = 0
        for at in np.flatnonzero(np.isnan(rows.steps)).tolist() if self._has_steps(rows) else ():
            self._count(rows[start:at])
            yield rows[start:at]
            start = at
            name = self._statistic(rows.values[:, at], stepless=True)
            if not name and not self._below_total:
                self._stepless = True
                break
            self._skip(name or "summary", rows[at : at + 1])
            self._begin(rows)  # it may be a subtotal
            self._below_total, start = True, at + 1
        end = max(len(rows) - _TAIL, start)
        self._count(rows[start:end])
        while end < len(rows) and not self._statistic(rows.values[:, end], stepless=False):
            self._count(rows[end : end + 1])
            end += 1
        self._held = rows[end:]
        yield rows[start:end]

    def release(self) -> Iterator[Rows]:
        held, self._held = self._held, None
        while held:
            names = [self._statistic(row, stepless=False) for row in held.values.T]
            if all(names):
                self._skip(names[0], held)
                return
            self._count(held[:1])
            yield held[:1]
            held = held[1:]

    def _has_steps(self, rows: Rows) -> bool:
        return rows.selection.counter is not None and not self._stepless

    def _count(self, rows: Rows) -> None:
        if not len(rows):
            return
        values = rows.values[: len(self._sums)]
        counts = len(rows)
        if not np.isfinite(values.sum()):
            counts = np.isfinite(values).sum(axis=1)
            values = np.nan_to_num(values, posinf=0)
        self._sums += values.sum(axis=1)
        self._counts += counts
        self._peaks = np.maximum(self._peaks, np.maximum(values.max(axis=1), -values.min(axis=1)))
        self._below_total = False

    def _skip(self, name: str, rows: Rows) -> None:
        line = int(rows.lines[0])
        self.notes.skip(Rule.TOTAL, line, count=len(rows))
        self.notes.add(f"{self.notes.place(line)} is the {name} of the rows above", about="total")

    def _statistic(self, row: Floats, stepless: bool) -> str:
        """What a row is of those above, if chance cannot explain it. Lacking its step is a sign."""
        values = row[: len(self._sums)]
        known = np.isfinite(values) & (self._counts >= 3)
        means = self._sums / np.maximum(self._counts, 1)
        agreements = {
            name: known & (np.abs(values - expected) <= 2e-3 * np.abs(expected))
            for name, expected in (("sum", self._sums), ("mean", means))
        }
        if not any(map(np.any, agreements.values())):
            return ""
        spread = self._peaks - np.abs(means)
        whole = values % 1 == 0
        # A whole number is the sum by a chance of about one in its size.
        exact = np.abs(values - self._sums) < np.where(whole, 0.5, 100 * _DIGITS * self._peaks)
        is_sum = exact & (np.abs(values) > np.where(whole, 10, 2.5) * self._peaks)
        is_sum &= ~whole | (np.abs(values) >= 100) | (self._counts >= 100)
        is_mean = (np.abs(values - means) < _DIGITS * spread) & (values * 8 % 1 != 0)
        is_mean &= self._counts >= 8
        if stepless:
            is_sum = np.ones(len(values), bool)
            is_mean = np.abs(values - means) < 0.01 * spread
        for name, expected, telling in ("sum", self._sums, is_sum), ("mean", means, is_mean):
            agrees = agreements[name]
            if (agrees & telling & (expected != 0)).any() and 2 * agrees.sum() >= known.sum():
                return name
        return ""

"""Rows without a label that are the sum or the mean of those above."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from steadystop.readers._block import Floats
from steadystop.readers._rules import Rule
from steadystop.readers.meaning._stage import Stage
from steadystop.readers.table._rows import Rows
from steadystop.readers.table._table import Table

Flags = NDArray[np.bool_]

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
        for name, expected in ("sum", self._sums), ("mean", means):
            agrees = known & (np.abs(values - expected) <= 2e-3 * np.abs(expected))
            if not agrees.any() or 2 * agrees.sum() < known.sum():
                continue
            if name == "mean":
                telling = self._is_just_the_mean(values, means, stepless)
            else:
                telling = stepless | self._is_just_the_sum(values)
            if (agrees & telling & (expected != 0)).any():
                return name
        return ""

    def _is_just_the_sum(self, values: Floats) -> Flags:
        """It must also be far above every row. A whole number has fewer digits to agree in."""
        miss = np.abs(values - self._sums)
        size = np.abs(values)
        as_whole = (
            (miss < 0.5) & (size > 10 * self._peaks) & ((size >= 100) | (self._counts >= 100))
        )
        as_fraction = (miss < 100 * _DIGITS * self._peaks) & (size > 2.5 * self._peaks)
        return np.where(values % 1 == 0, as_whole, as_fraction)

    def _is_just_the_mean(self, values: Floats, means: Floats, stepless: bool) -> Flags:
        miss = np.abs(values - means)
        spread = self._peaks - np.abs(means)
        if stepless:
            return miss < 0.01 * spread
        # A value with few digits within the spread, as any row may have, agrees too easily.
        digit = 10 ** np.floor(np.log10(spread)) / 1000
        is_round = np.abs(values / digit - np.round(values / digit)) < 1e-6
        return np.asarray((miss < _DIGITS * spread) & ~is_round & (self._counts >= 8))

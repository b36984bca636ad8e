"""Rows that sum up the others, and so are no observations."""

import math
import re
from collections import deque

import numpy as np

from steadystop.readers._block import Floats, Ints
from steadystop.readers._columns import ColumnSelection
from steadystop.readers._notes import SUMMARIES, Notes

STATISTIC = (
    r"(?:grand |sub-?)?totals?|sum|means?|averages?|avg|median|std|st?\.? ?dev|sd|variance"
    r"|min(?:imum)?|max(?:imum)?|count"
)
_HEADING = re.compile(
    r"[\W_]*+(final|block|overall|running|run|time|rms)?"
    r"(averages?|means?|summary|statistics|totals?|fluctuations)(values)?"
    r"((over|of|for|after)\w{0,30})?[\W_]*+"
)
_TAIL = 4  # rows at the end of a table that may be summaries


def heading(text: str) -> str:
    """The words of a line that announces a summary, or nothing."""
    squeezed = "".join(text.lower().split()) if len(text) < 200 else ""
    return re.sub(r"\d", "", squeezed) if _HEADING.fullmatch(squeezed) else ""


class Summaries:
    """Takes out the rows below a heading such as `Averages`, and a table's unlabelled total."""

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._headings: deque[tuple[int, str]] = deque(maxlen=100_000)
        self._titles: set[str] = set()  # headings above the first rows, which are data then
        self._rows, self._step = 0, math.nan
        self.begin(ColumnSelection())

    def begin(self, selection: ColumnSelection) -> None:
        self.selection = selection
        width = len(selection.measures)
        self._sums, self._counts, self._peaks = np.zeros((3, width))
        self._held: tuple[Floats, Ints] | None = None
        self._covered: Floats | None = None  # the columns that an open block of averages gave
        self._after_total = False
        self._sparse = False  # rows of data may lack a step

    def notice(self, text: str, line: int) -> None:
        """Take note of a line that is no row."""
        if words := heading(text):
            self._headings.append((line, words))

    def sift(self, values: Floats, lines: Ints) -> tuple[Floats, Ints]:
        """The rows that are surely data. Doubtful last ones wait for more, or for `end`."""
        if self._headings or self._covered is not None:
            data = self._below_headings(values, lines)
            values, lines = values[:, data], lines[data]
        self._rows += len(lines)
        if self._held:
            values, lines = np.hstack([self._held[0], values]), np.hstack([self._held[1], lines])
        counted = 0
        if self.selection.counter is not None and len(lines):
            values, lines, counted = self._without_subtotals(values, lines, self.selection.counter)
        sure = max(len(lines) - _TAIL, counted)
        self._count(values[:, counted:sure])
        while sure < len(lines) and not self._statistic(values[:, sure]):
            self._count(values[:, sure : sure + 1])
            sure += 1
        self._held = (values[:, sure:], lines[sure:]) if sure < len(lines) else None
        return values[:, :sure], lines[:sure]

    def end(self) -> tuple[Floats, Ints] | None:
        """The waiting rows that are data, now that the table has ended."""
        if not self._held:
            return None
        (values, lines), self._held = self._held, None
        for at, row in enumerate(values.T):
            if (name := self._statistic(row)) and all(map(self._statistic, values.T[at + 1 :])):
                self._skip(name, int(lines[at]), len(lines) - at)
                return values[:, :at], lines[:at]
            self._count(values[:, at : at + 1])
        return values, lines

    def _count(self, values: Floats) -> None:
        part = values[: len(self._sums)]
        if not part.size:
            return
        sums, counts = part.sum(axis=1), part.shape[1]
        if not np.isfinite(sums).all():
            good = np.isfinite(part)
            part, counts = np.where(good, part, 0), good.sum(axis=1)
            sums = part.sum(axis=1)
        self._sums += sums
        self._counts += counts
        self._peaks = np.maximum(self._peaks, np.maximum(part.max(axis=1), -part.min(axis=1)))

    def _skip(self, name: str, line: int, count: int = 1) -> None:
        self._notes.skip(SUMMARIES, line, count=count)
        self._notes.add(f"{self._notes.place(line)} is the {name} of the rows above", about="sum")

    def _without_subtotals(
        self, values: Floats, lines: Ints, slot: int
    ) -> tuple[Floats, Ints, int]:
        """Judge at once the rows that lack a step. Also gives how many rows have been counted."""
        gaps, before, self._step = np.isnan(values[slot]), self._step, values[slot, -1]
        if self._sparse or not gaps.any():
            self._after_total = False
            return values, lines, 0
        follows = np.append(math.isnan(before), gaps[:-1])  # another such row
        data, counted = np.ones(len(lines), bool), 0
        for at in np.flatnonzero(gaps).tolist():
            self._after_total &= bool(follows[at])
            self._count(values[:, counted:at])
            counted = at
            if (name := self._statistic(values[:, at], unnumbered=True)) or self._after_total:
                self._skip(name or "summary", int(lines[at]))
                self._sums[:] = self._counts[:] = self._peaks[:] = 0
                data[at], counted, self._after_total = False, at + 1, True
            else:
                self._sparse = True
                break
        self._after_total &= bool(gaps[-1])
        return values[:, data], lines[data], int(data[:counted].sum())

    def _statistic(self, row: Floats, unnumbered: bool = False) -> str:
        """What the row is of those before it, if it is too large or too exact to be chance."""
        values, means = row[: len(self._sums)], self._sums / np.maximum(self._counts, 1)
        large = np.abs(values) > 2.5 * self._peaks
        off, spread = np.abs(values - means), self._peaks - np.abs(means)
        exact = off < 1e-5 * spread
        if not (unnumbered or large.any() or exact.any()):
            return ""
        known = np.isfinite(values) & (self._counts >= 3)
        exact &= (values * 8 % 1 != 0) & (self._counts >= 8)
        odds = {"sum": large | unnumbered, "mean": exact | (unnumbered & (off < 0.01 * spread))}
        for name, expected in ("sum", self._sums), ("mean", means):
            same = known & (np.abs(values - expected) <= 2e-3 * np.abs(expected))
            telling = same & (expected != 0) & odds[name]
            if telling.any() and 2 * same.sum() >= known.sum():
                return name
        return ""

    def _below_headings(self, values: Floats, lines: Ints) -> Ints:
        """The rows that are data. A block ends when a column comes again or the counter moves."""
        data, at, counter = np.ones(len(lines), bool), 0, self.selection.counter
        while at < len(lines):
            if self._covered is None:
                if not self._headings or self._headings[0][0] > lines[-1]:
                    break
                at = max(at, int(np.searchsorted(lines, self._headings[0][0])))
            while self._headings and self._headings[0][0] <= lines[at]:
                heading = self._headings.popleft()[1]
                if self._rows + at < 2:
                    self._titles.add(heading)
                if heading not in self._titles:
                    self._covered = np.zeros(len(self._sums))
            if self._covered is not None:
                self._covered += ~np.isnan(values[: len(self._sums), at])
                before = self._step if counter is None or not at else values[counter, at - 1]
                named = counter is not None and not self.selection.guessed
                moved = counter is not None and values[counter, at] > before
                if self._covered.max() > 1 or (moved and (named or values[counter, at] % 1 == 0)):
                    self._covered = None
                else:
                    data[at] = False
                    self._notes.skip(SUMMARIES, int(lines[at]))
            at += 1
        return np.flatnonzero(data)

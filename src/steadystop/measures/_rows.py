"""Cells of many series that advance together, a row at a time. Compiled, like _accumulator.py."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from steadystop.inputs._finite import all_finite
from steadystop.measures._accumulator import Accumulator
from steadystop.measures._program import TermProgram
from steadystop.stats._cells import Floats, RowCells

_COMPILED = not __file__.endswith(".py")
CELLS = 2048


class RowAccumulator(Accumulator):
    """The arrays hold a cell after another, each with a value for every series."""

    def __init__(self, skip: float, width: int) -> None:
        Accumulator.__init__(self, skip)
        self._width = width
        self._size = 1
        self._filled = 0
        self._means = np.zeros(CELLS * width)
        self._spreads = np.zeros(CELLS * width)
        self._reference = np.zeros(width)  # the open cell is summed about its first row
        self._sums = np.zeros(width)
        self._squares = np.zeros(width)
        self._being_read = False

    def add_array(self, row: Floats) -> bool:
        """Add a row, unless a value in it is not finite."""
        if len(row) != self._width or not all_finite(row):
            return False
        with self._lock:
            self._add_one(row)
        return True

    def _add(self, terms: list[Floats], times: Any) -> None:
        """A term may also be an array in each row, and so fill several series."""
        if len(terms[0]):
            columns = [term.reshape(len(term), -1) for term in terms]
            rows = columns[0] if len(columns) == 1 else np.hstack(columns)
            self._add_rows(np.ascontiguousarray(rows))

    def _add_rows(self, rows: Floats) -> int:
        with self._lock:
            for i in range(len(rows)):
                self._add_one(rows[i])
        return 0

    def _add_row(self, program: TermProgram, time: float) -> int:
        # Compiled code keeps the GIL throughout, so only a reader that has begun needs the lock.
        if _COMPILED and not self._being_read:
            return self._add_terms(program.terms)
        with self._lock:
            return self._add_terms(program.terms)

    def _add_terms(self, terms: list[Any]) -> int:
        """`_add_one` for a few values in slots, where making an array would cost the most."""
        self._n += 1
        if self._n <= self._skip:
            return 0
        for j in range(self._width):
            term = terms[j]
            if self._filled == 0:
                self._reference[j] = term.value
            shift = term.value - float(self._reference[j])
            self._sums[j] = float(self._sums[j]) + shift
            self._squares[j] = float(self._squares[j]) + shift * shift
        self._filled += 1
        if self._filled == self._size:
            self._close()
        return 0

    def _add_one(self, row: Floats) -> int:
        self._n += 1
        if self._n <= self._skip:
            return 0
        reference = self._reference  # local names, which the C compiler keeps in registers
        sums = self._sums
        squares = self._squares
        if self._filled == 0:
            reference[:] = row
        elif not _COMPILED:
            with np.errstate(over="ignore", invalid="ignore"):
                shifts = np.subtract(row, reference)
                self._sums = np.add(sums, shifts)
                self._squares = np.add(squares, shifts * shifts)
        else:
            for j in range(len(sums)):
                shift = row[j] - reference[j]
                sums[j] += shift
                squares[j] += shift * shift
        self._filled += 1
        if self._filled == self._size:
            self._close()
        return 0

    def _close(self) -> int:
        means = self._means
        spreads = self._spreads
        reference = self._reference
        sums = self._sums
        squares = self._squares
        at = self._count * self._width
        share = 1.0 / self._size
        for j in range(len(sums)):
            shift = float(sums[j]) * share
            variance = float(squares[j]) * share - shift * shift
            means[at + j] = reference[j] + shift
            spreads[at + j] = math.sqrt(variance if variance > 0 else 0.0)
            sums[j] = squares[j] = 0.0
        self._filled = 0
        self._count += 1
        if self._count == CELLS:
            self._merge_pairs()
        return 0

    def _merge_pairs(self) -> int:
        means = self._means
        spreads = self._spreads
        width = self._width
        self._count //= 2
        self._size *= 2
        for i in range(self._count):
            at = 2 * i * width
            for j in range(width):
                a = float(means[at + j]) / 2
                b = float(means[at + width + j]) / 2
                s = float(spreads[at + j])
                t = float(spreads[at + width + j])
                means[i * width + j] = a + b
                spreads[i * width + j] = math.sqrt((s * s + t * t) / 2 + (a - b) * (a - b))
        return 0

    def _sound(self) -> bool:
        return 0 <= self._count < CELLS

    def _summary(self) -> RowCells:
        return self.columns(slice(None))

    def columns(self, which: slice, copy: bool = True) -> RowCells:
        """The cells of a slice of the series."""
        with self._lock, np.errstate(over="ignore", invalid="ignore"):
            self._being_read = True
            try:
                return self._columns(which, copy)
            finally:
                self._being_read = False

    def _columns(self, which: slice, copy: bool) -> RowCells:
        means = np.asarray(self._means).reshape(CELLS, -1)[: self._count, which].T
        spreads = np.asarray(self._spreads).reshape(CELLS, -1)[: self._count, which].T
        filled = max(self._filled, 1)
        shifts = np.asarray(self._sums)[which] / filled
        variances = np.asarray(self._squares)[which] / filled - shifts * shifts
        return RowCells(
            means=means.copy() if copy else means,
            spreads=spreads.copy() if copy else spreads,
            size=self._size,
            start=self._skip,
            open_share=float(self._filled) / self._size,
            open_means=np.asarray(self._reference)[which] + shifts,
            open_spreads=np.sqrt(np.maximum(variances, 0)),
            n=self._n,
            omitted=self._omitted,
        )

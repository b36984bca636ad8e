"""Cells of many series that advance together, a row at a time. Compiled, like _accumulator.py."""

from __future__ import annotations

import math
from threading import RLock
from typing import Any

import numpy as np

from steadystop.measures._accumulator import all_finite
from steadystop.stats._cells import Floats, RowCells

_COMPILED = not __file__.endswith(".py")
CELLS = 2048


class RowAccumulator:
    """The arrays hold a cell after another, each with a value for every series."""

    def __init__(self, skip: float, omit: bool, width: int) -> None:
        self._n = self._omitted = self._count = self._filled = 0
        self._size = 1
        self._skip, self._omit, self._width = skip, omit, width
        self._last = -np.inf  # the time of the latest row, if rows have times
        self._means, self._spreads = np.zeros(CELLS * width), np.zeros(CELLS * width)
        self._reference = np.zeros(width)  # the open cell is summed about its first row
        self._sums, self._squares = np.zeros(width), np.zeros(width)
        self._lock = RLock()

    def add_row(self, row: Floats) -> bool:
        """Add a row, unless a value in it is not finite."""
        if len(row) != self._width or not all_finite(row):
            return False
        with self._lock:
            self._add_one(row)
        return True

    def _add(self, rows: Floats, times: Any) -> None:
        """Add finite rows of the right width."""
        with self._lock:
            for i in range(len(rows)):
                self._add_one(rows[i])

    def _add_one(self, row: Floats) -> int:
        self._n += 1
        if self._n <= self._skip:
            return 0
        reference, sums, squares = self._reference, self._sums, self._squares
        if self._filled == 0:
            reference[:] = row
        elif not _COMPILED:
            with np.errstate(over="ignore", invalid="ignore"):
                shifts = np.subtract(row, reference)
                self._sums, self._squares = np.add(sums, shifts), np.add(squares, shifts * shifts)
        else:
            for j in range(len(sums)):
                d = row[j] - reference[j]
                sums[j] += d
                squares[j] += d * d
        self._filled += 1
        if self._filled == self._size:
            self._close()
        return 0

    def _close(self) -> int:
        means, spreads, width = self._means, self._spreads, self._width
        reference, sums, squares = self._reference, self._sums, self._squares
        at, share = self._count * width, 1.0 / self._size
        for j in range(width):
            shift = float(sums[j]) * share
            variance = float(squares[j]) * share - shift * shift
            means[at + j] = reference[j] + shift
            spreads[at + j] = math.sqrt(variance if variance > 0 else 0.0)
            sums[j] = squares[j] = 0.0
        self._filled = 0
        self._count += 1
        if self._count < CELLS:
            return 0
        self._count //= 2
        self._size *= 2
        for i in range(self._count):
            at = 2 * i * width
            for j in range(width):
                a, b = float(means[at + j]) / 2, float(means[at + width + j]) / 2
                s, t = float(spreads[at + j]), float(spreads[at + width + j])
                means[i * width + j] = a + b
                spreads[i * width + j] = math.sqrt((s * s + t * t) / 2 + (a - b) * (a - b))
        return 0

    def _sound(self) -> bool:
        return 0 <= self._count < CELLS

    def _summary(self) -> RowCells:
        return self.columns(slice(None))

    def columns(self, which: Any, copy: bool = True) -> RowCells:
        """The cells of a slice of the series."""
        with self._lock, np.errstate(over="ignore", invalid="ignore"):
            filled = max(self._filled, 1)
            both = np.asarray(self._means), np.asarray(self._spreads)
            means, spreads = (
                np.array(
                    cells.reshape(CELLS, -1)[: self._count, which].T,
                    copy=copy,
                    order="C" if copy else "K",
                )
                for cells in both
            )
            shifts = np.asarray(self._sums)[which] / filled
            variances = np.asarray(self._squares)[which] / filled - shifts * shifts
            return RowCells(
                means=means,
                spreads=spreads,
                size=self._size,
                start=self._skip,
                open_share=float(self._filled) / self._size,
                open_means=np.asarray(self._reference)[which] + shifts,
                open_spreads=np.sqrt(np.maximum(variances, 0)),
                n=self._n,
                omitted=self._omitted,
            )


def note_time(accumulator: Any, time: float) -> None:
    accumulator._last = time

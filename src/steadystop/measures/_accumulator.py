"""Fixed-memory summaries of a series: a row of equal cells that merge in pairs when it is full.

This is the hot path. The build compiles it with the C types in the .pxd; it also runs as it is.
Every way of feeding it does the same arithmetic in the same order, so chunking changes nothing.

Monitors inherit these classes, so every member but `update` is private. _memory.py is their
interface to the rest of the package.

`_lock` guards each step that a reader in another thread must not see half done.
"""

from __future__ import annotations

import math
from threading import RLock
from types import MethodDescriptorType
from typing import Any

import numpy as np

from steadystop.inputs._finite import all_finite, real
from steadystop.inputs._numbers import MAX_TIME
from steadystop.measures._program import TermProgram
from steadystop.stats._cells import Cells, Floats
from steadystop.stats._sketch import Sketch, strata

COMPILED = not __file__.endswith(".py")
_COMPILED = COMPILED  # these two are C variables, for the hot path
_MAX_TIME = MAX_TIME
_MOST_TRACED = 1000  # values at a time; for more, numpy gives the terms sooner

NEVER = 2**62
CELLS = 2048
SKETCH_CELLS = 512
SLOTS = 32


def own_method(cls: Any, name: str) -> None:
    """Make an inherited C method the subclass's own, which saves a third of its cost: CPython
    calls such a method directly only on an instance of exactly the class that owns it."""
    method = getattr(cls, name)
    if isinstance(method, MethodDescriptorType):  # so never when interpreted
        setattr(cls, name, method_of(cls, method))  # type: ignore[name-defined]  # noqa: F821


class Accumulator:
    """Takes the terms of rows, which are finite and in order of time.

    As the base of a monitor, it also takes ordinary values, and calls `_poll` when a check is due.
    """

    def __init__(self, skip: float) -> None:
        self._n = 0
        self._omitted = 0
        self._last = -np.inf  # the time of the latest row, if rows have times
        self._count = 0  # closed cells
        self._skip = skip  # a warm-up given by the user, which never enters a cell
        self._lock = RLock()
        # A monitor keeps the rest up to date.
        self._program: TermProgram | None = None  # gives the term, if that is not the value itself
        self._omit = False
        self._due = NEVER
        self._stopped = False
        self._clocked = False  # a wall-clock budget makes every update poll
        self._dated = False  # its times are dates, which no plain time may follow

    def _add(self, terms: list[Floats], times: Any) -> None:
        """Add rows, given as an array for each term."""
        raise NotImplementedError

    def _add_row(self, program: TermProgram, time: float) -> int:
        """Add the row that a program has just run on."""
        raise NotImplementedError

    def _add_if_ordinary(self, values: Floats, times: Floats | None) -> bool:
        """Add values that `update` would take with no check. False, with nothing added, if not."""
        if self._clocked or self._n + len(values) >= self._due or not all_finite(values):
            return False
        if times is not None and not (len(times) == len(values) and self._in_order(times)):
            return False
        if self._program is not None:
            if len(values) > _MOST_TRACED:
                return False
            values = self._program.of_values(values)
            if not all_finite(values):
                return False
        self._add([values], times)
        return True

    def _in_order(self, times: Floats) -> bool:
        """Whether the times go on from an earlier one, and never back."""
        if self._dated:
            return False
        last = self._last
        for i in range(len(times)):
            if not -_MAX_TIME <= last <= times[i] <= _MAX_TIME:
                return False
            last = times[i]
        return True

    def _term(self, value: Any) -> float:
        # A call into another module would be a tenth of an update's cost.
        x = value if _COMPILED and isinstance(value, float) else real(value)
        if self._program is None or not math.isfinite(x):
            return x
        return self._program.of_value(x)

    def _counted(self) -> bool:
        if self._n >= self._due or self._clocked:
            self._poll()
        return self._stopped

    def _omits(self, value: Any) -> bool:
        """Of a value without a finite term. Omitting NaN or None is too common to be slow."""
        if self._omit and (value is None or isinstance(value, float)):
            self._omitted += 1
            return True
        return False

    def _gap(self, value: Any) -> bool:
        return self._counted() if self._omits(value) else self._update_slowly(value, None)

    def _poll(self) -> None:
        raise NotImplementedError

    def _update_slowly(self, value: Any, times: list[Any] | None) -> bool:
        raise NotImplementedError


class MomentAccumulator(Accumulator):
    """Cells that hold a mean and a standard deviation.

    The open cell is summed about its own first value, so neither a large offset nor a wild start
    costs digits, and a constant stretch comes out exactly constant.
    """

    def __init__(self, skip: float) -> None:
        Accumulator.__init__(self, skip)
        self._means = np.zeros(CELLS)
        self._spreads = np.zeros(CELLS)
        self._reference = 0.0

    def _sound(self) -> bool:
        """Whether a loaded state is in range: the compiled code does not check bounds."""
        return 0 <= self._count < CELLS

    def _store(self, shift: float, square: float) -> bool:
        """Close a cell, given its first two moments. True if the cells have doubled in size."""
        variance = square - shift * shift
        self._means[self._count] = self._reference + shift
        self._spreads[self._count] = math.sqrt(variance) if variance > 0 else 0.0
        self._count += 1
        if self._count < CELLS:
            return False
        self._count = CELLS // 2
        for i in range(self._count):
            a = float(self._means[2 * i]) / 2
            b = float(self._means[2 * i + 1]) / 2
            within = math.hypot(self._spreads[2 * i], self._spreads[2 * i + 1]) * math.sqrt(0.5)
            self._means[i] = a + b
            self._spreads[i] = math.hypot(within, a - b)
        return True

    def _cells(self, size: float, open_share: float, open_shift: float) -> Cells:
        return Cells(
            means=np.array(self._means[: self._count]),
            spreads=np.array(self._spreads[: self._count]),
            size=size,
            start=self._skip,
            open_share=open_share,
            open_mean=self._reference + open_shift,
            n=self._n,
            omitted=self._omitted,
        )


class MeanAccumulator(MomentAccumulator):
    """Cells of equally many observations.

    The open cell has eight running sums, used in turn. That lets the bulk loop use vector
    instructions and still round exactly as single updates do.
    """

    def __init__(self, skip: float) -> None:
        MomentAccumulator.__init__(self, skip)
        self._size = 1
        self._filled = 0
        self._sums = [0.0] * 8
        self._squares = [0.0] * 8

    def update(self, value: float, /) -> bool:
        """Add one observation. True means stop, and stays True."""
        x = self._term(value)
        if not math.isfinite(x):
            return self._gap(value)
        self._add_one(x)
        return self._counted()

    def _add_row(self, program: TermProgram, time: float) -> int:
        return self._add_one(program.first.value)

    def _add_one(self, x: float) -> int:
        self._n += 1
        if self._n <= self._skip:
            return 0
        if self._filled == 0:
            self._reference = x
        x -= self._reference
        lane = self._filled & 7
        self._sums[lane] += x
        self._squares[lane] += x * x
        self._filled += 1
        if self._filled == self._size:
            self._close()
        return 0

    def _add(self, terms: list[Floats], times: Any) -> None:
        self._add_values(terms[0])

    def _add_values(self, values: Floats) -> int:
        i = 0
        end = len(values)
        with self._lock:
            while i < end:
                rows = min(end - i, self._size - self._filled) // 8
                if rows == 0 or self._filled & 7 or self._n < self._skip:
                    self._add_one(float(values[i]))
                    i += 1
                    continue
                if self._filled == 0:
                    self._reference = float(values[i])
                self._add_rows(values, i, rows)
                i += 8 * rows
                self._n += 8 * rows
                self._filled += 8 * rows
                if self._filled == self._size:
                    self._close()
        return 0

    def _add_rows(self, values: Floats, start: int, rows: int) -> int:
        reference = self._reference
        if not _COMPILED:
            with np.errstate(over="ignore", invalid="ignore"):
                block = np.reshape(values[start : start + 8 * rows], (rows, 8)) - reference
                self._sums = np.vstack([self._sums, block]).sum(axis=0).tolist()
                self._squares = np.vstack([self._squares, block * block]).sum(axis=0).tolist()
            return 0
        sums = self._sums  # local copies, which the C compiler keeps in registers
        squares = self._squares
        for row in range(rows):
            read_ahead(values[start + 8 * row])  # type: ignore[name-defined]  # noqa: F821
            for k in range(8):
                d = values[start + 8 * row + k] - reference
                sums[k] += d
                squares[k] += d * d
        self._sums = sums
        self._squares = squares
        return 0

    def _close(self) -> int:
        total = square = 0.0
        with self._lock:
            for k in range(8):
                total += self._sums[k]
                square += self._squares[k]
                self._sums[k] = self._squares[k] = 0.0
            self._filled = 0
            if self._store(total / self._size, square / self._size):
                self._size *= 2
        return 0

    def _is_finite(self) -> bool:
        """A value that is not finite shows in its cell, however the cells have merged since."""
        total = self._reference
        for k in range(8):
            total += self._sums[k]
        return math.isfinite(total) and all_finite(self._means)

    def _copy_cells(self, other: MeanAccumulator) -> None:
        with self._lock:
            self._n = other._n
            self._omitted = other._omitted
            self._count = other._count
            self._size = other._size
            self._filled = other._filled
            self._reference = other._reference
            self._means[:] = other._means
            self._spreads[:] = other._spreads
            for k in range(8):
                self._sums[k] = other._sums[k]
                self._squares[k] = other._squares[k]

    def _summary(self) -> Cells:
        with self._lock:
            filled = self._filled
            shift = float(sum(self._sums)) / max(filled, 1)
            return self._cells(self._size, float(filled) / self._size, shift)


class TimeAccumulator(MomentAccumulator):
    """Cells of equal spans of simulated time, over a level that changes in steps."""

    def __init__(self, skip: float) -> None:
        MomentAccumulator.__init__(self, skip)
        self._size = 0.0  # set by the first step in time, so that the unit does not matter
        self._first = 0.0
        self._elapsed = 0.0  # time in the cells
        self._current = 0.0
        self._sum = 0.0
        self._square = 0.0

    def update(self, time: float, value: float) -> bool:
        """Record that the level is `value` from `time` on. True means stop, and stays True."""
        t = real(time)
        x = self._term(value)
        if self._dated or not -_MAX_TIME <= self._last <= t <= _MAX_TIME:
            return self._update_slowly(value, [time])
        if not math.isfinite(x):
            if not self._omits(value):
                return self._update_slowly(value, [time])
            self._last = t
            return self._counted()
        self._add_one(t, x)
        return self._counted()

    def _add_row(self, program: TermProgram, time: float) -> int:
        return self._add_one(time, program.first.value)

    def _add(self, terms: list[Floats], times: Any) -> None:
        self._add_values(terms[0], times)

    def _add_values(self, values: Floats, times: Floats) -> int:
        for i in range(len(values)):
            self._add_one(float(times[i]), float(values[i]))
        return 0

    def _add_one(self, t: float, x: float) -> int:
        if self._n == 0:
            self._first = t
        elapsed = t - self._first - self._skip
        if elapsed > self._elapsed:
            if elapsed >= (self._count + 1) * self._size:
                with self._lock:
                    self._close_until(elapsed)
            self._hold(elapsed)
        self._current = x
        self._last = t
        self._n += 1
        return 0

    def _hold(self, elapsed: float) -> int:
        d = self._current - self._reference
        share = (elapsed - self._elapsed) / self._size
        self._sum += d * share
        self._square += d * d * share
        self._elapsed = elapsed
        return 0

    def _close_until(self, elapsed: float) -> int:
        if self._size == 0:
            self._size = elapsed
            self._reference = self._current
            if elapsed > 1e-300:
                self._size /= CELLS // 2
        while elapsed >= (self._count + 1) * self._size:
            self._hold((self._count + 1) * self._size)
            if self._store(self._sum, self._square):
                self._size *= 2
            self._reference = self._current
            self._sum = self._square = 0.0
        return 0

    def _summary(self) -> Cells:
        with self._lock:
            total = self._sum
            elapsed = self._elapsed
            share = max(elapsed / self._size - self._count, 0.0) if self._size else 0.0
            return self._cells(self._size, share, total / share if share else 0.0)


class SketchAccumulator(Accumulator):
    """Cells that each hold a weighted sample of their observations; see stats/_sketch.py."""

    def __init__(self, skip: float, p: float) -> None:
        Accumulator.__init__(self, skip)
        self._p = p
        self._size = 1
        self._filled = 0
        self._seed = 1
        self._values = np.zeros(SKETCH_CELLS * SLOTS)
        self._weights = np.zeros(SKETCH_CELLS * SLOTS)
        self._edges: Floats = np.zeros(SLOTS - 1)

    def _sound(self) -> bool:
        return 0 <= self._count < SKETCH_CELLS

    def update(self, value: float, /) -> bool:
        """Add one observation. True means stop, and stays True."""
        x = self._term(value)
        if not math.isfinite(x):
            return self._gap(value)
        self._add_one(x)
        return self._counted()

    def _add_row(self, program: TermProgram, time: float) -> int:
        return self._add_one(program.first.value)

    def _add(self, terms: list[Floats], times: Any) -> None:
        self._add_values(terms[0])

    def _add_values(self, values: Floats) -> int:
        for i in range(len(values)):
            self._add_one(float(values[i]))
        return 0

    def _add_one(self, x: float) -> int:
        self._n += 1
        if self._n <= self._skip:
            return 0
        self._place(self._count, self._filled, x, 1.0)
        self._filled += 1
        if self._filled == self._size:
            with self._lock:
                self._close()
        return 0

    def _place(self, cell: int, position: int, x: float, weight: float) -> int:
        """Keep `x` as it is while the cell has room; after that, let it stand for its stratum
        with a chance in proportion to its weight."""
        slot = position
        if self._size > SLOTS:
            slot = 0
            step = SLOTS // 2
            while step:
                slot += step * (x >= self._edges[slot + step - 1])
                step //= 2
        slot += cell * SLOTS
        self._weights[slot] += weight
        self._seed = self._seed * 48271 % 2147483647  # Park and Miller's generator
        if self._seed * self._weights[slot] < weight * 2147483647:
            self._values[slot] = x
        return 0

    def _close(self) -> int:
        self._filled = 0
        self._count += 1
        if self._count < SKETCH_CELLS:
            return 0
        values = np.array(self._values)
        weights = np.array(self._weights)
        self._edges = strata(np.asarray(values), np.asarray(weights), self._p, SLOTS)
        self._weights = np.zeros(len(weights))
        self._count //= 2
        self._size *= 2
        for i in range(len(weights)):
            if weights[i] > 0:
                cell = i // SLOTS
                position = i % SLOTS + cell % 2 * (self._size // 2)  # in the merged cell
                self._place(cell // 2, position, values[i], weights[i])
        return 0

    def _summary(self) -> Sketch:
        with self._lock:
            end = (self._count + 1) * SLOTS
            return Sketch(
                values=np.array(self._values[:end]).reshape(-1, SLOTS),
                weights=np.array(self._weights[:end]).reshape(-1, SLOTS),
                size=self._size,
                start=self._skip,
                n=self._n,
                omitted=self._omitted,
            )

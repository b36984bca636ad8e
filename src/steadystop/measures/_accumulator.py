"""Fixed-memory summaries of a series: a row of equal cells that merge in pairs when it is full.

This is the hot path. The build compiles it with the C types in the .pxd; it also runs as it is.
Every way of feeding it does the same arithmetic in the same order, so chunking changes nothing.

Monitors inherit these classes, so every member but `update` is private. The functions at the end
are their interface to the rest of the package.

`_lock` guards each step that a reader in another thread must not see half done.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from threading import RLock
from types import MethodDescriptorType
from typing import Any

import numpy as np

from steadystop.inputs._numbers import MAX_TIME, check_single, number, refuse, refuse_time
from steadystop.stats._cells import Cells, Floats
from steadystop.stats._sketch import Sketch, strata

COMPILED = not __file__.endswith(".py")
_COMPILED = COMPILED  # these two are C variables, for the hot path
_MAX_TIME = MAX_TIME
NEVER = 2**62
CELLS = 2048
SKETCH_CELLS = 512
SLOTS = 32


def all_finite(values: Floats) -> bool:
    """One pass and no allocation: x * 0 is 0 for a finite x, and NaN otherwise."""
    if not _COMPILED:
        return bool(np.isfinite(values).all())
    lanes = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    whole = len(values) // 8
    for i in range(whole):
        for k in range(8):
            lanes[k] += values[8 * i + k] * 0.0
    total = 0.0
    for k in range(8):
        total += lanes[k]
    for i in range(8 * whole, len(values)):
        total += values[i] * 0.0
    return total == 0.0


def _real(value: Any) -> float:
    """`number`, without a Python call for the usual types."""
    if isinstance(value, float):
        return value if _COMPILED else float(value)
    return _whole(value) if isinstance(value, int) else number(value)


def _whole(value: int) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf


def own_update(cls: Any) -> None:
    """Make the inherited C method `update` the subclass's own, which saves a third of its cost:
    CPython calls such a method directly only on an instance of exactly the class that owns it."""
    if isinstance(cls.update, MethodDescriptorType):  # so never when interpreted
        cls.update = method_of(cls, cls.update)  # type: ignore[name-defined]  # noqa: F821


class Accumulator:
    """Counts observations, and calls `_poll` when a check is due."""

    def __init__(self, skip: float, omit: bool) -> None:
        self._n = 0
        self._omitted = 0
        self._due = NEVER
        self._stopped = False
        self._timed = False  # a wall-clock budget makes every update poll
        self._omit = omit
        self._count = 0  # closed cells
        self._skip = skip  # a warm-up given by the user, which never enters a cell
        self._lock = RLock()

    def _counted(self) -> bool:
        if self._n >= self._due or self._timed:
            self._poll()
        return self._stopped

    def _poll(self) -> None:
        """What a monitor does at a check. A bare accumulator has none."""

    def _unusable(self, value: object) -> bool:
        check_single(value, f"observation {self._n + self._omitted + 1}")
        if not self._omit:
            refuse(value, self._n + self._omitted + 1)
        self._omitted += 1
        return self._counted()


class MomentAccumulator(Accumulator):
    """Cells that hold a mean and a standard deviation.

    The open cell is summed about its own first value, so neither a large offset nor a wild start
    costs digits, and a constant stretch comes out exactly constant.
    """

    def __init__(self, skip: float, omit: bool, side: int = 0, level: float = 0.0) -> None:
        Accumulator.__init__(self, skip, omit)
        self._means = np.zeros(CELLS)
        self._spreads = np.zeros(CELLS)
        self._reference = 0.0
        self._side = side  # 0: the values; 1: whether above `level`; -1: whether at most `level`
        self._level = level

    def _sound(self) -> bool:
        """Whether a loaded state is in range: the compiled code does not check bounds."""
        return 0 <= self._count < CELLS

    def _transform(self, x: float) -> float:
        if self._side == 0:
            return x
        return 1.0 if (x > self._level) == (self._side > 0) else 0.0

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

    def __init__(self, skip: float, omit: bool, side: int = 0, level: float = 0.0) -> None:
        MomentAccumulator.__init__(self, skip, omit, side, level)
        self._size = 1
        self._filled = 0
        self._sums = [0.0] * 8
        self._squares = [0.0] * 8

    def update(self, value: float, /) -> bool:
        """Add one observation. True means stop, and stays True."""
        x = _real(value)
        if not math.isfinite(x):
            return self._unusable(value)
        self._add_one(self._transform(x))
        return self._counted()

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

    def _add(self, values: Floats, times: object) -> None:
        """Add finite values, with no check."""
        if self._side != 0:
            values = ((np.asarray(values) > self._level) == (self._side > 0)).astype(float)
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

    def _summary(self) -> Cells:
        with self._lock:
            filled = self._filled
            shift = float(sum(self._sums)) / max(filled, 1)
            return self._cells(self._size, float(filled) / self._size, shift)


class TimeAccumulator(MomentAccumulator):
    """Cells of equal spans of simulated time, over a level that changes in steps."""

    def __init__(self, skip: float, omit: bool, side: int = 0, level: float = 0.0) -> None:
        MomentAccumulator.__init__(self, skip, omit, side, level)
        self._size = 0.0  # set by the first step in time, so that the unit does not matter
        self._first = 0.0
        self._last = -np.inf
        self._elapsed = 0.0  # time in the cells
        self._current = 0.0
        self._sum = 0.0
        self._square = 0.0

    def update(self, time: float, value: float) -> bool:
        """Record that the level is `value` from `time` on. True means stop, and stays True."""
        t = _real(time)
        x = _real(value)
        if not (abs(t) <= _MAX_TIME and t >= self._last):
            refuse_time(time, self._last, self._n + self._omitted + 1)
        if not math.isfinite(x):
            return self._unusable(value)
        self._add_one(t, x)
        return self._counted()

    def _add(self, values: Floats, times: Any) -> None:
        """Add finite values at times in order, with no check."""
        for i in range(len(values)):
            self._add_one(float(times[i]), float(values[i]))

    def _add_one(self, t: float, x: float) -> int:
        if self._n == 0:
            self._first = t
        elapsed = t - self._first - self._skip
        if elapsed > self._elapsed:
            if elapsed >= (self._count + 1) * self._size:
                with self._lock:
                    self._close_until(elapsed)
            self._hold(elapsed)
        self._current = self._transform(x)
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
            total, elapsed = self._sum, self._elapsed
            share = max(elapsed / self._size - self._count, 0.0) if self._size else 0.0
            return self._cells(self._size, share, total / share if share else 0.0)


class SketchAccumulator(Accumulator):
    """Cells that each hold a weighted sample of their observations; see stats/_sketch.py."""

    def __init__(self, skip: float, omit: bool, p: float) -> None:
        Accumulator.__init__(self, skip, omit)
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
        x = _real(value)
        if not math.isfinite(x):
            return self._unusable(value)
        self._add_one(x)
        return self._counted()

    def _add(self, values: Floats, times: object) -> None:
        """Add finite values, with no check."""
        for i in range(len(values)):
            self._add_one(float(values[i]))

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
                self._place(
                    cell // 2, i % SLOTS + cell % 2 * (self._size // 2), values[i], weights[i]
                )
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


def summarize(accumulator: Any) -> Any:
    """A still copy: `Cells`, or a `Sketch`. Safe from any thread."""
    return accumulator._summary()


def intake(accumulator: Any) -> tuple[int, bool, float | None]:
    """How many values it was offered, whether it omits bad ones, and its latest time, if any."""
    last = getattr(accumulator, "_last", None)
    return accumulator._n + accumulator._omitted, accumulator._omit, last


def add(accumulator: Any, values: Floats, times: Floats | None, omitted: int) -> None:
    """Add values that were checked, and count those that were left out."""
    accumulator._omitted += omitted
    accumulator._add(values, times)


def dump_state(accumulator: Any, names: Iterable[str]) -> dict[str, Any]:
    """Numbers as they are, and arrays as little-endian float64."""
    state = {name: getattr(accumulator, f"_{name}") for name in names}
    return {k: v if np.isscalar(v) else np.array(v, "<f8").tobytes() for k, v in state.items()}


def load_state(accumulator: Any, state: Mapping[str, Any]) -> None:
    """The inverse of `dump_state`. Raises `ValueError` for what would be unsafe to go on with."""
    for name, value in state.items():
        if isinstance(value, bytes):
            array, empty = (
                np.frombuffer(value, "<f8").astype(float),
                getattr(accumulator, f"_{name}"),
            )
            if len(array) != len(empty):
                raise ValueError(f"{name} has the wrong length")
            value = array.tolist() if isinstance(empty, list) else array
        setattr(accumulator, f"_{name}", value)
    if not (accumulator._sound() and 0 <= state.get("filled", 0) < (accumulator._size or 1)):
        raise ValueError("a count is out of range")

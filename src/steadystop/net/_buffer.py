"""Where single observations wait to be sent. This is the client's hot path.

The build compiles it with the C types in the .pxd; it also runs as it is. It takes no lock: only
the simulation's thread writes, and it moves `_end` last, so another thread may read below that.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from steadystop.inputs import _numbers
from steadystop.inputs._finite import all_finite, real
from steadystop.net import _wire
from steadystop.stats._cells import Floats

ROOM = _wire.MAX_FRAME // 8
MAX_TIME = _numbers.MAX_TIME


class Lane:
    """What a client knows of one metric."""

    def __init__(self, index: int, timed: bool) -> None:
        self.index = index
        self.timed = timed
        self.n = 0
        self.last = -MAX_TIME
        self.dated = False  # its times are dates, which no plain time may follow


class Buffer:
    def __init__(self) -> None:
        self._lanes: dict[str, Lane] = {}
        self._halted = False  # stopped, failed or closed
        self._arrays: tuple[Any, ...] = None, np.empty(ROOM), np.empty(ROOM, np.uint8)
        self._renew()

    def _renew(self) -> None:
        """Start empty, with a new array for the values: messages still point into the old one."""
        self._arrays = np.empty(ROOM), self._arrays[1], self._arrays[2]
        self._values, self._times, self._index = self._arrays
        self._marks = np.zeros(ROOM, np.uint8)  # which values make rows
        self._end = 0

    def update(self, name: str, value: float, *, time: float | None = None) -> bool:
        """Send one `value` of the metric `name`. True means stop, and stays True.

        With `time`, the metric is a level that has this value from that time on.
        """
        if self._put(name, value, time):
            return False
        return self._update_slowly(name, value, time)

    def _put(self, name: str, value: Any, time: Any) -> bool:
        """Store an ordinary observation. False, with nothing changed, for any other."""
        lane = self._lanes.get(name) if isinstance(name, str) else None
        x = float(value) if isinstance(value, float) else real(value)
        end = self._end
        if lane is None or not math.isfinite(x) or self._halted or end >= len(self._values):
            return False
        if lane.timed:
            t = real(time)
            if lane.dated or not lane.last <= t <= MAX_TIME:
                return False
            self._times[end] = lane.last = t
        elif time is not None:
            return False
        self._values[end] = x
        self._index[end] = lane.index
        lane.n += 1
        self._end = end + 1
        return True

    def _put_many(self, lane: Lane, values: Floats) -> bool:
        """The same for plain floats without times, if there is room for all."""
        start = self._end
        end = start + len(values)
        if self._halted or lane.timed or end > len(self._values) or not all_finite(values):
            return False
        self._arrays[0][start:end] = values
        self._arrays[2][start:end] = lane.index
        lane.n += len(values)
        self._end = end
        return True

    def _put_row(self, row: Any, time: Any) -> bool:
        """The same for a row, which appears whole."""
        end = self._end
        t = 0.0 if time is None else real(time)
        if self._halted or not 0 < len(row) <= len(self._values) - end:
            return False
        for name, value in row.items():
            lane = self._lanes.get(name) if isinstance(name, str) else None
            x = real(value)
            if lane is None or not math.isfinite(x) or lane.timed != (time is not None):
                return False
            if lane.timed and (lane.dated or not lane.last <= t <= MAX_TIME):
                return False
            self._values[end] = x
            self._times[end] = t
            self._index[end] = lane.index
            end += 1
        for name in row.keys():  # noqa: SIM118 (a pandas row gives its values otherwise)
            lane = self._lanes[name]
            lane.n += 1
            if lane.timed:
                lane.last = t
        self._marks[self._end : end] = _wire.SAME
        self._marks[self._end] = _wire.FIRST
        self._end = end
        return True

    def _update_slowly(self, name: str, value: float, time: float | None) -> bool:
        raise NotImplementedError

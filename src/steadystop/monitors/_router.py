"""The hot path of a study: from a name, or the names of a row, to accumulators. Compiled.

It takes only what is plainly in order: finite numbers, in a form that the run has accepted before.
Anything else goes the way of every batch, with nothing changed here.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from steadystop.inputs._finite import real
from steadystop.inputs._numbers import MAX_TIME
from steadystop.measures._accumulator import NEVER, Accumulator
from steadystop.measures._program import TermProgram

_MAX_TIME = MAX_TIME  # a C variable


class Count:
    """A measure's observations, and the counts at which the run engine is to look at it."""

    def __init__(self, due: int) -> None:
        self.n = 0
        self.due = due  # its own check
        self.overdue = NEVER  # by then, the measure that the run waits for should have had its own


class Tap:
    """One measure on a route, and the next."""

    def __init__(
        self,
        count: Count,
        accumulator: Accumulator,
        program: TermProgram,
        timed: bool,
        following: Tap | None,
    ) -> None:
        self.count = count
        self.accumulator = accumulator
        self.program = program
        self.timed = timed
        self.following = following

    def prepare(self, time: float) -> bool:
        """Work out the terms. False if the row is not an ordinary one for this measure."""
        if self.timed:
            last = self.accumulator._last
            if not -_MAX_TIME <= last <= time <= _MAX_TIME:
                return False
            self.program.span.value = time - last
        return self.program.run()

    def add(self, time: float, max_n: int) -> bool:
        """True if the engine must look."""
        self.accumulator._add_row(self.program, time)
        if self.timed:
            self.accumulator._last = time
        count = self.count
        count.n += 1
        return count.n >= count.due or count.n >= count.overdue or count.n >= max_n


class Route:
    """The way of one series, or of rows with the same names, in one stream."""

    def __init__(
        self,
        names: tuple[Any, ...],
        slots: list[Any],
        stream: str,
        timed: bool,
        first: Tap | None,
        states: list[Any],
    ) -> None:
        self.names = names
        self.slots = slots  # for each name; None if nothing reads it
        self.stream = stream
        self.timed = timed  # it came with a time
        self.first = first
        self.states = states

    def fill(self, row: dict[Any, Any]) -> bool:
        """Put a row into the slots. False if it has other names, or a value is not finite."""
        if len(row) != len(self.names):
            return False
        index = 0
        for name, value in row.items():
            if index == len(self.names):  # the row grew meanwhile
                return False
            if name is not self.names[index] and name != self.names[index]:
                return False
            slot = self.slots[index]
            if slot is not None:
                slot.value = real(value)
                if not math.isfinite(slot.value):
                    return False
            index += 1  # noqa: SIM113 (only a plain loop over a dict is compiled)
        return True


class Router:
    """The base of the run engine, which keeps these members up to date."""

    def __init__(self) -> None:
        self.routes: dict[str, dict[str, Route]] = {}  # by stream, then series
        self.row_routes: dict[tuple[Any, ...], Route] = {}  # by `row_key`
        self.latest: Route | None = None  # of the rows; most often the next one's too
        self.stopped = False
        self.clocked = False  # a wall-clock budget makes every update poll
        self.max_n = 0

    def update(self, name: str, value: Any, time: Any = None, stream: str = "") -> bool:
        """Add one observation. True means stop."""
        return self.route(name, value, time, stream)

    def route(self, name: str, value: Any, time: Any, stream: str) -> bool:
        routes = self.routes.get(stream) if isinstance(stream, str) else None
        route = None if routes is None or not isinstance(name, str) else routes.get(name)
        if route is not None and route.timed == (time is not None):
            slot = route.slots[0]
            slot.value = real(value)
            if math.isfinite(slot.value) and self.follow(route, time):
                return self.stopped
        return self.update_slowly(name, value, time, stream)

    def route_row(self, row: Any, time: Any, stream: str) -> bool:
        """Add values that were observed together. True means stop."""
        if type(row) is not dict and hasattr(row, "items"):
            row = dict(row.items())
        if type(row) is dict and isinstance(stream, str):
            route = self.filled_route(row, time is not None, stream)
            if route is not None and self.follow(route, time):
                return self.stopped
        return self.update_row_slowly(row, time, stream)

    def filled_route(self, row: dict[Any, Any], timed: bool, stream: str) -> Route | None:
        route = self.latest
        if route is not None and route.timed == timed and route.stream == stream:  # noqa: SIM102
            if route.fill(row):
                return route
        route = self.row_routes.get(row_key(row, timed, stream))
        if route is None or not route.fill(row):
            return None
        self.latest = route
        return route

    def follow(self, route: Route, time: Any) -> bool:
        """Add what is in the slots to every measure. False, with nothing added, if one balks."""
        when = real(time) if route.timed else 0.0
        tap = route.first
        while tap is not None:
            if not tap.prepare(when):
                return False
            tap = tap.following
        look = self.clocked
        tap = route.first
        while tap is not None:
            if tap.add(when, self.max_n):
                look = True
            tap = tap.following
        if look and not self.stopped:
            self.poll(route.states)
        return True

    def update_slowly(self, name: str, value: Any, time: Any, stream: str) -> bool:
        raise NotImplementedError

    def update_row_slowly(self, row: Any, time: Any, stream: str) -> bool:
        raise NotImplementedError

    def poll(self, fed: Any) -> None:
        raise NotImplementedError


def row_key(row: Any, timed: bool, stream: str) -> tuple[Any, ...]:
    return stream, timed, tuple(row)


class Routed:
    """The base of `Study`, which so gets updates with no Python code in them."""

    _run: Any

    def update(
        self, name: str, value: float, *, time: float | None = None, stream: str = ""
    ) -> bool:
        """update($self, name, value, *, time=None, stream='')
--

Add one `value` to every measure that reads `name`. True means stop, and stays True.

`time` goes with a time-weighted measure. Each `stream` is an independent run of the model, with a
warm-up and batches of its own.
"""  # fmt: skip
        stop: bool = self._run.route(name, value, time, stream)
        return stop

    def update_row(
        self, row: Mapping[str, float], time: float | None = None, stream: str = ""
    ) -> bool:
        """update_row($self, row, time=None, stream='')
--

Add a `row` of values that were observed together, as a formula needs. True means stop.

`time` is for rates and time-weighted measures, and `stream` is as for `update`. Names that no
measure reads are passed over, unless there is a default.
"""  # fmt: skip
        stop: bool = self._run.route_row(row, time, stream)
        return stop

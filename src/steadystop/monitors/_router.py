"""The hot path of a study: from a name to its accumulators. Compiled, like they are."""

from __future__ import annotations

import math
from typing import Any

from steadystop._errors import InputError
from steadystop.inputs._numbers import number


class Count:
    """A measure's observations, and the count at which it is next to be checked."""

    def __init__(self, due: int) -> None:
        self.n = 0
        self.due = due


class Route:
    """One reader of a series in a stream, and the next. Those that take times come first."""

    def __init__(self, count: Count, update: Any, timed: bool, following: Route | None) -> None:
        self.count = count
        self.update = update
        self.timed = timed
        self.following = following


class Router:
    """The base of the run engine, which keeps these members up to date."""

    def __init__(self) -> None:
        self.routes: dict[str, dict[str, Route]] = {}  # by stream, then series
        self.stopped = False
        self.clocked = False  # a wall-clock budget makes every update poll
        self.max_n = 0

    def update(self, name: str, value: Any, time: Any = None, stream: str = "") -> bool:
        """Add one observation. True means stop."""
        return self.route(name, value, time, stream)

    def route(self, name: str, value: Any, time: Any, stream: str) -> bool:
        routes = self.routes.get(stream)
        route = None if routes is None else routes.get(name)
        x = float(value) if isinstance(value, float) else number(value)
        if route is None or not math.isfinite(x) or route.timed != (time is not None):
            return self.update_slowly(name, value, time, stream)
        poll = self.clocked
        while route is not None:
            if not route.timed:
                route.update(value)
            else:
                try:
                    route.update(time, value)
                except InputError as error:  # a bad time, which the first reader refuses
                    raise InputError(f"{name!r}: {error}") from None
            count = route.count
            count.n += 1
            if count.n >= count.due or count.n >= self.max_n:
                poll = True
            route = route.following
        if poll and not self.stopped:
            self.poll_series(name)
        return self.stopped

    def update_slowly(self, name: str, value: Any, time: Any, stream: str) -> bool:
        raise NotImplementedError

    def poll_series(self, name: str) -> None:
        raise NotImplementedError


class Routed:
    """The base of `Study`, which so gets an `update` with no Python code in it."""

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

"""Ending a SimPy run at the stop, so that it can go on later."""

from __future__ import annotations

import inspect
import math
from typing import Any

from simpy import Event
from simpy.core import StopSimulation


class Stopper:
    """The stop is an event of its own: raised inside a process, it would kill that process."""

    def __init__(self, env: Any, target: object) -> None:
        self._env = env
        self._target = target
        self._scheduled = False

    def stop(self) -> None:
        if not self._scheduled:
            self._scheduled = True
            self._env.timeout(0).callbacks.append(self._end_run)

    def _stopped(self) -> bool:
        return getattr(self._target, "stopped", True)

    def _end_run(self, _: Event) -> None:
        self._scheduled = False
        if not self._stopped():  # resumed, after a run that had ended before this event
            return
        run = _locals_of_run(self._env)
        if run is None:
            if "peek" not in vars(self._env):
                self._env.peek = self._peek
            return
        # `run` leaves its mark on `until`, where it would end a later run.
        marks = getattr(run.get("until"), "callbacks", None) or []
        if StopSimulation.callback in marks:
            marks.remove(StopSimulation.callback)
        raise StopSimulation(None)

    def _peek(self) -> float:
        """Ends a loop such as `while env.peek() < until: env.step()`."""
        if self._stopped():
            return math.inf
        del self._env.peek
        return float(self._env.peek())


def _locals_of_run(env: object) -> dict[str, Any] | None:
    """Of the `env.run` that is going on, if any. It may have begun before the adapter came."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name == "run" and frame.f_locals.get("self") is env:
            return frame.f_locals
        frame = frame.f_back
    return None

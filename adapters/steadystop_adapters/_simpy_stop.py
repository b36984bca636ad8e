"""Ending a SimPy run at the stop, so that it can go on later."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from typing import Any

from simpy import Event
from simpy.core import StopSimulation


def stopper(env: Any, target: object) -> Callable[[], None]:
    """The stop is an event of its own: raised inside a process, it would kill that process."""
    pending = False

    def stop() -> None:
        nonlocal pending
        if not pending:
            pending = True
            env.timeout(0).callbacks.append(end)

    def stopped() -> bool:
        return getattr(target, "stopped", True)

    def end(_: Event) -> None:
        nonlocal pending
        pending = False
        if not stopped():  # resumed, after a run that had ended before this event
            return
        run = _locals_of_run(env)
        if run is None:
            if "peek" not in vars(env):
                env.peek = peek
            return
        # `run` leaves its mark on `until`, where it would end a later run.
        marks = getattr(run.get("until"), "callbacks", None) or []
        if StopSimulation.callback in marks:
            marks.remove(StopSimulation.callback)
        raise StopSimulation(None)

    def peek() -> float:
        """Ends a loop such as `while env.peek() < until: env.step()`."""
        if stopped():
            return math.inf
        del env.peek
        return float(env.peek())

    return stop


def _locals_of_run(env: object) -> dict[str, Any] | None:
    """Of the `env.run` that is going on, if any. It may have begun before the adapter came."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name == "run" and frame.f_locals.get("self") is env:
            return frame.f_locals
        frame = frame.f_back
    return None

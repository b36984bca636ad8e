"""salabim: pass on what its own monitors tally, and end `env.run()` at the stop."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import salabim

from steadystop import InputError
from steadystop_adapters import _sink

__all__ = ["attach"]


def attach(source: salabim.Monitor | Mapping[str, salabim.Monitor], target: _sink.Sink) -> None:
    """Watch `source`: a salabim monitor, such as `queue.length_of_stay`, or a mapping of them.

    A level monitor, such as `queue.length`, is time-weighted. `target` is a monitor, or a study or
    client that gets a lone source under its salabim name.

    >>> from steadystop import Monitor
    >>> waits = salabim.Monitor(env=salabim.Environment())
    >>> monitor = Monitor(rel_tol=0.05)
    >>> attach(waits, monitor)
    >>> waits.tally(3.0)
    >>> monitor.result().estimate
    3.0
    """
    monitors = source.values() if isinstance(source, Mapping) else [source]
    for each in monitors:
        if not isinstance(each, salabim.Monitor):
            raise InputError(
                "attach takes a salabim monitor, such as queue.length_of_stay, "
                f"not a {type(each).__name__}"
            )
    sources = source if isinstance(source, Mapping) else {source.name(): source}
    _sink.check(target, sources)
    feeds = {name: _feed(each, target, name) for name, each in sources.items()}
    for name, each in sources.items():
        _wrap(each, feeds[name], name)


def _feed(source: Any, target: _sink.Sink, name: str) -> Callable[[float], bool]:
    if not source._level:
        return _sink.values(target, name)
    hold = _sink.levels(target, name)
    env = source.env
    return lambda value: hold(name, value, time=env._now)  # now() jumps back at reset_now()


def _wrap(source: Any, update: Callable[[float], bool], name: str) -> None:
    env = source.env
    record = source.tally

    def tally(value: Any, weight: float = 1) -> None:
        if weight != 1:
            raise InputError(f"{name!r} was tallied with weight {weight}; weights cannot be used")
        record(value)
        if update(value) and env.current_component() is not env.main():  # else no run is going
            env.main().activate()

    if source._level:
        update(source.get())
    source.tally = tally

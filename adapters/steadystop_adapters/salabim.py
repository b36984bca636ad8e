"""salabim: pass on what its own monitors tally, and end `env.run()` at the stop."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack
from functools import partial
from typing import Any

import salabim

from steadystop import InputError
from steadystop_adapters import _sink
from steadystop_adapters._claims import Source, claiming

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
    tallies = [_Tally(each, target, name) for name, each in sources.items()]
    with ExitStack() as claims:
        for name, each in sources.items():
            origin = Source(each, "tally", of_events=not each._level)
            claims.enter_context(claiming(each.env, target, {name: origin}))
        for tally in tallies:
            tally.send_first_level()
    for tally in tallies:
        tally.begin()


class _Tally:
    """Takes the place of a salabim monitor's `tally`."""

    def __init__(self, source: Any, target: _sink.Sink, name: str) -> None:
        self._source = source
        self._name = name
        self._series = _sink.Level(target, name) if source._level else _sink.Values(target, name)

    def send_first_level(self) -> None:
        if self._source._level:
            self._send(self._source.get())

    def begin(self) -> None:
        self._record = self._source.tally
        self._source.tally = self

    def __call__(self, value: Any, weight: float = 1) -> None:
        if weight != 1:
            raise InputError(
                f"{self._name!r} was tallied with weight {weight}; weights cannot be used"
            )
        self._record(value)
        stop = self._send(value)
        env = self._source.env
        if stop and env.current_component() is not env.main():  # else no run is going
            env.main().activate()

    def _send(self, value: float) -> bool:
        if isinstance(self._series, _sink.Level):
            return self._series.hold(value, self._source.env._now)  # now() jumps at reset_now()
        return self._series.update(value)

    def __reduce__(self) -> tuple[Any, ...]:
        """salabim copies a monitor only to `freeze` it, and a frozen one feeds nothing."""
        return partial, (type(self._source).tally, self._source)

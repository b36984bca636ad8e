"""SimPy: observe a model or a resource, and end `env.run()` at the stop, whatever its `until`."""

from __future__ import annotations

from collections.abc import Callable
from operator import attrgetter
from typing import Any

from simpy import Container, Environment, Resource, Store

from steadystop import InputError, TimeWeightedMonitor
from steadystop_adapters import _sink
from steadystop_adapters._simpy_stop import stopper
from steadystop_adapters._simpy_watcher import Watcher

__all__ = ["attach", "observer"]

_ANY = ("wait", "reneged", "queue_length", "throughput")
_OF_RESOURCE = (*_ANY, "utilisation")
_OF_STOCK = (*_ANY, "level", "put_wait")


def observer(
    env: Environment, target: _sink.Sink, name: str = "value", *, level: bool = False
) -> Callable[[float], None]:
    """A function for the model to call with each observation.

    `target` is a monitor, or a study or client that gets the observations under `name`.
    With `level`, or a `TimeWeightedMonitor`, the value holds from `env.now` on.

    >>> import random
    >>> from steadystop import Monitor
    >>> env = Environment()
    >>> monitor = Monitor(rel_tol=0.05)
    >>> rng = random.Random(1)
    >>> observe = observer(env, monitor)
    >>> def machine():
    ...     while True:
    ...         cycle = rng.expovariate(1)
    ...         yield env.timeout(cycle)
    ...         observe(cycle)
    >>> _ = env.process(machine())
    >>> env.run()
    >>> print(monitor.result().status)
    converged
    """
    stop = stopper(env, target)
    if level or isinstance(target, TimeWeightedMonitor):
        hold = _sink.levels(target, name)

        def observe_level(value: float) -> None:
            if hold(name, value, time=env.now):
                stop()

        return observe_level
    update = _sink.values(target, name)

    def observe(value: float) -> None:
        if update(value):
            stop()

    return observe


def attach(
    resource: Resource | Store | Container,
    target: _sink.Sink,
    *series: str,
    prefix: str = "",
    by: str | Callable[[Any], object] | None = None,
) -> None:
    """Watch these `series` of a `resource`, store or container.

    Each has "wait" (the default) and "reneged", and the levels "queue_length" and "throughput". A
    resource also has "utilisation"; a store or container has "level" and "put_wait".
    `target` is a monitor, or a study or client that gets each under its name, after `prefix`. `by`
    gives each class its own series, levels aside: it is an attribute of the request, such as
    "priority", or a function of it.
    """
    if not isinstance(resource, Resource | Store | Container):
        raise InputError(
            f"attach takes a Resource, Store or Container, not a {type(resource).__name__}; "
            "use observer for that"
        )
    if not (by is None or isinstance(by, str) or callable(by)):
        raise InputError(f"by is an attribute's name or a function of the request, not {by!r}")
    series = series or ("wait",)
    _sink.check(target, series, _OF_RESOURCE if isinstance(resource, Resource) else _OF_STOCK)
    label = attrgetter(by) if isinstance(by, str) else by
    Watcher(resource, target, {key: prefix + key for key in series}, label).begin()

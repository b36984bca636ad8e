"""SimPy: observe a model or a resource, and end `env.run()` at the stop, whatever its `until`."""

from __future__ import annotations

from collections.abc import Callable
from operator import attrgetter
from typing import Any

from simpy import Container, Environment, Resource, Store

from steadystop import InputError, TimeWeightedMonitor
from steadystop_adapters import _claims, _sink
from steadystop_adapters._simpy_plain import PlainWatcher, is_plain
from steadystop_adapters._simpy_stop import Stopper
from steadystop_adapters._simpy_watcher import Feeds, ResourceWatcher, StockWatcher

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
    if level or isinstance(target, TimeWeightedMonitor):
        return _LevelObserver(env, target, name).observe
    return _ValueObserver(env, target, name).observe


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
    feeds = Feeds(resource, target, series, prefix, label)
    with _claims.claiming(resource._env, target, feeds.sources):
        if not isinstance(resource, Resource):
            StockWatcher(resource, feeds).begin()
        elif is_plain(resource, feeds):
            PlainWatcher(resource, feeds).begin()
        else:
            ResourceWatcher(resource, feeds).begin()


class _Observer:
    """It claims its series at the first value, since one that is never called feeds nothing."""

    def __init__(self, env: Environment, target: _sink.Sink, name: str) -> None:
        self._env = env
        self._target = target
        self._name = name
        self._stopper = Stopper(env, target)
        self._claimed = False

    def _claim(self, of_events: bool) -> None:
        self._claimed = True
        source = _claims.Source(self._env, type(self), of_events)
        earlier = _claims.source_of(self._env, self._target, self._name)
        if earlier is None or not earlier.is_same(source):
            _claims.claim(self._env, self._target, {self._name: source})
        else:
            self._share()

    def _share(self) -> None:
        """Another observer of this kind feeds the series already."""
        raise NotImplementedError


class _ValueObserver(_Observer):
    def __init__(self, env: Environment, target: _sink.Sink, name: str) -> None:
        super().__init__(env, target, name)
        self._values = _sink.Values(target, name)
        self._update: Callable[[float], bool] = self._first_update

    def observe(self, value: float) -> None:
        update = self._update
        if update(value):
            self._stopper.stop()

    def _first_update(self, value: float) -> bool:
        """Later values go straight to the target."""
        if not self._claimed:
            self._claim(of_events=True)
        self._update = self._values.update
        return self._update(value)

    def _share(self) -> None:
        # A model may well make an observer in each process, for a series that it has named.
        if self._name == "value" and not _sink.is_monitor(self._target):
            _claims.warn(
                "two observers are pooled in the series 'value'; "
                "to keep them apart, give each a name of its own"
            )

    def __getstate__(self) -> dict[str, Any]:
        """A copy must look up the `update` of its own target."""
        return {**vars(self), "_update": self._first_update}


class _LevelObserver(_Observer):
    def __init__(self, env: Environment, target: _sink.Sink, name: str) -> None:
        super().__init__(env, target, name)
        self._level = _sink.Level(target, name)

    def observe(self, value: float) -> None:
        if not self._claimed:
            self._claim(of_events=False)
        if self._level.hold(value, self._env.now):
            self._stopper.stop()

    def _share(self) -> None:
        """No values can show that two observers report one level, so any second gets a warning."""
        notes = _claims.notes(self._target, self._name)
        if notes.get("shared"):
            return
        notes["shared"] = True
        subject = "this monitor" if _sink.is_monitor(self._target) else f"the series {self._name!r}"
        _claims.warn(
            f"two observers set the level of {subject}, and each value ends the other's. "
            "For two levels the mean is that of neither: give each a monitor or name of its own. "
            "For one level, make one observer and share it"
        )

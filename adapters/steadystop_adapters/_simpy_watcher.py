"""Seeing what happens at any SimPy resource, store or container."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from simpy import Container

from steadystop_adapters import _simpy_stock, _sink
from steadystop_adapters._claims import Source
from steadystop_adapters._simpy_stop import Stopper
from steadystop_adapters._simpy_ties import Judge

_LEVELS = ("queue_length", "utilisation", "level")


class Feeds:
    """The chosen series of a resource. Making one refuses what cannot work."""

    def __init__(
        self,
        resource: Any,
        target: _sink.Sink,
        series: Sequence[str],
        prefix: str,
        label: Callable[[Any], object] | None,
    ) -> None:
        env = resource._env
        self.stopper = Stopper(env, target)
        self.series = series
        self.label = label
        self.values: dict[str, _sink.Values] = {}
        self.by_class: dict[str, _sink.ValuesByClass] = {}
        self.levels: dict[str, _sink.Level] = {}
        self.throughput: _sink.Throughput | None = None
        self.sources: dict[str, Source] = {}

        for key in series:
            name = prefix + key
            source = Source(resource, key, of_events=key not in (*_LEVELS, "throughput"))
            if key in _LEVELS:
                self.levels[key] = _sink.Level(target, name)
            elif key == "throughput":
                self.throughput = _sink.Throughput(target, name, env.now)
            elif label is None:
                self.values[key] = _sink.Values(target, name)
            else:
                self.by_class[key] = _sink.ValuesByClass(env, target, name, source)
                continue  # each class claims a name of its own
            self.sources[name] = source

    def observe(self, key: str, request: Any, value: float) -> None:
        """Send a `value` of this `request`, if the series is chosen."""
        values = self.values.get(key)
        if self.label is not None and key in self.by_class:
            values = self.by_class[key].of(self.label(request))
        if values is not None and values.update(value):
            self.stopper.stop()

    def count(self, time: float, amount: float) -> None:
        """Add to the throughput, if that is chosen."""
        if self.throughput is not None and self.throughput.count(time, amount):
            self.stopper.stop()


class _RequestWatcher:
    """Follows each request from its making to its grant or withdrawal."""

    def __init__(self, resource: Any, feeds: Feeds, queue: Any) -> None:
        self._resource = resource
        self._env = resource._env
        self._feeds = feeds
        self._queue = queue
        counts_grants = any(key in feeds.series for key in ("wait", "reneged", "throughput"))
        self._judge = Judge(resource, warns=counts_grants)

    def begin(self) -> None:
        self._look()
        for waiting in self._queue:  # since an unknown time, so they count only in the levels
            waiting.callbacks.append(self._look)
            waiting.cancel = partial(self._cancel, waiting, waiting.cancel, self._look)

    def _level(self, key: str) -> float:
        raise NotImplementedError

    def _look(self, _: object = None) -> None:
        for key, level in self._feeds.levels.items():
            value = len(self._queue) if key == "queue_length" else self._level(key)
            if level.hold(float(value), self._env.now):
                self._feeds.stopper.stop()

    def _watch(self, request: Any) -> None:
        request.callbacks.append(partial(self._granted, self._env.now))
        if not request.triggered:
            withdrawn = partial(self._withdrawn, request)
            request.cancel = partial(self._cancel, request, request.cancel, withdrawn)
            self._look()

    def _cancel(
        self, request: Any, cancel: Callable[[], None], then: Callable[[Any], None]
    ) -> None:
        cancel()
        vars(request).pop("cancel", None)  # which ends the cycle of references
        if not request.triggered:
            # By an event, since the garbage collector also cancels requests, long after the run.
            self._env.timeout(0).callbacks.append(then)

    def _granted(self, since: float, request: Any) -> None:
        self._judge.judge(request, partial(self._judged, request, self._env.now - since))

    def _judged(self, request: Any, wait: float, served: bool) -> None:
        if served:
            self._served(request, wait)
            self._look()
        else:
            self._withdrawn(request)

    def _served(self, request: Any, wait: float) -> None:
        self._feeds.observe("wait", request, wait)
        self._feeds.observe("reneged", request, 0.0)

    def _withdrawn(self, request: Any, _: object = None) -> None:
        self._feeds.observe("reneged", request, 1.0)
        self._look()


class ResourceWatcher(_RequestWatcher):
    """Takes the place of a resource's `request` and `release`."""

    def __init__(self, resource: Any, feeds: Feeds) -> None:
        super().__init__(resource, feeds, resource.queue)
        self._make_request = resource.request
        self._make_release = resource.release
        self._unjudged: dict[Any, bool] = {}  # whether each has been released since its event

    def begin(self) -> None:
        super().begin()
        self._resource.request = self._request
        self._resource.release = self._release

    def _level(self, key: str) -> float:
        return float(self._resource.count / self._resource.capacity)

    def _granted(self, since: float, request: Any) -> None:
        self._unjudged[request] = False
        super()._granted(since, request)

    def _judged(self, request: Any, wait: float, served: bool) -> None:
        released = self._unjudged.pop(request)
        if served and released:
            self._feeds.count(self._env.now, 1)
        super()._judged(request, wait, served)

    def _request(self, *args: Any, **options: Any) -> Any:
        request = self._make_request(*args, **options)
        self._watch(request)
        return request

    def _release(self, request: Any) -> Any:
        feeds = self._feeds
        after_its_event = getattr(request, "callbacks", None) is None
        if feeds.throughput is not None and after_its_event and request in self._resource.users:
            if request in self._unjudged:
                self._unjudged[request] = True
            else:
                feeds.count(self._env.now, 1)
        release = self._make_release(request)
        if "utilisation" in feeds.levels or feeds.throughput is not None:
            self._look()
        return release


class StockWatcher(_RequestWatcher):
    """Takes the place of the `get` and `put` of a store or container."""

    def __init__(self, stock: Any, feeds: Feeds) -> None:
        super().__init__(stock, feeds, stock.get_queue)
        self._make_get = stock.get
        self._make_put = stock.put
        self._judge_of_puts = Judge(stock, warns="put_wait" in feeds.series)

    def begin(self) -> None:
        super().begin()
        self._resource.get = self._get
        self._resource.put = self._put

    def _level(self, key: str) -> float:
        stock = self._resource
        return stock.level if isinstance(stock, Container) else len(stock.items)

    def _served(self, request: Any, wait: float) -> None:
        super()._served(request, wait)
        self._feeds.count(self._env.now, getattr(request, "amount", 1))

    def _get(self, *args: Any, **options: Any) -> Any:
        get = self._make_get(*args, **options)
        if not get.triggered:
            _simpy_stock.follow(get)
        self._watch(get)
        return get

    def _put(self, *args: Any, **options: Any) -> Any:
        put = self._make_put(*args, **options)
        _simpy_stock.note_return(self._resource, put)
        if not put.triggered:
            _simpy_stock.follow(put)
        put.callbacks.append(partial(self._stored, self._env.now))
        return put

    def _stored(self, since: float, put: Any) -> None:
        self._judge_of_puts.judge(put, partial(self._put_judged, put, self._env.now - since))

    def _put_judged(self, put: Any, wait: float, served: bool) -> None:
        if served:
            self._feeds.observe("put_wait", put, wait)
        self._look()

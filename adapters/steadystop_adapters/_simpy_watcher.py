"""Seeing what happens at a SimPy resource, store or container."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from types import MethodType
from typing import Any

from simpy import Container, Resource
from simpy.events import PENDING
from simpy.resources import resource as resources

from steadystop_adapters import _sink
from steadystop_adapters._simpy_stop import stopper


class Watcher:
    """Making one refuses what cannot work, and only `begin` touches the model."""

    def __init__(
        self,
        resource: Any,
        target: _sink.Sink,
        names: dict[str, str],
        label: Callable[[Any], object] | None,
    ) -> None:
        self.resource = resource
        self.env = resource._env
        self.label = label
        self.serves = isinstance(resource, Resource)
        self.queue = resource.queue if self.serves else resource.get_queue
        self.stop = stopper(self.env, target)
        make: Any = _sink.by_class if label else _sink.values
        self.feeds: dict[str, Any] = {
            k: make(target, names[k]) for k in ("wait", "put_wait", "reneged") if k in names
        }
        rate = names.get("throughput")
        self.count = _sink.rates(target, rate, self.env.now) if rate else None
        self.queued = names.get("queue_length")
        self.busy = names.get("utilisation")
        self.stock = names.get("level")
        level = self.queued or self.busy or self.stock
        self.hold: Any = level and _sink.levels(target, level)

    def begin(self) -> None:
        self.look()
        if self.is_plain():
            self.watch_plainly()
            return
        for waiting in self.queue:
            waiting.callbacks.append(self.look)
            waiting.cancel = partial(self.cancel, waiting, waiting.cancel, self.look)
        self.watch_requests("request" if self.serves else "get")
        if not self.serves:
            self.watch_puts()
        elif self.busy or self.count:
            self.watch_releases()

    def observe(self, key: str, event: Any, value: float) -> None:
        feed = self.feeds.get(key)
        if feed:
            update = feed(self.label(event)) if self.label else feed
            if update(value):
                self.stop()

    def look(self, _: object = None) -> None:
        resource, hold, now = self.resource, self.hold, self.env.now
        if self.queued and hold(self.queued, float(len(self.queue)), time=now):
            self.stop()
        if self.busy and hold(self.busy, resource.count / resource.capacity, time=now):
            self.stop()
        if self.stock:
            level = resource.level if isinstance(resource, Container) else len(resource.items)
            if hold(self.stock, float(level), time=now):
                self.stop()

    def cancel(self, event: Any, cancel: Callable[[], None], then: Callable[[Any], None]) -> None:
        cancel()
        vars(event).pop("cancel", None)  # which ends the cycle of references
        if not event.triggered:
            self.soon(then)

    def soon(self, call: Callable[[Any], None]) -> None:
        """By an event: the garbage collector also cancels requests, long after the run."""
        self.env.timeout(0).callbacks.append(call)

    def watch_requests(self, verb: str) -> None:
        make = getattr(self.resource, verb)

        def request(*args: Any, **options: Any) -> Any:
            event = make(*args, **options)
            event.callbacks.append(partial(granted, self.env.now))
            if not event.triggered:
                event.cancel = partial(self.cancel, event, event.cancel, partial(withdrawn, event))
                self.look()
            return event

        def granted(since: float, event: Any) -> None:
            self.observe("wait", event, self.env.now - since)
            self.observe("reneged", event, 0.0)
            if not self.serves:
                self.completed(getattr(event, "amount", 1))
            self.look()

        def withdrawn(event: Any, _: object) -> None:
            self.observe("reneged", event, 1.0)
            self.look()

        setattr(self.resource, verb, request)

    def completed(self, amount: float) -> None:
        if self.count and self.count(self.env.now, amount):
            self.stop()

    def watch_releases(self) -> None:
        free = self.resource.release

        def release(request: Any) -> Any:
            if request in self.resource.users:
                self.completed(1)
            event = free(request)
            self.look()
            return event

        self.resource.release = release

    def watch_puts(self) -> None:
        make = self.resource.put

        def put(*args: Any, **options: Any) -> Any:
            event = make(*args, **options)
            event.callbacks.append(partial(done, self.env.now))
            return event

        def done(since: float, event: Any) -> None:
            self.observe("put_wait", event, self.env.now - since)
            self.look()

        self.resource.put = put

    def is_plain(self) -> bool:
        """Whether it is the usual series of a `Resource` as SimPy made it, with no one waiting."""
        resource = self.resource
        return (
            type(resource) is Resource
            and getattr(resource.request, "__func__", None) is resources.Request
            and not vars(resource).keys() & {"_do_put", "_trigger_put"}
            and type(self.queue) is list
            and not (self.queue or self.label or self.count or "reneged" in self.feeds)
        )

    def watch_plainly(self) -> None:
        """The same estimates, at far less cost.

        SimPy calls `_trigger_put` after each request and each release, to let the first in line
        in. This takes its place, and so sees all with no call of its own.
        """
        resource, env, queue, stop, look = self.resource, self.env, self.queue, self.stop, self.look
        hold, queued, busy, wait = self.hold, self.queued, self.busy, self.feeds.get("wait")
        admit, soon = resource._do_put, self.soon
        length, share, turns = -1, -1.0, 0  # the levels as last sent

        def let_in(release: object) -> None:
            if queue:
                if release is None and not hasattr(queue[-1], "_queued_at"):
                    queue[-1]._queued_at = env._now
                if len(resource.users) < resource._capacity:
                    first = queue.pop(0)
                    admit(first)
                    if wait and wait(env._now - first._queued_at):
                        stop()

        def trigger(release: object) -> None:
            """`let_in`, written out to spare a call, and then the levels."""
            nonlocal length, share, turns
            users = resource.users
            if queue:
                if release is None and not hasattr(queue[-1], "_queued_at"):
                    queue[-1]._queued_at = env._now
                if len(users) < resource._capacity:
                    first = queue.pop(0)
                    admit(first)
                    if wait and wait(env._now - first._queued_at):
                        stop()
            turns = (turns + 1) & 15
            if not turns:  # so that a level which never changes still reaches its min_n
                length, share = -1, -1.0
            if queued and length != len(queue):
                length = len(queue)
                if hold(queued, float(length), time=env._now):
                    stop()
            if busy and share != len(users) / resource._capacity:
                share = len(users) / resource._capacity
                if hold(busy, share, time=env._now):
                    stop()

        class Request(resources.Request):
            def cancel(self) -> None:
                nonlocal length
                if self._value is PENDING:
                    super().cancel()
                    length = -1
                    soon(look)

        resource._trigger_put = trigger if hold else let_in
        if queued:  # a hook on each request would cost more than all the rest
            resource.request = MethodType(Request, resource)

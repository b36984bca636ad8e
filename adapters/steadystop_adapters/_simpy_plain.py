"""The usual series of a plain SimPy `Resource`, at far less cost than the general watcher's.

SimPy calls two methods of a resource twice for each customer:

- `_trigger_put(None)` when a request is made, and `_trigger_put(release)` at a release's event;
- `_trigger_get(None)` when a release is made, and `_trigger_get(request)` at a request's event.

This takes the place of both, and so sees everything with no call of its own. They are loops
written for any kind of resource. A `Resource` needs no loop, which pays for the observing.
"""

from __future__ import annotations

from functools import partial
from types import MethodType
from typing import Any

from simpy import Resource
from simpy.events import PENDING
from simpy.resources.resource import Request

from steadystop_adapters._simpy_ties import Judge
from steadystop_adapters._simpy_watcher import Feeds

_RESEND_EVERY = 16  # looks, so that a level which never changes still reaches its min_n


def is_plain(resource: Any, feeds: Feeds) -> bool:
    """Whether these are the usual series of a `Resource` as SimPy made it, with no one waiting."""
    if type(resource) is not Resource or type(resource.queue) is not list or resource.queue:
        return False
    if feeds.label is not None or feeds.throughput is not None or "reneged" in feeds.values:
        return False
    # Not by `vars(resource)`, which makes Python slower to find the attributes of that object.
    for name in ("request", "_do_put", "_do_get", "_trigger_put", "_trigger_get"):
        function = getattr(getattr(resource, name), "__func__", None)
        if function is not getattr(Resource, name):
            return False
    return True


class PlainWatcher:
    """A request's `_queued_at` is when it was made."""

    def __init__(self, resource: Any, feeds: Feeds) -> None:
        self._resource = resource
        self._env = resource._env
        self._requests = resource.put_queue
        self._releases = resource.get_queue
        self._stopper = feeds.stopper
        self._judge = Judge(resource, warns=True)
        self._wait: Any = feeds.values.get("wait")
        self._queue_length = feeds.levels.get("queue_length")
        self._utilisation = feeds.levels.get("utilisation")
        self._has_levels = bool(feeds.levels)
        self._looks_to_resend = 0
        self._sent_length = -1
        self._sent_utilisation = -1.0

    def begin(self) -> None:
        resource = self._resource
        self._look()
        resource._trigger_put = self._trigger_put
        if self._wait is not None:
            resource._trigger_get = self._trigger_get
        if self._queue_length is not None:  # a hook on each request would cost more than the rest
            resource._steadystop_watcher = self
            resource.request = MethodType(_WatchedRequest, resource)

    def withdrawn(self) -> None:
        """By an event, since the garbage collector also cancels requests, long after the run."""
        self._env.timeout(0).callbacks.append(self._look)

    def _trigger_put(self, release: object) -> None:
        """Note the time of a new request, and let the first in line in if there is room."""
        requests = self._requests
        if requests:
            # A model that raises the capacity by hand also calls this, with no new request.
            if release is None and not hasattr(requests[-1], "_queued_at"):
                requests[-1]._queued_at = self._env._now
            resource = self._resource
            if len(resource.users) < resource._capacity:
                resource._do_put(requests.pop(0))
        if self._has_levels:
            self._look()

    def _trigger_get(self, request: Any) -> None:
        """Carry out a new release, or send the wait of a `request` as its process is told."""
        if request is None:
            if self._releases:
                self._resource._do_get(self._releases.pop(0))
            return
        wait = self._env._now - request._queued_at
        process = request.proc
        awaits_it_alone = process is not None and process._target is request
        if not (awaits_it_alone or self._judge.wins_outright(request)):
            self._judge.judge(request, partial(self._judged, wait))
            return
        update = self._wait.update
        if update(wait):
            self._stopper.stop()

    def _judged(self, wait: float, served: bool) -> None:
        if served and self._wait.update(wait):
            self._stopper.stop()

    def _look(self, _: object = None) -> None:
        """Send the levels that have changed."""
        if self._looks_to_resend == 0:
            self._looks_to_resend = _RESEND_EVERY
            self._sent_length = -1
            self._sent_utilisation = -1.0
        self._looks_to_resend -= 1

        if self._queue_length is not None:
            length = len(self._requests)
            if length != self._sent_length:
                self._sent_length = length
                if self._queue_length.hold(float(length), self._env._now):
                    self._stopper.stop()
        if self._utilisation is not None:
            utilisation = len(self._resource.users) / self._resource._capacity
            if utilisation != self._sent_utilisation:
                self._sent_utilisation = utilisation
                if self._utilisation.hold(utilisation, self._env._now):
                    self._stopper.stop()


class _WatchedRequest(Request):
    """SimPy calls nothing of a resource when a request leaves its queue."""

    resource: Any

    def cancel(self) -> None:
        if self._value is PENDING:
            super().cancel()
            self.resource._steadystop_watcher.withdrawn()

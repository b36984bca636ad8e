"""Telling whether the model took what SimPy granted.

SimPy grants a request at once, but tells its process by events later in the same instant. A
process whose patience ends in that instant may give up, although its request has been granted.

So a grant is judged when its process has woken, or else at the end of the instant. It was taken
if the process still has it. Giving up looks the same as a service that takes no time, and where
both are possible, the user is warned.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from simpy import Event, Process, Resource, Timeout
from simpy.events import NORMAL, PENDING, Condition, EventPriority

from steadystop_adapters import _claims, _simpy_stock

_LAST = EventPriority(NORMAL + 1)  # after every event of the model's in that instant
_ANY = Condition.any_events


class Judge:
    """Judges the grants of one resource, store or container."""

    def __init__(self, resource: Any, warns: bool) -> None:
        self._resource = resource
        self._is_stock = not isinstance(resource, Resource)
        self._warns = warns
        self._saw_giving_up = False
        self._saw_instant_service = False

    def judge(self, request: Any, then: Callable[[bool], None]) -> None:
        """At the event of a `request`. Calls `then`, in this instant, with whether it is served."""
        process = request.proc
        awaits_it_alone = process is not None and process._target is request
        if awaits_it_alone or self.wins_outright(request):
            then(True)
        elif not self._is_kept(request):
            then(self._gave_up())
        elif process is None:
            then(True)
        else:
            self._follow(_Grant(request, then))

    def wins_outright(self, request: Any) -> bool:
        """Whether its process awaits `request | ...`, and nothing else happens in this instant.

        Then it wakes with the grant and nothing else. This is the usual case, so it is kept cheap.
        """
        process = request.proc
        target = None if process is None else process._target
        if not isinstance(target, Condition) or target._evaluate is not _ANY:
            return False
        if target._value is not PENDING or target._events[0] is not request:
            return False
        env = request.env
        coming = env._queue
        if coming and coming[0][0] == env._now:
            return False
        if not self._is_stock:
            target.callbacks.append(self._note_service)
        return True

    def _note_service(self, condition: Any) -> None:
        """A process has woken with an outright grant. Ties are judged by what such ones do."""
        if condition._events[0] not in self._resource.users:
            self._served_at_once()

    def _follow(self, grant: _Grant) -> None:
        if grant.has_no_rival():
            if not grant.is_awaited:  # its `timeout(0)` may also be the way out of one who gave up
                self._warn()
            grant.close(True)
            return
        if self._is_stock and not grant.is_awaited and not _simpy_stock.reopen(grant.request):
            grant.close(True)
            return
        if grant.process.is_alive and (grant.is_awaited or grant.is_late):
            grant.callbacks.append(partial(self._woken, grant))
        _at_end_of_instant(grant.request.env, partial(self._settle, grant))

    def _woken(self, grant: _Grant, _: object) -> None:
        # A process that ends here may leave the choice to one that waits for it.
        if grant.process.is_alive or not (grant.is_tied() or grant.is_late):
            self._settle(grant)

    def _settle(self, grant: _Grant, _: object = None) -> None:
        if grant.is_closed:
            return
        if self._is_stock:
            grant.close(self._is_served_at_stock(grant))
        else:
            grant.close(self._is_served_at_resource(grant))

    def _is_kept(self, request: Any) -> bool:
        if self._is_stock:
            return not _simpy_stock.is_declined(request)
        return request in reversed(self._resource.users)

    def _is_served_at_stock(self, grant: _Grant) -> bool:
        kept = self._is_kept(grant.request)
        if grant.is_tied() or grant.is_late or grant.was_interrupted() or not kept:
            self._warn()
        return kept

    def _is_served_at_resource(self, grant: _Grant) -> bool:
        if self._is_kept(grant.request):
            return True
        if grant.is_late and grant.had_process:
            return self._gave_up()
        if grant.is_awaited and grant.was_interrupted():
            return self._gave_up()
        if grant.is_awaited and not grant.is_tied():
            return self._served_at_once()
        self._warn()
        if grant.is_awaited:  # the process found both in the result, and may have taken either
            return self._saw_instant_service
        return not grant.is_late

    def _gave_up(self) -> bool:
        """It was let go before its process was told. That is sure unless service takes no time."""
        self._saw_giving_up = True
        if self._saw_instant_service:
            self._warn()
        return False

    def _served_at_once(self) -> bool:
        self._saw_instant_service = True
        if self._saw_giving_up:
            self._warn()
        return True

    def _warn(self) -> None:
        if self._warns:
            self._warns = False
            _claims.warn(
                f"a request at this {type(self._resource).__name__} was granted in an instant in "
                "which its process may have given up, and attach cannot tell whether it was "
                "served. Waits, the share who renege and the throughput may be wrong: "
                "have the model pass its own values to an observer instead"
            )


class _Grant:
    """A granted request, and what its process awaited at the request's event."""

    def __init__(self, request: Any, then: Callable[[bool], None]) -> None:
        self.request = request
        self.process = request.proc
        self.had_process = self.process.is_alive
        self.callbacks = self.process.target.callbacks if self.had_process else []
        self.is_closed = False
        self._then = then
        awaited = _awaited(request)
        self._rivals = [each for each in awaited if each is not request]
        self.is_awaited = request in awaited
        # The wait was in a process that has just ended, and so ended without the grant.
        self.is_late = not self.is_awaited and any(map(_is_returning, awaited))

    def has_no_rival(self) -> bool:
        """Whether its process awaits nothing else, or is already in a service of `timeout(0)`."""
        if self.is_awaited:
            return not self._rivals
        first = self._rivals[0] if len(self._rivals) == 1 else None
        return isinstance(first, Timeout) and first._delay == 0

    def is_tied(self) -> bool:
        return self.is_awaited and any(each.processed for each in self._rivals)

    def was_interrupted(self) -> bool:
        return self.is_awaited and self.process._resume not in self.callbacks

    def close(self, served: bool) -> None:
        self.is_closed = True
        self._then(served)


def _awaited(request: Any) -> list[Any]:
    """The events of which any one may wake its process, through conditions and other processes."""
    found = []
    seen = set()
    remaining = [request.proc]
    while remaining:
        event = remaining.pop()
        if event in seen:
            continue
        seen.add(event)
        if isinstance(event, Process) and event.is_alive:
            remaining.append(event.target)
        elif not isinstance(event, Condition):
            found.append(event)
        elif event._evaluate is _ANY:
            remaining.extend(event._events)
        elif request in event._events:
            found.append(request)
        else:
            found.append(event)
    return found


def _is_returning(event: Any) -> bool:
    return isinstance(event, Process) and bool(event.callbacks)


def _at_end_of_instant(env: Any, call: Callable[[Any], None]) -> None:
    event = Event(env)
    event._ok = True
    event._value = None
    event.callbacks.append(call)
    env.schedule(event, _LAST)

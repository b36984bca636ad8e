"""Telling whether the model took what SimPy granted.

SimPy grants a request at once, but tells its process by an event later in the same instant. A
process whose patience ends in between gives up, although its request has been granted.

At a resource, it then releases the request. A store or container takes nothing back, and leaving
a `with` block cancels a request whether or not the process kept the item. So there it counts
whether the process has looked at the request, which is the only way to learn of the grant.
"""

from __future__ import annotations

from enum import Enum, auto
from functools import cache
from typing import Any

from simpy import Container
from simpy.events import PENDING, Condition
from simpy.resources.base import Get


class _Grant(Enum):
    """What a process has made of a grant before its event."""

    SEEN = auto()
    DECLINED = auto()


def decline(request: Any) -> None:
    request._steadystop = _Grant.DECLINED


def is_declined(request: Any) -> bool:
    return getattr(request, "_steadystop", None) is _Grant.DECLINED


def follow(request: Any) -> None:
    """Have a waiting `get` or `put` note what its process does with it."""
    if not hasattr(request, "_steadystop"):  # else another `attach` follows it already
        request._steadystop = None
        kind: type = type(request)
        request.__class__ = _followed(kind)


def note_return(stock: Any, put: Any) -> None:
    """A process that finds its `get` granted too late may `put` the same back."""
    get = getattr(stock, "_steadystop", None)  # the latest that was seen before its event
    if get is None or get.processed or get.proc is not put.proc:
        return
    if isinstance(stock, Container):
        if put.amount == get.amount:
            decline(get)
    elif put.item is get._value:
        decline(get)


def awaited_choice(request: Any) -> Any:
    """The `request | timeout` that its process awaits, or None. That has a later event still."""
    if request.proc is not None and _offers(request.proc.target, request):
        return request.proc.target
    return None


def is_tied(choice: Any) -> bool:
    """At a request's event: whether the other side of its `choice` came first.

    The process will then find both in the result, and may take either.
    """
    if not isinstance(choice, Condition):
        return False
    # `a | b | c` is nested, and its outer condition learns of the inner one by an event.
    return choice.triggered or any(map(is_tied, _alternatives(choice)))


def _offers(event: Any, request: Any) -> bool:
    return any(each is request or _offers(each, request) for each in _alternatives(event))


def _alternatives(event: Any) -> tuple[Any, ...]:
    if isinstance(event, Condition) and event._evaluate is Condition.any_events:  # noqa: SLF001
        return event._events  # noqa: SLF001
    return ()


def _is_untold(request: Any) -> bool:
    """Whether it is granted, with its event still to come and nothing made of it yet."""
    return request._value is not PENDING and not request.processed and request._steadystop is None


def _note_look(request: Any) -> None:
    process = request.env.active_process
    if _is_untold(request) and process is not None and process is request.proc:  # not SimPy itself
        request._steadystop = _Grant.SEEN
        if isinstance(request, Get):
            request.resource._steadystop = request


@cache
def _followed(kind: Any) -> type:
    class Followed(kind):  # type: ignore[misc]
        @property
        def triggered(self) -> Any:
            _note_look(self)
            return super().triggered

        @property
        def value(self) -> Any:
            _note_look(self)
            return super().value

        def cancel(self) -> None:
            if _is_untold(self):
                decline(self)
            super().cancel()

    Followed.__name__ = kind.__name__  # which SimPy prints
    return Followed

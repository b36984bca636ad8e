"""What a process does with a `get` or `put` that was granted, before it is told of the grant.

A store or container takes nothing back, and leaving a `with` block cancels a request whether or
not the process kept the item. So it counts whether the process has looked at the request, which
is the only way to learn of the grant.
"""

from __future__ import annotations

from enum import Enum, auto
from functools import cache
from typing import Any

from simpy import Container, Process
from simpy.events import PENDING
from simpy.resources.base import Get


class _Reaction(Enum):
    NONE = auto()
    SEEN = auto()
    DECLINED = auto()


def follow(request: Any) -> None:
    """Have a waiting `get` or `put` note what its process does with it."""
    if not hasattr(request, "_steadystop_reaction"):  # else another `attach` follows it already
        request._steadystop_reaction = _Reaction.NONE
        kind: type = type(request)
        request.__class__ = _followed(kind)


def reopen(request: Any) -> bool:
    """Go on noting after an event that told no process. False if the request is not followed."""
    request._steadystop_untold = True
    return hasattr(request, "_steadystop_reaction")


def is_declined(request: Any) -> bool:
    return getattr(request, "_steadystop_reaction", None) is _Reaction.DECLINED


def note_return(stock: Any, put: Any) -> None:
    """A process that finds its `get` granted too late may `put` the same back."""
    get = getattr(stock, "_steadystop_seen_get", None)
    if get is None or not _is_untold(get) or not _acts_for(put.proc, get):
        return
    if isinstance(stock, Container):
        if put.amount == get.amount:
            get._steadystop_reaction = _Reaction.DECLINED
    elif put.item is get._value:
        get._steadystop_reaction = _Reaction.DECLINED


def _acts_for(process: Any, request: Any) -> bool:
    """Whether it made the `request`, or is a process that the maker waits for."""
    each = request.proc
    while isinstance(each, Process):
        if each is process:
            return True
        each = each.target
    return False


def _is_untold(request: Any) -> bool:
    if request._value is PENDING:
        return False
    return not request.processed or hasattr(request, "_steadystop_untold")


def _is_unnoticed(request: Any) -> bool:
    return _is_untold(request) and request._steadystop_reaction is _Reaction.NONE


def _note_look(request: Any) -> None:
    if _is_unnoticed(request) and _acts_for(request.env.active_process, request):
        request._steadystop_reaction = _Reaction.SEEN
        if isinstance(request, Get):
            request.resource._steadystop_seen_get = request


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
            if _is_unnoticed(self):
                self._steadystop_reaction = _Reaction.DECLINED
            super().cancel()

    Followed.__name__ = kind.__name__  # which SimPy prints
    return Followed

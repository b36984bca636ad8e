"""Which source feeds which series, so that two never merge unnoticed."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType
from typing import Any
from weakref import WeakKeyDictionary

from steadystop import ArrayMonitor, InputError, Monitor, QuantileMonitor, TimeWeightedMonitor

_ONE_SERIES = (Monitor, QuantileMonitor, TimeWeightedMonitor, ArrayMonitor)
_ON_MODEL = "_steadystop_claims"  # kept there, so that a copy of the model has its own
_NOTES: WeakKeyDictionary[object, dict[str, dict[str, Any]]] = WeakKeyDictionary()


@dataclass(eq=False)
class Source:
    """Where the values of a series come from.

    `place` is the part of the model, such as a resource, and `quantity` is what is read there.
    `of_events` is for one value an event, such as a wait. Those of two places can be pooled,
    where two levels, or two readings of each step, would give a mean of neither.
    """

    place: object
    quantity: object
    of_events: bool = False
    attached: bool = True

    def is_same(self, other: Source) -> bool:
        return self.place is other.place and self.quantity == other.quantity


@dataclass(eq=False)
class _Claim:
    """The latest source of a series in one model."""

    target: object
    series: str
    source: Source


def claim(model: object, target: object, sources: Mapping[str, Source]) -> None:
    """Record that these `sources` feed `target`. If one is refused, none is recorded."""
    _check_all(model, target, sources)
    _record(model, target, sources)


@contextmanager
def claiming(model: object, target: object, sources: Mapping[str, Source]) -> Iterator[None]:
    """`claim`, around work that may yet fail, as when a study refuses the first level."""
    _check_all(model, target, sources)
    yield
    _record(model, target, sources)


def _record(model: object, target: object, sources: Mapping[str, Source]) -> None:
    if not hasattr(model, _ON_MODEL):
        setattr(model, _ON_MODEL, [])
    for name, source in sources.items():
        notes(target, name)["claimed"] = True
        earlier = _find(model, target, name)
        if earlier is None:
            getattr(model, _ON_MODEL).append(_Claim(target, _series(target, name), source))
        else:
            earlier.source = source


def source_of(model: object, target: object, name: str) -> Source | None:
    """What last fed a series from this `model`, if anything did."""
    earlier = _find(model, target, name)
    return None if earlier is None else earlier.source


def notes(target: object, name: str) -> dict[str, Any]:
    """What is known of a series, for as long as its `target` lives, whichever model feeds it."""
    try:
        of_target = _NOTES.setdefault(target, {})
    except TypeError:  # a target of the user's own, which takes no weak reference
        return {}
    return of_target.setdefault(_series(target, name), {})


def warn(message: str) -> None:
    """Warn at the nearest line outside the adapters."""
    level = 1
    frame = inspect.currentframe()
    while frame is not None and _is_ours(frame):
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)


def _is_ours(frame: FrameType) -> bool:
    """Of the adapters, or of the `contextlib` that runs `claiming`."""
    return str(frame.f_globals.get("__name__")).partition(".")[0] in (__package__, "contextlib")


def _series(target: object, name: str) -> str:
    """A monitor takes no notice of names."""
    return "" if isinstance(target, _ONE_SERIES) else name


def _find(model: object, target: object, name: str) -> _Claim | None:
    series = _series(target, name)
    claims: list[_Claim] = getattr(model, _ON_MODEL, [])
    for each in claims:
        if each.target is target and each.series == series:
            return each
    return None


def _check_all(model: object, target: object, sources: Mapping[str, Source]) -> None:
    for name, source in sources.items():
        _check(model, target, name, source)


def _check(model: object, target: object, name: str, source: Source) -> None:
    if isinstance(target, _ONE_SERIES):
        subject = "this monitor"
        remedy = "give each source a monitor of its own"
    else:
        subject = f"the series {name!r}"
        remedy = "give each source a name of its own"
    pooled = f"{subject} has another source, and the two are pooled; to keep them apart, {remedy}"

    earlier = source_of(model, target, name)
    if earlier is None:
        if notes(target, name).get("claimed"):  # by another model
            warn(pooled)
    elif not earlier.attached:
        if not earlier.is_same(source):
            warn(pooled)
    elif earlier.is_same(source):
        raise InputError(f"{subject} has this source already, and would count each value twice")
    elif earlier.of_events and source.of_events:
        warn(pooled)
    else:
        raise InputError(f"{subject} has another source, and would mix the two; {remedy}")

"""One way to feed whatever an adapter is given: a monitor, a study or a client."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache, partial
from typing import Any, Protocol, TypeAlias

from steadystop import InputError, Monitor, QuantileMonitor, TimeWeightedMonitor


class Named(Protocol):
    """A `Study` or a `Client`."""

    def update(self, name: str, value: float, *, time: float | None = None) -> bool: ...


Sink: TypeAlias = Monitor | QuantileMonitor | TimeWeightedMonitor | Named
Reader: TypeAlias = Callable[[Any], Any]
Choice: TypeAlias = str | Reader | Mapping[str, str | Reader]
_MONITORS = (Monitor, QuantileMonitor, TimeWeightedMonitor)


def values(target: Sink, name: str) -> Callable[[float], bool]:
    """What takes one observation of a series. True means stop."""
    if isinstance(target, TimeWeightedMonitor):
        raise InputError(f"{name!r} is a series of observations, so it needs a plain Monitor")
    if isinstance(target, Monitor | QuantileMonitor):
        return target.update
    return partial(_named(target).update, name)


def levels(target: Sink, name: str) -> Callable[..., bool]:
    """What takes `(name, level, time=...)`, for a level from that time on. True means stop."""
    if isinstance(target, TimeWeightedMonitor):
        return lambda _, level, time: target.update(time, level)
    if isinstance(target, Monitor | QuantileMonitor):
        raise InputError(f"{name!r} is a level that lasts, so it needs a TimeWeightedMonitor")
    return _named(target).update


def rates(target: Sink, name: str, start: float) -> Callable[[float, float], bool]:
    """What takes a time, and an amount that was completed then. True means stop.

    Amounts are spread over the time since those before. That gives a level whose time average is
    the total over the time. It is held for at least the mean gap, or a burst would make it huge.
    """
    hold = levels(target, name)
    origin = start
    total = 0.0
    completions = 0

    def count(time: float, amount: float) -> bool:
        nonlocal start, total, completions
        total += amount
        completions += 1
        since = start
        span = time - since
        if span == 0 or span * completions < time - origin:
            return False
        rate = total / span
        start = time
        total = 0.0
        return hold(name, rate, time=since)

    return count


def by_class(target: Sink, name: str) -> Callable[[Any], Callable[[float], bool]]:
    """`values` for each class, whose name is written as `--by` writes a group's."""
    if isinstance(target, _MONITORS):
        raise InputError("a monitor watches one series; use a Study for one in each class")
    _named(target)
    return cache(lambda label: values(target, f"{name} [{label}]"))


def named(choices: Iterable[Choice]) -> list[tuple[str, str | Reader]]:
    """Each name or function, with the name of its series."""
    found: list[tuple[str, str | Reader]] = []
    for choice in choices:
        if isinstance(choice, Mapping):
            found.extend(choice.items())
        else:
            found.append((name_of(choice), choice))
    for _, each in found:
        if not (isinstance(each, str) or callable(each)):
            raise InputError(f"a series is given by a name or a function, not {each!r}")
    return found


def name_of(choice: object) -> str:
    """The name of a series that the user has not named."""
    if isinstance(choice, str):
        return choice
    name = getattr(choice, "__name__", "<lambda>")
    return "value" if name == "<lambda>" else name


def sampler(
    target: Sink, choices: Iterable[Choice], known: Mapping[str, Reader], prefix: str
) -> Callable[[Any], bool]:
    """What reads each chosen series from a model's state, and passes it on. True means stop."""
    chosen = named(choices)
    check(target, [name for name, _ in chosen])
    feeds = []
    for name, each in chosen:
        if isinstance(each, str):
            check(target, [each], list(known))
        read = known[each] if isinstance(each, str) else each
        feeds.append((read, values(target, prefix + name)))

    def observe(state: Any) -> bool:
        stop = False
        for read, update in feeds:
            stop |= update(read(state))
        return stop

    return observe


def check_interval(interval: int) -> None:
    if not (hasattr(interval, "__index__") and interval > 0):
        raise InputError(f"interval is a whole number of steps, 1 or more, not {interval!r}")


def check(target: Sink, series: Collection[str], known: Sequence[str] = ()) -> None:
    """Refuse a choice of series that cannot work, before the model is touched."""
    for name in series:
        if known and name not in known:
            raise InputError(f"unknown series {name!r}; there are {', '.join(map(repr, known))}")
    if not series or len(set(series)) < len(series):
        raise InputError(f"name one series or more, each once, not {list(series)}")
    if len(series) > 1 and isinstance(target, _MONITORS):
        raise InputError(f"a monitor watches one series; use a Study for {len(series)}")


def _named(target: Named) -> Named:
    if isinstance(target, type | dict | set) or not hasattr(target, "update"):
        raise InputError(f"the target must be a monitor, a Study or a Client, not {target!r}")
    return target

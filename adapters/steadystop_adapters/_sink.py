"""One way to feed whatever an adapter is given: a monitor, a study or a client."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, Protocol, TypeAlias, cast

from steadystop import InputError, Monitor, QuantileMonitor, TimeWeightedMonitor
from steadystop_adapters._claims import Source, claim


class Named(Protocol):
    """A `Study` or a `Client`."""

    def update(self, name: str, value: float, *, time: float | None = None) -> bool: ...


Sink: TypeAlias = Monitor | QuantileMonitor | TimeWeightedMonitor | Named
Reader: TypeAlias = Callable[[Any], Any]
Choice: TypeAlias = str | Reader | Mapping[str, str | Reader]


class Values:
    """A series of observations. `update` takes one, and True means stop."""

    def __init__(self, target: Sink, name: str) -> None:
        self.target = target
        self.name = name
        self.update: Callable[[float], bool]
        if isinstance(target, TimeWeightedMonitor):
            raise InputError(f"{name!r} is a series of observations, so it needs a plain Monitor")
        if isinstance(target, Monitor | QuantileMonitor):
            self.update = target.update
        else:
            self.update = partial(_named(target).update, name)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of a compiled method would still feed the original target."""
        return Values, (self.target, self.name)


class Level:
    """A series of levels, each of which lasts until the next."""

    def __init__(self, target: Sink, name: str) -> None:
        if isinstance(target, Monitor | QuantileMonitor):
            raise InputError(f"{name!r} is a level that lasts, so it needs a TimeWeightedMonitor")
        self._monitor = target if isinstance(target, TimeWeightedMonitor) else None
        self._target = _named(target)
        self._name = name

    def hold(self, level: float, time: float) -> bool:
        """Take the `level` from `time` on. True means stop."""
        if self._monitor is not None:
            return self._monitor.update(time, level)
        return self._target.update(self._name, level, time=time)


class Throughput:
    """Amounts that are completed at points in time, as a level whose time average is their rate.

    Amounts are spread over the time since those before. The level is held for at least the mean
    gap between completions, or a burst would make it huge.
    """

    def __init__(self, target: Sink, name: str, start: float) -> None:
        self._level = Level(target, name)
        self._start = start
        self._completions = 0
        self._since = start  # the end of the latest level that was sent
        self._amount = 0.0  # completed since then

    def count(self, time: float, amount: float) -> bool:
        """Take an `amount` that was completed at `time`. True means stop."""
        self._amount += amount
        self._completions += 1
        since = self._since
        span = time - since
        if span == 0 or span * self._completions < time - self._start:
            return False
        rate = self._amount / span
        self._since = time
        self._amount = 0.0
        return self._level.hold(rate, since)


class ValuesByClass:
    """A series of observations for each class, named as `--by` names a group's."""

    def __init__(self, model: object, target: Sink, name: str, source: Source) -> None:
        if is_monitor(target):
            raise InputError("a monitor watches one series; use a Study for one in each class")
        self._model = model
        self._target = _named(target)
        self._name = name
        self._source = source
        self._classes: dict[object, Values] = {}

    def of(self, label: object) -> Values:
        """The series of a class. Its name is known, and so claimed, only when it first appears."""
        if label not in self._classes:
            name = f"{self._name} [{label}]"
            claim(self._model, self._target, {name: self._source})
            self._classes[label] = Values(self._target, name)
        return self._classes[label]


class Sampler:
    """Reads series from a model's state, at every step or every few, and passes them on."""

    def __init__(self, model: object, target: Sink) -> None:
        self._model = model
        self._target = target
        self._feeds: list[tuple[Reader, Values]] = []
        self._sources: dict[str, Source] = {}

    def add(self, name: str, choice: object, read: Reader) -> None:
        """Send what `read` gives under `name`. `choice` is how the user asked for it."""
        self._feeds.append((read, Values(self._target, name)))
        self._sources[name] = Source(self._model, choice)

    def claim(self) -> None:
        """Take the names of all the series, or refuse them."""
        claim(self._model, self._target, self._sources)

    def release(self) -> None:
        """Leave the names to a later `attach`."""
        for source in self._sources.values():
            source.attached = False

    def observe(self, state: object) -> bool:
        """Read each series from `state`. True means stop."""
        stop = False
        for read, values in self._feeds:
            stop |= values.update(read(state))
        return stop


def by_name(target: Sink, choices: Iterable[Choice]) -> dict[str, str | Reader]:
    """Each name or function, by the name of its series."""
    found: list[tuple[str, str | Reader]] = []
    for choice in choices:
        if isinstance(choice, Mapping):
            found.extend(choice.items())
        else:
            found.append((name_of(choice), choice))
    for _, each in found:
        if not (isinstance(each, str) or callable(each)):
            raise InputError(f"a series is given by a name or a function, not {each!r}")
    check(target, [name for name, _ in found])
    return dict(found)


def name_of(choice: object) -> str:
    """The name of a series that the user has not named."""
    if isinstance(choice, str):
        return choice
    name = getattr(choice, "__name__", "<lambda>")
    return "value" if name == "<lambda>" else name


def reader(target: Sink, choice: str | Reader, known: Mapping[str, Reader]) -> Reader:
    """The user's function, or the `known` one that the user has named."""
    if not isinstance(choice, str):
        return choice
    check(target, [choice], list(known))
    return known[choice]


def is_monitor(target: object) -> bool:
    """Whether it takes one series, and no name."""
    return isinstance(target, Monitor | QuantileMonitor | TimeWeightedMonitor)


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
    if len(series) > 1 and is_monitor(target):
        raise InputError(f"a monitor watches one series; use a Study for {len(series)}")


def _named(target: Any) -> Named:
    if isinstance(target, type | dict | set) or not hasattr(target, "update"):
        raise InputError(f"the target must be a monitor, a Study or a Client, not {target!r}")
    return cast(Named, target)

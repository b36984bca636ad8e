"""Reading a model reporter as Mesa's `DataCollector` does."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Number
from types import FunctionType
from typing import Any, TypeAlias

import mesa
import numpy as np

from steadystop import InputError
from steadystop_adapters import _claims, _sink

Reporter: TypeAlias = str | Callable[..., Any] | list[Any]
Reporters: TypeAlias = Reporter | Mapping[str, Reporter]


def by_name(reporters: Reporters) -> dict[str, Reporter]:
    """Each reporter, by the name of its series."""
    if isinstance(reporters, Mapping):
        return dict(reporters)
    if isinstance(reporters, list) and reporters:
        return {_sink.name_of(reporters[0]): reporters}
    return {_sink.name_of(reporters): reporters}


def reader(model: Any, reporter: object) -> _sink.Reader:
    """A function of the model that gives the value of `reporter`."""
    if isinstance(reporter, str):
        return _NamedReporter(model, reporter)
    if isinstance(reporter, FunctionType | partial):
        return reporter
    if isinstance(reporter, list):
        if len(reporter) < 2 or not callable(reporter[0]):
            raise InputError(f"a list as a reporter is [function, [arguments]], not {reporter!r}")
        return partial(_call_with_arguments, reporter)
    if callable(reporter):
        return _MethodReporter(reporter)
    raise InputError(f"a series is given by a name or a function, not {reporter!r}")


def _call_with_arguments(reporter: list[Any], model: object) -> Any:
    function = reporter[0]
    arguments = reporter[1]
    return function(*arguments)


def read_attribute(name: str, model: object) -> Any:
    value = getattr(model, name)
    return value() if callable(value) else value


class _MethodReporter:
    """A bound method or other callable object, which a `DataCollector` calls with no argument.

    One that cannot be called so, such as `attrgetter("x")`, gets the model. Only a call can tell,
    since a compiled or decorated one may not show its parameters.
    """

    def __init__(self, method: Callable[..., Any]) -> None:
        self._method = method
        self._takes_model: bool | None = None

    def __call__(self, model: object) -> Any:
        if self._takes_model is None:
            try:
                value = self._method()
            except TypeError:
                if not self._may_take(model):
                    raise
                self._takes_model = True
            else:
                self._takes_model = False
                return value
        if self._takes_model:
            return self._method(model)
        return self._method()

    def _may_take(self, model: object) -> bool:
        try:
            inspect.signature(self._method).bind(model)
        except ValueError:  # it has no signature
            return True
        except TypeError:
            return False
        return True


class _NamedReporter:
    """An attribute or method of the model, or else a reporter of the model's own collector.

    The name is looked up at the first step, which may be what sets the attribute.
    """

    def __init__(self, model: object, name: str) -> None:
        self._name = name
        self._read: _sink.Reader | None = None
        collector = _collector_of(model, name)
        self._rows_before = 0 if collector is None else len(collector.model_vars[name])

    def __call__(self, model: object) -> Any:
        if self._read is None:
            self._read = self._look_up(model)
        return self._read(model)

    def _look_up(self, model: object) -> _sink.Reader:
        name = self._name
        collector = _collector_of(model, name)
        if collector is not None and not _is_number_or_method(getattr(model, name, None)):
            return _CollectedReporter(model, collector, name, self._rows_before)
        if name not in dir(model) and not hasattr(model, name):  # dir runs no property
            message = f"the model has no attribute, method or reporter {name!r}"
            reporters = [repr(key) for each in _collectors(model) for key in each.model_reporters]
            if reporters:
                message += f"; its reporters are {', '.join(reporters)}"
            raise InputError(message)
        if collector is None or collector.model_reporters[name] == name:
            return partial(read_attribute, name)
        return _ShadowingAttribute(collector, name)


class _ShadowingAttribute:
    """An attribute or method that shares its name with a reporter, which may mean something else.

    It warns once, when a collected value is neither the one before that step nor the one after.
    To call the reporter instead might change the model.
    """

    def __init__(self, collector: Any, name: str) -> None:
        self._collector = collector
        self._name = name
        self._rows: int | None = None  # collected up to the step before
        self._before: Any = None
        self._warned = False

    def __call__(self, model: object) -> Any:
        value = read_attribute(self._name, model)
        column = self._collector.model_vars.get(self._name, ())
        is_new = self._rows is not None and len(column) > self._rows
        if is_new and not self._warned:
            self._compare(column[-1], value)
        self._rows = len(column)
        self._before = value
        return value

    def _compare(self, collected: Any, value: Any) -> None:
        for read in (value, self._before):
            if np.array_equal(collected, read) or str(collected) == str(read):  # as NaNs are
                return
        self._warned = True
        _claims.warn(
            f"{self._name!r} is read from the model's attribute, and not from its reporter of that "
            f"name; to choose, give a function or model_reporters[{self._name!r}] itself"
        )


class _CollectedReporter:
    """What the model has collected in this step, or the reporter's value if it collected nothing.

    A second call could differ from the model's own record: the step may since have reset a
    counter, or the reporter may draw random numbers.
    """

    def __init__(self, model: object, collector: Any, name: str, rows: int) -> None:
        self._collector = collector
        self._name = name
        self._rows = rows
        reporter = collector.model_reporters[name]
        self._read: _sink.Reader
        if isinstance(reporter, str):
            self._read = partial(read_attribute, reporter)
        else:
            self._read = reader(model, reporter)

    def __call__(self, model: object) -> Any:
        column = self._collector.model_vars[self._name]
        collected = len(column) > self._rows
        self._rows = len(column)
        return column[-1] if collected else self._read(model)


def _is_number_or_method(value: object) -> bool:
    return isinstance(value, Number | np.generic) or callable(value)


def _collectors(model: object) -> list[Any]:
    return [each for each in vars(model).values() if isinstance(each, mesa.DataCollector)]


def _collector_of(model: object, name: str) -> Any:
    """The model's collector that has a reporter of this `name`, or None."""
    for collector in _collectors(model):
        if name in collector.model_reporters:
            return collector
    return None

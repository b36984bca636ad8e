"""Checks of one value. Each gives it in its plain type, or raises an error that names the fix."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from steadystop._errors import InputError
from steadystop.inputs._numbers import number

MAX_CONTROLS = 10


def confidence_level(name: str, value: Any) -> float:
    level = fraction(name, value)
    if level < 0.5:
        raise InputError(f"confidence={level:g} is below one half; did you mean {1 - level:g}?")
    return level


def finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(number(value)):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if finite(name, value) <= 0:
        raise InputError(f"{name} must be above 0, not {value!r}")
    return float(value)


def fraction(name: str, value: Any) -> float:
    x = finite(name, value)
    if not 0 < x < 1:
        hint = f"; did you mean {x / 100:g}?" if 1 <= x < 100 else ""
        raise InputError(f"{name} is a fraction between 0 and 1, not {x:g}{hint}")
    return x


def count(name: str, value: Any, least: int = 1) -> int:
    if not (finite(name, value).is_integer() and least <= value <= 1e18):
        raise InputError(f"{name} must be a whole number from {least} to 1e18, not {value!r}")
    return int(value)


class Means(dict[str, float]):
    """Hashable, as the settings that hold it are."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def means(name: str, value: Any) -> Means:
    if not (isinstance(value, Mapping) and 1 <= len(value) <= MAX_CONTROLS):
        raise InputError(
            f"{name} maps 1 to {MAX_CONTROLS} series to their known means, as in {{'service': 1.0}}"
        )
    checked = Means()
    for key, mean in value.items():
        series = text(name, key)
        checked[series] = finite(f"the mean of {series!r}", mean)
    return checked


def callback(name: str, value: object) -> None:
    if value is not None and not callable(value):
        raise InputError(f"{name} must be a function, not {value!r}")


def choice(name: str, value: object, *allowed: object, also: str = "") -> None:
    if value not in allowed:
        choices = [repr(option) for option in allowed]
        if also:
            choices.append(also)
        raise InputError(f"{name} must be {' or '.join(choices)}, not {value!r}")


def flag(name: str, value: object) -> bool:
    choice(name, value, True, False)
    return bool(value)


def text(name: str, value: object) -> str:
    if not (isinstance(value, str) and value):
        raise InputError(f"{name} must be a name, not {value!r}")
    return value

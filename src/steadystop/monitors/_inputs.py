"""Turn what users hand over into floats, or say exactly what is wrong with it."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

import numpy as np

from steadystop._errors import InputError
from steadystop.stats._cells import Floats

MAX_TIME = 1e300  # so that no span of time overflows


def number(value: Any) -> float:
    """`value` as a float, or NaN if it is not a real number. Text is never parsed."""
    try:
        if type(value) is int or not isinstance(value, np.complexfloating):
            return float(value) if math.isfinite(value) else math.nan
    except (TypeError, ValueError, OverflowError):
        pass
    return math.nan


def as_floats(values: Any) -> tuple[Floats, Any]:
    """A contiguous float64 array with NaN for each non-number, and the items as given."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), math.nan)
    if hasattr(values, "__array__"):
        given = np.asarray(values)
    elif isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping):
        items = list(values)
        try:
            given = np.array(items)
        except ValueError:  # ragged
            given = np.empty(0, object)
        if given.dtype.kind not in "fiub":
            given = np.fromiter(items, object, len(items))
    else:
        raise InputError(f"expected a series of numbers, not {_show(values)}")
    if given.ndim != 1:
        if given.ndim != 2 or given.shape[1] != 1:
            raise InputError(f"expected a one-dimensional series, not shape {given.shape}")
        given = given[:, 0]
    if given.dtype.kind in "fiub":
        floats = np.ascontiguousarray(given, np.float64)
        return floats if floats.flags.aligned else floats.copy(), given
    return np.array([number(item) for item in given], np.float64), given


def as_times(times: Any, count: int, last: float, seen: int) -> Floats:
    """The times of `count` values, which follow `seen` observations up to time `last`."""
    floats, given = as_floats(times)
    if len(floats) != count:
        raise InputError(f"{len(floats)} times came with {count} values")
    before = np.concatenate([[last], floats[:-1]])
    if not (good := (np.abs(floats) <= MAX_TIME) & (floats >= before)).all():
        index = int(np.argmin(good))
        refuse_time(given[index], float(before[index]), seen + index + 1, index)
    return floats


def refuse(value: object, position: int, index: int | None = None) -> NoReturn:
    raise InputError(
        f"{_place(position, index)} is {_show(value)}, not a finite number; "
        "nan_policy='omit' skips such values"
    )


def refuse_time(time: object, last: float, position: int, index: int | None = None) -> NoReturn:
    problem = (
        f"time goes backwards, from {last!r} to {_show(time)}"
        if abs(number(time)) <= MAX_TIME
        else f"the time is {_show(time)}, not a finite number within ±{MAX_TIME:g}"
    )
    raise InputError(f"{_place(position, index)}: {problem}")


def _place(position: int, index: int | None) -> str:
    return f"observation {position}" + (f" (index {index} of this chunk)" if index else "")


def _show(value: object) -> str:
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)

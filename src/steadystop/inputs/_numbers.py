"""Turn what users hand over into floats, or say exactly what is wrong with it."""

import math
import reprlib
from collections.abc import Iterable, Mapping, Sized
from datetime import timedelta
from typing import Any, NoReturn

import numpy as np

from steadystop._errors import InputError
from steadystop.stats._cells import Floats

MAX_TIME = 1e300  # so that no span of time overflows
_UNITS = ("unit", "units")  # as OpenMM, astropy, pint and others mark them


def number(value: Any) -> float:
    """`value` as a float, or NaN if it is not a real number. Text is never parsed."""
    try:
        if type(value) is int or not isinstance(value, np.complexfloating):
            return float(value) if math.isfinite(value) else math.nan
    except (TypeError, ValueError, OverflowError):
        pass
    return math.nan


def as_floats(values: Any, seen: int = 0) -> tuple[Floats, Any]:
    """A contiguous float64 array with NaN for each non-number, and the items as given.

    `seen` observations came before these.
    """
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
            raise InputError(
                f"expected a one-dimensional series, not shape {given.shape}; ArrayMonitor takes "
                "arrays, and with chains=True, chains or walkers"
            )
        given = given[:, 0]
    if given.dtype.kind in "fiub":
        floats = np.ascontiguousarray(given, np.float64)
        return floats if floats.flags.aligned else floats.copy(), given
    floats = np.array([number(item) for item in given], np.float64)
    for index in np.flatnonzero(np.isnan(floats)).tolist():
        check_single(given[index], _place(seen + index + 1, index))
    return floats, given


def check_single(value: Any, place: str) -> None:
    """Refuse a non-number that is no gap in the data, but their form. Omitting would take all."""
    if isinstance(value, timedelta | np.timedelta64) or any(hasattr(value, a) for a in _UNITS):
        raise InputError(
            f"{place} is {_show(value)}, a value with units; give the plain number, in one unit "
            "throughout"
        )
    if (
        isinstance(value, Sized)
        and not isinstance(value, str | bytes)
        and getattr(value, "shape", None) != ()
    ):
        raise InputError(
            f"{place} is {_show(value)}, an array or collection and not one number; use "
            "update_many for a series, or ArrayMonitor for several measures, chains or walkers"
        )


def finite_values(values: Any, omit: bool, fewest: int = 0) -> tuple[Floats, int]:
    """The usable ones of independent values, and how many others were omitted."""
    y, given = as_floats(values)
    good = np.isfinite(y)
    if not (omit or good.all()):
        index = int(np.argmin(good))
        refuse(given[index], index + 1)
    if (n := int(good.sum())) < fewest:
        raise InputError(f"at least {fewest} values are needed, and there are {n}")
    return y[good], len(y) - n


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

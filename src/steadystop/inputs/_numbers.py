"""What one item means: a number, a gap, or something in the wrong form.

A gap is whatever stands in the place of one number and is not a finite one: NaN, infinity, None,
`pandas.NA`, a masked item or text. `nan_policy` decides what becomes of it. An item in the wrong
form is always refused, since omitting it would take all the data.
"""

import math
import reprlib
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

from steadystop.stats._cells import Floats

MAX_TIME = 1e300  # so that no span of time overflows
REAL_KINDS = "fiub"  # numpy's codes for floats, signed and unsigned integers, and booleans
UNIT_ATTRIBUTES = ("unit", "units")  # as OpenMM, astropy, pint, xarray and others name them

_NOT_REAL = (np.complexfloating, np.timedelta64, np.datetime64)  # though `float` may take them
_DATES = date | np.datetime64
_DURATIONS = timedelta | np.timedelta64
_SECOND = np.timedelta64(1, "s")


def number(item: Any) -> float:
    """`item` as a float, or NaN if it is not a finite real number. Text is never parsed."""
    if isinstance(item, _NOT_REAL):
        return math.nan
    if isinstance(item, np.ndarray) and (item.dtype.kind in "mMc" or np.ma.is_masked(item)):
        return math.nan
    try:
        return float(item) if math.isfinite(item) else math.nan
    except (TypeError, ValueError, OverflowError):
        return math.nan


def is_rescaled(item: Any) -> bool:
    """Whether a number, such as a percentage or an angle, would be another in an array of them."""
    if isinstance(item, float | int | np.generic) or not has_units(item):
        return False
    x = number(item)
    return not math.isnan(x) and bool(x != np.asarray(magnitude(item)))


def magnitude(quantity: Any) -> Any:
    """The plain number or array inside a quantity, in its own unit. Anything else is left."""
    if hasattr(type(quantity), "value_in_unit"):  # OpenMM
        return quantity.value_in_unit(quantity.unit)
    if hasattr(type(quantity), "magnitude"):  # pint
        return quantity.magnitude
    return quantity


def time_of(item: Any) -> float:
    """`number` for a time, which may also be a date or a duration: those count in seconds."""
    if hasattr(item, "to_datetime64"):  # pandas keeps nanoseconds, which Python's own types lack
        item = item.to_datetime64()
    elif hasattr(item, "to_timedelta64"):
        item = item.to_timedelta64()
    elif isinstance(item, datetime) and item.tzinfo is not None:
        item = np.datetime64(item.astimezone(UTC).replace(tzinfo=None))
    elif isinstance(item, date):
        item = np.datetime64(item)
    elif isinstance(item, timedelta):
        item = np.timedelta64(item)
    if isinstance(item, np.datetime64 | np.timedelta64):
        return float(seconds(np.array([item]))[0])
    return number(item)


def seconds(times: np.ndarray[Any, Any]) -> Floats:
    """Numpy's dates, since 1970, or its durations. Their resolution does not matter."""
    unit, _ = np.datetime_data(times.dtype)
    if times.dtype.kind == "m" and unit in ("Y", "M", "generic"):  # of no one length, so counted
        return np.where(np.isnat(times), math.nan, times.astype(np.int64))
    if unit == "as":  # numpy cannot count so many in a second
        times = times.astype(f"{times.dtype.kind}8[fs]")
    whole = times.astype(f"{times.dtype.kind}8[s]")
    fractions = (times - whole) / _SECOND  # NaN for a missing time
    return np.asarray(whole.astype(np.int64) + fractions)


def wrong_form(item: Any) -> str | None:
    """Of an item that is not a number: what it is and how to mend that, or None for a gap."""
    if isinstance(item, _DATES | _DURATIONS) and item != item:  # NaT
        return None
    if isinstance(item, _DATES):
        return f"{show(item)}, a date; give a plain number, or give the date as a time"
    if has_units(item):
        advice = "give the plain number, in one unit throughout"
        if isinstance(item, _DURATIONS):
            advice += ", as in duration / np.timedelta64(1, 's')"
        return f"{show(item)}, a value with units; {advice}"
    if is_collection(item):
        return (
            f"{show(item)}, an array or collection and not one number; use update_many for a "
            "series, or ArrayMonitor for several measures, chains or walkers"
        )
    if isinstance(item, np.ndarray) and item.dtype.kind in "mM":
        return wrong_form(item[()])
    return None


def is_date(item: Any) -> bool:
    return isinstance(item, _DATES)


def has_units(item: Any) -> bool:
    if isinstance(item, _DATES):  # pandas gives them a `unit`, which is only their resolution
        return False
    return isinstance(item, _DURATIONS) or any(hasattr(item, name) for name in UNIT_ATTRIBUTES)


def is_collection(item: Any) -> bool:
    try:
        len(item)  # one number with a unit may be of a class that has a length, and yet refuse
    except TypeError:
        return False
    return not isinstance(item, str | bytes)


def show(item: object) -> str:
    """A short form for a message."""
    if isinstance(item, _DATES | _DURATIONS):
        return repr(str(item))
    return reprlib.repr(item.item() if isinstance(item, np.generic) else item)

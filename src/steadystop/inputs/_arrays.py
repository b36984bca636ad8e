"""From a user's array, list or iterable to floats. Masks, dates and units are read here alone."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from steadystop._errors import InputError
from steadystop.inputs._numbers import (
    REAL_KINDS,
    UNIT_ATTRIBUTES,
    has_units,
    is_collection,
    is_date,
    is_rescaled,
    magnitude,
    number,
    seconds,
    show,
    time_of,
    wrong_form,
)
from steadystop.inputs._tables import (
    check_same_labels,
    columns_of,
    field_names,
    is_frame,
    labels_of,
)
from steadystop.stats._cells import Floats

DATES = "dates"  # in place of the unit of times
PURE = "a pure number"  # the unit of single quantities that `float` has rescaled
_SCALARS = (float, int, np.generic)


class Misfit(NamedTuple):
    """The first item in the wrong form."""

    row: int
    problem: str


class Numbers(NamedTuple):
    """Items as floats. Nothing is refused yet: that needs to know what reads them."""

    floats: Floats  # contiguous, with rows along axis 0; not finite where an item is no number
    given: Any = None  # the items themselves, for a message, if they were not floats
    unit: str = ""  # that the array as a whole is marked with
    misfit: Misfit | None = None
    labels: Sequence[str] = ()  # along the last axis, if it was put together from labelled rows

    @property
    def are_dates(self) -> bool:
        """Whether there are dates, and no number."""
        if self.misfit is None or self.given is None:
            return False
        return is_date(self.given[self.misfit.row]) and bool(np.isnan(self.floats).all())

    def item(self, row: int) -> Any:
        return self.floats[row] if self.given is None else self.given[row]


def read_array(data: Any) -> Numbers:
    """Of any shape. One item has the shape ()."""
    if type(data) is list:
        return _of_list(data)
    fields = field_names(data)
    if fields and getattr(data, "ndim", None) == 0:  # one record
        return read_items([data[field] for field in fields])
    if fields:
        return _of_frame(data)
    if type(data) is np.ndarray:
        return _of_array(data)
    inner = _unwrapped(data)
    if inner is not data and is_collection(inner):
        found = read_array(inner)
        return found._replace(unit=_unit(data) or found.unit)
    if not hasattr(data, "iloc") and is_frame(data):
        return _of_frame(data)
    if hasattr(data, "__array__") and (is_collection(data) or not has_units(data)):
        return _of_array(data)
    if _is_iterable(data):
        return _of_list(list(data))
    alone = read_items([data])
    return Numbers(alone.floats.reshape(()), unit=alone.unit, misfit=alone.misfit)


def read_series(data: Any) -> Numbers:
    """Of one dimension, or one column."""
    if is_plain_series(data):
        return Numbers(data)
    if not (type(data) is list or hasattr(data, "__array__") or _is_iterable(data)):
        raise InputError(f"expected a series of numbers, not {show(data)}")
    found = read_array(data)
    shape = found.floats.shape
    if len(shape) == 1:
        return found
    if shape[1:] != (1,):
        raise InputError(
            f"expected a one-dimensional series, not shape {shape}; ArrayMonitor takes "
            "arrays, and with chains=True, chains or walkers"
        )
    given = None if found.given is None else found.given[:, 0]
    return found._replace(floats=found.floats[:, 0], given=given)


def as_times(series: Numbers) -> Numbers:
    """The same series, with its dates and durations as seconds."""
    given = series.given
    if series.misfit is None or given is None:
        return series
    items = np.ma.getdata(given)
    masked = np.ma.getmaskarray(given)
    if items.dtype.kind in "mM":
        floats = seconds(items)
        floats[masked] = math.nan
        return Numbers(floats, given, DATES if items.dtype.kind == "M" else "s")
    floats = np.array([time_of(item) for item in items], np.float64)
    floats[masked] = math.nan
    dated = {is_date(item) for item in items[np.isfinite(floats)]}
    if len(dated) > 1:
        raise InputError("some times are dates and some are not; give all in one form")
    return Numbers(floats, given, DATES if True in dated else "s")


def read_items(items: Sequence[Any]) -> Numbers:
    """Each item is to be one number, even if it is an array."""
    return _of_objects(np.fromiter(items, object, len(items)))


def marked(floats: Floats, unit: str) -> Floats:
    """A plain copy that still has the unit when it is read again, here or in another process."""
    return floats.astype(np.dtype(np.float64, metadata={"unit": unit}) if unit else np.float64)


def is_plain_series(data: Any) -> TypeGuard[Floats]:
    """Whether it is already what `read_series` would make of it."""
    if type(data) is not np.ndarray or data.dtype != np.float64 or data.ndim != 1:
        return False
    flags = data.flags
    return bool(flags.c_contiguous and flags.aligned and data.dtype.metadata is None)


def _unwrapped(data: Any) -> Any:
    """The array inside a wrapper, whose own conversion would drop a mask."""
    if hasattr(type(data), "__dask_graph__") and data.__dask_graph__() is not None:
        return data.compute()
    return magnitude(data)


def _is_iterable(data: Any) -> bool:
    if isinstance(data, str | bytes | Mapping) or (has_units(data) and not is_collection(data)):
        return False
    return isinstance(data, Iterable)


def _of_frame(frame: Any) -> Numbers:
    """Column by column, since polars would turn dates and durations into numbers."""
    columns = [read_series(column) for column in columns_of(frame).values()]
    if not columns:
        return Numbers(np.empty((0, 0)))
    misfit = min((column.misfit for column in columns if column.misfit), default=None)
    if len(columns) == 1 and columns[0].given is not None:
        return Numbers(columns[0].floats[:, None], columns[0].given[:, None], misfit=misfit)
    return Numbers(np.column_stack([column.floats for column in columns]), misfit=misfit)


def _of_array(data: Any) -> Numbers:
    try:
        array = np.asanyarray(data)
    except (TypeError, ValueError) as error:
        raise InputError(f"{show(data)} cannot be read as an array: {error}") from None
    mask = getattr(array, "mask", None)  # numpy's masked arrays have one, and so have astropy's
    if not (isinstance(mask, np.ndarray) and mask.dtype == bool and mask.any()):
        mask = None
    array = np.asarray(array)
    given = array if mask is None else np.ma.array(array, mask=mask)
    if array.dtype.kind not in REAL_KINDS:
        return _of_objects(given)
    floats = np.asarray(array, np.float64, order="C")
    if not floats.flags.aligned:
        floats = floats.copy()
    if mask is None:
        return Numbers(floats, None, _unit(data))
    return Numbers(np.where(mask, math.nan, floats), given, _unit(data))


def _of_objects(given: Any) -> Numbers:
    items = np.ma.getdata(given)
    if items.dtype.kind in "mM":
        floats = np.full(items.shape, math.nan)
    else:
        floats = np.array([number(item) for item in items.flat], np.float64).reshape(items.shape)
    masked = np.ma.getmaskarray(given)
    floats[masked] = math.nan
    for index in np.flatnonzero(np.isnan(floats) & ~masked).tolist():
        problem = wrong_form(items.flat[index])
        if problem is not None:
            row = index // math.prod(items.shape[1:])
            return Numbers(floats, given, misfit=Misfit(row, problem))
    rescaled = items.dtype == object and any(map(is_rescaled, items[np.isfinite(floats)]))
    return Numbers(floats, given, PURE if rescaled else "")


def _of_list(items: list[Any]) -> Numbers:
    if _is_plain(items):
        try:
            array = np.array(items)
        except (TypeError, ValueError):  # ragged
            return _of_rows(items)
        if array.dtype.kind in REAL_KINDS:
            return Numbers(array.astype(np.float64, copy=False))
    return _of_rows(items)


def _is_plain(items: list[Any]) -> bool:
    """Whether numpy may convert the list: it would drop the masks and the units of its items."""
    types = set(map(type, items))
    if types and types <= {list, tuple}:
        return _is_plain(list(chain.from_iterable(items)))
    return all(it is np.ndarray or issubclass(it, _SCALARS) for it in types)


def _of_rows(items: list[Any]) -> Numbers:
    """Arrays of one shape, each with its own mask and unit; or else single items."""
    if not all(is_collection(item) and not isinstance(item, Mapping) for item in items):
        return read_items(items)
    rows = [read_array(item) for item in items]
    shapes = {row.floats.shape for row in rows}
    if len(shapes) > 1:
        raise InputError(
            f"the arrays differ in shape: {' and '.join(map(str, sorted(shapes)[:2]))}"
        )
    units = sorted({row.unit for row in rows})
    if units == ["", PURE]:  # 0% is the same on either scale
        units = [PURE]
    if len(units) > 1:
        raise InputError(f"the rows are in different units, {units[0]!r} and {units[1]!r}")
    first_labels: list[str] = []
    for labels in map(labels_of, items):
        check_same_labels(labels, first_labels)
        first_labels = first_labels or labels
    misfits = (Misfit(index, row.misfit.problem) for index, row in enumerate(rows) if row.misfit)
    floats = np.array([row.floats for row in rows])
    return Numbers(floats, None, units[0], next(misfits, None), first_labels)


def _unit(data: Any) -> str:
    if type(data) is np.ndarray:
        return str((data.dtype.metadata or {}).get("unit", ""))  # see `marked`
    if hasattr(data, "iloc"):  # pandas makes attributes of its labels
        return ""
    for name in UNIT_ATTRIBUTES:
        unit = getattr(data, name, None)
        if unit is not None and not hasattr(unit, "dims"):  # and xarray of its coordinates
            return str(unit)
    return ""

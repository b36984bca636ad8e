"""Users' tables and arrays as named columns."""

from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np

from steadystop._errors import InputError
from steadystop.inputs._numbers import check_single, number
from steadystop.stats._cells import Floats

MAX_MEASURES = 20_000  # each takes about 35 kB


def check_width(count: int) -> None:
    if count > MAX_MEASURES:
        raise InputError(f"{count:,} measures are too many; the limit is {MAX_MEASURES:,}")


def is_table(data: Any) -> bool:
    names = getattr(getattr(data, "dtype", None), "names", None)
    return isinstance(data, Mapping) or hasattr(data, "columns") or bool(names)


def columns_of(table: Any) -> dict[str, Any]:
    """From a mapping of series, numpy's records, or any data frame that narwhals knows."""
    if names := getattr(getattr(table, "dtype", None), "names", None):
        table = {name: table[name] for name in names}
    if not isinstance(table, Mapping):
        import narwhals as nw

        try:
            frame = nw.from_native(table, eager_only=True)
        except (TypeError, ValueError) as error:
            raise InputError(f"expected a mapping of series, or a data frame: {error}") from None
        check_width(len(frame.columns))
        table = {}
        for series in frame.iter_columns():  # as floats, so that a missing value is NaN
            numeric = series.dtype.is_numeric() or series.dtype == nw.Boolean
            table[series.name] = (series.cast(nw.Float64) if numeric else series).to_numpy()
    check_width(len(table))
    columns = {str(k): v if hasattr(v, "__len__") else _listed(k, v) for k, v in table.items()}
    if len(lengths := {len(column): name for name, column in columns.items()}) > 1:
        (a, first), (b, second), *_ = lengths.items()
        raise InputError(f"the columns differ in length: {first!r} has {a:,}, and {second!r} {b:,}")
    return columns


def _listed(name: object, values: Any) -> list[Any]:
    try:
        return list(values)
    except TypeError:
        raise InputError(f"the column {name!r} is {values!r}, not a series") from None


def as_array(data: Any) -> Floats:
    """Contiguous floats of any shape, with NaN for each non-number."""
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    if not isinstance(data, np.ndarray | list | tuple | range) and not hasattr(data, "__array__"):
        data = list(data) if hasattr(data, "__next__") else _single(data)
    try:
        array = np.asarray(data)
    except ValueError:
        raise InputError("the arrays differ in shape") from None
    if array.dtype.kind not in "fiub":
        array = np.array([_single(item) for item in np.array(data, object).flat]).reshape(
            array.shape
        )
    return np.require(array, np.float64, ["C", "A"])


def _single(item: Any) -> float:
    if np.isnan(x := number(item)):
        check_single(item, "an item")
    return x


def element_names(shape: tuple[int, ...], names: Any = None) -> list[str]:
    """In C order. By default they are the indices, such as "0,2"."""
    check_width(count := prod(shape))
    if not count:
        raise InputError(f"an array of shape {shape} has no elements")
    if names is None:
        return [",".join(map(str, index)) or "value" for index in np.ndindex(shape)]
    if len(names) != count:
        raise InputError(
            f"there are {len(names):,} names for the {count:,} elements of shape {shape}"
        )
    return list(names)

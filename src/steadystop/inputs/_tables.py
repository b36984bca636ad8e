"""Users' tables as named columns, and the names of an array's elements."""

import reprlib
from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np

from steadystop._errors import InputError, warn

MAX_MEASURES = 20_000  # each takes about 35 kB


def check_width(count: int) -> None:
    if count > MAX_MEASURES:
        raise InputError(f"{count:,} measures are too many; the limit is {MAX_MEASURES:,}")


def is_table(data: Any) -> bool:
    return isinstance(data, Mapping) or hasattr(data, "columns") or bool(field_names(data))


def is_frame(data: Any) -> bool:
    """Whether it is a data frame that narwhals can take apart."""
    if not hasattr(type(data), "columns"):
        return False
    from narwhals.dependencies import is_into_dataframe

    return is_into_dataframe(data)


def field_names(data: Any) -> tuple[str, ...]:
    """Those of numpy's records; none for anything else."""
    dtype = getattr(data, "dtype", None)
    return getattr(dtype, "names", None) or ()


def columns_of(table: Any) -> dict[str, Any]:
    """From a mapping of series, numpy's records, or any data frame that narwhals knows."""
    if field_names(table):
        table = {name: table[name] for name in field_names(table)}
    if not isinstance(table, Mapping):
        table = _of_frame(table)
    check_width(len(table))
    columns = {str(name): _sized(name, values) for name, values in table.items()}
    name_by_length = {len(values): name for name, values in columns.items()}
    if len(name_by_length) > 1:
        (a, first), (b, second), *_ = name_by_length.items()
        raise InputError(f"the columns differ in length: {first!r} has {a:,}, and {second!r} {b:,}")
    _warn_of_reordered_rows(columns)
    return columns


def _warn_of_reordered_rows(columns: Mapping[str, Any]) -> None:
    """pandas would match such series by their labels."""
    indices = [(name, it.index) for name, it in columns.items() if hasattr(it, "iloc")]
    for (first, its_index), (second, index) in pairwise(indices):
        if not index.equals(its_index) and set(index) == set(its_index):
            warn(
                f"{first!r} and {second!r} have their labels in different orders, but rows are "
                "taken by position; give one data frame to match them by label"
            )
            return


def _of_frame(table: Any) -> dict[str, Any]:
    import narwhals as nw

    try:
        frame = nw.from_native(table, eager_only=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"expected a mapping of series, or a data frame: {error}") from None
    check_width(len(frame.columns))
    columns = {}
    for series in frame.iter_columns():
        if series.dtype.is_numeric() or series.dtype == nw.Boolean:
            series = series.cast(nw.Float64)  # so that a missing value is NaN
        columns[series.name] = series.to_numpy()
    return columns


def _sized(name: object, values: Any) -> Any:
    try:
        len(values)
    except TypeError:
        try:
            return list(values)
        except TypeError:
            raise InputError(f"the column {name!r} is {values!r}, not a series") from None
    return values


def labels_of(data: Any) -> list[str]:
    """The names along the last axis, as a data frame, xarray or numpy's records give them."""
    if hasattr(data, "iloc"):  # pandas
        return [str(label) for label in (data.columns if data.ndim == 2 else data.index)]
    if hasattr(type(data), "xindexes") and hasattr(data, "ndim") and data.ndim:  # xarray
        last = data.dims[-1]
        if last not in data.coords or data.coords[last].ndim != 1:
            return []
        return [str(label) for label in data.coords[last].to_index()]
    for attribute in ("column_names", "columns"):  # pyarrow's `columns` are the data
        names = getattr(data, attribute) if hasattr(type(data), attribute) else None
        if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
            return list(names)
    return list(field_names(data))


def check_order(labels: Sequence[str], expected: Sequence[str]) -> None:
    """The elements of an array are told apart by position, whatever they are called."""
    if list(labels) == list(expected):
        return
    found = [label.casefold() for label in labels]
    wanted = [label.casefold() for label in expected]
    is_reordered = sorted(labels) == sorted(expected)
    if is_reordered or (found != wanted and sorted(found) == sorted(wanted)):
        raise InputError(
            f"the labels come in the order {reprlib.repr(labels)}, not {reprlib.repr(expected)}; "
            "elements are taken by position, so put them in one order, or give a plain array"
        )


def check_same_labels(labels: Sequence[str], earlier: Sequence[str]) -> None:
    """Other labels than those of an earlier step may be meant, as those of a moving window are."""
    check_order(labels, earlier)
    if labels and earlier and list(labels) != list(earlier):
        warn(
            "the labels differ from step to step, but elements are taken by position; reindex the "
            "steps to one set of labels, or give plain arrays"
        )


def element_names(shape: tuple[int, ...], names: Sequence[str] | None = None) -> list[str]:
    """In C order. By default they are the indices, such as "0,2"."""
    count = prod(shape)
    check_width(count)
    if not count:
        raise InputError(f"an array of shape {shape} has no elements")
    if names is None:
        return [",".join(map(str, index)) or "value" for index in np.ndindex(shape)]
    if len(names) != count:
        raise InputError(
            f"there are {len(names):,} names for the {count:,} elements of shape {shape}"
        )
    return list(names)

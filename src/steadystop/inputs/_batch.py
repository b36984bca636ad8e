"""The batch: what every face makes of what it is given, and all that the measures see."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable, Mapping, MutableMapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from steadystop._errors import InputError, unknown
from steadystop.inputs._arrays import DATES, Numbers, as_times, read_items, read_series
from steadystop.inputs._tables import columns_of

Places: TypeAlias = np.ndarray[tuple[int, ...], np.dtype[np.int64]]


class Series(NamedTuple):
    """The observations under one name."""

    values: Numbers
    times: Numbers | None = None
    places: Places | None = None  # rising, in the sequence of the whole batch; by default 0, 1...
    in_rows: bool = False  # it was observed together with the others' values at the same places


class Batch(NamedTuple):
    """Observations that are added whole or not at all. A monitor's one series has the name ""."""

    series: Mapping[str, Series]
    stream: str = ""
    omit: bool = False  # as if every measure had that `nan_policy`
    from_file: bool = False  # its gaps are empty cells, which are omitted under either policy
    passed_over: tuple[str, ...] = ()  # the columns of a table that nothing reads


def series_batch(name: str, values: Any, times: Any = None, stream: str = "") -> Batch:
    series = Series(_read(name, values), None if times is None else as_times(_read(name, times)))
    return Batch({name: series}, stream)


def value_batch(name: str, value: Any, times: list[Any] | None = None, stream: str = "") -> Batch:
    """One observation. `times` has its time, if it comes with one."""
    return Batch({name: Series(read_items([value]), _times_of_items(times))}, stream)


def row_batch(row: Any, time: Any, stream: str, reads: Callable[[str], bool]) -> Batch:
    """One row. `reads` says whether anything reads a name."""
    if not hasattr(row, "items"):
        raise InputError(f"a row maps names to numbers, and is not a {type(row).__name__}")
    times = _times_of_items(None if time is None else [time])
    items = {str(name): value for name, value in row.items()}
    series = {
        name: Series(read_items([value]), times, in_rows=True)
        for name, value in items.items()
        if reads(name)
    }
    return Batch(series, stream, passed_over=tuple(name for name in items if name not in series))


def table_batch(
    table: Any, times: Any, stream: str, reads: Callable[[str], bool], keep_times: bool = False
) -> Batch:
    """Rows. If `times` names a column, that is a series as well only with `keep_times`."""
    columns = columns_of(table)
    if isinstance(times, str):
        if times not in columns:
            raise unknown("column", times, columns)
        times = columns[times] if keep_times else columns.pop(times)
    when = None if times is None else as_times(read_series(times))
    series = {}
    for name in filter(reads, columns):
        series[name] = Series(_read(name, columns[name]), when, in_rows=True)
    return Batch(series, stream, passed_over=tuple(name for name in columns if name not in series))


def new_units(batch: Batch, known: dict[str, str]) -> dict[str, str]:
    """The units in the batch that are not yet `known`. The others must be as they were."""
    found: dict[str, str] = {}
    for name, series in batch.series.items():
        if series.times is None and not series.values.unit:
            continue
        units = ChainMap(found, known)
        whose = f" of {name!r}" if name else ""
        check_unit(f"the values{whose}", series.values.unit, units)
        if series.times is not None and len(series.times.floats):
            unit = series.times.unit
            check_unit(f"the times{whose}", unit, units)
            # Dates count from 1970, so not even times without a unit can go with them.
            check_unit(f"the clock readings{whose}", DATES if unit == DATES else "numbers", units)
    return found


def check_unit(what: str, unit: str, known: MutableMapping[str, str]) -> None:
    """Note the first unit of something, and refuse any other.

    Numbers are taken as they stand, so a change from metres to kilometres would go unseen.
    """
    if unit and known.setdefault(what, unit) != unit:
        raise InputError(
            f"{what} have the units {unit!r}, but those before had {known[what]!r}; "
            "convert them to one unit"
        )


def about(name: str, problem: object) -> InputError:
    """An error that says which series it is about, if that has a name."""
    return InputError(f"{name!r}: {problem}" if name else str(problem))


def _read(name: str, values: Any) -> Numbers:
    try:
        return read_series(values)
    except InputError as error:
        raise about(name, error) from None


def _times_of_items(items: list[Any] | None) -> Numbers | None:
    if items is None:
        return None
    return as_times(read_items(items))

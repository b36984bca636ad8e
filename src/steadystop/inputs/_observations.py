"""The rows of a batch that one measure reads, checked. Gaps and times are judged here alone."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from steadystop._errors import InputError
from steadystop.inputs._arrays import Numbers
from steadystop.inputs._batch import Batch, Places, Series, about, check_unit, series_batch
from steadystop.inputs._finite import all_finite
from steadystop.inputs._numbers import MAX_TIME, show
from steadystop.stats._cells import Floats

Flags: TypeAlias = np.ndarray[tuple[int, ...], np.dtype[np.bool_]]


class Position(NamedTuple):
    """Where a stream stands before a batch."""

    seen: int = 0  # rows, gaps included
    time: float = -math.inf  # of the latest


class Observations(NamedTuple):
    """Rows, of which those that are not `usable` are to be skipped and counted."""

    values: list[Floats]  # of each series
    usable: Flags | None  # None if all are
    times: Floats | None
    places: Places | None
    before: Position

    @property
    def span(self) -> Floats:
        """The time from the row before, usable or not. The first row of a stream has NaN."""
        assert self.times is not None
        started = self.before.time > -math.inf
        return np.diff(self.times, prepend=self.before.time if started else math.nan)


def observe(
    batch: Batch, names: Sequence[str], before: Position, *, omit: bool, timed: bool
) -> Observations:
    """The rows of the series with these `names`. A row with a gap is refused or omitted whole.

    Only if they are `timed` do their times count, and then each row must have one.
    """
    omit = omit or batch.omit or batch.from_file
    parts = {name: batch.series[name] for name in names if name in batch.series}
    if len(names) > 1 and not all(part.in_rows for part in parts.values()):
        raise InputError(f"{list(names)} are read together, so send them with update_row")
    complete = True
    for name, part in parts.items():
        complete &= _check_values(name, part.values, before.seen, omit)
        if timed:
            _check_has_times(name, part)
    if len(names) > 1 and not _aligned(parts, names):
        parts = _padded(parts, names, before.seen, omit)
        complete = False
    first = parts[names[0]]
    times = None
    if timed and first.times is not None:
        times = _checked_times(names[0] if len(names) == 1 else "", first.times, before)
    values = [parts[name].values.floats for name in names]
    usable = None if complete else finite_rows(values)
    return Observations(values, usable, times, first.places, before)


def usable_values(
    values: Any, omit: bool, fewest: int = 0, units: dict[str, str] | None = None
) -> Floats:
    """A series that stands alone, without its gaps. `units` is as for `check_unit`."""
    batch = series_batch("", values)
    if units is not None:
        check_unit("the values", batch.series[""].values.unit, units)
    found = observe(batch, [""], Position(), omit=omit, timed=False)
    usable = found.values[0] if found.usable is None else found.values[0][found.usable]
    if len(usable) < fewest:
        raise InputError(f"at least {fewest} values are needed, and there are {len(usable)}")
    return usable


def check_weights(name: str, weights: Floats, seen: int = 0, lines: Places | None = None) -> None:
    """Refuse a negative weight, which no `nan_policy` skips. `lines` are those of a file."""
    negative = np.isfinite(weights) & (weights < 0)
    if not negative.any():
        return
    row = int(np.argmax(negative))
    place = f"row {seen + row + 1}" if lines is None else f"line {lines[row]}"
    raise InputError(
        f"{place}: the weight in {name!r} is {weights[row]:g}, but weights cannot be negative; "
        "if they are logarithms, give exp(w - max(w))"
    )


def finite_rows(columns: Sequence[Floats]) -> Flags:
    """Which rows are finite in every column. A column may hold an array in each row."""
    flags = (np.isfinite(column).all(axis=tuple(range(1, column.ndim))) for column in columns)
    return np.asarray(reduce(np.logical_and, flags))


def _check_values(name: str, values: Numbers, seen: int, omit: bool) -> bool:
    """Whether there is no gap."""
    if all_finite(values.floats.ravel()):
        return True
    if values.misfit is not None:
        row, problem = values.misfit
        raise about(name, f"{_place(seen, row)} is {problem}")
    if omit:
        return False
    row, *element = np.argwhere(~np.isfinite(values.floats))[0].tolist()
    if element:
        problem = f"step {seen + row + 1} has no finite number at {element}"
        raise about(name, f"{problem}; nan_policy='omit' skips such steps whole")
    problem = f"{_place(seen, row)} is {show(values.item(row))}, not a finite number"
    raise about(name, f"{problem}; nan_policy='omit' skips such values")


def _check_has_times(name: str, series: Series) -> None:
    if series.times is None:
        subject = repr(name) if name else "the measure"
        raise InputError(f"{subject} is time-weighted or has a rate, so each value needs its time")
    times = len(series.times.floats)
    values = len(series.values.floats)
    if times != values:
        raise about(name, f"{times} times came with {values} values")


def _checked_times(name: str, times: Numbers, before: Position) -> Floats:
    floats = times.floats
    previous = np.concatenate([[before.time], floats[:-1]])
    in_range = np.abs(floats) <= MAX_TIME
    good = in_range & (floats >= previous)
    if good.all():
        return floats
    row = int(np.argmin(good))
    time = show(times.item(row))
    if in_range[row]:
        problem = f"time goes backwards, from {float(previous[row])!r} to {time}"
        if times.given is not None and times.unit and before.time > 1e6 * floats[row] > 0:
            problem += (
                f", which is {float(floats[row])!r} s (to go on with a run that counted "
                "nanoseconds, give times.astype('int64'))"
            )
    else:
        problem = f"the time is {time}, not a finite number within ±{MAX_TIME:g}, nor a date"
    raise about(name, f"{_place(before.seen, row)}: {problem}")


def _aligned(parts: dict[str, Series], names: Sequence[str]) -> bool:
    """Whether every row has all the series."""
    if len(parts) < len(names):
        return False
    first, *others = parts.values()
    return all(_same_places(first, other) for other in others)


def _same_places(first: Series, second: Series) -> bool:
    if first.places is None and second.places is None:
        return len(first.values.floats) == len(second.values.floats)
    return np.array_equal(_places(first), _places(second))


def _padded(
    parts: dict[str, Series], names: Sequence[str], seen: int, omit: bool
) -> dict[str, Series]:
    """Every row that has any of the series, with a gap for each that it lacks."""
    places = reduce(np.union1d, map(_places, parts.values()))
    times = np.full(len(places), math.nan)
    padded = {}
    for name in names:
        floats = np.full(len(places), math.nan)
        present = np.zeros(len(places), bool)
        if name in parts:
            part = parts[name]
            present = np.isin(places, _places(part))
            floats[present] = part.values.floats
            if part.times is not None and len(part.times.floats) == len(part.values.floats):
                times[present] = part.times.floats
        if not (omit or present.all()):
            row = seen + int(np.argmin(present)) + 1
            raise InputError(
                f"row {row} lacks {name!r}, one of {list(names)}, which are read together; "
                "nan_policy='omit' skips such rows"
            )
        padded[name] = Series(Numbers(floats), Numbers(times), places, in_rows=True)
    return padded


def _places(series: Series) -> Places:
    return np.arange(len(series.values.floats)) if series.places is None else series.places


def _place(seen: int, row: int) -> str:
    if seen and row:
        return f"observation {seen + row + 1} (index {row} of this chunk)"
    return f"observation {seen + row + 1}"

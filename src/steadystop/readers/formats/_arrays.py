"""The table in a file of named arrays, as HDF5 and NetCDF are: those of one length."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from steadystop._errors import InputError
from steadystop.readers._names import NameIndex, listing
from steadystop.readers._notes import Notes
from steadystop.readers._request import ReadRequest
from steadystop.readers._rules import Rule
from steadystop.readers.table._columns import MAX_MEASURES
from steadystop.readers.table._fields import tab_separated

_VALUES = 1 << 18  # in a batch


class Array(NamedTuple):
    name: str
    shape: tuple[int, ...]
    read: Callable[[Any], Any]  # takes an index
    fault: str = ""  # why its format cannot read it
    time_axis: int | None = None  # if the file says which it is
    labels: Sequence[str] = ()  # of a matrix's columns

    def why_unreadable(self) -> str:
        if len(self.shape) > 2:
            return "more than two axes"
        return self.fault or ("fewer than two values" if math.prod(self.shape) < 2 else "")

    def has_runs(self) -> bool:
        """Whether each row of a matrix is a run. By default the longer axis is the series."""
        if self.time_axis is None:
            return self.shape[0] < self.shape[-1]
        return self.time_axis == 1

    def extent(self) -> tuple[int, ...]:
        """The runs, and the rows in each."""
        return self.shape if self.has_runs() else (1, self.shape[0])

    def columns(self) -> Sequence[str]:
        width = 1 if self.has_runs() else min(math.prod(self.shape[1:]), MAX_MEASURES + 1)
        if self.labels and not self.has_runs():
            return self.labels
        return [f"{self.name}.{i + 1}" for i in range(width)] if width > 1 else [self.name]

    def texts(self, run: int, rows: slice) -> list[list[str]]:
        values = self.read((run, rows) if self.has_runs() else rows)
        columns = np.ma.atleast_2d(values.T)[: MAX_MEASURES + 1].tolist()
        return [list(map(text, column)) for column in columns]


def text(value: object) -> str:
    if value is None:  # masked
        return ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def table(arrays: list[Array], request: ReadRequest, notes: Notes) -> Iterator[bytes]:
    arrays = _choose(arrays, request, notes)
    names = [name for array in arrays for name in array.columns()]
    runs, length = arrays[0].extent()
    yield tab_separated([["chain", *names] if runs > 1 else names])
    size = max(_VALUES // len(names), 1)
    for run in range(runs):
        for start in range(0, length, size):
            rows = slice(start, start + size)
            columns = [column for array in arrays for column in array.texts(run, rows)]
            if runs > 1:
                columns.insert(0, [str(run + 1)] * len(columns[0]))
            yield tab_separated(zip(*columns, strict=True))


def _choose(arrays: list[Array], request: ReadRequest, notes: Notes) -> list[Array]:
    """Those as long as the chosen ones, or else the longest, along the time axis if any."""
    faults = {array.name: array.why_unreadable() for array in arrays if array.why_unreadable()}
    readable = [array for array in arrays if array.name not in faults]
    owners = [array for array in readable for _ in array.columns()]
    names = [name for array in readable for name in array.columns()]
    chosen = []
    series = NameIndex([array.name for array in arrays if math.prod(array.shape) > 1])
    for name in request.named:
        series.find(name)  # It may fit several.
        place = NameIndex(names).find(name)
        if place is not None:
            chosen.append(owners[place])
            continue
        place = NameIndex(list(faults)).find(name)
        if place is None:
            raise InputError(f"no column {name!r}. The columns are {listing(names) or 'none'}.")
        fault = list(faults.values())[place]
        raise InputError(f"{name!r} cannot be read: it has {fault}. Save it as a plain series.")
    if not readable:
        raise InputError(f"it has no series or matrix to read. {_left_out(faults)}".strip())
    if len({array.extent() for array in chosen}) > 1:
        raise InputError("the chosen datasets differ in length. Analyse them one at a time.")
    timed = [array for array in readable if array.time_axis is not None]
    extent = max((array.extent() for array in chosen or timed or readable), key=math.prod)
    faults |= {array.name: "another length" for array in readable if array.extent() != extent}
    if faults:
        notes.apply(Rule.NO_MEASURE, f"left out {_left_out(faults)}")
    return [array for array in readable if array.name not in faults]


def _left_out(faults: dict[str, str]) -> str:
    groups = {why: [name for name in faults if faults[name] == why] for why in set(faults.values())}
    return "; ".join(f"{listing(groups[why], 8)} ({why})" for why in sorted(groups))

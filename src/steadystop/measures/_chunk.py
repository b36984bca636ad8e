"""Observations in bulk: checked as a whole, then fed in pieces that end at each check."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from steadystop._errors import InputError
from steadystop.inputs._numbers import as_floats, as_times, refuse
from steadystop.measures._accumulator import add, all_finite, intake
from steadystop.measures._rows import note_time
from steadystop.measures.kinds._mean import Mean


class Chunk:
    """Observations bound for one accumulator. Making one raises if any would be refused.

    With `omit`, bad values are skipped and counted, whatever the measure says.
    """

    __slots__ = ("_clean", "accumulator", "done", "times", "values")

    def __init__(self, accumulator: Any, values: Any, times: Any, omit: bool = False) -> None:
        seen, omits, last = intake(accumulator)
        self.accumulator, self.done = accumulator, 0
        self.values, given = as_floats(values, seen)
        self._clean = all_finite(self.values)
        if not (self._clean or omit or omits):
            index = int(np.argmin(np.isfinite(self.values)))
            refuse(given[index], seen + index + 1, index)
        self.times = None if last is None else as_times(times, len(self.values), last, seen)

    def feed(self, end: int | None = None) -> int:
        """Add the observations before index `end`, or all. Returns how many counted."""
        values = self.values[self.done : end]
        times = None if self.times is None else self.times[self.done : end]
        offered = len(values)
        self.done += offered
        if not self._clean:
            good = np.isfinite(values).reshape(offered, -1 if offered else 0).all(1)
            values, times = values[good], None if times is None else times[good]
        add(self.accumulator, values, times, offered - len(values))
        return len(values)


class RowChunk(Chunk):
    """The same for a measure that reads rows. A bad row is refused or omitted whole."""

    __slots__ = ()

    def __init__(
        self,
        accumulator: Any,
        kind: Mean,
        columns: Mapping[str, Any],
        times: Any,
        omit: bool = False,
    ) -> None:
        seen, omits, last = intake(accumulator)
        self.accumulator, self.done, self.times = accumulator, 0, None
        floats, spans = {}, None
        for name, values in columns.items():
            try:
                floats[name], given = as_floats(values, seen)
                for index in np.flatnonzero(~np.isfinite(floats[name]))[
                    : not (omit or omits)
                ].tolist():
                    refuse(given[index], seen + index + 1, index)
            except InputError as error:
                raise InputError(f"{name!r}: {error}") from None
        count = len(floats[name])
        if kind.timed and last is not None:
            self.times = as_times(times, count, last, seen)
            spans = np.diff(self.times, prepend=last if seen else np.nan)
        self.values = np.column_stack(
            [np.broadcast_to(x, count) for x in kind.of_row(floats, spans)]
        )
        self.values[~np.isfinite([*floats.values()]).all(0)] = np.nan
        self._clean = all_finite(self.values.ravel())
        if not (self._clean or omit or omits):
            index = int(np.argmin(np.isfinite(self.values).all(1)))
            row = {name: float(values[index]) for name, values in floats.items()}
            raise InputError(
                f"row {seen + index + 1}, {row}, has no finite {kind.name}; "
                "nan_policy='omit' skips such rows"
            )

    def feed(self, end: int | None = None) -> int:
        count = super().feed(end)
        if self.times is not None and self.done:
            note_time(self.accumulator, self.times[self.done - 1])
        return count

"""Observations in bulk: checked as a whole, then fed in pieces that end at each check."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from steadystop.monitors._accumulator import MeanCells, SketchCells, TimeCells, all_finite
from steadystop.monitors._inputs import as_floats, as_times, refuse
from steadystop.monitors._settings import Measure

AnyCells: TypeAlias = MeanCells | TimeCells | SketchCells


def cell_arguments(measure: Measure) -> tuple[Any, ...]:
    common = (0 if measure.warmup == "auto" else measure.warmup, measure.nan_policy == "omit")
    if measure.quantile is not None:
        return (*common, measure.quantile)
    if measure.above is not None:
        return (*common, 1, measure.above)
    return (*common, 0, 0.0) if measure.at_most is None else (*common, -1, measure.at_most)


def new_cells(measure: Measure) -> AnyCells:
    if measure.time_weighted:
        return TimeCells(*cell_arguments(measure))
    return (MeanCells if measure.quantile is None else SketchCells)(*cell_arguments(measure))


@dataclass(slots=True)
class Chunk:
    """Observations bound for one accumulator. Making one raises if any would be refused."""

    cells: AnyCells
    values: Any
    times: Any = None
    done: int = 0
    clean: bool = True

    def __post_init__(self) -> None:
        cells = self.cells
        seen = cells._n + cells._omitted
        self.values, given = as_floats(self.values)
        self.clean = all_finite(self.values)
        if not (self.clean or cells._omit):
            index = int(np.argmin(np.isfinite(self.values)))
            refuse(given[index], seen + index + 1, index)
        if isinstance(cells, TimeCells):
            self.times = as_times(self.times, len(self.values), cells._last, seen)
        else:
            self.times = None

    def feed(self, end: int) -> int:
        """Add the observations before index `end`. Returns how many counted."""
        values = self.values[self.done : end]
        times = None if self.times is None else self.times[self.done : end]
        offered = len(values)
        self.done += offered
        if not self.clean:
            good = np.isfinite(values)
            values, times = values[good], None if times is None else times[good]
            self.cells._omitted += offered - len(values)
        self.cells._add(values, times)
        return len(values)

"""The outputs of a program, which remember which of their values were printed together."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np


class PrintedTable(dict[str, Any]):
    """A number or a series by name. A series lacks its empty cells, so its length proves nothing.

    `lines` has the line of each value of each series. It is empty if any two series are on the
    same lines or on none in common, and None if that was not recorded.
    """

    def __init__(self, outputs: Mapping[str, Any], lines: Mapping[str, Any] | None) -> None:
        super().__init__(outputs)
        self.lines = lines

    def rows(self, names: Sequence[str]) -> list[Any] | None:
        """These outputs, with the series cut to the lines that have all. None if no line has."""
        series = [name for name in names if isinstance(self[name], np.ndarray)]
        if len(series) < 2 or self.lines == {}:
            return [self[name] for name in names]
        if self.lines is None:
            return None
        shared = reduce(np.intersect1d, [self.lines[name] for name in series])
        if not len(shared):
            return None
        cut = {name: self[name][np.isin(self.lines[name], shared)] for name in series}
        return [cut.get(name, self[name]) for name in names]


def printed_table(outputs: Mapping[str, Any], lines: Mapping[str, Any]) -> PrintedTable:
    """The lines are kept only where two series share some of them but not all."""
    of_series = {name: lines[name] for name in outputs if isinstance(outputs[name], np.ndarray)}
    distinct = {its.tobytes(): its for its in of_series.values()}
    if len(distinct) < 2:
        return PrintedTable(outputs, {})
    every = np.concatenate(list(distinct.values()))
    overlap = len(np.unique(every)) < len(every)
    return PrintedTable(outputs, of_series if overlap else {})

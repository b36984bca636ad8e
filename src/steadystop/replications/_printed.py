"""The outputs of a program, which remember which of their values were printed together."""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from steadystop.replications._unusable import UnusableError


class LinedUp(NamedTuple):
    outputs: dict[str, Any]
    tables: dict[str, bytes]  # a key for each series; those whose keys differ make no rows


class PrintedTable(dict[str, Any]):
    """A number or a series by name. A series lacks its empty cells, so its length proves nothing.

    `lines` has the line of each value of each series. It is empty where positions tell as much,
    and None where it was not recorded.
    """

    def __init__(self, outputs: Mapping[str, Any], lines: Mapping[str, Any] | None) -> None:
        super().__init__(outputs)
        self.lines = lines

    def lined_up(self, meeting: Iterable[Sequence[str]]) -> LinedUp:
        """The outputs, with series that meet in a statistic cut to the lines that have them all."""
        outputs = dict(self)
        tables = {name: lines.tobytes() for name, lines in (self.lines or {}).items()}
        with_series = [[name for name in names if self._is_series(name)] for names in meeting]
        for names in _joined(with_series):
            shared = self._shared_lines(names)
            if shared is None:
                tables |= dict.fromkeys(names, tables.get(names[0], b""))
                continue
            assert self.lines is not None
            for name in names:
                outputs[name] = self[name][np.isin(self.lines[name], shared)]
                tables[name] = shared.tobytes()
        return LinedUp(outputs, tables)

    def _is_series(self, name: str) -> bool:
        return isinstance(self.get(name), np.ndarray)

    def _shared_lines(self, names: list[str]) -> Any:
        """None if they are matched by position."""
        lines = self.lines
        if lines is None:
            raise UnusableError(f"its outputs {names} were kept without their lines")
        if not lines or _match_by_position([lines[name] for name in names]):
            return None
        shared = reduce(np.intersect1d, [lines[name] for name in names])
        if not len(shared):
            raise UnusableError(
                f"none of its lines has all of {names}, which the formula needs together"
            )
        return shared


def printed_table(outputs: Mapping[str, Any], lines: Mapping[str, Any]) -> PrintedTable:
    of_series = {name: lines[name] for name in outputs if isinstance(outputs[name], np.ndarray)}
    return PrintedTable(outputs, {} if _match_by_position(of_series.values()) else of_series)


def _match_by_position(lines_of_series: Iterable[Any]) -> bool:
    """Whether any two series are on the same lines, or on none in common."""
    distinct = {lines.tobytes(): lines for lines in lines_of_series}
    if len(distinct) < 2:
        return True
    every = np.concatenate(list(distinct.values()))
    return len(np.unique(every)) == len(every)


def _joined(groups: Iterable[Sequence[str]]) -> list[list[str]]:
    """Groups that share a name become one. A name that meets no other is left out."""
    joined: list[set[str]] = []
    for group in groups:
        touched = [each for each in joined if not each.isdisjoint(group)]
        joined = [each for each in joined if each not in touched]
        joined.append(set(group).union(*touched))
    return [sorted(each) for each in joined if len(each) > 1]

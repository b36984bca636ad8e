"""The outputs of a program, which remember which of their values were printed together."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from steadystop.replications._unusable import UnusableError


class LinedUp(NamedTuple):
    outputs: dict[str, Any]
    keys: dict[str, Hashable]  # series make rows together only if theirs are equal, or absent


class PrintedTable(dict[str, Any]):
    """A number or a series by name. A series lacks its empty cells, so its length proves nothing.

    `lines` has the line of each value of each series. It is empty where all are on the same lines,
    and None where it was not recorded.
    """

    def __init__(self, outputs: Mapping[str, Any], lines: Mapping[str, Any] | None) -> None:
        super().__init__(outputs)
        self.lines = lines

    def lined_up(self, meeting: Iterable[Sequence[str]]) -> LinedUp:
        """The outputs, with series that meet in a statistic cut to the lines that have them all."""
        outputs = dict(self)
        groups = _joined([name for name in names if self._is_series(name)] for names in meeting)
        if self.lines is None:
            if groups:
                raise UnusableError(f"its outputs {groups[0]} were kept without their lines")
            return LinedUp(outputs, {name: name for name in outputs})
        if not self.lines:
            return LinedUp(outputs, {})

        keys: dict[str, Hashable] = {name: lines.tobytes() for name, lines in self.lines.items()}
        for names in groups:
            their_lines = [self.lines[name] for name in names]
            shared = reduce(np.intersect1d, their_lines)
            if len(shared):
                for name, lines in zip(names, their_lines, strict=True):
                    kept = np.isin(lines, shared)
                    outputs[name] = self[name][kept]
                    keys[name] = lines[kept].tobytes()
            elif _match_by_position(their_lines):
                keys |= dict.fromkeys(names, tuple(names))
            else:
                raise UnusableError(f"none of its lines has all of {names}, as a row would need")
        return LinedUp(outputs, keys)

    def _is_series(self, name: str) -> bool:
        return isinstance(self.get(name), np.ndarray)


def printed_table(outputs: Mapping[str, Any], lines: Mapping[str, Any]) -> PrintedTable:
    of_series = {name: lines[name] for name in outputs if isinstance(outputs[name], np.ndarray)}
    distinct = {its_lines.tobytes() for its_lines in of_series.values()}
    return PrintedTable(outputs, of_series if len(distinct) > 1 else {})


def _match_by_position(lines_of_series: Iterable[Any]) -> bool:
    """Whether any two series are on the same lines, or on none in common."""
    distinct = {lines.tobytes(): lines for lines in lines_of_series}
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

"""The outputs of a program, which remember which of their values were printed together."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from steadystop.replications._unusable import KEEP_APART, UnusableError

_NO_LINES = np.empty(0, int)
_ADVICE = f"print them on the same lines, or {KEEP_APART}"


class LinedUp(NamedTuple):
    outputs: dict[str, Any]
    keys: dict[str, Hashable]  # series make rows together only if theirs are equal, or absent


class PrintedTable(dict[str, Any]):
    """A number or a series by name. A series lacks its empty cells, so its length proves nothing.

    `lines` has the line of each value of each series. It is empty where all are on the same lines,
    and None where it was not recorded. `empty` has the lines of their empty cells.
    """

    def __init__(
        self,
        outputs: Mapping[str, Any],
        lines: Mapping[str, Any] | None,
        empty: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(outputs)
        self.lines = lines
        self.empty = empty or {}

    def lined_up(self, meeting: Iterable[Sequence[str]]) -> LinedUp:
        """The outputs, with series that meet in a statistic cut to the rows that have them all."""
        outputs = dict(self)
        groups = _joined([name for name in names if self.is_series(name)] for names in meeting)
        if self.lines is None:
            if groups:
                raise UnusableError(f"its outputs {groups[0]} were kept without their lines")
            return LinedUp(outputs, {name: name for name in outputs})
        if not self.lines:
            return LinedUp(outputs, {})

        keys: dict[str, Hashable] = {name: lines.tobytes() for name, lines in self.lines.items()}
        for names in groups:
            group = self._cut({name: self.lines[name] for name in names})
            outputs |= group.outputs
            keys |= group.keys
        return LinedUp(outputs, keys)

    def is_series(self, name: str) -> bool:
        return isinstance(self.get(name), np.ndarray)

    def _cut(self, lines: dict[str, Any]) -> LinedUp:
        """An empty cell holds its place in a row. A line that lacks the name says nothing of it."""
        cells = {
            name: np.sort(np.concatenate([its_lines, self.empty.get(name, _NO_LINES)]))
            for name, its_lines in lines.items()
        }
        shared = reduce(np.intersect1d, cells.values())
        keys: dict[str, Hashable]
        if len(shared):
            _check_overlap(cells, len(shared))
            kept = _in_whole_rows(lines)
            keys = {name: lines[name][kept[name]].tobytes() for name in lines}
        else:
            _check_match_by_position(cells)
            positions = {name: np.searchsorted(cells[name], lines[name]) for name in lines}
            kept = _in_whole_rows(positions)
            keys = dict.fromkeys(lines, tuple(lines))
        return LinedUp({name: self[name][kept[name]] for name in lines}, keys)


def printed_table(
    outputs: Mapping[str, Any], lines: Mapping[str, Any], empty: Mapping[str, Any]
) -> PrintedTable:
    """Keeps no more of the lines than it takes to make rows."""
    of_series = {name: lines[name] for name in outputs if isinstance(outputs[name], np.ndarray)}
    distinct = {its_lines.tobytes() for its_lines in of_series.values()}
    if len(distinct) <= 1:
        return PrintedTable(outputs, {})
    with_gaps = {name: empty[name] for name in of_series if len(empty.get(name, ()))}
    return PrintedTable(outputs, of_series, with_gaps)


class PrintedForms:
    """Refuses a name that passes for a number in one replication, where others show a series.

    A number goes with every row and has no warm-up. Both are wrong for an event that came once.
    """

    def __init__(self) -> None:
        self._spread: set[str] = set()  # numbers that went with the rows of a series
        self._undeleted: set[str] = set()  # numbers of a measure that has a warm-up
        self._series: set[str] = set()
        self._without_values: set[str] = set()

    def add(self, table: PrintedTable, meeting: Iterable[Sequence[str]], warmup: int) -> None:
        for names in meeting:
            numbers = {name for name in names if not table.is_series(name)}
            columns = set(names) - numbers
            series = {name for name in columns if len(table[name])}
            self._series |= series
            self._without_values |= columns - series
            if series:
                self._spread |= numbers
            if warmup:
                self._undeleted |= numbers

        unclear = self._spread & (self._series | self._without_values)
        if unclear:
            raise UnusableError(
                f"its output {min(unclear)!r} has one value in some replications but not in all, "
                "so it is not known which rows a single one belongs to; print it on every line, or "
                "give it a statistic of its own"
            )
        too_short = self._undeleted & self._series
        if too_short:
            raise UnusableError(
                f"its output {min(too_short)!r} is a series that has just one value in some "
                "replications, so the warm-up leaves none of it"
            )


def _in_whole_rows(rows: dict[str, Any]) -> dict[str, Any]:
    """From the row of each value of each series, a mask of those in a row that has them all."""
    whole = reduce(np.intersect1d, rows.values())
    return {name: np.isin(its_rows, whole) for name, its_rows in rows.items()}


def _check_overlap(cells: dict[str, Any], shared: int) -> None:
    """A few lines in common, such as one with the initial state, do not make a table."""
    shortest = min(len(np.unique(lines)) for lines in cells.values())
    if 2 * shared < shortest:
        raise UnusableError(
            f"its outputs {list(cells)} are each on {shortest:,} lines or more, but share only "
            f"{shared:,}; {_ADVICE}"
        )


def _check_match_by_position(cells: dict[str, Any]) -> None:
    """Any two series must be on the same lines or on none in common, and equally long."""
    distinct = {lines.tobytes(): lines for lines in cells.values()}
    every = np.concatenate(list(distinct.values()))
    if len(np.unique(every)) < len(every):
        raise UnusableError(f"none of its lines has all of {list(cells)}, as a row would need")
    lengths = {name: len(lines) for name, lines in cells.items()}
    if len(set(lengths.values())) > 1:
        raise UnusableError(f"its outputs share no line and differ in length, {lengths}; {_ADVICE}")


def _joined(groups: Iterable[Sequence[str]]) -> list[list[str]]:
    """Groups that share a name become one. A name that meets no other is left out."""
    joined: list[set[str]] = []
    for group in groups:
        touched = [each for each in joined if not each.isdisjoint(group)]
        joined = [each for each in joined if each not in touched]
        joined.append(set(group).union(*touched))
    return [sorted(each) for each in joined if len(each) > 1]

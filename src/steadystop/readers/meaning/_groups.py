"""Noticing that rows are of several groups: series in long format, scenarios or a sweep."""

import math
import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from steadystop.readers._block import Floats, Ints
from steadystop.readers._names import last_word, listing
from steadystop.readers._notes import TRY_MATCH, RuleError
from steadystop.readers._rules import Rule
from steadystop.readers.meaning._design import Design
from steadystop.readers.meaning._stage import Stage
from steadystop.readers.table._columns import TAG, ColumnSelection
from steadystop.readers.table._labels import is_text_code
from steadystop.readers.table._rows import Rows
from steadystop.readers.table._table import Table

_SAMPLE, _STRETCH = 4096, 512  # rows kept of a column, and of each stretch with one value
_MEASURES = 8  # that are compared between groups
# What tells replications, individuals or periods apart. Such a name only ever excuses a column.
_POOLED = {
    *("seed", "id", "run", "rep", "repetition", "replication", "replicate", "iteration", "trial"),
    *("sim", "simulation", "episode", "realization", "chain", "walker", "sample", "agent", "who"),
    *("time", "date", "hour", "day", "week", "month", "year", "epoch", "batch", "block", "period"),
}


@dataclass
class _Watch:
    selection: ColumnSelection
    value: float = math.nan  # of the latest stretch
    start: int = 0  # its first row
    sample: list[Floats] = field(default_factory=list)
    size: int = 0


class Groups(Stage):
    """Samples each watched column, and judges it when the sample is full or the input ends."""

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.found: dict[str, list[str]] = {}  # the values of each column that sets groups apart
        self._watches: dict[str, _Watch] = {}
        self._measures: list[str] = []
        self._rows = 0

    def take(self, rows: Rows) -> Iterator[Rows]:
        for name, slot in rows.selection.watched.items():
            if name not in self.table.unwatched:
                self._watch(name, rows.values[slot], rows)
        self._rows += len(rows)
        yield rows

    def _watch(self, name: str, column: Floats, rows: Rows) -> None:
        watch = self._watches.setdefault(name, _Watch(rows.selection))
        if self._rows - watch.start >= _STRETCH and (column == watch.value).all():
            return
        codes = np.where(np.isfinite(column), column, math.inf)
        index = np.arange(self._rows, self._rows + len(rows))
        changed = codes != np.append(watch.value, codes[:-1])
        starts = np.maximum.accumulate(np.where(changed, index, watch.start))
        watch.value, watch.start = codes[-1], starts[-1]
        kept = np.flatnonzero(index - starts < _STRETCH)[: _SAMPLE - watch.size]
        watch.sample.append(np.vstack([codes[kept], index[kept], *self._context(rows[kept])]))
        watch.size += len(kept)
        if watch.size == _SAMPLE:
            self._judge(name)

    def _context(self, rows: Rows) -> list[Floats | Ints]:
        """The run, group, step and first measures of each row."""
        measures = rows.measures
        self._measures = list(dict.fromkeys([*self._measures, *measures]))[:_MEASURES]
        values = np.full((_MEASURES, len(rows)), math.nan)
        for slot, name in enumerate(self._measures):
            values[slot] = measures.get(name, math.nan)
        return [rows.runs, rows.groups, rows.steps, values]

    @np.errstate(all="ignore")
    def close(self) -> None:
        """Judge the columns that are still watched."""
        for name in list(self._watches):
            self._judge(name)

    def _judge(self, name: str) -> None:
        watch = self._watches.pop(name)
        self.table.unwatched.add(name)
        design = Design(np.hstack(watch.sample), watch.selection)
        if len(design.levels) < 2 or design.follows_by() or last_word(name) == "seed":
            return
        shown = [self.table.values.labels.text(code) for code in design.levels]
        if watch.selection.traits.parameters is not None:
            self._refuse(name, shown, "")
            return
        is_excused = last_word(name) in _POOLED
        if design.is_mostly_distinct() or (is_excused and not design.is_long_format()):
            return

        measures = dict(zip(self._measures, design.measures, strict=False))
        measures.pop(name, None)
        differing = [other for other, values in measures.items() if design.differs(values)]
        is_text = is_text_code(design.levels[0])
        is_tag = name == TAG and is_text
        # Numbers in blocks may be no more than a sorted measure.
        looped = design.is_patterned() if is_text else design.is_balanced(self._rows)
        stacked = looped and not design.counter_goes_on()
        names_series = is_text and _names_series(name, differing)
        exact = is_tag or stacked or names_series or design.is_exact()
        if exact and differing and not is_excused:
            self._refuse(name, shown, f", and {differing[0]!r} differs between them")
        elif is_tag and any(design.is_nested(values, shown) for values in measures.values()):
            self._refuse(name, shown, ", as of an inner and an outer loop")
        elif exact or (differing and (is_text or design.is_patterned())):
            self.found[name] = shown
            self.notes.add(
                f"rows with different {name!r} ({listing(shown, 4)}) are pooled; "
                f"to keep them apart, use {self.request.to_keep_apart(name, shown[0])}",
                about=name,
            )

    def _refuse(self, name: str, values: list[str], evidence: str) -> None:
        self.found[name] = values
        message = (
            f"the rows are of several groups: {name!r} is {listing(values, 4)}{evidence}. "
            f"Keep them apart with {self.request.to_keep_apart(name, values[0])}; or pool them "
            f"with --pool {shlex.quote(name)}."
        )
        if name == TAG:
            message += f" Or: {TRY_MATCH}"
        if not self.request.describing:
            raise RuleError(Rule.GROUPS, message)
        self.notes.apply(Rule.GROUPS, message)


def _names_series(name: str, differing: list[str]) -> bool:
    """Whether a column is called as in long format, and the values bear that out."""
    if last_word(name) in ("name", "key"):
        return "value" in map(last_word, differing)
    return bool(differing) and last_word(name) in ("metric", "variable", "measure", "series")

"""The stages in their order, and the blocks that come out of them."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from steadystop._errors import InputError
from steadystop.readers._block import Block
from steadystop.readers._rules import Rule
from steadystop.readers.meaning._filters import Carry, Where
from steadystop.readers.meaning._groups import Groups
from steadystop.readers.meaning._hints import Hints
from steadystop.readers.meaning._periodic import Periodic
from steadystop.readers.meaning._run_labels import RunLabels
from steadystop.readers.meaning._runs import Runs, parts_by_key
from steadystop.readers.meaning._stage import Stage
from steadystop.readers.meaning._survey import Survey
from steadystop.readers.meaning._totals import Totals
from steadystop.readers.table._rows import Rows
from steadystop.readers.table._table import Table


class Meaning:
    """Takes the rows of all the files of one input. What is ready collects in `blocks`."""

    def __init__(self, table: Table) -> None:
        self._notes = table.notes
        self.totals = Totals(table)
        self.where = Where(table)
        self.runs = Runs(table)
        self.groups = Groups(table)
        self.hints = Hints(table)
        self.survey = Survey(table)
        stages: list[Stage] = [Carry(table)]
        if not table.request.plain:
            stages.append(self.totals)
        if table.request.where:
            stages.append(self.where)
        stages += [RunLabels(table), self.runs, self.groups, self.hints]
        self._stages = [*stages, Periodic(table), self.survey]
        self._clocks: dict[tuple[int, str], float] = {}  # measures may keep their own time
        self.blocks: list[Block] = []
        self.counts: Counter[str] = Counter()  # of the rows handed on, by group

    @np.errstate(all="ignore")  # the checks may overflow where the values don't
    def take(self, parts: Iterable[Rows], first: int = 0) -> None:
        """Pass rows through the stages, from the `first` on."""
        for rows in filter(len, parts):
            if first < len(self._stages):
                self.take(self._stages[first].take(rows), first + 1)
            else:
                for part in parts_by_key(rows.runs[None]):
                    self._add_block(rows[part])

    def release(self, only: Stage | None = None) -> None:
        for index, stage in enumerate(self._stages):
            if only in (None, stage):
                self.take(stage.release(), index + 1)

    def _add_block(self, rows: Rows) -> None:
        """The rows of one run."""
        selection = rows.selection
        run = int(rows.runs[0])
        times = None if selection.time is None else rows.values[selection.time]
        if times is not None:
            clock = (run, selection.measures[0])
            onward = np.diff(times, prepend=self._clocks.get(clock, -math.inf)) >= 0
            if not onward.all():
                at = int(onward.argmin())
                if at:
                    self._add_block(rows[:at])
                raise _bad_time(times[at], rows.lines[at])
            self._clocks[clock] = times[-1]
        group = self.runs.group_names[rows.groups[0]]
        self.counts[group] += len(rows)
        left_out = self.survey.left_out
        columns = {name: its for name, its in rows.measures.items() if name not in left_out}
        traits = selection.traits
        if traits.levels:
            self._notes.apply(Rule.LEVEL)
        block = Block(run, columns, times, rows.lines, group, traits.levels, traits.sparse)
        self.blocks.append(block)


def _bad_time(time: float, line: int) -> InputError:
    if math.isnan(time):
        return InputError(f"line {line}: the row has no time.")
    return InputError(
        f"line {line}: the time goes back to {time:g}. If the rows belong to several "
        "replications or groups, use --replication-column or --by."
    )

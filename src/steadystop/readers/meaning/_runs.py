"""Which run and group each row is of, and which rows a restart has written twice."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from steadystop._errors import InputError
from steadystop.readers._block import Floats, Ints
from steadystop.readers._rules import Rule
from steadystop.readers.meaning._clock import AHEAD, Clock, Turn
from steadystop.readers.meaning._stage import Stage
from steadystop.readers.table._columns import Counts
from steadystop.readers.table._rows import Marks, Rows
from steadystop.readers.table._table import Table

MAX_RUNS, MAX_GROUPS = 100_000, 1_000
_PATIENCE = 10_000  # rows
_DROPPED = -1  # in place of a run's number


@dataclass
class _Run:
    number: int
    origin: Marks  # of its latest row
    clock: Clock = field(default_factory=Clock)
    latest: float = math.nan  # the step of that row
    trusted: bool = True  # its counter behaves like one
    replaying: bool = False  # a restart is going over steps that were read already
    gaps: list[tuple[float, float]] = field(default_factory=list)  # between its files


class Runs(Stage):
    """Follows the counter under each label."""

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.count = 0
        self.counter = ""  # the name of one that has proved itself
        self.group_names: list[str] = []  # such as "scenario=base"
        self._runs: dict[tuple[float, ...], _Run] = {}
        self._held: Rows | None = None

    def take(self, rows: Rows) -> Iterator[Rows]:
        if self._held and self._held.same_table(rows):
            rows, self._held = self._held.followed_by(rows), None
        yield from self.release()
        end = self._first_in_doubt(rows)
        self._held = rows[end:]
        yield from self._sort(rows, end)

    def _first_in_doubt(self, rows: Rows) -> int:
        """A step that goes back waits for the next rows of its run, but not for ever."""
        end = len(rows)
        if rows.selection.counter is None:
            return end
        keys = _keys(rows)
        for part in parts_by_key(keys):
            run = self._runs.get(tuple(keys[:, part][:, 0].tolist()))
            if run and not run.trusted:
                continue
            places = range(len(rows))[1 - AHEAD :] if isinstance(part, slice) else part[1 - AHEAD :]
            steps = np.append(run.latest if run else math.nan, rows.steps[part][-AHEAD:])
            falls = np.diff(steps)[-len(places) :] < 0
            if falls.any() and len(rows) - places[int(falls.argmax())] < _PATIENCE:
                end = min(end, places[int(falls.argmax())])
        return end

    def release(self) -> Iterator[Rows]:
        held, self._held = self._held, None
        if held:
            yield from self._sort(held, len(held))

    def _sort(self, rows: Rows, end: int) -> Iterator[Rows]:
        """Number the rows up to `end`. Those below it only lend evidence."""
        selection = rows.selection
        if rows.labelled and selection.label is not None:
            empty = np.flatnonzero(np.isnan(rows.values[selection.label, :end]))
            if len(empty):
                yield from self._sort(rows, empty[0])
                line = rows.lines[empty[0]]
                raise InputError(f"line {line}: the cell that names the replication is empty.")
        keys = _keys(rows)
        runs, groups = np.zeros((2, len(rows)), np.int32)
        for part in parts_by_key(keys) if end else ():
            count = end if isinstance(part, slice) else int(np.searchsorted(part, end))
            if count:
                key = tuple(keys[:, part][:, 0].tolist())
                groups[part] = self._group(dict(zip(selection.by, key, strict=False)))
                runs[part] = self._follow(key, rows[part], count)
        rows = replace(rows, runs=runs, groups=groups)[:end]
        yield rows if rows.runs.min(initial=0) >= 0 else rows[rows.runs != _DROPPED]

    def _group(self, codes: dict[str, float]) -> int:
        text = self.table.values.labels.text
        name = ", ".join(f"{column}={text(code)}" for column, code in codes.items())
        if name not in self.group_names:
            self.group_names.append(name)
        if len(self.group_names) > MAX_GROUPS:
            raise InputError(f"--by gives more than {MAX_GROUPS:,} groups, which is the limit.")
        return self.group_names.index(name)

    def _start(self, key: tuple[float, ...], origin: Marks) -> _Run:
        if self.count == MAX_RUNS:
            raise InputError(f"more than {MAX_RUNS:,} runs in one input, which is the limit.")
        self._runs[key] = _Run(self.count, origin)
        self.count += 1
        return self._runs[key]

    def _follow(self, key: tuple[float, ...], rows: Rows, count: int) -> Ints:
        """The run of each of the first `count` rows, which all have this key."""
        run = self._runs.get(key)
        if run is None or not self._may_go_on(run, rows):
            run = self._start(key, rows.origin)
        if run.origin.numbering != rows.origin.numbering:
            run.clock, run.replaying = Clock(), False
        numbers = np.full(len(rows), run.number, np.int32)
        if rows.selection.counter is not None and run.trusted:
            run = self._follow_counter(key, run, rows, numbers[:count])
        run.origin = rows.origin
        return numbers

    def _follow_counter(self, key: tuple[float, ...], run: _Run, rows: Rows, numbers: Ints) -> _Run:
        """Correct `numbers` where the counter turns back. Gives the last run."""
        selection = rows.selection
        steps = rows.steps[: len(numbers)]
        onward = np.greater if selection.counts == Counts.DECLARED else np.greater_equal
        turns = np.flatnonzero(~onward(steps[1:], steps[:-1])) + 1
        for start, end in pairwise([0, *turns.tolist(), len(steps)]):
            run = self._turn(key, run, rows, start)
            if not run.trusted:
                numbers[start:] = run.number
                return run
            numbers[start:end] = run.number
            run.latest = float(steps[end - 1])
            if run.replaying:
                # Only a float's error is forgiven here, since a finer stride may follow.
                past = np.count_nonzero(
                    steps[start:end] <= run.clock.last + 1e-6 * run.clock.rounding
                )
                old = slice(start, start + int(past))
                # No stretch of time can be lived twice, whatever its steps.
                again = run.clock.had(steps[old]) | (selection.time is not None)
                numbers[old][again] = _DROPPED
                self.notes.skip(Rule.RESTART, int(rows.lines[start]), count=int(again.sum()))
                start = old.stop
                run.replaying = start == end
            run.clock.extend(steps[start:end])
        if selection.counts.is_named or run.clock.count >= AHEAD:
            self.counter = selection.names[selection.counter or 0]
        return run

    def _may_go_on(self, run: _Run, rows: Rows) -> bool:
        """Another file goes on with a run only if its counter does."""
        if run.origin.run != rows.origin.run:
            self.notes.apply(Rule.RUN_LABEL)
            return False
        if run.origin.file == rows.origin.file:
            return True
        step, clock, counts = float(rows.steps[0]), run.clock, rows.selection.counts
        if not (run.trusted and clock.is_clock(counts, announced=True) and step > clock.first):
            return False
        if any(low < step < high for low, high in run.gaps):
            raise InputError(
                f"it begins at step {step:g}, in a gap that the files before it leave. "
                "Give the parts of a run in order."
            )
        if step > clock.last:
            run.gaps.append((clock.last, step))
        return step >= clock.last or not clock.is_start(step, counts)

    def _turn(self, key: tuple[float, ...], run: _Run, rows: Rows, at: int) -> _Run:
        """Judge a row that may not follow the run's latest one. Gives the run that it is of."""
        step, counts, clock = rows.steps[at], rows.selection.counts, run.clock
        announced = run.origin != rows.origin or counts == Counts.DECLARED
        run.origin = rows.origin
        run.trusted = math.isfinite(step)
        follows = step > run.latest or (step == run.latest and not announced)
        if follows or not (run.trusted and clock.count):
            return run
        turn = clock.turn(rows.steps[at : at + AHEAD], counts, announced)
        run.replaying = turn == Turn.RESTART
        name = rows.selection.names[rows.selection.counter or 0]
        if turn == Turn.NEW_RUN and self.request.replication:  # its labels say what a run is
            run.clock = Clock()
        elif turn == Turn.NEW_RUN:
            self.notes.apply(Rule.NEW_RUN, f"where {name!r} starts again, another run begins")
            run = self._start(key, rows.origin)
            run.clock = Clock(proved=True)
        elif turn == Turn.DISORDER:
            run.trusted = False
            if counts == Counts.STEPS or (
                clock.count >= AHEAD and (clock.even or counts == Counts.TIME)
            ):
                self.notes.add(
                    f"{name!r} goes back at {self.notes.place(rows.lines[at])}; every row counts, "
                    "in its order. If they are of several runs, use --replication-column"
                    + ("" if counts.is_named else ", or name this column `step` with --header"),
                    about="order",
                )
        return run


def _keys(rows: Rows) -> Floats:
    """What says which group and run a row is of, with a column for each row."""
    slots = list(rows.selection.by.values())
    if rows.labelled and rows.selection.label is not None:
        slots.append(rows.selection.label)
    return np.where(np.isnan(rows.values[slots]), math.inf, rows.values[slots])


def parts_by_key(keys: Floats | Ints) -> list[slice | Ints]:
    """For a matrix with a column for each row: the rows of each key, in the order of the keys."""
    if (keys == keys[:, :1]).all():
        return [slice(None)]
    order = np.lexsort(keys)
    cuts = np.flatnonzero((keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0)) + 1
    return [*sorted(np.split(order, cuts), key=lambda part: int(part[0]))]

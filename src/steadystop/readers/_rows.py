"""Where every format's rows go: sifted, sorted into groups and runs, and handed on as blocks."""

import math
from collections import Counter

import numpy as np

from steadystop._errors import InputError
from steadystop.readers._block import Block, Floats, Ints
from steadystop.readers._columns import Columns, ColumnSelection, ReadRequest
from steadystop.readers._dates import Clock
from steadystop.readers._groups import Groups
from steadystop.readers._labels import Labels
from steadystop.readers._names import listing
from steadystop.readers._notes import FILTERED, Notes
from steadystop.readers._runs import Runs
from steadystop.readers._summaries import Summaries
from steadystop.readers._survey import Survey

MAX_GROUPS = 1_000


class Rows:
    """Collects the rows of all the files of one input."""

    def __init__(self, request: ReadRequest) -> None:
        self.request = request
        self.notes = Notes()
        self.columns = Columns(request)
        self.labels = Labels((x for xs in request.where.values() for x in xs), request.decimal)
        self.clock = Clock(self.notes)
        self.units: dict[str, str] = {}  # by column
        self.runs = Runs(request, self.notes)
        self.groups = Groups(self.labels, self.notes)
        self.survey = Survey(request.live, self.notes)
        self.blocks: list[Block] = []
        self.counts: Counter[str] = Counter()  # of the rows handed on, by group
        self.last_line = 0  # of a row in this file
        self._summaries = Summaries(self.notes)
        self._epoch = 0
        self._group_numbers: dict[str, int] = {}
        self._clocks: dict[tuple[int, str], float] = {}  # measures may keep their own time
        self._offered: dict[str, dict[str, None]] = {name: {} for name in request.where}
        if request.columns:
            self.survey.release()

    def skip_line(self, text: str, line: int) -> None:
        self.notes.skip_line(text, line)
        self._summaries.notice(text, line)

    def reject(self, field: str, name: str, line: int, place: str = "line") -> None:
        if not self.request.omit:
            raise InputError(
                f"{place} {line}: {field[:60]!r} in column {name!r} is not a finite number. "
                "To skip and count such values, use --nan-policy omit."
            )
        self.notes.skip(f"values in {name!r} that are not finite numbers", line)

    def start_table(self) -> None:
        """The rows to come stand below a header."""
        self._end_table()
        self.runs.headers += 1

    def start_replication(self) -> None:
        self._end_table()
        self.runs.end_all()
        self._epoch += 1

    def end_file(self) -> None:
        self.start_table()
        self.notes.end_file(self.last_line)
        self._summaries = Summaries(self.notes)
        self.runs.files += 1
        self._epoch += 1

    def close(self) -> None:
        self.release()
        self.groups.close()
        if error := self.unmatched():
            raise error

    def release(self) -> None:
        """Hand on the rows that wait for a judgement, as no more will come."""
        with np.errstate(all="ignore"):
            self.blocks += self.survey.release()

    def unmatched(self) -> InputError | None:
        """The error for a `where` that no row has met so far."""
        if self.counts or not self.notes.skipped[FILTERED]:
            return None
        offers = (f"{k!r} is {listing(list(v), 20)}" for k, v in self._offered.items())
        return InputError(f"no row meets --where: {'; '.join(offers)}.")

    def add(self, selection: ColumnSelection, values: Floats, lines: Ints) -> None:
        """Take rows, as a matrix with a row for each slot of the selection."""
        if not (len(lines) and selection.take):
            return
        self.last_line = max(self.last_line, int(lines[-1]))
        with np.errstate(all="ignore"):  # the checks may overflow where the values don't
            if selection.hints.parameters is None:
                if selection is not self._summaries.selection:
                    self._end_table()
                    self._summaries.begin(selection)
                values, lines = self._summaries.sift(values, lines)
            self._pass(selection, values, lines)

    def _end_table(self) -> None:
        with np.errstate(all="ignore"):
            if rest := self._summaries.end():
                self._pass(self._summaries.selection, *rest)
        self._summaries.begin(ColumnSelection())

    def _pass(self, selection: ColumnSelection, values: Floats, lines: Ints) -> None:
        if selection.where and len(lines):
            values, lines = self._filter(selection, values, lines)
        # The survey sees the same rows however the input is cut into pieces.
        while len(lines):
            room = self.survey.room(len(selection.measures))
            if room == 0 or selection.hints.measures is not None:
                self.release()
                room = None
            elif room and not selection.guessed:
                self.survey.named.add(selection.counter_name)
            self._sort(selection, values[:, :room], lines[:room])
            values, lines = values[:, room or len(lines) :], lines[room or len(lines) :]

    def _filter(
        self, selection: ColumnSelection, values: Floats, lines: Ints
    ) -> tuple[Floats, Ints]:
        kept = np.ones(len(lines), bool)
        for name, slot in selection.where.items():
            codes = [self.labels.code(text) for text in self.request.where[name]]
            empty = np.isnan(values[slot]) & any(map(math.isnan, codes))
            kept &= np.isin(values[slot], codes) | empty
            if not self.counts and len(self._offered[name]) < 100:
                texts = map(self.labels.text, dict.fromkeys(values[slot, :10_000].tolist()))
                self._offered[name] |= dict.fromkeys(texts)
        self.notes.skip(FILTERED, int(lines[kept.argmin()]), count=int((~kept).sum()))
        return values[:, kept], lines[kept]

    def _sort(self, selection: ColumnSelection, values: Floats, lines: Ints) -> None:
        slots = [*selection.by.values(), *([] if selection.label is None else [selection.label])]
        if selection.label is not None and (gaps := np.isnan(values[selection.label])).any():
            at = int(gaps.argmax())
            if at:
                self._sort(selection, values[:, :at], lines[:at])
            raise InputError(f"line {lines[at]}: the cell that names the replication is empty.")
        keys = np.where(np.isnan(values[slots]), math.inf, values[slots])
        parts: list[slice | Ints] = [slice(None)]
        if (keys != keys[:, :1]).any():
            order = np.lexsort(keys)
            cuts = np.flatnonzero((keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0)) + 1
            parts = [*sorted(np.split(order, cuts), key=lambda part: int(part[0]))]
        names = [self._group(selection, keys[:, part][:, 0]) for part in parts]
        numbers = np.zeros(len(lines) if selection.by else 1)
        for name, part in zip(names, parts, strict=True) if selection.by else ():
            numbers[part] = self._group_numbers[name]
        self.groups.add(selection, values, numbers, self._epoch)
        for name, part in zip(names, parts, strict=True):
            its, at_lines, label = values[:, part], lines[part], tuple(keys[:, part][:, 0])
            for run, rows in self.runs.sort(label, selection, its, at_lines):
                self._emit(run, name, selection, its[:, rows], at_lines[rows])

    def _group(self, selection: ColumnSelection, codes: Floats) -> str:
        pairs = zip(selection.by, codes.tolist(), strict=False)
        name = ", ".join(f"{column}={self.labels.text(code)}" for column, code in pairs)
        if self._group_numbers.setdefault(name, len(self._group_numbers)) == MAX_GROUPS:
            raise InputError(f"--by gives more than {MAX_GROUPS:,} groups, which is the limit.")
        return name

    def _emit(
        self, run: int, group: str, selection: ColumnSelection, values: Floats, lines: Ints
    ) -> None:
        if not len(lines):
            return
        times = None
        if selection.time is not None:
            times, clock = values[selection.time], (run, selection.measures[0])
            if not (good := np.diff(times, prepend=self._clocks.get(clock, -np.inf)) >= 0).all():
                at = good.argmin()
                self._emit(run, group, selection, values[:, :at], lines[:at])
                if math.isnan(times[at]):
                    raise InputError(f"line {lines[at]}: the row has no time.")
                raise InputError(
                    f"line {lines[at]}: the time goes back to {times[at]:g}. If the rows belong "
                    "to several replications or groups, use --replication-column or --by."
                )
            self._clocks[clock] = times[-1]
        self.counts[group] += len(lines)
        columns = dict(zip(selection.measures, values, strict=False))
        hints = selection.hints
        block = Block(run, columns, times, lines, group, hints.levels, hints.sparse)
        self.blocks += self.survey.add(block)

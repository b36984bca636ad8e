"""Rows from lines that carry their own names."""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np

from steadystop._errors import InputError
from steadystop.readers import _scan
from steadystop.readers._block import NULL, Floats
from steadystop.readers._fields import SPACE, is_missing, is_text
from steadystop.readers._names import has_names
from steadystop.readers._notes import OTHER_ROWS
from steadystop.readers._pairs import Record, record
from steadystop.readers._quantities import Form, form, quantity
from steadystop.readers._row_parser import RowParser
from steadystop.readers._rows import Rows
from steadystop.readers._templates import Templates, template

MAX_NAMES = 10_000
TAG = "tag"  # the name given to the words that tell kinds of line apart


class NamedRows(RowParser):
    """Takes each row as fields by name. A step, time or label may stand on a row of its own."""

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows, SPACE)
        self.forms: dict[str, Form] = {}
        self.slots: list[str] = []  # the name of each; one more says if the row has a measure
        self._latest: dict[str, float] = {}
        self.allocate(1, 0)

    def put(self, fields: Mapping[str, str], number: int, label: str = "") -> None:
        """Take a row. The field called `label` is no measure, though it may be a number."""
        if not fields.keys() <= self.forms.keys():
            self._learn(fields, number, label)
        self.reserve(1)
        row = [
            self.reader.read(self.selection, slot, fields[name], number)
            if name in fields and slot not in self.idle
            else math.nan
            for slot, name in enumerate(self.slots)
        ]
        for slot, name in enumerate(self.slots[: len(self.selection.measures)]):
            if name in fields and math.isnan(row[slot]):
                row[slot] = NULL
        observed = any(name in fields for name in self.slots[: len(self.selection.measures)])
        self.values[:, self.filled], self.lines[self.filled] = [*row, observed], number
        self.filled += 1

    def _learn(self, fields: Mapping[str, str], number: int, label: str) -> None:
        self.flush()
        for name, field in fields.items():
            self.forms.setdefault(name, Form.TEXT if name == label else form(field))
        if len(self.forms) > MAX_NAMES:
            raise InputError(f"line {number}: more than {MAX_NAMES:,} names, which is the limit.")
        names = list(self.forms)
        hints = self.hints._replace(sparse=True)
        selection = self.rows.columns.select(names, list(self.forms.values()), hints)
        # The counter is carried on to rows that lack it, which a measure must not be.
        if selection.counter is not None and selection.counter < len(selection.measures):
            selection.take.append(selection.take[selection.counter])
            selection.counter = len(selection.take) - 1
        self.selection, self.slots = selection, [names[i] for i in selection.take]
        self.settled, self.idle = -1, set()
        self.allocate(len(self.slots) + 1, 0)

    def flush(self) -> None:
        values, lines = self.unsent()
        if not len(lines):
            return
        selection, observed = self.selection, values[-1] > 0
        lasting = (selection.time, selection.counter, selection.label)
        for slot, name in list(enumerate(self.slots))[len(selection.measures) :]:
            if (first := self.slots.index(name, 0, slot + 1) if slot in lasting else slot) < slot:
                values[slot] = values[first]
            if slot not in self.idle:
                self._carry(name, values[slot], None if slot in lasting else observed)
        if not observed.all():
            self.notes.skip(OTHER_ROWS, int(lines[observed.argmin()]), count=int((~observed).sum()))
            values, lines = values[:, observed], lines[observed]
        self.rows.add(selection, values[:-1], lines)

    def _carry(self, name: str, column: Floats, own: np.ndarray | None) -> None:
        """Fill each gap with the latest value, except from rows that keep it as their `own`."""
        gaps = np.isnan(column)
        if not gaps.any() and (own is None or own.all()):
            self._latest[name] = column[-1] if own is None else self._latest.get(name, math.nan)
            return
        lent = ~gaps if own is None else ~gaps & ~own
        latest = np.append(self._latest.get(name, math.nan), column[lent])
        column[gaps], self._latest[name] = latest[np.cumsum(lent)[gaps]], latest[-1]


class StepParser(NamedRows):
    """For formats that spread each step over several lines."""

    _step: dict[str, str] | None = None
    _number = 0

    def begin_step(self, number: int) -> None:
        self.end_step()
        self._step, self._number = {}, number

    def add(self, pairs: list[tuple[str, str]]) -> bool:
        """Add to the open step. False if there is none, or nothing to add."""
        if self._step is not None:
            self._step |= {name: field for name, field in pairs if name not in self._step}
        return self._step is not None and bool(pairs)

    def end_step(self) -> None:
        step, self._step = self._step, None
        if step:
            self.put(step, self._number)

    def close(self) -> None:
        self.end_step()
        self.flush()


class RecordParser(NamedRows):
    """Reads the kinds of line that were found to be data."""

    def __init__(self, rows: Rows, kinds: Mapping[str, set[str]]) -> None:
        super().__init__(rows)
        self._kinds = kinds
        # `train loss=1` and `test loss=2` are two series under one name.
        shared = Counter(name for names in kinds.values() for name in names)
        words = {kind.rpartition(" ")[0] for kind in kinds}
        self._tagged = len(words) > 1 and max(shared.values(), default=0) > 1 and TAG not in shared
        self._templates = Templates()
        self._attempts = 0

    def bulk(self, data: bytes, start: int, number: int) -> tuple[int, int]:
        mark = self.reader.numbers.mark
        if self.newly_idle():
            self._templates, self._attempts = Templates(), 0
        if not self._templates or mark == ",":
            return start, number
        self.reserve_for(data, start, len(data))
        first, code, labels = self.filled, ord(mark) if mark else -1, self.rows.labels
        stop, last = _scan.match(data, start, code, self._templates, labels, self.values, first)
        self.filled_in_bulk(last, number)
        return stop, number + last - first

    def line(self, text: str, number: int) -> None:
        found = record(text)
        if not found or not self._is_data(found):
            self.rows.skip_line(text, number)
            return
        tag = {TAG: found.kind.rpartition(" ")[0] or "none"} if self._tagged else {}
        self.put(found.fields | tag, number, found.owner)
        if self.newly_idle():
            self._templates, self._attempts = Templates(), 0
        self._attempts += 1
        # Where few lines are alike, making a template of each would cost more than it saves.
        if _scan.COMPILED and (self._attempts < 20 or self._attempts % 50 == 0):
            self._add_template(text, found)

    def _is_data(self, found: Record) -> bool:
        if found.kind in self._kinds:
            return True
        # A rarer line counts if it starts with a chosen name, or has the usual ones reordered.
        first = next(iter(found.fields), "")
        usual = found.fields.keys() == self.forms.keys()
        return found.kind == first and (has_names([first], self.rows.request.named) or usual)

    def _add_template(self, text: str, found: Record) -> None:
        selection, fill = self.selection, self.values[:, self.filled - 1].tolist()
        numbers: dict[str, int] = {}
        labels: dict[str, int] = {}
        for slot, name in enumerate(self.slots):
            field = found.fields.get(name)
            if field is None or slot in self.idle or name in numbers:
                continue
            if slot >= len(selection.measures) and slot != selection.time:
                labels[name] = slot
                continue
            # The compiled loop converts no units, and counts nothing as skipped.
            parts = quantity(field) if is_text(field) else None
            usual = (
                "" if slot == selection.time else self.rows.units.get(selection.measures[slot], "")
            )
            if is_missing(field) or not math.isfinite(fill[slot]):
                return
            if (parts.unit if parts else "") != usual or (is_text(field) and not parts):
                return
            numbers[name] = slot
        if steps := template(text, found, numbers, labels):
            self._templates.add(steps, fill)

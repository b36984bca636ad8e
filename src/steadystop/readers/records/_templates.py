"""Lines that differ from an earlier one only in their values, for the compiled loop to read."""

import math
import re
from collections.abc import Iterable, Mapping

import numpy as np

from steadystop.readers.records._pairs import Record, record
from steadystop.readers.table import _scan
from steadystop.readers.table._fields import is_missing, is_text
from steadystop.readers.table._quantities import quantity
from steadystop.readers.table._table import Table

_MOST = 16
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?(?=\D*$)")
_BARE = re.compile(r"[-./:\w]+", re.ASCII)
_END, _DIGITS = 10, 48  # closers that stand for a line's end, and for any digits

Step = tuple[str, int, int]  # a literal, then the kind of field after it, and what closes that


class Templates:
    """The arrays that `_scan.match` reads.

    A template is a range of `steps`, between two `bounds`. Each step has the start and end of
    a literal in `literals`, and the kind and closer of the field after it. A row of `fills` holds
    what the template's lines give without being read.
    """

    def __init__(self, table: Table) -> None:
        self._table = table
        self.forget()

    def forget(self) -> None:
        self._all: list[tuple[list[Step], list[float]]] = []
        self._misses = 0  # lines that no template fitted
        self._made_for = self._slots()

    def _slots(self) -> tuple[object, int]:
        return self._table.selection, len(self._table.idle)

    def read(self, data: bytes, start: int, number: int) -> tuple[int, int]:
        """Put the lines that fit into the table. Gives the next start, and how many they were."""
        table = self._table
        mark = table.values.numbers.mark
        if not self._all or mark == "," or self._made_for != self._slots():
            return start, 0
        table.reserve_for(data, start, len(data))
        first = table.filled
        code = ord(mark) if mark else -1
        stop, last = _scan.match(data, start, code, self, table.values.labels, table.matrix, first)
        table.accept(last, number)
        return stop, last - first

    def learn(self, text: str, found: Record, names: Iterable[str]) -> None:
        """Perhaps make a template of the table's latest row, whose columns have these names."""
        if self._made_for != self._slots():
            self.forget()
        self._misses += 1
        # Where few lines are alike, making a template of each would cost more than it saves.
        due = self._misses < 20 or self._misses % 50 == 0
        table = self._table
        if not (due and _scan.COMPILED and table.selection.take):
            return
        selection = table.selection
        fill = table.matrix[:, table.filled - 1].tolist()
        numbers: dict[str, int] = {}
        labels: dict[str, int] = {}
        columns = list(names)
        for slot, at in enumerate(selection.take):
            field = found.fields.get(columns[at])
            if field is None or slot in table.idle:
                continue
            if slot >= len(selection.measures) and slot != selection.time:
                labels[columns[at]] = slot
            elif math.isfinite(fill[slot]) and self._is_plain(field, selection.names[slot]):
                numbers[columns[at]] = slot
            else:
                return
        steps = _template(text, found, numbers, labels, table.request.phrases)
        if steps:
            self._add(steps, fill)

    def _is_plain(self, field: str, name: str) -> bool:
        """The compiled loop converts no units, and counts nothing as skipped."""
        usual = self._table.values.units.get(name, "")
        if not is_text(field):
            return not usual and not is_missing(field)
        parts = quantity(field)
        return parts is not None and parts.unit == usual

    def _add(self, steps: list[Step], fill: list[float]) -> None:
        self._all = [*self._all[1 - _MOST :], (steps, fill)]
        self.literals = b""
        rows = []
        for its_steps, _ in self._all:
            for literal, kind, closer in its_steps:
                start = len(self.literals)
                self.literals += literal.encode()
                rows.append((start, len(self.literals), kind, closer))
        self.steps = np.array(rows, np.intc)
        self.bounds = np.cumsum([0, *(len(its) for its, _ in self._all)], dtype=np.intc)
        self.fills = np.array([fill for _, fill in self._all])


def _template(
    text: str,
    found: Record,
    numbers: Mapping[str, int],
    labels: Mapping[str, int],
    phrases: tuple[str, ...],
) -> list[Step] | None:
    """The steps that read lines like this one, given the slots of the fields to take.

    A field in `numbers` that is no number, such as `true`, is left in the literal text.
    """
    steps: list[Step] = []
    names = sorted(found.fields, key=lambda name: name != found.owner)
    probe, expected, done, at = "", dict(found.fields), 0, 0
    prefix = max(text.find(next(iter(names), "").partition(".")[0]), 0)
    if text[0] != "{":  # the digits ahead of the first name are a time stamp
        for digits in re.finditer(r"\d+", text[:prefix]):
            steps.append((text[done : digits.start()], _scan.TEXT, _DIGITS))
            probe, done = text[: digits.end()], digits.end()
    for index, name in enumerate(names):
        field = found.fields[name]
        place = re.compile(rf"""(?<=[\s:=,\[("']){re.escape(field)}(?![\w.])""")
        match = place.search(text, max(at, prefix))
        if not field or not match:
            return None
        start, at = match.span()
        number, quote = _NUMBER.match(field), text[start - 1]
        kind = _scan.LABEL - labels[name] if name in labels else _scan.TEXT
        if number and (number[0] == field or name not in labels):
            step = (text[done:start].rstrip(" "), numbers.get(name, labels.get(name, -1)), 0)
            end = start + number.end()
        elif name in numbers:
            continue
        elif quote in "\"'" and text[at : at + 1] == quote:
            step, end = (text[done:start], kind, ord(quote)), at
        elif _BARE.fullmatch(field):
            step, end = (text[done:start], kind, 0), at
        else:
            return None
        steps.append(step)
        expected[name] = str(7001 + index) + text[end:at]
        probe, done = probe + text[done:start] + str(7001 + index), end
    # The places are right if other values put in them come back under the same names.
    if record(probe + text[done:], phrases) != found._replace(fields=expected):
        return None
    return [*steps, (text[done:] + "\n", _scan.TEXT, _END)]

"""Rows whose fields come by name: the groups of `--match`, and a program's steps."""

from collections.abc import Collection, Mapping

from steadystop._errors import InputError
from steadystop.readers._rules import Rule
from steadystop.readers.records._parser import Parser
from steadystop.readers.table._columns import Traits
from steadystop.readers.table._fields import SPACE, NumberReader
from steadystop.readers.table._quantities import Form, form
from steadystop.readers.table._table import Table

MAX_NAMES = 10_000


class NamedRows(Parser):
    """Takes each row as fields by name."""

    traits = Traits()

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.forms: dict[str, Form] = {}
        self._early: dict[str, str] = {}  # the latest fields, until all the wanted names have come
        table.values.numbers = NumberReader(SPACE, table.request.decimal)

    def put(self, fields: Mapping[str, str], number: int, labels: Collection[str] = ()) -> None:
        """Take a row. The fields called `labels` are no measures, though they may be numbers."""
        if not fields.keys() <= self.forms.keys():
            for name, field in fields.items():
                self.forms.setdefault(name, Form.TEXT if name in labels else form(field))
            if len(self.forms) > MAX_NAMES:
                raise InputError(f"line {number}: more than {MAX_NAMES:,} names, the limit.")
            traits = self.traits._replace(sparse=True)
            self.table.select(list(self.forms), list(self.forms.values()), traits)
        if not self.table.selection.take:
            self._early |= fields
            self.notes.skip(Rule.OTHER_ROWS, number)
            return
        if self._early:
            self._add_early_labels(number)
        self._add_row(fields, number)

    def _add_early_labels(self, number: int) -> None:
        """A label or a time may have come ahead of the first measure."""
        selection = self.table.selection
        labels = {k: v for k, v in self._early.items() if k not in selection.measures}
        self._early = {}
        if labels.keys() & set(selection.names):
            self._add_row(labels, number)
            self.notes.unskip(Rule.OTHER_ROWS)  # it is counted again, as a row that lends

    def _add_row(self, fields: Mapping[str, str], number: int) -> None:
        names = list(self.forms)
        self.table.add_row([fields.get(names[at]) for at in self.table.selection.take], number)


class MatchParser(NamedRows):
    """Each line gives the named groups of `--match`."""

    def line(self, text: str, number: int) -> None:
        match = self.request.match and self.request.match.search(text)
        assert match  # the reader gives no other lines
        groups = match.groupdict()
        self.put({name: its.strip() for name, its in groups.items() if its is not None}, number)


class StepParser(NamedRows):
    """For formats that spread each step over several lines."""

    _step: dict[str, str] | None = None
    _number = 0

    def begin_step(self, number: int) -> None:
        self.end_step()
        self._step, self._number = {}, number

    def add(self, pairs: list[tuple[str, str]]) -> bool:
        """Add to the open step. False if there is none, or nothing to add."""
        if self._step is None:
            return False
        for name, field in pairs:
            self._step.setdefault(name, field)
        return bool(pairs)

    def end_step(self) -> None:
        step, self._step = self._step, None
        if step:
            self.put(step, self._number)

    def close(self) -> None:
        self.end_step()

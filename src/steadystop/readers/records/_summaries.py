"""Rows whose label calls them a total or a statistic."""

import re

from steadystop.readers._notes import Notes
from steadystop.readers._rules import Rule
from steadystop.readers.records._parser import STATISTIC
from steadystop.readers.table._fields import is_text

Row = tuple[list[str], str, int]  # its fields, text and line

_LABEL = re.compile(rf'[\s,;|"]*({STATISTIC}):?"?(\s|[,;|]|$)', re.I)


class Summaries:
    """In a column of labels, `mean` may label data too. It does if an ordinary row follows."""

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self.of_data: set[str] = set()  # labels
        self._held: list[Row] = []
        self._begun = False  # one has been skipped since the latest row

    @property
    def in_doubt(self) -> bool:
        return bool(self._held or self._begun)

    def skips(self, row: Row, leads_with_number: bool, has_units: bool) -> bool:
        """Whether the row is one for sure, given what the table has in its first column."""
        fields, text, number = row
        if self._begun and re.fullmatch(r"[\d.]+%", fields[0]) and not has_units:
            is_summary = True  # a percentile
        elif not _LABEL.match(text) or all(map(is_text, filter(None, fields))):
            is_summary = False
        else:
            is_summary = leads_with_number or not fields[0] or "total" in self._statistic(fields)
        if is_summary:
            self._begun = True
            self._notes.skip(Rule.SUMMARY, number, text)
        return is_summary

    def data_up_to(self, row: Row) -> list[Row]:
        """The rows that are now known to be data."""
        self._held.append(row)
        continues = len(self._held) > 1 and re.fullmatch(r"[\d.]+%|n", row[0][0], re.I)
        if (continues or self._statistic(row[0])) and len(self._held) <= 10:
            return []
        rows, self._held, self._begun = self._held, [], False
        self.of_data.update(fields[0].casefold() for fields, _, _ in rows[:-1])
        return rows

    def end_table(self) -> list[Row]:
        """Those that are data though none follows: Max alone is rather a person."""
        rows, self._held = self._held, []
        labels = {fields[0].casefold() for fields, _, _ in rows}
        if labels in ({"max"}, {"min"}) and not self._begun:
            return rows
        for _, text, number in rows:
            self._notes.skip(Rule.SUMMARY, number, text)
        return []

    def _statistic(self, fields: list[str]) -> str:
        """The row's label, if that is the name of a statistic and has not labelled data."""
        label = fields[0].casefold()
        return label if _LABEL.fullmatch(label) and label not in self.of_data else ""

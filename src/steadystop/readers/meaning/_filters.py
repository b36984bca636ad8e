"""Rows that only label others, and rows that the user does not want."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from steadystop._errors import InputError
from steadystop.readers._names import listing
from steadystop.readers._rules import Rule
from steadystop.readers.meaning._stage import Stage
from steadystop.readers.table._rows import Rows
from steadystop.readers.table._table import Table


class Carry(Stage):
    """Where each line names its values, a step, time or label may stand on a line of its own."""

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self._latest: dict[str, float] = {}

    def take(self, rows: Rows) -> Iterator[Rows]:
        selection = rows.selection
        if not selection.traits.sparse:
            yield rows
            return
        observed = ~np.isnan(rows.values[: len(selection.measures)]).all(axis=0)
        steps = rows.steps
        for slot, name in enumerate(selection.names):
            is_measure = slot < len(selection.measures)
            if (is_measure and slot != selection.counter) or name in self.table.unwatched:
                continue
            column = rows.values[slot].copy() if is_measure else rows.values[slot]
            gaps = np.isnan(column)
            lasts = slot in (selection.time, selection.counter, selection.label)
            lends = ~gaps if lasts else ~gaps & ~observed
            if lends.any() or gaps.any():
                latest = np.append(self._latest.get(name, math.nan), column[lends])
                column[gaps] = latest[np.cumsum(lends)[gaps]]
                self._latest[name] = latest[-1]
            if slot == selection.counter:
                steps = column
        rows = replace(rows, steps=steps)
        if not observed.all():
            count = int((~observed).sum())
            self.notes.skip(Rule.CARRY, int(rows.lines[observed.argmin()]), count=count)
            rows = rows[observed]
        yield rows


class Where(Stage):
    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self._offered: dict[str, dict[str, None]] = {name: {} for name in self.request.where}
        self._met = False

    def take(self, rows: Rows) -> Iterator[Rows]:
        labels = self.table.values.labels
        kept = np.ones(len(rows), bool)
        for name, slot in rows.selection.where.items():
            column = rows.values[slot]
            codes = [labels.code(text) for text in self.request.where[name]]
            kept &= np.isin(column, codes) | (np.isnan(column) & any(map(math.isnan, codes)))
            if not self._met and len(self._offered[name]) < 100:
                texts = map(labels.text, dict.fromkeys(column[:10_000].tolist()))
                self._offered[name] |= dict.fromkeys(texts)
        self._met |= bool(kept.any())
        self.notes.skip(Rule.WHERE, int(rows.lines[kept.argmin()]), count=int((~kept).sum()))
        yield rows[kept]

    def unmet(self) -> InputError | None:
        """The error for conditions that no row has met so far."""
        if self._met or not self.notes.fired[Rule.WHERE]:
            return None
        offers = (f"{name!r} is {listing(list(its), 20)}" for name, its in self._offered.items())
        return InputError(f"no row meets --where: {'; '.join(offers)}.")

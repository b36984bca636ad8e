"""Variables on a circle, whose mean would be wrong if the circle were cut where they lie."""

import math

import numpy as np

from steadystop._errors import InputError
from steadystop.readers._rules import Rule
from steadystop.readers.meaning._stage import Sampling
from steadystop.readers.table._rows import Rows
from steadystop.readers.table._table import Table


class Periodic(Sampling):
    """Cuts each circle opposite the circular mean of the first rows."""

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self._ranges: dict[str, tuple[float, float]] = {}  # the centre and the period

    def size(self, rows: Rows) -> int:
        if rows.selection.traits.periods.keys().isdisjoint(rows.selection.measures):
            return 0
        return 200 if self.request.live else 20_000

    def decide(self, sample: list[Rows]) -> None:
        for name, (low, high) in sample[0].selection.traits.periods.items():
            values = np.hstack([rows.measures.get(name, []) for rows in sample])
            values = values[np.isfinite(values)]
            if len(values) and not self.request.unwrap:
                self.notes.add(f"{name!r} is periodic, but is taken as it is written")
            elif len(values):
                turns = (values - low) / (high - low)
                centre = np.angle(np.exp(2j * math.pi * turns).mean()) / (2 * math.pi) % 1
                self._ranges[name] = (low + centre * (high - low), high - low)

    def apply(self, rows: Rows) -> Rows:
        for name, (centre, period) in self._ranges.items():
            values = rows.measures.get(name, np.empty(0))
            turns = np.nan_to_num((values - centre) / period, posinf=0)
            values -= period * turns.round()
            if turns.round().any() and self.request.replicated:
                raise InputError(
                    f"{name!r} is periodic and crosses the end of its range, which replications "
                    "would not cut alike. Print its cos and sin, or give a --formula of events."
                )
            if turns.round().any():
                span = f"{centre - period / 2:.4g} to {centre + period / 2:.4g}"
                remark = f"{name!r} is periodic, and its values are taken from {span}"
                self.notes.apply(Rule.PERIODIC, remark)
            if (np.abs(turns - turns.round()) > 0.45).any():
                self.notes.add(
                    f"{name!r} is periodic and goes all the way round, so its mean depends on "
                    "where the circle is cut; rather give --above, or print its cos and sin"
                )
        return rows

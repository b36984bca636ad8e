"""When no column is chosen: which of the numeric ones are measures, judged by the first rows."""

from collections import defaultdict

import numpy as np

from steadystop.readers._block import Floats, Ints
from steadystop.readers._names import fold, last_word
from steadystop.readers._rules import Rule
from steadystop.readers.meaning._stage import Sampling
from steadystop.readers.table._rows import Rows
from steadystop.readers.table._table import Table

_ROWS, _LIVE_ROWS, _VALUES = 20_000, 200, 2_000_000
_TELLING = 8  # rows; fewer may be regular by chance
_COUNTING = {"time", "timestamp", "clock", "step", "steps", "id", "index", "no", "number", "frame"}
_BAD = "faulty"


class Survey(Sampling):
    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.left_out: dict[str, str] = {}  # with what each is instead
        self._constants: dict[str, float] = {}
        self._failed: set[str] = set()

    def size(self, rows: Rows) -> int:
        if self.request.columns or self.request.plain or rows.selection.traits.measures:
            return 0
        if self.request.live:
            return _LIVE_ROWS
        return min(_ROWS, max(_VALUES // len(rows.selection.measures), _LIVE_ROWS))

    def decide(self, sample: list[Rows]) -> None:
        parts = defaultdict(list)
        named = set()  # the columns that are called counters
        for rows in sample:
            selection = rows.selection
            for name, values in rows.measures.items():
                parts[name].append([values, rows.runs])
            if selection.counter is not None and selection.counts.is_named:
                named.add(selection.names[selection.counter])
        parts.pop(self.table.columns.found.get(self.request.weights or "", ""), None)
        faults = self.table.values.faults
        roles = {}
        for place, name in enumerate(parts):
            values, runs = np.hstack(parts[name])
            good = np.isfinite(values)
            if name in faults and (values == np.inf).any():
                roles[name] = _BAD
            elif good.any():
                roles[name] = _role(name, values[good], runs[good], name in named, place == 0)
                self._constants[name] = values[good][0]
        roles = {name: role for name, role in roles.items() if role}
        faulty = [name for name, role in roles.items() if role == _BAD]
        if len(roles) == len(parts):  # something must be left: the least likely counter, at least
            if faulty:
                raise faults[faulty[0]]
            unnamed = [name for name in roles if name not in named] or list(roles)
            kept = [name for name in unnamed if roles[name] != "counter"] or unnamed[-1:]
            roles = {name: role for name, role in roles.items() if name not in kept}
        for name in faulty:
            self.notes.add(f"{name!r} is left out, since nobody chose it: {faults[name]}")
        self.left_out = roles
        self._constants = {k: v for k, v in self._constants.items() if roles.get(k) == "constant"}
        self.notes.fired[Rule.NO_MEASURE] += len(roles)

    def apply(self, rows: Rows) -> Rows:
        measures = rows.measures
        for name, value in self._constants.items():
            if name in measures and (np.abs(measures[name] - value) > 0).any():
                self.notes.add(
                    f"{name!r} was left out as constant, but varies after the first rows; "
                    "to measure it, choose it with --column"
                )
        for name, fault in self.table.values.faults.items():
            if name in measures and name not in self.left_out:
                self._skip_bad(name, measures[name], rows.lines)
                if self._failed >= measures.keys() - self.left_out.keys():
                    raise fault  # nothing is left to measure
        return rows

    def _skip_bad(self, name: str, values: Floats, lines: Ints) -> None:
        bad = np.flatnonzero(values == np.inf)
        if len(bad):
            what = f"values in {name!r} that are not finite numbers"
            self.notes.skip(Rule.BAD_CELL, int(lines[bad[0]]), count=len(bad), what=what)
            values[bad] = np.nan
            self._failed.add(name)


def _role(name: str, values: Floats, runs: Floats, named: bool, leads: bool) -> str:
    """What a column is, if it is no measure."""
    enough = len(values) >= _TELLING
    if values.min() == values.max():
        return "constant" if enough else "counter" if named else ""
    order = np.argsort(runs, kind="stable")
    moves = np.diff(values[order])[np.diff(runs[order]) == 0]
    count = len(values) - len(moves)  # of runs
    if len(moves) < count:  # about a row a run
        moves = np.diff(values)
    elif enough and not moves.any() and (len(moves) >= 8 * count or "seed" in name.lower()):
        return "parameter"
    different = np.unique(values)
    gaps = np.diff(different)
    distinct = len(different) == len(values)
    counting = named or last_word(name) in _COUNTING
    if distinct and np.ptp(gaps) <= 1e-6 * gaps[0]:  # each of a range once, in any order
        from_start = different[0] in (0, 1) and gaps[0] == 1
        if enough or named or (from_start and (counting or leads)):
            return "counter"
    if last_word(name) == "seed" and distinct and not (values % 1).any():
        return "counter"
    if "timeremaining" in fold(name):  # OpenMM's estimate
        return "counter"
    rising = moves[moves > 0]
    falls = np.count_nonzero(moves < 0)
    if not falls and (named or (counting and len(values) >= 20)):
        return "counter"
    if len(rising) < _TELLING - 1 or 10 * falls > len(rising):
        return ""
    stride = np.median(rising)
    even = np.mean(np.abs(rising - stride) <= 0.02 * stride) >= 0.9
    # A count of events also goes up by ones, but stands still for uneven stretches.
    return "counter" if even and (counting or leads or len(rising) >= 0.9 * len(moves)) else ""

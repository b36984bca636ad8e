"""OMNeT++ result files."""

import math
from dataclasses import dataclass, field

import numpy as np

from steadystop._errors import InputError
from steadystop.readers._names import fold, listing
from steadystop.readers._rules import Rule
from steadystop.readers.formats._format import Format
from steadystop.readers.records._parser import Parser
from steadystop.readers.table._columns import MAX_MEASURES, Traits
from steadystop.readers.table._fields import SPACE, NumberReader, split
from steadystop.readers.table._quantities import Form
from steadystop.readers.table._table import Table


@dataclass
class _Vector:
    name: str
    time: int  # the places of its fields
    value: int
    mode: str = ""  # of interpolation
    before: float = math.nan  # the latest time
    rows: list[tuple[float, float, int]] = field(default_factory=list)


class Vectors(Parser):
    """OMNeT++ .vec: declarations, then lines of `id [event] time value`."""

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self._vectors: dict[str, _Vector | None] = {}  # by id; None if it is not chosen
        self._declared: _Vector | None = None  # whose attributes may follow
        self._settings: dict[str, str] = {}  # the run's iteration variables
        table.values.numbers = NumberReader(SPACE, table.request.decimal, ["0.5"])
        time = table.request.time
        if time and fold(time) in ("t", "time", "simtime"):
            table.columns.found[time] = "time"

    def line(self, text: str, number: int) -> None:
        fields = split(text, SPACE)
        if not fields:
            return
        if fields[0] in self._vectors:
            vector = self._vectors[fields[0]]
            if vector:
                self._take(vector, fields, number)
        elif fields[0] == "vector" and len(fields) > 3:
            layout = fields[4] if len(fields) > 4 and {"T", "V"} <= set(fields[4]) else "TV"
            vector = _Vector(
                f"{fields[2]}.{fields[3]}", layout.index("T") + 1, layout.index("V") + 1
            )
            self._vectors[fields[1]] = None
            self._vectors[fields[1]] = self._declared = (
                vector if self._wanted(vector.name) else None
            )
        elif fields[0] == "run":
            self.flush()
            self.table.mark("run")
            self._vectors, self._settings, self._declared = {}, {}, None
        else:
            if len(fields) == 3:
                self._attribute(*fields)
            self.notes.skip(Rule.NOT_DATA if fields[0].isdecimal() else Rule.COMMENT, number, text)

    def _attribute(self, kind: str, name: str, value: str) -> None:
        if kind == "itervar" or (kind, name) == ("attr", "configname"):
            self._settings[name] = value.strip('\\"')
        elif (kind, name) == ("attr", "iterationvars"):  # all that older versions write
            pairs = (pair.strip().lstrip("$").partition("=") for pair in value.split(", $"))
            self._settings |= {key: its for key, _, its in pairs if its}
        elif kind == "attr" and self._declared:
            if name == "interpolationmode":
                self._declared.mode = value
            elif name == "enum":  # a state
                self._declared.mode = self._declared.mode or "sample-hold"

    def _take(self, vector: _Vector, fields: list[str], number: int) -> None:
        if len(fields) <= max(vector.time, vector.value):
            raise InputError(f"line {number}: too few cells for the vector {vector.name!r}.")
        value = self.table.values.measure(fields[vector.value], vector.name, number)
        time = self.table.values.numbers.read(fields[vector.time], number)
        if vector.mode == "backward-sample-hold":  # the value held until its time
            time, vector.before = vector.before, time
            if math.isnan(time):
                return
        vector.rows.append((value, time, number))

    def _wanted(self, name: str) -> bool:
        columns = self.table.columns
        if len(columns.seen) < MAX_MEASURES and name not in columns.seen:
            columns.seen.append(name)
        tails = tuple(f".{fold(spelling)}" for spelling in (name, name.removesuffix(":vector")))
        hit = not columns.request.columns
        for wanted in columns.request.columns:
            ending = any(tail.endswith(f".{fold(wanted)}") for tail in tails)
            if ending or wanted == str(len(self._vectors)):
                other = columns.found.setdefault(wanted, name)
                if other != name:
                    raise InputError(f"{wanted!r} could be {listing([other, name])}. Give one.")
                hit = True
        return hit

    def flush(self) -> None:
        columns = self.table.columns
        codes = [self.table.values.labels.code(value) for value in self._settings.values()]
        for vector in self._vectors.values():
            if not vector or not vector.rows:
                continue
            table, vector.rows = np.array(vector.rows).T, []
            names = [vector.name, columns.request.time or "time", *self._settings]
            traits = Traits("", self._settings, [vector.name], vector.mode.endswith("sample-hold"))
            columns.seen += [name for name in self._settings if name not in columns.seen]
            self.table.select(names, [Form.FRACTION] * len(names), traits)
            values = np.vstack([table[:2], np.outer(codes, np.ones(table.shape[1]))])
            self.table.add(values[self.table.selection.take], table[2].astype(np.int64))


FORMATS = [
    Format("an OMNeT++ .vec file", r"vector \d+ +\S+ +\S|run \S+-\d+-\d{8}-\d\d:\d\d", Vectors),
    Format("an OMNeT++ file without vectors", opening=r"version \d$"),
]

"""PLUMED: comment lines name the fields, and give the range of each periodic one."""

import math
import re

from steadystop.readers.formats._format import Format
from steadystop.readers.records._log_table import LogTable
from steadystop.readers.table._columns import Traits
from steadystop.readers.table._table import Table

_FIELDS = r"#! FIELDS "
_SET = re.compile(r"#! SET (min|max)_(\S+)\s+([-+]?)(\d*\.?\d*)\*?(pi)?(?:/([1-9]\d*))?\s*", re.I)


class Plumed(LogTable):
    fixed = True

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self._ends: dict[str, dict[str, float]] = {}

    def line(self, text: str, number: int) -> None:
        setting = _SET.fullmatch(text)
        if setting:
            end, name, sign, factor, pi, divisor = setting.groups()
            size = float(factor.rstrip(".") or 1) * (math.pi if pi else 1) / int(divisor or 1)
            self._ends.setdefault(name, {})[end.lower()] = -size if sign == "-" else size
            ranges = {k: (v.get("min", 0), v.get("max", 0)) for k, v in self._ends.items()}
            self.traits = Traits(periods={k: v for k, v in ranges.items() if v[0] < v[1]})
        if re.match(_FIELDS, text):
            self.header = text.split()[2:]
        else:
            super().line(text, number)


FORMATS = [Format("a PLUMED file", _FIELDS, Plumed)]

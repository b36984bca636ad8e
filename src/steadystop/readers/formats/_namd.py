"""NAMD's log: the line tagged ETITLE names the fields of those tagged ENERGY."""

import re

from steadystop.readers._rules import Rule
from steadystop.readers.formats._format import Format
from steadystop.readers.records._log_table import LogTable
from steadystop.readers.table._columns import Traits
from steadystop.readers.table._table import Table

_MINIMISING = r"TCL: Minimizing for |Info: (CONJUGATE GRADIENT )?MINIMIZATION ACTIVE"


class Namd(LogTable):
    traits = Traits(counter="TS", parameters=())
    paused = fixed = True

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self._minimising = False
        self._early: list[tuple[str, int]] = []  # a continued run prints steps ahead of its title

    def line(self, text: str, number: int) -> None:
        tag, _, rest = text.partition(":")
        if re.match(_MINIMISING, text):
            self._minimising = True
        elif text.startswith(("TCL: Running for", "Info: NAMD ")):
            self._minimising = False
        if tag == "ETITLE":
            if rest.split() != self.names:
                self.header = rest.split()
            while self._early:
                super().line(*self._early.pop(0))
        elif tag == "ENERGY" and self._minimising:
            self.notes.skip(Rule.PREPARATION, number)
        elif tag == "ENERGY" and (self.names or self.header):
            super().line(rest, number)
        elif tag == "ENERGY" and len(self._early) < 1000:
            self._early.append((rest, number))
        elif text.strip():
            self.notes.skip(Rule.NOT_DATA, number, text)


_MARKS = rf"Info: NAMD \d|Charm\+\+[>:] |ETITLE: +TS |{_MINIMISING}"
FORMATS = [Format("a NAMD log", _MARKS, Namd)]

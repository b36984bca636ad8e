"""CP2K: the steps of a molecular dynamics run in its main output. An .ener file is a table."""

import re

from steadystop.readers._rules import Rule
from steadystop.readers.formats._format import Format
from steadystop.readers.records._named import StepParser
from steadystop.readers.table._columns import Traits

_STEP = r" (?:MD\| Step number|STEP NUMBER +=) +(\d+)"
# A second number is the average so far. Lines of three, for the cell, are left out.
_VALUE = re.compile(r" (?:MD\| )?([A-Za-z][^=|]{0,40}?)(?: *=| ) +([-\d.]\S*|\*+|NaN)(?: +\S+)? *")


class Cp2k(StepParser):
    traits = Traits(counter="Step", parameters=())

    def line(self, text: str, number: int) -> None:
        step = re.match(_STEP, text)
        if step:
            self.begin_step(number)
            self.add([("Step", step[1])])
            return
        if re.match(r" (MD\| )?\*{20}", text):
            self.end_step()
        value = _VALUE.fullmatch(text[:200])
        if not (value and self.add([(value[1].strip(), value[2])])) and text.strip():
            self.notes.skip(Rule.NOT_DATA, number, text)


FORMATS = [Format("CP2K output", rf" (DBCSR|CP2K)\| |{_STEP}", Cp2k)]

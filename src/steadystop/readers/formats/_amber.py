"""AMBER: the steps of a molecular dynamics run in an mdout file."""

import re

from steadystop.readers._rules import Rule
from steadystop.readers.formats._format import Format, unsupported
from steadystop.readers.records._named import StepParser
from steadystop.readers.table._columns import Traits

_STEP = r" *NSTEP = *\S+ +TIME\(PS\) *= *(\S+)"
_PAIR = re.compile(r"((?:1-4 )?[^\s=]{1,40}+) *= *(\*+|[-+]?[\d.]+(?:E[-+]\d+)?|NaN|-?Inf\w*)")
_SUMMARY = re.compile(r"A V E R A G E S|F L U C T U A T I O N S|AVERAGES OVER")


class Amber(StepParser):
    """Blocks of averages and of fluctuations look like steps, but for the heading above them."""

    # NSTEP starts again in each part of a run, while the time goes on.
    traits = Traits(counter="TIME(PS)", parameters=())
    _summary = _minimising = False
    _time = ""

    def line(self, text: str, number: int) -> None:
        step = re.match(_STEP, text)
        if step:
            self.end_step()
            # Thermodynamic integration prints each step once for each of its two regions.
            if self._summary or step[1] == self._time:
                self.notes.skip(Rule.SUMMARY if self._summary else Rule.RESTART, number)
            else:
                self.begin_step(number)
                self._time = step[1]
            self._summary = False
        elif text.lstrip().startswith(("---", "===")):
            self.end_step()
        self._summary |= bool(_SUMMARY.search(text))
        self._minimising |= bool(re.match(r" *NSTEP +ENERGY +RMS", text))
        pairs = [pair for pair in _PAIR.findall(text[:200]) if pair[0] != "NSTEP"]
        if not self.add(pairs) and not step and text.strip(" -"):
            self.notes.skip(Rule.NOT_DATA, number, text)

    def close(self) -> None:
        super().close()
        if self._minimising and not self._time:
            raise unsupported("an AMBER minimisation", "It has no steady state; give an MD run.")


FORMATS = [Format("an AMBER mdout file", rf" +Amber \d+ +(PMEMD|SANDER)|{_STEP}", Amber)]

"""NetLogo's BehaviorSpace experiments."""

import re

from steadystop.readers.formats._format import Format
from steadystop.readers.records._log_table import LogTable
from steadystop.readers.table._columns import Traits
from steadystop.readers.table._fields import is_text, split

_OTHER = Format(
    "a BehaviorSpace spreadsheet, list or summary",
    r'"?(\[(reporter|final value|initial & final values|all run data)\]'
    r"|BehaviorSpace results.*(Spreadsheet|Stats|Lists) version)",
    advice="Use its table output.",
)
_HEADER = r'"?\[run number\]"?([,;\t])'


class BehaviorSpaceTable(LogTable):
    """NetLogo's table output. The columns ahead of `[step]` are the run's parameters."""

    fixed = True

    def line(self, text: str, number: int) -> None:
        header = re.match(_HEADER, text)
        if header:
            self.separator = header[1]
        names = split(text, self.separator)
        if re.match(_OTHER.line, text) or (header and not any(map(is_text, names[1:]))):
            _OTHER.start(self.table)
        if header:
            self.table.mark("run")
            self.header = names
            self.traits = Traits(
                parameters=names[1 : names.index("[step]")] if "[step]" in names else ()
            )
        elif self.header or self.names:
            super().line(text, number)
        else:
            self.skip_line(text, number)


_MARKS = rf"\W*BehaviorSpace results|{_HEADER}"
FORMATS = [_OTHER, Format("a BehaviorSpace table", _MARKS, BehaviorSpaceTable)]

"""NetLogo's BehaviorSpace experiments."""

import re

from steadystop.readers._columns import Hints
from steadystop.readers._fields import is_text, split
from steadystop.readers._format import Format
from steadystop.readers._table import TableParser

_OTHER = Format(
    "a BehaviorSpace spreadsheet, list or summary",
    r'"?(\[(reporter|final value|initial & final values|all run data)\]'
    r"|BehaviorSpace results.*(Spreadsheet|Stats|Lists) version)",
    advice="Use its table output.",
)
_HEADER = r'"?\[run number\]"?([,;\t])'


class BehaviorSpaceTable(TableParser):
    """NetLogo's table output. The columns ahead of `[step]` are the run's parameters."""

    fixed = True

    def line(self, text: str, number: int) -> None:
        if header := re.match(_HEADER, text):
            self.separator = header[1]
        names = split(text, self.separator)
        if re.match(_OTHER.line, text) or (header and not any(map(is_text, names[1:]))):
            _OTHER.start(self.rows)
        if header:
            self.flush()
            self.rows.start_replication()
            self.header = names
            self.hints = Hints(
                parameters=names[1 : names.index("[step]")] if "[step]" in names else ()
            )
        elif self.header or self.names:
            super().line(text, number)
        else:
            self.notes.skip_line(text, number)


_MARKS = rf"\W*BehaviorSpace results|{_HEADER}"
FORMATS = [_OTHER, Format("a BehaviorSpace table", _MARKS, BehaviorSpaceTable)]

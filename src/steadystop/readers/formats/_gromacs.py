"""GROMACS: .xvg files."""

import re

from steadystop.readers._rules import Rule
from steadystop.readers.formats._format import Format, unsupported
from steadystop.readers.records._log_table import LogTable
from steadystop.readers.table._fields import COMMENT, is_text
from steadystop.readers.table._table import Table

_BANNER = r" *:-\) +G *R *O *M *A *C *S|Log file opened on | +Energies \(kJ/mol\)"


class Xvg(LogTable):
    """Grace files, as GROMACS writes them: the names are in `@` lines."""

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self._legends: dict[str, str] = {}
        self.paused, self._ended = True, False

    def line(self, text: str, number: int) -> None:
        match = re.match(r'@\s*(?:([xy]axis)\s+label|(s\d+)\s+legend)\s+"(.*)"', text)
        if match:
            self._legends[match[1] or match[2]] = match[3]
            self.paused, self._ended = True, False
        if text.strip() == "&":
            self.paused = self._ended = True
        if COMMENT.match(text) or text.strip() == "&":
            self.notes.skip(Rule.COMMENT, number, text)
            return
        fields = text.split()
        if self.paused and fields and not any(map(is_text, fields)):
            if self._ended:
                raise unsupported("an .xvg with data sets one after another", "Save one a file.")
            if len(fields) == 2:
                self._legends.setdefault("s0", self._legends.get("yaxis", ""))
            keys = ["xaxis", *(f"s{i}" for i in range(len(fields) - 1))]
            self.bind([self._legends.get(key, "") for key in keys], fields)
            self.paused = False
        super().line(text, number)


FORMATS = [
    Format("a Grace .xvg file", r"@ *(title|[xy]axis|TYPE|s\d+ legend)\b", Xvg),
    Format("a GROMACS md.log", _BANNER, advice="Make an .xvg with `gmx energy`."),
    Format("a GROMACS .edr file (`gmx energy` makes an .xvg of it)", magic=(b"\xff\xff\x26\xfd",)),
]

"""CmdStan's CSV files."""

import math
import re

from steadystop.readers._rules import Rule
from steadystop.readers.formats._format import Format, unsupported
from steadystop.readers.records._log_table import LogTable
from steadystop.readers.table._columns import Traits
from steadystop.readers.table._fields import COMMENT, split
from steadystop.readers.table._table import Table

_SETTING = r"# *(save_warmup|num_warmup|thin|method|algorithm) *= *(\d{1,9}|[a-z_]+)"


class Stan(LogTable):
    """CmdStan's draws. Saved adaptation draws are left out, and each chain is a replication."""

    traits = Traits(counter="", parameters=())

    def __init__(self, table: Table) -> None:
        super().__init__(table, ",")
        self._settings: dict[str, str] = {}
        self._ahead = 0  # rows that are still to come ahead of the draws
        self._variational = False

    def line(self, text: str, number: int) -> None:
        if COMMENT.match(text):
            match = re.match(_SETTING, text)
            if match:
                self._settings[match[1]] = match[2]
            self.notes.skip(Rule.COMMENT, number, text)
        elif self._settings or not (self.names or self.header) or "lp__" in text.lower():
            if text.strip():
                self._start_chain(text)
        elif self._ahead and text.strip():
            self._ahead -= 1
            if self._variational:
                self.notes.skip(Rule.SUMMARY, number)
            else:
                self.notes.skip(Rule.PREPARATION, number, what="draws from Stan's adaptation")
        else:
            super().line(text, number)
        self.paused = bool(self._ahead)

    def _start_chain(self, header: str) -> None:
        settings, self._settings = self._settings, {}
        if settings.get("method") == "optimize":
            raise unsupported("the result of Stan's optimizer", "Give draws from `sample`.")
        self.table.mark("run")
        self.separator = next((mark for mark in ",;\t" if mark in header), ",")
        self.header = names = split(header, self.separator)
        # A model without parameters is run as fixed_param, whatever the comments say.
        fixed = settings.get("algorithm") == "fixed_param" or (
            "accept_stat__" in names and "stepsize__" not in names
        )
        self._ahead = 0
        self._variational = settings.get("method") == "variational"
        if self._variational:
            self._ahead = 1  # the mean of the approximation
        elif settings.get("save_warmup") in ("1", "true") and not fixed:
            draws, thin = (re.sub(r"\D", "", settings.get(k, "")) for k in ("num_warmup", "thin"))
            self._ahead = math.ceil(int(draws or 0) / max(int(thin or 1), 1))


FORMATS = [Format("a CmdStan CSV file", "# stan_version_major", Stan)]

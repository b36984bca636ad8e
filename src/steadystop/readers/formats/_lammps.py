"""LAMMPS: the thermo output in a log or on the screen, in each of its three styles."""

import re

from steadystop.readers._rules import Rule
from steadystop.readers.formats._format import Format
from steadystop.readers.records._headers import all_words
from steadystop.readers.records._log_table import LogTable
from steadystop.readers.table._fields import ALARM, is_text

_STARTS = ("Per MPI rank memory", "Memory usage per processor")
_MULTI = r"-+ Step +(\d+) -+ CPU"
_YAML = r"keywords: \[(?=')"
_MINIMISING = r"\s*minimize\s|Setting up \w+ style minimization"


class Lammps(LogTable):
    """Only what stands between a thermo header and `Loop time` is data."""

    paused = fixed = True
    _inside = _announced = _minimising = False
    _names: list[str] | None = None  # of a run whose first row is yet to come
    _step: dict[str, str] | None = None  # in the style `multi`
    _number = 0

    def line(self, text: str, number: int) -> None:
        fields = text.split()
        match = re.match(_MULTI, text)
        pairs = _pairs(fields)
        if re.match(_MINIMISING, text):
            self._minimising = True
        elif text.startswith("Minimization stats"):
            self._check_minimisation(number)
        elif re.match(r"\s*run\s|Setting up \w+ run|LAMMPS \(", text):
            self._minimising = False
        if match:
            self._end_step()
            self._step, self._number = {"Step": match[1]}, number
        elif self._step is not None and pairs:
            self._step |= pairs
            if self._inside and len(self._step) == len(self.names):
                self._end_step()
        elif text.startswith(("Loop time", "LAMMPS (", *_STARTS)):
            self._end_step()
            self._inside, self._announced, self._names = False, text.startswith(_STARTS), None
            self.paused = True
            self.notes.skip(Rule.NOT_DATA, number, text)
        elif re.match(_YAML, text):
            self._names, self._inside = re.findall(r"'([^']*)'", text), False
        elif text.startswith("  - [") and text.rstrip().endswith("]"):
            self._row_of(text.rstrip()[5:-1].replace(",", " "), number)
        elif self._is_names(text, fields):
            self._names, self._announced, self._inside = fields, False, False
        elif fields and not is_text(fields[0]):
            self._row_of(text, number)
            self.paused = not self._inside
        elif fields:
            self.notes.skip(Rule.NOT_DATA, number, text)

    def _check_minimisation(self, number: int) -> None:
        if not self._minimising:
            self.notes.add(
                f"the steps above {self.notes.place(number)} are a minimisation, but count, since "
                "the log does not announce it; leave them out with --match or --warmup"
            )
        self._minimising = False

    def _is_names(self, text: str, fields: list[str]) -> bool:
        if not fields or not all_words(fields) or ALARM.match(text) or text in ("---", "data:"):
            return False
        # Within a run, a line that a script prints is no header.
        return self._announced or (
            fields[0] == "Step" and (not self._inside or fields == self.names)
        )

    def _end_step(self) -> None:
        step, self._step = self._step, None
        if step and self._inside and len(step) < len(self.names):
            self.notes.skip(Rule.UNFINISHED, self._number)
        elif step:
            if not self._inside or list(step) != self.names:
                self._names = list(step)
            self._row_of(" ".join(step.values()), self._number)

    def _row_of(self, text: str, number: int) -> None:
        fields = text.split()
        is_first = self._names and len(fields) == len(self._names) and not any(map(is_text, fields))
        if is_first and self._minimising:
            self.notes.skip(Rule.PREPARATION, number)
            return
        if is_first and self._names:
            same_state = self._same_state(self._names, fields)
            self.bind(self._names, fields)
            self._inside, self._announced, self._names = True, False, None
            if same_state:  # also after reset_timestep, or with no Step column
                self.table.mark("numbering")
                self.notes.skip(Rule.RESTART, number)
                self.last = text
                return
        if self._inside:
            super().line(text, number)
        else:
            self.notes.skip(Rule.NOT_DATA, number, text)

    def _same_state(self, names: list[str], fields: list[str]) -> bool:
        before = dict(zip(self.names, self.last.split(), strict=False))
        pairs = [(before.get(name), field) for name, field in zip(names, fields, strict=True)]
        same = [_agree(a, b) for a, b in pairs if a and "." in b and not re.fullmatch(r"[-0.]+", b)]
        moved = "Step" not in before or ("Step" in names and fields[names.index("Step")] == "0")
        return bool(self.table.selection.take) and moved and 2 * sum(same) > len(same)

    def close(self) -> None:
        self._end_step()
        super().close()


def _pairs(words: list[str]) -> dict[str, str]:
    plain = words and len(words) % 3 == 0 and set(words[1::3]) == {"="}
    return dict(zip(words[::3], words[2::3], strict=True)) if plain else {}


def _agree(a: str, b: str) -> bool:
    """Whether two numbers are one, which the styles print with different numbers of digits."""
    digits = min(len(text.partition(".")[2]) for text in (a, b))
    plain = all(re.fullmatch(r"-?\d+\.\d{4,}", text) for text in (a, b))
    return a == b or (plain and len(a) != len(b) and abs(float(a) - float(b)) < 0.51 / 10**digits)


_MARKS = "|".join([r"LAMMPS \(", *_STARTS, _MULTI, _YAML, r"Setting up \w+ style minimization"])
FORMATS = [Format("a LAMMPS log", _MARKS, Lammps)]

"""What a line's fields are, and which number a field spells."""

import csv
import math
import re
from collections.abc import Iterable
from functools import lru_cache

from steadystop._errors import InputError

SPACE = " "  # as a separator: any run of blanks
SEPARATORS = ("\t", ";", "|", ",", SPACE)
COMMENT = re.compile(r"\s*(#(?!N/A|DIV/0|[A-Z]+[!?])!?\s*(FIELDS\s)?|@|%|//)")
ALARM = re.compile(r"\W*(warning|error|note|info|debug)\b\s*[:\]!]|\W*WARNING\s", re.I)

_MISSING = {"", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "–", "—"}
_WORDS = {"true": 1.0, "false": 0.0}
_PLAIN = re.compile(r"[-+]?([0-9]++\.?[0-9]*+|\.[0-9]++)(e[-+]?[0-9]++)?")
_NOT_FINITE = re.compile(r"[-+]?(nan(\(\w*\))?|inf(inity)?|∞|1[.,]#(inf|ind|qnan|snan)\d*)")
_WIDE_EXPONENT = re.compile(r"(\.\d+)([-+]\d{3})$")  # Fortran drops the E from 1.0E-100
_BLANK_GROUPS = re.compile(r"[-+]?\d{1,3}(['’\s]\d{3})+([.,]\d+)?")
_GROUPS = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_TYPED = str.maketrans("−０１２３４５６７８９．", "-0123456789.")
_VECTOR = re.compile(r"\([^()\s]++\s++[^()\s]")  # as OpenFOAM writes them
_BREAKS = re.compile(r'[\t\r\n"]')
_WORD = re.compile(r'"([^"]*)"|(\S+)')


def split(line: str, separator: str) -> list[str]:
    """The fields of a line, without their quotes and padding."""
    line = _unwrap(line)
    if separator == SPACE:
        line = line.partition(" # ")[0]
        if "(" in line and _VECTOR.search(line) and not re.search("[a-df-zA-DF-Z]", line):
            line = line.replace("(", " ").replace(")", " ")
        return [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
    fields = line.split(separator)
    if '"' in line:
        try:
            fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # a field too long for the csv module is no number anyway
            return [line]
    return [field.strip() for field in fields]


def _unwrap(line: str) -> str:
    """A line without the brackets around all of it, as in a printed list."""
    text = line.strip()
    if text[:1] + text[-1:] not in ("()", "[]") or not re.search(r'[\s"]', text):
        return line
    inside = text[1:-1]
    return line if text[-1] in re.sub(r'"[^"]*"', "", inside) else inside


def tab_separated(rows: Iterable[Iterable[str]]) -> bytes:
    """Rows as the lines of a table."""
    lines = ("\t".join(_BREAKS.sub(" ", field) for field in row) + "\n" for row in rows)
    return "".join(lines).encode(errors="replace")


def is_missing(field: str) -> bool:
    return field.lower() in _MISSING


def readings(field: str) -> dict[str, float]:
    """The field's value under each decimal mark that it fits. Empty for text."""
    text = field.lower()
    if not _PLAIN.fullmatch(text):
        if text in _WORDS:
            return dict.fromkeys(".,", _WORDS[text])
        text = text.translate(_TYPED).removeprefix("'")
        if _NOT_FINITE.fullmatch(text):
            return dict.fromkeys(".,", math.nan)
        if not text[-1:].isdigit():
            return {}
        text = _WIDE_EXPONENT.sub(r"\1e\2", text.replace("d", "e"))
        if _BLANK_GROUPS.fullmatch(text):
            text = re.sub(r"['’\s]", "", text)
    found = {}
    for mark, other in (".,", ",."):
        if other not in text or _GROUPS[mark].fullmatch(text):
            plain = text.replace(other, "").replace(mark, ".")
            if _PLAIN.fullmatch(plain):
                found[mark] = float(plain)
    return found


def value_of(field: str) -> float:
    """Under whichever decimal mark fits, for comparing fields. NaN unless it is a finite number."""
    value = next(iter(readings(field).values()), math.nan)
    return value if math.isfinite(value) else math.nan


@lru_cache(maxsize=256)  # a line at a time, each field is asked about many times
def is_text(field: str) -> bool:
    return not (_PLAIN.fullmatch(field) or is_missing(field) or readings(field))


class NumberReader:
    """Reads fields under one decimal mark, which the first telling field settles."""

    def __init__(self, separator: str, mark: str | None, fields: Iterable[str] = ()) -> None:
        self.mark = mark
        self.separator = separator
        self._grouped = mark is not None  # whether the other mark is known to group thousands
        for field in fields:
            found = readings(field)
            if len(found) == 1:
                self.mark = self.mark or next(iter(found))
                self._grouped |= "." in field and "," in field

    def read(self, field: str, line: int) -> float:
        """The field's value, or NaN for text."""
        if _PLAIN.fullmatch(field) and (self.mark == "." or "." not in field):
            return float(field)
        found = readings(field)
        if not found or not ("." in field or "," in field):
            return found.get(".", math.nan)
        if self.mark is None:
            if len(found) == 1:
                self.mark = next(iter(found))
            elif "," not in field or self.separator == ";":
                self.mark = "," if "," in field else "."
        self._grouped |= "." in field and "," in field
        if self.mark in found and (self.mark in field or self._grouped):
            return found[self.mark]
        raise InputError(
            f"line {line}: in {field!r} it is unclear which mark is the decimal one and which "
            "groups thousands. Say so with --decimal point or --decimal comma, and use one "
            "mark throughout."
        )

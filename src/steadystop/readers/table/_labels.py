"""Numbers that stand for labels, so that a column of them travels with the values."""

import math
from collections.abc import Iterable

from steadystop.readers.table._fields import is_missing, readings
from steadystop.readers.text._encoding import decode

_REMEMBERED = 200_000
_TEXT = -(2.0**900)  # codes of texts lie beyond any number that serves as a label


class Labels(dict[bytes, float]):
    """A label that is a number is its own code. As a dict, it gives the code of raw bytes."""

    def __init__(self, wanted: Iterable[str], mark: str | None) -> None:
        self._wanted = {text.casefold(): text for text in wanted}  # these match in any letter case
        self._mark = mark
        self._texts: dict[float, str] = {}

    def __missing__(self, raw: bytes) -> float:
        if len(self) == _REMEMBERED:
            self.clear()
        self[raw] = self.code(decode(raw).strip())
        return self[raw]

    def code(self, field: str) -> float:
        """NaN for an empty field."""
        # As the name of a scenario, `none` is no gap in the data.
        if is_missing(field) and field.casefold() != "none":
            return math.nan
        found = {} if field.isalpha() else readings(field)
        code = found.get(self._mark or ".", found.get(",", math.nan))
        # Long ids would fall together as floats.
        if not abs(code) < 2**53:
            code = _TEXT * (2**52 + hash(self._wanted.get(field.casefold(), field)) % 2**52)
            if len(self._texts) < _REMEMBERED:
                self._texts.setdefault(code, field)
        return code

    def text(self, code: float) -> str:
        if is_text_code(code):
            return self._texts.get(code, "?")
        return f"{code:.15g}" if math.isfinite(code) else ""


def is_text_code(code: float) -> bool:
    return code <= _TEXT

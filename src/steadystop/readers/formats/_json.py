"""A JSON document, whose lines must not pass for rows or pairs."""

import re

from steadystop.readers._names import has_names
from steadystop.readers.formats._format import unsupported
from steadystop.readers.records._layout import Held
from steadystop.readers.records._pairs import JSON, record

_OPENING = re.compile(r'\s*(\[\s*)*(\{\s*("|$)|\[\s*("|-?\d[-+\d.e]*,|$))')
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"')
_ADVICE = "Save it as JSON Lines or CSV. Or pick out its lines with --match."


class Document:
    """Follows the brackets of documents ahead of the data."""

    def __init__(self) -> None:
        self._first = True  # no line has come but empty ones
        self._is_list = False  # the one line so far is a lone bracket
        self._in_list = False
        self._depth = 0
        self._lines = 0

    def takes(self, text: str) -> bool:
        """Whether the line is part of one. A list with an object on each line is JSON Lines."""
        is_row = text.startswith("{") and text.rstrip().endswith("}") and not self._in_list
        if (is_row or (self._is_list and text.strip().startswith("{"))) and record(text):
            self._depth = self._lines = 0  # or else its first line was cut off
        self._is_list = False
        if self._depth <= 0:
            # Below other text, only a lone brace is mark enough.
            opens = _OPENING.match(text) if self._first else text.rstrip() == "{"
            self._is_list = self._first and text.strip() == "["
            self._in_list = text.lstrip().startswith("[")
            self._first = self._first and not text.strip()
            if not opens or _balance(text) <= 0:
                return False
        self._depth += _balance(text)
        self._lines += 1
        return True

    def refuse_unless_followed(self, held: Held, chosen: list[str], by_data: bool) -> None:
        """At the end of a file that has shown no long table, and has these other lines."""
        texts = [text.strip() for _, text in held if text.strip()]
        one_line = (
            len(texts) == 1 and _OPENING.match(texts[0]) and not _is_one_row(texts[0], chosen)
        )
        if one_line or (self._lines and not by_data):
            raise unsupported("one JSON document rather than JSON Lines", _ADVICE)


def _is_one_row(text: str, chosen: list[str]) -> bool:
    """Whether an object holds a replication's outputs, and no series."""
    found = record(text)
    if found is None or found.kind.first != JSON:
        return False
    has_series = any(name.endswith(".8") for name in found.fields)
    return has_names(list(found.fields), chosen) or not has_series


def _balance(text: str) -> int:
    """How many more brackets a line opens than it closes."""
    bare = _STRING.sub("", text)
    return bare.count("{") + bare.count("[") - bare.count("}") - bare.count("]")

"""A JSON document, whose lines must not pass for rows or pairs."""

import re

from steadystop.readers.formats._format import unsupported
from steadystop.readers.records._layout import Held
from steadystop.readers.records._pairs import JSON, record

_OPENING = re.compile(r'\s*(\[\s*)*(\{\s*("|$)|\[\s*("|-?\d[-+\d.e]*,|$))')
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"')
_ADVICE = "Save it as JSON Lines or CSV. Or pick out its lines with --match."


class Document:
    """Follows the brackets of a document that begins a file. Data may come below it."""

    def __init__(self) -> None:
        self._begun = False
        self._depth = 0
        self._lines = 0

    def takes(self, text: str) -> bool:
        """Whether the line is part of it. A list with an object on each line is JSON Lines."""
        if self._begun and self._depth <= 0:
            return False
        if not self._begun and text.strip():
            self._begun = True
            if not _OPENING.match(text) or not _balance(text) > 0:
                return False
            self._is_list = text.strip() == "["
        elif self._lines == 1 and self._is_list and text.strip()[:1] == "{" and record(text):
            self._depth = self._lines = 0
        if self._depth == 0 and (self._lines or not _balance(text) > 0):
            return False
        self._depth += _balance(text)
        self._lines += 1
        return True

    def refuse_unless_followed(self, held: Held, chosen: list[str]) -> None:
        """At the end of a file that has shown no long table, and has these other lines."""
        texts = [text.strip() for _, text in held if text.strip()]
        only = texts[0] if len(texts) == 1 else ""
        found = record(only)
        has_series = found and any(name.endswith(".8") for name in found.fields)
        if found and found.kind.first == JSON and (chosen or not has_series):
            only = ""
        if (self._lines and not texts) or _OPENING.match(only):
            raise unsupported("one JSON document rather than JSON Lines", _ADVICE)


def _balance(text: str) -> int:
    """How many more brackets a line opens than it closes."""
    bare = _STRING.sub("", text)
    return bare.count("{") + bare.count("[") - bare.count("}") - bare.count("]")

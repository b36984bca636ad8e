"""What programs print for a terminal's sake: colours, progress bars and running counters."""

import re
from itertools import pairwise

from steadystop._errors import InputError

_HOME = re.compile(rb"\x1b\[[01]?G")
_ERASE = re.compile(rb"\x1b\[2K|(?<=\r)\x1b\[0?K")
_ESCAPE = re.compile(
    rb"\x1b(?:\[[0-?]*+[ -/]*+[@-~]|\][^\x07\x1b\n]*+(?:\x07|\x1b\\)|[ -/]*+[0-~])"
)
_PROGRESS = re.compile(rb"\d ?%|\d ?(/|of) ?\d+(?![\d/.-])")
_FIELDS = re.compile(rb"[,;|][^ ]|\t")
_DRAWN = rb"(?: *+[|\[][^|\]]*+[|\]])?"
# tqdm's bar, and the usual label, drawing and percentage.
_BAR = re.compile(
    rb"[^\n]{0,400}?\d\w* \[[\d:]+[<,][^\]]*\]"
    rb"| *+(?:[A-Za-z][\w .]{0,40}?:? *+)?"
    + _DRAWN
    + rb" *+\d+(?:\.\d+)? ?%(?![,;\t])"
    + _DRAWN
    + rb"(?: *+(?:complete[d]?|done))?\.*+"
)
_INVISIBLE = re.compile(r"[\ufeff\u200b\x00\x07\x1a]")
_SAVED_BAR = re.compile(r"^.{0,400}?\d\w* \[\d+:[\d:]+[<,][^\]]*(?:/s|s/\w+)[^\]]*\]")


def visible(line: str) -> str:
    """A line without the characters that do not show."""
    return line if line.isprintable() else _INVISIBLE.sub("", line)


def without_bar(line: str) -> str:
    """A line without a progress bar whose carriage return was lost in saving."""
    return _SAVED_BAR.sub("", line) if "]" in line else line


def without_escapes(text: bytes) -> bytes:
    text = _ESCAPE.sub(b"", _ERASE.sub(b"\r \r", _HOME.sub(b"\r", text)))
    shown = bytearray()
    for part in text.split(b"\b"):
        if shown[-1:] not in b"\r\n":
            shown.pop()
        shown += part
    return bytes(shown)


def is_counting(parts: list[bytes]) -> bool:
    """Whether texts that end in carriage returns are the states of a counter, and not rows."""
    if all(_PROGRESS.search(part) and not _FIELDS.search(part) for part in parts[-8:]):
        return True
    numbers = [re.findall(rb"\d+(?:\.\d+)?", part) for part in parts[-50:]]
    if len(numbers) < 8 or any(len(found) > 1 for found in numbers):
        return False
    return all(a <= b for a, b in pairwise(float(found[0]) for found in numbers if found))


class Overwriting:
    """Leaves out what a carriage return would have overwritten, and keeps the rows."""

    def __init__(self) -> None:
        self._counter: re.Pattern[bytes] | None = None  # as it was last shown
        self._numbers: list[bytes] = []
        self._count = 0

    def resolve(self, text: bytes) -> tuple[bytes, int]:
        """The remaining lines, and the number of texts left out."""
        self._count = 0
        return re.sub(rb"(?m)^[^\r\n]*+\r.*\n?", self._line, text), self._count

    def _line(self, match: re.Match[bytes]) -> bytes:
        ended = match[0].endswith(b"\n")
        *gone, last = (match[0].rstrip(b"\r\n") if ended else match[0]).split(b"\r")
        if match[0].endswith(b"\r\n") and gone[:1] > [b""] and is_counting([*gone, last]):
            gone, last, ended = [*gone, last], b"", False  # the counter's last state
        kept = b""
        for part in filter(bytes.strip, gone):
            if gone[0] and _FIELDS.search(part) and not _BAR.match(part):
                kept += part + b"\n"  # a row, in a file with mixed line ends
            else:
                self._learn(part)
                self._count += 1
        # A counter that begins with its carriage return is still there when the next row comes.
        if gone and not gone[0] and (len(gone) == 1 or gone[-1].strip()):
            last = self._below_counter(last)
            ended = ended and bool(last.strip())
        return kept + last + b"\n" if ended else kept

    def _learn(self, part: bytes) -> None:
        pieces = re.split(rb"( *\d+)", part[:200].rstrip())
        numbers, before = pieces[1::2], self._numbers
        pieces[::2] = map(re.escape, pieces[::2])
        pieces[1::2] = [rb" *\d+"] * len(numbers)
        if len(numbers) > 1 and numbers[-1:] == before[-1:]:  # a total
            pieces[-2] = numbers[-1]
        self._counter, self._numbers = re.compile(b"".join(pieces)), numbers

    def _below_counter(self, text: bytes) -> bytes:
        bar = _BAR.match(text) or (self._counter and self._counter.match(text))
        if not bar:
            return text
        self._count += 1
        rest = text[bar.end() :]
        if bar.re.pattern.endswith(rb"\d+") and re.match(rb"[.,;\t]| +[-\d]", rest):
            raise InputError(
                f"in {text[:60].decode('latin-1')!r} a counter runs into the row that follows it. "
                "Print the counter on standard error, or end it with the carriage return."
            )
        return rest

"""From text as it was saved or shown to whole lines that end in a line feed."""

from steadystop._errors import InputError
from steadystop.readers._notes import Notes
from steadystop.readers._request import ReadRequest
from steadystop.readers._rules import Rule
from steadystop.readers.text._cut import Ending, ending
from steadystop.readers.text._encoding import Transcoder, decode
from steadystop.readers.text._terminal import Overwriting, is_counting, without_escapes

MAX_LINE = 4 << 20
_STRETCH = 1 << 16  # bytes without a line feed, after which carriage returns are judged


class LineSplitter:
    """Its methods take `line`, the number of the first line that they may give."""

    def __init__(self, head: bytes, request: ReadRequest, notes: Notes) -> None:
        names = [*request.named, *(text for texts in request.where.values() for text in texts)]
        self._transcoder = Transcoder(head, names, request.live)
        self._plain = request.plain
        self._notes = notes
        self._returns = request.plain  # a carriage return ends a line, and does not overwrite it
        self._overwriting = Overwriting()
        self._rest = bytearray()
        self._recent = b""

    def feed(self, data: bytes, line: int, last: bool = False) -> bytes:
        """The lines that `data`, at most a piece long, completes."""
        data = self._transcoder.feed(data, last)
        first = data.find(b"\n")
        end = data.rfind(b"\n") + 1
        length = len(self._rest) + (first if end else len(data))
        if end and line == 1 and not self._recent:
            self._judge_returns(self._rest + data[:first], 8)
        if not end and length > _STRETCH and b"\r" in data[:-1]:
            if line < 20:
                self._judge_returns(self._rest + data, 8)
            shown = data.rstrip(b"\r").rpartition(b"\r")[0].rstrip(b"\r")
            end = len(shown) + 1 if shown else 0
        elif length > MAX_LINE:
            raise InputError(f"line {line} is longer than the limit of {MAX_LINE >> 20} MiB.")
        if not end:
            self._rest += data
            return b""
        whole = b"".join((self._rest, memoryview(data)[:end]))
        self._rest = bytearray(data[end:])
        return self._clean(whole, line)

    def close(self, line: int, whole: bool) -> bytes:
        """The last lines. One that lacks its end counts if the input is `whole`, and it is too."""
        lines = self.feed(b"", line, last=True)
        rest = bytes(self._rest)
        if not rest:
            return lines
        if line == 1 and not lines:
            self._judge_returns(rest, 1)
        above = self._recent.split(b"\n")[-101:-1]
        more = self._clean(rest + b"\n", line + lines.count(b"\n"))
        if not more.strip() or (rest.endswith(b"\r") and self._returns):
            return lines + more
        *ended, last, _ = more.split(b"\n")
        verdict = ending(last, [*above, *ended][-100:]) if whole else Ending.CUT
        number = line + lines.count(b"\n") + len(ended)
        if verdict == Ending.CUT and not (whole and self._plain):
            self._notes.skip(Rule.UNFINISHED, number, decode(last))
            return lines + more[: -len(last) - 1]
        if verdict != Ending.WHOLE:
            self._notes.add(f"{self._notes.place(number)} counts, but may have been cut off")
        return lines + more

    def _judge_returns(self, stretch: bytes | bytearray, fewest: int) -> None:
        parts = [bytes(part) for part in stretch[:_STRETCH].split(b"\r")[:-1] if part.strip()]
        if len(parts) >= fewest and not is_counting(parts):
            self._returns = True

    def _clean(self, text: bytes, line: int) -> bytes:
        if not self._plain and (b"\x1b" in text or b"\b" in text):
            self._notes.apply(Rule.PROGRESS)
            text = without_escapes(text)
        if b"\r" in text:
            unix = text.replace(b"\r\n", b"\n")
            if self._returns or b"\r" not in unix:
                text = unix.replace(b"\r", b"\n")
            else:
                text, count = self._overwriting.resolve(text)
                self._notes.skip(Rule.PROGRESS, line, count=count)
        self._recent = (self._recent + text[-_STRETCH:])[-_STRETCH:]
        return text

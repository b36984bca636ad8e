"""The one reader of files, pipes and followed logs: bytes in, blocks of named columns out.

Data go one way: bytes and lines (`text`), records under their names (`records` and `formats`),
rows of numbers (`table`), and what those mean (`meaning`).
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import IO, Any

import numpy as np

from steadystop._errors import InputError
from steadystop.readers._block import Block
from steadystop.readers._detect import Detector
from steadystop.readers._notes import TRY_MATCH, Notes
from steadystop.readers._request import ReadRequest
from steadystop.readers._rules import Rule
from steadystop.readers.formats import FORMATS
from steadystop.readers.formats._format import Format, unsupported
from steadystop.readers.meaning._meaning import Meaning
from steadystop.readers.records._log_table import LogTable
from steadystop.readers.table._table import Table
from steadystop.readers.text._compression import PIECE, Inflater, compression
from steadystop.readers.text._encoding import decode
from steadystop.readers.text._lines import LineSplitter
from steadystop.readers.text._terminal import visible, without_bar

_HEAD = 8  # bytes that tell one kind of file from another


class Reader:
    r"""Parses bytes as they come. How they are cut into pieces makes no difference.

    >>> reader = Reader(ReadRequest(["WAIT"]))
    >>> blocks = reader.read([b"step;wait\n1;0,5\nWARNING: hot\n2;", b"1,5\n"])
    >>> [value for block in blocks for value in block.columns["wait"].tolist()]
    [0.5, 1.5]
    >>> reader.report()
    ["skipped lines that are not data: 1 (first at line 3: 'WARNING: hot')"]
    """

    def __init__(self, request: ReadRequest) -> None:
        self.request = request
        self.notes = Notes()
        self.table = Table(request, self.notes)
        self.meaning = Meaning(self.table)
        self.found = self.table.columns.found
        self.units = self.table.values.units
        self._formats: dict[str, None] = {}
        self._detector = Detector(self.table, self.request)
        self._begin()

    def _begin(self) -> None:
        self._head = b""
        self._inflater: Inflater | None = None
        self._binary: Format | None = None
        self._file: IO[bytes] | None = None  # all of a binary file
        self._lines: LineSplitter | None = None
        self._line = 1

    def read(self, pieces: Iterable[bytes], last: bool = True) -> Iterator[Block]:
        """The rows of a whole file. Unless it is the `last`, another may be read after it."""
        for piece in pieces:
            yield from self.feed(piece)
        yield from self._blocks(self._close(True, last))

    def read_file(self, file: IO[bytes], last: bool = True) -> Iterator[Block]:
        """The same, which spares a binary file a copy."""
        if file.seekable() and file.tell() == 0:
            self._binary = _by_magic(file.read(_HEAD))
            file.seek(0)
        if self._binary:
            self._file = file
            return self.read([], last)
        # Once it has freed a large block, glibc keeps the memory of each piece for the next one.
        np.empty(8 * PIECE, np.uint8)
        read = getattr(file, "read1", file.read)
        return self.read(iter(lambda: read(PIECE), b""), last)

    def feed(self, data: bytes) -> Iterator[Block]:
        """The rows that `data` completes. Those ahead of a bad one come before its error."""
        return self._blocks(self._feed(data))

    def close(self, whole: bool = True) -> Iterator[Block]:
        """The last rows. Unless the input is `whole`, a line without its end is left out."""
        return self._blocks(self._close(whole, True))

    def release(self) -> list[Block]:
        """The rows that are held back as evidence."""
        self.meaning.take(self.table.drain())
        self.meaning.release()
        return self._drain()

    def conclude(self) -> None:
        """Judge what was read, since no more will be."""
        self.meaning.groups.close()
        self.meaning.hints.close()

    def reopen(self) -> None:
        """Go on with the start of another file, as after a log's rotation."""
        if self._lines:
            self._parse(self._lines.close(self._line, whole=False))
        self._begin()

    def waiting(self) -> InputError | None:
        """Why the lines that have come so far give no observations, if that is known."""
        parser = self._detector.parser
        lost = parser.lost if isinstance(parser, LogTable) else None
        if self.notes.fired[Rule.MATCH] and not self.table.count:
            lost = lost or InputError("no line of data fits --match.")
        return self.table.columns.absent() or lost or self.meaning.where.unmet()

    def roles(self) -> dict[str, str]:
        """What each column is taken for."""
        roles = dict.fromkeys(self.table.columns.seen, "not chosen") | self.table.columns.roles
        return roles | self.meaning.survey.left_out

    def report(self) -> list[str]:
        """What was skipped or assumed, for the user to see."""
        hidden = () if self.request.columns else ("text", "counter", "constant", "parameter")
        return self.notes.report({k: role for k, role in self.roles().items() if role in hidden})

    def account(self) -> dict[str, Any]:
        """The same in full, for JSON."""
        left_out = {k: role for k, role in self.roles().items() if role not in ("measure", "level")}
        return {
            "skipped": dict(sorted(self.notes.skipped.items())),
            "rules": self.notes.rules(),
            "left_out": left_out,
            "notes": self.notes.remarks(),
        }

    def describe(self) -> dict[str, Any]:
        """What was understood of the input so far."""
        meaning = self.meaning
        roles = self.roles() | dict.fromkeys(meaning.groups.found, "group")
        return {
            "format": "; ".join(self._formats),
            "columns": roles,
            "units": {name: unit for name, unit in self.units.items() if unit and name in roles},
            "counter": meaning.runs.counter or None,
            "rows": meaning.counts.total(),
            "runs": meaning.runs.count,
            "groups": meaning.groups.found,
            "by": {group: count for group, count in meaning.counts.items() if group},
            **self.account(),
        }

    def _blocks(self, pauses: Iterator[None]) -> Iterator[Block]:
        try:
            for _ in pauses:
                self.meaning.take(self.table.drain())
                yield from self._drain()
        except InputError:
            yield from self._drain()
            yield from self.release()
            raise
        yield from self._drain()

    def _drain(self) -> list[Block]:
        blocks, self.meaning.blocks = self.meaning.blocks, []
        return blocks

    def _feed(self, data: bytes, last: bool = False) -> Iterator[None]:
        if not (self._inflater or self._lines or self._file):
            data, self._head = self._head + data, b""
            if len(data) < _HEAD and not last:
                self._head = data
                return
            name = compression(data)
            self._inflater = Inflater(name) if name else None
        for start in range(0, len(data), PIECE):
            piece = data[start : start + PIECE]
            for plain in self._inflater.feed(piece) if self._inflater else [piece]:
                self._inflated(plain)
                yield

    def _inflated(self, data: bytes, last: bool = False) -> None:
        if not (self._lines or self._file):
            data, self._head = self._head + data, b""
            if len(data) < _HEAD and not last:
                self._head = data
                return
            self._open(data[:_HEAD])
        if self._lines:
            self._parse(self._lines.feed(data, self._line))
        elif self._file and data:
            self._file.write(data)

    def _open(self, head: bytes) -> None:
        inner = compression(head)
        if self._inflater and inner:
            raise unsupported(f"{inner} inside {self._inflater.name}", "Compress it only once.")
        self._binary = _by_magic(head)
        if self._binary is None:
            self._lines = LineSplitter(head, self.request, self.notes)
        elif self.request.live and not self._binary.as_rows:
            raise InputError(f"{self._binary.name} cannot be read while it grows. Use `analyze`.")
        else:
            from tempfile import TemporaryFile

            self._file = TemporaryFile()  # noqa: SIM115 (closed when it has been read)

    def _parse(self, data: bytes) -> None:
        """Give whole lines to the parser: in bulk, as long as they are plain."""
        start = misses = pause = 0
        while start < len(data):
            parser = self._detector.parser
            if parser and pause <= 0 and not self.request.match:
                before = self._line
                start, self._line = parser.bulk(data, start, self._line)
                if start == len(data):
                    break
                # Where few lines are plain, trying each one in bulk costs more than it saves.
                pause = misses = 0 if self._line > before + 2 else min(misses + 1, 64)
            pause -= 1
            end = data.index(b"\n", start)
            text = visible(decode(data[start:end]))
            shown = text if self.request.plain else without_bar(text)
            if shown != text:
                self.notes.apply(Rule.PROGRESS)
            self._detector.line(shown, self._line)
            start, self._line = end + 1, self._line + 1
        if self._detector.parser:
            self._detector.parser.flush()

    def _close(self, whole: bool, last: bool) -> Iterator[None]:
        yield from self._feed(b"", last=True)
        self._inflated(b"", last=True)
        if self._inflater and whole:
            self._inflater.close()
        if self._binary and self._file:
            with self._file as file:
                yield from self._read_binary(self._binary, file)
        if self._lines:
            self._parse(self._lines.close(self._line, whole))
        self._detector.close()
        yield
        self.meaning.release(None if last else self.meaning.totals)
        self._end_file()
        if last:
            self.conclude()
            unmet = self.meaning.where.unmet()
            if unmet:
                raise unmet
        else:
            self.table.last_line = 0
            self.table.mark("file")
            self._detector = Detector(self.table, self.request)
            self._begin()

    def _end_file(self) -> None:
        name = self._binary.name if self._binary else self._detector.format
        self._formats[f"{name}, in {self._inflater.name}" if self._inflater else name] = None
        self.notes.end_file(self.table.last_line)
        advice = "" if self._binary or self.request.match else f" If it is a log: {TRY_MATCH}"
        absent = self.table.columns.absent()
        if absent:
            raise InputError(" ".join([str(absent), *self.notes.failures()]) + advice)
        if not self.table.last_line:
            what = "rows with the chosen columns" if self.table.count else "rows of numbers"
            raise InputError("; ".join([f"no {what} were found", *self.report()]) + "." + advice)

    def _read_binary(self, known: Format, file: IO[bytes]) -> Iterator[None]:
        file.seek(0)
        if known.as_rows:
            yield from known.as_rows(file, self.table)
            return
        if not known.as_text:
            raise unsupported(known.name, known.advice)
        self._lines = LineSplitter(b"", self.request, self.notes)
        if known.headed and self.request.header is None:
            self._detector = Detector(self.table, replace(self.request, header=1))
        texts = known.as_text(file, self.request, self.notes)
        while True:
            try:
                text = next(texts, None)
            except InputError:
                raise
            except Exception as error:  # each library has its own
                raise InputError(f"it cannot be read as {known.name} ({error}).") from None
            if text is None:
                return
            for start in range(0, len(text), PIECE):
                self._inflated(text[start : start + PIECE])
                yield


def _by_magic(head: bytes) -> Format | None:
    return next((known for known in FORMATS if head.startswith(known.magic)), None)

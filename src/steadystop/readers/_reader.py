"""The one reader of files, pipes and followed logs: bytes in, blocks of named columns out."""

import tempfile
from collections.abc import Iterable, Iterator
from typing import IO, Any

from steadystop._errors import InputError
from steadystop.readers._block import Block
from steadystop.readers._columns import ReadRequest
from steadystop.readers._compression import Inflater, compression
from steadystop.readers._decode import PIECE, decode
from steadystop.readers._detect import FormatDetector
from steadystop.readers._format import Format, Parser, unsupported
from steadystop.readers._lines import LineSplitter
from steadystop.readers._notes import UNFINISHED
from steadystop.readers._rows import Rows
from steadystop.readers.formats import FORMATS

_HEAD = 8  # bytes that tell one kind of file from another


class Reader:
    r"""Parses bytes as they come. How they are cut into pieces makes no difference.

    >>> reader = Reader(ReadRequest(["WAIT"]))
    >>> blocks = reader.read([b"step;wait\n1;0,5\nWARNING: hot\n2;", b"1,5\n"])
    >>> [block.columns["wait"].tolist() for block in blocks]
    [[0.5, 1.5]]
    >>> reader.report()
    ["skipped lines that are not data: 1 (first at line 3: 'WARNING: hot')"]
    """

    def __init__(self, request: ReadRequest) -> None:
        self.rows = Rows(request)
        self._names = [*request.named, *(x for values in request.where.values() for x in values)]
        self._formats: dict[str, None] = {}
        self._detector = FormatDetector(self.rows)
        self._begin()

    def _begin(self) -> None:
        self._head = b""
        self._inflater: Inflater | None = None
        self._known: Format | None = None  # by its first bytes
        self._sink: LineSplitter | Parser | IO[bytes] | None = None
        self._line = 1

    def read(self, pieces: Iterable[bytes], last: bool = True) -> Iterator[Block]:
        """The rows of a whole file. Unless it is the `last`, another may be read after it."""
        for piece in pieces:
            yield from self.feed(piece)
        yield from self._blocks(self._close(True, last))

    def read_file(self, file: IO[bytes], last: bool = True) -> Iterator[Block]:
        """The same, which spares a format that must be read out of order a copy."""
        if file.seekable() and file.tell() == 0:
            known = _by_magic(file.read(_HEAD))
            file.seek(0)
            if known and known.as_text:
                self._known, self._sink = known, file
                return self.read([], last)
        read = getattr(file, "read1", file.read)
        return self.read(iter(lambda: read(PIECE), b""), last)

    def feed(self, data: bytes) -> Iterator[Block]:
        """The rows that `data` completes. Those ahead of a bad one come before its error."""
        return self._blocks(self._feed(data))

    def close(self, whole: bool = True) -> Iterator[Block]:
        """The last rows. Unless the input is `whole`, a line without its end is left out."""
        return self._blocks(self._close(whole, True))

    def release(self) -> list[Block]:
        """The rows that are held until there are enough to tell measures from other columns."""
        self.rows.release()
        return self._drain()

    def reopen(self) -> None:
        """Go on with the start of another file, as after a log's rotation."""
        if isinstance(self._sink, LineSplitter):
            self._drop(self._sink.close(self._line)[1])
        self._begin()

    def waiting(self) -> InputError | None:
        """Why the rows that have come so far give no observations, if they give none."""
        return self.rows.columns.absent() or self.rows.columns.lost or self.rows.unmatched()

    def report(self) -> list[str]:
        """What was skipped or assumed, for the user to see."""
        roles = self._roles() if not self.rows.request.columns else {}
        hidden = ("text", "counter", "constant", "parameter")
        return self.rows.notes.report({k: v for k, v in roles.items() if v in hidden})

    def describe(self) -> dict[str, Any]:
        """What was understood of the input so far."""
        rows = self.rows
        roles = dict.fromkeys(rows.columns.seen, "not chosen") | self._roles()
        roles |= dict.fromkeys(rows.groups.found, "group")
        return {
            "format": "; ".join(self._formats),
            "columns": roles,
            "units": {name: unit for name, unit in rows.units.items() if unit and name in roles},
            "counter": rows.runs.counter or None,
            "rows": rows.counts.total(),
            "runs": rows.runs.count,
            "groups": rows.groups.found,
            "by": {group: count for group, count in rows.counts.items() if group},
            "skipped": dict(sorted(rows.notes.skipped.items())),
        }

    def _roles(self) -> dict[str, str]:
        return self.rows.columns.roles | self.rows.survey.left_out

    def _blocks(self, steps: Iterator[None]) -> Iterator[Block]:
        going = True
        while going:
            try:
                try:
                    going = next(steps, False) is None
                finally:
                    if self._detector.parser:
                        self._detector.parser.flush()
            except InputError:
                yield from self.release()
                raise
            yield from self._drain()

    def _drain(self) -> list[Block]:
        blocks, self.rows.blocks = self.rows.blocks, []
        return blocks

    def _feed(self, data: bytes, last: bool = False) -> Iterator[None]:
        if self._sink is None and self._inflater is None:
            data = self._head = self._head + data
            if len(data) < _HEAD and not last:
                return
            self._head = b""
            if name := compression(data):
                self._inflater = Inflater(name)
        for start in range(0, len(data), PIECE):
            piece = data[start : start + PIECE]
            for plain in self._inflater.feed(piece) if self._inflater else [piece]:
                yield from self._plain(plain)

    def _plain(self, data: bytes, last: bool = False) -> Iterator[None]:
        if self._sink is None:
            data = self._head = self._head + data
            if len(data) < _HEAD and not last:
                return
            self._head, self._sink = b"", self._open(data[:_HEAD])
        if isinstance(self._sink, LineSplitter):
            self._parse(self._sink.feed(data, self._line))
        elif data and isinstance(self._sink, Parser):
            yield from self._sink.feed(data)
        elif data and not isinstance(self._sink, Parser):
            self._sink.write(data)
        yield

    def _open(self, head: bytes) -> LineSplitter | Parser | IO[bytes]:
        if self._inflater and (inner := compression(head)):
            raise unsupported(f"{inner} inside {self._inflater.name}", "Compress it only once.")
        self._known = _by_magic(head)
        if self._known is None:
            return LineSplitter(head, self.rows.notes)
        if self._known.as_text and self.rows.request.live:
            raise InputError(f"{self._known.name} cannot be read while it grows. Use `analyze`.")
        return tempfile.TemporaryFile() if self._known.as_text else self._known.start(self.rows)

    def _parse(self, data: bytes) -> None:
        start = misses = pause = 0
        while start < len(data):
            parser = self._detector.parser
            if parser and pause <= 0:
                before = self._line
                start, self._line = parser.bulk(data, start, self._line)
                if start == len(data):
                    break
                # Where few lines are plain, trying each one in bulk costs more than it saves.
                pause = misses = 0 if self._line > before + 2 else min(misses + 1, 64)
            pause -= 1
            end = data.index(b"\n", start)
            (parser or self._detector).line(decode(data[start:end], self._names), self._line)
            start, self._line = end + 1, self._line + 1

    def _drop(self, line: bytes) -> None:
        if line.strip():
            self.rows.notes.skip(UNFINISHED, self._line, decode(line, ()))

    def _close(self, whole: bool, last: bool) -> Iterator[None]:
        rows = self.rows
        yield from self._feed(b"", last=True)
        yield from self._plain(b"", last=True)
        if self._inflater and whole:
            self._inflater.close()
        if isinstance(self._sink, Parser):
            yield from self._sink.feed(b"")
        elif self._sink and not isinstance(self._sink, LineSplitter):
            yield from self._convert(self._sink)
        if isinstance(self._sink, LineSplitter):
            lines, rest = self._sink.close(self._line)
            self._parse(lines)
            if rest and whole and not self._sink.is_cut(rest):
                self._parse(rest + b"\n")
            else:
                self._drop(rest)
        if self._detector.parser is None:
            self._detector.close()
        if self._detector.parser:
            self._detector.parser.close()
        name = self._known.name if self._known else self._detector.format
        self._formats[f"{name}, in {self._inflater.name}" if self._inflater else name] = None
        rows.end_file()
        if error := rows.columns.absent():
            raise InputError(" ".join([str(error), *rows.notes.failures()]))
        if not rows.last_line:
            what = "rows with the chosen columns" if rows.counts else "rows of numbers"
            raise InputError("; ".join([f"no {what} were found", *self.report()]) + ".")
        if last:
            rows.close()
        else:
            rows.last_line, self._detector = 0, FormatDetector(rows)
            self._begin()

    def _convert(self, file: IO[bytes]) -> Iterator[None]:
        assert self._known
        assert self._known.as_text
        self._sink = LineSplitter(b"", self.rows.notes)
        file.seek(0)
        pieces = self._known.as_text(file, self.rows.request)
        with file:
            while True:
                try:
                    text = next(pieces, None)
                except InputError:
                    raise
                except Exception as error:  # each library has its own
                    raise InputError(
                        f"it cannot be read as {self._known.name} ({error})."
                    ) from None
                if text is None:
                    return
                for start in range(0, len(text), PIECE):
                    yield from self._plain(text[start : start + PIECE])


def _by_magic(head: bytes) -> Format | None:
    return next((known for known in FORMATS if head.startswith(known.magic)), None)

"""What a file in `formats/` declares, and the parser that it may bring."""

from collections.abc import Callable, Iterator
from importlib import import_module
from typing import IO, Any, NamedTuple

from steadystop._errors import InputError
from steadystop.readers._columns import ReadRequest
from steadystop.readers._rows import Rows


class Parser:
    """Turns one format into rows. Text comes to `line`, and a binary file to `feed`."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.notes = rows, rows.notes

    def line(self, text: str, number: int) -> None:
        raise NotImplementedError

    def feed(self, data: bytes) -> Iterator[None]:
        """Take bytes, empty at the end. Pauses whenever there are rows to hand on."""
        raise NotImplementedError

    def bulk(self, data: bytes, start: int, number: int) -> tuple[int, int]:
        """Take as many lines as need no closer look. Returns the next start and line number."""
        return start, number

    def flush(self) -> None:
        """Hand on the rows parsed so far."""

    def close(self) -> None:
        self.flush()


class Format(NamedTuple):
    """How to know a format, and how to read it. With no way to, it is refused by name."""

    name: str  # completes "this is ..."
    line: str = ""  # a pattern for a line that its program writes ahead of the data
    parser: Callable[[Rows], Parser] | None = None  # gets that line and all below it
    magic: tuple[bytes, ...] = ()  # or how a binary file begins, in at most 8 bytes
    as_text: Callable[[IO[bytes], ReadRequest], Iterator[bytes]] | None = None  # from a whole file
    opening: str = ""  # or a pattern for the first line, if no long table follows
    advice: str = "Save the values as CSV."

    def start(self, rows: Rows) -> Parser:
        if self.parser is None:
            raise unsupported(self.name, self.advice)
        return self.parser(rows)


def unsupported(what: str, advice: str = "Save the values as CSV.") -> InputError:
    return InputError(f"this is {what}, which steadystop does not read. {advice}")


def library(module: str, extra: str) -> Any:
    """A module that comes with one of the package's extras."""
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0].replace("_", "-")
        raise InputError(
            f"this format needs {package}: pip install {package}, "
            f"or install steadystop with [{extra}]"
        ) from None

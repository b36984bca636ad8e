"""What a file in `formats/` declares."""

from collections.abc import Callable, Iterator
from importlib import import_module
from typing import IO, Any, NamedTuple

from steadystop._errors import InputError
from steadystop.readers._notes import Notes, RuleError
from steadystop.readers._request import ReadRequest
from steadystop.readers._rules import Rule
from steadystop.readers.records._parser import Parser
from steadystop.readers.table._table import Table

SAVE_AS_CSV = "Save the values as CSV."


class Format(NamedTuple):
    """How to know a format, and how to read it. With no way to, it is refused by name."""

    name: str  # completes "this is ..."
    line: str = ""  # a pattern for a line that its program writes ahead of the data
    parser: Callable[[Table], Parser] | None = None  # gets that line and all below it
    opening: str = ""  # or a pattern for the first line, if no long table follows
    magic: tuple[bytes, ...] = ()  # or how a binary file begins, in at most 8 bytes
    as_text: Callable[[IO[bytes], ReadRequest, Notes], Iterator[bytes]] | None = None
    headed: bool = False  # that text begins with its header
    as_rows: Callable[[IO[bytes], Table], Iterator[None]] | None = None  # pauses now and then
    advice: str = SAVE_AS_CSV

    def start(self, table: Table) -> Parser:
        if self.parser is None:
            raise unsupported(self.name, f"{self.advice} Or pick out its lines with --match.")
        return self.parser(table)


def unsupported(what: str, advice: str = SAVE_AS_CSV) -> InputError:
    return RuleError(Rule.FOREIGN, f"this is {what}, which steadystop does not read. {advice}")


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

"""Results as plain text."""

from __future__ import annotations

from collections.abc import Mapping
from textwrap import indent

from steadystop._result import Result, headline


def printable(text: str) -> str:
    """Users' text with control characters spelled out, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def summary(results: Mapping[str, Result]) -> str:
    return "\n\n".join(f"{printable(k)}\n{indent(str(r), '  ')}" for k, r in results.items())


def progress_line(name: str, result: Result) -> str:
    return f"{printable(name)}: {headline(result)}, n = {result.n:,}, {result.status}"

"""Several results, as one table."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any

from steadystop._errors import InputError
from steadystop.results._result import VALID, Result, Status, length, rounded

MOST_ROWS = 40  # beyond that, a table shows the worst half as many
UNKNOWN = "–"


class Results(dict[str, Result]):
    """A `Result` for each name. It is a dict, and prints as one table.

    >>> import numpy as np
    >>> from steadystop import analyze
    >>> results = analyze({"a": np.arange(500.0) % 5, "b": np.ones(500)})
    >>> print(results["b"].status, list(results.to_frame()["n"]))
    constant [500, 500]
    """

    def to_frame(self) -> Any:
        """A pandas data frame: a row for each name, and a column for each field of a `Result`."""
        try:
            import pandas as pd
        except ImportError:
            raise InputError("to_frame needs pandas: pip install pandas") from None
        rows = [result.to_dict() for result in self.values()]
        index = pd.Index(list(self), name="measure")
        frame = pd.DataFrame(rows, index, [field.name for field in fields(Result)])
        # A column of nothing but None would otherwise have the type `object`.
        empty = [name for name in frame if frame[name].isna().all()]
        return frame.astype(dict.fromkeys(empty, float))

    def __repr__(self) -> str:
        rows, footer = self._table()
        last_column = len(rows[0]) - 1
        table = text_table(rows, left=(0, last_column))
        return "\n".join([table, *footer])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return html_table(*self._table())

    def _table(self) -> tuple[list[list[str]], list[str]]:
        """The rows with their heading, and the lines that go below them."""
        names = list(self)
        if len(names) > MOST_ROWS:
            names = by_urgency(self)[: MOST_ROWS // 2]
        rows = [["measure", "estimate", "half-width", "level", "n", "needed", "warm-up", "status"]]
        rows += [_row(name, self[name]) for name in names]
        hidden = [self[name] for name in self.keys() - names]
        footer = [f"and {counted(hidden)}"] if hidden else []
        return rows, footer


def _row(name: str, result: Result) -> list[str]:
    def number(value: float | None) -> str:
        return UNKNOWN if value is None else rounded(value, result.half_width)

    def count(value: float | None) -> str:
        return UNKNOWN if value is None else length(value)

    return [
        printable(str(name)),
        number(result.estimate),
        number(result.half_width),
        f"{result.confidence * 100:.6g}%",
        count(result.n),
        count(result.n_needed),
        count(result.deleted or None),
        result.status,
    ]


def by_urgency(results: dict[str, Result] | Any) -> list[str]:
    """The names, from the result that most needs a look to the one that least does."""

    def rank(name: str) -> tuple[float, ...]:
        r: Result = results[name]
        growth_needed = r.n_needed / r.n if r.n_needed and r.n else 0
        relative_width = r.half_width / abs(r.estimate) if r.half_width and r.estimate else 0
        # False sorts first: changed ones lead, then provisional, running and converged ones.
        return (
            r.status != Status.CHANGED,
            r.status == Status.CONVERGED,
            r.status in VALID,
            -growth_needed,
            -relative_width,
        )

    return sorted(results, key=rank)


def counted(results: Sequence[Result]) -> str:
    """Such as "980 more measures: 975 converged, 5 running"."""
    statuses = [result.status for result in results]
    each = ", ".join(f"{statuses.count(s):,} {s}" for s in Status if s in statuses)
    return f"{len(results):,} more measures: {each}"


def printable(text: str) -> str:
    """Users' text with control characters spelled out, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def text_table(rows: Sequence[Sequence[str]], left: Iterable[int] = ()) -> str:
    """Columns are flush right, except those whose positions are in `left`."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    flush_left = set(left)
    lines = []
    for row in rows:
        cells = []
        for column, text in enumerate(row):
            align = "<" if column in flush_left else ">"
            cells.append(f"{text:{align}{widths[column]}}")
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)


def html_table(rows: list[list[str]], notes: Iterable[str] = ()) -> str:
    from html import escape

    body = ""
    for index, row in enumerate(rows):
        tag = "th" if index == 0 else "td"
        cells = "".join(f"<{tag}>{escape(text)}</{tag}>" for text in row)
        body += f"<tr>{cells}</tr>"
    paragraphs = "".join(f"<p>{escape(note)}</p>" for note in notes)
    return f"<table>{body}</table>{paragraphs}"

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
        rows, index = [r.to_dict() for r in self.values()], pd.Index([*self], name="measure")
        frame = pd.DataFrame(rows, index, [field.name for field in fields(Result)])
        return frame.astype({name: float for name in frame if frame[name].isna().all()})

    def __repr__(self) -> str:
        rows, footer = self._table()
        return text_table(rows, left=(0, len(rows[0]) - 1)) + "".join(f"\n{f}" for f in footer)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return html_table(*self._table())

    def _table(self) -> tuple[list[list[str]], list[str]]:
        names = [*self] if len(self) <= MOST_ROWS else by_urgency(self)[: MOST_ROWS // 2]
        rows = [["measure", "estimate", "half-width", "level", "n", "needed", "warm-up", "status"]]
        for name, r in ((name, self[name]) for name in names):
            numbers = (r.estimate, r.half_width)
            counts = (r.n, r.n_needed, r.deleted or None)
            rows.append(
                [
                    printable(str(name)),
                    *(UNKNOWN if x is None else rounded(x, r.half_width) for x in numbers),
                    f"{r.confidence * 100:.6g}%",
                    *(UNKNOWN if x is None else length(x) for x in counts),
                    r.status,
                ]
            )
        hidden = [self[name] for name in self.keys() - names]
        return rows, [f"and {counted(hidden)}"] if hidden else []


def by_urgency(results: dict[str, Result] | Any) -> list[str]:
    """The names, from the result that most needs a look to the one that least does."""

    def rank(name: str) -> tuple[float, ...]:
        r: Result = results[name]
        way = r.n_needed / r.n if r.n_needed and r.n else 0
        width = r.half_width / abs(r.estimate) if r.half_width and r.estimate else 0
        return (
            r.status != Status.CHANGED,
            r.status == Status.CONVERGED,
            r.status in VALID,
            -way,
            -width,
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


def text_table(rows: list[list[str]], left: Iterable[int] = ()) -> str:
    widths, flush = [max(map(len, column)) for column in zip(*rows, strict=True)], set(left)
    return "\n".join(
        "  ".join(
            f"{x:{'<' if i in flush else '>'}{widths[i]}}" for i, x in enumerate(row)
        ).rstrip()
        for row in rows
    )


def html_table(rows: list[list[str]], notes: Iterable[str] = ()) -> str:
    from html import escape

    tags = ["th", *["td"] * len(rows)]
    body = "".join(
        f"<tr>{''.join(f'<{tag}>{escape(x)}</{tag}>' for x in row)}</tr>"
        for row, tag in zip(rows, tags, strict=False)
    )
    return f"<table>{body}</table>" + "".join(f"<p>{escape(note)}</p>" for note in notes)

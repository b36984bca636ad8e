"""What a selection returns."""

from dataclasses import dataclass
from html import escape
from typing import Any

from steadystop.results._result import Result, Status, headline, rounded
from steadystop.results._results import text_table


@dataclass(frozen=True, kw_only=True)
class Choice:
    """The best of several designs, and how the others stand against it.

    Attributes
    ----------
    best
        The name of the choice. Unless `status` is `converged`, it only leads so far.
    subset
        The designs that may be the best: just `best`, once it is chosen.
    dropped
        For each of the others, in order, the number of replications after which it was dropped.
    results
        Each design's own estimate.
    differences
        Each other design minus `best`, over the replications that both ran.
    status, reason
        `converged`, `exhausted` or `running`; and one sentence on why.
    """

    best: Any
    subset: list[Any]
    dropped: dict[Any, int]
    results: dict[Any, Result]
    differences: dict[Any, Result]
    status: Status
    reason: str

    @property
    def replications(self) -> int:
        """Of all designs together."""
        return sum(result.n for result in self.results.values())

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, fit for JSON if the designs' names are."""
        plain = dict(vars(self))
        plain["results"] = {name: result.to_dict() for name, result in self.results.items()}
        plain["differences"] = {name: gap.to_dict() for name, gap in self.differences.items()}
        plain["status"] = self.status.value
        plain["replications"] = self.replications
        return plain

    def __str__(self) -> str:
        rows = table(self)
        every_column = range(len(rows[0]))
        return f"{text_table(rows, left=every_column)}\n{self.reason}"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        header, *body = table(self)
        rows = [_html_row("th", header)]
        rows.extend(_html_row("td", row) for row in body)
        return f"<table>{''.join(rows)}</table><p>{escape(self.reason)}</p>"


def ranked(choice: Choice) -> list[Any]:
    """The best, the rest of the subset, and then the others from the last one dropped."""
    best_first = sorted(choice.subset, key=lambda name: name != choice.best)
    return [*best_first, *reversed(choice.dropped)]


def table(choice: Choice) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [("design", "estimate", "minus the best", "replications", "")]
    for name in ranked(choice):
        label = str(name)
        if not label.isprintable():
            label = repr(label)
        result = choice.results[name]
        difference = _difference(choice.differences.get(name))
        rows.append((label, headline(result), difference, f"{result.n:,}", _fate(choice, name)))
    return rows


def _difference(gap: Result | None) -> str:
    if not gap:
        return ""
    if gap.low is not None and gap.high is not None:
        estimate = rounded(gap.estimate or 0, gap.half_width)
        low = rounded(gap.low, gap.half_width)
        high = rounded(gap.high, gap.half_width)
        return f"{estimate} [{low}, {high}]"
    if gap.status is Status.CONSTANT:
        return f"{gap.estimate:.6g} every time"
    return headline(gap)


def _fate(choice: Choice, name: Any) -> str:
    if name in choice.dropped:
        return "dropped"
    return "best" if choice.status is Status.CONVERGED else "may be best"


def _html_row(tag: str, row: tuple[str, ...]) -> str:
    cells = [f'<{tag} style="text-align:left">{escape(text)}</{tag}>' for text in row]
    return f"<tr>{''.join(cells)}</tr>"

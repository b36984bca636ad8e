"""What a selection returns."""

from dataclasses import dataclass
from html import escape
from typing import Any

from steadystop.results._result import Result, Status, headline, rounded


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
        plain = {
            name: {design: result.to_dict() for design, result in getattr(self, name).items()}
            for name in ("results", "differences")
        }
        return vars(self) | plain | {"status": self.status.value, "replications": self.replications}

    def __str__(self) -> str:
        rows = table(self)
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        return "\n".join([*lines, self.reason])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align:left">{1}</{0}>'.format
        rows = (
            f"<tr>{''.join(cell('td' if place else 'th', escape(text)) for text in row)}</tr>"
            for place, row in enumerate(table(self))
        )
        return f"<table>{''.join(rows)}</table><p>{escape(self.reason)}</p>"


def ranked(choice: Choice) -> list[Any]:
    """The best, the rest of the subset, and then the others from the last one dropped."""
    return [*sorted(choice.subset, key=lambda name: name != choice.best), *reversed(choice.dropped)]


def table(choice: Choice) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [("design", "estimate", "minus the best", "replications", "")]
    for name in ranked(choice):
        result, gap, against = choice.results[name], choice.differences.get(name), ""
        if gap and gap.low is not None and gap.high is not None:
            ends = (rounded(x, gap.half_width) for x in (gap.estimate or 0, gap.low, gap.high))
            against = "{} [{}, {}]".format(*ends)
        elif gap and gap.status is Status.CONSTANT:
            against = f"{gap.estimate:.6g} every time"
        elif gap:
            against = headline(gap)
        fate = "best" if choice.status is Status.CONVERGED else "may be best"
        label = str(name) if str(name).isprintable() else repr(str(name))
        fate = "dropped" if name in choice.dropped else fate
        rows.append((label, headline(result), against, f"{result.n:,}", fate))
    return rows

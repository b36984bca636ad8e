"""What every analysis returns."""

import math
from dataclasses import dataclass, fields
from enum import StrEnum
from typing import Any


class Status(StrEnum):
    """Where an estimate stands. Compares equal to its lower-case name."""

    INSUFFICIENT = "insufficient"
    WARMING_UP = "warming_up"
    CORRELATED = "correlated"
    CONSTANT = "constant"
    RUNNING = "running"
    CONVERGED = "converged"
    EXHAUSTED = "exhausted"
    CHANGED = "changed"


VALID = (Status.RUNNING, Status.CONVERGED)  # with any other, an interval is provisional


@dataclass(frozen=True, slots=True, kw_only=True)
class Result:
    """An estimate, its interval, and why it stands as it does. What is not known is `None`.

    Unless the status is `running` or `converged`, the estimate and any interval are provisional.
    For a time-weighted measure, lengths and places other than `n` and `n_needed` are spans of
    simulated time; otherwise they are counts.

    Attributes
    ----------
    status, reason
        Where it stands; and one sentence on why, and what to do.
    estimate, low, high, half_width, confidence
        The interval. Where it is not symmetric, `half_width` is its longer arm.
    n, omitted, deleted
        Observations counted, the warm-up included; those skipped; and the warm-up.
    batch_size, batches, lag1
        The batch means, and their autocorrelation.
    effective_n
        The number of independent observations that would be as informative.
    n_needed
        A forecast of `n` at the stop.
    changed_at
        About where the steady state last changed.
    standard_error
        Of the estimate, allowing for autocorrelation.
    inefficiency
        Observations per independent one.
    settled_at
        The best guess of where the transient ended; `deleted` adds a margin to it.

    Examples
    --------
    >>> from steadystop import analyze
    >>> result = analyze([4.0, 6.0, 5.0])
    >>> result.status == "insufficient", result.estimate, result.half_width
    (True, 5.0, None)
    """

    status: Status
    estimate: float | None = None
    low: float | None = None
    high: float | None = None
    half_width: float | None = None
    confidence: float
    n: int
    deleted: float | None = None
    batch_size: float | None = None
    batches: int | None = None
    lag1: float | None = None
    effective_n: float | None = None
    n_needed: int | None = None
    reason: str
    omitted: int = 0
    changed_at: float | None = None
    standard_error: float | None = None
    inefficiency: float | None = None
    settled_at: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, fit for JSON."""
        plain = {field.name: getattr(self, field.name) for field in fields(self)}
        return plain | {"status": self.status.value}

    def __str__(self) -> str:
        return "\n".join(f"{label:<9} {text}" for label, text in rows(self))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        from html import escape

        left = 'style="text-align:left"'
        body = ""
        for label, text in rows(self):
            body += f"<tr><th {left}>{label}</th><td {left}>{escape(text)}</td></tr>"
        return f"<table>{body}</table>"


def _unpickle(result: Result, state: list[Any]) -> None:
    """A pickle lists the fields in order, and an older one lacks the last."""
    for index, field in enumerate(fields(result)):
        value = state[index] if index < len(state) else None
        object.__setattr__(result, field.name, value)


# Before Python 3.11.4, `slots=True` would replace a `__setstate__` that the class itself defined.
Result.__setstate__ = _unpickle  # type: ignore[attr-defined]


def result_from(status: str, **plain: Any) -> Result:
    """The inverse of `to_dict`."""
    return Result(status=Status(status), **plain)


def rows(result: Result) -> list[tuple[str, str]]:
    """The label and the text of each line that a result prints as."""
    table = [("estimate", headline(result))]
    if result.low is not None and result.high is not None:
        low = rounded(result.low, result.half_width)
        high = rounded(result.high, result.half_width)
        table.append(("interval", f"[{low}, {high}] at {result.confidence * 100:.6g}%"))
    if result.standard_error is not None:
        error = f"standard error {result.standard_error:.2g}"
        if result.batches and result.inefficiency and result.effective_n:
            error += f", inefficiency {_three_digits(result.inefficiency)}"
            error += f", effective n {_three_digits(result.effective_n)}"
        table.append(("error", error))
    data = f"{result.n:,} observations"
    if result.omitted:
        data += f", {result.omitted:,} omitted"
    if result.deleted:
        data += f", warm-up of {length(result.deleted)} deleted"
    if result.settled_at:
        data += f", settled at {length(result.settled_at)}"
    table.append(("data", data))
    if result.batches and result.batch_size and result.lag1 is not None:
        size = length(result.batch_size)
        table.append(("batches", f"{result.batches:,} of size {size}, lag-1 {result.lag1:.2f}"))
    return [*table, ("status", f"{result.status}: {result.reason}")]


def headline(result: Result) -> str:
    if result.estimate is None:
        return "none yet"
    if result.half_width is None:
        return f"{result.estimate:.6g} (provisional)"
    width = result.half_width
    return f"{rounded(result.estimate, width)} ± {rounded(width, width)}"


def rounded(value: float, half_width: float | None) -> str:
    """`value` down to the second digit of the half-width."""
    if not half_width:
        return f"{value:.6g}"
    place = math.floor(math.log10(half_width)) - 1
    if -8 <= place <= 4:
        decimals = max(-place, 0)
        return f"{value:z,.{decimals}f}"
    digits = math.floor(math.log10(abs(value))) - place if value else 0
    decimals = min(max(digits, 0), 16)
    return f"{value:.{decimals}e}"


def length(value: float) -> str:
    """A count, or a span of time."""
    if isinstance(value, int) or 1e3 <= value < 1e12:
        return f"{value:,.0f}"
    return f"{value:.4g}"


def _three_digits(value: float) -> str:
    return length(float(f"{value:.3g}"))

"""Results as plain text."""

from collections.abc import Mapping
from textwrap import indent

from steadystop.monitors._snapshot import RunSnapshot
from steadystop.results._result import Status, headline, rows
from steadystop.results._results import MOST_ROWS
from steadystop.results._results import UNKNOWN as UNKNOWN
from steadystop.results._results import printable as printable
from steadystop.stats._diagnostics import Diagnostics

FEW = 10  # measures in a progress report of many
MOST_BLOCKS = 10 * MOST_ROWS  # With more measures than this, a summary too shows only a few.


def summary(snapshot: RunSnapshot, diagnostics: Mapping[str, Diagnostics | None]) -> str:
    most = MOST_BLOCKS if len(snapshot.results) <= MOST_BLOCKS else FEW
    names = snapshot.urgent(most)
    blocks = []
    for name in names:
        lines = [printable(f"{label:<9} {text}") for label, text in rows(snapshot.results[name])]
        if name in diagnostics:
            lines.append(str(diagnostics[name] or "no diagnostics: there are no batch means"))
        body = indent("\n".join(lines), "  ")
        blocks.append(f"{printable(name)}\n{body}")
    rest = snapshot.rest(names)
    if rest:
        blocks.append(f"{rest} --json gives all.")
    straggler = snapshot.straggler()
    if straggler:
        blocks.append(f"Farthest from its target: {printable(straggler)}.")
    return "\n\n".join(blocks)


def progress_lines(snapshot: RunSnapshot) -> str:
    names = snapshot.urgent(FEW)
    lines = [_progress_line(snapshot, name) for name in names]
    rest = snapshot.rest(names)
    if rest:
        lines.append(rest)
    return "\n".join(lines)


def _progress_line(snapshot: RunSnapshot, name: str) -> str:
    result = snapshot.results[name]
    parts = [headline(result), f"n = {result.n:,}", result.status]
    share = snapshot.share(name)
    if share is not None:
        parts.append(f"{percent(share)} of the way")
    seconds_left = snapshot.seconds_left.get(name)
    if seconds_left:
        parts.append(f"about {duration(max(seconds_left, 1))} left")
    if name == snapshot.straggler():
        parts.append("holds up the stop")
    return f"[{duration(snapshot.seconds)}] {printable(name)}: {', '.join(parts)}"


def tone(status: Status) -> str:
    """The colour of a status, by a name that terminals and style sheets share."""
    if status in (Status.CHANGED, Status.EXHAUSTED):
        return "red"
    return {Status.CONVERGED: "green", Status.RUNNING: "cyan"}.get(status, "yellow")


def percent(share: float | None) -> str:
    """Rounded down: 100% is only for what is done."""
    return UNKNOWN if share is None else f"{int(share * 100)}%"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return UNKNOWN
    minutes = seconds / 60
    hours = seconds / 3600
    days = seconds / 86400
    if seconds < 99.5:
        return f"{seconds:.0f} s"
    if minutes < 99.5:
        return f"{minutes:.0f} min"
    if seconds < 35_000:  # Below about ten hours, the second digit is a decimal.
        return f"{hours:.1f} h"
    if hours < 48:
        return f"{hours:.0f} h"
    if days < 999:
        return f"{days:.0f} d"
    return "years"


def compact(value: float | None) -> str:
    """A count or a span in three digits: 12.3k."""
    if value is None:
        return UNKNOWN
    value = float(f"{value:.3g}")
    for suffix, size in (("T", 1e12), ("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if size <= abs(value) < 1e15:
            return f"{value / size:g}{suffix}"
    return f"{value:g}"

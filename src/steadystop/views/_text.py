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


def summary(snapshot: RunSnapshot, diagnostics: Mapping[str, Diagnostics | None]) -> str:
    blocks, names = (
        [],
        snapshot.urgent(10 * MOST_ROWS if len(snapshot.results) <= 10 * MOST_ROWS else FEW),
    )
    for name, result in ((name, snapshot.results[name]) for name in names):
        lines = [printable(f"{label:<9} {text}") for label, text in rows(result)]
        if name in diagnostics:
            lines.append(str(diagnostics[name] or "no diagnostics: there are no batch means"))
        blocks.append("\n".join([printable(name), indent("\n".join(lines), "  ")]))
    if rest := snapshot.rest(names):
        blocks.append(f"{rest} --json gives all.")
    if straggler := snapshot.straggler():
        blocks.append(f"Farthest from its target: {printable(straggler)}.")
    return "\n\n".join(blocks)


def progress_lines(snapshot: RunSnapshot) -> str:
    lines, names = [], snapshot.urgent(FEW)
    for name, result in ((name, snapshot.results[name]) for name in names):
        parts = [headline(result), f"n = {result.n:,}", result.status]
        if (share := snapshot.share(name)) is not None:
            parts.append(f"{percent(share)} of the way")
        if left := snapshot.seconds_left.get(name):
            parts.append(f"about {duration(max(left, 1))} left")
        if name == snapshot.straggler():
            parts.append("holds up the stop")
        lines.append(f"[{duration(snapshot.seconds)}] {printable(name)}: {', '.join(parts)}")
    return "\n".join(filter(None, [*lines, snapshot.rest(names)]))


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
    for unit, size, limit in (("s", 1, 99.5), ("min", 60, 99.5), ("h", 3600, 48)):
        if seconds / size < limit:
            return f"{seconds / size:.{int(unit == 'h' and seconds < 35_000)}f} {unit}"
    return f"{seconds / 86400:.0f} d" if seconds < 999 * 86400 else "years"


def compact(value: float | None) -> str:
    """A count or a span in three digits: 12.3k."""
    if value is None:
        return UNKNOWN
    value = float(f"{value:.3g}")
    for suffix, size in (("T", 1e12), ("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if size <= abs(value) < 1e15:
            return f"{value / size:g}{suffix}"
    return f"{value:g}"

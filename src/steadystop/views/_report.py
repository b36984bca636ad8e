"""The report: one HTML page that needs no other file."""

import os
from base64 import b64encode
from collections.abc import Iterable, Mapping
from datetime import date
from hashlib import sha256
from html import escape
from pathlib import Path
from tempfile import TemporaryFile

from steadystop._errors import InputError
from steadystop.monitors._snapshot import RunSnapshot
from steadystop.results._result import Status, headline, length, rounded
from steadystop.results._results import MOST_ROWS
from steadystop.views._figures import figures
from steadystop.views._methods import methods
from steadystop.views._text import UNKNOWN, compact, duration, percent, printable, tone

POLL_SECONDS = 2
MAX_PICTURES = MOST_ROWS // 2
ALWAYS_SHOWN = ("estimate", "interval", "status")  # Other columns are left out when empty.

STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2530; background: #fff; margin: 0 }
main { max-width: 1050px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin: 0 }
h2 { font-size: 1.2rem; margin: 2rem 0 .3rem; padding-top: 1rem; border-top: 1px solid #d8dee4 }
p { margin: .3rem 0 .8rem }
.wide { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-size: .82rem }
td { font-variant-numeric: tabular-nums }
th, td { padding: .35rem .45rem; text-align: right; white-space: nowrap }
tr > :nth-child(-n+4) { text-align: left }
tbody th { white-space: normal; min-width: 7.5rem }
thead th { border-bottom: 2px solid #d8dee4 }
thead th, figcaption, #state { color: #566270; font-weight: normal }
tbody tr:nth-child(even) { background: #f5f7f9 }
progress { width: 4rem; accent-color: #0b5394 }
figure { margin: 0 0 1rem; break-inside: avoid }
figcaption { font-size: .9rem }
img { max-width: 100%; height: auto }
.green, .cyan, .yellow, .red { padding: .1rem .5rem; border-radius: .7rem }
.green { background: #d3f0e0 } .cyan { background: #d9eaf9 }
.yellow { background: #fcefc7 } .red { background: #fbd9d3 }
"""

# Only what has changed is replaced, so that pictures do not flicker.
SCRIPT = """
async function poll() {
  const main = document.querySelector("main");
  try {
    const answer = await fetch("?poll");
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    const fresh = [...page.querySelector("main").children];
    fresh.forEach((part, i) => {
      const old = main.children[i];
      if (!old) main.append(part);
      else if (!old.isEqualNode(part)) old.replaceWith(part);
    });
    while (main.children.length > fresh.length) main.lastElementChild.remove();
    if (!page.querySelector("script")) return;
  } catch {
    document.getElementById("state").textContent =
      "No answer: the run has ended, or cannot be reached. This is the last state seen.";
  }
  setTimeout(poll, SECONDS * 1000);
}
setTimeout(poll, 200);
""".replace("SECONDS", str(POLL_SECONDS))

POLICY = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; connect-src 'self'; "
    f"script-src 'sha256-{b64encode(sha256(SCRIPT.encode()).digest()).decode()}'"
)


def check_path(path: Path, who: str = "--report") -> None:
    """Refuse now what could not be written at the end. Leaves no trace."""
    try:
        if path.exists():
            if not path.is_file():
                raise InputError(f"{who} needs a file, and {path} is a folder, pipe or device")
            with path.open("rb+") as file:
                start = file.read(1024).lower()
            is_html = path.suffix.lower() in (".html", ".htm") or b"<html" in start
            if start and not is_html:
                raise InputError(f"{who} would overwrite {path}, which is not an HTML file")
        TemporaryFile(dir=path.resolve().parent).close()
    except OSError as error:
        raise InputError(f"{who} cannot write {path}: {error.strerror or error}") from None


def write(path: Path, snapshot: RunSnapshot) -> None:
    """An older report stays whole if this fails."""
    html = page(snapshot, figures(snapshot, MAX_PICTURES))
    path = path.resolve()
    draft = path.with_name(f".steadystop-{os.getpid()}.tmp")
    try:
        draft.write_text(html, encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def page(snapshot: RunSnapshot, drawn: Mapping[str, str]) -> str:
    """Until the snapshot is done, the page renews itself from where it was served."""
    parts = ["<h1>steadystop report</h1>", f'<p id="state">{_text(_state(snapshot))}</p>']
    for key, value in snapshot.about.items():
        parts.append(f"<p><b>{key}</b> <code>{_text(value)}</code></p>")
    if snapshot.results:
        parts += _findings(snapshot, drawn)
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            '<title>steadystop report</title><link rel="icon" href="data:,">',
            f"<style>{STYLE}</style></head><body><main>",
            *parts,
            "</main>" if snapshot.done else f"</main><script>{SCRIPT}</script>",
            "</body></html>\n",
        ]
    )


def _findings(snapshot: RunSnapshot, drawn: Mapping[str, str]) -> Iterable[str]:
    """The table, a section for each measure in it, and the methods."""
    most = MOST_ROWS if len(snapshot.results) <= MOST_ROWS else MOST_ROWS // 2
    shown = snapshot.urgent(most)
    yield _table(snapshot, shown)
    rest = snapshot.rest(shown)
    if rest:
        yield f"<p>{rest}</p>"
    for name in shown:
        yield f"<h2>{_text(name)}</h2>"
        yield f"<p>{_text(snapshot.results[name].reason)}</p>"
        yield drawn.get(name, "")
    undrawn = set(shown) - drawn.keys()
    if drawn and undrawn:
        yield f"<p>Pictures are left out for {len(undrawn):,} of the measures.</p>"
    if snapshot.has_data:
        yield "<h2>Methods</h2>"
        yield f'<p id="methods">{escape(methods(snapshot, shown))}</p>'


def _state(snapshot: RunSnapshot) -> str:
    if not snapshot.done:
        state = f"Running for {duration(snapshot.seconds)}."
    elif not snapshot.seconds:  # Nobody timed it.
        state = f"Written on {date.today()}."
    elif snapshot.failed:
        state = f"The simulation failed after {duration(snapshot.seconds)}."
    else:
        state = f"Finished after {duration(snapshot.seconds)}."
    if not snapshot.results:
        yet = "" if snapshot.done else " yet"
        return f"{state} There are no observations{yet}."
    straggler = snapshot.straggler()
    if straggler:
        return f"{state} Farthest from its target: {straggler}."
    return state


def _table(snapshot: RunSnapshot, shown: list[str]) -> str:
    rows = {name: dict(_cells(snapshot, name)) for name in shown}
    columns = []
    for column in rows[shown[0]]:
        known = any(row[column] != UNKNOWN for row in rows.values())
        if known or column in ALWAYS_SHOWN:
            columns.append(column)
    head = "".join(f"<th>{column}</th>" for column in ("measure", *columns))
    body = ""
    for name, row in rows.items():
        cells = "".join(f"<td>{row[column]}</td>" for column in columns)
        body += f"<tr><th>{_text(name)}</th>{cells}</tr>"
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="wide">{table}</div>'


def _cells(snapshot: RunSnapshot, name: str) -> Iterable[tuple[str, str]]:
    result = snapshot.results[name]
    colour, status = _standing(snapshot, name)
    interval = UNKNOWN
    if result.low is not None and result.high is not None:
        low = rounded(result.low, result.half_width)
        high = rounded(result.high, result.half_width)
        interval = f"[{low}, {high}] at {result.confidence * 100:.4g}%"
    yield "estimate", headline(result)
    yield "interval", interval
    yield "status", f'<span class="{colour}">{status}</span>'
    yield "n", f"{result.n:,}"
    yield "std. error", UNKNOWN if result.standard_error is None else f"{result.standard_error:.2g}"
    yield "inefficiency", compact(result.inefficiency)
    yield "effective n", compact(result.effective_n)
    yield "settled at", length(result.settled_at) if result.settled_at else UNKNOWN
    yield "warm-up", length(result.deleted) if result.deleted else UNKNOWN
    yield "batch", length(result.batch_size) if result.batch_size else UNKNOWN
    yield "lag-1", UNKNOWN if result.lag1 is None else f"{result.lag1:z.2f}"
    if not snapshot.done:
        share = snapshot.share(name)
        bar = "" if share is None else f'<progress value="{share:.3f}"></progress> '
        yield "done", bar + percent(share)
        yield "left", duration(snapshot.seconds_left.get(name))


def _standing(snapshot: RunSnapshot, name: str) -> tuple[str, str]:
    """A colour, and the status in words that suit a run that is over."""
    status = snapshot.results[name].status
    if not snapshot.done:
        return tone(status), status
    if name in snapshot.missed():
        if status is Status.RUNNING:
            return "red", "target missed"
        return "red", f"target missed: {status}"
    if name in snapshot.targeted:
        return "green", "target met"
    return tone(status), "valid" if status is Status.RUNNING else status


def _text(text: str) -> str:
    return escape(printable(text))

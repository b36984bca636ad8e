"""The progress of replications: a bar in a terminal or notebook, plain lines or JSON Lines."""

import json
import sys
import time
from contextlib import suppress
from dataclasses import replace
from html import escape
from importlib import import_module
from typing import Any, NamedTuple, Self

from steadystop.replications._experiment import Experiment
from steadystop.replications._selection import Selection
from steadystop.results._result import headline
from steadystop.views._progress import GONE, REST, pause
from steadystop.views._text import duration, printable


class _Line(NamedTuple):
    """One showing of the progress, in the forms that the styles need."""

    text: str
    done: int
    total: int | None
    event: dict[str, Any]  # the same for JSON


class Bar:
    """Call it as often as you like. `style` is as for the `--progress` option."""

    def __init__(self, style: str) -> None:
        self._bar = _live_bar() if style == "auto" else None
        self._style = "table" if self._bar else style
        self._started = time.monotonic()
        self._next = float("inf") if style == "none" else self._started + pause(self._style, 0)
        self._earlier: int | None = None  # outputs that cost no time

    @classmethod
    def asked(cls, progress: bool | None) -> Self:
        """For the argument of that name."""
        if progress is None:
            progress = _on_terminal() or _in_notebook()
        return cls("auto" if progress else "none")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar:
            with suppress(*GONE):
                self._bar.close()

    def __call__(self, run: Experiment | Selection) -> None:
        if self._earlier is None:
            self._earlier = len(run.outputs)
        now = time.monotonic()
        if now < self._next:
            return
        seconds = now - self._started
        if isinstance(run, Selection):
            line = _of_selection(run, seconds)
        else:
            line = _of_experiment(run, seconds, self._earlier)
        with suppress(*GONE):
            self._show(line)
        rest = min(REST * (time.monotonic() - now), 5)
        self._next = now + max(pause(self._style, seconds), rest)

    def _show(self, line: _Line) -> None:
        if self._bar:
            self._bar.show(line)
        elif self._style == "json":
            event = {"event": "progress"} | line.event
            print(json.dumps(event, allow_nan=False), file=sys.stderr, flush=True)
        else:
            print(line.text, file=sys.stderr, flush=True)


def _of_experiment(experiment: Experiment, seconds: float, earlier: int) -> _Line:
    snapshot = experiment.snapshot()
    results = snapshot.results
    n = experiment.count
    total = experiment.forecast(results)

    text = f"{n:,} of {total:,} replications" if total else f"{n:,} replications"
    seconds_left = None
    if total and n > earlier:
        seconds_left = seconds * (total - n) / (n - earlier)
        text += f", {duration(seconds_left)} left"
    name = snapshot.holding_up or next(iter(results))
    text += f"; {printable(name)}: {headline(results[name])}"

    share = n / total if total else total
    pace = {"share": share, "seconds_left": seconds_left}
    event = replace(snapshot, seconds=seconds).to_dict()
    event["progress"] = dict.fromkeys(results, pace)
    return _Line(text, n, total, event)


def _of_selection(selection: Selection, seconds: float) -> _Line:
    standing = selection.standing()
    designs = len(selection.names)
    left = len(standing["subset"])
    best = standing["best"]
    text = f"{selection.count:,} replications; {left:,} of {designs:,} designs left"
    if best is not None:
        text += f"; {printable(str(best))} leads"
    event = standing | {"replications": selection.count, "seconds": round(seconds, 3)}
    return _Line(text, designs - left, designs - 1, event)


def _on_terminal() -> bool:
    return bool(sys.stderr and sys.stderr.isatty())


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _TerminalBar:
    """A bar on standard error, which is wiped when it is closed."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn

        console = Console(stderr=True)
        self.interactive = console.is_interactive
        columns = BarColumn(16), TextColumn("{task.description}", markup=False)
        self._bar = Progress(
            *columns, console=console, auto_refresh=False, transient=True, redirect_stdout=False
        )
        self._bar.add_task("")

    def show(self, line: _Line) -> None:
        task = self._bar.tasks[0]
        task.description = line.text
        task.completed = line.done
        task.total = line.total
        self._bar.start()
        self._bar.console.show_cursor()  # or a kill would leave the shell without one
        self._bar.refresh()

    def close(self) -> None:
        self._bar.stop()


class _NotebookBar:
    """One output that is renewed in place. It needs no widgets."""

    def __init__(self) -> None:
        self._output: Any = None

    def show(self, line: _Line) -> None:
        share = f' value="{line.done}" max="{line.total}"' if line.total else ""
        html = f"<progress{share}></progress> {escape(line.text)}"
        forms = {"text/plain": line.text, "text/html": html}
        if self._output:
            self._output.update(forms, raw=True)
        else:
            self._output = import_module("IPython.display").display(
                forms, raw=True, display_id=True
            )

    def close(self) -> None:
        if self._output:
            self._output.update({"text/plain": "", "text/html": ""}, raw=True)


def _live_bar() -> _NotebookBar | _TerminalBar | None:
    """A bar that is redrawn in place, if there is somewhere to show one."""
    if _in_notebook():
        return _NotebookBar()
    if _on_terminal():
        bar = _TerminalBar()
        if bar.interactive:
            return bar
    return None

"""Standard error during a run: progress and messages, as a table, plain lines or JSON Lines."""

from __future__ import annotations

import json
import logging
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from steadystop.monitors._snapshot import RunSnapshot
from steadystop.views._text import printable, progress_lines

if TYPE_CHECKING:
    from steadystop.views._terminal import Terminal

REST = 30  # a view rests this many times as long as it works, to leave the CPU to the simulation
GONE = (OSError, ValueError)  # a closed pipe or terminal is no reason to end a long run


def pause(style: str, seconds: float) -> float:
    """The time to the next showing. Lines thin out, so that weeks of them stay readable."""
    if style == "table":
        return 0.25
    if style == "json":
        return min(max(seconds / 20, 1), 60)
    return min(max(seconds / 3, 1), 3600)


class Progress(logging.Handler):
    """Shows snapshots from its own thread. As a log handler, it shows the monitors' warnings."""

    def __init__(self, style: str, look: Callable[[], RunSnapshot]) -> None:
        super().__init__(logging.WARNING)
        self._look = look
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._run, name="progress", daemon=True)
        self._terminal: Terminal | None = None
        if style == "auto" and sys.stderr and sys.stderr.isatty():
            from steadystop.views._terminal import Terminal

            terminal = Terminal()
            if terminal.console.is_interactive:
                self._terminal = terminal
                style = "table"
        self._style = style

    def start(self) -> None:
        if self._style != "none" and self._thread.ident is None:
            self._thread.start()

    def stop(self, last: RunSnapshot | None = None) -> None:
        self._done.set()
        if self._thread.is_alive():
            self._thread.join()
        if self._terminal:
            with suppress(*GONE):
                self._terminal.close()
        if last and self._style == "json":
            self._show(last)

    def say(self, text: str, alarm: bool = False) -> None:
        if self._style == "json":
            line = json.dumps({"event": "warning" if alarm else "note", "text": text})
        elif alarm:
            line = f"steadystop: warning: {printable(text)}"
        else:
            line = f"steadystop: {printable(text)}"
        if self._terminal:
            with suppress(*GONE):
                self._terminal.say(line, alarm)
        else:
            _write(line)

    def emit(self, record: logging.LogRecord) -> None:
        self.say(record.getMessage(), alarm=True)

    def _run(self) -> None:
        wait = pause(self._style, 0)
        # Early showings also pay for imports, so the rest that they earn is kept short.
        longest_rest = 0.0
        while not self._done.wait(wait):
            began = time.thread_time()
            snapshot = self._look()
            if snapshot.results:
                self._show(snapshot)
            rest = min(REST * (time.thread_time() - began), longest_rest)
            longest_rest = min(snapshot.seconds / 4, 60)
            wait = max(pause(self._style, snapshot.seconds), rest)

    def _show(self, snapshot: RunSnapshot) -> None:
        if self._terminal:
            with suppress(*GONE):
                self._terminal.draw(snapshot)
        elif self._style == "json":
            _write(json.dumps({"event": "progress", **snapshot.to_dict()}, allow_nan=False))
        else:
            _write(progress_lines(snapshot))


def _write(text: str) -> None:
    if sys.stderr:
        with suppress(*GONE):
            sys.stderr.write(text + "\n")  # in one piece: two threads write here
            sys.stderr.flush()

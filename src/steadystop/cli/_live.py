"""What `run` and `watch` share: ways to stop a simulation, and waiting for its rows."""

import math
import signal
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

from steadystop._errors import InputError
from steadystop.cli._click import option
from steadystop.cli._feed import Feed
from steadystop.cli._session import Session
from steadystop.readers._block import Block
from steadystop.readers._notes import RuleError
from steadystop.readers._reader import Reader

PAUSE = 0.05  # seconds between looks at a quiet source


@dataclass(frozen=True)
class Stopping:
    """The options that say how to end a simulation, and how long to wait for its columns."""

    signal: Annotated[
        str | None, option("The signal that ends the simulation. Default TERM.", metavar="NAME")
    ] = None
    stop_file: Annotated[
        Path | None, option("Create this file to ask the simulation to end.", metavar="FILE")
    ] = None
    column_wait: Annotated[
        float,
        option(
            "Give up when the output has had only other columns for so long. Default 10.",
            metavar="S",
        ),
    ] = 10.0

    def __post_init__(self) -> None:
        if not self.column_wait >= 0:
            raise InputError("--column-wait is a number of seconds, or inf.")

    def number(self) -> int:
        name = (self.signal or "TERM").strip().upper().removeprefix("SIG")
        try:
            return signal.Signals(int(name)) if name.isdecimal() else signal.Signals[f"SIG{name}"]
        except (KeyError, ValueError):
            raise InputError(f"no signal {self.signal!r}. Try TERM, INT or USR1.") from None


def check_stop_file(path: Path) -> None:
    """Find out now, not after a week, that the file could not do its job."""
    if path.exists():
        raise InputError(f"the stop file {path} exists already. Remove it first.")
    if not path.parent.is_dir():
        raise InputError(f"the stop file's folder {path.parent} does not exist.")


class Live:
    """A context in which Ctrl-C, SIGTERM and a hang-up end the loop between two rows."""

    def __init__(self, feed: Feed, session: Session, stopping: Stopping) -> None:
        self.interrupted = False
        self._feed = feed
        self._session = session
        self._wait = stopping.column_wait
        self._deadline = math.inf
        self._labels: dict[Reader, str] = {}
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> Self:
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number is None:  # Windows has no SIGHUP.
                continue
            if name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN:
                continue  # Under nohup, the run is meant to outlast its terminal.
            self._handlers[number] = signal.signal(number, self._interrupt)
        return self

    def __exit__(self, *error: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if self.interrupted:
            self._session.note("interrupted")

    def _interrupt(self, *_: object) -> None:
        self.interrupted = True

    def going(self, readers: Iterable[Reader]) -> bool:
        """Whether to read on."""
        for reader, label in self._labels.items():
            if self._feed.run.budget.out(reader.table.count):
                self.take(reader, reader.release(), label)
        self._feed.run.poll()
        self._wait_for_columns(readers)
        return not (self.interrupted or self._feed.run.stopped)

    def _wait_for_columns(self, readers: Iterable[Reader]) -> None:
        """A misspelt column must not leave a simulation running for ever."""
        absent = _first_absence(readers)
        if absent is None:
            self._deadline = math.inf
        elif time.monotonic() >= self._deadline:
            raise InputError(f"{absent} If it comes later in the output, raise --column-wait.")
        elif self._deadline == math.inf and self._wait != math.inf:
            self._deadline = time.monotonic() + self._wait
            self._session.note(f"so far, {absent}")

    def take(self, reader: Reader, blocks: Iterable[Block], label: str = "") -> None:
        """Feed blocks up to the stop. What follows it is not looked at, bad or not."""
        self._labels[reader] = label
        if self._feed.run.stopped:
            return
        for block in blocks:
            if self._feed.add(reader, block, label):
                return

    def leave(self, reader: Reader, label: str = "") -> None:
        """Take the last rows of a source that was cut short, which may have shown none yet."""
        try:
            self.take(reader, reader.close(whole=False), label)
            reader.conclude()
        except RuleError:
            raise
        except InputError as error:
            self._session.note(str(error))


def _first_absence(readers: Iterable[Reader]) -> InputError | None:
    """The complaint of the first reader that still waits for a column."""
    for reader in readers:
        absent = reader.waiting()
        if absent:
            return absent
    return None

"""`steadystop watch`"""

import os
import sys
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

from click.exceptions import Exit

from steadystop._errors import InputError
from steadystop.cli._children import is_running
from steadystop.cli._click import argument, option
from steadystop.cli._feed import Feed
from steadystop.cli._input import Input
from steadystop.cli._live import PAUSE, Live, Stopping, check_stop_file
from steadystop.cli._options import LiveOutput, Settings
from steadystop.cli._session import Session
from steadystop.readers._reader import Reader
from steadystop.readers.text._follow import Follower


def command(
    file: Annotated[Path, argument("The log. It need not exist yet.", metavar="FILE")],
    columns: Input,
    config: Settings,
    stopping: Stopping,
    output: LiveOutput,
    pid: Annotated[int | None, option("Signal this process at the stop.", metavar="N")] = None,
) -> None:
    """Follow a growing log. At the target, exit, signal a process or write a stop file.

    \b
    Example:
      steadystop watch log.lammps -c Temp --rel-tol 0.001 --stop-file STOP
    """
    number = stopping.number()
    _check(pid, stopping)
    with Session(output, str(file)) as session, closing(Follower(file)) as follower:
        feed = Feed(columns, config, session)
        reader = feed.reader()
        if not file.exists():
            session.note(f"waiting for {file}")
        with Live(feed, session, stopping) as live:
            _read(file, follower, reader, live, session, pid)
            if feed.run.stopped:
                _stop(stopping, pid, number)
        snapshot = feed.run.finish()
        status = session.finish(snapshot, feed.report({"": reader}))
    if feed.targeted and not snapshot.results:
        status = 1  # A target that no observation came for has not been met.
    raise Exit(status)


def _read(
    file: Path, follower: Follower, reader: Reader, live: Live, session: Session, pid: int | None
) -> None:
    """Read until the stop, an interruption, or the end of the process that writes the file."""
    while live.going([reader]):
        # The process is looked at before the file, so that its last rows cannot be missed.
        ended = pid is not None and not is_running(pid)
        news = follower.poll()
        if isinstance(news, str):
            session.note(f"{file} was {news}; reading on from its start")
            reader.reopen()
        elif news:
            live.take(reader, reader.feed(news))
        elif ended:
            session.note(f"process {pid} has ended")
            live.take(reader, reader.close(whole=False))
            return
        else:
            time.sleep(PAUSE)
    live.leave(reader)


def _stop(stopping: Stopping, pid: int | None, number: int) -> None:
    """A stop file takes the place of the signal, unless a signal was asked for too."""
    if stopping.stop_file:
        stopping.stop_file.touch()
    if pid and (stopping.signal or not stopping.stop_file):
        with suppress(ProcessLookupError):
            os.kill(pid, number)


def _check(pid: int | None, stopping: Stopping) -> None:
    if stopping.stop_file:
        check_stop_file(stopping.stop_file)
    if pid is None:
        if stopping.signal:
            raise InputError("--signal needs --pid.")
        return
    if sys.platform == "win32":
        raise InputError("--pid needs a POSIX system. Use --stop-file.")
    try:
        # To kill(), zero and negative numbers mean whole groups of processes.
        if not 0 < pid < 2**31 or not is_running(pid):
            raise InputError(f"--pid {pid}: there is no such process.")
    except PermissionError:
        raise InputError(f"--pid {pid}: you may not signal that process.") from None

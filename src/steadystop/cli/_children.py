"""Programs that are started, read live, and ended without leaving anything behind."""

import os
import selectors
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Self, TypeAlias

from steadystop._errors import InputError
from steadystop.cli._guard import Guard, process_table, state_of
from steadystop.readers.text._compression import PIECE

Copy: TypeAlias = Callable[[bytes], None] | None


def is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    state = state_of(pid)
    return state is None or state.running


class Child:
    """One program in a process group of its own, writing to a pseudo-terminal.

    The terminal makes C's stdio, and its like, flush each line instead of each few kilobytes.
    """

    def __init__(
        self, command: Sequence[str], copy: Copy, stdin: bool, stderr: bool, guard: Guard
    ) -> None:
        import tty  # absent on Windows

        self.command = command
        self._copy = copy
        self.fd, theirs = os.openpty()
        try:
            tty.setraw(theirs)
            self.process = subprocess.Popen(
                command,
                stdin=None if stdin else subprocess.DEVNULL,
                stdout=2 if stderr else theirs,  # our own standard output is for the results
                stderr=theirs if stderr else None,
                pass_fds=guard.badge,
                start_new_session=True,
            )
        except OSError as error:
            os.close(self.fd)
            raise InputError(f"cannot start {command[0]!r}: {error.strerror}.") from None
        finally:
            os.close(theirs)
        os.set_blocking(self.fd, False)
        self._gone = False
        self.open = True  # more output may come
        self.ended = False  # it has exited and all its output has been read

    def read(self) -> bytes:
        data = bytearray()
        while self.open and len(data) < PIECE:
            try:
                piece = os.read(self.fd, PIECE)
            except BlockingIOError:
                break
            except OSError:  # how Linux reports the end of a terminal's output
                piece = b""
            self.open = bool(piece)
            data += piece
        if data and self._copy:
            self._copy(bytes(data))
        return bytes(data)

    def send(self, number: int) -> bool:
        """Signal the whole group. False if none of it is left."""
        self.process.poll()
        try:
            if not self._gone:  # its number may be another group's by now
                os.killpg(self.process.pid, number)
        except (ProcessLookupError, PermissionError):
            self._gone = True
        return not self._gone

    @property
    def running(self) -> bool:
        """Whether any process of the group is."""
        if self.process.poll() is None:
            return True
        if not self.send(0):
            return False
        states = process_table().values()
        if not states:  # without /proc, the signal is all there is to go by
            return True
        return any(state.running and state.group == self.process.pid for state in states)

    @property
    def fate(self) -> str:
        code = self.process.returncode
        if code >= 0:
            return f"exited with status {code}"
        return f"was ended by signal {-code} ({signal.strsignal(-code)})"


class Children:
    """Starts programs and reads them side by side. Leaving the `with` block ends them all."""

    def __init__(self, grace: float, stop_signal: int = signal.SIGTERM) -> None:
        if sys.platform == "win32":
            raise InputError("`run` needs a POSIX system. Use `watch` on the program's log.")
        self.all: list[Child] = []
        self.killed = False  # one of them outstayed the grace period
        self._grace = grace
        self._signal = stop_signal
        self._selector = selectors.DefaultSelector()
        self._guard = Guard(grace)

    def __enter__(self) -> Self:
        return self

    def start(self, command: Sequence[str], copy: Copy, stdin: bool, stderr: bool = False) -> Child:
        """Start a program. Its output, or its `stderr`, is also given to `copy`; with `stdin` it
        gets ours."""
        child = Child(command, copy, stdin, stderr, self._guard)
        self.all.append(child)
        self._guard.watch(child.process.pid)
        self._selector.register(child.fd, selectors.EVENT_READ)
        return child

    def poll(self, timeout: float) -> Iterator[tuple[Child, bytes]]:
        """New output of each program. A program comes one last time, with `ended` set."""
        self._selector.select(timeout)
        for child in self.all:
            code = child.process.poll()
            data = child.read()
            if not child.open and child.fd in self._selector.get_map():
                self._selector.unregister(child.fd)
            if child.ended:
                continue
            # A launcher that exits well may leave the real program to go on writing.
            child.ended = code is not None and not data and (code != 0 or not child.open)
            if child.ended and not child.send(0):
                self._guard.forget(child.process.pid)
            if data or child.ended:
                yield child, data

    def stop(self, asked: bool = False) -> None:
        """End them gracefully. If they were `asked` by other means, that is waited for first."""
        if asked and self._wait():
            return
        for child in self.all:
            child.send(self._signal)
        self.killed = not self._wait()

    def _wait(self) -> bool:
        """Whether all end within the grace period. They are read, so that they can write."""
        deadline = time.monotonic() + self._grace
        while True:
            running = any(child.running for child in self.all)
            bytes_read = sum(len(data) for _, data in self.poll(0.01))
            if not running and not bytes_read:
                return True
            if time.monotonic() >= deadline:
                return False

    def __exit__(self, *_: object) -> None:
        try:
            if not self.killed and any(child.running for child in self.all):
                self.stop()
        finally:
            for child in self.all:
                child.send(signal.SIGKILL)
            for child in self.all:
                child.process.wait()
                os.close(child.fd)
            self._selector.close()
            self._guard.dismiss()
            self._guard.close()

"""End processes with all that they have started, even after a `kill -9` of this one.

This file is also the script of the guard process, so it imports the standard library only.
"""

import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple, Self

_PRUNE_SECONDS = 1.0

# An order to the guard is a line: one of these words, and the number of a process.
WATCH = b"watch"
_FORGET = b"forget"
_DISMISS = b"dismiss"


class ProcessState(NamedTuple):
    """What Linux tells of a process."""

    running: bool  # signals also reach one that has ended, and is merely unreaped
    parent: int
    group: int
    session: int


def state_of(pid: int) -> ProcessState | None:
    try:
        with open(f"/proc/{pid}/stat", "rb") as file:
            after_name = file.read().rpartition(b")")[2]
        state, parent, group, session = after_name.split()[:4]
    except (OSError, ValueError):
        return None
    return ProcessState(state != b"Z", int(parent), int(group), int(session))


def process_table() -> dict[int, ProcessState]:
    """Empty where there is no /proc."""
    table = {}
    with suppress(OSError):
        for name in os.listdir("/proc"):
            state = state_of(int(name)) if name.isdigit() else None
            if state:
                table[int(name)] = state
    return table


def children() -> set[int]:
    """Those of this process."""
    ours = os.getpid()
    return {pid for pid, state in process_table().items() if state.parent == ours}


def family(roots: Iterable[int]) -> set[int]:
    """Those that still run of these processes, their descendants, and the groups that they lead.

    A group alone would miss what `timeout`, `mpirun` or a shell with job control starts. Where
    there is no table of processes, each group stands for its members, as its negative number.
    """
    found = {abs(pid) for pid in roots}
    if not found:
        return found
    table = process_table()
    if not table:
        return {target for pid in found for target in (pid, -pid) if _send(target, 0)}
    while True:
        more = {
            pid
            for pid, state in table.items()
            if not found.isdisjoint((state.parent, state.group, state.session))
        }
        if more <= found:
            return {pid for pid in found if pid in table and table[pid].running}
        found |= more


def kill_family(roots: Iterable[int]) -> None:
    """All are stopped first: one that died early would cut the trail to its children."""
    if sys.platform == "win32":
        for pid in roots:
            _send(pid, signal.SIGTERM)
        return
    stopped: set[int] = set()
    roots = set(roots)
    try:
        fresh = family(roots)
        while fresh:
            stopped |= fresh
            for pid in fresh:
                _send(pid, signal.SIGSTOP)
            fresh = family(roots | stopped) - stopped
    finally:
        for pid in stopped:
            _send(pid, signal.SIGKILL)


def _send(target: int, number: int) -> bool:
    try:
        os.kill(target, number)
    except OSError:
        return False
    return True


class Guard:
    """A process that ends the families that it watches, once all ends of its pipe are closed.

    The system closes ours however we end. They get `grace` seconds from SIGTERM to SIGKILL.
    On Windows it does nothing.

    We may be killed between starting a program and naming it to the guard. So a program can also
    inherit `badge`, an open file that is good for nothing else, and the guard knows it by that.
    """

    def __init__(self, grace: float = 0) -> None:
        self.pipe: int | None = None
        self.badge: tuple[int, ...] = ()  # for `pass_fds`
        self._process: subprocess.Popen[bytes] | None = None
        if sys.platform == "win32":
            return
        badge, unused = os.pipe()
        os.close(unused)
        self.badge = (badge,)
        theirs, self.pipe = os.pipe()
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-IS", __file__, str(grace), str(badge), str(os.getpid())],
                stdin=theirs,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=self.badge,
                start_new_session=True,  # out of reach of signals to our group
            )
        finally:
            os.close(theirs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def watch(self, pid: int) -> None:
        if self.pipe is not None:
            tell_guard(self.pipe, WATCH, pid)

    def forget(self, pid: int) -> None:
        if self.pipe is not None:
            tell_guard(self.pipe, _FORGET, pid)

    def dismiss(self) -> None:
        """Let all go on."""
        if self.pipe is not None:
            tell_guard(self.pipe, _DISMISS, os.getpid())

    def close(self) -> None:
        """End those that are still watched."""
        if self.pipe is not None and self._process:
            files = (*self.badge, self.pipe)
            self.pipe = None
            self.badge = ()
            for file in files:
                os.close(file)
            self._process.wait()


def tell_guard(pipe: int, order: bytes, pid: int) -> None:
    with suppress(BrokenPipeError):
        os.write(pipe, b"%s %d\n" % (order, pid))


def _watched_at_end() -> set[int] | None:
    """None if the guard is dismissed."""
    watched: set[int] = set()
    unread = b""
    while True:
        readable, _, _ = select.select([0], [], [], _PRUNE_SECONDS)
        if readable:
            data = os.read(0, 65536)
            if not data:
                return watched
            *lines, unread = (unread + data).split(b"\n")
            for line in lines:
                order, pid = line.split()
                if order == _DISMISS:
                    return None
                if order == WATCH:
                    watched.add(int(pid))
                else:
                    watched.discard(int(pid))
        # The number of one that has gone, with all its group, may be given to a stranger.
        watched = {pid for pid in watched if _send(pid, 0) or _send(-pid, 0)}


def _open_file(pid: int, number: int) -> str | None:
    try:
        return os.readlink(f"/proc/{pid}/fd/{number}")
    except OSError:
        return None


def _wearers(badge: int) -> set[int]:
    """The other processes that have inherited the badge."""
    ours = _open_file(os.getpid(), badge)
    if ours is None:
        return set()
    return {pid for pid in process_table() if _open_file(pid, badge) == ours} - {os.getpid()}


def _stand_guard(grace: float, badge: int, owner: int) -> None:
    left = _watched_at_end()
    if left is None:
        return
    left |= _wearers(badge) - {owner}  # the owner's group may hold the rest of a shell's pipeline
    if grace:
        deadline = time.monotonic() + grace
        left = family(left)
        for pid in left:
            _send(pid, signal.SIGTERM)
        while left and time.monotonic() < deadline:
            time.sleep(0.05)
            left = family(left)
    kill_family(left)


if __name__ == "__main__":
    _stand_guard(float(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))

"""What becomes of open clients when their process forks or ends."""

import atexit
import multiprocessing.util
import os
import signal
import sys
import threading
from collections.abc import Callable
from functools import cache

from steadystop._errors import InputError

HURRIED = 2.0  # seconds to wait for the server, in a worker that has been told to end

_open: dict[object, tuple[Callable[[], None], Callable[[], None]]] = {}


def register(client: object, close: Callable[[], None], halt: Callable[[], None]) -> None:
    """`close` is called at the end of this process, and `halt` in a forked child."""
    _open[client] = close, halt
    if multiprocessing.parent_process() is None:
        return
    # A worker leaves without `atexit`, and at the end of `with Pool()` it is terminated.
    _finalize(os.getpid())
    main = threading.current_thread() is threading.main_thread()
    if main and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
        signal.signal(signal.SIGTERM, _terminate)


def unregister(client: object) -> None:
    _open.pop(client, None)
    if not _open and threading.current_thread() is threading.main_thread():
        _restore_signal()


@cache
def _finalize(pid: int) -> None:
    multiprocessing.util.Finalize(None, _close_all, exitpriority=0)


def _restore_signal() -> None:
    if signal.getsignal(signal.SIGTERM) is _terminate:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _terminate(*_: object) -> None:
    """Works in other threads, since the interrupted code may hold a client's lock."""

    def end() -> None:
        closing = threading.Thread(target=_close_all)
        closing.start()
        closing.join(HURRIED)
        if closing.is_alive():
            _tell("the worker was terminated first")
        os.kill(os.getpid(), signal.SIGTERM)

    _restore_signal()
    threading.Thread(target=end).start()


@atexit.register
def _close_all() -> None:
    for close, _ in list(_open.values()):
        try:
            close()
        except (OSError, InputError) as error:
            _tell(error)


def _tell(why: object) -> None:
    print(f"steadystop: observations were not delivered: {why}", file=sys.stderr, flush=True)


def _forked() -> None:
    while _open:
        _, (_, halt) = _open.popitem()
        halt()
    _restore_signal()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forked)

"""What becomes of open clients when their process forks or ends."""

import atexit
import multiprocessing.util
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from functools import cache

from steadystop._errors import InputError

HURRIED = 2.0  # seconds to wait for the server, in a worker that has been told to end
_OVERDUE = 0.2  # seconds after which a signal that has not been handled is sent again

_open: dict[object, tuple[Callable[[], None], Callable[[], None]]] = {}
_wakeup_pipe: list[int] = []  # its two ends, once this process has one


def register(client: object, close: Callable[[], None], halt: Callable[[], None]) -> None:
    """`close` is called at the end of this process, and `halt` in a forked child."""
    _open[client] = close, halt
    if multiprocessing.parent_process() is None:
        return
    # A worker leaves without `atexit`, and at the end of `with Pool()` it is terminated.
    _finalize(os.getpid())
    main = threading.current_thread() is threading.main_thread()
    if main and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
        _watch_signals()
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


def _watch_signals() -> None:
    """Send a signal again if its handler has not run.

    Python runs it only when the main thread is awake. A signal that comes just before an idle
    worker blocks would never be handled, and the pool would wait for that worker for ever.
    This does not help a worker in which an event loop has handled signals: it takes the pipe away.
    """
    if _wakeup_pipe or sys.platform == "win32":
        return
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    _wakeup_pipe[:] = reading, writing
    earlier = signal.set_wakeup_fd(writing, warn_on_full_buffer=False)
    if earlier != -1:  # an event loop's, which wakes the main thread itself
        signal.set_wakeup_fd(earlier)
        return
    threading.Thread(target=_repeat_overdue_signals, args=[reading], daemon=True).start()


def _repeat_overdue_signals(pipe: int) -> None:
    main = threading.main_thread().ident
    assert main is not None
    while numbers := os.read(pipe, 64):
        if signal.SIGTERM in numbers:
            time.sleep(_OVERDUE)
            if signal.getsignal(signal.SIGTERM) is _terminate:  # which removes itself when it runs
                signal.pthread_kill(main, signal.SIGTERM)


def _leave_wakeup_pipe() -> None:
    """In a forked child, whose signals would pass for its parent's."""
    if not _wakeup_pipe:
        return
    current = signal.set_wakeup_fd(-1)
    if current not in _wakeup_pipe:
        signal.set_wakeup_fd(current)
    while _wakeup_pipe:
        os.close(_wakeup_pipe.pop())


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
    _leave_wakeup_pipe()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forked)

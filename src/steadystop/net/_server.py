"""A study that is fed over ZeroMQ by any number of engines, and tells them when to stop."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable, Iterable
from typing import Any, Self

import msgspec

from steadystop._errors import InputError
from steadystop.monitors._face import run_of
from steadystop.monitors._study import Study
from steadystop.net._address import DEFAULT
from steadystop.net._checkpoint import ServerCheckpoint
from steadystop.net._keys import File
from steadystop.net._registry import Engine, EngineRegistry
from steadystop.net._socket import ServerSocket
from steadystop.net._wire import (
    OMITS,
    RESEND,
    SYNC,
    Answer,
    Ask,
    Code,
    Rejection,
    Reply,
    Request,
    decode_request,
)
from steadystop.results._results import Results
from steadystop.settings._values import callback, finite, positive

TICK = 0.02  # seconds between looks at the clock
PATIENCE = 5.0  # seconds after the stop for a running engine to confirm it
MOST_COMPLAINTS = 20  # logged; the rest are only counted


class Server:
    """Feeds `study` with what clients send, each as an independent stream.

    It listens from the moment it is made, on `address`. `run()` blocks until the end; `start()`
    or a `with` block serves in the background. Meanwhile the study may only be read, and its
    callbacks run in the server's thread. See docs/service.md.

    Parameters
    ----------
    study
        The `Study` to feed.
    address
        Where to listen: tcp://HOST:PORT, with * for any free port, or ipc://PATH.
    checkpoint, checkpoint_seconds
        A file to save to, and how often. If it exists, its state is loaded into `study`.
    linger
        Seconds to stay after the stop, for late engines.
    idle_timeout
        End once all engines have been gone for so many seconds. By default, wait.
    key, allow
        The server's secret key file, and the clients' public key files or folders of them.
    insecure
        Listen beyond loopback without keys.
    log
        Called with each line of news. By default it goes to the logger "steadystop".

    Examples
    --------
    >>> import numpy as np
    >>> from steadystop import Client, Measure
    >>> study = Study({"wait": Measure(rel_tol=0.01)})
    >>> with Server(study, "tcp://127.0.0.1:*") as server:
    ...     with Client(server.address) as client:
    ...         stop = client.update_many("wait", np.random.default_rng(1).normal(10, 1, 50_000))
    ...     print(server.wait()["wait"].status)
    converged
    """

    def __init__(
        self,
        study: Study,
        address: str = DEFAULT,
        *,
        checkpoint: File | None = None,
        checkpoint_seconds: float = 5.0,
        linger: float = 1.0,
        idle_timeout: float | None = None,
        key: File | None = None,
        allow: File | Iterable[File] = (),
        insecure: bool = False,
        log: Callable[[str], object] | None = None,
    ) -> None:
        if not isinstance(study, Study):
            raise InputError(f"a server needs a Study, not {study!r}")
        if finite("linger", linger) < 0:
            raise InputError(f"linger must not be negative, but is {linger!r}")
        callback("log", log)
        interval = positive("checkpoint_seconds", checkpoint_seconds)
        self._run = run_of(study)
        self._linger = linger
        self._idle = math.inf if idle_timeout is None else positive("idle_timeout", idle_timeout)
        self._log = log or logging.getLogger("steadystop").info
        self._registry = EngineRegistry(self._run, self._log)
        self._checkpoint: ServerCheckpoint | None = None
        with contextlib.ExitStack() as stack:
            self._socket = ServerSocket(address, key, allow, insecure, self._registry.counts)
            stack.callback(self._socket.close)
            if checkpoint is not None:
                self._checkpoint = ServerCheckpoint(checkpoint, self._registry, interval)
                stack.callback(self._checkpoint.close)
                if self._checkpoint.path.exists():
                    self._log(self._checkpoint.load())
                self._checkpoint.save()  # better to learn now that it cannot be written
            self._resources = stack.pop_all()
        self._omits = OMITS if self._registry.omits() else 0
        self._stop: bytes | None = None  # the reply to everything, once the stop is durable
        self._stopped_at = math.inf
        self._busy_at = time.monotonic() if self._registry.engines else math.inf
        self._cached_results: dict[str, Any] = {}
        self._cached_state: tuple[int, bool] | None = None
        self._thread: threading.Thread | None = None
        self._error: BaseException | None = None
        self._quit = False
        self._over = threading.Event()
        self._closed = threading.Event()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *error: object) -> None:
        self.close()

    @property
    def address(self) -> str:
        """Where it listens, with the real port."""
        return self._socket.address

    def run(self) -> Results:
        """Serve until the engines have heard the stop, then close. Gives the results."""
        try:
            return self.wait()
        finally:
            self.close()

    def start(self) -> Self:
        """Serve in a background thread until `close()`, also after the stop."""
        if self._quit:
            raise InputError("the server is closed")
        if self._thread is None:
            self._thread = threading.Thread(target=self._serve, name="steadystop", daemon=True)
            self._thread.start()
        return self

    def wait(self, timeout: float | None = None) -> Results:
        """Wait until the engines have heard the stop, or for `timeout` seconds. Gives results."""
        if not self._quit:
            self.start()
        if not self._over.wait(timeout):
            raise TimeoutError(f"the study has not ended within {timeout:g} seconds")
        self._raise()
        return Results(self._run.snapshot().results)

    def status(self) -> dict[str, Any]:
        """What `steadystop status --json` prints: results, engines and counts of mishaps."""
        return self._results() | self._registry.report()

    def close(self) -> None:
        """Save and stop listening. Engines that still run wait for a server to come back.

        Safe from any thread, and from a signal handler. Raises what made the server fail.
        """
        self._quit = True
        if self._thread is None:
            self._release()
        elif self._thread is not threading.current_thread():
            self._closed.wait()
        self._raise()

    def _results(self) -> dict[str, Any]:
        plain = self._run.snapshot().to_dict()
        return {key: plain[key] for key in ("metrics", "holding_up")}

    def _status_text(self) -> bytes:
        """The analysis is the dear part, so it is repeated only when there are new data."""
        state = (self._registry.changes, self._run.stopped)
        if state != self._cached_state:
            try:
                self._cached_results = self._results()
            except Exception as error:  # a question must not end the run
                raise Rejection(Code.REFUSED, f"the analysis failed: {error!r}") from None
            self._cached_state = state
        return msgspec.json.encode(self._cached_results | self._registry.report())

    def _raise(self) -> None:
        """Raise what made the server fail, but only once."""
        error = self._error
        self._error = None
        if error is not None:
            raise error

    def _release(self) -> None:
        self._resources.close()
        self._closed.set()
        self._over.set()

    def _serve(self) -> None:
        """Any exception may have cut a message in half, so nothing is saved after one."""
        try:
            while not self._quit:
                self._keep_time()
                self._handle_until(time.monotonic() + TICK)
                self._socket.wait(0)
            self._save()
        except BaseException as error:
            self._error = error
        finally:
            self._release()

    def _handle_until(self, end: float) -> None:
        while not self._quit:
            left = end - time.monotonic()
            if left <= 0:
                return
            message = self._socket.receive()
            if message is None:
                self._socket.wait(left + 0.001)
            else:
                self._handle(*message)

    def _handle(self, route: bytes, frames: list[Any]) -> None:
        registry = self._registry
        try:
            request = decode_request(frames)
            if request.kind in (Ask.STATUS, Ask.BYE):
                self._socket.expect_end(frames[0])
                self._socket.send(route, self._last_reply(request).encode())
                return
            if request.engine not in registry.engines:
                self._socket.check_room(frames[0])
            engine = registry.engine(request)
            engine.route = route
            self._busy_at = engine.seen
            gap = request.sequence > engine.applied
            if request.kind is Ask.DATA:
                registry.apply(engine, request, frames[1:])
        except Rejection as error:
            self._reject(route, error)
            return
        if self._run.stopped and self._stop is None:
            self._announce()
            return
        if self._checkpoint is None:
            engine.durable = engine.applied
        self._answer(engine, RESEND if gap else 0)
        if self._checkpoint and request.flags & SYNC and engine.durable < engine.applied:
            self._checkpoint.urgent = True

    def _last_reply(self, request: Request) -> Reply:
        """The reply to a goodbye or a request for the status. Either may end its connection."""
        if request.kind is Ask.BYE:
            self._registry.leave(request)
            return Reply(Answer.GOODBYE)
        return Reply(Answer.STATUS, text=self._status_text())

    def _reject(self, route: bytes, error: Rejection) -> None:
        counts = self._registry.counts
        counts["rejected"] += 1
        if counts["rejected"] <= MOST_COMPLAINTS:
            self._log(f"rejected a message: {error}")
        reply = Reply(Answer.ERROR, error.code, text=str(error).encode())
        self._socket.send(route, reply.encode())

    def _answer(self, engine: Engine, flags: int = 0) -> None:
        if engine.route is None or engine.refusal is not None:
            return
        if self._stop is not None:
            self._socket.send(engine.route, self._stop)
            return
        ack = Reply(Answer.ACK, flags | self._omits, engine.attempt, engine.applied, engine.durable)
        self._socket.send(engine.route, ack.encode())

    def _save(self, tell: bool = True) -> None:
        if self._checkpoint is None:
            return
        self._checkpoint.save()
        for engine in self._registry.engines.values():
            if engine.durable < engine.applied:
                engine.durable = engine.applied
                if tell:
                    self._answer(engine)

    def _announce(self) -> None:
        """Save first: a stop that an engine has heard must never be taken back."""
        self._save(tell=False)
        self._stop = Reply(Answer.STOP, text=msgspec.json.encode(self._results())).encode()
        self._stopped_at = time.monotonic()
        for engine in self._registry.engines.values():
            self._answer(engine)

    def _keep_time(self) -> None:
        self._registry.poll()
        if self._run.stopped and self._stop is None:
            self._announce()
        if self._checkpoint is not None and self._checkpoint.due():
            self._save()
        now = time.monotonic()
        if self._over.is_set():
            return
        if self._stop is not None:
            heard = now >= self._stopped_at + PATIENCE or not self._registry.active()
            lingered = now >= max(self._stopped_at, self._registry.joined) + self._linger
            if heard and lingered:
                self._over.set()
        elif now >= self._busy_at + self._idle and not self._registry.active():
            self._log(f"no engine has run for {self._idle:g} seconds")
            self._over.set()

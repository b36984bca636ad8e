"""A study that is fed over ZeroMQ by any number of engines, and tells them when to stop."""

from __future__ import annotations

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable, Iterable
from typing import Any, Self

import msgspec

from steadystop._errors import InputError
from steadystop._result import Result
from steadystop.monitors._settings import callback, finite, positive
from steadystop.monitors._study import Study
from steadystop.net._address import DEFAULT
from steadystop.net._gate import Gate
from steadystop.net._keys import File
from steadystop.net._ledger import Engine, Ledger
from steadystop.net._store import Store
from steadystop.net._wire import (
    OMITS,
    RESEND,
    SYNC,
    Answer,
    Ask,
    Code,
    Rejection,
    Reply,
    decode_request,
)

TICK = 0.02  # seconds between looks at the clock
PATIENCE = 5.0  # seconds after the stop for a running engine to confirm it
MOST_COMPLAINTS = 20  # logged; the rest are only counted


class Server:
    """Feeds `study` with what clients send, each as an independent stream.

    It listens from the moment it is made, on `address`. `run()` blocks until the end; `start()`
    or a `with` block serves in the background. Meanwhile the study may only be read, and its
    callbacks run in the server's thread. If `checkpoint` exists, its state is loaded into
    `study`. See docs/service.md.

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
        _columns: Iterable[str] = (),
    ) -> None:
        if not isinstance(study, Study):
            raise InputError(f"a server needs a Study, not {study!r}")
        if finite("linger", linger) < 0:
            raise InputError(f"linger must not be negative, but is {linger!r}")
        callback("log", log)
        interval = positive("checkpoint_seconds", checkpoint_seconds)
        self._study, self._linger = study, linger
        self._idle = math.inf if idle_timeout is None else positive("idle_timeout", idle_timeout)
        self._log = log or logging.getLogger("steadystop").info
        self._ledger = Ledger(study, self._log)
        self._ledger.columns.update(_columns)
        self._store: Store | None = None
        with contextlib.ExitStack() as stack:
            self._gate = Gate(address, key, allow, insecure, self._ledger.counts)
            stack.callback(self._gate.close)
            if checkpoint is not None:
                self._store = Store(checkpoint, self._ledger, interval)
                stack.callback(self._store.close)
                if self._store.path.exists():
                    self._log(self._store.load())
                self._store.save()  # better to learn now that it cannot be written
            self._resources = stack.pop_all()
        self._omits = OMITS * self._ledger.omits()
        self._stop: bytes | None = None  # the reply to everything, once the stop is durable
        self._stopped_at = math.inf
        self._busy_at = time.monotonic() if self._ledger.engines else math.inf
        self._cache: tuple[object, dict[str, Any]] = None, {}
        self._thread: threading.Thread | None = None
        self._error: BaseException | None = None
        self._quit = False
        self._over, self._closed = threading.Event(), threading.Event()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *error: object) -> None:
        self.close()

    @property
    def address(self) -> str:
        """Where it listens, with the real port."""
        return self._gate.address

    def run(self) -> dict[str, Result]:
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

    def wait(self, timeout: float | None = None) -> dict[str, Result]:
        """Wait until the engines have heard the stop. Gives the results."""
        if not self._quit:
            self.start()
        if not self._over.wait(timeout):
            raise TimeoutError(f"the study has not ended within {timeout:g} seconds")
        self._raise()
        return self._study.result()

    def status(self) -> dict[str, Any]:
        """What `steadystop status --json` prints: results, engines and counts of mishaps."""
        return self._results() | self._ledger.report()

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
        metrics = {name: result.to_dict() for name, result in self._study.result().items()}
        return {"metrics": metrics, "holding_up": self._study.holding_up()}

    def _status_text(self) -> bytes:
        """The analysis is the dear part, so it is repeated only when there are new data."""
        if self._cache[0] != (version := (self._ledger.changes, self._study.stopped)):
            try:
                self._cache = version, self._results()
            except Exception as error:  # a question must not end the run
                raise Rejection(Code.REFUSED, f"the analysis failed: {error!r}") from None
        return msgspec.json.encode(self._cache[1] | self._ledger.report())

    def _raise(self) -> None:
        error, self._error = self._error, None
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
                end = time.monotonic() + TICK
                while not self._quit and (left := end - time.monotonic()) > 0:
                    if message := self._gate.receive():
                        self._handle(*message)
                    else:
                        self._gate.wait(left + 0.001)
                self._gate.wait(0)
            self._save()
        except BaseException as error:
            self._error = error
        finally:
            self._release()

    def _handle(self, route: bytes, frames: list[Any]) -> None:
        ledger = self._ledger
        try:
            request = decode_request(frames)
            if request.kind in (Ask.STATUS, Ask.BYE):
                self._gate.expect_end(frames[0])
                if request.kind is Ask.BYE:
                    ledger.leave(request)
                    reply = Reply(Answer.GOODBYE)
                else:
                    reply = Reply(Answer.STATUS, text=self._status_text())
                self._gate.send(route, reply.encode())
                return
            engine = ledger.engine(request)
            engine.route, self._busy_at = route, engine.seen
            gap = request.sequence > engine.applied
            if request.kind is Ask.DATA:
                ledger.apply(engine, request, frames[1:])
        except Rejection as error:
            ledger.counts["rejected"] += 1
            if ledger.counts["rejected"] <= MOST_COMPLAINTS:
                self._log(f"rejected a message: {error}")
            self._gate.send(
                route, Reply(Answer.ERROR, error.code, text=str(error).encode()).encode()
            )
            return
        if self._study.stopped and self._stop is None:
            self._announce()
            return
        if self._store is None:
            engine.durable = engine.applied
        self._answer(engine, RESEND * gap)
        if self._store and request.flags & SYNC and engine.durable < engine.applied:
            self._store.urgent = True

    def _answer(self, engine: Engine, flags: int = 0) -> None:
        if engine.route is not None and engine.refusal is None:
            ack = Reply(
                Answer.ACK, flags | self._omits, engine.attempt, engine.applied, engine.durable
            )
            self._gate.send(engine.route, self._stop or ack.encode())

    def _save(self, tell: bool = True) -> None:
        if self._store is not None:
            self._store.save()
            for engine in self._ledger.engines.values():
                if engine.durable < engine.applied:
                    engine.durable = engine.applied
                    if tell:
                        self._answer(engine)

    def _announce(self) -> None:
        """Save first: a stop that an engine has heard must never be taken back."""
        self._save(tell=False)
        self._stop = Reply(Answer.STOP, text=msgspec.json.encode(self._results())).encode()
        self._stopped_at = time.monotonic()
        for engine in self._ledger.engines.values():
            self._answer(engine)

    def _keep_time(self) -> None:
        self._ledger.poll()
        if self._study.stopped and self._stop is None:
            self._announce()
        if self._store is not None and self._store.due():
            self._save()
        now = time.monotonic()
        if self._over.is_set():
            return
        if self._stop is not None:
            heard = now >= self._stopped_at + PATIENCE or not self._ledger.active()
            if heard and now >= max(self._stopped_at, self._ledger.joined) + self._linger:
                self._over.set()
        elif now >= self._busy_at + self._idle and not self._ledger.active():
            self._log(f"no engine has run for {self._idle:g} seconds")
            self._over.set()

"""A Dask cluster: its futures, its size, and whether its scheduler is still there."""

import asyncio
import threading
import time
from collections.abc import Collection
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from steadystop.replications._ticket import Ticket

SILENCE_SECONDS = 60
_ASK_SECONDS = 2
_CALL_OFF_SECONDS = 5  # a worker whose model holds the interpreter cannot answer at all


class Cluster:
    """Asks from a thread of its own, since a call to a lost scheduler may never return."""

    def __init__(self, client: Any) -> None:
        self.threads = 1
        self._client = client
        self._silence = 0.0  # seconds since the scheduler last answered
        self._looked = time.monotonic()
        self._closed = threading.Event()
        self._remotes: dict[Future[Any], Any] = {}  # Dask's future behind each unfinished one
        threading.Thread(target=self._ask, name="cluster", daemon=True).start()

    def submit(self, *call: Any) -> Future[Any]:
        """In place of Dask's executor, whose future never ends if fetching its result fails."""
        remote = self._client.submit(*call, pure=False)

        async def fetch() -> Any:
            return await remote

        future = asyncio.run_coroutine_threadsafe(fetch(), self._client.loop.asyncio_loop)
        self._remotes[future] = remote
        future.add_done_callback(self._remotes.pop)
        return future

    def loss(self) -> str | None:
        """How the scheduler was lost, if it was. Call it often."""
        now = time.monotonic()
        self._silence += min(now - self._looked, 1)  # a longer gap is our own, as after Ctrl-Z
        self._looked = now
        if self._client.status != "running":
            return "the connection to the Dask scheduler was lost"
        if self._silence > SILENCE_SECONDS:
            return f"the Dask scheduler has not answered for {SILENCE_SECONDS:g} seconds"
        return None

    def call_off(self, futures: Collection[Future[Any]], ticket: Ticket) -> None:
        """Cancel the tasks, and wait until every worker knows that the ticket is revoked."""
        if self._client.status != "running":  # the scheduler drops the tasks of a lost client
            return
        thread = threading.Thread(target=self._call_off, args=(futures, ticket), daemon=True)
        thread.start()
        answering = not self.loss() and self._silence <= 2 * _ASK_SECONDS
        if answering:
            thread.join(_CALL_OFF_SECONDS)

    def close(self) -> None:
        """Stop asking."""
        self._closed.set()

    def _call_off(self, futures: Collection[Future[Any]], ticket: Ticket) -> None:
        with suppress(Exception):  # the scheduler was lost meanwhile
            remotes = list(self._remotes.values())
            if remotes:
                self._client.cancel(remotes)
            for future in futures:  # those of Dask's own executor pass it on
                future.cancel()
            self._client.run(ticket.revoke_here, on_error="ignore")

    def _ask(self) -> None:
        while not self._closed.is_set():
            with suppress(Exception):  # no answer
                self.threads = max(sum(self._client.nthreads().values()), 1)
                self._silence = 0
            self._closed.wait(_ASK_SECONDS)

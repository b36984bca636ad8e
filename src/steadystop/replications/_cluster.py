"""A Dask cluster: its futures, its size, and whether its scheduler is still there."""

import asyncio
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

SILENCE_SECONDS = 60
_ASK_SECONDS = 2


class Cluster:
    """Asks from a thread of its own, since a call to a lost scheduler may never return."""

    def __init__(self, client: Any) -> None:
        self.threads = 1
        self._client = client
        self._silence = 0.0  # seconds since the scheduler last answered
        self._looked = time.monotonic()
        self._closed = threading.Event()
        threading.Thread(target=self._ask, name="cluster", daemon=True).start()

    def submit(self, *call: Any) -> Future[Any]:
        """In place of Dask's executor, whose future never ends if fetching its result fails."""
        remote = self._client.submit(*call, pure=False)

        async def fetch() -> Any:
            return await remote

        return asyncio.run_coroutine_threadsafe(fetch(), self._client.loop.asyncio_loop)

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

    def close(self) -> bool:
        """Stop asking. True if a call to the scheduler might not return."""
        self._closed.set()
        return bool(self.loss()) or self._silence > 2 * _ASK_SECONDS

    def _ask(self) -> None:
        while not self._closed.is_set():
            with suppress(Exception):  # no answer
                self.threads = max(sum(self._client.nthreads().values()), 1)
                self._silence = 0
            self._closed.wait(_ASK_SECONDS)

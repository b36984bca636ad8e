"""How the workers learn that a run has ended, so that they start no more of its replications.

Cancelling futures is not enough. A process pool cannot take back what it has queued, Dask's
cancellation reaches a worker some time later, and no executor can cut a block short.
"""

import os
import secrets
import tempfile
from collections import deque
from collections.abc import Collection
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, NamedTuple, Self

_REMEMBERED = 10_000  # a worker may outlive any number of runs

_revoked: set[str] = set()  # the names of tickets
_oldest_first: deque[str] = deque()


class Ticket(NamedTuple):
    """Travels with each task of a run. A worker looks at it before every replication."""

    name: str
    path: str | None  # a file that appears here revokes it for the other processes of this machine

    @classmethod
    def issue(cls, by_file: bool) -> Self:
        name = f"steadystop-{secrets.token_hex(16)}"
        if by_file:
            with suppress(OSError):  # there is no folder for temporary files
                return cls(name, os.path.join(tempfile.gettempdir(), name))
        return cls(name, None)

    def is_revoked(self) -> bool:
        if self.name in _revoked:
            return True
        return self.path is not None and os.path.exists(self.path)

    def revoke_here(self) -> None:
        """For the threads of this process."""
        _revoked.add(self.name)
        _oldest_first.append(self.name)
        if len(_oldest_first) > _REMEMBERED:
            _revoked.discard(_oldest_first.popleft())

    def revoke_by_file(self, futures: Collection[Future[Any]]) -> None:
        """For the processes of this machine. The file goes when the last of the futures ends."""
        path = self.path
        if path is None or not futures:
            return

        def remove_after_last(_: Future[Any]) -> None:
            if all(future.done() for future in futures):
                with suppress(OSError):
                    os.remove(path)

        with suppress(OSError):  # at worst, work is wasted
            open(path, "x").close()
        for future in futures:
            future.add_done_callback(remove_after_last)

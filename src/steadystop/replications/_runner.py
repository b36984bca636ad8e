"""Run a model on numbered random streams, here or on an executor."""

from __future__ import annotations

import os
import pickle
from collections.abc import Iterator
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from steadystop._errors import InputError
from steadystop.replications._block import FinishedBlock, run_block
from steadystop.replications._cluster import Cluster
from steadystop.replications._repeats import Repeats
from steadystop.replications._replication import (
    Designs,
    Failure,
    Model,
    Pair,
    RefusalError,
    ReplicationError,
    describe,
    failed,
    run_one,
)
from steadystop.replications._ticket import Ticket

# Stored pickles look for these classes here.
__all__ = [
    "Designs",
    "Failure",
    "Model",
    "Pair",
    "RefusalError",
    "ReplicationError",
    "Runner",
    "failed",
    "run_one",
    "runner_for",
]

_TASK_SECONDS = 0.05  # quicker replications travel in blocks, or the executor's overhead rules
_POLL_SECONDS = 0.1
_TASKS_PER_WORKER = 2  # one that runs and one that waits, so that no worker idles between them


class Runner:
    """Runs each replication when it is asked for. `ready` holds outputs not yet taken."""

    def __init__(self, model: Any, entropy: int, ready: dict[int, Any]) -> None:
        self.model = model
        self.entropy = entropy
        self.ready = ready
        self.width = len(model) if isinstance(model, Designs) else 1
        self.dropped: set[int] = set()  # the places of designs that are needed no more

    def work(self, index: int, due: int, limit: int) -> None:
        """Work for a while towards `ready[index]`.

        Those before `due` will be needed too; those from `limit` on will not.
        """
        self.ready[index] = run_one(self.model, self.entropy, index)

    def close(self) -> None:
        """Keep what has finished, and call off the rest."""


def runner_for(model: Any, entropy: int, ready: dict[int, Any], executor: Any) -> Runner:
    if executor is None:
        return Runner(model, entropy, ready)
    return ParallelRunner(model, entropy, ready, executor)


class ParallelRunner(Runner):
    """Keeps an executor busy by running a little ahead. The executor stays the caller's."""

    def __init__(self, model: Any, entropy: int, ready: dict[int, Any], executor: Any) -> None:
        super().__init__(model, entropy, ready)
        _check_executor(executor, model)
        self._executor = executor
        self._workers = getattr(executor, "_max_workers", 0) or os.cpu_count() or 1
        self._cluster: Cluster | None = None
        client = getattr(executor, "_client", executor)  # Dask's own executor has one
        if hasattr(client, "get_executor"):
            self._cluster = Cluster(client)
            if client is executor:
                self._executor = self._cluster
        by_file = not (self._cluster or isinstance(executor, ThreadPoolExecutor))
        self._ticket = Ticket.issue(by_file)
        self._running: dict[Future[Any], list[int]] = {}
        self._submitting = False  # if Ctrl-C leaves it set, a task may be missing from `_running`
        self._finished: SimpleQueue[Future[Any]] = SimpleQueue()
        self._next = 0  # all before this have been sent
        self._failures: set[int] = set()  # nothing after one is needed
        self._block_size = 1
        self._repeats = Repeats()

    def work(self, index: int, due: int, limit: int) -> None:
        loss = self._loss()
        if loss:
            self.ready[index] = Failure(loss)
            return
        moot = {number for number in self._failures if self._is_dropped(number)}
        if moot:
            self._failures -= moot
            self._next = index  # the rest of its block was not run
        self._fill_queue(index, due, limit)
        with suppress(Empty):
            self._collect(self._finished.get(timeout=_POLL_SECONDS))

    def close(self) -> None:
        # Those that end after the ticket is revoked may have been cut short.
        finished = [future for future in self._running if future.done()]
        unfinished = self._running.keys() - finished
        self._call_off(unfinished)
        for future in finished:
            self._collect(future)

    def _call_off(self, futures: set[Future[Any]]) -> None:
        """No replication starts after this. One that is under way cannot be stopped."""
        self._ticket.revoke_here()
        if self._cluster:
            if futures or self._submitting:
                self._cluster.call_off(futures, self._ticket)
            self._cluster.close()
            return
        self._ticket.revoke_by_file(futures)
        # In Python 3.11, a cancelled future crashes a process pool's manager if a worker then dies.
        if not isinstance(self._executor, ProcessPoolExecutor):
            for future in futures:
                future.cancel()

    def _loss(self) -> str | None:
        return self._cluster.loss() if self._cluster else None

    def _is_dropped(self, index: int) -> bool:
        return index % self.width in self.dropped

    def _fill_queue(self, index: int, due: int, limit: int) -> None:
        workers = self._cluster.threads if self._cluster else self._workers
        tasks = _TASKS_PER_WORKER * workers
        spacing = self.width // (self.width - len(self.dropped))  # between runs that are needed
        # Past `due` the work may be wasted, but without it workers would idle at every check.
        ahead = tasks * self._block_size * spacing
        end = min(due + ahead, limit, *self._failures)
        even_share = (end - index) // (tasks * spacing)
        size = max(min(self._block_size, even_share), 1)
        self._next = max(self._next, index)
        while len(self._running) < tasks:
            block = list(islice(self._unsent(end), size))
            if not block:
                break
            self._submit(block)

    def _unsent(self, end: int) -> Iterator[int]:
        sent: set[int] = set()
        for block in self._running.values():
            if block[-1] >= self._next:
                sent.update(block)
        while self._next < end:
            index = self._next
            self._next += 1
            if not (index in self.ready or index in sent or self._is_dropped(index)):
                yield index

    def _submit(self, block: list[int]) -> None:
        self._submitting = True
        try:
            future = self._executor.submit(run_block, self.model, self.entropy, block, self._ticket)
        except Exception as error:  # broken, or shut down
            future = Future()
            future.set_exception(error)
        self._running[future] = block
        self._submitting = False
        future.add_done_callback(self._finished.put)

    def _collect(self, future: Future[Any]) -> None:
        block = self._running.pop(future)
        try:
            finished: FinishedBlock = future.result()
        except Exception as error:
            self.ready[block[0]] = Failure(self._why_lost(block, error), error)
            self._failures.add(block[0])
            return
        outputs = finished.outputs
        fitting = int(_TASK_SECONDS * len(outputs) / max(finished.seconds, 1e-6))
        self._block_size = max(min(fitting, 2 * self._block_size), 1)
        self.ready.update(zip(block, outputs, strict=False))
        if isinstance(outputs[-1], Failure):
            self._failures.add(block[len(outputs) - 1])
            return
        design = block[0] % self.width
        its_outputs = [y for i, y in zip(block, outputs, strict=True) if i % self.width == design]
        self._repeats.add(finished.trace, block[-1] // self.width, design, its_outputs)

    def _why_lost(self, block: list[int], error: Exception) -> str:
        first = block[0] // self.width
        last = (self._next - 1) // self.width
        return self._loss() or (
            f"the executor lost it ({describe(error)}); if a worker died, the cause may be "
            f"any replication from {first} to {last}"
        )


def _check_executor(executor: Any, model: Any) -> None:
    if not hasattr(executor, "submit") or isinstance(executor, type):
        raise InputError(
            f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}"
        )
    if isinstance(executor, ProcessPoolExecutor):
        try:
            pickle.dumps(model)
        except Exception as error:
            raise InputError(
                f"the model cannot be sent to another process ({error}); define it at the top "
                "level of a module, and give it arguments with functools.partial"
            ) from None

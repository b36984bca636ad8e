"""Run a model on numbered random streams, here or on an executor."""

from __future__ import annotations

import os
import pickle
import time
import traceback
from collections.abc import Callable, Iterator, MutableMapping
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import suppress
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from steadystop._errors import InputError
from steadystop.replications._cluster import Cluster
from steadystop.replications._repeats import Repeats, Trace, global_state
from steadystop.replications._returned import plain_output

Model: TypeAlias = Callable[[np.random.Generator], Any]

_TASK_SECONDS = 0.05  # quicker replications travel in blocks, or the executor's overhead rules
_POLL_SECONDS = 0.1


class ReplicationError(RuntimeError):
    """A replication failed. The model's own exception, if there is one, is the `__cause__`.

    `index` numbers it, from 0. `result` rests on those before it. `outputs` holds all that
    finished; pass it to `replicate` as `outputs=` to go on without redoing them.

    >>> from steadystop import replicate
    >>> def model(rng):
    ...     return 1 / int(rng.integers(20))
    >>> try:
    ...     replicate(model)
    ... except ReplicationError as error:
    ...     print(np.random.default_rng(error.seed).integers(20), len(error.outputs) == error.index)
    0 True
    """

    index: int
    result: Any
    outputs: MutableMapping[int, Any]
    _entropy: int

    @property
    def seed(self) -> np.random.SeedSequence:
        """`model(np.random.default_rng(error.seed))` reruns the replication alone."""
        return child_seed(self._entropy, self.index)


class RefusalError(InputError):
    """Raised within a replication, when the way that it was asked for is at fault."""


class Failure(NamedTuple):
    """Stands in the place of an output."""

    problem: str
    cause: BaseException | None = None


class Pair(NamedTuple):
    """Two designs that run on the same stream, or their two outputs."""

    first: Any
    second: Any


class Designs(tuple[Any, ...]):
    """Models that are run in turn. With k of them, run i·k + j is replication i of j."""


def child_seed(entropy: int, index: int) -> np.random.SeedSequence:
    """`SeedSequence(entropy).spawn(index + 1)[index]`, without making the others."""
    return np.random.SeedSequence(entropy, spawn_key=(index,))


def run_one(model: Any, entropy: int, index: int, streams: list[Any] | None = None) -> Any:
    """The output of one replication, or a `Failure`. Its generator is added to `streams`."""
    if isinstance(model, Designs):
        index, place = divmod(index, len(model))
        model = model[place]
    if isinstance(model, Pair):
        both = Pair(*(run_one(design, entropy, index, streams) for design in model))
        return next((output for output in both if isinstance(output, Failure)), both)
    rng = np.random.default_rng(child_seed(entropy, index))
    if streams is not None and not streams:
        streams.append(rng)
    try:
        return plain_output(model(rng))
    except (Exception, SystemExit) as error:
        return Failure(_describe(error), error)


def failed(
    failure: Failure, entropy: int, index: int, design: str | None = None
) -> ReplicationError:
    """The error to raise, still without its `result` and `outputs`. A refusal is raised here."""
    if isinstance(failure.cause, RefusalError):
        raise InputError(str(failure.cause))
    whose = "" if design is None else f" of {design!r}"
    error = ReplicationError(
        f"replication {index}{whose} failed: {failure.problem}. Its seed is "
        f"SeedSequence({entropy}, spawn_key=({index},))"
    )
    vars(error).update(index=index, _entropy=entropy)
    error.__cause__ = failure.cause
    return error


class Runner:
    """Runs each replication when it is asked for. `ready` holds outputs not yet taken."""

    def __init__(self, model: Any, entropy: int, ready: dict[int, Any]) -> None:
        self.model, self.entropy, self.ready = model, entropy, ready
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
        self._workers = getattr(executor, "_max_workers", 0) or os.cpu_count() or 1
        client = getattr(executor, "_client", executor)  # Dask's own executor has one
        self._cluster = Cluster(client) if hasattr(client, "get_executor") else None
        self._executor = self._cluster if self._cluster and client is executor else executor
        self._running: dict[Future[Any], list[int]] = {}
        self._finished: SimpleQueue[Future[Any]] = SimpleQueue()
        self._next = 0
        self._failures: set[int] = set()  # nothing after one is needed
        self._block = 1
        self._repeats = Repeats()

    def work(self, index: int, due: int, limit: int) -> None:
        if self._cluster and (loss := self._cluster.loss()):
            self.ready[index] = Failure(loss)
            return
        workers = self._cluster.threads if self._cluster else self._workers
        if past := {i for i in self._failures if i % self.width in self.dropped}:
            self._failures -= past
            self._next = index  # the rest of its block was not run
        spacing = self.width // (self.width - len(self.dropped))
        # Past `due` the work may be wasted, but without it workers would idle at every check.
        end = min(due + 2 * workers * self._block * spacing, limit, *self._failures)
        size = max(min(self._block, (end - index) // (2 * workers * spacing)), 1)
        self._next = max(self._next, index)
        while len(self._running) < 2 * workers and (block := [*islice(self._unsent(end), size)]):
            self._submit(block)
        with suppress(Empty):
            self._collect(self._finished.get(timeout=_POLL_SECONDS))

    def close(self) -> None:
        # A process pool has queued them already, and in Python 3.11 a cancelled future crashes its
        # manager if a worker then dies. A lost scheduler would never answer.
        lost = self._cluster and self._cluster.close()
        for future in list(self._running):
            if future.done():
                self._collect(future)
            elif not (lost or isinstance(self._executor, ProcessPoolExecutor)):
                future.cancel()

    def _unsent(self, end: int) -> Iterator[int]:
        sent = {
            index for block in self._running.values() if block[-1] >= self._next for index in block
        }
        while (index := self._next) < end:
            self._next += 1
            if not (index in self.ready or index in sent or index % self.width in self.dropped):
                yield index

    def _submit(self, block: list[int]) -> None:
        try:
            future = self._executor.submit(_run_block, self.model, self.entropy, block)
        except Exception as error:  # broken, or shut down
            future = Future()
            future.set_exception(error)
        self._running[future] = block
        future.add_done_callback(self._finished.put)

    def _collect(self, future: Future[Any]) -> None:
        block = self._running.pop(future)
        try:
            outputs, seconds, trace = future.result()
        except Exception as error:
            problem = (self._cluster and self._cluster.loss()) or (
                f"the executor lost it ({_describe(error)}); if a worker died, the cause may be "
                f"any replication from {block[0] // self.width} to {(self._next - 1) // self.width}"
            )
            outputs, trace = [Failure(problem, error)], None
        else:
            fitting = int(_TASK_SECONDS * len(outputs) / max(seconds, 1e-6))
            self._block = max(min(fitting, 2 * self._block), 1)
        self.ready.update(zip(block, outputs, strict=False))
        if isinstance(outputs[-1], Failure):
            self._failures.add(block[len(outputs) - 1])
        elif trace:
            design = block[0] % self.width
            same = [y for i, y in zip(block, outputs, strict=True) if i % self.width == design]
            self._repeats.add(trace, block[-1] // self.width, design, same)


def _run_block(model: Any, entropy: int, block: list[int]) -> tuple[list[Any], float, Trace]:
    """In a worker: the outputs up to the first failure, and the time that they took."""
    before, streams = global_state(), list[np.random.Generator]()
    started, outputs = time.perf_counter(), []
    for index in block:
        output = run_one(model, entropy, index, streams)
        if isinstance(output, Failure):
            outputs.append(output._replace(cause=_portable(output.cause)))
            break
        outputs.append(output)
    return outputs, time.perf_counter() - started, Trace.since(before, streams[0])


def _portable(error: Any) -> BaseException:
    """A copy that survives the way back. An exception that did not would break a process pool."""
    try:
        copy: BaseException = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(_describe(error))
    copy.add_note("In the worker:\n" + "".join(traceback.format_exception(error)).rstrip())
    return copy


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")

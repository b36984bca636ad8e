"""One replication: a model on its numbered random stream, and what it means if that fails."""

from collections.abc import Callable, MutableMapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.random import PCG64, Generator, SeedSequence

from steadystop._errors import InputError
from steadystop.replications._returned import plain_output

Model: TypeAlias = Callable[[np.random.Generator], Any]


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
        return SeedSequence(self._entropy, spawn_key=(self.index,))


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


def run_one(model: Any, entropy: int, index: int, streams: list[Any] | None = None) -> Any:
    """The output of one replication, or a `Failure`. An empty `streams` gets its generator.

    The stream is that of `SeedSequence(entropy).spawn(index + 1)[index]`.
    """
    # A trivial model costs microseconds, so the common case takes as few calls as it can.
    if isinstance(model, tuple):
        if isinstance(model, Designs):
            index, place = divmod(index, len(model))
            return run_one(model[place], entropy, index, streams)
        if isinstance(model, Pair):
            return _run_pair(model, entropy, index, streams)
    rng = Generator(PCG64(SeedSequence(entropy, spawn_key=(index,))))  # as `default_rng` does
    if streams is not None and not streams:
        streams.append(rng)
    try:
        output = model(rng)
        return output if type(output) is float else plain_output(output)
    except (Exception, SystemExit) as error:
        return Failure(describe(error), error)


def _run_pair(pair: Pair, entropy: int, index: int, streams: list[Any] | None) -> Pair | Failure:
    first = run_one(pair.first, entropy, index, streams)
    second = run_one(pair.second, entropy, index, streams)
    for output in (first, second):
        if isinstance(output, Failure):
            return output
    return Pair(first, second)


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


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")

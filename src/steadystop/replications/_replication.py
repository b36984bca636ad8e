"""One replication: a model on its numbered random stream, and what it means if that fails."""

from collections.abc import Callable, MutableMapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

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
        first = run_one(model.first, entropy, index, streams)
        second = run_one(model.second, entropy, index, streams)
        for output in (first, second):
            if isinstance(output, Failure):
                return output
        return Pair(first, second)
    rng = np.random.default_rng(child_seed(entropy, index))
    if streams is not None and not streams:
        streams.append(rng)
    try:
        return plain_output(model(rng))
    except (Exception, SystemExit) as error:
        return Failure(describe(error), error)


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

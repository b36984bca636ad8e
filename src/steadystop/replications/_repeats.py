"""Signs that worker processes draw the same random numbers, from copies of one generator."""

import os
import pickle
import warnings
import zlib
from collections import defaultdict
from typing import Any, NamedTuple, Self

import numpy as np

_MOST = 1000  # copies show at the start, so no more than these are remembered
_ADVICE = (
    "so replications are not independent and the interval is too narrow. Each worker has a copy "
    "of any global generator: draw from the generator that the model is given, or seed the other "
    "from it in each replication"
)


class RepeatedDraws(UserWarning):
    """Replications on different workers used the same random numbers."""


def global_state() -> int:
    """A fingerprint of numpy's global generator. Python's own is reseeded in a forked worker."""
    return zlib.crc32(pickle.dumps(np.random.get_state(legacy=False)))


class Trace(NamedTuple):
    """Where a block of replications took its random numbers."""

    process: int
    before: int  # the global state
    after: int
    unused: bool  # the first left its own generator alone

    @classmethod
    def since(cls, before: int, rng: Any) -> Self:
        seed = rng.bit_generator.seed_seq
        at_start = rng.bit_generator.state == np.random.default_rng(seed).bit_generator.state
        unused = at_start and not seed.n_children_spawned
        return cls(os.getpid(), before, global_state(), unused)


class Repeats:
    """Warns once. Equal outputs alone prove nothing, since counts and events repeat by chance."""

    def __init__(self) -> None:
        self._moves: dict[tuple[int, int], int] = {}  # each with its last replication
        self._outputs: dict[int, list[int]] = defaultdict(list)  # of each design, as hashes
        self._warned = False

    def add(self, trace: Trace, last: int, design: int, outputs: list[Any]) -> None:
        if self._warned or trace.process == os.getpid():
            return
        move = (trace.before, trace.after)
        seen = self._outputs[design]
        # Designs that seed the global generator from one stream rightly leave it alike.
        if move in self._moves and self._moves[move] != last:
            self._warn("two workers drew the same numbers from numpy's global generator")
        elif trace.unused and len(seen) < _MOST:
            seen.extend(hash(pickle.dumps(output)) for output in outputs)
            distinct = len(set(seen))
            if 1 < distinct < len(seen):  # a constant output shows nothing
                self._warn(
                    "the model ignores its generator, and some of its outputs are duplicates"
                )
        if trace.before != trace.after and len(self._moves) < _MOST:
            self._moves[move] = last

    def _warn(self, sign: str) -> None:
        self._warned = True
        warnings.warn(f"{sign}, {_ADVICE}", RepeatedDraws, stacklevel=2)

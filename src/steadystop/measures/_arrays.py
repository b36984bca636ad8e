"""The fixed memory of an array that is observed whole at each step, with or without chains."""

import math
from dataclasses import fields
from threading import RLock
from typing import NamedTuple

import numpy as np

from steadystop.measures._chains import ChainCells
from steadystop.measures._chunk import Piece
from steadystop.measures._memory import add, position
from steadystop.measures._rows import RowAccumulator
from steadystop.stats._cells import Cells, Floats, RowCells

MOST_DRAWS = 4_000_000  # values kept for comparing chains, unless that leaves under 64 steps
_BLOCK = 32


class ArrayAccumulator:
    """With chains, the series are each element's mean over the chains, then its spread over them.

    So the chains need not be independent. Every `stride`-th step is also kept whole.
    """

    def __init__(self, skip: int, width: int, chains: int, steps: int = 0) -> None:
        """`chains` is 0 if there are none. `steps` is how many to keep whole, if not the usual."""
        self.skip = skip
        self.width = width
        self.chains = chains
        self.rows = RowAccumulator(skip, 2 * width if chains else width)
        room = 0
        if chains:
            wanted = steps or min(max(MOST_DRAWS // (width * chains), 64), 4096)
            room = (wanted // 2 + 1) * 2  # even, so that it can be halved
        self.draws = np.zeros((room, chains, width))
        self.n = 0
        self.stride = 1
        self.lock = RLock()
        self._block: tuple[tuple[int, int], RowCells] | None = None

    def add(self, piece: Piece) -> None:
        """Its one term has the shape of a step in each row."""
        with self.lock:
            if self.chains and piece.n:
                steps = piece.terms[0].reshape(piece.n, self.chains, self.width)
                self._keep(steps)
                with np.errstate(over="ignore", invalid="ignore"):
                    shifts = steps - steps[:, :1]  # so that a large level costs no digits
                    piece = piece._replace(terms=[steps[:, 0] + shifts.mean(1), shifts.std(1)])
            add(self.rows, piece)
            self.n += piece.n

    def cells(self, series: int) -> Cells:
        """Neighbours are copied together, since they lie together and are asked for in turn."""
        first = series - series % _BLOCK
        key = first, position(self.rows).seen
        if self._block is None or self._block[0] != key:
            self._block = key, self.rows.columns(slice(first, first + _BLOCK))
        return self._block[1].column(series - first)

    def _keep(self, steps: Floats) -> None:
        first = self.n - self.skip  # the place of the first of these after a given warm-up
        end = first + len(steps)
        while end > len(self.draws) * self.stride:
            self.draws[: len(self.draws) // 2] = self.draws[::2].copy()
            self.stride *= 2
        places = np.arange(math.ceil(max(first, 0) / self.stride), math.ceil(end / self.stride))
        self.draws[places] = steps[places * self.stride - first]


class Element(NamedTuple):
    """Stands in a measure's state for the accumulator that the elements share."""

    whole: ArrayAccumulator
    place: int

    def _summary(self) -> Cells:
        whole = self.whole
        with whole.lock:
            level = whole.cells(self.place)
            if not whole.chains:
                return level
            kept = max(math.ceil((whole.n - whole.skip) / whole.stride), 0)
            return ChainCells(
                **{field.name: getattr(level, field.name) for field in fields(level)},
                between=whole.cells(whole.width + self.place),
                draws=whole.draws[:kept, :, self.place].copy(),
                stride=whole.stride,
            )

"""What the rest of the package may do with an accumulator, whose own members are private."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from steadystop.inputs._observations import Position
from steadystop.measures._chunk import Piece


def summarize(accumulator: Any) -> Any:
    """A still copy: `Cells`, `RowCells` or a `Sketch`. Safe from any thread."""
    return accumulator._summary()


def position(accumulator: Any) -> Position:
    return Position(accumulator._n + accumulator._omitted, accumulator._last)


def add(accumulator: Any, piece: Piece) -> None:
    accumulator._omitted += piece.omitted
    accumulator._add(piece.terms, piece.times)
    if piece.end_time is not None:
        accumulator._last = piece.end_time


def dump_state(accumulator: Any, names: Iterable[str]) -> dict[str, Any]:
    """Numbers as they are, and arrays as little-endian float64."""
    state = {}
    for name in names:
        value = getattr(accumulator, f"_{name}")
        state[name] = value if np.isscalar(value) else np.array(value, "<f8").tobytes()
    return state


def load_state(accumulator: Any, state: Mapping[str, Any]) -> None:
    """The inverse of `dump_state`. Raises `ValueError` for what would be unsafe to go on with."""
    for name, value in state.items():
        if isinstance(value, bytes):
            array = np.frombuffer(value, "<f8").astype(float)
            empty = getattr(accumulator, f"_{name}")
            if len(array) != len(empty):
                raise ValueError(f"{name} has the wrong length")
            value = array.tolist() if isinstance(empty, list) else array
        setattr(accumulator, f"_{name}", value)
    filled = state.get("filled", 0)
    if not (accumulator._sound() and 0 <= filled < (accumulator._size or 1)):
        raise ValueError("a count is out of range")

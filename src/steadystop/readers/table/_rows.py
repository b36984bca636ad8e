"""Rows of numbers, as they go from the table to the stages that find their meaning."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from steadystop.readers._block import Floats, Ints
from steadystop.readers.table._columns import ColumnSelection


class Marks(NamedTuple):
    """How many of each of the format's own marks stand above a row."""

    file: int = 0
    run: int = 0  # the format says that another replication begins
    header: int = 0
    numbering: int = 0  # the counter was reset, but the same series goes on


@dataclass(frozen=True)
class Rows:
    """The last axis of each array is the rows. NaN and infinity are as in a `Block`."""

    selection: ColumnSelection
    origin: Marks
    values: Floats  # for each slot of the selection
    lines: Ints
    steps: Floats  # of the counter, or NaN
    runs: Ints
    groups: Ints  # under `by`
    labelled: bool = False  # the slot `label` is known to say which replication a row is of

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, part: Any) -> "Rows":
        return replace(self, **{name: getattr(self, name)[..., part] for name in _ARRAYS})

    @property
    def measures(self) -> dict[str, Floats]:
        return dict(zip(self.selection.measures, self.values, strict=False))

    def same_table(self, other: "Rows") -> bool:
        return self.selection is other.selection and self.origin == other.origin

    def followed_by(self, other: "Rows") -> "Rows":
        joined: dict[str, Any] = {}
        for name in _ARRAYS:
            joined[name] = np.hstack([getattr(self, name), getattr(other, name)])
        return replace(self, **joined)


_ARRAYS: Any = ("values", "lines", "steps", "runs", "groups")

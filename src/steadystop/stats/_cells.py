"""A series reduced to equal cells: what the analysis works on, whatever the source."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np

Floats: TypeAlias = np.ndarray[tuple[int, ...], np.dtype[np.float64]]


@dataclass(frozen=True, eq=False)
class Cells:
    """Lengths are counts of observations, or spans of time for a time-weighted series."""

    means: Floats
    spreads: Floats  # standard deviation within each cell
    size: float
    start: float  # length that comes before the first cell
    open_share: float  # how full the last, unfinished cell is
    open_mean: float
    n: int
    omitted: int = 0

    def __len__(self) -> int:
        return len(self.means)

    @property
    def length(self) -> float:
        return (len(self) + self.open_share) * self.size

    def drop(self, count: int) -> Self:
        """Without the first `count` cells."""
        return replace(
            self,
            means=self.means[count:],
            spreads=self.spreads[count:],
            start=self.start + count * self.size,
        )

    def head(self, count: int) -> Self:
        """The series as it stood after `count` cells."""
        share = (self.start + count * self.size) / (self.start + self.length)
        return replace(
            self,
            means=self.means[:count],
            spreads=self.spreads[:count],
            open_share=0.0,
            n=round(self.n * share),
        )


@dataclass(frozen=True, eq=False)
class RowCells:
    """The cells of several series that advance together. Arrays have a row for each series."""

    means: Floats
    spreads: Floats
    size: float
    start: float
    open_share: float
    open_means: Floats
    open_spreads: Floats
    n: int
    omitted: int = 0

    def __len__(self) -> int:
        return int(self.means.shape[1])

    def column(self, i: int) -> Cells:
        """The cells of one of the series."""
        return Cells(
            means=self.means[i],
            spreads=self.spreads[i],
            size=self.size,
            start=self.start,
            open_share=self.open_share,
            open_mean=float(self.open_means[i]),
            n=self.n,
            omitted=self.omitted,
        )

    def drop(self, count: int) -> Self:
        """Without the first `count` cells."""
        return replace(
            self,
            means=self.means[:, count:],
            spreads=self.spreads[:, count:],
            start=self.start + count * self.size,
        )

    def head(self, count: int) -> Self:
        """The series as they stood after `count` cells."""
        return replace(
            self,
            means=self.means[:, :count],
            spreads=self.spreads[:, :count],
            open_share=0.0,
            n=round(self.start + count * self.size),
        )

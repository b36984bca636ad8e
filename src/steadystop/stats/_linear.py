"""The delta method on cells: a smooth function of means, as one series with the same error."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from steadystop.stats._cells import Cells, Floats, RowCells


@np.errstate(all="ignore")
def moments(parts: Sequence[RowCells]) -> tuple[Floats, Floats]:
    """The mean and the sample variance of each series over all parts, open cells included."""
    lengths = np.concatenate([_lengths(part) for part in parts])
    filled = lengths > 0
    means = np.hstack([_all_means(part) for part in parts])[:, filled]
    spreads = np.hstack([_all_spreads(part) for part in parts])[:, filled]
    weights = lengths[filled]
    n = lengths.sum()

    # Summing about the last cell keeps a large offset from costing digits.
    mean = means[:, -1] + (means - means[:, -1:]) @ weights / n
    mean_squares = spreads**2 + (means - mean[:, None]) ** 2
    variance = mean_squares @ weights / max(n - 1, 1)
    return mean, variance


@np.errstate(all="ignore")
def linearized(rows: RowCells, mean: Floats, by_mean: Floats, by_variance: Floats) -> Cells:
    """How each cell moves a function with these derivatives, up to a constant."""
    shifts = _all_means(rows) - mean[:, None]
    moves = by_mean @ shifts
    needed = by_variance != 0  # a square that is not needed may overflow
    if needed.any():
        mean_squares = _all_spreads(rows)[needed] ** 2 + shifts[needed] ** 2
        moves += by_variance[needed] @ mean_squares
    return replace(
        rows.column(0),
        means=moves[:-1],
        spreads=np.zeros(len(rows)),
        open_mean=float(moves[-1]) if rows.open_share else 0.0,
    )


def _lengths(rows: RowCells) -> Floats:
    """The length of each cell, with the open one last."""
    return np.asarray(np.append(np.ones(len(rows)), rows.open_share) * rows.size)


def _all_means(rows: RowCells) -> Floats:
    return np.column_stack([rows.means, rows.open_means])


def _all_spreads(rows: RowCells) -> Floats:
    return np.column_stack([rows.spreads, rows.open_spreads])

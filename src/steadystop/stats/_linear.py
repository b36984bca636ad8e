"""The delta method on cells: a smooth function of means, as one series with the same error."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from steadystop.stats._cells import Cells, Floats, RowCells


@np.errstate(all="ignore")
def moments(parts: Sequence[RowCells]) -> tuple[Floats, Floats]:
    """The mean and the sample variance of each series over all parts, open cells included."""
    weights = np.concatenate([np.append(np.ones(len(p)), p.open_share) * p.size for p in parts])
    means = np.hstack([np.column_stack([p.means, p.open_means]) for p in parts])[:, weights > 0]
    spreads = np.hstack([np.column_stack([p.spreads, p.open_spreads]) for p in parts])[
        :, weights > 0
    ]
    weights, n = weights[weights > 0], weights.sum()
    mean = means[:, -1] + (means - means[:, -1:]) @ weights / n
    return mean, (spreads**2 + (means - mean[:, None]) ** 2) @ weights / max(n - 1, 1)


@np.errstate(all="ignore")
def linearized(rows: RowCells, mean: Floats, by_mean: Floats, by_variance: Floats) -> Cells:
    """How each cell moves a function with these derivatives, up to a constant."""
    shifts = np.column_stack([rows.means, rows.open_means]) - mean[:, None]
    moves, used = by_mean @ shifts, by_variance != 0  # a square that is not needed may overflow
    if used.any():
        spreads = np.column_stack([rows.spreads, rows.open_spreads])[used]
        moves += by_variance[used] @ (spreads**2 + shifts[used] ** 2)
    last = float(moves[-1]) if rows.open_share else 0.0
    return replace(rows.column(0), means=moves[:-1], spreads=np.zeros(len(rows)), open_mean=last)

"""The regression of a series on its control variates."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from steadystop.stats._batching import batch_means
from steadystop.stats._cells import Floats, RowCells


class Regression(NamedTuple):
    slopes: Floats
    wider: float = 1.0  # the error of the mean, for slopes that come from the same data


def centred_batches(streams: Sequence[RowCells], count: int) -> Floats:
    """About so many batch means in all, a row each: centred, and scaled to equal variance."""
    batch_length = sum(len(rows) * rows.size for rows in streams) / count
    parts = []
    for rows in streams:
        size = max(int(batch_length / rows.size), 1)
        if len(rows) >= 2 * size:
            means = np.column_stack([batch_means(series, size) for series in rows.means])
            parts.append((means - means.mean(0)) * math.sqrt(size * rows.size))
    return np.vstack(parts) if parts else np.zeros((0, len(streams[0].means)))


@np.errstate(all="ignore")
def regress(centred: Floats, trusted: Sequence[bool]) -> Regression:
    """The first column on the `trusted` others. What chance could explain is shrunk to nothing."""
    slopes = np.zeros(len(trusted))
    n = len(centred)
    scales = np.abs(centred).max(0, initial=0)
    used = np.flatnonzero(np.array(trusted) & (scales[1:] > 0))
    if not (len(used) and n > len(used) + 4 and scales[0] > 0 and np.isfinite(scales).all()):
        return Regression(slopes)
    y = centred[:, 0] / scales[0]
    x = centred[:, used + 1] / scales[used + 1]
    solution, _, rank, _ = np.linalg.lstsq(x, y, 1e-8)
    fitted = x @ solution
    residuals = y - fitted
    df = n - rank - 1
    f_statistic = (fitted @ fitted / rank) / (residuals @ residuals / df)
    kept_share = 1 - (1 + 2.5 / math.sqrt(rank)) / f_statistic
    if not kept_share > 0:
        return Regression(slopes)
    slopes[used] = kept_share * solution * scales[0] / scales[used + 1]
    # The fit flatters the variance by about rank / df, and its own error adds as much again.
    return Regression(slopes, math.sqrt(1 + 2 * kept_share * rank / (df - 1)))

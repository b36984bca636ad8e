"""The classical rule for the warm-up."""

import numpy as np

from steadystop.stats._cells import Floats


def mser(y: Floats) -> int:
    """White's marginal standard error rule: the cut, in the first half, that leaves the smallest
    naive standard error."""
    # Sums from the end give what each cut would keep, from the longest cut to none.
    backwards = y[::-1] - y[-1]
    fewest_kept = len(y) - len(y) // 2
    kept = np.arange(fewest_kept, len(y) + 1.0)
    sums = backwards.cumsum()[fewest_kept - 1 :]
    squares = (backwards * backwards).cumsum()[fewest_kept - 1 :]
    squared_errors = (squares - sums * sums / kept) / (kept * kept)
    return int(squared_errors[::-1].argmin())

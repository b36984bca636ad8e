"""Where the initial transient ends."""

from __future__ import annotations

import numpy as np

from steadystop.stats._cells import Floats


def mser(y: Floats) -> int:
    """White's marginal standard error rule: the cut, in the first half, that leaves the smallest
    naive standard error."""
    backwards = y[::-1] - y[-1]
    kept = np.arange(1.0, len(y) + 1)
    sums = np.cumsum(backwards)
    errors = (np.cumsum(backwards * backwards) - sums * sums / kept) / (kept * kept)
    return int(np.argmin(errors[::-1][: len(y) // 2 + 1]))


def warmup(y: Floats) -> int:
    cut = mser(y)
    if cut == 0:
        return 0
    rest = y[cut:].mean()
    whole = y[:cut].mean() - rest
    first = y[: max(cut // 8, 1)].mean() - rest
    if whole * first > 0 and abs(first) >= abs(whole):
        return int(2.5 * cut + 0.5)
    return 0

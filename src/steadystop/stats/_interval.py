"""From a standard error to a half-width."""

from __future__ import annotations

import math
from functools import lru_cache


@lru_cache(maxsize=64)
def t_quantile(df: float, confidence: float) -> float:
    """The two-sided critical value of Student's t."""
    from scipy.special import stdtrit

    return -float(stdtrit(df, (1 - confidence) / 2))


def multiplier(df: float, skew: float, confidence: float) -> float:
    """Standard errors in the half-width, for an estimate whose own skewness is `skew`.

    This is the longer arm of Willink's interval, which is Student's when there is no skew.
    """
    t = t_quantile(df, confidence)
    b = abs(skew) / 6
    if b < 1e-6:
        return t
    return (1 - math.cbrt(1 - 6 * b * (t + b))) / (2 * b)

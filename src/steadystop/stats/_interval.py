"""From a standard error to a half-width."""

import math
from functools import lru_cache


@lru_cache(maxsize=64)
def t_quantile(df: float, confidence: float) -> float:
    """The two-sided critical value of Student's t.

    Importing scipy takes as long as a thousand checks, and would stall the simulation at its
    first. So the usual cases do without it.
    """
    smallest_tail = 1e-4 if df >= 12 else 0.01  # down to which Hill's expansion has six digits
    if df >= 6 and smallest_tail <= 1 - confidence <= 0.5:
        return hill(df, confidence)
    from scipy.special import stdtrit

    return -float(stdtrit(df, (1 - confidence) / 2))


@lru_cache(maxsize=4)
def hill(df: float, confidence: float) -> float:
    """Hill's expansion (1970) of the same: good to four digits from 3 degrees of freedom.

    The letters are those of his algorithm.
    """
    tail = 1 - confidence
    a = 1 / (df - 0.5)
    b = 48 / a**2
    c = ((20700 * a / b - 98) * a - 16) * a + 96.36
    d = ((94.5 / (b + c) - 3) / b + 1) * math.sqrt(a * math.pi / 2) * df
    y = (d * tail) ** (2 / df)
    if y <= 0.05 + a:  # far out in the tail
        inner = 1 / (3 * ((df + 6) / (df * y) - 0.089 * d - 0.822) * (df + 2)) + 0.5 / (df + 4)
        return math.sqrt(df * ((inner * y - 1) * (df + 1) / (df + 2) + 1 / y))

    # Elsewhere the expansion is about the normal quantile.
    z = -normal_quantile(confidence)
    if df < 5:
        c += 0.3 * (df - 4.5) * (z + 0.6)
    c += (((0.05 * d * z - 5) * z - 7) * z - 2) * z + b
    square = z * z
    polynomial = ((0.4 * square + 6.3) * square + 36) * square + 94.5
    y = ((polynomial / c - square - 3) / b + 1) * z
    return math.sqrt(df * math.expm1(a * y * y))


@lru_cache(maxsize=64)
def normal_quantile(confidence: float) -> float:
    """The two-sided critical value of the normal distribution."""
    from statistics import NormalDist

    return -NormalDist().inv_cdf((1 - confidence) / 2)


def multiplier(df: float, skew: float, confidence: float) -> float:
    """Standard errors in the half-width, for an estimate whose own skewness is `skew`.

    This is the longer arm of Willink's interval, which is Student's when there is no skew.
    """
    t = t_quantile(df, confidence)
    b = abs(skew) / 6
    if b < 1e-6:
        return t
    return (1 - math.cbrt(1 - 6 * b * (t + b))) / (2 * b)

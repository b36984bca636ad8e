"""The tests that every observation passes through. Compiled, with the C types in the .pxd."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from steadystop.inputs._numbers import is_rescaled, number
from steadystop.stats._cells import Floats

_COMPILED = not __file__.endswith(".py")


def real(item: Any) -> float:
    """`number`, without a Python call for the usual types. A gap may also come out infinite.

    A quantity such as 5% comes out infinite too, so that a batch checks its unit.
    """
    if isinstance(item, float):
        return item if _COMPILED else float(item)
    if not isinstance(item, int):
        return math.inf if is_rescaled(item) else number(item)
    try:
        return float(item)
    except OverflowError:
        return math.inf


def all_finite(values: Floats) -> bool:
    """One pass and no allocation: x * 0 is 0 for a finite x, and NaN otherwise."""
    if not _COMPILED:
        return bool(np.isfinite(values).all())
    lanes = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    whole = len(values) // 8
    for i in range(whole):
        for k in range(8):
            lanes[k] += values[8 * i + k] * 0.0
    total = 0.0
    for k in range(8):
        total += lanes[k]
    for i in range(8 * whole, len(values)):
        total += values[i] * 0.0
    return total == 0.0

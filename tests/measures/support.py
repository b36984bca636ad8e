import math

import numpy as np
import pytest


def assert_is_the_fit(result, fit, level=0.95, estimate=None):
    """The result holds the figures of this fit, and its interval."""
    value = fit.mean if estimate is None else estimate
    width = fit.half_width(level)
    wanted = {
        "estimate": value,
        "low": value - width,
        "high": value + width,
        "half_width": width,
        "standard_error": fit.error,
        "confidence": level,
        "deleted": fit.deleted,
        "batch_size": fit.batch_size,
        "batches": fit.batches,
        "lag1": fit.lag1,
    }
    assert {key: getattr(result, key) for key in wanted} == pytest.approx(wanted, rel=1e-5)


def rounded_up(x):
    """To two digits."""
    step = 10 ** (math.floor(math.log10(x)) - 1)
    return math.ceil(x / step) * step


def shrunk_regression(y, controls):
    """Least squares, shrunk by the F statistic; and the widening for having fitted it."""
    n, q = controls.shape
    design = np.c_[controls, np.ones(n)]
    slopes, [rest], *_ = np.linalg.lstsq(design, y)
    f = (n * y.var() - rest) / q / (rest / (n - q - 1))
    share = max(1 - (1 + 2.5 / np.sqrt(q)) / f, 0)
    return share * slopes[:q], np.sqrt(1 + 2 * share * q / (n - q - 2))

import math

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

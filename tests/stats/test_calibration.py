"""The standard error of each method and kind, against the exact one.

Coverage moves little with the error, so it needs thousands of runs to show a fault. The error
itself needs a few dozen: 0.85 or 1.2 times the right one fails here.
"""

import numpy as np
import pytest
from scipy import stats

from steadystop import Measure, Study, analyze
from steadystop.stats.methods import METHODS
from tests.stats.support import steady

N = 2000
PHI = 0.4
LAGS = PHI ** np.arange(1, 50)
# N times the variance of each estimate, for an AR(1) of variance 1.
OF_MEAN = (1 + PHI) / (1 - PHI)
OF_SIGN = 1 / 4 + np.arcsin(LAGS).sum() / np.pi  # Sheppard's formula
OF_VARIANCE = 2 + 4 * (LAGS**2).sum()
OF_MEDIAN = OF_SIGN / stats.norm.pdf(0) ** 2


def assert_calibrated(results, variance):
    ratios = [
        result.standard_error**2 * N / variance for result in results if result.standard_error
    ]
    assert len(ratios) > 0.8 * len(results)
    assert 0.92 < np.sqrt(np.mean(ratios)) < 1.1


@pytest.mark.parametrize("method", METHODS)
def test_each_method(method):
    runs = steady(PHI, 150 * N).reshape(-1, N)
    assert_calibrated([analyze(x, method=method) for x in runs], OF_MEAN)


def pooled(x, y):
    study = Study({"x": Measure()})
    study.update_many("x", x[:600], stream="a")
    study.update_many("x", y[600:], stream="b")
    return study.result()["x"]


def held(x, **settings):
    """Each value lasts a quarter of a unit of time."""
    return analyze(np.r_[x, 0], times=np.arange(N + 1) / 4, **settings)


def white(x):
    return np.r_[x[0], (x[1:] - PHI * x[:-1]) / np.sqrt(1 - PHI**2)]


KINDS = {
    "probability": (lambda x, y: analyze(x, above=0), OF_SIGN),
    "quantile": (lambda x, y: analyze(x, quantile=0.5), OF_MEDIAN),
    "time average": (lambda x, y: held(x), OF_MEAN),
    "fraction of time": (lambda x, y: held(x, at_most=0), OF_SIGN),
    "ratio": (
        lambda x, y: analyze({"a": 6 + x, "b": 3 + y}, formula="mean(a) / mean(b)"),
        OF_MEAN * 5 / 9,
    ),
    "variance": (lambda x, y: analyze({"a": x}, formula="var(a)"), OF_VARIANCE),
    "controls": (lambda x, y: analyze({"a": x + 2 * y, "b": y}, controls={"b": 0})["a"], OF_MEAN),
    "streams": (pooled, OF_MEAN),
    "chains": (lambda x, y: analyze(np.c_[x, y], chains=True), OF_MEAN / 2),
    "independent mean": (lambda x, y: analyze(white(x), independent=True), 1),
    "independent probability": (lambda x, y: analyze(white(x), independent=True, above=0), 1 / 4),
    "independent quantile": (
        lambda x, y: analyze(white(x), independent=True, quantile=0.5),
        np.pi / 2,
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind(kind):
    estimate, variance = KINDS[kind]
    results = [estimate(x, y) for x, y in steady(PHI, 80 * N, 1).reshape(40, 2, N)]
    if kind == "chains":
        results = [next(iter(each.values())) for each in results]
    assert_calibrated(results, variance)

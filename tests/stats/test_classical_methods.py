import numpy as np
import pytest
from scipy.signal import periodogram
from scipy.special import digamma, polygamma
from scipy.stats import norm

from steadystop import Monitor, analyze
from tests.stats.reference import batched
from tests.stats.support import fading, fit_of, steady


def lag1(y):
    d = y - y.mean()
    return d[1:] @ d[:-1] / (d @ d)


@pytest.mark.parametrize("method", ["spectral", "sts"])
def test_a_run_deletes_its_warmup_and_stops(method):
    y = 10 + 30 * np.exp(-np.arange(10**5) / 100) + np.random.default_rng(1).normal(size=10**5)
    monitor = Monitor(abs_tol=0.03, method=method)
    assert monitor.update_many(y)
    assert monitor.result().deleted > 400
    assert monitor.result().estimate == pytest.approx(10, abs=0.06)
    assert analyze(y[-50:], method=method).status == "insufficient"
    assert analyze(np.r_[y[:9], np.ones(2000)], method=method).status == "constant"


@pytest.mark.parametrize("n", [100, 395])
def test_the_spectral_method_reads_a_quadratic_off_at_zero(n):
    x = 5 * steady(0.5, n)
    size = max(n // 128, 1)
    means = batched(x, size)
    frequencies, density = periodogram(means, return_onesided=False)
    logs = np.log(batched(density[1:51], 2))
    curve, covariance = np.polyfit(batched(abs(frequencies[1:51]), 2), logs, 2, cov="unscaled")
    # The mean of two periodogram values is gamma distributed, with shape 2.
    bias = digamma(2) - np.log(2) + polygamma(1, 2) * covariance[2, 2] / 2
    fit = fit_of(x, method="spectral", auto_warmup=False)
    assert fit.error**2 == pytest.approx(np.exp(curve[2] - bias) * size / n, rel=1e-3)
    assert (fit.df, fit.batches, fit.batch_size) == (7, len(means), size)
    assert fit.lag1 == pytest.approx(lag1(means))
    assert not fit_of(x[:99], method="spectral", auto_warmup=False).has_interval


def test_standardized_time_series_pool_five_areas_with_the_batch_means():
    x = 5 * steady(0.5, 153)
    batches = x[3:].reshape(5, 30)
    means = batches.mean(1)
    areas = (batches - means[:, None]).cumsum(1).sum(1)
    squares = 12 * areas @ areas / (30**3 - 30) + 4 * 30 * means.var(ddof=1)
    fit = fit_of(x, method="sts", auto_warmup=False)
    assert (fit.error**2, fit.lag1) == pytest.approx((squares / 9 / 153, lag1(means)))
    assert (fit.df, fit.batches, fit.batch_size) == (9, 5, 30)


@pytest.mark.parametrize(("n", "phi"), [(100, 0.1), (333, 0.3)])
def test_the_textbook_method_step_by_step(n, phi):
    verdicts = set()
    for seed in range(25):
        x = steady(phi, n, seed) + 0.3 * steady(0.97, n, 100 + seed)
        first, means = batched(x, n // 100), batched(x, n // 30)
        k = len(means)
        c = 1 - np.sum(np.diff(means) ** 2) / (2 * k * means.var())
        if lag1(first) > 0.2:
            verdict, means = "lag-1", first
        else:
            verdict = "C" if c / np.sqrt((k - 2) / (k * k - 1)) > norm.isf(0.05) else None
        verdicts.add(verdict)
        fit = fit_of(x, method="textbook", auto_warmup=False)
        assert (fit.problem is None) == (verdict is None)
        assert (fit.batches, fit.df) == (len(means), len(means) - 1)
        assert fit.lag1 == pytest.approx(lag1(first))
        assert fit.error**2 == pytest.approx(means.var(ddof=1) * (n // len(means)) / n)
    assert verdicts == {"lag-1", "C", None}


def test_the_textbook_method_deletes_by_mser_and_no_more_than_half():
    x = steady(0, 301) + fading(301, 9, 10)
    cut = np.argmin([x[d:].var() / (301 - d) for d in range(151)])
    fit = fit_of(x, method="textbook")
    assert (fit.deleted, fit.settled, fit.mean) == (cut, cut, pytest.approx(x[cut:].mean()))
    plateau = steady(0, 301) + 9.0 * (np.arange(301) < 150)
    assert not fit_of(plateau, method="textbook").has_interval
    assert not fit_of(x[-99:], method="textbook", auto_warmup=False).has_interval

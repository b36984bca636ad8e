import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from steadystop import InputError, QuantileMonitor, analyze
from tests.series import near, noise, waits


@pytest.mark.parametrize("p", [0.6, 0.95, 0.99])
def test_quantiles_of_the_wait(p):
    monitor = QuantileMonitor(p, rel_tol=0.05)
    assert monitor.update_many(waits(0.5, 1_000_000))
    assert near(monitor.result(), math.log(0.5 / (1 - p)) / 0.5)


@given(p=st.floats(0.01, 0.99), n=st.integers(1, 16_000))
def test_a_short_series_is_kept_exactly(p, n):
    x = noise(n, mean=0)
    exact = np.quantile(x, [p * (1 - 1e-12), p], method="inverted_cdf")
    assert analyze(x, quantile=p, warmup=0).estimate in exact


@pytest.mark.parametrize(("p", "offset"), [(0.001, -5), (0.5, 1e9), (0.9999, 0)])
def test_the_error_of_the_sketch_is_small_beside_the_interval(p, offset):
    x = noise(3_000_000, mean=offset)
    result = analyze(x, quantile=p, warmup=0)
    assert abs(result.estimate - np.quantile(x, p)) < 0.25 * result.half_width


def test_a_quantile_inside_a_mass_at_zero_is_exactly_zero():
    monitor = QuantileMonitor(0.25, rel_tol=0.05)
    assert monitor.update_many(waits(0.5, 50_000))
    assert (monitor.result().low, monitor.result().high) == (0, 0)


def test_ties():
    dice = np.random.default_rng(0).integers(1, 7, 100_000)
    assert analyze(dice, quantile=0.95, rel_tol=0.01).estimate == 6
    between = analyze(dice, quantile=0.5, rel_tol=0.01, confidence=0.9999)
    assert (between.status, between.low, between.high) == ("running", 3, 4)


def test_a_transient_far_below_a_high_quantile_is_deleted():
    x = noise(100_000) - 20 * np.exp(-np.arange(100_000) / 3000)
    result = analyze(x, quantile=0.99)
    assert result.deleted > 9000
    assert near(result, 12.3263)


def test_heavy_tails_do_not_matter():
    assert near(analyze(np.random.default_rng(0).standard_cauchy(100_000), quantile=0.75), 1)


@pytest.mark.parametrize(
    ("x", "p", "status"),
    [
        (np.full(50_000, 2.0), 0.5, "constant"),
        (noise(1000), 0.9999, "insufficient"),
        (np.arange(50_000.0), 0.5, "warming_up"),
    ],
)
def test_no_interval(x, p, status):
    result = analyze(x, quantile=p, rel_tol=0.5)
    assert (result.status, result.low) == (status, None)


@pytest.mark.parametrize("p", [0, 1, 95, None, "0.5"])
def test_p_is_a_fraction(p):
    with pytest.raises(InputError):
        QuantileMonitor(p)

"""Series that break other tools."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.coverage.cases import NO_STEADY_STATE
from benchmarks.coverage.runs import converges, generators
from steadystop import Monitor, analyze
from tests.series import ar, near, noise, waits


def watched(x, **settings):
    monitor = Monitor(**settings)
    monitor.update_many(x)
    return monitor.result()


@pytest.mark.parametrize("name", NO_STEADY_STATE)
def test_no_steady_state_is_not_converged(name):
    runs = [converges(NO_STEADY_STATE[name], rng) for rng in generators(0, name, 12)]
    assert sum(run.hit for run in runs) <= 1


@pytest.mark.parametrize(
    "x",
    [
        waits(1.05, 100_000),
        1e4 + noise(100_000, mean=0).cumsum(),
        noise(100_000) + np.arange(100_000) * 1e-4,
        np.geomspace(1, 1e24, 100_000) * noise(100_000),
    ],
)
def test_no_steady_state_says_so(x):
    result = analyze(x, rel_tol=0.05)
    assert result.status in ("warming_up", "correlated")
    assert "steady state" in result.reason
    assert result.half_width is None


@pytest.mark.parametrize("value", [0.0, 0.1, -1e300])
def test_a_constant_series(value):
    result = watched(np.full(100_003, value), rel_tol=0.5, abs_tol=1)
    assert (result.status, result.estimate, result.half_width) == ("constant", value, None)
    assert "rare event" in result.reason


def test_zeros_before_a_rare_event():
    monitor = Monitor(abs_tol=0.01)
    assert not monitor.update_many(np.zeros(50_000))
    assert not monitor.update(1)
    assert not monitor.update_many(np.zeros(20_000))
    assert monitor.result().status == "insufficient"
    assert "rare events" in monitor.result().reason


@pytest.mark.parametrize("start", [1, 500, 2500, 20_000])
@pytest.mark.parametrize("value", [10.0, 10.1, 0.0])
def test_a_tail_of_identical_values(start, value):
    x = np.concatenate([noise(start), np.full(300_000, value)])
    assert watched(x, rel_tol=0.05 if start < 3000 else 0.0005).status == "constant"


def test_a_mean_of_zero_needs_an_absolute_target():
    result = watched(noise(200_000, mean=0), rel_tol=0.05)
    assert result.status == "running"
    assert "cannot be met" in result.reason
    assert "abs_tol" in result.reason
    assert watched(noise(200_000, mean=0), rel_tol=0.05, abs_tol=0.01).status == "converged"


def test_a_negative_mean_mirrors_a_positive_one():
    x = waits(0.5, 100_000)
    up, down = watched(x, rel_tol=0.1), watched(-x, rel_tol=0.1)
    assert (down.status, down.n, down.low) == ("converged", up.n, -up.high)


def test_one_wild_first_value():
    x = noise(50_000)
    x[0] = 1e7
    result = watched(x, rel_tol=0.002)
    assert result.status == "converged"
    assert 0 < result.deleted < 500
    assert result.effective_n == pytest.approx(result.n, rel=0.5)
    assert near(result, 10)


def test_a_large_offset_costs_no_digits():
    x = noise(1_000_000, mean=0)
    plain, shifted = analyze(x), analyze(x + 1e9)
    assert shifted.estimate - 1e9 == pytest.approx(plain.estimate, abs=3e-7)
    assert shifted.half_width == pytest.approx(plain.half_width, rel=1e-4)


@pytest.mark.parametrize("scale", [1e-300, 1e-150, 1e150, 1e300])
def test_any_scale(scale):
    x = ar(0.9, 100_000)
    plain, scaled = watched(x, rel_tol=0.01), watched(x * scale, rel_tol=0.01)
    assert (scaled.status, scaled.n) == ("converged", plain.n)
    assert scaled.half_width / scale == pytest.approx(plain.half_width)


@pytest.mark.parametrize("period", [2, 7, 64, 333, 1000])
@pytest.mark.parametrize("sd", [0, 0.5])
def test_periodic(period, sd):
    x = 10 + np.cos(np.arange(500_000) * 2 * np.pi / period) + sd * noise(500_000, mean=0)
    result = watched(x, rel_tol=0.01)
    assert result.status == "converged"
    assert near(result, 10)


def test_negative_correlation_shortens_the_run():
    result = watched(ar(-0.8, 100_000), rel_tol=0.001)
    assert result.effective_n > 3 * result.n
    assert near(result, 10)


def test_a_short_series_is_provisional():
    x = noise(30)
    result = analyze(x, rel_tol=0.5)
    assert (result.status, result.n_needed) == ("insufficient", 100)
    assert result.low < 10 < result.high
    assert analyze(x[:19]).low is None
    assert result.estimate == pytest.approx(x.mean())
    assert "provisional" in result.reason
    assert "100" in result.reason


def test_a_run_short_beside_its_memory_says_how_long_it_must_be():
    result = analyze(ar(0.995, 5000, mean=0))
    assert result.status == "correlated"
    assert f"{result.n_needed:,}" in result.reason
    assert result.n_needed > 5000


@pytest.mark.filterwarnings("error")
@given(
    pattern=st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=8),
    lengths=st.tuples(st.integers(1, 400), st.integers(1, 400)),
    settings=st.sampled_from([{}, {"quantile": 0.7}, {"method": "textbook"}, {"above": 0}]),
)
def test_any_finite_numbers_give_a_finite_result(pattern, lengths, settings):
    result = analyze(np.tile(np.repeat(pattern, lengths[0]), lengths[1]), rel_tol=0.1, **settings)
    numbers = [v for v in result.to_dict().values() if isinstance(v, float)]
    assert np.isfinite(numbers).all()
    assert result.low is None or result.low <= result.estimate <= result.high

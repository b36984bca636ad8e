import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from steadystop import InputError, analyze, prediction_interval, replications_needed


def independent(values, **settings):
    return analyze(values, independent=True, **settings)


@pytest.fixture
def fifty():
    """Skewed, with the mean and S of the textbook's fifty replications."""
    y = np.arange(50.0) ** 8
    return 11.8935 + 24.9529 * (y - y.mean()) / y.std(ddof=1)


@pytest.mark.parametrize(("level", "ends"), [(0.95, (4.802, 18.985)), (0.99, (2.436, 21.351))])
def test_worked_interval(fifty, level, ends):
    result = independent(fifty, confidence=level)
    assert (result.low, result.high) == pytest.approx(ends, abs=5e-4)
    assert (result.status, result.n, result.deleted) == ("running", 50, 0)
    assert "skewed" in result.reason


def test_worked_number_needed(fifty):
    assert replications_needed(fifty, abs_tol=2) == independent(fifty, abs_tol=2).n_needed == 598
    assert replications_needed(fifty, rel_tol=2 / 11.8935) == 598
    assert independent(fifty, abs_tol=8).status == "converged"


def test_worked_quantile():
    result = independent(np.random.default_rng(0).permutation(100) + 1, quantile=0.75)
    assert (result.low, result.estimate, result.high) == (66, 75, 84)
    assert independent(range(1, 101), quantile=0.07).estimate == 7


@given(st.integers(2, 3000), st.floats(0.01, 0.99), st.sampled_from([0.8, 0.95, 0.99]))
def test_quantile_ranks_cover_or_say_how_many_would(n, p, level):
    result = independent(np.arange(1, n + 1), quantile=p, confidence=level)
    if result.low is None:
        assert result.status == "insufficient"
        result = independent(np.arange(1, result.n_needed + 1), quantile=p, confidence=level)
    below = stats.binom(result.n, p)
    assert below.cdf(result.high - 1) - below.cdf(result.low - 1) >= level
    assert result.low <= result.estimate <= result.high


@given(st.integers(1, 200), st.integers(1, 200))
def test_probability_is_wilsons(yes, no):
    values = [2.0] * yes + [1.0] * no
    result = independent(values, above=1)
    expected = stats.binomtest(yes, yes + no).proportion_ci(method="wilson")
    assert (result.low, result.high) == pytest.approx(tuple(expected))
    assert 0 <= result.low < result.estimate < result.high <= 1
    assert independent(values, at_most=1).estimate == pytest.approx(1 - result.estimate)


def test_event_never_seen_gets_a_bound_and_no_interval():
    result = independent(range(100), above=500, abs_tol=0.5)
    assert (result.status, result.estimate, result.low) == ("constant", 0, None)
    assert "below 0.03" in result.reason


@pytest.mark.parametrize(
    ("values", "status"),
    [([], "insufficient"), ([3], "insufficient"), ([0.1] * 7, "constant")],
)
def test_no_interval(values, status):
    result = independent(values, rel_tol=0.5)
    assert (result.status, result.half_width) == (status, None)


def test_zero_mean_suggests_abs_tol():
    result = independent([-1, 1] * 20, rel_tol=0.1)
    assert (result.status, result.n_needed) == ("running", None)
    assert "abs_tol" in result.reason


@pytest.mark.parametrize(("scale", "shift"), [(1e-200, 0), (1e200, 0), (1, 1e9), (-1, 0)])
def test_any_scale(fifty, scale, shift):
    width = independent(fifty * scale + shift).half_width
    assert width / abs(scale) == pytest.approx(independent(fifty).half_width)


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=12),
    st.sampled_from([{}, {"quantile": 0.5}, {"above": 0}]),
)
def test_every_result_is_fit_for_json(values, kind):
    result = independent(values, rel_tol=0.01, **kind)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["n"] == len(values)


def test_nan_policy():
    with pytest.raises(InputError, match="observation 2 is nan"):
        independent([1, math.nan, 3])
    result = independent([1, math.nan, 3, None], nan_policy="omit")
    assert (result.estimate, result.n, result.omitted) == (2, 2, 2)


def test_prediction_interval_holds_the_next_value():
    runs = np.random.default_rng(0).normal(5, 2, (3000, 6))
    ends = np.array([prediction_interval(run[:5], 0.9) for run in runs])
    held = (ends[:, 0] <= runs[:, 5]) & (runs[:, 5] <= ends[:, 1])
    assert held.mean() == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: prediction_interval([1]), "at least 2"),
        (lambda: prediction_interval([1, 1]), "do not vary"),
        (lambda: prediction_interval([1, 2], 95), "did you mean 0.95"),
        (lambda: replications_needed([1, 2]), "give a target"),
        (lambda: replications_needed([-1, 1], rel_tol=0.1), "abs_tol"),
    ],
)
def test_refusals(call, text):
    with pytest.raises(InputError, match=text):
        call()

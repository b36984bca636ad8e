"""Each kind of measure on independent values, against scipy."""

import math
import re

import numpy as np
import pytest
from scipy import stats

from steadystop import Measure, analyze, replicate
from steadystop.stats._independent import fewest_to_stop, guarded_half_width, moments
from tests.stats.support import steady

Y = 10 + 2 * steady(0, 50, 1)
Z = stats.norm.isf(0.025)


def alone(y, **settings):
    return analyze(y, independent=True, **settings)


def replayed(y, **settings):
    outputs = iter(y)
    return replicate(lambda rng: next(outputs), progress=False, **settings)


@pytest.mark.parametrize("n", [2, 3, 50])
def test_a_mean(n):
    y = Y[:n]
    result = alone(y, confidence=0.9)
    assert (result.low, result.high) == pytest.approx(
        stats.t.interval(0.9, n - 1, y.mean(), stats.sem(y))
    )
    assert result.standard_error == pytest.approx(stats.sem(y))
    assert (result.effective_n, result.inefficiency, result.deleted, result.omitted) == (n, 1, 0, 0)
    assert (result.status, result.reason, result.n_needed) == ("running", "No target is set.", None)


def test_the_number_needed():
    width = alone(Y).half_width
    met = alone(Y, abs_tol=width)
    assert (met.status, met.n_needed) == ("converged", 50)
    assert alone(Y, abs_tol=2 * width).n_needed == 50
    assert alone(Y, abs_tol=0.999 * width).n_needed == 51
    far = alone(Y, rel_tol=0.001)
    assert far.n_needed == math.ceil((Z * Y.std(ddof=1) / (0.001 * Y.mean())) ** 2)
    assert f"about {far.n_needed:,} replications" in far.reason


@pytest.mark.parametrize("widths", [0.99, -0.99, 1.01, -1.01])
def test_a_mean_that_cannot_be_told_from_zero_has_no_forecast(widths):
    y = Y - Y.mean() + widths * alone(Y).half_width
    result = alone(y, rel_tol=0.1)
    assert (result.n_needed is None) == ("abs_tol" in result.reason) == (abs(widths) < 1)
    assert alone(y, rel_tol=0.1, abs_tol=0.01).n_needed > 50


@pytest.mark.parametrize(
    ("n", "ones"), [(10, 3), (20, 5), (30, 7), (30, 29), (60, 10), (100, 14), (100, 13)]
)
def test_skewed_outputs_are_held_to_cochrans_rule(n, ones):
    y = 1.0 * (np.arange(n) < ones)
    skew = (1 - 2 * y.mean()) / y.std()
    enough = 25 * skew**2
    said = f"fewer than about {float(f'{enough:.2g}'):,.0f} replications"
    assert (said in alone(y).reason) == (n < enough and abs(skew) > 1)


@pytest.mark.parametrize("kind", [{}, {"above": 0}])
@pytest.mark.parametrize("n", [0, 1])
def test_fewer_than_two_values(n, kind):
    result = alone(Y[:n], **kind)
    assert (result.status, result.low, result.n_needed) == ("insufficient", None, 2)


def test_values_that_are_constant_or_too_large():
    assert alone([3, 3, 3]).status == alone([3] * 20, quantile=0.5).status == "constant"
    assert "too large" in alone([1.7e308, 1.2e308]).reason


def test_a_probability():
    y = np.round(Y)
    k = int(np.sum(y > 11))
    low, high = stats.binomtest(k, 50).proportion_ci(0.95, "wilson")
    result = alone(y, above=11, abs_tol=0.01)
    assert (result.low, result.estimate, result.high) == pytest.approx((low, k / 50, high))
    assert result.standard_error == pytest.approx(np.std(y > 11) / math.sqrt(50))
    assert result.n_needed == math.ceil(np.var(y > 11) * (Z / 0.01) ** 2)
    assert alone(y, at_most=11).low == pytest.approx(1 - high)
    assert alone([0, 1], above=0).low is not None


@pytest.mark.parametrize("n", [2, 50])
def test_an_event_that_never_or_always_happened_gets_the_exact_bound(n):
    bound = stats.beta.ppf(0.9, 1, n)
    never, always = alone(Y[:n], above=99, confidence=0.9), alone(Y[:n], at_most=99, confidence=0.9)
    assert (never.status, never.estimate, always.status, always.estimate) == (
        "constant",
        0,
        "constant",
        1,
    )
    assert (
        f"in no replication, which shows only that its probability is below {bound:.2g};"
        in never.reason
    )
    assert f"within {bound:.2g} of 1" in always.reason


@pytest.mark.parametrize("p", [0.08, 0.4, 0.92])
def test_a_quantile(p):
    ordered = np.sort(Y)
    low = ordered[int(stats.binom.ppf(0.025, 50, p)) - 1]
    high = ordered[int(stats.binom.isf(0.025, 50, p))]
    value = ordered[round(50 * p) - 1]
    width = max(high - value, value - low)
    result = alone(Y, quantile=p, abs_tol=width / 3.3)
    assert (result.low, result.estimate, result.high, result.half_width) == (
        low,
        value,
        high,
        width,
    )
    assert result.standard_error == pytest.approx((high - low) / (2 * Z))
    assert result.n_needed == math.ceil(50 * 3.3**2)
    for end, advised in [(low, True), (high, True), (low - 0.01, False), (high + 0.01, False)]:
        assert ("abs_tol" in alone(Y - end, quantile=p, rel_tol=1e-3).reason) == advised


@pytest.mark.parametrize("p", [0.05, 0.95])
def test_a_quantile_that_the_values_do_not_enclose(p):
    needed = next(n for n in range(999) if 0.95**n <= 0.025)
    result = alone(Y, quantile=p)
    assert (result.status, result.low, result.n_needed) == ("insufficient", None, needed)
    assert f"the {p}-quantile" in result.reason


SKEWED = np.exp(steady(0, 2000, 2) / 2)


def test_a_number_that_the_outputs_chose_gets_the_guarded_interval():
    result = replayed(SKEWED, rel_tol=0.1)
    m = moments(SKEWED[: result.n])
    assert result.status == "converged"
    assert result.n >= fewest_to_stop(m.skew, 0.95)
    assert (result.estimate, result.half_width) == pytest.approx(
        (m.mean, guarded_half_width(m, 0.95))
    )


def test_the_guard_is_forecast_as_it_will_be_at_the_end():
    result = replayed(SKEWED, abs_tol=0.01, max_n=80)
    m = moments(SKEWED[:80])
    end = m._replace(n=math.ceil((Z * m.sd / 0.01) ** 2))
    assert result.n_needed == math.ceil(end.n * (guarded_half_width(end, 0.95) / 0.01) ** 2)
    assert result.reason.startswith("The budget of 80 replications ran out: the half-width of")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_guarded_quantile_has_its_longer_arm_on_both_sides(sign):
    y = sign * SKEWED
    result = replayed(y, abs_tol=0.2, quantile=0.5)
    plain = alone(y[: result.n], quantile=0.5)
    wanted = plain.estimate - plain.half_width, plain.estimate + plain.half_width
    assert (result.low, result.high) == pytest.approx(wanted)


def test_each_output_of_a_joint_study_says_how_many_it_needed():
    y = 10 + steady(0, 400, 1)
    rows = [{"easy": x, "hard": x, "trivial": x} for x in y]
    targets = {"easy": 0.5, "hard": 0.2, "trivial": 50}
    measures = {name: Measure(abs_tol=x) for name, x in targets.items()}
    results = replayed(rows, measures=measures, min_n=2)
    level = 1 - 0.05 / 3
    m = moments(y[: results["easy"].n])
    assert results["easy"].confidence == pytest.approx(level)
    own = m.n * (guarded_half_width(m, level) / 0.5) ** 2
    assert results["easy"].n_needed == math.ceil(own) < m.n
    assert results["trivial"].n_needed == 2


@pytest.mark.parametrize("target", [50, 0.4])
def test_a_run_that_only_the_floor_held_says_so(target):
    y = 10 + (-1.0) ** np.arange(100)
    result = replayed(y, abs_tol=target)
    assert (result.status, result.n) == ("converged", 60)
    met = int(re.search(rf"target of {target}\. The target was met from (\d+) ", result.reason)[1])
    assert guarded_half_width(moments(y[:met]), 0.95) <= target
    assert f"min_n={met} lowers it" in result.reason
    assert replayed(y, abs_tol=target, min_n=met).n == met

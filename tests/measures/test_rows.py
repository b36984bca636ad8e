"""Formulas, controls and chains, against the one series that each comes down to."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

from steadystop import ArrayMonitor, InputError, Measure, Study, analyze, diagnose
from steadystop.stats._chains import r_hat
from tests.measures.support import assert_is_the_fit, shrunk_regression
from tests.stats.support import fading, fit_of, steady


def fixed(x, **settings):
    return fit_of(x, auto_warmup=False, **settings)


def fieller(width, denominator):
    return 1 / (1 - (width / denominator) ** 2)


def squares(x):
    return (x - x.mean()) ** 2


def as_wary_as_its_terms(fit, *terms):
    widenings = [fixed(term).widening for term in terms]
    fit.widening = max([fit.widening, *(w for w in widenings if w > 0.05)])
    return fit


@pytest.mark.parametrize("n", [300, 4103])
def test_a_ratio_is_linearized_and_widened_by_fiellers_factor(n):
    a, b = 5 + np.exp(steady(0.4, n, 1)), 0.7 + steady(0.2, n, 2)
    ratio = a.mean() / b.mean()
    fit = as_wary_as_its_terms(fixed((a - ratio * b) / b.mean()), a, b)
    late = a[n // 2 :].mean() / b[n // 2 :].mean()
    fit.widening = max(fit.widening, fixed(a - late * b).widening)
    fit.widening += fieller(fixed(b).half_width(0.9), b.mean()) - 1
    result = analyze({"a": a, "b": b}, formula="mean(a) / mean(b)", warmup=0, confidence=0.9)
    assert result.estimate == pytest.approx(ratio, rel=1e-12)
    assert (result.standard_error, result.lag1) == pytest.approx((fit.error, fit.lag1))
    assert result.half_width == pytest.approx(fit.half_width(0.9), rel=1e-4)
    assert result.effective_n is None


@pytest.mark.parametrize("n", [300, 8303])
def test_a_variance_is_the_mean_of_the_squared_deviations(n):
    a, b = 5 + 2 * steady(0.3, n, 1), 3 + steady(0, n, 2)
    result = analyze({"a": a, "b": b}, formula="mean(b) - 3 * var(a)", warmup=4)
    a, b = a[4:], b[4:]
    fit = fixed(b - 3 * squares(a))
    assert result.estimate == pytest.approx(b.mean() - 3 * a.var(ddof=1), rel=1e-12)
    assert (result.standard_error, result.lag1) == pytest.approx((fit.error, fit.lag1))
    assert result.deleted == 4


def test_a_rate_is_a_sum_over_the_time_since_the_first_row():
    a = 3 + steady(0.2, 400, 1)
    spans = np.r_[0, np.exp(steady(0, 399, 2) / 2)]
    times = 20 + spans.cumsum()
    rate = a[1:].sum() / spans.sum()
    fit = fixed((np.r_[0, a[1:]] - rate * spans) / spans.mean())
    study = Study({"r": Measure(formula="rate(a)", warmup=0)})
    study.update_rows({"a": a[:200]}, times[:200])
    for k in range(200, 210):
        study.update_row({"a": a[k]}, times[k])
    study.update_rows({"a": a[210:], "t": times[210:]}, "t")
    result = study.result()["r"]
    assert (result.estimate, result.standard_error) == pytest.approx((rate, fit.error))


@pytest.mark.parametrize("independent", [False, True])
@pytest.mark.parametrize("widths", [0.98, -0.98, 1.02, -1.02])
def test_a_denominator_must_be_told_from_zero(widths, independent):
    b = steady(0, 300, 1)
    width = stats.t.isf(0.025, 299) * stats.sem(b) if independent else fixed(b).half_width(0.95)
    table = {"a": 4 + steady(0, 300, 2), "b": b - b.mean() + widths * width}
    result = analyze(table, formula="mean(a) / mean(b)", warmup=0, independent=independent)
    assert (result.low is None) == (abs(widths) < 1)
    assert ("mean(b) cannot be told from zero" in result.reason) == (abs(widths) < 1)


@pytest.mark.parametrize("independent", [False, True])
def test_a_formula_with_no_value(independent):
    result = analyze({"a": steady(0, 200) - 5}, formula="log(mean(a))", independent=independent)
    assert (result.status, result.estimate, result.low) == ("insufficient", None, None)
    assert "no finite value" in result.reason


def test_the_terms_share_the_longest_warm_up_even_if_it_cancels():
    start = fading(400, 20, 15)
    a, b = 9 + steady(0, 400, 1) + start, steady(0, 400, 2) + start
    result = analyze({"a": a, "b": b}, formula="mean(a) - mean(b)")
    fits = [fit_of(x) for x in (a, b)]
    cut = max(fit.deleted for fit in fits)
    assert (result.deleted, result.settled_at) == (cut, max(fit.settled for fit in fits))
    assert result.estimate == pytest.approx((a - b)[cut:].mean())
    step = 9 * (np.arange(400) >= 330)
    result = analyze({"a": a - start + step, "b": b - start + step}, formula="mean(a) - mean(b)")
    assert (result.status, result.changed_at) == ("changed", 330)


def test_a_variance_has_the_warm_up_of_the_squares():
    a = 9 + steady(0, 400, 1) * (1 + fading(400, 9, 20))
    result = analyze({"a": a}, formula="var(a)")
    cut = max(fit_of(a).deleted, fit_of((a - a[200:].mean()) ** 2).deleted)
    assert (result.deleted, result.estimate) == (cut, pytest.approx(a[cut:].var(ddof=1)))


@pytest.mark.parametrize(("widths", "advised"), [(-1.45, True), (1.55, False)])
def test_a_formula_near_zero_is_advised_an_absolute_target(widths, advised):
    a = steady(0, 300, 1)
    width = analyze({"a": a}, formula="mean(a)").half_width
    result = analyze({"a": a - a.mean() + widths * width}, rel_tol=0.01, formula="mean(a)")
    assert ("abs_tol" in result.reason) == advised


@pytest.mark.parametrize("independent", [False, True])
@pytest.mark.parametrize(
    ("n", "heavy", "warned"),
    [(600, 29, True), (600, 31, False), (2501, 98, True), (2501, 102, False)],
)
def test_a_mean_that_few_rows_carry_is_warned_of(n, heavy, warned, independent):
    a = np.zeros(n)
    a[np.linspace(5, n - 1, heavy).astype(int)] = -3
    settings = {"formula": "mean(a)", "warmup": 0, "independent": independent}
    reason = analyze({"a": a}, **settings).reason
    assert (f"about {heavy} of the {n:,} rows carry mean(a)" in reason) == warned
    assert ("Beware" in reason) == warned
    a[:2] = 0.5
    assert "Beware" not in analyze({"a": a}, **settings).reason


def test_a_formula_of_independent_rows_is_the_delta_method():
    a, b = 5 + steady(0, 30, 1), 2 + steady(0, 30, 2)
    ratio = a.mean() / b.mean()
    gradient = np.array([1, -ratio]) / b.mean()
    error = np.sqrt(gradient @ np.cov(a, b) @ gradient / 30)
    t = stats.t.isf(0.025, 29)
    width = t * error * fieller(t * stats.sem(b), b.mean())
    result = analyze({"a": a, "b": b}, formula="mean(a) / mean(b)", independent=True)
    assert (result.estimate, result.standard_error) == pytest.approx((ratio, error))
    assert (result.low, result.high) == pytest.approx((ratio - width, ratio + width))


def test_a_bad_row_is_named():
    study = Study({"r": Measure(formula="mean(log(a)) + mean(b)")})
    study.update_rows({"a": [1, 2, 3], "b": [1, 1, 1]})
    with pytest.raises(InputError, match=r"row 8\b"):
        study.update_rows({"a": [1, 2, 3, 4, -1], "b": [1] * 5})
    with pytest.raises(InputError, match=r"'b'.*observation 8\b"):
        study.update_rows({"a": [1] * 5, "b": [1, 2, 3, 4, np.nan]})
    assert study.result()["r"].n == 3


def controlled(n, phi, weight):
    c, d = 3 + 2 * steady(phi, n, 1), -7 + 0.1 * steady(phi, n, 2)
    return {"y": 4 * steady(phi, n, 3) + weight * (c - 9 * d), "c": c, "d": d}


@pytest.mark.parametrize("stated", [{"c": 3}, {"c": 3, "d": -7}], ids=["one", "two"])
@pytest.mark.parametrize("weight", [0, 0.8, 3, 90])
def test_controls_of_independent_rows(weight, stated):
    table = controlled(40, 0, weight)
    y, x = table["y"], np.column_stack([table[name] for name in stated])
    slopes, wider = shrunk_regression(y, x)
    adjusted = y - (x - list(stated.values())) @ slopes
    error = stats.sem(adjusted) * wider
    result = analyze(table, controls=stated, independent=True)["y"]
    assert (result.estimate, result.standard_error) == pytest.approx((adjusted.mean(), error))
    assert result.half_width == pytest.approx(stats.t.isf(0.025, 39) * error)
    share = (error / stats.sem(y)) ** 2
    if share > 0.95:
        assert "saved nothing" in result.reason
    else:
        left = f"{share:.0%}" if share >= 0.01 else "under 1%"
        assert f"Controls cut the variance to {left} of" in result.reason


@pytest.mark.parametrize(("n", "phi", "size"), [(500, 0, 1), (700, 0.8, 1), (4301, 0.5, 4)])
def test_controls_of_a_long_run_are_fitted_on_long_batches(n, phi, size):
    table = controlled(n, phi, 3)
    table["y"] += fading(n, 200, n / 150)
    plain = fit_of(table["y"])
    kept = np.column_stack(list(table.values()))[plain.deleted :]
    cells = len(kept) // size
    each = cells // np.clip(plain.batches // 2, 24, 128)
    batches = kept[cells % each * size : cells * size].reshape(-1, each * size, 3).mean(1)
    slopes, wider = shrunk_regression(batches[:, 0], batches[:, 1:])
    fit = fixed(kept[:, 0] - (kept[:, 1:] - [3, -7]) @ slopes, size=size, start=plain.deleted)
    fit.error *= wider
    fit.widening = max(fit.widening, plain.widening)
    fit.allowance = plain.allowance
    result = analyze(table, controls={"c": 3, "d": -7})["y"]
    assert_is_the_fit(result, fit)
    assert f"cut the variance to {(fit.error / plain.error) ** 2:.0%} of" in result.reason


@pytest.mark.parametrize("independent", [False, True])
@pytest.mark.parametrize("widths", [0.99, -1.01])
def test_a_stated_mean_is_contradicted_at_one_in_ten_thousand(widths, independent):
    table = controlled(300, 0, 3)
    y, c = table["y"], table["c"]
    width = stats.t.isf(5e-5, 299) * stats.sem(c) if independent else fixed(c).half_width(0.9999)
    stated = c.mean() + widths * width
    result = analyze(table, controls={"c": stated}, warmup=0, independent=independent)["y"]
    said = f"'c', {stated:g} (they give {c.mean():.4g} ± {width:.2g})"
    assert (said in result.reason) == (abs(widths) > 1)
    assert (result.estimate == pytest.approx(y.mean())) == (abs(widths) > 1)


@pytest.mark.parametrize(("n", "used"), [(2, False), (5, False), (6, True)])
def test_a_few_rows_are_not_controlled(n, used):
    table = controlled(n, 0, 90)
    table["y"] += 810 * table["d"]
    result = analyze(table, controls={"c": 3}, independent=True)["y"]
    assert (result.estimate != pytest.approx(table["y"].mean())) == used


def only(results):
    [result] = results.values()
    return result


@pytest.mark.parametrize(("n", "skip"), [(400, 0), (4203, 11)])
def test_chains_are_averaged_first(n, skip):
    draws = 6 + 2 * steady(0.3, 3 * n, 1).reshape(3, n).T
    kept = draws[skip:]
    fit = fixed(kept.mean(1), start=skip)
    result = only(analyze(draws, chains=True, warmup=skip))
    assert_is_the_fit(result, fit)
    assert result.effective_n == pytest.approx(kept.var() / fit.error**2, rel=2e-3)
    assert result.inefficiency == pytest.approx(kept.size / result.effective_n)


def test_chains_warm_up_until_they_have_spread_out():
    draws = steady(0, 8 * 400, 1).reshape(400, 8)
    level = draws.mean(1, keepdims=True)
    draws = level + (draws - level) * (1 - fading(400, 1, 25))[:, None]
    spread = fit_of(draws.std(1))
    result = only(analyze(draws, chains=True))
    assert (result.deleted, result.settled_at) == (spread.deleted, spread.settled)
    assert result.estimate == pytest.approx(draws[spread.deleted :].mean())
    assert only(diagnose(draws, chains=True)).r_hat == pytest.approx(r_hat(draws[spread.deleted :]))
    growing = level + (draws - level) * np.arange(400)[:, None]
    assert only(analyze(growing, chains=True)).status == "warming_up"


def test_a_long_run_of_chains_keeps_every_other_step_whole():
    draws = steady(0, 4 * 4310, 1).reshape(4310, 2, 2) + np.array([3, 7])
    monitor = ArrayMonitor(chains=True, warmup=7, min_n=9000)
    for piece in np.split(draws, [3, 12, 13, 4000, 4201]):
        monitor.update_many(piece)
    for k, (name, result) in enumerate(monitor.result().items()):
        assert result.estimate == pytest.approx(draws[7:, :, k].mean())
        assert monitor.diagnostics(name).r_hat == pytest.approx(r_hat(draws[7::2, :, k]))


def test_a_chain_that_stands_apart_is_named():
    result = only(analyze(steady(0, 1000).reshape(200, 5) + np.eye(5)[3], chains=True))
    assert (result.status, result.low) == ("warming_up", None)
    assert "look at chain 3," in result.reason


def test_each_element_of_an_array_is_its_own_series():
    steps = steady(0, 35 * 110, 1).reshape(110, 35) + np.arange(35)
    monitor = ArrayMonitor(warmup=2)
    monitor.update_many(steps[:105])
    monitor.result()
    for step in steps[105:]:
        monitor.update(step)
    found = [result.estimate for result in monitor.result().values()]
    assert found == pytest.approx(steps[2:].mean(0))


def test_many_chains_are_compared_on_fewer_steps_to_bound_the_memory():
    monitor = ArrayMonitor(chains=True, min_n=100)
    tracemalloc.start()
    try:
        monitor.update(np.ones((4000, 2)))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 50e6


TERMS = {
    "a + b": lambda a, b: a + b,
    "a - b": lambda a, b: a - b,
    "a * b": lambda a, b: a * b,
    "a / b": lambda a, b: a / b,
    "a ** b": lambda a, b: a**b,
    "a ** 2": lambda a, b: a * a,
    "a ** 0.5": lambda a, b: np.sqrt(a),
    "a ** -1": lambda a, b: 1 / a,
    "3 * -a": lambda a, b: -3 * a,
    "sqrt(a)": lambda a, b: np.sqrt(a),
    "log(a)": lambda a, b: np.log(a),
    "exp(a)": lambda a, b: np.exp(a),
    "abs(a - b)": lambda a, b: abs(a - b),
    "a > b": lambda a, b: a > b,
    "a >= b": lambda a, b: a >= b,
    "a < b": lambda a, b: a < b,
    "a <= b": lambda a, b: a <= b,
}


@pytest.mark.parametrize("term", TERMS)
def test_each_operation_in_a_term_row_by_row_and_in_bulk(term):
    a, b = np.exp(steady(0, 24, 1) / 2).reshape(2, 12)
    b[[3, 9]] = a[[3, 9]]
    study = Study({"r": Measure(formula=f"mean({term}) + mean(b)", warmup=0)})
    for k in range(6):
        study.update_row({"a": a[k], "b": b[k]})
    study.update_rows({"a": a[6:], "b": b[6:]})
    assert study.result()["r"].estimate == pytest.approx(np.mean(TERMS[term](a, b) + b))

"""Each kind of measure on one long run, against the procedure applied to a series made by numpy."""

import math

import numpy as np
import pytest
from scipy import stats

from steadystop import Measure, Monitor, QuantileMonitor, Study, TimeWeightedMonitor, analyze
from steadystop.stats._fit import Problem
from tests.measures.support import assert_is_the_fit, rounded_up
from tests.stats.support import fading, fit_of, steady


@pytest.mark.parametrize("n", [700, 2048, 4101, 33_021])
def test_a_mean(n):
    x = 20 + 3 * steady(0.4, n, 1) + fading(n, 40, n / 100)
    fit = fit_of(x)
    result = analyze(x, confidence=0.9)
    assert_is_the_fit(result, fit, 0.9)
    assert (result.n, result.omitted) == (n, 0)
    assert result.status == ("running" if abs(fit.trend) < stats.norm.isf(0.05) else "warming_up")
    assert (result.settled_at, result.changed_at) == (fit.settled, None)
    assert result.estimate == pytest.approx(x[result.deleted :].mean(), rel=1e-12)
    assert result.effective_n == pytest.approx((fit.spread / fit.error) ** 2)
    assert result.inefficiency == pytest.approx((n - result.deleted) / result.effective_n)


def test_single_updates_and_ragged_pieces_after_a_given_warm_up():
    x = 1e6 + steady(0.3, 16_700, 1)
    monitor = Monitor(warmup=13, nan_policy="omit")
    monitor.update_many(x[:5])
    monitor.update_many(np.r_[x[5:40], np.nan, x[40:16_500], np.inf])
    for value in [*x[16_500:16_530], math.nan]:
        monitor.update(value)
    monitor.update_many(x[16_530:])
    result = monitor.result()
    fit = fit_of(x[13:], start=13, auto_warmup=False)
    assert_is_the_fit(result, fit)
    assert (result.n, result.omitted, result.deleted) == (16_700, 3, 13)
    assert result.effective_n == pytest.approx((fit.spread / fit.error) ** 2)


@pytest.mark.parametrize("place", range(19))
def test_a_bad_value_is_named_by_its_place(place):
    monitor = Monitor(nan_policy="raise")
    monitor.update_many([1, 2, 3])
    with pytest.raises(ValueError, match=rf"observation {place + 4}\b"):
        monitor.update_many(np.where(np.arange(19) == place, np.nan, 1.0))
    with pytest.raises(ValueError, match=r"observation 4\b"):
        monitor.update(10**400)


@pytest.mark.parametrize("side", ["above", "at_most"])
def test_a_probability_is_the_mean_of_its_events(side):
    x = np.round(2 * steady(0.4, 500, 1))
    events = x > 1 if side == "above" else x <= 1
    assert_is_the_fit(analyze(x, **{side: 1}), fit_of(events))
    monitor = Monitor(**{side: 1})
    for value in x:
        monitor.update(value)
    assert_is_the_fit(monitor.result(), fit_of(events))


def test_the_interval_of_a_probability_is_cut_to_its_range():
    x = 1.0 * np.isin(np.arange(400), [130, 310])
    rare, common = analyze(x, above=0.5), analyze(x, at_most=0.5)
    assert (rare.low, rare.high) == (0, pytest.approx(0.005 + rare.half_width))
    assert (common.low, common.high) == (pytest.approx(0.995 - common.half_width), 1)


@pytest.mark.parametrize("above", [None, 4.5])
@pytest.mark.parametrize("skip", [0, 7])
def test_a_time_average_is_the_mean_of_the_level_on_a_fine_grid(above, skip):
    spans = np.random.default_rng(1).integers(0, 6, 1000)
    spans[0] = skip + 4
    levels = 4 + steady(0.3, 1000, 2)
    times = 50 + np.r_[0, spans.cumsum()] / 8
    grid = np.repeat(levels, spans)[skip:]
    fit = fit_of(grid if above is None else grid > above, start=skip, auto_warmup=False)
    monitor = TimeWeightedMonitor(above=above, warmup=skip / 8)
    monitor.update_many(times[:900], levels[:900])
    for time, level in zip(times[900:], np.r_[levels[900:], 99], strict=True):
        monitor.update(time, level)
    result = monitor.result()
    assert (result.estimate, result.half_width) == pytest.approx((fit.mean, fit.half_width(0.95)))
    assert (result.n, result.deleted, result.batch_size) == (1001, skip / 8, fit.batch_size / 8)
    assert result.effective_n == pytest.approx((fit.spread / fit.error) ** 2)


def woodruff(x, p, fit, stop=False):
    margin = fit.half_width(0.95, stop)
    return np.quantile(x, [p - margin, p, p + margin], method="inverted_cdf")


@pytest.mark.parametrize(("p", "n", "size"), [(0.3, 501, 1), (0.9, 2103, 8)])
def test_a_quantile_by_woodruffs_method(p, n, size):
    x = np.exp(steady(0.3, n + 9, 1))
    kept = x[9:]
    level = np.quantile(kept, p, method="inverted_cdf")
    nearer_below = p - np.mean(kept < level) < np.mean(kept <= level) - p
    fit = fit_of(kept < level if nearer_below else kept <= level, size, 9, auto_warmup=False)
    low, value, high = woodruff(kept, p, fit)
    result = analyze(x, quantile=p, warmup=9)
    assert (result.low, result.estimate, result.high, result.deleted) == (low, value, high, 9)
    assert result.half_width == max(high - value, value - low)
    density = 2 * fit.half_width(0.95) / (high - low)
    assert result.standard_error == pytest.approx(fit.error / density)
    stopped = analyze(x, abs_tol=100, quantile=p, warmup=9)
    assert (stopped.low, stopped.estimate, stopped.high) == tuple(woodruff(kept, p, fit, True))


@pytest.mark.parametrize(("p", "below"), [(0.32, 1), (0.68, 2), (0.05, 1), (0.97, 2)])
def test_a_tie_is_judged_at_its_nearer_end(p, below):
    x = np.digitize(steady(0, 500, 1), stats.norm.ppf([0.3, 0.7]))
    assert analyze(x, quantile=p, warmup=0).lag1 == pytest.approx(
        fit_of(x < below, auto_warmup=False).lag1
    )


def test_the_warm_up_of_a_quantile_is_that_of_the_ranks():
    x = steady(0, 500, 1) - fading(500, 8, 25)
    tenths = np.quantile(x[250:], np.linspace(0.05, 0.95, 10), method="inverted_cdf")
    ranks = fit_of((x[:, None] > tenths).sum(1))
    result = analyze(x, quantile=0.9)
    assert (result.deleted, result.settled_at) == (ranks.deleted, ranks.settled)
    assert result.estimate == np.quantile(x[ranks.deleted :], 0.9, method="inverted_cdf")
    stuck = analyze(np.where(np.arange(500) < 400, steady(0, 500, 1), 0.5), quantile=0.9)
    assert (stuck.status, stuck.low) == ("constant", None)
    assert "observation 400 on" in stuck.reason
    assert analyze(x + np.arange(500) / 50, quantile=0.1).status == "warming_up"


@pytest.mark.parametrize("p", [0.01, 0.99])
def test_a_quantile_needs_observations_beyond_it(p):
    result = analyze(steady(0, 400, 1), quantile=p, warmup=0)
    assert (result.status, result.low, result.n_needed) == ("insufficient", None, 10 / 0.01)


def test_a_sketch_keeps_the_quantile_within_a_small_part_of_its_error():
    x = steady(0, 34_001, 1)
    monitor = QuantileMonitor(0.8, warmup=0, min_n=40_000)
    monitor.update_many(x[:-40])
    for value in x[-40:]:
        monitor.update(value)
    result = monitor.result()
    error = math.sqrt(0.8 * 0.2 / len(x))
    assert np.mean(x <= result.estimate) == pytest.approx(0.8, abs=error / 4)
    assert np.mean((result.low < x) & (x <= result.high)) == pytest.approx(4 * error, rel=0.3)
    assert result.n == len(x)


SHORT = 10 + steady(0.2, 600, 1)


def test_the_target_is_met_with_the_margin_for_a_stop():
    fit = fit_of(SHORT)
    now, at_stop = fit.half_width(0.95), fit.half_width(0.95, True)
    met = analyze(SHORT, abs_tol=at_stop * 1.0001)
    assert (met.status, met.half_width, met.n_needed) == ("converged", pytest.approx(at_stop), 600)
    assert (
        met.reason == f"The half-width of {at_stop:.3g} meets the target of {at_stop * 1.0001:.3g}."
    )
    assert analyze(SHORT, abs_tol=met.half_width).status == "converged"
    assert analyze(-SHORT, rel_tol=at_stop * 1.0001 / fit.mean).status == "converged"
    lucky = analyze(SHORT, rel_tol=at_stop * 0.9999 / fit.mean)
    assert (lucky.status, lucky.half_width) == ("running", pytest.approx(now))
    assert f"{now:.3g} is within the target" in lucky.reason
    assert "margin" in lucky.reason


@pytest.mark.parametrize("factor", [1.5, 30])
def test_the_forecast_lengthens_only_what_is_kept(factor):
    x = SHORT + fading(600, 30, 10)
    fit = fit_of(x)
    target = fit.half_width(0.95, True) / factor
    forecast = fit.deleted + fit.kept * fit.growth_to_shrink(factor)
    result = analyze(x, abs_tol=target)
    assert (result.status, result.n_needed) == ("running", math.ceil(forecast))
    assert f"{result.half_width:.3g} is above the target of {target:.3g}" in result.reason
    assert f"about {float(f'{forecast:.2g}'):,.0f} observations" in result.reason


@pytest.mark.parametrize(
    ("widths", "advised", "forecast"),
    [(0.9, True, False), (-1.1, True, True), (1.45, True, True), (1.55, False, True)],
)
def test_a_mean_near_zero_is_advised_an_absolute_target(widths, advised, forecast):
    fit = fit_of(SHORT)
    x = SHORT - fit.mean + widths * fit.half_width(0.95)
    result = analyze(x, rel_tol=0.01)
    assert ("set abs_tol, or run longer" in result.reason) == advised
    assert (result.n_needed is not None) == forecast
    assert "abs_tol" not in analyze(x, rel_tol=0.01, abs_tol=1e-3).reason


@pytest.mark.parametrize(
    ("n", "skip", "needed"),
    [
        (0, 0, 20),
        (17, 0, 20),
        (20, 0, 100),
        (97, 0, 100),
        (99, 0, 200),
        (3, 500, 520),
        (525, 500, 600),
    ],
)
def test_a_short_run_is_told_the_least_length(n, skip, needed):
    result = analyze(SHORT[:n], warmup=skip)
    assert (result.status, result.n_needed) == ("insufficient", needed)
    assert f"at least {needed}." in result.reason
    assert (result.estimate is None) == (result.deleted is None) == (n <= skip)


@pytest.mark.parametrize(
    ("x", "problem", "status", "words"),
    [
        (steady(0.96, 610, 1), Problem.CORRELATED, "correlated", "short beside the memory"),
        (np.arange(900) % 300 == 200, Problem.SKEWED, "insufficient", "rare events"),
    ],
    ids=["memory", "events"],
)
def test_a_provisional_interval_comes_with_the_length_that_may_do(x, problem, status, words):
    fit = fit_of(x, auto_warmup=False)
    result = analyze(x, warmup=0)
    assert fit.problem is problem
    assert_is_the_fit(result, fit)
    assert (result.status, result.n_needed) == (status, rounded_up(len(x) * fit.growth))
    assert words in result.reason
    assert f"about {result.n_needed:,} observations" in result.reason
    assert "interval is provisional" in result.reason


def test_a_run_with_no_interval_says_how_large_its_error_may_be():
    x = np.sin(np.arange(300) / 45) + 0.01 * steady(0, 300)
    fit = fit_of(x, method="textbook", auto_warmup=False)
    result = analyze(x, method="textbook", warmup=0)
    assert (result.status, result.half_width, result.n_needed) == ("correlated", None, 600)
    assert f"its error may be {2 * fit.error:.2g} or more" in result.reason


def test_places_are_counts_or_times():
    x = SHORT + 9 * (np.arange(600) >= 512)
    counted, timed = analyze(x), analyze(x, times=np.arange(600) / 16)
    assert (counted.status, counted.changed_at, counted.n_needed) == ("changed", 512, None)
    assert "near observation 512," in counted.reason
    assert (timed.status, timed.changed_at) == ("changed", 32)
    assert "near time 32," in timed.reason
    rising = analyze(SHORT + np.arange(600) / 20)
    assert (rising.status, rising.settled_at, rising.low) == ("warming_up", None, None)


def streams(**series):
    study = Study({"x": Measure()})
    for name, x in series.items():
        study.update_many("x", x, stream=name)
    return study.result()["x"]


@pytest.mark.parametrize(("count", "rest"), [(1, ")"), (4, ")"), (7, " and 3 more)")])
def test_copies_count_once_and_are_named(count, rest):
    result = streams(a=SHORT, **{f"c{k}": SHORT[:200] for k in range(count)})
    assert_is_the_fit(result, fit_of(SHORT))
    named = ", ".join(f"'c{k}' repeats 'a'" for k in range(min(count, 4)))
    assert f"({named}{rest}" in result.reason


@pytest.mark.parametrize(("count", "rest"), [(8, "')"), (11, "' and 3 more)")])
def test_up_to_eight_streams_that_disagree_are_named(count, rest):
    result = streams(**{f"s{k}": steady(0, 120, k) + 10 * 3**k for k in range(count)})
    assert (result.status, result.low) == ("warming_up", None)
    assert result.reason.count("'s") == 8
    assert rest in result.reason

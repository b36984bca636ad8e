"""The procedure for one series, against its plain reference and at its boundaries."""

import numpy as np
import pytest
from scipy import stats

from steadystop.stats._fit import Fit, Problem
from steadystop.stats._procedure import Procedure
from tests.stats import reference
from tests.stats.support import cells_of, fading, fit_of, steady

STEADY = {
    "noise": steady(0, 300, 1),
    "few values": steady(0.3, 45, 2),
    "short memory": steady(0.6, 700, 3),
    "long memory": steady(0.95, 900, 4),
    "very long memory": steady(0.99, 520, 5),
    "alternating": steady(-0.7, 200, 6),
    "skewed": np.exp(steady(0.8, 650, 7)),
    "very skewed": np.exp(1.6 * steady(0.5, 400, 8)),
    "slow part": steady(0, 1100, 9) + 0.35 * steady(0.98, 1100, 10),
    "strong slow part": steady(0, 600, 11) + steady(0.96, 600, 12),
    "faint slow part": steady(0.3, 800, 13) + 0.3 * steady(0.97, 800, 14),
    "period": steady(0, 500, 15) + 2 * np.sin(np.arange(500) / 5),
    "slow period": steady(0, 256, 16) + 3 * np.cos((np.arange(256) + 0.5) * np.pi * 8 / 256),
    "faint period": steady(0, 256, 17) + 0.7 * np.cos((np.arange(256) + 0.5) * np.pi * 41 / 256),
    "smooth": np.convolve(steady(0, 420, 18), np.hanning(15), "valid"),
    "rare events": 1.0 * (np.arange(600) % 157 == 80) + 0.01 * steady(0, 600, 19),
}
STARTS = {
    "none": lambda n: np.zeros(n),
    "faint": lambda n: fading(n, 0.8, n / 8),
    "quick": lambda n: fading(n, -6, n / 100),
    "plain": lambda n: fading(n, 5, n / 20),
    "slow": lambda n: fading(n, 4, n / 3),
    "slow tail": lambda n: fading(n, 20, n / 200) + fading(n, 1, n / 10),
    "plateau": lambda n: 3.0 * (np.arange(n) < n / 5),
    "spike": lambda n: 60.0 * (np.arange(n) == n // 25),
    "late hump": lambda n: 9.0 * (abs(np.arange(n) / n - 0.3) < 0.03),
    "overshoot": lambda n: fading(n, 12, n / 15) * np.cos(np.arange(n) * 40 / n),
    "long plateau": lambda n: 4.0 * (np.arange(n) < n * 0.45),
}


def test_the_references_spectrum_of_one_memory_is_that_of_its_covariance():
    t = (np.arange(300) + 0.5) / 300
    covariance = 5 / 2 * np.exp(-5 * abs(t - t[:, None]))
    waves = np.cos(np.pi * np.arange(8)[:, None] * t) * np.sqrt([[1]] + [[2]] * 7) / 300
    assert reference.one_memory(5)[:8] == pytest.approx(
        np.diag(waves @ covariance @ waves.T), rel=2e-3
    )


@pytest.mark.parametrize(("max_lag1", "crowd", "rarity"), [(0.2, 15, 1), (0.4, 40, 4)])
@pytest.mark.parametrize("name", STEADY)
def test_the_error_and_its_widening(name, max_lag1, crowd, rarity):
    x = 7 + 3 * STEADY[name]
    fit = fit_of(x, auto_warmup=False, max_lag1=max_lag1, crowd=crowd)
    figures, skew = reference.error(x, max_lag1, rarity)
    assert {key: getattr(fit, key) for key in figures} == pytest.approx(figures, rel=1e-3)
    assert (fit.mean, fit.spread) == pytest.approx((x.mean(), x.std()))
    assert (fit.deleted, fit.kept, fit.settled, fit.bias, fit.allowance) == (0, len(x), None, 0, 0)
    assert fit.trend == pytest.approx(reference.warmup(x, False, rarity).trend, rel=1e-3)
    if fit.problem in (None, Problem.CORRELATED, Problem.SKEWED):
        if figures["stretches"] < 22 or figures["lag1"] > max_lag1:
            wanted = Problem.CORRELATED, pytest.approx(max(33 / fit.stretches, 1.5)), True
        elif skew > 0.45:
            wanted = Problem.SKEWED, pytest.approx(2 * (skew / 0.45) ** 2), True
        else:
            wanted = None, 2, False
        assert (fit.problem, fit.growth, fit.tentative) == wanted


@pytest.mark.parametrize(
    ("noise", "crowd", "rarity"),
    [(steady(0, 611, 1), 1, 1), (steady(0.7, 300, 2), 16, 2), (np.exp(steady(0.2, 97, 3)), 1, 1)],
    ids=["noise", "memory", "skewed"],
)
@pytest.mark.parametrize("name", STARTS)
def test_the_warm_up(name, noise, crowd, rarity):
    x = 5 + 0.3 * (noise + STARTS[name](len(noise)))
    fit = fit_of(np.repeat(x, 3), size=3, start=50, crowd=crowd)
    wanted = reference.warmup(x, rarity=rarity)
    kept = x[wanted.cut :]
    assert (fit.deleted, fit.settled) == (50 + 3 * wanted.cut, 50 + 3 * wanted.settled)
    assert (fit.trend, fit.bias) == pytest.approx((wanted.trend, wanted.bias), rel=1e-3)
    assert fit.allowance == pytest.approx(
        wanted.allowance, rel=0.02
    )  # its root is found only roughly
    assert (fit.mean, fit.spread, fit.kept) == pytest.approx(
        (kept.mean(), kept.std(), 3 * len(kept))
    )
    figures, _ = reference.error(kept, rarity=rarity)
    assert fit.error == pytest.approx(figures["error"], rel=1e-3)
    assert fit.batch_size == 3 * figures["batch_size"]
    assert (fit.problem in (Problem.WARMUP, Problem.STEP)) == wanted.unfinished


@pytest.mark.parametrize("search", [False, True])
def test_a_trend_is_clear_from_five_standard_errors(search):
    verdicts = set()
    for rise in np.geomspace(0.9, 9, 14):
        x = steady(0, 130, 4) + rise * np.arange(130) / 130
        wanted = reference.warmup(x, search)
        fit = fit_of(x, auto_warmup=search)
        assert fit.trend == pytest.approx(wanted.trend, rel=1e-3)
        if abs(stats.spearmanr(x[fit.deleted :], range(130 - fit.deleted))[0]) < 0.7:
            assert (not fit.has_interval) == wanted.unfinished
            verdicts.add(wanted.unfinished)
    assert False in verdicts


def test_the_open_cell_counts_in_the_mean_and_the_cells_own_spread_in_the_spread():
    x = 4 + steady(0.3, 1003, 1) + fading(1003, 30, 10)
    fit = fit_of(x, size=8, start=24)
    assert 24 < fit.deleted < 300
    assert (fit.mean, fit.kept) == pytest.approx((x[fit.deleted - 24 :].mean(), 1027 - fit.deleted))
    assert fit.spread == pytest.approx(x[fit.deleted - 24 : 1000].std())


def test_batches_that_agree_exactly_leave_the_error_of_one_observation():
    x = np.tile([1.0, 7.0], 128)
    fit = fit_of(x, auto_warmup=False)
    assert (fit.problem, fit.mean, fit.error) == (None, 4, pytest.approx(3 / 256))


@pytest.mark.parametrize("start", [0, 1000])
@pytest.mark.parametrize(
    ("n", "problem", "interval"),
    [
        (19, Problem.SHORT, False),
        (20, Problem.SHORT, True),
        (99, Problem.SHORT, True),
        (100, None, True),
    ],
)
def test_twenty_observations_give_an_interval_and_a_hundred_a_stop(n, problem, interval, start):
    x = steady(0, n, 1)
    fit = fit_of(x, start=start, auto_warmup=False)
    assert (fit.problem, fit.has_interval, fit.mean) == (problem, interval, pytest.approx(x.mean()))


def test_series_that_are_analysed_together_come_out_as_alone():
    n = 60
    shapes = [steady(0, n, 1), steady(0, n, 2) + fading(n, 50, 2), np.ones(n), np.arange(n) ** 2]
    series = [cells_of(k + (k + 1) * shapes[k % 4]) for k in range(8)]
    series += [cells_of(steady(0, 33)), cells_of([]), cells_of([1e308, -1e308] * 30)]
    alone = [Procedure().fit(cells) for cells in series]
    assert Procedure().fit_all(series * 8) == alone * 8
    assert [fit.problem for fit in alone[-2:]] == [Problem.SHORT, Problem.OVERFLOW]


@pytest.mark.parametrize(("still", "stuck"), [(7, False), (8, True), (70, True)])
def test_a_series_is_stuck_after_eight_equal_cells(still, stuck):
    x = np.r_[steady(0, 120 - still, 1), np.full(still, 0.5)]
    fit = fit_of(np.repeat(x, 2), size=2, start=10)
    assert (fit.problem is Problem.STUCK) == stuck
    assert fit.place == (250 - 2 * still if stuck else None)
    assert fit.mean == pytest.approx(0.5 if still > 60 else x.mean())


@pytest.mark.parametrize(("still", "stuck"), [(19, False), (20, True)])
def test_or_after_four_times_its_longest_pause(still, stuck):
    x = np.r_[np.zeros(5), steady(0, 150, 1), np.full(still, 0.5)]
    assert (fit_of(x).problem is Problem.STUCK) == stuck


@pytest.mark.parametrize(
    "curve",
    [fading(203, 3, 12), fading(203, -3, 4), fading(203, 3, 18) * np.cos(np.arange(203) / 2)],
)
def test_a_solver_has_flattened_where_it_stays_within_a_200th_of_its_range(curve):
    x = 2 + curve
    fit = fit_of(x, size=2, start=6)
    means = x[:202].reshape(-1, 2).mean(1)
    moving = np.flatnonzero(abs(means - means[-1]) > np.ptp(means) / 200)
    place = 6 + 2 * (moving[-1] + 1)
    assert (fit.problem, fit.mean) == (Problem.FLATTENED, x[-1])
    assert (fit.place, fit.settled, fit.deleted, fit.kept) == (place, place, place, 209 - place)


@pytest.mark.parametrize(
    "x",
    [
        fading(200, 1, 33),
        fading(200, 1, 3) + 0.001 * np.sin(np.arange(200)),
        np.r_[5.0, 4, 3, 2, 1, np.zeros(100)],
        np.r_[9.0, np.ones(40), np.zeros(100)],
    ],
    ids=["still moving", "swings that last", "too few steps", "one jump"],
)
def test_what_has_not_flattened(x):
    assert fit_of(x).problem is not Problem.FLATTENED


@pytest.mark.parametrize("early", [0, 40])
@pytest.mark.parametrize("at", [215, 280])
def test_a_step_is_placed_exactly(at, early):
    x = steady(0, 300, 1) + 8 * (np.arange(300) >= at) + fading(300, early, 4)
    fit = fit_of(np.repeat(x, 4), size=4, start=100)
    assert (fit.problem, fit.place, fit.has_interval) == (Problem.STEP, 100 + 4 * at, False)


FIGURES = {
    "error": 0.3,
    "df": 11.5,
    "widening": 0.2,
    "caution": 0.15,
    "doubt": 0.7,
    "allowance": 0.25,
}


@pytest.mark.parametrize("level", [0.8, 0.95, 0.999])
def test_the_half_width(level):
    fit = Fit(None, **FIGURES)
    t = stats.t.isf((1 - level) / 2, 11.5)
    assert fit.half_width(level) == pytest.approx(t * np.hypot(1.2 * 0.3, 0.25), rel=1e-5)
    assert fit.half_width(level, True) == pytest.approx(t * np.hypot(1.84 * 0.3, 0.25), rel=1e-5)
    fewest = Fit(None, error=1, df=1.5).half_width(level)
    assert fewest == pytest.approx(stats.t.isf((1 - level) / 2, 3), rel=2e-4)


@pytest.mark.parametrize("growth", [1.05, 3, 400])
def test_the_forecast_inverts_the_half_width(growth):
    """The error falls as the root of the length, and each of the rest as the length."""
    now = Fit(None, **FIGURES)
    later = Fit(None, **{key: x / growth for key, x in FIGURES.items()})
    later.df = now.df
    later.error = now.error / growth**0.5
    later.allowance = now.allowance / growth**1.5
    factor = now.half_width(0.95, True) / later.half_width(0.95, True)
    assert now.growth_to_shrink(factor) == pytest.approx(growth, rel=2e-4)
    assert now.growth_to_shrink(1) == now.growth_to_shrink(0.5) == 1


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("second", [False, True])
def test_the_first_problem_stands_unless_the_second_takes_the_interval_away(first, second):
    fit = Fit(None, error=1)
    fit.refuse(Problem.HEAVY, 3, tentative=first)
    fit.refuse(Problem.TREND, 5, tentative=second)
    wanted = (Problem.TREND, 5) if first and not second else (Problem.HEAVY, 3)
    assert (fit.problem, fit.growth) == wanted
    assert fit.has_interval == (first and second)


@pytest.mark.parametrize("problem", [Problem.WARMUP, Problem.STEP, Problem.SKEWED])
def test_a_second_fit_inherits_only_the_warm_up(problem):
    fit = Fit(Problem.HEAVY, error=1, tentative=True)
    fit.inherit(Fit(problem, settled=5, bias=0.1, allowance=0.2, place=7))
    assert (fit.settled, fit.bias, fit.allowance) == (5, 0.1, 0.2)
    wanted = (Problem.HEAVY, None, True) if problem is Problem.SKEWED else (problem, 7, False)
    assert (fit.problem, fit.place, fit.has_interval) == wanted


@pytest.mark.parametrize(("method", "n", "phi"), [("textbook", 150, 0.05), ("corrected", 120, 0.3)])
def test_a_lag1_of_exactly_max_lag1_passes(method, n, phi):
    x = steady(phi, n, 1)
    loose = fit_of(x, method=method, auto_warmup=False, max_lag1=0.99)
    assert fit_of(x, method=method, auto_warmup=False, max_lag1=loose.lag1) == loose
    assert fit_of(x, method=method, auto_warmup=False, max_lag1=loose.lag1 - 1e-9) != loose

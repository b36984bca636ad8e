"""Independent values: intervals, Welch's average, and the screening of designs."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

from steadystop.stats import _independent as independent
from steadystop.stats import _selection
from steadystop.stats._ensemble import moving_average, settles_at
from steadystop.stats._independent import Moments, moments
from steadystop.stats._selection import Screen
from tests.stats.support import fading, steady


@pytest.mark.parametrize("n", [2, 17, 140_000])
@pytest.mark.parametrize("scale", [1, -1e300, 1e-300])
def test_moments(n, scale):
    y = np.exp(steady(0, n))
    d = (y - y.mean()) / y.std()
    found = moments(y * scale)
    assert (found.n, found.mean / scale, found.sd / abs(scale)) == pytest.approx(
        (n, y.mean(), y.std(ddof=1))
    )
    assert (found.skew * np.sign(scale), found.kurtosis) == pytest.approx(
        (np.mean(d * d * d), np.mean(d * d * d * d))
    )
    assert moments(np.full(3, scale)) == (3, scale, 0, 0, 3)


@pytest.mark.parametrize(("n", "level"), [(3, 0.9), (8, 0.95), (45, 0.999)])
def test_students_intervals(n, level):
    m = Moments(n, 4.0, 2.5)
    t = stats.t.isf((1 - level) / 2, n - 1)
    assert independent.t_half_width(m, level) == pytest.approx(t * 2.5 / math.sqrt(n))
    assert independent.prediction_half_width(m, level) == pytest.approx(
        t * math.hypot(2.5, 2.5 / n**0.5)
    )
    assert independent.guarded_half_width(m, level) == pytest.approx(t * 2.5 / math.sqrt(n))
    assert independent.z_quantile(level) == pytest.approx(stats.norm.isf((1 - level) / 2))


@pytest.mark.parametrize(
    ("skew", "kurtosis", "raised"), [(0.01, 3, 1), (-1.5, 25, 1), (3, 34, 2.5)]
)
def test_the_guarded_arm_solves_willinks_cubic(skew, kurtosis, raised):
    a = abs(skew) / (6 * 8)
    t = stats.t.isf(0.025, 63)
    arm = brentq(lambda x: x + a + 2 * a * x**2 + 4 / 3 * a**2 * x**3 + t, -50, 0)
    found = independent.guarded_half_width(Moments(64, 1.0, 2.0, skew, kurtosis), 0.95)
    assert found == pytest.approx(-arm * 2 / 8 * math.sqrt(raised))


@pytest.mark.parametrize("level", [0.8, 0.95, 0.99])
def test_the_floor_is_where_one_run_in_twenty_has_shown_itself(level):
    floor = independent.fewest_to_stop(0, level)
    assert stats.poisson.sf(0, (floor - 1) / 20) < level <= stats.poisson.sf(0, floor / 20)
    assert independent.fewest_to_stop(-50, level) == 7 * floor
    assert independent.fewest_to_stop(0.5, level, 10) == 10
    assert independent.fewest_to_stop(50, level, 10) == 70
    assert independent.fewest_to_stop(50, level, 1000) == 1000
    raised = [independent.fewest_to_stop(skew, level) for skew in (1, -2)]
    assert floor < raised[0] == pytest.approx(raised[1] / 4, abs=1)


@pytest.mark.parametrize(("k", "n"), [(0, 9), (3, 10), (37, 40), (12, 12)])
def test_wilsons_interval(k, n):
    low, high = stats.binomtest(k, n).proportion_ci(0.9, "wilson")
    assert independent.wilson(k / n, n, 0.9) == pytest.approx(
        (low, high, max(k / n - low, high - k / n))
    )


@pytest.mark.parametrize("p", [0.07, 0.5, 0.9])
def test_the_ranks_of_a_quantile(p):
    fewest = independent.fewest_for_quantile(p, 0.9)
    for n in (1, fewest - 1, fewest, 100):
        low, high = independent.quantile_ranks(n, p, 0.9)
        assert (low, high) == (stats.binom.ppf(0.05, n, p), stats.binom.isf(0.05, n, p) + 1)
        assert (low >= 1 and high <= n) == (n >= fewest)
        assert independent.quantile_rank(n, p) == -(-n * round(100 * p) // 100)


def test_the_size_for_a_target():
    assert [independent.size_for(7, allowed) for allowed in (2, 0.5, 9)] == [13, 196, 1]
    assert independent.size_for(7, 0) == independent.size_for(7, 1e-200) == 10**18


@pytest.mark.parametrize("window", [0, 3, 50])
def test_welchs_moving_average(window):
    y = 9 + steady(0, 20)
    wanted = [y[i - min(i, window) : i + min(i, window) + 1].mean() for i in range(20)]
    assert moving_average(y, window) == pytest.approx(wanted)


def plain_settling(runs):
    def real(effects):
        return abs(effects.mean()) / stats.sem(effects) > stats.t.isf(0.005, len(effects) - 1)

    length = runs.shape[1]
    end = length
    while True:
        y = runs.mean(0)[:end]
        cut = np.argmin([y[d:].var() / (end - d) for d in range(end // 2 + 1)])
        if not cut or len(runs) < 4 or real(runs[:, :cut].mean(1) - runs[:, cut:].mean(1)):
            break
        end = max(cut, end // 4)
    cut = math.ceil(2.5 * cut)
    while cut <= length / 2:
        if not real(np.polyfit(np.arange(length - cut), runs[:, cut:].T, 1)[0]):
            return cut
        cut = max(2 * cut, math.ceil(length / 16))
    return None


@pytest.mark.parametrize("count", [3, 4, 12])
def test_where_an_ensemble_settles(count):
    noise = steady(0, count * 100, 1).reshape(count, 100)
    excursion = np.zeros_like(noise)
    excursion[0, 5:18] = 30
    zigzag = 3 * (-1) ** np.arange(100)
    starts = [0, fading(100, 9, 2), fading(100, 9, 8), fading(100, 9, 60), excursion]
    starts += [excursion + fading(100, 30, 0.7)]
    starts += [zigzag + fading(100, height, time) for height in (1, 2) for time in (10, 25, 90)]
    wanted = [plain_settling(5 + noise + start) for start in starts]
    assert [settles_at(5 + noise + start) for start in starts] == wanted
    assert len(set(wanted)) > 3


def plain_screen(y, indifference, confidence, first):
    """Kim and Nelson's rule, from all the data at each round: when each design is dropped."""
    designs = y.shape[1]
    alive = list(range(designs))
    dropped = {}
    for n in range(first, len(y) + 1):
        eta = ((2 * (1 - confidence) / (designs - 1)) ** (-2 / (n - 1)) - 1) / 2
        for i in alive:
            for j in alive:
                d = y[:n, i] - y[:n, j]
                if d.mean() >= 0:
                    continue
                skew = max(np.mean((d - d.mean()) ** 3) / d.std() ** 3 / np.sqrt(n), 0)
                guard = (
                    _selection.MARGIN + _selection.PER_SKEW * skew + _selection.PER_SQUARE * skew**2
                )
                variance = d.var(ddof=1) * guard
                reach = 2 * eta * (n - 1) * variance / (2 * indifference) - indifference * n / 2
                if d.sum() <= -max(reach, 0):
                    dropped[i] = n
        alive = [i for i in alive if i not in dropped]
    return dropped


@pytest.mark.parametrize("seed", range(4))
def test_designs_are_dropped_when_kim_and_nelson_say(seed):
    y = 3 * (np.random.default_rng(seed).gamma(4, 0.5, (120, 4)) + np.array([0, 1, -2, 0.8]))
    screen = Screen(4, 1.5, 0.9, 6)
    dropped = {}
    for n, row in enumerate(y, 1):
        dropped |= dict.fromkeys(screen.add(row[screen.alive]), n)
        assert screen.leader() == max(screen.alive, key=lambda i: y[:n, i].sum())
    assert dropped == plain_screen(y, 1.5, 0.9, 6)
    assert len(screen.alive) == 1


@pytest.mark.parametrize(("values", "span"), [([2, 7], 5), ([0], 1), ([1], 1), ([4], 0)])
def test_twins_stay_until_an_event_as_large_as_their_range_would_have_shown(values, span):
    def h2(n):
        return (n - 1) * (0.1 ** (-2 / (n - 1)) - 1)

    wanted = next(n for n in range(5, 999) if h2(n) * span / (2 * 0.2) <= n)
    screen = Screen(2, 0.2, 0.95, 5)
    dropped = [screen.add(np.full(2, 1.0 * values[n % len(values)])) for n in range(wanted)]
    assert dropped == [[]] * (wanted - 1) + [[1]]

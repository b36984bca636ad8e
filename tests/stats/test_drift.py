"""The screens and the search for a change of steady state, each at its exact limit."""

import numpy as np
import pytest
from scipy.fft import dct

from steadystop.stats import _drift
from steadystop.stats._drift import find_change, suspects
from tests.stats.reference import batched, plain_change, split_scores
from tests.stats.support import cells_of, fading, fit_of, steady, turning_point


def long_run_variance(y):
    size = max(len(y) // 128, 1)
    power = size * dct(batched(y, size), norm="ortho")[1:] ** 2
    return min(power[:24].mean(), 1.5 * power[:8].mean())


def screen_score(x):
    """The largest split of the last three quarters, in the screen's standard errors."""
    quarter, half = len(x) // 4, len(x) // 2
    size = (len(x) - quarter) // 128
    variance = min(long_run_variance(x[:half]), long_run_variance(x[quarter:half]))
    return split_scores(batched(x[quarter:], size)).max() * np.sqrt(size / variance)


def stepped(x, height, share=0.8):
    return x + height * (np.arange(len(x)) >= share * len(x))


@pytest.mark.parametrize("n", [64, 131, 700])
@pytest.mark.parametrize("phi", [-0.9, 0.9])
@pytest.mark.parametrize("period", [0, 4])
def test_the_screens_variance_is_that_of_the_lowest_cosines(n, phi, period):
    y = steady(phi, n, 1) + period * np.cos(np.arange(n) * np.pi * 15 / n)
    assert _drift._long_run_variance(y[None]) == pytest.approx(long_run_variance(y))


@pytest.mark.parametrize("n", [257, 1203])
@pytest.mark.parametrize(
    "spoil",
    [lambda n: fading(n, 30, n / 50), lambda n: 25.0 * (np.arange(n) == n // 3)],
    ids=["warm-up", "outlier"],
)
def test_the_screen_lets_a_split_of_three_and_a_half_errors_through(spoil, n):
    x = 40 + 3 * (steady(0, n, 1) + spoil(n))
    low, high = turning_point(lambda h: not _drift._plainly_steady(stepped(x, h)), 0, 30, 24)
    assert screen_score(stepped(x, low)) < 3.5 < screen_score(stepped(x, high))


@pytest.mark.parametrize("phi", [-0.5, 0, 0.6])
@pytest.mark.parametrize("start", [0, 20])
def test_the_screen_hides_no_alarm(phi, start):
    alarms = 0
    for seed, height in enumerate(np.geomspace(0.4, 5, 12)):
        noise = steady(phi, 900, seed) + fading(900, start, 15)
        x = stepped(noise, height * (-1) ** seed, 0.6 + 0.1 * (seed % 4))
        searched = _drift._search(cells_of(x)).at
        assert find_change(cells_of(x)).at == searched
        alarms += searched is not None
    assert alarms >= 3


@pytest.mark.parametrize("phi", [-0.5, 0, 0.6])
def test_the_screen_spares_most_steady_series_the_search(phi):
    spared = [_drift._plainly_steady(steady(phi, 1100, seed)) for seed in range(60)]
    assert np.mean(spared) > 0.6


def test_few_cells_are_not_searched_and_many_are_screened_first(monkeypatch):
    monkeypatch.setattr(_drift, "_search", lambda cells: _drift.Search(len(cells)))
    monkeypatch.setattr(_drift, "_plainly_steady", lambda means: True)
    first, last = _drift.FEWEST_TO_SEARCH, _drift.FEWEST_TO_SCREEN - 1
    counts = [3, first - 1, first, first + 1, last, last + 1, 2 * last]
    found = [find_change(cells_of(np.zeros(count))).at for count in counts]
    assert found == [None, None, first, first + 1, last, None, None]


@pytest.mark.parametrize(
    ("noise", "shape"),
    [
        (steady(0, 601, 1), lambda i, h: h * (i >= 430)),
        (steady(0.8, 1500, 2), lambda i, h: -h * (i >= 1000)),
        (steady(0, 600, 3), lambda i, h: 30 * (i < 15) + h * (i >= 560) + 50 * (i == 500)),
        (
            steady(0, 600, 4),
            lambda i, h: 9 * np.sign(i - 420) * (abs(i - 420) < 14) + h * (i > 520),
        ),
    ],
    ids=["noise", "memory", "outlier", "a swing that sets the detector off"],
)
def test_the_search_goes_off_where_the_plain_one_does(noise, shape):
    def series(height):
        return 7 + 0.2 * (noise + shape(np.arange(len(noise)), height))

    def search(height):
        return _drift._search(cells_of(np.repeat(series(height), 3), 3, start=11)).at

    low, high = turning_point(search, 0, 8, 10)
    assert plain_change(series(low)) is None
    assert search(high) == 11 + 3 * plain_change(series(high))


def test_the_place_is_the_best_split_of_cells_clipped_as_their_batches_are():
    x = stepped(steady(0, 2000, 1), 1.2)
    places = set()
    for distance in range(-40, 40, 3):
        spoilt = x + 1e6 * np.sign(distance) * (np.arange(2000) == 1600 - distance)
        places.add(plain_change(spoilt))
        assert _drift._search(cells_of(spoilt)).at == plain_change(spoilt)
    assert len(places) > 3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("height", [1e300, -1e300])
def test_a_change_beyond_the_range_of_floats_is_placed(height):
    assert _drift._search(cells_of(stepped(1e-20 * steady(0, 500, 1), height))).at == 400


@pytest.mark.parametrize(("factor", "found"), [(0.99, None), (1, 960), (1.01, 960)])
def test_a_skewed_first_half_must_leave_little_doubt(factor, found, monkeypatch):
    x = stepped(np.exp(steady(0.5, 1200, 1)), 1000)
    monkeypatch.setattr(_drift, "MOST_DOUBT", factor * fit_of(x[:600]).doubt)
    assert _drift._search(cells_of(x)).at == found


@pytest.mark.parametrize(("factor", "too_short"), [(0.49, True), (0.5, False), (0.51, False)])
def test_a_first_half_with_twice_that_doubt_is_far_too_short(factor, too_short, monkeypatch):
    x = stepped(np.exp(steady(0.5, 1200, 1)), 1000)
    monkeypatch.setattr(_drift, "MOST_DOUBT", factor * fit_of(x[:600]).doubt)
    assert _drift._search(cells_of(x)) == (None, too_short)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("n", [30, 200])
def test_the_detector_sums_shifts_from_the_running_mean(sign, n):
    def series(height):
        return sign * stepped(steady(0, n, 1), height, 0.6)

    def excess(y):
        shifts = sign * (y - y.cumsum() / np.arange(1, n + 1))
        sums = (shifts - _drift.SLACK).cumsum()
        return (sums - np.minimum.accumulate(sums)).max()

    low, high = turning_point(lambda h: _drift._page_hinkley(series(h)), 0, 9, 12)
    assert excess(series(low)) < _drift.ALARM < excess(series(high))


@pytest.mark.parametrize("n", [2, 7, 40])
def test_splits_are_two_sample_scores(n):
    y = 5 + steady(0, n, 1)
    assert _drift._splits(y) == pytest.approx(split_scores(y))


@pytest.mark.parametrize("n", [32, 63, 127, 128, 191, 1301])
@pytest.mark.parametrize("wild", [0, 4])
@pytest.mark.parametrize("share", [0.7, 0.98])
def test_a_suspect_begins_at_exactly_five_errors(n, wild, share):
    noise = steady(0, n, 1)
    size = max(n // 64, 1)
    early = np.arange(n % size, n // 4 - size)
    noise[early] += wild * (-1) ** ((early - n % size) // size) / np.sqrt(size)

    def series(height):
        return 9 + stepped(noise, height, min(share, 1 - 1.5 / n))

    def score(x):
        y = batched(x, size)
        half = y[: len(y) // 2]
        return split_scores(y).max() / min(half.std(), 2 * half[len(y) // 4 :].std())

    low, high = turning_point(lambda h: score(series(h)) > 5, 0, 200, 24)
    assert suspects(np.array([series(high), series(low), -series(high)])) == [0, 2]


@pytest.mark.filterwarnings("error")
def test_constant_and_overflowing_rows_are_not_suspected():
    rows = np.array([np.ones(64), np.full(64, 1e308), stepped(np.zeros(64), 1)])
    assert suspects(rows) == [2]

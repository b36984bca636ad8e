"""Steps, trends, tails and changes: each against a plain verdict, on both sides of its limit."""

import numpy as np
import pytest
from scipy import stats

from steadystop.stats._drift import find_change, suspects
from steadystop.stats._signs import heavy_tail, one_way, step_at
from tests.stats import reference
from tests.stats.reference import plain_change, split_scores
from tests.stats.support import cells_of, steady


def plain_step(y):
    at = split_scores(y).argmax() + 1
    before, after = y[:at], y[at:]
    rest = np.r_[before - before.mean(), after - after.mean()]
    curve = np.polyfit(np.arange(len(y)), y, 2, full=True)[1][0]
    size = max(len(y) // 128, 1)
    batches = reference.batched(rest, size)
    variance, df, _ = reference.noise(batches, len(batches))
    variance *= len(batches) * size
    clear = split_scores(y).max() / np.sqrt(variance) > 5 * (1 + 4 / df)
    sharp = curve - rest @ rest > 4 * variance
    typical = (np.median(after) - np.median(before)) / (after.mean() - before.mean()) >= 0.5
    return at if clear and sharp and typical and min(len(before), len(after)) >= 4 else None


@pytest.mark.parametrize(
    "shape",
    [
        lambda i, h: (0.3 + h) * (i >= 190),
        lambda i, h: 5 * h * (i >= 150) + 3 * i / 270,
        lambda i, h: 9 * (i >= 270 - round(1 + 6 * h)),
        lambda i, h: 9 * (i < round(1 + 6 * h)),
        lambda i, h: (i >= 200) * (1 + 9 * h * (i % 5 == 0)),
    ],
    ids=["height", "on a curve", "at the end", "at the start", "a few huge values"],
)
def test_a_step(shape):
    series = [steady(0, 270, 1) + shape(np.arange(270), h) for h in np.linspace(0, 1, 13)]
    wanted = [plain_step(y) for y in series]
    assert [step_at(y) for y in series] == wanted
    assert 0 < wanted.count(None) < len(wanted)


@pytest.mark.parametrize("n", [40, 200])
def test_ranks_follow_time_from_a_spearman_of_085(n):
    series = [steady(0, n, 1) + rise * np.arange(n) / n for rise in np.linspace(-9, 9, 61)]
    means = [reference.batched(y, max(n // 64, 1)) for y in series]
    ranks = stats.rankdata(means, axis=1)
    wanted = abs(np.corrcoef(np.arange(ranks.shape[1]), ranks)[0, 1:]) > 0.85
    assert [one_way(y) for y in series] == list(wanted)
    assert 0 < wanted.mean() < 1
    assert not one_way(np.ones(n))


@pytest.mark.parametrize("k", [10, 25])
def test_a_tail_is_heavy_when_hills_index_is_a_standard_error_under_17(k):
    def with_index(index):
        tail = np.exp(np.linspace(0.2, 1.8, k) / index)  # their logs have the mean 1 / index
        body = np.linspace(-0.9, 0.9, k * k - k - 1)
        return 5 + 3 * np.r_[body, 1, tail * (-1) ** np.arange(1, k + 1)]

    limit = 1.7 / (1 + 1 / np.sqrt(k))
    assert heavy_tail(with_index(0.98 * limit))
    assert not heavy_tail(with_index(1.02 * limit))


@pytest.mark.parametrize(("events", "heavy"), [(39, False), (40, True)])
def test_a_few_events_among_zeros_are_no_tail(events, heavy):
    assert heavy_tail(np.r_[np.zeros(100 - events), 2.0 ** np.arange(events)]) == heavy


@pytest.mark.parametrize(
    "shape",
    [
        lambda i, h: (0.3 + 0.9 * h) * (i >= 560),
        lambda i, h: -50 * (i >= 800 - 70 * h),
        lambda i, h: 2.5 * h * (i >= 600) + 12 * (abs(i - 560) < 4) + 30 * (i < 20),
    ],
    ids=["height", "length", "after a warm-up and an excursion"],
)
def test_a_change_of_steady_state(shape):
    noise = 3 + steady(0.1, 800, 2)
    series = [noise + shape(np.arange(800), h) for h in np.linspace(0, 1, 9)]
    wanted = [plain_change(x) for x in series]
    found = [find_change(cells_of(np.repeat(x, 5), 5, start=30)).at for x in series]
    assert found == [None if at is None else 30 + 5 * at for at in wanted]
    assert 0 < wanted.count(None) < len(wanted)


def test_no_change_is_found_after_a_first_half_that_says_nothing():
    jump = 50.0 * (np.arange(400) >= 300)
    assert find_change(cells_of(steady(0, 400) + jump)).at == 300
    assert find_change(cells_of(jump)).at is None
    assert find_change(cells_of(steady(0.995, 400) + jump)).at is None
    assert find_change(cells_of((steady(0, 400) + jump)[260:320])).at is None


@pytest.mark.parametrize("n", [32, 64, 203])
def test_suspects_have_a_split_of_five_standard_errors(n):
    rows = np.random.default_rng(1).normal(size=(120, n))
    rows[:, -n // 3 :] += np.linspace(0, 24, 120)[:, None] / np.sqrt(n)
    rows[::2, : n // 5] *= 4
    wanted = []
    for i, row in enumerate(rows):
        y = reference.batched(row, max(n // 64, 1))
        half = y[: len(y) // 2]
        if split_scores(y).max() > 5 * min(half.std(), 2 * half[len(y) // 4 :].std()):
            wanted.append(i)
    assert suspects(rows) == wanted
    assert 0 < len(wanted) < len(rows)
    assert suspects(rows[:, -31:]) == []

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from steadystop import InputError, welch


def fading(seed, scale, shape=(20, 2000), height=5):
    noise = np.random.default_rng(seed).normal(10, 1, shape)
    return noise + height * np.exp(-np.arange(shape[1]) / scale)


def test_average_window_and_intervals():
    runs = fading(0, 5, (6, 40))
    found, mean = welch(runs, window=3, confidence=0.9), runs.mean(axis=0)
    assert found.average == pytest.approx(mean)
    expected = [mean[0], mean[:3].mean(), mean[:5].mean(), mean[:7].mean(), mean[1:8].mean()]
    assert found.smoothed[:5] == pytest.approx(expected)
    assert found.smoothed[-1] == pytest.approx(mean[-4:].mean())
    ends = stats.t.interval(0.9, 5, mean, stats.sem(runs))
    assert np.array([found.low, found.high]) == pytest.approx(np.array(ends))
    assert (found.replications, found.length, found.window) == (6, 40, 3)


def test_deletion_removes_the_transient_and_little_else():
    found = [welch(fading(seed, 10)) for seed in range(30)]
    assert np.mean([25 <= f.deletion <= 180 and not f.longer for f in found]) >= 0.9
    assert np.mean([welch(fading(s, 1, height=0)).deletion < 100 for s in range(30)]) >= 0.9


def test_two_replications_show_a_plain_transient():
    assert all(welch(fading(seed, 10, (2, 2000))).deletion >= 15 for seed in range(10))


@pytest.mark.parametrize("height", [0.3, 50])
def test_trend_has_no_deletion_point(height):
    found = welch(fading(0, 1, (40, 4000), 0) + np.linspace(0, height, 4000))
    assert (found.deletion, found.longer) == (None, True)
    assert "not levelled off" in str(found)


def test_ten_times_rule():
    runs = fading(0, 5, (10, 110))
    assert welch(runs, deletion=10).warning is None
    assert "more of them" in welch(runs, deletion=10).advice
    short = welch(runs, deletion=11)
    assert "ten times" in short.warning
    assert "longer, 121 observations" in short.advice


def test_any_container_scale_or_length():
    runs = fading(0, 5, (4, 200))
    expected = welch(runs)
    ragged = [[*run, *[0] * i] for i, run in enumerate(runs)]
    for ensemble in (ragged, dict(enumerate(runs)), pd.DataFrame(runs), iter(runs)):
        assert welch(ensemble).average == pytest.approx(expected.average)
    assert welch(runs * 2.0**600).to_dict() == expected.to_dict()
    assert welch(np.ones((3, 20))).deletion == 0


def test_immutable_and_fit_for_json():
    found = welch(fading(0, 5))
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.window = 1
    with pytest.raises(ValueError, match="read-only"):
        found.average[0] = 1
    assert json.loads(json.dumps(found.to_dict()))["deletion"] == found.deletion


@pytest.mark.parametrize(
    ("ensemble", "settings", "text"),
    [
        ([range(20)], {}, "at least 2"),
        (np.arange(20.0), {}, "replication 0: expected"),
        ([range(20), [1, 2]], {}, "replication 1: 10 observations"),
        ([range(20), [1, np.nan] * 10], {}, "replication 1: observation 2 is nan"),
        (np.ones((2, 20)), {"window": 11}, "more than half"),
        (np.ones((2, 20)), {"deletion": 20}, "leaves nothing"),
    ],
)
def test_refusals(ensemble, settings, text):
    with pytest.raises(InputError, match=text):
        welch(ensemble, **settings)

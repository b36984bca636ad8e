import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr, stdtr, stdtrit

from steadystop import Monitor, analyze, diagnose
from steadystop.stats._diagnostics import diagnose_cells, schruben, von_neumann
from steadystop.stats._interval import hill, multiplier, t_quantile
from steadystop.stats._mser import mser
from tests.series import ar, noise
from tests.stats.reference import batched
from tests.stats.support import cells_of


@pytest.mark.parametrize("n", [4, 5, 18, 19, 77, 200])
@pytest.mark.parametrize("time", [0.5, 5, 50])
def test_mser_minimizes_the_naive_standard_error(n, time):
    y = noise(n, n) + 5 * np.exp(-np.arange(n) / time)
    assert mser(y) == np.argmin([y[d:].var() / (n - d) for d in range(n // 2 + 1)])


@pytest.mark.parametrize("df", [3, 3.5, 4, 4.9, 5, 6, 8, 12, 30, 1e4])
def test_hills_expansion_holds_far_into_the_tail(df):
    tails = np.geomspace(0.49, 1e-8, 60)
    found = [hill(df, 1 - tail) for tail in tails]
    assert found == pytest.approx(-stdtrit(df, tails / 2), rel=2e-4)


@pytest.mark.parametrize("df", [1, 2.5, 4, 5, 5.9, 6, 7, 9, 11.9, 12, 13, 20, 100, 1e9])
def test_the_t_quantile_has_six_digits(df):
    tails = np.geomspace(0.99, 1e-7, 80)
    found = [t_quantile(df, 1 - tail) for tail in tails]
    assert found == pytest.approx(-stdtrit(df, tails / 2), rel=1e-6)


def test_the_multiplier_is_t_or_willinks_longer_arm():
    assert multiplier(9, 0, 0.95) == pytest.approx(2.262, abs=1e-3)
    b = 0.3 / 6
    arms = [(np.cbrt(1 + 6 * b * (z - b)) - 1) / (2 * b) for z in (2.262, -2.262)]
    assert (
        multiplier(9, 0.3, 0.95) == multiplier(9, -0.3, 0.95) == pytest.approx(-arms[1], abs=1e-3)
    )


def test_both_tests_are_standard_normal_on_noise():
    rows = np.random.default_rng(0).normal(size=(3000, 40))
    for values in ([von_neumann(y) for y in rows], [schruben(y, 1 / math.sqrt(40)) for y in rows]):
        assert (np.mean(values), np.std(values)) == pytest.approx((0, 1), abs=0.06)


def test_the_diagnostics_are_the_published_statistics():
    x = noise(2 * 203)
    cells = cells_of(x, 2)
    found = diagnose_cells(cells, 12, 0.07, 9)
    means = batched(cells.means, 6)
    k = len(means)
    c = (1 - np.sum(np.diff(means) ** 2) / (2 * k * means.var())) * np.sqrt((k * k - 1) / (k - 2))
    i = np.arange(1, 204)
    area = np.sum((1 - i / 203) * i * (x.mean() - cells.means.cumsum() / i))
    s = np.sqrt(45) * area / (203**1.5 * 0.07 * np.sqrt(203))
    assert (found.von_neumann, found.von_neumann_p) == pytest.approx((c, 1 - ndtr(c)))
    assert (found.schruben, found.schruben_p) == pytest.approx((s, 2 - 2 * stdtr(9, abs(s))))
    for level, size in zip(found.levels, [1, 3, 6, 12, 24], strict=True):
        d = batched(cells.means, size)
        d = d - d.mean()
        error = d.std(ddof=1) / np.sqrt(len(d))
        assert level == pytest.approx((2 * size, len(d), d[1:] @ d[:-1] / (d @ d), error))
    lines = str(found).splitlines()
    assert f"{c:.2f}" in lines[0]
    assert f"{s:.2f}" in lines[1]
    assert lines[-1].split() == ["48", "8", f"{level.lag1:.2f}", f"{error:.3g}"]
    assert "R-hat" not in str(found)
    assert "1.234" in str(replace(found, r_hat=1.234))
    assert von_neumann(np.ones(9)) == 0


def test_diagnostics_find_a_low_start_that_was_not_deleted():
    x = noise(20_000) - 0.5 * np.exp(-np.arange(20_000) / 1000)
    kept, deleted = diagnose(x, warmup=0), diagnose(x)
    assert kept.schruben > 2 > abs(deleted.schruben) / 1.5
    assert kept.schruben_p < 0.05


def test_the_standard_error_levels_off_with_batch_size():
    monitor = Monitor()
    monitor.update_many(ar(0.99, 200_000))
    found = monitor.diagnostics()
    exact = 100 / math.sqrt(200_000)
    assert found.levels[0].standard_error < 0.75 * exact
    assert found.levels[-3].standard_error == pytest.approx(exact, rel=0.35)
    assert found.to_dict()["levels"][0]["lag1"] > 0.3
    assert Monitor().diagnostics() is None


def test_the_textbook_interval():
    runs = [(x := noise(1800, seed), analyze(x, method="textbook", warmup=0)) for seed in range(40)]
    valid = [(x, result) for x, result in runs if result.status == "running"]
    assert len(valid) > 30
    for x, result in valid:
        assert (result.batches, result.batch_size) == (30, 60)
        error = x.reshape(30, 60).mean(axis=1).std(ddof=1) / math.sqrt(30)
        assert result.half_width == pytest.approx(2.0452 * error, rel=1e-4)
    assert analyze(ar(0.99, 5000, mean=0), method="textbook", warmup=0).status == "correlated"


def test_diagnostics_cannot_be_changed():
    with pytest.raises(AttributeError):
        diagnose(noise(200)).schruben = 0


@pytest.mark.parametrize("chosen", [1, 256])
def test_the_levels_run_from_single_cells_to_eight_batches(chosen):
    found = diagnose_cells(cells_of(noise(1024)), chosen, 0.03, 9)
    assert [level.batches for level in found.levels] == [1024, 512, 256, 128, 64, 32, 16, 8]

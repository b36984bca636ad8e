"""Short runs, fading warm-ups, and series that are not steady noise.

The sweeps are quick forms of the benchmarks; each bound is over 3 standard errors from its figure.
"""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.coverage import finished, sweeps
from benchmarks.coverage.runs import Tally, generators, monitored
from steadystop import Measure, Monitor, Study, analyze
from steadystop.measures._accumulator import MeanAccumulator
from steadystop.stats._procedure import Procedure
from tests.series import ar, noise, waits


def place(result):
    return float(re.search(r"(observation|time) ([\d,.]+\d)", result.reason)[2].replace(",", ""))


@pytest.mark.parametrize(
    ("family", "m", "widest"),
    [("SYMMETRIC", 20, 1.7), ("SYMMETRIC", 50, 1.3), ("SKEWED", 20, 2.7), ("QUEUES", 100, 1.75)],
)
def test_short_steady_series_get_honest_intervals(family, m, widest):
    outcomes = [
        finished.one(finished.ours, process, finished.length(process, m), rng)
        for name, process in getattr(finished, family).items()
        for rng in generators(0, name, 60)
    ]
    answered, covered, width = finished.summary(outcomes)
    assert answered > 0.93
    assert covered > 0.91
    assert width < widest


def test_a_provisional_interval_says_what_it_assumes_and_stops_nothing():
    x = ar(0.98, 1200, mean=0) + 100
    spent, study = Monitor(0.5, min_n=1, max_n=len(x)), Study({"x": Measure()})
    spent.update_many(x)
    study.update_many("x", x[:600], stream="a")
    study.update_many("x", x[600:], stream="b")
    timed, share = analyze(x, times=np.arange(len(x))), analyze(x, above=100)
    for result in (analyze(x, 0.5), spent.result(), study.result()["x"], timed, share):
        assert result.status in ("correlated", "exhausted")
        assert result.low < result.estimate < result.high
        assert "assumes" in result.reason


@pytest.mark.parametrize("divisor", [1, 30])
def test_fading_warm_ups_are_covered(divisor):
    groups = sweeps.fading(sweeps.SHAPES, divisor)
    cases = [case for (_, size), group in groups.items() if size > 1 for case in group]
    runs = (monitored(case, rng) for case in cases for rng in generators(0, case.label, 6))
    assert Tally.of(runs).coverage > 0.91


def test_a_faint_transient_in_a_finished_series_widens_its_interval():
    results = [
        analyze(noise(10_000, k) + 0.2 * np.exp(-np.arange(10_000) / 2500)) for k in range(80)
    ]
    covered = [r.low <= 10 <= r.high for r in results if r.low is not None]
    assert len(covered) > 35
    assert np.mean(covered) > 0.88


@pytest.mark.parametrize("n", [40, 300, 20_000])
@pytest.mark.parametrize("shape", [lambda t: t, np.sqrt, np.square, lambda t: -np.exp(-2 * t)])
def test_a_clear_trend_gets_no_interval(n, shape):
    results = [analyze(noise(n, k) + 10 * shape(np.arange(n) / n)) for k in range(10)]
    assert sum(result.low is None for result in results) >= 9


def test_a_tail_too_heavy_for_a_mean_suggests_a_quantile():
    def named(sigma):
        samples = (np.random.default_rng(k).lognormal(0, sigma, 20_000) for k in range(30))
        return sum("quantile" in analyze(x).reason for x in samples)

    assert named(3) >= 24
    assert named(1) == 0
    assert not any("quantile" in analyze(waits(0.9, 20_000, k)).reason for k in range(30))


@pytest.mark.parametrize("at", [0.55, 0.8, 0.97])
@pytest.mark.parametrize("make", [lambda: noise(20_000), lambda: ar(0.8, 20_000) / 2])
def test_a_late_change_of_level_is_named_with_its_place(at, make):
    x = make() + 1.5 * (np.arange(20_000) >= at * 20_000)
    result = analyze(x)
    assert (result.status, result.low) == ("changed", None)
    assert place(result) == result.changed_at == pytest.approx(at * 20_000, abs=100)


def test_a_monitor_with_a_target_can_restart_from_such_a_change():
    monitor = Monitor(abs_tol=1e-4)
    monitor.update_many(noise(20_000) + (np.arange(20_000) >= 15_000))
    monitor.restart()
    assert monitor.result().estimate == pytest.approx(11, abs=0.05)


@pytest.mark.parametrize("at", [300, 4000, 9000])
def test_a_constant_tail_is_named_with_its_place(at):
    result = analyze(np.where(np.arange(10_000) < at, noise(10_000), 9.5))
    assert result.status == "constant"
    assert place(result) == pytest.approx(at, abs=8)


@pytest.mark.parametrize("n", [60, 1000, 50_000])
@pytest.mark.parametrize(
    "curve",
    [
        lambda t: np.exp(-10 * t),
        lambda t: -np.exp(-200 * t),
        lambda t: np.exp(-12 * t) * np.cos(60 * t),
        lambda t: 1 / (1 + 300 * t),
        lambda t: np.round(np.exp(-15 * t), 5),
    ],
)
def test_a_solver_that_has_flattened_gives_its_last_value(n, curve):
    x = 2.5 + curve(np.arange(n) / n)
    result = analyze(x)
    assert (result.status, result.low) == ("constant", None)
    assert "flattened" in result.reason
    assert result.estimate == pytest.approx(x[-1], abs=1e-5)


def test_noise_after_a_wild_start_has_not_flattened():
    assert analyze(noise(5000) + 1e6 * np.exp(-np.arange(5000) / 20)).status == "running"
    assert analyze(np.exp(-np.arange(5000) / 2500)).status == "warming_up"


def test_the_error_the_inefficiency_and_the_settling_point():
    i = np.arange(50_000)
    results = [analyze(ar(0.9, len(i), k, mean=0) + 30 * np.exp(-i / 300)) for k in range(20)]
    assert np.median([r.inefficiency for r in results]) == pytest.approx(19, rel=0.15)
    assert np.median([r.standard_error for r in results]) == pytest.approx(10 / 48e3**0.5, rel=0.1)
    assert 700 < np.median([r.settled_at for r in results]) < 2500
    for r in results:
        assert r.settled_at <= r.deleted
        assert r.inefficiency * r.effective_n == pytest.approx(r.n - r.deleted)
    assert analyze(noise(500), warmup=5).settled_at is None
    plain = analyze(x := noise(50), independent=True)
    assert (plain.standard_error, plain.inefficiency) == pytest.approx((x.std(ddof=1) / 50**0.5, 1))


@given(n=st.integers(1, 3000), seed=st.integers(0, 99))
def test_series_analysed_together_come_out_as_alone(n, seed):
    i, summaries = np.arange(n), []
    for x in (
        noise(n, seed),
        waits(0.8, n, seed),
        noise(n) + 9 * np.exp(-i / 40),
        0.0 * i,
        1.0 * i,
    ):
        accumulator = MeanAccumulator(0)
        accumulator._add([x], None)
        summaries.append(accumulator._summary())
    for together, cells in zip(Procedure().fit_all(summaries), summaries, strict=True):
        alone = Procedure().fit(cells)
        assert (together.problem, together.deleted) == (alone.problem, alone.deleted)
        assert (together.mean, together.error) == pytest.approx((alone.mean, alone.error))

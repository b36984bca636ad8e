"""The stop loop: when checks fall, what holds a run up, and what ends it."""

import math
import time

import numpy as np
import pytest

from steadystop import InputError, Measure, Monitor, Study, analyze
from steadystop.stats._drift import find_change
from tests.stats.support import cells_of, fading, fit_of, steady

X = 10 + steady(0.2, 4000, 1)


def planned_stop(x, target, min_n):
    """The schedule of docs/method.md, on the analyses of the series so far."""
    n = min_n
    while True:
        result = analyze(x[:n], abs_tol=target)
        fit = fit_of(x[:n])
        if result.status == "converged":
            if n - result.deleted >= min_n:
                return n
            n = min_n + result.deleted
            continue
        forecast = n
        if fit.error:
            growth = fit.growth_to_shrink(fit.half_width(0.95, True) / target)
            forecast = fit.deleted + fit.kept * growth
        least = n * (0.02 if result.status == "running" else 0.08)
        most = n / 6 if fit.allowance > fit.error or fit.caution > 0.2 else n
        n += math.ceil(np.clip(0.4 * (forecast - n), least, most))


@pytest.mark.parametrize(
    ("x", "target", "min_n"),
    [
        (X, 0.07, 110),
        (X, 5, 11),
        (X + fading(4000, 30, 12), 1, 300),
        (X + fading(4000, 3, 80), 0.15, 200),
        (steady(0.85, 4000, 2), 0.3, 150),
    ],
    ids=["far target", "too few", "min_n after a warm-up", "doubt of a bias", "memory"],
)
def test_checks_fall_on_schedule(x, target, min_n):
    n = planned_stop(x, target, min_n)
    monitor = Monitor(abs_tol=target, min_n=min_n)
    assert not monitor.update_many(x[: n - 1])
    assert monitor.update(x[n - 1])
    assert monitor.result() == analyze(x[:n], abs_tol=target)
    study = Study({"x": Measure(abs_tol=target, min_n=min_n)})
    assert study.update_many("x", x[: n + 50])
    assert study.result()["x"] == monitor.result()


def test_a_live_result_waits_for_min_n_and_then_for_the_check():
    x = X + fading(4000, 30, 12)
    monitor = Monitor(abs_tol=1, min_n=300)
    monitor.update_many(x[:299])
    result = monitor.result()
    assert (result.status, result.n_needed) == ("insufficient", 300)
    assert "min_n = 300" in result.reason
    monitor.update(x[299])
    result = monitor.result()
    assert (result.status, result.n_needed) == ("running", 300 + result.deleted)
    assert "the next check decides" in result.reason
    far = Monitor(abs_tol=0.01, min_n=300)
    far.update_many(X[:200])
    assert far.result().n_needed == analyze(X[:200], abs_tol=0.01).n_needed


@pytest.mark.parametrize("count", [1, 3, 17])
def test_measures_with_a_target_share_the_error_rate(count):
    measures = {f"m{k}": Measure(source="x", abs_tol=5, min_n=150) for k in range(count)}
    study = Study(measures | {"x": Measure()}, confidence=0.9)
    assert study.update_many("x", X[:200])
    results = study.result()
    level = 1 - 0.1 / count
    width = fit_of(X[:150], crowd=count).half_width(level, True)
    assert (results["m0"].confidence, results["m0"].half_width) == pytest.approx((level, width))
    assert (results["x"].confidence, results["x"].status, results["x"].n) == (0.9, "running", 150)


def test_a_study_waits_for_the_measure_with_the_most_of_its_way_to_go():
    targets = {"met": 5, "near": 0.12, "far": 0.1, "watched": None}
    study = Study({name: Measure(abs_tol=x, min_n=120) for name, x in targets.items()})
    assert not study.update_rows(dict.fromkeys(targets, X[:150]))
    assert study.holding_up() == "far"
    assert study.result()["met"].reason == "The target is met for now; the study waits for 'far'."
    assert not study.update_many("far", X[150:600])
    assert study.holding_up() == "near"


def test_the_stop_waits_for_every_min_n_in_rows():
    study = Study({"a": Measure(abs_tol=5, min_n=130), "b": Measure(abs_tol=5, min_n=160)})
    assert not study.update_rows({"a": X[:120], "b": X[:120]})
    stops = [study.update_row({"a": x, "b": x}) for x in X[120:165]]
    assert stops == [False] * 39 + [True] * 6
    assert [result.n for result in study.result().values()] == [160, 160]
    assert study.holding_up() is None


def test_every_one_of_many_measures_is_checked():
    table = {f"m{k}": X[:100] + k for k in range(66)}
    study = Study(default=Measure(abs_tol=5, min_n=100, method="sts", warmup=0))
    assert not study.update_rows(table | {"m64": 99 * X[:100]})
    assert study.holding_up() == "m64"


@pytest.mark.parametrize("piece", [1, 7, 500])
def test_a_budget_of_observations(piece):
    monitor = Monitor(abs_tol=0.001, max_n=140, min_n=130)
    stops = [monitor.update_many(X[start : start + piece]) for start in range(0, 150, piece)]
    assert stops.index(True) == 139 // piece
    result, plain = monitor.result(), analyze(X[:140], abs_tol=0.001)
    assert (result.status, result.n, result.half_width) == ("exhausted", 140, plain.half_width)
    assert result.reason == f"The budget of 140 observations ran out: t{plain.reason[1:]}"


def test_resuming_keeps_a_budget_unless_it_is_spent():
    monitor = Monitor(abs_tol=5, min_n=130, max_n=300)
    assert monitor.update_many(X[:150])
    with pytest.raises(InputError, match="150 are in already"):
        monitor.resume(max_n=150)
    monitor.resume(abs_tol=4)
    assert monitor.update_many(X[150:160])
    assert monitor.result().n == 151
    monitor.resume(abs_tol=0.001)
    assert monitor.update_many(X[160:300])
    assert monitor.result().n == 300
    monitor.resume()
    assert not monitor.update_many(X[300:400])
    monitor.resume(max_n=401)
    assert monitor.update(10)


def test_a_budget_of_time_counts_from_the_first_update_and_over_a_resume(monkeypatch):
    now = [1000.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monitor = Monitor(abs_tol=0.001, max_seconds=8, max_n=3)

    def stops_at(second):
        now[0] = second
        return monitor.update(second)

    assert [stops_at(second) for second in (2000, 2001, 2003)] == [False, False, True]
    monitor.resume()
    assert [stops_at(second) for second in (3000, 3004.75, 3005)] == [False, False, True]
    assert "seconds ran out" in monitor.result().reason
    monitor.resume(max_seconds=2.5)
    assert [stops_at(second) for second in (4000, 4002, 4009)] == [False, False, True]
    assert "budget of 2.5 seconds" in monitor.result().reason
    monitor.resume()
    assert [stops_at(second) for second in (5000, 9000)] == [False, False]


STEP = X[:1500] + 6 * (np.arange(1500) >= 700)


def planned_alarm(x, n):
    """A run with no target is looked at each time that it has grown by 4%."""
    while find_change(cells_of(x[:n])).at is None:
        n += math.ceil(n / 25)
    return n


@pytest.mark.parametrize("restart", [False, True])
def test_a_change_is_found_on_schedule(restart, caplog):
    n = planned_alarm(STEP, 600)
    events = []
    monitor = Monitor(min_n=600, on_change=events.append, restart_on_change=restart)
    monitor.update_many(STEP[:1000])
    assert [(event.status, event.n, event.changed_at) for event in events] == [("changed", n, 700)]
    assert caplog.messages == ["The steady state changed near 700."]
    assert ("mixes both" in events[0].reason) == (not restart)
    if not restart:
        assert (monitor.result().status, monitor.result().low) == ("changed", None)
        monitor.restart()
    result = monitor.result()
    assert (result.status, result.deleted, result.changed_at) == ("running", 700, 700)
    assert result.estimate == pytest.approx(STEP[700:1000].mean())


def test_a_restart_begins_at_the_first_whole_cell_after_the_change(caplog):
    x = np.repeat(STEP[:1100], 4)
    study = Study({"x": Measure(min_n=5400, warmup=12, restart_on_change=True)})
    study.update_many("x", 16 + steady(0, 1000, 3), stream="a")
    study.update_many("x", x, stream="b")
    assert caplog.messages == ["The steady state of 'x' in 'b' changed near 2,800."]
    assert study.result()["x"].deleted == 12 + 2800


def test_there_is_nothing_to_restart_from_without_a_change():
    monitor = Monitor()
    monitor.update_many(X[:200])
    with pytest.raises(InputError, match="no change"):
        monitor.restart()

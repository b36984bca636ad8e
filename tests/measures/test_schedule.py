"""The run engine's bookkeeping: which measure is analysed, and at which count."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest

from steadystop import InputError, Measure, Monitor, Study, analyze
from steadystop.inputs._batch import series_batch
from steadystop.measures._accumulator import NEVER
from steadystop.measures._analysis import Analysis
from steadystop.measures._joint import Joint
from steadystop.monitors import _engine, _rule
from steadystop.monitors._budget import BudgetMeter
from steadystop.monitors._engine import GRACE, RunEngine
from steadystop.monitors._one_pass import add_in_one_pass
from steadystop.monitors._rule import Change, StoppingRule
from steadystop.results._result import Status
from steadystop.settings._measure import RunSettings
from steadystop.stats._drift import Search
from steadystop.stats._fit import Fit
from tests.stats.support import cells_of, steady, turning_point

X = 10 + steady(0.2, 4000, 1)


@pytest.fixture
def checks(monkeypatch):
    """The count at each check. A measure passes from as many observations as its `abs_tol` says,
    and until then asks to be checked there."""
    counts = []

    def due(rule, analysis):
        counts.append(analysis.result.n)
        wanted = int(rule.measure.abs_tol)
        return wanted if analysis.result.n < wanted else None

    monkeypatch.setattr(StoppingRule, "due", due)
    return counts


def engine_of(min_n=8, **passes_at):
    return RunEngine({name: Measure(abs_tol=n, min_n=min_n) for name, n in passes_at.items()})


def fed(run, name, count):
    return run.feed(series_batch(name, X[:count]))


@pytest.mark.parametrize(("passes_at", "growth"), [(12, 1.5), (15, 15 / 8), (99, 2)])
def test_the_others_may_outgrow_the_awaited_measure_by_a_quarter(checks, passes_at, growth):
    run = engine_of(a=passes_at, b=1)
    fed(run, "b", 9)
    fed(run, "a", 8)
    a, b = run.states.values()
    assert (checks, run.due(a)) == ([8], passes_at)
    assert run.due(b) == math.ceil(9 * growth * 1.25)


def test_a_check_out_of_turn_leaves_the_schedule_unless_the_awaited_measure_passes(checks):
    run = engine_of(b=1, a=99)
    fed(run, "a", 9)
    fed(run, "b", 8)
    a, b = run.states["a"], run.states["b"]
    checks.clear()
    assert (run.due(a), run.due(b)) == (99, 20)
    assert not fed(run, "b", 11)
    assert checks == []
    assert not fed(run, "b", 1)
    assert (checks, run.due(a), run.due(b)) == ([9], 99, 25)
    a.rule.measure = replace(a.measure, abs_tol=9)
    assert fed(run, "b", 10)
    assert [result.n for result in run.final.values()] == [25, 9]


@pytest.mark.parametrize(("count", "looked"), [(7, False), (8, True), (9, True)])
def test_only_a_measure_that_has_min_n_is_checked_out_of_turn(checks, count, looked):
    run = engine_of(watched=None, a=99)
    fed(run, "a", count)
    checks.clear()
    run._check_out_of_turn([run.states["watched"]])
    assert checks == [count] * looked


def test_the_run_waits_for_the_largest_growth_and_analyses_no_more_than_it_must(
    checks, monkeypatch
):
    monkeypatch.setattr(_engine, "_BLOCK", 3)
    counts = {"b": 10, "c": 9, "d": 30, "e": 11}
    run = engine_of(a=1, b=21, c=26, d=80, e=999)
    for name, count in counts.items():
        run.feed_finished(series_batch(name, X[:count]))
    assert not fed(run, "a", 8)
    assert checks == [8, 10, 9, 30]
    assert [state.due for state in run.states.values()] == [NEVER, NEVER, 26, NEVER, NEVER]


def test_a_measure_with_no_data_is_awaited_before_one_with_a_single_value(checks):
    run = engine_of(a=1, one=1, none=1, also_none=1)
    fed(run, "one", 1)
    fed(run, "a", 8)
    assert checks == []
    assert [name for name, state in run.states.items() if state.due < NEVER] == ["also_none"]
    assert run.due(run.states["a"]) == 8 * 2 * GRACE


def test_a_measure_that_joins_late_has_the_awaited_one_checked():
    run = engine_of(a=1)
    run.add_measures({"late": Measure(abs_tol=1, min_n=40)})
    assert [run.due(state) for state in run.states.values()] == [8, 50]


@pytest.mark.parametrize(("count", "first"), [(3, 8), (7, 8), (8, 9), (13, 14), (14, 15)])
def test_the_first_check_after_a_resume_is_at_the_next_value_or_at_min_n(count, first):
    run = engine_of(a=1)
    run.feed_finished(series_batch("a", X[:count]))
    run.finish()
    run.retarget({"a": {"abs_tol": 2}}, run.budget)
    state = run.states["a"]
    assert (state.due, state.overdue) == (first, NEVER)
    run.add_measures({"b": Measure()})
    run.retarget({}, run.budget)
    assert (state.due, state.overdue) == (first, math.ceil(max(count, 8) * 1.25))


@pytest.mark.parametrize(("count", "spent"), [(4, False), (5, True), (30, True)])
def test_a_finished_run_is_read_up_to_the_budget_whatever_its_gaps(count, spent):
    run = RunEngine({"a": Measure(nan_policy="omit")}, max_n=11)
    assert not run.feed_finished(series_batch("a", X[:6]))
    assert run.feed_finished(series_batch("a", np.r_[np.nan, 1, np.nan, X[: count - 1]])) == spent
    assert run.n == 6 + min(count, 5)


def test_the_counts_and_the_ending_in_a_snapshot():
    empty = RunEngine({}, Measure())
    assert (empty.n, empty.snapshot().streams) == (0, 0)
    run = engine_of(a=1e-9)
    fed(run, "a", 5)
    endings = [run.snapshot(), run.finish(), run.finish("a crash")]
    assert [(it.done, it.failed) for it in endings] == [(False, False), (True, False), (True, True)]


def test_routes_for_rows_are_kept_up_to_a_limit(monkeypatch):
    monkeypatch.setattr(_engine, "_MOST_ROW_ROUTES", 3)
    run = RunEngine({}, Measure())
    for stream in "aabcde":
        run.update_row_slowly({"x": 1.0}, None, stream)
    assert len(run.row_routes) == 3


def analysis_of(status, n, forecast=0.0, **figures):
    result = replace(analyze([1, 2, 4], independent=True), status=status, n=n)
    return Analysis(result, Fit(None, **figures), {}, forecast)


@pytest.mark.parametrize(
    ("status", "forecast", "targets", "due"),
    [
        (Status.RUNNING, 601, 1, 614),
        (Status.CORRELATED, 601, 1, 650),
        (Status.WARMING_UP, 601, 1, 650),
        (Status.RUNNING, 1000, 1, 761),
        (Status.RUNNING, 9000, 15, 1202),
        (Status.RUNNING, 9000, 16, 702),
        (Status.RUNNING, 9000, 17, 702),
    ],
)
def test_the_next_check(status, forecast, targets, due):
    rule = StoppingRule(Measure(abs_tol=1), Joint(0.95, targets))
    assert rule.due(analysis_of(status, 601, forecast)) == due


@pytest.mark.parametrize(("min_n", "due"), [(700, None), (751, None), (752, 1002), (800, 1050)])
def test_min_n_counts_the_share_of_the_observations_that_was_kept(min_n, due):
    rule = StoppingRule(Measure(abs_tol=1, min_n=min_n), Joint(0.95))
    assert rule.due(analysis_of(Status.CONVERGED, 1001, deleted=2.5, kept=7.5)) == due


@pytest.mark.parametrize(("position", "start"), [(0, 7), (7, 7), (8, 12), (17, 17), (999, 57)])
def test_a_stream_restarts_at_the_first_whole_cell(position, start):
    assert _rule._since(position, cells_of(X[:53], 5, 7)).start == start


@pytest.mark.parametrize(("origin", "mixed"), [(0, True), (299, True), (300, False), (350, False)])
@pytest.mark.parametrize("others", [False, True])
def test_an_estimate_mixes_regimes_if_it_starts_before_a_change(origin, mixed, others):
    changes = {"p": Change(100, 100), "gone": Change(5, 0), "q": Change(300, origin)}
    rule = StoppingRule(Measure(warmup=0), Joint(0.95), changes)
    streams = {"q": cells_of(X[:900])}
    if others:
        streams["p"] = cells_of(X[1000:1900])
    result = rule.analyze(streams).result
    assert (result.changed_at, "mixes both" in result.reason) == (300, mixed)


def test_the_eight_longest_streams_are_watched_each_since_its_last_change(monkeypatch, caplog):
    searched = []

    def find_change(cells):
        searched.append((cells.n, cells.start))
        return Search(20.4 if cells.n in (47, 49) else None)

    monkeypatch.setattr("steadystop.measures.kinds._kind.find_change", find_change)
    rule = StoppingRule(Measure(), Joint(0.95), {"s9": Change(12, 5), "s1": Change(3, 0)})
    streams = {f"s{k}": cells_of(steady(0, 40 + k, k)) for k in range(10)}
    assert rule.watch("", streams).change.status == "changed"
    assert searched == [(49, 12), *((n, 0) for n in range(48, 41, -1))]
    assert list(rule.changes.items()) == [("s1", (3, 0)), ("s9", (20, 5)), ("s7", (20, 0))]
    assert caplog.messages[0] == "The steady state in 's9' changed near 20."


@pytest.mark.parametrize(("short", "due"), [((), 1040), ((400,), 1040), ((400, 600), 1250)])
def test_the_next_search_is_put_off_only_while_every_stream_is_far_too_short(
    short, due, monkeypatch
):
    def find_change(cells):
        return Search(too_short=cells.n in short)

    monkeypatch.setattr("steadystop.measures.kinds._kind.find_change", find_change)
    streams = {str(n): cells_of(steady(0, n)) for n in (400, 600)}
    assert StoppingRule(Measure(), Joint(0.95)).watch("", streams) == (due, None)
    after_a_change = StoppingRule(Measure(), Joint(0.95), {"400": Change(300, 300)})
    assert after_a_change.watch("", streams) == (1040, None)


def test_a_budget_of_time_goes_on_from_what_was_spent(monkeypatch):
    now = [100.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    meter = BudgetMeter(RunSettings(max_n=50, max_seconds=9), spent=2.5)
    assert (meter.seconds(), meter.out(49)) == (2.5, None)
    now[0] = 106.0
    assert (meter.seconds_left(), meter.out(0)) == (0.5, None)
    now[0] = 350.0
    assert (meter.seconds(), meter.seconds_left(), meter.out(0)) == (252.5, 0, "9 seconds")
    assert meter.out(50) == meter.out(51) == "50 observations"
    assert [meter.renewed(n, None, None).max_n for n in (49, 50, 51)] == [50, NEVER, NEVER]
    with pytest.raises(InputError, match="60 are in already"):
        meter.renewed(60, 55, None)


def in_one_pass(monitor, values):
    taken = add_in_one_pass(monitor, monitor._run, values)
    monitor._arm()
    return taken


@pytest.mark.parametrize("first", [0, 3, 50, 130])
def test_one_pass_makes_the_checks_that_a_batch_would(first, monkeypatch):
    counts = []
    due = StoppingRule.due
    monkeypatch.setattr(
        StoppingRule, "due", lambda rule, it: counts.append(it.result.n) or due(rule, it)
    )
    measure = {"abs_tol": 0.001, "min_n": 110, "warmup": 9}
    study = Study({"x": Measure(**measure)})
    study.update_many("x", X[:880])
    wanted = counts.copy()
    counts.clear()
    monitor = Monitor(**measure)
    monitor.update_many(X[:first])
    assert in_one_pass(monitor, X[first : wanted[-1]])
    assert counts == wanted
    assert monitor._run.states[""].due == study._run.states["x"].due
    assert monitor.result() == analyze(X[: wanted[-1]], abs_tol=0.001, warmup=9)


@pytest.mark.parametrize(
    ("settings", "most"),
    [
        ({"abs_tol": 0.001, "max_n": 300}, 299),
        ({"min_n": 300}, 299),
        ({"abs_tol": 5, "min_n": 300, "warmup": 0}, 299),
    ],
    ids=["budget", "search for a change", "stop"],
)
def test_one_pass_leaves_all_but_plain_checks_to_the_engine(settings, most):
    monitor = Monitor(**settings)
    monitor.update_many(X[:45])
    assert not in_one_pass(monitor, X[45 : most + 2])
    assert not in_one_pass(monitor, X[45 : most + 1])
    assert monitor.result().n == 45
    assert in_one_pass(monitor, X[45:most])
    assert monitor.result().n == most


@pytest.mark.parametrize("place", [0, 16, 17, 29])
def test_one_pass_refuses_a_gap_in_the_warm_up_and_after_it(place):
    monitor = Monitor(warmup=20)
    monitor.update_many(X[:3])
    assert not in_one_pass(monitor, np.where(np.arange(30) == place, np.nan, 1.0))
    assert monitor.result().n == 3


def test_one_pass_after_a_stop_checks_nothing():
    monitor = Monitor(abs_tol=5, min_n=150, max_n=200)
    assert monitor.update_many(X[:180])
    due = monitor._run.states[""].due
    assert in_one_pass(monitor, X[180:500])
    assert (monitor._n, monitor._run.states[""].due) == (500, due)


@pytest.mark.parametrize(("count", "slowest"), [(190, "short"), (210, "far")])
def test_what_min_n_still_asks_counts_as_the_way_to_go(count, slowest):
    def is_near(target):
        return analyze(X[:300], abs_tol=target, confidence=0.975).n_needed < 600

    far, _ = turning_point(is_near, 0.05, 0.3, 10)
    measures = {"far": Measure(abs_tol=far, min_n=9), "short": Measure(abs_tol=9, min_n=400)}
    run = RunEngine(measures)
    run.feed_finished(series_batch("far", X[:300]))
    run.feed_finished(series_batch("short", X[:count]))
    assert run.snapshot().holding_up == slowest


def test_an_idle_poll_spends_no_observation():
    run = RunEngine({"a": Measure()}, max_n=1)
    run.poll()
    assert not run.stopped
    run.poll(n=1)
    assert run.stopped


@pytest.mark.parametrize("first", [0, 3])
def test_a_batch_is_cut_only_where_a_check_is_due(checks, first):
    run = RunEngine({"a": Measure(abs_tol=21, min_n=8)})
    fed(run, "a", first)
    polls = []
    poll = run.poll
    run.poll = lambda states: polls.append(run.n) or poll(states)
    assert fed(run, "a", 40)
    assert (polls, checks, run.n) == ([8, 21], [8, 21], first + 40)

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from steadystop import InputError, Measure, Monitor, Study
from steadystop.inputs._arrays import Numbers
from steadystop.inputs._batch import Batch, Series
from tests.series import levels, near, noise, waits


def queue_study(**settings):
    measures = {
        "wait": Measure(rel_tol=0.2),
        "p90": Measure(source="wait", quantile=0.9, rel_tol=0.08),
        "number": Measure(time_weighted=True, rel_tol=0.1),
        "watched": Measure(source="wait", above=1),
    }
    return Study(measures, **settings)


X = waits(0.5, 60_000)
TIMES, LEVELS = (a[:60_000] for a in levels(0.5, 12))


@pytest.fixture(scope="module")
def one_by_one():
    study = queue_study()
    for x, time, level in zip(X.tolist(), TIMES.tolist(), LEVELS.tolist(), strict=True):
        if study.update("wait", x) or study.update("number", level, time=time):
            return study
    raise AssertionError("it did not stop")


def test_all_targets_are_met_together_at_a_joint_confidence(one_by_one):
    results = one_by_one.result()
    assert one_by_one.holding_up() is None
    for name, truth in {"wait": 1, "p90": 2 * math.log(5), "number": 1}.items():
        assert results[name].status == "converged"
        assert results[name].confidence == pytest.approx(1 - 0.05 / 3)
        assert near(results[name], truth)
    assert (results["watched"].status, results["watched"].confidence) == ("running", 0.95)


@given(st.lists(st.integers(0, 60_000), max_size=6))
def test_interleaved_chunks_stop_where_single_updates_do(one_by_one, cuts):
    study = queue_study()
    for i in np.split(np.arange(60_000), sorted(cuts)):
        wait = Series(Numbers(X[i]), None, 2 * i)
        number = Series(Numbers(LEVELS[i].astype(float)), Numbers(TIMES[i]), 2 * i + 1)
        study._run.feed(Batch({"wait": wait, "number": number}))
    assert study.result() == one_by_one.result()


def test_a_study_of_one_is_a_monitor():
    study, monitor = Study(default=Measure(rel_tol=0.1)), Monitor(0.1)
    assert study.update_many("x", X)
    assert monitor.update_many(X)
    assert study.result() == {"x": monitor.result()}


def test_it_says_which_measure_holds_it_up_and_resumes():
    stops = []
    measures = {"easy": Measure(rel_tol=0.1), "hard": Measure(rel_tol=1e-4)}
    study = Study(measures, max_n=20_000, on_stop=stops.append)
    assert not study.update_many("easy", noise(10_000))
    assert study.holding_up() == "hard"
    assert study.result()["easy"].status == "running"
    assert "'hard'" in study.result()["easy"].reason
    assert study.update_many("hard", noise(30_000))
    assert (stops[0]["hard"].status, stops[0]["hard"].n) == ("exhausted", 20_000)
    study.resume({"hard": {"rel_tol": 0.01}})
    assert study.update("hard", 10)
    assert [r.status for r in stops[1].values()] == ["converged"] * 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.update("wiat", 1), "did you mean 'wait'"),
        (lambda s: s.update("p90", 1), "unknown series"),
        (lambda s: s.update("wait", math.nan), "'wait': observation 2 "),
        (lambda s: s.update("wait", 1, time=3), "not time_weighted"),
        (lambda s: s.update("number", 1), "needs its time"),
        (lambda s: s.update("number", 1, time=0), "backwards"),
        (lambda s: s.update_many("wait", [1, "x"], stream="new"), "observation 2"),
        (lambda s: s.resume({"wait": {"reltol": 0.1}}), "did you mean 'rel_tol'"),
        (lambda s: s.restart("watched"), "no change"),
    ],
)
def test_bad_input_changes_nothing(call, message):
    study = queue_study()
    study.update("wait", 1)
    study.update("number", 1, time=1)
    before = study.result()
    with pytest.raises(InputError, match=message):
        call(study)
    assert study.result() == before


def test_an_iterator_feeds_every_measure_of_its_series():
    study = queue_study()
    study.update_many("wait", iter(X[:500]))
    assert [result.n for result in study.result().values()] == [500, 500, 0, 500]


def pooled(streams, **measure):
    study = Study({"x": Measure(**measure)})
    for name, values in streams.items():
        study.update_many("x", values, stream=name)
    return study.result()["x"]


@pytest.mark.parametrize(
    ("measure", "truth"), [({}, 10), ({"quantile": 0.9}, 11.2816), ({"above": 10}, 0.5)]
)
def test_each_stream_loses_its_own_warm_up(measure, truth):
    streams = {
        str(k): noise(n, k) + 30 * np.exp(-np.arange(n) / 100)
        for k, n in enumerate([20_000, 30_000, 50_000, 80_000])
    }
    result = pooled(streams, **measure)
    assert result.n == 180_000
    assert result.deleted > 4 * 300
    assert near(result, truth)
    assert result.half_width < 0.7 * pooled({"0": streams["0"]}, **measure).half_width


def test_a_stream_that_died_in_its_warm_up_is_left_out():
    assert near(pooled({"a": noise(50_000), "dead": 1000 - np.arange(500.0)}), 10)


@pytest.mark.parametrize(
    "odd", [noise(30_000, 9, 10.2), noise(30_000, 9) + np.arange(30_000) / 1e3, np.zeros(30_000)]
)
def test_a_stream_that_disagrees_is_named(odd):
    result = pooled({**{str(k): noise(30_000, k) for k in range(4)}, "odd": odd})
    assert (result.status, result.half_width) == ("warming_up", None)
    assert "(look at 'odd')" in result.reason


def test_two_streams_that_disagree_block_the_stop():
    study = Study(default=Measure(rel_tol=0.1))
    for k in range(200):
        assert not study.update_many("x", noise(500, k, 10 + k % 2), stream="ab"[k % 2])
    assert "'a', 'b'" in study.result()["x"].reason

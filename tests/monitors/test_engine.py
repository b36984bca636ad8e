"""What monitors, studies and the commands get from sharing one engine."""

import datetime
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from steadystop import (
    Client,
    InputError,
    Measure,
    Monitor,
    QuantileMonitor,
    Server,
    Study,
    TimeWeightedMonitor,
    analyze,
    diagnose,
    replicate,
)
from tests.series import noise, waits


@given(seed=st.integers(0, 99), max_n=st.integers(1, 30_000), min_n=st.integers(1, 5000))
def test_a_monitor_is_a_study_of_one_measure(seed, max_n, min_n):
    monitor = Monitor(0.1, min_n=min_n, max_n=max_n)
    study = Study({"x": Measure(rel_tol=0.1, min_n=min_n)}, max_n=max_n)
    for piece in np.array_split(waits(0.5, 20_000, seed), 3):
        assert monitor.update_many(piece) == study.update_many("x", piece)
        assert monitor.result() == study.result()["x"]


@pytest.mark.parametrize("stray_at", [0, 20_000, 60_000])
def test_another_stream_does_not_undo_a_restart(stray_at):
    x = np.append(noise(30_000), noise(30_000, 1, mean=11))
    study = Study({"x": Measure(restart_on_change=True)})
    study.update_many("x", x[:stray_at], stream="main")
    study.update("x", 11.0, stream="stray")
    study.update_many("x", x[stray_at:], stream="main")
    for result in (study.result()["x"], pickle.loads(pickle.dumps(study)).result()["x"]):
        assert result.estimate == pytest.approx(11, abs=0.03)
        assert result.changed_at == pytest.approx(30_000, abs=200)


def test_each_stream_restarts_at_its_own_change():
    study = Study({"x": Measure(restart_on_change=True)})
    runs = {
        k: noise(80_000, at) + (np.arange(80_000) > at) for k, at in (("a", 30_000), ("b", 50_000))
    }
    for start in range(0, 80_000, 1000):
        for stream, x in runs.items():
            study.update_many("x", x[start : start + 1000], stream=stream)
    result = study.result()["x"]
    assert result.low < 11 < result.high
    assert result.deleted == pytest.approx(80_000, rel=0.02)


def test_resume_with_no_tolerance_keeps_the_target():
    study = Study({"w": Measure(rel_tol=0.05)})
    assert study.update_many("w", noise(4000))
    study.resume({"w": {}})
    assert study.update("w", 10.0)
    study.resume({"w": {"rel_tol": None}})
    assert not study.update_many("w", noise(4000))


@pytest.mark.parametrize(("n", "warmup"), [(1000, 0), (3500, 1000)])
def test_a_measure_under_min_n_holds_the_run_up(n, warmup):
    study = Study({"long": Measure(rel_tol=0.1), "short": Measure(rel_tol=0.1, warmup=warmup)})
    study.update_many("long", noise(9000))
    assert not study.update_many("short", noise(n))
    assert study.holding_up() == "short"
    assert "waits for 'short'" in study.result()["long"].reason


class Quantity:
    unit = "kJ/mol"


@pytest.mark.parametrize("policy", ["raise", "omit"])
@pytest.mark.parametrize(
    ("value", "said"),
    [
        (np.ones(3), "array"),
        ([1.0, 2.0], "array"),
        ({"a": 1.0}, "array or collection"),
        (Quantity(), "units"),
        (datetime.timedelta(seconds=3), "units"),
        (np.timedelta64(3, "s"), "units"),
    ],
)
def test_arrays_and_units_are_refused_as_such(policy, value, said):
    study = Study(default=Measure(nan_policy=policy))
    study.update("known", 1.0)
    with Server(Study(default=Measure()), "tcp://127.0.0.1:*") as server:
        client = Client(server.address, nan_policy=policy)
        for update in (
            Monitor(nan_policy=policy).update,
            QuantileMonitor(0.5, nan_policy=policy).update,
            lambda x: TimeWeightedMonitor(nan_policy=policy).update(0, x),
            lambda x: Monitor(nan_policy=policy).update_many([1.0, x]),
            lambda x: study.update("known", x),
            lambda x: study.update("new", x),
            lambda x: client.update("x", x),
        ):
            with pytest.raises(InputError, match=said):
                update(value)
        client.close()
    assert [r.n + r.omitted for r in study.result().values()] == [1]


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: analyze(noise(50), independent=True, method="textbook"), "method"),
        (lambda: analyze(noise(50), independent=True, max_lag1=0.1), "max_lag1"),
        (lambda: diagnose(noise(500), min_n=3000), "min_n"),
        (lambda: Monitor(0.1, restart_on_change=True), "restart_on_change"),
        (lambda: Study({"x": Measure(abs_tol=1, restart_on_change=True)}), "restart_on_change"),
        (lambda: replicate(lambda rng: rng.normal(), n=5, warmup=3), "warmup"),
        (
            lambda: replicate(
                np.random.Generator.random, n=5, measures={"x": Measure(max_lag1=0.1)}
            ),
            "max_lag1",
        ),
    ],
)
def test_a_setting_with_no_effect_warns_at_the_callers_line(call, name):
    with pytest.warns(UserWarning, match=f"{name} has no effect") as caught:
        call()
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error")
def test_settings_that_take_effect_do_not_warn():
    analyze(noise(500), method="textbook", max_lag1=0.1, warmup=5)
    Study({"a": Measure(abs_tol=1), "b": Measure(restart_on_change=True)})
    assert replicate(lambda rng: rng.normal(size=9), n=5, warmup=3).deleted == 3


def test_independent_values_can_be_diagnosed():
    x = noise(400)
    assert diagnose(x, independent=True).von_neumann_p > 0.01
    assert diagnose(np.sort(x), independent=True).von_neumann_p < 1e-6
    assert diagnose(x[:3], independent=True) is None


def test_an_unknown_keyword_is_a_type_error():
    for call in (Monitor, TimeWeightedMonitor, Study, lambda **k: analyze([1.0], **k)):
        with pytest.raises(TypeError, match="source"):
            call(source="x")


@given(
    rel_tol=st.sampled_from([None, 0.05, 0.02, 1e-4]),
    warmup=st.sampled_from(["auto", 40_000]),
    max_n=st.sampled_from([None, 70_000]),
    first=st.integers(3000, 50_000),
    gap=st.none() | st.integers(0, 49_999),
)
def test_a_long_array_acts_as_short_ones_do(rel_tol, warmup, max_n, first, gap):
    x = waits(0.5, 160_000)
    long, short = (Monitor(rel_tol, warmup=warmup, max_n=max_n) for _ in range(2))
    for monitor in (long, short):
        monitor.update_many(x[:3000])
        monitor.resume()
    long.update_many(x[3000:first])
    if gap is not None:
        spoilt = np.where(np.arange(50_000) == gap, np.inf, x[:50_000])
        with pytest.raises(InputError, match=f"observation {first + gap + 1} "):
            long.update_many(spoilt)
    for part in np.split(x[first:], [50_000]):
        long.update_many(part)
    for part in np.split(x[3000:], 20):
        short.update_many(part)
    assert pickle.dumps(long) == pickle.dumps(short)

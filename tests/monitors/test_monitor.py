import dataclasses
import json
import math
import threading
import time
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from steadystop import InputError, Monitor, QuantileMonitor, Status, analyze
from tests.series import ar, near, noise, waits

MAKERS = {
    "mean": lambda **k: Monitor(0.1, **k),
    "probability": lambda **k: Monitor(0.1, above=1, **k),
    "quantile": lambda **k: QuantileMonitor(0.9, 0.05, **k),
    "given warm-up": lambda **k: Monitor(0.1, warmup=1234, **k),
}


def test_stops_at_a_relative_target_and_stays_stopped():
    monitor = Monitor(rel_tol=0.05)
    answers = [monitor.update(x) for x in waits(0.5, 200_000).tolist()]
    result = monitor.result()
    assert result.status is Status.CONVERGED
    assert answers == [False] * (result.n - 1) + [True] * (200_001 - result.n)
    assert result.half_width <= 0.05 * result.estimate
    assert result.high - result.low == pytest.approx(2 * result.half_width)
    assert result.lag1 <= 0.2
    assert near(result, 1)


@pytest.mark.parametrize(
    ("rel_tol", "abs_tol"), [(None, 0.02), (1e-9, 0.02), (0.002, 1e-9), (0, 0.02)]
)
def test_the_looser_tolerance_decides(rel_tol, abs_tol):
    monitor = Monitor(rel_tol, abs_tol)
    assert monitor.update_many(noise(50_000))
    assert 0.015 < monitor.result().half_width <= 0.0201


def test_with_no_target_it_never_stops_and_agrees_with_analyze():
    monitor, x = Monitor(), ar(0.9, 100_003)
    assert not monitor.update_many(x)
    result = monitor.result()
    assert result == analyze(x)
    assert result.estimate == pytest.approx(x[result.deleted :].mean(), rel=1e-13)
    assert result.effective_n == pytest.approx(100_000 / 19, rel=0.5)


@pytest.mark.parametrize("kind", MAKERS)
@given(cuts=st.lists(st.integers(0, 40_000), max_size=12), seed=st.integers(0, 2))
def test_chunks_and_looks_change_nothing(kind, cuts, seed):
    x = waits(0.5, 40_000, seed)
    whole, pieces = MAKERS[kind](), MAKERS[kind]()
    whole.update_many(x)
    for piece in np.split(x, sorted(cuts)):
        for value in piece[:9]:
            pieces.update(value)
        pieces.update_many(piece[9:])
        pieces.result()
    assert pieces.result() == whole.result()


@pytest.mark.parametrize("kind", MAKERS)
def test_single_updates_stop_where_bulk_does(kind):
    x = waits(0.5, 150_000)
    bulk, single = MAKERS[kind](), MAKERS[kind]()
    assert bulk.update_many(x)
    assert any(map(single.update, x.tolist()))
    assert single.result() == bulk.result()


def test_warm_up_is_deleted():
    x = noise(60_000) + 50 * np.exp(-np.arange(60_000) / 500)
    result = analyze(x)
    assert 2500 < result.deleted < 12_000
    assert near(result, 10)


@pytest.mark.parametrize("count", [0, 1, 777])
def test_a_given_warm_up_is_exact(count):
    x = noise(10_001)
    result = analyze(x, warmup=count)
    assert result.deleted == count
    assert result.estimate == pytest.approx(x[count:].mean(), rel=1e-13)


def test_batches_double_with_correlation():
    x = ar(0.99, 30_000)
    assert analyze(x).batch_size > analyze(noise(30_000)).batch_size
    assert analyze(x, max_lag1=0.9).batch_size < analyze(x).batch_size


def test_a_budget_of_observations_is_exact():
    monitor = Monitor(1e-6, max_n=12_345)
    assert monitor.update_many(noise(20_000))
    result = monitor.result()
    assert (result.status, result.n) == ("exhausted", 12_345)
    assert "12,345" in result.reason
    assert near(result, 10)


def test_a_target_met_at_the_budget_is_converged():
    monitor = Monitor(0.1, max_n=500)
    monitor.update_many(noise(600))
    assert monitor.result().status == "converged"


def test_a_budget_of_time_ends_a_slow_run():
    monitor = Monitor(0.05, max_seconds=0.05)
    assert not monitor.update(1.0)
    time.sleep(0.06)
    assert monitor.update(2.0)
    assert monitor.result().status == "exhausted"
    monitor.resume()
    assert not monitor.update(3.0)


def test_on_stop_is_called_once_with_the_result():
    calls = []
    monitor = Monitor(0.01, on_stop=calls.append)
    monitor.update_many(noise(10_000))
    monitor.update(1.0)
    assert calls == [monitor.result()]


def test_a_callback_that_raises_loses_nothing():
    monitor = Monitor(0.01, on_stop=lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        monitor.update_many(noise(10_000))
    monitor.resume(rel_tol=1e-6)
    assert monitor.result().n == 10_000


def test_resume_keeps_everything_seen():
    x = noise(100_000)
    monitor = Monitor(0.01)
    assert monitor.update_many(x[:10_000])
    first = monitor.result()
    monitor.resume(rel_tol=0.001)
    assert not monitor.stopped
    assert monitor.result().n == 10_000 > first.n
    assert monitor.update_many(x[10_000:])
    second = monitor.result()
    assert second.half_width <= 0.001 * second.estimate
    assert second.estimate == analyze(x[: second.n]).estimate


def test_resume_refuses_nonsense_and_stays_stopped():
    monitor = Monitor(1e-6, max_n=100)
    monitor.update_many(noise(100))
    for settings in ({"rel_tol": 5}, {"max_n": 50}):
        with pytest.raises(InputError):
            monitor.resume(**settings)
    assert monitor.stopped
    monitor.resume(max_n=150)
    assert monitor.update_many(noise(100))
    assert monitor.result().n == 150


def test_watch_ends_a_loop_and_takes_nothing_more():
    source = iter([{"wait": x} for x in noise(10_000)])
    monitor = Monitor(0.01)
    seen = sum(1 for _ in monitor.watch(source, key=lambda row: row["wait"]))
    assert seen == monitor.result().n == 10_000 - len(list(source)) < 10_000


def test_converged_is_said_only_at_the_stop():
    monitor = Monitor(0.05)
    assert not monitor.update_many(noise(2000))
    assert (monitor.result().status, monitor.result().n_needed) == ("insufficient", 3000)
    early = Monitor(0.05, min_n=200)
    assert early.update_many(noise(2000))


BAD = [
    math.nan,
    math.inf,
    -math.inf,
    None,
    "3.5",
    b"1",
    [1, 2],
    1j,
    np.complex128(1),
    10**400,
    pd.NA,
]


@pytest.mark.parametrize("kind", MAKERS)
@pytest.mark.parametrize("bad", BAD, ids=lambda bad: repr(bad)[:12])
def test_a_bad_observation_is_named_and_changes_nothing(kind, bad):
    monitor = MAKERS[kind]()
    monitor.update_many(noise(1500))
    before = monitor.result()
    with pytest.raises(InputError, match="observation 1501 "):
        monitor.update(bad)
    with pytest.raises(InputError, match=r"observation 1503 \(index 2"):
        monitor.update_many([1.0, 2.0, bad, 4.0])
    assert monitor.result() == before


@given(position=st.integers(0, 99), bad=st.sampled_from([math.nan, math.inf, -math.inf]))
def test_a_bad_value_is_found_anywhere_in_an_array(position, bad):
    x = noise(100)
    x[position] = bad
    with pytest.raises(InputError, match=f"observation {position + 1} "):
        Monitor().update_many(x)


@pytest.mark.parametrize("kind", MAKERS)
def test_omit_skips_and_counts(kind):
    x = waits(0.5, 150_000)
    holed = np.insert(x, np.arange(5, len(x), 50), np.nan)
    clean, bulk, single = MAKERS[kind](), *(MAKERS[kind](nan_policy="omit") for _ in range(2))
    clean.update_many(x)
    bulk.update_many(holed)
    any(map(single.update, holed.tolist()))
    result = bulk.result()
    assert result == single.result() == dataclasses.replace(clean.result(), omitted=result.omitted)
    assert result.omitted == len(range(5, result.n, 50))


@pytest.mark.parametrize("values", [5.0, "123", {"a": 1}, np.ones((3, 2)), None])
def test_update_many_needs_a_series(values):
    with pytest.raises(InputError, match="series"):
        Monitor().update_many(values)


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x.astype(np.int64),
        lambda x: x.astype(np.uint8),
        lambda x: x.astype(bool),
        lambda x: x.astype(np.float32),
        lambda x: x.astype(">f8"),
        lambda x: np.repeat(x, 3)[::3],
        lambda x: np.frombuffer(b"." + x.tobytes(), offset=1),
        lambda x: x[:, None],
        lambda x: pd.Series(x, index=range(len(x), 0, -1)),
        lambda x: pd.Series(x).astype("Int64"),
        lambda x: (bool(v) for v in x),
        lambda x: [Decimal(v) for v in x],
    ],
)
def test_any_kind_of_numbers(convert):
    x = (noise(5000) > 10).astype(float)
    assert analyze(convert(x)) == analyze(x)


def test_numpy_scalars_and_masked_values():
    monitor = Monitor(nan_policy="omit")
    for value in (np.float32(1), np.int8(2), np.True_, 4):
        monitor.update(value)
    monitor.update_many(np.ma.array([2, 99], mask=[False, True]))
    assert (monitor.result().estimate, monitor.result().omitted) == (pytest.approx(2), 1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rel_tol": 5}, "did you mean 0.05"),
        ({"confidence": 95}, "did you mean 0.95"),
        ({"confidence": 0.05}, "did you mean 0.95"),
        ({"rel_tol": 0}, "rel_tol"),
        ({"rel_tol": "5%"}, "rel_tol"),
        ({"abs_tol": -1}, "abs_tol"),
        ({"abs_tol": math.nan}, "abs_tol"),
        ({"max_n": 10.5}, "whole number"),
        ({"max_seconds": 0}, "max_seconds"),
        ({"warmup": -1}, "warmup"),
        ({"warmup": "mser"}, "'auto' or a number"),
        ({"max_lag1": 1}, "max_lag1"),
        ({"method": "best"}, "textbook"),
        ({"nan_policy": "skip"}, "omit"),
        ({"above": 1, "at_most": 2}, "give one"),
        ({"on_stop": 3}, "function"),
    ],
)
def test_senseless_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Monitor(**settings)


def test_a_probability_stays_inside_the_unit_interval():
    x = np.zeros(4000)
    x[np.random.default_rng(0).choice(4000, 6, replace=False)] = 1
    rare, usual = (
        analyze(x, confidence=0.999, warmup=0, **k) for k in ({"above": 0}, {"at_most": 0})
    )
    assert (rare.low, usual.high) == (0, 1)
    assert rare.estimate == pytest.approx(1 - usual.estimate) == pytest.approx(6 / 4000)


@pytest.mark.parametrize("n", [0, 1, 50, 5000])
def test_a_result_is_plain_data_and_prints(n):
    result = analyze(noise(n))
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()
    assert result.status in str(result)
    assert result.status in result._repr_html_()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.n = 0


@pytest.mark.parametrize("kind", MAKERS)
def test_result_from_another_thread(kind):
    x = waits(0.5, 300_000)
    alone, watched = (MAKERS[kind](min_n=290_000) for _ in range(2))
    alone.update_many(x)
    writer = threading.Thread(target=lambda: [watched.update(v) for v in x.tolist()])
    writer.start()
    seen = [watched.result()]
    while writer.is_alive():
        seen.append(watched.result())
    assert watched.result() == alone.result()
    assert [r.n for r in seen] == sorted(r.n for r in seen)
    assert all(
        r.estimate == pytest.approx(alone.result().estimate, rel=0.3) for r in seen if r.n > 20_000
    )


def test_memory_does_not_grow():
    x = noise(100_000)
    Monitor(1e-9).update_many(x)
    tracemalloc.start()
    monitor = Monitor(1e-9)
    monitor.update_many(x)
    early = tracemalloc.get_traced_memory()[0]
    for _ in range(50):
        monitor.update_many(x)
    late = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert late < 1.5 * early

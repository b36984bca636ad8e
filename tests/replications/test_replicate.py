import itertools
import math
import pickle
import time
from collections import namedtuple
from dataclasses import make_dataclass

import numpy as np
import pandas as pd
import pytest

from steadystop import InputError, Measure, ReplicationError, analyze, compare, replicate
from steadystop.replications import _experiment


def normal(rng):
    return rng.normal(10, 3)


def two(rng):
    return {"a": rng.normal(10, 1), "b": rng.exponential(2)}


def fragile(rng):
    if (x := normal(rng)) > 15:
        raise OverflowError("too hot")
    return x


def counted(model, calls):
    return lambda rng: calls.append(1) or model(rng)


def test_streams_are_spawned_and_fixed_n_is_the_plain_interval():
    outputs = {}
    result = replicate(normal, n=12, seed=7, outputs=outputs)
    expected = [normal(np.random.default_rng(s)) for s in np.random.SeedSequence(7).spawn(12)]
    assert list(outputs.items()) == list(enumerate(expected))
    assert result == analyze(expected, independent=True)


def test_defaults_and_seeds():
    result = replicate(normal)
    assert result == replicate(normal, rel_tol=0.05, seed=1, executor=None)
    assert result.status == "converged"
    assert 0.045 < result.half_width / result.estimate <= 0.05
    assert len({replicate(normal, seed=seed).estimate for seed in (1, 2, None, None)}) == 4


def test_abs_tol_replaces_the_default_target():
    assert replicate(normal, abs_tol=0.2).half_width <= 0.2


@pytest.mark.parametrize(
    ("model", "truth", "settings"),
    [
        (lambda rng: rng.lognormal(), math.exp(0.5), {"abs_tol": 0.5}),
        (lambda rng: (rng.random() < 0.05) * rng.exponential(), 0.05, {"abs_tol": 0.05}),
    ],
)
def test_no_lucky_stop_on_skewed_outputs(model, truth, settings):
    """Stopping at the first narrow t interval covers under 85% on both."""
    results = [replicate(model, seed=seed, **settings) for seed in range(100)]
    assert np.mean([r.low <= truth <= r.high for r in results]) >= 0.9


def test_easy_outputs_stop_at_the_floor():
    assert replicate(lambda rng: rng.uniform(9, 10)).n == 60
    assert replicate(lambda rng: rng.uniform(9, 10), min_n=15).n == 15
    assert 500 <= replicate(normal, min_n=500).n <= 505


def test_budgets():
    result = replicate(normal, rel_tol=0.001, max_n=25)
    assert (result.status, result.n) == ("exhausted", 25)
    assert result.low < 10 < result.high
    assert "luck" in replicate(normal, rel_tol=0.5, max_n=25).reason
    slow = replicate(lambda rng: time.sleep(0.02) or rng.random(), 0.001, max_seconds=0.1)
    assert slow.status == "exhausted"
    assert 1 <= slow.n <= 6
    assert replicate(normal, rel_tol=None, max_n=200).n == 200


@pytest.mark.parametrize(
    ("model", "text"),
    [
        (lambda rng: 4, "do not vary"),
        (lambda rng: rng.normal(), "abs_tol"),
        (lambda rng: math.nan, "no outputs"),
    ],
)
def test_hopeless_target_is_given_up(monkeypatch, model, text):
    monkeypatch.setattr(_experiment, "PATIENCE", 500)
    result = replicate(model, nan_policy="omit")
    assert result.status == "exhausted"
    assert text in result.reason


def test_two_stage_size_comes_from_the_pilot_alone():
    def with_later_noise(sd):
        index = itertools.count()
        return lambda rng: rng.normal(10, 3 if next(index) < 20 else sd)

    calm, wild = (replicate(with_later_noise(sd), abs_tol=0.3, pilot=20) for sd in (1, 9))
    assert calm.n == wild.n > 200
    assert (calm.status, wild.status) == ("converged", "running")


def test_skewed_pilot_is_not_taken_for_a_mean_of_zero():
    assert all(replicate(lambda r: r.lognormal(), 0.3, s, pilot=30).n > 30 for s in range(10))


def test_probability_and_quantile():
    chance = replicate(normal, above=13, rel_tol=0.15)
    assert chance.estimate == pytest.approx(0.1587, abs=2 * chance.half_width)
    median = replicate(normal, quantile=0.9, rel_tol=0.02)
    assert median.estimate == pytest.approx(13.845, abs=2 * median.half_width)
    assert chance.status == median.status == "converged"


def test_dict_outputs_hold_jointly():
    results = replicate(two, rel_tol=0.1)
    assert {(r.status, r.confidence, r.n) for r in results.values()} == {
        ("converged", 0.975, results["b"].n)
    }
    Row = namedtuple("Row", "a b")
    assert replicate(lambda rng: Row(**two(rng)), rel_tol=0.1) == results


def test_measures_have_their_own_targets():
    measures = {
        "a": Measure(abs_tol=0.2),
        "long": Measure(source="b", above=2, abs_tol=0.05),
        "b": Measure(),
    }
    results = replicate(lambda rng: two(rng) | {"label": "x"}, measures=measures)
    assert [r.confidence for r in results.values()] == [0.975, 0.975, 0.95]
    assert [r.status for r in results.values()] == ["converged", "converged", "running"]
    assert results["long"].estimate == pytest.approx(math.exp(-1), abs=0.1)


def test_series_lose_their_warmup_even_in_a_reused_buffer():
    buffer, outputs = np.empty(50), {}

    def model(rng):
        buffer[:] = rng.normal(5, 1, 50) + 100 * (np.arange(50) < 10)
        return buffer

    result = replicate(model, n=20, warmup=10, outputs=outputs)
    assert result.deleted == 10
    assert result.estimate == pytest.approx(np.array(list(outputs.values()))[:, 10:].mean())
    assert result.estimate == pytest.approx(5, abs=0.2)


def test_failure_is_reported_rerun_alone_and_resumed():
    with pytest.raises(ReplicationError, match="OverflowError: too hot") as caught:
        replicate(fragile, seed=5)
    error = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(caught.value.__cause__, OverflowError)
    assert f"SeedSequence(5, spawn_key=({error.index},))" in str(error)
    assert error.result.n == error.index == len(error.outputs) > 0
    with pytest.raises(OverflowError):
        fragile(np.random.default_rng(error.seed))
    calls = []
    resumed = replicate(counted(normal, calls), seed=5, outputs=error.outputs)
    assert resumed == replicate(normal, seed=5)
    assert len(calls) == resumed.n - error.index


def test_tighter_target_and_interrupt_redo_nothing():
    outputs, calls = {}, []

    def interrupted(rng):
        if len(outputs) == 30:
            raise KeyboardInterrupt
        return normal(rng)

    with pytest.raises(KeyboardInterrupt):
        replicate(interrupted, outputs=outputs)
    replicate(counted(normal, calls), outputs=outputs)
    tight = replicate(counted(normal, calls), rel_tol=0.02, outputs=outputs)
    assert tight == replicate(normal, rel_tol=0.02)
    assert len(calls) == tight.n - 30


def test_bad_stored_output_is_run_again():
    outputs = {3: math.nan}
    assert replicate(normal, n=5, outputs=outputs) == replicate(normal, n=5)
    assert math.isfinite(outputs[3])


@pytest.mark.parametrize(
    ("output", "text"),
    [
        (math.nan, "is nan"),
        (None, "is None"),
        ("3.5", "is '3.5'"),
        (1j, "is 1j"),
        ({"a": 1}, "but the first"),
        ([1.0], "leaves none"),
        ([1.0, 2.0, math.inf], "observation 3"),
    ],
)
@pytest.mark.filterwarnings("ignore:warmup has no effect")
def test_bad_output_fails_its_replication(output, text):
    outputs = iter([1, np.float32(2), output])
    with pytest.raises(ReplicationError, match=f"replication 2 failed.*{text}") as caught:
        replicate(lambda rng: next(outputs), warmup=1)
    assert caught.value.result.estimate == 1.5


def test_omitted_outputs_are_counted():
    result = replicate(lambda rng: normal(rng) if rng.random() < 0.5 else None, nan_policy="omit")
    assert result.status == "converged"
    assert 0.6 < result.omitted / result.n < 1.6


@pytest.mark.parametrize(
    ("model", "settings", "text"),
    [
        (normal, {"rel_tol": 5}, "did you mean 0.05"),
        (normal, {"rel_tol": None}, "nothing says when to stop"),
        (normal, {"n": 5, "pilot": 5}, "leave out"),
        (normal, {"n": 0}, "whole number"),
        (normal, {"seed": -1}, "seed"),
        (normal, {"executor": 4}, "executor must be"),
        (normal, {"outputs": []}, "empty dict"),
        (3, {}, "a model is a function"),
        (two, {"measures": {"c": Measure(rel_tol=0.1)}}, "unknown output 'c'"),
        (two, {"measures": {"a": Measure()}, "rel_tol": 0.1}, "in each Measure"),
        (two, {"measures": {"a": 0.1}}, "Measure"),
        (lambda rng: rng.random(9), {}, "warm-up"),
        (lambda rng: rng.random(9), {"warmup": 0, "above": 0.5}, "only the mean"),
    ],
)
def test_refusals(model, settings, text):
    with pytest.raises(InputError, match=text):
        replicate(model, **settings)


def test_compare_is_paired_on_common_streams():
    def design(shift):
        return lambda rng: rng.spawn(1)[0].normal(0, 100) + rng.normal(shift, shift)

    outputs = {}
    result = compare(design(3), design(1), n=40, outputs=outputs)
    assert result == analyze([a - b for a, b in outputs.values()], independent=True)
    assert result.half_width < 1  # about 45 on separate streams
    assert result.estimate == pytest.approx(2, abs=2 * result.half_width)


def test_compare_probabilities_and_dicts():
    def doubled(rng):
        return {name: 2 * value for name, value in two(rng).items()}

    measures = {"b": Measure(above=2, abs_tol=0.04)}
    result = compare(two, doubled, measures=measures)["b"]
    assert result.estimate == pytest.approx(math.exp(-1) - math.exp(-0.5), abs=0.08)
    with pytest.raises(InputError, match="quantiles"):
        compare(normal, normal, quantile=0.5)
    with pytest.raises(ReplicationError, match="too hot"):
        compare(normal, fragile, n=500)


def test_a_min_n_of_3000_is_taken_as_given():
    measure = pickle.loads(pickle.dumps(Measure(rel_tol=0.1, min_n=3000)))
    for each, n in ((measure, 3000), (pickle.loads(pickle.dumps(Measure(rel_tol=0.1))), 60)):
        found = replicate(lambda rng: rng.normal(10), measures={"x": each})
        assert n <= found["x"].n < 1.05 * n


@pytest.mark.parametrize(
    "pack",
    [
        pd.Series,
        lambda named: pd.DataFrame([named]),
        lambda named: make_dataclass("Outputs", named)(**named),
        lambda named: pd.DataFrame([named]).to_records(index=False)[0],
    ],
)
@pytest.mark.filterwarnings("ignore:warmup has no effect")
def test_named_outputs_are_a_dict_in_any_container(pack):
    def model(rng):
        return {"wait": rng.exponential(), "cost": rng.normal(1000)}

    assert replicate(lambda rng: pack(model(rng)), n=9, warmup=0) == replicate(model, n=9)


def test_a_series_with_no_names_and_a_frame_of_series_are_still_series():
    plain = replicate(lambda rng: rng.normal(size=9), n=5, warmup=2)
    assert replicate(lambda rng: pd.Series(rng.normal(size=9)), n=5, warmup=2) == plain
    frame = replicate(lambda rng: pd.DataFrame({"a": rng.normal(size=9), "b": 1}), n=5, warmup=2)
    assert frame["a"] == plain


def test_the_reason_says_when_only_the_floor_held_the_run():
    def model(rng):
        return rng.normal(10, 1)

    held = replicate(model, 0.1)
    assert (held.n, held.status) == (60, "converged")
    assert "only the floor" in held.reason
    lower = int(held.reason.partition("min_n=")[2].split()[0])
    assert lower <= replicate(model, 0.1, min_n=lower).n < 25
    assert "floor" not in replicate(model, 0.01).reason
    assert "only that floor" in replicate(model, 0.1, max_n=30).reason
    assert "skewed, so lower" in replicate(lambda rng: 100 + rng.exponential()).reason


def test_a_bare_number_is_checked_as_a_named_one_is():
    def sometimes_missing(rng):
        x = rng.normal(1, 1)
        return math.nan if x > 2.5 else x

    seeds = np.random.SeedSequence(7).spawn(300)
    draws = np.array([sometimes_missing(np.random.default_rng(seed)) for seed in seeds])
    usable = draws[draws > 0]
    settings = {"n": 300, "seed": 7, "formula": "mean(log(x))", "nan_policy": "omit"}
    bare = replicate(sometimes_missing, **settings)
    named = replicate(lambda rng: {"x": sometimes_missing(rng)}, **settings)
    assert bare == named
    assert bare.n == len(usable) < np.isfinite(draws).sum() < 300
    assert bare.estimate == pytest.approx(np.log(usable).mean())


def test_a_bare_number_is_refused_after_named_outputs():
    outputs = iter([{"a": 1.0}, {"a": 2.0}, 3.0])
    with pytest.raises(ReplicationError, match=r"replication 2 failed: it returned \['value'\]"):
        replicate(lambda rng: next(outputs), n=3)

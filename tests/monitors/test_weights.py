"""Weighted means and probabilities, against numpy.average."""

import json
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from benchmarks import weights as benchmark
from steadystop import (
    InputError,
    Measure,
    Monitor,
    ReplicationError,
    Study,
    analyze,
    compare,
    diagnose,
    replicate,
    report,
    select_best,
)
from steadystop.monitors._face import run_of
from steadystop.monitors._schema import dump
from tests.cli.support import run

pytestmark = pytest.mark.filterwarnings("error:.* encountered in:RuntimeWarning")  # numpy's
BOTH_WAYS = pytest.mark.parametrize("how", [{"warmup": 0}, {"independent": True}], ids=str)


def rows(n=5000, stream=0):
    rng = np.random.default_rng([1, stream])
    x = rng.normal(5, 1, n)
    return x, np.exp((x - 5) / 4) * rng.integers(0, 4, n)


def model(rng):
    return {"x": rng.normal(5), "w": rng.uniform(1, 2)}


@seed(1)
@settings(max_examples=60, deadline=None, database=None)
@given(
    st.lists(st.tuples(st.integers(-1000, 1000), st.integers(0, 50)), min_size=1, max_size=60),
    st.sampled_from([1e-200, 1e-3, 1, 1e200]),
    st.sampled_from([{"warmup": 0}, {"independent": True}]),
)
def test_the_estimate_is_numpys_average(pairs, scale, how):
    x, w = np.array(pairs, float).T
    mean = analyze(x, weights=w * scale, **how)
    share = analyze(x, weights=w * scale, at_most=0, **how)
    if not w.any():
        assert mean.estimate is share.estimate is None
        assert "weights are zero" in mean.reason
        return
    assert mean.estimate == pytest.approx(np.average(x, weights=w), abs=1e-9)
    assert share.estimate == pytest.approx(np.average(x <= 0, weights=w))
    assert share.low is None or 0 <= share.low <= share.high <= 1


@pytest.mark.parametrize("how", [{}, {"independent": True}], ids=str)
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_scale_of_the_weights_does_not_matter(scale, how):
    x, w = rows(20_000)
    plain = analyze(x, weights=w, **how)
    assert plain.status == "running"
    assert analyze(x, weights=w * scale, **how).to_dict() == pytest.approx(plain.to_dict())


@BOTH_WAYS
@pytest.mark.parametrize(("unit", "scale"), [(1, 1e-320), (1, 1e306), (1e-200, 1e-200)])
def test_weights_at_the_ends_of_the_floats_give_no_number(unit, scale, how):
    x, w = rows()
    result = analyze(x * unit, weights=w * scale, **how)
    assert result.estimate is None
    assert "scale the weights" in result.reason


@BOTH_WAYS
@pytest.mark.parametrize("n", [50, 100_000])
def test_a_constant_is_a_constant(n, how):
    _, w = rows(n)
    for x in (np.full(n, 0.1), np.where(w > 0, 0.1, 7)):
        result = analyze(x, weights=w, **how)
        assert (result.status, result.low) == ("constant", None)
        assert result.estimate == pytest.approx(0.1, rel=1e-12)


def test_the_noise_of_the_weights_hides_nothing_that_the_values_show():
    x, w = rows()
    steps = np.arange(len(x))
    assert analyze(np.where(steps < 3500, x, 5.3), weights=w).status == "constant"
    assert analyze(1 + np.exp(-steps / 300), weights=w).low is None
    fading = analyze(x + 10 * np.exp(-steps / 100), weights=w)
    assert fading.deleted > 300
    assert fading.low < 5.25 < fading.high


def test_equal_weights_give_the_plain_interval():
    x, _ = rows()
    weighted = analyze(x, weights=np.full(len(x), 3))
    assert weighted.half_width == pytest.approx(analyze(x).half_width)


@BOTH_WAYS
def test_poor_weights_give_no_interval(how):
    x, _ = rows()
    for w in (np.exp(3 * x), np.where(x == x[-9], 1e30, 1)):
        result = analyze(x, weights=w, **how)
        assert (result.status, result.low) == ("insufficient", None)
        assert "too few large weights" in result.reason
        assert result.n_needed is None
        assert "about" not in result.reason


def test_sorted_rows_are_blamed_on_their_trend():
    x = np.sort(rows(20_000)[0])
    w = np.exp(-(np.linspace(-12, 4, len(x)) ** 2))  # as in nested sampling
    result = analyze(x, weights=w, warmup=0)
    assert (result.status, result.low) == ("warming_up", None)


@pytest.mark.parametrize(
    ("family", "n", "widest"),
    [
        ("a normal shifted by 0.1", 200, 1.5),
        ("a normal shifted by 0.5", 2000, 1.5),
        ("a normal shifted by 1", 5000, 2.2),
        ("equal to x", 1000, 2.5),
        ("sample sizes, 60 to 200", 10, 4),
    ],
)
def test_ordinary_weights_give_a_useful_interval(family, n, widest):
    case = benchmark.FAMILIES[family][0]
    rng = np.random.default_rng(1)
    results = [benchmark.fixed(case, rng, n, independent=True) for _ in range(200)]
    valid = [result for result in results if result.status == "running"]
    ideal = np.quantile([abs(result.estimate - case.truth) for result in results], 0.95)
    assert len(valid) > 160
    assert np.mean([result.low <= case.truth <= result.high for result in valid]) >= 0.93
    assert np.median([result.half_width for result in valid]) < widest * ideal


@pytest.mark.parametrize("family", ["a normal shifted by 0.5", "power tail, k = 0.6"])
@pytest.mark.parametrize("way", ["2,000 rows", "500 independent"])
def test_valid_intervals_seldom_miss(family, way):
    found = benchmark.outcomes(family, way, 25, seed=1)
    assert np.mean([outcome.valid and not outcome.held for outcome in found]) <= 0.07


def test_a_small_sample_does_not_pass_for_having_missed_its_tail():
    found = benchmark.outcomes("power tail, k = 0.15", "10 independent", 100, seed=1)
    assert sum(outcome.valid and not outcome.held for outcome in found) <= 1


def test_every_other_column_is_measured():
    x, w = rows()
    expected = {"a": analyze(x, weights=w), "b": analyze(2 * x, weights=w)}
    frame = pd.DataFrame({"w": w, "a": x, "b": 2 * x})
    study = Study(default=Measure(weights="w"))
    for row in frame.to_dict("records"):
        study.update_row(row)
    assert analyze(frame, weights="w") == expected
    assert analyze(frame[["a", "b"]], weights=frame["w"]) == expected
    assert list(analyze(np.c_[x, 2 * x], weights=w).values()) == list(expected.values())
    assert study.result() == expected
    assert diagnose(x, weights=w).levels


@pytest.mark.parametrize("policy", ["raise", "omit"])
def test_a_negative_weight_is_refused_under_either_policy(policy):
    study = Study({"x": Measure(weights="w", nan_policy=policy)})
    for _ in range(3):  # so that the compiled path has the next
        study.update_row({"x": 1.0, "w": 1.0})
    with pytest.raises(InputError, match=r"row 4: the weight in 'w' is -2.*logarithms"):
        study.update_row({"x": 1.0, "w": -2.0})
    assert study.result()["x"].n == 3
    for output in ({"x": 1.0, "w": -2.0}, {"x": [1, 2], "w": [1, -2]}, {"x": [1, 2], "w": -2}):
        with pytest.raises(ReplicationError, match="logarithms"):
            replicate(lambda rng, it=output: it, weights="w", warmup=0, nan_policy=policy)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Measure(weights="w", quantile=0.5), "not for quantile"),
        (lambda: Measure(weights="w", controls={"y": 1}), "not for controls"),
        (lambda: Measure(weights="w", formula="mean(x)"), "a formula takes no weights"),
        (lambda: Study({"w": Measure(weights="w")}), "holds the weights"),
        (lambda: analyze([1, 2], weights=[1, 2], times=[1, 2]), "weights or times"),
        (lambda: analyze([1, 2], weights=[1]), "differ in length"),
        (lambda: analyze(np.ones((2, 2)), weights=[1]), "differ in length"),
        (lambda: analyze([1, 2], weights="w"), "names a column"),
        (lambda: analyze({"x": [1, 2]}, weights="w"), "unknown column 'w'"),
        (lambda: analyze(np.ones((9, 2)), weights=np.ones(9), chains=True), "chains take no"),
        (lambda: compare(model, model, weights="w"), "weights cannot be paired"),
        (
            lambda: select_best({1: model, 2: model}, 1, measures={"x": Measure(weights="w")}),
            "plain",
        ),
        (lambda: select_best({1: model, 2: model}, 1, weights="w"), "keyword argument 'weights'"),
        (lambda: Monitor(weights="w"), "weights"),
    ],
)
def test_other_crossings_are_refused(call, cause):
    with pytest.raises((InputError, TypeError), match=cause):
        call()


def test_a_replication_counts_by_its_weight_or_by_the_sum_of_them():
    def series(rng):
        x = rng.normal(5, 1, rng.integers(2, 30))
        return {"x": x, "w": rng.random(len(x)), "whole": rng.random()}

    outputs = {}
    measures = {by: Measure(source="x", weights=by, warmup=0) for by in ("w", "whole")}
    results = replicate(series, n=80, measures=measures, outputs=outputs)
    x, w, whole = ([output[name] for output in outputs.values()] for name in ("x", "w", "whole"))
    assert results["w"].estimate == pytest.approx(np.average(np.hstack(x), weights=np.hstack(w)))
    means = [its.mean() for its in x]
    assert results["whole"].estimate == pytest.approx(np.average(means, weights=whole))


def pooled(tables):
    study = Study({"x": Measure(weights="w")})
    for index, its_rows in enumerate(tables):
        study.update_rows(its_rows, stream=str(index))
    return study.result()["x"]


@pytest.mark.parametrize("steps", [(1, 6), (1, 1, 20)], ids=str)
def test_chains_with_different_steps_agree(steps):
    rng = np.random.default_rng(1)
    cases = [benchmark.Case(partial(benchmark.metropolis, step), 2, 1, False) for step in steps]
    result = pooled(benchmark.first_rows(case, rng, 10_000) for case in cases)
    assert result.status == "running"
    assert result.low < 2 < result.high


@pytest.mark.parametrize("scale", [1, 1e-4])
def test_streams_with_different_weighted_means_disagree(scale):
    x, w = rows()
    other_x, other_w = rows(stream=1)
    result = pooled([{"x": x, "w": w}, {"x": other_x + 1, "w": other_w * scale}])
    assert result.low is None
    assert "disagree" in result.reason


@BOTH_WAYS
def test_there_is_no_effective_size(how):
    x, w = rows()
    result = analyze(x, weights=w, **how)
    assert result.low is not None
    assert result.effective_n is result.inefficiency is None


@pytest.mark.parametrize("policy", ["raise", "omit"])
def test_a_replication_without_rows_adds_no_weight(policy):
    def series(rng):
        count = rng.integers(0, 5)
        return {"x": rng.normal(5, 1, count).tolist(), "w": rng.random(count).tolist()}

    outputs = {}
    result = replicate(series, n=200, weights="w", warmup=0, nan_policy=policy, outputs=outputs)[
        "x"
    ]
    x, w = (np.hstack([output[name] for output in outputs.values()]) for name in "xw")
    assert (result.n, result.omitted) == (200, 0)
    assert result.estimate == pytest.approx(np.average(x, weights=w))


def test_antithetic_pairs_pool_both_runs():
    outputs = {}
    results = replicate(model, n=300, weights="w", antithetic=True, outputs=outputs)
    x, w = np.array([[it["x"], it["w"]] for pair in outputs.values() for it in pair]).T
    assert list(results) == ["x"]
    assert results["x"].estimate == pytest.approx(np.average(x, weights=w))


def test_only_a_run_with_weights_stores_the_setting():
    study = Study({"plain": Measure(source="x"), "x": Measure(weights="w")})
    study.update_rows(dict(zip("xw", rows(), strict=True)))
    stored = dump(run_of(study), "Study")["measures"]
    assert "weights" not in stored["plain"]["measure"]
    assert pickle.loads(pickle.dumps(study)).result() == study.result()


def test_reports(tmp_path):
    study = Study({"x": Measure(weights="w")})
    study.update_rows(dict(zip("xw", rows(), strict=True)))
    report(study, tmp_path / "long.html")
    assert "The weighted mean of" in (tmp_path / "long.html").read_text()
    file, _ = table(tmp_path)
    words = ["--weight-column", 1, "-c", "a", "--independent", "--report", tmp_path / "runs.html"]
    assert estimates("analyze", file, *words)
    assert "The weighted mean of" in (tmp_path / "runs.html").read_text()


def table(folder, stream=0, **more):
    x, w = rows(600, stream)
    frame = pd.DataFrame({"Mult": w, "a": x, "b": x * x, **more})
    frame.to_csv(folder / f"{stream}.csv", index=False)
    return folder / f"{stream}.csv", frame


def estimates(name, *words):
    done = run(name, "--json", "--warmup", 0, *words)
    assert done.returncode == 0, done.stderr
    return {name: result["estimate"] for name, result in json.loads(done.stdout)["metrics"].items()}


def averages(frame, names="ab", group=""):
    found = {name + group: np.average(frame[name], weights=frame["Mult"]) for name in names}
    return pytest.approx(found) if not group else found


@pytest.mark.parametrize("column", ["Mult", "MULT", "1"])
@pytest.mark.parametrize("more", [[], ["--independent"]], ids=str)
def test_the_option_with_and_without_columns(column, more, tmp_path):
    file, frame = table(tmp_path)
    words = ["analyze", file, "--weight-column", column, *more]
    assert estimates(*words) == averages(frame)
    assert estimates(*words, "-c", "B") == averages(frame, "b")
    assert "holds the weights" in run(*words, "-c", "mult").stderr


@pytest.mark.parametrize("chosen", [[], ["-c", "a", "-c", "b"]], ids=str)
def test_the_option_with_groups_and_replications(chosen, tmp_path):
    sites = np.repeat(["north", "south", "east"], [100, 200, 300])
    file, frame = table(tmp_path, site=sites)
    words = ["analyze", file, "--weight-column", "mult", *chosen]
    expected = {}
    for site, part in frame.groupby("site"):
        expected |= averages(part, group=f" [site={site}]")
    assert estimates(*words, "--by", "site") == pytest.approx(expected)
    assert estimates(*words, "--where", "site=east") == averages(frame[sites == "east"])
    assert estimates(*words, "--replication-column", "site") == averages(frame)
    refused = run(*words, "--replication-column", "site", "--above", 5)
    assert "one row for each replication" in refused.stderr


def test_the_option_with_files_configs_and_programs(tmp_path):
    first, frame = table(tmp_path)
    second, other = table(tmp_path, 1)
    option = ["--weight-column", "mult"]
    assert estimates("analyze", first, second, *option) == averages(pd.concat([frame, other]))
    assert estimates("run", *option, "--", "cat", first) == averages(frame)
    config = tmp_path / "study.toml"
    config.write_text("[measures.a]")
    assert estimates("analyze", first, "--config", config, *option) == averages(frame, "a")
    config.write_text("weights = 'mult'")
    assert estimates("analyze", first, "--config", config) == averages(frame)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ([], "line 3: the weight in 'w' is -1"),
        (["--nan-policy", "omit", "--independent"], "line 3: the weight in 'w' is -1"),
        (["--time-column", "t"], "not both"),
        (["--quantile", 0.5], "not for quantile"),
        (["--formula", "v=var(x)"], "a formula takes no weights"),
    ],
)
def test_what_the_option_refuses(more, cause, tmp_path):
    (tmp_path / "bad.csv").write_text("t,x,w\n1,2.5,1\n2,3.5,-1\n3,1.5,2\n")
    done = run("analyze", tmp_path / "bad.csv", "--weight-column", "w", *more)
    assert done.returncode == 2
    assert cause in done.stderr


def test_the_note_on_times_tells_weighted_rows_from_plain_ones(tmp_path):
    file, _ = table(tmp_path, t=np.arange(600))
    config = tmp_path / "study.toml"
    config.write_text("[measures.a]\nweights = 'Mult'\n[measures.b]\ntime_weighted = false")
    said = run("analyze", file, "--config", config, "--time-column", "t").stderr
    assert "each row counts by its weight, whatever its time, for 'a'\n" in said
    assert "each row counts once, whatever its time, for 'b'\n" in said


def test_a_sample_without_its_rare_weights_passes_for_an_even_one():
    """The limit that the manual warns of."""
    x, _ = rows(100)
    weighted = analyze(x, weights=np.ones(100), independent=True)
    assert weighted.status == "running"
    assert weighted.half_width < 1.2 * analyze(x, independent=True).half_width

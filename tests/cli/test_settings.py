"""Options, configs and the library agree."""

import json

import numpy as np
import pytest

from steadystop import analyze, replicate
from tests.cli.support import run
from tests.series import noise


def command(folder, line):
    done = run(*line.split(), "--json", cwd=folder)
    return json.loads(done.stdout)["metrics"], done.stderr


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        ("[measures.busy]", {"busy": 0.9}),
        ("[measures.up]\nsource = 'busy'\nabove = 0.5", {"up": 0.9}),
        ("[measures.busy]\n[measures.q]\nsource = 'busy'\nquantile = 0.2", {"busy": 0.9, "q": 0}),
        (
            "[measures.busy]\ntime_weighted = true\n[measures.events]\nsource = 'busy'",
            {"busy": 0.9, "events": 0.5},
        ),
    ],
)
def test_the_time_column_reaches_the_measures_of_a_config(tmp_path, config, expected):
    busy = np.arange(4000) % 2
    times = np.append(0, np.where(busy, 9, 1).cumsum()[:-1])
    np.savetxt(tmp_path / "x.txt", np.c_[times, busy], header="clock busy")
    (tmp_path / "c.toml").write_text(config)
    metrics, said = command(tmp_path, "analyze x.txt --config c.toml --time-column clock")
    assert {k: m["estimate"] for k, m in metrics.items()} == pytest.approx(expected, abs=0.01)
    assert ("each row counts once" in said) == (len(expected) > 1)


def test_replications_count_what_was_omitted_and_deleted(tmp_path):
    runs = noise(60).reshape(6, 10)
    runs[2] = np.nan
    np.savetxt(tmp_path / "x.txt", np.c_[np.arange(60) // 10, runs.ravel()], header="seed x")
    line = "analyze x.txt -c x --nan-policy omit"
    metrics, _ = command(tmp_path, f"{line} --replication-column seed --warmup 3")
    rows = iter(runs)
    wanted = replicate(lambda _: next(rows), n=6, warmup=3, nan_policy="omit")
    assert (wanted.omitted, wanted.deleted) == (1, 3)
    assert metrics["x"] == pytest.approx(wanted.to_dict())
    metrics, _ = command(tmp_path, f"{line} --independent")
    assert metrics["x"] == analyze(runs.ravel(), independent=True, nan_policy="omit").to_dict()


@pytest.mark.parametrize(
    "options", ["--min-n 3000", "--method textbook --independent", "--max-lag1 0.1 --independent"]
)
def test_an_option_with_no_effect_is_named_once(tmp_path, options):
    np.savetxt(tmp_path / "x.txt", noise(200))
    (said,) = command(tmp_path, f"analyze x.txt {options}")[1].splitlines()
    assert said.startswith(f"steadystop: warning: {options.split()[0]} ")


def test_an_absolute_target_replaces_the_demos_relative_one(tmp_path):
    metrics, _ = command(tmp_path, "demo --load 0.3 --abs-tol 0.01 --seed 1")
    assert metrics["wait"]["half_width"] <= 0.01


def test_formulas_from_options_and_configs(tmp_path):
    a, b, times = noise(3000), noise(3000, 1, mean=4), 0.5 * np.arange(3000)
    lines = (
        f"{t},{'xy'[i % 2]},{i // 300},{p},{q}"
        for i, (t, p, q) in enumerate(zip(times, a, b, strict=True))
    )
    (tmp_path / "x.csv").write_text("\n".join(["clock,site,day,a,b (kg)", *lines]))
    (tmp_path / "c.toml").write_text(
        "warmup = 0\n[measures.r]\nformula = 'mean(a) / mean(`b (kg)`)'"
    )
    line = "analyze x.csv --config c.toml --pool site --pool day"
    metrics, _ = command(tmp_path, f"{line} --formula f=rate(a) --time-column clock")
    wanted = {"r": a.mean() / b.mean(), "f": a[1:].sum() / times[-1]}
    assert {k: m["estimate"] for k, m in metrics.items()} == pytest.approx(wanted)
    for more, n in (("--independent", 3000), ("--replication-column day", 10)):
        found = command(tmp_path, f"{line} {more}")[0]["r"]
        assert (found["estimate"], found["n"]) == (pytest.approx(wanted["r"]), n)
    metrics, _ = command(tmp_path, "analyze x.csv --config c.toml --by site")
    assert metrics["r [site=y]"]["estimate"] == pytest.approx(a[1::2].mean() / b[1::2].mean())

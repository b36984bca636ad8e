"""The commands on groups, several files, levels and identical runs."""

import json
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import steadystop
from steadystop.cli._main import main

A, B = np.random.default_rng(0).normal([[10], [20]], 1, (2, 4000)).tolist()
LONG = "step,name,value\n" + "".join(f"{i},a,{A[i]}\n{i},b,{B[i]}\n" for i in range(4000))


def table(header, *columns):
    return header + "\n" + "".join(",".join(map(str, r)) + "\n" for r in zip(*columns, strict=True))


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    def command(words, status=0, **files):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        monkeypatch.chdir(tmp_path)
        words = words.split() if isinstance(words, str) else words
        monkeypatch.setattr(sys, "argv", ["steadystop", *words])
        with pytest.raises(SystemExit) as ending:
            main()
        output, notes = capsys.readouterr()
        assert ending.value.code == status, notes
        return json.loads(output) if output.startswith("{") else output, notes

    return command


def test_by_gives_what_each_group_gives_alone(command):
    assert "--by name" in command("analyze f -c value", 2, f=LONG)[1]
    for columns in ("-c value", ""):
        metrics = command(f"analyze f {columns} --by name --json")[0]["metrics"]
        assert metrics == {
            "value [name=a]": steadystop.analyze(A).to_dict(),
            "value [name=b]": steadystop.analyze(B).to_dict(),
        }
    chosen = command("analyze f -c value --where name=b --json")[0]["metrics"]
    assert chosen == {"value": metrics["value [name=b]"]}
    assert "COLUMN=VALUE" in command("analyze f --where name!=b", 2)[1]


def test_groups_share_the_confidence_and_the_config(command):
    config = 'rel_tol = 0.1\n[measures.top]\nsource = "value"\nquantile = 0.9\n'
    for more in ("", "--independent"):
        found = command(f"analyze f --by name --config c --json {more}", f=LONG, c=config)[0]
        assert list(found["metrics"]) == ["top [name=a]", "top [name=b]"]
        top = found["metrics"]["top [name=b]"]
        assert (top["estimate"], top["confidence"]) == pytest.approx((21.28, 0.975), abs=0.06)
        assert top["confidence"] == 0.975


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_live_groups(command):
    words = "-c value --rel-tol 0.1 --json"
    assert "--by name" in command(f"run {words} --min-n 200 -- cat f", 2, f=LONG[:20_000])[1]
    for call in (f"run {words} --by name -- cat f", f"watch f {words} --by name"):
        metrics = command(call, f=LONG)[0]["metrics"]
        assert [m["status"] for m in metrics.values()] == ["converged"] * 2


def test_live_run_does_not_wait_for_ever_under_another_header(command):
    text = table("step,x", range(99), A[:99]) + table("step,y", range(99, 198), B[:99])
    assert "--header" in command("watch f -c x --rel-tol 0.1 --column-wait 0.1", 2, f=text)[1]


@pytest.mark.parametrize("budget", ["--max-n 50", "--max-seconds 0.3"])
def test_a_budget_ends_the_wait_for_enough_rows_to_choose_columns(command, budget):
    found = command(f"watch f {budget} --json", f=table("step,x", range(50), A[:50]))[0]
    assert {name: result["n"] for name, result in found["metrics"].items()} == {"x": 50}


def test_several_files(command):
    one, two = (table("step,x", range(i, i + 2000), A[i : i + 2000]) for i in (0, 2000))
    found = command("analyze one two --json", one=one, two=two)[0]
    assert (found["runs"], found["metrics"]) == (1, {"x": steadystop.analyze(A).to_dict()})
    other = table("step,x", range(2000), A[2000:]) + "oops\n"
    found, notes = command("analyze one other --json", other=other)
    assert found["runs"] == 2
    assert "line 2002 of other" in notes
    assert "bad: line 3" in command("analyze one bad -c x", 2, bad="x\n1\nnan\n")[1]


def test_describe(command):
    text = command("analyze f --describe", f="# by \x9b me\n" + LONG + "done\n")[0]
    for part in ("commas", "step: counter", "value: measure", "name: 'a', 'b'", "8,000", "'done'"):
        assert part in text
    assert "estimate" not in text
    found = command("analyze f --describe --by name --json")[0]
    assert found["by"] == {"name=a": 4000, "name=b": 4000}
    assert (found["counter"], found["runs"], found["skipped"]["comment lines"]) == ("step", 2, 1)


def test_header(command):
    for header, name, n in ("1", "0", 99), ("none", "value", 100), ("wait", "wait", 100):
        found = command(f"analyze f --header {header} --json", f=table("0", A[:99]))[0]
        assert found["metrics"][name]["n"] == n


@pytest.mark.parametrize("columns", ["-c busy", "", "--config c"])
def test_a_level_is_averaged_over_time(command, columns):
    text = "vector 0 N busy TV\nattr interpolationmode sample-hold\n"
    text += "".join(f"0 {10 * i} 1\n0 {10 * i + 1} 0\n" for i in range(500))
    config = '[measures.use]\nsource = "busy"\n'
    found, notes = command(f"analyze f {columns} --warmup 0 --json", f=text, c=config)
    assert next(iter(found["metrics"].values()))["estimate"] == pytest.approx(0.1, abs=0.001)
    assert "over time" in notes


def test_identical_runs_count_once(command):
    runs = [A[:2000], A[2000:], A[:2000]]
    for more in ("", "--independent"):
        texts = [table("chain,x", np.repeat(range(k), 2000), np.ravel(runs[:k])) for k in (2, 3)]
        (two, _), (three, notes) = (command(f"analyze f --json {more}", f=text) for text in texts)
        assert three["metrics"]["x"]["half_width"] == two["metrics"]["x"]["half_width"]
        assert "'run 3' repeats 'run 1'" in notes


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_jobs_that_ignore_their_seed(command):
    words = ["run", "--jobs", "2", "--json", "--", "sh", "-c", "cat f # {seed}"]
    found, notes = command(words, f=table("x", A))
    assert found["metrics"]["x"]["half_width"] == steadystop.analyze(A).half_width
    assert "identical" in notes


def test_independent_values_are_held_at_most_three_times(command, tmp_path):
    values = np.random.default_rng(0).random(3_000_000)
    np.save(tmp_path / "f.npy", values)
    command("analyze g --independent", g="1\n2\n")  # what it imports is not data
    tracemalloc.start()
    command("analyze f.npy --independent")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * values.nbytes


def test_the_account_names_rules_and_columns(command):
    text = "step,x,k,who\n" + "".join(f"{i},{A[i]},7,p\n" for i in range(99)) + "Total,1,1,\n"
    found = command("analyze f --json", f=text)[0]
    assert found["rules"] == {"summary": 1, "no-measure": 2}
    assert found["left_out"] == {"step": "counter", "k": "constant", "who": "text"}
    assert command("analyze f --describe --json")[0]["rules"] == found["rules"]
    assert "summary (1): Skips a row." in command("analyze f --describe")[0]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_match_by_every_command(command):
    log = "".join(f"took {a} ms; rested {b} ms\n" for a, b in zip(A, B, strict=True))
    match = ["--match", r"rested (?P<rest>\S+)", "--json"]
    whole = command(["analyze", "f", *match], f=log)[0]["metrics"]
    assert whole == {"rest": steadystop.analyze(B).to_dict()}
    assert command(["run", *match, "--", "cat", "f"])[0]["metrics"] == whole
    watched = command(["watch", "f", *match, "--max-n", "4000"])[0]["metrics"]
    assert watched["rest"]["estimate"] == pytest.approx(whole["rest"]["estimate"])
    assert "no regular expression" in command(["analyze", "f", "--match", "("], 2)[1]
    waited = command(["watch", "f", "--match", "(?P<x>none)", "--column-wait", "0.1"], 2)
    assert "no line of data fits --match" in waited[1]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell")
def test_a_replicated_program_is_read_by_the_same_options(tmp_path):
    def replicate(*options, model=("--", "sh", "-c", "echo first 1, then 2 for {seed}")):
        words = ["replicate", "-n", "3", "--json", "--outputs", "kept", *options, *model]
        call = [sys.executable, "-m", "steadystop", *words]
        return subprocess.run(call, cwd=tmp_path, capture_output=True, text=True)

    first = replicate("--match", r"first (?P<x>\d)")
    assert json.loads(first.stdout)["metrics"]["x"]["estimate"] == 1
    other = replicate("--match", r"then (?P<x>\d)")
    assert (other.returncode, other.stdout) == (2, "")
    assert "kept" in other.stderr
    assert "--plain is for what a program prints" in replicate("--plain", model=["m:f"]).stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs cat")
def test_a_replicated_program_s_weights_and_angles(tmp_path):
    def replicate(text, *options):
        (tmp_path / "f").write_text(text)
        options = ["-n", "3.0", "--warmup", "0", "--json", *options]
        words = ["replicate", *options, "--", "sh", "-c", "cat f # {seed}"]
        call = [sys.executable, "-m", "steadystop", *words]
        return subprocess.run(call, cwd=tmp_path, capture_output=True, text=True)

    (tmp_path / "c").write_text('weights = "weight"')
    weighted = replicate(table("weight,x", [2] * 50, A[:50]), "--config", "c")
    assert json.loads(weighted.stdout)["metrics"]["x"]["estimate"] == pytest.approx(np.mean(A[:50]))
    assert "--weight-column" not in weighted.stderr

    angles = "#! FIELDS time phi\n#! SET min_phi -pi\n#! SET max_phi pi\n0 3\n1 3\n2 -3\n"
    assert "'phi' is periodic" in replicate(angles, "-c", "phi").stderr
    size = json.loads(replicate(angles, "--formula", "size=mean(abs(phi))").stdout)
    assert size["metrics"]["size"]["estimate"] == 3

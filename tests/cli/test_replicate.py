import json
import os
import pty
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest
from distributed import LocalCluster

from steadystop import replicate
from tests.cli import forked

COMMAND = [sys.executable, "-m", "steadystop", "replicate"]
MODELS = """
import os, time

def cost(rng):
    return rng.normal(10, 3)

def cheaper(rng):
    return rng.normal(9, 2.5)

def noisy(rng):
    print("chatter")
    return {"cost": cost(rng), "wait": rng.exponential()}

def fragile(rng):
    with open("calls", "a") as file:
        file.write(".")
    if (x := cost(rng)) > 15 and not os.path.exists("mended"):
        raise ValueError("too hot")
    return x

def series(rng):
    return rng.normal(5, 1, 60)

def slow(rng):
    time.sleep(0.03)
    return {"[red]\\x1b": cost(rng)}

def stuck(rng):
    if rng.bit_generator.seed_seq.spawn_key[0] >= 5:
        open(f"worker-{os.getpid()}", "w").close()
        time.sleep(150)
    time.sleep(0.06)  # too slow to be sent in blocks
    return cost(rng)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "shop.py").write_text(MODELS)
    monkeypatch.chdir(tmp_path)


def run(line):
    return forked.command("replicate", *line.split())


def report(line, status=0):
    done = run(f"{line} --json")
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return json.loads(done.stdout)


def expected(**settings):
    return replicate(lambda rng: rng.normal(10, 3), **settings).to_dict()


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_same_answer_as_the_library_on_any_number_of_workers():
    assert report("shop:cost")["metrics"] == {"value": expected()}
    found = report("shop.py:noisy -c 1 --rel-tol 0.03 --seed 4 --jobs 2")
    assert found["metrics"] == {"cost": expected(rel_tol=0.03, seed=4)}


def test_config_and_exit_status(tmp_path):
    (tmp_path / "study.toml").write_text(
        'rel_tol = 0.1\n[measures.cost]\n[measures.p90]\nsource = "wait"\nquantile = 0.9\n'
    )
    found = report("shop:noisy --config study.toml --max-n 150", status=1)
    assert [m["status"] for m in found["metrics"].values()] == ["converged", "exhausted"]
    assert (found["holding_up"], found["replications"]) == ("p90", 150)


def test_versus():
    found = report("shop:cost --versus shop:cheaper -n 30")["metrics"]["value"]
    assert found["estimate"] == pytest.approx(1, abs=0.4)
    assert found["half_width"] < 0.3


def test_series_with_a_report(tmp_path):
    done = run("shop:series -n 8 --warmup 20 --report out.html")
    assert done.returncode == 0, done.stderr
    assert "warm-up of 20 deleted" in done.stdout
    assert "ten times" in done.stderr
    assert "Welch" in (tmp_path / "out.html").read_text()


def test_a_model_that_was_edited_to_mend_a_failure_resumes(tmp_path):
    line = "shop:fragile --seed 5 --outputs kept.jsonl"
    index = report(line, status=3)["failure"]["replication"]
    (tmp_path / "calls").unlink()
    (tmp_path / "shop.py").write_text(MODELS.replace('raise ValueError("too hot")', "pass"))
    result = report(line)["metrics"]["value"]
    assert result == expected(seed=5)
    assert len((tmp_path / "calls").read_text()) <= result["n"] - index + 5


def test_failure_then_rerun_alone_then_resume(tmp_path):
    found = report("shop:fragile --seed 5 --outputs kept.jsonl", status=3)
    index = found["failure"]["replication"]
    assert (found["failure"]["seed"], found["metrics"]["value"]["n"]) == (5, index)
    alone = run(f"shop:fragile --seed 5 --only {index}")
    assert alone.returncode == 3
    assert 'raise ValueError("too hot")' in alone.stderr
    (tmp_path / "calls").rename("mended")
    result = report("shop:fragile --seed 5 --outputs kept.jsonl")["metrics"]["value"]
    assert result == expected(seed=5)
    assert len((tmp_path / "calls").read_text()) == result["n"] - index


@pytest.mark.parametrize(("jobs", "sign"), [(1, "SIGTERM"), (2, "SIGINT")])
def test_signal_reports_what_is_finished_and_leaves_no_worker(tmp_path, jobs, sign):
    kept = tmp_path / "kept"
    line = f"shop:stuck --json --jobs {jobs} --outputs {kept.name}".split()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, *line], start_new_session=True, **pipes) as process:
        try:
            wait_for(lambda: len(list(tmp_path.glob("worker-*"))) == jobs)
            wait_for(lambda: kept.read_text().count("\n") == 6)
            send = os.killpg if sign == "SIGINT" else os.kill  # as a terminal does
            send(process.pid, getattr(signal, sign))
            out, err = process.communicate(timeout=60)  # a worker would hold the pipes open
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert (process.returncode, json.loads(out)["metrics"]["value"]["n"]) == (1, 5)
    assert "interrupted after 5" in err
    assert "Traceback" not in err


def test_progress_when_piped():
    assert "of 45 replications" in run("shop:slow -n 45").stderr
    events = [json.loads(x) for x in run("shop:slow -n 45 --progress json").stderr.splitlines()]
    assert (events[0]["done"], events[-1]["done"]) == (False, True)
    assert events[0].keys() == events[-1].keys()
    assert run("shop:slow -n 45 --progress none").stderr == ""


def test_progress_bar_on_a_terminal():
    ours, theirs = pty.openpty()
    env = os.environ | {"TERM": "xterm", "COLUMNS": "120", "PYTHONUTF8": "1"}
    line = [*COMMAND, "shop:slow", "-n", "25"]
    shown = b""
    with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=theirs, env=env):
        os.close(theirs)
        with suppress(OSError):
            while data := os.read(ours, 4096):
                shown += data
    os.close(ours)
    assert "━" in shown.decode()
    assert r"[red]\x1b" in shown.decode()


def test_scheduler_gets_the_models_file(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))
    monkeypatch.setattr(sys, "path", list(sys.path))  # the scheduler adds to it
    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        found = report(f"{tmp_path}/shop.py:cost --scheduler {cluster.scheduler_address}")
    assert found["metrics"]["value"] == expected()


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("shop", "module:function"),
        ("shop:cots", "did you mean 'cost'"),
        ("nowhere:f", "cannot import nowhere"),
        ("shop:time", "function of one argument"),
        ("shop:noisy -c wiat", "did you mean 'wait'"),
        ("shop:cost --jobs 0", "--jobs"),
        ("shop:cost --outputs shop.py", "not a file of outputs"),
    ],
)
def test_refusals(line, text):
    done = run(line)
    assert done.returncode == 2
    assert text in done.stderr
    assert "Traceback" not in done.stderr

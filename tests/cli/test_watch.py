import json
import signal
import subprocess
import sys

import numpy as np
import pytest

from tests.cli.support import run

COMMAND = [sys.executable, "-c", "from steadystop.cli._main import main; main()", "watch", "log"]
TARGET = ["--rel-tol", "0.05", "--min-n", "1000"]
X = np.random.default_rng(0).normal(10, 1, 5000).round(3)


def rows(start, stop):
    return "".join(f"{i} {X[i]}\n" for i in range(start, stop))


@pytest.fixture
def spawn(tmp_path):
    started = []

    def spawn(*command):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen(command, cwd=tmp_path, text=True, **pipes))
        return started[-1]

    yield spawn
    for process in started:
        process.kill()
        process.communicate()


def finish(process, status):
    output, notes = process.communicate(timeout=120)
    assert process.returncode == status, notes
    return json.loads(output) if output else None, notes


def await_note(process, text):
    assert any(text in line for line in process.stderr)


def test_follows_a_late_log_and_signals_its_writer(spawn, tmp_path):
    writer = spawn("sleep", "600")
    options = [*TARGET, "--pid", str(writer.pid), "--signal", "USR1", "--json"]
    watcher = spawn(*COMMAND, "-c", "x", *options)
    await_note(watcher, "waiting for log")
    text = "step x\n" + rows(0, 5000)
    with (tmp_path / "log").open("wb", buffering=0) as log:
        for start in range(0, len(text), 997):
            log.write(text[start : start + 997].encode())
    result = finish(watcher, 0)[0]["metrics"]["x"]
    assert result["estimate"] == pytest.approx(X[result["deleted"] : result["n"]].mean())
    assert writer.wait(60) == -signal.SIGUSR1


def test_rotation_continues_the_series_to_a_stop_file(spawn, tmp_path):
    log = tmp_path / "log"
    log.write_text("step x\n" + rows(0, 500) + "500 9")
    options = [*TARGET, "--stop-file", "STOP", "--json", "--progress", "plain"]
    watcher = spawn(*COMMAND, "-c", "x", *options)
    await_note(watcher, "500")
    log.rename(tmp_path / "log.1")
    log.write_text(rows(500, 5000))
    output, _ = finish(watcher, 0)
    result = output["metrics"]["x"]
    assert result["estimate"] == pytest.approx(X[result["deleted"] : result["n"]].mean())
    assert (output["runs"], output["skipped"]) == (1, {"unfinished lines": 1})
    assert (tmp_path / "STOP").exists()


def test_ends_with_the_writer(spawn, tmp_path):
    writer = spawn("sleep", "600")
    watcher = spawn(*COMMAND, "--rel-tol", "0.05", "--pid", str(writer.pid), "--json")
    await_note(watcher, "waiting for log")
    (tmp_path / "log").write_text("step x\n" + rows(0, 50))
    writer.kill()
    assert finish(watcher, 1)[0]["metrics"]["x"]["n"] == 50


def test_wrong_column(tmp_path):
    (tmp_path / "log").write_text("step x\n" + rows(0, 50))
    done = run("watch", "log", "-c", "y", "--column-wait", 0, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert "'step', 'x'" in done.stderr


def test_pid_out_of_range(tmp_path):
    done = run("watch", "log", "--pid", 2**40, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert "no such process" in done.stderr

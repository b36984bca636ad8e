import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from steadystop.cli._children import is_running
from tests.cli.support import run

COMMAND = [sys.executable, "-c", "from steadystop.cli._main import main; main()", "run", "--json"]
TARGET = ["--column", "x", "--rel-tol", "0.05", "--min-n", "1000"]
LMP = shutil.which("lmp", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")

# Into a pipe, this would print nothing: its output is less than a buffer holds.
C_MODEL = r"""
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
int main(void) {
    printf("x\n");
    for (int i = 0; i < 2000; i++) printf("%d\n", 4 + rand() / (RAND_MAX / 3 + 1));
    sleep(600);
}
"""
MELT = """
units lj
lattice fcc 0.8442
region box block 0 4 0 4 0 4
create_box 1 box
create_atoms 1 box
mass 1 1.0
velocity all create 3.0 87287
pair_style lj/cut 2.5
pair_coeff 1 1 1.0 1.0 2.5
fix 1 all nve
thermo 2
run 100
run 1000000000
"""
PRELUDE = """
import os, random, signal, subprocess, sys, time
def note(name, text):
    open(name + ".new", "w").write(str(text)); os.rename(name + ".new", name)
def rows(count):
    for i in range(count): print(f"step={i} x={random.gauss(10, 1):.4f}")
random.seed(sys.argv[-1])
"""
HELPER = "note('helper', subprocess.Popen(['sleep', '600']).pid); note('pid', os.getpid())\n"


def model(code, *arguments):
    return ["--", sys.executable, "-c", PRELUDE + code, *arguments]


@pytest.fixture
def start(tmp_path):
    started = []

    def start(*arguments):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen([*COMMAND, *arguments], cwd=tmp_path, text=True, **pipes))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def complete(tmp_path, capfd):
    """`finish(start(...), status)` in this process, for tests that need none of their own."""

    def complete(status, *arguments):
        done = run("run", "--json", *arguments, cwd=tmp_path)
        notes = done.stderr + capfd.readouterr().err  # The program writes to the descriptor.
        assert done.returncode == status, notes
        assert "Traceback" not in notes
        return json.loads(done.stdout) if done.stdout else None, notes

    return complete


def finish(process, status):
    output, notes = process.communicate(timeout=150)
    assert process.returncode == status, notes
    assert "Traceback" not in notes
    return json.loads(output) if output else None, notes


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def assert_no_orphans(folder):
    for name in ("pid", "helper"):
        pid = int((folder / name).read_text())
        until(lambda pid=pid: not is_running(pid))


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_c_program_that_uses_printf(complete, tmp_path):
    (tmp_path / "model.c").write_text(C_MODEL)
    subprocess.run(["cc", "model.c", "-o", "model"], cwd=tmp_path, check=True)
    result = complete(0, *TARGET, "--", "./model")[0]["metrics"]["x"]
    assert result["status"] == "converged"
    assert result["estimate"] == pytest.approx(5, abs=0.15)


@pytest.mark.skipif(LMP is None, reason="needs `pip install lammps mpich`")
def test_lammps(start, tmp_path):
    (tmp_path / "in.melt").write_text(MELT)
    process = start("--column", "Temp", "--rel-tol", "0.01", "--", LMP, "-in", "in.melt")
    output, _ = finish(process, 0)
    assert output["metrics"]["Temp"]["status"] == "converged"
    assert output["metrics"]["Temp"]["estimate"] == pytest.approx(1.64, abs=0.05)
    assert (output["runs"], output["skipped"]["repeated steps"]) == (1, 1)


def test_chosen_signal_and_kept_output(complete, tmp_path):
    code = "def save(*_): time.sleep(0.3); os.write(1, b'saved'); os._exit(7)\n"
    code += "signal.signal(signal.SIGUSR1, save)\n"
    code += "print(sys.argv[1]); rows(5000); time.sleep(600)"
    options = ["--signal", "usr1", "--keep-output", "log"]
    complete(0, *TARGET, *options, *model(code, "$HOME; *"))
    kept = (tmp_path / "log").read_bytes()
    assert kept.startswith(b"$HOME; *\nstep=0 ")
    assert b"saved" in kept


def test_stop_file(complete, tmp_path):
    code = "while not os.path.exists('STOP'): rows(100)\nnote('saved', '')"
    complete(0, *TARGET, "--stop-file", "STOP", *model(code))
    assert [path.name for path in tmp_path.iterdir()] == ["saved"]


def test_stubborn_group_is_killed(start, tmp_path):
    code = f"signal.signal(signal.SIGTERM, signal.SIG_IGN)\n{HELPER}rows(10**9)"
    assert "was killed" in finish(start(*TARGET, "--grace", "0.2", *model(code)), 0)[1]
    assert_no_orphans(tmp_path)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_orphans_when_steadystop_is_ended(start, tmp_path, number):
    process = start(*TARGET, *model(f"time.sleep(0.1)\n{HELPER}time.sleep(600)"))
    until((tmp_path / "pid").exists)
    process.send_signal(number)
    finish(process, -number if number == signal.SIGKILL else 1)
    assert_no_orphans(tmp_path)


@pytest.mark.parametrize(
    ("code", "cause"),
    [("rows(900); sys.exit(4)", "status 4"), ("os.kill(os.getpid(), 9)", "signal 9")],
)
def test_crash_is_a_failure(complete, code, cause):
    output, notes = complete(3, *TARGET, "--min-n", "5000", *model(code))
    assert cause in output["failure"]
    assert cause in notes
    assert output["metrics"]["x"]["status"] != "converged"


def test_program_that_ends_too_soon(complete):
    assert complete(1, *TARGET, *model("rows(50)"))[0]["metrics"]["x"]["n"] == 50


def test_silent_program_and_a_time_budget(complete):
    output, _ = complete(1, *TARGET, "--max-seconds", "0.2", *model("time.sleep(600)"))
    assert output["metrics"]["x"]["status"] == "exhausted"


def test_wrong_column_ends_the_program(start, tmp_path):
    process = start("-c", "y", "--column-wait", "0", *model(f"{HELPER}rows(99); time.sleep(600)"))
    assert "'step', 'x'" in finish(process, 2)[1]
    assert_no_orphans(tmp_path)


def test_jobs_are_pooled(complete, tmp_path):
    options = ["--jobs", "3", "--seed", "5", "--keep-output", "{seed}.log", "--warmup", "10"]
    output, _ = complete(0, "-c", "x", *options, *model("rows(2000)", "{seed}"))
    assert output["seeds"] == [5, 6, 7]
    assert len({(tmp_path / f"{seed}.log").read_text() for seed in (5, 6, 7)}) == 3
    assert (output["metrics"]["x"]["n"], output["metrics"]["x"]["deleted"]) == (6000, 30)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--", "./absent"], "cannot start"),
        (["--jobs", "2", "--", "true"], "{seed}"),
        (["--signal", "NOPE", "--", "true"], "no signal"),
        (["--stop-file", ".", "--", "true"], "exists already"),
    ],
)
def test_refusals(complete, arguments, cause):
    assert cause in complete(2, *arguments)[1]


def test_keep_output_never_destroys_a_file(complete, tmp_path):
    def files():
        return {path.name: path.read_text()[:5] for path in tmp_path.iterdir()}

    (tmp_path / "log").write_text("first")
    (tmp_path / "log.1").write_text("other")
    assert "cannot start" in complete(2, "--keep-output", "log", "--", "./absent")[1]
    assert files() == {"log": "first", "log.1": "other"}
    assert "is now log.2" in complete(0, "--keep-output", "log", *model("rows(50)"))[1]
    assert files() == {"log": "step=", "log.1": "other", "log.2": "first"}


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_failed_write_names_the_file_and_shows_the_result_so_far(start, tmp_path):
    (tmp_path / "log").symlink_to("/dev/full")
    code = HELPER + "print('x=1\\nx=2\\n' * 50); time.sleep(600)"
    report, notes = finish(start(*TARGET, "--keep-output", "log", *model(code)), 2)
    assert "cannot keep the output in log: No space left" in notes
    assert report["metrics"]["x"]["n"] > 0
    assert_no_orphans(tmp_path)


def test_data_on_standard_error_are_pointed_out_and_can_be_read(start):
    code = "print('Model 1.0'); sys.stdout = sys.stderr; rows(2000); time.sleep(600)"
    process = start(*TARGET, "--column-wait", "0.2", *model(code))
    assert any("no observations in 0.2 s on the standard output" in line for line in process.stderr)
    process.terminate()
    assert "add --stderr" in finish(process, 1)[1]
    report, notes = finish(start(*TARGET, "--stderr", *model(code)), 0)
    assert report["metrics"]["x"]["status"] == "converged"
    assert "Model 1.0" in notes


@pytest.mark.parametrize(
    ("how", "status"), [("<&- >&- 2>&-", 0), ("2>/dev/full", 0), (">/dev/full", 2)]
)
def test_closed_and_full_standard_streams(tmp_path, how, status):
    words = [*COMMAND, *TARGET, "--keep-output", "log", *model("sys.stdin.read(); rows(2000)")]
    command = ["sh", "-c", f'exec "$@" </dev/null {how}', "sh", *words]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == status
    assert all(line.startswith("steadystop: ") for line in done.stderr.splitlines())
    assert (tmp_path / "log").read_text().startswith("step=0")

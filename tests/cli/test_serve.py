import contextlib
import json
import resource
import signal
import subprocess
import sys

import pytest

from steadystop import Client, InputError, Measure, Monitor, Study
from steadystop.cli._demo_queue import simulate
from tests.cli.support import run
from tests.net.support import ANY_PORT, free_address, serving, waits

ENGINE = """
import json, sys
from steadystop import Client
from steadystop.cli._demo_queue import simulate
with Client(sys.argv[1]) as client:
    simulate(0.5, 7, lambda wait: client.update("wait", wait))
print(json.dumps(client.result()["wait"].to_dict()))
"""


def ending(process):
    out, _ = process.communicate(timeout=90)
    return process.returncode, json.loads(out)


def test_a_simpy_model_in_another_process_gets_the_result_that_it_gets_in_process():
    with serving("--rel-tol", 0.1, "--json", "--linger", 0) as (server, address):
        heard = subprocess.check_output([sys.executable, "-c", ENGINE, address], timeout=90)
        status, report = ending(server)
    simulate(0.5, 7, (monitor := Monitor(rel_tol=0.1)).update)
    assert json.loads(heard) == report["metrics"]["wait"] == monitor.result().to_dict()
    assert (status, report["stopped"]) == (0, True)


def test_signals_save_and_report_and_the_engine_carries_on(tmp_path):
    address, values, path = free_address(), waits(200_000, 1), tmp_path / "run"
    options = ["--rel-tol", 0.1, "--json", "--checkpoint", path, "--linger", 0]
    with Client(address, timeout=90) as client:
        for n, number in ((100, signal.SIGINT), (200, signal.SIGTERM)):
            with serving(*options, bind=address) as (server, _):
                client.update_many("x", values[n - 100 : n])
                client.flush()
                server.send_signal(number)
                status, report = ending(server)
            assert (status, report["metrics"]["x"]["n"]) == (1, n)
            assert Study.load(path).result()["x"].n == n
        with serving(*options, bind=address) as (server, _):
            client.update_many("x", values[200:])
            status, report = ending(server)
    (monitor := Monitor(rel_tol=0.1)).update_many(values)
    assert (status, report["metrics"]["x"]) == (0, monitor.result().to_dict())


def test_columns_get_the_target_and_other_metrics_are_watched():
    values = waits(200_000, 2)
    measures = {"level": Measure(rel_tol=0.1, time_weighted=True)}
    expected = Study(measures, default=Measure())
    with serving("--rel-tol", 0.1, "-c", "level", "--json", "--linger", 0) as (server, address):
        with Client(address) as client:
            for subject in (client, expected):
                subject.update("other", 1)
                subject.update_many("level", values, times=range(len(values)))
        assert ending(server)[0] == 0
    assert client.result() == expected.result()


def test_the_idle_timeout_reports_a_target_not_met_and_names_stay_text():
    with serving("--rel-tol", 0.1, "--idle-timeout", 0.1) as (server, address):
        with Client(address, name="\x1b[2Jengine") as client:
            client.update("\x1b[31mwait", 1)
        out, err = server.communicate(timeout=90)
    assert server.returncode == 1
    assert "insufficient" in out
    assert "no engine is running" in err
    assert "\x1b" not in out + err


def test_a_target_without_observations_is_not_met():
    with serving("--rel-tol", 0.1, "--json") as (server, _):
        server.terminate()
        status, report = ending(server)
    assert (status, report["metrics"]) == (1, {})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--bind", "nonsense"], "an address is"),
        (["--bind", ANY_PORT, "--checkpoint", "missing/run"], "cannot write checkpoint"),
    ],
)
def test_bad_usage_is_one_line(tmp_path, arguments, cause):
    done = run("serve", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert cause in done.stderr


@pytest.mark.parametrize("hard", [False, True])
def test_a_low_limit_on_open_files_is_raised_or_else_engines_are_told(tmp_path, hard):
    limits = 80, 80 if hard else resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    low = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_NOFILE, limits)}
    options = ["--json", "--checkpoint", tmp_path / "run", "--checkpoint-seconds", 0.05]
    refusals = []
    with serving(*options, bind=f"ipc://{tmp_path}/s", **low) as (server, address):
        with contextlib.ExitStack() as stack:
            for _ in range(90):
                client = stack.enter_context(Client(address))
                try:
                    client.update("x", 1.0)
                    client.flush()
                except InputError as error:
                    refusals.append(str(error))
        server.terminate()
        status, report = ending(server)
    assert (status, report["metrics"]["x"]["n"]) == (0, 90 - len(refusals))
    assert bool(refusals) == hard
    assert all("within 80 open files" in text for text in refusals)

import json
import os
import re
import socket
import subprocess
import sys
import time
from contextlib import suppress
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest

from steadystop import InputError, Measure, Study, analyze
from steadystop.cli._options import LiveOutput, Output
from steadystop.cli._session import Session
from steadystop.monitors._snapshot import RunSnapshot
from steadystop.views import _progress

NOISE = np.random.default_rng(1).normal(10, 1, 5000)

# Runs until its standard input closes, with a change of steady state once the table is up.
SCRIPT = """
import sys
import numpy as np
from steadystop import Measure, Study
from steadystop.cli._options import Output
from steadystop.cli._session import Session
from steadystop.views import _progress

usual_pause = _progress.pause
_progress.pause = lambda style, seconds: usual_pause(style, seconds) / 10

study = Study({"wait": Measure(rel_tol=1e-4), "[red]\\x1b[2J": Measure(source="level")})
noise = np.random.default_rng(1).normal(10, 1, 20_000)
study.update_many("wait", noise)
study.update_many("level", noise)
with Session(Output(json=True, progress=sys.argv[1])) as session:
    session.follow(study._run)
    sys.stdin.readline()
    study.update_many("level", noise + 5)
    sys.stdin.read()
    session.note("done")
    sys.exit(session.finish(study._run.finish(), {}))
"""


@pytest.fixture
def study():
    study = Study({"quick": Measure(rel_tol=0.1), "slow": Measure(source="quick", rel_tol=1e-4)})
    study.update_many("quick", NOISE)
    return study


def finish(study, output):
    with Session(output) as session:
        session.follow(study._run)
        return session.finish(study._run.finish(), {"exact": 10})


def watch(style, cues, terminal=False, **environment):
    """What the script shows on standard error. Each cue that appears moves it one stage on."""
    if terminal:
        ours, theirs = pytest.importorskip("pty").openpty()
    else:
        ours, theirs = os.pipe()
    plain = {k: v for k, v in os.environ.items() if not re.search("COLOR|TTY_", k)}
    environment = plain | {"TERM": "xterm", "COLUMNS": "100", "PYTHONUTF8": "1"} | environment
    command, pipe, shown = [sys.executable, "-c", SCRIPT, style], subprocess.PIPE, b""
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=theirs, env=environment
    ) as child:
        os.close(theirs)
        for cue, act in zip(
            cues, (lambda: os.write(child.stdin.fileno(), b"\n"), child.stdin.close), strict=True
        ):
            while cue.encode() not in shown:
                shown += (more := os.read(ours, 65536))
                assert more, shown
            act()
        with suppress(OSError):  # how a terminal ends
            while more := os.read(ours, 65536):
                shown += more
        os.close(ours)
        assert json.load(child.stdout)["holding_up"] == "wait"
    assert child.returncode == 1
    return shown.decode()


@pytest.mark.parametrize("no_color", ["", "1"])
def test_a_terminal_gets_a_live_table_with_alarms_above_it(no_color):
    shown = watch("auto", ["Waiting for wait", "2J: The steady"], True, NO_COLOR=no_color)
    assert re.search("estimate.*status.*warm-up.*batch.*lag-1.*done.*left", shown)
    assert shown.count("warning: The steady state of") == 1
    assert "[red]\\x1b[2J" in shown
    assert "\x1b[2J" not in shown
    assert bool(re.search(r"\x1b\[(\d+;)*3[1-7]m", shown)) != bool(no_color)


def test_a_terminal_without_unicode_gets_an_aligned_table():
    shown = watch("auto", ["Waiting", "warning"], True, PYTHONIOENCODING="ascii")
    assert "+/-" in shown
    assert not re.search(r"\\u2|\\xb1", shown)


@pytest.mark.parametrize(("terminal", "kind"), [(False, "xterm"), (True, "dumb")])
def test_a_pipe_or_a_dumb_terminal_gets_plain_lines(terminal, kind):
    shown = watch("auto", ["holds up the stop", "warning"], terminal, TERM=kind)
    assert re.match(r"\[\d+ s\] wait: [\d.]+ ± [\d.]+, n = 20,000, running, 0% of the way", shown)
    assert shown.count("changed near") == 1
    assert "\x1b" not in shown


def test_json_progress_is_json_throughout():
    events = [json.loads(line) for line in watch("json", ["progress", "warning"]).splitlines()]
    assert {event["event"] for event in events} == {"progress", "warning", "note"}
    assert events[0]["metrics"]["wait"]["n"] == 20_000
    assert (events[0]["done"], events[-1]["done"]) == (False, True)


def test_no_progress_means_none(study, capsys, monkeypatch):
    monkeypatch.setattr(_progress, "pause", lambda style, seconds: 0.01)
    with Session(Output(progress="none")) as session:
        session.follow(study._run)
        time.sleep(0.3)
    assert capsys.readouterr() == ("", "")


def test_the_text_has_diagnostics_and_names_the_straggler(study, capsys):
    assert finish(study, Output(diagnostics=True)) == 1
    out = capsys.readouterr().out
    assert out.count("von Neumann") == out.count("Schruben") == 2
    assert out.endswith("Farthest from its target: slow.\n")


def test_the_json_has_diagnostics_on_request(study, capsys):
    finish(study, Output(json=True))
    assert list(json.loads(capsys.readouterr().out)) == ["metrics", "holding_up", "exact"]
    finish(study, Output(json=True, diagnostics=True))
    found = json.loads(capsys.readouterr().out)["diagnostics"]
    assert found["slow"] == study.diagnostics("slow").to_dict()


def test_results_without_a_study_are_shown_and_reported(tmp_path, capsys):
    results, measures = {"a": analyze(NOISE, 1e-3, independent=True)}, {"a": Measure(rel_tol=1e-3)}
    snapshot = RunSnapshot(results, measures, samples={"a": NOISE}, seeds=[0])
    with Session(Output(diagnostics=True, report=tmp_path / "r.html")) as session:
        assert session.finish(snapshot, {}) == 1
    assert "von Neumann" in capsys.readouterr().out
    assert [path.name for path in tmp_path.iterdir()] == ["r.html"]
    html = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<figure>" in html
    assert "The seed was 0." in html


@pytest.mark.parametrize("name", ["absent/r.html", ".", "data.csv", "data.csv/r.html", "x" * 300])
def test_a_bad_report_path_is_refused_at_the_start(tmp_path, name):
    (data := tmp_path / "data.csv").write_text("1\n2\n")
    with pytest.raises(InputError, match="--report"), Session(Output(report=tmp_path / name)):
        pytest.fail("the run started")
    assert (list(tmp_path.iterdir()), data.read_text()) == ([data], "1\n2\n")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes here")
def test_a_report_never_replaces_a_pipe_or_device(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe.html")
    with pytest.raises(InputError, match="needs a file"), Session(Output(report=pipe)):
        pytest.fail("the run started")


@pytest.mark.parametrize("module", ["matplotlib", "prometheus_client"])
def test_a_missing_extra_is_refused_at_the_start(monkeypatch, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"pip install {module}"), Session(LiveOutput(http="0")):
        pytest.fail("the run started")


def test_a_busy_port_is_refused_at_the_start():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        output = LiveOutput(http=str(taken.getsockname()[1]))
        with pytest.raises(InputError, match="cannot listen"), Session(output):
            pytest.fail("the run started")


def test_a_report_that_fails_at_the_end_loses_no_result(study, tmp_path, capsys):
    (folder := tmp_path / "gone").mkdir()
    with Session(Output(json=True, report=folder / "r.html")) as session:
        folder.rmdir()
        assert session.finish(study._run.finish(), {}) == 2
    out, err = capsys.readouterr()
    assert json.loads(out)["metrics"]["slow"]["n"] == 5000
    assert "the report was not written" in err


def test_http_serves_while_the_session_lasts(study, capsys):
    get = build_opener(ProxyHandler({})).open
    with Session(LiveOutput(http="localhost:0")) as session:
        session.follow(study._run)
        url = re.search(r"http://\S+", capsys.readouterr().err)[0]
        with get(url + "results.json") as answer:
            assert json.load(answer)["metrics"]["slow"]["n"] == 5000
    with pytest.raises(OSError, match="refused"):
        get(url)

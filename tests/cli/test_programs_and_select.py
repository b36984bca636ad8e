import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

from steadystop import replicate
from steadystop.cli import _sources
from steadystop.cli._children import is_running
from steadystop.cli._experiment import interrupt_on_signals
from steadystop.cli._guard import Guard
from steadystop.cli._sources import CommandSource, origin_of_modules
from tests.cli import forked

FIXTURE = Path(__file__).parents[1] / "replications" / "fixtures" / "selection_v1.jsonl"
MODELS = """
import os, subprocess, time

def two(rng):
    return rng.normal(10, 2)

def three(rng):
    return rng.normal(9, 3)

skewed = lambda rng: rng.exponential()
more = {tills: lambda rng, tills=tills: two(rng) + tills for tills in (4, 5)}

def stuck(rng):
    if rng.bit_generator.seed_seq.spawn_key[0] == 1:
        sum(range(10**13))  # no signal handler or thread gets a turn
    return rng.random()

def wrapper(rng):
    subprocess.run("./hung")

def background(rng):
    os.system("sleep 150 & echo $! >> pids")
    return rng.random()

def leaving(rng):
    background(rng)
    time.sleep(150)

def waiting(rng):
    with open("pids", "a") as file:
        print(os.getpid(), file=file)
    time.sleep(150)

def deaf(rng):
    subprocess.Popen("./hung")
    with open("pids", "a") as file:
        print(os.getpid(), file=file)
    sum(range(10**13))
"""
TWO_DESIGNS = "--indifference 1 --design 1 --design 2"
# Its outputs are the last digits of its seed.
PROGRAM = """#!/bin/sh
echo "$1" >> calls
echo "seed=$1 cost=$(($1 % 10 + ${2:-0})) wait=$(($1 % 100)).5"
"""

pytestmark = pytest.mark.skipif(not shutil.which("sh"), reason="needs a POSIX shell")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("shop.py").write_text(MODELS)
    Path("sim").write_text(PROGRAM)
    Path("sim").chmod(0o755)


def run(line, *more, status=0):
    done = forked.command(*line.split(), *more)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return json.loads(done.stdout) if "--json" in line else done.stdout + done.stderr


def seeds():
    return [int(word) for word in Path("calls").read_text().split()]


def test_a_program_is_run_once_a_seed_and_resumed():
    found = run("replicate -n 10 --json --outputs kept -- ./sim {seed}")["metrics"]
    assert found.keys() == {"cost", "wait"}
    assert found["cost"]["estimate"] == pytest.approx(sum(seed % 10 for seed in seeds()) / 10)
    resumed = run("replicate -n 25 --json --outputs kept --jobs 3 -- ./sim {seed}")
    assert len(seeds()) == len(set(seeds())) == 25
    chosen = run("replicate -n 25 --json -c WAIT -- ./sim {seed}")
    assert chosen["metrics"] == {"WAIT": resumed["metrics"]["wait"]}


def test_a_program_prints_a_series_and_no_shell_sees_its_words():
    table = "step,x\\n1,900\\n2,1\\n3,{seed}\\n"
    found = run("replicate -n 3 --warmup 1 --json -- printf", table, "$(touch bad)", "; touch bad")
    assert found["metrics"]["x"]["deleted"] == 1
    assert not Path("bad").exists()


@pytest.mark.parametrize(
    ("script", "text"),
    [("echo too hot >&2; exit 7", "status 7; its standard error ends: too hot"), ("", "no usable")],
)
def test_a_failed_program_is_shown_as_a_command(script, text):
    shown = run("replicate -- sh -c", script, "{seed}", status=3)
    assert text in shown
    assert "`sh -c " in shown


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def recorded_pids():
    path = Path("pids")
    return [int(word) for word in path.read_text().split()] if path.exists() else []


@pytest.fixture
def hung():
    """A program that records itself, a child, and a grandchild in another session."""
    detached = "import subprocess as s; p = s.Popen(['sleep', '150'], start_new_session=True); "
    detached += "print(p.pid, flush=True); p.wait()"
    start_both = f'"{sys.executable}" -ISc "{detached}" >> pids &'
    lines = ["#!/bin/sh", "trap '' TERM HUP", start_both, "echo $$ $! >> pids", "wait"]
    Path("hung").write_text("\n".join(lines))
    Path("hung").chmod(0o755)
    yield
    for pid in filter(is_running, recorded_pids()):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


def signalled(line, pids, sign):
    """The exit status, once the command and all the recorded processes have gone."""
    words = [sys.executable, "-m", "steadystop", *line.split()]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for(lambda: len(recorded_pids()) == pids)
            process.send_signal(getattr(signal, sign))
            _, errors = process.communicate(timeout=60)  # a worker would hold the pipe open
        finally:
            process.kill()
    assert "Traceback" not in errors
    wait_for(lambda: not any(map(is_running, recorded_pids())))
    return process.returncode


@pytest.mark.skipif(sys.platform != "linux", reason="descendants are found through /proc")
@pytest.mark.parametrize(
    ("line", "pids", "sign", "status"),
    [
        ("replicate -- ./hung {seed}", 3, "SIGHUP", 1),
        ("replicate -j 2 -- ./hung {seed}", 6, "SIGTERM", 1),
        ("replicate --only 0 -- ./hung {seed}", 3, "SIGKILL", -9),
        (f"select -j 2 {TWO_DESIGNS} -- ./hung {{seed}} {{design}}", 6, "SIGKILL", -9),
        ("replicate shop:wrapper", 3, "SIGTERM", 1),
        ("replicate shop:wrapper --max-seconds 150", 3, "SIGHUP", 1),
        ("replicate shop:deaf --max-seconds 150", 4, "SIGKILL", -9),
    ],
)
def test_nothing_outlives_a_signal_to_the_command(hung, line, pids, sign, status):
    assert signalled(line, pids, sign) == status


def test_what_a_finished_program_left_behind_ends_only_with_a_signal(hung):
    hang = "[ -e pids ] && echo $$ >> pids && exec sleep 150"
    Path("sim").write_text(f"#!/bin/sh\n{hang}\nsleep 150 & echo $! >> pids; echo cost=1\n")
    assert signalled("replicate -- ./sim {seed}", 2, "SIGKILL") == -9
    Path("pids").unlink()
    run("replicate -n 1 -- ./sim {seed}")
    assert is_running(recorded_pids()[0])


@pytest.mark.skipif(sys.platform != "linux", reason="the badge is found through /proc")
def test_the_guard_ends_a_program_that_it_was_not_yet_told_of_and_no_other():
    with Guard() as guard:
        ours = subprocess.Popen(["sleep", "150"], pass_fds=guard.badge, start_new_session=True)
        other = subprocess.Popen(["sleep", "150"])
    try:
        assert ours.wait(60) == -signal.SIGKILL
        assert other.poll() is None
    finally:
        for process in (ours, other):
            process.kill()
            process.wait()


def terminate_after_two_pids(words):
    with subprocess.Popen(words) as process:
        try:
            wait_for(lambda: len(recorded_pids()) == 2)
            process.terminate()
            return process.wait(60)
        finally:
            process.kill()


def test_an_interrupt_spares_a_child_that_the_command_inherited(hung):
    script = 'sleep 150 & echo $! >> pids; exec "$0" -m steadystop replicate shop:waiting'
    assert terminate_after_two_pids(["sh", "-c", script, sys.executable]) == 1
    assert is_running(recorded_pids()[0])


def test_a_normal_end_spares_the_background_work_of_workers(hung):
    run("replicate shop:background -n 3 -j 2 --max-seconds 150")
    assert list(map(is_running, recorded_pids())) == [True] * 3


def test_the_command_does_not_wait_for_what_a_busy_worker_left_behind(hung):
    line = [sys.executable, "-m", "steadystop", "replicate", "shop:leaving", "-j", "2"]
    assert terminate_after_two_pids(line) == 1


def test_an_ignored_hangup_stays_ignored():
    handlers = {number: signal.getsignal(number) for number in (signal.SIGHUP, signal.SIGTERM)}
    try:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        interrupt_on_signals()
        assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def test_time_budget_ends_a_hung_program_and_its_children():
    script = "sleep 150 & echo $! > pids; wait"
    run("replicate -n 5 --max-seconds 0.5 -- sh -c", script, "{seed}", status=1)
    (child,) = recorded_pids()
    wait_for(lambda: not is_running(child))


@pytest.mark.parametrize(("jobs", "seconds"), [(1, 0.5), (2, 1)])
def test_time_budget_ends_a_hung_model_and_says_so(jobs, seconds):
    found = run(f"replicate shop:stuck -n 500 --max-seconds {seconds} -j {jobs} --json", status=1)
    assert found["metrics"]["value"]["status"] == "exhausted"
    assert "500 that were asked for" in found["metrics"]["value"]["reason"]
    assert found["replications"] == 1 or jobs == 2  # two workers may still be starting


def test_antithetic_pairs_resume_from_a_file():
    line = "replicate shop:skewed --antithetic --outputs kept --json -n"
    run(f"{line} 5")
    expected = replicate(lambda rng: rng.exponential(), n=9, antithetic=True)
    assert run(f"{line} 9")["metrics"]["value"] == expected.to_dict()


def test_select_among_functions_and_a_dict():
    line = "select shop:two shop:three shop:more --indifference 0.5 --minimize"
    found = run(f"{line} --json --plot choice.svg --jobs 2")
    assert (found["best"], found["dropped"]["5"]) == ("three", 20)
    assert "against the best" in Path("choice.svg").read_text()
    assert run(f"{line} --max-n 5", status=1).count("may be best") == 4


def test_select_among_programs_from_a_file_of_version_1():
    shutil.copy(FIXTURE, "kept")
    line = "select --indifference 1 -c cost --min-n 3 --design 0 --design 5 --outputs kept --json"
    found = run(f"{line} --design 2 -- ./sim {{seed}} {{design}}")
    assert (found["best"], found["differences"]["2"]["estimate"]) == ("5", -3)
    assert len(seeds()) == 9  # three of the design that was added, and three to check each other


def folders(**files):
    """Two folders, alike but for a number. Each file's text has `{}` where that goes."""
    for folder, number in (("a", 10), ("b", 500)):
        Path(folder).mkdir()
        for name, text in files.items():
            path = Path(folder, name.replace("_", "."))
            path.write_text(text.replace("{}", str(number)))
            path.chmod(0o755)


def test_a_model_of_the_same_name_does_not_get_the_outputs(monkeypatch):
    folders(m_py="def f(rng):\n    return rng.normal({})\n")
    line = f"replicate --outputs {Path('kept').resolve()} -n"
    run(f"{line} 9 a/m.py:f --versus shop:two")
    assert "another model" in run(f"{line} 9 b/m.py:f --versus shop:two -j 2", status=2)
    shutil.copy("shop.py", "a")
    Path("a").rename("moved")
    monkeypatch.chdir("moved")
    assert "that were run again show no change" in run(f"{line} 12 m:f --versus shop:two")


def test_the_same_program_with_other_data_does_not_get_the_outputs(monkeypatch):
    folders(shop="#!/bin/sh\necho $(($1 % 1000 + $2 * $(cat rate)))\n", rate="{}")
    line = f"select {TWO_DESIGNS} --min-n 3 --outputs ../kept -- ./shop {{seed}} {{design}}"
    monkeypatch.chdir("a")
    run(line)
    monkeypatch.chdir("../b")
    assert "replication 0 of '1' gave" in run(line, status=2)


def test_a_dict_of_designs_may_grow_but_not_change():
    line = "select shop:more --indifference 1 --min-n 9 --outputs kept"
    run(line)
    Path("shop.py").write_text(MODELS.replace("(4, 5)", "(3, 4, 5)"))
    assert "outputs from another folder or other code" in run(line)
    Path("shop.py").write_text(MODELS.replace("+ tills", "+ tills ** 2"))
    assert "another model" in run(line, status=2)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_noisy_program_that_writes_a_file_it_names_resumes_until_it_is_edited(jobs):
    Path("sim").write_text('#!/bin/sh\necho "$1" >> "$2"\necho "cost=$(($$ + $(cat "$3")))"\n')
    Path("rate").write_text("1")
    line = f"replicate -j {jobs} --outputs kept -n {{}} -- ./sim {{{{seed}}}} calls rate"
    for n in (3, 5, 7):
        assert "other code" not in run(line.format(n))
        assert len(seeds()) == n
    Path("rate").write_text("2")
    assert "does not repeat itself" in run(line.format(9), status=2)


def origin_of_command(words):
    return CommandSource(words).stamp()


@pytest.mark.parametrize("words", ["-m pkg.sim", "-mpkg.sim", "-m pkg", "script.py"])
def test_the_origin_of_a_python_program_follows_its_modules(words):
    Path("pkg").mkdir()
    Path("pkg/__main__.py").write_text("from . import sim\n")
    Path("pkg/sim.py").write_text("MEAN = 10\n")
    Path("script.py").write_text("import pkg.sim\n")
    source = CommandSource(["python", *words.split()])
    Path("pkg/sim.py").write_text("MEAN = 200\n")  # while the first replication runs
    assert not source.stamp().written
    assert origin_of_command(["python", *words.split()]).code != source.stamp().code


def test_the_origin_of_a_command_follows_the_files_that_it_names():
    folders(shop="#!/bin/sh\n", in_cfg="{}")
    first = origin_of_command(["a/shop", "a/in.cfg"])
    assert origin_of_command(["b/shop", "a/in.cfg"]).code == first.code
    assert origin_of_command(["b/shop", "a/in.cfg"]).place != first.place
    commands = [["a/shop", "a/in.cfg"], ["a/shop", "--in=a/in.cfg"], ["sh", "-c", "cat <a/in.cfg"]]
    before = [origin_of_command(words).code for words in commands]
    Path("a/in.cfg").write_text("edited")
    assert not set(before) & {origin_of_command(words).code for words in commands}
    assert origin_of_command(["a/shop", "1/2"]).code != origin_of_command(["a/shop", "3/2"]).code


def test_the_origin_of_a_function_follows_what_it_imports(monkeypatch):
    Path("parts").mkdir()
    Path("parts/__init__.py").write_text("from . import rates\n")
    Path("parts/rates.py").write_text("RATE = 1\n")
    Path("lazy.py").write_text("def f(rng):\n    import parts\n")
    loaded = {"lazy": SimpleNamespace(__file__="lazy.py")}
    monkeypatch.setattr(_sources, "sys", SimpleNamespace(modules=loaded, path=["", None]))
    first = origin_of_modules(["lazy"])
    Path("shop.py").write_text("# no part of it")
    assert origin_of_modules(["lazy"]) == first
    Path("parts/rates.py").write_text("RATE = 2\n")
    assert origin_of_modules(["lazy"]).code != first.code


def test_the_libraries_of_another_environment_are_not_the_users_code():
    assert _sources.is_installed(Path("modules/lib/site-packages/scipy/__init__.py").resolve())
    assert not _sources.is_installed(Path("my-site-packages/model.py").resolve())


def test_two_models_never_run_each_others_modules():
    model = "def f(rng):\n    return rng.random() + {}\n"
    user = "from m import f\n"
    folders(m_py=model, x_py=model, y_py=model, first_py=user, second_py=user)
    found = run("replicate a/x.py:f --versus b/y.py:f -n 3 -j 2 --json")
    assert found["metrics"]["value"]["estimate"] == pytest.approx(-490)
    assert "same name" in run("replicate a/first.py:f --versus b/second.py:f", status=2)


BESIDE = "import pathlib\nMEAN = int(pathlib.Path(__file__).with_name('mean').read_text())\n"


@pytest.mark.parametrize(
    ("statement", "params", "status"),
    [
        ("import params", "MEAN = {}", 2),
        ("params = __import__('params')", "MEAN = {}", 2),
        ("import params", BESIDE, 2),
        ("import params", "MEAN = 1", 0),
    ],
)
def test_two_models_share_a_module_only_if_either_copy_would_do(statement, params, status):
    model = f"def f(rng):\n    {statement}\n    return rng.normal(params.MEAN)\n"
    folders(x_py=model, y_py=model, params_py=params, mean="{}")
    shown = run("select a/x.py:f b/y.py:f --indifference 1", status=status)
    assert ("same name" in shown) == (status == 2)


def test_a_model_may_put_another_folder_first():
    model = "import sys\nsys.path.insert(0, 'b')\nimport params\nf = lambda rng: params.MEAN\n"
    folders(params_py="MEAN = {}")
    Path("a/one.py").write_text(model)
    assert run("replicate a/one.py:f -n 3 --json")["metrics"]["value"]["estimate"] == 500
    run("replicate a/one.py:f --versus shop:two -n 3")


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("replicate -- ./sim 1", "{seed} among its arguments"),
        ("replicate -j 2 -- ./absent {seed}", "cannot start './absent'"),
        ("select shop:two shop:two --indifference 1", "given twice"),
        ("select --indifference 1 --design 1 -- ./sim {seed}", "{design} among"),
    ],
)
def test_refusals(line, text):
    assert text in run(line, status=2)


def test_the_report_names_pairs_and_formulas():
    Path("day.py").write_text("def run(rng):\n    return {'x': rng.exponential()}\n")
    run("replicate day:run --antithetic -n 30 --formula f=log(mean(x)) --report r.html")
    page = Path("r.html").read_text()
    assert "antithetic pair" in page
    assert "delta method" in page

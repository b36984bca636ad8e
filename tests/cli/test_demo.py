import json
import subprocess
import sys

import pytest

from steadystop.measures._accumulator import COMPILED
from tests.cli.support import run


def test_the_demo_stops_by_itself_near_the_exact_answer():
    done = run("demo", "--json", "--seed", "1", "--load", "0.5")
    output = json.loads(done.stdout)
    wait = output["metrics"]["wait"]
    assert (done.returncode, wait["status"], output["exact"]) == (0, "converged", 1)
    assert abs(wait["estimate"] - 1) < 2 * wait["half_width"]


def test_a_missed_target_exits_1():
    done = run("demo", "--max-n", "500")
    assert done.returncode == 1
    assert "The exact mean wait is 4" in done.stdout


@pytest.mark.parametrize(
    "arguments", [("--rel-tol", "5"), ("--load", "1.5"), ("--max-n", "nan"), ("--nope",)]
)
def test_bad_usage_exits_2_without_a_traceback(arguments):
    done = run("demo", *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert "Traceback" not in done.stderr


def test_version_says_which_accumulator_runs():
    printed = subprocess.check_output([sys.executable, "-m", "steadystop", "--version"], text=True)
    assert ("(compiled)" if COMPILED else "(interpreted)") in printed

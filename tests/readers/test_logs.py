"""In a log of no known format, a line is read under its own name, or the log is refused."""

import json
import re

import numpy as np
import pytest

from steadystop._errors import InputError
from tests.readers.samples import X, Y, rows

LOOPS = np.random.default_rng(0).integers(2, 8, 120).tolist()
TIMES = np.cumsum(X).tolist()


def nested(inner, outer, head=""):
    """For each step: a heading, a few inner lines, and the outer one."""
    steps = (head + rows(inner, 1, 1 + LOOPS[i]) + rows(outer, i, i + 1) for i in range(120))
    return "".join(steps)


# A log, and the pattern that picks x out of it.
REFUSED = {
    "an inner loop in pairs": (nested("iter={i} x={y}", "step={i} x={x} T=3"), "^step"),
    "an inner loop with the same names": (nested("x = {x} Ry", "! x = {x} Ry"), "^!"),
    "an inner table": (nested("{i} {y} 0.5", "{i} x= {x} T= 3", "n x dx\n"), "x="),
    "an inner table with one header": ("iter x\n" + nested("{i} {y}", "step={i} x={x}"), "step"),
    "two tables in turn": (
        nested("{i} {y} 0.5", "step x T P\n{i} {x} 3 4", "iter x dx\n"),
        r"^\d+ (?P<x>\S+) 3 4",
    ),
    "two lines a step": ("step x a\nb c e\n" + rows("{i}0 {x} 1\n{y} {y} 2"), r" (?P<x>\S+) 1$"),
    "the same, of few steps": ("step x a\nb c e\n" + rows("{i} {x} 1\n{y} {y} 2", 0, 8), None),
    "the same, with commas": ("step,x,a\nb,c,e\n" + rows("{i},{x},1\n{y},{y},2"), None),
    "the same, at uneven times": (
        "time x a\nb c e\n" + rows("{t} {x} 1\n{y} {y} 2", t=TIMES),
        None,
    ),
    "the same, with units in the margin": (
        "step x a b\ntime c e f\n" + rows("{i} {x} 1 2\n{i}.5f {y} 1 2\nrolling {y} 1 2"),
        r"^\d+ (?P<x>\S+)",
    ),
    "a long table without a header": (
        "index x m\n" + rows("{i} {x} {y}", 0, 40) + "And off we go!\n" + rows("{i} {y}e6 {y}"),
        None,
    ),
    "unlike lines that keep coming": (
        rows("served id={i} x={x}") + rows("gave up why=3 x={y}\nserved id={i} x={x}"),
        None,
    ),
}


@pytest.mark.parametrize("columns", [["x"], []])
@pytest.mark.parametrize("name", REFUSED)
def test_refused_with_the_option_that_settles_it(read, name, columns):
    text, pattern = REFUSED[name]
    with pytest.raises(InputError, match="--match"):
        read(text, *columns, sizes=())
    if pattern:
        assert read(text, "x", match=re.compile(pattern), sizes=()).values == {"x": X}


@pytest.mark.parametrize(
    "later",
    [
        "Radial distribution\nr (A)  g(r)  running number\n" + rows("{i}.5 {y:.2f} 1", 0, 30),
        "# bin count density\n" + rows("{i} {y} 1", 0, 30),
        "Seconds spent by each rank:\n" + rows("{i} {y}e4 1", 0, 16),
    ],
    ids=["in another format", "under a comment", "far out of range"],
)
def test_a_later_table_is_left_out_and_counted(read, later):
    found = read("step x y\n" + rows("{i} {x} {y}") + later, "x")
    assert found.values == {"x": X}
    assert found.skipped["rows without the chosen columns"] >= 16


@pytest.mark.parametrize("between", ["Starting run number 2\n", "# start another run\n"])
def test_another_run_is_no_later_table(read, between):
    text = "step x y\n" + rows("{i} {x} {y}") + between + rows("{i} {x} {y}")
    assert read(text, "x").runs == {"x": [X, X]}


def test_a_table_among_prose_needs_a_chosen_column(read):
    text = nested("SCF: {i} {y} 0.5 1.5", "the cell is {x} by {y} wide")
    with pytest.raises(InputError, match="--column"):
        read(text, sizes=())
    assert len(read(text, "3", sizes=()).values["column 3"]) == sum(LOOPS)


def test_a_setting_is_no_header(read):
    text = "Starting x = 900.0 K\n" + rows("Entering Dynamics: iteration = {i}\nx = {x} K")
    assert read(text, "x").values == {"x": X}


def test_a_name_of_several_words(read):
    text = rows("Step {i}\n  Total Energy : {x}\n  Kinetic Energy : {y}")
    assert read(text, "total energy").values == {"Total Energy": X}
    with pytest.raises(InputError, match="'tag' is 'Total', 'Kinetic'"):
        read(text, "Energy")


def test_a_kind_of_line_that_first_comes_late_counts(read):
    text = rows("served x={x}", 0, 300) + rows("reneged x={x}\nserved x={x}")
    found = read(text, "x", pool=["tag"])
    assert len(found.values["x"]) == 540


@pytest.mark.parametrize(
    "comments",
    [
        "# column 1 --> step : of the run\n# column 2 --> x{K} : of the ions\n# column 3 --> y\n",
        "# 1: step\n# 2: x [K]\n# 3: y\n",
        "# made today\n# step\n# x\n# y\n",
        "# [1]=step [2]=x [3]=y\n",
        "# columns: step x y\n",
        "# step x y\n# written by me\n",
    ],
)
@pytest.mark.parametrize("columns", [["x", "y"], []])
def test_names_in_comments(read, comments, columns):
    found = read(comments + rows("{i} {x} {y}"), *columns).values
    assert list(found.values()) == [X, Y]
    assert "x" in next(iter(found))


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize(
    "document", [X, {"x": X}, [{"x": x} for x in X], {"a": {"x": X}}], ids=type
)
@pytest.mark.parametrize("columns", [["x"], []])
def test_a_json_document_is_refused_as_one(read, document, indent, columns):
    with pytest.raises(InputError, match="JSON document"):
        read(json.dumps(document, indent=indent), *columns)


def test_a_json_document_among_other_lines(read):
    document = "Starting\n" + json.dumps({"times": Y}, indent=1) + "\n"
    assert read(document + "step x\n" + rows("{i} {x}")).values == {"x": X}
    with pytest.raises(InputError, match="JSON document"):
        read(document)

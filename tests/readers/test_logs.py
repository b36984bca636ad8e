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
    "an inner loop with a final value": (nested("trial x = {y}", "final x = {x}"), "final"),
    "an inner loop in other spacing": (
        nested("free energy x = {x}", "free  energy x = {x}"),
        "e  e",
    ),
    "an inner table far from its result": (
        nested(
            "{i} {y} 0.5", "result: x = {x} T = 3" + "\nand so on, and so forth" * 70, "n x dx\n"
        ),
        "result",
    ),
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


TABLE = "step x y\n" + rows("{i} {x} {y}")


def test_a_later_table_with_a_header_is_left_out_and_counted(read):
    found = read(TABLE + "Histogram\nr(A) g(r) n\n" + rows("{i} {y} 1", 0, 30), "x")
    assert found.values == {"x": X}
    assert found.skipped["rows without the chosen columns"] == 30


@pytest.mark.parametrize("row", ["{i}.5 {y:.2f} 1", "{i} {y}e4 1", "{i} 9999{y} 1"])
def test_a_later_table_without_one_is_refused(read, row):
    text = TABLE + "Seconds spent by each rank:\n" + rows(row, 0, 16)
    with pytest.raises(InputError, match=r"from line 123 on .* another table"):
        read(text, "x")
    assert len(read(text, "x", header=1).values["x"]) == 136


@pytest.mark.parametrize(
    "later",
    [
        "# bin count density\n" + rows("{i} {x} 1"),
        "the queue is empty\n0 0 0\n" + rows("{i} {x} 1"),
    ],
)
def test_a_weaker_sign_of_a_later_table_costs_no_row(read, later):
    found = read(TABLE + later, "x")
    assert len(found.values["x"]) == 119 + len(later.splitlines())
    assert "another table may begin at line 12" in found.report


def test_only_a_measure_tells_of_a_later_table(read):
    text = TABLE + "Starting run number 2\n" + rows("{i} {x} 9999{y}")
    assert read(text, "x").runs == {"x": [X, X]}


def test_a_header_below_one_row_of_settings(read):
    text = "NCPU NGW PLANES\n0 17133 90\n\nNFI EKINC TEMP\n" + rows("{i} {x} {y}", 1)
    assert read(text, "NGW").values == {"NGW": [17133]}
    with pytest.raises(InputError, match="--column"):
        read(text)


def test_runs_of_any_length_below_their_settings(read):
    text = "".join(
        f"replication={k} seed=7\nstep x\n" + rows("{i} {x}", 0, 20 + k) for k in range(9)
    )
    assert read(text).runs == {"x": [X[: 20 + k] for k in range(9)]}


@pytest.mark.parametrize("columns", [["x"], []])
@pytest.mark.parametrize(
    "text",
    [
        rows("job {h:016x} done: x={x}", h=np.random.default_rng(0).integers(2**62, size=120)),
        rows(
            "{who} was served: x={x}",
            who=[f"Mr {a}{b}y" for a in "ABCDEFGHIJKL" for b in "aeioulrwhn"],
        ),
        rows("iter={i} x={x}{tail}", tail=["", "", " (new best)", " (new best)"]),
        rows("iter={i} x={x}\n--- summary ---\ncount=3", 0, 9) + rows("iter={i} x={x}", 9),
        rows("iter={i} x={x}", 0, 60) + "--- summary ---\n" + rows("iter={i} x={x}", 60),
        rows("iter={i} x={x}{tail}", tail=[""] * 9 + ["\ncheckpoint written: iter=7 size=210"]),
        '{"step": 0, "x\n' + rows('{{"step": {i}, "x": {x}}}'),
        rows("took 5s - x: {x} - y: 1 - {t}/epoch", t=["5s"] + ["358ms"] * 119),
    ],
    ids=[
        "hashes",
        "names",
        "remarks",
        "summaries",
        "a heading",
        "checkpoints",
        "cut JSON",
        "units",
    ],
)
def test_every_line_of_data_counts(read, text, columns):
    assert read(text, *columns, live=bool(columns)).values["x"] == X


@pytest.mark.parametrize("options", [{}, {"match": re.compile(r"case=(?P<case>\d)|x=(?P<x>\S+)")}])
def test_a_label_ahead_of_the_first_value(read, options):
    text = "case=1\n" + rows("x={x}") + "case=2\n" + rows("x={y}")
    found = read(text, "x", by=["case"], **options)
    assert found.values == {"x case=1": X, "x case=2": Y}
    assert found.skipped == {"rows without the chosen columns": 2}


@pytest.mark.parametrize("between", ["Starting run number 2\n", "# start another run\n"])
def test_another_run_is_no_later_table(read, between):
    text = "step x y\n" + rows("{i} {x} {y}") + between + rows("{i} {x} {y}")
    assert read(text, "x").runs == {"x": [X, X]}


def test_a_table_among_prose_needs_a_chosen_column(read):
    text = nested("SCF: {i} {y} 0.5 1.5", "the cell is {x} by {y} wide")
    with pytest.raises(InputError, match="--column"):
        read(text, sizes=())
    assert len(read(text, "3", sizes=()).values["column 3"]) == sum(LOOPS)


def test_a_few_lines_of_prose_that_fit_a_title_are_no_table(read):
    text = "Total x of box\n" + rows("atom {i} in {x}", 0, 3) + rows("it moved by {y} A today")
    with pytest.raises(InputError, match="do not seem to be its rows"):
        read(text, "x")


def test_settings_with_the_names_of_the_data_do_not_count(read):
    assert read("Parameters are x=300 y=1\n" + rows("x={x} y={y}"), "x").values == {"x": X}


def test_a_setting_is_no_header(read):
    text = "Starting x = 900.0 K\n" + rows("Entering Dynamics: iteration = {i}\nx = {x} K")
    assert read(text, "x").values == {"x": X}


def test_a_result_is_no_header(read):
    with pytest.raises(InputError, match="no column 'Volume'"):
        read("Box Volume 0.52677364E+05\n" + rows("Molar {i} {x}"), "Volume")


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


def test_a_short_later_table_at_the_end_is_refused(read):
    with pytest.raises(InputError, match="another table"):
        read(TABLE + "Percentiles:\n50 505.1 1\n90 706.3 1\n", "x")


def test_a_lone_result_below_lines_that_are_not_read_gets_a_note(read):
    found = read(rows("progress: {i}.0 s, {x} tps", 0, 12) + "tps = 2859.5\n", "tps")
    assert "13 lines have 'tps' and a number" in found.report


def test_an_interim_summary_costs_no_observation(read):
    text = rows("x={x}{more}", more=[""] * 29 + ["\nStatistics:\nmean x=55.0"])
    assert read(text, "x").values == {"x": X}

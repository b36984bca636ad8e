"""Each rule is named when it fires, and its option turns it off."""

import io
import re
from pathlib import Path

import netCDF4
import openpyxl
import pytest

from steadystop._errors import InputError
from steadystop.readers._notes import RuleError
from steadystop.readers._reader import Reader
from steadystop.readers._request import ReadRequest
from steadystop.readers._rules import Rule, manual_table
from tests.readers.samples import X, Y, rows

TABLE = "step,x\n" + rows("{i},{x}")
MORE = rows("{i},{x}", 120, 130)
PLAIN = {"plain": True}


def matching(pattern):
    return {"match": re.compile(pattern)}


def workbook():
    book = openpyxl.Workbook()
    for value in ["x", *X]:
        book.active.append([value])
    book.active["A5000"] = 1
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def netcdf():
    root = netCDF4.Dataset("unwritten", "w", format="NETCDF3_CLASSIC", memory=4096)
    root.createDimension("n", 121)
    root.createVariable("x", "f8", "n", fill_value=-9)[:] = [*X, -9]
    return bytes(root.close())


# An input, the request under which the rule fires, and what turns it off.
EXAMPLES = {
    Rule.MATCH: (TABLE, matching("0,"), None),
    Rule.WHERE: (TABLE, {"where": {"step": ["3"]}}, None),
    Rule.PROGRESS: (TABLE + "\x1b[31m120,1\x1b[0m\n", {}, PLAIN),
    Rule.UNFINISHED: (TABLE + "120", {}, PLAIN),
    Rule.EMPTY_ROW: (TABLE + "\n", {}, None),
    Rule.COMMENT: (TABLE + "#120,1\n", {}, PLAIN),
    Rule.FOREIGN: ("RASPA 2.0\n" + rows("x = {x}"), {}, matching("x =")),
    Rule.NUMERIC_HEADER: ("0\n" + rows("{y}"), {"columns": []}, {"header": 0}),
    Rule.UNITS_ROW: (TABLE.replace("\n", "\ns,kg\n", 1), {}, PLAIN),
    Rule.ONE_ROW: (" ".join(map(str, X)) + "\n", {"columns": []}, {"header": 0}),
    Rule.NOT_DATA: (TABLE + "saved,1\n" + MORE, {}, PLAIN),
    Rule.MISSHAPEN: ((TABLE + "1\n").replace(",", " "), {}, PLAIN),
    Rule.OTHER_ROWS: (TABLE + "step,y\n" + MORE, {}, PLAIN),
    Rule.SUMMARY: (TABLE + "Total,1\n", {}, PLAIN),
    Rule.PREPARATION: (
        "TCL: Minimizing for 1\nETITLE: TS x\nENERGY: 0 9\nTCL: Running for 120\n"
        + rows("ENERGY: {i} {x}"),
        {},
        matching(r"ENERGY: \d+ (?P<x>\S+)"),
    ),
    Rule.SEVERAL_LINES: ("step x\n" + rows("{i} {x}\n{y} {y}"), {}, matching(r"^\d+ ")),
    Rule.RIVAL_LINES: (rows("iter x\n1 {y}\n2 {y}\nstep={i} x={x}"), {}, matching("step")),
    Rule.MOSTLY_UNREAD: (
        TABLE + "a,b,c\n" + rows("{i},{x},{y}", 0, 300),
        {"columns": []},
        {"columns": ["x"]},
    ),
    Rule.LATER_TABLE: (TABLE + "Phase two!\n" + rows("{i},{y:.2e}"), {}, {"header": 1}),
    Rule.QUANTITY: ("step,x\n" + rows("{i},{x} ms"), {}, PLAIN),
    Rule.DATE_ORDER: ("when,x\n3/1/2024,1\n3/2/2024,2\n", {"time": "when"}, None),
    Rule.EMPTY_CELL: (TABLE + "120,NA\n", {}, None),
    Rule.BAD_CELL: (TABLE + "120,timed out\n", {"columns": []}, {"columns": ["x"]}),
    Rule.FAR_CELL: (workbook, {}, PLAIN),
    Rule.FILL_VALUE: (netcdf, {}, PLAIN),
    Rule.CARRY: (rows("step={i}\nx={x}"), {}, matching("x=")),
    Rule.TOTAL: (TABLE + f"120,{sum(X)}\n", {}, PLAIN),
    Rule.RUN_LABEL: ("run,x\n" + rows("1,{x}") + rows("2,{y}"), {}, PLAIN),
    Rule.NEW_RUN: (TABLE + rows("{i},{y}"), {}, PLAIN),
    Rule.RESTART: (TABLE + rows("{i},{y}", 100, 140), {}, PLAIN),
    Rule.GROUPS: ("step,g,x\n" + rows("{i},a,{x}\n{i},b,{y}"), {}, {"pool": ["g"]}),
    Rule.LEVEL: (
        "vector 0 N x TV\nattr interpolationmode sample-hold\n" + rows("0 {i} {x}"),
        {},
        matching(r"^0 \S+ (?P<x>\S+)"),
    ),
    Rule.PERIODIC: (
        "#! FIELDS time x\n#! SET min_x -pi\n#! SET max_x pi\n" + rows("{i} {a}", a=[3, 3, -3]),
        {},
        {"header": 1},
    ),
    Rule.NO_MEASURE: ("k,x\n" + rows("7,{x}"), {"columns": []}, {"columns": ["k"]}),
}


def fired(data, options):
    """The rules that acted or refused."""
    data = data() if callable(data) else data.encode()
    reader = Reader(ReadRequest(**{"columns": ["x"]} | options))
    try:
        list(reader.read([data]))
    except RuleError as error:
        return [error.rule.label]
    except InputError:  # what a rule would have skipped is now at fault
        pass
    return list(reader.account()["rules"])


@pytest.mark.parametrize("rule", Rule, ids=lambda rule: rule.label)
def test_a_rule_is_named_and_can_be_turned_off(rule):
    data, options, off = EXAMPLES[rule]
    assert rule.label in fired(data, options)
    assert bool(off) == bool(rule.off)
    if off:
        assert next(iter(off)).removesuffix("s") in rule.off
        assert rule.label not in fired(data, options | off)


def test_no_rule_fires_on_a_clean_table():
    assert fired(TABLE, {}) == []


def test_the_manual_has_the_table_of_rules():
    assert manual_table() in (Path(__file__).parents[2] / "docs" / "formats.md").read_text()


def test_plain_reads_every_row_under_the_first_line(read):
    text = "\nrun,step,x\n" + rows("1,{i},{x}") + rows("2,{i},{y}") + f"2,0,{sum(X)}"
    assert read(text, "x", plain=True).runs == {"x": [[*X, *Y, sum(X)]]}
    assert list(read(text, plain=True).values) == ["run", "step", "x"]
    assert read(rows("{x}"), plain=True, header=0).values == {"value": X}
    with pytest.raises(InputError, match="line 122: 'oops'"):
        read(TABLE + "120,oops\n", "x", plain=True)


def test_match_chooses_lines_and_keeps_their_header(read):
    text = "Starting, with 3 parts\nkind step x\n" + rows("a {i} {x}\nb {i} {y}")
    assert read(text, "x", **matching("^b ")).values == {"x": Y}
    assert read(rows("a x={x}\nb x={y}"), **matching("^a ")).values == {"x": X}


@pytest.mark.parametrize("live", [False, True])
def test_the_groups_of_match_are_columns(read, live):
    text = rows("took {x}ms (job {i})\nidle for {y} s")
    found = read(text, live=live, **matching(r"took (?P<busy>\S+)ms|for (?P<idle>\S+) s"))
    assert found.values == {"busy": X, "idle": Y}
    by_job = read(text, "x", where={"job": ["3"]}, **matching(r"(?P<x>\S+)ms \(job (?P<job>\d+)"))
    assert by_job.values == {"x": [X[3]]}
    with pytest.raises(InputError, match="lines that --match leaves out: 240"):
        read(text, **matching("(?P<x>nothing)"))


def test_match_follows_a_later_header(read):
    text = "step a b\n" + rows("{i} {x} {y}", 0, 60) + "step b a\n" + rows("{i} {y} {x}", 60)
    assert read(text, "a", **matching("^[0-9]")).values == {"a": X}
    assert read("yes\n" + rows("{x}"), **matching("[0-9]")).values == {"value": X}


@pytest.mark.parametrize("options", [PLAIN, {"header": 1}])
def test_a_given_header_names_the_fields_below_it(read, options):
    assert read("a,b\n" + rows("{x},{y},"), "a", **options).values == {"a": X}
    commas = "a\n" + rows("{x}").replace(".", ",")
    assert read(commas, "a", decimal=",", **options).values == {"a": X}
    with pytest.raises(InputError, match="line 7 has 3 cells"):
        read("a,b\n" + rows("{x},{y}", 0, 5) + rows("{x},{y},1"), "a", **options)


def test_under_plain_every_column_is_chosen(read):
    with pytest.raises(InputError, match="line 122: 'Total'"):
        read(TABLE + "Total,3000\n", plain=True)


def test_under_match_only_the_same_names_are_a_header(read):
    found = read("tag step x\n" + rows("DATA {i} {x}\nx step exceeded"), "x", **matching("^DATA"))
    assert found.values == {"x": X}
    later = "step,x\n" + rows("{i},{x}", 0, 60) + '"X","step"\n' + rows("{x},{i}", 60)
    assert read(later, "x", **matching("^[0-9]")).values == {"x": X}


def test_under_match_a_later_header_may_move_a_column(read):
    text = "step x e\n" + rows("{i} {x} {y}", 0, 60) + "step t x\n" + rows("{i} {y} {x}", 60)
    assert read(text, "x", **matching("^[0-9]")).values == {"x": X}

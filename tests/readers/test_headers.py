import pandas as pd
import pytest

from steadystop._errors import InputError
from steadystop.readers._reader import Reader
from steadystop.readers._request import ReadRequest
from tests.readers.samples import X, Y, rows

FRAME = pd.DataFrame({"x": X, "y": Y})
HEADERS = {
    "R with commas": '"x","y"\n' + rows('"{i}",{x},{y}'),
    "R with names": '"x" "y"\n' + rows('"p{i}" {x} {y}'),
    "R without quotes": "x y\n" + rows("{i} {x} {y}"),
    "R with tabs": "x\ty\n" + rows("p{i}\t{x}\t{y}"),
    "pandas printed": FRAME.to_string(),
    "pandas with a named index": FRAME.rename_axis("step").to_string(),
    "pandas markdown": "|  | x | y |\n|--:|--:|--:|\n" + rows("| {i} | {x} | {y} |"),
    "units": "time,x,y\ns,kJ/mol,USD\n" + rows("{i},{x},{y}"),
    "units between blanks": "time x y\nps K bar\n" + rows("{i} {x} {y}"),
    "units in a comment": "# time x y\n# (ps) (K) (bar)\n" + rows("{i} {x} {y}"),
    "some units": "id;x;y\n;min;-\n" + rows("{i};{x};{y}"),
    "brackets": '"r"\n"Time Step" "x etc.."\n("Time Step" "x" "y")\n' + rows("{i} {x} {y}"),
    "printed lists": "['x', 'y']\n" + rows("[{x}, {y}]"),
    "tags": "TITLE: step x y\n" + rows("ENER: {i} {x} {y}\nPRESS: {i} 7 8 9 10"),
    "tag without a name": "step x y\n" + rows("DATA {i} {x} {y}"),
    "remark without a name": "state\tx\ty\n" + rows("{i}\t{x}\t{y}\t2 hours/million states"),
    "a logger's pairs": rows("INFO:root:x={x} y={y}"),
    "ids like comments": "id,x,y\n" + rows("#{i},{x},{y}"),
    "labels with blanks": "step who x y\n" + rows("{i} {w} {x} {y}", w=["a b", "desk 2", "c"]),
    "dates with blanks": "when x y\n" + rows("2024-03-01 08:00:00 {x} {y}"),
    "units as fields": "step x y\n" + rows("{i} {x} ms {y}"),
}


@pytest.mark.parametrize("columns", [["x", "y"], []])
@pytest.mark.parametrize("name", HEADERS)
def test_names_are_found(read, name, columns):
    assert read(HEADERS[name], *columns, sizes=[50]).values == {"x": X, "y": Y}


def test_each_tag_has_its_own_header(read):
    text = "ETITLE: STEP E\nSTITLE: STEP V\n" + rows("ENER_0: {i} {x}\nSTAT_0: {i} {y}")
    assert (read(text, "E").values, read(text, "V").values) == ({"E": X}, {"V": Y})


def test_rows_that_are_commented_out_are_no_ids(read):
    assert read("step,x\n" + rows("#{i},{y}", 0, 40) + rows("{i},{x}"), "x").values == {"x": X}
    with pytest.raises(InputError, match="commented out"):
        read("step,x\n" + rows("#{i},{y}") + rows("{i},{x}"), "x")


def test_nested_vectors(read):
    text = "# Time f(p, v) m(p, v)\n" + rows("{i}\t((1 {x} 2) (3 4 5)) ((6 7 8) (9 1 {y}))")
    assert read(text).values == {"f_p_y": X, "m_v_z": Y}


def test_numbers_as_names(read):
    assert read(pd.Series(Y).to_csv(index=False)).values == {"0": Y}
    three = pd.DataFrame([X, Y, X]).T.to_csv(index=False)
    assert read(three).values == {"0": X, "1": Y, "2": X}
    assert read("2019,2020\n" + rows("{x},{y}"), "2020").values == {"2020": Y}
    assert read(",0.1,0.5\n" + rows("{i},{x},{y}"), "0.5").values == {"0.5": Y}


def test_a_first_zero_that_may_be_data_is_kept_and_named(read):
    text = "0\n" + rows("{x}")
    found = read(text)
    assert found.values == {"value": [0, *X]}
    assert "--header 1" in found.report
    assert read(text, header=1).values == {"0": X}
    assert read("0\n" + rows("{y}"), header=0).values == {"value": [0, *Y]}


def test_header_option(read):
    text = "a,b\n1,2\nx,y\nlow,high\n" + rows("{x},{y}")
    assert read("x,y\nlow,high\n\n" + rows("{x},{y}"), header=0).values["column 2"] == Y
    assert read(text.replace("low,high\n", "\n"), "y", header=3).values == {"y": Y}
    assert read(text, "y", header=3).values == {"y": Y}
    assert read(rows("{x} {y}"), "b", header=["a", "b"]).values == {"b": Y}
    with pytest.raises(InputError, match="--header"):
        read(rows("{x} {y}"), header=["a", "b", "c"])


@pytest.mark.parametrize(
    ("header", "row", "chatter"),
    [
        ("step,x", "{i},{x}", "checkpoint,saved"),
        ("step,x", "{i},{x}", "status,good"),
        ("step,x", "{i},{x}", 'loading,"a'),
        ("step x", "{i} {x}", "step finished"),
        ("x,y", "{x},{y}", "checkpoint,saved"),
        ("x y", "{x} {y}", "hello there"),
        ("LAMMPS (1)\nStep x", "{i} {x}", "Step size"),
    ],
)
def test_chatter_like_a_header_costs_no_rows(read, header, row, chatter):
    text = f"{header}\n{rows(row, 0, 60)}{chatter}\n{rows(row, 60)}"
    assert read(text, "x", live=True).values == {"x": X}


def test_rows_under_a_doubtful_header_are_a_reason_to_stop_waiting():
    reader = Reader(ReadRequest(["x"], live=True))
    list(reader.feed(("step x\n" + rows("{i} {x}", 0, 60)).encode()))
    assert reader.waiting() is None
    list(reader.feed(("step size\n" + rows("{i} {x}", 60)).encode()))
    assert "line 62 ('step size')" in str(reader.waiting())


def test_a_short_table_ahead_of_the_data_is_passed_over(read):
    text = rows("{y} 1.5 2.5", 0, 12) + "\nstep x\n" + rows("{i} {x}")
    assert read(text).values == {"x": X}


def test_series_in_one_row(read):
    assert read(",".join(map(str, X))).values == {"value": X}
    assert read("wait\t" + "\t".join(map(str, X)) + "\n").values == {"wait": X}
    assert read("wait," + ",".join(map(str, X)) + "\n", "wait").values == {"wait": X}
    assert len(read(" ".join(map(str, X * 200)), sizes=()).values["value"]) == 24_000


def test_limit_on_columns(read):
    text = (",".join(["1.5"] * 10_001) + "\n") * 3
    with pytest.raises(InputError, match="10,001 columns to measure, and the limit is 10,000"):
        read(text, sizes=())
    assert read(text, "10001", sizes=()).values == {"column 10001": [1.5] * 3}


@pytest.mark.parametrize("options", [{}, {"header": 1}])
@pytest.mark.parametrize("separator", ["\t", ","])
@pytest.mark.parametrize("corner", [True, False])
@pytest.mark.parametrize("notes", [["", "ok", "ok"], [""] * 99 + ["ok"]])
def test_row_names_beside_a_last_column_with_gaps(read, notes, corner, separator, options):
    text = "," * corner + "x,note\n" + rows("{i},{x},{n}", n=notes)
    assert read(text.replace(",", separator), "x", **options).values == {"x": X}


@pytest.mark.parametrize("separator", ["\t", ","])
def test_choosing_the_first_column_shifts_no_name(read, separator):
    text = ("n,x,y\n" + rows("{i},{x},{y},")).replace(",", separator)
    assert read(text, "n", "x").values == {"n": list(range(120)), "x": X}


def test_first_rows_that_leave_out_their_last_field(read):
    text = "step,x,y\n" + rows("{i},{x}", 0, 4) + rows("{i},{x},{y}", 4)
    assert read(text, "x").values == {"x": X}

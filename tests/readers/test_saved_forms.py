"""Files as people save them give the clean file's result, or a message that names the cause."""

import gzip

import pytest

from steadystop._errors import InputError
from steadystop.readers._reader import Reader
from steadystop.readers._request import ReadRequest
from steadystop.readers.text._lines import MAX_LINE

WAITS = [(i * 37 % 101 + 1) / 16 for i in range(30)]
HEADER = "step,wait,cost\n"
ROWS = [f"{i},{wait},{2 * wait}\n" for i, wait in enumerate(WAITS)]
CLEAN = HEADER + "".join(ROWS)


def around(middle):
    return HEADER + "".join(ROWS[:15]) + middle + "".join(ROWS[15:])


def quoted(text):
    return "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines())


FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16-be without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": ("Données du café\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip members": gzip.compress(CLEAN[:99].encode()) + gzip.compress(CLEAN[99:].encode()),
    "tabs": CLEAN.replace(",", "\t"),
    "blanks": CLEAN.replace(",", "   "),
    "bars": CLEAN.replace(",", " | "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted": quoted(CLEAN),
    "quoted decimal commas": quoted(CLEAN).replace(".", ","),
    "title": "Results, second try\nseed,4,5\n\n" + CLEAN,
    "units": HEADER + "(1),(s),(EUR)\n" + "".join(ROWS),
    "comment header": "# made today\n# " + CLEAN.replace(",", " "),
    "repeated header": around(HEADER),
    "repeated header with a mark": around("\ufeff" + HEADER),
    "empty rows": around("\n,,\n  \n"),
    "chatter": around("WARNING: 1,2,3\nsaved it\n"),
    "chatter among blanks": around("Checkpoint 15 written\nsaved it all\n").replace(",", " "),
    "total": CLEAN + "Total,99,99\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "colours": CLEAN.replace("\n", "\x1b[0m\n"),
    "fortran": HEADER + "".join(f"{i},{w:.8E},1\n" for i, w in enumerate(WAITS)).replace("E", "D"),
}


@pytest.mark.parametrize("columns", [["wait"], ["2"], []], ids=["name", "position", "all"])
@pytest.mark.parametrize("form", FORMS)
def test_reads_as_the_clean_file(read, form, columns):
    assert read(FORMS[form], *columns).runs["wait"] == [WAITS]


def test_quoted_cell_over_two_lines(read):
    text = "wait,note\n" + "".join(f"{w},ok\n" for w in WAITS) + '7,"a\n8,b"\n9,ok\n'
    assert read(text, "wait").values["wait"] == [*WAITS, 7, 9]


@pytest.mark.parametrize(
    ("name", "page"), [("Température", "cp1252"), ("время", "cp1251"), ("待ち時間", "cp932")]
)
def test_name_in_a_legacy_code_page(read, name, page):
    assert read(CLEAN.replace("wait", name).encode(page), name).values == {name: WAITS}


def test_names(read):
    text = "Wait Time,wait time,Density (g/mL)\n1,2,3\n"
    assert read(text, "wait time").values == {"wait time": [2]}
    assert read(text, "DENSITY(G/ML)").values == read(text, "density").values
    with pytest.raises(InputError, match=r"could be column 1 .* and 2"):
        read(text, "WAIT_TIME")


@pytest.mark.parametrize("column", ["wiat", "4", "0"])
def test_wrong_column_lists_the_real_ones(read, column):
    with pytest.raises(InputError, match="'step', 'wait', 'cost'"):
        read(CLEAN, column)


def test_one_column_with_decimal_commas(read):
    text = "".join(f"{wait}\n" for wait in WAITS).replace(".", ",")
    assert read("wait\n" + text).values == {"wait": WAITS}
    with pytest.raises(InputError, match="two columns, or one number"):
        read("5,25\n3,5\n")
    assert read("5,25\n3,5\n", decimal=",").values == {"value": [5.25, 3.5]}
    assert read("5,25\n3,5\n", "2", decimal=".").values == {"column 2": [25, 5]}


def test_thousands(read):
    assert read('a,b\n1,"1,234.5"\n2,"2,000"\n', "b").values["b"] == [1234.5, 2000]
    assert read("a;b\n1;1.234,5\n2;2.000\n", "b").values["b"] == [1234.5, 2000]
    for text in ('a,b\n1,"1,234"\n', "a;b\n1;1,5\n2;1.234\n"):
        with pytest.raises(InputError, match=r"line \d.*--decimal"):
            read(text, "b")


@pytest.mark.parametrize("separator", ", ")
@pytest.mark.parametrize("cell", ["nan", "-inf", "-nan(ind)", "1e999", "oops", "1.2.3", "*****"])
def test_bad_cell_is_an_error_with_its_line(read, cell, separator):
    text = around(f"14.5,{cell},1\n").replace(",", separator)
    with pytest.raises(InputError, match=r"line 17: .* 'wait'"):
        read(text, "wait")
    omitted = read(text, "wait", omit=True)
    assert omitted.values["wait"] == WAITS
    assert "not finite numbers: 1 (first at line 17)" in omitted.report
    assert len(read(text, "cost").values["cost"]) == 31


def test_rows_ahead_of_a_bad_one_come_first():
    blocks = Reader(ReadRequest(["wait"], live=True)).feed(around("14.5,nan,1\n").encode())
    assert next(blocks).columns["wait"].tolist() == WAITS[:15]
    with pytest.raises(InputError):
        next(blocks)


def test_everything_skipped_is_counted(read):
    found = read(around("14.1,,1\n14.2,NA,1\nhello\n\n# so\n"), "wait")
    assert found.skipped == {
        "empty cells in 'wait'": 2,
        "lines that are not data": 1,
        "empty rows": 1,
        "comment lines": 1,
    }
    assert found.lines["wait"] == [*range(2, 17), *range(22, 37)]


def test_row_of_another_width(read):
    assert "wrong number of cells: 1" in read(around("1,2\n").replace(",", " "), "wait").report
    with pytest.raises(InputError, match="line 17 has 4 cells"):
        read(around("14,1,5,2\n"), "wait")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "no rows"),
        (b"only words\n", "no rows"),
        (b"PK\x03\x04" + bytes(30), "Excel"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (bytes(100), "binary"),
        (b'[\n {\n  "a": 1,\n  "b": 2\n }\n]\n', "JSON document"),
        (b"ITEM: TIMESTEP\n0\n", "LAMMPS dump"),
        (gzip.compress(CLEAN.encode())[:-9], "cut off"),
        (gzip.compress(CLEAN.encode())[:-8] + bytes(8), "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(read, data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


def test_line_limit(read):
    with pytest.raises(InputError, match="line 2 is longer than the limit of 4 MiB"):
        read(gzip.compress(b"1\n" + b"7" * (MAX_LINE + 1)))


@pytest.mark.parametrize("piece", ["1", "1.", "a(", "a:(", " ", '"a" ', "-"])
def test_long_lines_take_no_quadratic_time(read, piece):
    line = piece * (90_000 // len(piece)) + "x\n"
    assert read(line + around(line), "wait", sizes=()).values["wait"] == WAITS

"""Compressed files, workbooks, Parquet, HDF5 and NetCDF."""

import bz2
import datetime
import io
import lzma
import struct
import sys
import zipfile
from importlib import import_module

import h5py
import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from openpyxl.utils.datetime import MAC_EPOCH

from steadystop._errors import InputError
from steadystop.readers.text._compression import PIECE
from tests.readers.samples import X, Y, rows

zstd = import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")
TEXT = ("step,x\n" + rows("{i},{x}")).encode()


@pytest.mark.parametrize("library", [bz2, lzma, zstd])
def test_compressed(read, library):
    whole = library.compress(TEXT)
    assert read(whole).values == {"x": X}
    assert read(library.compress(TEXT[:99]) + library.compress(TEXT[99:])).values == {"x": X}
    long = library.compress(b"1.5\n2.5\n" * (PIECE // 4))
    assert len(read(long, sizes=()).values["value"]) == PIECE // 2
    with pytest.raises(InputError, match="cut off"):
        read(whole[:-5])
    with pytest.raises(InputError, match="damaged"):
        read(whole + b"and then some plain text\n")


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def test_workbook(read):
    start = datetime.datetime(2024, 3, 1)
    table = [[start + datetime.timedelta(hours=i), "a, b", x] for i, x in enumerate(X)]
    data = workbook(
        notes=[["by me"]],
        waits=[["Queue study"], [], ["when", "who", "x"], *table, ["Total", None, sum(X)]],
    )
    assert read(data).values == {"x": X}
    assert read(data, "x", time="when").times["x"] == [3600 * i for i in range(120)]
    assert read(workbook(a=[["Wait Time"], *zip(X)])).values == {"Wait Time": X}
    assert list(read(workbook(a=zip(X))).values.values()) == [X]


def test_sheets(read):
    data = workbook(a=[["x"], *zip(X)], b=[["x"], *zip(Y)], c=[["z"], *zip(X)])
    with pytest.raises(InputError, match=r"'a', 'b' all hold data.*--sheet"):
        read(data, "x")
    assert read(data, "x", sheet="B").values == {"x": Y}
    assert read(data, "z").values == {"z": X}
    with pytest.raises(InputError, match="The sheets are 'a', 'b', 'c'"):
        read(data, sheet="d")


# These write a sheet from its cells, by row and column from 0. `code` formats the first column.
ERRORS = {"#DIV/0!": 7, "#VALUE!": 15, "#REF!": 23, "#NAME?": 29, "#NUM!": 36, "#N/A": 42}


def xlsx(cells, code="General", from_1904=False):
    book, file = openpyxl.Workbook(), io.BytesIO()
    if from_1904:
        book.epoch = MAC_EPOCH
    for (y, x), value in cells.items():
        book.active.cell(y + 1, x + 1, value).number_format = "General" if x else code
    book.save(file)
    return file.getvalue()


def xls(cells, code="General", from_1904=False):
    book, file = xlwt.Workbook(), io.BytesIO()
    book.dates_1904 = from_1904
    sheet, style = book.add_sheet("Sheet"), xlwt.easyxf(num_format_str=code)
    for (y, x), value in cells.items():
        if value in ERRORS:
            sheet.row(y).set_cell_error(x, ERRORS[value])
        else:
            sheet.write(y, x, value, xlwt.Style.default_style if x else style)
    book.save(file)
    return file.getvalue()


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def ods(cells):
    """A value that starts with a blank is the cell's attributes."""
    xml, last = "", (-1, -1)
    for (y, x), value in sorted(cells.items()):
        if y > last[0]:
            gap = f'<t:table-row t:number-rows-repeated="{y - last[0] - 1}"/>'
            xml += f"</t:table-row>{gap}<t:table-row>"
            last = (y, -1)
        xml += f'<t:table-cell t:number-columns-repeated="{x - last[1] - 1}"/>'
        if str(value).startswith(" "):
            xml += f"<t:table-cell{value}/>"
        elif value in ERRORS:  # as Excel writes them
            xml += (
                f'<t:table-cell o:value-type="float" o:value="0"><x:p>{value}</x:p></t:table-cell>'
            )
        elif isinstance(value, str):
            xml += f'<t:table-cell o:value-type="string"><x:p>{value}</x:p></t:table-cell>'
        else:
            xml += f'<t:table-cell o:value-type="float" o:value="{value}"/>'
        last = (y, x)
    spaces = {"t": "table", "o": "office", "x": "text"}
    urn = "urn:oasis:names:tc:opendocument:xmlns"
    head = " ".join(f'xmlns:{k}="{urn}:{v}:1.0"' for k, v in spaces.items())
    xml = xml.removeprefix("</t:table-row>") + "</t:table-row>"
    return zipped({"content.xml": f'<t:table {head} t:name="Sheet">{xml}</t:table>'})


def xlsb(cells, code="General", from_1904=False):
    def record(kind, body=b""):
        return (
            bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7])
            + bytes([len(body)])
            + body
        )

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    corner = struct.pack("<4I", 0, max(y for y, _ in cells), 0, max(x for _, x in cells))
    sheet = record(129) + record(148, corner) + record(145)
    for (y, x), value in sorted(cells.items()):
        sheet += record(0, struct.pack("<I13x", y))
        place = struct.pack("<2I", x, x == 0)
        if isinstance(value, str):
            sheet += record(6, place + wide(value))
        else:
            sheet += record(5, place + struct.pack("<d", value))
    book = record(153, struct.pack("<I8x", from_1904))
    book += (
        record(156, bytes(8) + wide("r") + wide("Sheet")) + record(144) + record(157) + record(132)
    )
    styles = record(615, struct.pack("<I", 1)) + record(44, struct.pack("<H", 164) + wide(code))
    styles += record(617, struct.pack("<I", 2))
    styles += record(47, bytes(16)) + record(47, struct.pack("<2H12x", 0, 164))
    link = '<Relationship Id="r" Type="a/officeDocument" Target="{}"/>'
    return zipped(
        {
            "_rels/.rels": f"<Relationships>{link.format('xl/workbook.bin')}</Relationships>",
            "xl/_rels/workbook.bin.rels": link.format("worksheets/sheet1.bin"),
            "xl/workbook.bin": book,
            "xl/styles.bin": styles,
            "xl/worksheets/sheet1.bin": sheet + record(146),
        }
    )


def grid(**columns):
    tops = [[name, *values] for name, values in columns.items()]
    return {(y, x): value for x, column in enumerate(tops) for y, value in enumerate(column)}


@pytest.mark.parametrize("write", [xlsx, xls, ods])
@pytest.mark.parametrize("error", ERRORS)
def test_error_cells(read, write, error):
    data = write(grid(step=range(120), x=X) | {(50, 1): error})
    found = read(data, "x", omit=True, sizes=())
    assert found.values["x"] == X[:49] + X[50:]
    assert f"cells hold the error {error}: 'B51'" in found.report
    if error != "#N/A":  # which means a missing value
        with pytest.raises(InputError, match=f"line 51: '{error[:-1]}"):
            read(data, "x")


def test_xls_is_read_without_xlrd_too(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "xlrd", None)
    found = read(xls(grid(x=X)))
    assert found.values == {"x": X}
    assert "error cells are read as empty" in found.report


def test_xlsb_says_that_it_hides_errors(read):
    found = read(xlsb(grid(x=X)))
    assert found.values == {"x": X}
    assert "error cells are read as empty" in found.report


@pytest.mark.parametrize(("write", "formula"), [(xlsx, "=B2"), (ods, ' t:formula="of:=[.B2]"')])
def test_formula_without_a_value(read, write, formula):
    data = write(grid(step=range(120), x=X) | {(50, 1): formula})
    assert "formulas have no value; recalculate and save: 'B51'" in read(data, omit=True).report
    with pytest.raises(InputError, match="line 51: '#VALUEMISSING!'"):
        read(data, "x")


def test_formula_with_a_stand_in_for_its_value(read):
    archive = zipfile.ZipFile(io.BytesIO(xlsx(grid(x=X) | {(50, 0): "=A2"})))
    parts = {name: archive.read(name).replace(b"<v />", b"<v/>") for name in archive.namelist()}
    parts = {
        k: v.replace(b"<v/>", b"<v></v>").replace(b"<v></", b"<v>0</") for k, v in parts.items()
    }
    assert "may never have been calculated" in read(zipped(parts)).report


@pytest.mark.parametrize("write", [xlsx, xls, xlsb])
@pytest.mark.parametrize("code", ["[h]:mm:ss", "[mm]:ss", "mm:ss", "h:mm:ss", "mm:ss.0"])
@pytest.mark.parametrize("from_1904", [False, True])
def test_durations(read, write, code, from_1904):
    seconds = [0, 65.5, 3600, 86399, 86400, 129600.25, 900000] * 9
    if write is not xlsb:
        seconds += [-1800, 0.0005, 60 * 86400]
    data = write(grid(took=[x / 86400 for x in seconds]), code, from_1904)
    assert read(data, "took", sizes=()).values["took"] == pytest.approx(seconds, abs=1e-6)


def test_durations_in_ods(read):
    spans = {"PT00H01M05.5S": 65.5, "PT255H10M10S": 918610, "-PT0H30M0S": -1800, "P1DT2H": 93600}
    data = ods(grid(took=[f' o:value-type="time" o:time-value="{x}"' for x in spans] * 9))
    assert read(data, "took").values["took"] == [*spans.values()] * 9


@pytest.mark.parametrize("write", [xlsx, xls, xlsb])
@pytest.mark.parametrize("from_1904", [False, True])
@pytest.mark.parametrize("code", ["yyyy-mm-dd", "m/d/yy h:mm", "h:mm", "[h]:mm"])
def test_times_in_workbooks(read, write, code, from_1904):
    days = [i / 24 for i in range(120)]
    ways = [[45000 + x for x in days]] if "[" not in code else []
    if "y" not in code:
        ways.append(days)
    if code == "h:mm":
        ways.append([x % 1 for x in days])
    for when in ways:
        found = read(write(grid(when=when, x=X), code, from_1904), "x", time="when", sizes=())
        assert found.times["x"] == [3600 * i for i in range(120)]


def test_letters_in_a_format_make_no_date(read):
    assert read(xlsx(grid(x=X), '[Red]0.0 "days"\\h')).values == {"x": X}


@pytest.mark.parametrize(
    ("write", "place", "name"),
    [
        (xlsx, (1048575, 16383), "XFD1048576"),
        (xlsx, (1048575, 0), "A1048576"),
        (xlsx, (4, 16383), "XFD5"),
        (ods, (1048575, 16383), "XFD1048576"),
        (xls, (65535, 255), "IV65536"),
    ],
)
def test_far_cell_is_left_out(read, write, place, name):
    found = read(write(grid(x=X) | {place: 1e9}), sizes=())
    assert (found.values, found.skipped) == ({"x": X}, {})
    assert f"in sheet 'Sheet', cells far from the others are left out: '{name}'" in found.report


def test_far_cells_that_are_refused(read):
    many = {(1048575 - i, 78): 1 for i in range(20)}
    repeated = {(121, 0): ' o:value-type="float" o:value="1" t:number-columns-repeated="16384"'}
    for data, cell in [
        (xlsx(grid(x=X) | many), "CA1048576"),
        (xlsb(grid(x=X) | {(1048575, 16383): 1}), "XFD1048576"),
        (ods(grid(x=X) | repeated), "XFD122"),
    ]:
        with pytest.raises(InputError, match=f"reaches to cell {cell}"):
            read(data)


def test_lines_are_rows_across_a_gap(read):
    found = read(xlsx(grid(x=X) | {(3000 + i, 0): y for i, y in enumerate(Y)}), sizes=())
    assert (found.values["x"], found.lines["x"][-1]) == (X + Y, 3120)


def test_parquet(read):
    frame = pd.DataFrame(
        {
            "when": pd.date_range("2024-03-01", periods=120, freq="min", tz="UTC"),
            "g": pd.Categorical(['a "b"\n', "c"] * 60),
            "x": np.float32(X),
            "q": [{"y": y} for y in Y],
            "list": [[1, 2]] * 120,
            "took": pd.to_timedelta([0, *X[1:]], "s"),
        }
    )
    data = frame.to_parquet()
    assert read(data, "x", "q.y", "took", pool=["g"]).values == {
        "x": X,
        "q.y": Y,
        "took": [0, *X[1:]],
    }
    found = read(data, "x", where={"g": ["c"]}, time="when")
    assert (found.values["x"], found.times["x"][:2]) == (X[1::2], [60, 180])
    assert read(frame[["x"]].to_parquet()).values == {"x": X}
    with pytest.raises(InputError, match="cannot be read as a Parquet file"):
        read(data[:-9])


def hdf5(**datasets):
    file = io.BytesIO()
    with h5py.File(file, "w") as root:
        for name, values in datasets.items():
            root[name.replace("__", "/")] = values
    return file.getvalue()


def test_hdf5(read):
    data = hdf5(md__step=range(120), md__x=X, md__box=np.c_[X, Y], bins=[1.5, 2.5, 9], seed=1)
    assert read(data).values == {"/md/box.1": X, "/md/box.2": Y, "/md/x": X}
    assert read(data, "x").values == read(data, "md/x").values == {"/md/x": X}
    assert read(data, "bins").values == {"/bins": [1.5, 2.5, 9]}
    assert read(hdf5(posterior__mu=[X, Y]), "mu").runs == {"/posterior/mu": [X, Y]}
    assert read(hdf5(t=np.rec.fromarrays([X, Y], names="x,y")), "y").values == {"/t/y": Y}
    pandas = hdf5(df__block0_items=[b"x", b"y"], df__block0_values=np.c_[X, Y])
    assert read(pandas, "y").values == {"/df/y": Y}
    for columns, cause in (["x", "bins"], "differ in length"), (["z"], "'/md/x'"):
        with pytest.raises(InputError, match=cause):
            read(data, *columns)


def test_datasets_that_are_left_out_are_named(read):
    data = hdf5(x=X, bins=[1.5, 2.5], cube=np.ones((120, 2, 2)), z=np.ones(120, complex))
    assert (
        "left out '/bins' (another length); '/cube' (more than two axes); "
        "'/z' (neither real numbers nor text)"
    ) in read(data).report
    with pytest.raises(InputError, match="'cube' cannot be read: it has more than two axes"):
        read(data, "cube")
    with pytest.raises(InputError, match=r"no series or matrix.*'/cube'"):
        read(hdf5(cube=np.ones((9, 2, 2))))


@pytest.fixture(params=["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
def netcdf(request, tmp_path):
    """Writes variables, each as its type, dimensions, raw values and attributes."""

    def write(sizes, **variables):
        with netCDF4.Dataset(tmp_path / "a.nc", "w", format=request.param) as root:
            for name, size in sizes.items():
                root.createDimension(name, size)
            for name, (kind, dimensions, values, attributes) in variables.items():
                others = dict(attributes)
                fill = others.pop("_FillValue", None)
                variable = root.createVariable(name, kind, dimensions.split(), fill_value=fill)
                variable[: len(values)] = values
                variable.setncatts(others)
        return (tmp_path / "a.nc").read_bytes()

    return write


@pytest.mark.parametrize(
    ("attributes", "bad"),
    [
        ({"_FillValue": -9999}, -9999),
        ({"_FillValue": np.nan}, np.nan),
        ({"missing_value": [-1.0, -2.0]}, -2),
        ({"valid_range": [0.0, 1e6]}, 1e7),
        ({"valid_min": 0.0}, -5),
        ({}, netCDF4.default_fillvals["f8"]),
    ],
)
def test_netcdf_masks(read, netcdf, attributes, bad):
    data = netcdf({"n": 130}, x=("f8", "n", [*[bad] * 5, *X[:9], bad, *X[9:]], attributes))
    for columns in [], ["x"]:
        found = read(data, *columns, sizes=())
        assert found.values == {"/x": X}
        assert "values of '/x' are empty" in found.report


def test_netcdf_unpacks(read, netcdf):
    raw = np.array([7, 200, 255, 3] * 30, "u1")
    packing = {"scale_factor": 0.5, "add_offset": 10.0, "_Unsigned": "true", "_FillValue": -1}
    found = read(netcdf({"n": None}, x=("i1", "n", raw.view("i1"), packing)), "x")
    assert found.values == {"/x": [13.5, 110, 11.5] * 30}
    assert "'/x' are unpacked" in found.report


def test_netcdf_attribute_that_does_not_fit(read, netcdf):
    data = netcdf({"n": 121}, x=("f4", "n", [*X, -999.9], {"missing_value": -999.9}))
    with pytest.raises(InputError, match=r"'x' cannot be read.*missing_value"):
        read(data, "x")


@pytest.mark.parametrize(("axis", "size"), [("frame", None), ("time", 12)])
def test_netcdf_series_axis(read, netcdf, axis, size):
    values = np.reshape(X + Y, (12, 20))
    data = netcdf(
        {axis: size, "site": 20, "bin": 120},
        x=("f8", f"{axis} site", values, {}),
        edges=("f8", "bin", X, {}),
    )
    found = read(data)
    assert found.values == {f"/x.{i + 1}": list(values[:, i]) for i in range(20)}
    assert "left out '/edges' (another length)" in found.report
    assert read(data, "edges").values == {"/edges": X}


def test_netcdf_text_and_runs(read, netcdf):
    labels = np.array([b"ab", b"c"] * 60).view("S1").reshape(120, 2)
    data = netcdf({"n": 120, "s": 2}, g=("S1", "n s", labels, {}), x=("f8", "n", X, {}))
    assert read(data, "x", where={"g": ["c"]}).values == {"/x": X[1::2]}
    data = netcdf({"chain": 2, "draw": 120}, mu=("f8", "chain draw", [X, Y], {}))
    assert read(data, "mu").runs == {"/mu": [X, Y]}


def test_netcdf_that_is_cut_off(read, netcdf):
    with pytest.raises(InputError, match=r"cut off|truncated"):
        read(netcdf({"n": None}, x=("f8", "n", X, {}))[:-80])


def test_netcdf_with_few_values(read, netcdf):
    for length in range(2, 60, 7):
        data = netcdf({"n": None}, x=("f8", "n", X[:length], {"history": "a" * 37 * length}))
        assert read(data, "x", sizes=()).values == {"/x": X[:length]}


def test_netcdf_with_half_floats_is_refused(read):
    file = io.BytesIO(hdf5(x=X, half=np.float16(X)))
    with h5py.File(file, "r+") as root:
        root["x"].attrs["_FillValue"] = -1.0
    with pytest.raises(InputError, match="neither 32 nor 64 bits"):
        read(file.getvalue())


def test_netcdf_groups_keep_their_hdf5_names(read, tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as root:
        root.createDimension("n", 120)
        root.createVariable("/z", "f8", "n")[:] = Y
        root.createVariable("/md/x", "f8", "n")[:] = X
    data = (tmp_path / "a.nc").read_bytes()
    assert list(read(data).values.items()) == [("/md/x", X), ("/z", Y)]
    assert read(data, "md/x").values == {"/md/x": X}


@pytest.mark.parametrize(
    ("module", "data", "extra"),
    [
        ("h5py", b"\x89HDF\r\n\x1a\n", "hdf5"),
        ("pyarrow", b"PAR1\x15\x04\x15\x00", "parquet"),
        ("netCDF4", b"CDF\x01\0\0\0\0", "netcdf"),
        ("python_calamine", xlsb({(0, 0): 1.5}), "excel"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_missing_extra_is_named(read, monkeypatch, module, data, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"steadystop with \[{extra}\]"):
        read(data)


def test_netcdf_stations_are_columns_and_members_are_runs(read, netcdf):
    stations = netcdf({"station": 2, "time": 120}, x=("f8", "station time", [X, Y], {}))
    assert read(stations).runs == {"/x.1": [X], "/x.2": [Y]}
    members = netcdf({"member": 2, "time": 120}, x=("f8", "member time", [X, Y], {}))
    assert read(members).runs == {"/x": [X, Y]}


def test_a_name_that_ends_two_datasets_is_refused(read):
    with pytest.raises(InputError, match="could be"):
        read(hdf5(**{"a/x": X, "b/x": np.ones((120, 2, 2))}), "x")

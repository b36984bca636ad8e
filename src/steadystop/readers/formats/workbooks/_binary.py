"""The binary workbooks: .xls through xlrd, and .xlsb through calamine."""

import io
import struct
from collections.abc import Callable
from datetime import date, datetime, timedelta
from functools import partial
from typing import IO, Any
from zipfile import ZipFile

from steadystop._errors import InputError
from steadystop.readers._notes import Notes
from steadystop.readers.formats._format import library
from steadystop.readers.formats.workbooks._cells import (
    BUILT_IN,
    Cells,
    Sheets,
    check_size,
    clock_text,
    number_text,
)


def xls_sheets(data: bytes, notes: Notes) -> Sheets:
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise InputError("the workbook has a password. Save it without one.")
    try:
        xlrd = library("xlrd", "excel")
        log = io.StringIO()  # or its warnings go to standard output
        book = xlrd.open_workbook(
            None, log, file_contents=data, formatting_info=True, ragged_rows=True
        )
    except Exception:  # calamine forgives more
        return _calamine_sheets(io.BytesIO(data), notes)
    formats = {key: its.format_str or "" for key, its in book.format_map.items()}
    codes = [
        formats.get(its.format_key) or BUILT_IN.get(its.format_key, "") for its in book.xf_list
    ]

    def text(cell: Any) -> str:
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return number_text(cell.value, codes[cell.xf_index], book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        return str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    return {its.name: partial(_grid, its.get_rows, text) for its in book.sheets()}


def xlsb_sheets(file: IO[bytes], archive: ZipFile, notes: Notes) -> Sheets:
    # calamine fills the rectangle, whose corner is in the sheet's record BrtWsDim.
    for part in archive.infolist():
        record = archive.open(part).read(1024).partition(b"\x94\x01\x10")[2]
        if record and part.filename.startswith("xl/worksheets/sheet"):
            _, y, _, x = struct.unpack_from("<4I", record)
            check_size(f"the sheet in {part.filename}", y + 1, x + 1, part.file_size // 50)
    file.seek(0)
    return _calamine_sheets(file, notes)


def _calamine_sheets(file: IO[bytes], notes: Notes) -> Sheets:
    book = library("python_calamine", "excel").load_workbook(file)
    notes.add("this workbook's error cells are read as empty; to see them, save it as .xlsx")

    def text(value: Any) -> str:
        # A time of 24 hours or more comes as a date just after the start of the calendar.
        if isinstance(value, date) and value.year in (1900, 1904) and value.month < 3:
            start = datetime(1904, 1, 1) if value.year == 1904 else datetime(1899, 12, 31)
            return clock_text((datetime.fromisoformat(str(value)) - start).total_seconds())
        if isinstance(value, timedelta):
            return f"{value.total_seconds()} s"
        return number_text(value) if isinstance(value, float) else str(value)

    def rows(name: str) -> Any:
        return book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    return {name: partial(_grid, partial(rows, name), text) for name in book.sheet_names}


def _grid(rows: Callable[[], Any], text: Callable[[Any], str]) -> Cells:
    return ((y, x, text(its)) for y, row in enumerate(rows(), 1) for x, its in enumerate(row, 1))

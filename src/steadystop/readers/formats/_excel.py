"""Excel and OpenDocument workbooks: the table in one sheet."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice, pairwise
from typing import IO

from steadystop._errors import InputError
from steadystop.readers._names import fold, has_names, listing
from steadystop.readers._notes import Notes
from steadystop.readers._request import ReadRequest
from steadystop.readers._rules import Rule
from steadystop.readers.formats._format import Format, unsupported
from steadystop.readers.formats.workbooks._cells import ERROR, UNSAVED, Sheets, address, check_size
from steadystop.readers.table._fields import is_text, tab_separated

_Rows = dict[int, dict[int, str]]  # the text of each cell, by row and column

_NAME = "an Excel workbook"
_LARGEST = 1 << 30  # bytes, unpacked; a sheet is held in memory
_STRAYS = 10  # so few cells beyond a long gap are no part of the table


def _as_text(file: IO[bytes], request: ReadRequest, notes: Notes) -> Iterator[bytes]:
    sheets = _open(file, notes)
    name = _choose(sheets, request)
    rows = _by_row(sheets[name]())
    height = _reach([y for y in rows for _ in rows[y]], math.inf if request.plain else 1000)
    width = _reach([x for y in rows for x in rows[y]], math.inf if request.plain else 10)
    check_size(f"sheet {name!r}", height, width, sum(map(len, rows.values())))
    _remark(name, rows, height, width, notes)
    # The separator at the end keeps a sheet of one column from being split at blanks.
    columns = range(1, max(width, 2) + 1)
    for start in range(1, height + 1, 4096):
        batch = (rows.pop(y, {}) for y in range(start, min(start + 4096, height + 1)))
        yield tab_separated([row.get(x, "") for x in columns] for row in batch)


def _remark(name: str, rows: _Rows, height: int, width: int, notes: Notes) -> None:
    """Name the cells that give no value."""
    far = []
    faults = defaultdict(list)
    for y, row in rows.items():
        for x, text in row.items():
            if y > height or x > width:
                far.append(address(y, x))
            elif text == UNSAVED:
                faults["formulas have no value; recalculate and save"].append(address(y, x))
            elif text[0] in "#E" and ERROR.fullmatch(text):
                faults[f"cells hold the error {text}"].append(address(y, x))
    if far:
        remark = f"in sheet {name!r}, cells far from the others are left out: {listing(far)}"
        notes.apply(Rule.FAR_CELL, remark)
    for what, places in faults.items():
        notes.add(f"in sheet {name!r}, {what}: {listing(places, 10)}")


def _open(file: IO[bytes], notes: Notes) -> Sheets:
    # These take long to import, and most inputs need none of them.
    from zipfile import ZipFile

    from steadystop.readers.formats.workbooks._binary import xls_sheets, xlsb_sheets
    from steadystop.readers.formats.workbooks._ods import ods_sheets
    from steadystop.readers.formats.workbooks._xlsx import xlsx_sheets

    if file.read(2) != b"PK":
        file.seek(0)
        return xls_sheets(file.read(), notes)
    archive = ZipFile(file)
    if sum(its.file_size for its in archive.infolist()) > _LARGEST:
        raise InputError("the workbook unpacks to more than 1 GiB, which is the limit.")
    # Some programs write the names of the parts in another case, or with backslashes.
    parts = {x.lower().replace("\\", "/"): partial(archive.open, x) for x in archive.namelist()}
    if "xl/workbook.xml" in parts:
        return xlsx_sheets(parts, notes)
    if "xl/workbook.bin" in parts:
        return xlsb_sheets(file, archive, notes)
    if "content.xml" in parts:
        return ods_sheets(parts["content.xml"]())
    raise unsupported("a zip archive or .npz file, not an Excel workbook", "Unpack it.")


def _choose(sheets: Sheets, request: ReadRequest) -> str:
    """The one that was asked for, or the only one with numbers and the chosen columns."""
    names = list(sheets)
    if request.sheet is not None:
        chosen = [name for name in names if fold(name) == fold(request.sheet)]
        if not chosen:
            raise InputError(f"no sheet {request.sheet!r}. The sheets are {listing(names)}.")
        return chosen[0]
    tops = {name: _by_row(islice(sheets[name](), 30_000)).values() for name in names}
    texts = {name: [list(row.values()) for row in islice(tops[name], 200)] for name in names}
    filled = [k for k in names if any(not is_text(x) for row in texts[k] for x in row)]
    named = [k for k in filled if any(has_names(row, request.named) for row in texts[k])]
    chosen = named or filled
    if len(chosen) > 1:
        raise InputError(f"the sheets {listing(chosen)} all hold data. Choose one with --sheet.")
    return (chosen or names)[0]


def _by_row(cells: Iterable[tuple[int, int, str]]) -> _Rows:
    rows: _Rows = defaultdict(dict)
    for y, x, text in cells:
        if text:
            rows[y][x] = text
    return rows


def _reach(places: list[int], gap: float) -> int:
    """The last of the cells' rows or columns, but for a few beyond a long gap."""
    last = sorted(places)[-_STRAYS - 1 :] or [0]
    return next((a for a, b in pairwise(last) if b - a > gap), last[-1])


FORMATS = [Format(_NAME, magic=(b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), as_text=_as_text)]

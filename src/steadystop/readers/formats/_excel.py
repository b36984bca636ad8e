"""Excel and OpenDocument workbooks, through python-calamine."""

import datetime
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import IO, Any

from steadystop._errors import InputError
from steadystop.readers._columns import ReadRequest
from steadystop.readers._fields import is_text, tab_separated
from steadystop.readers._format import Format, library, unsupported
from steadystop.readers._names import fold, has_names, listing

_LARGEST = 1 << 30  # bytes, unpacked; a sheet is held in memory
_NAME = "an Excel workbook"


def _as_text(file: IO[bytes], request: ReadRequest) -> Iterator[bytes]:
    if file.read(2) == b"PK":
        members = zipfile.ZipFile(file).infolist()
        if not any(its.filename.startswith(("xl/", "content.xml")) for its in members):
            raise unsupported("a zip archive or .npz file, not an Excel workbook", "Unpack it.")
        if sum(its.file_size for its in members) > _LARGEST:
            raise InputError("the workbook unpacks to more than 1 GiB, which is the limit.")
    file.seek(0)
    book = library("python_calamine", "excel").load_workbook(file)
    rows = iter(_sheet(book, request).to_python(skip_empty_area=False))
    while batch := list(islice(rows, 4096)):
        # The separator at the end keeps a sheet of one column from being split at blanks.
        yield tab_separated([*map(_text, row), *[""] * (len(row) == 1)] for row in batch)


def _sheet(book: Any, request: ReadRequest) -> Any:
    """The one that was asked for, or the only one with numbers and the chosen columns."""
    names = book.sheet_names
    if request.sheet is not None:
        if chosen := [name for name in names if fold(name) == fold(request.sheet)]:
            return book.get_sheet_by_name(chosen[0])
        raise InputError(f"no sheet {request.sheet!r}. The sheets are {listing(names)}.")
    tops = {name: book.get_sheet_by_name(name).to_python(nrows=200) for name in names}
    texts = {name: [list(map(_text, row)) for row in top] for name, top in tops.items()}
    filled = [
        k for k, top in texts.items() if any(x and not is_text(x) for row in top for x in row)
    ]
    named = [k for k in filled if any(has_names(row, request.named) for row in texts[k])]
    if len(chosen := named or filled) > 1:
        raise InputError(f"the sheets {listing(chosen)} all hold data. Choose one with --sheet.")
    return book.get_sheet_by_name((chosen or names)[0])


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()} s"
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


FORMATS = [Format(_NAME, magic=(b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), as_text=_as_text)]

"""NumPy's .npy format. The longer axis of a matrix is the series."""

import math
import os
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from steadystop._errors import InputError
from steadystop.readers._block import Ints
from steadystop.readers.formats._format import Format, unsupported
from steadystop.readers.records._headers import filled
from steadystop.readers.table._columns import ColumnSelection, Traits
from steadystop.readers.table._quantities import Form
from steadystop.readers.table._table import Table

_VALUES = 1 << 17  # in a part
_MAX_SERIES = 100_000
_SERIES = Traits(counter="", parameters=())
_FORMS = {"b": Form.WHOLE, "i": Form.WHOLE, "u": Form.WHOLE, "f": Form.FRACTION}


def _as_rows(file: IO[bytes], table: Table) -> Iterator[None]:
    axes, fortran, dtype = _header(file)
    length = max(axes)
    width = math.prod(axes) // length
    wide = axes[0] < axes[-1]
    replications = wide and all(name == "value" for name in table.request.wanted)
    if replications:
        table.select(["value"], [Form.FRACTION], _SERIES)
        table.use(ColumnSelection([0, 1], ["value", "row"], ["value"], _SERIES, label=1))
    elif dtype.names:
        forms = [_FORMS.get(dtype[name].kind, Form.TEXT) for name in dtype.names]
        table.select(dtype.names, forms, Traits())
        if any(
            forms[at] == Form.TEXT for at in table.selection.take[: len(table.selection.measures)]
        ):
            raise InputError("a chosen field of the .npy array does not hold numbers.")
    else:
        names = filled([f"row {i + 1}" if wide else "" for i in range(width)])
        table.select(names, [Form.FRACTION] * width, _SERIES if wide else Traits())

    offset = file.tell()
    size = max(_VALUES // width, 64)
    for start in range(0, length, size) if table.selection.take else ():
        lines = np.arange(start, min(start + size, length)) + 1
        if wide == fortran:  # stored a step after another
            part = np.frombuffer(file.read(len(lines) * width * dtype.itemsize), dtype)
            series = list(part.reshape(-1, width).T)
        else:
            series = []
            for index in range(width):
                file.seek(offset + (index * length + start) * dtype.itemsize)
                series.append(np.frombuffer(file.read(len(lines) * dtype.itemsize), dtype))
        if replications:
            for index, values in enumerate(series):
                _add(
                    table, [values, np.full(len(lines), index)], lines, f"row {index + 1}, element"
                )
        else:
            series = [series[0][name] for name in dtype.names] if dtype.names else series
            _add(table, [series[at] for at in table.selection.take], lines, "element")
        yield


def _header(file: IO[bytes]) -> tuple[list[int], bool, np.dtype[Any]]:
    """The axes that are longer than 1, whether they are in Fortran's order, and the type."""
    try:
        if np.lib.format.read_magic(file) == (1, 0):
            shape, fortran, dtype = np.lib.format.read_array_header_1_0(file, 1 << 16)
        else:
            shape, fortran, dtype = np.lib.format.read_array_header_2_0(file, 1 << 16)
    except Exception as error:  # numpy lets the tokenizer's errors through
        raise InputError(f"the .npy header cannot be read ({error}).") from None
    axes = [size for size in shape if size != 1] or [1]
    if dtype.hasobject or (dtype.kind not in _FORMS and not dtype.names):
        raise unsupported(f"an .npy array of type {dtype}", "Save real numbers.")
    if len(axes) > (1 if dtype.names else 2) or min(axes) < 1 or not dtype.itemsize:
        raise unsupported(f"an .npy array of shape {shape}", "Save a series or a matrix.")
    if math.prod(axes) // max(axes) > _MAX_SERIES:
        raise InputError(f"the array has more than {_MAX_SERIES:,} series, which is the limit.")
    offset = file.tell()
    surplus = file.seek(0, os.SEEK_END) - file.seek(offset) - math.prod(axes) * dtype.itemsize
    if surplus < 0:
        raise InputError("the .npy data end too soon: the file is cut off.")
    if surplus >= dtype.itemsize:
        raise unsupported("an .npy file with more data after its array", "Save one a file.")
    return axes, fortran, dtype


def _add(table: Table, columns: list[NDArray[Any]], lines: Ints, place: str) -> None:
    values = np.empty((len(columns), len(lines)))
    for slot, column in enumerate(columns):
        if column.dtype.kind in _FORMS and column.ndim == 1:
            values[slot] = column
        else:
            labels = table.values.labels
            values[slot] = [labels[x if isinstance(x, bytes) else str(x).encode()] for x in column]
    names = table.selection.measures
    for row, slot in np.argwhere(~np.isfinite(values[: len(names)].T)).tolist():
        field = str(values[slot, row])
        values[slot, row] = table.values.reject(field, names[slot], int(lines[row]), place)
    table.add(values, lines)


FORMATS = [Format("a NumPy .npy file", magic=(b"\x93NUMPY",), as_rows=_as_rows)]

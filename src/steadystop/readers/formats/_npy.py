"""NumPy's .npy format. The longer axis of a matrix is the series."""

import io
import math
import tempfile
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from steadystop._errors import InputError
from steadystop.readers._columns import ColumnSelection, Hints
from steadystop.readers._decode import PIECE
from steadystop.readers._format import Format, Parser, unsupported
from steadystop.readers._headers import filled
from steadystop.readers._quantities import Form
from steadystop.readers._rows import Rows

_MAX_HEADER = 1 << 16
_MAX_SERIES = 100_000
_HINTS = Hints(counter="", parameters=())
_FORMS = {"b": Form.WHOLE, "i": Form.WHOLE, "u": Form.WHOLE, "f": Form.FRACTION}


class Npy(Parser):
    def __init__(self, rows: Rows) -> None:
        super().__init__(rows)
        self._buffer = bytearray()
        self._dtype: np.dtype[Any] | None = None
        self._spool: IO[bytes] | None = None  # for an array stored one series after another
        self._done = 0

    def feed(self, data: bytes) -> Iterator[None]:
        if not data:
            yield from self._finish()
        self._buffer += data
        if self._dtype is None:
            self._read_header()
        if self._dtype is None or not data:
            return
        if self._spool:
            self._spool.write(self._buffer)
            self._buffer.clear()
            return
        size = self._dtype.itemsize * self._width
        count = len(self._buffer) // size
        if self._done + count > self._length:
            raise unsupported("an .npy file with more data after its array", "Save one a file.")
        whole = bytes(self._buffer[: count * size])
        del self._buffer[: count * size]
        self._take(np.frombuffer(whole, self._dtype).reshape(count, self._width))

    def _finish(self) -> Iterator[None]:
        if self._spool and self._dtype:
            with self._spool as spool:
                size, step = self._dtype.itemsize, max(PIECE // self._width, 64)
                whole = spool.tell() >= size * self._width * self._length
                for start in range(0, self._length if whole else 0, step):
                    part = np.empty((self._width, min(step, self._length - start)), self._dtype)
                    for index, series in enumerate(part):
                        spool.seek((index * self._length + start) * size)
                        series[:] = np.frombuffer(spool.read(series.nbytes), self._dtype)
                    self._take(part.T)
                    yield
        if self._dtype is None or self._done < self._length:
            raise InputError("the .npy data end too soon: the file is cut off.")

    def _read_header(self) -> None:
        if len(self._buffer) < 12:
            return
        old = self._buffer[6] == 1
        start = 10 if old else 12
        end = start + int.from_bytes(self._buffer[8:start], "little")
        if len(self._buffer) < end <= _MAX_HEADER:
            return
        read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        try:
            if end > _MAX_HEADER:
                raise ValueError("it is too long")
            shape, fortran, dtype = read(io.BytesIO(self._buffer[8:end]))
        except Exception as error:  # numpy lets the tokenizer's errors through
            raise InputError(f"the .npy header cannot be read ({error}).") from None
        del self._buffer[:end]
        axes = [size for size in shape if size != 1] or [1]
        if dtype.hasobject or (dtype.kind not in "biuf" and not dtype.names):
            raise unsupported(f"an .npy array of type {dtype}", "Save real numbers.")
        if len(axes) > (1 if dtype.names else 2) or min(axes) < 1 or not dtype.itemsize:
            raise unsupported(f"an .npy array of shape {shape}", "Save a series or a matrix.")
        self._length, self._width = max(axes), math.prod(axes) // max(axes)
        if self._width > _MAX_SERIES:
            raise InputError(f"the array has more than {_MAX_SERIES:,} series, which is the limit.")
        wide = axes[0] < axes[-1]
        if self._width > 1 and wide != fortran:
            self._spool = tempfile.TemporaryFile()  # noqa: SIM115 (closed in `_finish`)
        self._dtype = dtype
        request = self.rows.request
        self._replications = wide and all(name == "value" for name in request.wanted)
        if self._replications:
            self.rows.columns.select(["value"], [Form.FRACTION], _HINTS)
            self._selection = ColumnSelection([0, 1], ["value"], _HINTS, label=1)
        elif dtype.names:
            forms = [_FORMS.get(dtype[name].kind, Form.TEXT) for name in dtype.names]
            self._selection = self.rows.columns.select(dtype.names, forms, Hints())
            measures = self._selection.take[: len(self._selection.measures)]
            if any(forms[index] == Form.TEXT for index in measures):
                raise InputError("a chosen field of the .npy array does not hold numbers.")
        else:
            names = filled([f"row {i + 1}" if wide else "" for i in range(self._width)])
            hints = _HINTS if wide else Hints()
            self._selection = self.rows.columns.select(names, [Form.FRACTION] * len(names), hints)
        if absent := self.rows.columns.absent():
            raise absent

    def _take(self, part: NDArray[Any]) -> None:
        lines = np.arange(self._done + 1, self._done + len(part) + 1)
        self._done += len(part)
        if self._replications:
            for index, series in enumerate(part.T):
                self._add([series, np.full(len(series), index)], lines, f"row {index + 1}, element")
        elif self._selection.take:
            fields = part.dtype.names
            columns = [
                part[fields[i]][:, 0] if fields else part[:, i] for i in self._selection.take
            ]
            self._add(columns, lines, "element")

    def _add(self, columns: list[NDArray[Any]], lines: NDArray[np.int64], place: str) -> None:
        values = np.array([self._numbers(column) for column in columns], np.float64)
        names = self._selection.measures
        for row, slot in np.argwhere(~np.isfinite(values[: len(names)].T)).tolist():
            self.rows.reject(str(values[slot, row]), names[slot], int(lines[row]), place)
            values[slot, row] = np.inf
        self.rows.add(self._selection, values, lines)

    def _numbers(self, column: NDArray[Any]) -> NDArray[Any]:
        if column.dtype.kind in _FORMS and column.ndim == 1:
            return column
        texts = (x.decode(errors="replace") if isinstance(x, bytes) else x for x in column.tolist())
        return np.array([self.rows.labels.code(str(text)) for text in texts])


FORMATS = [Format("a NumPy .npy file", magic=(b"\x93NUMPY",), parser=Npy)]

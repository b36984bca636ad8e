"""Following a log that another program is still writing."""

import os
import stat
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, Literal

from steadystop._errors import InputError
from steadystop.readers.text._compression import PIECE

_REMEMBERED = 256  # bytes, from the start and from the end of what was read

Change = Literal["rotated", "truncated"]


class Follower:
    """Reads a file from its start as it grows. It need not exist yet."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file: BinaryIO | None = None
        self._rewind()

    @property
    def found(self) -> bool:
        return self._file is not None

    def _rewind(self) -> None:
        self._offset, self._start, self._end = 0, b"", b""

    def poll(self) -> bytes | Change:
        """New bytes, perhaps none; or word that the next bytes are the start of a file again."""
        try:
            return self._poll()
        except FileNotFoundError:  # not there yet, or in the middle of its rotation
            return b""
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}.") from None

    def _poll(self) -> bytes | Change:
        if self._file is None:
            if not stat.S_ISREG(self.path.stat().st_mode):
                raise InputError(f"{self.path} is not a regular file. For a pipe, use `analyze -`.")
            self._file = self.path.open("rb", buffering=0)
        file = self._file
        # Look at the name first: what the old file got until the new one began is then read.
        replaced = False
        with suppress(FileNotFoundError):
            now = self.path.stat()
            replaced = now.st_size > 0 and not os.path.samestat(now, os.fstat(file.fileno()))
        data = _read(file, self._offset, PIECE)
        # The size would not show a file that was cut and has grown past the old end since.
        if (
            _read(file, 0, len(self._start)) != self._start
            or _read(file, self._offset - len(self._end), len(self._end)) != self._end
        ):
            self._rewind()
            return "truncated"
        if replaced and not data:
            self.close()
            self._rewind()
            return "rotated"
        self._offset += len(data)
        self._start += data[: _REMEMBERED - len(self._start)]
        self._end = (self._end + data[-_REMEMBERED:])[-_REMEMBERED:]
        # A writer that keeps its place in a truncated file leaves a hole of zeros ahead of it.
        return data.lstrip(b"\0") if self._start.startswith(b"\0\0\0\0") else data

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None


def _read(file: BinaryIO, offset: int, size: int) -> bytes:
    file.seek(offset)
    return file.read(size)

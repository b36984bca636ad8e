"""The copy of a program's output that `--keep-output` asks for."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self


class KeptOutput:
    """A file that is in the way moves to NAME.1, and comes back if the program writes nothing."""

    def __init__(self, name: str, note: Callable[[str], None]) -> None:
        self.error: str | None = None  # of a write; nothing more is written then
        self._name = name
        self._note = note
        self._path = Path(name).resolve()
        self._earlier: Path | None = None
        if name == "-":
            self._file = sys.stderr.buffer
            return
        # Opening it first refuses a file that is not ours to write, and changes nothing.
        self._file = Path(name).open("ab")  # noqa: SIM115
        if self._path.is_file() and self._path.stat().st_size:
            self._file.close()
            self._earlier = self._path.rename(_free_name(self._path))
            self._file = self._path.open("xb")

    def __enter__(self) -> Self:
        return self

    def write(self, data: bytes) -> None:
        if self.error:
            return
        try:
            self._file.write(data)
            self._file.flush()
        except OSError as error:
            self.error = f"cannot keep the output in {self._name}: {error.strerror}"

    def __exit__(self, *_: object) -> None:
        if self._name == "-":
            return
        with suppress(OSError):  # it would try the failed write again
            self._file.close()
        if self._earlier is None:
            return
        if self._path.exists() and self._path.stat().st_size:
            self._note(f"{self._name} was there already, and is now {self._earlier.name}")
        else:
            self._earlier.replace(self._path)


def _free_name(path: Path) -> Path:
    """The first of NAME.1, NAME.2 and so on that is not taken."""
    number = 1
    while os.path.lexists(f"{path}.{number}"):
        number += 1
    return Path(f"{path}.{number}")

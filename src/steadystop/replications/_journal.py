"""Outputs kept in a file as they come, so that a later run need not redo them.

It is JSON Lines: a header, then a line for each replication. NaN and infinity are stored as null.
Version 2 added the origin to each line. Lines from version 1 stay as they are, without one.
A program's line may also have the `lines` and `empty` of its `PrintedTable`.
"""

import json
import math
import re
from collections import UserDict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Protocol

import numpy as np

from steadystop._errors import InputError, later_release
from steadystop.replications._printed import PrintedTable
from steadystop.replications._replication import Pair

FORMAT = "steadystop replications"
VERSION = 2
_LONGEST_HEADER = 100_000


class Origin(NamedTuple):
    """Where an output came from, as two digests. A name alone does not tell models apart."""

    code: str  # of the files that make up the model
    place: str  # of where they lay, and where it ran: it may read other files from there
    written: tuple[str, ...] = ()  # the files that a program names and writes, which both leave out

    def stamp(self) -> "Origin":
        """With `without`, this makes it the `ModelSource` of a model that names no files."""
        return self

    def without(self, written: tuple[str, ...]) -> "Origin":
        return self


class ModelSource(Protocol):
    """Tells the origin of today's model."""

    def stamp(self) -> Origin:
        """For an output that it has just given."""

    def without(self, written: tuple[str, ...]) -> Origin:
        """To compare with a stored origin that leaves these files out."""


class Journal(UserDict[Any, Any]):
    """A mapping for `Experiment`. Of two lines for one replication, the later counts.

    It holds all outputs under the right name and seed. `recheck` tells whether they may be used.
    """

    COMMAND = "replicate"
    FORMAT = FORMAT

    def __init__(
        self, path: Path, models: list[Any], seed: int, sources: Mapping[Any, ModelSource]
    ):
        """A model is its name, or the words of a command.

        `sources` has one for each design, in the order in which they are run. The only
        design of `replicate` is called None.
        """
        super().__init__()
        self.path = path
        self.sources = sources
        self.stored_origins: dict[Any, Origin | None] = {}  # of each output
        self._paired = len(models) == 2
        self._of_program = not isinstance(models[0], str)
        self._version = VERSION
        names = [_short_name(model) if isinstance(model, str) else model for model in models]
        header = {"format": self.FORMAT, "version": VERSION, "models": names, "seed": seed}
        with path.open("a+b") as file:
            file.seek(0)
            first_line = file.readline(_LONGEST_HEADER)
            if not first_line:
                file.write(json.dumps(header).encode() + b"\n")
                return
            found = self._header(first_line)
            if _without_folders(found.get("models")) != _without_folders(names):
                raise self._other("models", found, header)
            if found.get("seed") != seed:
                raise self._other("seed", found, header)
            self._load_lines(file, first_line)
        # Without an origin, only the very same words speak for its being the same program.
        if found["models"] != names and None in self.stored_origins.values():
            raise self._other("models", found, header)

    def __setitem__(self, key: Any, output: Any) -> None:
        if self._version < VERSION:
            self._migrate()
        design, _ = self.split(key)
        origin = self.sources[design].stamp()
        self.data[key] = output
        self.stored_origins[key] = origin
        row = {**self._label(key), "output": to_json(output), **origin._asdict()}
        if not origin.written:
            del row["written"]
        if isinstance(output, PrintedTable) and output.lines is not None:
            row["lines"] = {name: its.tolist() for name, its in output.lines.items()}
            if output.empty:
                row["empty"] = {name: its.tolist() for name, its in output.empty.items()}
        with self.path.open("a", encoding="ascii") as file:
            file.write(json.dumps(row) + "\n")

    def mark_verified(self, key: Any) -> None:
        """Today's model gave this very output, so store it again under today's origin."""
        output = self.data[key]
        self[key] = output

    def split(self, key: Any) -> tuple[Any, int]:
        """The design and the replication."""
        return None, key

    def _header(self, line: bytes) -> dict[str, Any]:
        try:
            found = json.loads(line.decode("utf-8-sig"))
        except (ValueError, RecursionError):
            found = None
        if not (isinstance(found, dict) and found.get("format") == self.FORMAT):
            raise InputError(
                f"{self.path} is not a file of outputs as steadystop {self.COMMAND} writes them "
                "(JSON Lines in UTF-8); name a new file"
            )
        version = found.get("version")
        if type(version) is not int or version < 1:
            raise self._other("version", found, {"version": VERSION})
        if version > VERSION:
            raise InputError(f"{self.path}: {later_release(f'version {version}')}")
        self._version = version
        return found

    def _other(self, key: str, found: dict[str, Any], header: dict[str, Any]) -> InputError:
        return InputError(
            f"{self.path} was written with {key} {found.get(key)!r}, not {header[key]!r}; "
            "name a new file"
        )

    def _load_lines(self, file: BinaryIO, first_line: bytes) -> None:
        line = first_line
        for number, line in enumerate(file, 2):
            if not line.strip():
                continue
            try:
                self._load(json.loads(line))
            except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
                if line.endswith(b"\n"):
                    raise InputError(f"{self.path}, line {number}: not a replication") from None
                file.truncate(file.tell() - len(line))  # a crash cut the last line short
                return
        if not line.endswith(b"\n"):
            file.write(b"\n")

    def _load(self, row: Any) -> None:
        key = self._key(row)
        origin = None
        if "code" in row:
            written = tuple(map(str, row.get("written", ())))
            origin = Origin(str(row["code"]), str(row["place"]), written)
        output = self._output(row["output"])
        if self._of_program and isinstance(output, dict):
            output = _printed(output, row.get("lines"), row.get("empty", {}))
        self.data[key] = output
        self.stored_origins[key] = origin

    def _migrate(self) -> None:
        """Only the version's digit changes, so a crash cannot harm the file."""
        with self.path.open("r+b") as file:
            digit = re.search(rb'"version"\s*:\s*(1)', file.readline(_LONGEST_HEADER))
            if digit:
                file.seek(digit.start(1))
                file.write(b"2")
        self._version = VERSION

    def _label(self, key: Any) -> dict[str, Any]:
        return {"replication": key}

    def _key(self, row: Any) -> Any:
        return _index(row)

    def _output(self, stored: Any) -> Any:
        if self._paired:
            first, second = stored
            return Pair(_from_json(first), _from_json(second))
        return _from_json(stored)


class SelectionJournal(Journal):
    """The same for `Selection`: each line also names its design."""

    COMMAND = "select"
    FORMAT = "steadystop selection"

    def split(self, key: Any) -> tuple[Any, int]:
        design, index = key
        return design, index

    def _label(self, key: Any) -> dict[str, Any]:
        return {"design": key[0], "replication": key[1]}

    def _key(self, row: Any) -> Any:
        return row["design"], _index(row)

    def _output(self, stored: Any) -> Any:
        return _from_json(stored)


def _short_name(model: str) -> str:
    """The same for `m:f` and for `m.py:f` in any folder."""
    return Path(model).name.replace(".py:", ":")


def _without_folders(models: Any) -> Any:
    """A command's paths differ with the folder that it is given in."""
    if isinstance(models, list):
        return [_without_folders(model) for model in models]
    return Path(models).name if isinstance(models, str) else models


def _index(row: Any) -> int:
    index = row["replication"]
    if type(index) is not int or index < 0:
        raise ValueError(index)
    return index


def _printed(output: dict[str, Any], stored_lines: Any, stored_empty: Any) -> PrintedTable:
    if stored_lines is None:
        return PrintedTable(output, None)
    lines = {name: np.array(its, int) for name, its in dict(stored_lines).items()}
    for name, values in output.items():
        if lines and isinstance(values, np.ndarray) and lines[name].shape != values.shape:
            raise ValueError(name)
    empty = {name: np.array(its, int).ravel() for name, its in dict(stored_empty).items()}
    return PrintedTable(output, lines, empty)


def to_json(output: Any) -> Any:
    if isinstance(output, dict):
        return {name: to_json(value) for name, value in output.items()}
    if isinstance(output, np.ndarray):
        return [to_json(value) for value in output.tolist()]
    if isinstance(output, Pair):
        return [to_json(value) for value in output]
    if isinstance(output, float) and not math.isfinite(output):
        return None
    return output


def _from_json(output: Any) -> Any:
    if isinstance(output, dict):
        return {name: _from_json(value) for name, value in output.items()}
    if isinstance(output, list):
        return np.array(output, float)
    return math.nan if output is None else output

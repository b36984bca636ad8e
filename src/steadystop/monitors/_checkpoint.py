"""Checkpoints: a monitor's or a study's whole state as bytes, and those bytes on disk.

A file is `MAGIC`, a format version (2 bytes, little-endian), the SHA-256 of the rest, and the rest
as MessagePack. The field names below are that format: a change to them needs a new version, a
migration in `read`, and a fixture in tests/monitors/fixtures.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import secrets
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, TypeVar, cast

import msgspec
import numpy as np

from steadystop._errors import InputError
from steadystop._result import Result, Status
from steadystop.monitors._accumulator import MeanCells, SketchCells, TimeCells
from steadystop.monitors._chunk import AnyCells, new_cells
from steadystop.monitors._monitor import BaseMonitor
from steadystop.monitors._referee import Clock, Referee
from steadystop.monitors._settings import Budget, Measure
from steadystop.monitors._study import Study, Track

MAGIC = b"steadystop checkpoint\n"
VERSION = 1

_T = TypeVar("_T", bound=BaseMonitor | Study)
_FIELDS = {  # besides n, omitted and count: numbers, then arrays of little-endian float64
    MeanCells: ("reference size filled", "means spreads sums squares"),
    TimeCells: ("reference size first last elapsed current sum square", "means spreads"),
    SketchCells: ("size filled seed", "values weights edges"),
}


def dump(subject: BaseMonitor | Study) -> dict[str, Any]:
    """The state as plain values. A monitor is stored like a study of one nameless measure."""
    if isinstance(subject, Study):
        tracks, frozen = subject._tracks, subject._frozen
        default = subject._default and asdict(subject._default)
        state = {"kind": "Study", "confidence": subject._confidence, "default": default}
    else:
        tracks = {"": Track(subject._referee, {"": cast("AnyCells", subject)})}
        frozen = None if subject._frozen is None else {"": subject._frozen}
        state = {"kind": _kind(type(subject))}
    return state | {
        "budget": asdict(subject._clock.budget),
        "seconds": subject._clock.seconds(),
        "frozen": None if frozen is None else {k: result.to_dict() for k, result in frozen.items()},
        "measures": {
            name: asdict(track.referee)
            | {"streams": {stream: _dump_cells(cells) for stream, cells in track.cells.items()}}
            for name, track in tracks.items()
        },
    }


def restore(cls: type[_T], state: dict[str, Any], on_stop: Any = None, on_change: Any = None) -> _T:
    """The inverse of `dump`."""
    if state["kind"] != _kind(cls):
        raise InputError(f"it holds a {state['kind']}, not a {_kind(cls)}")
    clock = Clock(Budget(**state["budget"]), state["seconds"])
    frozen = state["frozen"] and {k: _result(v) for k, v in state["frozen"].items()}
    subject = cls.__new__(cls)
    if isinstance(subject, BaseMonitor):
        stored = state["measures"][""]
        subject._set_up(_referee(stored), clock, on_stop, on_change)
        _load_cells(cast("AnyCells", subject), stored["streams"][""])
        subject._frozen = frozen[""] if frozen else None
        subject._arm()
        return cast("_T", subject)
    study = cast("Study", subject)
    referees = {name: _referee(stored) for name, stored in state["measures"].items()}
    Study.__init__(
        study,
        {name: referee.measure for name, referee in referees.items()},
        confidence=state["confidence"],
        default=state["default"] and Measure(**state["default"]),
        on_stop=on_stop,
        on_change=on_change,
    )
    study._clock, study._frozen = clock, frozen
    for name, track in study._tracks.items():
        track.referee = referees[name]
        for stream, stored in state["measures"][name]["streams"].items():
            track.cells[stream] = _load_cells(new_cells(track.referee.measure), stored)
            track.n += stored["n"]
    return subject


def load(cls: type[_T], path: str | os.PathLike[str], on_stop: Any, on_change: Any) -> _T:
    state = read(path)
    try:
        return restore(cls, state, on_stop, on_change)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = error if isinstance(error, InputError) else f"its content is damaged ({error!r})"
        raise InputError(f"cannot load checkpoint {path}: {cause}") from None


def write(path: str | os.PathLike[str], state: dict[str, Any]) -> None:
    """Replace `path` in one step, once the new content is on disk. A failure leaves it alone."""
    target = Path(path).resolve()
    body = msgspec.msgpack.encode(state)
    scratch = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        with scratch.open("xb") as file:
            file.write(MAGIC + VERSION.to_bytes(2, "little") + hashlib.sha256(body).digest() + body)
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    except OSError as error:
        raise OSError(
            error.errno, f"cannot write checkpoint: {error.strerror}", str(path)
        ) from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()
    with contextlib.suppress(OSError):  # not every system can sync a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    with Path(path).open("rb") as file:
        if file.read(len(MAGIC)) != MAGIC:
            raise InputError(f"{path} is not a steadystop checkpoint, or its start is damaged")
        version, digest, body = int.from_bytes(file.read(2), "little"), file.read(32), file.read()
    if version > VERSION:
        raise InputError(f"checkpoint {path} has format {version}; it needs a newer steadystop")
    if version < 1 or hashlib.sha256(body).digest() != digest:
        raise InputError(f"checkpoint {path} is damaged: its checksum does not match")
    try:
        return msgspec.msgpack.decode(body, type=dict[str, Any])
    except msgspec.DecodeError as error:
        raise InputError(f"checkpoint {path} is damaged: {error}") from None


def _kind(cls: type) -> str:
    names = {MeanCells: "Monitor", TimeCells: "TimeWeightedMonitor", SketchCells: "QuantileMonitor"}
    return next((name for base, name in names.items() if issubclass(cls, base)), "Study")


def _referee(stored: dict[str, Any]) -> Referee:
    fields = {key: value for key, value in stored.items() if key != "streams"}
    return replace(Referee(**fields), measure=Measure(**stored["measure"]))


def _result(stored: dict[str, Any]) -> Result:
    return replace(Result(**stored), status=Status(stored["status"]))


def _fields(cells: AnyCells) -> tuple[list[str], list[str]]:
    numbers, arrays = next(names for cls, names in _FIELDS.items() if isinstance(cells, cls))
    return ["n", "omitted", "count", *numbers.split()], arrays.split()


def _dump_cells(cells: AnyCells) -> dict[str, Any]:
    numbers, arrays = _fields(cells)
    state = {name: getattr(cells, f"_{name}") for name in numbers}
    return state | {k: np.array(getattr(cells, f"_{k}"), "<f8").tobytes() for k in arrays}


def _load_cells(cells: AnyCells, state: dict[str, Any]) -> AnyCells:
    numbers, arrays = _fields(cells)
    for name in numbers:
        setattr(cells, f"_{name}", state[name])
    for name in arrays:
        array, empty = np.frombuffer(state[name], "<f8").astype(float), getattr(cells, f"_{name}")
        if len(array) != len(empty):
            raise ValueError(f"{name} has the wrong length")
        setattr(cells, f"_{name}", array.tolist() if isinstance(empty, list) else array)
    if not (cells._sound() and 0 <= state.get("filled", 0) < (cells._size or 1)):
        raise ValueError("a count is out of range")
    return cells

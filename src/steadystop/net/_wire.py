"""Messages as bytes, and the protocol's limits. docs/protocol.md describes every field."""

import reprlib
import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from steadystop._errors import InputError
from steadystop.inputs._arrays import read_array
from steadystop.inputs._batch import Series
from steadystop.inputs._numbers import MAX_TIME

MAGIC = b"SSTP"
VERSION = 1

MAX_FRAME = 1 << 20  # bytes
MAX_FRAMES = 5
MAX_NAME = 255  # bytes of UTF-8
MAX_METRICS = 256
MAX_ENGINES = 1000
MAX_SERIES = 16_384  # engines times their measures, which is what takes memory

SYNC, OMIT = 1, 2  # a request's flags
FIRST, SAME = 1, 2  # marks of a value that starts a row, and of one that goes on with it
RESEND, OMITS = 1, 2  # an acknowledgement's

_REQUEST = struct.Struct("<4sBBHI16sQQ")
_REPLY = struct.Struct("<4sBBHIQQ")


class Ask(IntEnum):
    DATA = 1
    PING = 2
    BYE = 3
    STATUS = 4


class Answer(IntEnum):
    ACK = 129
    STOP = 130
    GOODBYE = 131
    STATUS = 132
    ERROR = 133


class Code(IntEnum):
    MALFORMED = 1
    VERSION = 2
    LIMIT = 3
    REFUSED = 4
    LOST = 5


class Rejection(InputError):
    """A message that gets an error reply."""

    def __init__(self, code: Code, text: str) -> None:
        super().__init__(text)
        self.code = code


class Request(NamedTuple):
    kind: Ask
    flags: int = 0
    attempt: int = 0
    engine: bytes = bytes(16)
    sequence: int = 0
    forgotten: int = 0
    name: str = ""

    def encode(self) -> bytes:
        return _REQUEST.pack(MAGIC, VERSION, *self[:-1]) + self.name.encode()


class Reply(NamedTuple):
    kind: int
    flags: int = 0  # in an error, its code
    attempt: int = 0
    applied: int = 0
    durable: int = 0
    text: bytes = b""

    def encode(self) -> bytes:
        return _REPLY.pack(MAGIC, VERSION, *self[:-1]) + self.text


def keep_frames_mapped() -> None:
    """Once glibc has seen a large block freed, it keeps up to twice as much for reuse. Until then
    it returns frames to the system, and the page faults cost more than the analysis."""
    np.empty(12 * MAX_FRAME, np.uint8)


def check_name(name: object, what: str = "a metric") -> bytes:
    try:
        encoded = name.encode() if isinstance(name, str) else b""
    except UnicodeEncodeError:
        encoded = b""
    if not 0 < len(encoded) <= MAX_NAME or b"\0" in encoded:
        raise InputError(
            f"{what}'s name must be text of 1 to {MAX_NAME} bytes in UTF-8, without NUL, "
            f"not {reprlib.repr(name)}"
        )
    return encoded


def decode_reply(frame: bytes) -> Reply:
    if len(frame) < _REPLY.size or not frame.startswith(MAGIC):
        raise ConnectionError("the answer is not from a steadystop server")
    return Reply._make((*_REPLY.unpack_from(frame)[2:], frame[_REPLY.size :]))


def decode_request(frames: Sequence[Any]) -> Request:
    """The header, once the message's shape has been checked. Raises only `Rejection`."""
    if len(frames) > MAX_FRAMES or max(map(len, frames), default=0) > MAX_FRAME:
        raise Rejection(
            Code.LIMIT, f"a message may have at most {MAX_FRAMES} frames of {MAX_FRAME:,} bytes"
        )
    header = bytes(frames[0]) if frames else b""
    if len(header) <= len(MAGIC) or not header.startswith(MAGIC):
        raise Rejection(Code.MALFORMED, "this is not a steadystop message")
    version = header[len(MAGIC)]
    if version != VERSION:
        raise Rejection(Code.VERSION, f"this server speaks version {VERSION}, not {version}")
    try:
        _, _, number, *fields = _REQUEST.unpack_from(header)
        kind = Ask(number)
    except (struct.error, ValueError):
        raise Rejection(Code.MALFORMED, "the header is cut short or of an unknown kind") from None
    enough = len(frames) >= 3 if kind is Ask.DATA else len(frames) == 1
    if not enough:
        raise Rejection(Code.MALFORMED, f"a {kind.name} message cannot have {len(frames)} frames")
    return Request._make((kind, *fields, _name(header[_REQUEST.size :])))


def decode_data(frames: Sequence[Any]) -> dict[str, Series]:
    """The frames after a DATA header, as one series for each name in use."""
    names_frame, values_frame, times_frame, index_frame = (*frames, b"", b"")[:4]
    names = _names(names_frame)
    n, odd = divmod(len(values_frame), 8)
    if odd or not n or len(times_frame) not in (0, 8 * n):
        raise Rejection(Code.MALFORMED, "values must be one or more float64, and times as many")
    values = np.frombuffer(values_frame, "<f8")
    times = np.frombuffer(times_frame, "<f8") if len(times_frame) else None
    if times is not None and (np.abs(times) > MAX_TIME).any():
        raise Rejection(Code.LIMIT, f"a time must lie within ±{MAX_TIME:g}")
    if len(names) == 1 and not len(index_frame):
        return {names[0]: _series(values, times)}
    index, marks = np.split(np.frombuffer(index_frame, np.uint8), [n])
    if len(index) != n or len(marks) not in (0, n) or int(index.max()) >= len(names):
        raise Rejection(Code.MALFORMED, "the index must give each value one of the names")
    places = np.arange(n)
    if len(marks):  # the values of a row share the place of its first
        places = np.maximum.accumulate(np.where(marks == SAME, 0, places))
    by_name = np.split(np.argsort(index, kind="stable"), np.bincount(index).cumsum()[:-1])
    found = {}
    for name, own in zip(names, by_name, strict=False):
        if not len(own):
            continue
        if len(marks) and (marks[own].max() > SAME or not np.diff(places[own]).all()):
            raise Rejection(Code.MALFORMED, "a row has a name twice, or an unknown mark")
        series = _series(values[own], None if times is None else times[own])
        in_rows = bool(len(marks) and marks[own].all())
        found[name] = series._replace(places=places[own], in_rows=in_rows)
    return found


def _names(frame: Any) -> list[str]:
    parts = bytes(frame).split(b"\0", MAX_METRICS)
    if len(parts) > MAX_METRICS:
        raise Rejection(Code.LIMIT, f"there may be at most {MAX_METRICS} metrics")
    names = [_name(part) for part in parts]
    if "" in names or len(set(names)) != len(names):
        raise Rejection(Code.MALFORMED, "a metric's name is empty or given twice")
    return names


def _series(values: Any, times: Any) -> Series:
    """Where other metrics of the message have times, one without has NaN."""
    if times is None or np.isnan(times).all():
        return Series(read_array(values))
    return Series(read_array(values), read_array(times))


def _name(encoded: bytes) -> str:
    if len(encoded) > MAX_NAME:
        raise Rejection(Code.LIMIT, f"a name may have at most {MAX_NAME} bytes")
    try:
        if b"\0" not in encoded:
            return encoded.decode()
    except UnicodeDecodeError:
        pass
    raise Rejection(Code.MALFORMED, "a name must be UTF-8 without NUL")

"""Plain rows in bulk: with the compiled loop, or with numpy where there is none."""

import io
import re
from functools import lru_cache
from threading import Thread
from typing import NamedTuple

import numpy as np

from steadystop.readers._block import Floats
from steadystop.readers.table import _scan
from steadystop.readers.table._fields import SPACE
from steadystop.readers.table._labels import Labels

_WORTH_A_THREAD = 1 << 18  # bytes


class Fields(NamedTuple):
    """How the lines are written, and what to do with each field: see `_scan.scan`."""

    separator: str
    mark: str | None
    kinds: tuple[int, ...]
    labels: Labels
    plain_bytes: int  # since the latest line that was not; work beyond the next one is wasted


def parse(
    data: bytes, start: int, end: int, fields: Fields, out: Floats, row: int
) -> tuple[int, int]:
    """As `_scan.scan`: fill out[:, row:] from data[start:end] until a line is not plain."""
    if not _scan.COMPILED:
        return _load(data, start, end, fields, out, row)
    mark = ord(fields.mark) if fields.mark else -1
    how = (ord(fields.separator), mark, np.array(fields.kinds, np.intc), fields.labels)
    has_labels = min(fields.kinds) <= _scan.LABEL  # they need the interpreter
    if has_labels or min(end - start, fields.plain_bytes) < _WORTH_A_THREAD:
        return _scan.scan(data, start, end, *how, out, row)

    middle = data.index(b"\n", (start + end) // 2) + 1
    later = np.empty((len(out), (out.shape[1] - row) // 2))
    reached: list[int] = []
    helper = Thread(target=lambda: reached.extend(_scan.scan(data, middle, end, *how, later, 0)))
    helper.start()
    start, row = _scan.scan(data, start, middle, *how, out, row)
    helper.join()
    stop, count = reached
    if start < middle or row + count > out.shape[1]:
        return start, row
    out[:, row : row + count] = later[:, :count]
    return stop, row + count


def _load(
    data: bytes, start: int, end: int, fields: Fields, out: Floats, row: int
) -> tuple[int, int]:
    separator, mark, kinds, labels, _ = fields
    match = _plain_rows(separator, mark, kinds).match(data, start, end)
    if not match:
        return start, row
    slots = {i: kind if kind >= 0 else _scan.LABEL - kind for i, kind in enumerate(kinds)}
    slots = {i: slot for i, slot in slots.items() if slot >= 0}
    coded = [i for i in slots if kinds[i] < 0]
    if coded and mark == ",":
        return start, row
    text = match[0].replace(b",", b".") if mark == "," else match[0]
    values = np.loadtxt(
        io.StringIO(text.decode("latin-1")),
        delimiter=None if separator == SPACE else separator,
        usecols=list(slots),
        converters=dict.fromkeys(coded, lambda field: labels[field.encode("latin-1")]),
        comments=None,
        ndmin=2,
    )[: out.shape[1] - row]
    out[list(slots.values()), row : row + len(values)] = values.T
    rest = match[0].split(b"\n", len(values))[-1]  # for which there was no room
    return match.end() - len(rest), row + len(values)


@lru_cache(maxsize=8)
def _plain_rows(separator: str, mark: str | None, kinds: tuple[int, ...]) -> re.Pattern[bytes]:
    fraction = rf"(?:{re.escape(mark)}\d++)?+" if mark else ""
    number = rf"[-+]?+\d{{1,99}}+{fraction}(?:[eE][-+]?+\d\d?+)?+"  # too short to overflow
    if separator == SPACE:
        fields = [r"[$-'*-~]++" if kind <= _scan.TEXT else number for kind in kinds]
        row = r"[ \t]*+" + r"[ \t]++".join(fields) + r"[ \t]*+"
    else:
        passed = {_scan.TEXT: rf'[^"\n{separator}]*+', _scan.NUMBER: f" *+(?:{number})?+ *+"}
        row = re.escape(separator).join(
            passed.get(max(kind, _scan.TEXT), f" *+{number} *+") for kind in kinds
        )
    return re.compile(rf"(?:{row}\n)++".encode())

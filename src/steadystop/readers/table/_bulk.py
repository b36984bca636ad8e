"""Plain rows in bulk: with the compiled loop, or with numpy where there is none."""

import io
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from steadystop.readers._block import Floats
from steadystop.readers.table import _scan
from steadystop.readers.table._fields import SPACE
from steadystop.readers.table._labels import Labels


def parse(
    data: bytes,
    start: int,
    end: int,
    separator: str,
    mark: str | None,
    kinds: Sequence[int],
    labels: Labels,
    out: Floats,
    row: int,
) -> tuple[int, int]:
    """As `_scan.scan`: fill out[:, row:] from data[start:end] until a line is not plain."""
    if _scan.COMPILED:
        codes = ord(separator), ord(mark) if mark else -1
        return _scan.scan(data, start, end, *codes, np.array(kinds, np.intc), labels, out, row)
    match = _plain_rows(separator, mark, tuple(kinds)).match(data, start, end)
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

"""The inner loops over plain rows. The build compiles it with the types in _scan.pxd.

They stop at the first line that is at all unusual, and leave that one to a parser.
"""

from contextlib import nullcontext
from types import SimpleNamespace
from typing import Any

import numpy as np

try:
    import cython
except ImportError:  # only the compiler needs it
    globals()["cython"] = SimpleNamespace(nogil=nullcontext())

COMPILED = not __file__.endswith(".py")
# A field's kind is its row in the output if it is a number, and LABEL minus that row if a label.
NUMBER, TEXT, LABEL = -1, -2, -3  # the first two are passed over


def _powers() -> tuple[Any, Any]:
    """10**q for q from -250 to 250, as its leading 64 bits and their scale times 2**64."""
    leads, scales = [], []
    for q in range(-250, 251):
        exact = (int("1" + "0" * max(q, 0)) << 1000) // int("1" + "0" * max(-q, 0))
        shift = exact.bit_length() - 64
        leads.append(exact >> shift)
        scales.append(np.ldexp(1.0, shift - 1000 + 64))
    return np.array(leads, "Q").data, np.array(scales).data


_LEADS, _SCALES = _powers()
_TENS: Any = np.array([float(f"1e{q}") for q in range(23)]).data
_NAN = float("nan")
_SPELLING = bytes.maketrans(b",dD", b".ee")


def _scale(digits: int, power: int, cut: bool) -> float:
    """digits * 10**power, correctly rounded, or -1 where that takes more than 64 bits to tell.

    After Clinger (1990) and Lemire (2021). `cut` says that further digits were dropped.
    """
    if digits >> 53 == 0 and -22 <= power <= 22:
        exact: float = digits * _TENS[power] if power >= 0 else digits / _TENS[-power]
        return exact
    if digits == 0 or not -250 <= power <= 250:
        return -1.0
    factor = 1
    shift = 32
    while shift:
        if digits >> (64 - shift) == 0:
            digits <<= shift
            factor <<= shift
        shift >>= 1
    lead: int = _LEADS[power + 250]
    half = 0xFFFFFFFF
    a, b, c, d = digits >> 32, digits & half, lead >> 32, lead & half
    top = a * c + (a * d >> 32) + (b * c >> 32)
    # The true product lies between these two. If they round alike, so does it.
    low = top * 1.0
    high = (top + 4 + (factor if cut else 0)) * 1.0
    if low != high:
        return -1.0
    scale: float = _SCALES[power + 250]
    return low * scale / factor


def _number(data: bytes, text: bytes, at: int, mark: int, wanted: bool, found: Any) -> int:
    """The end of the number that begins at `at`, or -1. If `wanted`, it is put in `found[0]`."""
    first = at
    negative = text[at] == 45
    if negative or text[at] == 43:
        at += 1
    begin = at
    digits = 0
    while 48 <= text[at] <= 57:
        digits = digits * 10 + (text[at] - 48)
        at += 1
    count = at - begin
    if count == 0:
        return -1
    power = 0
    if text[at] == mark:
        at += 1
        while 48 <= text[at] <= 57:
            digits = digits * 10 + (text[at] - 48)
            at += 1
        power = begin + count + 1 - at
        if power == 0:
            return -1
        count -= power
    if count <= 15 and text[at] | 33 != 101:  # the usual case, in which a float is exact
        if wanted:
            few = digits
            value = few / _TENS[-power]
            found[0] = -value if negative else value
        return at
    cut = count > 19
    if cut and wanted:  # they did not fit in 64 bits, so take only the leading ones
        digits, full = 0, 1_000_000_000_000_000_000
        while begin < at:
            if text[begin] == mark:
                pass
            elif digits < full:
                digits = digits * 10 + (text[begin] - 48)
            else:
                power += 1
            begin += 1
    if text[at] | 33 == 101:  # d, D, e or E
        at += 1
        sign = -1 if text[at] == 45 else 1
        if text[at] == 45 or text[at] == 43:
            at += 1
        exponent = 0
        begin = at
        while 48 <= text[at] <= 57 and exponent < 1000:
            exponent = exponent * 10 + (text[at] - 48)
            at += 1
        if at == begin:
            return -1
        power += sign * exponent
    if wanted:
        value = _scale(digits, power, cut)
        if value < 0:
            value = _exact(data, first, at)
            if value > 1.7976931348623157e308:
                return -1
        found[0] = -value if negative else value
    return at


def _exact(data: bytes, first: int, end: int) -> float:
    return abs(float(data[first:end].translate(_SPELLING)))


def _code(labels: Any, data: bytes, first: int, end: int) -> float:
    code: float = labels[data[first:end]]
    return code


def _repeats(text: bytes, first: int, end: int, before: int, length: int) -> bool:
    """Whether text[first:end] is what stood at `before`."""
    if end - first != length:
        return False
    while first < end and text[first] == text[before]:
        first += 1
        before += 1
    return first == end


def scan(
    data: bytes,
    start: int,
    end: int,
    separator: int,
    mark: int,
    kinds: Any,
    labels: Any,
    out: Any,
    row: int,
) -> tuple[int, int]:
    """Parse the lines of data[start:end] into out[:, row:]. Returns the next start and row.

    Empty fields become NaN. `mark` is the decimal mark, or -1 to take whole numbers only.
    `labels` gives the code of a label's bytes.
    """
    text = data
    above = np.full((len(kinds), 2), -1, np.intp)
    reached = [start, row]
    with cython.nogil:
        _lines(data, text, end, separator, mark, kinds, labels, above, out, reached)
    return reached[0], reached[1]


def _lines(
    data: bytes,
    text: bytes,
    end: int,
    separator: int,
    mark: int,
    kinds: Any,
    labels: Any,
    above: Any,
    out: Any,
    reached: Any,
) -> int:
    """Move on the start and the row in `reached`, for as long as the lines are plain.

    `above` has the place and the length of each label in the row above.
    """
    found = [0.0]
    width = kinds.shape[0]
    tab = 9 if separator == 32 else 32  # a tab is padding only where blanks separate
    at, row = reached[0], reached[1]
    while at < end and row < out.shape[1]:
        numbers = 0
        for column in range(width):
            kind = kinds[column]
            closer = 10 if column == width - 1 else separator
            first = at
            if kind >= -1:  # most fields are a bare number, so try that first
                at = _number(data, text, at, mark, kind >= 0, found)
                if at >= 0 and text[at] == closer:
                    if kind >= 0:
                        out[kind, row] = found[0]
                    numbers += 1
                    if closer != 10:
                        at += 1
                    continue
                at = first
            while text[at] == 32 or text[at] == tab:
                at += 1
            quoted = text[at] == 34
            if quoted:
                at += 1
            first = at
            if kind <= -2:
                closer = 34 if quoted else separator
                while text[at] != closer and text[at] != 10 and text[at] != 34:
                    if separator == 32 and (not 35 < text[at] < 127 or text[at] == 40):
                        return 0
                    at += 1
                if kind <= -3:
                    if _repeats(text, first, at, above[column, 0], above[column, 1]):
                        out[-3 - kind, row] = out[-3 - kind, row - 1]
                    else:
                        out[-3 - kind, row] = _code(labels, data, first, at)
                        above[column, 0], above[column, 1] = first, at - first
            elif text[at] == 10 or text[at] == separator or (quoted and text[at] == 34):
                if kind >= 0:
                    out[kind, row] = _NAN
            else:
                at = _number(data, text, at, mark, kind >= 0, found)
                if at < 0:
                    return 0
                numbers += 1
                if kind >= 0:
                    out[kind, row] = found[0]
            if at == first and separator == 32:
                return 0
            if quoted:
                if text[at] != 34:
                    return 0
                at += 1
            begin = at
            while text[at] == 32 or text[at] == tab:
                at += 1
            if column == width - 1:
                if text[at] != 10:
                    return 0
            elif separator == 32:
                if at == begin:
                    return 0
            elif text[at] == separator:
                at += 1
            else:
                return 0
        if numbers == 0:
            break
        at += 1
        row += 1
        reached[0], reached[1] = at, row
    return 0


def match(
    data: bytes, start: int, mark: int, templates: Any, labels: Any, out: Any, row: int
) -> tuple[int, int]:
    """As `scan`, for lines that each fit one of several templates. See `_templates`."""
    text, literal = data, templates.literals
    steps, bounds, fills = templates.steps, templates.bounds, templates.fills
    end, room, count, slots = len(data), out.shape[1], len(fills), out.shape[0]
    found = [0.0]
    which = tried = 0
    while start < end and row < room and tried < count:
        for slot in range(slots):
            out[slot, row] = fills[which, slot]
        at = start
        for step in range(bounds[which], bounds[which + 1]):
            place, stop = steps[step, 0], steps[step, 1]
            while place < stop and text[at] == literal[place]:
                at += 1
                place += 1
            kind, closer = steps[step, 2], steps[step, 3]
            if place < stop:
                at = -1
            elif closer == 10:  # the literal ended the line
                break
            elif closer == 48:  # the digits of a time stamp
                while 48 <= text[at] <= 57:
                    at += 1
            elif kind >= -1:
                while text[at] == 32:
                    at += 1
                at = _number(data, text, at, mark, kind >= 0, found)
                if kind >= 0:
                    out[kind, row] = found[0]
            else:
                first = at
                if closer:
                    while text[at] != closer and text[at] != 92 and text[at] != 10:
                        at += 1
                else:
                    while text[at] > 44 and text[at] != 59 and text[at] != 61:
                        if text[at] >= 123 or 91 <= text[at] <= 93:  # brackets, bars, not ASCII
                            break
                        at += 1
                if kind <= -3:
                    out[-3 - kind, row] = labels[data[first:at]]
                if at == first and not closer:
                    at = -1
            if at < 0:
                break
        if at < 0:
            which = (which + 1) % count
            tried += 1
        else:
            start, row, tried = at, row + 1, 0
    return start, row

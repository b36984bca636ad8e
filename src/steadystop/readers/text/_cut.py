"""Whether a last line that lacks its end was cut off, as by a full disk or a killed job."""

import re
from enum import Enum
from typing import NamedTuple

_NUMBER = re.compile(rb"[-+]?\d+(?:[.]\d*)?(?:[eEdD][-+]?\d*)?|[-+]$")
_LAST_NUMBER = re.compile(rb"(?<![\d.])[-+]?(\d+)(\.\d*)?([eEdD][-+]?\d*)?$")


class Ending(Enum):
    WHOLE = "like the lines above"
    DOUBTFUL = "shorter than they are, as a small number would be too"
    CUT = "without a part that they all have"


class _Digits(NamedTuple):
    """The parts of a number as it is written."""

    whole: bytes
    fraction: bytes  # with its point
    exponent: bytes


def ending(last: bytes, above: list[bytes]) -> Ending:
    shape = _shape(last)
    alike = [line.rstrip() for line in above if _shape(line) == shape]
    if not alike:
        longer = sum(_shape(line).startswith(shape) for line in above)
        lacks_fields = longer >= 4 and not last.rstrip()[-1:].isalpha()
        return Ending.CUT if lacks_fields else Ending.WHOLE
    if len(alike) < 4:
        return Ending.WHOLE
    this = _last_number(last)
    others = list(filter(None, map(_last_number, alike)))
    if this is None or not others:
        return Ending.CUT if last.endswith((b"+", b"-")) else Ending.WHOLE
    if not last[-1:].isdigit() and (this.exponent or all(len(its.fraction) > 1 for its in others)):
        return Ending.CUT
    return _compared(this, others)


def _compared(this: _Digits, others: list[_Digits]) -> Ending:
    shortest_exponent = min(len(its.exponent) for its in others)
    if this.exponent or shortest_exponent:
        return Ending.CUT if len(this.exponent) < shortest_exponent else Ending.WHOLE
    decimals = {len(its.fraction) for its in others}
    padded = len(decimals) == 1 and any(its.fraction.endswith(b"0") for its in others)
    if padded and len(this.fraction) < min(decimals):
        return Ending.CUT
    if this.fraction or this.whole == b"0" or len(others) < 20:
        return Ending.WHOLE
    lost = min(len(its.whole) for its in others) - len(this.whole)
    if lost <= 0:
        return Ending.WHOLE
    return Ending.CUT if min(decimals) else Ending.DOUBTFUL  # it has lost its point too, or not


def _last_number(line: bytes) -> _Digits | None:
    match = _LAST_NUMBER.search(line[-80:])
    return _Digits(*match.groups(b"")) if match else None


def _shape(line: bytes) -> bytes:
    return b" ".join(_NUMBER.sub(b"0", line).split())

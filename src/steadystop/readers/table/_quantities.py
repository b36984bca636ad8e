"""Values that are more than a number: with a unit or a currency, durations, yes and no."""

import re
from enum import Enum
from typing import NamedTuple

from steadystop.readers.table._fields import is_text

_CONVERTIBLE: dict[str, dict[str, float]] = {
    "time": {
        "fs": 1e-15,
        "ps": 1e-12,
        "ns nanoseconds": 1e-9,
        "us µs μs usec microseconds": 1e-6,
        "ms msec millisecond milliseconds": 1e-3,
        "s sec secs second seconds": 1,
        "min mins minute minutes": 60,
        "h hr hrs hour hours": 3600,
        "d day days": 86400,
    },
    "length": {"nm": 1e-9, "um µm μm": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1, "km": 1e3},
    "mass": {"mg": 1e-3, "g": 1, "kg": 1e3},
    "data": {
        "B bytes": 1,
        "kB": 1e3,
        "MB": 1e6,
        "GB": 1e9,
        "KiB": 2**10,
        "MiB": 2**20,
        "GiB": 2**30,
    },
}
# What each unit measures, and its size.
SIZES = {
    unit: (kind, size)
    for kind, sizes in _CONVERTIBLE.items()
    for units, size in sizes.items()
    for unit in units.split()
}
_MONEY = r"(?:US|R|A|C)?[$€£¥₹₩₽]|USD|EUR|GBP|JPY|CHF|CNY|INR"
_OTHERS = (
    r"[kMGmµμn]?(?:Pa|J|W|Wh|V|A|N|Hz|eV|cal|mol|bar|L|bps|bit)|[%‰KkMGÅ]|KB|atm|°[CF]?|a\.u\."
)
_ATOM = "|".join([*sorted(SIZES, key=len, reverse=True), _MONEY, _OTHERS, "deg|rad|ppm|dB"])
_RATE = r"[a-zA-Z]{1,8}(?=/(?:s|h|day)\b)"
UNIT = rf"(?:(?:{_ATOM})(?:\^?-?[2-4²³])?|{_RATE})(?:[/*·][\w^²³]{{1,9}}){{0,3}}"
DURATION = (
    r"-?(?:\d{1,9} days?,? \+?)?\d{1,9}(?::[0-5]\d){1,2}(?:[.,]\d+)?"
    r"|(?:\d{1,9}(?:\.\d+)? ?(?:d|h|min|ms|m|s) ?){1,4}\d{1,9}(?:\.\d+)? ?(?:h|min|ms|m|s)"
    r"|P(?:\d{1,9}D)?T(?:\d{1,9}(?:\.\d+)?[HMS]){1,3}"
)

_ANSWERS = {"yes": "1", "no": "0", "on": "1", "off": "0"}
_LETTERS = {"y": "1", "n": "0", "t": "1", "f": "0"}  # too often names to be taken unasked
_UNIT, _DURATION = re.compile(UNIT), re.compile(DURATION)
_AMOUNT = re.compile(
    rf"(?P<sign>[-+−]?)(?:(?P<money>{_MONEY})\s?)?"
    r"(?P<number>[-+−]?\.?\d(?:[.,'’\s]?\d)*+(?:[eE][-+]?\d+)?)\s?(?P<unit>[^\d\s.,:+-]\S{0,19})?"
)
_SECONDS = {"d": 86400, "h": 3600, "min": 60, "m": 60, "s": 1, "ms": 1e-3}


class Form(Enum):
    """What a field holds."""

    WHOLE = "a whole number, or nothing"
    FRACTION = "any other plain number"
    QUANTITY = "a value that takes more reading"
    TEXT = "text"


class Quantity(NamedTuple):
    number: str | float  # text, whose decimal mark is yet to be settled; or a duration
    unit: str = ""
    sure: bool = True  # False if it is a value only to someone who chose the column


def quantity(field: str) -> Quantity | None:
    """The parts of a field that is no plain number."""
    word = field.lower()
    if word in _ANSWERS or word in _LETTERS:
        return Quantity((_ANSWERS | _LETTERS)[word], sure=word in _ANSWERS)
    if len(field) > 80:
        return None
    if _DURATION.fullmatch(field):
        return Quantity(_seconds(word), "s")
    # Accountants put a loss in brackets.
    loss = re.fullmatch(rf"((?:{_MONEY})?)\s?\((.+)\)(%?)", field)
    match = _AMOUNT.fullmatch("-" + "".join(loss.groups()) if loss else field)
    if not match or (match["money"] and match["unit"]):
        return None
    number, unit = match["sign"] + match["number"], match["money"] or match["unit"] or ""
    return None if is_text(number) else Quantity(number, unit, not unit or is_unit(unit))


def _seconds(text: str) -> float:
    if ":" not in text:
        parts = re.findall(r"([\d.]+) ?(min|ms|[dhms])", text)
        return sum(float(count) * _SECONDS[unit] for count, unit in parts)
    days, _, clock = text.rpartition(" ")
    counts = reversed(clock.replace(",", ".").split(":"))
    seconds = sum(abs(float(count)) * 60.0**power for power, count in enumerate(counts))
    # In `-1 day, 23:59:00` the sign belongs to the days alone.
    return 86400 * int(days.split()[0]) + seconds if days else -seconds if "-" in text else seconds


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text))


def form(field: str) -> Form:
    if not is_text(field):
        plain = Form.FRACTION if "." in field.rstrip("0").rstrip(".") else Form.WHOLE
        return Form.QUANTITY if field.lower() in ("true", "false") else plain
    found = quantity(field)
    if not found or not found.sure:
        return Form.TEXT
    return Form.QUANTITY if found.unit or field.isalpha() else Form.FRACTION


def is_word(field: str) -> bool:
    """Whether a field is no value of any form."""
    if not is_text(field):
        return False
    found = quantity(field)
    return found is None or not found.sure


def rejoin(fields: list[str]) -> list[str]:
    """Fields that were split at blanks, with each phrase, and each number and its unit, as one."""
    joined: list[str] = []
    for field in fields:
        last = joined[-1] if joined else ""
        if is_text(field) and (is_word(last) or (last and not is_word(f"{last} {field}"))):
            joined[-1] = f"{last} {field}"
        else:
            joined.append(field)
    return joined

"""Lines that carry their own names: JSON, printed dicts, and `name=value` pairs."""

import json
import re
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

from steadystop.readers.table._fields import ALARM, COMMENT, is_text
from steadystop.readers.table._quantities import DURATION, UNIT, is_word

JSON = "{}"

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_WORD = r"[^\W\d][\w./%-]{0,200}+"
_END = r"(?![^\s,;|)\]])"
_VALUE = (
    rf'"[^"]*"|\'[^\']*\'|\d{{4}}-\d\d-\d\d \d\d:[\d:.+]++|(?:{DURATION}){_END}'
    r"|\([^\s()]{1,40}\)"
    r"|(?:[-+]?\d{1,3}(?: \d{3})++(?![ \d]\d)|[^\s,;|)\]]|,(?=\d))++"
    rf"(?: (?:{UNIT}){_END}(?!\s*+[=:]))?"
)
_PHRASE = rf"{_WORD}(?: {_WORD}){{0,3}}"
# A hash, or the unit of a number, as in `43ms/step`.
_NO_WORD = re.compile(r"\b(?=[a-f-]{0,40}\d)[\da-f][\da-f-]{5,}+\b|(?<=\d)[a-z]{1,2}/\w+", re.I)
_OWNER = re.compile(r"\[?([A-Za-z]{2,40}) (\d+)[:\]] ")
_MORE_NUMBERS = re.compile(r"(?:\s++[-+]?[\d.]++(?:[eE][-+]?\d++)?+(?!\S)){2}")
_SCALAR = re.compile(r"\b(?:np|numpy)\.\w++\(([^()]*+)\)")  # as numpy prints one in a dict
_PYTHON = re.compile(r"""("(?:[^"\\]|\\.)*+")|'((?:[^'\\]|\\.)*+)'|([\w.+-]++)(\s*+:)?|[()]""")


class LineKind(NamedTuple):
    """Lines from one print statement are of one kind."""

    words: str  # those that are no part of a pair
    first: str  # the first name, or `JSON`


class Record(NamedTuple):
    kind: LineKind
    fields: dict[str, str]
    owner: str = ""  # the last field, if it stands first, as `server` does in `server 2: wait=1`
    lead: str = ""  # the words ahead of the first pair


def record(text: str, phrases: tuple[str, ...] = ()) -> Record | None:
    """The line's named fields, if it has any. A name is one word, or one of the `phrases`."""
    text = text.strip()
    if text.startswith("{"):
        return _object(text, "")
    alarm = ALARM.match(text) and not re.match(r"\W*(info|debug)", text, re.I)
    if alarm or COMMENT.match(text) or len(text) > 100_000:
        return None
    prefix, brace, rest = text.partition("{")
    if brace and rest.endswith("}"):
        return _object(brace + rest, prefix) or _pairs(text, phrases)
    return _pairs(text, phrases)


def _kind(rest: str, first: str) -> LineKind:
    """VASP and Quantum ESPRESSO end an inner loop by spacing, or by `!`."""
    words = re.findall(r"^!|[^\W\d]{2,}(?: +[^\W\d]{2,})*", _NO_WORD.sub("\0", rest))
    return LineKind(" ".join(words), first)


def _object(text: str, prefix: str) -> Record | None:
    if "=" in prefix:
        return None
    text = re.sub(r",\s*}$", "}", text.removesuffix(","))
    for python in (False, True):
        try:
            found = _DECODER.decode(
                _PYTHON.sub(_as_json, _SCALAR.sub(r"\1", text)) if python else text
            )
            kind = _kind(prefix, JSON)
            return Record(kind, dict(_flatten(found, "")), lead=kind.words)
        except (ValueError, RecursionError):
            continue
    return None


def _as_json(token: re.Match[str]) -> str:
    if token[2] is not None or token[3]:
        return json.dumps(token[3] or token[2]) + (token[4] or "")
    return token[1] or {"(": "[", ")": "]"}[token[0]]


def _flatten(value: Any, name: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _flatten(item, f"{name}.{key}" if name else str(key))
    else:
        yield name, value.strip() if isinstance(value, str) else json.dumps(value)


@cache
def _pair(names: str) -> re.Pattern[str]:
    """Its groups are the name with any unit, the mark, and the value."""
    return re.compile(
        rf"(?<![^\s,;:|(\[])((?:{names})(?: ?[(\[][^\s()\[\]]{{0,50}}[)\]])?)\s*+(=|:)"
        rf"(?:\s*+(?![^\s=,;]{{1,200}}+\s*=)({_VALUE}))?"
    )


def _marked_pairs(text: str, names: str) -> tuple[dict[str, str], str]:
    """The fields that `=` or `:` marks, and the rest of the line."""
    fields: dict[str, str] = {}

    def take(pair: re.Match[str]) -> str:
        name, mark, field = pair[1], pair[2], (pair[3] or "").strip("\"'")
        # Several numbers after one name are a row of a table.
        if mark == ":" and (not field or is_word(field) or _MORE_NUMBERS.match(text, pair.end())):
            return pair[0]
        fields[f"{name} ({len(fields) + 1})" if name in fields else name] = field
        return "\0"

    return fields, _pair(names).sub(take, text)


def _unmarked_pairs(text: str) -> dict[str, str]:
    """As in `step 5 wait 2.5`."""
    words = text.replace(", ", " ").split()
    names, values = words[::2], words[1::2]
    if len(names) != len(values) or not all(map(str.isidentifier, names)):
        return {}
    return {} if any(map(is_text, values)) else dict(zip(names, values, strict=True))


def _pairs(text: str, phrases: tuple[str, ...]) -> Record | None:
    names = "".join(f"(?i:{re.escape(phrase)})|" for phrase in phrases) + _WORD
    fields, rest = _marked_pairs(text, names)
    if any(name.endswith(f" ({i})") for i, name in enumerate(fields, 1)):
        # In `mean wait = 1, max wait = 2`, one word is not the whole name.
        fields, rest = _marked_pairs(text, _PHRASE)
    if not fields:
        fields, rest = _unmarked_pairs(text), ""
    if not fields:
        return None
    kind = _kind(rest, next(iter(fields)))
    lead = _kind(rest.partition("\0")[0], "").words
    owner = _OWNER.match(text)
    if owner and owner[1] not in fields:
        return Record(kind, fields | {owner[1]: owner[2]}, owner[1], lead)
    return Record(kind, fields, lead=lead)

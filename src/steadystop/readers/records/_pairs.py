"""Lines that carry their own names: JSON, printed dicts, and `name=value` pairs."""

import json
import re
from collections.abc import Iterator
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
_PAIR, _PHRASE_PAIR = (
    re.compile(
        rf"(?<![^\s,;:|(\[])({name}(?: ?[(\[][^\s()\[\]]{{0,50}}[)\]])?)\s*+(=|:)"
        rf"(?:\s*+(?![^\s=,;]{{1,200}}+\s*=)({_VALUE}))?"
    )
    for name in (_WORD, rf"{_WORD}(?: {_WORD}){{0,3}}")
)
_OWNER = re.compile(r"\[?([A-Za-z]{2,40}) (\d+)[:\]] ")
_MORE_NUMBERS = re.compile(r"(?:\s++[-+]?[\d.]++(?:[eE][-+]?\d++)?+(?!\S)){2}")
_SCALAR = re.compile(r"\b(?:np|numpy)\.\w++\(([^()]*+)\)")  # as numpy prints one in a dict
_PYTHON = re.compile(r"""("(?:[^"\\]|\\.)*+")|'((?:[^'\\]|\\.)*+)'|([\w.+-]++)(\s*+:)?|[()]""")


class Kind(NamedTuple):
    """Lines from one print statement are of one kind."""

    words: str  # those that are no part of a pair
    first: str  # the first name, or `JSON`


class Record(NamedTuple):
    kind: Kind
    fields: dict[str, str]
    owner: str = ""  # the last field, if it stands first, as `server` does in `server 2: wait=1`


def record(text: str) -> Record | None:
    """The line's named fields, if it has any."""
    text = text.strip()
    if text.startswith("{"):
        return _object(text, "")
    alarm = ALARM.match(text) and not re.match(r"\W*(info|debug)", text, re.I)
    if alarm or COMMENT.match(text) or len(text) > 100_000:
        return None
    prefix, brace, rest = text.partition("{")
    if brace and rest.endswith("}"):
        return _object(brace + rest, prefix) or _pairs(text)
    return _pairs(text)


def _kind(rest: str, first: str) -> Kind:
    # Quantum ESPRESSO marks the last line of an inner loop with `!`.
    return Kind(" ".join(re.findall(r"^!|[^\W\d]{2,}", rest)), first)


def _object(text: str, prefix: str) -> Record | None:
    if "=" in prefix:
        return None
    text = re.sub(r",\s*}$", "}", text.removesuffix(","))
    for python in (False, True):
        try:
            found = _DECODER.decode(
                _PYTHON.sub(_as_json, _SCALAR.sub(r"\1", text)) if python else text
            )
            return Record(_kind(prefix, JSON), dict(_flatten(found, "")))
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


def _pairs(text: str) -> Record | None:
    fields: dict[str, str] = {}

    def take(pair: re.Match[str]) -> str:
        field = (pair[3] or "").strip("\"'")
        # Several numbers after one name are a row of a table.
        if pair[2] == ":" and (
            not field or is_word(field) or _MORE_NUMBERS.match(text, pair.end())
        ):
            return pair[0]
        fields[f"{pair[1]} ({len(fields) + 1})" if pair[1] in fields else pair[1]] = field
        return ""

    rest = _PAIR.sub(take, text)
    if any(name.endswith(f" ({i})") for i, name in enumerate(fields, 1)):
        fields.clear()  # in `mean wait = 1, max wait = 2`, one word is not the whole name
        rest = _PHRASE_PAIR.sub(take, text)
    words = text.replace(", ", " ").split()
    if not fields and len(words) % 2 == 0 and all(word.isidentifier() for word in words[::2]):
        fields, rest = dict(zip(words[::2], words[1::2], strict=True)), ""
        if any(map(is_text, fields.values())):
            return None
    if not fields:
        return None
    kind, owner = _kind(rest, next(iter(fields))), _OWNER.match(text)
    if owner and owner[1] not in fields:
        return Record(kind, fields | {owner[1]: owner[2]}, owner[1])
    return Record(kind, fields)

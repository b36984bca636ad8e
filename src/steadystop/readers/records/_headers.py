"""Telling a header from other text, and reading the names in it."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from steadystop.readers.table._fields import (
    ALARM,
    COMMENT,
    SPACE,
    is_missing,
    is_text,
    readings,
    split,
)
from steadystop.readers.table._quantities import is_unit

_LONGEST_NAME = 500
_BRACKETED = re.compile(r"[(\[].*[)\]]")
_QUOTED = re.compile(r"^'(.*)'$")
COUNTER = re.compile(r"\W*(step|state|sample|iter|iteration|time|t|id)[,;|\s\"]", re.I)
_NUMBERED = re.compile(  # `# column 3 --> temperature : of the ions`, or `# [3] temperature`
    r"\W*(?:col(?:umn)?s?\W*)?(?P<first>\d{1,4})(?:-(?P<last>\d{1,4}))?\W+"
    r"(?P<name>[^\W\d].*?)(?: [:-] .*|: .*|\s\s.*)?",
    re.I,
)
_LEAD_IN = re.compile(r"^(col(umn)?s|fields|format|data|variables) ?[:=] *", re.I)
TAG = re.compile(r"[A-Z][A-Z_\d]+[:>]")  # as in `ENERGY: 0 1.5`
_PARTS = re.compile(r"(\w++)\((\w++(?:,? \w++)++)\)")  # `forces(pressure viscous)`


def header_names(
    line: str,
    separator: str,
    width: int,
    unnamed: int | None = None,
    sure: bool = False,
    tag: str = "",
) -> list[str] | None:
    """The names, if the line could be the header of rows with so many fields.

    It may lack a name for the field at `unnamed`. If it is `sure` to be a header, it need not look
    like one. If the rows have a `tag`, the header has one too, or no name for it.
    """
    comment = COMMENT.match(line)
    text = line[comment.end() :].lstrip("# ") if comment else line
    text = _LEAD_IN.sub("", text) if comment else text
    alarm = ALARM.match(text) and text.split()[0] != tag
    if not sure and (alarm or line.startswith("@") or not re.search(r"[^\W\d]", text)):
        return None
    if text.strip().startswith('("') and text.strip().endswith('")'):
        text = text.strip()[1:-1]
    words = re.findall(r'"[^"]*"|\S+(?: [(\[][^()\[\]]*[)\]](?!\S))?', text)
    words = [word.strip('"') for word in words]
    if width == 1:
        prose = len(words) > (1 if comment else 5) or re.search(r"[:=,!#]|\.(\d|\s*$)", text)
        setting = not all(map(is_text, words[-1:]))  # such as `seed 42`
        odd = prose or setting or len(text) > _LONGEST_NAME or not is_text(text.strip())
        return None if odd and not sure else [text.strip().strip('"')]
    ways = list(_ways(text, words, separator, bool(comment)))
    for names in ways:
        while len(names) > width and not names[-1]:
            names.pop()
    if unnamed is not None:
        ways += [[*names[:unnamed], "", *names[unnamed:]] for names in ways if all(names)]
    if tag and not TAG.match(text.strip()):  # a name with a blank must not pass for two
        ways = [["", *names] for names in ways] + ways
    for names in ways:
        if len(names) == width and (sure or any(map(is_text, names))):
            return [" ".join(_QUOTED.sub(r"\1", name)[:_LONGEST_NAME].split()) for name in names]
    return None


def _ways(text: str, words: list[str], separator: str, comment: bool) -> Iterator[list[str]]:
    if separator != SPACE:
        yield split(text, separator)
    if comment and words[:1] == ["Time"]:  # OpenFOAM's vectors have three fields each
        flat = _PARTS.sub(
            lambda m: " ".join(f"{m[1]}_{part}" for part in re.findall(r"\w+", m[2])), text
        )
        yield ["Time", *(f"{name}_{axis}" for name in flat.split()[1:] for axis in "xyz")]
    if separator == SPACE or comment or separator == "\t":
        yield words
    if separator == SPACE:
        yield from (text.split(), re.split(r"\s{2,}|\t", text.strip()), split(text, ","))


def numbered_names(comments: Sequence[str], width: int) -> list[str] | None:
    """The names, if these comment lines number each of so many columns."""
    names: dict[int, str] = {}
    for match in filter(None, (_NUMBERED.fullmatch(text.strip()) for text in comments)):
        first = int(match["first"])
        numbers = range(first, int(match["last"] or first) + 1)
        for part, number in enumerate(numbers, 1):
            names[number] = f"{match['name']}.{part}" if match["last"] else match["name"]
    if sorted(names) not in (list(range(width)), list(range(1, width + 1))):
        return None
    return [names[number] for number in sorted(names)]


def listed_names(comments: Sequence[str], width: int) -> list[str] | None:
    """The names, if the last comment lines give one each."""
    names = [text.strip("#%/ ") for text in comments[-width:]]
    plain = all(re.fullmatch(r"[^\W\d][\w.]*( ?[(\[]\S+[)\]])?", name) for name in names)
    return names if plain and len(set(names)) == width else None


def all_words(names: Sequence[str]) -> bool:
    return all(is_text(name) or is_missing(name) for name in names)


def all_units(names: Sequence[str]) -> bool:
    """Whether most of a line's fields are units, as in a row of them below the names."""
    given = [name for name in names if not is_missing(name)]
    units = sum(bool(_BRACKETED.fullmatch(name)) or is_unit(name) for name in given)
    return 2 * units >= len(given)


def are_numbered(rows: Sequence[Sequence[str]]) -> bool:
    """Whether they begin with their numbers. Some may be absent, since they have another shape."""
    if not all(re.fullmatch(r"\d{1,4}", row[0]) for row in rows):
        return False
    numbers = [int(row[0]) for row in rows]
    return numbers == sorted(set(numbers)) and numbers[-1] <= 3 * len(rows)


def unnamed_field(line: str, separator: str, rows: Sequence[Sequence[str]]) -> int | None:
    """The field that this header would leave out if it were one name short, if the rows tell."""
    first = [row[0] for row in rows]
    if len(rows) < 3 or len(rows[0]) < 2:
        return None
    in_turn = are_numbered(rows)
    # R and pandas give the row names no name; nor has a word that tags every line one.
    marked = line.startswith(('"', "  ")) or (separator in line and separator != SPACE)
    named = (
        marked and len(set(first)) == len(first) and all(x.isdecimal() or is_text(x) for x in first)
    )
    tagged = len(set(first)) == 1 and is_text(first[0])
    second = [readings(row[1]).get(".", math.nan) for row in rows]
    counts = COUNTER.match(line) and not all(a <= b for a, b in pairwise(second))
    remarks = is_text(rows[-1][-1]) and not (in_turn or is_text(first[0]) or line.startswith('"'))
    if counts or remarks:
        return len(rows[0]) - 1 if separator != SPACE else None
    return 0 if in_turn or named or tagged else None


def numbers_as_header(first: Sequence[str], below: Sequence[Sequence[str]]) -> bool | None:
    """Whether a first row of numbers names the columns, as pandas' 0, 1, 2 do. None if in doubt."""
    names = list(first[1:] if first[1:] and not first[0] else first)
    if not below or not all(names) or any(map(is_text, names)):
        return False
    if len(names) < len(first):  # the index has no name
        return all(row[0] for row in below)
    if not all(re.fullmatch(r"\d{1,9}", name) for name in names):
        return False
    numbers = [int(name) for name in names]
    default = numbers == list(range(len(names)))
    if not default and (len(names) < 2 or numbers != sorted(set(numbers))):
        return False
    columns = [[field for field in column if field] for column in zip(*below, strict=True)]
    fractions = all("." in field for column in columns for field in column)
    outside = 0
    for number, column in zip(numbers, columns, strict=True):
        values = [value for field in column for value in readings(field).values()] or [number]
        margin = (max(values) - min(values)) / 4
        outside += not min(values) - margin <= number <= max(values) + margin
    far = len(below) >= 4 and outside == len(names)
    if fractions and (far or (default and len(names) > 2)):
        return True
    return None if default and (fractions or far) else False


def filled(names: Sequence[str]) -> list[str]:
    """The names, with one made up for each column that has none."""
    if len(names) == 1:
        return [names[0] or "value"]
    return [name or f"column {i + 1}" for i, name in enumerate(names)]

"""Lines that carry their own names: JSON Lines, and `name=value` pairs."""

import json
import math
import re
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from steadystop._errors import InputError
from steadystop.readers._cells import ALARM, COMMENT, SPACE, Numbers, is_text
from steadystop.readers._columns import Plan
from steadystop.readers._headers import has_names
from steadystop.readers._rows import CHATTER, COMMENTS, EMPTY_ROWS, OTHER_ROWS, Rows
from steadystop.readers._table import Parser

MAX_NAMES = 2_000
JSON = "{}"
Record = tuple[str, dict[str, str]]  # the kind of line, and its cells by name

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str)
_WORD = r"[^\W\d][\w./%-]{0,200}+"
_PAIR, _PHRASE_PAIR = (
    re.compile(
        rf"(?<![^\s,;|(\[])({name}(?: ?[(\[][^\s()\[\]]{{0,50}}[)\]])?)\s*+(=|:)"
        r'(?:\s*+(?![^\s=,;]{1,200}+\s*=)("[^"]*"|(?:[^\s,;|)\]]|,(?=\d))++))?'
    )
    for name in (_WORD, rf"{_WORD}(?: {_WORD}){{0,3}}")
)


def record(text: str) -> Record | None:
    """The line's named cells. Lines from one print statement are of one kind."""
    text = text.strip()
    if text.startswith("{"):
        try:
            text = re.sub(r",\s*}$", "}", text.removesuffix(","))
            return JSON, dict(_flatten(_DECODER.decode(text), ""))
        except (ValueError, RecursionError):
            return None
    if ALARM.match(text) or COMMENT.match(text) or len(text) > 100_000:
        return None
    cells: dict[str, str] = {}

    def take(pair: re.Match[str]) -> str:
        cell = (pair[3] or "").strip('"')
        if pair[2] == ":" and (not cell or is_text(cell)):
            return pair[0]
        cells[f"{pair[1]} ({len(cells) + 1})" if pair[1] in cells else pair[1]] = cell
        return ""

    rest = _PAIR.sub(take, text)
    if any(name.endswith(f" ({i})") for i, name in enumerate(cells, 1)):
        cells.clear()  # in `mean wait = 1, max wait = 2`, one word is not the whole name
        rest = _PHRASE_PAIR.sub(take, text)
    words = text.replace(", ", " ").split()
    if not cells and len(words) % 2 == 0 and all(word.isidentifier() for word in words[::2]):
        cells, rest = dict(zip(words[::2], words[1::2], strict=True)), ""
        if any(map(is_text, cells.values())):
            return None
    if not cells:
        return None
    return " ".join([*re.findall(r"[^\W\d]{2,}", rest), next(iter(cells))]), cells


def _flatten(value: Any, name: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _flatten(item, f"{name}.{key}" if name else str(key))
    else:
        yield name, str(value).strip()


class Records(Parser):
    def __init__(self, rows: Rows, kinds: Collection[str]) -> None:
        super().__init__(rows)
        self._kinds = kinds
        self._numeric: dict[str, bool] = {}
        self._plan = Plan()
        self._slots: list[tuple[str, str | None]] = []  # each cell's name, and its measure's
        self._numbers = Numbers(SPACE, rows.request.decimal)
        self._latest: dict[str, float] = {}  # a step or time may stand on a line of its own
        self._values: list[list[float]] = []
        self._lines: list[int] = []

    def line(self, text: str, number: int) -> None:
        found = record(text)
        if not found or not self._is_data(*found):
            what = COMMENTS if COMMENT.match(text) else CHATTER if text.strip() else EMPTY_ROWS
            self.rows.skip(what, number, text)
            return
        cells = found[1]
        if not cells.keys() <= self._numeric.keys():
            self._learn(cells, number)
        row, observed = [], False
        for slot, (name, measure) in enumerate(self._slots):
            cell = cells.get(name)
            if cell is None:
                row.append(math.nan if measure else self._latest.get(name, math.nan))
                continue
            if measure:
                value, observed = self.rows.value(cell, measure, number, self._numbers), True
            elif slot == self._plan.label:
                value = self.rows.label(cell, number, self._numbers)
            else:
                read = self._numbers.read(cell, number)
                value = math.nan if read is None else read
            self._latest[name] = value
            row.append(value)
        if not observed:
            self.rows.skip(OTHER_ROWS, number, text)
        elif self._plan.label is not None and math.isnan(row[self._plan.label]):
            raise InputError(f"line {number} does not say which replication it belongs to.")
        else:
            self._values.append(row)
            self._lines.append(number)

    def _is_data(self, kind: str, cells: dict[str, str]) -> bool:
        if kind in self._kinds:
            return True
        # A rarer line counts if it starts with a chosen name, or has the usual ones reordered.
        first = next(iter(cells), "")
        return kind == first and (
            has_names([first], self.rows.request.named) or cells.keys() == self._numeric.keys()
        )

    def _learn(self, cells: dict[str, str], number: int) -> None:
        self.flush()
        for name, cell in cells.items():
            self._numeric.setdefault(name, not is_text(cell))
        if len(self._numeric) > MAX_NAMES:
            raise InputError(f"line {number}: more than {MAX_NAMES:,} names, which is the limit.")
        names = list(self._numeric)
        self._plan = self.rows.columns.plan(names, list(self._numeric.values()))
        measures = {slot: name for name, slot in self._plan.measures.items()}
        self._slots = [(names[i], measures.get(slot)) for slot, i in enumerate(self._plan.take)]

    def flush(self) -> None:
        values, lines, self._values, self._lines = self._values, self._lines, [], []
        self.rows.add(self._plan, np.array(values), np.array(lines, np.int64))

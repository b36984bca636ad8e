"""The number that each field of a row stands for, given the role of its column."""

import math
import re
from collections.abc import Mapping

from steadystop._errors import InputError
from steadystop.readers._notes import TRY_MATCH, Notes
from steadystop.readers._request import ReadRequest
from steadystop.readers._rules import Rule
from steadystop.readers.table._dates import DateReader
from steadystop.readers.table._fields import SPACE, NumberReader, is_missing, is_text
from steadystop.readers.table._labels import Labels
from steadystop.readers.table._quantities import SIZES, Quantity, quantity


class ValueReader:
    def __init__(self, request: ReadRequest, notes: Notes, found: Mapping[str, str]) -> None:
        self._found = found  # how the input spells each name that was asked for
        self._request = request
        self._notes = notes
        self._dates = DateReader(notes)
        wanted = [text for texts in request.where.values() for text in texts]
        self.labels = Labels(wanted, request.decimal)
        self.numbers = NumberReader(SPACE, request.decimal)
        self.units: dict[str, str] = {}  # by column
        self.faults: dict[str, InputError] = {}  # the first of each column that nobody chose

    def label(self, field: str) -> float:
        if "," in field and self.numbers.mark == "," and not is_text(field):
            field = field.replace(".", "").replace(",", ".")
        return self.labels.code(field)

    def time(self, field: str, line: int) -> float:
        if not is_text(field):
            return self.numbers.read(field, line)
        time = self._dates.read(field, line)
        if time is None:
            time = self._quantity(field, "the time column", line)
        if math.isnan(time):
            raise InputError(f"line {line}: {field[:60]!r} is not a time or a date.")
        return time

    def measure(self, field: str, name: str, line: int) -> float:
        """A finite number, or else one that is counted and marked as in a `Block`."""
        if is_missing(field):
            self._notes.skip(Rule.EMPTY_CELL, line, what=f"empty cells in {name!r}")
            return math.nan
        try:
            value = self._value(field, name, line)
        except InputError as error:
            return self._fail(name, error)
        if math.isfinite(value):
            return value
        is_word = is_text(field) and not re.search(r"\*\*|^#", field)  # not an overflow or an error
        if is_word and not self._is_chosen(name):
            self._notes.skip(Rule.BAD_CELL, line, field, what=f"cells with text in {name!r}")
            return math.nan
        return self.reject(field, name, line)

    def reject(self, field: str, name: str, line: int, place: str = "line") -> float:
        if self._request.omit:
            what = f"values in {name!r} that are not finite numbers"
            self._notes.skip(Rule.BAD_CELL, line, what=what)
            return math.inf
        message = (
            f"{place} {line}: {field[:60]!r} in column {name!r} is not a finite number. "
            "To skip and count such values, use --nan-policy omit."
        )
        if is_text(field) and self.numbers.separator == SPACE and place == "line":
            message += f" If the line is no row: {TRY_MATCH}"
        return self._fail(name, InputError(message))

    def _is_chosen(self, name: str) -> bool:
        return bool(self._request.columns or self._request.plain) or name == self._found.get(
            self._request.weights or ""
        )

    def _fail(self, name: str, error: InputError) -> float:
        if self._is_chosen(name) or self._request.replicated:
            raise error
        self.faults.setdefault(name, error)
        return math.inf

    def _value(self, field: str, name: str, line: int) -> float:
        """NaN for text."""
        value = self.numbers.read(field, line)
        if math.isnan(value):
            return value if self._request.plain else self._quantity(field, name, line)
        if " " in field:
            self._notes.apply(Rule.QUANTITY, f"in {name!r}, a blank is read as a mark of thousands")
        return self._in_first_unit(value, "", name, field, line)

    def _quantity(self, field: str, name: str, line: int) -> float:
        found = quantity(field)
        usual = self.units.get(name)
        if not found:
            return math.nan
        if not found.sure and not (self._request.columns and usual in (None, found.unit)):
            return math.nan
        remark = _remark(field, found, usual)
        self._notes.apply(Rule.QUANTITY, remark and f"in {name!r}, {remark}", name)
        number = found.number
        value = self.numbers.read(number, line) if isinstance(number, str) else number
        return self._in_first_unit(value, found.unit, name, field, line)

    def _in_first_unit(self, value: float, unit: str, name: str, field: str, line: int) -> float:
        if not value and not unit:  # zero needs none
            return value
        usual = self.units.setdefault(name, unit)
        if unit == usual:
            return value
        if unit not in SIZES or usual not in SIZES or SIZES[unit][0] != SIZES[usual][0]:
            raise InputError(
                f"line {line}: {name!r} mixes units: {field[:60]!r} follows values "
                f"{f'in {usual!r}' if usual else 'without a unit'}. Write them in one unit."
            )
        remark = f"{name!r} mixes units; all are converted to the first, {usual}"
        self._notes.apply(Rule.QUANTITY, remark)
        return float(value * SIZES[unit][1] / SIZES[usual][1])


def _remark(field: str, found: Quantity, usual: str | None) -> str:
    if "(" in field:
        return "a number in brackets is read as negative"
    if re.fullmatch(r"-?\d+:[\d.,]+", field):
        return "a duration such as 1:30 is read as 90 seconds"
    if not isinstance(found.number, str) and usual in (None, "s"):
        return "durations are read as seconds"
    return f"the unit is {found.unit!r}" if found.unit and usual is None else ""

"""The number that each field of a row stands for, given the role of its column."""

import math
import re
from collections.abc import Iterable

from steadystop._errors import InputError
from steadystop.readers._columns import ColumnSelection
from steadystop.readers._fields import NumberReader, is_missing, is_text
from steadystop.readers._quantities import SIZES, quantity
from steadystop.readers._rows import Rows


class FieldReader:
    def __init__(self, rows: Rows, separator: str, sample: Iterable[str] = ()) -> None:
        self._rows, self._notes = rows, rows.notes
        self.numbers = NumberReader(separator, rows.request.decimal, sample)

    def read(self, selection: ColumnSelection, slot: int, field: str, line: int) -> float:
        if slot < len(selection.measures):
            return self.measure(field, selection.measures[slot], line)
        if slot != selection.time:
            if "," in field and self.numbers.mark == "," and not is_text(field):
                field = field.replace(".", "").replace(",", ".")
            return self._rows.labels.code(field)
        if not is_text(field):
            return self.numbers.read(field, line)
        time = self._rows.clock.read(field, line)
        if time is None and (time := self._quantity(field, "the time column", line)) is None:
            raise InputError(f"line {line}: {field[:60]!r} is not a time or a date.")
        return time

    def measure(self, field: str, name: str, line: int) -> float:
        """A finite number, or else one that is counted and marked as in a `Block`."""
        if is_missing(field):
            self._notes.skip(f"empty cells in {name!r}", line)
            return math.nan
        value: float | None = self.numbers.read(field, line)
        if value is not None and math.isfinite(value):
            if " " in field:
                self._notes.add(f"in {name!r}, a blank is read as a mark of thousands")
            return self._convert(value, "", name, field, line)
        if is_text(field) and "**" not in field:  # stars are Fortran's overflow
            if (value := self._quantity(field, name, line)) is not None and math.isfinite(value):
                return value
            if not self._rows.request.columns:
                self._notes.skip(f"cells with text in {name!r}", line, field)
                return math.nan
        self._rows.reject(field, name, line)
        return math.inf

    def _quantity(self, field: str, name: str, line: int) -> float | None:
        found = quantity(field)
        usual = self._rows.units.get(name)
        if not found or (not found.sure and usual not in (None, found.unit)):
            return None
        if not found.sure and not self._rows.request.columns:
            return None
        number, remark = found.number, ""
        if "(" in field:
            remark = "a number in brackets is read as negative"
        elif re.fullmatch(r"-?\d+:[\d.,]+", field):
            remark = "a duration such as 1:30 is read as 90 seconds"
        elif not isinstance(number, str) and usual in (None, "s"):
            remark = "durations are read as seconds"
        elif found.unit and usual is None:
            remark = f"the unit is {found.unit!r}"
        if remark:
            self._notes.add(f"in {name!r}, {remark}", column=name)
        value = self.numbers.read(number, line) if isinstance(number, str) else number
        return self._convert(value, found.unit, name, field, line)

    def _convert(self, value: float, unit: str, name: str, field: str, line: int) -> float:
        """The value in the first unit of its column. Zero needs none."""
        if not value and not unit:
            return value
        usual = self._rows.units.setdefault(name, unit)
        if unit == usual:
            return value
        (kind, size), (its_kind, its_size) = (SIZES.get(u, (u, 1)) for u in (unit, usual))
        if kind != its_kind or unit not in SIZES:
            raise InputError(
                f"line {line}: {name!r} mixes units: {field[:60]!r} follows values "
                f"{f'in {usual!r}' if usual else 'without a unit'}. Write them in one unit."
            )
        self._notes.add(f"{name!r} mixes units; all are converted to the first, {usual}")
        return float(value * size / its_size)

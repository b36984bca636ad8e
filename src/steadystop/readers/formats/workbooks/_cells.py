"""What the kinds of workbook share: addresses, and the text that a cell stands for."""

import re
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import cache

from steadystop._errors import InputError

Cells = Iterator[tuple[int, int, str]]  # row and column from 1, and the text
Sheets = dict[str, Callable[[], Cells]]

UNSAVED = "#VALUEMISSING!"  # a formula without its value; spelt to be read as an error
ERROR = re.compile(r"#[A-Z][A-Z/0]+[!?]|#N/A|Err:\d+")
# The built-in number formats of dates and of times, which a file does not spell out.
BUILT_IN = dict.fromkeys([*range(14, 18), 22, *range(27, 32), 36, *range(50, 59)], "y")
BUILT_IN |= dict.fromkeys([*range(18, 22), *range(32, 36), 45, 47], "h") | {46: "[h]"}


def check_size(what: str, height: int, width: int, cells: int) -> None:
    if height * max(width, 2) > 500_000 + 50 * cells:
        raise InputError(
            f"{what} reaches to cell {address(height, width)}, which is far more than its file "
            "holds. Delete the far cells, or save the table as CSV."
        )


def address(row: int, column: int) -> str:
    if not column:
        return str(row)
    rest, letter = divmod(column - 1, 26)
    return address(row, rest).removesuffix(str(row)) + f"{chr(65 + letter)}{row}"


@cache
def _time_letters(code: str) -> str:
    """What a number format shows of a date or a time, without its literals and colours."""
    code = re.sub(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]', "", code.lower())
    return re.sub(r"[^\[dmyhs]", "", code.partition(";")[0])


def number_text(value: float, code: str = "", from_1904: bool = False) -> str:
    """A number as its format means it. Dates and times are stored as days."""
    letters = _time_letters(code)
    if "[" in letters:
        return f"{round(value * 86400, 6)} s"
    # A time may be all that is shown of a date, which is far more days than any duration.
    if letters and "y" not in letters and re.search("[hs]", letters) and value < 10_000:
        return clock_text(value * 86400)
    if letters and 0 <= value < 2_900_000:
        epoch = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30)
        moment = epoch + timedelta(milliseconds=round(value * 86_400_000))
        return str(moment).removesuffix(" 00:00:00")
    return str(value).removesuffix(".0")


def clock_text(seconds: float) -> str:
    """A spelling that is read both as a duration and as a time of day."""
    minutes, rest = divmod(round(abs(seconds), 6), 60)
    text = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{rest:09.6f}".removesuffix(".000000")
    return f"-{text}" if seconds < 0 else text

"""Dates and times of day, as seconds."""

import re
from contextlib import suppress
from datetime import date

from steadystop._errors import InputError
from steadystop.readers._notes import Notes
from steadystop.readers._rules import Rule

_DAY = 86400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"(?:(?:[a-z]{3,9},? )??(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ])(?P<b>\d\d?|[a-z]{3,9})"
    r"[-/., ] ?(?P<c>\d{1,4})(?:[t_, ] ?|$))?"
    r"(?:(?P<hour>\d{1,9}):(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d(?:[.,]\d+)?))?"
    r"\s?(?P<half>[ap]m)?\s?(?:z|utc|gmt|(?P<zone>[-+]\d\d):?(?P<minutes>\d\d)?)?)?"
)


class DateReader:
    """Reads a time column. Seconds count from the midnight before its first entry."""

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._origins: dict[str, int] = {}  # the first day, in each order that still fits
        self._day = 0
        self._last: float | None = None
        self._longest = 0.0  # of the gaps between times of day

    def read(self, field: str, line: int) -> float | None:
        match = _STAMP.fullmatch(field.lower())
        if not match or not (match["a"] or match["hour"]):
            return None
        hour = int(match["hour"] or 0)
        if match["half"]:
            hour = hour % 12 + 12 * (match["half"] == "pm")
        seconds = 3600 * hour + 60 * int(match["minute"] or 0)
        zone = match["zone"]
        if zone:
            seconds -= 3600 * int(zone) + 60 * int(zone[0] + (match["minutes"] or "0"))
        time = seconds + float((match["second"] or "0").replace(",", "."))
        if match["a"]:
            self._date(match, line)
        else:
            self._pass_midnight(time)
        return self._day * _DAY + time

    def _pass_midnight(self, time: float) -> None:
        if self._last is not None:
            # A longer leap is rather the start of another run.
            if 0 <= time + _DAY - self._last <= min(max(4 * self._longest, 3600), _DAY / 2):
                self._day += 1
            self._longest = max(self._longest, time - self._last)
        self._last = time

    def _date(self, match: re.Match[str], line: int) -> None:
        a, b, c = match["a"], match["b"], match["c"]
        orders = {"year first": (a, b, c)} if len(a) == 4 and a.isdecimal() else {}
        if not orders:
            orders = {"day first": (c, b, a), "month first": (c, a, b)}
            if match["mark"] == ".":
                del orders["month first"]
        days = {}
        for order, (year, month, day) in orders.items():
            with suppress(ValueError):
                number = int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1
                days[order] = date(int(year) + 2000 * (len(year) < 3), number, int(day)).toordinal()
        self._origins = self._origins or days
        since = {k: days[k] - origin for k, origin in self._origins.items() if k in days}
        if not since:
            raise InputError(
                f"line {line}: {match.string!r} is no date, or has day and month in another "
                "order than the dates above. Write dates as 2024-03-01."
            )
        best = min(since, key=lambda order: (since[order] < self._day, abs(since[order])))
        self._day = since[best]
        self._origins = {k: self._origins[k] for k in since if since[k] == self._day}
        if len(self._origins) < len(since):
            self._notes.apply(
                Rule.DATE_ORDER,
                f"dates such as {match.string!r} are read {best}, which gives the shorter step; "
                "if that is wrong, write them as 2024-03-01",
            )

"""The options that say which columns and rows to read."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal

from steadystop._errors import InputError
from steadystop.cli._click import option
from steadystop.cli._options import Columns
from steadystop.readers._request import ReadRequest

Match = Annotated[
    str | None,
    option("Read only the lines that match; named groups become columns.", metavar="REGEX"),
]


@dataclass(frozen=True)
class Input:
    """The options of the commands that read a file or a program's output."""

    column: Columns = None
    time_column: Annotated[
        str | None,
        option("Weight each value by the time until the next row.", metavar="NAME"),
    ] = None
    weight_column: Annotated[
        str | None,
        option("Weight each row by this column, such as a multiplicity.", metavar="NAME"),
    ] = None
    where: Annotated[
        list[str] | None,
        option("Read only the rows with this value. Repeatable.", metavar="COLUMN=VALUE"),
    ] = None
    by: Annotated[
        list[str] | None,
        option("Give a result for each value of this column. Repeatable.", metavar="COLUMN"),
    ] = None
    pool: Annotated[
        list[str] | None,
        option("Pool the groups that this column sets apart. Repeatable.", metavar="COLUMN"),
    ] = None
    header: Annotated[
        str | None,
        option("The header's line, 0 for none, or names with commas.", metavar="LINE|NAMES"),
    ] = None
    match: Match = None
    plain: Annotated[
        bool, option("One header, every row, and none of the reader's rules.", "--plain")
    ] = False
    decimal: Annotated[
        Literal["point", "comma"] | None, option("The decimal mark, where the data leave doubt.")
    ] = None

    def request(self, columns: list[str]) -> ReadRequest:
        where: dict[str, list[str]] = {}
        for condition in self.where or ():
            name, value = _split_condition(condition)
            where.setdefault(name, []).append(value)
        return ReadRequest(
            columns,
            time=self.time_column,
            where=where,
            by=list(dict.fromkeys(self.by or ())),
            pool=self.pool or (),
            header=self._header(),
            match=pattern(self.match),
            plain=self.plain,
            decimal={"point": ".", "comma": ",", None: None}[self.decimal],
        )

    def _header(self) -> int | list[str] | None:
        if self.header is None:
            return None
        text = self.header.strip()
        if text.lower() in ("none", "no"):
            return 0
        if text.isdecimal() and len(text) < 10:
            return int(text)
        return [name.strip() for name in text.split(",")]


def pattern(match: str | None) -> re.Pattern[str] | None:
    if match is None:
        return None
    try:  # Python alone wants a P in (?P<name>...)
        return re.compile(re.sub(r"(?<!\\)\(\?<(?=[^\W\d])", "(?P<", match))
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"--match {match!r} is no regular expression: {error}.") from None


def _split_condition(condition: str) -> tuple[str, str]:
    name, equals, value = condition.partition("=")
    other_operator = name.endswith(("!", "<", ">")) or value.startswith("=")
    if not name.strip() or not equals or other_operator:
        raise InputError(f"--where takes COLUMN=VALUE, not {condition!r}.")
    return name.strip(), value.strip()

"""The options that say which columns and rows to read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Annotated, Literal

from steadystop._errors import InputError
from steadystop.cli._click import option
from steadystop.cli._options import Columns
from steadystop.readers._request import ReadRequest
from steadystop.settings._measure import Measure, as_mean


@dataclass(frozen=True)
class Reading:
    """The options that say which lines of a file or of a program's output count, and how."""

    where: Annotated[
        list[str] | None,
        option("Read only the rows with this value. Repeatable.", metavar="COLUMN=VALUE"),
    ] = None
    pool: Annotated[
        list[str] | None,
        option("Pool the groups that this column sets apart. Repeatable.", metavar="COLUMN"),
    ] = None
    header: Annotated[
        str | None,
        option("The header's line, 0 for none, or names with commas.", metavar="LINE|NAMES"),
    ] = None
    match: Annotated[
        str | None,
        option("Read only the lines that match; named groups become columns.", metavar="REGEX"),
    ] = None
    plain: Annotated[bool, option("One header, every row, and none of the reader's rules.")] = False
    decimal: Annotated[
        Literal["point", "comma"] | None, option("The decimal mark, where the data leave doubt.")
    ] = None

    def given(self) -> list[str]:
        """Those that were, each with its value."""
        values = {field.name: getattr(self, field.name) for field in fields(Reading)}
        return [f"--{name}={value}" for name, value in values.items() if value]

    def request(self, columns: Sequence[str]) -> ReadRequest:
        where: dict[str, list[str]] = {}
        for condition in self.where or ():
            name, value = _split_condition(condition)
            where.setdefault(name, []).append(value)
        return ReadRequest(
            columns,
            where=where,
            pool=self.pool or (),
            header=self._header(),
            match=_pattern(self.match),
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


@dataclass(frozen=True)
class _Choice:
    column: Columns = None
    time_column: Annotated[
        str | None,
        option("Weight each value by the time until the next row.", metavar="NAME"),
    ] = None
    weight_column: Annotated[
        str | None,
        option("Weight each row by this column, such as a multiplicity.", metavar="NAME"),
    ] = None
    by: Annotated[
        list[str] | None,
        option("Give a result for each value of this column. Repeatable.", metavar="COLUMN"),
    ] = None


@dataclass(frozen=True)
class Input(Reading, _Choice):
    """The options of the commands that read series: which columns, and then which lines."""

    def request(self, columns: Sequence[str]) -> ReadRequest:
        by = list(dict.fromkeys(self.by or ()))
        return replace(super().request(columns), time=self.time_column, by=by)


def suited(request: ReadRequest, measures: Sequence[Measure]) -> ReadRequest:
    """The request, with what these measures ask of bad values and of periodic ones."""
    omit = any(measure.nan_policy == "omit" for measure in measures)
    only_means = all(measure == as_mean(measure) for measure in measures)
    return replace(request, omit=omit, unwrap=only_means)


def _pattern(match: str | None) -> re.Pattern[str] | None:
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

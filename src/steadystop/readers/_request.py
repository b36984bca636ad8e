"""What the user asks of the reader."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property


@dataclass(frozen=True)
class ReadRequest:
    """Columns are names or positions from 1; none means all measures."""

    columns: Sequence[str] = ()
    time: str | None = None
    weights: str | None = None
    replication: str | None = None
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the values to keep
    by: Sequence[str] = ()
    pool: Sequence[str] = ()  # columns whose groups are pooled on purpose
    header: int | Sequence[str] | None = None  # its line, 0 for none, or the names
    match: re.Pattern[str] | None = None  # of the lines to read
    plain: bool = False  # one header, every row, and no rule
    sheet: str | None = None
    omit: bool = False  # skip and count nan, inf and text in a chosen column
    replicated: bool = False  # one replication's output: every column counts, and none groups
    unwrap: bool = True  # periodic variables may move by a period, since only means are wanted
    decimal: str | None = None  # "." or ","; None finds it from the content
    live: bool = False  # rows are awaited, so fewer are held back
    describing: bool = False  # nothing is estimated, so groups are no reason to refuse

    def to_keep_apart(self, name: str, value: str) -> str:
        """Advice on a column that sets groups apart, and one of its values."""
        where = f"--where {shlex.quote(f'{name}={value}')}"
        return where if self.replicated else f"--by {shlex.quote(name)}, or {where}"

    @cached_property
    def keys(self) -> list[str]:
        """The columns that say something about a row, and are not measured."""
        names = (self.time, self.weights, self.replication, *self.where, *self.by, *self.pool)
        return [name for name in names if name is not None]

    @cached_property
    def wanted(self) -> list[str]:
        return [*self.columns, *self.keys]

    @cached_property
    def named(self) -> list[str]:
        return [name for name in self.wanted if not name.isdecimal()]

    @cached_property
    def phrases(self) -> tuple[str, ...]:
        """Names of several words, which a line of pairs would otherwise cut to the last."""
        return tuple(name for name in self.named if len(name.split()) > 1)

    @cached_property
    def named_columns(self) -> list[str]:
        return [name for name in self.columns if not name.isdecimal()]

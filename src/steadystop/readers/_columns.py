"""Which columns are wanted, and where they are among those of a table."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from steadystop._errors import InputError
from steadystop.readers._names import NameIndex, bare, listing
from steadystop.readers._quantities import Form

MAX_MEASURES = 10_000
_MAX_WATCHED = 40

_STEP = re.compile(r"(time|md|mc|gcmc)?steps?(nr\.?|number)?|ticks?|iter(ation)?|cycle|sweep")
_TIME = re.compile(r"t|(sim|simulation)?time")
_RUN = re.compile(r"(run|rep|replication|replicate|replica|chain)(number|id|no)?")
# These come round again within one run.
_CYCLIC = re.compile(r".*(second|minute|hour|day|week|month|agent|atom|particle|site|angle).*")


@dataclass(frozen=True)
class ReadRequest:
    """What to read. Columns are names or positions from 1; none means all measures."""

    columns: Sequence[str] = ()
    time: str | None = None
    replication: str | None = None
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the values to keep
    by: Sequence[str] = ()
    pool: Sequence[str] = ()  # columns whose groups are pooled on purpose
    header: int | Sequence[str] | None = None  # its line, 0 for none, or the names
    sheet: str | None = None
    omit: bool = False  # skip and count nan, inf and text in a chosen column
    decimal: str | None = None  # "." or ","; None finds it from the content
    live: bool = False  # rows are awaited, so guesses rest on fewer of them

    @cached_property
    def wanted(self) -> list[str]:
        names = (*self.columns, self.time, self.replication, *self.where, *self.by, *self.pool)
        return [name for name in names if name is not None]

    @cached_property
    def named(self) -> list[str]:
        return [name for name in self.wanted if not name.isdecimal()]


class Hints(NamedTuple):
    """What a format knows of its columns, where the general rules would have to guess."""

    counter: str | None = None  # each of its steps is written once; "" if there is none
    parameters: Collection[str] | None = None  # the only columns that can set groups apart
    measures: Collection[str] | None = None  # if the format matches the request by itself
    levels: bool = False  # each value holds until the next time in the column "time"
    sparse: bool = False  # a row names its own values, and need not have all


@dataclass(eq=False)
class ColumnSelection:
    """The fields to take from each row, measures first. A slot is an index into `take`."""

    take: list[int] = field(default_factory=list)
    measures: list[str] = field(default_factory=list)
    hints: Hints = field(default_factory=Hints)
    time: int | None = None
    label: int | None = None  # says which replication the row belongs to
    replicas: bool = False  # the labels are of one model for sure, as a `run` need not be
    counter: int | None = None  # shows where a run starts again
    counter_name: str = ""
    guessed: bool = False  # the counter is only the first column, and must prove itself
    where: dict[str, int] = field(default_factory=dict)
    by: dict[str, int] = field(default_factory=dict)
    watched: dict[str, int] = field(default_factory=dict)  # columns that may show groups

    def idle(self, settled: Collection[str]) -> set[int]:
        """The slots that need no reading, once these columns need no more watching."""
        used = {self.time, self.label, self.counter, *self.where.values(), *self.by.values()}
        slots = {slot for name, slot in self.watched.items() if name in settled}
        return {slot for slot in slots - used if slot is not None and slot >= len(self.measures)}


class Columns:
    """Binds a request to each header of an input, and remembers what was found."""

    def __init__(self, request: ReadRequest) -> None:
        self.request = request
        self.found: dict[str, str] = {}  # the name as asked for -> as the input spells it
        self.seen: list[str] = []
        self.roles: dict[str, str] = {}
        self.lost: InputError | None = None  # while rows come under a header that may be none

    def select(self, names: Sequence[str], forms: Sequence[Form], hints: Hints) -> ColumnSelection:
        request, index = self.request, NameIndex(names)
        if hints.measures is None:
            self.seen = list(dict.fromkeys([*self.seen, *names]))[:MAX_MEASURES]
            chosen = {self.found[k]: i for k, i in self._locate(request.columns, names, index)}
        else:
            chosen = {name: names.index(name) for name in hints.measures}
        others = request.wanted[len(request.columns) :]
        at = dict(self._locate(others, names, index))
        if len(at) < len(set(others)):
            return ColumnSelection()
        time = (
            index.find("time") if hints.levels and not request.time else at.get(request.time or "")
        )
        label = at.get(request.replication or "")
        taken = {*chosen.values(), *(i for i in at.values() if i != time)}
        free = {i: bare(name) for i, name in enumerate(names) if i not in taken and len(names) > 1}
        if label is None:
            # A column called "run" that holds fractions is a measure.
            runs = (i for i, name in free.items() if _RUN.fullmatch(name))
            label = next((i for i in runs if forms[i] != Form.FRACTION), None)
            free.pop(-1 if label is None else label, None)
        # Labels, and an index without a name, may stand ahead of the counter.
        ahead = {label, *(at.get(name) for name in (*request.where, *request.by, *request.pool))}
        ahead |= {0} if names[0] == "column 1" else set()
        lead = next((i for i, x in enumerate(forms) if x != Form.TEXT and i not in ahead), -1)
        counter, guessed = _counter(free, forms, lead, time)
        if hints.counter is not None:
            counter, guessed = index.find(hints.counter), False
        parameters = {i for i in free if names[i] in (hints.parameters or ())}
        given = {*at.values(), label, *parameters, counter if hints.counter else None}
        if not request.columns and hints.measures is None:
            for i, name in enumerate(names):
                if forms[i] != Form.TEXT and i not in given:
                    chosen[f"{name} ({i + 1})" if name in chosen else name] = i
        if len(chosen) > MAX_MEASURES:
            raise InputError(
                f"there are {len(chosen):,} columns to measure, and the limit is "
                f"{MAX_MEASURES:,}. Choose some with --column; if each row is a series, "
                "save the table transposed."
            )
        roles = {i: "text" for i, form in enumerate(forms) if form == Form.TEXT}
        roles |= dict.fromkeys(parameters, "parameter") | dict.fromkeys(at.values(), "group")
        special = {None if guessed else counter: "counter", label: "run", time: "time"}
        roles |= {i: role for i, role in special.items() if i is not None}
        for i, name in enumerate(names) if hints.measures is None else ():
            self.roles.setdefault(name, roles.get(i, "not chosen"))
        self.roles |= dict.fromkeys(chosen, "level" if hints.levels else "measure")
        if not chosen:
            return ColumnSelection()

        slots = {i: slot for slot, i in enumerate(dict.fromkeys(chosen.values()))}

        def slot(i: int) -> int:
            return slots.setdefault(i, len(slots))

        selection = ColumnSelection([], list(chosen), hints, guessed=guessed)
        selection.time, selection.label, selection.counter = (
            None if i is None else slot(i) for i in (time, label, counter)
        )
        if label is not None:
            selection.replicas = bool(request.replication) or "run" not in bare(names[label])
        selection.counter_name = "" if counter is None else names[counter]
        selection.where = {name: slot(at[name]) for name in request.where}
        selection.by = {self.found[name]: slot(at[name]) for name in request.by}
        watched = sorted(parameters)
        if hints.parameters is None:
            left = [i for i in free if i != time and (guessed or i != counter)]
            watched = sorted(left, key=lambda i: forms[i] != Form.TEXT)[:_MAX_WATCHED]
        selection.watched = {names[i]: slot(i) for i in watched}
        selection.take = list(slots)
        return selection

    def _locate(
        self, wanted: Sequence[str], names: Sequence[str], index: NameIndex
    ) -> list[tuple[str, int]]:
        places = []
        for name in wanted:
            known = self.found.get(name)
            # A position means the column that stood there first, wherever a later header puts it.
            moved = known and name.isdecimal() and index.count(known) < 2
            at = index.find(known if known and moved else name)
            if at is None:
                continue
            if known is None:
                twin = index.count(names[at]) > 1 and names[at] in self.found.values()
                self.found[name] = f"{names[at]} ({at + 1})" if twin else names[at]
            places.append((name, at))
        return places

    def absent(self) -> InputError | None:
        """The error for wanted columns that the input has not shown so far."""
        missing = [name for name in self.request.wanted if name not in self.found]
        if not missing or not self.seen:
            return None
        return InputError(f"no column {listing(missing)}. The columns are {listing(self.seen)}.")


def _counter(
    free: dict[int, str], forms: Sequence[Form], lead: int, time: int | None
) -> tuple[int | None, bool]:
    """The column that counts steps or time, and whether only its place suggests it."""
    numbers = {i: name for i, name in free.items() if forms[i] in (Form.WHOLE, Form.FRACTION)}
    # "time" is often a measure, so only a leading column is taken for a clock.
    if _STEP.fullmatch(name := numbers.get(lead, "")) or _TIME.fullmatch(name):
        return lead, False
    named = next((i for i, name in numbers.items() if name in ("step", "timestep")), time)
    if named is None and 0 in numbers and not _CYCLIC.fullmatch(numbers[0]):
        return 0, True
    return named, False

"""Which columns are wanted, and where they are among those of a table."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from steadystop._errors import InputError
from steadystop.readers._names import NameIndex, bare, listing
from steadystop.readers._request import ReadRequest
from steadystop.readers.table._quantities import Form

MAX_MEASURES = 10_000
TAG = "tag"  # the name given to the words that tell kinds of line apart
_MAX_WATCHED = 40

_STEP = re.compile(r"(time|md|mc|gcmc)?steps?(nr\.?|number)?|ticks?")
_ROUND = re.compile(r"iter(ation)?|cycle|sweep")  # beside a step, these may number the runs
_TIME = re.compile(r"t|(sim|simulation)?time")
_RUN = re.compile(r"(run|rep|replication|replicate|replica|chain)(number|id|no)?")


class Traits(NamedTuple):
    """What a format says of its columns."""

    counter: str | None = None  # each of its steps is written once; "" if there is none
    parameters: Collection[str] | None = None  # the only columns that can set groups apart
    measures: Collection[str] | None = None  # if the format matches the request by itself
    levels: bool = False  # each value holds until the next time in the column "time"
    sparse: bool = False  # a row names its own values, and need not have all
    periods: Mapping[str, tuple[float, float]] = {}  # the range of each periodic variable


class Counts(Enum):
    """Why a column may be the counter. Only its values can prove that it is."""

    DECLARED = "the format says so"
    STEPS = "its name"
    TIME = "its name, or the user's option"
    PERHAPS = "it is the first column of numbers"
    UNNAMED = "it is, and has no name that would speak against it"

    @property
    def is_named(self) -> bool:
        return self not in (Counts.PERHAPS, Counts.UNNAMED)


@dataclass(eq=False)
class ColumnSelection:
    """The fields to take from each row, measures first. A slot is an index into `take`."""

    take: list[int] = field(default_factory=list)
    names: list[str] = field(default_factory=list)  # of the slots
    measures: list[str] = field(default_factory=list)
    traits: Traits = field(default_factory=Traits)
    time: int | None = None
    label: int | None = None  # may say which replication the row belongs to
    counter: int | None = None
    counts: Counts = Counts.PERHAPS
    where: dict[str, int] = field(default_factory=dict)
    by: dict[str, int] = field(default_factory=dict)
    watched: dict[str, int] = field(default_factory=dict)  # columns that may show groups

    def add(self, index: int, name: str) -> int:
        """The slot of a field, which is new unless the field is taken already."""
        if index not in self.take:
            self.take.append(index)
            self.names.append(name)
        return self.take.index(index)

    def idle(self, unwatched: Collection[str]) -> set[int]:
        """The slots that need no reading, once these columns need no more watching."""
        used = {self.time, self.label, self.counter, *self.where.values(), *self.by.values()}
        slots = [slot for name, slot in self.watched.items() if name in unwatched]
        return {slot for slot in slots if slot not in used and slot >= len(self.measures)}


class _Places(NamedTuple):
    """Of the columns that say something about a row."""

    time: int | None
    label: int | None
    counter: int | None
    counts: Counts
    parameters: list[int]
    watched: list[int]


class Columns:
    """Binds a request to each header of an input, and remembers what was found."""

    def __init__(self, request: ReadRequest) -> None:
        self.request = request
        self.found: dict[str, str] = {}  # the name as asked for -> as the input spells it
        self.seen: list[str] = []
        self.roles: dict[str, str] = {}

    def select(
        self, names: Sequence[str], forms: Sequence[Form], traits: Traits
    ) -> ColumnSelection:
        """It is empty if the table lacks a key, or all that is to be measured."""
        request = self.request
        index = NameIndex(names)
        if traits.measures is None:
            self.seen = list(dict.fromkeys([*self.seen, *names]))[:MAX_MEASURES]
            located = self._locate(request.columns, names, index)
            chosen = {at: self.found[name] for name, at in located.items()}
        else:
            chosen = {names.index(name): name for name in traits.measures}
        keys = self._locate(request.keys, names, index)
        if len(keys) < len(set(request.keys)):
            return ColumnSelection()
        places = self._find_places(names, forms, traits, chosen, keys)
        roles = self._roles(forms, places, keys)
        if traits.measures is None:
            self._remember(names, roles, places)
            if not request.columns:
                chosen = _all_measures(names, roles)
        self.roles |= dict.fromkeys(chosen.values(), "level" if traits.levels else "measure")
        if not chosen:
            return ColumnSelection()
        if request.weights:
            chosen.setdefault(keys[request.weights], self.found[request.weights])

        measures = list(chosen.values())
        selection = ColumnSelection(
            list(chosen), [*measures], measures, traits, counts=places.counts
        )
        selection.time, selection.label, selection.counter = (
            None if at is None else selection.add(at, names[at])
            for at in (places.time, places.label, places.counter)
        )
        for name in request.where:
            selection.where[name] = selection.add(keys[name], self.found[name])
        for name in request.by:
            selection.by[self.found[name]] = selection.add(keys[name], self.found[name])
        for at in places.watched:
            selection.watched[names[at]] = selection.add(at, names[at])
        return selection

    def _find_places(
        self,
        names: Sequence[str],
        forms: Sequence[Form],
        traits: Traits,
        chosen: Collection[int],
        keys: Mapping[str, int],
    ) -> _Places:
        request = self.request
        time = keys.get(
            request.time or "", NameIndex(names).find("time") if traits.levels else None
        )
        taken = {*chosen, *keys.values()} - {time}
        free = [at for at in range(len(names)) if at not in taken]
        if request.plain or len(names) == 1:
            free = []

        runs = [at for at in free if _RUN.fullmatch(bare(names[at])) and forms[at] != Form.FRACTION]
        label = keys.get(request.replication or "", runs[0] if runs else None)
        free = [at for at in free if at != label]
        counter, counts = _counter(names, forms, free, {label, *keys.values()} - {time}, time)
        if traits.counter is not None:
            counter, counts = NameIndex(names).find(traits.counter), Counts.DECLARED

        if traits.parameters is not None:
            parameters = [at for at in free if names[at] in traits.parameters]
            return _Places(time, label, counter, counts, parameters, parameters)
        clocks = (time, counter if counts.is_named else None)
        text_first = sorted(free, key=lambda at: forms[at] != Form.TEXT)
        watched = [at for at in text_first if at not in clocks][:_MAX_WATCHED]
        return _Places(time, label, counter, counts, [], watched)

    def _roles(
        self, forms: Sequence[Form], places: _Places, keys: Mapping[str, int]
    ) -> dict[int, str]:
        """Of the columns that are no measures, whatever their values. A later role wins."""
        roles = {at: "text" for at, form in enumerate(forms) if form == Form.TEXT}
        roles |= dict.fromkeys(places.parameters, "parameter")
        roles |= dict.fromkeys(keys.values(), "group")
        special = {
            "counter": places.counter if places.counts == Counts.DECLARED else None,
            "run": places.label,
            "time": places.time,
            "weights": keys.get(self.request.weights or ""),
        }
        return roles | {at: role for role, at in special.items() if at is not None}

    def _remember(self, names: Sequence[str], roles: Mapping[int, str], places: _Places) -> None:
        for at, name in enumerate(names):
            counts = at == places.counter and places.counts.is_named
            self.roles.setdefault(name, roles.get(at, "counter" if counts else "not chosen"))

    def _locate(
        self, wanted: Sequence[str], names: Sequence[str], index: NameIndex
    ) -> dict[str, int]:
        places = {}
        for name in wanted:
            known = self.found.get(name)
            # A position means the column that stood there first, wherever a later header puts it.
            moved = name.isdecimal() and index.count(known or "") < 2
            at = index.find(known if known and moved else name)
            if at is None:
                continue
            if known is None:
                twin = index.count(names[at]) > 1 and names[at] in self.found.values()
                self.found[name] = f"{names[at]} ({at + 1})" if twin else names[at]
            places[name] = at
        return places

    def absent(self) -> InputError | None:
        """The error for wanted columns that the input has not shown so far."""
        missing = [name for name in self.request.wanted if name not in self.found]
        if not missing or not self.seen:
            return None
        missing = [name for name in missing if name not in self.seen] or missing
        return InputError(f"no column {listing(missing)}. The columns are {listing(self.seen)}.")


def _all_measures(names: Sequence[str], roles: Mapping[int, str]) -> dict[int, str]:
    """Each column without another role, under a name of its own."""
    places: dict[str, int] = {}
    for at, name in enumerate(names):
        if at not in roles:
            places[f"{name} ({at + 1})" if name in places else name] = at
    if len(places) > MAX_MEASURES:
        raise InputError(
            f"there are {len(places):,} columns to measure, and the limit is {MAX_MEASURES:,}. "
            "Choose some with --column; if each row is a series, save the table transposed."
        )
    return {at: name for name, at in places.items()}


def _counter(
    names: Sequence[str],
    forms: Sequence[Form],
    free: Sequence[int],
    keys: Collection[int | None],
    time: int | None,
) -> tuple[int | None, Counts]:
    """The column that may count steps or time."""
    numbers = {at: bare(names[at]) for at in free if forms[at] in (Form.WHOLE, Form.FRACTION)}
    # Labels, and an index without a name, may stand ahead of the counter.
    unlabelled = [at for at, form in enumerate(forms) if form != Form.TEXT and at not in keys]
    lead = next((at for at in unlabelled if names[at] != "column 1"), -1)
    lead_name = numbers.get(lead, "")
    steps = [at for at, name in numbers.items() if name in ("step", "timestep")]
    # "time" is often a measure, so only a leading column is taken for a clock.
    if _TIME.fullmatch(lead_name):
        return lead, Counts.TIME
    if _STEP.fullmatch(lead_name) or (_ROUND.fullmatch(lead_name) and not steps):
        return lead, Counts.STEPS
    if steps:
        return steps[0], Counts.STEPS
    if time in free:
        return time, Counts.TIME
    first = next((at for at in unlabelled[:1] if at in numbers), None)
    return first, Counts.UNNAMED if first == 0 and names[0] == "column 1" else Counts.PERHAPS

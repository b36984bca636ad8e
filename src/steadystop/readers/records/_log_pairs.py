"""Pairs or JSON Lines in a log: which kinds of line are data."""

import re
from collections import Counter

from steadystop.readers._names import has_names, listing
from steadystop.readers._notes import TRY_MATCH, RuleError
from steadystop.readers._rules import Rule
from steadystop.readers.records._named import NamedRows
from steadystop.readers.records._pairs import LineKind, Record, record
from steadystop.readers.records._parser import STATISTIC, line_before
from steadystop.readers.records._templates import Templates
from steadystop.readers.table._columns import TAG
from steadystop.readers.table._table import Table
from steadystop.readers.text._encoding import decode

_SUMMING = re.compile(rf"\b({STATISTIC}|final|initial|starting|best|running|progress)\b", re.I)
_MOST_KINDS = 50  # with more, the words are names or the like, and tell no kinds apart
_REGULAR = 8  # so many lines of a kind are no setting or result


class LogPairs(NamedRows):
    """Reads the kinds of line that keep coming, and rarer ones with the same or chosen names."""

    def __init__(self, table: Table, sample: list[Record], usual: LineKind) -> None:
        super().__init__(table)
        self._counts = Counter(found.kind for found in sample)
        self._kinds: dict[LineKind, set[str]] = {}  # those that are data, with their names
        self._tags: dict[LineKind, str] = {}  # where the words do not tell kinds apart
        self._tagged = has_names([TAG], self.request.keys)  # as asked for, or as the lines need
        self._strangers: list[tuple[Record, str, int]] = []  # since the latest line of data
        self._unplaced: Counter[LineKind] = Counter()  # skipped, though they have a measured name
        self._summed: set[str] = set()  # the names so far, below the heading of a summary
        self._templates = Templates(table)
        self._rows = 0
        self._latest = ""  # line of data
        for found in sorted(sample, key=lambda found: len(_summing_words(found))):
            often = 2 * self._counts[found.kind] >= self._counts[usual]
            if self.request.match or (often and not self._sums_up(found)):
                self._admit(found)

    def line(self, text: str, number: int) -> None:
        found = record(text, self.request.phrases)
        if found is None:
            self.skip_line(text, number, first=self._rows < 2)
        elif found.kind in self._kinds or self.request.match:
            self._end_strangers(are_data=True)
            self._take(found, text, number)
        elif self._brings_wanted(found):
            self._take(found, text, number)
        elif self._is_like_data(found):
            self._strangers.append((found, text, number))
            if len(self._strangers) == _REGULAR or self._counts[found.kind] > 1:
                self._end_strangers(are_data=True)
        else:
            self._skip(found, text, number)

    def bulk(self, data: bytes, start: int, number: int) -> tuple[int, int]:
        if self._strangers or self.below_heading:
            return start, number
        stop, count = self._templates.read(data, start, number)
        self._rows += count
        if count:
            self._latest = decode(line_before(data, stop))
        return stop, number + count

    def close(self) -> None:
        self._end_strangers(are_data=False)

    def _admit(self, found: Record) -> None:
        """Kinds that share a name, as `train loss=1` and `test loss=2` do, get a `TAG`."""
        if found.kind not in self._kinds:
            if len(self._kinds) == _MOST_KINDS:
                return
            for kind, names in self._kinds.items():
                reordered = kind.words == found.kind.words and names == found.fields.keys()
                if not reordered and self._measured(names & found.fields.keys()):
                    self._tell_apart(kind, found.kind)
        self._kinds.setdefault(found.kind, set()).update(found.fields)

    def _tell_apart(self, old: LineKind, new: LineKind) -> None:
        self._tagged = True
        self._templates.forget()
        if old.words == new.words and old.first != new.first:
            for kind in old, new:
                self._tags[kind] = f"{kind.words} {kind.first}".strip()
        if not has_names([TAG], self.request.keys):
            advice = self.request.to_keep_apart(TAG, self._tag(old))
            self.notes.add(
                f"different kinds of line ({listing([self._tag(old), self._tag(new)])}) share a "
                f"name, and are pooled; to keep them apart, use --match, {advice}",
                about=TAG,
            )

    def _tag(self, kind: LineKind) -> str:
        return self._tags.get(kind) or kind.words or "none"

    def _measured(self, names: set[str]) -> bool:
        if self.request.named_columns:
            return has_names(list(names), self.request.named_columns)
        return any(name.casefold() not in ("step", "time", "t") for name in names)

    def _brings_wanted(self, found: Record) -> bool:
        known = list(set().union(*self._kinds.values()))
        lacking = [name for name in self.request.named if not has_names(known, [name])]
        return has_names(list(found.fields), lacking)

    def _sums_up(self, found: Record) -> bool:
        """`mean wait=2.5` among lines of `wait=3.1` is no observation."""
        words = _summing_words(found)
        if not words or self._brings_wanted(found):
            return False
        for kind, names in self._kinds.items():
            extra = words - set(kind.words.casefold().split())
            # Beside `kinetic energy`, `total energy` is another quantity.
            if not set(kind.words.split()) <= set(found.kind.words.split()):
                extra -= {"total"}
            if extra and not names.isdisjoint(found.fields):
                return True
        return False

    def _is_like_data(self, found: Record) -> bool:
        """Whether it differs from a usual line only in its words, or in some more or fewer names.

        One such line ahead of all the data is a setting, and one below them a result.
        """
        names = set(found.fields)
        related = any(names <= its or its <= names for its in self._kinds.values())
        begun = self._rows > 0 or self._counts[found.kind] > 1
        return related and begun and self._measured(names) and not self._sums_up(found)

    def _end_strangers(self, are_data: bool) -> None:
        strangers, self._strangers = self._strangers, []
        for found, text, number in strangers:
            words_differ = found.kind.words and len(self._kinds) < _MOST_KINDS
            if are_data or (not words_differ and set(found.fields) in self._kinds.values()):
                self._take(found, text, number)
            else:
                self._skip(found, text, number)

    def _skip(self, found: Record, text: str, number: int) -> None:
        sums_up = self._sums_up(found)
        if sums_up:
            self.notes.skip(Rule.SUMMARY, number, text)
            self._summed.update(found.fields)  # a summary ends where these come again
        else:
            self.skip_line(text, number, first=self._rows < 2)
        shared = found.fields.keys() & set().union(*self._kinds.values())
        if not self.request.named_columns and len(found.fields) > 1:
            shared -= {kind.first for kind in self._kinds if len(self._kinds[kind]) > 1}  # counters
        # A `final` value that keeps coming may be the result of an inner loop.
        is_statistic = sums_up and _summing_words(found) != {"final"}
        if is_statistic or not (self._rows and self._measured(shared)):
            return
        self._unplaced[found.kind] += 1
        if self._unplaced[found.kind] == _REGULAR:
            raise RuleError(
                Rule.RIVAL_LINES,
                f"lines such as line {number} ({text.strip()[:60]!r}) have a measured name too, "
                f"but are unlike those that were read. {TRY_MATCH}",
            )
        if sums_up:
            return
        self.notes.add(
            f"{self.notes.place(number)} has a measured name, but is unlike the lines of data "
            "and is skipped; to say which lines count, use --match",
            about="unlike",
        )

    def _counts_on(self, found: Record) -> bool:
        """Whether the first of several fields is a whole number, and larger than it last was."""
        latest = record(self._latest, self.request.phrases)
        steps = [its.fields.get(found.kind.first, "") for its in (latest, found) if its]
        if len(found.fields) < 2 or len(steps) < 2 or not all(map(str.isdecimal, steps)):
            return False
        return float(steps[0]) < float(steps[1])

    def _take(self, found: Record, text: str, number: int) -> None:
        # A summary ends where one of its names comes again.
        if (
            self.below_heading
            and self._summed.isdisjoint(found.fields)
            and not self._counts_on(found)
        ):
            self._summed.update(found.fields)
            self.notes.skip(Rule.SUMMARY, number, text)
            return
        self.below_heading = False
        self._summed.clear()
        self._admit(found)
        tag = {TAG: found.fields.get(TAG, self._tag(found.kind))} if self._tagged else {}
        self.put(found.fields | tag, number, [found.owner, *tag])
        self._rows += 1
        self._latest = text
        self._templates.learn(text, found, self.forms)


def _summing_words(found: Record) -> set[str]:
    words = set(_SUMMING.findall(found.kind.words.casefold()))
    # At the end of a line, `new best` is a remark on an observation.
    return words if "best" in found.lead.casefold() else words - {"best"}

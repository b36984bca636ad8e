"""Finding a column by its name, as people type it."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

from steadystop._errors import InputError


def fold(name: str) -> str:
    """A name without the differences that people don't mean: letter case and spacing."""
    return re.sub(r"[\s_\u200b]+", "", unicodedata.normalize("NFKC", name).casefold())


def bare(name: str) -> str:
    """A folded name without its unit, brackets or number: `Time (ps)` and `[1]=time` are `time`."""
    unnumbered = re.sub(r"^(\[\d+\]=?|\d+:)(?=[^\W\d])", "", fold(name))
    return re.sub(r"(?<=.)[(\[{].*[)\]}]$", "", unnumbered).strip("[]")


def last_word(name: str) -> str:
    """What a name is of: `id` for `AgentID`, and `seed` for `random-seed`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=.)[(\[{].*", " ", name)
    return str((re.findall(r"[^\W\d_]+", spaced) or [""])[-1]).casefold()


def listing(names: Sequence[str], most: int = 60) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(repr(name[:80]) for name in names[:most]) + more


class NameIndex:
    """The names of a header, for looking up."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._exact = defaultdict(list)
        for index, name in enumerate(names):
            self._exact[name].append(index)

    @cached_property
    def _loose(self) -> dict[tuple[int, str], list[int]]:
        """The columns by each other spelling, and by how far-fetched that is."""
        found = defaultdict(list)
        for index, name in enumerate(self._names):
            found[0, fold(name)].append(index)
            found[1, bare(name)].append(index)
            for slash in re.finditer("/", name) if name.startswith("/") else ():
                found[2, fold(name[slash.end() :])].append(index)
        return found

    def count(self, name: str) -> int:
        return len(self._exact.get(name, ()))

    def find(self, wanted: str) -> int | None:
        """The index of a column given by name or by position from 1."""
        matches = self._exact.get(wanted)
        if not matches and wanted.isdecimal():
            return int(wanted) - 1 if 0 < int(wanted[:18]) <= len(self._names) else None
        for distance in range(3):
            matches = matches or self._loose.get((distance, fold(wanted)))
        if matches and len(matches) > 1:
            places = " and ".join(f"{i + 1} ({self._names[i]!r})" for i in matches[:5])
            raise InputError(
                f"{wanted!r} could be column {places}. Give its exact name or position."
            )
        return matches[0] if matches else None


def has_names(names: Sequence[str], wanted: Sequence[str]) -> bool:
    index = NameIndex(names)
    return any(index.find(name) is not None for name in wanted)

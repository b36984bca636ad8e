"""Whether stored outputs of another origin are still those of the model: run some of them again.

An edit may be a comment, or the repair of a crash, and a folder may just have been renamed. Only
the outputs can tell these from another model, and each replication's stream makes them repeatable.
"""

import math
import time
from collections.abc import Callable
from contextlib import closing
from typing import Any

from steadystop._errors import InputError
from steadystop.replications._excerpt import Excerpt, side_of
from steadystop.replications._journal import Journal, Origin
from steadystop.replications._replication import Failure
from steadystop.replications._runner import runner_for

_FIRST = 3  # replications to run again, where no two outputs are alike
_FIRST_OF_REPEATING = 20  # and where some are, so that another model might match by chance
_CONFIRMATIONS = 2  # further runs that must agree, since counts may do so once by chance


class _RerunError(InputError):
    """A replication could not be run again."""


class Recheck:
    """Of one journal, against a model or against the `Designs` of a selection."""

    def __init__(
        self, journal: Journal, model: Any, seed: int, executor: Any, seconds: float | None
    ) -> None:
        self._journal = journal
        self._model = model
        self._seed = seed
        self._executor = executor
        self._deadline = time.monotonic() + (seconds or math.inf)
        self._places = {design: place for place, design in enumerate(journal.sources)}

    def run(self, note: Callable[[str], None]) -> None:
        """Raises `InputError` for another model's outputs. What is taken on trust gets a note."""
        untraced = 0
        foreign = 0
        verified: list[Any] = []
        unchecked: set[str] = set()
        for (design, origin), keys in self._groups().items():
            if origin is None:
                self._look_for_a_change(keys)
                untraced += len(keys)
                continue
            if origin != self._journal.sources[design].without(origin.written):
                sample, unsteady = self._require_a_match(keys)
                foreign += len(keys)
                unchecked |= unsteady
                if not unsteady:
                    verified.extend(sample)
        for key in verified:
            self._journal.mark_verified(key)

        path = self._journal.path
        if untraced:
            note(
                f"{path} has {untraced:,} outputs from a release that recorded only the model's "
                "name. They are used, but if another model or other code made them, name a new file"
            )
        if unchecked:
            note(
                f"{path} has outputs from another folder or other code. They are used, but "
                f"{', '.join(sorted(unchecked))} could not be checked by running some again: if "
                "the change could affect that, name a new file"
            )
        elif foreign:
            note(
                f"{path} has {foreign:,} outputs from another folder or other code. They are used, "
                f"since the {len(verified):,} that were run again show no change: if the change "
                "could affect any other, name a new file"
            )

    def _groups(self) -> dict[tuple[Any, Origin | None], list[Any]]:
        """By design and origin: a match for one origin says nothing of another."""
        groups: dict[tuple[Any, Origin | None], list[Any]] = {}
        for key, origin in self._journal.stored_origins.items():
            design, _ = self._journal.split(key)
            if design in self._places:
                groups.setdefault((design, origin), []).append(key)
        return groups

    def _look_for_a_change(self, keys: list[Any]) -> None:
        """For outputs with no origin, which are refused only on clear evidence."""
        stored = Excerpt.of({key: self._journal[key] for key in keys})
        sample = stored.only(_first(stored))
        try:
            now, steady = self._steady_rerun(sample)
        except _RerunError:
            return
        for name in sorted(steady):
            changed = sample.differences(now, name)
            # A rare event may agree in every run, just because it did not happen.
            if changed and (now.varies(name) or len(changed) == len(sample)):
                raise self._refusal(changed[0], sample.change(now, changed[0], name))

    def _require_a_match(self, keys: list[Any]) -> tuple[Excerpt, set[str]]:
        """Gives those that were run again, and the names of outputs that could not be compared."""
        stored = Excerpt.of({key: self._journal[key] for key in keys})
        sample = stored.only([*_first(stored), *stored.extremes()])
        now, steady = self._steady_rerun(sample)
        self._refuse_changes(sample, now, steady)
        unsteady = stored.names() - steady
        matched_sides = {side_of(name) for name in steady if sample.varies(name)}
        if any(side_of(name) not in matched_sides for name in unsteady):
            raise InputError(
                f"{self._journal.path} is from another folder or other code, and cannot be "
                "checked, since the model does not repeat itself on the same seed; name a new "
                "file, or go back to the folder and the code that wrote it"
            )
        # Of counts and events, a change of code or data may show in one replication in thousands.
        if matched_sides and not stored.repeats():
            return sample, unsteady
        rest = stored.only([key for key in stored if key not in sample])
        self._refuse_changes(rest, self._rerun(rest), steady)
        return stored, unsteady

    def _steady_rerun(self, sample: Excerpt) -> tuple[Excerpt, set[str]]:
        """Today's outputs, and the names of those that repeat, as the time taken would not."""
        now = self._rerun(sample)
        steady = sample.names() & now.names()
        if not steady:
            raise self._refusal(next(iter(sample)), "has other outputs now")
        if any(sample.differences(now, name) for name in steady):
            for _ in range(_CONFIRMATIONS):
                if steady:
                    again = self._rerun(sample)
                    steady = {name for name in steady if not now.differences(again, name)}
        return now, steady

    def _refuse_changes(self, stored: Excerpt, now: Excerpt, names: set[str]) -> None:
        for name in sorted(names):
            changed = stored.differences(now, name)
            if changed:
                raise self._refusal(changed[0], stored.change(now, changed[0], name))

    def _rerun(self, sample: Excerpt) -> Excerpt:
        numbers = {self._number(key): key for key in sample}
        ready: dict[int, Any] = {}
        end = 0  # of a stretch of consecutive numbers, which can run side by side
        with closing(runner_for(self._model, self._seed, ready, self._executor)) as runner:
            for number, key in sorted(numbers.items()):
                end = max(end, number)
                while end in numbers:
                    end += 1
                while number not in ready:
                    if time.monotonic() > self._deadline:
                        raise self._unchecked("--max-seconds ran out")
                    runner.work(number, end, end)
                if isinstance(ready[number], Failure):
                    raise self._unchecked(f"{self._name(key)} failed: {ready[number].problem}")
        return Excerpt.of({key: ready[number] for number, key in numbers.items()})

    def _number(self, key: Any) -> int:
        """The number by which a runner knows it."""
        design, index = self._journal.split(key)
        return index * len(self._places) + self._places[design]

    def _name(self, key: Any) -> str:
        design, index = self._journal.split(key)
        return f"replication {index}" if design is None else f"replication {index} of {design!r}"

    def _refusal(self, key: Any, evidence: str) -> InputError:
        return InputError(
            f"{self._journal.path} holds the outputs of another model, or of this one before a "
            f"change: {self._name(key)} {evidence}; name a new file"
        )

    def _unchecked(self, cause: str) -> InputError:
        return _RerunError(
            f"{self._journal.path} is from another folder or other code, and its outputs could not "
            f"be checked by running some again: {cause}"
        )


def _first(stored: Excerpt) -> list[Any]:
    size = _FIRST_OF_REPEATING if stored.repeats() else _FIRST
    return sorted(stored)[:size]

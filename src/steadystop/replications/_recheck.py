"""Whether stored outputs of another origin are still those of the model: run some of them again.

An edit may be a comment, or the repair of a crash, and a folder may just have been renamed. Only
the outputs can tell these from another model, and each replication's stream makes them repeatable.
"""

import math
import reprlib
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from steadystop._errors import InputError
from steadystop.replications._journal import Journal, to_json
from steadystop.replications._replication import Failure, Pair
from steadystop.replications._runner import runner_for

_FIRST = 3  # replications to run again, where no two outputs are alike
_FIRST_OF_REPEATING = 20  # and where some are, so that another model might match by chance
_ROUNDING = 1e-9  # another processor may round the last digits apart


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
        self._unsteady = False  # whether some output has differed from itself
        self._places = {design: place for place, design in enumerate(journal.origins)}

    def run(self, note: Callable[[str], None]) -> None:
        """Raises `InputError` for another model's outputs. What is taken on trust gets a note."""
        journal = self._journal
        keys = sorted((key for key in journal if self._is_wanted(key)), key=self._number)
        traced = [key for key in keys if journal.stored_origins[key]]
        if len(traced) < len(keys):
            note(
                f"{journal.path} has {len(keys) - len(traced):,} outputs from a release that "
                "recorded only the model's name. They are used unchecked: if another model of that "
                "name or other code made them, name a new file"
            )

        by_design: dict[Any, list[Any]] = {}
        for key in traced:
            design, _ = journal.split(key)
            by_design.setdefault(design, []).append(key)
        sample = [key for its_keys in by_design.values() for key in self._sample(its_keys)]
        doubted = sorted(filter(self._is_foreign, sample), key=self._number)
        self._compare(doubted)
        for key in doubted:  # under today's origin, so that the next run need not check it again
            journal[key] = journal[key]

        unchecked = sum(map(self._is_edited, traced))
        if unchecked:
            note(
                f"{journal.path} has {unchecked:,} outputs from other code than the model has now. "
                f"They are used, since {len(sample):,} others came out the same when run again: if "
                "the change could affect any of them, name a new file"
            )
        elif doubted:
            note(
                f"{journal.path} is from another folder or other code. Its outputs are used, since "
                f"the {len(doubted):,} that were run again show no change"
            )
        if self._unsteady:
            note("some outputs differ from run to run on the same seed, and could not be checked")

    def _is_wanted(self, key: Any) -> bool:
        design, _ = self._journal.split(key)
        return design in self._places

    def _number(self, key: Any) -> int:
        """The number by which a runner knows it."""
        design, index = self._journal.split(key)
        return index * len(self._places) + self._places[design]

    def _is_foreign(self, key: Any) -> bool:
        design, _ = self._journal.split(key)
        return self._journal.stored_origins[key] != self._journal.origins[design]

    def _is_edited(self, key: Any) -> bool:
        design, _ = self._journal.split(key)
        stored = self._journal.stored_origins[key]
        return stored is not None and stored.code != self._journal.origins[design].code

    def _sample(self, keys: list[Any]) -> list[Any]:
        """Those of one design that must come out the same."""
        if not any(map(self._is_foreign, keys)):
            return []
        parts = {key: _parts(self._journal[key]) for key in keys}
        distinct = {hash(repr(to_json(its_parts))) for its_parts in parts.values()}
        repeating = len(distinct) < len(keys)
        if not any(map(self._is_edited, keys)):
            return keys[: _FIRST_OF_REPEATING if repeating else _FIRST]
        if repeating:  # counts and events: a change may show in one replication of thousands
            return keys
        return list({*keys[:_FIRST], *_extremes(parts)})

    def _compare(self, keys: list[Any]) -> None:
        with closing(self._rerun(keys)) as reruns:
            for key, now in reruns:
                stored = _parts(self._journal[key])
                shared = [name for name in stored if name in now]
                if not shared:
                    raise self._refusal(key, "has other outputs now")
                differing = [name for name in shared if not _same(stored[name], now[name])]
                if not differing:
                    continue
                # An output such as the time taken differs from itself, and shows nothing.
                [(_, again)] = self._rerun([key])
                unsteady = [name for name in differing if not _same(now[name], again.get(name))]
                for name in differing:
                    if name not in unsteady:
                        raise self._refusal(key, _change(name, stored[name], now[name]))
                self._unsteady = True
                if unsteady == shared and self._is_edited(key):
                    raise InputError(
                        f"{self._journal.path} is from other code than the model has now, and "
                        "cannot be checked, since the model does not repeat itself on the same "
                        "seed; name a new file"
                    )

    def _rerun(self, keys: list[Any]) -> Generator[tuple[Any, dict[str, Any]], None, None]:
        if not keys:
            return
        numbers = {self._number(key): key for key in keys}
        ready: dict[int, Any] = {}
        end = 0  # of a stretch of consecutive numbers, which can run side by side
        with closing(runner_for(self._model, self._seed, ready, self._executor)) as runner:
            for number, key in numbers.items():
                end = max(end, number)
                while end in numbers:
                    end += 1
                while number not in ready:
                    if time.monotonic() > self._deadline:
                        raise self._unchecked("--max-seconds ran out")
                    runner.work(number, end, end)
                output = ready.pop(number)
                if isinstance(output, Failure):
                    raise self._unchecked(f"{self._name(key)} failed: {output.problem}")
                yield key, _parts(output)

    def _name(self, key: Any) -> str:
        design, index = self._journal.split(key)
        return f"replication {index}" if design is None else f"replication {index} of {design!r}"

    def _refusal(self, key: Any, evidence: str) -> InputError:
        return InputError(
            f"{self._journal.path} holds the outputs of another model, or of this one before a "
            f"change: {self._name(key)} {evidence}; name a new file"
        )

    def _unchecked(self, cause: str) -> InputError:
        return InputError(
            f"{self._journal.path} is from another folder or other code, and its outputs could not "
            f"be checked by running some again: {cause}"
        )


def _parts(output: Any, name: str = "") -> dict[str, Any]:
    """Its numbers and series, by a name for each."""
    if isinstance(output, Pair):
        named = {"(first)": output.first, "(second)": output.second}
    elif isinstance(output, dict):
        named = output
    else:
        return {name: output}
    parts = {}
    for key, value in named.items():
        parts.update(_parts(value, f"{key} {name}".strip()))
    return parts


def _numbers(part: Any) -> Any:
    """As they are stored, with NaN for whatever is not finite. None for text."""
    try:
        values = np.asarray(part, float)
    except (TypeError, ValueError, OverflowError):
        return None
    return np.where(np.isfinite(values), values, np.nan)


def _same(first: Any, second: Any) -> bool:
    a = _numbers(first)
    b = _numbers(second)
    if a is None or b is None:
        return bool(to_json(first) == to_json(second))
    return a.shape == b.shape and np.allclose(a, b, rtol=_ROUNDING, atol=0, equal_nan=True)


def _extremes(parts: dict[Any, dict[str, Any]]) -> Iterator[Any]:
    """The keys with the least and the greatest of each output: a change to a tail shows there."""
    lows: dict[str, dict[Any, float]] = {}
    highs: dict[str, dict[Any, float]] = {}
    for key, its_parts in parts.items():
        for name, part in its_parts.items():
            values = _numbers(part)
            if values is not None and not np.isnan(values).all():
                lows.setdefault(name, {})[key] = np.nanmin(values)
                highs.setdefault(name, {})[key] = np.nanmax(values)
    for name in lows:
        yield min(lows[name], key=lows[name].__getitem__)
        yield max(highs[name], key=highs[name].__getitem__)


def _change(name: str, stored: Any, now: Any) -> str:
    which = f" for {name}" if name else ""
    return (
        f"gave {reprlib.repr(to_json(stored))}{which}, and gives {reprlib.repr(to_json(now))} now"
    )

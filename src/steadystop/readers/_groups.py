"""Noticing that rows are of several groups: series in long format, scenarios or a sweep.

A column sets groups apart if it changes as a design does and not as a measure does: with the
runs, within one step, or in a fixed pattern. Pooling is refused if the measures differ too.
"""

import math
import shlex
from dataclasses import dataclass, field

import numpy as np

from steadystop._errors import InputError
from steadystop.readers._block import Floats, Ints
from steadystop.readers._columns import ColumnSelection
from steadystop.readers._labels import Labels, is_text_code
from steadystop.readers._names import last_word, listing
from steadystop.readers._notes import Notes

_SAMPLE, _STRETCH = 4096, 512  # rows kept of a column, and of each stretch with one value
_MEASURES = 8  # that are compared between groups
_GROUPING = {
    *("name", "metric", "variable", "measure", "quantity", "series", "key", "statistic", "unit"),
    *("scenario", "treatment", "policy", "strategy", "config", "configuration", "variant"),
    *("algorithm", "method", "model", "parameter", "setting", "tag"),
}
# What tells replications, individuals or periods apart, which are meant to be pooled.
_POOLED = {
    *("seed", "id", "run", "rep", "repetition", "replication", "replicate", "iteration", "trial"),
    *("sim", "simulation", "episode", "realization", "chain", "walker", "sample", "agent", "who"),
    *("time", "date", "hour", "day", "week", "month", "year", "epoch", "batch", "block", "period"),
}


class MixedGroups(InputError):
    """The rows are of several groups, and the request does not say what to do with them."""


@dataclass
class _Column:
    declared: bool  # a parameter, by the word of its format
    value: float = math.nan  # of the latest stretch
    start: int = 0
    sample: list[Floats] = field(default_factory=list)
    size: int = 0


class Groups:
    """Samples each watched column, and judges it when the sample is full or the input ends."""

    def __init__(self, labels: Labels, notes: Notes) -> None:
        self._labels, self._notes = labels, notes
        self._columns: dict[str, _Column] = {}
        self._measures: dict[str, int] = {}
        self._rows = 0
        self._before = np.full((3, 1), math.nan)  # the latest row's label, step and run
        self._guessed = self._replicas = False
        self.settled: set[str] = set()
        self.found: dict[str, list[str]] = {}  # the values of each column that sets groups apart
        self.refusing = True

    def add(self, selection: ColumnSelection, values: Floats, groups: Floats, epoch: int) -> None:
        """Take rows, with the number of each one's group under `by`.

        `epoch` changes where the input itself says that another run begins.
        """
        count, context = values.shape[1], None
        for name, slot in selection.watched.items():
            if name in self.settled:
                continue
            column = self._columns.get(name) or _Column(selection.hints.parameters is not None)
            self._columns[name] = column
            if self._rows - column.start >= _STRETCH and (values[slot] == column.value).all():
                continue
            codes = np.where(np.isfinite(values[slot]), values[slot], math.inf)
            index = np.arange(self._rows, self._rows + count)
            changed = codes != np.append(column.value, codes[:-1])
            starts = np.maximum.accumulate(np.where(changed, index, column.start))
            column.value, column.start = codes[-1], starts[-1]
            kept = np.flatnonzero(index - starts < _STRETCH)[: _SAMPLE - column.size]
            if len(kept):
                if context is None:
                    context = self._context(selection, values, groups, epoch)
                column.sample.append(np.vstack([codes[kept], index[kept], context[:, kept]]))
                column.size += len(kept)
            if column.size == _SAMPLE:
                self._judge(name)
        self._before = self._keys(selection, values[:, -1:], epoch)
        self._rows += count

    @np.errstate(all="ignore")
    def close(self) -> None:
        """Judge the columns that are still watched."""
        for name in list(self._columns):
            self._judge(name)

    def _keys(self, selection: ColumnSelection, values: Floats, epoch: int) -> Floats:
        keys = np.zeros((3, values.shape[1]))
        keys[0] = 0 if selection.label is None else values[selection.label]
        keys[1] = math.nan if selection.counter is None else values[selection.counter]
        keys[2] = epoch
        return keys

    def _context(
        self, selection: ColumnSelection, values: Floats, groups: Floats, epoch: int
    ) -> Floats:
        """For each row: whether a run begins, the counter's move, label, group and measures."""
        keys = self._keys(selection, values, epoch)
        moves = np.diff(keys, prepend=self._before)
        self._guessed, self._replicas = selection.guessed, selection.replicas
        context = np.full((4 + _MEASURES, values.shape[1]), math.nan)
        context[0] = (moves[0] != 0) | (moves[2] != 0)
        context[1], context[2], context[3] = moves[1], keys[0], groups
        for slot, name in enumerate(selection.measures[: 2 * _MEASURES]):
            if slot != selection.counter and len(self._measures) < _MEASURES:
                self._measures.setdefault(name, len(self._measures))
            if name in self._measures:
                context[4 + self._measures[name]] = values[slot]
        return context

    def _judge(self, name: str) -> None:
        column = self._columns.pop(name)
        self.settled.add(name)
        sample = np.hstack(column.sample)
        sample = sample[:, np.isfinite(sample[0])]
        codes, index, fresh, moves, labels, groups = sample[:6]
        levels, first, level = np.unique(codes, return_index=True, return_inverse=True)
        if len(levels) < 2 or _follows(level, groups) or last_word(name) == "seed":
            return
        if self._replicas and _follows(level, labels) and _follows(labels, level):
            return
        shown = [self._labels.text(code) for code in levels[np.argsort(first)]]
        if column.declared:
            self._refuse(name, shown, "")
            return
        if 2 * len(levels) > len(codes):
            return
        starts = np.flatnonzero(np.diff(level)) + 1
        rises = np.count_nonzero(moves > 0)
        if self._guessed and (rises < 8 or 3 * np.count_nonzero(moves < 0) > rises):
            moves = np.full_like(moves, math.nan)  # the first column counts nothing
        fresh = np.maximum(fresh, moves < 0)
        text = is_text_code(levels[0])
        fractions = bool((levels % 1).any())
        patterned = len(codes) >= 6 and _is_patterned(level, index, starts, len(levels))
        # Under a counter that goes on, values in turn are the stages or states of one run.
        numbered = self._guessed and np.all(moves[1:] == 1)
        one_run = np.mean((moves[starts] > 0) & (fresh[starts] == 0)) > 0.9 and not numbered
        within_steps = np.mean(moves[starts] == 0) >= 0.4 and (text or patterned)
        with_runs = fresh[starts].all() and fresh.mean() <= 0.5 and len(codes) >= 3 * len(starts)
        runs = len(np.unique(labels))
        with_runs |= 1 < runs <= len(codes) / 3 and _follows(level, labels)
        single = fresh.mean() > 0.9 and runs > len(codes) / 3  # a row a run
        in_blocks = len(starts) + 1 == len(levels) and len(codes) >= 3 * len(levels)
        plain = within_steps or with_runs or last_word(name) in _GROUPING
        designed = plain or (not one_run and (patterned or ((text or single) and in_blocks)))
        if last_word(name) in _POOLED and not within_steps:
            return
        share, measure = max(
            [(0.0, "")]
            + [
                (_explained(sample[6 + row], level, groups, starts), other)
                for other, row in self._measures.items()
                if other != name and (designed or text or in_blocks or single or fractions)
            ]
        )
        spike = not designed and np.sort(np.bincount(level))[-2] < 3  # one level, and odd rows
        if designed and share and last_word(name) not in _POOLED:
            self._refuse(name, shown, f", and {measure!r} differs between them")
        elif (designed and (plain or text)) or (share > 0.5 and len(levels) <= 20 and not spike):
            self.found[name] = shown
            self._notes.add(
                f"rows with different {name!r} ({listing(shown, 4)}) are pooled; "
                f"to keep them apart, use --by {shlex.quote(name)} or --where"
            )

    def _refuse(self, name: str, values: list[str], evidence: str) -> None:
        self.found[name] = values
        word = shlex.quote(name)
        message = (
            f"the rows are of several groups: {name!r} is {listing(values, 4)}{evidence}. "
            f"Get a result for each with --by {word}, choose one with "
            f"--where {shlex.quote(f'{name}={values[0]}')}, or pool them with --pool {word}."
        )
        if self.refusing:
            raise MixedGroups(message)
        self._notes.add(message)


def _follows(values: Floats | Ints, keys: Floats | Ints) -> bool:
    """Whether each key comes with only one value."""
    order = np.argsort(keys, kind="stable")
    return not np.any((keys[order][1:] == keys[order][:-1]) & (np.diff(values[order]) != 0))


def _is_patterned(level: Ints, index: Floats, starts: Ints, count: int) -> bool:
    """Whether the values come as nested loops give them: in turn, or in whole batches of rows."""
    lengths = np.diff(index[[0, *starts]])
    order = level[[0, *starts]]
    if len(lengths) == 1:  # two stretches; the sample shows the length of a short second one
        return bool(len(level) - starts[0] == min(lengths[0], _STRETCH))
    batch = int(np.gcd.reduce(lengths.astype(int)))
    if batch >= 3 and batch ** min(len(lengths), 9) > 1000 and 2 * count <= len(order):
        return True
    return bool(np.ptp(lengths) == 0 and np.array_equal(order[count:], order[:-count]))


def _explained(values: Floats, level: Ints, groups: Floats, starts: Ints) -> float:
    """The share of the variance that lies between the levels; zero if that may be chance."""
    jumps = np.delete(np.diff(values), starts - 1)
    jumps, good = jumps[np.isfinite(jumps)], np.isfinite(values)
    values = _less_means(values[good], groups[good])
    total, within = (float(x @ x) for x in (values, _less_means(values, level[good])))
    count = len(np.unique(level[good]))
    if count < 2 or len(values) <= count or not 0 < total < math.inf:
        return 0.0
    variance = within / (len(values) - count)
    # Neighbours that are alike, as in a first-order autoregression, count for fewer.
    rough = float(jumps @ jumps) / len(jumps) if len(jumps) else 0.0
    inefficiency = max(4 * variance / rough - 1, 1) if rough else 1
    chance = (1 + 6 / math.sqrt(count - 1)) * (count - 1) * variance * inefficiency
    return 1 - within / total if total - within > max(chance, 1e-9 * total) else 0.0


def _less_means(values: Floats, keys: Floats | Ints) -> Floats:
    key = np.unique(keys, return_inverse=True)[1]
    centred: Floats = values - (np.bincount(key, values) / np.bincount(key))[key]
    return centred

"""From a reader's blocks to a run engine, for `analyze`, `run` and `watch`."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from steadystop._errors import InputError
from steadystop.cli._input import Input, suited
from steadystop.cli._session import Session
from steadystop.inputs._arrays import read_array
from steadystop.inputs._batch import Batch, Series
from steadystop.inputs._finite import all_finite
from steadystop.measures import _wording as words
from steadystop.monitors._engine import RunEngine
from steadystop.readers._block import Block
from steadystop.readers._names import listing
from steadystop.readers._reader import Reader
from steadystop.readers.table._columns import MAX_MEASURES
from steadystop.settings._config import Config
from steadystop.settings._measure import (
    Measure,
    has_target,
    needs_times,
    reads_rows,
    renamed,
    with_times,
)
from steadystop.settings._setting import Need

MAX_STREAMS = 1_000


class Feed:
    """Owns the run, whose measures take the names of columns and groups once these are known."""

    def __init__(self, columns: Input, config: Config, session: Session, *lacking: Need) -> None:
        timed = columns.time_column is not None
        if columns.weight_column is not None:
            config = config.overlaid({"weights": columns.weight_column})
        self._weights = config.default().weights  # the column for all measures, as asked for
        if timed and self._weights:
            raise InputError("give --time-column or weights (--weight-column), not both.")
        self._config = config.timed() if timed else config
        self._session = session
        self._own = {"time_weighted": True} if timed else {}  # of a measure that -c adds
        self._configured = [name for name in config.series() if name != self._weights]
        self._given = [k for k in dict.fromkeys(columns.column or ()) if k not in config.measures]
        self.run = self._new_run(self._given)
        self.run.warn_ignored(*lacking)
        every = self.run.every_measure()
        if not timed and any(map(needs_times, every)):
            raise InputError("a time-weighted measure, or a rate, needs --time-column.")
        if timed:
            self._note_untimed()
        self.targeted = any(map(has_target, every))
        request = columns.request(list(dict.fromkeys(self._configured + self._given)))
        self.request = replace(suited(request, every), weights=self._weights)
        self._names: dict[str, str] | None = None  # as asked for -> in the run
        self._each_group: dict[str, Measure] = {}
        self._groups: set[str] = set()
        self._levels: set[str] = set()
        self._begun: set[str] = set()  # the series that have had a value
        self._streams: defaultdict[str, set[str]] = defaultdict(set)  # by group
        session.follow(self.run)

    def _new_run(self, names: list[str]) -> RunEngine:
        return RunEngine(**self._config.measuring(names, **self._own).arguments())

    def _note_untimed(self) -> None:
        """Name the measures that the time column does not weight."""
        by_rule = defaultdict(list)
        for name, measure in self.run.measures.items():
            if not needs_times(measure):
                by_rule["by its weight" if measure.weights else "once"].append(name)
        for rule, names in by_rule.items():
            self._session.note(f"each row counts {rule}, whatever its time, for {listing(names)}")

    def _name(self, found: dict[str, str]) -> dict[str, str]:
        if self._names is None:
            self._names = {name: found.get(name, name) for name in self._given}
            self._refuse_own_weights(found)
            self._names |= {name: name for name in self._configured}
            budget = self.run.budget  # --max-seconds counts from the start
            self.run = self._new_run([self._names[name] for name in self._given])
            if self.request.by:
                self._each_group = self.run.measures
                self.run = RunEngine({}, self.run.default, **vars(budget.settings))
            self.run.budget = budget
            self._session.follow(self.run)
        return self._names

    def _refuse_own_weights(self, found: dict[str, str]) -> None:
        """One column may have been asked for by two spellings, or by name and by position."""
        weights = found.get(self._weights or "")
        if weights is not None and weights in map(found.get, self._given):
            raise InputError(f"{weights!r} holds the weights, so it cannot be measured with them.")

    def _measured(self, reader: Reader, block: Block) -> list[str]:
        weights = reader.found.get(self._weights or "")
        return [name for name in block.columns if name != weights]

    def _add_groups(self, reader: Reader, block: Block) -> None:
        """Give each group its measures, so that none is stopped on before the others are known."""
        default = self.run.default
        measures = self._each_group
        if default:
            measures = dict.fromkeys(self._measured(reader, block), default)
        if self._weights and block.group in self._groups:
            # Left to the default, a column that comes late would miss its group's weights.
            self._add_to_group(block.group, measures)
        if len(reader.meaning.counts) == len(self._groups):
            return
        for group in reader.meaning.counts:
            if group in self._groups:
                continue
            self._groups.add(group)
            if len(self._groups) * len(measures) > MAX_MEASURES:
                raise InputError(
                    f"--by gives more than {MAX_MEASURES:,} results, which is the limit."
                )
            self._add_to_group(group, measures)

    def _add_to_group(self, group: str, measures: dict[str, Measure]) -> None:
        """Add those of the measures that the group does not have yet."""
        in_group = partial(_within, group)
        new = [name for name in measures if in_group(name) not in self.run.states]
        self.run.add_measures({in_group(name): renamed(measures[name], in_group) for name in new})

    def _weigh_by_time(self, series: str) -> None:
        """The format says that the series is a level, whose mean over events would mislead."""
        self._levels.add(series)
        if not self.run.readers(series):
            self.run.add_measures(self.measures_of(series))
        for name, state in self.run.readers(series).items():
            if not with_times(state.rule.measure).time_weighted:
                self._session.note(f"{name!r} is of a level, but each change of it counts once")
            elif not state.accumulators:
                state.rule.measure = with_times(state.rule.measure)

    def batch(self, reader: Reader, block: Block, stream: str = "") -> Batch:
        """The block's observations under the run's names."""
        found = reader.found
        names = self._name(found)
        if block.group:
            self._add_groups(reader, block)
        if names:
            columns = {name: found.get(asked, "") for asked, name in names.items()}
        else:  # nothing was chosen, so every column is measured
            columns = {name: name for name in self._measured(reader, block)}
        if self._weights:
            columns[self._weights] = found.get(self._weights, "")
        every = {}
        for name, column in columns.items():
            if column not in block.columns:
                continue
            name = _within(block.group, name)
            if block.levels and not (self._own or self._weights) and name not in self._levels:
                self._weigh_by_time(name)
            unit = reader.units.get(column, "")  # each copy of a program has its own
            series = self._series(block, column, name, unit)
            if len(series.values.floats):
                every[name] = series
        return Batch(every, stream, from_file=True)

    def _series(self, block: Block, column: str, name: str, unit: str) -> Series:
        """One column, with a gap for each empty cell."""
        readers = self.measures_of(name).values()
        values = block.columns[column]
        rows: Any = slice(None)
        if not all_finite(np.ascontiguousarray(values)):
            bad = values == np.inf if block.sparse else np.isinf(values)
            if bad.any() and any(measure.nan_policy == "raise" for measure in readers):
                raise InputError(f"line {block.lines[bad][0]}: {column!r} is not a finite number.")
            rows = ~np.isnan(values) if block.sparse else np.ones(len(values), bool)
            if not (self._names or name in self._begun):  # it may be a column with no number
                rows &= np.logical_or.accumulate(np.isfinite(values) | bad)
        numbers = read_array(values[rows])._replace(unit=unit)
        if len(numbers.floats):
            self._begun.add(name)
        times = None
        if block.times is not None and any(map(needs_times, readers)):
            times = read_array(block.times[rows])
        return Series(numbers, times, block.lines[rows], in_rows=any(map(reads_rows, readers)))

    def measures_of(self, series: str) -> dict[str, Measure]:
        """The measures that read a series."""
        readers = {name: state.rule.measure for name, state in self.run.readers(series).items()}
        return readers or ({series: self.run.default} if self.run.default else {})

    def add(self, reader: Reader, block: Block, label: str = "", *, finished: bool = False) -> bool:
        """Add a block, as a stream of its own if it is another replication. True means stop."""
        stream = label
        if block.run or not label:
            stream = f"{label} run {block.run + 1}".lstrip()
        self._streams[block.group].add(stream)
        if len(self._streams[block.group]) > MAX_STREAMS:
            raise InputError(
                f"more than {MAX_STREAMS:,} replications, which is the limit for pooling them as "
                "series. `analyze --independent` takes the mean of each."
            )
        batch = self.batch(reader, block, stream)
        return self.run.feed_finished(batch) if finished else self.run.feed(batch)

    def report(self, readers: dict[str, Reader]) -> dict[str, object]:
        """Tell the user what was skipped. Returns the same for the JSON object."""
        skipped: Counter[str] = Counter()
        rules: Counter[str] = Counter()
        left_out: dict[str, str] = {}
        notes: list[str] = []
        for label, reader in readers.items():
            for text in reader.report():
                self._session.note(f"{label}: {text}" if len(readers) > 1 else text)
            account = reader.account()
            skipped.update(account["skipped"])
            rules.update(account["rules"])
            left_out.update(account["left_out"])
            notes += [text for text in account["notes"] if text not in notes]
        levels = [name for name, measure in self.run.measures.items() if measure.time_weighted]
        if self._levels and levels:
            self._session.note(
                f"averaged over time, as the file says of levels: {listing(levels, 8)}"
            )
        self._note_rates(skipped)
        pooled = sum(len(streams) for streams in self._streams.values() if len(streams) > 1)
        if pooled:
            self._session.note(self._pooling(pooled))
        runs = sum(reader.meaning.runs.count for reader in readers.values())
        account = {"skipped": skipped, "rules": rules, "left_out": left_out, "notes": notes}
        return {"runs": runs, **account}

    def _note_rates(self, skipped: Collection[str]) -> None:
        """An empty cell may mean that nothing happened, or that what happened was not recorded."""
        for name, state in self.run.states.items():
            measure = state.measure
            has_rate = needs_times(measure) and not measure.time_weighted
            empty = any(f"empty cells in {series!r}" in skipped for series in state.series)
            if has_rate and empty:
                self._session.note(
                    f"for the rate in {name!r}, a row with an empty cell is left out together with "
                    "its time; if that cell means that nothing happened, write 0 in it, or leave "
                    "out such rows with --where"
                )

    def _pooling(self, runs: int) -> str:
        for state in list(self.run.states.values())[:8]:
            copies = state.rule.kind.copies(state.streams())
            if copies:
                return f"of {runs:,} runs, {words.identical(copies)}"
        return f"pooled {runs:,} independent runs, each with a warm-up of its own"

    def reader(self) -> Reader:
        """For a source that is still being written."""
        return Reader(replace(self.request, live=True))


def _within(group: str, name: str) -> str:
    return f"{name} [{group}]" if group else name

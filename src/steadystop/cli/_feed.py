"""From a reader's blocks to a study, for `analyze`, `run` and `watch`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np

from steadystop._errors import InputError
from steadystop.cli._options import Columns, SeriesTarget, option
from steadystop.cli._session import Session
from steadystop.monitors._settings import Measure
from steadystop.monitors._study import Series
from steadystop.readers._columns import Request
from steadystop.readers._reader import Reader
from steadystop.readers._rows import Block

MAX_STREAMS = 1_000


@dataclass(frozen=True)
class Input:
    """Which columns to read, and how."""

    column: Columns = None
    time_column: Annotated[
        str | None,
        option("Weight each value by the time until the next row.", metavar="NAME"),
    ] = None
    decimal: Annotated[
        Literal["point", "comma"] | None, option("The decimal mark, where the data leave doubt.")
    ] = None


class Feed:
    """Owns the study, whose measures take the columns' names once these are known."""

    def __init__(self, source: Input, target: SeriesTarget, session: Session) -> None:
        self._target, self._session = target, session
        self._timed = source.time_column is not None
        self._given = list(dict.fromkeys(source.column or ()))
        tables = target.settings().measures
        self._configured = [table.get("source", name) for name, table in tables.items()]
        self._given = [name for name in self._given if name not in tables]
        self.study = target.study(self._given, time_weighted=self._timed)
        measures = self.study._measures()
        default = [self.study._default] if self.study._default else []
        every = [*measures.values(), *default]
        if not self._timed and any(measure.time_weighted for measure in every):
            raise InputError("a time-weighted measure needs --time-column.")
        self._strict = {m.source or k for k, m in measures.items() if m.nan_policy == "raise"}
        self.request = Request(
            list(dict.fromkeys(self._configured + self._given)),
            time=source.time_column,
            omit=any(measure.nan_policy == "omit" for measure in every),
            decimal={"point": ".", "comma": ",", None: None}[source.decimal],
            counters=not any(measure._targeted for measure in every),
        )
        self._names: dict[str, str] | None = None  # as asked for -> in the study
        self._streams: set[str] = set()
        session.follow(self.study)

    def _name(self, found: dict[str, str]) -> dict[str, str]:
        if self._names is None:
            self._names = {name: found.get(name, name) for name in self._given}
            self._names |= {name: name for name in self._configured}
            names = [self._names[name] for name in self._given]
            clock = self.study._clock
            self.study = self._target.study(names, time_weighted=self._timed)
            self.study._clock = clock  # --max-seconds counts from the start
            self._session.follow(self.study)
        return self._names

    def series(self, reader: Reader, block: Block) -> Iterator[Series]:
        """The block's observations under the study's names."""
        found = reader.rows.columns.found
        names = self._name(found)
        sources = {name: found.get(asked) for asked, name in names.items()}
        for name, column in (sources or {name: name for name in block.columns}).items():
            if column is None or (values := block.columns.get(column)) is None:
                continue
            timed = any(measure.time_weighted for measure in self.measures_of(name).values())
            times, lines = block.times if timed else None, block.lines
            if not np.isfinite(values).all():
                if name in self._strict and (bad := np.isinf(values)).any():
                    raise InputError(f"line {lines[bad][0]}: {column!r} is not a finite number.")
                there = ~np.isnan(values)
                values, lines = values[there], lines[there]
                times = None if times is None else times[there]
            if len(values):
                yield Series(name, values, times, lines)

    def measures_of(self, source: str) -> dict[str, Measure]:
        """The measures that read a series."""
        if source not in self.study._readers and self.study._default:
            return {source: self.study._default}
        return {name: t.referee.measure for name, t in self.study._readers[source].items()}

    def add(self, reader: Reader, block: Block, source: str = "", *, check: bool = True) -> bool:
        """Add a block, as a stream of its own if it is another replication. True means stop."""
        stream = f"{source} run {block.run + 1}".lstrip() if block.run or not source else source
        self._streams.add(stream)
        if len(self._streams) > MAX_STREAMS:
            raise InputError(
                f"more than {MAX_STREAMS:,} replications, which is the limit for pooling them as "
                "series. `analyze --independent` takes the mean of each."
            )
        series = list(self.series(reader, block))
        if not check:  # a finished series is judged whole, or as far as --max-n
            series = [self._within_budget(one) for one in series]
        return self.study._feed(series, stream, check=check)

    def _within_budget(self, series: Series) -> Series:
        tracks = self.study._readers.get(series.name, {}).values()
        room = self.study._clock.max_n - max((track.n for track in tracks), default=0)
        return Series(series.name, *(a if a is None else a[:room] for a in series[1:]))

    def report(self, readers: dict[str, Reader]) -> dict[str, object]:
        """Tell the user what was skipped. Returns the same for the JSON object."""
        skipped: dict[str, int] = {}
        for source, reader in readers.items():
            for text in reader.report():
                self._session.note(f"{source}: {text}" if len(readers) > 1 else text)
            for what, count in sorted(reader.rows.skipped.items()):
                skipped[what] = skipped.get(what, 0) + count
        if len(self._streams) > 1:
            self._session.note(
                f"pooled {len(self._streams):,} independent runs, each with a warm-up of its own"
            )
        return {"runs": sum(reader.rows.runs for reader in readers.values()), "skipped": skipped}

    def reader(self, replication: str | None = None) -> Reader:
        return Reader(replace(self.request, replication=replication))

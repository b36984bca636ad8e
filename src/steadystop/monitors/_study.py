"""Several named measures that stop together, from one stream or from many independent ones."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from steadystop._errors import InputError, unknown
from steadystop._result import Result, Status
from steadystop.monitors._accumulator import NEVER, TimeCells
from steadystop.monitors._chunk import AnyCells, Chunk, new_cells
from steadystop.monitors._inputs import MAX_TIME, number
from steadystop.monitors._inspection import Inspection
from steadystop.monitors._referee import Clock, Referee, exhausted
from steadystop.monitors._settings import Budget, Measure, callback, confidence_level
from steadystop.monitors._verdict import Snapshot
from steadystop.stats._diagnostics import Diagnostics
from steadystop.stats._interval import bonferroni

OnStop: TypeAlias = Callable[[dict[str, Result]], object] | None
OnChange: TypeAlias = Callable[[str, Result], object] | None


class Series(NamedTuple):
    """Observations under one name, for `Study._feed`."""

    name: str
    values: Any
    times: Any = None
    order: Any = None  # rising places in the sequence of all series; by default 0, 1, 2...


@dataclass(eq=False)
class Track:
    """One measure, with an accumulator for each stream."""

    referee: Referee
    cells: dict[str, AnyCells] = field(default_factory=dict)
    n: int = 0

    def streams(self) -> dict[str, Snapshot]:
        return {name: cells._snapshot() for name, cells in self.cells.copy().items()}


# For single updates: every accumulator that reads a series, and those of them that take times.
Route: TypeAlias = tuple[Sequence[tuple[Track, Any]], Sequence[Any]]
_NO_ROUTE: Route = (), ()


class Study:
    """Watches named measures, and stops when all meet their targets at the same check.

    The intervals of the measures with a target hold jointly at `confidence` (Bonferroni). One
    without a target is only watched. With `default`, an unknown name becomes a measure like it.

    >>> import random
    >>> rng = random.Random(1)
    >>> study = Study({
    ...     "wait": Measure(rel_tol=0.05),
    ...     "long wait": Measure(source="wait", above=2, abs_tol=0.01),
    ... })
    >>> while not study.update("wait", rng.expovariate(1)):
    ...     pass
    >>> study.result()["long wait"].confidence
    0.975
    """

    def __init__(
        self,
        measures: Mapping[str, Measure] | None = None,
        *,
        confidence: float = 0.95,
        max_n: int | None = None,
        max_seconds: float | None = None,
        default: Measure | None = None,
        on_stop: OnStop = None,
        on_change: OnChange = None,
    ) -> None:
        if not measures and default is None:
            raise InputError("a study needs measures, or a default for the names that it is sent")
        if default is not None and (not isinstance(default, Measure) or default.source):
            raise InputError(f"default must be a Measure without a source, not {default!r}")
        callback("on_stop", on_stop)
        callback("on_change", on_change)
        self._confidence = confidence_level(confidence)
        self._clock = Clock(Budget(max_n, max_seconds))
        self._default = default
        self._on_stop = on_stop
        self._on_change = on_change
        self._frozen: dict[str, Result] | None = None
        self._tracks: dict[str, Track] = {}
        self._readers: dict[str, dict[str, Track]] = {}  # by the series that they read
        self._routes: dict[tuple[str, str], Route] = {}  # by series and stream
        for name, measure in (measures or {}).items():
            self._add(name, self._track(name, measure))

    @classmethod
    def from_toml(
        cls, path: str | os.PathLike[str], *, on_stop: OnStop = None, on_change: OnChange = None
    ) -> Self:
        """The study that a config file describes."""
        from steadystop.monitors._config import read_config

        return cls(**read_config(path).arguments(), on_stop=on_stop, on_change=on_change)

    @property
    def stopped(self) -> bool:
        """Whether the run should stop: what `update` returns."""
        return self._frozen is not None

    def update(
        self, name: str, value: float, *, time: float | None = None, stream: str = ""
    ) -> bool:
        """Add one observation to every measure that reads `name`. True means stop, and stays True.

        `time` goes with a time-weighted measure. Each `stream` is an independent run of the model,
        with a warm-up and batches of its own.
        """
        # The short cut is for a known series and a good observation; `_feed` does the rest.
        readers, timed = self._routes.get((name, stream), _NO_ROUTE)
        x = value if type(value) is float else number(value)
        t: Any = time if time is None or type(time) is float else number(time)
        good = x - x == 0 and (t is None) == (not timed)
        for cells in timed:
            good = good and cells._last <= t <= MAX_TIME
        if not (good and readers):
            return self._feed([Series(name, [value], None if time is None else [time])], stream)
        clock = self._clock
        poll = clock.budget.max_seconds is not None
        for track, cells in readers:
            if timed and type(cells) is TimeCells:
                cells.update(t, x)
            else:
                cells.update(x)
            track.n = n = track.n + 1
            if n >= track.referee.due or n >= clock.max_n:
                poll = True
        if poll:
            self._poll()
        return self._frozen is not None

    def update_many(
        self,
        name: str,
        values: Iterable[float],
        *,
        times: Iterable[float] | None = None,
        stream: str = "",
    ) -> bool:
        """Add observations in bulk, exactly as `update` would. If any is refused, none is added."""
        return self._feed([Series(name, values, times)], stream)

    def result(self) -> dict[str, Result]:
        """Each measure's result so far, or at the stop. Safe from any thread; changes nothing."""
        if self._frozen is not None:
            return dict(self._frozen)
        results = self._results()
        slowest = self._slowest(results)
        waiting = f"the study waits for {slowest!r}" if slowest else ""
        return {name: self._tracks[name].referee.live(r, waiting) for name, r in results.items()}

    def holding_up(self) -> str | None:
        """The measure that is farthest from its target, or None if all are met."""
        return self._slowest(self._results() if self._frozen is None else self._frozen)

    def diagnostics(self, name: str) -> Diagnostics | None:
        """Tests of a measure's batch means (in its longest stream), or None if too few."""
        return self._inspect(self._named(name)).diagnostics()

    def resume(
        self,
        targets: Mapping[str, Mapping[str, float]] | None = None,
        *,
        max_n: int | None = None,
        max_seconds: float | None = None,
    ) -> None:
        """Go on after a stop, as `Monitor.resume` does: `resume({"wait": {"rel_tol": 0.01}})`."""
        measures = {}
        for name, target in (targets or {}).items():
            old = self._tracks[self._named(name)].referee.measure
            for key in target.keys() - {"rel_tol", "abs_tol"}:
                raise unknown("tolerance", key, ["rel_tol", "abs_tol"])
            measures[name] = replace(
                old, rel_tol=target.get("rel_tol"), abs_tol=target.get("abs_tol")
            )
        self._clock = self._clock.renewed(self._longest(), max_n, max_seconds)
        for name, track in self._tracks.items():
            track.referee.measure = measures.get(name, track.referee.measure)
            track.referee.schedule(track.n)
        self._share_confidence()
        self._frozen = None

    def restart(self, name: str) -> None:
        """Estimate a measure from its latest change of steady state on."""
        self._tracks[self._named(name)].referee.restart()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, atomically. Call it from the thread that updates."""
        from steadystop.monitors import _checkpoint

        _checkpoint.write(path, _checkpoint.dump(self))

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], *, on_stop: OnStop = None, on_change: OnChange = None
    ) -> Self:
        """Read a checkpoint. Callbacks are not stored, so give them again."""
        from steadystop.monitors import _checkpoint

        return _checkpoint.load(cls, path, on_stop, on_change)

    def __reduce__(self) -> tuple[Any, ...]:
        from steadystop.monitors import _checkpoint

        state = _checkpoint.dump(self)
        return _checkpoint.restore, (type(self), state, self._on_stop, self._on_change)

    def _feed(self, series: Sequence[Series], stream: str = "", *, check: bool = True) -> bool:
        """Add series of distinct names as if their observations came one at a time, by `order`.

        Equal places in the order make a row, which is added whole before a check. If anything is
        refused, nothing is added. New names join first. Without `check` it never stops: for a
        finished series.
        """
        work = self._prepare(series, stream)
        try:
            while check and self._frozen is None:
                # Feed up to the first place at which some measure may be due.
                limit = NEVER
                for track, chunk, order in work:
                    due = min(track.referee.due, self._clock.max_n)
                    index = chunk.done + max(due - track.n, 1) - 1
                    if index < len(chunk.values):
                        limit = min(limit, index if order is None else int(order[index]))
                for track, chunk, order in work:
                    end = limit + 1 if order is None else np.searchsorted(order, limit, "right")
                    track.n += chunk.feed(int(end))
                self._poll()
                if limit == NEVER:
                    break
        finally:
            for track, chunk, _ in work:
                if chunk.done < len(chunk.values):
                    track.n += chunk.feed(len(chunk.values))
        return self._frozen is not None

    def _prepare(self, series: Sequence[Series], stream: str) -> list[tuple[Track, Chunk, Any]]:
        if not isinstance(stream, str):
            raise InputError(f"stream must be a name, not {stream!r}")
        new: dict[str, Track] = {}
        work = []
        for name, values, times, order in series:
            readers = self._readers.get(name)
            if readers is None:
                if self._default is None or name in self._tracks:
                    raise unknown("series", name, self._readers)
                timed = times is not None and self._default.quantile is None
                measure = replace(self._default, time_weighted=True) if timed else self._default
                new[name] = self._track(name, measure)
                readers = {name: new[name]}
            timed = any(track.referee.measure.time_weighted for track in readers.values())
            if timed and times is None:
                raise InputError(f"{name!r} is time-weighted, so each value needs its time")
            if times is not None and not timed:  # it would be averaged over events without a word
                raise InputError(f"{name!r} came with a time, but its measure is not time_weighted")
            for track in readers.values():
                cells = track.cells.get(stream) or new_cells(track.referee.measure)
                try:
                    chunk = Chunk(cells, values, times)
                except InputError as error:
                    raise InputError(f"{name!r}: {error}") from None
                if not hasattr(values, "__len__"):  # an iterator can be read only once
                    values = chunk.values
                if chunk.times is not None:
                    times = chunk.times
                work.append((track, chunk, order))
        for name, track in new.items():
            self._add(name, track)
        for track, chunk, _ in work:
            track.cells[stream] = chunk.cells
        for name, *_ in series:
            if (name, stream) not in self._routes:
                pairs = [(track, track.cells[stream]) for track in self._readers[name].values()]
                timed_cells = [cells for _, cells in pairs if isinstance(cells, TimeCells)]
                self._routes[name, stream] = pairs, timed_cells
        return work

    def _poll(self) -> None:
        """Run the checks that are due. An idle owner calls it too, for the wall-clock budget."""
        if self._frozen is not None:
            return
        if budget := self._clock.out(self._longest()):
            self._freeze({k: exhausted(result, budget) for k, result in self._results().items()})
            return
        met: dict[str, Result] = {}
        all_met = True
        for name, track in self._tracks.items():
            if track.n < track.referee.due:
                continue
            if track.referee.measure._targeted:
                met[name] = track.referee.check(track.streams())
                all_met &= met[name].status is Status.CONVERGED
            elif (change := track.referee.watch(name, track.streams())) and self._on_change:
                self._on_change(name, change)
        if not (met and all_met):
            return
        for name, track in self._tracks.items():
            if track.referee.measure._targeted and name not in met:
                if track.n < track.referee.measure.min_n:
                    return
                met[name] = track.referee.check(track.streams())
                if met[name].status is not Status.CONVERGED:
                    return
        self._freeze(self._results())

    def _finish(self) -> dict[str, Result]:
        """The data have ended: judge all of them, and freeze. After a stop, changes nothing."""
        if self._frozen is None:
            self._frozen = self._results()
        return dict(self._frozen)

    def _freeze(self, results: dict[str, Result]) -> None:
        self._frozen = results
        if self._on_stop:
            self._on_stop(dict(results))

    def _results(self) -> dict[str, Result]:
        tracks = self._tracks.copy()
        return {name: t.referee.verdict(t.streams()).result for name, t in tracks.items()}

    def _inspect(self, name: str) -> Inspection:
        track = self._tracks[name]
        referee, streams = replace(track.referee), track.streams()
        if self._frozen and name in self._frozen:
            return Inspection(referee, streams, self._frozen[name])
        result = referee.live(referee.verdict(streams).result, "the study goes on")
        return Inspection(referee, streams, result)

    def _measures(self) -> dict[str, Measure]:
        return {name: track.referee.measure for name, track in self._tracks.copy().items()}

    def _slowest(self, results: Mapping[str, Result]) -> str | None:
        measures = self._measures()
        lags = {
            name: result.n_needed / result.n if result.n_needed and result.n else np.inf
            for name, result in results.items()
            if measures[name]._targeted and result.status is not Status.CONVERGED
        }
        return max(lags, key=lags.__getitem__, default=None)

    def _longest(self) -> int:
        return max((track.n for track in self._tracks.values()), default=0)

    def _named(self, name: str) -> str:
        if name not in self._tracks:
            raise unknown("measure", name, self._tracks)
        return name

    def _track(self, name: str, measure: Measure) -> Track:
        if not (isinstance(name, str) and name):
            raise InputError(f"a measure's name must be text, not {name!r}")
        if not isinstance(measure, Measure):
            raise InputError(f"{name!r} must be described by a Measure(...), not {measure!r}")
        referee = Referee(measure, self._confidence)
        referee.schedule(0)
        return Track(referee)

    def _add(self, name: str, track: Track) -> None:
        self._tracks[name] = track
        self._readers.setdefault(track.referee.measure.source or name, {})[name] = track
        self._share_confidence()

    def _share_confidence(self) -> None:
        referees = [track.referee for track in self._tracks.values()]
        each = bonferroni(self._confidence, sum(referee.measure._targeted for referee in referees))
        for referee in referees:
            referee.confidence = each if referee.measure._targeted else self._confidence

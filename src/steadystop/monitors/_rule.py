"""When to check one measure, and whether it may stop."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from steadystop._errors import InputError
from steadystop.measures import _wording as words
from steadystop.measures._analysis import Analysis, analyze_streams
from steadystop.measures._estimate import Streams
from steadystop.measures._joint import Joint
from steadystop.measures.kinds import kind_of
from steadystop.measures.kinds._kind import Kind
from steadystop.results._result import VALID, Result, Status, length
from steadystop.settings._measure import Measure, has_target

MOST_WATCHED = 8  # the longest streams; any others are still compared with these


class Change(NamedTuple):
    """The latest change of steady state in one stream."""

    at: int | float
    origin: int | float  # where the estimate starts; a restart moves it to the change


class Watched(NamedTuple):
    """What came of the check of a measure with no target."""

    due: int  # the next one
    change: Result | None = None  # if the steady state has changed


@dataclass
class StoppingRule:
    """Its checks fall at counts that depend on the data alone."""

    measure: Measure
    joint: Joint
    changes: Mapping[str, Change] = field(default_factory=dict)  # by stream; the latest is last
    _kind: Kind | None = field(default=None, init=False, repr=False, compare=False)

    @property
    def confidence(self) -> float:
        return self.joint.level(self.measure)

    @property
    def kind(self) -> Kind:
        kind = self._kind  # every batch asks for it, and it seldom changes
        if kind is None or kind.measure is not self.measure or kind.crowd != self.joint.targets:
            kind = self._kind = kind_of(self.measure, self.joint.targets)
        return kind

    def analyze(self, streams: Streams) -> Analysis:
        """The analysis as it stands. Changes nothing."""
        changes = {name: change for name, change in self.changes.items() if name in streams}
        since = {name: _since(change.origin, streams[name]) for name, change in changes.items()}
        analysis = analyze_streams(
            self.measure, self.confidence, {**streams, **since}, self.joint.targets
        )
        if not changes:
            return analysis

        def mixes_regimes(name: str) -> bool:
            alone = analysis if len(streams) == 1 else self.analyze({name: streams[name]})
            return max(changes[name].origin, alone.fit.deleted) < changes[name].at

        latest = list(changes.values())[-1]
        result = replace(analysis.result, changed_at=latest.at)
        mixed = any(map(mixes_regimes, changes))
        if mixed or result.status not in VALID:
            result = words.changed(result, mixed)
        return analysis._replace(result=result)

    def missing(self, analysis: Analysis) -> int:
        """How many more observations `min_n` asks of a measure that meets its target.

        What is kept must be long enough by itself, or cutting a drift's start would hide it.
        """
        if analysis.result.status is not Status.CONVERGED:
            return 0
        kept = analysis.result.n * analysis.fit.kept / (analysis.fit.deleted + analysis.fit.kept)
        return max(self.measure.min_n - round(kept), 0)

    def live(self, result: Result, waiting: str = "", due: int | None = None) -> Result:
        """`result` as a run that has not stopped reports it: never `converged`."""
        least = self.measure.min_n
        if has_target(self.measure) and result.n < least and result.status in VALID:
            return words.under_min_n(result, int(least))
        if waiting:
            return words.unconfirmed(result, waiting)
        return words.unconfirmed(result, "the next check decides the stop", due)

    def due(self, analysis: Analysis) -> int | None:
        """The next check: part of the way to the forecast, within limits. None if it may stop."""
        status = analysis.result.status
        n = analysis.result.n
        if status is Status.CONVERGED:
            missing = self.missing(analysis)
            return n + missing if missing else None
        least = n * (0.02 if status is Status.RUNNING else 0.08)
        # An allowance for what may be in the data can vanish at any time, so do not wait long.
        # Nor for the worst of many measures, which is largely so by chance.
        most = n / 6 if analysis.fit.wary or self.joint.targets >= 16 else n
        part_of_the_way = (analysis.forecast - n) * 0.4
        return n + math.ceil(min(max(part_of_the_way, least), most))

    def watch(self, name: str, streams: Streams) -> Watched:
        """The check of a measure with no target."""
        changed = False
        too_short = not self.changes  # the stretch after a change grows far sooner than the run
        for stream in sorted(streams, key=lambda stream: -streams[stream].n)[:MOST_WATCHED]:
            last = self.changes.get(stream, Change(0, 0))
            search = self.kind.find_change(_since(last.at, streams[stream]))
            too_short &= search.too_short
            at = search.at
            if at is None:
                continue
            if not self.measure.time_weighted:
                at = round(at)
            change = Change(at, at if self.measure.restart_on_change else last.origin)
            others = {other: it for other, it in self.changes.items() if other != stream}
            self.changes = others | {stream: change}  # anew, since other threads read it
            _log_change(name, stream if len(streams) > 1 else None, at)
            changed = True
        n = sum(summary.n for summary in streams.values())
        due = n + math.ceil(n / (4 if too_short else 25))
        if not changed:
            return Watched(due)
        return Watched(due, replace(self.analyze(streams).result, status=Status.CHANGED))

    def restart(self, streams: Streams) -> None:
        for name, stream in streams.items():  # with a target, only the analysis looks for one
            at = self.analyze({name: stream}).result.changed_at
            if at and name not in self.changes:
                self.changes = {**self.changes, name: Change(at, 0)}
        if not self.changes:
            raise InputError("no change of steady state has been found to restart from")
        self.changes = {name: Change(at, at) for name, (at, _) in self.changes.items()}


def _log_change(name: str, stream: str | None, at: float) -> None:
    import logging

    subject = "The steady state"
    if name:
        subject += f" of {name!r}"
    if stream is not None:
        subject += f" in {stream!r}"
    logging.getLogger("steadystop").warning("%s changed near %s.", subject, length(at))


def _since(position: float, summary: Any) -> Any:
    if not position:
        return summary
    cells_before = math.ceil((position - summary.start) / summary.size)
    return summary.drop(min(cells_before, len(summary)))

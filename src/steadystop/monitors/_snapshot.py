"""Still copies of a run and of one measure: all that a view may read."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from steadystop.inputs._batch import series_batch
from steadystop.inputs._observations import Position
from steadystop.measures._analysis import analyze_sample, analyze_streams
from steadystop.measures._chains import ChainCells
from steadystop.measures._chunk import Chunk
from steadystop.measures._estimate import Streams
from steadystop.measures._joint import Joint, unmet
from steadystop.measures.kinds import kind_of
from steadystop.monitors._rule import StoppingRule
from steadystop.results._result import VALID, Result, Status
from steadystop.results._results import by_urgency, counted
from steadystop.settings._measure import Measure, RunSettings, as_mean, has_target, reads_rows
from steadystop.stats._cells import Cells, Floats
from steadystop.stats._chains import r_hat
from steadystop.stats._diagnostics import Diagnostics, diagnose_cells
from steadystop.stats._independent import moments


class MeasureSnapshot:
    """One measure, with what diagnostics and pictures need."""

    def __init__(self, rule: StoppingRule, streams: Streams, result: Result) -> None:
        self._rule = rule
        self.streams = streams
        self.result = result
        self.measure = rule.measure
        self.kind = kind_of(rule.measure)
        # Show the data as they stood at the stop, without those that came after it.
        n = sum(stream.n for stream in streams.values())
        if n > result.n and result.status in ("converged", "exhausted"):
            self.streams = self._until(result.n / n)

    def series(self) -> list[tuple[Cells, float]]:
        """For each stream: its cells, and the end of its warm-up."""
        return [
            (self.kind.cells(stream), self._rule.analyze({name: stream}).fit.deleted)
            for name, stream in self.streams.items()
        ]

    def history(self, points: int = 24) -> list[Result]:
        """The analysis at earlier lengths, from 1/16 of the run on, and then the result."""
        if not self.result.n or any(change.origin for change in self._rule.changes.values()):
            return [self.result]  # before a restart, the analysis was of another estimate
        shares = np.geomspace(1 / 16, 1, points)[:-1].tolist()
        return [*map(self._earlier, shares), self.result]

    @cached_property
    def diagnostics(self) -> Diagnostics | None:
        """For the longest stream. For a quantile they describe the share below it."""
        if not self.streams:
            return None
        name = max(self.streams, key=lambda name: self.streams[name].n)
        analysis = self._rule.analyze({name: self.streams[name]})
        fit = analysis.fit
        if not (fit.batch_size and fit.error):
            return None
        kept = fit.kept_of(analysis.batched[name])
        # A leftover transient would hide behind the error that it adds, so go by the later half.
        late = self.kind.procedure._replace(auto_warmup=False).fit(kept.drop(len(kept) // 2))
        if late.error:
            found = diagnose_cells(kept, fit.batch_size, late.error / 2**0.5, late.df)
        else:
            found = diagnose_cells(kept, fit.batch_size, fit.error, fit.df)
        if isinstance(kept, ChainCells):
            return replace(found, r_hat=r_hat(kept.kept_draws()))
        return found

    def _earlier(self, share: float) -> Result:
        return analyze_streams(self.measure, self.result.confidence, self._until(share)).result

    def _until(self, share: float) -> Streams:
        return {k: s.head(int(share * len(s))) if len(s) else s for k, s in self.streams.items()}


class SampleSnapshot(MeasureSnapshot):
    """The same for independent values, each of which is a batch."""

    def __init__(self, measure: Measure, values: Floats, result: Result) -> None:
        """`values` are as `Kind.drawn` gives them."""
        if reads_rows(measure):  # its values are linearized already
            measure = replace(as_mean(measure), weights=None)
        measure = replace(measure, time_weighted=False, warmup=0)
        self._sample = Chunk(kind_of(measure), series_batch("", values), [""], Position()).sample()
        y = self._sample.terms[:, 0]
        cells = Cells(y, np.zeros(len(y)), 1, 0, 0.0, 0.0, len(y))
        super().__init__(StoppingRule(measure, Joint(result.confidence)), {"": cells}, result)

    def series(self) -> list[tuple[Cells, float]]:
        return [(self.streams[""], 0)]

    @cached_property
    def diagnostics(self) -> Diagnostics | None:
        cells = self.streams[""]
        sd = moments(cells.means).sd if len(cells) >= 8 else 0
        if not sd:
            return None
        return diagnose_cells(cells, 1, sd / len(cells) ** 0.5, len(cells) - 1)

    def _earlier(self, share: float) -> Result:
        earlier = self._sample.head(int(share * self._sample.n))
        return analyze_sample(self.measure, self.result.confidence, earlier)


@dataclass(frozen=True)
class RunSnapshot:
    """A run, or a set of replications, at one moment. Mappings are by the name of the measure."""

    results: Mapping[str, Result] = field(default_factory=dict)
    measures: Mapping[str, Measure] = field(default_factory=dict)
    holding_up: str | None = None
    settings: RunSettings = field(default_factory=RunSettings)
    copy_measure: Callable[[str], MeasureSnapshot] | None = None  # of a long run, when asked for
    streams: int = 0  # the most that a measure pools
    samples: Mapping[str, Floats] = field(default_factory=dict)  # outputs of replications
    antithetic: bool = False  # each of the samples is of a pair of runs
    ensembles: Mapping[str, Any] = field(default_factory=dict)  # what `welch` returns
    seeds: Sequence[int] = ()
    seconds: float = 0.0
    seconds_left: Mapping[str, float | None] = field(default_factory=dict)
    done: bool = False
    failed: bool = False
    about: Mapping[str, str] = field(default_factory=dict)  # its input and command, for a report

    @property
    def targeted(self) -> list[str]:
        return [name for name, measure in self.measures.items() if has_target(measure)]

    @property
    def has_data(self) -> bool:
        """Whether there is more to it than results."""
        return bool(self.copy_measure or self.samples)

    def detail(self, name: str) -> MeasureSnapshot:
        if self.copy_measure:
            return self.copy_measure(name)
        return SampleSnapshot(self.measures[name], self.samples[name], self.results[name])

    def needed(self, name: str) -> int | None:
        """Until the interval is valid, `n_needed` is the way to an interval, not to the target."""
        result = self.results[name]
        early = result.low is not None and result.n_needed == self.measures[name].min_n
        settled = result.status in VALID or early
        return result.n_needed if has_target(self.measures[name]) and settled else None

    def share(self, name: str) -> float | None:
        """How much of the way to its target a measure has come, if that can be told."""
        needed = self.needed(name)
        return min(self.results[name].n / needed, 1.0) if needed else None

    def missed(self) -> list[str]:
        """The measures whose target is not met."""
        return unmet(self.measures, self.results)

    def straggler(self) -> str | None:
        """The measure that holds the run up, where there are several to choose from."""
        return self.holding_up if len(self.results) > 1 else None

    def urgent(self, most: int) -> list[str]:
        """The `most` measures that matter most, in their own order."""
        targeted = set(self.targeted)

        def rank(name: str) -> tuple[bool, ...]:
            calm = self.results[name].status is not Status.CHANGED
            return name != self.holding_up, calm, name not in targeted

        chosen = set(sorted(by_urgency(self.results), key=rank)[:most])
        return [name for name in self.results if name in chosen]

    def rest(self, shown: Collection[str]) -> str:
        """A count of the measures that are not shown, if there are any."""
        hidden = [self.results[name] for name in self.results.keys() - set(shown)]
        return f"Not shown are {counted(hidden)}." if hidden else ""

    def to_dict(self) -> dict[str, Any]:
        return {
            "metrics": {name: result.to_dict() for name, result in self.results.items()},
            "holding_up": self.holding_up,
            "progress": {
                name: {"share": self.share(name), "seconds_left": self.seconds_left.get(name)}
                for name in self.results
            },
            "seconds": round(self.seconds, 3),
            "done": self.done,
        }

"""The server's half of exactly-once delivery: which messages of which engine are in the study."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count, pairwise
from typing import Any

import numpy as np

from steadystop._errors import InputError
from steadystop.inputs._arrays import Numbers
from steadystop.inputs._batch import Batch, Series
from steadystop.monitors._engine import RunEngine
from steadystop.net import _wire
from steadystop.net._wire import Code, Rejection, Request

SILENT = 10.0  # seconds without a word, after which an engine is taken for dead


@dataclass(eq=False)
class Engine:
    name: str  # of its stream in the study
    applied: int = 0  # messages
    n: int = 0  # observations
    left: bool = False
    refusal: str | None = None
    # The rest is in no checkpoint.
    durable: int = 0
    attempt: int = 0
    route: bytes | None = None
    seen: float = field(default_factory=time.monotonic)
    metrics: set[str] = field(default_factory=set)

    @property
    def state(self) -> str:
        if self.refusal is not None:
            return "refused"
        if self.left:
            return "left"
        return "active" if time.monotonic() - self.seen < SILENT else "silent"


class EngineRegistry:
    def __init__(self, run: RunEngine, log: Callable[[str], object]) -> None:
        self.run = run
        self.engines: dict[bytes, Engine] = {}
        self.counts = Counter(dict.fromkeys(("duplicates", "rejected", "dropped", "denied"), 0))
        self.changes = 0  # rises whenever a checkpoint would differ
        self.joined = 0.0  # when the latest engine did
        self._log = log
        self._failures: set[type] = set()

    def engine(self, request: Request) -> Engine:
        """The sender, which joins if it is new."""
        engine = self.engines.get(request.engine)
        if request.forgotten > (engine.applied if engine else 0):
            raise Rejection(
                Code.LOST,
                f"observations of {request.name!r} that were acknowledged are not here; "
                "the server was restarted without its latest checkpoint",
            )
        if engine is None:
            if len(self.engines) >= _wire.MAX_ENGINES:
                raise Rejection(Code.LIMIT, f"there may be at most {_wire.MAX_ENGINES} engines")
            engine = self.engines[request.engine] = Engine(self._unused(request.name or "engine"))
            self.joined = time.monotonic()
            self._log(f"{engine.name!r} joined")
        if engine.refusal is not None:
            raise Rejection(Code.REFUSED, engine.refusal)
        engine.seen = time.monotonic()
        engine.attempt = request.attempt
        return engine

    def leave(self, request: Request) -> None:
        engine = self.engines.get(request.engine)
        if engine is None or engine.left:
            return
        engine.left = True
        self.changes += 1
        if not engine.applied:
            del self.engines[request.engine]
        if not self.run.stopped:
            last = "" if self.active() else "; no engine is running now"
            self._log(f"{engine.name!r} left after {engine.n:,} observations{last}")

    def active(self) -> bool:
        return any(engine.state == "active" for engine in self.engines.values())

    def apply(self, engine: Engine, request: Request, frames: Sequence[Any]) -> None:
        """Count a DATA message if it is the engine's next. A refusal ends that stream, which
        could only go on with a hole in it."""
        if request.sequence != engine.applied:
            if request.sequence < engine.applied:
                self.counts["duplicates"] += 1
            return
        series = _wire.decode_data(frames)
        self.changes += 1
        new = {name: its for name, its in series.items() if name not in engine.metrics}
        omit = bool(request.flags & _wire.OMIT)
        try:
            if new:
                self._admit(engine, new)
            for piece in _pieces(series, new):
                self._guarded(partial(self.run.feed, Batch(piece, engine.name, omit)))
                engine.n += sum(len(its.values.floats) for its in piece.values())
        except InputError as error:
            engine.refusal = str(error)
            raise Rejection(Code.REFUSED, engine.refusal) from None
        engine.metrics.update(new)
        engine.applied += 1

    def poll(self) -> None:
        """Spend the wall-clock budget, which runs from the first observation."""
        if self.run.n:
            self._guarded(self.run.poll)

    def omits(self) -> bool:
        """Whether every measure skips values that are not finite."""
        return all(measure.nan_policy == "omit" for measure in self.run.every_measure())

    def report(self) -> dict[str, Any]:
        engines = {e.name: {"n": e.n, "state": e.state} for e in list(self.engines.values())}
        return {"stopped": self.run.stopped, "engines": engines, "counts": dict(self.counts)}

    def _guarded(self, step: Callable[[], object]) -> None:
        """A check or a callback that fails must not end the run: the study has counted the
        observations all the same."""
        try:
            step()
        except InputError:
            raise
        except Exception as error:
            if type(error) not in self._failures:
                self._failures.add(type(error))
                logging.getLogger("steadystop").exception("A check failed: %r", error)

    def _admit(self, engine: Engine, new: Mapping[str, Series]) -> None:
        """Check the limits, for names that this engine sends for the first time."""
        run = self.run
        in_rows = [name for name, series in new.items() if series.in_rows]
        if in_rows:
            run.check_row([*in_rows, *engine.metrics])
        unknown = [name for name in new if not run.readers(name)]
        known = {series for state in run.states.values() for series in state.series}
        if unknown and len(known) + len(unknown) > _wire.MAX_METRICS:
            raise InputError(f"there may be at most {_wire.MAX_METRICS} metrics")
        read = [state for name in new for state in run.readers(name).values()]
        added = len(unknown) + sum(engine.name not in state.accumulators for state in read)
        held = sum(len(state.accumulators) for state in run.states.values())
        if added and added + held > _wire.MAX_SERIES:
            raise InputError(f"engines times measures may be at most {_wire.MAX_SERIES:,}")
        if run.adaptable and run.default:
            for name in unknown:
                self._log(f"{name!r} is not among the columns, so it has no target")

    def _unused(self, name: str) -> str:
        """Two engines of one name are still two streams."""
        taken = {engine.name for engine in self.engines.values()}
        taken.update(*(state.accumulators for state in self.run.states.values()))
        names = (f"{name} ({k})" if k > 1 else name for k in count(1))
        return next(candidate for candidate in names if candidate not in taken)


def _pieces(
    message: Mapping[str, Series], new: Mapping[str, Series]
) -> Iterator[Mapping[str, Series]]:
    """Cut a message where each new name first comes. A new measure changes the joint confidence,
    which must not happen sooner because of how the observations were packed."""
    if not new or len(message) == 1:
        yield message
        return
    firsts = {int(series.places[0]) for series in new.values() if series.places is not None}
    for start, end in pairwise(sorted({0, _wire.MAX_FRAME, *firsts})):
        parts = {name: _between(series, start, end) for name, series in message.items()}
        yield {name: part for name, part in parts.items() if len(part.values.floats)}


def _between(series: Series, start: int, end: int) -> Series:
    assert series.places is not None
    part = slice(*np.searchsorted(series.places, [start, end]))
    times = None if series.times is None else Numbers(series.times.floats[part])
    return Series(Numbers(series.values.floats[part]), times, series.places[part], series.in_rows)

"""Monitors of one series.

Each inherits `update` straight from its compiled accumulator, so no Python code runs between
checks.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self, TypeAlias, TypeVar, cast

from steadystop._result import Result, Status
from steadystop.monitors._accumulator import (
    NEVER,
    Accumulator,
    MeanCells,
    SketchCells,
    TimeCells,
    own_update,
)
from steadystop.monitors._chunk import AnyCells, Chunk, cell_arguments
from steadystop.monitors._inspection import Inspection
from steadystop.monitors._referee import Clock, Referee, exhausted
from steadystop.monitors._settings import (
    MIN_N,
    Budget,
    Measure,
    Method,
    NanPolicy,
    Warmup,
    callback,
    confidence_level,
    fraction,
)
from steadystop.monitors._verdict import Snapshot
from steadystop.stats._diagnostics import Diagnostics

Callback: TypeAlias = Callable[[Result], object] | None
_T = TypeVar("_T")
# Without an instance dictionary, Python finds `update` quicker.
_SLOTS = ("_clock", "_frozen", "_on_change", "_on_stop", "_referee")

if TYPE_CHECKING:
    _Host = Accumulator
else:
    _Host = object


class BaseMonitor(_Host):
    """The stop signal and everything around it, to be mixed with an accumulator."""

    if not TYPE_CHECKING:
        __slots__ = ()

    def __init__(
        self,
        rel_tol: float | None = None,
        abs_tol: float | None = None,
        confidence: float = 0.95,
        max_n: int | None = None,
        warmup: Warmup = "auto",
        max_lag1: float = 0.2,
        *,
        max_seconds: float | None = None,
        min_n: int = MIN_N,
        at_most: float | None = None,
        above: float | None = None,
        method: Method = "corrected",
        nan_policy: NanPolicy = "raise",
        restart_on_change: bool = False,
        on_stop: Callback = None,
        on_change: Callback = None,
    ) -> None:
        measure = Measure(
            rel_tol=rel_tol,
            abs_tol=abs_tol,
            warmup=warmup,
            max_lag1=max_lag1,
            min_n=min_n,
            at_most=at_most,
            above=above,
            method=method,
            nan_policy=nan_policy,
            restart_on_change=restart_on_change,
            time_weighted=isinstance(self, TimeCells),
            quantile=self._p if isinstance(self, SketchCells) else None,
        )
        referee = Referee(measure, confidence_level(confidence))
        referee.schedule(0)
        self._set_up(referee, Clock(Budget(max_n, max_seconds)), on_stop, on_change)

    def _set_up(
        self, referee: Referee, clock: Clock, on_stop: Callback, on_change: Callback
    ) -> None:
        callback("on_stop", on_stop)
        callback("on_change", on_change)
        super().__init__(*cell_arguments(referee.measure))
        self._referee = referee
        self._clock = clock
        self._on_stop = on_stop
        self._on_change = on_change
        self._frozen: Result | None = None
        self._arm()

    @property
    def stopped(self) -> bool:
        """Whether the run should stop: what `update` returns."""
        return self._stopped

    def result(self) -> Result:
        """The result so far, or the one at the stop. Safe from any thread; changes nothing."""
        if frozen := self._frozen:
            return frozen
        return self._referee.live(self._referee.verdict(self._streams()).result)

    def diagnostics(self) -> Diagnostics | None:
        """Tests of the batch means, or None while there are too few."""
        return self._inspect().diagnostics()

    def resume(
        self,
        rel_tol: float | None = None,
        abs_tol: float | None = None,
        *,
        max_n: int | None = None,
        max_seconds: float | None = None,
    ) -> None:
        """Go on after a stop, with all that was seen, observations after the stop included.

        Giving either tolerance replaces the whole target. `max_n` counts from the start of the
        run and `max_seconds` from now; a budget that is not given stays, unless it is spent.
        """
        measure = self._referee.measure
        if rel_tol is not None or abs_tol is not None:
            measure = replace(measure, rel_tol=rel_tol, abs_tol=abs_tol)
        self._clock = self._clock.renewed(self._n, max_n, max_seconds)
        self._referee.measure = measure
        self._referee.schedule(self._n)
        self._frozen = None
        self._arm()

    def restart(self) -> None:
        """Estimate from the latest change of steady state on, and forget what came before."""
        self._referee.restart()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, atomically. Call it from the thread that updates."""
        from steadystop.monitors import _checkpoint

        _checkpoint.write(path, _checkpoint.dump(self))

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], *, on_stop: Callback = None, on_change: Callback = None
    ) -> Self:
        """Read a checkpoint. Callbacks are not stored, so give them again."""
        from steadystop.monitors import _checkpoint

        return _checkpoint.load(cls, path, on_stop, on_change)

    def __reduce__(self) -> tuple[Any, ...]:
        from steadystop.monitors import _checkpoint

        state = _checkpoint.dump(self)
        return _checkpoint.restore, (type(self), state, self._on_stop, self._on_change)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.result().status}, {self._n:,} observations>"

    def _streams(self) -> dict[str, Snapshot]:
        return {"": cast("AnyCells", self)._snapshot()}

    def _inspect(self) -> Inspection:
        return Inspection(replace(self._referee), self._streams(), self.result())

    def _arm(self) -> None:
        self._stopped = self._frozen is not None
        self._due = NEVER if self._stopped else min(self._referee.due, self._clock.max_n)
        self._timed = not self._stopped and self._clock.budget.max_seconds is not None

    def _poll(self) -> None:
        referee, change = self._referee, None
        if budget := self._clock.out(self._n):
            self._frozen = exhausted(referee.verdict(self._streams()).result, budget)
        elif self._n < referee.due:
            return
        elif not referee.measure._targeted:
            change = referee.watch("", self._streams())
        elif (result := referee.check(self._streams())).status is Status.CONVERGED:
            self._frozen = result
        self._arm()
        if change and self._on_change:
            self._on_change(change)
        if self._frozen and self._on_stop:
            self._on_stop(self._frozen)

    def _update_many(self, values: Any, times: Any = None) -> bool:
        chunk = Chunk(cast("AnyCells", self), values, times)
        try:
            while chunk.done < len(chunk.values):
                chunk.feed(min(chunk.done + max(self._due - self._n, 0), len(chunk.values)))
                if self._n >= self._due or self._timed:
                    self._poll()
        finally:
            if chunk.done < len(chunk.values):  # a callback raised; the rest still counts
                chunk.feed(len(chunk.values))
        return self._stopped


class SeriesMonitor(BaseMonitor):
    """A monitor whose observations come without times."""

    __slots__ = ()

    def update_many(self, values: Iterable[float]) -> bool:
        """Add observations in bulk, exactly as `update` would one by one.

        If any is refused, none is added. Those past the stop are kept for `resume`.
        """
        return self._update_many(values)

    def watch(self, items: Iterable[_T], key: Callable[[_T], float] | None = None) -> Iterator[_T]:
        """Yield `items` while observing each (or `key(item)`), and end at the stop."""
        if self._stopped:
            return
        update = cast("MeanCells", self).update
        for item in items:
            update(key(item) if key else cast("float", item))
            yield item
            if self._stopped:
                return


class Monitor(SeriesMonitor, MeanCells):
    """Watches the steady-state mean of a series, and says when it is known precisely enough.

    The target is `half_width <= max(rel_tol * abs(estimate), abs_tol)`. With `at_most=c` or
    `above=c`, it estimates that probability. With no target, it watches for a change of steady
    state instead. docs/reference.md lists every argument.

    >>> import random
    >>> rng = random.Random(1)
    >>> monitor = Monitor(rel_tol=0.05)
    >>> while not monitor.update(rng.expovariate(1)):
    ...     pass
    >>> print(monitor.result().status, round(monitor.result().estimate))
    converged 1
    """

    __slots__ = _SLOTS


class QuantileMonitor(SeriesMonitor, SketchCells):
    """Watches the steady-state `p`-quantile of a series. Other arguments are as for `Monitor`.

    >>> import numpy as np
    >>> monitor = QuantileMonitor(0.9, rel_tol=0.01)
    >>> monitor.update_many(np.random.default_rng(1).uniform(0, 10, 50_000))
    True
    >>> round(monitor.result().estimate)
    9
    """

    __slots__ = _SLOTS

    def __init__(self, p: float, rel_tol: float | None = None, *args: Any, **settings: Any) -> None:
        self._p = fraction("p", p)
        super().__init__(rel_tol, *args, **settings)


class TimeWeightedMonitor(BaseMonitor, TimeCells):
    """Watches the time average of a level, such as a queue length. Arguments are as for `Monitor`.

    `warmup` is a span of time from the first update, while `max_n` and `min_n` count updates.
    With `above=c` or `at_most=c`, it estimates that fraction of time.

    >>> monitor = TimeWeightedMonitor(rel_tol=0.05)
    >>> for time, level in [(0, 2), (3, 6), (4, 0)]:
    ...     stop = monitor.update(time, level)
    >>> round(monitor.result().estimate, 9)
    3.0
    """

    __slots__ = _SLOTS

    def update_many(self, times: Iterable[float], values: Iterable[float]) -> bool:
        """Add changes of level in bulk. If any is refused, none is added."""
        return self._update_many(values, times)


own_update(Monitor)
own_update(QuantileMonitor)
own_update(TimeWeightedMonitor)

"""Monitors of one series.

Each is its own compiled accumulator and inherits `update` from it, so no Python code runs between
checks.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, cast

from steadystop.inputs._arrays import DATES, read_series
from steadystop.inputs._batch import Batch, Series, series_batch, value_batch
from steadystop.measures import _accumulator as accumulators
from steadystop.measures._tracing import trace_one
from steadystop.monitors._engine import RunEngine
from steadystop.monitors._face import Face
from steadystop.monitors._one_pass import FITS_IN_CACHE, add_in_one_pass
from steadystop.results._result import Result
from steadystop.settings._keywords import takes_settings
from steadystop.settings._measure import Measure, Warmup, split, target_of
from steadystop.settings._setting import Need
from steadystop.settings._values import fraction
from steadystop.stats._cells import Floats
from steadystop.stats._diagnostics import Diagnostics

Callback: TypeAlias = Callable[[Result], object] | None
_T = TypeVar("_T")
_SLOTS = ("_callbacks", "_run")  # without an instance dictionary, Python finds `update` quicker

if TYPE_CHECKING:
    _Host = accumulators.Accumulator
else:
    _Host = object


class BaseMonitor(Face, _Host):
    """A run of one nameless measure, to be mixed with an accumulator."""

    __slots__ = ()

    def __init__(
        self,
        rel_tol: float | None = None,
        abs_tol: float | None = None,
        confidence: float = 0.95,
        max_n: int | None = None,
        warmup: Warmup = Measure.warmup,
        max_lag1: float = Measure.max_lag1,
        *,
        on_stop: Callback = None,
        on_change: Callback = None,
        **settings: Any,
    ) -> None:
        own, shared = split(settings)
        own |= {"warmup": warmup, "max_lag1": max_lag1, **self._kind()}
        measure = Measure(rel_tol=rel_tol, abs_tol=abs_tol, **own)
        run = RunEngine({"": measure}, confidence=confidence, max_n=max_n, **shared)
        state = run.states[""]
        state.accumulators[""] = state.rule.kind.new_accumulator(self)
        self._attach(run, on_stop, on_change)
        run.warn_ignored()

    def result(self) -> Result:
        """The result so far, or the one at the stop. Safe from any thread; changes nothing."""
        return self._run.snapshot().results[""]

    def diagnostics(self) -> Diagnostics | None:
        """Tests of the batch means, or None while there are too few."""
        return self._run.detail("").diagnostics

    def resume(
        self,
        rel_tol: float | None = None,
        abs_tol: float | None = None,
        *,
        max_n: int | None = None,
        max_seconds: float | None = None,
    ) -> None:
        """Go on after a stop, with all that was seen, observations after the stop included.

        `rel_tol` or `abs_tol` replaces the whole target. `max_n` counts from the start of the run
        and `max_seconds` from now; a budget that is not given stays, unless it is spent.
        """
        run = self._counted_run()
        budget = run.budget.renewed(self._n, max_n, max_seconds)
        run.retarget({"": target_of(rel_tol, abs_tol)}, budget)
        self._arm()

    def restart(self) -> None:
        """Estimate from the latest change of steady state on, and forget what came before."""
        self._run.restart("")

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.result().status}, {self._n:,} observations>"

    __str__ = __repr__

    def _kind(self) -> dict[str, Any]:
        """The settings that the class stands for."""
        return {}

    def _attach(self, run: RunEngine, on_stop: Any, on_change: Any) -> None:
        super()._attach(run, on_stop, on_change)
        if on_stop is not None:
            run.on_stop = lambda results: on_stop(results[""])
        if on_change is not None:
            run.on_change = lambda _, result: on_change(result)
        rule = run.states[""].rule
        self._program = trace_one(rule.kind)
        self._omit = rule.measure.nan_policy == "omit"
        self._arm()

    def _arm(self) -> None:
        """Tell the compiled `update` what to return, and when to call `_poll`."""
        run = self._run
        self._stopped = run.stopped
        self._due = run.due(run.states[""])
        self._clocked = run.clocked and not run.stopped
        self._dated = DATES in run.units.values()

    def _counted_run(self) -> RunEngine:
        """The compiled `update` counts for itself alone."""
        self._run.states[""].n = self._n
        return self._run

    def _poll(self) -> None:
        if self._n < self._due and not self._run.budget.out(self._n):
            return
        run = self._counted_run()
        try:
            run.poll([run.states[""]])
        finally:
            self._arm()

    def _update_slowly(self, value: Any, times: list[Any] | None) -> bool:
        return self._feed(value_batch("", value, times))

    def _feed(self, batch: Batch) -> bool:
        try:
            return self._counted_run().feed(batch)
        finally:
            self._arm()


class SeriesMonitor(BaseMonitor):
    """A monitor whose observations come without times."""

    __slots__ = ()

    def update_many(self, values: Iterable[float]) -> bool:
        """Add `values` in bulk, exactly as `update` would one by one.

        If any is refused, none is added. Those past the stop are kept for `resume`. They must
        follow each other in time: for the walkers of one step, use `ArrayMonitor(chains=True)`.
        """
        series = read_series(values)
        if not series.unit and self._add_quickly(series.floats):
            return self._stopped
        return self._feed(Batch({"": Series(series)}))

    def watch(self, items: Iterable[_T], key: Callable[[_T], float] | None = None) -> Iterator[_T]:
        """Yield `items` while observing each, or what `key` makes of it, and end at the stop."""
        if self._stopped:
            return
        update = cast("accumulators.MeanAccumulator", self).update
        for item in items:
            update(key(item) if key else cast("float", item))
            yield item
            if self._stopped:
                return

    def _add_quickly(self, values: Floats) -> bool:
        """A short cut for what is plainly in order. False, with nothing changed, for the rest."""
        return self._add_if_ordinary(values, None)


@takes_settings("quantile", Need.ROWS)
class Monitor(SeriesMonitor, accumulators.MeanAccumulator):
    """Watches the steady-state mean of a series, and says when it is known precisely enough.

    The target is `half_width <= max(rel_tol * abs(estimate), abs_tol)`. With `at_most` or `above`,
    it estimates that probability. With no target, it watches for a change of steady state instead.

    Parameters
    ----------
    {settings}
    on_stop, on_change
        Called with the `Result` at the stop, and at a change of steady state.

    Examples
    --------
    >>> import random
    >>> rng = random.Random(1)
    >>> monitor = Monitor(rel_tol=0.05)
    >>> while not monitor.update(rng.expovariate(1)):
    ...     pass
    >>> print(monitor.result().status, round(monitor.result().estimate))
    converged 1
    """

    __slots__ = _SLOTS
    _STORED_AS = "Monitor"

    def _add_quickly(self, values: Floats) -> bool:
        if len(values) < FITS_IN_CACHE or self._program is not None or self._clocked:
            return self._add_if_ordinary(values, None)
        added = add_in_one_pass(self, self._run, values)
        self._arm()
        return added


@takes_settings("quantile", Need.ROWS)
class QuantileMonitor(SeriesMonitor, accumulators.SketchAccumulator):
    """Watches a steady-state quantile of a series, and says when it is known precisely enough.

    Parameters
    ----------
    p
        The share of observations below the quantile: 0.5 for the median.
    {settings}
    at_most, above
        Refused: they are other measures than a quantile.
    on_stop, on_change
        Called with the `Result` at the stop, and at a change of steady state.

    Examples
    --------
    >>> import numpy as np
    >>> monitor = QuantileMonitor(0.9, rel_tol=0.01)
    >>> monitor.update_many(np.random.default_rng(1).uniform(0, 10, 50_000))
    True
    >>> round(monitor.result().estimate)
    9
    """

    __slots__ = _SLOTS
    _STORED_AS = "QuantileMonitor"

    def __init__(self, p: float, *args: Any, **settings: Any) -> None:
        self._p = fraction("p", p)
        super().__init__(*args, **settings)

    def _kind(self) -> dict[str, Any]:
        return {"quantile": self._p}


@takes_settings("quantile", Need.ROWS)
class TimeWeightedMonitor(BaseMonitor, accumulators.TimeAccumulator):
    """Watches the time average of a level, such as a queue length.

    `warmup` is a span of time from the first update, while `max_n` and `min_n` count updates.
    With `above` or `at_most`, it estimates that fraction of time.

    Parameters
    ----------
    {settings}
    on_stop, on_change
        Called with the `Result` at the stop, and at a change of steady state.

    Examples
    --------
    >>> monitor = TimeWeightedMonitor(rel_tol=0.05)
    >>> for time, level in [(0, 2), (3, 6), (4, 0)]:
    ...     stop = monitor.update(time, level)
    >>> round(monitor.result().estimate, 9)
    3.0
    """

    __slots__ = _SLOTS
    _STORED_AS = "TimeWeightedMonitor"

    def update_many(self, times: Iterable[float], values: Iterable[float]) -> bool:
        """Add changes to `values` at `times`, in bulk. If any is refused, none is added."""
        batch = series_batch("", values, times)
        series = batch.series[""]
        if series.times is not None and not (series.values.unit or series.times.unit):
            added = self._add_if_ordinary(series.values.floats, series.times.floats)
            if added:
                return self._stopped
        return self._feed(batch)

    def _kind(self) -> dict[str, Any]:
        return {"time_weighted": True}


for _monitor in (Monitor, QuantileMonitor, TimeWeightedMonitor):
    accumulators.own_method(_monitor, "update")

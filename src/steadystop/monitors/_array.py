"""Every element of an array at once."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from steadystop._errors import InputError
from steadystop.inputs._arrays import Numbers, read_array
from steadystop.inputs._batch import Batch, Series, new_units
from steadystop.inputs._observations import Position
from steadystop.inputs._tables import check_order, check_same_labels, element_names, labels_of
from steadystop.measures._accumulator import NEVER
from steadystop.measures._arrays import ArrayAccumulator, Element
from steadystop.measures._chunk import Chunk
from steadystop.measures._memory import position
from steadystop.measures._tracing import trace_one
from steadystop.measures.kinds import kind_of
from steadystop.monitors._engine import RunEngine
from steadystop.monitors._face import Face
from steadystop.monitors._intake import check_name
from steadystop.monitors._state import MeasureState
from steadystop.monitors._study import OnChange, OnStop
from steadystop.results._results import Results
from steadystop.settings._keywords import takes_settings
from steadystop.settings._measure import (
    MIN_N,
    Measure,
    given_warmup,
    has_target,
    overlay,
    split,
    target_of,
)
from steadystop.settings._setting import Need, given
from steadystop.settings._values import flag
from steadystop.stats._diagnostics import Diagnostics
from steadystop.stats._drift import suspects

MAX_VALUES = 1_000_000  # in one step, over all chains


@takes_settings("quantile", Need.ROWS)
class ArrayMonitor(Face):
    """Watches the mean of every element of an array, and stops when all are precise enough.

    The intervals hold jointly at `confidence`. `n`, `warmup`, `min_n` and `max_n` count steps.

    Parameters
    ----------
    names
        One for each element, in C order. By default, their indices.
    chains
        Axis 0 of a step is the chains or walkers of a sampler, which need not be independent.
        `min_n` is then 3000 over their number, unless it is given.
    {settings}
    on_stop
        Called at the stop with what `result` gives.
    on_change
        Called with an element's name and `Result` when its steady state changes.

    Examples
    --------
    >>> import numpy as np
    >>> rng, monitor = np.random.default_rng(1), ArrayMonitor(rel_tol=0.02, names=["a", "b"])
    >>> while not monitor.update(rng.normal([5, 7])):
    ...     pass
    >>> [round(result.estimate) for result in monitor.result().values()]
    [5, 7]
    """

    _STORED_AS = "ArrayMonitor"

    def __init__(
        self,
        rel_tol: float | None = None,
        abs_tol: float | None = None,
        confidence: float = 0.95,
        max_n: int | None = None,
        *,
        names: Iterable[str] | None = None,
        chains: bool = False,
        on_stop: OnStop = None,
        on_change: OnChange = None,
        **settings: Any,
    ) -> None:
        own, shared = split(settings)
        self._names = None if names is None else _distinct(names)
        self._chains = flag("chains", chains)
        self._labels: list[str] = []  # of the first step that had any
        self._shape: tuple[int, ...] | None = None
        self._direct: tuple[int, ...] | None = None  # the shape of a step that needs no preparing
        measure = Measure(rel_tol=rel_tol, abs_tol=abs_tol, **own)
        run = RunEngine({}, measure, confidence=confidence, max_n=max_n, **shared)
        self._attach(run, on_stop, on_change)
        run.warn_ignored()

    def update(self, array: Any) -> bool:
        """Add one step's `array`; the first fixes the shape. True means stop, and stays True."""
        if type(array) is np.ndarray and array.shape == self._direct and array.dtype == float:
            whole = self._whole
            if whole.rows.add_array(array.ravel()):
                whole.n += 1
                if whole.n >= self._due or self._run.clocked:
                    self._poll()
                return self._run.stopped
        step = read_array(array)
        misfit = None if step.misfit is None else step.misfit._replace(row=0)
        steps = Numbers(step.floats[None], unit=step.unit, misfit=misfit)
        return self._add(steps, labels_of(array))

    def update_many(self, arrays: Any) -> bool:
        """Add the steps along axis 0 of `arrays`, as `update` would; none if any is refused."""
        steps = read_array(arrays)
        if not steps.floats.ndim:
            raise InputError("update_many takes an array with the steps along axis 0")
        if not len(steps.floats):
            return self.stopped
        if steps.floats.ndim == 1:  # any labels are those of the steps
            return self._add(steps, [])
        return self._add(steps, list(steps.labels) or labels_of(arrays))

    def result(self) -> Results:
        """Each element's result so far, or at the stop, in C order. Safe from any thread."""
        return Results(self._run.snapshot().results)

    def holding_up(self) -> str | None:
        """The element that is farthest from its target or its `min_n`, or None if all are met."""
        return self._run.snapshot().holding_up

    def diagnostics(self, name: str | None = None) -> Diagnostics | None:
        """Tests of the element `name`, if there are several; with chains, also R-hat."""
        if name is None and len(self._run.states) != 1:
            raise InputError(f"name one of the {len(self._run.states):,} elements")
        return self._run.detail(name or next(iter(self._run.states))).diagnostics

    def resume(
        self,
        rel_tol: float | None = None,
        abs_tol: float | None = None,
        *,
        max_n: int | None = None,
        max_seconds: float | None = None,
    ) -> None:
        """Go on, with `rel_tol`, `abs_tol`, `max_n` and `max_seconds` as for a `Monitor`."""
        target = target_of(rel_tol, abs_tol)
        run = self._counted()
        measure = replace(self._measure, **overlay({}, target))
        budget = run.budget.renewed(run.n, max_n, max_seconds)
        run.retarget(dict.fromkeys(run.states, target), budget)
        run.default = measure
        self._arm()

    def restart(self, name: str) -> None:
        """Estimate the element `name` from its latest change of steady state on."""
        self._run.restart(name)

    @property
    def _measure(self) -> Measure:
        return self._run.default or Measure()

    def _add(self, steps: Numbers, labels: list[str], finished: bool = False) -> bool:
        check_order(labels, self._names or ())
        check_same_labels(labels, self._labels)
        shape = steps.floats.shape[1:]
        self._check_shape(shape)
        batch = Batch({"": Series(steps)})
        units = new_units(batch, self._run.units)
        before = Position() if self._shape is None else position(self._whole.rows)
        chunk = Chunk(kind_of(self._measure), batch, [""], before)
        if self._shape is None:
            self._begin(shape, chunk.length if finished else 0)
        self._run.units |= units
        self._labels = self._labels or labels
        whole = self._whole
        try:
            while chunk.done < chunk.length and not finished:
                whole.add(chunk.take(chunk.done + max(self._due - whole.n, 1)))
                self._poll()
        finally:  # what follows a callback that raised still counts
            whole.add(chunk.take())
        return self.stopped

    def _check_shape(self, shape: tuple[int, ...]) -> None:
        if self._shape is not None and shape != self._shape:
            raise InputError(f"a step has shape {shape}, but the first had {self._shape}")
        if self._chains and not shape:
            raise InputError("with chains=True, axis 0 of a step is the chains, so it is an array")
        if not 0 < math.prod(shape) <= MAX_VALUES:
            raise InputError(f"a step has from 1 to {MAX_VALUES:,} values, not shape {shape}")

    def _begin(self, shape: tuple[int, ...], steps: int = 0) -> None:
        """Make the measures and their memory. `steps` is as for `ArrayAccumulator`."""
        measure = self._measure
        chains = shape[0] if self._chains else 0
        names = element_names(shape[1:] if chains else shape, self._names)
        if chains and "min_n" not in given(measure):
            measure = replace(measure, min_n=math.ceil(MIN_N / chains))
        self._whole = ArrayAccumulator(int(given_warmup(measure)), len(names), chains, steps)
        if not self._run.states:  # else they were stored
            self._run.add_measures(dict.fromkeys(names, measure))
        for index, state in enumerate(self._run.states.values()):
            state.accumulators[""] = Element(self._whole, index)
        self._shape = shape
        if not chains and trace_one(kind_of(measure)) is None:
            self._direct = shape
        self._arm()

    def _counted(self) -> RunEngine:
        for state in self._run.states.values():
            state.n = self._whole.n
        return self._run

    def _arm(self) -> None:
        dues = (state.due for state in self._run.states.values())
        self._due = NEVER if self.stopped else min(*dues, NEVER, self._run.max_n)

    def _poll(self) -> None:
        whole = self._whole
        if self.stopped or not (whole.n >= self._due or self._run.budget.out(whole.n)):
            return
        run = self._counted()
        states = list(run.states.values())
        try:
            if has_target(self._measure):
                run.poll(states, whole.n)
            else:
                self._watch(states)
        finally:
            self._arm()

    def _watch(self, states: list[MeasureState]) -> None:
        """Few elements are worth a search for a change."""
        whole = self._whole
        means = whole.rows.columns(slice(whole.width), copy=False).means
        try:
            self._run.poll([states[index] for index in suspects(means)], whole.n)
        finally:
            for state in states:
                state.due = math.ceil(whole.n * 1.2)

    def _dump(self) -> dict[str, Any]:
        from steadystop.monitors import _schema

        whole = None if self._shape is None else self._whole
        array = _schema.dump_array(self._names, self._labels, self._chains, self._shape, whole)
        return super()._dump() | {"array": array}

    def _load(self, stored: Any) -> None:
        from steadystop.monitors import _schema

        array = stored.array
        self._names = array.names
        self._chains = array.chains
        self._labels = array.labels
        self._shape = None
        self._direct = None
        if array.shape is not None:
            self._check_shape(array.shape)
            self._begin(array.shape)
            _schema.load_array(array, self._whole, len(self._run.states))


def finished_array(steps: Numbers, **settings: Any) -> RunEngine:
    """All of a finished array, with no check on the way."""
    monitor = ArrayMonitor(**settings)
    monitor._add(steps, [], finished=True)  # noqa: SLF001
    return monitor._counted()  # noqa: SLF001


def _distinct(names: Iterable[str]) -> list[str]:
    """In C order, if they are an array."""
    flat = [check_name(name) for name in np.ravel(list(names)).tolist()]
    if isinstance(names, str) or len(set(flat)) < len(flat):
        raise InputError("names must be a different name for each element")
    return flat

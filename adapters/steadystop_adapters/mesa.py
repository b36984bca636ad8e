"""Mesa: observe a model after each step, and end its run at the stop."""

from __future__ import annotations

import math
import warnings
from functools import cached_property, partial
from typing import Any

import mesa

from steadystop import InputError
from steadystop_adapters import _mesa_reporters, _sink

__all__ = ["attach"]


def attach(
    model: mesa.Model,
    target: _sink.Sink,
    reporter: _mesa_reporters.Reporters,
    *,
    simulator: Any = None,
) -> None:
    """Feed `target` (a monitor, study or client) what `reporter` gives after each `model` step.

    It is a model reporter in any form that Mesa's `DataCollector` takes; the name of an attribute,
    a method or a reporter of the model's own collector; or a mapping of names to those. The stop
    ends `run_model`, `run_for` and `run_until`. Before Mesa 3.5, give the `simulator` that runs the
    model, unless the model has it as an attribute.

    >>> from steadystop import Monitor
    >>> class Dice(mesa.Model):
    ...     def step(self):
    ...         self.throw = self.random.randint(1, 6)
    >>> model = Dice()
    >>> monitor = Monitor(rel_tol=0.05)
    >>> attach(model, monitor, "throw")
    >>> model.run_model()
    >>> print(monitor.result().status)
    converged
    """
    if not (isinstance(model, mesa.Model) and hasattr(model, "running")):
        raise InputError("attach takes a mesa.Model, after its super().__init__() has run")
    reporters = _mesa_reporters.by_name(reporter)
    _sink.check(target, reporters)
    if not (simulator is None or _is_simulator(simulator)):
        raise InputError(f"simulator must be an ABMSimulator or a DEVSimulator, not {simulator!r}")
    sampler = _sink.Sampler(model, target)
    for name, each in reporters.items():
        sampler.add(name, each, _mesa_reporters.reader(model, each))
    sampler.claim()
    if not hasattr(model, "_steadystop"):
        model._steadystop = _StepWatcher(model)  # Mesa itself holds callbacks only weakly
    model._steadystop.samplers.append(sampler)
    if not hasattr(model, "_advance_time"):  # through which a later Mesa's simulators run
        for each in filter(_is_simulator, [simulator, *vars(model).values()]):
            each.run_until = partial(model._steadystop.simulate, each)


def _is_simulator(thing: object) -> bool:
    return hasattr(type(thing), "run_next_event")


class _StepWatcher:
    """`model.step` stays as it is: an `ABMSimulator` schedules the next step only after that."""

    def __init__(self, model: Any) -> None:
        self.samplers: list[_sink.Sampler] = []
        self._model = model
        self._looks = 0
        self._stop = False  # the latest look said so
        self._cleared = False  # `running` is False only because of the stop
        model.run_model = self.run_model
        if hasattr(model, "_advance_time"):  # Mesa 3.5, where step() is one way of several
            from mesa.time import Priority, Schedule

            schedule = Schedule(interval=1.0, start=math.floor(model.time) + 1.0)
            model.schedule_recurring(self.observe, schedule, Priority.LOW)
            model._advance_time = partial(self._run, model, type(model)._advance_time)
        else:
            self._step = model._user_step
            model._user_step = self.step

    def observe(self) -> None:
        model = self._model
        stop = False
        for sampler in self.samplers:
            stop |= sampler.observe(model)
        self._looks += 1
        if stop and self._stop:
            warnings.warn(
                "the model runs on after the stop: check model.running in a loop of your own, "
                "or give attach the simulator",
                stacklevel=1,
            )
        self._stop = stop
        if stop and model.running:
            model.running = False
            self._cleared = True

    def step(self, *args: Any, **options: Any) -> None:
        self._restore()
        self._step(*args, **options)
        self.observe()

    def run_model(self, *args: Any, **options: Any) -> Any:
        self._stop = False
        self._restore()
        return type(self._model).run_model(self._model, *args, **options)

    def simulate(self, simulator: Any, end_time: float) -> None:
        if simulator.model is self._model:
            self._run(simulator, type(simulator).run_until, end_time)
        else:  # it has been reset, and set up for another model
            type(simulator).run_until(simulator, end_time)

    def _restore(self) -> None:
        if self._cleared:
            self._model.running = True
            self._cleared = False

    def _run(self, clock: Any, advance: Any, end: float) -> None:
        """Mesa's event loops take no notice of `running`, so they get a step's time at a call."""
        self._stop = False
        self._restore()
        while True:
            looks = self._looks
            tick = clock.time // 1 + 1  # of the clock's own type
            advance(clock, min(tick, end))
            if clock.time == tick and looks == self._looks and not self._model.steps:
                self.observe()  # a DEVSimulator makes no steps, and its setup clears our event
            if self._stop or clock.time >= end:
                return


class _Feed:
    """Stored pickles name this class. It holds the `target` and the `name` of a series."""

    target: _sink.Sink
    name: str


class _Watcher(_StepWatcher):
    """Stored pickles name this class. It holds `feeds` in the place of samplers."""

    feeds: list[tuple[Any, _Feed]]

    @cached_property
    def samplers(self) -> list[_sink.Sampler]:  # type: ignore[override]
        """Made at the first use, since the model is not yet whole while the pickle opens."""
        samplers = []
        for reporter, feed in self.feeds:
            read = reporter
            if isinstance(reporter, str):
                read = partial(_mesa_reporters.read_attribute, reporter)
            sampler = _sink.Sampler(self._model, feed.target)
            sampler.add(feed.name, reporter, read)
            samplers.append(sampler)
        return samplers

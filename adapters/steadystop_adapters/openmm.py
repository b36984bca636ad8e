"""OpenMM: observe a simulation every few steps, and end `simulation.step` at the stop."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, partial, wraps
from numbers import Real
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import openmm
from openmm import app, unit

from steadystop import InputError, Monitor, QuantileMonitor, Study
from steadystop_adapters import _claims, _sink

__all__ = ["attach"]

_LABORATORY_UNITS = (unit.gram, unit.gram / unit.milliliter, unit.mole / unit.liter)
_FAR_APART = 1e15  # no choice of prefixes sets two units so far apart, but Avogadro's number does


def attach(
    simulation: app.Simulation,
    target: _sink.Sink,
    *series: _sink.Choice,
    interval: int = 100,
    prefix: str = "",
) -> Callable[[], None]:
    """Feed `target` (a monitor, study or client) from a `simulation`, every `interval` steps.

    The `series` are "potential_energy" (the default), "kinetic_energy", "total_energy" (kJ/mol),
    "temperature" (K), "volume" (nm³) and "density" (g/mL); a function of the `State`; or a mapping
    of names to those. A function's `Quantity` stays in the unit that it first has, reduced if its
    factors cancel, and that unit is logged. A study or client gets each under its name, after
    `prefix`.

    The stop ends `step`, `runForClockTime` and `Metadynamics.step`. Returns a function that
    detaches, so that the simulation can go on unwatched.
    """
    if not isinstance(simulation, app.Simulation):
        raise InputError(
            f"attach takes an openmm.app.Simulation, not a {type(simulation).__name__}"
        )
    _sink.check_interval(interval)
    known = _quantities(simulation)
    chosen = _sink.by_name(target, series or ["potential_energy"])
    sampler = _sink.Sampler(simulation, target)
    for name, choice in chosen.items():
        read = _sink.reader(target, choice, known)
        series_unit = _SeriesUnit(target, prefix + name, announce=callable(choice))
        sampler.add(prefix + name, choice, partial(series_unit.read_number, read))
    _release_removed_reporters(simulation)
    sampler.claim()
    reporter = _Reporter(target, sampler, interval)
    if any(callable(choice) for choice in chosen.values()):
        reporter.include += ["positions", "velocities", "forces"]
    simulation.reporters.append(reporter)
    simulation._steadystop_reporters.append(reporter)
    _make_metadynamics_stop()
    step = simulation.step
    run_for = simulation.runForClockTime

    def step_until_stop(steps: int) -> None:
        reporter.begin_run(simulation)
        with suppress(_LeaveStepLoop):
            step(steps)

    def run_until_stop(
        time: Any, checkpointFile: Any = None, stateFile: Any = None, checkpointInterval: Any = None
    ) -> None:
        reporter.begin_run(simulation)
        try:
            run_for(time, checkpointFile, stateFile, checkpointInterval)
        except _LeaveStepLoop:  # save what the end of the time would have
            if checkpointFile is not None:
                simulation.saveCheckpoint(checkpointFile)
            if stateFile is not None:
                simulation.saveState(stateFile)

    def detach() -> None:
        if reporter in simulation.reporters:
            simulation.reporters.remove(reporter)
        sampler.release()

    # Closures will do here, since OpenMM can neither copy nor pickle a simulation.
    simulation.step = step_until_stop
    simulation.runForClockTime = run_until_stop
    return detach


def _release_removed_reporters(simulation: Any) -> None:
    """Scripts often detach by emptying `simulation.reporters`."""
    remaining = []
    for reporter in getattr(simulation, "_steadystop_reporters", []):
        if reporter in simulation.reporters:
            remaining.append(reporter)
        else:
            reporter.sampler.release()
    simulation._steadystop_reporters = remaining


@cache
def _make_metadynamics_stop() -> None:
    """`Metadynamics.step` calls `simulation.step` in a loop, and takes no notice of an early end.

    A simulation does not know its `Metadynamics`, so the method is wrapped in the class, once.
    """
    step = app.Metadynamics.step

    @wraps(step)
    def step_until_stop(self: Any, simulation: Any, steps: int) -> None:
        if not hasattr(simulation, "_steadystop_reporters"):
            step(self, simulation, steps)
            return
        while steps > 0:
            # One turn of OpenMM's own loop, so that the bias grows exactly as it would.
            turn = min(steps, self.frequency - simulation.currentStep % self.frequency)
            step(self, simulation, turn)
            steps -= turn
            if any(isinstance(each, _Reporter) and each.stop for each in simulation.reporters):
                return

    app.Metadynamics.step = step_until_stop


class _LeaveStepLoop(Exception):
    """A reporter has no other way to end OpenMM's loop."""


class _Reporter:
    """An OpenMM reporter that feeds the target."""

    def __init__(self, target: object, sampler: _sink.Sampler, interval: int) -> None:
        self.stop = False
        self.include = ["energy"]
        self.sampler = sampler
        self._target = target
        self._interval = interval

    def begin_run(self, simulation: Any) -> None:
        if self.stop and self in simulation.reporters and getattr(self._target, "stopped", True):
            _claims.warn(
                "the simulation runs on after the stop, so this run ends at its first reading: "
                "check target.stopped in a loop of your own, or resume or detach first"
            )
        self.stop = False

    def describeNextReport(self, simulation: Any) -> dict[str, Any]:
        if self.stop:  # not in `report`, so that the other reporters still get the last step
            raise _LeaveStepLoop
        steps = self._interval - simulation.currentStep % self._interval
        return {"steps": steps, "periodic": False, "include": self.include}

    def report(self, simulation: Any, state: Any) -> None:
        self.stop = self.sampler.observe(state)


class _SeriesUnit:
    """Keeps a series in the unit of its first value.

    OpenMM's own system of units is molar, so in that a pressure of 1 bar would be 1e-25.
    """

    def __init__(self, target: object, name: str, announce: bool) -> None:
        self._target = target
        self._name = name
        self._announce = announce
        self._notes = _claims.notes(target, name)  # a later `attach` goes on in the same unit

    def read_number(self, read: _sink.Reader, state: Any) -> Any:
        value = read(state)
        if unit.is_quantity(value):
            return self._convert(value)
        if isinstance(value, Real) and value == 0:  # the same in any unit, as of an empty sum
            return value
        first = self._notes.setdefault("unit", None)
        if first is not None and not _is_openmms_own(first):
            raise InputError(f"{self._name!r} is in {first}, but {value!r} has no unit")
        return value

    def _convert(self, quantity: Any) -> Any:
        if "unit" not in self._notes:
            chosen = _reduced(quantity.unit)
            if isinstance(self._target, Monitor | QuantileMonitor | Study):
                self._begin(self._target, chosen)
            self._notes["unit"] = chosen
        first = self._notes["unit"]
        if first is None:
            if not _is_openmms_own(quantity.unit):
                raise InputError(
                    f"{self._name!r} began without a unit, but now has {quantity.unit}"
                )
            return quantity.value_in_unit(quantity.unit)
        if not quantity.unit.is_compatible(first):
            raise InputError(f"{self._name!r} is in {first}, and cannot take {quantity.unit}")
        if self._announce:
            self._announce = False
            logging.getLogger("steadystop").warning(
                "steadystop: %r is in %s, and so are its estimate and abs_tol", self._name, first
            )
        return quantity.value_in_unit(first)

    def _begin(self, target: Monitor | QuantileMonitor | Study, chosen: Any) -> None:
        if not _is_openmms_own(chosen) and self._has_values_without_a_unit(target):
            _claims.warn(
                f"{self._name!r} now comes in {chosen}, but its earlier values have no unit. In a "
                "checkpoint of format 1 or 2 they are in OpenMM's own: go back to it, and have the "
                "function return quantity.value_in_unit_system(unit.md_unit_system)"
            )
        self._tell_unit(target, chosen)

    def _tell_unit(self, target: Monitor | QuantileMonitor | Study, chosen: Any) -> None:
        """By an empty array, so that a checkpoint keeps the unit and refuses another."""
        nothing = unit.Quantity(np.empty(0), chosen)
        if isinstance(target, Study):
            target.update_many(self._name, nothing)
        else:
            target.update_many(nothing)

    def _has_values_without_a_unit(self, target: Monitor | QuantileMonitor | Study) -> bool:
        """A target does not show its unit, but a copy of one that has it refuses any other."""
        results = target.result()
        result = results.get(self._name) if isinstance(results, Mapping) else results
        if result is None or not result.estimate:  # 0 is the same in any unit
            return False
        with TemporaryDirectory() as folder:  # a deep copy would take the user's callbacks along
            target.save(Path(folder, "copy"))
            twin = type(target).load(Path(folder, "copy"))
        try:
            self._tell_unit(twin, unit.furlong)
        except InputError:
            return False
        return True


def _reduced(given: Any) -> Any:
    """The unit for a series whose first value is in the `given` one.

    OpenMM cancels only factors of one dimension, so arithmetic leaves units such as Da nm²/(ps² J).
    """
    factors = _count_factors(given)
    usual = _usual_unit(given)
    if factors == 1 or usual is None:
        return given
    ratio = given.conversion_factor_to(usual)
    if _count_factors(usual) < factors or max(ratio, 1 / ratio) > _FAR_APART:
        return usual
    return given


def _count_factors(compound: Any) -> int:
    return len(list(compound.iter_base_or_scaled_units()))


def _usual_unit(given: Any) -> Any:
    """The unit of the same dimension that is made of kJ/mol or bar, and nm, ps and K, or None."""
    for each in _LABORATORY_UNITS:
        if given.is_compatible(each):
            return each
    powers = dict(given.iter_base_dimensions())
    mass = powers.get(unit.mass_dimension, 0)
    amount = powers.get(unit.amount_dimension, 0)
    if amount == -mass:
        with_mass = unit.kilojoule_per_mole**mass
    elif amount == 0:
        with_mass = unit.bar**mass
    else:
        return None
    return with_mass * (given / with_mass).in_unit_system(unit.md_unit_system)


def _is_openmms_own(of_series: Any) -> bool:
    """Whether it is the unit in which OpenMM takes a plain number: nm, ps, kJ/mol, K and so on."""
    factor = unit.Quantity(1.0, of_series).value_in_unit_system(unit.md_unit_system)
    return math.isclose(factor, 1)


def _degrees_of_freedom(system: Any, masses: list[float]) -> int:
    """As OpenMM's `StateDataReporter` counts them. A particle without mass does not move."""
    count = 3 * sum(mass > 0 for mass in masses)
    for index in range(system.getNumConstraints()):
        first, second, _ = system.getConstraintParameters(index)
        if masses[first] > 0 or masses[second] > 0:
            count -= 1
    if any(isinstance(force, openmm.CMMotionRemover) for force in system.getForces()):
        count -= 3
    return count


def _quantities(simulation: Any) -> dict[str, _sink.Reader]:
    system = simulation.system
    masses = [system.getParticleMass(i) / unit.dalton for i in range(system.getNumParticles())]
    total_mass = sum(masses) * unit.dalton
    degrees_of_freedom = _degrees_of_freedom(system, masses)

    def temperature(state: Any) -> Any:
        # An integrator with a thermostat for each part, as for Drude particles, knows better.
        integrator = simulation.context.getIntegrator()
        if hasattr(integrator, "computeSystemTemperature"):
            return integrator.computeSystemTemperature()
        quantity = 2 * state.getKineticEnergy() / (degrees_of_freedom * unit.MOLAR_GAS_CONSTANT_R)
        return quantity.in_units_of(unit.kelvin)

    def density(state: Any) -> Any:
        quantity = total_mass / state.getPeriodicBoxVolume() / unit.AVOGADRO_CONSTANT_NA
        return quantity.in_units_of(unit.gram / unit.milliliter)

    return {
        "potential_energy": lambda state: state.getPotentialEnergy(),
        "kinetic_energy": lambda state: state.getKineticEnergy(),
        "total_energy": lambda state: state.getPotentialEnergy() + state.getKineticEnergy(),
        "temperature": temperature,
        "volume": lambda state: state.getPeriodicBoxVolume(),
        "density": density,
    }

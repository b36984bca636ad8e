"""OpenMM: observe a simulation every few steps, and end `simulation.step` at the stop."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import openmm
from openmm import app, unit

from steadystop import InputError
from steadystop_adapters import _sink

__all__ = ["attach"]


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
    of names to those. A quantity with units is taken in OpenMM's own: nm, ps, kJ/mol, K. A study
    or client gets each under its name, after `prefix`.

    The stop ends `step` and `runForClockTime`. Returns a function that detaches, so that the
    simulation can go on unwatched.
    """
    if not isinstance(simulation, app.Simulation):
        raise InputError(
            f"attach takes an openmm.app.Simulation, not a {type(simulation).__name__}"
        )
    _sink.check_interval(interval)
    known = _quantities(simulation)
    chosen = _sink.named(series or ["potential_energy"])
    plain = [{name: it if isinstance(it, str) else partial(_unitless, it)} for name, it in chosen]
    reporter = _Reporter(_sink.sampler(target, plain, known, prefix), interval)
    if any(callable(each) for _, each in chosen):
        reporter.include += ["positions", "velocities", "forces"]
    simulation.reporters.append(reporter)
    step = simulation.step
    run_for = simulation.runForClockTime

    def step_until_stop(steps: int) -> None:
        reporter.stop = False
        with suppress(_LeaveStepLoop):
            step(steps)

    def run_until_stop(
        time: Any, checkpointFile: Any = None, stateFile: Any = None, checkpointInterval: Any = None
    ) -> None:
        reporter.stop = False
        try:
            run_for(time, checkpointFile, stateFile, checkpointInterval)
        except _LeaveStepLoop:  # save what the end of the time would have
            if checkpointFile is not None:
                simulation.saveCheckpoint(checkpointFile)
            if stateFile is not None:
                simulation.saveState(stateFile)

    simulation.step, simulation.runForClockTime = step_until_stop, run_until_stop
    return lambda: simulation.reporters.remove(reporter)


class _LeaveStepLoop(Exception):
    """A reporter has no other way to end OpenMM's loop."""


class _Reporter:
    def __init__(self, observe: Callable[[Any], bool], interval: int) -> None:
        self.stop = False
        self.include = ["energy"]
        self._observe = observe
        self._interval = interval

    def describeNextReport(self, simulation: Any) -> dict[str, Any]:
        if self.stop:  # not in `report`, so that the other reporters still get the last step
            raise _LeaveStepLoop
        steps = self._interval - simulation.currentStep % self._interval
        return {"steps": steps, "periodic": False, "include": self.include}

    def report(self, simulation: Any, state: Any) -> None:
        self.stop = self._observe(state)


def _unitless(read: _sink.Reader, state: Any) -> Any:
    value = read(state)
    return value.value_in_unit_system(unit.md_unit_system) if unit.is_quantity(value) else value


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
        return 2 * state.getKineticEnergy() / (degrees_of_freedom * unit.MOLAR_GAS_CONSTANT_R)

    def density(state: Any) -> Any:
        quantity = total_mass / state.getPeriodicBoxVolume() / unit.AVOGADRO_CONSTANT_NA
        return quantity.value_in_unit(unit.gram / unit.milliliter)

    readers: dict[str, _sink.Reader] = {
        "potential_energy": lambda state: state.getPotentialEnergy(),
        "kinetic_energy": lambda state: state.getKineticEnergy(),
        "total_energy": lambda state: state.getPotentialEnergy() + state.getKineticEnergy(),
        "temperature": temperature,
        "volume": lambda state: state.getPeriodicBoxVolume(),
        "density": density,
    }
    return {name: partial(_unitless, read) for name, read in readers.items()}

"""ASE: observe molecular dynamics every few steps, and end `run` and `irun` at the stop."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing
from operator import methodcaller
from typing import Any

from ase import units
from ase.md.md import MolecularDynamics

from steadystop import InputError
from steadystop_adapters import _sink
from steadystop_adapters._hooks import Replaced

__all__ = ["attach"]


def _density(atoms: Any) -> Any:
    kilograms_per_cubic_metre = (
        atoms.get_masses().sum() / atoms.get_volume() * units.m**3 / units.kg
    )
    return kilograms_per_cubic_metre / 1000


def _pressure(atoms: Any) -> Any:
    normal_stresses = atoms.get_stress(include_ideal_gas=True)[:3]
    return -normal_stresses.mean() / units.GPa


_QUANTITIES: dict[str, _sink.Reader] = {
    "potential_energy": methodcaller("get_potential_energy"),
    "kinetic_energy": methodcaller("get_kinetic_energy"),
    "total_energy": methodcaller("get_total_energy"),
    "temperature": methodcaller("get_temperature"),
    "volume": methodcaller("get_volume"),
    "density": _density,
    "pressure": _pressure,
}


def attach(
    dynamics: MolecularDynamics,
    target: _sink.Sink,
    *series: _sink.Choice,
    interval: int = 1,
    prefix: str = "",
) -> Callable[[], None]:
    """Feed `target` (a monitor, study or client) from `dynamics`, every `interval` steps.

    The `series` are "potential_energy" (the default), "kinetic_energy", "total_energy" (eV),
    "temperature" (K), "volume" (Å³), "density" (g/cm³) and "pressure" (GPa); a function of the
    `Atoms`; or a mapping of names to those. A study or client gets each under its name, after
    `prefix`. Returns a function that detaches, so that the dynamics can go on unwatched.
    """
    if not isinstance(dynamics, MolecularDynamics):
        raise InputError(
            f"attach takes molecular dynamics, such as Langevin, not a {type(dynamics).__name__}"
        )
    _sink.check_interval(interval)
    sampler = _sink.Sampler(dynamics, target)
    for name, choice in _sink.by_name(target, series or ["potential_energy"]).items():
        sampler.add(prefix + name, choice, _sink.reader(target, choice, _QUANTITIES))
    sampler.claim()
    watcher = _DynamicsWatcher(dynamics, sampler, interval)
    dynamics.irun = watcher.irun
    if type(dynamics).run is MolecularDynamics.run:  # which, before ASE 3.27, has its own loop
        dynamics.run = watcher.run
    return watcher.detach


class _DynamicsWatcher:
    """Takes the place of `irun`, since an observer of ASE's cannot end a run."""

    def __init__(self, dynamics: Any, sampler: _sink.Sampler, interval: int) -> None:
        self._dynamics = dynamics
        self._sampler = sampler
        self._interval = interval
        self._irun = Replaced(dynamics, "irun")
        self._attached = True

    def detach(self) -> None:
        self._attached = False
        self._sampler.release()

    def irun(self, *args: Any, **options: Any) -> Iterator[bool]:
        dynamics = self._dynamics
        start = dynamics.nsteps  # the first turn comes before any step
        with closing(self._irun(*args, **options)) as turns:
            for complete in turns:
                stop = False
                due = dynamics.nsteps > start and dynamics.nsteps % self._interval == 0
                if due and self._attached:
                    stop = self._sampler.observe(dynamics.atoms)
                yield complete
                if stop:
                    return

    def run(self, steps: int = 50) -> bool:
        complete = False
        for turn in self._dynamics.irun(steps):
            complete = bool(turn)
        return complete

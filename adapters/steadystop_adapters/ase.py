"""ASE: observe molecular dynamics every few steps, and end `run` and `irun` at the stop."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

from ase import units
from ase.md.md import MolecularDynamics

from steadystop import InputError
from steadystop_adapters import _sink

__all__ = ["attach"]

_QUANTITIES: dict[str, _sink.Reader] = {
    "potential_energy": lambda atoms: atoms.get_potential_energy(),
    "kinetic_energy": lambda atoms: atoms.get_kinetic_energy(),
    "total_energy": lambda atoms: atoms.get_total_energy(),
    "temperature": lambda atoms: atoms.get_temperature(),
    "volume": lambda atoms: atoms.get_volume(),
    "density": lambda atoms: (
        atoms.get_masses().sum() / atoms.get_volume() * units.m**3 / units.kg / 1000
    ),
    "pressure": lambda atoms: -atoms.get_stress(include_ideal_gas=True)[:3].mean() / units.GPa,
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
    observe = _sink.sampler(target, series or ["potential_energy"], _QUANTITIES, prefix)
    irun = dynamics.irun
    attached = True

    def detach() -> None:
        nonlocal attached
        attached = False

    def irun_until_stop(*args: Any, **options: Any) -> Iterator[bool]:
        """An observer cannot end a run: only leaving `irun` does."""
        start = dynamics.nsteps  # the first turn comes before any step
        with closing(irun(*args, **options)) as turns:
            for complete in turns:
                due = dynamics.nsteps > start and dynamics.nsteps % interval == 0
                stop = due and attached and observe(dynamics.atoms)
                yield complete
                if stop:
                    return

    def run(steps: int = 50) -> bool:
        complete = False
        for turn in dynamics.irun(steps):
            complete = bool(turn)
        return complete

    dynamics.irun = irun_until_stop
    if type(dynamics).run is MolecularDynamics.run:  # which, before ASE 3.27, has its own loop
        dynamics.run = run
    return detach

"""An Einstein crystal in ASE, stopped when its potential energy is known to 5%."""

import numpy as np
from ase import units
from ase.build import bulk
from ase.calculators.harmonic import SpringCalculator
from ase.md.langevin import Langevin

from steadystop import Monitor
from steadystop_adapters.ase import attach

atoms = bulk("Cu", cubic=True) * 2
atoms.calc = SpringCalculator(atoms.positions.copy(), k=5.0)
rng = np.random.default_rng(1)
dynamics = Langevin(
    atoms, 10 * units.fs, temperature_K=300, friction=0.02 / units.fs, fixcm=False, rng=rng
)

monitor = Monitor(rel_tol=0.05)
attach(dynamics, monitor, "potential_energy")
dynamics.run(10**9)

exact = 1.5 * len(atoms) * units.kB * 300
print(f"potential energy in eV (exactly {exact:.3f})\n{monitor.result()}")

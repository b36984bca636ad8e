"""Liquid argon in OpenMM, stopped when its potential energy is known to 0.5%."""

import itertools

import openmm
from openmm import app, unit

from steadystop import Monitor
from steadystop_adapters.openmm import attach

side, spacing = 4, 0.37  # atoms along an edge, and nm between them
system, force = openmm.System(), openmm.NonbondedForce()
system.setDefaultPeriodicBoxVectors(
    *(side * spacing * openmm.Vec3(*v) for v in ((1, 0, 0), (0, 1, 0), (0, 0, 1)))
)
force.setNonbondedMethod(force.CutoffPeriodic)
force.setCutoffDistance(0.7 * unit.nanometer)
for _ in range(side**3):
    system.addParticle(39.95 * unit.dalton)
    force.addParticle(0, 0.34 * unit.nanometer, 0.996 * unit.kilojoule_per_mole)
system.addForce(force)

integrator = openmm.LangevinMiddleIntegrator(120 * unit.kelvin, 2 / unit.picosecond, 0.02)
integrator.setRandomNumberSeed(1)
platform = openmm.Platform.getPlatformByName("Reference")  # the quickest for so few atoms
simulation = app.Simulation(app.Topology(), system, integrator, platform)
grid = itertools.product(range(side), repeat=3)
simulation.context.setPositions([spacing * openmm.Vec3(*place) for place in grid])

monitor = Monitor(rel_tol=0.005)
attach(simulation, monitor, "potential_energy", interval=2)
simulation.step(10**9)

print(f"potential energy in kJ/mol, after {simulation.currentStep:,} steps\n{monitor.result()}")

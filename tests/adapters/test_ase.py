import copy
import pickle

import numpy as np
import pytest
from ase import units
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.md.andersen import Andersen
from ase.md.nptberendsen import NPTBerendsen
from ase.md.verlet import VelocityVerlet

from steadystop import InputError, Measure, Monitor, Study
from steadystop_adapters.ase import attach

KINDS = {
    VelocityVerlet: {},
    Andersen: {"temperature_K": 300, "andersen_prob": 0.1},
    NPTBerendsen: {"temperature_K": 300, "pressure_au": 0, "compressibility_au": 1},
}


def copper(kind=VelocityVerlet):
    atoms, rng = bulk("Cu", cubic=True), np.random.default_rng(1)
    atoms.calc = EMT()
    atoms.set_momenta(rng.normal(size=(4, 3)))
    return kind(atoms, 5 * units.fs, **KINDS[kind], **{"rng": rng} if kind is Andersen else {})


@pytest.mark.parametrize("kind", KINDS)
def test_it_stops_resumes_and_changes_nothing(kind):
    dynamics, bare, monitor, energies = copper(kind), copper(kind), Monitor(max_n=4), []
    detach = attach(dynamics, monitor, interval=2)
    dynamics.attach(lambda: energies.append(dynamics.atoms.get_potential_energy()), 2)
    dynamics.run(10**9)
    assert dynamics.nsteps == 8
    monitor.resume(max_n=6)
    assert [dynamics.nsteps for _ in dynamics.irun(10**9)] == [8, 9, 10, 11, 12]
    assert monitor.result().estimate == pytest.approx(np.mean(energies[1:]))
    detach()
    detach()
    dynamics.run(5)
    bare.run(17)
    assert dynamics.atoms.positions == pytest.approx(bare.atoms.positions)


def test_the_series_have_their_units():
    dynamics, study = copper(), Study(default=Measure())
    names = ("potential_energy", "kinetic_energy", "total_energy", "temperature", "volume")
    attach(dynamics, study, *names, "density", "pressure", {"atoms": len})
    dynamics.run(1)
    found = {name: result.estimate for name, result in study.result().items()}
    assert found["total_energy"] == pytest.approx(
        found["potential_energy"] + found["kinetic_energy"]
    )
    assert found["kinetic_energy"] == pytest.approx(6 * units.kB * found["temperature"])
    assert (found["atoms"], found["density"]) == pytest.approx((4, 8.96), rel=0.01)
    squeezed = dynamics.atoms.copy()
    squeezed.calc = EMT()
    squeezed.set_cell(squeezed.cell * (1 - 1e-6) ** (1 / 3), scale_atoms=True)
    work = (squeezed.get_potential_energy() - found["potential_energy"]) / 1e-6
    pressure = (work + 2 / 3 * found["kinetic_energy"]) / found["volume"]
    assert found["pressure"] == pytest.approx(pressure * 160.218, rel=1e-3)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_runs_and_detaches_by_itself(clone):
    dynamics, monitor, study = copper(), Monitor(max_n=3), Study(default=Measure())
    detach = attach(dynamics, monitor)
    attach(dynamics, study, "density", "temperature")
    twin, its_monitor, its_detach = clone((dynamics, monitor, detach))
    twin.run(100)
    assert (twin.nsteps, its_monitor.result().n) == (3, 3)
    assert (dynamics.nsteps, monitor.result().n, len(study.result())) == (0, 0, 0)
    its_detach()
    twin.run(2)
    dynamics.run(100)
    assert (twin.nsteps, dynamics.nsteps) == (5, 3)
    assert monitor.result() == its_monitor.result()


@pytest.mark.filterwarnings("error::UserWarning")
def test_two_functions_do_not_share_a_series_unnoticed():
    dynamics, study = copper(), Study(default=Measure())
    detach = attach(dynamics, study, "volume", lambda atoms: 1.0)
    with pytest.raises(InputError, match="'value' has another source"):
        attach(dynamics, study, lambda atoms: 2.0)
    detach()
    attach(dynamics, study, "volume")
    with pytest.warns(UserWarning, match="pooled"):
        attach(dynamics, study, lambda atoms: 2.0)


def test_atoms_are_refused():
    with pytest.raises(InputError, match="such as Langevin, not a Atoms"):
        attach(copper().atoms, Monitor())

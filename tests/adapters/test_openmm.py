import io

import numpy as np
import openmm
import pytest
from openmm import app, unit

from steadystop import InputError, Measure, Monitor, Study
from steadystop_adapters.openmm import attach

SERIES = ("potential_energy", "kinetic_energy", "total_energy", "temperature", "volume", "density")


def trapped(prepare=None):
    """Four particles on springs, two of them joined by a rod."""
    system, springs = openmm.System(), openmm.CustomExternalForce("50 * (x^2 + y^2 + z^2)")
    for i in range(4):
        system.addParticle(10)
        springs.addParticle(i)
    system.addForce(springs)
    system.addForce(openmm.CMMotionRemover(1000))
    system.addConstraint(0, 1, 0.1)
    if prepare:
        prepare(system)
    integrator = openmm.LangevinMiddleIntegrator(300, 5, 0.02)
    integrator.setRandomNumberSeed(3)
    platform = openmm.Platform.getPlatformByName("Reference")
    simulation = app.Simulation(app.Topology(), system, integrator, platform)
    simulation.context.setPositions([(0.1 * i, 0, 0) for i in range(4)])
    return simulation


def logged(simulation, interval):
    names = ("potentialEnergy", "kineticEnergy", "totalEnergy", "temperature", "volume", "density")
    reporter = app.StateDataReporter(log := io.StringIO(), interval, **dict.fromkeys(names, True))
    simulation.reporters.append(reporter)
    return lambda: np.loadtxt(io.StringIO(log.getvalue()), delimiter=",")


def test_it_agrees_with_openmms_own_log_which_is_whole_and_unchanged():
    simulation, study = trapped(), Study(default=Measure(warmup=0), max_n=50)
    attach(simulation, study, *SERIES, interval=7)
    log = logged(simulation, 7)
    simulation.step(10**9)
    assert (simulation.currentStep, len(log())) == (350, 50)
    found = [result.estimate for result in study.result().values()]
    assert found == pytest.approx(log().mean(axis=0), rel=0.02)  # the budget cuts the last row
    assert found[0] == pytest.approx(log()[:, 0].mean())
    bare_log = logged(bare := trapped(), 7)
    bare.step(350)
    assert log() == pytest.approx(bare_log())


def readings(*values):
    """A function of the state that gives these in turn."""
    remaining = iter(values)
    return lambda state: next(remaining)


def test_a_quantity_keeps_its_own_unit_which_is_named(caplog):
    simulation, study = trapped(), Study(default=Measure(warmup=0))
    series = {
        "kJ": "potential_energy",
        "kcal": lambda state: state.getPotentialEnergy().in_units_of(unit.kilocalorie_per_mole),
        "rod": lambda state: unit.norm(np.subtract(*state.getPositions(True)[:2] / unit.angstrom)),
        "pressure": readings(0, 43 * unit.bar, 4.5e6 * unit.pascal, 40 * unit.atmosphere),
    }
    attach(simulation, study, series, interval=2)
    simulation.step(8)
    found = {name: result.estimate for name, result in study.result().items()}
    assert found.pop("pressure") == pytest.approx((43 + 45 + 40.53) / 4)
    assert found == pytest.approx(
        {"kJ": found["kJ"], "kcal": found["kJ"] / 4.184, "rod": 1}, rel=1e-4
    )
    assert caplog.messages == [
        "steadystop: 'kcal' is in kilocalorie/mole, and so are its estimate and abs_tol",
        "steadystop: 'pressure' is in bar, and so are its estimate and abs_tol",
    ]


ENERGY = 1 * unit.kilojoule_per_mole
VOLUME = 1 * unit.nanometer**3
MASS = 1 * unit.dalton
SPEED = 1 * unit.nanometer / unit.picosecond
AVOGADRO = unit.AVOGADRO_CONSTANT_NA


def first_reading(quantity):
    simulation = trapped()
    monitor = Monitor(warmup=0)
    attach(simulation, monitor, readings(quantity), interval=1)
    simulation.step(1)
    return monitor.result().estimate


@pytest.mark.parametrize(
    ("quantity", "number", "name"),
    [
        (MASS * SPEED**2 / unit.MOLAR_GAS_CONSTANT_R, 120.272, "kelvin"),
        (MASS * SPEED**2, 1, "kilojoule/mole"),
        (1 * unit.bar * VOLUME * AVOGADRO, 0.0602214, "kilojoule/mole"),
        (ENERGY / VOLUME / AVOGADRO, 16.6054, "bar"),
        (ENERGY / AVOGADRO / unit.nanometer**2, 16.6054, "nanometer*bar"),
        (VOLUME / ENERGY * AVOGADRO, 0.0602214, "/bar"),
        (MASS / VOLUME / AVOGADRO, 0.00166054, "gram/milliliter"),
        (1 * unit.gram / AVOGADRO / unit.mole / VOLUME, 0.00166054, "gram/milliliter"),
        (1 / VOLUME / AVOGADRO, 1.66054, "mole/liter"),
    ],
)
def test_a_unit_that_arithmetic_has_left_is_reduced(quantity, number, name, caplog):
    assert first_reading(quantity) == pytest.approx(number, rel=1e-5)
    assert f"is in {name}, and" in caplog.text


@pytest.mark.parametrize(
    "given",
    [
        unit.atmosphere,
        unit.angstrom,
        unit.degree,
        unit.debye,
        unit.gram / unit.milliliter,
        unit.kilogram / unit.meter**3,
        unit.dalton / unit.nanometer**3,
        unit.milliliter / unit.mole,
        unit.centimeter**2 / unit.second,
        unit.newton / unit.meter,
        unit.kilojoule_per_mole / unit.nanometer**3,
        unit.kilocalorie_per_mole / unit.angstrom**2,
        unit.kilocalorie_per_mole / unit.kelvin,
    ],
    ids=str,
)
def test_a_familiar_unit_stays(given, caplog):
    assert first_reading(unit.Quantity(3.0, given)) == 3
    assert f"is in {given}, and" in caplog.text


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("with_unit", [False, True])
def test_earlier_values_without_a_unit_are_pointed_out(with_unit, named, recwarn):
    simulation = trapped()
    target = Study(default=Measure()) if named else Monitor()
    earlier = np.array([-200.0, 202.0])
    target.update_many(*["value"] * named, earlier * unit.bar if with_unit else earlier)
    attach(simulation, target, readings(150 * unit.bar), interval=1)
    simulation.step(1)
    assert any("md_unit_system" in str(warning.message) for warning in recwarn) != with_unit


@pytest.mark.parametrize("make", [Monitor, lambda: Study(default=Measure())])
def test_a_checkpoint_refuses_another_unit(make, tmp_path):
    def read(target, quantity):
        simulation = trapped()
        attach(simulation, target, readings(quantity), interval=1)
        simulation.step(1)

    target = make()
    read(target, 1 * unit.bar)
    target.save(tmp_path / "saved")
    read(type(target).load(tmp_path / "saved"), 2 * unit.bar)
    simulation = trapped()
    loaded = type(target).load(tmp_path / "saved")
    attach(simulation, loaded, lambda state: 1e5 * unit.pascal, interval=1)
    for _ in range(2):
        with pytest.raises(InputError, match="'pascal', but those before had 'bar'"):
            simulation.step(1)


def test_a_second_simulation_goes_on_in_the_unit_of_the_first():
    first, second, monitor = trapped(), trapped(), Monitor(warmup=0)
    attach(first, monitor, readings(1 * unit.bar), interval=1)
    with pytest.warns(UserWarning, match="this monitor has another source"):
        attach(second, monitor, readings(3e5 * unit.pascal), interval=1)
    first.step(1)
    second.step(1)
    assert monitor.result().estimate == pytest.approx(2)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ((1 * unit.bar, 1 * unit.kelvin), "is in bar, and cannot take kelvin"),
        ((1 * unit.bar, 1.0), "is in bar, but 1.0 has no unit"),
        ((1.0, 1 * unit.bar), "began without a unit, but now has bar"),
    ],
)
def test_values_that_cannot_be_brought_to_one_unit_are_refused(values, message):
    simulation = trapped()
    attach(simulation, Monitor(), readings(*values), interval=1)
    with pytest.raises(InputError, match=message):
        simulation.step(2)


@pytest.mark.parametrize("values", [(1.0, 3 * unit.nanometer), (1 * unit.nanometer, 3.0)])
def test_a_plain_number_may_stand_for_a_quantity_in_openmms_own_unit(values):
    simulation, monitor = trapped(), Monitor(warmup=0)
    attach(simulation, monitor, readings(*values), interval=1)
    simulation.step(2)
    assert monitor.result().estimate == 2


def biased():
    made = []

    def add_bias(system):
        x = openmm.CustomExternalForce("x")
        x.addParticle(3)
        made.append(app.Metadynamics(system, [app.BiasVariable(x, -1, 1, 0.2)], 300, 5, 1, 10))

    return trapped(add_bias), made[0]


def test_metadynamics_stops_and_goes_on_with_the_bias_of_a_bare_run():
    (simulation, metadynamics), monitor = biased(), Monitor()
    attach(simulation, monitor, interval=5)
    for n in (4, 7):  # as a hill is due, and between two
        monitor.resume(max_n=n)
        metadynamics.step(simulation, 1000)
        assert simulation.currentStep == 5 * n
    monitor.resume(max_n=1000)
    metadynamics.step(simulation, 27)
    bare, bare_metadynamics = biased()
    bare_metadynamics.step(bare, 62)
    assert simulation.currentStep == 62
    assert metadynamics.getFreeEnergy()._value == pytest.approx(
        bare_metadynamics.getFreeEnergy()._value
    )


def test_simulated_tempering_stops():
    simulation = trapped()
    tempering = app.SimulatedTempering(
        simulation, [300, 310] * unit.kelvin, tempChangeInterval=5, reportFile=io.StringIO()
    )
    attach(simulation, Monitor(max_n=6), interval=4)
    tempering.step(1000)
    assert simulation.currentStep == 24


def test_a_loop_that_runs_on_after_the_stop_is_pointed_out():
    simulation = trapped()
    attach(simulation, Monitor(max_n=2), interval=5)
    simulation.step(100)
    with pytest.warns(UserWarning, match="runs on after the stop"):
        simulation.step(100)
    assert simulation.currentStep == 15


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_series_is_free_again_once_its_reporter_is_removed():
    simulation, monitor = trapped(), Monitor()
    detach = attach(simulation, monitor, interval=1)
    with pytest.raises(InputError, match="this monitor has another source"):
        attach(simulation, monitor, "temperature")
    simulation.reporters.clear()
    attach(simulation, monitor, interval=2)
    detach()
    simulation.step(10)
    assert monitor.result().n == 5


def test_a_timed_run_stops_saves_and_goes_on(tmp_path):
    simulation, monitor = trapped(), Monitor(max_n=10)
    detach = attach(simulation, monitor, interval=5)
    simulation.runForClockTime(1 * unit.hour, checkpointFile=str(tmp_path / "saved"))
    (twin := trapped()).loadCheckpoint(str(tmp_path / "saved"))
    assert twin.currentStep == simulation.currentStep == 50
    monitor.resume(max_n=30)
    simulation.step(1000)
    assert simulation.currentStep == 150
    detach()
    detach()
    simulation.step(100)
    assert simulation.currentStep == 250


def test_what_cannot_work_is_refused():
    with pytest.raises(InputError, match="unknown series 'energy'; there are 'potential_energy'"):
        attach(trapped(), Monitor(), "energy")
    with pytest.raises(InputError, match="whole number of steps, 1 or more, not 0"):
        attach(trapped(), Monitor(), interval=0)
    with pytest.raises(InputError, match="not a Context"):
        attach(trapped().context, Monitor())

import pickle
import random
from statistics import fmean

import pytest
import salabim as sim

from steadystop import InputError, Measure, Monitor, Study, TimeWeightedMonitor
from steadystop_adapters.salabim import attach


def queue(yieldless=True):
    env = sim.Environment(random_seed=5, yieldless=yieldless)
    clerk = sim.Resource("clerk")

    class Yieldless(sim.Component):
        def process(self):
            self.request(clerk)
            self.hold(sim.Exponential(1))

    class Yielding(sim.Component):
        def process(self):
            yield self.request(clerk)
            yield self.hold(sim.Exponential(1))

    sim.ComponentGenerator(Yieldless if yieldless else Yielding, iat=sim.Exponential(2))
    return env, clerk.requesters()


@pytest.mark.parametrize("yieldless", [True, False])
def test_it_stops_agrees_with_salabim_and_changes_nothing(yieldless):
    env, line = queue(yieldless)
    study = Study(
        {"wait": Measure(warmup=0), "line": Measure(time_weighted=True, warmup=0)}, max_n=300
    )
    attach({"wait": line.length_of_stay, "line": line.length}, study)
    env.run()
    results, end, waits = study.result(), env.now(), list(line.length_of_stay.x())
    assert results["line"].n == 300
    assert results["line"].estimate == pytest.approx(line.length.mean())
    assert results["wait"].estimate == pytest.approx(line.length_of_stay.mean(), rel=0.02)
    assert line.length.freeze().mean() == pytest.approx(line.length.mean())
    env, line = queue(yieldless)
    env.run(till=end)
    assert list(line.length_of_stay.x()) == waits


def test_it_converges_and_resumes_with_salabims_own_records_off():
    env = sim.Environment(random_seed=5, yieldless=False)
    cycles, monitor = sim.Monitor(env=env), Monitor(rel_tol=0.1)

    class Machine(sim.Component):
        def process(self):
            while True:
                cycle = sim.Uniform(1, 3)()
                yield self.hold(cycle)
                cycles.tally(cycle)

    Machine()
    cycles.monitor(False)
    attach(cycles, monitor)
    env.run(till=1e9)
    first = monitor.result()
    assert first.status == "converged"
    assert first.estimate == pytest.approx(2, rel=0.1)
    monitor.resume(rel_tol=0.001, max_n=first.n + 100)
    env.run(till=1e9)
    assert monitor.result().n == first.n + 100
    assert cycles.number_of_entries() == 0


def test_a_level_counts_from_the_attachment_and_through_a_reset_of_the_clock():
    env = sim.Environment()
    stock = sim.Monitor("stock", level=True, initial_tally=6)
    attach(stock, study := Study(default=Measure()))
    env.run(1)
    stock.value = 2
    env.reset_now()
    env.run(3)
    stock.tally(0)
    assert study.result()["stock"].estimate == pytest.approx(3)


def test_with_whole_number_times_it_agrees_with_the_models_books():
    env, rng = sim.Environment(yieldless=False), random.Random(1)
    clerk, stays, services, gave_up = sim.Resource("clerk"), [], [], []

    class Customer(sim.Component):
        def process(self):
            arrived = env.now()
            yield self.request(clerk, fail_delay=rng.randint(1, 3))
            stays.append(env.now() - arrived)
            gave_up.append(self.failed())
            if not self.failed():
                services.append(rng.randint(0, 4))
                yield self.hold(services[-1])

    line, study = clerk.requesters(), Study(default=Measure(warmup=0))
    attach({"stay": line.length_of_stay, "line": line.length, "busy": clerk.occupancy}, study)
    sim.ComponentGenerator(Customer, iat=lambda: rng.randint(0, 3), number=100)
    env.run()
    line.length.tally(0)
    clerk.occupancy.tally(0)
    assert sum(gave_up) > 10
    assert {name: result.estimate for name, result in study.result().items()} == pytest.approx(
        {"stay": fmean(stays), "line": sum(stays) / env.now(), "busy": sum(services) / env.now()}
    )


def test_a_frozen_monitor_is_pickled_and_feeds_nothing():
    waits, monitor = sim.Monitor(env=sim.Environment()), Monitor()
    attach(waits, monitor)
    waits.tally(3)
    frozen = waits.freeze()
    assert b"steadystop" not in pickle.dumps(frozen)
    for each in (frozen, pickle.loads(pickle.dumps(frozen))):
        with pytest.raises(TypeError, match="frozen"):
            each.tally(100)
        assert each.mean() == waits.mean() == monitor.result().estimate == 3


def test_two_monitors_of_one_name_do_not_share_a_series_unnoticed():
    env, study = sim.Environment(), Study(default=Measure())
    attach(sim.Monitor("stock", level=True, env=env), study)
    with pytest.raises(InputError, match="'stock' has another source"):
        attach(sim.Monitor("stock", level=True, env=env), study)
    attach(sim.Monitor("wait", env=env), study)
    with pytest.warns(UserWarning, match="pooled"):
        attach(sim.Monitor("wait", env=env), study)


def test_what_cannot_work_is_refused():
    _, line = queue()
    with pytest.raises(InputError, match="needs a TimeWeightedMonitor"):
        attach(line.length, Monitor())
    with pytest.raises(InputError, match="not a Queue"):
        attach(line, TimeWeightedMonitor())
    attach(line.length_of_stay, Monitor())
    with pytest.raises(InputError, match="weight 2"):
        line.length_of_stay.tally(1, weight=2)

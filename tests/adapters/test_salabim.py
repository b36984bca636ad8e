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
        {"wait": Measure(warmup=0), "line": Measure(time_weighted=True, warmup=0)}, max_n=1500
    )
    attach({"wait": line.length_of_stay, "line": line.length}, study)
    env.run()
    results, end, waits = study.result(), env.now(), list(line.length_of_stay.x())
    assert results["line"].n == 1500
    assert results["line"].estimate == pytest.approx(line.length.mean())
    assert results["wait"].estimate == pytest.approx(line.length_of_stay.mean(), rel=0.01)
    assert line.length.freeze().mean() == pytest.approx(line.length.mean())
    env, line = queue(yieldless)
    env.run(till=end)
    assert list(line.length_of_stay.x()) == waits


def test_it_converges_and_resumes_with_salabims_own_records_off():
    env, line = queue()
    line.length_of_stay.monitor(False)
    attach(line.length_of_stay, monitor := Monitor(rel_tol=0.4))
    env.run(till=1e9)
    first = monitor.result()
    assert first.status == "converged"
    assert first.estimate == pytest.approx(1, rel=0.5)
    monitor.resume(rel_tol=0.001, max_n=first.n + 100)
    env.run(till=1e9)
    assert monitor.result().n == first.n + 100
    assert line.length_of_stay.number_of_entries() == 0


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


def test_what_cannot_work_is_refused():
    _, line = queue()
    with pytest.raises(InputError, match="needs a TimeWeightedMonitor"):
        attach(line.length, Monitor())
    with pytest.raises(InputError, match="not a Queue"):
        attach(line, TimeWeightedMonitor())
    attach(line.length_of_stay, Monitor())
    with pytest.raises(InputError, match="weight 2"):
        line.length_of_stay.tally(1, weight=2)

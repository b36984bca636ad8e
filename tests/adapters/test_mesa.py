import copy
import gc
import pickle

import mesa
import pytest

from steadystop import InputError, Measure, Monitor, Study, TimeWeightedMonitor
from steadystop_adapters.mesa import attach

scheduled = pytest.mark.skipif(
    not hasattr(mesa.Model, "run_until"), reason="Mesa schedules events from 3.5 on"
)


class Walk(mesa.Model):
    def __init__(self, last=10**9):
        super().__init__(rng=2)
        self.x, self.path, self.last = 0.0, [], last

    def step(self):
        self.x = 5 + 0.5 * self.x + self.rng.normal()
        self.path.append(self.x)
        self.running = self.steps < self.last

    def doubled(self):
        return 2 * self.x


@pytest.mark.parametrize("reporter", ["x", lambda model: model.x])
def test_it_stops_where_the_monitor_alone_would_and_changes_nothing(reporter):
    attach(model := Walk(), monitor := Monitor(rel_tol=0.01), reporter)
    gc.collect()  # Mesa holds callbacks weakly
    model.run_model()
    bare, alone = Walk(), Monitor(rel_tol=0.01)
    while not alone.stopped:
        bare.step()
        alone.update(bare.x)
    assert model.path == bare.path
    assert monitor.result() == alone.result()
    assert monitor.result().status == "converged"


def test_a_study_gets_every_reporter_until_the_model_ends_itself():
    model, study = Walk(last=50), Study(default=Measure(rel_tol=0.001))
    attach(model, study, {"a": "x", "b": "doubled"})
    attach(model, study, Walk.doubled)
    model.run_model()
    mean = sum(model.path) / 50
    found = {name: result.estimate for name, result in study.result().items()}
    assert found == pytest.approx({"a": mean, "b": 2 * mean, "doubled": 2 * mean})


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copied_model_feeds_its_copied_monitor(clone):
    attach(model := Walk(last=100), monitor := Monitor(max_n=30), "x")
    model.step()
    twin, its_monitor = clone((model, monitor))
    twin.run_model()
    assert (twin.steps, its_monitor.result().n, monitor.result().n) == (30, 30, 1)


@scheduled
def test_run_for_and_run_until_stop_too():
    attach(model := Walk(), monitor := Monitor(max_n=40), "x")
    model.run_for(10.5)
    assert (model.time, monitor.result().n) == (10.5, 10)
    model.run_until(1000)
    assert model.time == model.steps == 40
    monitor.resume(max_n=60)
    model.run_for(1000)
    assert model.time == 60
    assert monitor.result().estimate == pytest.approx(sum(model.path) / 60)


def test_what_cannot_work_is_refused():
    with pytest.raises(InputError, match="use a Study"):
        attach(Walk(), Monitor(), {"a": "x", "b": "x"})
    with pytest.raises(InputError, match="plain Monitor"):
        attach(Walk(), TimeWeightedMonitor(), "x")
    with pytest.raises(InputError, match="name or a function, not 0"):
        attach(Walk(), Monitor(), Walk().x)
    with pytest.raises(InputError, match="takes a mesa"):
        attach(Walk, Monitor(), "x")

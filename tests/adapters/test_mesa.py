import copy
import gc
import pickle
from functools import partial
from operator import attrgetter
from statistics import fmean

import mesa
import pytest
from mesa.examples.advanced.wolf_sheep.model import WolfSheep
from mesa.experimental.devs import ABMSimulator, DEVSimulator

from steadystop import InputError, Measure, Monitor, Study, TimeWeightedMonitor
from steadystop_adapters.mesa import attach

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")  # Mesa 3.5 on its simulators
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
    attach(model := Walk(), monitor := Monitor(rel_tol=0.02), reporter)
    gc.collect()  # Mesa holds callbacks weakly
    model.run_model()
    bare, alone = Walk(), Monitor(rel_tol=0.02)
    while not alone.stopped:
        bare.step()
        alone.update(bare.x)
    assert model.path == bare.path
    assert monitor.result() == alone.result()
    assert monitor.result().status == "converged"


def test_a_study_gets_every_reporter_until_the_model_ends_itself():
    model, study = Walk(last=50), Study(default=Measure(rel_tol=0.001, warmup=0))
    attach(model, study, {"a": "x", "b": "doubled"})
    attach(model, study, Walk.doubled)
    model.run_model()
    mean = sum(model.path) / 50
    found = {name: result.estimate for name, result in study.result().items()}
    assert found == pytest.approx({"a": mean, "b": 2 * mean, "doubled": 2 * mean})


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
@pytest.mark.parametrize("form", ["name", "method", "list"])
def test_a_copied_model_feeds_its_copied_monitor(clone, form):
    model, monitor = Walk(last=100), Monitor(max_n=30, warmup=0)
    reporters = {"name": "doubled", "method": model.doubled, "list": [Walk.doubled, [model]]}
    attach(model, monitor, reporters[form])
    model.step()
    twin, its_monitor = clone((model, monitor))
    twin.run_model()
    assert (twin.steps, its_monitor.result().n, model.steps, monitor.result().n) == (30, 30, 1, 1)
    assert its_monitor.result().estimate == pytest.approx(2 * fmean(twin.path))


class Shop(mesa.Model):
    """Its collector has every form of reporter, and `sold` is cleared once it is collected."""

    def __init__(self, collects=True):
        super().__init__(rng=2)
        self.sold, self.total, self.collects = 0, 0, collects
        self.datacollector = mesa.DataCollector(
            {
                "Attribute": "total",
                "Function": lambda model: model.total + 1,
                "Partial": partial(Shop.scaled, factor=3),
                "Method": self.doubled,
                "Method with a default": self.scaled,
                "List": [self.scaled, [5]],
                "Builtin": self.agents.__len__,
                "agents": lambda model: model.total - 1,
                "Sold": "sold",
            }
        )

    def doubled(self):
        return 2 * self.total

    def scaled(self, factor=4):
        return factor * self.total

    def step(self):
        self.sold = self.random.randint(1, 6)
        self.total += self.sold
        if self.collects:
            self.datacollector.collect(self)
            self.sold = 0
        self.running = self.steps < 10


@pytest.mark.parametrize("collects", [True, False])
@pytest.mark.parametrize("by_name", [True, False])
def test_every_form_of_reporter_gives_what_the_collector_gives(by_name, collects):
    model, bare, study = Shop(collects), Shop(), Study(default=Measure(warmup=0))
    bare.run_model()
    expected = {name: fmean(column) for name, column in bare.datacollector.model_vars.items()}
    if by_name:
        for name in expected:
            attach(model, study, name)
    else:
        attach(model, study, model.datacollector.model_reporters)
        if collects:
            expected["Sold"] = 0  # as it is after the step
    model.run_model()
    assert {name: r.estimate for name, r in study.result().items()} == pytest.approx(expected)


def test_a_callable_that_needs_the_model_gets_it():
    class Reader:
        def read(self, model):
            return model.x

        __call__ = read

    model, study = Walk(last=5), Study(default=Measure(warmup=0))
    attach(model, study, {"a": attrgetter("x"), "b": Reader(), "c": Reader().read})
    model.run_model()
    assert [r.estimate for r in study.result().values()] == pytest.approx([fmean(model.path)] * 3)


def test_a_reporters_own_error_is_not_hidden():
    class Broken(Walk):
        def ratio(self):
            return self.x / None

    model = Broken()
    attach(model, Monitor(), model.ratio)
    with pytest.raises(TypeError, match="unsupported operand"):
        model.step()


def test_an_unknown_name_is_refused_with_those_of_the_reporters():
    model = Shop()
    attach(model, Monitor(), "Sales")
    with pytest.raises(InputError, match="or reporter 'Sales'; its reporters are 'Attribute'"):
        model.step()


class Ward(mesa.Model):
    ill = property(lambda model: model.sick)

    def __init__(self, reporters, collects_first, every):
        super().__init__()
        self.sick = 0
        self.datacollector = mesa.DataCollector(reporters)
        self.collects_first = collects_first
        self.every = every

    def step(self):
        is_due = self.steps % self.every == 0
        if is_due and self.collects_first:
            self.datacollector.collect(self)
        self.sick += 2
        if is_due and not self.collects_first:
            self.datacollector.collect(self)


@pytest.mark.parametrize("name", ["sick", "ill"])
@pytest.mark.parametrize("collects_first", [False, True])
@pytest.mark.parametrize("every", [1, 10])
@pytest.mark.parametrize("scale", [1, 200])
def test_a_reporter_that_differs_from_the_attribute_of_its_name_is_pointed_out_once(
    name, collects_first, every, scale, recwarn
):
    model = Ward({name: lambda model: model.sick / scale}, collects_first, every)
    monitor = Monitor(warmup=0)
    attach(model, monitor, name)
    for _ in range(30):
        model.step()
    warned = [it for it in recwarn if "is read from the model's attribute" in str(it.message)]
    assert len(warned) == (scale != 1)
    assert monitor.result().estimate == 31


@pytest.mark.filterwarnings("error")
def test_a_reporter_that_agrees_on_a_gap_or_is_cleared_is_not_pointed_out():
    model = Ward({"sick": lambda model: model.sick}, False, 1)
    monitor = Monitor(nan_policy="omit")
    model.sick = float("nan")
    attach(model, monitor, "sick")
    model.step()
    model.step()
    model.datacollector.model_vars.clear()
    model.datacollector = mesa.DataCollector()
    model.step()
    assert monitor.result().omitted == 3


def test_two_lambdas_do_not_share_a_series():
    model, study = Walk(last=5), Study(default=Measure(warmup=0))
    attach(model, study, lambda model: model.x)
    with pytest.raises(InputError, match=r"'value' has another source.* a name of its own"):
        attach(model, study, lambda model: 100.0)
    attach(model, study, {"other": lambda model: 100.0})
    model.run_model()
    found = {name: result.estimate for name, result in study.result().items()}
    assert found == pytest.approx({"value": fmean(model.path), "other": 100})


@scheduled
def test_run_for_and_run_until_stop_too():
    attach(model := Walk(), monitor := Monitor(max_n=40, warmup=0), "x")
    model.run_for(10.5)
    assert (model.time, monitor.result().n) == (10.5, 10)
    model.run_until(1000)
    assert model.time == model.steps == 40
    monitor.resume(max_n=60)
    model.run_for(1000)
    assert model.time == 60
    assert monitor.result().estimate == pytest.approx(sum(model.path) / 60)


def test_run_model_goes_on_after_resume_unless_the_model_has_ended_itself():
    attach(model := Walk(last=30), monitor := Monitor(max_n=10), "x")
    for n, steps in ((20, 10), (30, 20), (40, 30), (50, 30)):
        model.run_model()
        assert (model.steps, model.running) == (steps, False)
        monitor.resume(max_n=n)


@pytest.mark.skipif(hasattr(mesa.Model, "run_until"), reason="it has no simulator from 3.5 on")
def test_mesas_own_wolves_and_sheep_run_to_the_stop_and_on():
    model, bare = (WolfSheep(10, 10, 30, 5, seed=1, simulator=ABMSimulator()) for _ in range(2))
    attach(model, monitor := Monitor(max_n=12), lambda model: len(model.agents))
    model.simulator.run_for(10**9)
    assert model.steps == model.simulator.time == 12
    monitor.resume(max_n=20)
    model.simulator.run_until(10**9)
    bare.simulator.run_for(20)
    assert model.datacollector.model_vars == bare.datacollector.model_vars


@pytest.mark.parametrize("early", [False, True])
@pytest.mark.parametrize("kind", [ABMSimulator, DEVSimulator])
def test_a_simulator_that_the_model_does_not_know_stops_too(kind, early):
    model, simulator, monitor = Walk(), kind(), Monitor(max_n=15)
    steps = [
        lambda: simulator.setup(model),
        lambda: attach(model, monitor, "x", simulator=simulator),
    ]
    for step in reversed(steps) if early else steps:
        step()
    simulator.run_for(5)
    assert monitor.result().n == 5
    simulator.run_until(1000)
    assert (simulator.time, model.steps) == (15, 15 if kind is ABMSimulator else 0)


@pytest.mark.skipif(hasattr(mesa.Model, "run_until"), reason="from 3.5 on, none is out of reach")
def test_a_run_that_is_out_of_reach_is_pointed_out():
    (simulator := ABMSimulator()).setup(model := Walk())
    attach(model, Monitor(max_n=5), "x")
    with pytest.warns(UserWarning, match="give attach the simulator"):
        simulator.run_for(8)
    assert model.steps == 8


def test_what_cannot_work_is_refused():
    with pytest.raises(InputError, match="use a Study"):
        attach(Walk(), Monitor(), {"a": "x", "b": "x"})
    with pytest.raises(InputError, match="plain Monitor"):
        attach(Walk(), TimeWeightedMonitor(), "x")
    with pytest.raises(InputError, match="name or a function, not 0"):
        attach(Walk(), Monitor(), Walk().x)
    with pytest.raises(InputError, match="takes a mesa"):
        attach(Walk, Monitor(), "x")

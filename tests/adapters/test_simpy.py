import gc
import random

import pytest
import simpy

import steadystop
from steadystop import InputError, Measure, Monitor, Study, TimeWeightedMonitor
from steadystop_adapters.simpy import attach, observer

SERIES = ("wait", "queue_length", "utilisation")


class Shop:
    """Customers who may give up or be thrown out, with books kept by the model itself."""

    def __init__(self, kind=simpy.Resource, patience=1e6, capacity=2):
        self.env, self.rng = simpy.Environment(), random.Random(3)
        self.server = kind(self.env, capacity)
        self.waits, self.queued, self.served, self.gave_up = [], [], [], 0
        self.patience = patience
        self.env.process(self.arrivals())

    def arrivals(self):
        while True:
            yield self.env.timeout(self.rng.expovariate(0.6 * self.server.capacity))
            self.env.process(self.customer())

    def customer(self):
        env, plain = self.env, type(self.server) is simpy.Resource
        turn = self.server.request(**{} if plain else {"priority": self.rng.randrange(3)})
        self.queued.append(waiting := [env.now, None])
        if not turn.triggered:
            yield turn | env.timeout(self.patience)
        waiting[1] = env.now
        if not turn.triggered:
            self.gave_up += 1
            turn.cancel()
            return
        self.waits.append(env.now - waiting[0])
        self.served.append(service := [env.now, None])
        try:
            yield env.timeout(self.rng.expovariate(1))
            self.server.release(turn)
        except simpy.Interrupt:
            pass
        service[1] = env.now


def area(spans, until):
    return sum(min(until if b is None else b, until) - a for a, b in spans if a < until)


def study_of_all(**settings):
    return Study({k: Measure(time_weighted=k != "wait", **settings) for k in SERIES})


@pytest.mark.parametrize("patience", [1e6, 0.5])
@pytest.mark.parametrize("kind", [simpy.Resource, simpy.PriorityResource, simpy.PreemptiveResource])
def test_it_measures_what_the_model_does_and_changes_nothing(kind, patience):
    bare, shop, study = Shop(kind, patience), Shop(kind, patience), study_of_all(warmup=0)
    attach(shop.server, study, *SERIES)
    bare.env.run(until=1500)
    shop.env.run(until=1500)
    assert (shop.queued, shop.served) == (bare.queued, bare.served)
    assert bool(shop.gave_up) == (patience < 1)
    end = max(t for span in shop.queued + shop.served for t in span if t is not None)
    found = {name: result.estimate for name, result in study.result().items()}
    assert study.result()["wait"].n == len(shop.waits)
    assert found == pytest.approx(
        {
            "wait": sum(shop.waits) / len(shop.waits),
            "queue_length": area(shop.queued, end) / end,
            "utilisation": area(shop.served, end) / end / 2,
        }
    )


@pytest.mark.parametrize("until", [None, 1e12, "event"])
def test_the_stop_ends_any_run_where_the_monitor_alone_would(until):
    shop, monitor, alone = Shop(), Monitor(rel_tol=0.3), Monitor(rel_tol=0.3)
    attach(shop.server, monitor)
    shop.env.run(until=shop.env.event() if until == "event" else until)
    alone.update_many([*shop.waits, 0.0])  # the last customer may not have been resumed yet
    assert monitor.result().status == "converged"
    assert monitor.result().n == alone.result().n
    assert abs(len(shop.waits) - monitor.result().n) <= 1


def test_a_stopped_run_goes_on_unharmed_after_resume():
    bare, shop, monitor = Shop(), Shop(), Monitor(max_n=500)
    attach(shop.server, monitor)
    shop.env.run()
    monitor.resume(max_n=1200)
    shop.env.run()
    assert monitor.result().n == 1200
    bare.env.run(until=shop.env.now + 1e-9)
    assert shop.waits[:1199] == bare.waits[:1199]


def test_collecting_a_finished_model_adds_no_observations():
    shop, monitor = Shop(capacity=1), TimeWeightedMonitor()

    def waiter(server):
        with server.request() as turn:
            yield turn
            yield server._env.timeout(100)

    attach(shop.server, monitor, "queue_length")
    for _ in range(5):
        shop.env.process(waiter(shop.server))
    shop.env.run(until=10)
    before = monitor.result().n
    del shop
    gc.collect()
    assert monitor.result().n == before


@pytest.mark.parametrize("named", [False, True])
def test_an_observer_of_a_level_weighs_it_by_time(named):
    env = simpy.Environment()
    target = Study(default=Measure(), max_n=9) if named else TimeWeightedMonitor(max_n=9)
    observe = observer(env, target, "stock", level=named)

    def stock():
        while True:
            for level, span in ((8, 1), (0, 3)):
                observe(level)
                yield env.timeout(span)

    env.process(stock())
    env.run()
    assert env.now == 16
    assert (target.result()["stock"] if named else target.result()).estimate == pytest.approx(2)


def test_a_server_stops_the_model_through_a_client():
    shop, study = Shop(), Study(default=Measure(rel_tol=0.3))
    with steadystop.Server(study, "tcp://127.0.0.1:*") as server:
        with steadystop.Client(server.address) as client:
            attach(shop.server, client, "wait", "utilisation", prefix="shop ")
            shop.env.run()
        results = server.wait(30)
    assert [result.status for result in results.values()] == ["converged"] * 2
    assert results["shop utilisation"].estimate == pytest.approx(0.6, abs=0.1)


@pytest.mark.parametrize(
    ("target", "series", "message"),
    [
        (Monitor(), ["queue_length"], "needs a TimeWeightedMonitor"),
        (TimeWeightedMonitor(), ["wait"], "needs a plain Monitor"),
        (Monitor(), ["wait", "utilisation"], "use a Study"),
        (Monitor(), ["utilization"], "there are 'wait', 'queue_length', 'utilisation'"),
        (study_of_all(), ["wait", "wait"], "each once"),
        (Monitor, [], "must be a monitor"),
        (0.05, [], "must be a monitor"),
    ],
)
def test_a_wrong_choice_is_refused_before_the_model_is_touched(target, series, message):
    server = simpy.Resource(simpy.Environment())
    before = dict(vars(server))
    with pytest.raises(InputError, match=message):
        attach(server, target, *series)
    assert vars(server) == before


def test_a_store_is_refused():
    with pytest.raises(InputError, match="not a Store; use observer"):
        attach(simpy.Store(simpy.Environment()), Monitor())

import copy
import gc
import random
import warnings
from collections import defaultdict
from contextlib import nullcontext, suppress
from itertools import pairwise
from statistics import fmean
from types import SimpleNamespace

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
        env, plain = self.env, not isinstance(self.server, simpy.PriorityResource)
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


class Own(simpy.Resource):
    """A subclass is watched in another way."""


@pytest.mark.parametrize("patience", [1e6, 0.5])
@pytest.mark.parametrize(
    "kind", [simpy.Resource, Own, simpy.PriorityResource, simpy.PreemptiveResource]
)
def test_it_measures_what_the_model_does_and_changes_nothing(kind, patience):
    bare, shop, study = Shop(kind, patience), Shop(kind, patience), study_of_all(warmup=0)
    last = {}

    def update(name, value, time=None):
        last[name] = time
        return study.update(name, value, time=time)

    attach(shop.server, SimpleNamespace(update=update), *SERIES)
    bare.env.run(until=400)
    shop.env.run(until=400)
    assert (shop.queued, shop.served) == (bare.queued, bare.served)
    assert bool(shop.gave_up) == (patience < 1)
    queued, busy = last["queue_length"], last["utilisation"]
    assert min(queued, busy) > 390
    found = {name: result.estimate for name, result in study.result().items()}
    assert study.result()["wait"].n == len(shop.waits)
    assert found == pytest.approx(
        {
            "wait": sum(shop.waits) / len(shop.waits),
            "queue_length": area(shop.queued, queued) / queued,
            "utilisation": area(shop.served, busy) / busy / 2,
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


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("event", [False, True])
def test_the_end_of_a_stopped_run_does_not_end_the_next(event, late):
    shop, monitor = Shop(), Monitor(max_n=20)
    if late:  # as after a model's own warm-up
        shop.env.timeout(1).callbacks.append(lambda _: attach(shop.server, monitor))
    else:
        attach(shop.server, monitor)
    shop.env.run(until=shop.env.timeout(100) if event else 100)
    assert monitor.result().n == 20
    monitor.resume(max_n=10**6)
    shop.env.run(until=200)
    assert shop.env.now == 200


def test_a_second_stop_at_the_same_moment_does_not_end_the_next_run():
    shop, study = Shop(), Study(default=Measure(), max_n=20)
    attach(shop.server, study, prefix="a ")
    attach(shop.server, study, prefix="b ")
    shop.env.run()
    study.resume(max_n=10**6)
    shop.env.run(until=200)
    assert shop.env.now == 200


def test_a_loop_of_steps_ends_at_the_stop_and_goes_on():
    shop, monitor = Shop(), Monitor()
    attach(shop.server, monitor)
    for n in (20, 50):
        monitor.resume(max_n=n)
        while shop.env.peek() < 1000:
            shop.env.step()
        assert len(shop.waits) in (n - 1, n)  # the last may not have been resumed yet
    for _ in range(100):  # one that does not look just runs on
        shop.env.step()
    assert len(shop.waits) > 50


def test_reneging_throughput_and_classes_agree_with_the_models_books():
    shop, study = Shop(simpy.PriorityResource, patience=0.5), Study(default=Measure(warmup=0))
    attach(shop.server, study, "reneged", "throughput")
    attach(shop.server, study, "wait", by="priority")
    shop.env.run(until=1500)
    found = study.result()
    share = shop.gave_up / (shop.gave_up + len(shop.waits))
    assert found["reneged"].estimate == pytest.approx(share)
    assert found["throughput"].estimate == pytest.approx(len(shop.served) / 1500, rel=0.005)
    classes = [found[f"wait [{priority}]"] for priority in range(3)]
    assert sum(r.n * r.estimate for r in classes) == pytest.approx(sum(shop.waits))
    assert classes[0].estimate != classes[2].estimate


def whole_number_arrivals(env, rng, customer):
    def arrivals():
        for _ in range(200):
            yield env.timeout(rng.randint(0, 3))
            env.process(customer())

    env.process(arrivals())


def assert_books(study, waits, gave_up):
    found = study.result()
    assert (found["wait"].n, found["wait"].estimate) == (len(waits), pytest.approx(fmean(waits)))
    if "reneged" in found:
        assert found["reneged"].n == len(waits) + len(gave_up)
        assert found["reneged"].estimate == pytest.approx(len(gave_up) / found["reneged"].n)


def record_levels(study):
    """A target that passes all on to `study`, and the (time, level) pairs that it was sent."""
    levels = defaultdict(list)

    def update(name, value, time=None):
        if time is not None:
            levels[name].append((time, value))
        return study.update(name, value, time=time)

    return SimpleNamespace(update=update), levels


def integral(changes):
    return sum(level * (end - start) for (start, level), (end, _) in pairwise(changes))


may_warn_of_ties = pytest.mark.filterwarnings("ignore:.*cannot tell whether it was served")


@may_warn_of_ties
@pytest.mark.parametrize("test", ["in result", "triggered", "timeout first", "nested"])
@pytest.mark.parametrize(
    ("kind", "more"),
    [
        (simpy.Resource, ()),
        (simpy.Resource, ("reneged", "throughput")),
        (simpy.PriorityResource, ("reneged", "throughput")),
        (simpy.PreemptiveResource, ("reneged",)),
    ],
)
def test_a_tie_of_grant_and_patience_counts_as_the_model_counts_it(kind, more, test):
    env, rng, study = simpy.Environment(), random.Random(1), Study(default=Measure(warmup=0))
    server, waits, gave_up, services, ties = kind(env), [], [], [], []
    target, levels = record_levels(study)
    attach(server, target, "wait", "queue_length", "utilisation", *more)

    def customer():
        arrived, started = env.now, None
        options = {} if kind is simpy.Resource else {"priority": rng.randrange(2)}
        with server.request(**options) as turn, suppress(simpy.Interrupt):
            patience = env.timeout(rng.randint(1, 3))
            result = yield (turn | patience | env.event() if test == "nested" else turn | patience)
            ties.append(turn.triggered and patience.processed)
            served = {"in result": turn in result, "triggered": turn.triggered}
            if served.get(test, patience not in result):
                started = env.now
                waits.append(started - arrived)
                yield env.timeout(rng.randint(0, 4))
        if started is None:
            gave_up.append(env.now - arrived)
        else:
            services.append(env.now - started)

    whole_number_arrivals(env, rng, customer)
    env.run()
    assert sum(ties) > 10
    assert_books(study, waits, gave_up)
    assert integral(levels["queue_length"]) == sum(waits) + sum(gave_up)
    assert integral(levels["utilisation"]) == sum(services)
    if "throughput" in more:  # the last few are not yet spread over time
        assert integral(levels["throughput"]) == pytest.approx(len(waits), abs=6)


@may_warn_of_ties
@pytest.mark.parametrize("test", ["in result", "cancel", "triggered", "put back"])
@pytest.mark.parametrize(
    "kind", [simpy.Store, simpy.FilterStore, simpy.PriorityStore, simpy.Container]
)
def test_a_tie_at_a_store_counts_as_the_model_counts_it(kind, test):
    env, rng, study = simpy.Environment(), random.Random(1), Study(default=Measure(warmup=0))
    stock, waits, gave_up, late = kind(env), [], [], []
    target, levels = record_levels(study)
    attach(stock, target, "wait", "queue_length")
    attach(stock, target, "reneged", "throughput")

    def supplier():
        for _ in range(150):
            yield env.timeout(rng.randint(1, 4))
            stock.put(1)

    def customer():
        arrived = env.now
        get = stock.get(1) if kind is simpy.Container else stock.get()
        with nullcontext() if test == "cancel" else get:
            result = yield get | env.timeout(rng.randint(1, 3))
            served = get.triggered if test == "triggered" else get in result
            if not served and test == "cancel":
                get.cancel()
            if not served and test == "put back" and get.triggered:
                stock.put(1)
        (waits if served else gave_up).append(env.now - arrived)
        late.append(get.triggered and get not in result)

    env.process(supplier())
    whole_number_arrivals(env, rng, customer)
    env.run()
    assert sum(late) > 10
    assert_books(study, waits, gave_up)
    assert integral(levels["queue_length"]) == sum(waits) + sum(gave_up)
    assert integral(levels["throughput"]) == pytest.approx(len(waits), abs=6)


@may_warn_of_ties
@pytest.mark.parametrize("test", ["in result", "triggered"])
def test_a_tie_of_a_blocked_put_counts_as_the_model_counts_it(test):
    env, rng, monitor = simpy.Environment(), random.Random(1), Monitor(warmup=0)
    shelf, waits, late = simpy.Store(env, capacity=1), [], []
    attach(shelf, monitor, "put_wait")

    def buyer():
        for _ in range(150):
            yield env.timeout(rng.randint(1, 4))
            shelf.get()

    def supplier():
        arrived = env.now
        with shelf.put("box") as put:
            result = yield put | env.timeout(rng.randint(1, 3))
            if put.triggered if test == "triggered" else put in result:
                waits.append(env.now - arrived)
        late.append(put.triggered and put not in result)

    env.process(buyer())
    whole_number_arrivals(env, rng, supplier)
    env.run()
    assert sum(late) > 10
    assert monitor.result().n == len(waits)
    assert monitor.result().estimate == pytest.approx(fmean(waits))


class Counter:
    """Whole-number times, and several ways to wait for a turn and to read the outcome."""

    def __init__(self, kind, where, test, patience, service):
        self.env = simpy.Environment()
        self.rng = random.Random(1)
        self.place = kind(self.env)
        self.where = where
        self.test = test
        self.patience = patience
        self.service = service
        self.waits = []
        self.gave_up = []
        whole_number_arrivals(self.env, self.rng, self.customer)
        if not isinstance(self.place, simpy.Resource):
            self.env.process(self.supplier())

    def supplier(self):
        for _ in range(150):
            yield self.env.timeout(self.rng.randint(1, 4))
            self.place.put(1)

    def ask(self):
        if isinstance(self.place, simpy.Resource):
            return self.place.request()
        return self.place.get(1) if isinstance(self.place, simpy.Container) else self.place.get()

    def wait(self, turn):
        timeout = self.env.timeout(self.rng.choice(self.patience))
        result = yield turn | timeout
        if self.test == "triggered":
            return turn.triggered
        return turn in result if self.test == "in result" else timeout not in result

    def wait_further_down(self, turn):
        return (yield self.env.process(self.wait(turn)))

    def ask_and_wait(self):
        turn = self.ask()
        return turn, (yield from self.wait(turn))

    def customer(self):
        arrived = self.env.now
        if self.where == "asks in a subprocess":
            turn, served = yield self.env.process(self.ask_and_wait())
        else:
            turn = self.ask()
            if self.where == "inline":
                served = yield from self.wait(turn)
            elif self.where == "subprocess":
                served = yield self.env.process(self.wait(turn))
            else:
                served = yield self.env.process(self.wait_further_down(turn))
        with turn:
            (self.waits if served else self.gave_up).append(self.env.now - arrived)
            service = self.rng.choice(self.service)
            if served and service:
                yield self.env.timeout(service)


def run_counter(series, *settings):
    """The model, its study, and the warnings of the run."""
    bare = Counter(*settings)
    bare.env.run()
    counter = Counter(*settings)
    study = Study(default=Measure(warmup=0))
    attach(counter.place, study, *series)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        counter.env.run()
    assert (counter.waits, counter.gave_up) == (bare.waits, bare.gave_up)
    return counter, study, [str(each.message) for each in caught]


@pytest.mark.parametrize("series", [["wait"], ["wait", "reneged"]])
@pytest.mark.parametrize("where", ["inline", "subprocess", "two deep", "asks in a subprocess"])
@pytest.mark.parametrize("test", ["in result", "triggered", "timeout first"])
def test_a_tie_at_a_resource_is_judged_wherever_the_model_waits(series, where, test):
    settings = (simpy.Resource, where, test, [0, 1, 2, 3], [1, 2, 3])
    counter, study, messages = run_counter(series, *settings)
    assert_books(study, counter.waits, counter.gave_up)
    if test != "timeout first" and where != "asks in a subprocess":
        assert not messages


@pytest.mark.parametrize("kind", [simpy.Store, simpy.Container])
@pytest.mark.parametrize("where", ["subprocess", "two deep"])
@pytest.mark.parametrize("test", ["in result", "triggered"])
def test_a_tie_at_a_store_is_judged_where_a_subprocess_waits(kind, where, test):
    counter, study, _ = run_counter(["wait", "reneged"], kind, where, test, [0, 1, 2, 3], [1])
    assert_books(study, counter.waits, counter.gave_up)


@pytest.mark.parametrize("series", [["wait"], ["wait", "reneged"]])
@pytest.mark.parametrize("where", ["inline", "subprocess"])
@pytest.mark.parametrize(
    ("kind", "test", "patience", "service"),
    [
        (simpy.Resource, "triggered", [1, 2, 3], [0, 2, 4]),
        (simpy.Resource, "in result", [0], [0]),
        (simpy.Store, "timeout first", [0, 1, 2, 3], [1]),
    ],
)
def test_ties_that_cannot_be_judged_get_one_warning(series, where, kind, test, patience, service):
    _, _, messages = run_counter(series, kind, where, test, patience, service)
    assert len(messages) == 1
    assert "observer" in messages[0]


@pytest.mark.parametrize("kind", [simpy.Resource, simpy.Store])
@pytest.mark.parametrize("where", ["inline", "subprocess", "asks in a subprocess"])
def test_without_a_tie_a_service_may_take_no_time(kind, where):
    settings = (kind, where, "in result", [0.5, 1.5], [0, 2, 4])
    counter, study, messages = run_counter(["wait", "reneged"], *settings)
    assert_books(study, counter.waits, counter.gave_up)
    assert not messages


@pytest.mark.parametrize("kind", [simpy.Resource, Own])
def test_in_a_model_that_serves_in_no_time_a_request_in_the_result_is_served(kind):
    env = simpy.Environment()
    server = kind(env)
    monitor = Monitor(warmup=0)
    attach(server, monitor)

    def customer():
        for patience in (1, 0, 0):
            with server.request() as turn:
                assert turn in (yield turn | env.timeout(patience))

    env.process(customer())
    with pytest.warns(UserWarning, match="observer"):
        env.run()
    assert monitor.result().n == 3


def test_a_timeout_of_zero_after_a_tie_gets_the_warning():
    env = simpy.Environment()
    server = simpy.Resource(env)
    attach(server, Monitor())

    def customer():
        yield env.timeout(1)
        with server.request() as turn:
            served = turn in (yield turn | env.timeout(1))
            yield env.timeout(2 if served else 0)

    def leaver():
        with server.request() as turn:
            yield turn
            yield env.timeout(2)

    env.process(leaver())
    env.process(customer())
    with pytest.warns(UserWarning, match="cannot tell whether it was served"):
        env.run()


def test_ties_do_not_put_a_level_in_doubt():
    _, _, messages = run_counter(["level"], simpy.Store, "inline", "timeout first", [0, 1], [1])
    assert not messages


@pytest.mark.parametrize("kind", [simpy.Resource, Own])
def test_a_copy_of_a_model_that_has_not_begun_feeds_and_stops_only_itself(kind):
    env, study = simpy.Environment(), Study(default=Measure(warmup=0), max_n=30)
    server = kind(env)
    attach(server, study, "wait", "queue_length")
    observe = observer(env, study, "service")
    observe(2)
    its_env, its_server, its_study, its_observe = copy.deepcopy((env, server, study, observe))

    def customer():
        with its_server.request() as turn:
            yield turn
            yield its_env.timeout(2)
            its_observe(2)

    for _ in range(10):
        its_env.process(customer())
    its_env.run()
    found = its_study.result()
    assert its_study.stopped is False
    assert (found["wait"].estimate, found["service"].n) == pytest.approx((9, 11))
    assert {name: r.n for name, r in study.result().items()} == {"queue_length": 1, "service": 1}
    for _ in range(100):
        its_env.process(customer())
    its_env.run()
    assert its_study.stopped
    assert its_env.now < 220
    assert env.peek() == float("inf")


def test_two_resources_do_not_share_a_series_unnoticed():
    env, study = simpy.Environment(), Study(default=Measure())
    first, second = simpy.Resource(env), simpy.Resource(env)
    attach(first, study, "wait", "utilisation")
    with pytest.raises(InputError, match="'utilisation' has another source"):
        attach(second, study, "queue_length", "utilisation")
    with pytest.raises(InputError, match="count each value twice"):
        attach(first, study, "wait")
    with pytest.warns(UserWarning, match="'wait' has another source, and the two are pooled") as w:
        attach(second, study, "wait", "queue_length")
    assert w[0].filename == __file__
    first.request(), second.request()
    env.run()
    assert study.result()["wait"].n == 2
    with pytest.warns(UserWarning, match="pooled"):
        attach(simpy.Resource(simpy.Environment()), study)


@pytest.mark.filterwarnings("error")
def test_an_attach_that_the_study_refuses_leaves_its_series_free():
    server, study = simpy.Resource(simpy.Environment()), Study({"wait": Measure()})
    with pytest.raises(InputError, match="utilisation"):
        attach(server, study, "wait", "utilisation")
    attach(server, study, "wait")
    server._env.run(until=server.request())
    assert study.result()["wait"].n == 1


def test_two_ways_to_class_a_request_do_not_share_a_series():
    env, study = simpy.Environment(), Study(default=Measure())
    server = simpy.PriorityResource(env)
    attach(server, study, by="priority")
    attach(server, study, by=lambda request: 0)
    server.request(priority=0)
    with pytest.raises(InputError, match=r"'wait \[0\]' has this source already"):
        env.run()


@pytest.mark.filterwarnings("error")
def test_observers_share_a_series_in_silence_only_if_the_model_names_it():
    env, study = simpy.Environment(), Study(default=Measure())
    observer(env, study, "cycle")(1)
    observer(env, study, "cycle")(3)
    observer(env, study)(1)
    with pytest.warns(UserWarning, match="two observers are pooled in the series 'value'"):
        observer(env, study)(100)
    assert study.result()["cycle"].estimate == 2


@pytest.mark.parametrize("named", [False, True])
def test_a_second_observer_of_a_level_gets_one_warning(named):
    env = simpy.Environment()
    target = Study(default=Measure()) if named else TimeWeightedMonitor()

    def report(level):
        observe = observer(env, target, "stock", level=True)
        while True:
            observe(level)
            yield env.timeout(1)

    for level in (0, 10, 20):
        env.process(report(level))
    with pytest.warns(UserWarning, match="two observers set the level") as caught:
        env.run(until=5)
    assert len(caught) == 1


def test_a_throughput_that_comes_in_bursts_gets_its_interval():
    env, rng = simpy.Environment(), random.Random(1)
    attach(
        tank := simpy.Container(env, init=1e9),
        monitor := TimeWeightedMonitor(0.1, max_n=9000),
        "throughput",
    )

    def draws():
        while True:
            yield env.timeout(rng.gammavariate(0.2, 5))
            yield tank.get(2)

    env.process(draws())
    env.run()
    assert monitor.result().status == "converged"
    assert monitor.result().estimate == pytest.approx(2, abs=2 * monitor.result().half_width)


def test_two_watchers_of_one_resource_both_see_who_gives_up():
    shop, study = Shop(patience=0.5), Study(default=Measure(warmup=0))
    for prefix, series in (("a ", "queue_length"), ("b ", "queue_length"), ("", "reneged")):
        attach(shop.server, study, series, prefix=prefix)
    shop.env.run(until=1500)
    found = {name: result.estimate for name, result in study.result().items()}
    length = pytest.approx(area(shop.queued, 1500) / 1500, rel=0.01)
    share = pytest.approx(shop.gave_up / (shop.gave_up + len(shop.waits)))
    assert found == {"a queue_length": length, "b queue_length": length, "reneged": share}


def test_a_level_that_never_changes_does_not_hold_up_the_stop():
    shop, monitor = Shop(capacity=10**6), TimeWeightedMonitor(max_n=20)
    attach(shop.server, monitor, "queue_length")
    shop.env.run(until=0.01)
    assert monitor.stopped


def test_a_model_may_raise_the_capacity_by_hand():
    env, monitor = simpy.Environment(), Monitor()
    attach(desk := simpy.Resource(env), monitor)
    desk.request(), desk.request()
    env.run(until=4)
    desk._capacity = 2
    desk._trigger_put(None)
    env.run()
    assert (monitor.result().n, monitor.result().estimate) == (2, 2)


def test_a_class_may_be_a_mark_that_the_model_puts_on_its_request():
    env, study = simpy.Environment(), Study(default=Measure())
    attach(desk := simpy.Resource(env), study, by="kind")

    def customer(kind):
        with desk.request() as turn:
            turn.kind = kind
            yield turn
            yield env.timeout(2)

    for kind in "aba":
        env.process(customer(kind))
    env.run()
    assert {k: r.estimate for k, r in study.result().items()} == {"wait [a]": 2, "wait [b]": 2}


@pytest.mark.parametrize("kind", [simpy.Store, simpy.FilterStore, simpy.Container])
def test_a_store_or_a_container(kind):
    """In each 10: a get waits from 0 to 2, one gives up from 3 to 4, a put waits from 6 to 9."""
    env, study = simpy.Environment(), Study(default=Measure(warmup=0))
    size = 3 if kind is simpy.Container else 1
    stock = kind(env, capacity=size)
    attach(stock, study, "wait", "reneged", "queue_length", "throughput", "level", "put_wait")

    def get():
        return stock.get(size) if kind is simpy.Container else stock.get()

    def cycles():
        while True:
            get()
            yield env.timeout(2)
            yield stock.put(size) & env.timeout(1)
            with get():
                yield env.timeout(1)
            yield env.timeout(2)
            stock.put(size), stock.put(size)
            yield env.timeout(3)
            yield get() & get() & env.timeout(1)

    env.process(cycles())
    env.run(until=2000)
    expected = {"wait": 2 / 3, "reneged": 1 / 4, "put_wait": 1, "queue_length": 0.3}
    expected |= {"throughput": 0.3 * size, "level": 0.3 * size}
    assert {k: r.estimate for k, r in study.result().items()} == pytest.approx(expected, rel=0.01)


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
    shop, study = Shop(), Study(default=Measure(rel_tol=0.5))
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
        (Monitor(), ["utilization"], "there are 'wait', .*'utilisation'"),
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


def test_what_cannot_work_is_refused():
    env = simpy.Environment()
    with pytest.raises(InputError, match="not a Environment; use observer"):
        attach(env, Monitor())
    with pytest.raises(InputError, match="use a Study for one in each class"):
        attach(simpy.PriorityResource(env), Monitor(), by="priority")
    with pytest.raises(InputError, match="unknown series 'utilisation'"):
        attach(simpy.Store(env), TimeWeightedMonitor(), "utilisation")

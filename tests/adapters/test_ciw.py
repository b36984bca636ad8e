import copy
import pickle
from itertools import pairwise
from statistics import fmean

import ciw
import pytest

from steadystop import InputError, Measure, Monitor, Study, TimeWeightedMonitor
from steadystop_adapters.ciw import attach


def tandem(**options):
    ciw.seed(4)
    rate = ciw.dists.Exponential
    network = ciw.create_network(
        arrival_distributions=[rate(1), None],
        service_distributions=[rate(1), rate(2)],
        routing=[[0.0, 1.0], [0.0, 0.0]],
        number_of_servers=[2, 1],
        queue_capacities=[float("inf"), 3],
    )
    return ciw.Simulation(network, tracker=ciw.trackers.SystemPopulation(), **options)


def books(simulation):
    records = [(r.id_number, r.node, r.exit_date) for r in simulation.get_all_records()]
    return records, simulation.statetracker.history


def utilisation(simulation):
    return [float(node.server_utilisation) for node in simulation.transitive_nodes]


@pytest.mark.parametrize("stops", [[600], [200, 201, 600]])
@pytest.mark.parametrize("run", ["simulate_until_max_time", "simulate_until_max_customers"])
def test_a_stopped_run_has_the_books_of_a_bare_run_of_that_length(run, stops):
    simulation, monitor = tandem(), Monitor()
    attach(simulation, monitor, node=1)
    for n in stops:
        monitor.resume(max_n=n)
        getattr(simulation, run)(10**9)
        assert monitor.result().n == n
    bare = tandem()
    bare.simulate_until_max_time(simulation.current_time + 1e-9)
    assert books(simulation) == books(bare)
    assert utilisation(simulation) == pytest.approx(utilisation(bare))


@pytest.mark.parametrize("options", [{}, {"exact": 26}])
def test_the_series_agree_with_ciws_records(options):
    simulation, study = tandem(**options), Study(default=Measure(warmup=0))
    attach(simulation, study, "waiting_time", "time_blocked", "sojourn_time", node=1, prefix="1 ")
    attach(simulation, study, "service_time", "population")
    simulation.simulate_until_max_time(500)
    records = simulation.get_all_records()
    first = [r for r in records if r.node == 1]
    history = [(float(t), n) for t, n in simulation.statetracker.history]
    area = sum(n * (b - a) for (a, n), (b, _) in pairwise(history))
    found = {name: result.estimate for name, result in study.result().items()}
    assert found.pop("population") == pytest.approx(area / history[-1][0], rel=0.01)
    assert found == pytest.approx(
        {
            "1 waiting_time": float(sum(r.waiting_time for r in first)) / len(first),
            "1 time_blocked": float(sum(r.time_blocked for r in first)) / len(first),
            "1 sojourn_time": float(sum(r.exit_date - r.arrival_date for r in first)) / len(first),
            "service_time": float(sum(r.service_time for r in records)) / len(records),
        }
    )


def test_forgetting_customers_changes_no_estimate():
    results = []
    for keep in (True, False):
        simulation, monitor = tandem(), TimeWeightedMonitor(rel_tol=0.2)
        attach(simulation, monitor, "population", keep_records=keep)
        simulation.simulate_until_max_time(1e9, progress_bar=True)
        assert bool(simulation.nodes[-1].all_individuals) == keep
        results.append((monitor.result(), utilisation(simulation)))
    assert results[0] == results[1]
    assert results[0][0].status == "converged"


@pytest.mark.parametrize("node_class", [ciw.Node, ciw.PSNode])
def test_a_node_with_unlimited_servers_stops_too(node_class):
    ciw.seed(1)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1)],
        service_distributions=[ciw.dists.Exponential(3)],
        number_of_servers=[float("inf")],
    )
    simulation = ciw.Simulation(network, node_class=node_class)
    attach(simulation, monitor := Monitor(max_n=50), "sojourn_time")
    simulation.simulate_until_max_time(1e9)
    assert len(simulation.get_all_records()) == monitor.result().n == 50


def two_classes(servers=1, preempt=False, **more):
    """Every service takes 0.5 for the urgent and 1 for the others."""
    ciw.seed(2)
    priorities = {"urgent": 0, "other": 1}
    network = ciw.create_network(
        arrival_distributions={k: [ciw.dists.Exponential(0.3)] for k in priorities},
        service_distributions={
            k: [ciw.dists.Deterministic(0.5 + p / 2)] for k, p in priorities.items()
        },
        priority_classes=(priorities, [preempt]),
        number_of_servers=[servers],
        **more,
    )
    return ciw.Simulation(network)


@pytest.mark.parametrize("shifts", [False, True])
def test_an_interrupted_service_counts_whole_and_classes_are_told_apart(shifts):
    schedule = ciw.Schedule([1, 0], shift_end_dates=[3, 4], preemption="resume")
    again = {"routing": {k: [[0.2]] for k in ("urgent", "other")}}
    simulation = two_classes(schedule, **again) if shifts else two_classes(1, "resume", **again)
    study = Study(default=Measure(warmup=0))
    attach(simulation, study, "service_time", "waiting_time", "sojourn_time", by="customer_class")
    attach(simulation, study, "service_time", by="priority")
    simulation.simulate_until_max_time(600)
    assert len(simulation.get_all_records(only=["interrupted service"])) > 30
    found = {name: result.estimate for name, result in study.result().items()}
    for name, priority, service in (("urgent", 0, 0.5), ("other", 1, 1)):
        assert found[f"service_time [{name}]"] == pytest.approx(service)
        assert found[f"service_time [{priority}]"] == pytest.approx(service)
        assert found[f"waiting_time [{name}]"] + service == pytest.approx(
            found[f"sojourn_time [{name}]"]
        )


def test_reneging_and_throughput_agree_with_ciws_records():
    patience = {k: [ciw.dists.Exponential(1)] for k in ("urgent", "other")}
    simulation = two_classes(reneging_time_distributions=patience)
    attach(
        simulation,
        study := Study(default=Measure(warmup=0)),
        "reneged",
        "throughput",
        "waiting_time",
    )
    simulation.simulate_until_max_time(600)
    served, left = (simulation.get_all_records(only=[kind]) for kind in ("service", "renege"))
    found = study.result()
    assert found["waiting_time"].n == len(served)
    assert found["reneged"].estimate == pytest.approx(len(left) / len(served + left))
    assert found["throughput"].estimate == pytest.approx(len(served) / 600, rel=0.01)


def whole_numbers():
    """Arrivals, services and patience tie all the time, within and between the two nodes."""
    ciw.seed(1)
    dice = ciw.dists.Pmf([1, 2, 3, 4], [0.25] * 4)
    network = ciw.create_network(
        arrival_distributions=[dice, dice],
        service_distributions=[dice, dice],
        reneging_time_distributions=[dice, dice],
        routing=[[0.0, 0.5], [0.0, 0.0]],
        number_of_servers=[1, 1],
    )
    return ciw.Simulation(network, tracker=ciw.trackers.SystemPopulation())


def test_with_ties_in_time_it_agrees_with_ciws_records():
    simulation, study = whole_numbers(), Study(default=Measure(warmup=0))
    attach(simulation, study, "reneged", "waiting_time", "population", "throughput")
    simulation.simulate_until_max_time(400)
    served, left = (simulation.get_all_records(only=[kind]) for kind in ("service", "renege"))
    history = simulation.statetracker.history
    area = sum(n * (b - a) for (a, n), (b, _) in pairwise(history))
    found = {name: result.estimate for name, result in study.result().items()}
    assert found["reneged"] == pytest.approx(len(left) / len(served + left))
    assert found["waiting_time"] == pytest.approx(fmean(r.waiting_time for r in served))
    assert found["population"] == pytest.approx(area / history[-1][0], rel=0.01)
    assert found["throughput"] == pytest.approx(len(served) / 400, rel=0.02)


def test_stops_between_events_that_tie_do_not_change_the_run():
    simulation, monitor = whole_numbers(), Monitor()
    attach(simulation, monitor)
    for n in (*range(5, 50, 5), 10**6):
        monitor.resume(max_n=n)
        simulation.simulate_until_max_time(100)
    bare = whole_numbers()
    bare.simulate_until_max_time(100)
    assert books(simulation) == books(bare)


@pytest.mark.parametrize(
    ("clone", "start"),
    [
        (copy.deepcopy, 1e9),
        (lambda x: pickle.loads(pickle.dumps(x)), 0.5),  # Ciw cannot pickle its records
    ],
)
def test_a_copy_runs_by_itself_as_the_original_would(clone, start):
    simulation, study = whole_numbers(), Study(default=Measure(warmup=0), max_n=20)
    monitor = Monitor(warmup=0)
    attach(simulation, monitor, node=2)
    attach(simulation, study, "waiting_time", "population", "throughput", by="priority")
    simulation.simulate_until_max_time(start)
    before = (simulation.current_time, study.result(), monitor.result())
    ends = []
    for each, its_study, its_monitor in (
        clone((simulation, study, monitor)),
        (simulation, study, monitor),
    ):
        assert (simulation.current_time, study.result(), monitor.result()) == before
        ciw.seed(2)
        its_study.resume(max_n=100)
        each.simulate_until_max_time(1e9)
        waits = [r.waiting_time for r in each.get_all_records(only=["service"]) if r.node == 2]
        assert its_monitor.result().estimate == pytest.approx(fmean(waits))
        ends.append((books(each), utilisation(each), its_study.result()))
    assert ends[0] == ends[1]


def test_two_nodes_do_not_share_a_series_unnoticed():
    simulation, study = tandem(), Study(default=Measure())
    attach(simulation, study, "waiting_time", "population", node=1)
    with pytest.raises(InputError, match="'population' has another source"):
        attach(simulation, study, "population", node=2)
    with pytest.warns(UserWarning, match="pooled"):
        attach(simulation, study, "waiting_time", node=2)


def test_what_cannot_work_is_refused():
    with pytest.raises(InputError, match="no node 0: they are 1 to 2"):
        attach(tandem(), Monitor(), node=0)
    with pytest.raises(InputError, match="unknown series 'wait'"):
        attach(tandem(), Monitor(), "wait")
    with pytest.raises(InputError, match="not a Network"):
        attach(tandem().network, Monitor())
    with pytest.raises(InputError, match="field of Ciw's records or a function, not 'class'"):
        attach(tandem(), Study(default=Measure()), by="class")

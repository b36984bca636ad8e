"""Ciw: observe a simulation's nodes, and end `simulate_until_...` at the stop."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import isnan
from operator import attrgetter
from typing import Any

import ciw

from steadystop import InputError
from steadystop_adapters import _sink
from steadystop_adapters._claims import Source, claiming
from steadystop_adapters._hooks import Replaced

__all__ = ["attach"]

_TIMES = ("waiting_time", "service_time", "time_blocked", "sojourn_time")
_LEVELS = ("population", "throughput")
_RECORD_WRITERS = ("write_individual_record", "write_reneging_record")
_RUNS = ("simulate_until_max_time", "simulate_until_max_customers", "simulate_until_deadlock")


def attach(
    simulation: ciw.Simulation,
    target: _sink.Sink,
    *series: str,
    node: int | None = None,
    prefix: str = "",
    by: str | Callable[[Any], object] | None = None,
    keep_records: bool = True,
) -> None:
    """Feed `target` (a monitor, study or client) from one `node` of a `simulation`, or all as one.

    Nodes are numbered from 1.
    The `series` are "waiting_time" (the default), "service_time", "time_blocked" and "sojourn_time"
    of each finished service, "reneged", and the levels "population" and "throughput". A study or
    client gets each under its name, after `prefix`. `by` gives each class its own series, levels
    aside: it is "priority", a field of Ciw's records such as "customer_class", or a function of a
    record. Without `keep_records`, customers are forgotten as they leave, so that memory stays
    fixed.

    >>> from steadystop import Monitor
    >>> rate = ciw.dists.Exponential
    >>> simulation = ciw.Simulation(ciw.create_network(
    ...     arrival_distributions=[rate(1)], service_distributions=[rate(5)], number_of_servers=[1]
    ... ))
    >>> monitor = Monitor(rel_tol=0.1)
    >>> attach(simulation, monitor, "sojourn_time")
    >>> simulation.simulate_until_max_time(1e9)
    >>> print(monitor.result().status)
    converged
    """
    if not isinstance(simulation, ciw.Simulation):
        raise InputError(f"attach takes a ciw.Simulation, not a {type(simulation).__name__}")
    series = series or ("waiting_time",)
    _sink.check(target, series, [*_TIMES, "reneged", *_LEVELS])
    nodes = [each for each in simulation.transitive_nodes if node in (None, each.id_number)]
    if not nodes:
        raise InputError(
            f"there is no node {node!r}: they are 1 to {len(simulation.transitive_nodes)}"
        )
    label = _label(simulation, by)
    feeds: list[_VisitFeed | _ThroughputFeed] = []
    population = None
    sources = {}
    for key in series:
        name = prefix + key
        source = Source(simulation, (key, node), of_events=key not in _LEVELS)
        if key == "population":
            population = _PopulationFeed(simulation, nodes, _sink.Level(target, name))
        elif key == "throughput":
            feeds.append(_ThroughputFeed(target, name, float(simulation.current_time)))
        elif label is None:
            feeds.append(_VisitFeed(key, _sink.Values(target, name)))
        else:
            classes = _sink.ValuesByClass(simulation, target, name, source)
            feeds.append(_VisitFeed(key, classes, label))
            continue  # each class claims a name of its own
        sources[name] = source
    with claiming(simulation, target, sources):
        if population is not None:
            population.look()

    if not hasattr(simulation, "_steadystop_driver"):
        simulation._steadystop_driver = _Driver(simulation)
    driver: _Driver = simulation._steadystop_driver
    if not keep_records:
        driver.forget = True
    if feeds:
        for each in nodes:
            driver.watch_records(each, feeds)
    if population is not None:
        driver.populations.append(population)


def _label(simulation: Any, by: object) -> Callable[[Any], object] | None:
    if by is None or callable(by):
        return by
    if by == "priority":
        return partial(_priority, simulation)
    if not (isinstance(by, str) and hasattr(ciw.DataRecord, by)):
        raise InputError(f"by is 'priority', a field of Ciw's records or a function, not {by!r}")
    return attrgetter(by)


def _priority(simulation: Any, record: Any) -> object:
    return simulation.network.priority_class_mapping[record.customer_class]


class _VisitFeed:
    """Sends one observation of each visit: to `series`, or with a `label` to that of its class."""

    def __init__(self, key: str, series: Any, label: Callable[[Any], object] | None = None) -> None:
        self._key = key
        self._series = series
        self._label = label

    def take(self, record: Any, visit: dict[str, float]) -> bool:
        if self._key not in visit:
            return False
        values: _sink.Values = self._series
        if self._label is not None:
            values = self._series.of(self._label(record))
        return values.update(visit[self._key])


class _ThroughputFeed(_sink.Throughput):
    """Counts the visits that end in service."""

    def take(self, record: Any, visit: dict[str, float]) -> bool:
        if visit["reneged"]:
            return False
        return self.count(float(record.exit_date), 1)


class _PopulationFeed:
    """Sends the number of customers at some nodes."""

    def __init__(self, simulation: Any, nodes: list[Any], level: _sink.Level) -> None:
        self._simulation = simulation
        self._nodes = nodes
        self._level = level

    def look(self) -> bool:
        population = sum(node.number_of_individuals for node in self._nodes)
        return self._level.hold(population, float(self._simulation.current_time))


def _visit(records: list[Any]) -> dict[str, float]:
    """The observations of the visit that the last of a customer's records ends.

    After a preemption, that record has only the last piece of service, and counts the earlier ones
    as waiting.
    """
    earlier = reversed(records)
    last = next(earlier)
    if last.record_type == "renege":
        return {"reneged": 1.0}
    served = 0.0
    blocked = 0.0
    for piece in earlier:
        if not (piece.record_type == "interrupted service" and isnan(piece.destination)):
            break  # the end of an earlier visit
        if piece.service_start_date < last.service_start_date:  # else Ciw has joined the two
            span = float(piece.exit_date - piece.service_start_date)
            served += min(span, float(piece.service_time))
            blocked += max(span - float(piece.service_time), 0.0)
    return {
        "waiting_time": max(float(last.waiting_time) - served - blocked, 0.0),
        "service_time": float(last.service_time) + served,
        "time_blocked": float(last.time_blocked) + blocked,
        "sojourn_time": float(last.exit_date - last.arrival_date),
        "reneged": 0.0,
    }


class _LeaveEventLoop(Exception):
    """Ciw's loops have no flag that would end them."""


class _Driver:
    """Leaves Ciw's loop between two events, and closes its books as the loop's own end would."""

    def __init__(self, simulation: Any) -> None:
        self.populations: list[_PopulationFeed] = []
        self.forget = False
        self._simulation = simulation
        self._stop = False
        self._books: list[tuple[Any, str, Any]] = []
        self._following: Any = None  # the node whose event was next, at the stop
        self._event = Replaced(simulation, "event_and_return_nextnode")
        self._find_node = Replaced(simulation, "find_next_active_node")
        simulation.event_and_return_nextnode = self._step
        simulation.find_next_active_node = self._next_node
        for name in _RUNS:
            setattr(simulation, name, partial(self._simulate, Replaced(simulation, name)))

    def watch_records(self, node: Any, feeds: list[_VisitFeed | _ThroughputFeed]) -> None:
        for name in _RECORD_WRITERS:
            setattr(node, name, partial(self._write_record, Replaced(node, name), feeds))

    def _write_record(
        self, write: Replaced, feeds: list[_VisitFeed | _ThroughputFeed], individual: Any
    ) -> None:
        count = len(individual.data_records)
        write(individual)
        records = individual.data_records
        if len(records) > count:  # a custom node may write none
            visit = _visit(records)
            for feed in feeds:
                self._stop |= feed.take(records[-1], visit)

    def _step(self, node: Any) -> Any:
        following = self._event(node)
        for population in self.populations:
            self._stop |= population.look()
        if self.forget:
            self._simulation.nodes[-1].all_individuals.clear()
        if self._stop:
            self._stop = False
            self._following = following
            raise _LeaveEventLoop
        return following

    def _next_node(self) -> Any:
        """Ciw draws lots between nodes that tie. Drawing again after a stop would alter the run."""
        following = self._following
        if following is not None:
            self._following = None
            earliest = min(node.next_event_date for node in self._simulation.active_nodes)
            if following.next_event_date == earliest:  # else the user has changed the model
                return following
        return self._find_node()

    def _simulate(self, run: Replaced, *args: Any, **options: Any) -> None:
        # Closing the books counts the services under way, which going on would count again.
        while self._books:
            owner, name, value = self._books.pop()
            setattr(owner, name, value)
        try:
            run(*args, **options)
        except _LeaveEventLoop:
            self._close_books()

    def _close_books(self) -> None:
        simulation = self._simulation
        for node in simulation.transitive_nodes:
            for name in ("all_servers_total", "all_servers_busy"):
                self._books.append((node, name, list(getattr(node, name))))
            for server in getattr(node, "servers", ()):  # a node of unlimited servers has none
                self._books.append((server, "busy_time", server.busy_time))
        simulation.statetracker.timestamp()
        simulation.wrap_up_servers(simulation.current_time)
        if hasattr(simulation, "progress_bar"):
            simulation.progress_bar.close()

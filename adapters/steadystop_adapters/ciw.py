"""Ciw: observe a simulation's nodes, and end `simulate_until_...` at the stop."""

from __future__ import annotations

from collections.abc import Callable
from math import isnan
from operator import attrgetter
from typing import Any, TypeAlias

import ciw

from steadystop import InputError
from steadystop_adapters import _sink

__all__ = ["attach"]

_TIMES = ("waiting_time", "service_time", "time_blocked", "sojourn_time")
_Feed: TypeAlias = Callable[[Any, dict[str, float]], bool]  # of a record and what its visit took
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
    _sink.check(target, series, [*_TIMES, "reneged", "population", "throughput"])
    nodes = [each for each in simulation.transitive_nodes if node in (None, each.id_number)]
    if not nodes:
        raise InputError(
            f"there is no node {node!r}: they are 1 to {len(simulation.transitive_nodes)}"
        )
    label = _label(simulation, by)
    feeds = [_feed(target, prefix, k, label) for k in series if k in (*_TIMES, "reneged")]
    if "throughput" in series:
        count = _sink.rates(target, prefix + "throughput", float(simulation.current_time))
        feeds.append(
            lambda record, visit: not visit["reneged"] and count(float(record.exit_date), 1)
        )
    hold = _sink.levels(target, prefix + "population") if "population" in series else None
    if not hasattr(simulation, "_steadystop"):
        simulation._steadystop = _Driver(simulation)
    driver: _Driver = simulation._steadystop
    if not keep_records:
        driver.forget = True
    if feeds:
        for each in nodes:
            driver.watch_records(each, "write_individual_record", feeds)
            driver.watch_records(each, "write_reneging_record", feeds)
    if hold:

        def look() -> bool:
            population = sum(each.number_of_individuals for each in nodes)
            return hold(prefix + "population", population, time=float(simulation.current_time))

        look()
        driver.looks.append(look)


def _label(simulation: Any, by: object) -> Callable[[Any], object] | None:
    if by is None or callable(by):
        return by
    if by == "priority":
        return lambda record: simulation.network.priority_class_mapping[record.customer_class]
    if not (isinstance(by, str) and hasattr(ciw.DataRecord, by)):
        raise InputError(f"by is 'priority', a field of Ciw's records or a function, not {by!r}")
    return attrgetter(by)


def _feed(
    target: _sink.Sink, prefix: str, key: str, label: Callable[[Any], object] | None
) -> _Feed:
    if label is None:
        update = _sink.values(target, prefix + key)
        return lambda record, visit: key in visit and update(visit[key])
    of_class = _sink.by_class(target, prefix + key)
    return lambda record, visit: key in visit and of_class(label(record))(visit[key])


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
        self.looks: list[Callable[[], bool]] = []
        self.forget = False
        self._simulation = simulation
        self._stop = False
        self._books: list[tuple[Any, str, Any]] = []
        self._event = simulation.event_and_return_nextnode
        simulation.event_and_return_nextnode = self._step
        for name in _RUNS:
            setattr(simulation, name, self._stoppable(getattr(simulation, name)))

    def watch_records(self, node: Any, method: str, feeds: list[_Feed]) -> None:
        write = getattr(node, method)

        def write_and_observe(individual: Any) -> None:
            count = len(individual.data_records)
            write(individual)
            records = individual.data_records
            if len(records) > count:  # a custom node may write none
                visit = _visit(records)
                for feed in feeds:
                    self._stop |= feed(records[-1], visit)

        setattr(node, method, write_and_observe)

    def _step(self, node: Any) -> Any:
        following = self._event(node)
        for look in self.looks:
            self._stop |= look()
        if self.forget:
            self._simulation.nodes[-1].all_individuals.clear()
        if self._stop:
            self._stop = False
            raise _LeaveEventLoop
        return following

    def _stoppable(self, run: Callable[..., None]) -> Callable[..., None]:
        def simulate(*args: Any, **options: Any) -> None:
            # Closing the books counts the services under way, which going on would count again.
            while self._books:
                owner, name, value = self._books.pop()
                setattr(owner, name, value)
            try:
                run(*args, **options)
            except _LeaveEventLoop:
                self._close_books()

        return simulate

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

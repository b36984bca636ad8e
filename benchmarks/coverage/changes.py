"""Runs with no target, watched for a change of steady state."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from benchmarks.coverage.processes import Process, Rng, arma, queue
from benchmarks.coverage.runs import Run
from steadystop import Monitor


def false_alarm(process: Process, rng: Rng) -> Run:
    alarms = []
    monitor = Monitor(max_n=10_000_000, on_change=alarms.append)
    next(1 for chunk in process.chunks(rng) if monitor.update_many(chunk))
    return Run(bool(alarms), monitor.result().n)


def load_change(rng: Rng) -> Run:
    """Whether the first alarm comes in time and in the right place, and its delay."""
    alarms = []
    monitor = Monitor(on_change=alarms.append)
    before = queue(0.8).sample(rng, 1_000_000)
    monitor.update_many(before)
    monitor.update_many(queue(0.9, first=before[-1]).sample(rng, 200_000))
    if not alarms or alarms[0].n <= len(before):
        return Run(False, 200_000)
    return Run(abs(alarms[0].changed_at - len(before)) < 100_000, alarms[0].n - len(before))


CHANGES: dict[str, Callable[[Rng], Run]] = {
    "false alarm in 1e7, M/M/1 0.9": partial(false_alarm, queue(0.9)),
    "false alarm in 1e7, AR(1) 0.995": partial(false_alarm, arma([0.995], 100)),
    "load 0.8 to 0.9 at 1e6, found within 2e5 (n is the delay)": load_change,
}

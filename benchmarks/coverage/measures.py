"""Runs of the other measures: time averages, probabilities, quantiles, studies and pools."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import count, cycle

import numpy as np

from benchmarks.coverage.processes import CHUNK, Process, Rng, arma, queue
from benchmarks.coverage.runs import LONGEST, Run, covers
from steadystop import Measure, Monitor, QuantileMonitor, Study, TimeWeightedMonitor


def number_in_system(load: float, rng: Rng):
    """Chunks of (times, levels) of an M/M/1 queue that starts empty, by uniformization."""
    time, level = 0.0, 0
    while True:
        times = time + np.cumsum(rng.exponential(1 / (1 + load), CHUNK))
        walk = level + np.cumsum(np.where(rng.random(CHUNK) < load / (1 + load), 1, -1))
        levels = walk - np.minimum(np.minimum.accumulate(walk), 0)
        moved = np.diff(levels, prepend=level) != 0
        yield times[moved], levels[moved]
        time, level = times[-1], levels[-1]


def wait_quantile(load: float, p: float) -> float:
    return max(math.log(load / (1 - p)) / (1 - load), 0)


def time_average(truth: float, rng: Rng, **settings) -> Run:
    monitor = TimeWeightedMonitor(max_n=LONGEST, **settings)
    next(1 for chunk in number_in_system(0.8, rng) if monitor.update_many(*chunk))
    return Run(covers(monitor.result(), truth), monitor.result().n)


def series(make: Callable, process: Process, truth: float, rng: Rng) -> Run:
    monitor = make(max_n=LONGEST)
    next(1 for chunk in process.chunks(rng) if monitor.update_many(chunk))
    return Run(covers(monitor.result(), truth), monitor.result().n)


def quantile(p: float, load: float, rel_tol: float) -> Callable[[Rng], Run]:
    return partial(
        series, partial(QuantileMonitor, p, rel_tol), queue(load), wait_quantile(load, p)
    )


def jointly(rng: Rng) -> Run:
    """The mean wait and its 0.9-quantile in one queue, and the number in another."""
    truths = {"wait": 4, "p90": wait_quantile(0.8, 0.9), "number": 4}
    study = Study(
        {
            "wait": Measure(rel_tol=0.1),
            "p90": Measure(source="wait", quantile=0.9, rel_tol=0.1),
            "number": Measure(time_weighted=True, rel_tol=0.1),
        },
        max_n=LONGEST,
    )
    for waits, (times, levels) in zip(
        queue(0.8).chunks(rng), number_in_system(0.8, rng), strict=True
    ):
        if study.update_many("wait", waits) or study.update_many("number", levels, times=times):
            break
    results = study.result()
    return Run(all(covers(results[name], truths[name]) for name in truths), results["wait"].n)


def engines(number: int, rng: Rng) -> Run:
    """Independent M/M/1 queues at load 0.9, some three times as fast as others."""
    study = Study({"wait": Measure(rel_tol=0.075)}, max_n=LONGEST)
    pieces = [
        (piece for chunk in queue(0.9).chunks(child) for piece in np.array_split(chunk, parts))
        for child, parts in zip(rng.spawn(number), cycle([4, 12, 6]))
    ]
    for turn in count():
        if study.update_many("wait", next(pieces[turn % number]), stream=str(turn % number)):
            break
    result = study.result()["wait"]
    return Run(covers(result, 9), result.n)


MEASURES: dict[str, Callable[[Rng], Run]] = {
    "M/M/1 0.8, time-weighted number in system, ±5%": partial(time_average, 4, rel_tol=0.05),
    "M/M/1 0.8, fraction of time above 10, ±10%": partial(
        time_average, 0.8**11, rel_tol=0.1, above=10
    ),
    "M/M/1 0.8, P(wait ≤ 10), ±2%": partial(
        series, partial(Monitor, 0.02, at_most=10), queue(0.8), 1 - 0.8 * math.exp(-2)
    ),
    **{
        f"M/M/1 0.8, {p} quantile of the wait, ±5%": quantile(p, 0.8, 0.05)
        for p in (0.5, 0.95, 0.99)
    },
    "M/M/1 0.8, 0.99 quantile of the wait, ±30%": quantile(0.99, 0.8, 0.3),
    "AR(1) 0.95 about -50, 0.1 quantile, ±0.2%": partial(
        series,
        partial(QuantileMonitor, 0.1, 0.002),
        arma([0.95], -50),
        -50 - 1.2815515655446004 / math.sqrt(1 - 0.95**2),
    ),
    "three measures jointly, ±10%": jointly,
    **{f"{n} engines, M/M/1 0.9, ±7.5%": partial(engines, n) for n in (2, 8, 32)},
}

"""What steadystop costs, as ratios to a reference that is timed in the same run.

Unless it is said, every monitor has a target that it does not reach, so its checks are included.
"""

from __future__ import annotations

import gc
import random
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
import simpy
from river.stats import Mean

from benchmarks.coverage.cases import MM1, Case
from benchmarks.coverage.processes import queue
from benchmarks.coverage.runs import generators, kim_report
from steadystop import (
    ArrayMonitor,
    Measure,
    Monitor,
    QuantileMonitor,
    Study,
    TimeWeightedMonitor,
    replicate,
)
from steadystop.measures._accumulator import COMPILED
from steadystop_adapters.simpy import attach, observer

FAR = 1e-5


def seconds(work: Callable[[], object]) -> float:
    gc.collect()
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(ours: Callable, theirs: Callable, rounds: int = 5) -> tuple[float, float]:
    """The median of the ratios of alternating rounds, and our median time."""
    pairs = [(seconds(ours), seconds(theirs)) for _ in range(rounds)]
    return median(a / b for a, b in pairs), median(a for a, _ in pairs)


def row(name: str, value: float, limit: float | None, detail: str = "") -> None:
    target = "none" if limit is None else f"{limit:g}" + " (missed)" * (value > limit)
    print(f"| {name} | {value:.4g} | {target} | {detail} |", flush=True)


def updates() -> None:
    n = 10_000_000
    values = queue(0.9).sample(np.random.default_rng(1), n).tolist()
    times = np.arange(n, dtype=float).tolist()

    def feed(make: Callable) -> None:
        subject = make()
        for x in values:
            subject.update(x)

    def feed_timed() -> None:
        subject = TimeWeightedMonitor(FAR)
        for t, x in zip(times, values, strict=True):
            subject.update(t, x)

    def feed_study() -> None:
        study = Study({"wait": Measure(rel_tol=FAR)})
        for x in values:
            study.update("wait", x)

    for name, work, limit in [
        ("Monitor", partial(feed, partial(Monitor, FAR)), 0.35),
        ("TimeWeightedMonitor", feed_timed, 1),
        ("QuantileMonitor", partial(feed, partial(QuantileMonitor, 0.95, FAR)), 1),
        ("Study", feed_study, 1),
    ]:
        ratio, spent = race(work, partial(feed, Mean), 3)
        row(f"`{name}.update` / river's `Mean.update`", ratio, limit, f"{spent / n * 1e9:.0f} ns")


def watching() -> None:
    """With no target, a monitor looks for a change of steady state instead."""
    for n in (1_000_000, 10_000_000):
        values = queue(0.9).sample(np.random.default_rng(1), n).tolist()

        def feed(make: Callable, values: list[float] = values) -> None:
            subject = make()
            for x in values:
                subject.update(x)

        ratio, spent = race(partial(feed, Monitor), partial(feed, Mean))
        name = f"`Monitor.update` with no target / river's `Mean.update`, {n:,} times"
        row(name, ratio, 0.4, f"{spent / n * 1e9:.0f} ns")


def rows() -> None:
    """Each row's dict is made in the loop, and counts as ours."""
    n = 2_000_000
    rng = np.random.default_rng(1)
    pairs = list(zip(rng.exponential(1, n).tolist(), rng.uniform(1, 3, n).tolist(), strict=True))

    def feed(measures: dict[str, Measure]) -> None:
        study = Study(measures)
        for a, b in pairs:
            study.update_row({"a": a, "b": b})

    def two_means() -> None:
        first, second = Mean(), Mean()
        for a, b in pairs:
            first.update(a)
            second.update(b)

    plain = dict.fromkeys("ab", Measure(rel_tol=FAR))
    ratio_too = plain | {"ratio": Measure(formula="mean(a) / mean(b)", rel_tol=FAR)}
    for name, measures, limit in [("two measures", plain, 1), ("and a formula", ratio_too, 1.5)]:
        ratio, spent = race(partial(feed, measures), two_means)
        text = f"`Study.update_row`, {name} / two of river's `Mean.update`"
        row(text, ratio, limit, f"{spent / n * 1e9:.0f} ns")


def replications() -> None:
    n = 20_000

    def trivial(rng: np.random.Generator) -> float:
        return rng.normal(10, 1)

    def bare() -> None:
        seeds = (np.random.SeedSequence(1, spawn_key=(index,)) for index in range(n))
        np.mean([trivial(np.random.default_rng(seed)) for seed in seeds])

    plans = {"a fixed number": {"n": n}, "a target": {"rel_tol": FAR, "max_n": n}}
    for name, plan in plans.items():
        ratio, spent = race(partial(replicate, trivial, **plan), bare, 9)
        text = f"`replicate` of a trivial model / a bare seeded loop, {name}"
        row(text, ratio, 1.5, f"{spent / n * 1e6:.0f} µs")


def bulk() -> None:
    data = queue(0.9).sample(np.random.default_rng(1), 100_000_000)
    for size in (10_000, 100_000, 1_000_000, 100_000_000):
        chunks = np.split(data, len(data) // size)
        ratio, spent = race(
            lambda chunks=chunks: list(map(Monitor(FAR).update_many, chunks)),
            lambda chunks=chunks: list(map(np.sum, chunks)),
        )
        row(f"`update_many` / `numpy.sum`, chunks of {size:,}", ratio, 1.5, f"{spent * 10:.2f} ns")


def model(how: str | None, patient: bool) -> simpy.Environment:
    """An M/M/1 queue at load 0.9."""
    rng, env = random.Random(1), simpy.Environment()
    server, monitor = simpy.Resource(env), Monitor(FAR)
    observe = {"update": monitor.update, "observer": observer(env, monitor)}.get(how)
    if how == "attach":
        attach(server, monitor)
    elif how == "study":
        attach(server, Study(default=Measure(rel_tol=FAR)), "wait", "queue_length", "utilisation")

    def customer():
        arrived = env.now
        with server.request() as turn:
            if patient:
                yield turn
            elif turn not in (yield turn | env.timeout(rng.expovariate(0.05))):
                return
            wait = env.now - arrived
            if observe:
                observe(wait)
            yield env.timeout(rng.expovariate(1))

    def arrivals():
        while True:
            yield env.timeout(rng.expovariate(0.9))
            env.process(customer())

    env.process(arrivals())
    return env


def slowdown(how: str | None, patient: bool = True) -> float:
    """The time of a watched model over that of the bare one, for about 100,000 customers.

    They advance in turn, by 500 customers, since a machine's speed drifts by more than they differ.
    """
    ratios = []
    for _ in range(11):
        envs = [model(how, patient), model(None, patient)]
        spent = [0.0, 0.0]
        for step in range(1, 201):
            for side in (0, 1) if step % 2 else (1, 0):
                start = time.perf_counter()
                envs[side].run(until=step * 500 / 0.9)
                spent[side] += time.perf_counter() - start
        ratios.append(spent[0] / spent[1])
    return median(ratios)


def overhead() -> None:
    row("SimPy model / itself, which shows the noise", slowdown(None), None)
    for how, limit in [("update", 1.02), ("observer", 1.02), ("attach", 1.03)]:
        row(f"SimPy model with `{how}` / without", slowdown(how), limit)
    row("The same, where all wait on `request \\| timeout`", slowdown("attach", False), None)
    text = "SimPy model with waits, queue length and utilisation in a `Study` / without"
    row(text, slowdown("study"), 1.12)


def decision() -> None:
    """Both get the same series, made beforehand, in pieces."""
    case, ours, theirs = Case(*MM1, 0.075), 0.0, 0.0
    for rng in generators(1, "speed", 20):
        data = case.process.sample(rng, 3_100_000)
        monitor, taken = Monitor(case.rel_tol), [0]

        def more(count: int, data=data, taken=taken) -> np.ndarray:
            taken[0] += count
            return data[taken[0] - count : taken[0]]

        ours += seconds(partial(any, map(monitor.update_many, np.split(data, 310))))
        theirs += seconds(partial(kim_report, case, more))
    row("Deciding the stop / kim-convergence", ours / theirs, 0.02, f"{ours / 20 * 1e3:.1f} ms")


def arrays() -> None:
    """40,000 steps of 1,000 elements, which are 1,000 rows in turn and so stay in the cache."""
    rng = np.random.default_rng(1)
    rows = [*rng.normal(5, 1, (1000, 1000))]
    rows = [rows[i] for i in rng.integers(1000, size=40_000)]

    def feed(**target: float) -> None:
        monitor = ArrayMonitor(**target)
        for step in rows:
            monitor.update(step)

    def add() -> None:
        total = np.zeros(1000)
        for step in rows:
            total += step

    for name, target in (
        ("a far target", {"rel_tol": FAR}),
        ("a stop", {"rel_tol": 0.006}),
        ("no target", {}),
    ):
        ratio, spent = race(partial(feed, **target), add)
        row(f"`ArrayMonitor.update` / `total += row`, {name}", ratio, 10, f"{spent / 0.04:.1f} µs")


def observables() -> None:
    from arviz import mcse

    data = np.random.default_rng(1).normal(5, 1, (40_000, 1000))
    monitor, theirs = ArrayMonitor(0.01), []
    ours = seconds(partial(any, map(monitor.update_many, np.split(data, 400))))
    for column in data[: monitor.result()["0"].n].T.copy():
        start = time.perf_counter()
        mcse(column[None], method="mean")
        theirs.append(time.perf_counter() - start)
    row("Deciding the stop for 1,000 / ArviZ's `mcse`", ours / sum(theirs), 1, f"{ours:.2f} s")

    def study(width: int) -> None:
        subject, names = Study(default=Measure(rel_tol=0.05)), [*map(str, range(width))]
        for block in np.split(data[:6000, :width], 60):
            if any([*map(subject.update_many, names, block.T)]):
                return

    ratio, spent = race(partial(study, 1000), partial(study, 100), 3)
    row("A `Study` of 1,000 measures / of 100, to the stop", ratio, None, f"{spent:.2f} s")


def memory() -> None:
    rng = np.random.default_rng(1)
    pool = rng.normal(10, 1, 2_000_000)
    tracemalloc.start()
    monitor = Monitor(1e-9)
    for done in range(1, 1001):
        start = rng.integers(1_000_000)
        monitor.update_many(pool[start : start + 1_000_000])
        if done in (1, 1000):
            row(f"kB held after {done * 10**6:,}", tracemalloc.get_traced_memory()[0] / 1000, 100)
    tracemalloc.stop()


def imports() -> None:
    def spent(module: str) -> float:
        script = (
            f"import time; t = time.perf_counter(); import {module}; print(time.perf_counter() - t)"
        )
        return float(subprocess.check_output([sys.executable, "-c", script]))

    ratios = [spent("steadystop") / spent("numpy") for _ in range(21)]
    row("`import steadystop` / `import numpy`", median(ratios), 1.5)


def main() -> None:
    parts = {
        f.__name__: f
        for f in (
            updates,
            watching,
            rows,
            replications,
            bulk,
            overhead,
            decision,
            arrays,
            observables,
            memory,
            imports,
        )
    }
    print(f"The accumulator is {'compiled' if COMPILED else 'interpreted'}.\n")
    print("| What | Measured | Target, at most | Ours, each |\n|---|---|---|---|")
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()

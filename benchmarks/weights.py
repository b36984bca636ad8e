"""How often a weighted interval is called valid, how often it then holds the truth, and its width.

python -m benchmarks.weights [sweep] [--runs 60]
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from benchmarks.coverage import processes
from benchmarks.coverage.processes import CHUNK
from benchmarks.coverage.runs import generators
from benchmarks.selection import print_tables
from steadystop import Measure, Study, analyze, replicate

LONGEST = 60_000  # rows, after which a run to a target is given up
MOST_REPLICATIONS = 3000


class Case(NamedTuple):
    """`tables` takes a generator, and yields tables of x and w without end."""

    tables: Callable
    truth: float
    sd: float  # of x under the weights, roughly; it sets the targets
    independent: bool
    above: float | None = None


def weighed(process, weigh, rng, value=lambda z: z):
    for z in process.chunks(rng):
        yield {"x": value(z), "w": weigh(z, rng)}


def unrelated(draw):
    """Weights that have nothing to do with x leave its mean as it is."""

    def weigh(z, rng):
        return draw(rng, len(z))

    shifted = [processes.slow(phi, 1).plus(lambda i: 2) for phi in (0, 0.9)]
    exponential = processes.independent(lambda rng, n: rng.exponential(size=n), 1, 1)
    return [
        Case(partial(weighed, shifted[0], weigh), 2, 1, True),
        Case(partial(weighed, shifted[1], weigh), 2, 1, False),
        Case(partial(weighed, exponential, weigh), 1, 1, True),
        Case(partial(weighed, processes.queue(0.5), weigh), 1, 1.7, False),
        Case(partial(weighed, shifted[0], weigh), ndtr(-1), 0.37, True, above=3),
    ]


def lognormal(sigma):
    return unrelated(lambda rng, n: rng.lognormal(0, sigma, n))


def metropolis(step, rng):
    """The points that a random walk on N(2, 1) accepts, each with how long it stays there."""
    x = 2.0
    stay = 1
    while True:
        rows = []
        moves = rng.normal(0, step, CHUNK).tolist()
        allowances = rng.exponential(2, CHUNK).tolist()
        for move, allowance in zip(moves, allowances, strict=True):
            if move * (move + 2 * (x - 2)) < allowance:
                rows.append((x, stay))
                x += move
                stay = 0
            stay += 1
        yield dict(zip("xw", np.transpose(rows), strict=True))


def multiplicities():
    cases = [Case(partial(metropolis, step), 2, 1, False) for step in (1, 2.4, 6)]
    return [*cases, Case(partial(metropolis, 2.4), ndtr(-1), 0.37, False, above=3)]


def shifted(by):
    """From N(2, 1) to N(2 + by, 1). The weights are lognormal, and rise with x."""
    cases = []
    for phi in (0, 0.9):
        process = processes.slow(phi, 1)
        tables = partial(weighed, process, lambda z, rng: np.exp(by * z), value=lambda z: z + 2)
        cases.append(Case(tables, 2 + by, 1, not phi))
        cases.append(Case(tables, ndtr(by - 1), 0.45, not phi, above=3))
    return cases


def power_tail(k):
    """Weights whose moments end at the order 1 / k, and that rise with x if k is above 0.

    A normal is widened and its square is measured; an exponential and the waits of a queue are
    stretched.
    """

    def widen(z, rng):
        return np.exp(k * z * z / 2)

    variance = 1 / (1 - k)
    cases = []
    for phi in (0, 0.9):
        tables = partial(weighed, processes.slow(phi, 1), widen, value=np.square)
        cases.append(Case(tables, variance, 1.4 * variance, not phi))
    exponential = processes.independent(lambda rng, n: rng.exponential(size=n), 1, 1)
    tables = partial(weighed, exponential, lambda x, rng: np.exp(k * x))
    cases.append(Case(tables, variance, variance, True))
    # At a load of 0.5, half of the waits are 0 and the others are exponential with a mean of 2.
    tables = partial(weighed, processes.queue(0.5), lambda x, rng: np.exp(k * x / 2))
    cases.append(Case(tables, 2 * variance**2 / (1 + variance), 1.8 * variance, False))
    return cases


def partly_related(k):
    """Weights with a power tail that x does not wholly decide, or that lies on both its sides."""

    def noisy(x, rng):
        return np.exp(k * x) * rng.lognormal(0, 1, len(x))

    def both_sides(z, rng):
        return np.exp(k * z * z / 2 + z / 4)

    variance = 1 / (1 - k)
    exponential = processes.independent(lambda rng, n: rng.exponential(size=n), 1, 1)
    cases = [Case(partial(weighed, exponential, noisy), variance, variance, True)]
    for phi in (0, 0.9):
        tables = partial(weighed, processes.slow(phi, 1), both_sides, value=lambda z: z + 2)
        cases.append(Case(tables, 2 + variance / 4, variance**0.5, not phi))
    return cases


def by_size():
    """Each value is its own weight."""
    exponential = processes.independent(lambda rng, n: rng.exponential(size=n), 1, 1)
    uniform = processes.independent(lambda rng, n: rng.random(n), 0.5, 0.29)
    return [
        Case(partial(weighed, exponential, lambda x, rng: x), 2, 1.4, True),
        Case(partial(weighed, uniform, lambda x, rng: x), 2 / 3, 0.24, True),
    ]


def loosely_shifted():
    """Lognormal weights whose logarithm has a correlation of 0.4 with x."""

    def weigh(sigma, z, rng):
        return np.exp(sigma * (0.4 * z + rng.normal(0, 0.84**0.5, len(z))))

    cases = []
    for sigma in (0.5, 1, 1.5):
        tables = partial(
            weighed, processes.slow(0, 1), partial(weigh, sigma), value=lambda z: z + 2
        )
        cases.append(Case(tables, 2 + 0.4 * sigma, 1, True))
    return cases


def rare_and_large(chance, weight):
    """A row has that weight by that chance, and then a value that is higher by 2."""

    def tables(rng):
        while True:
            rare = rng.random(CHUNK) < chance
            yield {"x": rng.normal(2 + 2 * rare), "w": np.where(rare, weight, 1.0)}

    share = chance * weight / (chance * weight + 1 - chance)
    return [Case(tables, 2 + 2 * share, 1.3, True)]


FAMILIES = {
    "sample sizes, 60 to 200": unrelated(lambda rng, n: rng.integers(60, 201, n)),
    "uniform": unrelated(lambda rng, n: rng.random(n)),
    "four in five are 0": unrelated(lambda rng, n: 1.0 * (rng.random(n) < 0.2)),
    "Metropolis multiplicities": multiplicities(),
    **{f"lognormal, σ = {sigma}": lognormal(sigma) for sigma in (0.5, 1, 2, 3)},
    **{f"a normal shifted by {by}": shifted(by) for by in (0.1, 0.5, 1, 1.5, 2, 3)},
    "loosely shifted": loosely_shifted(),
    "equal to x": by_size(),
    "bounded, falling with x": power_tail(-1),
    **{f"power tail, k = {k}": power_tail(k) for k in (0.15, 0.3, 0.45, 0.6, 0.8)},
    **{f"partly related, k = {k}": partly_related(k) for k in (0.3, 0.6)},
    "one in 50 is 10": rare_and_large(0.02, 10),
}


def first_rows(case, rng, n):
    parts = []
    tables = case.tables(rng)
    while sum(len(part["x"]) for part in parts) < n:
        parts.append(next(tables))
    return {name: np.concatenate([part[name] for part in parts])[:n] for name in "xw"}


def fixed(case, rng, n, independent=False):
    rows = first_rows(case, rng, n)
    return analyze(rows, weights="w", above=case.above, independent=independent)["x"]


def target(case, rng):
    """Relative or absolute, from 4% to 20% of the standard deviation."""
    width = case.sd * math.exp(rng.uniform(math.log(0.04), math.log(0.2)))
    return {"rel_tol": width / case.truth} if rng.random() < 0.5 else {"abs_tol": width}


def to_a_target(case, rng):
    measure = Measure(weights="w", above=case.above, **target(case, rng))
    study = Study({"x": measure}, max_n=LONGEST)
    next(table for table in case.tables(rng) if study.update_rows(table))
    return study.result()["x"]


def replications(case, rng):
    goal = target(case, rng)
    rows = first_rows(case, rng, MOST_REPLICATIONS)
    pairs = zip(rows["x"].tolist(), rows["w"].tolist(), strict=True)
    outputs = {index: {"x": x, "w": w} for index, (x, w) in enumerate(pairs)}
    measures = {"x": Measure(weights="w", above=case.above, **goal)}
    settings = {"max_n": MOST_REPLICATIONS, "outputs": outputs, "progress": False}
    return replicate(lambda rng: None, measures=measures, **settings)["x"]


def returned_series(case, rng):
    """Forty replications of unequal lengths, cut from one run."""
    ends = rng.integers(20, 200, 40).cumsum()
    rows = first_rows(case, rng, ends[-1])
    parts = zip(np.split(rows["x"], ends[:-1]), np.split(rows["w"], ends[:-1]), strict=True)
    outputs = {index: {"x": x, "w": w} for index, (x, w) in enumerate(parts)}
    return replicate(lambda rng: None, n=40, weights="w", warmup=0, outputs=outputs)["x"]


def any_case(case):
    return True


def if_independent(case):
    return case.independent


# Each has how it is run, the cases that it is for, and its share of the runs.
WAYS = {
    "300 rows": (partial(fixed, n=300), any_case, 1),
    "2,000 rows": (partial(fixed, n=2000), any_case, 1),
    "20,000 rows": (partial(fixed, n=20_000), any_case, 0.5),
    "To a target": (to_a_target, any_case, 0.25),
    "10 independent": (partial(fixed, n=10, independent=True), if_independent, 2),
    "50 independent": (partial(fixed, n=50, independent=True), if_independent, 2),
    "500 independent": (partial(fixed, n=500, independent=True), if_independent, 2),
    "5,000 independent": (partial(fixed, n=5000, independent=True), if_independent, 1),
    "Replications to a target": (replications, if_independent, 0.25),
    "40 series": (returned_series, lambda case: case.independent and case.above is None, 1),
}


class Outcome(NamedTuple):
    valid: bool
    held: bool
    width: float  # the half-width over the ideal one


def outcomes(family, way, runs, seed):
    """Of each run of each case. The ideal half-width is the 95% point of the case's errors."""
    run, applies, share = WAYS[way]
    found = []
    for index, case in enumerate(FAMILIES[family]):
        if not applies(case):
            continue
        streams = generators(seed, f"{family}, {way}, {index}", math.ceil(runs * share))
        results = [run(case, rng) for rng in streams]
        errors = [abs(it.estimate - case.truth) for it in results if it.estimate is not None]
        ideal = np.quantile(errors, 0.95)
        for result in results:
            if result.status not in ("running", "converged"):
                found.append(Outcome(False, False, math.nan))
                continue
            held = result.low <= case.truth <= result.high
            found.append(Outcome(True, held, result.half_width / ideal))
    return found


def shown(found):
    if not found:
        return ""
    valid = [outcome for outcome in found if outcome.valid]
    if not valid:
        return "0%"
    share = f"{len(valid) / len(found):.0%}"
    held = sum(outcome.held for outcome in valid)
    if len(valid) < 20:  # too few for a percentage
        return f"{share}, {held} of {len(valid)}"
    width = np.median([outcome.width for outcome in valid])
    return f"{share}, {100 * held / len(valid):.1f}, {width:.1f}×"


def sweep(runs, seed):
    yield "Weights", *WAYS, "All"
    by_way = {way: [] for way in WAYS}
    for family in FAMILIES:
        row = {way: outcomes(family, way, runs, seed) for way in WAYS}
        for way, found in row.items():
            by_way[way] += found
        yield family, *map(shown, row.values()), shown([*chain(*row.values())])
    yield "All", *map(shown, by_way.values()), shown([*chain(*by_way.values())])


if __name__ == "__main__":
    print_tables({"sweep": sweep}, __doc__, 60)

"""Coverage and cost of `replicate` at its stop, and its speed-up on two workers.

    python -m benchmarks.replications [--runs 1000] [--only TEXT] [--jobs 2]

n* is the number of replications that someone who knew the variance would run. Exits with 1 if a
target is missed. The cases under "limits" have no target: they show where the rule fails.
"""

import argparse
import math
import sys
import time
import zlib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from steadystop import replicate

COVERAGE, SPEED_UP = 0.93, 1.7


@dataclass
class Case:
    model: Callable
    truth: float
    sd: float  # of one replication's part in the estimate
    settings: dict

    def ideal(self) -> float:
        width = self.settings.get("abs_tol") or self.settings["rel_tol"] * self.truth
        return (ndtri((1 + self.settings.get("confidence", 0.95)) / 2) * self.sd / width) ** 2


def normal(mean, sd, **settings):
    return Case(lambda rng: rng.normal(mean, sd), mean, sd, settings)


def exponential(**settings):
    truth, sd = 1, 1
    if p := settings.get("quantile"):
        truth, sd = -math.log(1 - p), math.sqrt(p / (1 - p))
    elif level := settings.get("above"):
        truth = math.exp(-level)
        sd = math.sqrt(truth * (1 - truth))
    return Case(lambda rng: rng.exponential(), truth, sd, settings)


def lognormal(sigma, **settings):
    mean = math.exp(sigma**2 / 2)
    sd = mean * math.sqrt(math.expm1(sigma**2))
    return Case(lambda rng: rng.lognormal(0, sigma), mean, sd, settings)


def bernoulli(p, **settings):
    return Case(lambda rng: rng.random() < p, p, math.sqrt(p * (1 - p)), settings)


def rare_loss(p, **settings):
    sd = math.sqrt(2 * p - p * p)
    return Case(lambda rng: (rng.random() < p) * rng.exponential(), p, sd, settings)


def rare_jump(p, jump, **settings):
    sd = math.sqrt(1 + jump * jump * p * (1 - p))
    return Case(lambda rng: rng.normal(10) + jump * (rng.random() < p), 10 + p * jump, sd, settings)


def pareto(a, **settings):
    sd = math.sqrt(a / (a - 2)) / (a - 1)
    return Case(lambda rng: 1 + rng.pareto(a), a / (a - 1), sd, settings)


def weibull(k, **settings):
    mean = math.gamma(1 + 1 / k)
    sd = math.sqrt(math.gamma(1 + 2 / k) - mean**2)
    return Case(lambda rng: rng.weibull(k), mean, sd, settings)


CASES = {
    "normal(10, 5) ±10%": normal(10, 5, rel_tol=0.1),
    "exponential ±10%": exponential(rel_tol=0.1),
    "lognormal(0, 1) ±10%": lognormal(1, rel_tol=0.1),
    "Bernoulli(0.05) ±10%": bernoulli(0.05, rel_tol=0.1),
    "normal(10, 2) ±10%": normal(10, 2, rel_tol=0.1),
    "normal(1, 1) ±10%": normal(1, 1, rel_tol=0.1),
    "exponential ±30%": exponential(rel_tol=0.3),
    "exponential ±10% at 90%": exponential(rel_tol=0.1, confidence=0.9),
    "exponential ±10% at 99%": exponential(rel_tol=0.1, confidence=0.99),
    "lognormal(0, 1) ±0.25": lognormal(1, abs_tol=0.25),
    "lognormal(0, 1.5) ±20%": lognormal(1.5, rel_tol=0.2),
    "lognormal(0, 2) ±30%": lognormal(2, rel_tol=0.3),
    "Weibull(0.5) ±20%": weibull(0.5, rel_tol=0.2),
    "Pareto(2.5) ±10%": pareto(2.5, rel_tol=0.1),
    "Bernoulli(0.01) ±0.005": bernoulli(0.01, abs_tol=0.005),
    "Bernoulli(0.95) ±2%": bernoulli(0.95, rel_tol=0.02),
    "loss in 5% of runs ±0.03": rare_loss(0.05, abs_tol=0.03),
    "jump in 10% of runs ±5%": rare_jump(0.1, 20, rel_tol=0.05),
    "P(exponential > 3) ±30%": exponential(above=3, rel_tol=0.3),
    "P(exponential > 0.7) ±0.05": exponential(above=0.7, abs_tol=0.05),
    "exponential median ±15%": exponential(quantile=0.5, rel_tol=0.15),
    "exponential 0.95-quantile ±10%": exponential(quantile=0.95, rel_tol=0.1),
    "two-stage normal(1, 1) ±10%": normal(1, 1, rel_tol=0.1, pilot=50),
    "two-stage exponential ±10%": exponential(rel_tol=0.1, pilot=30),
    "two-stage lognormal(0, 1) ±10%": lognormal(1, rel_tol=0.1, pilot=30),
    "jump in 2% of runs ±5%, min_n=300": rare_jump(0.02, 50, rel_tol=0.05, min_n=300),
}
LIMITS = {
    "jump in 5% of runs ±5%": rare_jump(0.05, 20, rel_tol=0.05),
    "jump in 2% of runs ±5%": rare_jump(0.02, 50, rel_tol=0.05),
}
JOINT = "three outputs jointly ±10%"


def three(rng):
    return {"a": rng.normal(1, 1), "b": rng.exponential(), "c": rng.uniform(-1, 3)}


def trial(name: str, seed: int) -> tuple[bool, int, bool]:
    """Whether the interval held the truth, the replications run, and whether the target was met."""
    seed = seed << 32 | zlib.crc32(name.encode())  # no two cases share a stream
    if name == JOINT:
        results, truth = list(replicate(three, 0.1, seed, progress=False).values()), 1
    else:
        case = (CASES | LIMITS)[name]
        results = [replicate(case.model, seed=seed, progress=False, **case.settings)]
        truth = case.truth
    held = all(r.low is not None and r.low <= truth <= r.high for r in results)
    return held, results[0].n, all(r.status == "converged" for r in results)


def coverage(name: str, seeds: range, pool: ProcessPoolExecutor) -> bool:
    trials = pool.map(partial(trial, name), seeds, chunksize=20)
    held, count, met = np.mean(list(trials), axis=0)
    case = (CASES | LIMITS).get(name) or normal(1, 2 / 3**0.5, rel_tol=0.1, confidence=1 - 0.05 / 3)
    nominal = 0.95 if name == JOINT else case.settings.get("confidence", 0.95)
    passed = held >= {0.9: 0.875, 0.95: COVERAGE, 0.99: 0.975}[nominal]
    error = math.sqrt(held * (1 - held) / len(seeds))
    print(
        f"{name:<35}{held:>7.1%} ± {error:.1%}{count:>9,.0f}{case.ideal():>8,.0f}"
        f"{count / case.ideal():>7.2f}{met:>7.0%}{'' if passed or name in LIMITS else '  MISSED'}",
        flush=True,
    )
    return passed


def busy(rng):
    """Keeps a core busy for 50 ms."""
    end = time.process_time() + 0.05
    while time.process_time() < end:
        pass
    return rng.normal(10, 3)


def speed_up() -> bool:
    """A whole sequential run, with the workers' start and the work past the stop counted."""
    seconds, results = [], []
    for workers in (1, 2):
        started = time.perf_counter()
        with ProcessPoolExecutor(workers) as pool:
            results.append(replicate(busy, executor=pool, progress=False))
        seconds.append(time.perf_counter() - started)
    ratio, same = seconds[0] / seconds[1], results[0] == results[1]
    print(
        f"{results[0].n} replications of 50 ms: {seconds[0]:.2f} s on one worker, "
        f"{seconds[1]:.2f} s on two; speed-up {ratio:.2f} (target {SPEED_UP}); same answer: {same}"
    )
    return same and ratio >= SPEED_UP


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=2_000_000, help="of the first run")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--only", default="", help='cases with this in their name, or "speed"')
    args = parser.parse_args()
    seeds, passed = range(args.seed, args.seed + args.runs), []
    with ProcessPoolExecutor(args.jobs) as pool:
        for title, names in (("case", [*CASES, JOINT]), ("limits", LIMITS)):
            if names := [name for name in names if args.only in name]:
                print(f"{title:<35}{'coverage':>14}{'mean n':>9}{'n*':>8}{'n/n*':>7}{'met':>7}")
                passed += [coverage(name, seeds, pool) or name in LIMITS for name in names]
    if args.only in "speed":
        replicate(lambda rng: rng.random(), n=3, progress=False)  # imports are not to be timed
        passed.append(speed_up())
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())

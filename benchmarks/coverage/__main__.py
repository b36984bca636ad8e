"""Print the coverage tables of docs/benchmarks.md.

Run `python -m benchmarks.coverage [TABLE...]`. Try changes with `--seed 1` or any other; the
default seed is kept for reporting.
"""

from __future__ import annotations

import argparse
import logging
import math
import multiprocessing
import os
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.coverage.ablation import RULES, without
from benchmarks.coverage.cases import FURTHER, LEVELS, NO_STEADY_STATE, STANDARD, Case
from benchmarks.coverage.changes import CHANGES
from benchmarks.coverage.measures import MEASURES
from benchmarks.coverage.processes import Rng
from benchmarks.coverage.runs import Run, Tally, converges, generators, kim, monitored

REPORTING_SEED = 20261220
CASES = STANDARD + FURTHER + LEVELS

_job: Callable[[Rng], Run]  # inherited by the workers, since cases hold lambdas


def _work(rng: Rng) -> Run:
    return _job(rng)


class Tables:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options

    def tally(self, label: str, job: Callable[[Rng], Run], share: float = 1) -> Tally:
        global _job
        _job = job
        rngs = generators(self.options.seed, label, math.ceil(self.options.runs * share))
        with multiprocessing.get_context("fork").Pool(self.options.jobs) as pool:
            return Tally.of(pool.map(_work, rngs, 1))

    def wanted(self, label: str) -> bool:
        return self.options.only in label

    def mean(self) -> Iterator[tuple]:
        yield "Case", "Coverage %", "Mean n", "n / n*", "Forecast within 2×"
        tallies: dict[Case, Tally] = {}
        for case in CASES:
            if self.wanted(case.label):
                t = tallies[case] = self.tally(case.label, partial(monitored, case, forecast=True))
                ratio = f"{t.mean_n / case.ideal_n:.2f}" + " (tight)" * case.tight
                yield case.label, t, f"{t.mean_n:,.0f}", ratio, f"{t.forecast_good:.0%}"
        if not self.options.only:
            usual = [t for case, t in tallies.items() if case not in LEVELS]
            ratios = [t.mean_n / case.ideal_n for case, t in tallies.items() if case.tight]
            yield (
                "**All at 95%**",
                f"**{100 * np.mean([t.coverage for t in usual]):.1f}**",
                "",
                f"**{np.exp(np.log(ratios).mean()):.2f}** (tight, geometric mean)",
                f"**{np.mean([t.forecast_good for t in usual]):.0%}**",
            )

    def _rival(self, job: Callable[[Case, Rng], Run], share: float) -> Iterator[tuple]:
        yield "Case", "Coverage %", "n / n*"
        for case in STANDARD:
            if self.wanted(case.label):
                t = self.tally(case.label, partial(job, case), share)
                yield case.label, t, f"{t.mean_n / case.ideal_n:.2f}"

    def textbook(self) -> Iterator[tuple]:
        return self._rival(partial(monitored, method="textbook"), 1)

    def kim(self) -> Iterator[tuple]:
        return self._rival(kim, 0.04)

    def unsteady(self) -> Iterator[tuple]:
        yield "Series", "Called converged, %"
        for label, process in NO_STEADY_STATE.items():
            if self.wanted(label):
                yield label, self.tally(label, partial(converges, process))

    def measures(self) -> Iterator[tuple]:
        yield "Case", "Coverage %", "Mean n"
        yield from self._listed(MEASURES, 1)

    def changes(self) -> Iterator[tuple]:
        yield "Case", "Share of runs, %", "Mean n"
        yield from self._listed(CHANGES, 0.3)

    def _listed(self, jobs: dict[str, Callable[[Rng], Run]], share: float) -> Iterator[tuple]:
        for label, job in jobs.items():
            if self.wanted(label):
                t = self.tally(label, job, share)
                yield label, t, f"{t.mean_n:,.0f}"

    def ablation(self) -> Iterator[tuple]:
        yield "Rule", "Case", "With: %, mean n", "Without: %, mean n"
        jobs = {case.label: partial(monitored, case) for case in CASES}
        jobs |= {
            f"{k} (called converged)": partial(converges, p) for k, p in NO_STEADY_STATE.items()
        }
        for rule, (_, start) in RULES.items():
            if self.wanted(rule):
                label = next(label for label in jobs if label.startswith(start))
                kept = self.tally(label, jobs[label])
                with without(rule):
                    dropped = self.tally(label, jobs[label])
                yield rule, label, *(f"{t}, {t.mean_n:,.0f}" for t in (kept, dropped))


def main() -> None:
    names = ["mean", "textbook", "kim", "unsteady", "measures", "changes", "ablation"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"of {', '.join(names)}")
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=REPORTING_SEED)
    parser.add_argument("--only", default="", help="only the cases whose label holds this text")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    logging.disable()  # or every alarm is printed
    if wrong := set(options.tables) - set(names):
        parser.error(f"no table {wrong.pop()!r}")
    for name in options.tables or names:
        print(f"\n## {name}\n")
        for index, row in enumerate(getattr(Tables(options), name)()):
            print("|", " | ".join(map(str, row)), "|", flush=True)
            if index == 0:
                print("|" + "---|" * len(row))


if __name__ == "__main__":
    main()

"""Finished series of m independent stretches, beside pymbar and ArviZ."""

from __future__ import annotations

import logging
import math
import warnings
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from benchmarks.coverage.cases import LOGNORMAL
from benchmarks.coverage.processes import (
    Process,
    Rng,
    arma,
    bernoulli,
    exceeding,
    exponentiated,
    independent,
    normal,
    on_off,
    queue,
    slow,
)
from steadystop import Measure, Study, analyze

LENGTHS = (20, 50, 100, 400)
Estimator = Callable[[np.ndarray], tuple[float | None, float | None]]

SYMMETRIC = {
    **{f"AR(1) {phi}": slow(phi, 1) for phi in (0, 0.5, 0.8, 0.98)},
    "noise + 0.5 × AR(1) 0.99": normal(0) + slow(0.99, 0.5),
    "AR(1) 0.7 + 0.6 × AR(1) 0.97": slow(0.7, 1) + slow(0.97, 0.6),
    "moving average of 50": arma([], 0, (1,) * 50, burn=1),
    "ringing AR(2)": arma([1.6, -0.7], 0, burn=1),
    "two wells": on_off(0.02, 0.02).steady(),
}
SKEWED = {
    "exp(AR(1) 0.98 / 2)": exponentiated(0.98, 0.5),
    "exp(AR(1) 0.9)": exponentiated(0.9, 1),
    "AR(1) 0.95 squared": slow(0.95, 1).map(np.square, 1, 2 * 1.9025 / 0.0975),
    "exponential": independent(lambda rng, n: rng.exponential(1, n), 1, 1),
    "lognormal": LOGNORMAL,
    "Bernoulli 0.3": bernoulli(0.3),
    "AR(1) 0.9 in its top fifth": exceeding(0.9, 0.2),
}
QUEUES = {
    **{f"M/M/1 {load}": queue(load).steady() for load in (0.5, 0.8, 0.9)},
    "M/H2/1 0.7": queue(0.7, scv=4).steady(),
}
FAINT = {
    f"{size}·exp(-i/{time}) + noise, n = 10,000": normal(0).plus(
        lambda i, a=size, t=time: a * np.exp(-i / t)
    )
    for size, time in ((0.1, 2500), (0.2, 1000), (0.2, 2500), (0.2, 5000), (0.5, 2500))
}


class Outcome(NamedTuple):
    answered: bool
    covered: bool
    width: float  # over that of someone who knows the variance


def ours(x: np.ndarray) -> tuple[float | None, float | None]:
    return (result := analyze(x)).estimate, result.half_width


def timed(x: np.ndarray) -> tuple[float | None, float | None]:
    """Each value lasts for one unit of time."""
    result = analyze(np.append(x, 0), times=np.arange(len(x) + 1))
    return result.estimate, result.half_width


def pooled(x: np.ndarray) -> tuple[float | None, float | None]:
    """The two halves as streams."""
    study = Study({"x": Measure()})
    for stream, half in zip("ab", np.array_split(x, 2), strict=True):
        study.update_many("x", half, stream=stream)
    return (result := study.result()["x"]).estimate, result.half_width


def pymbar(x: np.ndarray) -> tuple[float, float]:
    from pymbar.timeseries import detect_equilibration

    start, _, effective = detect_equilibration(x, nskip=max(len(x) // 20, 1))
    return x[start:].mean(), 1.96 * x[start:].std(ddof=1) / math.sqrt(effective)


def arviz(x: np.ndarray) -> tuple[float, float]:
    with warnings.catch_warnings(action="ignore"):
        from arviz import mcse

        return x.mean(), 1.96 * float(mcse(x[None], method="mean"))


def judged(estimator: Estimator, x: np.ndarray, mean: float, variance: float) -> Outcome:
    logging.getLogger("pymbar").setLevel(logging.ERROR)  # it greets every importer
    estimate, width = estimator(x) if x.min() < x.max() else (None, None)
    if width is None:
        return Outcome(False, False, math.nan)
    return Outcome(True, abs(estimate - mean) <= width, width / 1.96 / math.sqrt(variance / len(x)))


def one(estimator: Estimator, process: Process, n: int, rng: Rng) -> Outcome:
    return judged(estimator, process.sample(rng, n), process.mean, process.variance)


@cache
def _inefficiency(process: Process) -> float:
    return process.variance / process.sample(np.random.default_rng(0), 2_000_000).var()


def length(process: Process, m: int) -> int:
    return max(round(m * _inefficiency(process)), 20)


def summary(outcomes: list[Outcome]) -> tuple[float, float, float]:
    """The share answered; and of those, the share covered and the median width."""
    answered = np.array([outcome for outcome in outcomes if outcome.answered] or [[0, 0, 0]], float)
    return answered[:, 0].sum() / len(outcomes), answered[:, 1].mean(), np.median(answered[:, 2])


@cache
def molecular(steps: int = 600_000) -> tuple[np.ndarray, float]:
    """The potential energy of a Lennard-Jones liquid under a Langevin thermostat, every other step
    of a real LAMMPS run; and its time-average variance, from 200 batches."""
    import subprocess
    import sys
    from pathlib import Path

    script = f"""
        units lj
        lattice fcc 0.7
        region box block 0 3 0 3 0 3
        create_box 1 box
        create_atoms 1 box
        mass 1 1.0
        velocity all create 3.0 87287
        pair_style lj/cut 2.2
        pair_coeff 1 1 1.0 1.0
        neigh_modify every 1 delay 0
        fix 1 all nve
        fix 2 all langevin 1.5 1.5 0.3 48279
        run 10000
        thermo_style custom pe
        thermo_modify format float "E=%.9g"
        thermo 2
        run {steps}
    """
    command = [Path(sys.executable).with_name("lmp"), "-log", "none"]
    words = subprocess.check_output(command, input=script, text=True).split()
    x = np.array([float(word[2:]) for word in words if word.startswith("E=")])[1:]
    return x, x.reshape(200, -1).mean(1).var(ddof=1) * len(x) / 200

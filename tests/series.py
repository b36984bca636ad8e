"""Seeded series for the tests."""

import numpy as np

from benchmarks.coverage.measures import number_in_system
from benchmarks.coverage.processes import arma, queue


def noise(n, seed=0, mean=10.0):
    return np.random.default_rng(seed).normal(mean, 1, n)


def waits(load, n, seed=0):
    return queue(load).sample(np.random.default_rng(seed), n)


def ar(phi, n, seed=0, mean=10.0):
    return arma([phi], mean).sample(np.random.default_rng(seed), n)


def levels(load, chunks, seed=0):
    """Times and numbers in an M/M/1 system; some 7,000 changes a chunk."""
    source = number_in_system(load, np.random.default_rng(seed))
    times, values = zip(*(next(source) for _ in range(chunks)), strict=True)
    return np.concatenate(times), np.concatenate(values)


def near(result, truth):
    """Within two half-widths, which a sound interval misses about once in 10,000 times."""
    return abs(result.estimate - truth) <= 2 * result.half_width

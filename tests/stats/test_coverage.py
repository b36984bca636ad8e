"""A quick form of the coverage benchmark. Each bound is over 3 standard errors below 95%.

It shows only that the procedure as a whole holds at a stop. Its arithmetic is held far more tightly
by test_procedure.py and test_calibration.py.
"""

from itertools import chain

import numpy as np

from benchmarks.coverage.cases import STANDARD
from benchmarks.coverage.runs import Tally, generators, monitored

HARD = [
    case
    for case in STANDARD
    if case.label
    in ("M/M/1 0.9, ±50%", "M/M/1 0.9, ±15%", "AR(1) 0.995, ±3.75%", "faint transient, ±0.2%")
]


def tally(cases, runs, **settings):
    each = ((monitored(c, rng, **settings) for rng in generators(0, c.label, runs)) for c in cases)
    return Tally.of(chain.from_iterable(each))


def test_hard_cases_are_covered():
    assert len(HARD) == 4
    assert tally(HARD, 40).coverage >= 0.895


def test_few_observations_are_wasted_and_the_forecast_holds():
    cases = [case for case in STANDARD if case.tight and case.ideal_n < 5e4]
    tallies = [tally([case], 10, forecast=True) for case in cases]
    waste = [found.mean_n / case.ideal_n for found, case in zip(tallies, cases, strict=True)]
    assert np.mean(waste) < 1.4
    assert np.mean([found.forecast_good for found in tallies]) >= 0.7

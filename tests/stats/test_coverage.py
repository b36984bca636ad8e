"""A quick form of the coverage benchmark. Each bound is over 3 standard errors below 95%."""

from itertools import chain

import numpy as np
import pytest

from benchmarks.coverage.ablation import RULES, without
from benchmarks.coverage.cases import STANDARD
from benchmarks.coverage.measures import MEASURES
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


def test_hard_cases_are_covered_only_with_the_corrections():
    assert len(HARD) == 4
    assert tally(HARD, 100).coverage >= 0.915
    with without(*RULES):
        assert tally(HARD, 100).coverage < 0.9


def test_the_textbook_method_works_on_an_easy_case_and_fails_on_hard_ones():
    normal = [case for case in STANDARD if case.name == "normal"]
    assert tally(normal, 200, method="textbook").coverage >= 0.88
    assert tally(HARD, 40, method="textbook").coverage < 0.9


@pytest.mark.parametrize(
    "case", [c for c in STANDARD if c.tight and c.ideal_n < 5e4], ids=lambda c: c.label
)
def test_few_observations_are_wasted_and_the_forecast_holds(case):
    found = tally([case], 60, forecast=True)
    assert found.mean_n < 1.55 * case.ideal_n
    assert found.forecast_good >= 0.7


def test_other_measures_are_covered():
    quick = [job for label, job in MEASURES.items() if "±5%" not in label and "32" not in label]
    assert np.mean([job(rng).hit for job in quick for rng in generators(0, "", 12)]) >= 0.86

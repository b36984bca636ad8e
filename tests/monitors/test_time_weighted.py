import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from steadystop import InputError, TimeWeightedMonitor, analyze
from tests.series import levels, near

TIMES, LEVELS = levels(0.5, 30)


def test_number_in_system_one_by_one_and_in_bulk():
    single, bulk = TimeWeightedMonitor(0.05), TimeWeightedMonitor(0.05)
    assert any(map(single.update, TIMES.tolist(), LEVELS.tolist()))
    assert bulk.update_many(TIMES, LEVELS)
    assert single.result() == bulk.result()
    assert near(bulk.result(), 1)


def test_fraction_of_time_above_a_level():
    assert near(analyze(LEVELS, times=TIMES, above=2), 0.5**3)


@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0), (60, -5), (1e12, 0), (1, 1e9)])
def test_the_unit_of_time_does_not_matter(unit, origin):
    usual, other = TimeWeightedMonitor(0.05), TimeWeightedMonitor(0.05)
    usual.update_many(TIMES, LEVELS)
    other.update_many(TIMES * unit + origin, LEVELS)
    assert other.result().estimate == pytest.approx(usual.result().estimate, rel=1e-3)
    assert other.result().batch_size == pytest.approx(usual.result().batch_size * unit, rel=1e-3)


@given(
    st.lists(
        st.tuples(st.sampled_from([0, 1e-6, 0.3, 1, 1e5]), st.integers(-5, 5)),
        min_size=2,
        max_size=20,
    )
)
def test_the_estimate_is_the_integral_over_the_time(steps):
    gaps, values = np.array(steps).T
    times = np.cumsum(gaps)
    span = times[-1] - times[0]
    estimate = analyze(values, times=times).estimate
    assert estimate == (
        pytest.approx(np.diff(times) @ values[:-1] / span, abs=1e-9) if span else None
    )


def test_a_given_warm_up_is_a_span_of_time():
    result = analyze([100, 2, 4, 0], times=[10, 12, 14, 15], warmup=2.5)
    assert (result.deleted, result.estimate) == (2.5, pytest.approx((1.5 * 2 + 4) / 2.5))


@pytest.mark.parametrize(
    ("time", "message"),
    [(4, "backwards"), (math.nan, "time is"), ("6", "time is"), (1e308, "within")],
)
def test_a_bad_time_is_refused_even_when_omitting(time, message):
    monitor = TimeWeightedMonitor(nan_policy="omit")
    monitor.update_many([0, 5], [1, 2])
    before = monitor.result()
    with pytest.raises(InputError, match=f"observation 3.*{message}"):
        monitor.update(time, 1)
    with pytest.raises(InputError, match=f"observation 4.*{message}"):
        monitor.update_many([5, time], [1, 1])
    with pytest.raises(InputError, match="2 times came with 1"):
        monitor.update_many([6, 7], [1])
    assert monitor.result() == before

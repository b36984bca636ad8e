"""A given warm-up is kept exactly, whatever the series does after it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from steadystop import analyze
from steadystop.stats._cells import Cells
from steadystop.stats._fit import Problem
from steadystop.stats._procedure import Procedure
from steadystop.stats.methods import METHODS


def two_events(rng, n, turn):
    x = np.zeros(n)
    x[rng.integers(0, turn + 1, 2)] = 1
    return x


# Each takes a generator, a length, and the index at which the series changes its ways.
SHAPES = {
    "steady": lambda rng, n, turn: rng.normal(5, 1, n),
    "constant": lambda rng, n, turn: np.full(n, 2.5),
    "two events": two_events,
    "stuck": lambda rng, n, turn: np.where(np.arange(n) <= turn, rng.normal(5, 1, n), 1.0),
    "flattened": lambda rng, n, turn: 1 + np.exp(-10 * np.arange(n) / (turn + 1)),
    "transient": lambda rng, n, turn: rng.normal(size=n) + 30 * np.exp(-np.arange(n) / (turn + 1)),
    "step": lambda rng, n, turn: rng.normal(size=n) + 10 * (np.arange(n) > turn),
    "walk": lambda rng, n, turn: rng.normal(size=n).cumsum(),
    "heavy tail": lambda rng, n, turn: rng.pareto(1.1, n),
}
methods = st.sampled_from(sorted(METHODS))


@st.composite
def runs(draw, shape):
    """A series, and the length of the wild start that comes before the given shape."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.integers(1, 200) | st.integers(200, 10_000))
    turn = draw(st.integers(0, 9)) * n // 10
    warmup = draw(st.just(0) | st.integers(1, 500))
    start = rng.normal(1000, 1, warmup)
    return np.concatenate([start, SHAPES[shape](rng, n, turn)]), warmup


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=25, derandomize=True, deadline=None)
@given(data=st.data(), method=methods)
def test_the_estimate_is_the_mean_of_all_that_is_left(shape, data, method):
    x, warmup = data.draw(runs(shape))
    result = analyze(x, warmup=warmup, method=method)
    assert result.deleted == warmup
    assert result.settled_at is None
    assert result.estimate == pytest.approx(x[warmup:].mean(), rel=1e-10, abs=1e-10)


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=15, derandomize=True, deadline=None)
@given(data=st.data(), method=methods, p=st.sampled_from([0.125, 0.5, 0.875]))
def test_a_quantile_is_that_of_all_that_is_left(shape, data, method, p):
    x, warmup = data.draw(runs(shape))
    result = analyze(x, warmup=warmup, method=method, quantile=p)
    assert result.deleted == warmup
    assert result.settled_at is None
    assert result.estimate == np.quantile(x[warmup:], p, method="inverted_cdf")


def test_two_early_events_count():
    x = np.zeros(10_000)
    x[[100, 300]] = 1
    result = analyze(x, warmup=0)
    assert result.estimate == pytest.approx(2e-4)
    assert result.deleted == 0
    assert result.half_width is None


@pytest.mark.parametrize(
    ("shape", "problem"), [("stuck", Problem.STUCK), ("flattened", Problem.FLATTENED)]
)
def test_the_place_where_a_series_went_still_is_reported_but_not_cut_at(shape, problem):
    x = SHAPES[shape](np.random.default_rng(0), 1000, 300)
    cells = Cells(x, np.zeros(1000), size=1, start=50, open_share=0.0, open_mean=0.0, n=1050)
    searched = Procedure().fit(cells)
    fixed = Procedure(auto_warmup=False).fit(cells)
    assert searched.problem is fixed.problem is problem
    assert searched.deleted == searched.place == fixed.place > 50
    assert (fixed.deleted, fixed.kept) == (50, 1000)


def test_a_series_without_a_mean_loses_no_more_than_its_warmup():
    x = np.tile([1e308, -1e308], 50)
    cells = Cells(x, np.zeros(100), size=1, start=10, open_share=0.0, open_mean=0.0, n=110)
    fit = Procedure(auto_warmup=False).fit(cells)
    assert fit.problem is Problem.OVERFLOW
    assert fit.deleted == 10
    assert len(fit.kept_of(cells)) == 100

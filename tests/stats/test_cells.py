"""Cells, rows of cells and sketches, against the observations that they stand for."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, logit

from steadystop.stats._copies import sketch_copies
from steadystop.stats._linear import linearized, moments
from steadystop.stats._sketch import Distribution, strata
from tests.stats.support import assert_same, cells_of, rows_of, sketch_of, steady


@pytest.mark.parametrize(
    ("make", "as_cells"),
    [
        (cells_of, lambda cells: cells),
        (lambda x, *args: rows_of(np.array([-x, x]), *args), lambda rows: rows.column(1)),
        (sketch_of, lambda sketch: sketch.cells(sketch.values)),
    ],
    ids=["cells", "rows", "sketch"],
)
def test_cutting_cells_is_cutting_the_series(make, as_cells):
    x = steady(0, 53)
    whole = make(x, 5, 11)
    assert (len(whole), as_cells(whole).length) == (10, pytest.approx(53))
    assert_same(as_cells(whole), cells_of(x, 5, 11))
    assert_same(as_cells(whole.drop(3)), cells_of(x[15:], 5, 26))
    assert_same(as_cells(whole.head(7)), cells_of(x[:35], 5, 11))


def test_the_moments_of_several_parts():
    x = steady(0, 3 * 61).reshape(3, 61) + np.array([[0], [5], [1e6]])
    mean, variance = moments(
        [rows_of(x[:, :23], 5), rows_of(x[:, 23:47], 3), rows_of(x[:, 47:], 4)]
    )
    assert mean == pytest.approx(x.mean(1), rel=1e-12)
    assert variance == pytest.approx(x.var(1, ddof=1))


@pytest.mark.parametrize("n", [40, 43])
@pytest.mark.parametrize("by_variance", [[0, 0], [0, 1.5]])
def test_linearized_cells_are_the_cells_of_the_linearized_series(by_variance, n):
    x = 3 + steady(0, 2 * n).reshape(2, n)
    mean, by_mean = np.array([2.5, 3.25]), np.array([2, -0.7])
    shifts = x - mean[:, None]
    wanted = cells_of(by_mean @ shifts + by_variance @ shifts**2, 5, 7)
    found = linearized(rows_of(x, 5, 7), mean, by_mean, np.array(by_variance))
    assert_same(found, replace(wanted, spreads=np.zeros(8)))


def test_a_weighted_distribution_is_that_of_repeated_values():
    rng = np.random.default_rng(1)
    values, weights = rng.integers(0, 12, 40) * 1.0, rng.integers(0, 4, 40)
    distribution = Distribution(values, 1.0 * weights)
    x = np.repeat(values, weights)
    p = np.linspace(0.003, 0.997, 50)
    assert list(distribution.quantile(p)) == list(np.quantile(x, p, method="inverted_cdf"))
    assert list(distribution.quantile(np.array([-0.5, 1.5]))) == [x.min(), x.max()]
    for level in (-1, 4, 4.5, 11):
        assert distribution.shares(level) == pytest.approx(
            (np.mean(x < level), np.mean(x <= level))
        )
    assert Distribution(np.arange(1.0, 101), np.ones(100)).quantile(0.07) == 7


def test_strata_halve_towards_the_quantile_of_the_later_half():
    values = np.r_[np.full(4000, 7), np.linspace(0, 1, 4000)]
    wanted = expit(logit(0.8) + np.array([-4, -2, -1, 0, 1, 2, 4]))
    assert strata(values, np.ones(8000), 0.8, 8) == pytest.approx(wanted, abs=5e-4)


def test_a_sketch_is_a_copy_if_it_holds_all_that_the_longer_one_kept():
    def thinned(x):
        """Cells of 32, of which every fourth value was kept."""
        sketch = sketch_of(x, 32)
        weights = sketch.weights * 4 * (np.arange(32) % 4 == 1)
        return replace(sketch, values=np.where(weights, sketch.values, -5.5), weights=weights)

    x = steady(0, 900)
    late = np.r_[x[:200], x[200:] + 1]
    streams = {"short": x[:400], "other": steady(0, 500, 1), "alike at first": late[:450]}
    streams = {name: sketch_of(y, 8) for name, y in streams.items()}
    assert sketch_copies(streams | {"long": thinned(x)}) == {"short": "long"}
    counts = np.round(100 * x)
    assert sketch_copies({"short": sketch_of(counts[:400], 8), "long": thinned(counts)}) == {}
    assert sketch_copies({"short": sketch_of(x[:70], 8), "long": thinned(x)}) == {}


def test_summaries_cannot_be_changed():
    x = steady(0, 53)
    for summary in (cells_of(x, 5), rows_of(x[None], 5), sketch_of(x, 5)):
        with pytest.raises(AttributeError):
            summary.n = 0

"""Several streams or chains: how they are combined, and when they are said to disagree."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from steadystop.stats import _chains
from steadystop.stats._chains import disagreeing, r_hat
from steadystop.stats._copies import copies
from steadystop.stats._fit import Fit, Problem
from steadystop.stats._pooling import members, pool
from tests.stats.support import cells_of, steady


def stream(kept=1000, problem=None, **figures):
    return Fit(problem, **{"mean": 5.0, "kept": kept, "error": 0.1, "df": 30} | figures)


def named(*fits):
    return dict(zip("abcdefgh", fits, strict=False))


def test_pooled_figures():
    given = {
        "kept": [1000, 3000, 2000],
        "deleted": [10, 70, 20],
        "mean": [5.0, 5.1, 4.95],
        "error": [0.2, 0.1, 0.15],
        "df": [10, 40, 25],
        "spread": [1.5, 2.5, 3.0],
        "batches": [16, 64, 32],
        "settled": [5, 9, 12],
        "trend": [0.5, -0.3, 1.1],
        "bias": [0.01, 0.03, -0.005],
        "allowance": [0.02, 0.05, 0.01],
        "stretches": [30, 90, 50],
        "widening": [0.3, 0.1, 0.2],
        "caution": [0.25, 0.05, 0.1],
        "doubt": [0.6, 0.2, 0.4],
        "batch_size": [3, 7, 5],
    }
    fits = named(*(Fit(None, **{key: its[i] for key, its in given.items()}) for i in range(3)))
    x = {key: np.array(its) for key, its in given.items()}
    w = x["kept"] / 6000
    variances = (w * x["error"]) ** 2
    wanted = {
        "mean": w @ x["mean"],
        "error": np.sqrt(variances.sum()),
        "df": variances.sum() ** 2 / (variances**2 / x["df"]).sum(),
        "spread": np.sqrt(w @ x["spread"] ** 2),
        "trend": np.sqrt(variances / variances.sum()) @ x["trend"],
        "bias": w @ x["bias"],
        "allowance": np.sqrt((w @ x["bias"]) ** 2 + w**2 @ x["allowance"] ** 2),
        "widening": w**2 @ x["widening"],
        "caution": w**1.5 @ x["caution"],
        "doubt": w**1.5 @ x["doubt"],
        "settled": 12,
        "batch_size": 7,
    }
    wanted |= {key: x[key].sum() for key in ("kept", "deleted", "batches", "stretches")}
    pooled = pool(fits, 0.95)
    assert {key: getattr(pooled, key) for key in wanted} == pytest.approx(wanted)
    assert pooled.problem is None


@pytest.mark.parametrize(("length", "counts"), [(549, False), (550, True), (551, True)])
def test_an_invalid_stream_counts_from_half_of_the_typical_length(length, counts):
    odd = stream(length - 60, Problem.TREND, deleted=60)
    fits = named(stream(100), stream(900, deleted=200), stream(5000), odd, Fit(Problem.SHORT))
    assert list(members(fits)) == list("abcd" if counts else "abc")
    assert pool(fits, 0.95).kept == 6000 + counts * odd.kept


@pytest.mark.parametrize("tentative", [False, True])
def test_half_of_the_data_must_be_valid(tentative):
    odd = stream(1001, Problem.SKEWED, tentative=tentative, growth=7, place=3)
    pooled = pool(named(stream(), odd), 0.95)
    assert (pooled.problem, pooled.growth, pooled.place) == (Problem.SKEWED, 7, 3)
    assert pooled.has_interval == tentative
    assert pool(named(stream(1001), odd), 0.95).problem is None
    assert pool({}, 0.95).problem is Problem.SHORT


@pytest.mark.parametrize("level", [0.9, 0.999])
def test_the_limits_of_a_pooled_fit(level):
    def verdict(**figures):
        fit = pool(named(stream(**figures)), level)
        return fit.problem, fit.has_interval

    z = stats.norm.isf((1 - level) / 2)
    assert verdict(trend=0.999 * z, stretches=3, doubt=2) == (None, True)
    assert verdict(trend=1.001 * z) == verdict(trend=-1.001 * z) == (Problem.TREND, True)
    assert verdict(stretches=2.99) == (Problem.CORRELATED, False)
    assert verdict(doubt=2.01) == (Problem.CORRELATED, True)
    assert (
        pool(named(stream(doubt=5)), level).growth
        == 2 * pool(named(stream(doubt=2.5)), level).growth
    )


@pytest.mark.parametrize(("own", "counted"), [(1, 1), (0.3, 1), (2, 2), (10, 3)])
def test_a_stream_disagrees_beyond_students_t_at_one_in_500(own, counted):
    """Its own error counts, but for no less than the typical one and no more than thrice that."""
    lengths = [400, 900, 2500, 1600]
    others = [stream(n, error=2 / np.sqrt(n), widening=0.5, df=6) for n in lengths]
    error = 3 * np.sqrt(counted**2 / 700 + 1 / sum(lengths))
    limit = error * stats.t.isf(0.002 / 5 / 2, 30 / np.sqrt(5))
    for factor, culprits in [(0.99, ()), (1.01, ("c",)), (-1.01, ("c",))]:
        odd = stream(700, mean=5 + factor * limit, error=3 * own / np.sqrt(700), df=6)
        pooled = pool(named(*others[:2], odd, *others[2:]), 0.95)
        assert pooled.culprits == culprits
        assert pooled.problem is (Problem.DISAGREE if culprits else None)
        assert pooled.has_interval == (not culprits)


def test_streams_are_taken_out_until_the_rest_agree():
    def culprits(*means):
        return pool(named(*(stream(mean=mean) for mean in means)), 0.95).culprits

    assert culprits(5, 8, 5, 5, -9) == ("e", "b")
    assert culprits(5, 8) == ("a", "b")
    assert culprits(5, 8, 50) == ("c", "a", "b")


def plain_distances(draws, batches):
    """Each chain's distance from the median, by the residuals of a two-way table."""
    steps, count = draws.shape
    draws = draws[steps % batches :]
    draws = draws.clip(*np.quantile(draws, [0.005, 0.995])) - np.median(draws)
    df = (count - 1) * (batches - 1)
    tail = 0.002 / count / 4  # two tests, each with two sides
    found = []
    for x in (draws, abs(draws)):
        table = np.array([part.mean(0) for part in np.split(x, batches)])
        rest = table - table.mean(0) - table.mean(1)[:, None] + table.mean()
        error = np.sqrt((rest**2).sum() / df / batches)
        limit = _chains.SLACK * error * stats.t.isf(tail, max(df, 3))
        gaps = abs(table.mean(0) - np.median(table.mean(0)))
        found.append(gaps / max(limit, _chains.NEGLIGIBLE * x.std()))
    return np.max(found, axis=0)


@pytest.mark.parametrize(
    ("steps", "count", "stretches", "batches", "phi"),
    [
        (203, 5, 31, 6, 0),
        (50, 3, 1e9, 10, 0),
        (400, 4, 400, 32, 0),
        (90, 6, 4, 2, 0),
        (900, 4, 50, 10, -0.9),
    ],
)
@pytest.mark.parametrize(
    "spoil", [lambda x, h: x + h, lambda x, h: x * (1 + 2 * h)], ids=["level", "spread"]
)
def test_a_chain_disagrees_exactly_where_its_distance_passes_the_limit(
    spoil, steps, count, stretches, batches, phi
):
    def draws(height):
        x = steady(phi, steps * count, 1).reshape(count, steps).T
        x[:, 1] = spoil(x[:, 1], height)
        return 40 + 7 * x

    low, high = 0, 4
    for _ in range(9):
        middle = (low + high) / 2
        if disagreeing(draws(middle), stretches):
            high = middle
        else:
            low = middle
    assert disagreeing(draws(high), stretches) == [1]
    assert plain_distances(draws(low), batches)[1] < 1.001
    assert plain_distances(draws(high), batches)[1] > 0.999


def test_chains_are_named_the_farthest_first():
    draws = steady(0, 700).reshape(100, 7) + np.array([0, 3, 0, -9, 0, 5, 0])
    assert disagreeing(draws, 100) == [3, 5, 1]
    assert disagreeing(draws[:, :1], 100) == disagreeing(draws[:1], 100) == []
    assert disagreeing(np.ones((50, 3)), 50) == []


@pytest.mark.parametrize("steps", [4, 31])
@pytest.mark.parametrize(("shift", "scale"), [(2, 1), (0, 6)])
def test_r_hat(steps, shift, scale):
    draws = steady(0, 3 * steps).reshape(steps, 3) * [1, 1, scale] + [0, shift, 0]
    n = steps // 2
    halves = np.c_[draws[:n], draws[-n:]]
    found = []
    for x in (halves, abs(halves - np.median(halves))):
        z = stats.norm.ppf((stats.rankdata(x) - 0.375) / (x.size + 0.25)).reshape(x.shape)
        found.append(np.sqrt((n - 1 + stats.f_oneway(*z.T).statistic) / n))
    assert r_hat(draws) == pytest.approx(max(found))
    assert r_hat(draws[:3]) is None
    assert r_hat(np.ones((9, 3))) is None


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-9, 0), (1e6, 1e9)])
def test_copies_are_found_at_any_length_and_cell_size(scale, offset):
    x = offset + scale * steady(0, 800, 1)
    other = offset + scale * steady(0, 800, 2)
    nearly = x + 1e-7 * scale * (np.arange(800) == 300) * (1 + offset / scale)
    streams = {
        "start": cells_of(x[:301], 1),
        "other": cells_of(other[:799], 4),
        "whole": cells_of(x, 4),
        "most": cells_of(x[:650], 4),
        "nearly": cells_of(nearly[:700], 4),
        "twin": cells_of(other[:500], 2),
        "unaligned": cells_of(x[:600], 3),
        "empty": replace(cells_of([]), size=0.0),
    }
    found = copies(streams)
    assert found.pop("unaligned", "whole") == "whole"
    assert found == {"start": "whole", "most": "whole", "twin": "other"}


def test_streams_with_few_changes_may_be_alike_by_chance():
    def twins(changes):
        x = np.minimum(np.arange(100), changes) % 2
        return copies({"a": cells_of(x), "b": cells_of(x)})

    assert twins(10) == {}
    assert twins(50) == {"b": "a"}

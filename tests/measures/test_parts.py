"""The parts between an accumulator and a result, each on figures that are made for it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from steadystop import InputError, Measure, Study, analyze
from steadystop.inputs._batch import table_batch
from steadystop.inputs._observations import Position
from steadystop.measures import _analysis, _chains
from steadystop.measures import _wording as words
from steadystop.measures._chains import ChainCells
from steadystop.measures._chunk import Chunk
from steadystop.measures._delta import Linearization, as_cells, term_series
from steadystop.measures._estimate import Sample, SeriesEstimate
from steadystop.measures._intervals import around, mean_of_fit
from steadystop.measures._joint import holding_up
from steadystop.measures._regression import centred_batches, regress
from steadystop.measures.kinds import _controls, _formula, kind_of
from steadystop.measures.kinds._kind import Job, Kind
from steadystop.results._result import Status
from steadystop.settings._formula import parsed
from steadystop.stats._drift import Search, find_change
from steadystop.stats._fit import Fit, Problem
from steadystop.stats._pooling import pool
from steadystop.stats._procedure import Procedure
from steadystop.stats._quantile import QuantileFit
from steadystop.stats._sketch import Distribution
from tests.measures.support import rounded_up, shrunk_regression
from tests.stats.reference import batched
from tests.stats.support import cells_of, fading, fit_of, rows_of, sketch_of, steady


def chunk_of(formula, times=None, **table):
    kind = kind_of(Measure(formula=formula, nan_policy="omit"))
    batch = table_batch(table, times, "", lambda name: True)
    return Chunk(kind, batch, list(table), Position(0, -np.inf))


def test_a_chunk_is_taken_in_pieces_without_its_gaps_and_undefined_rows():
    a = [1, 4, np.nan, -1, 9, 16, -4]
    chunk = chunk_of("rate(sqrt(a))", 10.0 + np.arange(7), a=a)
    pieces = [chunk.take(end) for end in (1, 4, 2, 99, None)]
    assert [list(piece.times) for piece in pieces] == [[10], [11], [], [14, 15], []]
    assert [list(piece.terms[0]) for piece in pieces] == [[0], [2], [], [3, 4], []]
    assert [piece.omitted for piece in pieces] == [0, 2, 0, 1, 0]
    assert [piece.end_time for piece in pieces] == [10, 13, None, 16, None]
    sample = chunk_of("mean(sqrt(a)) + mean(2 * b)", a=a, b=[5, np.nan, *range(5)]).sample()
    assert (sample.terms.tolist(), sample.omitted) == ([[1, 10], [3, 4], [4, 6]], 4)
    assert list(sample.values) == [1, 9, 16]


def test_a_gap_that_is_skipped_does_not_hide_an_undefined_row():
    kind = kind_of(Measure(formula="mean(log(a))"))
    for a, bad in [([1, 2, 3, 0], 4), ([1, -2, 3, 0], 2)]:
        batch = table_batch({"a": a}, None, "", lambda name: True)
        with pytest.raises(InputError, match=rf"row {7 + bad}, {{'a': {a[bad - 1]}\.0}}"):
            Chunk(kind, batch, ["a"], Position(7, -np.inf))


def test_streams_are_batched_to_one_length_and_scaled_to_equal_variance():
    x = steady(0, 2 * 420, 1).reshape(2, 420)
    parts = [(x[:, :248], 4), (x[:, 248:354], 2), (x[:, 354:378], 4), (x[:, 378:398], 1)]
    found = centred_batches([rows_of(*part) for part in parts], 31)  # 12.8 rows to a batch
    wanted = []
    for values, _ in parts[:3]:
        means = np.column_stack([batched(series, 12) for series in values])
        wanted.append((means - means.mean(0)) * math.sqrt(12))
    assert found == pytest.approx(np.vstack(wanted))
    single = centred_batches([rows_of(x[:, :36], 9)], 99)
    assert single[:, 1] == pytest.approx(3 * (batched(x[1, :36], 9) - x[1, :36].mean()))
    assert centred_batches([rows_of(x[:, :9], 9)], 5).shape == (0, 2)


def related(n, count, weight=30):
    x = steady(0, n * count, 1).reshape(n, count)
    table = np.c_[weight * x.sum(1) + steady(0, n, 2), x]
    return table - table.mean(0)


@pytest.mark.parametrize("unit", [1, 1e-3, 1e200])
@pytest.mark.parametrize("weight", [0.5, 3])
def test_a_regression_leaves_out_untrusted_and_constant_controls_in_any_unit(weight, unit):
    table = related(40, 5, weight)
    table[:, 3] = 0
    slopes, wider = shrunk_regression(table[:, 0], table[:, [2, 4, 5]])
    found = regress(table * [unit, 1, 1e-9, 1, 50, 1], [False, True, True, True, True])
    assert slopes.all()
    assert found.slopes / unit == pytest.approx([0, slopes[0] * 1e9, 0, slopes[1] / 50, slopes[2]])
    assert found.wider == pytest.approx(wider)


def test_a_control_that_repeats_another_shares_its_slope():
    table = related(20, 1, 2)
    [slope], wider = shrunk_regression(table[:, 0], table[:, 1:])
    found = regress(table[:, [0, 1, 1]], [True, True])
    assert [*found.slopes, found.wider] == pytest.approx([slope / 2, slope / 2, wider])


@pytest.mark.parametrize("count", [1, 2, 4, 5])
def test_a_regression_needs_five_more_rows_than_controls(count):
    used = [
        regress(related(count + more, count), [True] * count).slopes.any() for more in (3, 4, 5)
    ]
    assert used == [False, False, True]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("factors", [[0, 1], [1, 0], [np.inf, 1], [1, np.inf]])
def test_nothing_is_regressed_without_finite_variation(factors):
    for table in (
        related(20, 1) * factors,
        np.zeros((0, 2)),
        np.tile([[1, 1], [1, -1], [-1, 1], [-1, -0.9]], (5, 1)),
    ):
        slopes, wider = regress(table, [True])
        assert (list(slopes), wider) == ([0], 1)


def chain_cells(draws, size=1, start=0, stride=1):
    level = cells_of(draws.mean(1), size, start)
    between = cells_of(draws.std(1), size, start)
    return ChainCells(**vars(level), between=between, draws=draws[::stride], stride=stride)


@pytest.mark.parametrize("stride", [1, 4])
@pytest.mark.parametrize(("first", "count"), [(0, 15), (3, 12), (3, 7), (4, 2)])
def test_cut_chains_keep_the_draws_and_the_spread_of_their_own_cells(first, count, stride):
    draws = steady(0, 2 * 45, 1).reshape(45, 2)
    cut = chain_cells(draws, 3, 7, stride).drop(first).head(count)
    steps = np.arange(3 * first, 3 * (first + count))
    assert np.array_equal(cut.kept_draws(), draws[steps[steps % stride == 0]])
    assert cut.kept_between().means == pytest.approx(batched(draws[steps].std(1), 3))
    assert chain_cells(draws, 2).drop(first).kept_between().open_share == 0.5


def test_the_spread_of_chains_is_that_of_all_their_draws():
    draws = 3 * steady(0, 2 * 600, 1).reshape(600, 2)
    fit = _chains.fit_chains(Procedure(auto_warmup=False), chain_cells(draws, 4), 0.95)
    assert fit.spread == pytest.approx(draws.std())


def test_constant_chains_may_disagree():
    for levels, problem in [([2, 2, 2], Problem.CONSTANT), ([2, 2, 5], Problem.CHAINS)]:
        fit = _chains.fit_chains(Procedure(), chain_cells(np.ones((200, 3)) * levels), 0.95)
        assert fit.problem is problem
    assert fit.culprits == ("2",)


@pytest.mark.parametrize("rise", [0, 0.8, -0.8])
def test_a_trend_in_the_spread_of_chains_counts_two_thirds(rise):
    level = steady(0, 300, 1)
    spread = 9 + steady(0, 300, 2) + rise * np.arange(300) / 300
    cells = chain_cells(level[:, None] + spread[:, None] * [1, -1])
    trends = [fit_of(x, auto_warmup=False).trend for x in (level, spread)]
    fit = _chains.fit_chains(Procedure(auto_warmup=False), cells, 0.95)
    assert fit.trend == pytest.approx(max(trends[0], trends[1] * 2 / 3, key=abs))


@pytest.mark.parametrize("spread", [np.full(300, 2.0), 9 + steady(0, 300, 2)])
def test_chains_whose_spread_has_settled_keep_the_warm_up_of_their_mean(spread):
    level = steady(0, 300, 1) + fading(300, 20, 9)
    cells = chain_cells(level[:, None] + spread[:, None] * [1, -1])
    fit, wanted = _chains.fit_chains(Procedure(), cells, 0.95), fit_of(level)
    assert (fit.deleted, fit.settled) == (wanted.deleted, wanted.settled)


def test_the_parts_of_a_formula_are_its_statistics_and_the_mean_under_each_variance():
    x = 3 + steady(0, 3 * 30, 1).reshape(3, 30)
    expression = parsed("mean(a) * var(b) + var(c)")
    parts = list(Linearization(expression, [rows_of(x, 5)]).parts())
    means, variances = x.mean(1), x.var(1, ddof=1)
    wanted = [means[0], variances[1], means[1], variances[2], means[2]]
    assert [part.value for part in parts] == pytest.approx(wanted)
    assert np.array_equal([part.gradient for part in parts], np.eye(6)[[0, 4, 1, 5, 2]])
    series = [cells.means for cells in term_series(expression, rows_of(x, 1), means)]
    squares = (x - means[:, None]) ** 2
    assert np.allclose(series, [x[0], x[1], squares[1], x[2], squares[2]])


@pytest.mark.parametrize("n", [2, 3, 9])
def test_the_variance_over_replications_is_that_within_them_plus_that_of_their_means(n):
    means, spreads = np.exp(steady(0, 2 * n, 1)).reshape(2, n, 1)
    rows = as_cells(Sample(means, means[:, 0], spreads))
    found = Linearization(parsed("var(a)"), [rows]).whole.value
    assert found == pytest.approx(np.mean(spreads**2) + means.var(ddof=1))
    assert (rows.size, rows.start, rows.open_share) == (1, 0, 0)


def test_a_formula_is_drawn_about_its_value_in_the_later_half():
    a, b = 4 + steady(0, 2 * 21, 1).reshape(2, 21)
    cells = kind_of(Measure(formula="mean(a) * mean(b)")).cells(rows_of(np.array([a, b]), 1))
    late_a, late_b = a[10:].mean(), b[10:].mean()
    assert cells.means == pytest.approx(a * late_b + b * late_a - late_a * late_b)
    assert cells.open_mean == cells.means[-1]


def pooled(formula, *tables):
    study = Study({"r": Measure(formula=formula, warmup=0)})
    for name, table in zip("pqrs", tables, strict=False):
        study.update_rows(table, stream=name)
    return study.result()["r"]


@pytest.mark.parametrize("level", [2.0**-20, -(2.0**20)])
@pytest.mark.parametrize(("share", "agree"), [(0, True), (0.8, True), (1.25, False)])
def test_streams_may_differ_in_a_constant_statistic_by_rounding_only(level, share, agree):
    levels = level, level * (1 + share * _formula.ROUNDING)
    tables = [{"a": steady(0, 256, k), "b": np.full(256, levels[k])} for k in (0, 1)]
    reason = pooled("mean(a) + mean(b)", *tables).reason
    assert ("disagree beyond chance (look at 'p', 'q')" not in reason) == agree


def test_the_rounding_floor_is_on_the_range_of_the_means():
    def culprits(rounding):
        fits = {"p": Fit(Problem.CONSTANT, 7.0), "q": Fit(Problem.CONSTANT, 2.0)}
        return _formula.disagreeing(fits, 0.95, rounding)

    assert [culprits(rounding) for rounding in (4.9, 5, 5.1)] == [("p", "q"), (), ()]
    assert _formula.disagreeing({"p": Fit(Problem.SHORT)}, 0.95, 0) == ()


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("formula", ["mean(a) - mean(b)", "var(a) + 0 * mean(b)"])
def test_streams_must_agree_on_each_term_even_where_the_formula_hides_it(formula, count):
    def result(shift):
        tables = [
            {
                "a": steady(0, 200, k) + shift * (k == 1),
                "b": steady(0, 200, 9 + k) + shift * (k == 1),
            }
            for k in range(count)
        ]
        return pooled(formula, *tables)

    assert "disagree" not in result(0).reason
    assert "'q'" in result(3).reason
    assert result(3).low is None


@pytest.mark.parametrize("grown", [1, 2])
def test_a_young_stream_is_left_out_of_a_formula(grown):
    tables = [{"a": 5 + steady(0, 300, k)} for k in range(grown)]
    result = pooled("mean(a) ** 2", *tables, {"a": 50 + steady(0, 9)})
    wanted = pooled("mean(a) ** 2", *tables)
    assert (result.estimate, result.half_width) == (wanted.estimate, wanted.half_width)


def test_each_denominator_of_independent_rows_widens_the_interval():
    table = {"a": 2 + steady(0, 30, 1), "b": 1.5 + steady(0, 30, 2)}
    result = analyze(table, formula="1 / mean(a) + 1 / mean(b)", independent=True)
    plain = [analyze(x, independent=True) for x in table.values()]
    t = plain[0].half_width / plain[0].standard_error
    narrower = np.prod([1 - (it.half_width / it.estimate) ** 2 for it in plain])
    assert result.half_width == pytest.approx(t * result.standard_error / narrower)
    for n, said in [(1, "One output"), (2, "cannot be told from zero")]:
        assert said in analyze({"a": [1, 3][:n]}, formula="1 / mean(a)", independent=True).reason


@pytest.mark.parametrize("n", [1, 801])
def test_a_quantile_changes_where_the_share_below_that_of_the_first_half_does(n):
    x = np.round(3 * steady(0, 4 * n, 1)) * np.where(np.arange(4 * n) < 2.4 * n, 1, 9)
    below = x <= np.quantile(x[: max(n // 2 * 4, 1)], 0.8, method="inverted_cdf")
    kind = kind_of(Measure(quantile=0.8))
    wanted = find_change(cells_of(below, 4)).at
    assert kind.find_change(sketch_of(x, 4)).at == wanted
    assert (wanted is None) == (n == 1)


def test_the_level_that_a_quantile_watches_is_that_of_the_first_half(monkeypatch):
    monkeypatch.setattr("steadystop.measures.kinds._quantile.find_change", Search)
    cells = kind_of(Measure(quantile=0.75)).find_change(sketch_of(np.arange(41.0), 1)).at
    assert list(cells.means) == [1] * 15 + [0] * 26


@pytest.mark.parametrize("p", [0.25, 0.75])
def test_the_interval_of_a_quantile_is_open_once_it_reaches_the_end_of_the_data(p):
    distribution = Distribution(np.arange(1.0, 101), np.ones(100))
    kind = kind_of(Measure(quantile=p))
    widths = [kind._woodruff(distribution, margin).half_width for margin in (0.2, 0.25, 0.3)]
    assert widths == [20, math.inf, math.inf]


@pytest.mark.parametrize("p", [0.02, 0.98])
def test_a_quantile_whose_interval_is_open_is_told_when_it_may_close(p, monkeypatch):
    def growth(margin):
        fit = valid(error=margin / valid(error=1).half_width(0.95))
        found = QuantileFit(fit, {}, Distribution(np.arange(100.0), np.ones(100)))
        monkeypatch.setattr("steadystop.measures.kinds._quantile.fit_quantile", lambda *_: found)
        kind_of(Measure(quantile=p)).of_streams({}, 0.95)
        assert (fit.problem, fit.has_interval) == (Problem.SKEWED, False)
        return fit.growth

    assert growth(0.09) == pytest.approx(9 * growth(0.03))
    assert 1 < growth(0.09) / (0.09 / 0.02) ** 2 < 1.5


@pytest.mark.parametrize(
    ("means", "signless"),
    [
        ([-0.1, 0.1], True),
        ([0, 1], False),
        ([-1, 0], False),
        ([0.1, 2], False),
        ([-2, -0.1], False),
    ],
)
def test_only_values_of_both_signs_can_cancel(means, signless):
    found = mean_of_fit(Fit(None, 0.05, error=0.5), {"": cells_of(means), "q": cells_of([])}, 0.95)
    assert found.signless == signless


def concluded(fit, n=1000, **settings):
    streams = {"": cells_of(np.ones(n))}
    job = Job(kind_of(Measure(**settings)), streams, 0.95)
    return _analysis._conclude(job, mean_of_fit(fit, streams, 0.95), {})


def valid(**figures):
    return Fit(None, **{"mean": 5.0, "kept": 1000, "error": 0.1, "df": 30} | figures)


@pytest.mark.parametrize("factor", [0.9, 1.05, 7])
def test_an_early_fit_is_provisional_until_it_meets_its_target(factor):
    fit = valid(doubt=1.5)
    needed = rounded_up(1000 * max(fit.growth_to_shrink(factor), 1.5))
    result = concluded(fit, abs_tol=fit.half_width(0.95, True) / factor).result
    wanted = ("converged", 1000) if factor < 1 else ("correlated", needed)
    assert (result.status, result.n_needed) == wanted
    assert result.low < 5 < result.high


@pytest.mark.parametrize(
    ("spread", "known"), [(0, 0), (1e-160, 0), (1e-9, 1), (1e9, 1), (1e160, 0)]
)
def test_an_effective_size_is_given_only_if_it_is_a_float(spread, known):
    wanted = pytest.approx((10 * spread) ** 2, abs=0) if known else None
    assert concluded(valid(spread=spread)).result.effective_n == wanted


@pytest.mark.parametrize(("mean", "error", "given"), [(0, 8e307, False), (1.5e308, 1e300, True)])
def test_an_interval_too_wide_for_a_float_is_an_overflow(mean, error, given):
    result = concluded(valid(mean=mean, error=error)).result
    assert (result.low is not None) == ("too large" not in result.reason) == given


@pytest.mark.parametrize(
    ("n", "growth", "needed"),
    [(1000, 1, 1200), (1000, 3.41, 3500), (1001, 1e9, 1_100_000), (30, 2, 100), (5, 2, 20)],
)
def test_the_length_that_may_end_a_problem_is_bounded_and_rounded_up(n, growth, needed):
    assert _analysis._needed(Measure(), Fit(Problem.SKEWED, growth=growth), n) == needed


@pytest.mark.parametrize(
    ("n", "needed"), [(318, 320), (320, 400), (398, 400), (399, 800), (450, 900)]
)
def test_a_short_run_counts_from_its_given_warm_up(n, needed):
    assert _analysis._needed(Measure(warmup=300), Fit(Problem.SHORT), n) == needed
    timed = Measure(warmup=300, time_weighted=True)
    assert _analysis._needed(timed, Fit(Problem.SHORT), 30) == 100


def test_a_forecast_where_the_interval_or_the_target_is_of_no_use():
    fit = valid(caution=0.5, deleted=200, kept=800)

    def forecast(now, at_stop, value=5.0):
        found = SeriesEstimate(fit, {}, value, around(value, now), around(value, at_stop))
        return _analysis._forecast(Measure(rel_tol=0.1), found, 0.95, 3000)

    assert forecast(0.7, 1.05) == pytest.approx(600 + 2400 * fit.growth_to_shrink(2.1))
    assert forecast(0.7, math.inf) == pytest.approx(forecast(0.7, 1.05))
    assert forecast(math.inf, math.inf) == forecast(0.4, 0.5) == 3000
    assert 1e20 < forecast(1, 2, value=0) == forecast(1, 2, value=1e-200) < math.inf


def result_of(status=Status.CONVERGED, n=40, **fields):
    return replace(analyze([1, 2, 4], independent=True), status=status, n=n, **fields)


def test_a_run_is_held_up_by_the_measure_that_must_grow_by_the_largest_factor():
    def slowest(**figures):
        results = {
            name: result_of(Status.RUNNING, n, n_needed=needed)
            for name, (n, needed) in figures.items()
        }
        return holding_up(dict.fromkeys(results, Measure(abs_tol=1)), results)

    assert slowest(a=(1000, 2500), b=(10, 29), c=(100, 270)) == "b"
    assert slowest(a=(10, 900), b=(10, None)) == slowest(a=(10, 900), b=(0, 20)) == "b"


@pytest.mark.parametrize(
    ("share", "chance", "said"),
    [
        (0.96, 0, "saved nothing"),
        (1.04, 0, "saved nothing"),
        (0.75, 0.25, "saved nothing"),
        (0.74, 0.25, "cut the variance to 74%"),
        (0.94, 0, "cut the variance to 94%"),
        (1.06, 0, "raised the variance to 106%"),
        (0.01, 0, "to 1%"),
        (0.009, 0, "to under 1%"),
    ],
)
def test_what_a_reduction_of_variance_saved(share, chance, said):
    assert said in words.saving("Pairs", share, chance)


@pytest.mark.parametrize(
    ("met", "floor", "advice"),
    [
        (3, 60, "min_n=10 lowers it"),
        (59, 60, "min_n=59 lowers it"),
        (25, 90, "min_n=25 lowers it"),
        (25, 91, "raised because the outputs are skewed"),
        (60, 60, "for a time"),
        (70, 60, "for a time"),
        (3, 10, "for a time"),
        (3, 11, "min_n=10 lowers it"),
    ],
)
def test_the_advice_where_only_the_floor_held_a_run(met, floor, advice):
    reason = words.held_by_floor(result_of(reason="It is met."), met, floor, 60).reason
    assert reason.startswith(f"It is met. The target was met from {met} replications on")
    assert advice in reason


@pytest.mark.parametrize(
    ("status", "n", "needed", "wanted"),
    [
        (Status.CONVERGED, 59, 59, ("running", 60)),
        (Status.CONVERGED, 60, 60, ("converged", 60)),
        (Status.CONVERGED, 61, 61, ("converged", 61)),
        (Status.RUNNING, 20, None, ("running", 60)),
        (Status.INSUFFICIENT, 20, 99, ("insufficient", 99)),
    ],
)
def test_no_result_is_converged_under_the_floor(status, n, needed, wanted):
    result = words.under_floor(result_of(status, n, n_needed=needed), 60)
    assert (result.status, result.n_needed) == wanted
    assert ("may be luck" in result.reason) == (n == 59)


@pytest.mark.parametrize("status", Status)
def test_only_convergence_outlasts_a_budget_and_only_it_is_taken_back(status):
    result = result_of(status)
    met = status == "converged"
    assert words.exhausted(result, "9 seconds").status == ("converged" if met else "exhausted")
    assert words.failed(result, "a crash").status == ("running" if met else status)
    assert words.unconfirmed(result, "wait").status == ("running" if met else status)
    assert (words.unconfirmed(result, "wait").n_needed == 40) == met


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("independent", [False, True])
@pytest.mark.parametrize("formula", ["mean(a) / mean(b)", "mean(b) + mean(a)"])
@pytest.mark.parametrize("unit", [0, 1e200])
def test_formulas_of_zeros_and_of_huge_values_give_no_warning(unit, formula, independent):
    table = {"a": unit * steady(0, 60, 1), "b": np.zeros(60)}
    result = analyze(table, formula=formula, independent=independent)
    assert (result.low is not None) == (unit > 0 and formula == "mean(b) + mean(a)")


@pytest.mark.parametrize(("batches", "count"), [(16, 24), (51, 25), (255, 127), (400, 128)])
def test_controls_are_fitted_on_half_as_many_batches_within_limits(batches, count, monkeypatch):
    asked = []
    monkeypatch.setattr(_controls, "pool", lambda *given: replace(pool(*given), batches=batches))
    monkeypatch.setattr(
        _controls, "centred_batches", lambda rows, n: asked.append(n) or centred_batches(rows, n)
    )
    y, c = steady(0, 400, 1).reshape(2, 200)
    analyze({"y": y, "c": c}, controls={"c": 0})
    assert asked == [count]


def test_controls_that_explain_nothing_leave_the_plain_interval():
    y = steady(0, 300, 1)
    result = analyze({"y": y, "c": np.zeros(300)}, controls={"c": 0})["y"]
    plain = analyze(y)
    assert result.reason == f"{plain.reason} Controls saved nothing that can be told from chance."
    assert result.half_width == plain.half_width
    kind = kind_of(Measure(controls={"c": 0}))
    assert list(kind.cells(rows_of(np.array([y, -y]), 1)).means) == list(y)


@pytest.mark.parametrize(("n", "contradicted"), [(2, False), (3, True), (4, True)])
def test_a_stated_mean_is_tested_from_three_rows(n, contradicted):
    table = {"y": steady(0, n, 1), "c": 1e-9 * steady(0, n, 2)}
    reason = analyze(table, controls={"c": 5}, independent=True)["y"].reason
    assert ("contradict" in reason) == contradicted


@pytest.mark.parametrize("skewed", ["output", "rest"])
def test_the_skewness_with_controls_is_the_larger_of_the_outputs_and_the_adjusted_ones(skewed):
    tail, plain = 1 - np.random.default_rng(1).exponential(size=300), steady(0, 300, 2)
    c, rest = (tail, plain) if skewed == "output" else (plain, tail)
    y = 9 * c + rest
    [slope], _ = shrunk_regression(y, c[:, None])
    found = kind_of(Measure(controls={"c": 0})).skewness(Sample(np.c_[y, c], y))
    assert found == pytest.approx(stats.skew(y if skewed == "output" else y - slope * c))


def test_the_skewness_of_each_kind_is_that_of_what_it_averages():
    a, b = np.exp(steady(0, 80, 1)).reshape(2, 40)
    sample = Sample(np.c_[a, b], a)
    kinds = [Measure(), Measure(formula="mean(a) - 2 * mean(b)"), Measure(quantile=0.5)]
    found = [kind_of(measure).skewness(sample) for measure in kinds]
    assert found == pytest.approx([stats.skew(a), stats.skew(a - 2 * b), 0])
    assert len(kind_of(kinds[1]).drawn(sample.head(0))) == 0


@pytest.mark.parametrize("sign", [1, -1])
def test_the_arms_of_a_guarded_quantile_end_at_the_data(sign):
    y = sign * np.arange(31.0) ** 6
    found = kind_of(Measure(quantile=0.5)).of_sample(Sample(y[:, None] + 7, y + 7), 0.95, True)
    far = y[int(stats.binom.isf(0.025, 31, 0.5))] + 7
    assert [found.interval.low, found.interval.high] == sorted([7, far])


@pytest.mark.parametrize(
    "member",
    [
        "fits",
        "description",
        "terms",
        "accumulator",
        "cells",
        "of_streams",
        "of_sample",
        "skewness",
        "paired",
    ],
)
def test_a_new_kind_that_lacks_a_member_cannot_be_made(member):
    complete = vars(type(kind_of(Measure(quantile=0.5))))
    members = {name: it for name, it in complete.items() if name[0] != "_" and name != member}
    with pytest.raises(TypeError, match=member):
        type("Incomplete", (Kind,), members)(Measure())

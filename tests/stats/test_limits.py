"""The small rules of the procedure, each on both sides of its limit."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.fft import dct
from scipy.special import stdtrit

from steadystop.results._results import html_table
from steadystop.stats import (
    _chains,
    _ensemble,
    _loops,
    _procedure,
    _quantile,
    _selection,
    _signs,
    _spectrum,
    _warmup,
)
from steadystop.stats._batching import Shape, lag1, shapes, standardized
from steadystop.stats._copies import _TELLING, _coarsened, _Comparison, copies, sketch_copies
from steadystop.stats._diagnostics import diagnose_cells, schruben, von_neumann
from steadystop.stats._fit import Fit, Problem, Warmup
from steadystop.stats._independent import fewest_to_stop, moments, quantile_rank
from steadystop.stats._interval import hill, multiplier, t_quantile
from steadystop.stats._linear import moments as row_moments
from steadystop.stats._mser import mser
from steadystop.stats._pooling import pool
from steadystop.stats._spectrum import lowest_power, rarity
from steadystop.stats.methods import _corrected
from tests.stats import reference
from tests.stats.support import (
    cells_of,
    fading,
    fit_of,
    interpreted,
    rows_of,
    sketch_of,
    steady,
    turning_point,
)


@pytest.mark.filterwarnings("error")
def test_rows_are_standardized_unless_they_have_no_finite_range():
    rows = np.array([[3, 9, 1, 5], [2, 2, 2, 2], [1, np.nan, 3, 4], [1e308, 0, 0, -1e308]])
    y, scales = standardized(rows)
    np.testing.assert_equal(scales, [8, 0, np.nan, np.inf])
    assert y.tolist() == [[-0.25, 0.5, -0.5, 0], [0] * 4, [0] * 4, [0] * 4]
    assert standardized(np.empty((2, 0)))[1] == [0, 0]
    assert standardized(np.array([[np.inf], [4]]))[1][1] == 0
    assert standardized(np.array([[0.25, 0], [0, 0.5]]))[1] == [0.25, 0.5]


@pytest.mark.parametrize("place", [0, 1, 11, 22])
@pytest.mark.parametrize("scale", [1e-3, 7])
def test_the_largest_split_is_the_largest_two_sample_score(place, scale):
    y = scale * (steady(0, 23, 1) + 9 * (np.arange(23) == place))
    assert _loops.largest_split(y - y.mean()) == pytest.approx(reference.split_scores(y).max())


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("detrend", [False, True])
def test_both_forms_of_the_recurrence_are_the_cosine_transform(detrend, compiled):
    rows = steady(0.5, 2 * 13, 1).reshape(2, 13)
    rows -= rows.mean(1, keepdims=True)
    lines = np.polyfit(np.arange(13), rows.T, 1).T @ np.vander(np.arange(13), 2).T
    wanted = dct(rows - detrend * lines, norm="ortho")[:, 1:] ** 2 / 13
    cosines = np.cos(np.pi * np.arange(1, 13) / 13)
    source = interpreted(_loops, _COMPILED=compiled)
    assert source.cosine_power(rows, cosines, detrend) == pytest.approx(wanted, rel=1e-9)
    assert lowest_power(rows - detrend * lines, 5) == pytest.approx(wanted[:, :5], rel=1e-9)


def test_the_shape_of_a_row():
    y = np.exp(steady(0.6, 19, 1))
    y -= y.mean()
    far = np.mean([y[lag : 13 + lag] @ y[:13] for lag in (3, 4, 5, 6)])
    wanted = y @ y, stats.skew(y), y[1:] @ y[:-1] / (y @ y), far / (y @ y)
    assert shapes(y[None])[0] == pytest.approx(wanted, rel=1e-12)
    assert lag1(1e-9 * y) == pytest.approx(wanted[2])
    assert lag1(np.ones(5)) == 0


@pytest.mark.parametrize(("count", "size"), [(11, 1), (12, 2), (23, 2), (24, 4), (48, 8)])
def test_batches_double_only_while_the_fewest_are_left(count, size):
    line = np.arange(count) - (count - 1) / 2
    assert _loops.rebatch(line[None], -1, 6)[0, 0] == size


def test_a_lag1_is_held_between_minus_one_and_one():
    arch = np.sin(np.pi * np.arange(1, 8) / 8)
    rows = np.array([arch, arch * (-1) ** np.arange(7)])
    assert list(_loops.rebatch(rows, 0.2, 99)[:, 1]) == [1, -1]


@pytest.mark.parametrize(
    ("peak_at", "height", "most", "end"),
    [
        (6, 900, 30, 20),
        (7, 900, 30, 4),
        (8, 900, 30, 4),
        (13, 150, 30, 20),
        (13, 150.1, 30, 7),
        (13, 900, 5.9, 5),
        (19, 900, 30, 10),
    ],
)
@pytest.mark.parametrize("unit", [1, 2.0**-20])
def test_coefficients_end_at_half_the_frequency_of_a_period(peak_at, height, most, end, unit):
    power = np.full((1, 20), 3.0 * unit)
    power[0, peak_at] = height * unit
    wanted = power * (np.arange(20) >= 1) * (np.arange(20) < end)
    assert list(_loops.keep_coefficients(power, 1, np.array([float(most)]), 50)) == [end]
    assert np.array_equal(power, wanted)


def test_a_segment_may_split_cells():
    y = steady(0, 10, 1)
    edges = np.array([0, 1, 3, 4, 8, 9, 22, 24, 39, 40])
    wanted = [part.mean() for part in np.split(np.repeat(y, 4), edges[1:-1])]
    assert _loops.stretch_means(y[None], edges / 40)[0] == pytest.approx(wanted)


@pytest.mark.parametrize("limit", [0.02, 0.3])
def test_the_segments_that_stand_out(limit):
    rng = np.random.default_rng(1)
    counts = set()
    for _ in range(150):
        means = rng.normal(rng.normal(), 1.2, len(reference.LENGTHS)) * rng.uniform(0.1, 2)
        wanted = reference.standing_out(means, limit, 3)
        assert _loops.stand_out(means, reference.EDGES, limit, 3, reference.HALF) == wanted
        counts.add(wanted)
    assert len(counts) > 5


@pytest.mark.parametrize(
    ("means", "count"),
    [([1, 1, 1], 0), ([0.1, 0.1, 1.01], 0), ([1, 1, 2], 3), ([-1, 2, 0.1], 0), ([-1, 2.1, -9], 2)],
)
def test_a_segment_must_pass_its_limit_to_stand_out(means, count):
    edges = np.array([0, 1 / 16, 1 / 8, 1 / 4])
    assert _loops.stand_out(np.array(means, float), edges, 9, 1, 3) == count


def test_the_evidence_that_a_crowd_needs_grows_in_step_from_sixteen():
    assert [rarity(crowd) for crowd in (1, 7, 15, 16, 31, 32, 1024)] == [1, 1, 1, 2, 2, 4, 128]


def test_equal_cells_that_vary_within_are_not_constant():
    still = cells_of(np.r_[steady(0, 62), np.ones(18)], 2)
    assert _signs.constant_from(still) == 31
    for place, wanted in [(31, 31), (32, 32), (33, None), (38, None), (39, None)]:
        spreads = np.where(np.arange(40) == place, 0.1, still.spreads)
        assert _signs.constant_from(replace(still, spreads=spreads)) == wanted


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("pause", [1, 2, 3, 5])
def test_a_still_end_must_be_four_times_any_pause_and_eight_cells(pause, sign):
    def constant_from(still):
        x = np.r_[np.repeat(np.arange(20), [1] * 7 + [pause] + [1] * 12), np.full(still, 30)]
        return _signs.constant_from(cells_of(sign * x))

    least = max(4 * pause, 8)
    assert (constant_from(least - 1), constant_from(least)) == (None, 19 + pause)
    assert _signs.constant_from(cells_of(np.r_[np.arange(20), np.arange(8) % 7 == 0])) is None


@pytest.mark.parametrize("sign", [1, -1])
def test_a_solver_takes_eight_steps_and_is_flat_for_the_last_quarter_and_the_last_two(sign):
    def flat_from(far, near, count):
        y = np.r_[np.linspace(1, 0.0051, far), np.linspace(0.005, 0.001, near)]
        return _signs.flat_from(sign * np.r_[y, np.zeros(count - len(y))], len(y))

    assert (flat_from(5, 2, 41), flat_from(6, 2, 41), flat_from(7, 2, 41)) == (None, 6, 7)
    assert (flat_from(21, 1, 41), flat_from(21, 2, 41)) == (None, 21)
    assert (flat_from(31, 9, 43), flat_from(32, 9, 43), flat_from(33, 9, 43)) == (31, 32, None)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("fall", "flat"), [(1.2, False), (1.5, False), (1.51, True), (3, True)])
def test_a_solvers_swings_must_fall_by_a_third_in_each_eighth(fall, flat, sign):
    swings = np.repeat(fall ** np.arange(3.0, -1, -1), 4) * (-1) ** np.arange(16) / 2**13
    y = sign * np.r_[1, np.full(15, 1e-5), swings, np.zeros(8)]
    assert _signs.flat_from(y, 32) == (1 if flat else None)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_solver_may_pause_but_must_move_in_the_later_half(sign):
    stairs = np.r_[1, np.repeat([4, 3, 2, 1], 5) / 1000, np.zeros(9)]
    assert _signs.flat_from(sign * stairs, 21) == 1
    for first, wanted in [(10, None), (11, 11)]:
        y = np.r_[np.ones(first), np.full(21 - first, 1e-3), np.zeros(9)]
        assert _signs.flat_from(sign * y, 21) == wanted


def test_a_solver_that_only_rounding_still_moves_has_flattened():
    x = 1e3 + fading(200, 1, 3) + 2e-12 * (-1) ** np.arange(200)
    assert fit_of(x).problem is Problem.FLATTENED
    assert fit_of(x + 1e-10 * (-1) ** np.arange(200)).problem is not Problem.FLATTENED
    assert fit_of(1e3 + 2e-12 * (np.arange(200) < 5)).problem is not Problem.FLATTENED


@pytest.mark.parametrize(("moving", "deleted"), [(49, 49), (50, 50), (51, 0)])
def test_what_came_before_a_stuck_end_is_deleted_if_it_is_at_most_half(moving, deleted):
    fit = fit_of(np.r_[steady(0, moving, 1), np.ones(101 - moving)])
    assert (fit.problem, fit.deleted) == (Problem.STUCK, deleted)
    assert fit_of(np.r_[5, np.ones(100)]).problem is Problem.STUCK


@pytest.mark.parametrize(
    ("at", "cut", "found"),
    [(20, 0, 20), (20, 1, None), (56, 1, 56), (90, 99, 90), (90, 100, None), (90, 101, None)],
)
def test_a_step_counts_unless_it_lies_well_within_the_warm_up(at, cut, found):
    assert _procedure._step_after(steady(0, 203, 1) + 30 * (np.arange(203) >= at), cut) == found


@pytest.mark.parametrize(
    ("problem", "trend", "unfinished", "looked"),
    [
        (None, 2, False, False),
        (None, -2.01, False, True),
        (None, 0, True, True),
        (Problem.SKEWED, 0, False, True),
    ],
)
def test_only_a_doubtful_series_is_searched_for_a_step(problem, trend, unfinished, looked):
    y = steady(0, 200, 1) + 30 * (np.arange(200) >= 180)
    fit = Fit(problem, error=0.5, trend=trend)
    _procedure._name_problem(_procedure._Job(fit, cells_of(y), y, 1), Warmup(0, unfinished))
    assert (fit.problem, fit.place) == ((Problem.STEP, 180) if looked else (None, None))


def test_blocks_hold_each_index_once_with_those_of_its_key():
    keys = {index: index % 3 // 2 for index in range(300)}
    blocks = list(_procedure._blocks(keys))
    assert sorted(np.concatenate(blocks)) == list(keys)
    assert {len({keys[index] for index in block}) for block in blocks} == {1}
    assert max(map(len, blocks)) == _procedure._BLOCK


def test_the_spread_of_cells_whose_squares_overflow():
    assert _procedure._spread(np.array([3e200, 3e200]), 4e200) == pytest.approx(5e200)
    assert _procedure._spread(np.array([1, np.inf]), 4) == 0


@pytest.mark.parametrize("near", [-0.5, 0.3, 0.45, 0.55, 0.7])
@pytest.mark.parametrize("excess", [-0.1, 0.02, 0.2])
def test_a_slow_part_is_what_lags_three_to_six_show_beyond_an_ar1_and_chance(excess, near):
    shape = Shape(1, 0, near, max(near, 0) ** 4 + 1 / 20 + excess)
    wanted = np.interp(excess, [0, 0.05], [0, 1]) * np.interp(near, [0.4, 0.6], [1, 0])
    assert _corrected._hidden_slow_part(shape, 400) == pytest.approx(wanted)


def assumptions(deviations, stretches=50, skew=0.0, sum_of_squares=1e9):
    fit = Fit(None, error=1, stretches=stretches, lag1=0.2)
    shape = Shape(sum_of_squares, 0, 0, 0)
    _corrected._test_assumptions(fit, deviations, shape, _corrected._Batching(25, skew), 0.2)
    assert fit.has_interval
    return fit.problem


def test_the_limits_of_the_tests_that_block_a_stop():
    y = np.random.default_rng(1).standard_cauchy(400) ** 3
    assert assumptions(y, stretches=22, skew=0.45 * 5) is None
    assert assumptions(y, stretches=21.9) is Problem.CORRELATED
    assert assumptions(y, skew=-0.451 * 5) is Problem.SKEWED
    # The range is the unit, so these are just over and just under eight standard deviations.
    assert assumptions(y, sum_of_squares=400 / 8.01**2) is Problem.HEAVY
    assert assumptions(y, sum_of_squares=400 / 8**2) is None


def test_a_fit_is_wary_once_the_allowance_passes_the_error():
    assert [Fit(None, error=2, allowance=x).wary for x in (1, 2, 2.01)] == [False, False, True]
    assert [Fit(None, error=2, caution=x).wary for x in (0.1, 0.2, 0.21)] == [False, False, True]


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_a_fit_is_early_on_a_straight_line_through_doubt_and_caution(share):
    doubt, _ = turning_point(lambda x: Fit(None, doubt=x).early, 0, 1)
    caution, _ = turning_point(lambda x: Fit(None, caution=x).early, 0, 0.2)
    for factor in (0.99, 1.01):
        fit = Fit(None, doubt=factor * share * doubt, caution=factor * (1 - share) * caution)
        assert fit.early == (factor > 1)


@pytest.mark.parametrize("factor", [1.0001, 1.7, 1e9])
def test_a_plain_error_shrinks_as_the_root_of_the_length(factor):
    assert Fit(None, error=3).growth_to_shrink(factor) == pytest.approx(factor**2, rel=1e-9)


def test_a_large_offset_costs_no_digits():
    x = np.round(64 * (steady(0, 203, 1) + fading(203, 5, 9))) / 64
    moved = x + 2.0**45
    assert mser(moved) == mser(x)
    assert diagnose_cells(cells_of(moved), 6, 0.07, 9) == diagnose_cells(cells_of(x), 6, 0.07, 9)
    assert row_moments([rows_of(moved[None], 1)])[0] == [x.mean() + 2.0**45]


def test_the_moments_of_one_row_or_two():
    assert np.ravel(row_moments([rows_of(np.array([[3.0]]), 1)])).tolist() == [3, 0]
    assert np.ravel(row_moments([rows_of(np.array([[3.0, 7]]), 1)])).tolist() == [5, 8]


@pytest.mark.parametrize("top", [1.7e308, 2e-323])
def test_moments_at_the_ends_of_the_floats(top):
    assert moments(np.array([top, top, 0, 0])) == pytest.approx(
        (4, top / 2, top / 3**0.5, 0, 1), rel=1e-12, abs=1e-323
    )


@pytest.mark.parametrize("scale", [1e-3, 5])
def test_both_diagnostics_in_closed_form_for_a_line(scale):
    y = scale * np.arange(9.0)
    assert von_neumann(y) == pytest.approx((1 - 8 / (2 * 60)) * np.sqrt(80 / 7))
    area = sum((1 - k / 9) * k * (9 - k) / 2 for k in range(10))
    assert schruben(y, 0.7 * scale) == pytest.approx(np.sqrt(45) * area / 81 / 0.7)


def test_diagnostics_as_plain_values_and_in_a_notebook():
    cells = replace(cells_of(steady(0, 47)), size=0.1)
    found = diagnose_cells(cells, 0.3, 0.2, 9)
    assert found.von_neumann == pytest.approx(von_neumann(reference.batched(cells.means, 3)))
    plain = found.to_dict()
    assert plain["schruben"] == found.schruben
    assert [level["batches"] for level in plain["levels"]] == [47, 15]
    tests = str(found).splitlines()[:2]
    assert found._repr_html_() == html_table(found._levels(), tests)


@pytest.mark.parametrize("skew", [1e-7, 1e-4, 0.05])
def test_a_slight_skew_lengthens_the_arm_as_cornish_and_fisher_say(skew):
    t = stats.t.isf(0.025, 3)
    wanted = t + skew * (2 * t * t + 1) / 6
    assert multiplier(3, skew, 0.95) == pytest.approx(wanted, abs=1e-6 + 9 * skew**2)


def test_no_rank_is_below_the_first_and_no_floor_below_the_one_given():
    assert [quantile_rank(10, p) for p in (0, 0.1, 0.1000001, 1)] == [1, 1, 2, 10]
    assert fewest_to_stop(50, 0.95, 100) == fewest_to_stop(50, 0.95)


@pytest.mark.parametrize("steps", [60, 9000])
def test_draws_are_clipped_to_their_middle_99_percent(steps):
    draws = 1e-20 * (5 + steady(0, 7 * steps, 1).reshape(steps, 7))
    low, high = np.quantile(draws, [0.005, 0.995])
    wanted = (draws.clip(low, high) - np.median(draws)) / (high - low)
    assert np.abs(_chains._clipped_and_scaled(draws) - wanted).max() < (steps > 60) * 0.02 + 1e-12
    assert not _chains._clipped_and_scaled(np.ones((4, 2))).any()


@pytest.mark.parametrize(("chains", "batches"), [(2, 2), (3, 3), (2, 7), (6, 5)])
@pytest.mark.parametrize("shared", [0, 900])
def test_the_distance_of_a_chain_is_by_the_residuals_of_a_two_way_table(chains, batches, shared):
    draws = steady(0, 210 * chains, 1).reshape(210, chains) + shared * steady(0.9, 210, 2)[:, None]
    table = draws.reshape(batches, -1, chains).mean(1)
    rest = table - table.mean(0) - table.mean(1)[:, None] + table.mean()
    df = (chains - 1) * (batches - 1)
    t = stats.t.isf(_chains.FALSE_ALARM / chains / 4, max(df, 3))
    by_chance = _chains.SLACK * t * np.sqrt((rest**2).sum() / df / batches)
    limit = max(by_chance, _chains.NEGLIGIBLE * draws.std())
    wanted = abs(draws.mean(0) - np.median(draws.mean(0))) / limit
    assert _chains._distances(draws, batches) == pytest.approx(wanted, rel=2e-4)


@pytest.mark.parametrize(
    ("steps", "stretches", "batches"),
    [(103, 1, 2), (103, 14.9, 2), (103, 15, 3), (103, 999, 20), (203, 999, 32), (2, 9, 2)],
)
def test_chains_are_compared_on_their_latest_whole_batches(steps, stretches, batches, monkeypatch):
    seen = []

    def distances(draws, count):
        seen.append((draws, count))
        return np.array([1, 1.01])

    monkeypatch.setattr(_chains, "_distances", distances)
    monkeypatch.setattr(_chains, "_clipped_and_scaled", np.negative)
    draws = steady(0, 2 * steps).reshape(steps, 2)
    assert _chains.disagreeing(draws, stretches) == [1]
    latest = draws[steps % batches :]
    np.testing.assert_equal(seen, [(-latest, batches), (abs(latest), batches)])


def test_streams_with_no_error_are_pooled_by_their_lengths():
    fits = {
        "a": Fit(Problem.CONSTANT, mean=2.0**50 + 1, kept=300),
        "b": Fit(Problem.CONSTANT, mean=2.0**50 + 8, kept=400),
    }
    pooled = pool(fits, 0.95)
    assert (pooled.mean, pooled.batches, pooled.settled) == (2.0**50 + 5, None, None)
    assert (pooled.problem, pooled.has_interval) == (Problem.CONSTANT, False)


@pytest.mark.parametrize(("length", "interval"), [(500, True), (501, False)])
def test_pooled_streams_lose_their_interval_only_if_most_data_give_none(length, interval):
    fits = {
        "a": Fit(Problem.HEAVY, 5, kept=500, tentative=True, error=1),
        "b": Fit(Problem.WARMUP, 5, kept=200, error=1),
        "c": Fit(Problem.WARMUP, 5, kept=length - 200, error=1),
    }
    assert pool(fits, 0.95).has_interval == interval


@pytest.mark.parametrize(("changes", "found"), [(-1, {}), (0, {"b": "a"}), (1, {"b": "a"})])
def test_copies_need_enough_changes_to_tell(changes, found):
    x = np.minimum(np.arange(100), _TELLING + changes) % 2
    assert copies({"a": cells_of(x), "b": cells_of(x)}) == found
    y = np.minimum(np.arange(80), _TELLING + changes - 1) + 0.5
    assert sketch_copies({"b": sketch_of(y[:60], 4), "a": sketch_of(y, 8)}) == found


@pytest.mark.parametrize("level", [1e-6, 1e3, 1e12])
def test_copies_may_differ_by_rounding_but_by_no_part_of_their_range(level):
    x = level + min(level, 1) * steady(0, 300, 1)
    allowed = min(1e-13 * abs(x).max(), 1e-3 * np.ptp(x))
    for factor, found in [(0.7, {"b": "a"}), (1.4, {})]:
        other = x + factor * allowed * np.sign(np.sin(np.arange(300)))
        assert copies({"a": cells_of(x), "b": cells_of(other[:299])}) == found


def test_a_sketch_is_compared_over_the_first_eight_cells_of_the_longer_one():
    x = steady(0, 400, 1)
    for first_other, found in [(95, {}), (96, {"short": "long"})]:
        short = sketch_of((x + (np.arange(400) >= first_other))[:300], 4)
        assert sketch_copies({"long": sketch_of(x, 12), "short": short}) == found
    assert sketch_copies({"long": sketch_of(x, 12), "short": sketch_of(x[:300], 12)}) == {}


@pytest.mark.parametrize("p", [0.125, 0.875])
def test_five_observations_must_lie_beyond_a_quantile(p):
    def after(kept, problem=None, tentative=False):
        fit = Fit(problem, kept=kept, tentative=tentative)
        _quantile._refuse_if_few_beyond(fit, p)
        return fit.problem, fit.kept * fit.growth

    assert after(40)[0] is after(41)[0] is None
    assert after(39) == after(7, Problem.SHORT, True) == (Problem.SKEWED, pytest.approx(80))
    assert after(7, Problem.SHORT)[0] is Problem.SHORT


@pytest.mark.parametrize(("deleted", "settled"), [(299, 1), (300, 7), (301, 1)])
@pytest.mark.parametrize(("rank_trend", "trend"), [(3, -3), (-1, 2)])
def test_the_ranks_tell_a_quantile_of_a_trend_and_of_where_it_settled(
    deleted, settled, rank_trend, trend
):
    fit = Fit(None, deleted=300.0, settled=1, trend=2)
    _quantile._add_signs_of_ranks(fit, Fit(None, deleted=deleted, settled=7, trend=rank_trend))
    assert (fit.problem, fit.settled, fit.trend) == (None, settled, trend)


def hill_errors(df, tails):
    levels = 1 - tails
    return abs([hill(df, level) for level in levels] / stats.t.isf((1 - levels) / 2, df) - 1)


@pytest.mark.parametrize("df", [3, 3.5, 4, 4.5, 4.9, 5, 5.5, 6, 8, 12, 30, 100])
def test_hills_expansion_is_of_fifth_order_and_best_at_either_end(df):
    assert hill_errors(df, np.geomspace(0.49, 1e-8, 120)).max() < min(2e-5, 3 / df**5)
    assert df < 3.5 or hill_errors(df, np.linspace(0.49, 0.1, 9)).max() < 1e-3 / df**5
    assert df > 6 or hill_errors(df, np.geomspace(1e-5, 1e-8, 9)).max() < 1e-7


@pytest.mark.parametrize(
    ("df", "level", "usual"),
    [
        (6, 0.5, True),
        (6, 0.99, True),
        (11, 0.95, True),
        (12, 0.9998, True),
        (13, 0.9998, True),
        (5.9, 0.95, False),
        (11.9, 0.995, False),
        (30, 0.49, False),
        (30, 0.99995, False),
    ],
)
def test_the_usual_critical_values_need_no_scipy(df, level, usual):
    exact = -stdtrit(df, (1 - level) / 2)
    assert t_quantile(df, level) == (hill(df, level) if usual else exact)


@pytest.mark.parametrize("evidence", [1, 8])
def test_the_grid_of_spectra(evidence):
    prior, memories, variances = reference.spectra(evidence)
    grid = _spectrum._grid(evidence)
    assert np.allclose(np.exp(grid.log_prior), prior, rtol=1e-9, atol=0)
    assert np.allclose(grid.autocorrelation_times, memories, rtol=1e-9, atol=0)
    assert np.allclose(grid.ratios.T, variances[:, :1] / variances[:, 1:], rtol=1e-6, atol=0)


@pytest.mark.parametrize(("crowd", "evidence"), [(1, 1), (64, 8)])
def test_a_crowd_needs_a_stronger_peak_to_call_it_a_period(crowd, evidence):
    def batches(height):
        y = steady(0, 128, 1) + height * np.cos((np.arange(128) + 0.5) * np.pi * 21 / 128)
        return y - y.mean()

    def is_period(height):
        power = dct(batches(height))[1:] ** 2
        return power[20] > _spectrum.PEAK * np.sqrt(evidence) * power[:10].mean()

    for height in turning_point(is_period, 0, 9):
        found = _spectrum.noise(batches(height)[None], [60], crowd)[0]
        assert found == pytest.approx(reference.noise(batches(height), 60, evidence), rel=1e-3)


@pytest.mark.parametrize("waves", [None, [96], [200]])
def test_a_trend_is_set_aside_only_if_no_count_of_coefficients_is_given(waves):
    y = steady(0.3, 150, 1) + np.arange(150) / 70
    y -= y.mean()
    wanted = reference.noise(y, waves and waves[0])
    assert _spectrum.noise(y[None], waves)[0] == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize("start", range(reference.HALF + 1))
def test_the_explanations_of_what_follows_each_edge(start):
    """They are compared by what does not depend on the basis: the bias that each infers."""
    priors = _warmup.UNSEEN, _warmup.REMNANT, _warmup.TAIL
    found = _warmup._hypotheses(start, 4.0, *priors)
    wanted = reference.explanations(start, 4.0)
    assert np.exp(found.log_prior) == pytest.approx([prior for prior, _, _ in wanted], rel=1e-9)
    for k, (_, basis, left) in enumerate(wanted):
        pair = slice(2 * k, 2 * k + 2)
        assert np.allclose(
            found.biases[:, pair] @ found.directions[pair], left @ basis.T, atol=1e-7
        )


@pytest.mark.parametrize("search", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_limit_of_a_clear_trend_allows_for_the_degrees_of_freedom(search, sign):
    line = sign * (reference.EDGES[:-1] + reference.LENGTHS / 2 - 0.75)

    def warmup(rise):
        return _warmup._warmup(rise * line, 0.3, 7, search, 1)

    low, high = turning_point(lambda rise: warmup(rise).unfinished, 0, 200)
    assert abs(warmup(low).trend) <= 5 * (1 + 2 / 7) < abs(warmup(high).trend)
    assert search or warmup(high)._replace(trend=0) == Warmup(0, True, 0)


def test_a_later_half_with_no_event_shows_no_warm_up_and_hides_none_in_the_next_row():
    x = steady(0, 101, 1) + fading(101, 20, 3)
    quiet, other = _warmup.warmups(np.array([x * (np.arange(101) < 50), 1e-30 * x]))
    assert (quiet, other.cut) == ((0, False, None, 0, 0, 0), reference.warmup(x).cut)


def test_a_later_half_whose_batches_agree_has_the_error_of_one_cell():
    x = (-1.0) ** np.arange(512) + np.arange(512) // 256 / 100 + 1e-6 * steady(0, 512)
    [found] = _warmup.warmups(x[None], search=False)
    assert found.trend == pytest.approx(reference.warmup(x, search=False).trend)


@pytest.mark.filterwarnings("error")
def test_streams_at_the_end_of_the_floats_are_compared_quietly():
    x = 1.7e308 * np.sin(np.arange(100))
    assert copies({"a": cells_of(x, 1), "b": cells_of(-x, 1)}) == {}
    fits = {name: Fit(None, mean, kept=9, error=1e-200) for name, mean in [("a", 0), ("b", 1e200)]}
    assert pool(fits, 0.95).culprits == ("a", "b")


@pytest.mark.parametrize("order", ["abcd", "dcba", "cadb"])
def test_each_copy_names_the_longest_stream_that_it_repeats(order):
    x, y = steady(0, 1200, 1).reshape(2, 600)
    series = {"a": (x, 6), "b": (x[:500], 3), "c": (y[:450], 3), "d": (y[:400], 3)}
    streams = {name: cells_of(*series[name]) for name in order}
    timed = {name: replace(cells, size=cells.size / 8) for name, cells in streams.items()}
    assert copies(streams) == copies(timed) == {"b": "a", "d": "c"}
    series = {"a": (x, 16), "b": (x[:500], 8), "c": (x[:450], 4), "d": (y[:400], 2)}
    assert sketch_copies({name: sketch_of(*series[name]) for name in order}) == {"b": "a", "c": "a"}


@pytest.mark.parametrize(
    ("size", "merged"), [(1, 0), (2, 1), (3, 0), (6, 3), (7, 0), (20, 10), (22, 0)]
)
def test_cells_are_coarsened_only_by_a_whole_factor(size, merged):
    x = steady(0, 20, 1)
    wanted = cells_of(x, size).means if merged else []
    assert _coarsened(cells_of(x, 2), size) == pytest.approx(wanted)


@pytest.mark.parametrize("count", [3, 9])
def test_an_effect_on_replications_is_real_at_one_percent(count):
    y = steady(0, count, 1)
    limit = stats.t.isf(0.005, count - 1) * stats.sem(y)
    effects = [y - y.mean() + factor * limit for factor in (0.999, 1.001, -0.999, -1.001)]
    assert [_ensemble._agree(effect) for effect in effects] == [False, True, False, True]
    assert not _ensemble._agree(np.zeros(count))


@pytest.mark.parametrize(
    ("transient", "tried"), [(0, [0, 7, 14, 28]), (1, [3, 7, 14, 28]), (10, [25, 50]), (21, [])]
)
def test_a_cut_of_an_ensemble_doubles_up_to_half_while_a_slope_is_left(
    transient, tried, monkeypatch
):
    slopes = []
    monkeypatch.setattr(_ensemble, "_transient", lambda runs: transient)
    monkeypatch.setattr(_ensemble, "_agree", lambda effects: slopes.append(effects) or True)
    runs = np.round(8 * steady(0, 300, 1).reshape(3, 100))
    assert _ensemble.settles_at(2.0**50 + runs) is None
    for found, cut in zip(slopes, tried, strict=True):
        wanted = np.polyfit(np.arange(100 - cut), runs[:, cut:].T, 1)[0]
        assert found / found[0] == pytest.approx(wanted / wanted[0])


@pytest.mark.parametrize("unit", [0.01, 70])
@pytest.mark.parametrize("n", [2, 3, 11])
def test_the_allowance_of_each_pair_of_designs(n, unit):
    y = unit * np.exp(steady(0, 3 * n, 1)).reshape(n, 3)
    screen = _selection.Screen(3, 0.3 * unit, 0.9, 99)
    for row in y:
        screen.add(row)
    h_squared = (n - 1) * (0.1 ** (-2 / (n - 1)) - 1)
    for i, j in [(0, 1), (1, 0), (2, 0), (1, 2)]:
        d = (y[:, i] - y[:, j]) / (0.3 * unit)
        skew = max(stats.skew(d) / np.sqrt(n), 0)
        guard = _selection.MARGIN + _selection.PER_SKEW * skew + _selection.PER_SQUARE * skew**2
        wanted = max(h_squared * guard * d.var(ddof=1) / (2 * n) - 0.5, 0)
        assert screen._allowance()[i, j] == pytest.approx(wanted)


@pytest.mark.parametrize("outputs", [[1.0, 3, 2], [-5.0, -3, -4], [0.0, 1, 0.5]])
def test_designs_that_differ_by_a_constant_are_decided_in_the_first_round_that_counts(outputs):
    screen = _selection.Screen(3, 0.01, 0.95, 4)
    dropped = [screen.add(np.array(outputs) + n) for n in range(4)]
    assert (dropped, screen.alive) == ([[], [], [], [0, 2]], [1])


@pytest.mark.parametrize("part", [1, 2, 3])
def test_one_swing_that_does_not_fall_is_enough_to_say_that_a_solver_goes_on(part):
    heights = 9.0 ** -(np.arange(4) - (np.arange(4) >= part))
    swings = np.repeat(heights, 6) * (-1) ** np.arange(24) / 2**13
    assert _signs.flat_from(np.r_[1, np.full(23, 1e-5), swings, np.zeros(8)], 48) is None


@pytest.mark.parametrize("length", [300, 9000])
@pytest.mark.parametrize("own", [0.2, 1.7, 50])
def test_a_stream_is_held_against_the_pooled_mean_and_error_of_the_others(own, length):
    lengths = np.array([500, 900, 700, 1100])
    errors = 3 / np.sqrt(lengths) * [1, 1, 1, 2]
    means = 5 + np.array([0.01, -0.02, 0.03, 0])
    fits = {f"s{k}": Fit(None, means[k], kept=lengths[k], error=errors[k], df=9) for k in range(4)}
    shares = lengths / lengths.sum()
    error = np.hypot(np.linalg.norm(shares * errors), 3 * np.clip(own, 1, 3) / np.sqrt(length))
    limit = error * stats.t.isf(0.002 / 5 / 2, 9 * np.sqrt(5))
    for factor in (0.9999, 1.0001, -0.9999, -1.0001):
        mean = shares @ means + factor * limit
        fits["odd"] = Fit(None, mean, kept=length, error=3 * own / np.sqrt(length), df=9)
        assert ("odd" in pool(fits, 0.95).culprits) == (abs(factor) > 1)


def test_streams_that_differ_are_ruled_out_without_comparing_their_cells():
    series = {f"s{k}": 50 + steady(0, 300 - k, k) for k in range(9)}
    comparison = _Comparison(series)
    comparison._series = {"s0": series["s0"]}
    assert list(comparison.beginnings_of("s0")) == []


@pytest.mark.parametrize(
    ("error", "unfinished", "problem"),
    [
        (0, False, Problem.CONSTANT),
        (0, True, Problem.WARMUP),
        (1, False, None),
        (1e-9, False, None),
    ],
)
def test_no_error_means_a_constant_unless_the_warm_up_goes_on(error, unfinished, problem):
    y = steady(0, 200, 1)
    fit = Fit(None, error=error)
    _procedure._name_problem(_procedure._Job(fit, cells_of(y), y, 1), Warmup(0, unfinished))
    assert fit.problem is problem


@pytest.mark.parametrize("n", [96, 103])
def test_a_step_needs_four_cells_on_either_side(n):
    places = [3, 4, 5, n - 5, n - 4, n - 3]
    found = [_signs.step_at(steady(0, n, 1) + 50 * (np.arange(n) >= at)) for at in places]
    assert found == [None, *places[1:-1], None]


@pytest.mark.parametrize(("n", "batches"), [(127, 31), (128, 16), (135, 16), (255, 31)])
def test_the_batches_of_a_long_memory_double_down_to_sixteen(n, batches):
    assert fit_of(np.sin(np.arange(n) / 30), auto_warmup=False).batches == batches

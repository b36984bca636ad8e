"""The accumulators and the programs of terms, against the observations and against numpy.

Their source has branches that only the compiler takes. Here the interpreter takes them too.
"""

import itertools
from dataclasses import asdict
from unittest.mock import MagicMock

import numpy as np
import pytest
from scipy import stats

from steadystop import InputError, Measure, Monitor, QuantileMonitor, Study, TimeWeightedMonitor
from steadystop.inputs._numbers import MAX_TIME
from steadystop.measures import _accumulator, _program, _rows
from steadystop.measures._accumulator import MeanAccumulator, SketchAccumulator, TimeAccumulator
from steadystop.measures._arrays import ArrayAccumulator, Element
from steadystop.measures._chunk import Piece
from steadystop.measures._memory import add, load_state, position, summarize
from steadystop.measures._program import Slot, Step, TermProgram
from steadystop.measures._rows import RowAccumulator
from steadystop.stats._sketch import strata
from tests.stats.support import assert_same, cells_of, interpreted, rows_of, steady

X = 3 + steady(0, 17_000, 1)


def filled(accumulator, *terms, times=None):
    add(accumulator, Piece(list(terms), times))
    return accumulator


def assert_identical(one, other):
    np.testing.assert_equal(asdict(summarize(one)), asdict(summarize(other)))


@pytest.mark.parametrize("n", [1, 2047, 2048, 2049, 4099, 16_413])
def test_cells_are_the_means_and_deviations_of_equal_stretches(n):
    found = summarize(filled(MeanAccumulator(5), X[: n + 5]))
    assert_same(found, cells_of(X[5 : n + 5], start=5))


@pytest.mark.parametrize("compiled", [False, True])
def test_the_bulk_loop_takes_whole_eights_and_rounds_as_single_updates_do(compiled):
    asked = []
    source = interpreted(_accumulator, _COMPILED=compiled, read_ahead=asked.append, CELLS=8)
    bulk, single = source.MeanAccumulator(21), source.MeanAccumulator(21)
    for x in X[:1003]:
        single._add_one(float(x))
    filled(bulk, X[:533])  # the warm-up, and four cells of 128
    alone = []
    add_one = bulk._add_one
    bulk._add_one = lambda x: (alone.append(x), add_one(x))
    asked.clear()
    for piece in np.split(X[533:1003], [43, 44, 300]):
        filled(bulk, piece)
    assert_identical(bulk, single)
    assert (bulk._sums, bulk._squares) == (single._sums, single._squares)
    ragged = np.r_[40:48, 296:304, 464:470]
    assert alone == list(X[533 + ragged])
    assert asked == compiled * list(np.delete(X[533:1003], ragged)[::8])


def test_a_given_warm_up_may_end_inside_a_long_piece_of_a_restored_run():
    accumulator = MeanAccumulator(20)
    load_state(accumulator, {"size": 16})
    assert_same(summarize(filled(accumulator, X[:90])), cells_of(X[20:90], 16, 20))


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("place", [0, 30, *range(32, 41)])
def test_a_value_that_is_not_finite_shows_in_any_cell_and_lane(place, bad):
    def finite(x):
        accumulator = MeanAccumulator(0)
        load_state(accumulator, {"size": 16})
        return filled(accumulator, x)._is_finite()

    assert finite(X[:41])
    assert not finite(np.where(np.arange(41) == place, bad, X[:41]))


def test_a_copy_of_the_cells_goes_on_as_the_original_does():
    original, copy = MeanAccumulator(3), MeanAccumulator(3)
    add(original, Piece([X[:16_398]], omitted=4))
    filled(copy, -X[:50])._copy_cells(original)
    assert_identical(copy, original)
    assert_identical(filled(copy, X[:99]), filled(original, X[:99]))
    assert position(copy).seen == 16_398 + 4 + 99


@pytest.mark.parametrize(("count", "taken"), [(6, True), (7, False), (8, False)])
def test_the_quick_way_takes_only_finite_values_before_the_next_check(count, taken):
    accumulator = filled(MeanAccumulator(0), X[:5])
    accumulator._due = 12
    assert not accumulator._add_if_ordinary(np.array([1, np.nan]), None)
    assert accumulator._add_if_ordinary(X[:count], None) == taken
    assert summarize(accumulator).n == 5 + taken * count


@pytest.mark.parametrize(
    ("times", "taken"),
    [
        ([4, 4, MAX_TIME], True),
        ([3.9, 5, 6], False),
        ([4, 6, 5], False),
        ([4, np.nan, 5], False),
        ([4, 5, 2 * MAX_TIME], False),
        ([4, 5], False),
        ([4, 5, 6, 7], False),
    ],
)
def test_the_quick_way_takes_only_times_that_go_on(times, taken):
    accumulator = TimeAccumulator(0)
    assert not accumulator._add_if_ordinary(X[:2], np.array([1.0, 4.0]))  # a first time is checked
    filled(accumulator, X[:2], times=np.array([1.0, 4.0]))
    assert accumulator._add_if_ordinary(X[:3], np.array(times, float)) == taken
    assert summarize(accumulator).n == 2 + 3 * taken


@pytest.mark.parametrize(
    ("values", "taken"), [([1, 4, 16], True), ([1, -4, 16], False), (np.ones(1001), False)]
)
def test_the_quick_way_adds_the_terms_of_a_few_values(values, taken):
    value = Slot()
    root = Step(np.sqrt, [value])
    accumulator = MeanAccumulator(0)
    accumulator._program = TermProgram([value], Slot(), [root], [root.result])
    assert accumulator._add_if_ordinary(np.array(values, float), None) == taken
    assert list(summarize(accumulator).means) == [1, 2, 4] * taken


@pytest.mark.parametrize(
    ("make", "cells"),
    [
        (lambda: MeanAccumulator(0), 2048),
        (lambda: RowAccumulator(0, 2), 2048),
        (lambda: SketchAccumulator(0, 0.5), 512),
    ],
    ids=["mean", "rows", "sketch"],
)
def test_only_a_state_that_is_in_range_is_loaded(make, cells):
    for count, used in [(0, 0), (1, 1), (cells - 1, 3)]:
        accumulator = make()
        load_state(accumulator, {"count": count, "size": 4, "filled": used})
        assert len(summarize(accumulator)) == count
    for count, used in [(-1, 0), (cells, 0), (cells + 1, 0), (0, -1), (0, 4), (0, 5)]:
        with pytest.raises(ValueError, match="out of range"):
            load_state(make(), {"count": count, "size": 4, "filled": used})


@pytest.mark.parametrize("length", [2047, 2049])
def test_an_array_of_another_length_is_not_loaded(length):
    accumulator = TimeAccumulator(0)
    load_state(accumulator, {"means": bytes(8 * 2048)})
    with pytest.raises(ValueError, match="wrong length"):
        load_state(accumulator, {"means": bytes(8 * length)})


@pytest.mark.parametrize("unit", [1, 2.0**-40])
@pytest.mark.parametrize("steps", [2, 40, 900])
def test_cells_of_time_are_those_of_the_level_on_a_fine_grid(steps, unit):
    spans = np.r_[3 + 2048, np.random.default_rng(1).integers(0, 20, steps)]
    times = unit * (np.r_[0, spans.cumsum()] - 77.0)
    levels = X[: len(times)]
    found = summarize(filled(TimeAccumulator(3 * unit), levels, times=times))
    grid = np.repeat(levels[:-1], spans)[3:]
    wanted = cells_of(grid)
    assert (found.size, found.start, found.n) == (wanted.size * unit, 3 * unit, len(times))
    assert np.allclose(found.means, wanted.means)
    assert np.allclose(found.spreads, wanted.spreads, atol=1e-7)
    assert found.open_share == wanted.open_share
    assert found.open_share * found.open_mean == pytest.approx(wanted.open_share * wanted.open_mean)


def test_the_first_step_in_time_fills_half_of_the_cells_unless_it_is_too_small_to_divide():
    def after(*times):
        return summarize(filled(TimeAccumulator(0), X[: len(times)], times=np.array(times)))

    assert (len(after(5.0)), after(5.0).length, after(5.0, 5.0).length) == (0, 0, 0)
    assert list(after(1.0, 4.0).means) == [X[0]] * 1024
    assert list(after(0.0, 5e-324).means) == [X[0]]
    assert len(after(0.0, 1024.0, 1025.0)) == 1025
    assert after(0.0, 1024.0, 1024.25).open_mean == pytest.approx(X[1])


def test_an_ordinary_time_takes_the_quick_way_and_any_other_is_refused(monkeypatch):
    monitor = TimeWeightedMonitor()
    monitor.update(-MAX_TIME, 1.0)
    monitor.update(2.0, 1.0)
    for time in (1.0, 2 * MAX_TIME, np.nan):
        with pytest.raises(InputError):
            monitor.update(time, 1.0)
    monkeypatch.setattr(TimeWeightedMonitor, "_update_slowly", None)
    for time in (2.0, 3.0, MAX_TIME):
        monitor.update(time, 1.0)
    assert summarize(monitor).n == 5


@pytest.mark.parametrize("make", [Monitor, lambda **given: QuantileMonitor(0.5, **given)])
def test_single_updates_count_gaps_and_stop_at_the_budget(make):
    monitor = make(nan_policy="omit", max_n=3)
    stops = [monitor.update(x) for x in (1, np.nan, 2.0, None, np.inf, 3.0, np.nan)]
    assert stops == [False] * 5 + [True] * 2
    assert (summarize(monitor).n, summarize(monitor).omitted) == (3, 4)


@pytest.mark.parametrize(("n", "size"), [(511, 1), (512, 2), (2051, 8), (16_383, 32)])
def test_a_sketch_keeps_its_first_observations_exactly(n, size):
    sketch = summarize(filled(SketchAccumulator(7, 0.3), X[: n + 7]))
    assert (len(sketch), sketch.size, sketch.start, sketch.n) == (n // size, size, 7, n + 7)
    assert np.array_equal(sketch.values[:, :size].ravel()[:n], X[7 : n + 7])
    assert sketch.weights[:, :size].ravel()[:n].min() == 1
    assert sketch.weights.sum() == n


def test_later_each_cell_keeps_the_count_and_a_random_member_of_each_stratum():
    x = X[: 265 * 64]
    sketch = summarize(filled(SketchAccumulator(0, 0.3), x))
    edges = strata(x[:16_384], np.ones(16_384), 0.3, 32)
    cells = x.reshape(-1, 64)
    members = np.searchsorted(edges, cells, "right")[:, None] == np.arange(32)[:, None]
    assert np.array_equal(sketch.weights[:-1], members.sum(2))
    chosen = members & (cells[:, None] == sketch.values[:-1, :, None])
    assert np.array_equal(chosen.any(2), members.any(2))
    turns = (members.cumsum(2) * chosen).sum(2)
    for count in (2, 3, 7):
        seen = np.bincount(turns[members.sum(2) == count], minlength=count + 1)[1:]
        assert stats.chisquare(seen).pvalue > 1e-4


def test_a_value_stands_for_its_stratum_with_a_chance_in_proportion_to_its_weight():
    sketch = interpreted(_accumulator).SketchAccumulator(0, 0.5)
    wins = 0
    for _ in range(5000):
        sketch._weights[0] = 0
        sketch._place(0, 0, 0.0, 7.0)
        sketch._place(0, 0, 1.0, 3.0)
        wins += sketch._values[0]
    assert stats.binomtest(int(wins), 5000, 0.3).pvalue > 1e-4
    assert sketch._seed == 399268537  # what the C++ standard asks of minstd_rand's 10,000th


@pytest.mark.parametrize("n", [3, 2048, 4099, 8199])
def test_rows_of_cells_are_the_cells_of_each_series(n):
    table = np.array([X[: n + 2], 1e3 - X[-n - 2 :] / 5, np.full(n + 2, 0.1)])
    accumulator = filled(RowAccumulator(2, 3), table[0], table[1:].T.copy())
    found = summarize(accumulator)
    wanted = rows_of(table[:, 2:], cells_of(table[0, 2:]).size, 2)
    assert (found.size, found.open_share, found.n) == (wanted.size, wanted.open_share, n + 2)
    assert np.allclose(found.means, wanted.means, rtol=1e-12)
    assert np.allclose(found.spreads, wanted.spreads)
    assert np.allclose(found.open_spreads, np.nan_to_num(wanted.open_spreads))
    assert not found.open_share or np.allclose(found.open_means, wanted.open_means)
    view = accumulator.columns(slice(None), copy=False)
    assert np.shares_memory(view.means, accumulator._means)
    assert not np.shares_memory(found.means, view.means)
    assert not np.shares_memory(found.spreads, view.spreads)


@pytest.mark.parametrize("compiled", [False, True])
def test_a_row_rounds_alike_as_an_array_and_as_the_terms_of_a_program(compiled):
    source = interpreted(_rows, _COMPILED=compiled, CELLS=4)
    table = X[:141].reshape(47, 3)
    by_array, by_program = source.RowAccumulator(2, 3), source.RowAccumulator(2, 3)
    for row in table:
        assert by_array.add_array(row)
        slots = [Slot(x) for x in row]
        by_program._add_row(TermProgram(slots, Slot(), [], slots), 0.0)
    for row in (X[:2], X[:4], np.array([1, np.nan, 1])):
        assert not by_array.add_array(row)
    assert_identical(by_array, by_program)
    assert_same(summarize(by_array), rows_of(table[2:].T, 16, 2))


def test_single_rows_reach_the_cells_as_a_table_does():
    table = {"a": X[:4110], "b": X[-4110:]}
    studies = [Study({"r": Measure(formula="var(a) / mean(b)", min_n=9000)}) for _ in range(2)]
    studies[0].update_rows(table)
    studies[1].update_rows({name: x[:4090] for name, x in table.items()})
    for k in range(4090, 4110):
        studies[1].update_row({name: x[k] for name, x in table.items()})
    assert studies[0].result() == studies[1].result()


EXACT = [np.add, np.subtract, np.multiply, np.divide, np.fmax, np.square, np.absolute, np.sqrt]
EXACT += [np.greater, np.greater_equal, np.less, np.less_equal, np.equal]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("function", [*EXACT, np.power, np.log, np.not_equal])
def test_a_step_gives_what_numpy_does_and_calls_it_only_for_the_unusual(function):
    source = interpreted(_program)
    numbers = ["-2.5", "-1", "-0.5", "0", "0.5", "1", "3", "inf", "nan"]
    for words in itertools.product(numbers, repeat=function.nin):
        operands = [float(word) for word in words]
        step = source.Step(function, [source.Slot(x) for x in operands])
        with np.errstate(all="ignore"):
            wanted = float(function(*operands))
        if function in EXACT and np.isfinite([*operands, wanted]).all():
            step.function = None
        assert repr(step.compute()) == repr(wanted)


def test_a_program_gives_terms_only_for_finite_floats():
    a, b = Slot(), Slot()
    step = Step(np.divide, [a, b])
    program = TermProgram([a, b], Slot(), [step], [b, step.result])
    assert program.of_row([3.0, 2.0]) == [2, 1.5]
    for row in ([3, 2.0], [3.0, "2"], [3.0, np.inf], [3.0, 0.0]):
        assert program.of_row(row) is None


@pytest.mark.parametrize(
    ("width", "chains", "steps"), [(1, 2, 4096), (3, 500, 2666), (7, 999, 572), (5, 30_000, 64)]
)
def test_chains_keep_4096_steps_or_four_million_values_but_at_least_64_steps(width, chains, steps):
    assert ArrayAccumulator(0, width, chains).draws.shape == (steps + 2, chains, width)
    assert ArrayAccumulator(0, width, 0).draws.size == 0


@pytest.mark.parametrize("skip", [0, 5])
@pytest.mark.parametrize("piece", [1, 3, 23])
def test_the_steps_of_chains_are_thinned_evenly_and_no_more_than_they_must_be(piece, skip):
    steps = X[: 70 * 6].reshape(70, 3, 2)
    whole = ArrayAccumulator(skip, 2, 3, steps=5)
    for end in range(piece, 70, piece):
        whole.add(Piece([steps[end - piece : end]]))
        whole.add(Piece([steps[:0]]))
        kept = steps[skip:end, :, 1]
        stride = next(2**k for k in range(9) if len(kept[:: 2**k]) <= 6)
        cells = summarize(Element(whole, 1))
        assert (cells.stride, cells.n) == (stride, end)
        assert np.array_equal(cells.draws, kept[::stride])
    assert cells.means == pytest.approx(kept.mean(1))
    assert cells.between.means == pytest.approx(kept.std(1))


def test_a_large_level_costs_the_spread_of_chains_no_digits():
    steps = np.round(8 * X[:300]).reshape(20, 3, 5) / 8
    whole = ArrayAccumulator(0, 5, 3)
    whole.add(Piece([2.0**48 + steps]))
    assert summarize(Element(whole, 3)).between.means == pytest.approx(steps[:, :, 3].std(1))


def test_neighbouring_elements_share_one_copy_until_the_next_step():
    steps = X[: 4 * 100].reshape(4, 100)
    whole = ArrayAccumulator(0, 100, 0)
    for end in (2, 4):
        whole.add(Piece([steps[end - 2 : end]]))
        found = [whole.cells(k).means for k in [*range(100), *range(99, -1, -1)]]
        assert np.array_equal(found[:100], steps[:end].T)
        assert np.array_equal(found[100:], steps[:end].T[::-1])
        copies = {id(means.base): means.base.size for means in found[:100]}
        assert 1 < len(copies) < 10
        assert sum(copies.values()) == steps[:end].size


def test_compiled_code_locks_for_a_row_only_while_the_cells_are_being_read():
    accumulator = interpreted(_rows, _COMPILED=True).RowAccumulator(0, 1)
    program = TermProgram([], Slot(), [], [Slot(1.0)])

    def locks():
        accumulator._lock = MagicMock()
        accumulator._add_row(program, 0.0)
        return accumulator._lock.__enter__.called

    assert not locks()
    accumulator._columns = lambda which, copy: locks()
    assert accumulator.columns(slice(None))
    assert not locks()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [2.0**-30, 2.0**900])
def test_the_means_of_cells_are_right_in_any_unit(unit):
    wanted = cells_of(X[:4100]).means
    plain = summarize(filled(MeanAccumulator(0), unit * X[:4100]))
    rows = summarize(filled(RowAccumulator(0, 1), unit * X[:4100]))
    assert np.allclose([plain.means / unit, rows.means[0] / unit], wanted)
    assert unit > 1 or np.allclose(rows.spreads[0] / unit, plain.spreads / unit)


@pytest.mark.parametrize(
    "make",
    [MeanAccumulator, TimeAccumulator, lambda skip: SketchAccumulator(skip, 0.5)],
    ids=["mean", "time", "sketch"],
)
def test_an_accumulator_by_itself_is_never_due_and_omits_nothing(make):
    accumulator = make(0)
    time = [1.0] if make is TimeAccumulator else []
    accumulator._last = 0.0  # a first time is checked as part of a batch
    assert [accumulator.update(*time, 2.0) for _ in range(70)] == [False] * 70
    with pytest.raises(NotImplementedError):
        accumulator.update(*time, np.nan)


@pytest.mark.parametrize(("clocked", "wanted"), [(False, [3, 4, 5]), (True, [1, 2, 3, 4, 5])])
def test_an_update_polls_from_the_count_that_is_due_or_always_under_a_clock(clocked, wanted):
    polls = []

    class Polled(MeanAccumulator):
        def _poll(self):
            polls.append(self._n)

    accumulator = Polled(0)
    accumulator._due = 3
    accumulator._clocked = clocked
    for x in X[:5]:
        accumulator.update(x)
    assert polls == wanted

"""A program's series become rows by the manual's rule, read here line by line."""

import math
from statistics import fmean

import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st

from steadystop import ReplicationError, replicate
from steadystop.replications._printed import PrintedTable, printed_table

NAN = math.nan
CELLS = st.sampled_from([1.0, 2.0, 5.0, 30.0, NAN])
# The names on each line of a repeated pattern. `u` is read by no measure.
PATTERNS = st.lists(st.sampled_from(["xywu", "xyw", "xy", "xw", "x", "y", "w", "u"]), max_size=3)


@st.composite
def printouts(draw):
    pattern = draw(PATTERNS.filter(lambda names: set("xyw") <= set("".join(names))))
    return [{name: draw(CELLS) for name in names} for names in pattern * 3]


def printed(lines, names):
    """None is an empty cell."""
    outputs, places, empty = {}, {}, {}
    for name in names:
        cells = {i: line[name] for i, line in enumerate(lines) if name in line}
        values = [value for value in cells.values() if value is not None]
        outputs[name] = values[0] if len(values) == 1 else np.array(values)
        places[name] = np.array([i for i in cells if cells[i] is not None], int)
        empty[name] = np.array([i for i in cells if cells[i] is None], int)
    return printed_table(outputs, places, empty)


def estimate(lines, formula, names):
    table = printed(lines, names)
    return replicate(lambda rng: table, n=2, formula=formula, warmup=0, nan_policy="omit").estimate


def mean_product_plus_mean(lines):
    """Of x * y and of w; None where there is none."""
    with_both = [line for line in lines if "x" in line and "y" in line]
    ws = [line["w"] for line in lines if "w" in line]
    if with_both:
        products = [line["x"] * line["y"] for line in with_both]
    else:
        xs, ys = ([line[name] for line in lines if name in line] for name in "xy")
        assume(len(xs) == len(ys))
        products = [x * y for x, y in zip(xs, ys, strict=True)]
    if all(("w" in line) == ("x" in line and "y" in line) for line in lines):
        whole = [not math.isnan(product + w) for product, w in zip(products, ws, strict=True)]
        products = np.compress(whole, products)
        ws = np.compress(whole, ws)
    kept = [[value for value in values if not math.isnan(value)] for values in (products, ws)]
    return sum(map(fmean, kept)) if all(kept) else None


@given(printouts(), st.sampled_from(["xyw", "xywu"]))
@example([{"x": 3, "y": 1, "w": 1}, {"x": NAN, "y": 30, "w": 30}], "xyw")
@example([{"x": 3, "w": 1}, {"y": 1}, {"x": NAN, "w": 30}, {"y": 30}], "xyw")
def test_a_gap_takes_its_own_row_whatever_else_is_printed(lines, names):
    expected = mean_product_plus_mean(lines)
    found = estimate(lines, "mean(x * y) + mean(w)", names)
    assert found == (None if expected is None else pytest.approx(expected))


@pytest.mark.parametrize("names", ["xy", "xyu"])
def test_series_on_alternate_lines_have_their_own_gaps(names):
    lines = [{"x": 1, "u": 0}, {"y": 10, "u": 0}, {"x": NAN}, {"y": 30}]
    assert estimate(lines, "mean(x) + mean(y)", names) == 21


def test_a_first_line_with_both_series_does_not_stand_for_them():
    lines = [{"x": 0.1, "y": 0.1}, *[{"x": 10}] * 50, *[{"y": 10}] * 50]
    with pytest.raises(ReplicationError, match="each on 51 lines or more, but share only 1;"):
        estimate(lines, "mean(x * y)", "xy")
    assert estimate(lines, "mean(x) + mean(y)", "xy") == pytest.approx(2 * 500.1 / 51)


@given(st.lists(st.tuples(CELLS | st.none(), CELLS | st.none()), min_size=2), st.booleans())
@example([(1, None), (None, 10), (2, None), (None, 20)], True)
@example([(1, None), (2, 10), (None, 20)], False)
@example([(3, 5), *[(1, None), (None, 10)] * 9], True)
def test_empty_cells_hold_their_places_however_many_they_are(rows, on_one_line):
    assume(all(len(column) - column.count(None) != 1 for column in zip(*rows, strict=True)))
    if on_one_line:
        lines = [{"x": x, "y": y} for x, y in rows]
    else:
        lines = [line for x, y in rows for line in ({"x": x}, {"y": y})]
    products = [x * y for x, y in rows if x and y and not math.isnan(x * y)]
    expected = pytest.approx(fmean(products)) if products else None
    assert estimate(lines, "mean(x * y)", "xy") == expected


def test_a_table_with_no_whole_row_is_refused_unless_it_may_be_omitted():
    table = printed([{"x": 1, "y": None}, {"x": None, "y": 1}] * 2, "xy")
    with pytest.raises(ReplicationError, match="no row has its output 'x' and its output 'y'"):
        replicate(lambda rng: table, n=2, formula="mean(x * y)", warmup=0)


def test_series_on_other_lines_are_matched_only_if_their_cells_are_as_many():
    lines = [{"x": 1}, {"y": None}, {"x": 2}, {"y": 10}, {"y": 20}]
    with pytest.raises(ReplicationError, match="share no line and differ in length"):
        estimate(lines, "mean(x * y)", "xy")


@pytest.mark.parametrize("events", [[1, 3], [3, 1], [0, 1], [1, 0]])
def test_an_event_that_happened_once_is_not_spread_over_every_row(events):
    def days():
        for count in events:
            yield printed([{"x": i, "y": 10 if i < count else None} for i in range(5)], "xy")

    settings = {"n": 2, "warmup": 0, "nan_policy": "omit"}
    outputs = days()
    with pytest.raises(ReplicationError, match="'y' has one value in some replications"):
        replicate(lambda rng: next(outputs), formula="mean(x * y)", **settings)
    outputs = days()
    apart = replicate(lambda rng: next(outputs), formula="mean(x) * mean(y)", **settings)
    assert apart.estimate == 20


def test_a_kept_output_that_is_not_reached_refuses_nothing():
    tables = [printed([{"x": 1, "y": 2}] * count + [{"x": 5}], "xy") for count in (2, 3, 1)]
    outputs = iter(tables)
    kept = {}

    def day(rng):
        return next(outputs)

    replicate(day, n=3, formula="mean(x) * mean(y)", warmup=0, outputs=kept)
    assert replicate(day, n=2, formula="mean(x * y)", warmup=0, outputs=kept).estimate == 2


@pytest.mark.parametrize(
    "output",
    [
        printed([{"x": 1, "y": 1.5}, {"x": 10, "y": None}, {"x": 4, "y": 0.5}], "xy"),
        printed([{"y": 1}, {"x": 4}, {"y": 0.5}, {"x": 6}, {"y": 1.5}], "xy"),
        {"x": [1, 10, 4], "y": [1.5, NAN, 0.5]},
    ],
)
def test_a_control_does_not_choose_the_rows_of_what_it_controls(output):
    found = replicate(lambda rng: output, n=2, controls={"y": 1}, warmup=0, nan_policy="omit")
    assert found["x"].estimate == 5


def test_outputs_that_come_and_go_are_to_be_named():
    outputs = iter([printed([{"x": 1, "y": 2}], "xy"), printed([{"x": 1}], "x")])
    with pytest.raises(ReplicationError, match="name the outputs with --column"):
        replicate(lambda rng: next(outputs), n=2)


def test_a_gap_is_refused_under_the_name_of_its_series():
    with pytest.raises(ReplicationError, match="in its outputs, 'y': observation 2 is nan"):
        replicate(lambda rng: {"x": [1, 2], "y": [1, NAN]}, n=2, formula="mean(x * y)", warmup=0)


@pytest.mark.filterwarnings("ignore:warmup has no effect")  # all that the first run can show
@pytest.mark.parametrize("counts", [[1, 4], [4, 1]])
def test_a_series_of_one_value_does_not_escape_the_warm_up(counts):
    outputs = (printed([{"x": 100}, *[{"x": 1}] * (count - 1)], "x") for count in counts)
    with pytest.raises(ReplicationError, match="just one value in some replications"):
        replicate(lambda rng: next(outputs), n=2, warmup=2)


def test_an_empty_series_is_blamed_and_not_the_number_beside_it():
    with pytest.raises(ReplicationError, match="its output 'y' has 0 observations"):
        replicate(lambda rng: {"x": 3.0, "y": []}, n=2, formula="mean(x) / mean(y)", warmup=0)


def test_a_total_goes_with_every_row():
    assert estimate([{"x": 1}, {"x": 3}, {"y": 4}], "mean(x / y)", "xy") == 0.5


def test_series_kept_without_their_lines_stand_by_themselves():
    table = PrintedTable({"x": np.array([1, NAN]), "y": np.array([10.0, 30.0])}, None)
    settings = {"n": 2, "warmup": 0, "nan_policy": "omit"}
    assert replicate(lambda rng: table, formula="mean(x) + mean(y)", **settings).estimate == 21

"""A program's series become rows by the manual's rule, read here line by line."""

import math
from statistics import fmean

import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st

from steadystop import replicate
from steadystop.replications._printed import PrintedTable, printed_table

NAN = math.nan
CELLS = st.sampled_from([1.0, 2.0, 5.0, 30.0, NAN])
# The names on each line of a repeated pattern. `u` is read by no measure.
PATTERNS = st.lists(st.sampled_from(["xywu", "xyw", "xy", "xw", "x", "y", "w", "u"]), max_size=3)


@st.composite
def printouts(draw):
    pattern = draw(PATTERNS.filter(lambda names: set("xyw") <= set("".join(names))))
    return [{name: draw(CELLS) for name in names} for names in pattern * 3]


def estimate(lines, formula, names):
    places = {name: [i for i, line in enumerate(lines) if name in line] for name in names}
    outputs = {name: np.array([lines[i][name] for i in places[name]]) for name in names}
    table = printed_table(outputs, {name: np.array(places[name]) for name in names})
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


def test_series_kept_without_their_lines_stand_by_themselves():
    table = PrintedTable({"x": np.array([1, NAN]), "y": np.array([10.0, 30.0])}, None)
    settings = {"n": 2, "warmup": 0, "nan_policy": "omit"}
    assert replicate(lambda rng: table, formula="mean(x) + mean(y)", **settings).estimate == 21

"""Totals, averages and lines that are cut off are no observations."""

import pandas as pd
import pytest

from tests.readers.samples import X, Y, rows

FRAME = pd.DataFrame({"x": X, "y": Y})
TABLE = "step,x,y\n" + rows("{i},{x},{y}")
SUMS, MEANS = f"{sum(X):.2f},{sum(Y):.2f}\n", f"{sum(X) / 120:.3f},{sum(Y) / 120:.3f}\n"


@pytest.mark.parametrize("columns", [["x"], []])
@pytest.mark.parametrize(
    "text",
    [
        TABLE + "," + SUMS,
        TABLE + "7140," + SUMS,
        TABLE + "," + SUMS + "," + MEANS,
        TABLE + "," + MEANS + "\n",
        TABLE + "Std,1,2\nMax,3,4\n",
        "x,y\n" + rows("{x},{y}") + SUMS,
        "x\n" + rows("{x}") + f"{sum(X)}",
        "who,x,y\n" + rows("p{i},{x},{y}") + "Summe," + SUMS,
        "who,x,y\n" + rows("p{i},{x},{y}") + "Mean," + MEANS + "median,3,4\n",
        "run,x,y\n" + rows("{i},{x},{y}") + "," + SUMS,
        rows("step={i} x={x}") + "*** Averages over 120 steps ***\nstep=119 x=12\n",
        rows("x: {x}\ny: {y}", 0, 60)
        + "Block averages:\nx: 1\ny: 2\n"
        + rows("x: {x}\ny: {y}", 60),
        rows("x={x}\nmean x=12.5"),
        rows("x={x}") + "Summary:\ncustomers=120\nx=1500.5\n",
        rows("step={i} x={x}{more}", more=[""] * 39 + ["\nstep=99 total x=500.5"]),
        rows("x={x}\nx=4.9 (running average)"),
        "who,x\n" + rows("p{i},{x}") + FRAME.describe()[["x"]].to_csv(header=False),
        "who,x\n" + rows("p{i},{x}") + f"Mittelwert,{sum(X) / 120}\n",
        "step,x\n"
        + rows("{i},{x}", 0, 60)
        + f",{sum(X[:60])}\n"
        + rows("{i},{x}", 60)
        + f",{sum(X[60:])}\n,{sum(X)}\n",
        "x y\n" + rows("{x} {y}") + "\nAverages\nx y\n12.5 112.5\n",
        pd.concat([FRAME, FRAME.describe()]).to_csv(),
        f"{FRAME.to_string()}\n{FRAME.describe()}\n",
    ],
    ids=range(22),
)
def test_summary_is_left_out(read, text, columns):
    assert read(text, *columns).values["x"] == X


def test_a_mean_is_read_if_it_is_chosen(read):
    assert read(rows("t={i} x={x}\nt={i} mean y={y}"), "y").values == {"y": Y}


def test_what_only_resembles_a_summary_is_kept(read):
    assert read("x\n1\n2\n3\n", "x").values["x"] == [1, 2, 3]
    tenths = [63.3, 63.2, 63.5, 63.2, 62.9, 63.1, 63.3, 63.3, 63.0, 63.2]
    assert read("x\n" + rows("{x}", 0, 10, x=tenths), "x").values["x"] == tenths
    assert read("x\n0\n1\n0\n0\n1\n", "x").values["x"] == [0, 1, 0, 0, 1]
    assert read(TABLE + "120," + SUMS + "121,1,1\n", "x").values["x"][-2:] == [round(sum(X), 2), 1]
    assert read(TABLE + "120,9999,9999\n", "x").values["x"] == [*X, 9999]
    narrow = [300 + x / 100 for x in X]
    assert read("a,x\n" + rows("{a},{x}", a=[1, 2, 3, 4, ""], x=narrow), "x").values["x"] == narrow
    assert read(rows("Averages:\nx={x}"), "x").values["x"] == X
    assert read(TABLE + "Averages:\n120,1,2\n", "x").values["x"] == [*X, 1]


@pytest.mark.parametrize(
    ("template", "last"),
    [
        ("{i},{x:.6e}", "120,1.52"),
        ("{i},{x:.6e}", "120,1.523400e"),
        ("{i},{x:.6e}", "120,1.523400e-0"),
        ("{i},{x:.6f}", "120,1.5"),
        ("{i},{y}", "120,1"),
        ("{i},{x},{y}", "120,1"),
        ("{i} {x:.6f}", "120 -"),
        ("t={i} x={x:.6f}", "t=120 x=1"),
    ],
)
def test_last_line_that_is_cut_off(read, template, last):
    found = read(rows(template) + last, "2")
    assert len(*found.values.values()) == 120
    assert found.skipped["unfinished lines"] == 1


@pytest.mark.parametrize("template", ["{i},{x:.6e}", "{i},{x}", "{i},{x:.0f}", "{i},{x},ok"])
def test_whole_last_line_needs_no_end(read, template):
    assert len(*read(rows(template).rstrip(), "2").values.values()) == 120

"""Counters, and the runs, restarts and files that they show."""

import itertools
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from steadystop._errors import InputError
from tests.readers.samples import X, Y, rows


@pytest.mark.parametrize(
    "other",
    [
        range(120),
        [0.002 * i for i in range(120)],
        [1_700_000_000_000 + 50 * i for i in range(120)],
        random.Random(0).sample(range(120), 120),
        [0.8],
    ],
    ids=["index", "clock", "stamp", "shuffled", "constant"],
)
@pytest.mark.parametrize("header", ["k,x\n", ""])
def test_what_is_no_measure(read, other, header):
    text = header + rows("{k},{x}", k=other)
    found = read(text)
    assert list(found.values.values()) == [X]
    assert "columns: " in found.report
    assert len(read(text, "1").values) == 1


def test_what_is_a_measure_after_all(read):
    assert read(rows("{i}")).values == {"value": list(range(120))}
    assert read("step,x\n" + rows("{i},7")).values == {"x": [7] * 120}
    assert read("time,y\n" + rows("{x},{y}")).values == {"time": X, "y": Y}
    assert list(
        read("x,relaxing\n" + rows("{x},{r}", r=[1 - 0.9**i for i in range(120)])).values
    ) == [
        "x",
        "relaxing",
    ]


def test_a_constant_that_varies_later_is_named(read):
    text = "x,rare\n" + rows("{x},0", 0, 300) + "1,1\n"
    assert "'rare' was left out as constant" in read(text, live=True, sizes=[99]).report
    assert read(text, sizes=()).values["rare"][-1] == 1


@pytest.mark.parametrize(("name", "step"), [("step", "{i}"), ("time", "{i}"), ("state", "{i}00")])
@pytest.mark.parametrize("header", [True, False])
def test_restart_and_second_chain(read, name, step, header):
    top = f"{name}\tx\n"
    again = top * header
    first, second = step + "\t{x}", step + "\t{y}"
    restarted = read(top + rows(first, 0, 90) + again + rows(first, 15), "x")
    assert (restarted.runs, restarted.skipped) == ({"x": [X]}, {"repeated steps": 75})
    assert read(top + rows(first) + again + rows(second), "x").runs == {"x": [X, Y]}


@pytest.mark.parametrize("back_to", [0, 15])
def test_a_column_that_counts_by_ones_may_be_an_age_or_a_job(read, back_to):
    found = read("age,x\n" + rows("{i},{x}") + rows("{i},{y}", back_to), "x")
    assert found.runs == {"x": [X + Y[back_to:]]}
    assert "'age' goes back at line 122" in found.report


def test_an_index_that_comes_round_starts_no_run(read):
    for name in ("hour", "k"):
        assert read(f"{name},x\n" + rows("{k},{x}", k=range(24)), "x").runs == {"x": [X]}


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.sampled_from([2, 5, 30, 1000]), st.sampled_from(["step", "k"]))
def test_rows_out_of_order_are_all_kept_in_one_run(read, seed, spread, name):
    rng = random.Random(seed)
    order = sorted(range(120), key=lambda i: i + rng.expovariate(1 / spread))
    assert read(f"{name},x\n" + rows("{k},{x}", k=order), "x", sizes=[200]).runs == {"x": [X]}


def test_only_steps_that_were_read_are_dropped(read):
    text = "step,x\n" + rows("{i}0,{x}", 0, 40) + "step,x\n380,1\n385,2\n390,3\n395,4\n"
    assert read(text, "x").values["x"] == [*X[:40], 2, 4]


def part(start, stop, row="{i},{x}"):
    return "step,x\n" + rows(row, start, stop)


@pytest.mark.parametrize(
    ("files", "runs"),
    [
        ([part(0, 60), part(60, 120)], [X]),
        ([part(0, 60), part(59, 90), part(70, 120)], [X]),
        ([part(0, 120), part(0, 120, "{i},{y}")], [X, Y]),
        (["x\n" + rows("{x}"), "x\n" + rows("{y}")], [X, Y]),
        ([part(0, 60), rows("step={i} x={x}", 60)], [X]),
        (["x\n1\n", "x\n2\n"], [[1], [2]]),
    ],
    ids=["parts", "overlapping", "replications", "no counter", "two formats", "one value"],
)
def test_several_files(read, files, runs):
    assert read(files, "x").runs == {"x": runs}


def test_files_that_do_not_fit(read):
    with pytest.raises(InputError, match="in order"):
        read([part(0, 30), part(90, 120), part(30, 90)], "x")
    with pytest.raises(InputError, match="no rows with the chosen columns"):
        read([part(0, 60), "step,z\n" + rows("{i},{x}")], "x")


def steps(*ranges):
    return "".join(rows("{i},{x}", *its) for its in ranges)


@pytest.mark.parametrize("header", ["step,x\n", ""])
@pytest.mark.parametrize("again", [[(70, 120)], [(70, 74), (70, 120)], [(88, 120)]])
def test_steps_that_are_written_again_count_once(read, header, again):
    assert list(read(header + steps((0, 90), *again), "2").runs.values()) == [[X]]


def test_uneven_times_that_are_written_again_count_once(read):
    times = list(itertools.accumulate(X))
    text = "time,x\n" + rows("{t},{x}", 0, 90, t=times) + rows("{t},{x}", 70, t=times)
    assert read(text, "x").runs == {"x": [X]}


def test_rows_that_come_late_were_not_read_before(read):
    found = read("step,x\n" + steps((0, 80), (90, 110), (80, 90), (110, 120)), "x")
    assert sorted(found.values["x"]) == sorted(X)


def test_a_restart_of_several_groups_row_by_row(read):
    row = "{i},a,{x}\n{i},b,{y}"
    text = "step,g,x\n" + rows(row, 0, 90) + rows(row, 70)
    assert read(text, "x", by=["g"], live=True).values == {"x g=a": X, "x g=b": Y}


@pytest.mark.parametrize("length", [3, 4])
def test_the_last_of_many_short_runs_is_a_run_too(read, length):
    found = read("step,x\n" + rows("{k},{x}", k=range(length)), "x")
    assert found.runs["x"] == [X[i : i + length] for i in range(0, 120, length)]


def test_the_option_that_makes_a_column_a_clock(read):
    text = "customer,x\n" + rows("{i},{x}") + rows("{i},{y}")
    assert "name this column `step` with --header" in read(text, "x").report
    assert read(text, "x", header=["step", "x"]).runs == {"x": [X, Y]}


def test_a_rare_flag_called_run_labels_no_runs(read):
    flags = [0] * 300 + random.Random(0).choices([0, 0, 0, 1], k=180)
    found = read("run,x\n" + rows("{f},{x}", 0, 480, f=flags), "x")
    assert found.runs == {"x": [X * 4]}
    assert "--replication-column run" in found.report


def test_labelled_runs_that_go_on_in_another_file(read):
    def runs(start, stop):
        return "run,step,x\n" + rows("1,{i},{x}", start, stop) + rows("2,{i},{y}", start, stop)

    assert read([runs(0, 70), runs(60, 120)], "x").runs == {"x": [X, Y]}


def test_a_restart_at_times_that_round_otherwise(read):
    summed = [0, *itertools.accumulate([0.1] * 119)]
    text = "time,x\n" + rows("{t},{x}", 0, 90, t=summed)
    text += "time,x\n" + rows("{t},{x}", 70, t=[i * 0.1 for i in range(120)])
    assert read(text, "x").runs == {"x": [X]}


def test_a_part_that_fills_a_gap_is_no_restart(read):
    assert sorted(read(part(0, 40) + part(80, 120) + part(40, 80), "x").values["x"]) == sorted(X)


def test_a_restart_may_go_on_in_finer_steps(read):
    text = "step,x\n" + rows("{i}000,{x}", 0, 60) + "step,x\n"
    text += rows("{s},{x}", 59, s=range(59_000 - 59, 60_000))
    assert read(text, "x").runs == {"x": [X]}

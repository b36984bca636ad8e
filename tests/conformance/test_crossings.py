"""Where two features meet, beyond what the table of cells can show."""

import copy
import json
import pickle
from enum import Enum
from functools import partial

import dask.array
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from openmm import unit

from steadystop import (
    ArrayMonitor,
    Client,
    InputError,
    Measure,
    Monitor,
    ReplicationError,
    Server,
    Study,
    TimeWeightedMonitor,
    analyze,
    compare,
    replicate,
    select_best,
    welch,
)
from tests.cli import forked
from tests.cli.support import run
from tests.series import noise


def pooled(measure, streams):
    study = Study({"m": measure})
    for index, columns in enumerate(streams):
        study.update_rows(columns, columns.pop("t", None), stream=str(index))
    return study.result()["m"]


def normal(mean, seed, sd=1.0):
    return np.random.default_rng(seed).normal(mean, sd, 4000)


DISAGREEING = {
    "sqrt(var(x))": lambda k: {"x": normal(6 * (k % 2), k)},
    "mean(x) / mean(y)": lambda k: {
        "x": normal(10 + 10 * (k % 2), k),
        "y": normal(5 + 5 * (k % 2), k + 9),
    },
    "var(x)": lambda k: {"x": normal(1e10 + 6 * (k % 2), k)},
    "mean(x) - mean(y)": lambda k: {"x": normal(k % 2, k), "y": normal(k % 2, k + 9)},
    "var(x) + var(y)": lambda k: {"x": normal(0, k, 1 + k % 2), "y": normal(0, k + 9, 2 - k % 2)},
    "mean(x) + var(y)": lambda k: {"x": normal(5, k), "y": np.full(4000, k % 2)},
}


@pytest.mark.parametrize("formula", DISAGREEING)
def test_streams_that_disagree_on_any_statistic_block_a_formula(formula):
    result = pooled(Measure(formula=formula), map(DISAGREEING[formula], range(4)))
    assert (result.status, result.half_width) == ("warming_up", None)
    assert "streams disagree" in result.reason


def test_controls_do_not_explain_away_streams_that_disagree():
    controls = [normal(6 * (k % 2), k) for k in range(4)]
    streams = [{"m": y + normal(0, k + 9, 0.1), "y": y} for k, y in enumerate(controls)]
    assert "streams disagree" in pooled(Measure(controls={"y": 3}), streams).reason


def test_a_stream_that_has_blown_up_blocks_the_others():
    streams = [{"m": normal(5, 1)}, {"m": normal(5, 2)}, {"m": np.sign(normal(0, 3)) * 1e308}]
    result = pooled(Measure(), streams)
    assert (result.status, result.half_width) == ("warming_up", None)
    assert "too large" in result.reason


def test_streams_that_log_at_different_intervals_agree_on_a_rate():
    def stream(step):
        counts = np.random.default_rng(step).poisson(3 * step, 4000)
        return {"x": counts, "one": np.full(4000, step), "t": 0.1 * step * np.arange(4000)}

    result = pooled(Measure(formula="rate(x) + rate(one)"), map(stream, [1, 2, 5]))
    assert result.status == "running"
    assert result.low < 40 < result.high


def test_the_interval_of_a_variance_within_replications_covers():
    def day(rng):
        return rng.normal(rng.normal(0, 0.5), 2, 5)

    hits = 0
    for seed in range(200):
        result = replicate(day, seed=seed, n=40, formula="var(x)", warmup=0)
        hits += result.low <= 4.25 <= result.high
    assert 178 <= hits <= 198


def test_series_of_unequal_length_may_not_meet_in_one_statistic():
    def day(rng):
        return {"a": np.arange(5.0), "b": np.array([9, 1, np.nan, 3]), "c": 2.0}

    settings = {"n": 3, "warmup": 1, "nan_policy": "omit"}
    assert replicate(day, formula="mean(c * a**2) / mean(b)", **settings).estimate == 7.5
    with pytest.raises(ReplicationError, match="differ in length"):
        replicate(day, formula="mean(a * b)", **settings)
    with pytest.raises(ReplicationError, match="differ in length"):  # one item would broadcast
        replicate(day, formula="mean(a * b)", **settings | {"warmup": 3})


def test_series_of_one_length_are_rows_beside_a_series_of_another():
    def day(rng):
        return {"a": np.array([np.nan, 2, 3]), "b": np.array([1, 2, np.nan]), "c": np.ones(5)}

    settings = {"n": 3, "warmup": 0, "nan_policy": "omit"}
    assert replicate(day, formula="mean(a * b) / mean(c)", **settings).estimate == 4


PRINTED = {
    "table": "c,a,b\n0.5,,1\n0.5,2,2\n0.5,3,3\n0.5,4,4\n0.5,5,\n",
    "pairs": "a=NA b=1\na=2 b=2\na=3 b=3\na=4 b=4\na=5 b=NA\n",
    "JSON": "".join(
        json.dumps({"a": x if x > 1 else None, "b": x if x < 5 else None}) + "\n"
        for x in range(1, 6)
    ),
}


def replicated_file(folder, *words):
    """The estimates, and how often the program has run."""
    program = ["sh", "-c", 'cat "$0/text"; echo {seed} >> "$0/calls"', str(folder)]
    options = ["-n", "3", "--outputs", str(folder / "kept"), "--json", *words]
    done = forked.command("replicate", *options, "--", *program)
    assert done.returncode == 0, done.stderr
    estimates = [result["estimate"] for result in json.loads(done.stdout)["metrics"].values()]
    return estimates, len((folder / "calls").read_text().split())


@pytest.mark.parametrize("form", PRINTED)
def test_a_programs_rows_stay_together_whatever_its_outputs_were_kept_for(tmp_path, form):
    (tmp_path / "text").write_text(PRINTED[form])
    assert replicated_file(tmp_path, "--warmup", "0", "-c", "a", "-c", "b") == ([3.5, 2.5], 3)
    formula = ["--warmup", "1", "--formula", "f=mean(a * b)"]
    assert replicated_file(tmp_path, *formula) == ([12.5], 3)


@pytest.mark.parametrize(
    "text",
    [
        "t,x,y\n1,2,10\n2,3,20\n" + "".join(f"{t},7,\n{t + 1},,9\n" for t in range(3, 20, 2)),
        "x=2 y=10\nx=3 y=20\n" + "x=7 y=NA\nx=NA y=9\n" * 9,
        "x=2\ny=10\nx=7\ny=NA\nx=3\ny=20\nx=NA\ny=9\n",
    ],
)
def test_a_programs_empty_cells_hold_their_places_in_kept_outputs_too(tmp_path, text):
    (tmp_path / "text").write_text(text)
    formula = ["--warmup", "0", "--formula", "f=mean(x * y)"]
    assert replicated_file(tmp_path, *formula) == ([40], 3)
    assert replicated_file(tmp_path, *formula) == ([40], 3)


@pytest.mark.parametrize(
    ("text", "formula", "expected"),
    [
        ("x,y\n1,10\n2,20\n9,\n,90\n", "mean(x) + mean(y)", 44),
        ("x,y\n1,10\n2,20\n9,\n,90\n", "mean(x * y) - mean(x) * mean(y)", 2.5),
        ("x,y,z\n1,1,1\n2,3,2\n5,2,\n9,,7\n", "mean(x * y) + mean(y * z)", 7),
        ("x,y,z\n1,1,1\n2,3,2\n5,2,\n9,,9\n", "mean(x * y) + mean(z)", 17 / 3 + 4),
        ("x=1 z=5\ny=10\nx=2 z=6\ny=20\nx=3\ny=30\n", "mean(x * y) + mean(z)", 140 / 3 + 5.5),
    ],
)
def test_a_programs_series_are_cut_only_where_they_meet(tmp_path, text, formula, expected):
    (tmp_path / "text").write_text(text)
    found, _ = replicated_file(tmp_path, "--warmup", "0", "--formula", f"f={formula}")
    assert found == [pytest.approx(expected)]


@pytest.mark.parametrize(
    ("text", "formula", "expected"),
    [
        ("x,y\n1,10\n,1000\nnan,\n1,10\n1,10\n", "mean(x) + mean(y)", 258.5),
        ("x,y\n1,10\n,1000\n0,\n1,10\n1,10\n", "mean(log(x)) + mean(y)", 257.5),
        ("x,y\n1,10\n0,40\n1,10\n1,\n", "mean(log(x)) + mean(y)", 20),
        ("x,y\n1,10\n0,40\n1,10\n", "mean(log(x)) + mean(y)", 10),
    ],
)
def test_an_omitted_value_takes_only_its_own_row_with_it(tmp_path, text, formula, expected):
    (tmp_path / "text").write_text(text)
    options = ["--warmup", "0", "--nan-policy", "omit", "--formula", f"f={formula}"]
    found, _ = replicated_file(tmp_path, *options)
    assert found == [pytest.approx(expected)]


@pytest.mark.parametrize(
    ("x", "z", "expected"), [([1, 0, 1], 1, 6 + 20), ([0, 0, 0], 1, None), ([1, 0, 1], 0, None)]
)
def test_a_run_with_undefined_rows_is_omitted_only_if_nothing_is_left(x, z, expected):
    def model(rng):
        return {"x": x, "w": [5, 100, 7], "y": [10, 30], "z": z}

    formula = "mean(log(x)) + mean(w) + mean(y) + mean(log(z))"
    result = replicate(model, n=3, formula=formula, warmup=0, nan_policy="omit")
    assert (result.estimate, result.omitted) == (expected, 0 if expected else 3)


def test_a_total_that_is_sometimes_missing_may_be_omitted(tmp_path):
    script = 'cd "$0"; echo x=9; echo x=1; echo x=3; mkdir {seed}; test $(ls | wc -l) = 2'
    program = ["sh", "-c", f"{script} && echo y=NA || echo y=4", str(tmp_path)]
    options = ["-n", "4", "--warmup", "1", "--nan-policy", "omit", "--json"]
    done = forked.command("replicate", *options, "--formula", "f=mean(x / y)", "--", *program)
    result = json.loads(done.stdout)["metrics"]["f"]
    assert (result["estimate"], result["omitted"]) == (0.5, 1)


def notes_on_a_warm_up_of_ten(folder, text, *measure):
    (folder / "text").write_text(text)
    program = ["sh", "-c", 'cat "$0" # {seed}', str(folder / "text")]
    return forked.command("replicate", "-n", "3", "--warmup", "10", *measure, "--", *program).stderr


@pytest.mark.parametrize("measure", [["-c", "x"], ["--formula", "f=mean(x * x)"]])
def test_short_replications_are_pointed_out_whatever_reads_them(tmp_path, measure):
    notes = notes_on_a_warm_up_of_ten(tmp_path, "x\n" + "1\n2\n4\n" * 20, *measure)
    assert "Only 50 observations are kept after deleting 10" in notes


def test_the_warm_up_is_judged_on_the_lines_that_a_formula_reads(tmp_path):
    lines = [f"{1 + i % 3},{'' if i % 20 else 1}" for i in range(1200)]
    text = "\n".join(["x,y", *lines])
    notes = notes_on_a_warm_up_of_ten(tmp_path, text, "--formula", "f=mean(x * y)")
    assert "x in f: Only 50 observations are kept" in notes


def test_kept_outputs_without_their_lines_are_never_taken_for_rows(tmp_path):
    (tmp_path / "text").write_text(PRINTED["table"])
    replicated_file(tmp_path, "--warmup", "0")
    header, *rows = map(json.loads, (tmp_path / "kept").read_text().splitlines())
    for row in rows:
        del row["lines"]
    (tmp_path / "kept").write_text("".join(json.dumps(row) + "\n" for row in [header, *rows]))
    apart = replicated_file(tmp_path, "--warmup", "0", "--formula", "f=mean(a) / mean(b)")
    assert apart == ([3.5 / 2.5], 3)
    together = replicated_file(tmp_path, "--warmup", "0", "--formula", "f=mean(a * b)")
    assert together == ([pytest.approx(29 / 3)], 6)


def test_a_printed_gap_counts_in_the_warm_up_of_a_kept_output_too(tmp_path):
    (tmp_path / "text").write_text("b,a\n0,7\n0,\n0,nan\n0,10\n0,1\n0,1\n")
    words = ["-c", "a", "--warmup", "2", "--nan-policy", "omit"]
    assert replicated_file(tmp_path, *words) == replicated_file(tmp_path, *words) == ([4], 3)


def test_the_server_refuses_times_that_nothing_uses():
    study = Study({"x": Measure()})
    rows = {"x": [1.0, 2.0]}
    with pytest.raises(InputError, match="no measure is time_weighted"):
        study.update_rows(rows, [0, 1])
    with Server(study, "tcp://127.0.0.1:*") as server:
        client = Client(server.address)
        client.update_rows(rows, [0, 1])
        with pytest.raises(InputError, match="no measure is time_weighted"):
            client.close()
    assert study.result()["x"].n == 0


def test_times_that_only_a_later_name_could_use_get_a_warning():
    study = Study({"x": Measure()}, default=Measure())
    with pytest.warns(UserWarning, match="times have no effect"):
        study.update_row({"x": 1.0}, time=0)


@pytest.mark.filterwarnings("ignore:.*omitted every row so far")
@pytest.mark.parametrize("policy", ["raise", "omit"])
def test_a_row_that_lacks_a_series_is_a_gap_by_every_way(policy):
    rows = [{"a": 50.0}, {"a": 1.0, "b": 2.0}, {"a": 50.0}, {"a": 3.0, "b": 2.0}]
    measures = {"m": Measure(formula="mean(a) / mean(b)", nan_policy=policy)}

    def direct(study):
        for row in rows:
            study.update_row(row)

    def remote(study):
        with Server(study, "tcp://127.0.0.1:*") as server, Client(server.address) as client:
            direct(client)

    for send in (direct, remote):
        study = Study(measures)
        if policy == "raise":
            with pytest.raises(InputError, match=r"row 1 lacks.*'b'"):
                send(study)
            continue
        send(study)
        result = study.result()["m"]
        assert (result.estimate, result.n, result.omitted) == (1, 2, 2)


def test_a_formula_that_omits_every_row_says_what_they_lack():
    ratio = Measure(formula="mean(a) / mean(price)", nan_policy="omit")
    study = Study({"a": Measure(), "b": Measure(), "ratio": ratio})
    with pytest.warns(UserWarning, match="'ratio' has omitted every row so far.*'price'"):
        study.update_row({"a": 1, "b": 2})


@pytest.mark.parametrize("time", [None, 3])
def test_a_name_whose_text_is_not_its_value_gets_every_observation(time):
    names = Enum("Names", {"WAIT": "wait"}, type=str)
    study = Study({"wait": Measure(time_weighted=time is not None)})
    for value in range(5):
        study.update(names.WAIT, value, time=time)
    assert study.result()["wait"].n == 5


EVENTS = {
    "empty cells": ("t,a,b\n0,1,\n1,,7\n2,1,\n3,,7\n4,1,\n", 1, 2),
    "nulls": ("".join(f'{{"t": {t}, "a": {"null" if t % 2 else 1}}}\n' for t in range(5)), 1, 2),
    "rows of two sorts": ("t=0 a=1\nt=1 b=7\nt=2 a=1\nt=3 b=7\nt=4 a=1\n", 0.5, 0),
}


@pytest.mark.parametrize("policy", ["raise", "omit"])
@pytest.mark.parametrize("form", EVENTS)
def test_time_passes_over_a_row_of_another_sort_but_not_over_a_gap(tmp_path, form, policy):
    text, rate, omitted = EVENTS[form]
    (tmp_path / "events").write_text(text)
    (tmp_path / "study.toml").write_text(
        f"[measures.a]\n[measures.r]\nformula = 'rate(a)'\nnan_policy = '{policy}'"
    )
    words = ["--config", "study.toml", "--time-column", "t", "--json"]
    done = run("analyze", "events", *words, cwd=tmp_path)
    result = json.loads(done.stdout)["metrics"]["r"]
    assert (result["estimate"], result["omitted"]) == (rate, omitted)
    assert ("together with its time" in done.stderr) == bool(omitted)


def test_dates_do_not_go_on_from_plain_times():
    dates = pd.date_range("2024-01-01", periods=3, freq="s")
    monitor = TimeWeightedMonitor()
    monitor.update(0, 0)
    study = Study(default=Measure())
    study.update("x", 0, time=0)
    for call in (lambda: monitor.update(dates[0], 1), lambda: study.update("x", 1, time=dates[0])):
        with pytest.raises(InputError, match="'dates', but those before had 'numbers'"):
            call()


def test_plain_times_do_not_go_on_from_dates_by_any_way():
    dates = pd.date_range("2024-01-01", periods=3, freq="s")
    later = 1e18
    monitor = TimeWeightedMonitor()
    study = Study(default=Measure())
    with (
        Server(Study(default=Measure()), "tcp://127.0.0.1:*") as server,
        Client(server.address) as client,
    ):
        ways = [
            lambda time: monitor.update(time, 1),
            lambda time: monitor.update_many([time], [1]),
            lambda time: study.update("x", 1, time=time),
            lambda time: study.update_row({"x": 1}, time),
            lambda time: client.update("x", 1, time=time),
            lambda time: client.update_row({"x": 1}, time),
        ]
        for date in dates:
            for send in ways:
                send(date)
        monitor = copy.deepcopy(monitor)
        for send in ways:
            with pytest.raises(InputError, match="'numbers', but those before had 'dates'"):
                send(later)
    for times in ([0, *dates], [*dates, later]):
        with pytest.raises(InputError, match="some times are dates and some are not"):
            analyze([0, 5, 5, 5], times=times)


@pytest.mark.parametrize("unit", ["Y", "M", "W", "ps", "as"])
def test_any_resolution_of_durations_gives_the_time_average(unit):
    times = np.array([0, 3000, 4000], f"m8[{unit}]")
    assert analyze([2, 6, 0], times=times, warmup=0).estimate == pytest.approx(3)


def test_a_client_keeps_dates_that_are_not_the_times_to_itself():
    study = Study({"x": Measure()})
    with Server(study, "tcp://127.0.0.1:*") as server, Client(server.address) as client:
        days = pd.date_range("2024-01-01", periods=2)
        client.update_rows({"day": days, "x": [1, 3]})
        with pytest.raises(InputError, match=r"'x'.*a date"):
            client.update_rows({"x": [days[0], 100], "y": [1, 2]})
    assert study.result()["x"].estimate == 2


def test_a_masked_array_of_objects_keeps_its_mask():
    values = np.ma.array(np.array([1, -999, 3], object), mask=[0, 1, 0])
    assert analyze(values, nan_policy="omit").estimate == 2


def test_records_of_one_field_are_a_series():
    records = np.array([(1, 5), (3, 7)], [("a", float), ("b", int)])
    monitor = Monitor()
    monitor.update_many(records[["a"]])
    assert monitor.result().estimate == 2
    with pytest.raises(InputError, match="observation 4"):
        monitor.update_many(np.ma.array(records[["b"]], mask=[False, True]))
    with pytest.raises(InputError, match="one-dimensional"):
        monitor.update_many(records)


def test_a_coordinate_called_unit_is_no_unit():
    wards = xarray.DataArray([[1.0, 3], [3, 5]], dims=["day", "unit"], coords={"unit": ["a", "b"]})
    monitor = Monitor()
    for ward in "ab":
        monitor.update_many(wards.sel(unit=ward))
    assert monitor.result().estimate == 3


def test_kept_outputs_may_be_of_any_numeric_type():
    kept = {0: np.array([5, 7]), 1: np.float32(4)}
    assert replicate(print, n=2, warmup=0, nan_policy="omit", outputs=kept).estimate == 5


class Marked(np.ndarray):
    """An array with a unit, as astropy and unyt have."""

    @classmethod
    def of(cls, values, unit):
        array = np.array(values, float).view(cls)
        array.unit = unit
        return array


def test_a_change_of_unit_is_refused_even_after_a_checkpoint():
    metres = Marked.of([1, 2], "m")
    kilometres = Marked.of([1, 2], "km")
    study = Study(default=Measure())
    with (
        Server(Study(default=Measure()), "tcp://127.0.0.1:*") as server,
        Client(server.address) as client,
    ):
        faces = [
            (Monitor(), lambda face, x: face.update_many(x)),
            (TimeWeightedMonitor(), lambda face, x: face.update_many(x, [1, 1])),
            (ArrayMonitor(), lambda face, x: face.update(x)),
            (study, lambda face, x: face.update_rows({"x": x})),
            (client, lambda face, x: face.update_many("x", x)),
        ]
        for face, add in faces:
            add(face, metres)
            face = face if face is client else pickle.loads(pickle.dumps(face))
            with pytest.raises(InputError, match="units 'km', but those before had 'm'"):
                add(face, kilometres)
    with pytest.raises(InputError, match="different units"):
        analyze([metres, kilometres])


def test_replications_and_designs_must_share_their_units():
    def metres(rng):
        return Marked.of(rng.random(30), "m")

    def feet(rng):
        return Marked.of(rng.random(30), "ft")

    def either(rng):
        return metres(rng) if rng.random() < 0.5 else feet(rng)

    kept = {}
    assert replicate(metres, n=5, warmup=0, outputs=kept).n == 5
    calls = [
        lambda: replicate(either, n=40, warmup=0),
        lambda: compare(metres, feet, n=5, warmup=0),
        lambda: select_best({"a": metres, "b": feet}, 1, warmup=0),
        lambda: welch([*pickle.loads(pickle.dumps(kept)).values(), feet(np.random.default_rng(1))]),
    ]
    for call in calls:
        with pytest.raises(InputError, match="but those before had"):
            call()


@pytest.mark.parametrize("words", [["replicate", "-n", "40"], ["run", "--jobs", "2"]])
def test_runs_of_a_program_must_print_one_unit(words):
    script = "[ $(({seed} % 2)) = 0 ] && echo wait=900 ms || echo wait=1.1 s"
    done = forked.command(*words, "-c", "wait", "--", "sh", "-c", script)
    assert done.returncode >= 2
    assert "but those before had" in done.stderr


class Percent:
    """One quantity, which converts to a fraction as pint's and astropy's do."""

    units = "percent"
    magnitude = 5.0

    def __float__(self):
        return self.magnitude / 100


def test_single_quantities_and_arrays_of_them_are_not_mixed_on_two_scales():
    monitor = Monitor()
    study = Study(default=Measure())
    for _ in range(3):
        monitor.update(Percent())
        study.update("x", Percent())
    assert monitor.result().estimate == study.result()["x"].estimate == 0.05
    assert analyze([Percent()] * 3).estimate == replicate(lambda _: Percent(), n=2).estimate == 0.05
    percentages = Marked.of([5, 5], "percent")
    for add in (monitor.update_many, partial(study.update_many, "x")):
        with pytest.raises(InputError, match="'percent', but those before had 'a pure number'"):
            add(percentages)
    with pytest.raises(InputError, match="'percent', but those before had 'a pure number'"):
        compare(lambda _: Percent(), lambda _: percentages, n=2, warmup=0)
    nothing = Percent()
    nothing.magnitude = 0.0
    assert analyze([[Percent()] * 2, [nothing] * 2], warmup=0)["0"].estimate == 0.025
    with pytest.raises(InputError, match="a value with units"):
        analyze([1.0 * unit.kelvin, 2.0 * unit.kelvin], nan_policy="omit")


@pytest.mark.parametrize(
    "wrap",
    [
        lambda masked: unit.Quantity(masked, unit.kelvin),
        lambda masked: dask.array.ma.masked_less(dask.array.from_array(masked.data), 0),
    ],
)
def test_a_mask_inside_a_wrapper_holds(wrap):
    values = wrap(np.ma.masked_less([4.0, -999, 6], 0))
    result = analyze(values, nan_policy="omit")
    assert (result.estimate, result.omitted) == (5, 1)
    assert replicate(lambda rng: values, n=2, warmup=0, nan_policy="omit").estimate == 5
    with pytest.raises(InputError, match="observation 2"):
        Monitor().update_many(values)


def test_the_elements_of_an_array_keep_their_labels_and_their_form():
    monitor = ArrayMonitor(names=["a", "b"])
    with pytest.raises(InputError, match="labels come in the order"):
        monitor.update_many(pd.DataFrame({"b": [2.0], "a": [1.0]}))
    with pytest.raises(InputError, match="units"):
        monitor.update_many(pl.DataFrame({"a": np.ones(2, "m8[ns]"), "b": [1.0, 2.0]}))
    monitor.update_many(pl.DataFrame({"a": [1, 3], "b": [5.0, 7.0]}))
    assert [result.estimate for result in monitor.result().values()] == [2, 6]
    counts = [pd.Series({0: 9, 1: 3}), pd.Series({1: 8, 0: 4})]
    unnamed = ArrayMonitor()
    unnamed.update(counts[0])
    unnamed = copy.deepcopy(unnamed)
    for call in (lambda: unnamed.update(counts[1]), lambda: analyze(counts)):
        with pytest.raises(InputError, match="labels come in the order"):
            call()


@pytest.mark.parametrize(
    "labelled",
    [
        lambda names: pd.DataFrame([[1.0, 2.0]], columns=names),
        lambda names: pl.DataFrame([[1.0, 2.0]], schema=names, orient="row"),
        lambda names: np.array([(1.0, 2.0)], [(name, float) for name in names]),
        lambda names: list(np.array([(1.0, 2.0)], [(name, float) for name in names])),
        lambda names: xarray.DataArray([[1.0, 2.0]], {"part": names}, ["step", "part"]),
        lambda names: [pd.Series([1.0, 2.0], names)],
        lambda names: iter([np.array([1.0, 2.0]), pd.Series([1.0, 2.0], names)]),
        lambda names: pa.table([[1.0], [2.0]], names),
        lambda names: pa.record_batch([[1.0], [2.0]], names),
    ],
)
def test_labels_in_another_order_are_refused_in_any_container(labelled):
    monitor = ArrayMonitor(warmup=0)
    monitor.update_many(labelled(["T", "t"]))
    for subject in (monitor, ArrayMonitor(names=["T", "t"])):
        with pytest.raises(InputError, match="labels come in the order"):
            subject.update_many(labelled(["t", "T"]))
    assert [result.estimate for result in monitor.result().values()] == [1, 2]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("table", [pa.table, pa.record_batch])
def test_the_data_of_an_arrow_table_are_not_its_labels(table):
    monitor = ArrayMonitor(warmup=0, nan_policy="omit")
    monitor.update_many(table({"up": [1.0], "down": [0.0]}))
    monitor.update_many(table({"up": [0.0, None], "down": [1.0, None]}))
    assert [result.estimate for result in monitor.result().values()] == [0.5, 0.5]


def test_dates_are_the_same_labels_in_any_container_and_resolution():
    days = np.array(["2020-01-01", "2020-01-02"], "M8[ns]")
    monitor = ArrayMonitor()
    monitor.update(pd.Series([1.0, 2.0], days))
    with pytest.raises(InputError, match="labels come in the order"):
        monitor.update(xarray.DataArray([2.0, 1.0], {"day": days[::-1].astype("M8[s]")}, ["day"]))


@pytest.mark.parametrize("its_columns", [2, lambda grid: [], [np.ones(1), np.ones(1)]])
def test_an_array_with_columns_of_another_meaning_is_an_array(its_columns):
    class Grid:
        columns = its_columns

        def __array__(self, dtype=None, copy=None):
            return np.array([[1.0, 2.0]])

    monitor = ArrayMonitor(warmup=0)
    monitor.update_many(Grid())
    assert [result.estimate for result in monitor.result().values()] == [1, 2]


def test_a_coordinate_of_two_dimensions_is_no_labels():
    values = np.array([[1.0, 2.0], [3.0, 4.0]])
    monitor = ArrayMonitor(warmup=0)
    monitor.update_many(xarray.DataArray(values, {"k": (("t", "k"), values)}, ("t", "k")))
    assert [result.estimate for result in monitor.result().values()] == [2, 3]


def test_a_refused_step_does_not_fix_the_labels():
    monitor = ArrayMonitor(warmup=0)
    with pytest.raises(InputError, match="nan"):
        monitor.update(pd.Series({"b": np.nan, "a": 1}))
    monitor.update(pd.Series({"a": 1, "b": 2}))
    assert monitor.result()["1"].estimate == 2


def test_labels_that_do_not_match_are_never_taken_by_position_in_silence():
    steps = [pd.Series({"north": 1, "south": 100}), pd.Series({"south": 100, "west": 10})]
    monitor = ArrayMonitor()
    monitor.update(steps[0])
    for call in (lambda: monitor.update(steps[1]), lambda: analyze(steps)):
        with pytest.warns(UserWarning, match="labels differ from step to step"):
            call()
    with pytest.raises(InputError, match="labels come in the order"):
        ArrayMonitor(names=["South", "North"]).update(steps[0])
    with pytest.warns(UserWarning, match="'a' and 'b' have their labels in different orders"):
        analyze({"a": steps[0], "b": steps[0][::-1]}, formula="mean(a * b)")


@pytest.mark.parametrize("table", [dict, pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("unit", ["ns", "ms"])
def test_a_column_of_durations_is_not_left_out_in_silence(table, unit):
    waits = np.arange(5).astype(f"m8[{unit}]")
    with pytest.warns(UserWarning, match="left out: 'wait'"):
        assert list(analyze(table({"wait": waits, "x": np.ones(5)}))) == ["x"]
    with pytest.raises(InputError, match="'wait' must be plain numbers"):
        analyze(table({"wait": waits, "day": waits + np.datetime64("2024-01-01")}))


def test_a_missing_date_is_a_bad_time():
    times = pd.to_datetime(["2024-01-01", None, "2024-01-03"])
    with pytest.raises(InputError, match="observation 2: the time is 'NaT'"):
        analyze([1, 2, 3], times=times, nan_policy="omit")


@pytest.mark.parametrize("fed", ["targeted", "watched"])
def test_a_study_stops_though_the_awaited_measure_gets_no_more_data(fed):
    """`a` first meets its target between two of its checks, and ends there."""
    a = noise(60_000)
    for end in range(3500, len(a), 250):
        study = Study({"a": Measure(abs_tol=0.02), "b": Measure(abs_tol=1), "c": Measure()})
        study.update_many("b", noise(4000, 1))
        assert not study.update_many("a", a[:end])
        if study.holding_up() is None:
            break
    name = "b" if fed == "targeted" else "c"
    twin = copy.deepcopy(study)
    assert study.update_many(name, noise(8000, 2))
    assert any(twin.update(name, x) for x in noise(8000, 2))
    assert twin.result() == study.result()
    assert (study.result()["a"].status, study.result()["a"].n) == ("converged", end)


def test_a_measure_that_gets_no_more_data_and_misses_its_target_still_holds_the_study():
    study = Study({"a": Measure(abs_tol=0.001), "b": Measure(abs_tol=1)})
    study.update_many("a", noise(5000))
    assert not study.update_many("b", noise(200_000, 1))
    assert study.holding_up() == "a"


@pytest.mark.parametrize(("settings", "least"), [({}, 188), ({"min_n": 3000}, 3000)])
def test_a_copy_of_chains_keeps_its_least_length(settings, least):
    draws = np.random.default_rng(1).normal(5, 1, (4000, 16))
    monitor = ArrayMonitor(0.1, chains=True, warmup=0, **settings)
    twin = copy.deepcopy(monitor)
    assert monitor.update_many(draws)
    assert twin.update_many(draws)
    assert twin.result() == monitor.result()
    assert least <= twin.result()["value"].n < 1.5 * least


def test_a_selection_takes_the_least_number_of_its_measure():
    designs = {"low": lambda rng: rng.normal(), "high": lambda rng: rng.normal(50) + rng.random()}
    choice = select_best(designs, 1, measures={"value": Measure(min_n=70)})
    assert (choice.best, choice.dropped) == ("high", {"low": 70})
    with pytest.warns(UserWarning, match="warmup has no effect"):
        select_best(designs, 1, warmup=5)


def test_settings_that_one_measure_cannot_use_are_named():
    with pytest.warns(UserWarning, match="max_lag1 has no effect with a method"):
        Monitor(method="spectral", max_lag1=0.1)
    with pytest.warns(UserWarning, match="restart_on_change has no effect"):
        Study({"a": Measure(rel_tol=0.1, restart_on_change=True), "b": Measure()})
    with pytest.warns(UserWarning, match="on_change has no effect with a target"):
        Monitor(rel_tol=0.1, on_change=print)
    with pytest.warns(UserWarning, match="min_n has no effect"):
        replicate(lambda rng: rng.random(), None, max_n=5, min_n=3)
    measures = {"a": Measure(abs_tol=1), "b": Measure(min_n=500)}
    with pytest.warns(UserWarning, match="min_n has no effect"):
        replicate(lambda rng: {"a": rng.random(), "b": 0}, measures=measures)


_OPERATORS = st.sampled_from(["+", "-", "*", "/", "**", "<", "<=", ">", ">="])
_FUNCTIONS = st.sampled_from(["sqrt", "log", "exp", "abs", "-"])
_ARGUMENTS = st.recursive(
    st.sampled_from(["a", "b", "2", "0.5", "0"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, _OPERATORS, inner)
        | st.builds("{}({})".format, _FUNCTIONS, inner)
    ),
    max_leaves=6,
)


@given(argument=_ARGUMENTS, statistic=st.sampled_from(["mean", "var", "rate"]))
def test_single_rows_have_exactly_the_terms_of_a_table(argument, statistic):
    rng = np.random.default_rng(1)
    table = {"a": rng.integers(-1, 3, 60) * 1.0, "b": rng.normal(1, 1, 60)}
    times = rng.integers(0, 3, 60).cumsum()
    formula = f"{statistic}({argument}) + rate(a) * mean(b)"
    single, bulk = (Study({"m": Measure(formula=formula, nan_policy="omit")}) for _ in range(2))
    for a, b, time in zip(table["a"], table["b"], times, strict=True):
        single.update_row({"a": a, "b": b}, time)
    bulk.update_rows(table, times)
    assert pickle.dumps(single) == pickle.dumps(bulk)


def test_rows_in_another_order_or_of_another_sort_reach_their_own_measures():
    study = Study({name: Measure(warmup=0) for name in "abc"})
    for _ in range(3):
        study.update_row({"a": 1, "b": 2.0})
        study.update_row({"b": 2, "a": 1.0})
        study.update_row({"a": True, "c": np.float32(3)})
        study.update_row(pd.Series({"c": 3.0, "b": 2.0}), stream="other")
    results = study.result()
    assert [(results[name].estimate, results[name].n) for name in "abc"] == [(1, 9), (2, 9), (3, 6)]
    with pytest.raises(InputError, match="'b': observation 7 is None"):
        study.update_row({"a": 100, "b": None})
    assert study.result() == results

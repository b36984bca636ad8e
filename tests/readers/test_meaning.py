"""What a format says of its values is honoured, and a weaker sign gets a note."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.clean_tables import clean_table, outcome
from steadystop._errors import InputError
from tests.readers.samples import X, Y, rows


@settings(max_examples=400)
@given(st.integers(0, 2**32))
def test_every_row_of_a_clean_table_counts(tmp_path_factory, seed):
    verdict, said = outcome(clean_table(seed), tmp_path_factory.getbasetemp())
    assert verdict == "right", said


def test_minimisation_steps_are_left_out(read):
    run = "Per MPI rank memory allocation\nStep x\n{}Loop time of 1\n"
    lammps = "LAMMPS (1)\nminimize 0 0 9 9\n" + run.format(rows("{i} {y}", 0, 9))
    lammps += "Minimization stats:\nrun 120\n" + run.format(rows("{i} {x}"))
    namd = "Info: NAMD 2.14\nTCL: Minimizing for 9 steps\nETITLE: TS x\n"
    namd += rows("ENERGY: {i} 0", 0, 9) + "TCL: Running for 120 steps\n" + rows("ENERGY: {i} {x}")
    screen = lammps.replace("LAMMPS (1)\nminimize 0 0 9 9", "Setting up cg style minimization ...")
    for text in lammps, screen, namd:
        found = read(text, "x")
        assert (found.runs, found.skipped["minimisation steps"]) == ({"x": [X]}, 9)


def test_a_lammps_table_for_each_step(read):
    text = "# Time-averaged data for fix 1\n# TimeStep Number-of-rows\n# Row r g\n"
    text += rows("{i}00 2\n1 0.5 {x}\n2 1.5 {y}")
    assert read(text, "g", where={"Row": ["2"]}).values == {"g": Y}
    assert read(text, "g", by=["r"]).values == {"g r=0.5": X, "g r=1.5": Y}
    with pytest.raises(InputError, match="--by Row"):
        read(text, "g")


@pytest.mark.parametrize("centre", [0, 2, 3.1, -3])
def test_a_periodic_variable_is_taken_around_its_centre(read, centre):
    angles = centre + np.random.default_rng(0).normal(0, 0.4, 120)
    wrapped = (angles + math.pi) % (2 * math.pi) - math.pi
    head = "#! FIELDS time phi\n#! SET min_phi -pi\n#! SET max_phi pi\n"
    text = head + rows("{i} {a}", a=wrapped.tolist())
    assert read(text).values["phi"] == pytest.approx(angles.tolist())
    as_written = read(text, unwrap=False)
    assert as_written.values["phi"] == wrapped.tolist()
    assert "'phi' is periodic" in as_written.report
    assert "all the way round" in read(head + rows("{i} {a}", a=range(-3, 4))).report


def test_levels_at_uneven_times_get_a_hint(read):
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.exponential(1, 120)).tolist()
    queue = np.abs(np.cumsum(rng.choice([-1, 1], 120))).tolist()
    assert "--time-column time" in read("time,q\n" + rows("{t},{q}", t=times, q=queue), "q").report
    assert not read("time,q\n" + rows("{i},{q}", q=queue), "q").report
    assert not read("time,x\n" + rows("{t},{x}", t=times), "x").report


def test_a_column_like_weights_gets_a_note(read):
    text = "weight,x\n" + rows("{w},{x}", w=[1, 3, 2])
    assert "--weight-column weight" in read(text, "x").report
    assert not read(text, "weight").report
    assert not read(text, "x", weights="weight").report


@pytest.mark.parametrize("bad", ["Inf", "nan", "1 kg"])
def test_only_a_chosen_column_ends_the_reading(read, bad):
    text = "x,limit\n" + rows("{x},{y}") + f"1,{bad}\n"
    found = read(text)
    assert found.values == {"x": [*X, 1]}
    assert "'limit' is left out" in found.report
    for options in {"weights": "limit"}, {"replicated": True}:
        with pytest.raises(InputError, match="line 122"):
            read(text, **options)


def test_a_last_count_that_may_be_cut_off_is_kept_and_named(read):
    found = read("step,n\n" + rows("{i},{n}", n=range(1000, 1120)) + "120,11", "n")
    assert found.values["n"][-1] == 11
    assert "line 122 counts, but may have been cut off" in found.report


@pytest.mark.parametrize("page", ["cp1251", "cp932", "cp1252"])
def test_one_encoding_throughout(read, page):
    names = {"cp1251": ["Омск", "Тверь"], "cp932": ["東京", "大阪"], "cp1252": ["Köln", "Århus"]}[
        page
    ]
    text = "city,x\n" + rows("{c},{x}", 0, 12_000, c=names)
    found = read(text.encode(page), "x", by=["city"], sizes=[5000]).values
    assert [len(values) for values in found.values()] == [6000, 6000]

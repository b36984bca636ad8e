"""Each supported layout, in small files written as the programs write them."""

import io
import json

import numpy as np
import pytest

from steadystop._errors import InputError
from steadystop.readers._reader import Reader
from steadystop.readers._request import ReadRequest

X = [(i * 37 % 101 + 1) / 16 for i in range(40)]


def rows(template, start=0, stop=40):
    return "".join(template.format(i=i, x=X[i]) + "\n" for i in range(start, stop))


def thermo(start, stop, header="Step Temp Press", row="{i} {x} 1{x}"):
    return (
        "Per MPI rank memory allocation (min/avg/max) = 3.1 | 3.1 | 3.1 Mbytes\n"
        f"   {header}\n{rows('  ' + row, start, stop)}"
        "Loop time of 0.1 on 1 procs for 9 steps with 256 atoms\n\n"
        "Section | min time | avg time\nPair | 0.1 | 0.2\n1 2 3\nHistogram: 1 0\n"
    )


LAMMPS = "LAMMPS (22 Jul 2025)\nvariable Temp equal 3\n4 4 4\n"
NETLOGO = (
    '"BehaviorSpace results (NetLogo 6.4.0)","Table version 2.0"\n"m.nlogo"\n"trial"\n"today"\n'
    '"min-pxcor","max-pxcor","min-pycor","max-pycor"\n"-9","9","-9","9"\n'
    '"[run number]","rate","[step]","count sheep"\n'
)
VEC = (
    "version 3\nrun General-0\nattr network Net\n\nvector 0 Net.a wait:vector ETV\nattr unit s\n"
    'vector 1 "Net.b c" length:vector TV\n' + rows("0\t9\t{i}\t{x}\n1\t{i}\t3")
)
STAN = "# stan_version_major = 2\n#  num_warmup = 4\n#  save_warmup = {}\n#  thin = 2\nlp__,mu\n"

LAYOUTS = {
    "bare": ("value", "Starting up...\n" + rows("{x}") + "done\n"),
    "text columns": ("wait", "who wait\n" + rows("ann{i} {x}")),
    "dates": ("wait", "when,wait\n" + rows("2024-01-02 03:04:{i},{x}")),
    "settings first": ("wait", "wait = 5\nseed = 3\n\nn wait\n" + rows("{i} {x}")),
    "names with blanks": ("Total Energy", "Time (ps)   Total Energy\n" + rows("{i} {x}")),
    "ruled": ("wait", "n  wait\n-- ----\n" + rows("{i} {x}")),
    "r": ("wait", '"wait" "b"\n' + rows('"{i}" {x} 1')),
    "pandas series": ("0", ",0\n" + rows("{i},{x}")),
    "timings last": ("wait", "step wait\n" + rows("{i} {x}") + "\nrank seconds\n0 9.5\n1 9.5\n"),
    "json lines": ("q.wait", "hi\n" + rows('{{"id": "a", "q": {{"wait": {x}}}}}')),
    "pairs": ("wait", "wait=9\n" + rows("t={i} wait={x} ok=yes") + "mean wait=9\n"),
    "pairs on a logger": ("wait", rows("12:00:{i} [sim] t = {i}, wait = {x}\nWARNING: wait=9")),
    "a pair a line": ("wait", rows("queue: {i}\nwait: {x}")),
    "pairs of phrases": ("mean wait", rows("mean wait = {x}, max wait = 9")),
    "chatter below the header": ("Temp", "Step Temp\nthe grid was rebuilt\n" + rows("{i} {x}")),
    "bare below settings": ("value", "seed 42\n" + rows("{x}")),
    "labels like totals": ("x", "kind,x\n" + rows("mean,{x}") + "Total,9\n"),
    "labelled line": ("x", "step,x\n" + rows("{i},{x}") + "Elapsed, 12.5\n"),
    "labelled": ("wait", rows("step {i} wait {x}")),
    "lammps": ("Temp", LAMMPS + thermo(0, 20) + "WARNING: 1 2\n" + thermo(19, 40)),
    "lammps, new style": (
        "Temp",
        LAMMPS + thermo(0, 20) + thermo(19, 40, "Step Vol Lx Temp", "{i} 8 2 {x}"),
    ),
    "xvg": (
        "Potential",
        '# gmx\n@ title "E"\n@ xaxis label "Time (ps)"\n@ s0 legend "LJ (SR)"\n'
        '@ s1 legend "Potential"\n' + rows(" {i}.0 1 {x}"),
    ),
    "openmm": (
        "Density (g/mL)",
        '#"Progress (%)","Step","Density (g/mL)","Time Remaining"\n0.0%,0,0.0625,--\n'
        + rows("{i}.0%,{i},{x},0:{i}", 1),
    ),
    "plumed": ("d1", "#! FIELDS time d1 phi\n#! SET min_phi -pi\n" + rows(" {i}.0 {x} 0.5")),
    "stan": ("mu", STAN.format(0) + "# Adaptation terminated\n# 1, 2\n" + rows("-1,{x}") + "# 4 s"),
    "stan, adaptation saved": ("mu", STAN.format("true") + "9,9\n9,9\n" + rows("-1,{x}")),
    "openfoam": ("Cd", "# Force\n# lRef : 1\n# Time   \tCd   \tCl(f) \n" + rows("{i}  \t{x}\t1")),
    "openfoam vectors": ("total_y", "# Time total viscous\n" + rows("{i}\t(0 {x} 1e-3)\t(1 2 3)")),
    "netlogo": ("count sheep", NETLOGO + rows('"1","0.5","{i}","{x}"')),
    "omnet": ("Net.a.wait:vector", VEC),
}


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout(read, layout, named):
    name, text = LAYOUTS[layout]
    assert read(text, *[name] * named).runs[name] == [X]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_wrong_name_lists_the_right_one(read, layout):
    name, text = LAYOUTS[layout]
    with pytest.raises(InputError, match="no column 'nope'") as caught:
        read(text, "nope")
    assert repr(name) in str(caught.value)


@pytest.mark.parametrize("layout", ["lammps", "plumed", "json lines", "xvg", "bare", "pairs"])
def test_rows_come_out_before_the_input_ends(layout):
    name, text = LAYOUTS[layout]
    reader, seen = Reader(ReadRequest([name], live=True)), []
    for line in text.splitlines(keepends=True)[:14]:
        seen += [x for block in reader.feed(line.encode()) for x in block.columns[name]]
    assert len(seen) >= 9
    assert seen == X[: len(seen)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('"BehaviorSpace results (NetLogo 6)"\n"[run number]","1","2"\n', "spreadsheet"),
        (NETLOGO + '"1","0.5","0","1"\n"2","0.6","0","1"\n', "'rate' is '0.5', '0.6'"),
        ("@TYPE xy\n0 1\n&\n0 2\n", "data sets"),
        ("version 3\nrun a\nscalar Net.a n 4\n", "OMNeT"),
    ],
)
def test_refused_by_name(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_omnet_short_names_and_time(read):
    assert read(VEC, "wait", time="time").times == {"Net.a.wait:vector": list(range(40))}
    with pytest.raises(InputError, match="could be"):
        read(VEC + "vector 2 Net.z wait:vector TV\n", "wait")


def test_json_values(read):
    text = "".join(json.dumps({"a": a}) + "\n" for a in (1, None, True, "2.5"))
    assert read(text, "a").values == {"a": [1, 1, 2.5]}
    with pytest.raises(InputError, match="line 5"):
        read(text + '{"a": NaN}\n', "a")


class TestRuns:
    def test_restart_goes_over_old_steps(self, read):
        header = "#! FIELDS time x\n"
        found = read(header + rows("{i} {x}", 0, 30) + header + rows("{i} {x}", 25), "x")
        assert found.runs == {"x": [X]}
        assert found.skipped == {"repeated steps": 5}

    @pytest.mark.parametrize("between", ["", "step,x\n"])
    def test_counter_that_starts_again_is_a_replication(self, read, between):
        assert read("step,x\n" + rows("{i},{x}") + between + rows("{i},{x}"), "x").runs == {
            "x": [X, X]
        }

    def test_lammps_reset_timestep_continues(self, read):
        again = "".join(f"{i - 19} {X[i]} 1{X[i]}\n" for i in range(19, 40))
        text = LAMMPS + thermo(0, 20) + "Step Temp Press\n" + again
        assert read(text, "Temp").runs == {"Temp": [X]}
        assert read(LAMMPS + thermo(0, 40) * 2, "Temp").runs == {"Temp": [X, X]}

    def test_equal_steps_within_a_table_are_kept(self, read):
        text = "step,x\n" + rows("{i},{x}\n{i},{x}") + "step,x\n39,7\n"
        assert len(read(text, "x").values["x"]) == 81

    def test_measure_called_time_is_no_counter(self, read):
        assert read("time,x\n" + rows("{x},{x}"), "x").runs == {"x": [X]}

    def test_table_without_the_column_is_not_read(self, read):
        text = "Step Temp\n" + rows("{i} {x}") + "Step Press\n40 9\n41 9\n"
        found = read(text, "Temp")
        assert found.values == {"Temp": X}
        assert found.skipped == {"rows without the chosen columns": 2}

    def test_interleaved_runs(self, read):
        text = NETLOGO + rows('"2","0.5","{i}","{x}"\n"1","0.5","{i}","7"')
        assert read(text, "count sheep").runs == {"count sheep": [X, [7] * 40]}

    def test_text_labels(self, read):
        text = "site,x\n" + rows("a,{x}\nb,1")
        assert read(text, replication="site").runs == {"x": [X, [1] * 40]}

    def test_stan_chains(self, read):
        assert read((STAN.format(0) + rows("1,{x}")) * 2, "mu").runs == {"mu": [X, X]}

    def test_time_going_back(self, read):
        with pytest.raises(InputError, match="line 5: the time goes back"):
            read("at,x\n1,1\n5,1\n5,2\n4,1\n", "x", time="at")


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


class TestNpy:
    @pytest.mark.parametrize("dtype", ["<f8", ">f4", "f2"])
    def test_series(self, read, dtype):
        assert read(npy(np.array(X, dtype))).runs == {"value": [X]}

    @pytest.mark.parametrize("order", "CF")
    def test_matrix(self, read, order):
        wide = np.array([X, X[::-1]])
        assert read(npy(wide.copy(order))).runs == {"value": [X, X[::-1]]}
        assert read(npy(wide.copy(order)), "2").runs == {"row 2": [X[::-1]]}
        assert read(npy(wide.T.copy(order))).runs == {"column 1": [X], "column 2": [X[::-1]]}

    def test_fields(self, read):
        array = np.array([(b"a", x) for x in X], [("who", "S1"), ("wait", "f8")])
        assert read(npy(array)).values == {"wait": X}

    @pytest.mark.parametrize(
        ("data", "cause"),
        [
            (npy(np.array([1, np.nan])), "element 2"),
            (npy(np.array([None, 1])), "type object"),
            (npy(np.zeros((2, 2, 2))), "shape"),
            (npy(np.zeros(9))[:-1], "cut off"),
            (npy(np.zeros((2, 9)))[:-1], "cut off"),
            (npy(np.zeros(9)).replace(b"descr", b"((((("), "header"),
        ],
        ids=lambda value: value if isinstance(value, str) else "",
    )
    def test_refusals(self, read, data, cause):
        with pytest.raises(InputError, match=cause):
            read(data)

"""Rows of several groups are never pooled in silence, and rows of one are left alone."""

import numpy as np
import pytest

from steadystop._errors import InputError
from tests.readers.samples import X, Y, rows

# Each has X where g is 1 or a, and Y where it is 2 or b.
GROUPED = {
    "long": "step,g,v\n" + rows("{i},a,{x}\n{i},b,{y}"),
    "long with codes": "step,g,v\n" + rows("{i},1,{x}\n{i},2,{y}"),
    "long without a step": "g,v\n" + rows("a,{x}\nb,{y}"),
    "long and melted": "step,g,v\n" + rows("{i},a,{x}") + rows("{i},b,{y}"),
    "long in JSON": rows('{{"t": {i}, "g": "a", "v": {x}}}\n{{"t": {i}, "g": "b", "v": {y}}}'),
    "long in pairs": rows("g=a v={x}\ng=b v={y}"),
    "runs in parallel": "run,step,g,v\n"
    + rows(
        "{a},{i},{a},{p}\n{b},{i},{b},{q}",
        a=[1, 2, 2],
        b=[2, 1, 1],
        p=[(X, Y, Y)[i % 3][i] for i in range(120)],
        q=[(Y, X, X)[i % 3][i] for i in range(120)],
    ),
    "uneven batches": "g,v\n"
    + "".join(rows("a,{x}", a, b) + rows("b,{y}", a, b) for a, b in ((0, 20), (20, 80), (80, 120))),
    "scenarios": "g,rep,v\n" + rows("a,{i},{x}") + rows("b,{i},{y}"),
    "blocks": "g,v\n" + rows("1,{x}") + rows("2,{y}"),
    "sweep": ",RunId,Step,g,v\n"
    + rows("{i},{r},{s},1,{x}", r=[i // 30 for i in range(120)], s=range(30))
    + rows("{i},{r},{s},2,{y}", r=[4 + i // 30 for i in range(120)], s=range(30)),
    "NetLogo": '"[run number]","g","[step]","v"\n'
    + rows('"1","1","{i}","{x}"\n"2","2","{i}","{y}"'),
    "OMNeT++": "".join(
        f"run A-{g}-20240101-00:00:00-1\nitervar g {g}\nvector 0 N v TV\n" + rows("0 {i} " + v)
        for g, v in ((1, "{x}"), (2, "{y}"))
    ),
}


@pytest.mark.parametrize("name", GROUPED)
def test_groups(read, name):
    text = GROUPED[name]
    for columns in (["v"], []):
        with pytest.raises(InputError, match=r"several groups: 'g' is .* --by g, or --where g="):
            read(text, *columns)
    by = read(text, "v", by=["g"], sizes=[200]).values
    assert list(by.values()) == [X, Y]
    second = list(by)[1].partition("=")[2].upper()
    assert list(read(text, "v", where={"g": [second]}, sizes=[200]).values.values()) == [Y]
    assert sorted(*read(text, "v", pool=["g"], sizes=()).values.values()) == sorted(X + Y)


@pytest.mark.parametrize(
    "text",
    [
        "g,v\n" + rows("1,{x}") + rows("2,{y}", 0, 70),
        "g,v\n" + rows("1,{x}\n2,{y}"),
        "customer,g,v\n" + rows("{i},a,{x}") + rows("{i},b,{y}", 120, 240),
    ],
    ids=["sorted", "in turn", "stages of one run"],
)
def test_a_weaker_sign_gets_a_note_and_every_row_counts(read, text):
    found = read(text, "v")
    assert found.values["v"] == [float(line.split(",")[-1]) for line in text.split()[1:]]
    assert "--by g" in found.report


def test_a_group_that_begins_late(read):
    text = "g,v\n" + rows("a,{x}", 0, 20_000) + rows("b,{y}", 0, 300)
    with pytest.raises(InputError, match="'g' is 'a', 'b'"):
        read(text, "v")


def test_groups_in_files_of_their_own(read):
    with pytest.raises(InputError, match=r"'p' is '0\.1', '0\.9'"):
        read(["p,v\n" + rows("0.1,{x}"), "p,v\n" + rows("0.9,{y}", 0, 100)], "v")


def test_kinds_of_line_that_share_a_name(read):
    text = rows("train loss={x}\ntest loss={y}")
    with pytest.raises(InputError, match="--by tag"):
        read(text, "loss")
    assert read(text, "loss", where={"tag": ["test"]}).values == {"loss": Y}


def test_lines_that_begin_with_their_owner(read):
    text = rows("server 1: wait={x}\nserver 2: wait={y}")
    assert "--by server" in read(text, "wait").report
    assert read(text, where={"server": ["2"]}).values == {"wait": Y}


def test_second_factor(read):
    text = "a,alias,b,v\n" + rows("1,p,x,{x}\n1,p,y,{y}\n2,q,x,{x}\n2,q,y,{y}")
    with pytest.raises(InputError, match="'b' is"):
        read(text, "v", by=["a"])
    assert read(text, "v", by=["a", "b"], sizes=()).values["v a=2, b=y"] == Y


def test_groups_that_do_not_differ_are_named(read):
    found = read("scenario,v\n" + rows("a,{x}", 0, 60) + rows("b,{x}", 60), "v")
    assert found.values == {"v": X}
    assert "--by scenario" in found.report


def test_a_column_with_one_spike_is_no_group(read):
    wall = [0.0] * 90 + [0.5] + [0.0] * 29
    text = "step,v,wall,force\n" + rows("{i},{x},{w},{f}", w=wall, f=[400 * w for w in wall])
    assert "pooled" not in read(text).report


@pytest.mark.parametrize("seed", range(5))
def test_other_measures_and_labels_are_no_groups(read, seed):
    rng = np.random.default_rng(seed)
    queue = np.abs(np.cumsum(rng.integers(-1, 2, 600)))
    columns = {
        "v": (queue + rng.random(600)).tolist(),
        "q": queue,
        "w": rng.choice(["north", "south"], 600),
        "d": np.arange(600) // 100,
        "e": np.cumsum(rng.random(600) < 0.05),
    }
    text = "step,v,queue,desk,day,busy,events\n"
    text += rows("{i},{v},{q},{w},{d},{b},{e}", 0, 600, b=[0, 1], **columns)
    assert read(text, "v", sizes=()).values == {"v": columns["v"]}


def test_seeds_are_no_groups(read):
    text = "seed,step,v\n" + rows("11,{i},{x}") + rows("42,{i},{y}")
    assert read(text).runs == {"v": [X, Y]}


def test_what_each_chain_has_of_its_own_is_no_group(read):
    text = "chain,step_size,v\n" + rows("1,0.14,{x}") + rows("2,0.25,{y}")
    assert read(text, "v").runs == {"v": [X, Y]}


def test_where(read):
    text = "g,v\n" + rows("0.50,{x}\n1,{y}\n2,9")
    assert read(text, "v", where={"g": [".5"]}).values == {"v": X}
    assert len(read(text, "v", where={"1": ["0.5", "1.0"]}).values["v"]) == 240
    with pytest.raises(InputError, match=r"no row meets --where: 'g' is '0\.5', '1', '2'"):
        read(text, "v", where={"g": ["3"]})
    with pytest.raises(InputError, match="no column 'h'"):
        read(text, "v", where={"h": ["3"]})


def test_only_the_absent_column_is_called_so(read):
    with pytest.raises(InputError, match=r"no column 'w'\. The"):
        read("g,v\n" + rows("1,{x}"), "w", by=["g"])


def test_limit_on_groups(read):
    with pytest.raises(InputError, match="more than 1,000 groups"):
        read("g,v\n" + rows("{i},{x}", 0, 1001), "v", by=["g"])


def test_series_in_long_format_in_no_order(read):
    metrics = np.random.default_rng(0).choice(["a", "b"], 120)
    values = [X[i] if metric == "a" else Y[i] for i, metric in enumerate(metrics)]
    body = rows("{i},{m},{v}", m=metrics, v=values)
    with pytest.raises(InputError, match="--by metric"):
        read("step,metric,value\n" + body, "value")
    assert "--by method" in read("step,method,value\n" + body, "value").report

import copy
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from steadystop import (
    ArrayMonitor,
    InputError,
    Measure,
    Monitor,
    QuantileMonitor,
    Study,
    TimeWeightedMonitor,
)
from steadystop.monitors import _checkpoint, _schema
from tests.series import waits

FIXTURES = Path(__file__).parent / "fixtures"
X = waits(0.5, 100_000)
TIMES = np.cumsum(np.random.default_rng(1).exponential(1, len(X)))


def feed(subject, start, end):
    x, times = X[start:end], TIMES[start:end]
    if isinstance(subject, Study):
        subject.update_many("x", x[: max(20_000 - start, 0)], stream="early")
        subject.update_many("x", x[max(20_000 - start, 0) :], stream="late")
    else:
        subject.update_many(*([times, x] if isinstance(subject, TimeWeightedMonitor) else [x]))
    return subject


MAKERS = [
    lambda: Monitor(0.05, warmup=10),
    lambda: Monitor(above=1, max_n=70_000),
    lambda: TimeWeightedMonitor(0.06),
    lambda: QuantileMonitor(0.9, 0.05),
    lambda: Study(
        {"x": Measure(rel_tol=0.1), "q": Measure(source="x", quantile=0.8, rel_tol=0.07)}
    ),
    lambda: Study(default=Measure(rel_tol=0.05)),
]


@pytest.mark.parametrize("make", MAKERS)
@settings(max_examples=8)
@given(cut=st.integers(0, len(X)))
def test_a_restored_run_goes_on_exactly(tmp_path_factory, make, cut):
    path = tmp_path_factory.mktemp("checkpoint") / "state"
    first = feed(make(), 0, cut)
    first.save(path)
    whole = feed(make(), 0, len(X))
    assert whole.stopped
    for again in (type(first).load(path), copy.deepcopy(first), pickle.loads(pickle.dumps(first))):
        assert again.result() == first.result()
        assert feed(again, cut, len(X)).result() == whole.result()


@pytest.mark.parametrize("cls", [Monitor, TimeWeightedMonitor, QuantileMonitor, Study])
def test_format_1_opens(cls):
    """Each holds 5,000 values of i % 10, after a given warm-up of 10."""
    subject = cls.load(FIXTURES / f"{cls.__name__}-1.checkpoint")
    result = subject.result()["x"] if cls is Study else subject.result()
    assert (result.n, result.deleted, result.confidence) == (5010, 10, 0.9)
    assert result.estimate == pytest.approx(7 if cls is QuantileMonitor else 4.5, abs=1e-3)


def sawtooth(subject, start, end):
    i = np.arange(start, end)
    x = i % 10
    if isinstance(subject, Study):
        subject.update_rows({"x": x, "y": 2 * x + 1}, times=i)
    elif isinstance(subject, ArrayMonitor):
        subject.update_many(x[:, None, None] + np.array([[0, 1], [0.5, 1.5]]))
    else:
        subject.update_many(*([i, x] if isinstance(subject, TimeWeightedMonitor) else [x]))
    return subject


FORMULA = Measure(formula="mean(y) / mean(x) + var(x) + rate(y)", warmup=10)
STORED = {
    "Monitor": lambda: Monitor(warmup=10, confidence=0.9),
    "TimeWeightedMonitor": lambda: TimeWeightedMonitor(warmup=10),
    "QuantileMonitor": lambda: QuantileMonitor(0.75, warmup=10),
    "Study": lambda: Study({"x": Measure(warmup=10), "f": FORMULA}),
    "ArrayMonitor": lambda: ArrayMonitor(warmup=10, chains=True, names=["a", "b"]),
}


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("name", STORED)
def test_later_formats_open_and_go_on(name, version):
    """Each was saved after `sawtooth(STORED[name](), 0, 1510)`."""
    whole = sawtooth(STORED[name](), 0, 4010)
    again = sawtooth(type(whole).load(FIXTURES / f"{name}-{version}.checkpoint"), 1510, 4010)
    found, expected = again.result(), whole.result()
    if not isinstance(found, dict):
        found, expected = {"": found}, {"": expected}
    assert found.keys() == expected.keys()
    for key, result in expected.items():
        assert found[key].to_dict() == pytest.approx(result.to_dict())


@given(data=st.data())
def test_damage_is_reported(tmp_path_factory, data):
    good = (FIXTURES / "Monitor-1.checkpoint").read_bytes()
    at = data.draw(st.integers(0, 80) | st.integers(0, len(good) - 1))
    rest = data.draw(st.sampled_from([b"", bytes([good[at] ^ 1]) + good[at + 1 :]]))
    path = tmp_path_factory.mktemp("damaged") / "state"
    path.write_bytes(good[:at] + rest)
    with pytest.raises(InputError, match=r"damaged|newer"):
        Monitor.load(path)


@pytest.mark.parametrize(
    "change", [{"count": 10**6}, {"filled": -1}, {"means": b""}, {"size": "x"}]
)
def test_impossible_content_is_refused(tmp_path, change):
    state = _schema.dump(Monitor.load(FIXTURES / "Monitor-1.checkpoint")._run, "Monitor")
    state["measures"][""]["streams"][""].update(change)
    _checkpoint.write(tmp_path / "state", state)
    with pytest.raises(InputError, match="damaged"):
        Monitor.load(tmp_path / "state")


def test_the_wrong_class_is_named():
    with pytest.raises(InputError, match="holds a Study, not a Monitor"):
        Monitor.load(FIXTURES / "Study-1.checkpoint")


def test_a_full_disk_leaves_the_old_checkpoint(tmp_path):
    path = tmp_path / "state"
    feed(Monitor(), 0, 100).save(path)
    script = (
        "import resource, sys, steadystop\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))\n"
        "steadystop.Monitor().save(sys.argv[1])"
    )
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert "cannot write checkpoint" in done.stderr
    assert list(tmp_path.iterdir()) == [path]
    assert Monitor.load(path).result().n == 100


def later(state):
    """Ways in which a later release may have added to the format."""
    (measure,) = state["measures"].values()
    yield state, "new", 1
    yield state["settings"], "max_cost", 5
    yield measure, "new", 1
    yield measure["measure"], "mode", True
    yield measure["measure"], "method", "future"
    yield measure["streams"][""], "new", 1
    yield state["final"][""], "new", 1
    yield state["final"][""], "status", "new"


@pytest.mark.parametrize("way", range(8))
def test_additions_of_a_later_release_are_refused_as_that(tmp_path, way):
    state = _schema.dump(feed(Monitor(max_n=50), 0, 100)._run, "Monitor")
    place, key, value = [*later(state)][way]
    place[key] = value
    _checkpoint.write(tmp_path / "state", state)
    with pytest.raises(InputError, match=r"later release.*newer steadystop"):
        Monitor.load(tmp_path / "state")


def test_a_later_format_is_refused_as_that(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_schema, "VERSION", _schema.VERSION + 1)
        Monitor().save(tmp_path / "state")
        pickled = pickle.dumps(Monitor())
    for load in (lambda: Monitor.load(tmp_path / "state"), lambda: pickle.loads(pickled)):
        with pytest.raises(InputError, match="later release"):
            load()

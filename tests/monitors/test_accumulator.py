"""The accumulator gives the same results compiled and interpreted."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import steadystop
from steadystop.measures._accumulator import MeanAccumulator

SCRIPT = """
import json
from functools import partial
import numpy as np
from steadystop import ArrayMonitor, Measure, Monitor, QuantileMonitor, Study, TimeWeightedMonitor
rng = np.random.default_rng(0)
x, t = rng.exponential(1, 60_000) + 1e6, rng.exponential(1, 60_000).cumsum()
results = []
share, median = partial(Monitor, above=1e6 + 1), partial(QuantileMonitor, 0.5)
for make in (Monitor, share, median, TimeWeightedMonitor):
    m = make(abs_tol=0.011, warmup=5)
    columns = (t, x) if make is TimeWeightedMonitor else (x,)
    for row in zip(*(column[:20_003] for column in columns)):
        m.update(*row)
    m.update_many(*(column[20_003:] for column in columns))
    results.append(m.result().to_dict())
array = ArrayMonitor(abs_tol=0.05)
study = Study({"x": Measure(), "f": Measure(formula="var(x) / rate(y)")})
for time, row in zip(t[:5000], x.reshape(-1, 2)):
    array.update(row)
    study.update_row({"x": row[0], "y": row[1]}, time)
results += [r.to_dict() for subject in (array, study) for r in subject.result().values()]
print(json.dumps(results))
"""


def python(*arguments, cwd):
    return subprocess.run(
        [sys.executable, *arguments], cwd=cwd, capture_output=True, check=True
    ).stdout


def test_interpreted_equals_installed(tmp_path):
    plain = tmp_path / "plain"
    source = Path(steadystop.__file__).parent
    shutil.copytree(source, plain / "steadystop", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    assert b"(interpreted)" in python("-m", "steadystop", "--version", cwd=plain)
    interpreted, installed = (json.loads(python("-c", SCRIPT, cwd=p)) for p in (plain, tmp_path))
    for a, b in zip(interpreted, installed, strict=True):
        assert a.pop("effective_n") == pytest.approx(b.pop("effective_n"))
        assert a == b


@given(n=st.integers(1, 20_000), offset=st.sampled_from([0, 1e9]))
def test_cells_hold_the_moments_of_their_observations(n, offset):
    x = np.random.default_rng(n).normal(offset, 1, n)
    accumulator = MeanAccumulator(0)
    accumulator._add([x], None)
    cells = accumulator._summary()
    rows = x[: len(cells) * cells.size].reshape(len(cells), -1) - offset
    assert len(cells) < 2048
    assert cells.length == n
    assert cells.means - offset == pytest.approx(rows.mean(axis=1), abs=1e-6)
    assert cells.spreads == pytest.approx(rows.std(axis=1), abs=1e-6)

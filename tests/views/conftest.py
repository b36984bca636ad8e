import numpy as np
import pytest

from steadystop import Measure, Study

NAMES = ["<script>alert(1)</script>", "$x_$", "[red]a[/b]", "q\"\\'", "two\nlines", "\x1b[2J\udcff"]


@pytest.fixture
def settling():
    """A series with mean 10 and a plain transient."""
    n = 20_000
    return np.random.default_rng(1).normal(10, 1, n) + 20 * np.exp(-np.arange(n) / 100)


@pytest.fixture
def study(settling):
    """A study that "slow" holds up."""
    study = Study({"quick": Measure(rel_tol=0.1), "slow": Measure(source="quick", rel_tol=5e-4)})
    study.update_many("quick", settling)
    return study


@pytest.fixture
def odd_names():
    """A study whose names mean something to HTML, matplotlib, rich, Prometheus or a terminal."""
    study = Study({name: Measure(rel_tol=0.01) for name in NAMES})
    for name in NAMES:
        study.update_many(name, [1.0, 2.0])
    return study

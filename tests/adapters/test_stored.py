"""Attached models that the released code pickled open and go on."""

import gzip
import os
import pickle
from statistics import fmean

import pytest

from steadystop import Monitor
from steadystop_adapters.mesa import attach
from tests.adapters.stored import path_of, write

if os.environ.get("RECORD_ADAPTERS"):
    write()


def opened(library):
    path = path_of(library)
    if not path.exists():
        pytest.skip(f"the pickle is of another version of {library}")
    return pickle.loads(gzip.decompress(path.read_bytes()))


def test_a_mesa_model_goes_on_and_can_be_watched_and_pickled_again():
    model, monitor, study = opened("mesa")
    later = Monitor(warmup=0)
    attach(model, later, "throw")
    model, monitor, study, later = pickle.loads(pickle.dumps((model, monitor, study, later)))
    monitor.resume(max_n=30)
    model.run_model()
    mean = fmean(model.throws)
    assert len(model.throws) == 30
    assert monitor.result().estimate == pytest.approx(mean)
    assert later.result().estimate == pytest.approx(fmean(model.throws[20:]))
    found = {name: result.estimate for name, result in study.result().items()}
    assert found == pytest.approx({"method": 2 * mean, "function": 2 * mean})


def test_an_emcee_sampler_goes_on():
    sampler, monitor = opened("emcee")
    sampler.run_mcmc(None, 100)
    assert monitor.stopped
    assert sampler.iteration == 20


def test_a_river_statistic_goes_on():
    statistic = opened("river")
    statistic.update(2.0)
    assert statistic.get() == 1.5

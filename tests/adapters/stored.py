"""Attached models, for the pickles in `fixtures`.

With the released code on the path, `RECORD_ADAPTERS=1 pytest --noconftest` on `test_stored.py`
writes them. They hold the insides of their simulators, so each is named for a version of those.
"""

import gzip
import pickle
from importlib.metadata import version
from pathlib import Path

import emcee
import mesa
import numpy as np

from steadystop import ArrayMonitor, Measure, Monitor, Study
from steadystop_adapters.emcee import attach as attach_emcee
from steadystop_adapters.mesa import attach as attach_mesa
from steadystop_adapters.river import SteadyState


class Dice(mesa.Model):
    def __init__(self):
        super().__init__(rng=1)
        self.throws = []

    def step(self):
        self.throw = self.random.randint(1, 6)
        self.throws.append(self.throw)

    def doubled(self):
        return 2 * self.throw


def log_density(x):
    return -0.5 * x @ x


def mesa_model():
    model = Dice()
    monitor = Monitor(warmup=0, max_n=20)
    study = Study(default=Measure(warmup=0))
    attach_mesa(model, monitor, "throw")
    attach_mesa(model, study, {"method": "doubled", "function": Dice.doubled})
    model.run_model()
    return model, monitor, study


def emcee_sampler():
    sampler = emcee.EnsembleSampler(4, 1, log_density)
    monitor = ArrayMonitor(chains=True, max_n=20)
    attach_emcee(sampler, monitor)
    sampler.run_mcmc(np.random.default_rng(1).normal(size=(4, 1)), 5)
    return sampler, monitor


def river_statistic():
    statistic = SteadyState(warmup=0)
    statistic.update(1.0)
    return statistic


def path_of(library):
    major, minor, *_ = version(library).split(".")
    return Path(__file__).parent / "fixtures" / f"{library}-{major}.{minor}.gz"


def write():
    makers = {"mesa": mesa_model, "emcee": emcee_sampler, "river": river_statistic}
    for library, make in makers.items():
        path_of(library).write_bytes(gzip.compress(pickle.dumps(make()), mtime=0))

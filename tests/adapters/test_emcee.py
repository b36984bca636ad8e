import copy
import pickle

import emcee
import numpy as np
import pytest

from steadystop import ArrayMonitor, InputError, Monitor
from steadystop_adapters.emcee import attach

MEAN = np.array([1.0, -2.0])


def log_prob(x):
    return -0.5 * ((x - MEAN) ** 2).sum(axis=1)


def ensemble():
    ball = np.random.default_rng(1).normal(0, 1e-4, (32, 2))
    start = emcee.State(ball, random_state=np.random.RandomState(1).get_state())
    return emcee.EnsembleSampler(32, 2, log_prob, vectorize=True), start


def test_it_stops_where_the_monitor_alone_would_and_changes_nothing():
    (sampler, start), (bare, _) = ensemble(), ensemble()
    monitor, alone = (ArrayMonitor(abs_tol=0.25, chains=True) for _ in range(2))
    attach(sampler, monitor)
    last = sampler.run_mcmc(start, 20_000)
    bare.run_mcmc(start, sampler.iteration)
    assert np.array_equal(sampler.get_chain(), bare.get_chain())
    assert np.array_equal(last.coords, bare.get_chain()[-1])
    assert [alone.update(step) for step in bare.get_chain()][-2:] == [False, True]
    assert monitor.result() == alone.result()
    assert [r.estimate for r in monitor.result().values()] == pytest.approx(MEAN, abs=0.3)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copied_sampler_goes_on_by_itself_with_a_shorter_run(clone):
    sampler, start = ensemble()
    attach(sampler, monitor := ArrayMonitor(chains=True, max_n=10))
    sampler.run_mcmc(start, 1000)
    twin, its_monitor = clone((sampler, monitor))
    its_monitor.resume(max_n=15)
    twin.run_mcmc(None, 20)
    assert [r.n for r in its_monitor.result().values()] == [twin.iteration] * 2 == [15, 15]
    assert [r.n for r in monitor.result().values()] == [sampler.iteration] * 2 == [10, 10]
    with pytest.raises(InputError, match="this monitor has another source"):
        attach(twin, its_monitor, lambda state: state.coords**2)


def test_a_second_monitor_reads_what_it_likes():
    sampler, start = ensemble()
    attach(sampler, ArrayMonitor(chains=True, max_n=8))
    attach(sampler, other := ArrayMonitor(chains=True, warmup=0), lambda state: state.log_prob)
    assert len([*sampler.sample(start, iterations=100)]) == 8
    (result,) = other.result().values()
    assert result.estimate == pytest.approx(sampler.get_log_prob().mean())


def test_a_monitor_that_knows_no_chains_is_refused():
    sampler, start = ensemble()
    with pytest.raises(InputError, match=r"need an ArrayMonitor\(chains=True\)"):
        attach(sampler, Monitor())
    attach(sampler, ArrayMonitor())
    with pytest.raises(InputError, match="give it chains=True"):
        sampler.run_mcmc(start, 10)

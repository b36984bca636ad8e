import copy
import pickle

import numpy as np
import pytest
from river import dummy, feature_extraction, preprocessing, stats

from steadystop import InputError, Monitor, QuantileMonitor
from steadystop_adapters.river import SteadyState

VALUES = np.random.default_rng(6).normal(10, 1, 4000).tolist()


@pytest.mark.parametrize("quantile", [None, 0.9])
def test_it_gives_what_a_monitor_gives(quantile):
    stat = SteadyState(rel_tol=0.02, quantile=quantile)
    monitor = QuantileMonitor(quantile, rel_tol=0.02) if quantile else Monitor(rel_tol=0.02)
    assert isinstance(stat, stats.base.Univariate)
    assert stat.get() is None
    for x in VALUES:
        stat.update(x)
    assert monitor.update_many(VALUES)
    assert stat.stopped
    assert stat.result() == monitor.result()
    assert stat.get() == monitor.result().estimate
    assert repr(stat).startswith(f"SteadyState: {int(stat.get())}.")


def test_a_clone_has_the_settings_but_no_data():
    stat = SteadyState(abs_tol=0.001, max_n=10, above=10)
    stat.update_many(VALUES)
    clone = stat.clone({"confidence": 0.9})
    assert (clone.result().n, clone.result().confidence) == (0, 0.9)
    assert clone.name == "steady_above_10"
    clone.update_many(VALUES)
    assert (clone.result().n, clone.get()) == (10, stat.get())


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_goes_on_by_itself(duplicate):
    stat = SteadyState()
    stat.update_many(VALUES[:500])
    twin = duplicate(stat)
    twin.update_many(VALUES[500:])
    assert stat.result().n == 500
    stat.update_many(VALUES[500:])
    assert twin.result() == stat.result()


def test_agg_keeps_one_for_each_group():
    agg = feature_extraction.Agg(on="x", by="sign", how=SteadyState()).clone()
    for x in VALUES[:300]:
        for sign in (1, -1):
            agg.learn_one({"x": sign * x, "sign": sign})
    agg = pickle.loads(pickle.dumps(agg))
    assert agg.transform_one({"sign": -1}) == {"x_steady_mean_by_sign": pytest.approx(-10, abs=0.3)}


def test_it_serves_in_links_imputers_and_regressors():
    link = stats.Shift(1) | SteadyState()
    imputer = preprocessing.StatImputer(("x", SteadyState()))
    regressor = dummy.StatisticRegressor(SteadyState())
    for x in (1.0, 2.0, 6.0):
        link.update(x)
        imputer.learn_one({"x": x})
        regressor.learn_one({}, x)
    assert link.get() == 1.5
    assert imputer.transform_one({"x": None}) == {"x": 3.0}
    assert regressor.predict_one({}) == 3.0


def test_bad_settings_are_refused_at_once():
    with pytest.raises(InputError, match="did you mean"):
        SteadyState(rel_tol=5)

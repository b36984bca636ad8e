import copy
import inspect
import random
import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from steadystop import InputError, Measure, ReplicationError, compare, replicate, select_best
from steadystop.replications._inversion import SAMPLERS, Inverting

CALLS = {
    "beta": (2, 5),
    "binomial": (30, 0.3),
    "chisquare": (3,),
    "exponential": (2,),
    "gamma": (0.5, 2),
    "geometric": (0.2,),
    "integers": (-3, 40),
    "lognormal": (1, 2),
    "normal": (1, 2),
    "pareto": (3,),
    "poisson": (7,),
    "random": (),
    "standard_exponential": (),
    "standard_gamma": (3,),
    "standard_normal": (),
    "standard_t": (3,),
    "triangular": (1, 2, 7),
    "uniform": (2, 5),
    "weibull": (0.7,),
    "choice": ([1, 4, 9],),
}


def halves(seed=1):
    return [Inverting(np.random.default_rng(seed), mirrored) for mirrored in (False, True)]


@pytest.mark.parametrize("name", SAMPLERS)
def test_each_sampler_has_numpys_distribution_and_its_mirror_runs_the_other_way(name):
    arguments, plain = CALLS[name], getattr(np.random.default_rng(2), name)
    first, second = (getattr(rng, name)(*arguments, size=4000) for rng in halves())
    real = plain(*arguments, size=4000)
    assert first.dtype == real.dtype
    assert min(stats.ks_2samp(y, real, method="asymp").pvalue for y in (first, second)) > 1e-4
    assert (np.diff(second[np.lexsort([-second, first])]) <= 0).all()
    one = getattr(halves()[0], name)(*arguments)
    assert (one, type(one)) == (pytest.approx(first[0]), type(plain(*arguments)))


NUMBER_TYPES = [int, float, bool, np.bool_, Fraction, Decimal, str, complex]
NUMBER_TYPES += [np.int8, np.int16, np.int32, np.int64, np.uint8, np.uint16, np.uint32, np.uint64]
NUMBER_TYPES += [np.float16, np.float32, np.float64, np.longdouble]
EXTREMES = [0, -0.0, -1, 1, 0.01, 9 / 2, 1e-300, 1e-18, 1e9, 1e12, 2**62, 2**64, 1e300]
EXTREMES += [np.nan, np.inf, -np.inf, None, pd.NA, np.uint8(200), np.int8(127), np.float16(6e4)]
SIZES = [None, 0, 1, 3, (), (2, 3), [3, 1], (2, 0), np.uint8(2), np.array([2]), True, 2.0, -1, "3"]


def stand_ins(value):
    """Other ways to give a parameter, and other values that it might have."""
    yield from EXTREMES
    for kind in NUMBER_TYPES:
        yield kind(abs(value))
    for kind in (bool, np.uint8, np.int64, np.float16, np.float32, object):
        yield np.array([abs(value), abs(value) + 1]).astype(kind)
    both = [value, value / 2]
    yield from ([], [value], both, tuple(both), [[value], [value]], np.array(value))
    yield from ([value, np.nan], [value, np.inf], [value, 0], [value, 1e12], [value, None])
    yield pd.Series(both, index=[7, 3])
    yield pd.Series([abs(int(value)), 1], dtype="UInt8")
    yield pd.DataFrame([both])
    yield np.ma.array(both, mask=[False, True])


def outcome(rng, name, arguments, keywords):
    """What the call returns or raises, and the kinds of warning that it gives."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            answer = getattr(rng, name)(*arguments, **keywords)
        except Exception as error:
            answer = error
    return answer, {warning.category for warning in caught}


def assert_same_form(name, *arguments, **keywords):
    """The type, dtype, shape, warnings and error are numpy's. Gives both answers."""
    call = (name, arguments, keywords)
    real, real_warnings = outcome(np.random.default_rng(2), *call)
    ours, our_warnings = outcome(Inverting(np.random.default_rng(1), True), *call)
    assert type(ours) is type(real), (call, ours, real)
    assert our_warnings == real_warnings, call
    if isinstance(real, Exception):
        assert isinstance(real, TypeError) or str(ours) == str(real), call
    elif isinstance(real, np.ndarray):
        assert (ours.shape, ours.dtype) == (real.shape, real.dtype), call
    return ours, real


def assert_same_distribution(ours, real, call):
    """Kolmogorov's distance, for each column. Chance passes the limit once in 10**8 samples."""
    limit = np.sqrt(np.log(2e8) / len(real))
    columns = (np.sort(y.reshape(len(y), -1).astype(float), axis=0).T for y in (ours, real))
    for first, second in zip(*columns, strict=True):
        points = np.concatenate([first, second])
        # Values that differ by rounding alone count as equal.
        with np.errstate(all="ignore"):
            slack = np.nan_to_num(abs(points) * 1e-14, posinf=0) + 1e-300
        for a, b in ((first, second), (second, first)):
            below = np.searchsorted(a, points - slack, "left")
            up_to = np.searchsorted(b, points + slack, "right")
            assert (below - up_to).max() / len(real) < limit, call
        assert np.isnan(first).all() == np.isnan(second).all(), call
        assert np.isnan(second).any() or not np.isnan(first).any(), call


@pytest.mark.parametrize("name", [name for name in SAMPLERS if CALLS[name] and name != "choice"])
def test_each_parameter_in_every_type(name):
    for place, usual in enumerate(CALLS[name]):
        for value in stand_ins(usual):
            arguments = list(CALLS[name])
            arguments[place] = value
            _, real = assert_same_form(name, *arguments)
            if not isinstance(real, Exception) and np.size(real):
                ours, real = assert_same_form(name, *arguments, size=(400, *np.shape(real)))
                assert_same_distribution(ours, real, (name, arguments))


@pytest.mark.parametrize("name", SAMPLERS)
def test_sizes_and_keywords(name):
    arguments = CALLS[name]
    for size in SIZES:
        assert_same_form(name, *arguments, size)
        assert_same_form(name, *([value] * 3 for value in arguments), size=size)
    assert_same_form(name)
    assert_same_form(name, *arguments, nonsense=1)
    assert_same_form(name, *arguments, *[None] * 7)
    names = inspect.signature(getattr(np.random.default_rng(), name)).parameters
    by_name, _ = assert_same_form(name, **dict(zip(names, arguments, strict=False)), size=5)
    by_place, _ = assert_same_form(name, *arguments, 5)
    assert by_name.tolist() == by_place.tolist()


@pytest.mark.parametrize(
    "name", ["random", "standard_exponential", "standard_gamma", "standard_normal"]
)
def test_dtype_and_out(name):
    arguments = CALLS[name]
    for dtype in (float, "f4", np.float32, np.float16, int, None):
        for size in (None, 3):
            assert_same_form(name, *arguments, size, dtype)
        for out in (np.empty(3), np.empty((2, 3), "f4", order="F"), np.empty(6)[::2], [0.0]):
            assert_same_form(name, *arguments, dtype=dtype, out=out)
            assert_same_form(name, *arguments, size=3, dtype=dtype, out=out)
    out = np.empty(50, np.float32)
    assert getattr(halves()[0], name)(*arguments, dtype="f4", out=out) is out
    assert out == pytest.approx(getattr(halves()[0], name)(*arguments, 50), abs=1e-6)


def test_out_may_hold_the_parameter():
    shapes = np.full(9, 3.0)
    expected = halves()[0].standard_gamma(shapes)
    assert halves()[0].standard_gamma(shapes, out=shapes).tolist() == expected.tolist()


def test_a_single_precision_uniform_is_never_one(monkeypatch):
    rng = halves()[0]
    monkeypatch.setattr(rng, "_uniforms", lambda answer: np.full(np.shape(answer), 1 - 2**-53))
    assert rng.random(1, np.float32)[0] < 1


@pytest.mark.parametrize("endpoint", [False, True, 2])
@pytest.mark.parametrize("dtype", [bool, int, float, "i1", "u1", "i2", "u2", "i4", "u4", "u8"])
def test_integers_have_numpys_values(dtype, endpoint):
    small = [(1,), (2,), (1, 9 / 2), (-2.5, 2.5), (0.9, 1.1), (3, 3), (125, np.int8(127))]
    small += [(np.uint8(253), 256), ([0.5], [3.5]), (np.uint64(2**64 - 3), 2**64 - 1)]
    for bounds in small:
        assert_same_form("integers", *bounds, dtype=dtype, endpoint=endpoint)
        ours, real = assert_same_form("integers", *bounds, size=200, dtype=dtype, endpoint=endpoint)
        if not isinstance(real, Exception):
            assert set(ours.tolist()) == set(real.tolist()), bounds


@pytest.mark.parametrize("high", [3 * 2**50, 2**63, 2**64])
def test_wide_integers_are_random_to_the_last_bit(high):
    first, second = (rng.integers(high, size=3000, dtype=np.uint64) for rng in halves())
    for modulus in (3, 4):
        counts = np.bincount((first % modulus).astype(int), minlength=modulus)
        assert stats.chisquare(counts).pvalue > 1e-6
    assert first / high + second / high == pytest.approx(1)


def test_choice_in_every_type():
    weights = [0.125, 0.25, 0.625]
    populations = [3, np.uint8(3), 3.0, True, 0, [], "abc", ["a", "b", "c"], range(3), {1, 2, 3}]
    populations += [pd.Series([4, 5, 6], index=[2, 0, 1]), np.eye(3), [{}, {1: 2}, {}]]
    chances = [None, weights, np.float16(weights), pd.Series(weights, index=[2, 1, 0]), [0, 1, 0]]
    chances += [[True, False, False], [0.5, 0.5], [1, 1, 1], [np.nan, 0, 1], [-1, 1, 1], [weights]]
    for a in populations:
        for p in chances:
            for size in (None, (), 0, (2, 3)):
                assert_same_form("choice", a, size, p=p)
    assert_same_form("choice", np.ones((2, 3)), 4, True, weights, -1, False)
    for p in chances[:6]:
        ours, real = assert_same_form("choice", pd.Series([4, 5, 6]), 2000, p=p)
        assert_same_distribution(ours, real, p)
    first, second = (rng.choice(2, 99, p=pd.Series([0.5, 0.5])) for rng in halves())
    assert set(first + second) == {1}


def test_values_that_are_left_to_numpy_differ_between_replications():
    outputs = {}
    replicate(lambda rng: rng.poisson(1e12), n=20, antithetic=True, outputs=outputs)
    assert len({pair.first for pair in outputs.values()}) > 15
    rng = halves()[0]
    rng.poisson(1e12)
    assert copy.deepcopy(rng).poisson(1e12) == rng.poisson(1e12)


def test_numpys_ways_of_calling():
    rng, mirror = halves()
    assert rng.normal([0, 100], scale=[[1], [2], [3]]).shape == (3, 2)
    assert set(rng.integers(1, 2, 50, endpoint=True)) == {1, 2}
    assert len({rng.integers(2**63), rng.integers(2**64, dtype=np.uint64)}) == 2
    assert rng.choice(["a", "b"], 900, p=[0.9, 0.1]).tolist().count("b") in range(50, 130)
    assert rng.spawn(2)[1].random() + copy.deepcopy(mirror).spawn(2)[1].random() == 1
    assert np.random.default_rng(rng) is rng
    with pytest.raises(ValueError, match="scale < 0"):
        rng.exponential(-1)


def test_every_other_sampler_is_refused_by_name():
    methods = {name for name in dir(np.random.Generator) if not name.startswith("_")}
    for name in methods - {*SAMPLERS, "spawn", "bit_generator"}:
        with pytest.raises(InputError, match=f"does not cover {name};"):
            replicate(lambda rng, name=name: getattr(rng, name)(3), antithetic=True)
    with pytest.raises(InputError, match="replace=False"):
        replicate(lambda rng: rng.choice(3, replace=False), antithetic=True)


def test_the_reason_states_the_saving_that_the_pairs_show():
    outputs = {}
    paired = replicate(lambda rng: rng.exponential(), n=3000, antithetic=True, outputs=outputs)
    assert paired.estimate == pytest.approx(np.mean([*outputs.values()]))
    share = float(paired.reason.partition("variance to ")[2].partition("%")[0]) / 100
    assert share == pytest.approx(2 - np.pi**2 / 6, abs=0.04)
    useless = replicate(lambda rng: rng.normal() ** 2, n=50, antithetic=True)
    assert "raised the variance to 2" in useless.reason

    def unmirrored(rng):
        return random.Random(int(rng.integers(2**63))).random()

    reasons = [replicate(unmirrored, n=20, seed=i, antithetic=True).reason for i in range(20)]
    assert sum("saved nothing" in reason for reason in reasons) >= 18


def test_probabilities_formulas_and_selection():
    def model(rng):
        return {"x": (x := rng.exponential()), "y": 2 * x + rng.exponential()}

    measures = {"x": Measure(above=1), "r": Measure(formula="mean(y) / mean(x)")}
    found = replicate(model, n=2000, measures=measures, antithetic=True)
    assert [r.estimate for r in found.values()] == pytest.approx([np.exp(-1), 3], rel=0.04)
    designs = {shape: lambda rng, shape=shape: rng.gamma(shape) for shape in (2, 3)}
    assert select_best(designs, 0.5, antithetic=True).best == 3
    for measure in Measure(quantile=0.5), Measure(formula="var(x)"):
        with pytest.raises(InputError, match="cannot be paired"):
            replicate(model, n=5, measures={"x": measure}, antithetic=True)
    with pytest.raises(InputError, match="paired already"):
        compare(model, model, antithetic=True)


def test_a_first_pair_that_is_unusable_is_reported():
    with pytest.raises(ReplicationError, match="its output 'x' is nan"):
        replicate(lambda rng: {"x": np.nan}, n=4, antithetic=True)

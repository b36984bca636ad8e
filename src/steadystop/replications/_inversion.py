"""A generator that draws by inversion, for antithetic pairs.

numpy's samplers reject and look up in tables, so their values do not follow their uniforms. Here
each value is one uniform, put through the inverse of the distribution function.

Every call is first made of a spare numpy generator, which raises numpy's errors and gives the
answer its shape and type. Its values are then replaced, wherever the parameters are ones that the
inverse is accurate for. Elsewhere (NaN, infinity, an extreme shape) numpy's own values stand: they
have the right distribution, and only lack their mirror image.
"""

import inspect
import sys
from collections.abc import Callable, Mapping
from copy import copy
from typing import Any

import numpy as np
from scipy import special

from steadystop.replications._replication import RefusalError

_GRID = 2**52  # the uniforms are midpoints of this many cells: never 0 or 1, and 1 − u is exact
_HALF_CELL = 2**63  # for `integers`, which cuts each cell into 2**64 parts
_DENOMINATOR = _GRID * 2 * _HALF_CELL
_WIDE = 2**32  # a range of more integers than this needs those parts
_FINITE = (-sys.float_info.max, sys.float_info.max)
_SHAPE = (0.01, 1e9)
_SPARE_JUMPS = 2**40 + 1  # far from any stream that a model would reach with `jumped`


class Inverse:
    """An inverse distribution function, and the range of each parameter that it is accurate in.

    After `u`, the function has numpy's parameters, in numpy's order and with its defaults. One
    with no stated range need only be finite.
    """

    def __init__(self, function: Callable[..., Any], **ranges: tuple[float, float]) -> None:
        self.function = function
        _, *parameters = inspect.signature(function).parameters.values()
        self._defaults = [(parameter.name, parameter.default) for parameter in parameters]
        self._ranges = [ranges.get(parameter.name, _FINITE) for parameter in parameters]

    def parameters(self, arguments: tuple[Any, ...], keywords: Mapping[str, Any]) -> list[Any]:
        """Those of a call, as the doubles that numpy computes with, whatever type they came in."""
        doubles: list[Any] = []
        for place, (name, default) in enumerate(self._defaults):
            value = arguments[place] if place < len(arguments) else keywords.get(name, default)
            if isinstance(value, (float, int)) or np.ndim(value) == 0:
                doubles.append(float(value))
            else:
                doubles.append(np.asarray(value, float))
        return doubles

    def accurate(self, parameters: list[Any]) -> Any:
        """For each value to be drawn. It must not depend on `u`, or the draws would be biased."""
        inside = True
        for place, (least, most) in enumerate(self._ranges):
            inside = inside & (least <= parameters[place]) & (parameters[place] <= most)
        return inside


def _whole(value: Any) -> Any:
    """Truncated as numpy does it, to Python's integers, which cannot overflow."""
    if isinstance(value, float | int):
        return int(value)
    return np.frompyfunc(int, 1, 1)(np.asarray(value))


def _binomial(u: Any, n: Any, p: Any) -> Any:
    from scipy import stats  # slow to load, and only the counts need it

    return stats.binom.ppf(u, np.trunc(n), p)


def _poisson(u: Any, lam: Any = 1.0) -> Any:
    from scipy import stats

    return stats.poisson.ppf(u, lam)


def _geometric(u: Any, p: Any) -> Any:
    trials = np.ceil(np.log1p(-u) / special.log1p(-p))
    return np.maximum(trials, 1)


def _triangular(u: Any, left: Any, mode: Any, right: Any) -> Any:
    width = right - left
    rising = left + np.sqrt(u * width * (mode - left))
    falling = right - np.sqrt((1 - u) * width * (right - mode))
    return np.where(u * width < mode - left, rising, falling)


INVERSES = {
    "beta": Inverse(lambda u, a, b: special.betaincinv(a, b, u), a=_SHAPE, b=_SHAPE),
    "binomial": Inverse(_binomial, n=(1, 1e9)),
    "chisquare": Inverse(lambda u, df: 2 * special.gammaincinv(df / 2, u), df=_SHAPE),
    "exponential": Inverse(lambda u, scale=1.0: -scale * np.log1p(-u)),
    "gamma": Inverse(
        lambda u, shape, scale=1.0: scale * special.gammaincinv(shape, u), shape=_SHAPE
    ),
    "geometric": Inverse(_geometric, p=(1e-15, 1)),
    "lognormal": Inverse(lambda u, mean=0.0, sigma=1.0: np.exp(mean + sigma * special.ndtri(u))),
    "normal": Inverse(lambda u, loc=0.0, scale=1.0: loc + scale * special.ndtri(u)),
    "pareto": Inverse(lambda u, a: np.expm1(-np.log1p(-u) / a)),
    "poisson": Inverse(_poisson, lam=(0, 1e9)),
    "random": Inverse(lambda u: u),
    "standard_exponential": Inverse(lambda u: -np.log1p(-u)),
    "standard_gamma": Inverse(lambda u, shape: special.gammaincinv(shape, u), shape=_SHAPE),
    "standard_normal": Inverse(lambda u: special.ndtri(u)),
    "standard_t": Inverse(lambda u, df: special.stdtrit(df, u), df=(0.2, 1e9)),
    "triangular": Inverse(_triangular),
    "uniform": Inverse(lambda u, low=0.0, high=1.0: low + (high - low) * u),
    "weibull": Inverse(lambda u, a: (-np.log1p(-u)) ** np.reciprocal(a), a=_SHAPE),
}
SAMPLERS = sorted([*INVERSES, "choice", "integers"])


class Inverting(np.random.Generator):
    """A generator that has the `SAMPLERS`. The others refuse."""

    def __init__(
        self, rng: np.random.Generator, mirrored: bool, spare: np.random.Generator | None = None
    ) -> None:
        super().__init__(rng.bit_generator)
        self._rng = rng
        self._mirrored = mirrored
        if spare is None:  # some of its values are kept, so each replication needs its own
            bits: Any = rng.bit_generator
            spare = np.random.Generator(bits.jumped(_SPARE_JUMPS))
        self._spare: Any = spare

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._rng, self._mirrored, self._spare)

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        return [Inverting(child, self._mirrored) for child in self._rng.spawn(n_children)]

    def choice(
        self,
        a: Any,
        size: Any = None,
        replace: Any = True,
        p: Any = None,
        axis: Any = 0,
        shuffle: Any = True,
    ) -> Any:
        if not replace:
            raise _uncovered("choice with replace=False")
        # numpy's own method, which draws through our `random` or `integers`.
        return super().choice(a, size, replace, p, axis, shuffle)

    def integers(
        self,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: Any = False,
    ) -> Any:
        answer = self._spare.integers(low, high, size, dtype, endpoint)
        is_array = isinstance(answer, np.ndarray)
        if is_array and answer.size == 0:  # numpy has not looked at the bounds
            return answer
        if high is None:
            low, high = 0, low
        least = _whole(low)
        count = _whole(high) - least
        if endpoint:
            count = count + 1
        u = self._uniforms(answer)
        if is_array:
            fits_the_size = np.broadcast(u, count).shape == answer.shape
            if not fits_the_size or np.any(count < 1):
                return answer  # bounds that make no sense, but that numpy lets through
        numerator = self._numerator(u, count)
        offset = numerator * count // _DENOMINATOR
        return _filled(answer, least + offset)

    def _numerator(self, u: Any, count: Any) -> Any:
        """`u` as a whole number of parts of `_DENOMINATOR`, to choose among `count` values.

        Its 52 bits could not reach every value of a wide range, or not equally often. So there,
        64 more bits move it from the middle of its cell to anywhere within it.
        """
        half_cells = _whole(u * (2 * _GRID))
        middle = half_cells * _HALF_CELL
        is_wide = np.asarray(count > _WIDE)
        if not is_wide.any():
            return middle
        shift = self._spare.integers(-_HALF_CELL, _HALF_CELL, np.shape(u))
        return middle + _whole(np.where(is_wide, shift, 0))

    @np.errstate(all="ignore")  # numpy's samplers overflow in silence
    def draw(self, name: str, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        """The sampler of this name, from `INVERSES`."""
        inverse = INVERSES[name]
        if name == "standard_gamma":  # its `out` may be the very array that holds its shapes
            arguments = (*map(copy, arguments[:1]), *arguments[1:])
            if "shape" in keywords:
                keywords["shape"] = copy(keywords["shape"])
        answer = getattr(self._spare, name)(*arguments, **keywords)
        parameters = inverse.parameters(arguments, keywords)
        u = self._uniforms(answer)
        accurate = inverse.accurate(parameters)
        if isinstance(accurate, np.ndarray):  # some parameter is an array
            values = _inverted_where(accurate, inverse, u, parameters, answer)
        elif accurate:
            values = inverse.function(u, *parameters)
        else:
            return answer
        if name == "random" and getattr(answer, "dtype", None) == np.float32:
            values = np.floor(values * 2**24) / 2**24  # rounding to the nearest could give 1
        return _filled(answer, values)

    def _uniforms(self, answer: Any) -> Any:
        """One for each value of the answer."""
        size = answer.shape if isinstance(answer, np.ndarray) else None
        cell = self._rng.random(size) * _GRID // 1
        u = (cell + 0.5) / _GRID
        return 1 - u if self._mirrored else u


def _inverted_where(
    accurate: Any, inverse: Inverse, u: Any, parameters: list[Any], answer: Any
) -> Any:
    """The answer, with the inverse in the places where it is accurate."""
    accurate, u, *parameters = np.broadcast_arrays(accurate, u, *parameters)
    values = answer.copy()
    if values.shape == accurate.shape:  # numpy lets some sizes through that do not fit
        values[accurate] = inverse.function(u[accurate], *(each[accurate] for each in parameters))
    return values


def _filled(answer: Any, values: Any) -> Any:
    """The values in the type of numpy's answer, which is also the caller's `out` if any."""
    if isinstance(answer, np.ndarray):
        answer[...] = values
        return answer
    return type(answer)(values)


def _uncovered(name: str) -> RefusalError:
    return RefusalError(
        f"antithetic pairs draw by inversion, which does not cover {name}; build it from "
        f"{', '.join(SAMPLERS)}, or leave antithetic out"
    )


def _sampler(name: str) -> Callable[..., Any]:
    def sample(self: Inverting, /, *arguments: Any, **keywords: Any) -> Any:
        if name not in INVERSES:
            raise _uncovered(name)
        return self.draw(name, arguments, keywords)

    return sample


# Whatever else numpy has, now or later, is replaced: left alone it would draw unmirrored.
for _name in set(dir(np.random.Generator)) - {"bit_generator", *vars(Inverting)}:
    if not _name.startswith("_"):
        setattr(Inverting, _name, _sampler(_name))

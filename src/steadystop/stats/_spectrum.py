"""The variance of a mean, from the lowest cosine coefficients of the series.

After Müller and Watson: the lowest cosine coefficients of a steady series are nearly independent
normals, whose variances trace its spectrum. Each shape of spectrum on a grid is weighted by how
well it explains them, and says how variable the mean is. A short run leaves long autocorrelation
times plausible, so its interval widens by itself.

Times are shares of the run. A rate is the length of the run over an autocorrelation time.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from steadystop.stats import _loops
from steadystop.stats._cells import Floats

MOST_COEFFICIENTS = 96
FEWEST_COEFFICIENTS = 32
# The prior weight of each family of spectra.
PRIOR = {
    "flat": 0.6,
    "one time scale": 0.2,
    "noise and a slow part": 0.06,
    "many time scales": 0.04,
    "smooth": 0.05,
    "alternating": 0.05,
}
UNLIKELY = 16.0  # a rate below this is less likely, in proportion
PEAK = 50.0  # a frequency with this many times the power of the lower ones is a period, not noise


class Noise(NamedTuple):
    """What the spectrum of a series says about its mean."""

    variance: float  # of the mean
    df: float  # the degrees of freedom of that variance
    autocorrelation_time: float  # of the slowest part, as a share of the run


class _Model(NamedTuple):
    """One shape of spectrum."""

    rate: float
    variances: Floats  # of the mean, and then of each cosine coefficient


class _Grid(NamedTuple):
    """All models, with a column for each."""

    ratios: Floats  # the variance of the mean over that of each coefficient
    logs: Floats  # row k is minus the sum of the logs of the first k ratios
    log_prior: Floats
    autocorrelation_times: Floats


def noise(
    batches: Floats, coefficients: Sequence[float] | None = None, crowd: int = 1
) -> list[Noise]:
    """Estimate the variance of the mean of each row of centred batch means.

    `coefficients` says how many cosine coefficients to use for each row. Without it, all are used
    but the first, and a linear trend is set aside, so that the trend can be tested against the
    result.
    """
    detrend = coefficients is None
    if coefficients is None:
        first = 1
        most = np.full(len(batches), float(MOST_COEFFICIENTS))
    else:
        first = 0
        most = np.maximum(coefficients, float(FEWEST_COEFFICIENTS))

    evidence = rarity(crowd)
    cosines = _cosines(batches.shape[1])
    power = _loops.cosine_power(batches, cosines, detrend)
    ends = _loops.keep_coefficients(power, first, most, PEAK * evidence**0.5)

    grid = _grid(evidence)
    # The product is taken row by row. Otherwise its last digits would depend on which series are
    # analysed together.
    sums = (power[:, None] @ grid.ratios[: len(cosines)])[:, 0]
    table = _loops.weigh_spectra(
        sums, first, ends, grid.logs, grid.log_prior, grid.autocorrelation_times
    )
    return [Noise(*row) for row in table.tolist()]


def lowest_power(batches: Floats, count: int) -> Floats:
    """The squares of each row's lowest cosine coefficients.

    Where the spectrum is flat, each of them estimates the variance of the row's mean.
    """
    cosines = _cosines(batches.shape[1])[:count]
    power: Floats = _loops.cosine_power(batches, cosines, False)
    return power


def rarity(crowd: int) -> float:
    """How many times more evidence each series needs, since in a crowd some look odd by chance."""
    return 2.0 ** max(crowd.bit_length() - 4, 0)


@lru_cache(maxsize=256)
def _cosines(count: int) -> Floats:
    """For each frequency, the cosine of its angle from one of `count` values to the next."""
    orders = np.arange(1, min(MOST_COEFFICIENTS, count - 1) + 1)
    return np.asarray(np.cos(np.pi / count * orders))


def _memory(rate: float) -> Floats:
    """The variances of the mean and of each cosine coefficient of an Ornstein-Uhlenbeck process.

    All tend to 1 as the rate grows.
    """
    orders = np.arange(1, MOST_COEFFICIENTS + 1)
    density = 1 / (1 + (np.pi * orders / rate) ** 2)
    end_effects = 2 * density**2 * (1 - (-1.0) ** orders * np.exp(-rate)) / rate
    of_the_mean = 1 + np.expm1(-rate) / rate
    return np.append(of_the_mean, density - end_effects)


def _oscillator(radians: float, damping: float) -> Floats:
    """The same for a damped oscillator that turns by so many radians in a run."""
    squared_frequency = (np.pi * np.arange(MOST_COEFFICIENTS + 1) / radians) ** 2
    return np.asarray(1 / ((1 - squared_frequency) ** 2 + 4 * damping**2 * squared_frequency))


def _many_time_scales(rate: float, fall: float) -> Floats:
    """The same for six parts, each four times as fast as the last and `fall` times as weak."""
    return np.asarray(sum(_memory(rate * 4**k) / fall**k for k in range(6)))


def _families() -> dict[str, list[_Model]]:
    """The models of each family in `PRIOR`."""
    fine_rates = 2 ** np.arange(1, 10.5, 0.5)
    coarse_rates = 2.0 ** np.arange(1, 11)
    return {
        "flat": [_Model(np.inf, np.ones(MOST_COEFFICIENTS + 1))],
        "one time scale": [_Model(rate, _memory(rate)) for rate in fine_rates],
        "noise and a slow part": [
            _Model(rate, 1 + 3.16**strength * _memory(rate))
            for rate in coarse_rates[1:7]
            for strength in range(6)
        ],
        "many time scales": [
            _Model(rate, _many_time_scales(rate, fall))
            for rate in coarse_rates[:7]
            for fall in (1.6, 2.6, 6)
        ],
        "smooth": [
            _Model(radians * damping, _oscillator(radians, damping))
            for radians in fine_rates[4:]
            for damping in (1, 0.6, 0.35)
        ],
        "alternating": [
            _Model(np.inf, height - (height - 1) * _memory(rate))
            for rate in coarse_rates[4:9]
            for height in (3, 10)
        ],
    }


@lru_cache(maxsize=32)
def _grid(evidence: float) -> _Grid:
    """The grid of spectra, with the flat one `evidence` times as likely as usual."""
    models: list[_Model] = []
    prior: list[float] = []
    for name, family in _families().items():
        weight = PRIOR[name]
        if name == "flat":
            weight *= evidence
        likelihoods = np.minimum([model.rate for model in family], UNLIKELY)
        models.extend(family)
        prior.extend(weight * likelihoods / likelihoods.sum())

    rates = np.array([model.rate for model in models])
    variances = np.array([model.variances for model in models])
    ratios = (variances[:, :1] / variances[:, 1:]).T
    logs = np.vstack([np.zeros(len(models)), -np.log(ratios).cumsum(0)])
    return _Grid(
        ratios=np.ascontiguousarray(ratios),
        logs=np.ascontiguousarray(logs),
        log_prior=np.log(prior),
        autocorrelation_times=1 / rates,
    )

"""Whether chains or walkers agree. `draws` has a row for each step, and a column for each chain."""

import numpy as np

from steadystop.stats._cells import Floats
from steadystop.stats._interval import hill

FALSE_ALARM = 0.002  # the chance, at one check, of blaming chains that agree
SLACK = 1.3  # for batches that are not quite independent, nor normal
NEGLIGIBLE = 0.1  # standard deviations


def disagreeing(draws: Floats, stretches: float) -> list[int]:
    """The chains that stand apart in level or in spread, the farthest first.

    Each chain's mean is held against how the chains' own batch means vary. `stretches` is the
    effective sample size of one chain.
    """
    steps, chains = draws.shape
    batches = int(np.clip(min(stretches, steps) / 5, 2, 32))
    size = steps // batches
    if chains < 2 or size == 0:
        return []
    scaled = _clipped_and_scaled(draws[steps - size * batches :])
    in_level = _distances(scaled, batches)
    in_spread = _distances(np.abs(scaled), batches)
    distances = np.maximum(in_level, in_spread)
    return [int(chain) for chain in np.argsort(-distances) if distances[chain] > 1]


def _clipped_and_scaled(draws: Floats) -> Floats:
    """The draws less their median, clipped to the range of the middle 99% and in units of it."""
    stride = max(draws.size // 20_000, 1)  # a sample is enough for the quantiles
    low, median, high = np.quantile(draws[::stride], [0.005, 0.5, 0.995])
    return np.asarray((draws.clip(low, high) - median) / (high - low or 1))


def _distances(draws: Floats, batches: int) -> Floats:
    """How far each chain's mean lies from the median one, over the most that chance allows."""
    chains = draws.shape[1]
    means = draws.reshape(batches, -1, chains).mean(1)
    means -= means.mean(1, keepdims=True)  # what the chains share is no disagreement
    error = np.sqrt(means.var(0, ddof=1).mean() / batches * chains / (chains - 1))
    df = max((chains - 1) * (batches - 1), 3)
    by_chance = SLACK * error * hill(df, 1 - FALSE_ALARM / chains / 2)
    limit = max(by_chance, NEGLIGIBLE * float(draws.std()), 1e-12)

    # Two chains, or two equal camps, each lie half of their distance from the median.
    levels = means.mean(0)
    gaps = np.abs(levels - np.median(levels))
    return np.asarray(gaps / limit)


def r_hat(draws: Floats) -> float | None:
    """The rank-normalised split R-hat of Vehtari, Gelman, Simpson, Carpenter and Bürkner."""
    from scipy.special import ndtri
    from scipy.stats import rankdata

    half = len(draws) // 2
    if half < 2:
        return None
    halves = np.hstack([draws[:half], draws[-half:]])
    folded = np.abs(halves - np.median(halves))

    values = []
    for x in (halves, folded):
        ranks = rankdata(x).reshape(x.shape)
        scores = ndtri((ranks - 3 / 8) / (x.size + 1 / 4))
        within = scores.var(0, ddof=1).mean()
        between = scores.mean(0).var(ddof=1)
        if within > 1e-20:
            values.append(float(np.sqrt((half - 1) / half + between / within)))
    return max(values, default=None)

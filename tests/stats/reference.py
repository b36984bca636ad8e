"""The default procedure of docs/method.md, written again for clarity and not for speed.

It takes another road wherever there is one: scipy's transforms, least squares and root finding in
place of recurrences, Gram-Schmidt and Newton's steps. Figures that the page states are written
here as it states them. The grids are the same by necessity; tuned priors are imported.
"""

from functools import cache
from types import SimpleNamespace

import numpy as np
from river.drift import PageHinkley
from scipy.fft import dct
from scipy.optimize import brentq
from scipy.special import softmax

from steadystop.stats import _drift, _spectrum, _warmup
from tests.stats.support import fit_of

ORDERS = np.arange(97)
EDGES = np.r_[0, 2 ** (np.arange(-22, -5) / 2), np.arange(3, 17) / 16]
HALF = list(EDGES).index(0.5)
LENGTHS = np.diff(EDGES)


def batched(y, size):
    return y[len(y) % size :].reshape(-1, size).mean(1)


def skewness(y):
    return np.mean(y**3) / np.mean(y**2) ** 1.5


def one_memory(rate):
    """The variance of each cosine coefficient, for the covariance rate / 2 · exp(-rate · lag)."""
    square = rate**2 + (np.pi * ORDERS) ** 2
    ends = rate**3 * (1 - np.cos(np.pi * ORDERS) * np.exp(-rate)) / square**2
    return rate**2 / square - np.where(ORDERS, 2, 1) * ends


def oscillator(rate, damping):
    s = 1j * np.pi * ORDERS / rate
    return abs(s * s + 2 * damping * s + 1) ** -2


@cache
def spectra(rarity):
    """The prior, the memory, and the variances of the mean and the waves, for each spectrum."""
    octaves = 2.0 ** np.arange(11)
    halves = np.geomspace(2, 1024, 19)
    under_noise = [(c, 1 + 3.16**k * one_memory(c)) for c in octaves[2:8] for k in range(6)]
    many = [
        (c, sum(one_memory(c * 4**k) * fall**-k for k in range(6)))
        for c in octaves[1:8]
        for fall in (1.6, 2.6, 6.0)
    ]
    families = [
        (0.60 * rarity, [(np.inf, np.ones(97))]),
        (0.20, [(c, one_memory(c)) for c in halves]),
        (0.06, under_noise),
        (0.04, many),
        (0.05, [(c * z, oscillator(c, z)) for c in halves[4:] for z in (1, 0.6, 0.35)]),
        (0.05, [(np.inf, r + (1 - r) * one_memory(c)) for c in octaves[5:10] for r in (3, 10)]),
    ]
    rows = []
    for weight, members in families:
        likely = [min(rate, _spectrum.UNLIKELY) for rate, _ in members]
        for share, (rate, shape) in zip(likely, members, strict=True):
            rows.append((weight * share / sum(likely), 1 / rate, shape))
    return [np.array(column) for column in zip(*rows, strict=True)]


def covering(weights, variances):
    """The one variance that misses as often as the mixture, where a miss has chance exp(-3 v)."""

    def excess(v):
        return weights @ np.exp(-3 * v / variances) - np.exp(-3)

    return brentq(excess, variances.min() / 2, variances.max() * 2, xtol=1e-30, rtol=1e-10)


def noise(batches, waves=None, rarity=1):
    """The variance of the mean, its degrees of freedom, and the memory."""
    first = 0
    if waves is None:
        index = np.arange(len(batches))
        batches = batches - np.polyval(np.polyfit(index, batches, 1), index)
        first, waves = 1, 96
    power = dct(batches, norm="ortho")[1:97] ** 2 / len(batches)
    end = min(int(max(waves, 32)), len(power))
    slower = power[: (power.argmax() + 1) // 2]
    if len(slower) >= 4 and power.max() > 50 * rarity**0.5 * slower.mean():
        end = min(end, len(slower))
    power = power[first:end]
    prior, memories, shapes = spectra(rarity)
    relative = shapes[:, 1 + first : 1 + end] / shapes[:, :1]
    variances = (power / relative).mean(1)
    expected = variances[:, None] * relative
    weights = softmax(np.log(prior) - (np.log(expected) + power / expected).sum(1) / 2)
    logs = np.clip(np.log(variances) - weights @ np.log(variances), -1, 1)
    df = 1 / (1 / len(power) + weights @ (logs - weights @ logs) ** 2 / 4)

    def t(df):
        return 1.96 + 2.37 / df + 3.4 / df**2

    return covering(weights, variances) * (t(len(power)) / t(df)) ** 2, df, weights @ memories


def error(cells, max_lag1=0.2, rarity=1):
    """The sections on the standard error, the interval and stopping, for the kept cells."""
    y = cells - cells.mean()
    c = len(y)
    size = max(c // 128, 1)
    batches = batched(y, size)
    batches = batches - batches.mean()
    doubling = 1
    while True:
        sums = np.convolve(batches, np.ones(doubling), "valid")
        lag1 = np.mean(sums[doubling:] * sums[:-doubling]) / np.mean(sums**2)
        if lag1 <= max_lag1 or len(batches) / (2 * doubling) < 16:
            break
        doubling *= 2
    k = len(batches) / doubling
    variance, df, tau = noise(batches, 1.5 * k, rarity)
    variance *= len(batches) * size / c
    m = min(y.var() / variance, c)
    gamma2 = abs(skewness(y) * skewness(sums)) * np.sqrt(m / k)
    s = 1 / (m + 10) - 1 / (c + 10)
    near = y[1:] @ y[:-1] / (y @ y)
    far = np.mean([y[lag : c - 6 + lag] @ y[:-6] for lag in (3, 4, 5, 6)]) / (y @ y)
    slow = np.interp(far - max(near, 0) ** 4 - 1 / np.sqrt(c), [0, 0.05], [0, 1])
    hidden = slow * np.interp(near, [0.4, 0.6], [1, 0])
    figures = {
        "error": np.sqrt(variance),
        "df": df,
        "stretches": m,
        "batch_size": size * doubling,
        "batches": int(k),
        "lag1": np.clip(lag1, -1, 1),
        "widening": 6.5 * s + min(4.5 * (gamma2 + min(gamma2, 4)) / m, 1) + 2 * tau,
        "caution": 6.5 * s + 95 * tau * hidden,
        "doubt": 70 * min(gamma2, 4) * s,
    }
    return figures, abs(skewness(sums)) / np.sqrt(k)


@cache
def explanations(start, rarity):
    """For each: its prior, an orthonormal basis, and the bias of each vector after each cut."""
    begin = EDGES[start]
    times = [2.0**k for k in range(-10, 1) if 2.0**k >= begin / 8]
    quick = [time for time in times if time <= 2 * begin]
    unseen = _warmup.UNSEEN / rarity
    density = 2 / (_warmup.AMPLITUDE * np.sqrt(2 * np.pi))
    chances = {
        time: unseen + (_warmup.REMNANT / len(quick) if time in quick else 0) for time in times
    }
    sets = {(): 1 - sum(chances.values())}
    for time, chance in chances.items():
        tails = {t: unseen + _warmup.TAIL * (t <= 16 * time) for t in times if t >= 4 * time}
        sets[time,] = chance * density * (1 - sum(tails.values()))
        for tail, also in tails.items():
            sets[time, tail] = chance * also * density**2
    roots = np.sqrt(LENGTHS[start:])
    found = []
    for chosen, prior in sets.items():
        scales = np.array(chosen)
        integrals = -scales * np.exp(-(EDGES[start:, None] - begin) / scales)
        q, r = np.linalg.qr(np.column_stack([roots, np.diff(integrals, axis=0) / roots[:, None]]))
        left = (integrals[-1] - integrals[: HALF + 1 - start]) / (1 - EDGES[start : HALF + 1, None])
        found.append((prior, q[:, 1:], left @ np.linalg.inv(r)[1:, 1:]))
    return found


def standing_out(means, limit, clear):
    """How many pieces are set aside."""
    count = 0
    for k in range(HALF):
        far = max(abs(means[k]) * np.sqrt(LENGTHS[k]) / limit, abs(means[k]) / clear)
        from_the_start = means[:k].sum() / means[k] >= k / 2
        if (far > 1 and from_the_start) or (far > 2 and EDGES[k] < 1 / 8):
            count = k + 1
    return count


def slope(scores, edge):
    """Of the pieces after an edge, in standard errors, by weighted least squares."""
    middles = (EDGES[edge:-1] + EDGES[edge + 1 :]) / 2
    roots = np.sqrt(LENGTHS[edge:])
    design = np.column_stack([roots, roots * middles])
    inverse = np.linalg.inv(design.T @ design)
    return (inverse @ design.T @ scores[edge:])[1] / np.sqrt(inverse[1, 1])


def warmup(cells, search=True, rarity=1):
    """The section on the warm-up. Lengths are in cells."""
    count = len(cells)
    late = cells[count // 2 :]
    y = (cells - late.mean()) / late.std()
    size = max(len(late) // 128, 1)
    batches = batched(y[count // 2 :], size)
    batches = batches - batches.mean()
    variance, df, _ = noise(batches, rarity=rarity)
    variance *= 1 + max(abs(skewness(batches)) - np.sqrt(6 / len(batches)), 0)
    error = max(np.sqrt(variance * len(batches) * size / count), 1 / count)
    sums = np.interp(EDGES * count, np.arange(count + 1), np.r_[0, y.cumsum()])
    means = np.diff(sums) / (LENGTHS * count)
    scores = means * np.sqrt(LENGTHS) / error
    clear = 5 * (1 + 2 / df)
    if not search:
        trend = slope(scores, 0)
        return SimpleNamespace(trend=trend, unfinished=abs(trend) > clear)

    start = standing_out(means, clear * error, clear)
    logs, biases, doubts = [], [], []
    for prior, basis, left in explanations(start, rarity):
        z = scores[start:] @ basis
        odds = (1 + z**2 / df) ** ((df + 1) / 2) / (1 + (z / _warmup.AMPLITUDE) ** 2)
        shrunk = 1 - 2 / (_warmup.AMPLITUDE**2 + z**2)
        logs.append(np.log(prior) + np.log(odds).sum())
        biases.append(left @ (shrunk * z))
        doubts.append(left**2 @ shrunk)
    weights, biases, doubts = softmax(logs), np.array(biases), np.array(doubts)
    bias = weights @ biases
    edges = EDGES[start : HALF + 1]
    settled = cut = 0
    if start or weights[0] < 0.5:
        settled = np.argmin(bias**2 + 1 / (1 - edges))
        allowed = edges >= min(1.5 * edges[0], 0.5)
        cut = np.argmin(np.where(allowed, (1.5 * bias) ** 2 + 1 / (1 - edges), np.inf))
    square = covering(weights, 1 + doubts[:, cut] + biases[:, cut] ** 2) - 1
    trend = slope(scores, min(start, HALF - 6) if start + settled == HALF else start + cut)
    unit = error * late.std()
    deleted = min(np.ceil(edges[cut] * count - 1e-9), count // 2)
    return SimpleNamespace(
        cut=int(deleted),
        settled=min(np.ceil(edges[settled] * count - 1e-9), deleted),
        trend=trend,
        unfinished=abs(trend) > clear,
        bias=bias[cut] * unit,
        allowance=np.sqrt(np.clip(3 * (square - _warmup.BASELINE), 0, square + 3)) * unit,
    )


def split_scores(y):
    """The two-sample z of each split, for values of variance 1."""
    left = np.arange(1, len(y))
    right = len(y) - left
    sums = y.cumsum()[:-1]
    return abs(sums / left - (y.sum() - sums) / right) / np.sqrt(1 / left + 1 / right)


def plain_change(x):
    """In cells, for a series of one observation a cell."""
    fit = fit_of(x[: len(x) // 2])
    size = round(fit.batch_size)
    deviation = fit.half_width(0.95, True) / 1.96 * np.sqrt(fit.kept / size)
    y = (x[fit.deleted :] - fit.mean) / deviation
    batches = batched(y, size).clip(-3, 3)
    detector = PageHinkley(min_instances=16, delta=_drift.SLACK, threshold=_drift.ALARM, alpha=1)
    for batch in batches.tolist():
        detector.update(batch)
        if detector.drift_detected and split_scores(batches).max() >= 5:
            limit = 3 * np.sqrt(size)
            return fit.deleted + split_scores(y.clip(-limit, limit)).argmax() + 1
    return None

"""Where the initial transient ends, and how much bias it may have left.

The run is cut into segments, shortest at its start. Those that plainly stand out are set aside.
The rest is explained by no transient, or by one or two fading exponentials, each weighted by how
well it fits. That gives the cut, and a distribution for the bias that is left after it.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from steadystop.stats import _loops
from steadystop.stats._batching import first_batches, shapes
from steadystop.stats._cells import Floats
from steadystop.stats._fit import Warmup
from steadystop.stats._spectrum import noise, rarity

WARMUP = "fitting fading exponentials to the start of the run"
CLEAR = 5.0  # standard errors by which a segment stands out, or a trend is beyond doubt
UNSEEN = 0.011  # the prior chance of each exponential, with nothing to suggest it
REMNANT = 0.5  # the prior chance that what stood out goes on, fading as quickly
TAIL = 0.06  # the prior chance of each second exponential up to 16 times slower than the first
AMPLITUDE = 3.0  # the scale of the Cauchy prior of an amplitude, in standard errors
MARGIN = 1.5  # how many times the bias counts in the choice of the cut
ALLOWANCE = 3.0  # a stop picks the moment when a transient shows least, so faint signs count more
BASELINE = 0.15  # the squared bias, in variances, that a steady series suggests by chance

# The edges of the segments, as shares of the run.
_EDGES = np.concatenate([[0], 2 ** np.arange(-11, -3, 0.5), np.arange(2, 17) / 16])
_LENGTHS = np.diff(_EDGES)
_ROOT_LENGTHS = np.sqrt(_LENGTHS)
_HALF = int(np.searchsorted(_EDGES, 0.5))  # no cut goes beyond this edge


def warmups(y: Floats, search: bool = True, crowd: int = 1) -> list[Warmup]:
    """The warm-up of each row. Without `search` it only looks for a trend."""
    count = y.shape[1]
    half = count // 2

    # The later half says what is usual. Measure from its level, in its cells' standard deviation.
    y = y - y[:, half:].sum(1, keepdims=True) / (count - half)
    later = y[:, half:]
    deviations = np.sqrt(np.vecdot(later, later) / (count - half))
    y /= np.maximum(deviations, 1e-60)[:, None]

    batches, size = first_batches(y[:, half:])
    batch_count = batches.shape[1]
    noises = noise(batches, crowd=crowd)
    batch_shapes = shapes(batches)
    segment_means = _loops.stretch_means(y, _EDGES)

    found = []
    for i, deviation in enumerate(deviations.tolist()):
        if deviation == 0:  # a half with no event in it shows nothing
            found.append(Warmup())
            continue
        # If the series is skewed, the later half may well be the tame one.
        skew_by_chance = (6 / batch_count) ** 0.5
        skew = max(abs(batch_shapes[i].skew) - skew_by_chance, 0)
        variance = noises[i].variance * (1 + skew) * batch_count * size / count
        error = max(math.sqrt(variance), 1 / count)
        warmup = _warmup(segment_means[i], error, noises[i].df, search, rarity(crowd))
        found.append(_in_cells(warmup, count, error * deviation))
    return found


def _warmup(means: Floats, error: float, df: float, search: bool, evidence: float) -> Warmup:
    """The warm-up of one series, from the means of its segments.

    Its lengths are indices of edges, and its levels are in standard errors of the mean.
    """
    clear = CLEAR * (1 + 2 / df)
    scores = means * _ROOT_LENGTHS / error
    if not search:
        trend = float(scores @ _slope(0))
        return Warmup(cut=0, unfinished=abs(trend) > clear, settled=0, trend=trend)

    start = _loops.stand_out(means, _EDGES, error * clear, clear, _HALF)
    hypotheses = _hypotheses(start, evidence, UNSEEN, REMNANT, TAIL)
    z = hypotheses.directions @ scores[start:]
    edges = _EDGES[start : _HALF + 1]
    settled, cut, bias, squared_bias = _loops.weigh_transients(
        z, df, hypotheses.log_prior, hypotheses.biases, edges, AMPLITUDE, MARGIN
    )
    settled += start
    cut += start

    # If half of the run is not enough to delete, the slope of the other half shows too little.
    trend_from = min(start, _HALF - 6) if settled == _HALF else cut
    trend = float(scores @ _slope(trend_from))

    # Faint signs of bias count several times, and clear ones little more than once.
    squared_allowance = min(ALLOWANCE * (squared_bias - BASELINE), squared_bias + ALLOWANCE)
    allowance = math.sqrt(max(squared_allowance, 0))
    unfinished = abs(trend) > clear
    return Warmup(cut, unfinished, settled, trend, bias, allowance)


def _in_cells(warmup: Warmup, count: int, error: float) -> Warmup:
    """Convert from edges and standard errors to the units of a series of `count` cells."""
    cut = min(math.ceil(_EDGES[warmup.cut] * count), count // 2)
    settled = min(math.ceil(_EDGES[warmup.settled or 0] * count), cut)
    bias = warmup.bias * error
    allowance = warmup.allowance * error
    return Warmup(cut, warmup.unfinished, settled, warmup.trend, bias, allowance)


class _Curve(NamedTuple):
    """One shape of transient."""

    direction: Floats  # a unit vector among the scores of the segments
    biases: Floats  # what one unit along it leaves in the mean, after a cut at each edge


class _Hypotheses(NamedTuple):
    """Ways to explain the segments. The first is that there is no transient."""

    log_prior: Floats
    directions: Floats  # two orthonormal rows for each: its exponentials, or zeros
    biases: Floats  # a row for each cut, and a column for each direction


@cache
def _hypotheses(
    start: int, evidence: float, unseen: float, remnant: float, tail: float
) -> _Hypotheses:
    """The hypotheses for the segments from `start` on.

    The prior chances are arguments so that the cache stays right when the ablation changes them.
    """
    times = [time for time in 2.0 ** np.arange(-10, 1) if time >= _EDGES[start] / 8]
    curves = [_exponential(start, time) for time in times]
    absent = _Curve(0 * curves[0].direction, 0 * curves[0].biases)

    base_chance = unseen / evidence
    chances = np.full(len(times), base_chance)
    quick = np.array(times) <= 2 * _EDGES[start]
    if quick.any():
        chances[quick] += remnant / quick.sum()
    cost = 1 / (AMPLITUDE * math.sqrt(math.pi / 2))  # of a free amplitude, under its prior

    prior = [1 - chances.sum()]
    terms = [absent, absent]  # two for each hypothesis
    for i, curve in enumerate(curves):
        chance = chances[i] * cost
        tail_chances = {}
        for k in range(i + 2, len(curves)):
            tail_chances[k] = base_chance + tail if k <= i + 4 else base_chance
        prior.append(chance * (1 - sum(tail_chances.values())))
        terms += [curve, absent]
        for k, tail_chance in tail_chances.items():
            prior.append(chance * tail_chance * cost)
            terms += [curve, _orthogonal(curves[k], curve)]

    cuts = _HALF + 1 - start
    return _Hypotheses(
        log_prior=np.log(prior),
        directions=np.array([term.direction for term in terms]),
        biases=np.column_stack([term.biases[:cuts] for term in terms]),
    )


def _exponential(start: int, time: float) -> _Curve:
    """An exponential that begins at edge `start`, and fades by a factor of e in `time`."""
    lengths = _LENGTHS[start:]
    elapsed = _EDGES[start:] - _EDGES[start]
    areas = -np.diff(np.exp(-elapsed / time)) * time
    overall_mean = areas.sum() / lengths.sum()
    direction = (areas / lengths - overall_mean) * np.sqrt(lengths)
    areas_left = areas[::-1].cumsum()[::-1]
    biases = areas_left / (1 - _EDGES[start:-1])
    norm = np.linalg.norm(direction)
    return _Curve(direction / norm, biases / norm)


def _orthogonal(curve: _Curve, other: _Curve) -> _Curve:
    """The part of a curve that another does not explain, by a step of Gram-Schmidt."""
    overlap = other.direction @ curve.direction
    norm = (1 - overlap * overlap) ** 0.5
    direction = (curve.direction - overlap * other.direction) / norm
    biases = (curve.biases - overlap * other.biases) / norm
    return _Curve(direction, biases)


@cache
def _slope(edge: int) -> Floats:
    """The direction of a straight line through the segments after an edge."""
    middles = _EDGES[:-1] + _LENGTHS / 2
    centre = (1 + _EDGES[edge]) / 2
    line = (middles - centre) * _ROOT_LENGTHS
    line[:edge] = 0
    return np.asarray(line / np.linalg.norm(line))

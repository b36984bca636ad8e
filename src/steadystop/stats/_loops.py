"""The inner loops of a check, on a row for each series.

In numpy these would be hundreds of calls on short arrays, whose overhead would rule the time. The
build compiles them with the C types in the .pxd; they also run as they are, and round alike.

A function that returns an array fills it through a second name, `out`, which the compiled code
holds as a typed view.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

_COMPILED = not __file__.endswith(".py")
_TINY = 1e-200  # keeps a sum of squares above zero


def standardized(rows: Any) -> tuple[Any, list[float]]:
    """Each row less its last value, in units of its range; and those ranges.

    In that unit no square overflows or underflows. A row whose range is zero or not finite becomes
    zeros.
    """
    count = rows.shape[1]
    y = np.zeros((len(rows), count))
    out = y
    scales = []
    for i in range(len(rows)):
        scale = _range(rows[i])
        scales.append(scale)
        if scale > 0 and math.isfinite(scale):
            last = rows[i, count - 1]
            for k in range(count):
                out[i, k] = (rows[i, k] - last) / scale
    return y, scales


def centred_batches(rows: Any, size: int) -> Any:
    """Means of `size` values, less their own mean. The remainder comes off the front."""
    count = rows.shape[1] // size
    start = rows.shape[1] - count * size
    batches = np.empty((len(rows), count))
    out = batches
    for i in range(len(rows)):
        total = 0.0
        for j in range(count):
            batch_sum = 0.0
            for k in range(start + j * size, start + (j + 1) * size):
                batch_sum += rows[i, k]
            out[i, j] = batch_sum / size
            total += out[i, j]
        for j in range(count):
            out[i, j] -= total / count
    return batches


def largest_split(values: Any) -> float:
    """The largest difference between the means before and after any place in centred values.

    It is in standard errors if the values are independent, with a variance of 1.
    """
    count = len(values)
    largest = 0.0
    total = 0.0
    for before in range(1, count):
        total += values[before - 1]
        after = count - before
        largest = max(largest, total * total * count / (before * after))
    return math.sqrt(largest)


def cosine_power(rows: Any, cosines: Any, detrend: bool) -> Any:
    """The squares of each row's cosine coefficients, in the unit of the variance of its mean.

    They come from Clenshaw's recurrence. For each frequency, `cosines` has the cosine of the angle
    by which it advances from one value to the next.
    """
    count = rows.shape[1]
    frequencies = len(cosines)
    middle = (count - 1) / 2.0
    power = np.empty((len(rows), frequencies))
    out = power
    for i in range(len(rows)):
        slope = 0.0
        if detrend:
            for k in range(count):
                slope += rows[i, k] * (k - middle) * 12 / (count * (count * count - 1.0))

        last = np.zeros(frequencies)
        before = np.zeros(frequencies)
        for k in range(count - 1, -1, -1):
            x = rows[i, k] - slope * (k - middle)
            if _COMPILED:
                for j in range(frequencies):
                    term = x + 2 * cosines[j] * last[j] - before[j]
                    before[j] = last[j]
                    last[j] = term
            else:
                # The same step on whole arrays, which is far quicker in the interpreter.
                terms = x + 2 * np.asarray(cosines) * last - before
                before = last
                last = terms

        for j in range(frequencies):
            difference = (last[j] - before[j]) / count
            out[i, j] = difference * difference * (1 + cosines[j])
    return power


def moments(rows: Any) -> Any:
    """Four columns for centred rows: the sum of squares, the skewness, the autocorrelation at lag
    1, and its mean over lags 3 to 6."""
    count = rows.shape[1]
    table = np.empty((len(rows), 4))
    out = table
    for i in range(len(rows)):
        squares = _TINY
        cubes = 0.0
        near_products = 0.0
        far_products = 0.0
        for k in range(count):
            x = rows[i, k]
            squares += x * x
            cubes += x * x * x
            if k + 1 < count:
                near_products += x * rows[i, k + 1]
            if k + 6 < count:
                far_values = rows[i, k + 3] + rows[i, k + 4] + rows[i, k + 5] + rows[i, k + 6]
                far_products += x * far_values
        out[i, 0] = squares
        out[i, 1] = cubes / squares * math.sqrt(count / squares)
        out[i, 2] = near_products / squares
        out[i, 3] = far_products / 4 / squares
    return table


def rebatch(rows: Any, max_lag1: float, fewest: int) -> Any:
    """Double the size of centred batch means while lag-1 is too high, and `fewest` are left.

    The batches overlap, after Meketon and Schmeiser. The three columns are the factor by which
    their size grew, and their lag-1 autocorrelation and skewness at that size.
    """
    table = np.empty((len(rows), 3))
    out = table
    sums = np.array(rows, order="C")
    for i in range(len(sums)):
        size = 1
        count = sums.shape[1]
        while True:
            squares = _TINY
            cubes = 0.0
            products = 0.0
            for k in range(count):
                x = sums[i, k]
                squares += x * x
                cubes += x * x * x
                if k + size < count:
                    products += x * sums[i, k + size]
                    sums[i, k] = x + sums[i, k + size]  # ready for the next size
            lag1 = products / squares * count / (count - size)
            if lag1 <= max_lag1 or sums.shape[1] < 2 * size * fewest:
                break
            count -= size
            size *= 2
        out[i, 0] = size
        out[i, 1] = min(max(lag1, -1.0), 1.0)
        out[i, 2] = cubes / squares * math.sqrt(count / squares)
    return table


def keep_coefficients(power: Any, first: int, most: Any, peak: float) -> Any:
    """Zero the power of the coefficients that are not to be used. Gives where those in use end.

    A periodic part averages out. So if one frequency has `peak` times the power of those well below
    it, only they tell of the mean.
    """
    count = power.shape[1]
    ends = np.empty(len(power))
    out = ends
    for i in range(len(power)):
        strongest = 0
        for k in range(count):
            power[i, k] += _TINY
            if power[i, k] > power[i, strongest]:
                strongest = k

        well_below = (strongest + 1) // 2
        power_below = 0.0
        for k in range(well_below):
            power_below += power[i, k]

        end = int(min(most[i], count))
        if well_below >= 4 and power[i, strongest] * well_below > peak * power_below:
            end = min(well_below, end)
        for k in range(count):
            if not first <= k < end:
                power[i, k] = 0.0
        out[i] = end
    return ends


def weigh_spectra(sums: Any, first: int, ends: Any, logs: Any, prior: Any, times: Any) -> Any:
    """Average over a grid of spectra. The three columns are the variance of the mean, its degrees
    of freedom, and the autocorrelation time.

    For each spectrum, `sums` has the total of the coefficients' power over it, and is overwritten.
    `logs[k]` has the total of its logs below coefficient k, `prior` the log of its prior weight,
    and `times` its autocorrelation time.
    """
    count = len(prior)
    table = np.empty((len(sums), 3))
    out = table
    weights = np.empty(count)
    log_variances = np.empty(count)
    for i in range(len(sums)):
        variances = sums[i]
        end = int(ends[i])
        df = 1.0 * (end - first)
        for k in range(count):
            variances[k] /= df
            log_variances[k] = math.log(variances[k])
            deviance = logs[end, k] - logs[first, k] + df * log_variances[k]
            weights[k] = prior[k] - deviance / 2
        _normalize(weights)

        # Not knowing the shape costs degrees of freedom. The variance is scaled down to make up for
        # the larger t, so that the 95% interval stays that of the mixture.
        disagreement = _clipped_variance(weights, log_variances)
        reduced_df = 2 / (disagreement / 2 + 2 / df)
        ratio = _t_95(df) / _t_95(reduced_df)
        out[i, 0] = _covering_variance(weights, variances) * ratio * ratio
        out[i, 1] = reduced_df
        out[i, 2] = _average(weights, times)
    return table


def stretch_means(rows: Any, edges: Any) -> Any:
    """The mean of each row between `edges`, which are shares of it and may split a cell."""
    count = rows.shape[1]
    means = np.empty((len(rows), len(edges) - 1))
    out = means
    for i in range(len(rows)):
        k = 0
        for j in range(len(edges) - 1):
            start = edges[j] * count
            end = edges[j + 1] * count
            total = (k - start) * rows[i, k]  # takes off the part of cell k before the start
            while k + 1 <= end:
                total += rows[i, k]
                k += 1
            if k < count:
                total += (end - k) * rows[i, k]
            out[i, j] = total / (end - start)
    return means


def stand_out(means: Any, edges: Any, error: float, deviation: float, half: int) -> int:
    """How many of the first `half` segments the visible transient fills.

    A segment stands out if its mean is beyond `error`, which is for the whole run and is scaled to
    the segment's length, or beyond a cell's `deviation`. So does a queue's ordinary excursion, and
    deleting that would bias the mean. A transient differs in that it has been on the same side from
    the start, or goes twice as far early in the run.
    """
    count = 0
    sum_before = 0.0
    for k in range(half):
        limit = min(error / math.sqrt(edges[k + 1] - edges[k]), deviation)
        distance = abs(means[k]) / limit
        from_the_start = distance > 1 and sum_before / means[k] >= 0.5 * k
        far_and_early = distance > 2 and edges[k] < 0.125
        if from_the_start or far_and_early:
            count = k + 1
        sum_before += means[k]
    return count


def weigh_transients(
    z: Any, df: float, prior: Any, biases: Any, edges: Any, scale: float, margin: float
) -> tuple[int, int, float, float]:
    """Average over hypotheses about the transient, of which the first is that there is none.

    `z` has two scores for each hypothesis, and `biases` what a unit of each leaves after each edge.
    `scale` is that of the Cauchy prior of an amplitude. The result is the edge where the transient
    ends, the edge to cut at, the expected bias after the cut, and the squared bias to allow for.
    """
    count = len(prior)
    weights = np.empty(count)
    shrinkage = np.empty(2 * count)
    for k in range(count):
        weights[k] = prior[k]
        for j in range(2 * k, 2 * k + 2):
            square = z[j] * z[j]
            gain = (df + 1) / 2 * math.log1p(square / df)
            penalty = math.log1p(square / (scale * scale))
            weights[k] += gain - penalty
            shrinkage[j] = 1 - 2 / (scale * scale + square)
    _normalize(weights)

    # Nothing is cut if nothing stood out, and there is probably no transient.
    candidates = len(edges) if weights[0] < 0.5 or edges[0] > 0 else 1
    settled = 0
    cut = 0
    bias_left = 0.0
    least_error = 1e300
    least_cautious_error = 1e300
    for e in range(candidates):
        bias = 0.0
        for j in range(2 * count):
            bias += weights[j // 2] * z[j] * shrinkage[j] * biases[e, j]
        squared_error = bias * bias + 1 / (1 - edges[e])
        if squared_error < least_error:
            settled = e
            least_error = squared_error
        # The cut counts the bias `margin` times, and goes as much further than what stood out.
        cautious_error = squared_error + (margin * margin - 1) * bias * bias
        far_enough = edges[e] >= margin * edges[0] or e == len(edges) - 1
        if far_enough and cautious_error < least_cautious_error:
            cut = e
            bias_left = bias
            least_cautious_error = cautious_error

    squared_errors = np.empty(count)
    for k in range(count):
        bias = 0.0
        variance = 1.0
        for j in range(2 * k, 2 * k + 2):
            bias += z[j] * shrinkage[j] * biases[cut, j]
            variance += shrinkage[j] * biases[cut, j] * biases[cut, j]
        squared_errors[k] = variance + bias * bias
    return settled, cut, bias_left, _covering_variance(weights, squared_errors) - 1


def _range(values: Any) -> float:
    """The largest value less the smallest. It is NaN if any value is, and 0 if there are none."""
    if len(values) == 0:
        return 0.0
    low = values[0]
    high = values[0]
    for k in range(len(values)):
        x = values[k]
        if math.isnan(x):
            return float(x)
        low = min(low, x)
        high = max(high, x)
    # Python's floats overflow without the warning that numpy's would give.
    return float(high) - float(low)


def _normalize(weights: Any) -> None:
    """Turn the logs of weights into shares that add up to 1, in place."""
    largest = weights[0]
    for k in range(len(weights)):
        largest = max(largest, weights[k])
    total = 0.0
    for k in range(len(weights)):
        weights[k] = math.exp(weights[k] - largest)
        total += weights[k]
    for k in range(len(weights)):
        weights[k] /= total


def _average(weights: Any, values: Any) -> float:
    total = 0.0
    for k in range(len(weights)):
        total += weights[k] * values[k]
    return total


def _clipped_variance(weights: Any, values: Any) -> float:
    """The weighted variance, with deviations clipped at 1 so that unlikely values do not rule."""
    centre = _average(weights, values)
    mean = 0.0
    mean_square = 0.0
    for k in range(len(weights)):
        deviation = min(max(values[k] - centre, -1.0), 1.0)
        mean += weights[k] * deviation
        mean_square += weights[k] * deviation * deviation
    return mean_square - mean * mean


def _t_95(df: float) -> float:
    """Roughly the critical value of Student's t for a 95% interval."""
    return 1.96 + (2.37 + 3.4 / df) / df


def _covering_variance(weights: Any, variances: Any) -> float:
    """The variance of the normal that has the same 95% interval as a mixture of normals.

    A plain average would be ruled by its least likely members. The chance beyond x standard
    deviations is near exp(-3 (x / 1.96)²), which makes this three steps of Newton's method.
    """
    precision = 0.0
    for k in range(len(weights)):
        precision += weights[k] / variances[k]
    variance = 1 / precision
    for _ in range(3):
        chance_outside = 0.0
        slope = 0.0
        for k in range(len(weights)):
            chance = weights[k] * math.exp(-3 * variance / variances[k])
            chance_outside += chance
            slope += 3 * chance / variances[k]
        variance += (math.log(chance_outside) + 3) * chance_outside / slope
    return variance

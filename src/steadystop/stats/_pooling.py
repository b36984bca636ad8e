"""Independent streams, each analysed alone, combined into one estimate."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from steadystop.stats._cells import Floats
from steadystop.stats._fit import Fit, Problem
from steadystop.stats._interval import normal_quantile, t_quantile

FEWEST_FOR_INTERVAL = 3  # the least effective sample size
MOST_DOUBT = 2.0
TREND = 1.0  # times the interval's own normal point, so that many measures pass as often as one
FALSE_DISAGREEMENT = 0.002  # the chance, at one check, of blaming streams that agree


def members(fits: Mapping[str, Fit]) -> dict[str, Fit]:
    """The streams that count.

    A stream without a valid fit is left out only while it is young. Leaving out long ones too
    would bias the estimate, since a stream is most often invalid after a high excursion.
    """
    valid_lengths = [fit.deleted + fit.kept for fit in fits.values() if fit.problem is None]
    grown_length = float(np.median(valid_lengths)) / 2 if valid_lengths else 0
    counted = {}
    for name, fit in fits.items():
        if fit.mean is None:
            continue
        if fit.problem is None or fit.deleted + fit.kept >= grown_length:
            counted[name] = fit
    return counted


def pool(fits: Mapping[str, Fit], confidence: float) -> Fit:
    """The fit of a measure, from that of its one stream or of each of several."""
    fit = _combined(fits)
    if fit.stretches < FEWEST_FOR_INTERVAL:
        fit.refuse(Problem.CORRELATED, fit.growth)
    if fit.doubt > MOST_DOUBT:
        fit.refuse(Problem.CORRELATED, 1.5 * fit.doubt / MOST_DOUBT, tentative=True)
    if abs(fit.trend) > TREND * normal_quantile(confidence):
        fit.refuse(Problem.TREND, tentative=True)
    return fit


def _combined(fits: Mapping[str, Fit]) -> Fit:
    """The mean of all kept data.

    It is valid when the streams agree, and half of the data lie in streams that are valid alone.
    """
    if not fits:
        return Fit(Problem.SHORT)
    counted = members(fits) if len(fits) > 1 else fits
    if not counted:
        return next(iter(fits.values()))
    parts = list(counted.values())
    if len(parts) == 1:
        return parts[0]

    pooled = _weighted_mean(parts)
    _refuse_if_mostly_invalid(pooled, parts)
    if pooled.has_interval:
        culprits = _disagreeing(counted)
        if culprits:
            pooled.overrule(Problem.DISAGREE)
            pooled.culprits = culprits
    return pooled


def _weighted_mean(parts: list[Fit]) -> Fit:
    """The fit of the mean of several streams, each weighted by the length that it kept."""
    kept = sum(fit.kept for fit in parts)
    shares = np.array([fit.kept / kept for fit in parts])
    means = np.array([fit.mean for fit in parts])
    errors = shares * [fit.error for fit in parts]
    spreads = np.sqrt(shares) * [fit.spread for fit in parts]
    settled = [fit.settled for fit in parts if fit.settled is not None]
    # What cannot be pooled, such as the batch size, is that of the longest stream.
    longest = max(parts, key=lambda fit: fit.kept)
    pooled = replace(
        longest,
        problem=None,
        settled=max(settled, default=None),
        mean=float(means[0] + shares @ (means - means[0])),
        deleted=sum(fit.deleted for fit in parts),
        kept=kept,
        error=math.hypot(*errors),
        spread=math.hypot(*spreads),
        batches=sum(fit.batches or 0 for fit in parts) or None,
    )
    if pooled.error > 0:
        _pool_uncertainty(pooled, parts, shares, errors / pooled.error)
    return pooled


def _pool_uncertainty(pooled: Fit, parts: list[Fit], shares: Floats, error_shares: Floats) -> None:
    """Set all that the interval depends on besides the standard error."""
    pooled.df = 1 / float(error_shares**4 @ [1 / fit.df for fit in parts])  # Satterthwaite
    pooled.trend = float(error_shares @ [fit.trend for fit in parts])
    pooled.stretches = sum(fit.stretches for fit in parts)
    pooled.widening = float(shares**2 @ [fit.widening for fit in parts])

    # Streams start alike, so their biases add up. What is unsure about them is each one's own.
    pooled.bias = float(shares @ [fit.bias for fit in parts])
    allowances = shares * [fit.allowance for fit in parts]
    pooled.allowance = math.hypot(pooled.bias, *allowances)

    # More streams lessen the margins for a stop more slowly than length does, since each has its
    # own start.
    margin_weights = shares**1.5
    pooled.caution = float(margin_weights @ [fit.caution for fit in parts])
    pooled.doubt = float(margin_weights @ [fit.doubt for fit in parts])


def _refuse_if_mostly_invalid(pooled: Fit, parts: list[Fit]) -> None:
    """If most data lie in streams with a problem, take over that of the longest of them."""
    invalid = [fit for fit in parts if fit.problem]
    without_interval = [fit for fit in invalid if not fit.tentative]
    if sum(fit.kept for fit in without_interval) > pooled.kept / 2:
        blamed = without_interval
    elif sum(fit.kept for fit in invalid) > pooled.kept / 2:
        blamed = invalid
    else:
        return
    longest = max(blamed, key=lambda fit: fit.kept)
    pooled.refuse(longest.problem or Problem.SHORT, longest.growth, tentative=longest.tentative)
    pooled.place = longest.place


def _widened_error(fit: Fit) -> float:
    return fit.error * (1 + fit.widening)


@np.errstate(over="ignore", invalid="ignore")  # streams may differ by any factor
def _disagreeing(fits: Mapping[str, Fit]) -> tuple[str, ...]:
    """Take out the stream farthest from the others until the rest agree. Gives those taken out."""
    valid = [fit for fit in fits.values() if fit.has_interval]
    if not valid:
        return ()
    df = sum(fit.df for fit in valid) / math.sqrt(len(valid))
    limit = t_quantile(df, 1 - FALSE_DISAGREEMENT / len(fits))

    names = list(fits)
    kept = np.array([fit.kept for fit in fits.values()], float)
    means = np.array([fit.mean for fit in fits.values()], float)
    means -= np.median(means)

    # A stream that drifts has a huge error of its own, behind which it must not hide. So each
    # error is held between one and three times what is typical for its length.
    typical = float(np.median([_widened_error(fit) * math.sqrt(fit.kept) for fit in valid]))
    own_errors = np.array([_widened_error(fit) / typical for fit in fits.values()])
    variances = np.clip(own_errors**2, 1 / kept, 9 / kept)

    culprits: list[str] = []
    while len(names) > 1:
        others_kept = kept.sum() - kept
        others_means = (kept @ means - kept * means) / others_kept
        others_variances = (kept**2 @ variances - kept**2 * variances) / others_kept**2
        gaps = (means - others_means) / typical
        scores = np.abs(gaps) / np.sqrt(variances + others_variances)
        worst = int(np.argmax(scores))
        if scores[worst] <= limit:
            break
        if len(names) == 2:  # nothing says which of the two is wrong
            return (*culprits, *names)
        culprits.append(names.pop(worst))
        kept = np.delete(kept, worst)
        means = np.delete(means, worst)
        variances = np.delete(variances, worst)
    return tuple(culprits)

"""Finding a change of steady state."""

import math
from typing import NamedTuple

import numpy as np

from steadystop.stats import _loops
from steadystop.stats._batching import batch_means, first_batches, standardized
from steadystop.stats._cells import Cells, Floats
from steadystop.stats._procedure import Procedure
from steadystop.stats._spectrum import lowest_power

MOST_DOUBT = 0.7  # a queue's first half must be long, or an ordinary excursion seems new
SPLIT = 5.0  # standard errors between the means before and after
# The same for the quick screen, whose standard error is rough. It is half of the split at which
# the Page-Hinkley detector begins to go off.
SUSPECT = 3.5
FEWEST_TO_SEARCH = 64  # cells
FEWEST_TO_SCREEN = 256  # a quarter of fewer says too little of the noise

# These three are in standard deviations of a batch mean.
CLIP = 3.0  # so that one huge excursion of a queue counts no more than any high batch
SLACK = 0.5  # the shift that the Page-Hinkley detector ignores
ALARM = 25.0  # the sum of the shifts beyond that at which it goes off


class Search(NamedTuple):
    """What a search for a change has found."""

    at: float | None = None  # about where the mean changed, if it did
    too_short: bool = False  # the run must grow much longer before a search can find anything


def find_change(series: Cells) -> Search:
    """Search for a change of the mean.

    The first half of the series says what is usual, and how large batches must be to be nearly
    independent. So nothing is kept between calls, and a change is found while it is recent.
    """
    if len(series) < FEWEST_TO_SEARCH:
        return Search()
    if len(series) >= FEWEST_TO_SCREEN and _plainly_steady(series.means):
        return Search()
    return _search(series)


def _plainly_steady(means: Floats) -> bool:
    """Whether no split of the cells comes near to an alarm. This is far cheaper than the search.

    The search deletes at most the first quarter as warm-up, so this looks for a split after that.
    """
    quarter = len(means) // 4
    half = len(means) // 2
    y, _ = standardized(means[None])
    batches, size = first_batches(y[:, quarter:])
    largest_split: float = _loops.largest_split(batches[0]) * math.sqrt(size)

    # Too large a variance would hide a change, so take the smaller of two. A warm-up inflates that
    # of the first half, and one outlier or a long period may inflate that of the second quarter.
    first_half = _long_run_variance(y[:, :half])
    second_quarter = _long_run_variance(y[:, quarter:half])
    return largest_split < SUSPECT * math.sqrt(min(first_half, second_quarter))


def _long_run_variance(row: Floats) -> float:
    """Roughly the variance of the mean of one row of cells, times their number.

    It is the mean power of the lowest 24 cosine coefficients. A period or negative autocorrelation
    makes that too large, so it is held to a little more than the mean power of the lowest 8.
    """
    batches, size = first_batches(row)
    power = lowest_power(batches, 24)[0].tolist()
    variance_of_mean = min(sum(power) / 24, 1.5 * sum(power[:8]) / 8)
    return float(variance_of_mean * batches.shape[1] * size)


def _search(series: Cells) -> Search:
    """The full search, against a fit of the first half."""
    usual = Procedure().fit(series.head(len(series) // 2))
    if usual.problem or usual.doubt > MOST_DOUBT or usual.mean is None or not usual.batch_size:
        return Search(too_short=usual.doubt > 2 * MOST_DOUBT)

    # A first half that happened to be quiet makes the rest look new, as it would make a stop early.
    # So its error is taken with the margin for a stop.
    error = usual.half_width(0.95, stop=True) / 1.96
    batch_deviation = error * math.sqrt(usual.kept / usual.batch_size)
    kept = usual.kept_of(series)
    with np.errstate(over="ignore"):
        y = (kept.means - usual.mean) / batch_deviation
    y = np.clip(y, -1e100, 1e100)

    size = round(usual.batch_size / series.size)
    batches = np.clip(batch_means(y, size), -CLIP, CLIP)
    # The split test comes first as it is cheap, and spares most runs the import of river.
    if _splits(batches).max() < SPLIT or not _page_hinkley(batches):
        return Search()

    cell_limit = CLIP * math.sqrt(size)
    cells_before = int(_splits(np.clip(y, -cell_limit, cell_limit)).argmax()) + 1
    return Search(kept.start + cells_before * kept.size)


@np.errstate(all="ignore")
def suspects(means: Floats) -> list[int]:
    """The rows of cells in which `find_change` may find something; a quick look at all at once."""
    size = max(means.shape[1] // 64, 1)
    count = means.shape[1] // size
    if count < 32:
        return []
    # From here on there is a column for each series.
    batches = means.T[-count * size :].reshape(count, size, -1).sum(1)
    sums = (batches - batches.mean(0)).cumsum(0)[:-1]
    splits = np.abs(sums) * _split_weights(count)[:, None]

    # A warm-up inflates the deviation of the first half, but not that of the second quarter.
    first_half = batches[: count // 2].std(0)
    second_quarter = batches[count // 4 : count // 2].std(0)
    deviation = np.minimum(first_half, second_quarter * 2)
    return [int(i) for i in np.flatnonzero(splits.max(0) > SPLIT * deviation)]


def _splits(y: Floats) -> Floats:
    """After each value, the difference between the means on either side.

    It is in standard errors if the values are independent, with a variance of 1.
    """
    sums = np.cumsum(y - y.mean())[:-1]
    return np.asarray(np.abs(sums) * _split_weights(len(y)))


def _split_weights(count: int) -> Floats:
    """One over the standard deviation of each partial sum of so many centred values."""
    before = np.arange(1, count)
    after = count - before
    return np.asarray(np.sqrt(count / (before * after)))


def _page_hinkley(batches: Floats) -> bool:
    from river.drift import PageHinkley

    detector = PageHinkley(min_instances=16, delta=SLACK, threshold=ALARM, alpha=1)
    for batch in batches.tolist():
        detector.update(batch)
        if detector.drift_detected:
            return True
    return False

"""Finding a change of steady state."""

import math

import numpy as np

from steadystop.stats._batching import batch_means
from steadystop.stats._cells import Cells, Floats
from steadystop.stats._procedure import Procedure

MOST_DOUBT = 0.7  # a queue's first half must be long, or an ordinary excursion seems new
SPLIT = 5.0  # standard errors between the means before and after

# These three are in standard deviations of a batch mean.
CLIP = 3.0  # so that one huge excursion of a queue counts no more than any high batch
SLACK = 0.5  # the shift that the Page-Hinkley detector ignores
ALARM = 25.0  # the sum of the shifts beyond that at which it goes off


def find_change(series: Cells) -> float | None:
    """About where the mean changed, if it did.

    The first half of the series says what is usual, and how large batches must be to be nearly
    independent. So nothing is kept between calls, and a change is found while it is recent.
    """
    half = len(series) // 2
    if half < 32:
        return None
    usual = Procedure().fit(series.head(half))
    if usual.problem or usual.doubt > MOST_DOUBT or usual.mean is None or not usual.batch_size:
        return None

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
        return None

    cell_limit = CLIP * math.sqrt(size)
    cells_before = int(_splits(np.clip(y, -cell_limit, cell_limit)).argmax()) + 1
    return kept.start + cells_before * kept.size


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

"""Signs that a series is not the steady noise that the analysis assumes. Each takes one series."""

from itertools import pairwise

import numpy as np

from steadystop.stats._batching import batch_means, centred, first_batches
from steadystop.stats._cells import Cells, Floats
from steadystop.stats._spectrum import noise
from steadystop.stats._warmup import CLEAR

HEAVIEST_TAIL = 1.7  # a tail index under 2 means an infinite variance
ONE_WAY = 0.85  # Spearman's correlation with time
FLAT = 0.005  # of the whole range: the most that a series which has levelled off still moves


def constant_from(cells: Cells) -> int | None:
    """The cell from which the series is constant, if for far longer than ever before."""
    if cells.spreads[-1] != 0 or cells.means[-1] != cells.means[-8]:
        return None
    varies = (cells.spreads[1:] != 0) | (cells.means[1:] != cells.means[:-1])
    spell_starts = np.flatnonzero(varies) + 1
    spell_lengths = np.diff(spell_starts, prepend=0, append=len(cells))
    earlier = spell_lengths[:-1]
    last = int(spell_lengths[-1])
    if len(earlier) and last < max(8, 4 * earlier.max()):
        return None
    return len(cells) - last


def flat_from(y: Floats, end: int) -> int | None:
    """The cell from which a series with no noise has levelled off, as a solver's output does.

    `y` is in units of its range, ends at 0, and is constant from `end` on. Before that it must
    close in from one side, or in swings that die away.
    """
    if end < 8:
        return None
    tail = y[min(len(y) * 3 // 4, end - 2) :]
    if np.abs(tail).max() > FLAT:
        return None

    approach = y[end // 2 : end]
    steps = np.diff(approach)
    if not steps.any():
        return None
    if steps.min() < 0 < steps.max():
        swings = [np.ptp(part) for part in np.array_split(approach, 4)]
        dying_away = all(earlier > 1.5 * later for earlier, later in pairwise(swings))
        if not dying_away:
            return None
    last_far = np.flatnonzero(np.abs(y) > FLAT)[-1]
    return int(last_far) + 1


def step_at(y: Floats) -> int | None:
    """The first cell at a new level, if one step explains the series and no smooth curve does."""
    count = len(y)
    deviations = centred(y)

    # Compare the sum of squares that the best step explains with what a parabola explains.
    lengths = np.arange(1.0, count)
    gains = deviations.cumsum()[:-1] ** 2 * count / (lengths * (count - lengths))
    step = int(gains.argmax()) + 1
    step_gain = gains[step - 1]
    smooth_gain = _explained_by_parabola(deviations)
    if not (step_gain > smooth_gain and 4 <= step <= count - 4):
        return None

    # A few huge values move the mean, but only a new level moves the median too.
    before = y[:step]
    after = y[step:]
    median_shift = np.median(after) - np.median(before)
    mean_shift = after.mean() - before.mean()
    if median_shift / mean_shift < 0.5:
        return None

    residuals = np.append(centred(before), centred(after))
    batches, size = first_batches(residuals[None])
    batch_count = batches.shape[1]
    (found,) = noise(batches, [batch_count])
    long_run_variance = found.variance * (batch_count * size)
    clear = CLEAR * (1 + 4 / found.df)
    beats_noise = step_gain > long_run_variance * clear**2
    beats_parabola = step_gain - smooth_gain > 4 * long_run_variance
    return step if beats_noise and beats_parabola else None


def _explained_by_parabola(deviations: Floats) -> float:
    """The sum of squares that a quadratic in time explains of a centred series."""
    line = centred(np.arange(float(len(deviations))))
    curve = centred(line * line)
    by_line = (deviations @ line) ** 2 / (line @ line)
    by_curve = (deviations @ curve) ** 2 / (curve @ curve)
    return float(by_line + by_curve)


def one_way(y: Floats) -> bool:
    """Whether the ranks follow time. Unlike a slope, this sees growth that is far from a line."""
    batches = batch_means(y, max(len(y) // 64, 1))
    ordered = np.sort(batches)
    # Ties share their mean rank.
    ranks = (ordered.searchsorted(batches) + ordered.searchsorted(batches, "right")) / 2
    line = centred(np.arange(float(len(batches))))
    return bool(abs(ranks @ line) > ONE_WAY * (line @ line))


def heavy_tail(deviations: Floats) -> bool:
    """Whether Hill's estimate of the tail index is too low, by more than its standard error."""
    sizes = np.sort(np.abs(deviations - np.median(deviations)))
    tail_count = round(len(deviations) ** 0.5)
    # Among zeros, even the smallest of a few rare events would be taken for part of a tail.
    if not sizes[-4 * tail_count] > 1e-12:
        return False
    threshold = sizes[-tail_count - 1]
    inverse_index = np.log(sizes[-tail_count:] / threshold).mean()
    relative_error = tail_count**-0.5
    return bool(1 + relative_error < HEAVIEST_TAIL * inverse_index)

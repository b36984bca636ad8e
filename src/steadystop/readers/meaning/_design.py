"""Evidence that a column changes as the factor of a design does, and not as a measure."""

import math
from collections import Counter
from itertools import permutations

import numpy as np

from steadystop.readers._block import Floats, Ints
from steadystop.readers.table._columns import ColumnSelection

_OFTEN = 8


class Design:
    """A sample of one column, with the place, run, `by` group, step and measures of each row."""

    def __init__(self, sample: Floats, selection: ColumnSelection) -> None:
        self._selection = selection
        sample = sample[:, np.isfinite(sample[0])]
        self._codes, self._index, self._runs, self._groups, self._steps = sample[:5]
        self.measures = sample[5:]
        self.levels = list(dict.fromkeys(self._codes.tolist()))  # in the order of the rows
        place = {code: at for at, code in enumerate(self.levels)}
        self._level = np.array([place[code] for code in self._codes.tolist()], np.int64)

    def follows_by(self) -> bool:
        """Whether the groups that the user asked for keep its values apart already."""
        return _follows(self._level, self._groups)

    def is_mostly_distinct(self) -> bool:
        return 2 * len(self.levels) > len(self._level)

    def is_exact(self) -> bool:
        """Whether it changes only with the runs, or is crossed with the steps or the runs."""
        if _follows(self._level, self._runs) and 3 * len(set(self._runs.tolist())) <= len(
            self._runs
        ):
            label = self._selection.label
            if label is None or "run" in self._selection.names[label].casefold():
                return True  # a sweep numbers its runs across its settings
            # What each replication has of its own, as a chain has a step size, is no setting.
            return not _follows(self._runs, self._level)
        if self._numbers_the_rows():
            return False
        return self._is_crossed(self._steps) or self._is_crossed(np.zeros(len(self._steps)))

    def is_long_format(self) -> bool:
        return not self._numbers_the_rows() and self._is_crossed(self._steps)

    def _numbers_the_rows(self) -> bool:
        """Whether it counts within a run, as a day or a customer does."""
        unclocked = not self._selection.counts.is_named
        return bool(unclocked and np.mean(np.diff(self._codes) == 1) >= 0.6)

    def _is_crossed(self, steps: Floats) -> bool:
        """Whether each step of a run has several rows, with each value once."""
        cells = list(zip(self._runs.tolist(), steps.tolist(), strict=True))
        sizes = list(Counter(cells).values())
        if len(sizes) < 4 or sizes.count(len(self.levels)) < 0.75 * len(sizes):
            return False
        return len(set(zip(cells, self._level.tolist(), strict=True))) == len(cells)

    def is_patterned(self) -> bool:
        """Whether the values come as loops give them: each in one block, in turn, or in batches."""
        count = len(self.levels)
        starts = np.flatnonzero(np.diff(self._level, prepend=-1))
        order = self._level[starts]
        if len(order) == count:
            return bool(np.bincount(self._level).min() >= _OFTEN)
        lengths = np.diff(self._index[starts]).astype(int)
        in_turn = np.ptp(lengths) == 0 and np.array_equal(order[count:], order[:-count])
        in_batches = len(lengths) > 2 and np.gcd.reduce(lengths) >= 5
        return bool((in_turn or in_batches) and len(self._level) >= 2 * _OFTEN)

    def is_balanced(self, rows: int) -> bool:
        """Whether these rows are one block for each value, all of one length."""
        if self._selection.label is not None:  # the runs tell
            return False
        if len(self.levels) > _OFTEN and (np.diff(self.levels) == 1).all():  # it counts periods
            return False
        starts = np.flatnonzero(np.diff(self._level, prepend=-1))
        lengths = np.diff(self._index[starts], append=rows)
        return bool(len(starts) == len(self.levels) and lengths.max() == lengths.min() >= _OFTEN)

    def counter_goes_on(self) -> bool:
        """Whether a counter runs through all the rows, which are then the stages of one run."""
        moves = np.diff(self._steps)
        return bool((moves >= 0).all() and np.count_nonzero(moves) >= len(self.levels))

    def is_nested(self, values: Floats, words: list[str]) -> bool:
        """Whether, of the kinds of line that have a measure, one concludes runs of another.

        It then never comes twice in a row, or says the other's words and more.
        """
        level = self._level[np.isfinite(values)]
        counts = np.bincount(level)
        for inner, outer in permutations(np.flatnonzero(counts >= _OFTEN), 2):
            is_outer = level[np.isin(level, [inner, outer])] == outer
            alone = not (is_outer[1:] & is_outer[:-1]).any()
            if alone and counts[inner] > 1.5 * counts[outer]:
                return True
            if set(words[inner].split()) < set(words[outer].split()):
                return True
        return False

    def differs(self, values: Floats) -> bool:
        """Whether more of the variance lies between the levels than chance would put there."""
        good = np.isfinite(values)
        level = self._level[good]
        values = _less_means(values[good], self._groups[good])
        count = np.count_nonzero(np.bincount(level))
        if count < 2 or len(values) <= count:
            return False
        residuals = _less_means(values, level)
        total = float(values @ values)
        within = float(residuals @ residuals)
        variance = within / (len(values) - count)
        # Neighbours that are alike, as in a first-order autoregression, count for fewer.
        # That is judged on the whole variance, so that a trend is not taken for steps.
        jumps = np.diff(values)[np.diff(level) == 0]
        roughness = float(jumps @ jumps) / max(len(jumps), 1) or math.inf
        inefficiency = max(4 * total / len(values) / roughness - 1, 1)
        chance = (1 + 6 / math.sqrt(count - 1)) * (count - 1) * variance * inefficiency
        return bool(total - within > chance and within < (1 - 1e-9) * total)


def _follows(values: Floats | Ints, keys: Floats | Ints) -> bool:
    """Whether each key comes with only one value."""
    pairs = set(zip(keys.tolist(), values.tolist(), strict=True))
    return len(pairs) == len(set(keys.tolist()))


def _less_means(values: Floats, keys: Floats | Ints) -> Floats:
    key = np.unique(keys, return_inverse=True)[1]
    centred: Floats = values - (np.bincount(key, values) / np.bincount(key))[key]
    return centred

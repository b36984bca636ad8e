"""Streams that repeat another, as copies of a simulation do that were given one seed."""

from collections.abc import Iterator, Mapping

import numpy as np

from steadystop.stats._cells import Cells, Floats
from steadystop.stats._sketch import Sketch

_TELLING = 32  # changes from cell to cell, which independent streams would not share
_SKETCHES = 64  # the most that are compared pair by pair


@np.errstate(over="ignore", invalid="ignore")
def copies(streams: Mapping[str, Cells]) -> dict[str, str]:
    """Each stream that is the beginning of another, or all of it, with that other."""
    longest_first = sorted(streams, key=lambda name: -streams[name].length)
    sizes = dict.fromkeys(streams[name].size for name in longest_first)
    originals: dict[str, str] = {}
    for size in sizes:
        series = {}
        for name in longest_first:
            if name in originals:
                continue
            means = _coarsened(streams[name], size)
            if np.count_nonzero(np.diff(means)) >= _TELLING:
                series[name] = means

        comparison = _Comparison(series)
        for name in series:
            if name in originals or streams[name].size != size:
                continue
            for copy in comparison.beginnings_of(name):
                originals.setdefault(copy, name)
    return originals


class _Comparison:
    """Series of equal cells, the longest first.

    A weighted sum up to the end of each rules out nearly all pairs at once.
    """

    def __init__(self, series: Mapping[str, Floats]) -> None:
        self._series = series
        self._names = list(series)
        self._places = {name: place for place, name in enumerate(series)}
        self._sums = {name: np.cumsum(x * np.sin(np.arange(len(x)))) for name, x in series.items()}
        self._ends = np.array([len(x) - 1 for x in series.values()], int)
        self._totals = np.array([sums[-1] for sums in self._sums.values()])

    def beginnings_of(self, name: str) -> Iterator[str]:
        """The later series that equal this one as far as they go, but for rounding."""
        x = self._series[name]
        rounding = 1e-13 * np.abs(x).max()
        sums_at_ends = self._sums[name][np.minimum(self._ends, len(x) - 1)]
        candidates = np.abs(sums_at_ends - self._totals) <= len(x) * rounding
        candidates[: self._places[name] + 1] = False
        for place in np.flatnonzero(candidates):
            other = self._names[place]
            y = self._series[other][: len(x)]
            tolerance = min(rounding, 1e-3 * np.ptp(y))
            if np.abs(y - x[: len(y)]).max() <= tolerance:
                yield other


def _coarsened(cells: Cells, size: float) -> Floats:
    """The means of cells of that size, or none if its own do not add up to them."""
    ratio = size / cells.size if cells.size else 0.0
    if not 1 <= ratio <= len(cells) or ratio != round(ratio):
        return np.empty(0)
    merged = round(ratio)
    count = len(cells) // merged
    means: Floats = cells.means[: count * merged].reshape(count, merged).mean(axis=1)
    return means


def sketch_copies(streams: Mapping[str, Sketch]) -> dict[str, str]:
    """The same as `copies`, for sketches whose cells are of different sizes."""
    longest_first = sorted(streams, key=lambda name: -streams[name].n)[:_SKETCHES]
    originals: dict[str, str] = {}
    for place, name in enumerate(longest_first):
        if name in originals:
            continue
        for other in longest_first[place + 1 :]:
            if _begins_with(streams[name], streams[other]):
                originals.setdefault(other, name)
    return originals


def _begins_with(long: Sketch, short: Sketch) -> bool:
    """Whether the first cells of one sketch were merged from those of another.

    Merging only drops values, so each that the long one kept must be in the short one too.
    """
    ratio = int(long.size // short.size)
    if ratio <= 1:
        return False
    count = min(len(short) // ratio, 8)
    values = long.values[:count]
    used = long.weights[:count] > 0

    # Independent streams may well share whole numbers, so only fractions are evidence.
    kept = values[used]
    fractions = kept[kept % 1 != 0]
    if len(np.unique(fractions)) < _TELLING:
        return False
    before_merging = short.values[: count * ratio].reshape(count, -1)
    return all(np.isin(values[i][used[i]], before_merging[i]).all() for i in range(count))

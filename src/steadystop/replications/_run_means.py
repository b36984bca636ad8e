"""A sample from an input that holds several replications, or one independent value a row."""

import math
from array import array
from dataclasses import replace
from hashlib import blake2b

import numpy as np

from steadystop._errors import InputError
from steadystop.inputs._batch import Batch, series_batch
from steadystop.inputs._observations import Position
from steadystop.measures._chunk import Chunk, Piece
from steadystop.measures._estimate import Sample
from steadystop.measures.kinds import kind_of
from steadystop.replications._terms import within_run
from steadystop.settings._measure import Measure, given_warmup, needs_times, series_of
from steadystop.stats._cells import Floats

MAX_VALUES = 20_000_000
_DIGESTED = 100_000
_TELLING = 64  # bits in which two runs must agree to be taken for copies


class _RunSums:
    """The moments of each term in one run, after the warm-up. Terms are the rows of an array."""

    def __init__(self, first: Floats, time: float, warmup: float) -> None:
        self.reference = first  # sums are taken about it, so that a large level costs no digits
        self.start = time + warmup  # the end of the warm-up, as a count or a time
        self.seen = 0
        self.weight = 0.0
        self.total = np.zeros(len(first))
        self.squares = np.zeros(len(first))
        self.time = time
        self.level = 0.0
        self.digest = blake2b()  # of its first values, in their order
        self.surprise = 0  # about how many bits of them are not foreseeable
        self.latest = math.nan

    def after_warmup(self, terms: Floats) -> Floats:
        return terms[:, max(int(self.start) - self.seen, 0) :]

    @np.errstate(over="ignore", invalid="ignore")
    def add(self, terms: Floats, times: Floats | None) -> None:
        if times is None:
            shifts = self.after_warmup(terms) - self.reference[:, None]
            self.total += shifts.sum(1)
            self.squares += (shifts * shifts).sum(1)
            self.weight += shifts.shape[1]
        else:
            spans = np.diff(np.maximum([self.time, *times], self.start))
            levels = np.concatenate([[self.level], terms[0] - self.reference[0]])
            self.total += float(spans @ levels[:-1])
            self.weight += float(spans.sum())
            self.time = times[-1]
            self.level = levels[-1]
        self._remember(terms[:, : max(_DIGESTED - self.seen, 0)])
        self.seen += terms.shape[1]

    def means(self) -> Floats:
        return self.reference + self.total / self.weight

    @np.errstate(over="ignore", invalid="ignore")
    def spreads(self) -> Floats:
        variances = self.squares / self.weight - (self.total / self.weight) ** 2
        return np.sqrt(np.maximum(variances, 0))

    def _remember(self, terms: Floats) -> None:
        if not terms.size:
            return
        self.digest.update(terms.T.tobytes())
        values = terms.sum(0)
        new = values[np.diff(values, prepend=self.latest) != 0]
        self.surprise += len(new) + 3 * int(np.count_nonzero(new % 1))
        self.latest = float(values[-1])


class RunMeans:
    """One measure's mean of each term in each run, time-weighted if the measure is.

    With `keep`, an input that turns out to be a single run gives its rows instead.
    """

    def __init__(self, name: str, measure: Measure, keep: bool) -> None:
        if needs_times(measure) and not measure.time_weighted:
            raise InputError(f"{name!r}: replications have no rate; divide by a mean of times.")
        self.measure = measure
        self.warmup = given_warmup(measure)
        self._kind = kind_of(measure if measure.weights else within_run(measure))
        self._series = series_of(name, measure)
        self._sums: dict[int, _RunSums] = {}
        self._rows: dict[int, int] = {}  # by run, gaps included
        self._kept = array("d") if keep else None  # grows in place

    def add(self, run: int, batch: Batch) -> None:
        chunk = Chunk(self._kind, batch, self._series, Position(self._rows.get(run, 0)))
        self._rows[run] = self._rows.get(run, 0) + chunk.length
        piece = chunk.take()
        if len(self._rows) > 1 or piece.times is not None:
            self._kept = None
        if piece.n:
            self._add(run, piece)

    @property
    def is_empty(self) -> bool:
        return not self._sums

    @property
    def averaged(self) -> bool:
        """Whether any replication is the mean of several rows."""
        return not self._kept and any(sums.seen > 1 for sums in self._sums.values())

    def copies(self) -> dict[int, int]:
        """Each run that repeats an earlier one in more than chance could, with that one."""
        firsts: dict[tuple[int, bytes], int] = {}
        copies = {}
        for run, sums in self._sums.items():
            if sums.surprise >= _TELLING:
                first = firsts.setdefault((sums.seen, sums.digest.digest()), run)
                if first != run:
                    copies[run] = first
        return copies

    def sample(self, most: int | None) -> Sample:
        """The first `most`. Omitted are gaps among single rows, or runs that are all gaps."""
        if self.measure.weights and self.averaged and within_run(self.measure) != self.measure:
            raise InputError(
                "with weights, a probability needs one row for each replication; to pool longer "
                "runs as series, leave out --independent and --replication-column."
            )
        found = (self._of_rows() if self._kept else self._of_runs()).head(most)
        if self._kind.measure == self.measure:
            return found
        kind = kind_of(replace(self.measure, time_weighted=False, warmup=0))
        chunk = Chunk(kind, series_batch("", found.values), [""], Position())
        return chunk.sample()._replace(omitted=found.omitted)

    def _add(self, run: int, piece: Piece) -> None:
        terms = np.array(piece.terms)
        if run not in self._sums:
            time = 0.0 if piece.times is None else float(piece.times[0])
            self._sums[run] = _RunSums(terms[:, 0].copy(), time, self.warmup)
        sums = self._sums[run]
        if self._kept is not None:
            if sums.seen + piece.n > MAX_VALUES:
                raise InputError(
                    f"more than {MAX_VALUES:,} independent values, which is the limit."
                )
            self._kept.frombytes(sums.after_warmup(terms).T.tobytes())
        sums.add(terms, piece.times)

    def _of_rows(self) -> Sample:
        assert self._kept is not None
        ((run, sums),) = self._sums.items()
        terms = np.frombuffer(self._kept).reshape(-1, len(sums.reference))
        return Sample(terms, terms[:, 0], omitted=self._rows[run] - sums.seen)

    def _of_runs(self) -> Sample:
        short = sum(not sums.weight for sums in self._sums.values())
        if short:
            raise InputError(
                f"{short} of {len(self._sums)} replications have nothing left after a warm-up "
                f"of {self.warmup:g}."
            )
        copies = self.copies()
        distinct = [sums for run, sums in self._sums.items() if run not in copies]
        omitted = len(self._rows) - len(self._sums)
        terms = np.array([sums.means() for sums in distinct])
        if self.measure.weights:  # a run counts by the sum of its rows' weights
            terms *= [[sums.weight] for sums in distinct]
        return Sample(terms, terms[:, 0], np.array([sums.spreads() for sums in distinct]), omitted)

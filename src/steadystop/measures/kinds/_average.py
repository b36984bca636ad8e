"""The kinds whose estimate is the average of one term, over rows or over time."""

from collections.abc import Mapping, Sequence
from typing import Any

from steadystop.measures._accumulator import Accumulator, MeanAccumulator, TimeAccumulator
from steadystop.measures._chains import ChainCells, fit_chains
from steadystop.measures._estimate import Sample, SampleEstimate, SeriesEstimate, Streams
from steadystop.measures._intervals import mean_of_fit, mean_of_values
from steadystop.measures.kinds._kind import Job, Kind
from steadystop.settings._measure import Measure, as_mean
from steadystop.stats._cells import Cells
from steadystop.stats._fit import Fit
from steadystop.stats._independent import moments
from steadystop.stats._pooling import pool

TIME_NOTE = "Batches of time-weighted measures were equal spans of simulated time."


class Average(Kind):
    """A subclass gives `fits`, `description` and `terms`."""

    def accumulator(self) -> tuple[type[Accumulator], tuple[Any, ...]]:
        return TimeAccumulator if self.measure.time_weighted else MeanAccumulator, ()

    def cells(self, summary: Cells) -> Cells:
        return summary

    def of_streams(self, streams: Streams, confidence: float) -> SeriesEstimate:
        return self.of_many([Job(self, streams, confidence)])[0]

    @classmethod
    def of_many(cls, jobs: Sequence[Job]) -> list[SeriesEstimate]:
        """All their streams are fitted together, which costs far less than one at a time."""
        procedure = jobs[0].kind.procedure
        plain = [job for job in jobs if not _has_chains(job.streams)]
        fits = iter(procedure.fit_all([cells for job in plain for cells in job.streams.values()]))
        found = []
        for kind, streams, confidence in jobs:
            assert isinstance(kind, Average)
            if _has_chains(streams):
                fit = fit_chains(procedure, streams[""], confidence)
                chains = streams[""].draws.shape[1]
            else:
                fit = pool({name: next(fits) for name in streams}, confidence)
                chains = 1
            estimate = kind.of_fit(fit, streams, confidence)
            found.append(estimate._replace(chains=chains, rough_error=2 * fit.error))
        return found

    def of_fit(self, fit: Fit, streams: Mapping[str, Cells], confidence: float) -> SeriesEstimate:
        return mean_of_fit(fit, streams, confidence)

    def of_sample(self, sample: Sample, confidence: float, guarded: bool) -> SampleEstimate:
        return mean_of_values(sample.terms[:, 0], self.measure, confidence, guarded)

    def skewness(self, sample: Sample) -> float:
        return moments(sample.terms[:, 0]).skew

    def paired(self, antithetic: bool) -> Measure:
        return as_mean(self.measure)


def _has_chains(streams: Streams) -> bool:
    return isinstance(streams.get(""), ChainCells)

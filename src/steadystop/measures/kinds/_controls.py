"""Control variates: a mean, less the part that the luck of series with known means explains."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from steadystop._errors import InputError
from steadystop.measures import _wording as words
from steadystop.measures._accumulator import Accumulator
from steadystop.measures._estimate import Sample, SampleEstimate, SeriesEstimate, Streams
from steadystop.measures._intervals import mean_of_fit, mean_of_values
from steadystop.measures._regression import centred_batches, regress
from steadystop.measures._rows import RowAccumulator
from steadystop.measures.kinds._kind import Description, Kind, Row
from steadystop.settings._measure import Measure
from steadystop.stats import _independent as stats
from steadystop.stats._cells import Cells, Floats, RowCells
from steadystop.stats._fit import Fit, Problem
from steadystop.stats._pooling import pool

SURE = 1 - 1e-4  # that a stated mean is wrong; it is tested at every check
_NOTE = (
    "Control variates were applied by regression, with coefficients that were shrunk towards "
    "zero, and the interval was widened for their estimation."
)


class Controlled(Kind):
    """Its terms are the series itself, and then each control."""

    @staticmethod
    def fits(measure: Measure) -> bool:
        return measure.controls is not None

    @property
    def stated(self) -> Mapping[str, float]:
        assert self.measure.controls is not None
        return self.measure.controls

    @property
    def description(self) -> Description:
        batched = "the controlled series"
        return Description("mean", batched=batched, series_note=_NOTE, sample_note=_NOTE)

    def terms(self, row: Row) -> list[Any]:
        return list(row.values)

    def accumulator(self) -> tuple[type[Accumulator], tuple[Any, ...]]:
        return RowAccumulator, (1 + len(self.stated),)

    def cells(self, summary: RowCells) -> Cells:
        return summary.column(0)

    def of_streams(self, streams: Streams, confidence: float) -> SeriesEstimate:
        own = {name: rows.column(0) for name, rows in streams.items()}
        starts = dict(zip(own, self.procedure.fit_all(list(own.values())), strict=True))
        plain = mean_of_fit(pool(starts, confidence), own, confidence)
        # The controls might explain away what sets the streams apart.
        if not (plain.error and plain.fit.batches) or plain.fit.problem is Problem.DISAGREE:
            return plain
        kept = {name: starts[name].kept_of(rows) for name, rows in streams.items() if len(rows)}
        trusted, remark = self._trusted(self._control_intervals(kept, confidence))
        # Only long batches have felt a control's whole effect.
        count = min(max(plain.fit.batches // 2, 24), 128)
        slopes, wider = regress(centred_batches(list(kept.values()), count), trusted)
        if not slopes.any():
            return plain._replace(afterword=remark + words.saving("Controls", 1))
        batched = {name: self._adjusted_cells(rows, slopes) for name, rows in kept.items()}
        fits = self.fit_kept(batched)
        for name, fit in fits.items():
            fit.inherit(starts[name])
            fit.error *= wider
            _as_wary(fit, starts[name])
        fit = pool(fits, confidence)
        remark += words.saving("Controls", (fit.error / plain.error) ** 2)
        return mean_of_fit(fit, batched, confidence)._replace(afterword=remark)

    def of_sample(self, sample: Sample, confidence: float, guarded: bool) -> SampleEstimate:
        controlled, remark = self._controlled(sample.terms)
        found = mean_of_values(controlled, self.measure, confidence, guarded)
        plain_sd = stats.moments(sample.terms[:, 0]).sd
        if found.error is None or not plain_sd:
            return found
        share = (found.error / plain_sd) ** 2 * sample.n
        return found._replace(afterword=remark + words.saving("Controls", share))

    def skewness(self, sample: Sample) -> float:
        """Controls explain a sample that lacks its long tail too well, so the output's counts."""
        controlled = stats.moments(np.nan_to_num(self.drawn(sample))).skew
        return max(controlled, stats.moments(sample.terms[:, 0]).skew, key=abs)

    def paired(self, antithetic: bool) -> Measure:
        if not antithetic:
            raise InputError(words.UNPAIRED)
        return self.measure

    def drawn(self, sample: Sample) -> Floats:
        return self._controlled(sample.terms)[0]

    def _control_intervals(
        self, kept: Mapping[str, RowCells], confidence: float
    ) -> list[tuple[float, float]]:
        """The mean of each control in the data, and its half-width."""
        intervals = []
        for column in range(1, 1 + len(self.stated)):
            fits = self.fit_kept({name: rows.column(column) for name, rows in kept.items()})
            fit = pool(fits, confidence)
            intervals.append((fit.mean or 0.0, fit.half_width(SURE)))
        return intervals

    def _controlled(self, terms: Floats) -> tuple[Floats, str]:
        """Independent outputs, adjusted, and spread out to give their mean's true error."""
        if len(terms) < 3:
            return terms[:, 0], ""
        controls = [stats.moments(column) for column in terms.T[1:]]
        intervals = [(control.mean, stats.t_half_width(control, SURE)) for control in controls]
        trusted, remark = self._trusted(intervals)
        slopes, wider = regress(terms - terms.mean(0), trusted)
        if not slopes.any():
            return terms[:, 0], remark
        adjusted = self._adjusted(terms, slopes)
        return adjusted + (wider - 1) * (adjusted - adjusted.mean()), remark

    def _adjusted_cells(self, rows: RowCells, slopes: Floats) -> Cells:
        means = self._adjusted(rows.means.T, slopes)
        open_mean = float(self._adjusted(rows.open_means, slopes)) if rows.open_share else 0.0
        return replace(rows.column(0), means=means, open_mean=open_mean)

    def _adjusted(self, terms: Floats, slopes: Floats) -> Floats:
        luck = terms[..., 1:] - list(self.stated.values())
        return np.asarray(terms[..., 0] - luck @ slopes)

    def _trusted(self, intervals: Sequence[tuple[float, float]]) -> tuple[list[bool], str]:
        """Which stated means lie in these intervals, and what to say of the others."""
        trusted = []
        remark = ""
        for (name, stated), (mean, width) in zip(self.stated.items(), intervals, strict=True):
            holds = math.isclose(mean, stated, abs_tol=width)
            trusted.append(holds)
            if not holds:
                remark += words.contradicted(name, stated, mean, width)
        return trusted, remark


def _as_wary(fit: Fit, plain: Fit) -> None:
    """Until a run has shown its long excursions, controls explain it too well. The series itself
    says how far off that is."""
    fit.widening = max(fit.widening, plain.widening)
    fit.caution = max(fit.caution, plain.caution)
    fit.doubt = max(fit.doubt, plain.doubt)
    if plain.problem:
        fit.refuse(plain.problem, plain.growth, tentative=plain.tentative)

"""Control variates: a mean, less the part that the luck of series with known means explains."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from steadystop.measures import _wording as words
from steadystop.measures._estimate import SampleEstimate, SeriesEstimate, Streams
from steadystop.measures._rows import RowAccumulator
from steadystop.measures.kinds._mean import Mean
from steadystop.settings._measure import Measure
from steadystop.stats import _independent as stats
from steadystop.stats._batching import batch_means
from steadystop.stats._cells import Cells, Floats, RowCells
from steadystop.stats._fit import Fit
from steadystop.stats._pooling import pool

SURE = 1 - 1e-4  # that a stated mean is wrong; it is tested at every check


class Regression(NamedTuple):
    slopes: Floats
    wider: float = 1.0  # the error of the mean, for slopes that come from the same data


class Controlled(Mean):
    """Its accumulator has the series itself, and then each control."""

    ACCUMULATOR = RowAccumulator
    NOTE = (
        "Control variates were applied by regression, with coefficients that were shrunk towards "
        "zero, and the interval was widened for their estimation."
    )
    BATCHED = "the controlled series"

    @staticmethod
    def fits(measure: Measure) -> bool:
        return measure.controls is not None

    @property
    def stated(self) -> Mapping[str, float]:
        return self.measure.controls or {}

    @property
    def row(self) -> list[str]:
        return [self.measure.source or "", *self.stated]

    @property
    def width(self) -> int:
        return 1 + len(self.stated)

    def accumulator_arguments(self) -> tuple[Any, ...]:
        return *super().accumulator_arguments(), self.width

    def of_row(self, row: Mapping[str, Any], span: Any = None) -> list[Any]:
        return [*row.values()]

    def cells(self, summary: RowCells) -> Cells:
        return summary.column(0)

    def of_streams(self, streams: Streams, confidence: float) -> SeriesEstimate:
        own = {name: rows.column(0) for name, rows in streams.items()}
        starts = dict(zip(own, self.procedure.fit_all([*own.values()]), strict=True))
        plain = self.of_fit(pool(starts, confidence), own, confidence)
        if not (plain.error and plain.fit.batches):
            return plain
        kept = {k: starts[k].kept_of(rows) for k, rows in streams.items() if len(rows)}
        fixed, seen = self.procedure._replace(auto_warmup=False), []
        for j in range(1, self.width):
            parts = fixed.fit_all([rows.column(j) for rows in kept.values()])
            fit = pool(dict(zip(kept, parts, strict=True)), confidence)
            seen.append((fit.mean or 0.0, fit.half_width(SURE)))
        trusted, remark = self._trusted(seen)
        # Only long batches have felt a control's whole effect.
        count = min(max(plain.fit.batches // 2, 24), 128)
        slopes, wider = _regression(_batches([*kept.values()], count), trusted)
        if not slopes.any():
            return plain._replace(afterword=remark + words.saving("Controls", 1))
        batched = {
            name: replace(
                rows.column(0),
                means=self._adjusted(rows.means.T, slopes),
                open_mean=float(self._adjusted(rows.open_means, slopes))
                if rows.open_share
                else 0.0,
            )
            for name, rows in kept.items()
        }
        fits = dict(zip(kept, fixed.fit_all([*batched.values()]), strict=True))
        for name, fit in fits.items():
            fit.inherit(starts[name])
            fit.error *= wider
            _as_wary(fit, starts[name])
        fit = pool(fits, confidence)
        remark += words.saving("Controls", (fit.error / plain.error) ** 2)
        return self.of_fit(fit, batched, confidence)._replace(afterword=remark)

    def scores(self, y: Floats) -> Floats:
        return self._controlled(y)[0]

    sample = scores

    def of_sample(self, y: Floats, confidence: float, guarded: bool) -> SampleEstimate:
        scores, remark = self._controlled(y)
        found = super().of_sample(scores, confidence, guarded)
        if found.error is None or not (sd := stats.moments(y[:, 0]).sd):
            return found
        share = (found.error / sd) ** 2 * len(y)
        return found._replace(afterword=remark + words.saving("Controls", share))

    def _controlled(self, y: Floats) -> tuple[Floats, str]:
        """Independent outputs, adjusted, and spread out to give their mean's true error."""
        if len(y) < 3:
            return y[:, 0], ""
        every = [stats.moments(x) for x in y.T[1:]]
        trusted, remark = self._trusted([(m.mean, stats.t_half_width(m, SURE)) for m in every])
        slopes, wider = _regression(y - y.mean(0), trusted)
        if not slopes.any():
            return y[:, 0], remark
        adjusted = self._adjusted(y, slopes)
        return adjusted + (wider - 1) * (adjusted - adjusted.mean()), remark

    def _adjusted(self, y: Floats, slopes: Floats) -> Floats:
        return np.asarray(y[..., 0] - (y[..., 1:] - [*self.stated.values()]) @ slopes)

    def _trusted(self, seen: Sequence[tuple[float, float]]) -> tuple[list[bool], str]:
        """Which stated means lie in these intervals, and what to say of the others."""
        remarks = [
            words.contradicted(name, stated, mean, width)
            if not math.isclose(mean, stated, abs_tol=width)
            else ""
            for (name, stated), (mean, width) in zip(self.stated.items(), seen, strict=True)
        ]
        return [not remark for remark in remarks], "".join(remarks)


def _as_wary(fit: Fit, plain: Fit) -> None:
    """Until a run has shown its long excursions, controls explain it too well. The series itself
    says how far off that is."""
    fit.widening, fit.caution = max(fit.widening, plain.widening), max(fit.caution, plain.caution)
    fit.doubt = max(fit.doubt, plain.doubt)
    if plain.problem:
        fit.refuse(plain.problem, plain.growth, tentative=plain.tentative)


def _batches(streams: Sequence[RowCells], count: int) -> Floats:
    """About so many batch means in all, a row each: centred, and scaled to equal variance."""
    length, parts = sum(len(rows) * rows.size for rows in streams) / count, []
    for rows in streams:
        if len(rows) >= 2 * (size := max(int(length / rows.size), 1)):
            means = np.column_stack([batch_means(series, size) for series in rows.means])
            parts.append((means - means.mean(0)) * math.sqrt(size * rows.size))
    return np.vstack(parts) if parts else np.zeros((0, len(streams[0].means)))


@np.errstate(all="ignore")
def _regression(centred: Floats, trusted: Sequence[bool]) -> Regression:
    """Of the first column on the others. What chance could explain is shrunk to nothing."""
    none, n = Regression(np.zeros(len(trusted))), len(centred)
    scales = np.abs(centred).max(0, initial=0)
    used = np.flatnonzero(np.array(trusted) & (scales[1:] > 0))
    if not (len(used) and n > len(used) + 4 and scales[0] > 0 and np.isfinite(scales).all()):
        return none
    y, x = centred[:, 0] / scales[0], centred[:, used + 1] / scales[used + 1]
    slopes, _, rank, _ = np.linalg.lstsq(x, y, 1e-8)
    fitted, df = x @ slopes, n - rank - 1
    f = (fitted @ fitted / rank) / ((y - fitted) @ (y - fitted) / df)
    if not (share := 1 - (1 + 2.5 / math.sqrt(rank)) / f) > 0:
        return none
    none.slopes[used] = share * slopes * scales[0] / scales[used + 1]
    # The fit flatters the variance by about rank / df, and its own error adds as much again.
    return Regression(none.slopes, math.sqrt(1 + 2 * share * rank / (df - 1)))

"""Finding a change of steady state."""

from __future__ import annotations

import numpy as np

from steadystop.stats._batching import batch_means
from steadystop.stats._cells import Cells
from steadystop.stats._procedure import fit_mean
from steadystop.stats._sketch import Distribution, Sketch


def find_change(series: Cells | Sketch, p: float | None) -> float | None:
    half = len(series) // 2
    if half < 100:
        return None
    if isinstance(series, Sketch):
        level = Distribution(series.values[:half], series.weights[:half]).quantile(p or 0.5)
        series = series.cells((series.values <= level).astype(float))
    fit = fit_mean(series.head(half), auto_warmup=True, max_lag1=0.2, method="corrected")
    if fit.problem or not fit.batch_size:
        return None
    kept = series.drop(round((fit.deleted - series.start) / series.size))
    size = round(fit.batch_size / series.size)
    y = (kept.means - fit.mean) / (fit.error * (fit.kept / fit.batch_size) ** 0.5)
    from river.drift import PageHinkley

    detector = PageHinkley(delta=1, threshold=14, alpha=1, min_instances=20)
    for z in np.clip(batch_means(y, size), -3, 3).tolist():
        detector.update(z)
        if detector.drift_detected:
            k = np.arange(1, len(y))
            gain = np.cumsum(y - y.mean())[:-1] ** 2 / (k * (len(y) - k))
            return kept.start + (int(np.argmax(gain)) + 1) * kept.size
    return None

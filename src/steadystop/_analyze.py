"""The analysis of a finished series."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from steadystop._errors import InputError
from steadystop._result import Result
from steadystop.monitors._chunk import Chunk, new_cells
from steadystop.monitors._inspection import Inspection
from steadystop.monitors._referee import Referee
from steadystop.monitors._settings import Measure, Method, NanPolicy, Warmup, confidence_level
from steadystop.stats._diagnostics import Diagnostics


def analyze(
    values: Iterable[float],
    rel_tol: float | None = None,
    abs_tol: float | None = None,
    confidence: float = 0.95,
    *,
    warmup: Warmup = "auto",
    max_lag1: float = 0.2,
    times: Iterable[float] | None = None,
    quantile: float | None = None,
    at_most: float | None = None,
    above: float | None = None,
    independent: bool = False,
    method: Method = "corrected",
    nan_policy: NanPolicy = "raise",
) -> Result:
    """A `Result` on all of a finished series, by the same analysis as the monitors'.

    With `times` the mean is time-weighted. With `independent`, each value is the output of an
    independent replication, so nothing is deleted or batched.

    >>> import numpy as np
    >>> result = analyze(np.random.default_rng(1).normal(10, 1, 5000), rel_tol=0.01)
    >>> print(result.status, round(result.estimate, 1))
    converged 10.0
    """
    settings: dict[str, Any] = {
        "rel_tol": rel_tol,
        "abs_tol": abs_tol,
        "quantile": quantile,
        "at_most": at_most,
        "above": above,
        "nan_policy": nan_policy,
    }
    if not independent:
        settings |= {"warmup": warmup, "max_lag1": max_lag1, "method": method}
        return inspect(values, times=times, confidence=confidence, **settings).result
    if times is not None or warmup not in ("auto", 0):
        raise InputError("independent values have neither times nor a warm-up")
    from steadystop.replications._independent import analyze_independent

    return analyze_independent(values, Measure(**settings), confidence_level(confidence))


def diagnose(values: Iterable[float], **settings: Any) -> Diagnostics | None:
    """The `Diagnostics` of `analyze(values, **settings)`, or None if there are no batches."""
    return inspect(values, **settings).diagnostics()


def inspect(
    values: Iterable[float],
    *,
    times: Iterable[float] | None = None,
    confidence: float = 0.95,
    **settings: Any,
) -> Inspection:
    measure = Measure(time_weighted=times is not None, **settings)
    referee = Referee(measure, confidence_level(confidence))
    chunk = Chunk(new_cells(measure), values, times)
    chunk.feed(len(chunk.values))
    streams = {"": chunk.cells._snapshot()}
    return Inspection(referee, streams, referee.verdict(streams).result)

"""river: a monitor as a running statistic."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from river.stats.base import Univariate

from steadystop import Monitor, QuantileMonitor, Result

__all__ = ["SteadyState"]


class SteadyState(Univariate):
    """The steady-state mean, or `quantile`, of a stream.

    `rel_tol`, `abs_tol`, `confidence` and other `settings` are as for `Monitor`.
    `get` gives the estimate without the warm-up; with a target, it is frozen at the stop.

    >>> import random
    >>> rng = random.Random(1)
    >>> stat = SteadyState(rel_tol=0.05)
    >>> while not stat.stopped:
    ...     stat.update(rng.expovariate(1))
    >>> round(stat.get())
    1
    """

    def __init__(
        self,
        rel_tol: float | None = None,
        abs_tol: float | None = None,
        confidence: float = 0.95,
        *,
        quantile: float | None = None,
        **settings: Any,
    ) -> None:
        # river clones a statistic from the attributes that are named as its arguments.
        self.rel_tol = rel_tol
        self.abs_tol = abs_tol
        self.confidence = confidence
        self.quantile = quantile
        self.settings = settings
        self.monitor: Monitor | QuantileMonitor
        if quantile is None:
            self.monitor = Monitor(rel_tol, abs_tol, confidence, **settings)
        else:
            self.monitor = QuantileMonitor(quantile, rel_tol, abs_tol, confidence, **settings)

    @property
    def name(self) -> str:
        """What river calls a feature that is made from it."""
        if self.quantile is not None:
            return f"steady_quantile_{self.quantile:g}"
        for side in ("above", "at_most"):
            if self.settings.get(side) is not None:
                return f"steady_{side}_{self.settings[side]:g}"
        return "steady_mean"

    @property
    def stopped(self) -> bool:
        """Whether the target is met or the budget is spent."""
        return self.monitor.stopped

    def update(self, x: float) -> None:
        """Add the observation `x`."""
        self.monitor.update(x)

    def update_many(self, values: Iterable[float]) -> None:
        """Add `values` in bulk."""
        self.monitor.update_many(values)

    def get(self) -> float | None:
        """The estimate, or None before there is one. Each call runs the analysis."""
        return self.result().estimate

    def result(self) -> Result:
        """The estimate with its interval and status."""
        return self.monitor.result()

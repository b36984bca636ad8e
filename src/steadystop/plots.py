"""Pictures of an analysis. They need matplotlib, which the `plot` extra installs.

Each function draws on `ax`, or on a new figure, and returns the axes. `data` is a monitor, a
study (with the `name` of a measure, if it has several), or a finished series with `settings` as
for `analyze`. A monitor or study may be drawn while another thread updates it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from steadystop._analyze import analyze, inspect
from steadystop._errors import InputError
from steadystop.monitors._inputs import as_floats
from steadystop.monitors._inspection import Inspection
from steadystop.monitors._monitor import BaseMonitor
from steadystop.monitors._study import Study
from steadystop.views import _replication_plots, _run_plots
from steadystop.views._extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["half_width", "lag1", "risk", "series", "standard_error", "welch"]

_Data: TypeAlias = BaseMonitor | Study | Iterable[float]


def series(data: _Data, name: str = "", *, ax: Axes | None = None, **settings: Any) -> Axes:
    """The series with its warm-up shaded, the cumulative mean, and the interval.

    >>> import numpy as np
    >>> from matplotlib.figure import Figure
    >>> values = np.random.default_rng(1).normal(10, 1, 5000)
    >>> series(values, "wait", ax=Figure().subplots()).get_ylabel()
    'wait'
    """
    return _draw(_run_plots.series, data, name, ax, settings)


def half_width(data: _Data, name: str = "", *, ax: Axes | None = None, **settings: Any) -> Axes:
    """The half-width against the number of observations, with the target."""
    return _draw(_run_plots.half_width, data, name, ax, settings)


def lag1(data: _Data, name: str = "", *, ax: Axes | None = None, **settings: Any) -> Axes:
    """The lag-1 autocorrelation of the batch means against batch size. It should die away."""
    return _draw(_run_plots.lag1, data, name, ax, settings)


def standard_error(data: _Data, name: str = "", *, ax: Axes | None = None, **settings: Any) -> Axes:
    """The plain batch-means standard error against batch size. It should level off."""
    return _draw(_run_plots.standard_error, data, name, ax, settings)


def welch(ensemble: Any, name: str = "", *, ax: Axes | None = None, **settings: Any) -> Axes:
    """Welch's plot, of what `steadystop.welch` returns or of what it takes (a run a row)."""
    from steadystop.replications import _welch

    if not isinstance(ensemble, _welch.Ensemble):
        ensemble = _welch.welch(ensemble, **settings)
    elif settings:
        raise InputError(f"give {', '.join(settings)} to steadystop.welch, not to its plot")
    _replication_plots.welch(ax := _axes(ax), ensemble, name)
    return ax


def risk(
    values: Iterable[float],
    name: str = "",
    *,
    ax: Axes | None = None,
    confidence: float = 0.95,
    quantiles: Iterable[float] = (0.05, 0.95),
) -> Axes:
    """The measure-of-risk-and-error plot of outputs of independent replications.

    It is their histogram, with the mean and the `quantiles`, each with its interval.
    """
    y, given = as_floats(values)
    if not np.isfinite(y).all():
        analyze(given, independent=True)  # refuses, and names the place
    _replication_plots.risk(ax := _axes(ax), y, name, confidence, tuple(quantiles))
    return ax


def _draw(
    plot: Callable[[Axes, Inspection, str], None],
    data: _Data,
    name: str,
    ax: Axes | None,
    settings: dict[str, Any],
) -> Axes:
    if not isinstance(name, str):
        raise InputError(f"name must be text, not {name!r}; axes are given as ax=")
    if not isinstance(data, BaseMonitor | Study):
        seen = inspect(data, **settings)
    elif settings:
        raise InputError(
            f"a monitor or study has its own settings; leave out {', '.join(settings)}"
        )
    elif isinstance(data, Study):
        names = list(data._measures())
        if not name and len(names) != 1:
            raise InputError(f"name the measure to draw; the study has {names or 'none yet'}")
        seen = data._inspect(name := data._named(name or names[0]))
    else:
        seen = data._inspect()
    plot(ax := _axes(ax), seen, name)
    return ax


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    require("a plot", "plot")
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(7.5, 4), layout="constrained")[1]

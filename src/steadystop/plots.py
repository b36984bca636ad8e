"""Pictures of an analysis. They need matplotlib, which the `plot` extra installs.

Each function draws on `ax`, or on a new figure, and returns the axes. A monitor or study may be
drawn while another thread updates it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

from steadystop._errors import InputError
from steadystop.functions._analyze import finished
from steadystop.inputs._observations import usable_values
from steadystop.monitors._face import Face, run_of
from steadystop.monitors._snapshot import MeasureSnapshot
from steadystop.replications._choice import Choice
from steadystop.views import _replication_plots, _run_plots
from steadystop.views._extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["half_width", "lag1", "risk", "selection", "series", "standard_error", "welch"]

_Data: TypeAlias = Face | Iterable[float]


def series(data: _Data, name: str = "", *, ax: Axes | None = None, **settings: Any) -> Axes:
    """The series with its warm-up shaded, the cumulative mean, and the interval.

    Parameters
    ----------
    data
        A monitor, a study, or a finished series.
    name
        The measure, if a study has several; otherwise a label.
    ax
        The axes to draw on. By default, those of a new figure.
    settings
        For a finished series, as for `analyze`.

    Examples
    --------
    >>> import numpy as np
    >>> from matplotlib.figure import Figure
    >>> values = np.random.default_rng(1).normal(10, 1, 5000)
    >>> series(values, "wait", ax=Figure().subplots()).get_ylabel()
    'wait'
    """
    return _draw(_run_plots.series, data, name, ax, settings)


def half_width(data: _Data, name: str = "", *, ax: Axes | None = None, **settings: Any) -> Axes:
    """The half-width against the number of observations, with the target.

    `data`, `name`, `ax` and `settings` are as for `series`.
    """
    return _draw(_run_plots.half_width, data, name, ax, settings)


def lag1(data: _Data, name: str = "", *, ax: Axes | None = None, **settings: Any) -> Axes:
    """The lag-1 autocorrelation of the batch means against batch size. It should die away.

    `data`, `name`, `ax` and `settings` are as for `series`.
    """
    return _draw(_run_plots.lag1, data, name, ax, settings)


def standard_error(data: _Data, name: str = "", *, ax: Axes | None = None, **settings: Any) -> Axes:
    """The plain batch-means standard error against batch size. It should level off.

    `data`, `name`, `ax` and `settings` are as for `series`.
    """
    return _draw(_run_plots.standard_error, data, name, ax, settings)


def welch(ensemble: Any, name: str = "", *, ax: Axes | None = None, **settings: Any) -> Axes:
    """Welch's plot on `ax`, with the label `name`.

    `ensemble` is what `steadystop.welch` returns, or what it takes (a run a row) with `settings`.
    """
    from steadystop.replications import _welch

    if not isinstance(ensemble, _welch.Ensemble):
        ensemble = _welch.welch(ensemble, **settings)
    elif settings:
        raise InputError(f"give {', '.join(settings)} to steadystop.welch, not to its plot")
    ax = _axes(ax)
    _replication_plots.welch(ax, ensemble, name)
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

    It is the histogram of `values`, on `ax` and with the label `name`. The mean and the
    `quantiles` are marked, each with its interval at `confidence`.
    """
    y = usable_values(values, omit=False)
    ax = _axes(ax)
    _replication_plots.risk(ax, y, name, confidence, tuple(quantiles))
    return ax


def selection(choice: Choice, *, ax: Axes | None = None) -> Axes:
    """Each design's interval against the best, on `ax`. `choice` is what `select_best` returns."""
    if not isinstance(choice, Choice):
        raise InputError(f"give what select_best returns, not {type(choice).__name__}")
    ax = _axes(ax)
    _replication_plots.selection(ax, choice)
    return ax


def _draw(
    plot: Callable[[Axes, MeasureSnapshot, str], None],
    data: _Data,
    name: str,
    ax: Axes | None,
    settings: dict[str, Any],
) -> Axes:
    if not isinstance(name, str):
        raise InputError(f"name must be text, not {name!r}; axes are given as ax=")
    if not isinstance(data, Face):
        seen = finished(data, **settings)
    elif settings:
        raise InputError(
            f"a monitor or study has its own settings; leave out {', '.join(settings)}"
        )
    else:
        run = run_of(data)
        names = list(run.measures)
        if not name and len(names) != 1:
            raise InputError(f"name the measure to draw; the study has {names or 'none yet'}")
        name = name or names[0]
        seen = run.detail("" if names == [""] else name)  # a monitor's name is only a label
    ax = _axes(ax)
    plot(ax, seen, name)
    return ax


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    require("a plot", "plot")
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(7.5, 4), layout="constrained")[1]

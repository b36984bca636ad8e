"""A report's pictures, as HTML figures that need no other file."""

import io
import threading
from base64 import b64encode
from collections.abc import Callable
from functools import partial
from html import escape

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure

from steadystop.monitors._snapshot import MeasureSnapshot, RunSnapshot
from steadystop.replications._welch import Ensemble
from steadystop.stats._cells import Floats
from steadystop.views import _replication_plots, _run_plots

_LOCK = threading.Lock()  # matplotlib's styles and fonts are shared by all threads


def figures(snapshot: RunSnapshot, most: int) -> dict[str, str]:
    """For up to `most` measures."""
    if not snapshot.has_data:
        return {}
    return {name: _figures(snapshot, name) for name in snapshot.urgent(most)}


def _figures(snapshot: RunSnapshot, name: str) -> str:
    # The page's own text has fonts for every script, and the pictures do not.
    axis = name if name.isascii() else "value"
    html = ""
    if name not in snapshot.samples:
        html += _run_figure(snapshot.detail(name), axis)
    ensemble = snapshot.ensembles.get(name)
    if ensemble is not None:
        html += _welch_figure(ensemble)
    if name in snapshot.samples:
        html += _risk_figure(snapshot.samples[name], axis, snapshot.results[name].confidence)
    return html


def _run_figure(seen: MeasureSnapshot, axis: str) -> str:
    caption = f"At {seen.result.n:,} observations."
    if len(seen.streams) > 1:
        caption += " Lag-1, the standard error and the tests are of the longest stream."
    tests = seen.diagnostics
    if tests:
        caption += (
            f" Von Neumann's test for correlated batch means: C = {tests.von_neumann:z.2f} "
            f"(p = {tests.von_neumann_p:.2g}). Schruben's test for leftover initialization "
            f"bias: {tests.schruben:z.2f} (p = {tests.schruben_p:.2g}). "
            "The default interval allows for correlation that is left; a small p for bias "
            "is a warning."
        )
    alt = "The series, the half-width, and lag-1 and standard error against batch size"
    return _figure(partial(_overview, seen, axis), 6, alt, caption)


def _welch_figure(ensemble: Ensemble) -> str:
    def draw(figure: Figure) -> None:
        _replication_plots.welch(figure.subplots(), ensemble)

    caption = "The average over the replications. The warm-up ends where it levels off."
    return _figure(draw, 3.4, "Welch's plot", caption)


def _risk_figure(values: Floats, axis: str, confidence: float) -> str:
    tail = _farthest_tail(len(values), confidence)

    def draw(figure: Figure) -> None:
        _replication_plots.risk(figure.subplots(), values, axis, confidence, (tail, 1 - tail))

    alt = "A histogram of the outputs, with their mean and percentiles"
    caption = (
        "The spread of the outputs is the risk. The intervals are the error, and only they "
        "shrink with more replications."
    )
    return _figure(draw, 3.8, alt, caption)


def _farthest_tail(n: int, confidence: float) -> float:
    """The farthest of the usual quantiles that `n` outputs can enclose in an interval."""
    for tail in (0.05, 0.1):
        chance_of_none_beyond = (1 - tail) ** n
        if chance_of_none_beyond < (1 - confidence) / 2:
            return tail
    return 0.25


def _overview(seen: MeasureSnapshot, name: str, figure: Figure) -> None:
    # Fixed margins: a layout engine would double the time, which a live run pays for.
    figure.set_layout_engine("none")
    grid = figure.add_gridspec(
        2, 3, left=0.085, right=0.98, top=0.91, bottom=0.085, hspace=0.6, wspace=0.34
    )
    _run_plots.series(figure.add_subplot(grid[0, :]), seen, name)
    for i, plot in enumerate([_run_plots.half_width, _run_plots.lag1, _run_plots.standard_error]):
        plot(figure.add_subplot(grid[1, i]), seen, "")


def _figure(draw: Callable[[Figure], None], height: float, alt: str, caption: str) -> str:
    svg = io.BytesIO()
    try:
        with _LOCK, style.context("default"), np.errstate(all="ignore"):
            figure = Figure((10.5, height), layout="constrained")
            draw(figure)
            figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    except (ValueError, IndexError, ArithmeticError) as error:  # near the limits of a float
        return f"<p>This picture could not be drawn: {escape(str(error))}</p>"
    source = f"data:image/svg+xml;base64,{b64encode(svg.getvalue()).decode()}"
    return (
        f'<figure><img alt="{escape(alt)}" width="1050" height="{height * 100:.0f}" '
        f'src="{source}"><figcaption>{escape(caption)}</figcaption></figure>'
    )

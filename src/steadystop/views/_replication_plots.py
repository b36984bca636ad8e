"""Pictures of independent replications."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from steadystop.measures._analysis import analyze_sample
from steadystop.measures._estimate import plain_sample
from steadystop.replications._choice import Choice, ranked
from steadystop.results._result import Result, headline, rounded
from steadystop.settings._measure import Measure, RunSettings
from steadystop.stats._cells import Floats
from steadystop.views._axes import (
    ACCENT,
    GOOD,
    GREY,
    INK,
    LITERAL,
    PALE,
    SHADE,
    label,
    plain_ticks,
    remark,
)
from steadystop.views._text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from steadystop.replications._welch import Ensemble

MAX_POINTS = 2000
MAX_DESIGNS = 30


def welch(ax: Axes, found: Ensemble, name: str = "") -> None:
    def thinned(y: Floats) -> tuple[Any, Floats]:
        step = math.ceil(found.length / MAX_POINTS)
        return np.arange(1, len(y) + 1)[::step], y[::step]

    x, low = thinned(found.low)
    _, high = thinned(found.high)
    ax.fill_between(x, low, high, color=PALE, alpha=0.45, lw=0, label="pointwise interval")
    ax.plot(*thinned(found.average), color=GREY, lw=0.5, alpha=0.7, label="average")
    ax.plot(
        *thinned(found.smoothed), color=INK, lw=1.8, label=f"moving average, w = {found.window:,}"
    )
    if found.deletion:
        ax.axvspan(
            0, found.deletion, color=SHADE, alpha=0.25, lw=0, label=f"delete {found.deletion:,}"
        )
    ax.set_xlim(0, found.length)
    plain_ticks(ax.xaxis)
    title = f"Welch's plot of {found.replications:,} replications"
    label(ax, title, "observation", name or "value")


def risk(
    ax: Axes,
    values: Floats,
    name: str = "",
    confidence: float = 0.95,
    quantiles: tuple[float, ...] = (0.05, 0.95),
) -> None:
    """Nelson's measure of risk and error: the spread is the risk, and the intervals the error."""
    level = RunSettings(confidence).confidence
    sample = plain_sample(values)
    marks = {"mean": analyze_sample(Measure(), level, sample)}
    for p in sorted(quantiles):
        marks[f"{p * 100:.4g}% point"] = analyze_sample(Measure(quantile=p), level, sample)
    if len(values):
        _histogram(ax, values, marks)
    else:
        remark(ax, "no replications yet")
    title = f"Risk and error: {len(values):,} replications, {confidence * 100:.4g}% intervals"
    label(ax, title, "", "replications")
    ax.grid(False)
    ax.set_xlabel(printable(name) or "output", **LITERAL)


def selection(ax: Axes, choice: Choice) -> None:
    names = ranked(choice)[:MAX_DESIGNS]
    labels = []
    ax.axvline(0, color=GREY, lw=0.8)
    for row, name in enumerate(names):
        style: dict[str, Any]
        if name in choice.dropped:
            style = {"color": GREY, "label": "dropped"}
        elif len(choice.subset) == 1:
            style = {"color": GOOD, "label": "best"}
        else:
            style = {"color": INK, "label": "may be best"}
        x = 0.0
        arms = None
        gap = choice.differences.get(name)
        if gap:
            x = gap.estimate or 0.0
            if gap.low is not None and gap.high is not None:
                arms = _arms(x, gap.low, gap.high)
        ax.errorbar(x, row, xerr=arms, fmt="o", ms=5, capsize=3, **style)
        labels.append(f"{printable(str(name))[:30]} (n = {choice.results[name].n:,})")
    ax.set_yticks(range(len(names)), labels, **LITERAL)
    ax.set_ylim(len(names) - 0.5, -0.5)
    title = f"{len(choice.results):,} designs against the best"
    if len(names) < len(choice.results):
        title = f"{len(names)} of {title}"
    label(ax, title, "difference", "")


def _arms(x: float, low: float, high: float) -> list[list[float]]:
    """An interval around `x`, in the form that `errorbar` takes."""
    return [[max(x - low, 0)], [max(high - x, 0)]]


def _histogram(ax: Axes, values: Floats, marks: dict[str, Result]) -> None:
    """Draw the bars, and below them a row for each of the marks."""
    counts, edges = np.histogram(values, _bins(values))
    ax.bar(edges[:-1], counts, np.diff(edges), align="edge", color=PALE, ec="white", lw=0.5)
    top = counts.max()
    middle = (edges[0] + edges[-1]) / 2
    row_height = float(top) * 0.13
    for row, (text, result) in enumerate(marks.items(), 1):
        _mark(ax, text, result, -row * row_height, top, middle)
    ax.axhline(0, color=GREY, lw=0.8)
    ax.set_yticks([y for y in ax.get_yticks() if 0 <= y <= top and y == int(y)])
    ax.set_ylim(-(len(marks) + 0.7) * row_height, top * 1.05)


def _bins(values: Floats) -> Floats:
    """Whole numbers get whole bins, or the bars would show a pattern that is not in the data."""
    low, high = float(values.min()), float(values.max())
    count = min(max(round(1.5 * math.sqrt(len(values))), 8), 60)
    if max(-low, high) < 1e15 and (values == np.round(values)).all():
        step = math.ceil((high - low + 1) / count)
        return np.arange(low - 0.5, high + step, step, dtype=float)
    if high - low <= 1e-12 * abs(high):
        return np.array(sorted([low * 0.99, high * 1.01]))
    return np.linspace(low, high, count + 1)


def _mark(ax: Axes, text: str, result: Result, y: float, top: float, middle: float) -> None:
    assert result.estimate is not None
    x = result.estimate
    low = x if result.low is None else result.low
    high = x if result.high is None else result.high
    is_mean = text == "mean"
    colour = INK if is_mean else ACCENT
    ax.vlines(x, y, top * 1.05, color=colour, lw=1, ls="-" if is_mean else "--", alpha=0.7)
    ax.errorbar(x, y, xerr=_arms(x, low, high), fmt="o", ms=4, capsize=3, color=colour)
    width = result.half_width
    if is_mean or width is None:
        value = headline(result)
    else:  # The interval of a quantile is not symmetric, so both ends are shown.
        value = f"{rounded(x, width)} [{rounded(low, width)}, {rounded(high, width)}]"
    rightward = (low + high) / 2 <= middle
    ax.annotate(
        f"{text} {value}",
        (high if rightward else low, y),
        (8 if rightward else -8, 0),
        textcoords="offset points",
        ha="left" if rightward else "right",
        va="center",
        color=colour,
        fontsize="small",
        bbox={"color": ax.get_facecolor(), "pad": 1},
        zorder=5,
    )

"""Pictures of one long run."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from steadystop.monitors._snapshot import MeasureSnapshot
from steadystop.results._result import VALID, headline, length
from steadystop.settings._measure import tolerance
from steadystop.stats._cells import Cells, Floats
from steadystop.views._axes import ACCENT, GOOD, GREY, INK, PALE, SHADE, label, plain_ticks, remark

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_STREAMS = 8


def series(ax: Axes, seen: MeasureSnapshot, name: str = "") -> None:
    result = seen.result
    streams = [(cells, deleted) for cells, deleted in seen.series() if len(cells)]
    longest = sorted(streams, key=lambda stream: -stream[0].n)[:MAX_STREAMS]
    if longest:
        _draw_series(ax, seen, longest)
    else:
        remark(ax, "no observations are kept yet")

    title = "Series" if result.estimate is None else f"Estimate: {headline(result)}"
    if len(streams) > 1:
        title += f", from {len(streams)} streams"
    if len(longest) < len(streams):
        title += f" (the {len(longest)} longest are shown)"
    x = "time from the first update" if seen.measure.time_weighted else "observations"
    y = seen.kind.description.axis or name
    label(ax, title, x, y or "value")


def _draw_series(ax: Axes, seen: MeasureSnapshot, streams: list[tuple[Cells, float]]) -> None:
    """Draw the streams, each with its warm-up, and the result over them."""
    result = seen.result
    timed = seen.measure.time_weighted
    kept_of_each = []
    for cells, deleted in streams:
        kept_of_each.append(_stream(ax, cells, deleted, len(streams), timed))
    kept = np.concatenate(kept_of_each)
    if result.low is not None and result.high is not None:
        text = f"{result.confidence * 100:.4g}% interval"
        if seen.kind.description.batched:
            text += f" of the {seen.kind.description.name}"
        ax.axhspan(result.low, result.high, color=GOOD, alpha=0.3, lw=0, label=text, zorder=1.5)
        kept = np.append(kept, [result.low, result.high])
    if result.estimate is not None and np.isfinite(result.estimate):
        ax.axhline(result.estimate, color=GOOD, lw=0.8, zorder=1.6)
    if result.settled_at and len(streams) == 1:
        ax.axvline(result.settled_at, color=SHADE, lw=1.2, label="settled")
    if result.changed_at is not None:
        ax.axvline(result.changed_at, color=ACCENT, lw=1.5, label="change")
    _ignore_wild_start(ax, kept[np.isfinite(kept)])
    ax.set_xlim(0, max(cells.start + len(cells) * cells.size for cells, _ in streams))
    plain_ticks(ax.xaxis)


def _stream(ax: Axes, cells: Cells, deleted: float, count: int, timed: bool) -> Floats:
    """Draws one of `count` streams, and gives its kept means."""
    ends = cells.start + cells.size * np.arange(1, len(cells) + 1)
    cut = min(max(round((deleted - cells.start) / cells.size), 0), len(cells))
    text = f"means of {length(cells.size)}" if timed or cells.size > 1 else "observations"
    dot = "." if len(cells) < 50 else ""
    ax.plot(
        ends,
        cells.means,
        color=PALE,
        lw=0.6,
        marker=dot,
        zorder=1,
        label=text if count == 1 else "local means",
    )
    if deleted > 0:
        ax.axvspan(0, deleted, color=SHADE, alpha=0.25 / count**0.7, lw=0, label="warm-up")
    kept = cells.means[cut:]
    ax.plot(
        ends[cut:],
        _cumulative(kept),
        color=INK,
        lw=1.6 if count == 1 else 1,
        label="cumulative mean",
    )
    if cut and count == 1:
        ax.plot(ends, _cumulative(cells.means), "--", color=GREY, lw=1, label="if none deleted")
    return kept


def _cumulative(y: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.cumsum(y) / np.arange(1, len(y) + 1)


def _ignore_wild_start(ax: Axes, kept: Floats) -> None:
    """A start far from the steady state would flatten all that matters."""
    if not len(kept):
        return
    span = float(np.ptp(kept))
    low, high = ax.dataLim.intervaly
    if span and high - low > 10 * span:
        low = max(low, kept.min() - 4 * span)
        high = min(high, kept.max() + 4 * span)
        ax.set_ylim(low - span / 4, high + span / 4)


def half_width(ax: Axes, seen: MeasureSnapshot, name: str = "") -> None:
    result = seen.result
    history = seen.history()
    if not any(r.half_width for r in history):
        remark(ax, "no interval yet")
    else:
        widths = [r.half_width or np.nan for r in history]
        ax.loglog([r.n for r in history], widths, ".-", color=INK, label="half-width")
        invalid = [r.n for r in history if r.n and r.status not in VALID]
        if invalid:
            top = [0.97] * len(invalid)
            place = ax.get_xaxis_transform()
            ax.plot(invalid, top, "x", ms=4, color=GREY, transform=place, label="provisional")
        target = tolerance(seen.measure, result.estimate or 0)
        if target:
            ax.axhline(target, color=ACCENT, ls="--", lw=1.2, label="target")
            if result.half_width and result.n_needed and result.half_width > target:
                ax.plot([result.n, result.n_needed], [result.half_width, target], ":", color=INK)
        ax.margins(y=0.15)
        plain_ticks(ax.xaxis)
        plain_ticks(ax.yaxis)
    label(ax, "Half-width", "observations", name or "half-width")


def lag1(ax: Axes, seen: MeasureSnapshot, name: str = "") -> None:
    if seen.diagnostics:
        sizes, batches, lags, _ = np.array(seen.diagnostics.levels).T
        ax.semilogx(sizes, lags, ".-", color=INK)
        noise = 2 / np.sqrt(batches)
        ax.fill_between(sizes, -noise, noise, color=PALE, alpha=0.4, lw=0, label="noise")
        ax.axhline(seen.measure.max_lag1, color=ACCENT, ls="--", lw=1.2, label="limit")
    _by_batch_size(ax, seen, "Lag-1 of the batch means", name or "autocorrelation")


def standard_error(ax: Axes, seen: MeasureSnapshot, name: str = "") -> None:
    if seen.diagnostics:
        sizes, batches, _, errors = np.array(seen.diagnostics.levels).T
        noise = errors / np.sqrt(2 * (batches - 1))
        ax.semilogx(sizes, errors, ".-", color=INK)
        ax.fill_between(
            sizes, errors - noise, errors + noise, color=PALE, alpha=0.4, lw=0, label="± its error"
        )
        ax.set_ylim(bottom=0)
        plain_ticks(ax.yaxis)
    title = "Standard error"
    if seen.kind.description.batched:
        title += f" of {seen.kind.description.batched}"
    _by_batch_size(ax, seen, title, name or "standard error")


def _by_batch_size(ax: Axes, seen: MeasureSnapshot, title: str, name: str) -> None:
    if not seen.diagnostics:
        remark(ax, "no batch means yet")
    else:
        if seen.result.batch_size:
            ax.axvline(seen.result.batch_size, color=GOOD, lw=1.2, label="chosen")
        plain_ticks(ax.xaxis)
    label(ax, title, "batch length in time" if seen.measure.time_weighted else "batch size", name)

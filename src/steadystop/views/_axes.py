"""The look that all pictures share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from steadystop.views._text import compact, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# Told apart in grey and with colour blindness too.
INK = "#0b5394"
PALE = "#9dbfdd"
ACCENT = "#d55e00"
SHADE = "#e69f00"
GOOD = "#007a5a"
GREY = "#666666"

MAX_LABEL = 40  # characters
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}  # a name such as $x$ is no formula


def label(ax: Axes, title: str, x: str, y: str) -> None:
    """`y` may be a user's name. The legend goes above the axes, where it hides no data."""
    ax.set_xlabel(x)
    y = printable(y)
    if len(y) > MAX_LABEL:
        y = y[: MAX_LABEL - 1] + "…"
    ax.set_ylabel(y, **LITERAL)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.2)
    ax.set_axisbelow(True)
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    ax.set_title(title, loc="left", fontsize="medium", weight="bold", pad=20 if entries else 6)
    if entries:
        ax.legend(
            entries.values(),
            entries.keys(),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=len(entries),
            frameon=False,
            fontsize="small",
            borderaxespad=0,
            borderpad=0.2,
            columnspacing=1,
            handlelength=1.4,
            handletextpad=0.5,
        )


def remark(ax: Axes, text: str) -> None:
    """In place of data that are not there yet."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY)
    ax.set(xticks=[], yticks=[])


def plain_ticks(axis: Axis) -> None:
    """20k rather than 2×10⁴; on a log scale, at 1, 2 and 5 while there is room."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

    if axis.get_scale() == "log":
        low, high = axis.get_view_interval()
        if high < 7 * low:
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        elif high < 300 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_minor_formatter(NullFormatter())
    axis.set_major_formatter(lambda value, _: compact(value))

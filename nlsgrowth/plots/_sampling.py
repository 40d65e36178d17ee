"""What a figure of growth shows of the way that the fish were sampled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.plots._style import GREY, Axes, colour

UNCORRECTED: dict[str, Any] = {"linestyle": (0, (5, 2.5)), "linewidth": 1.1}
_MARGIN = 0.13  # of the axes' width, for what belongs to a size and not to an age


@dataclass(frozen=True)
class Marks:
    """`unaged` has the edges of classes of size, and the fish in each."""

    curves: int
    uncorrected: bool
    unassigned: bool
    limits: Sequence[float] = ()
    retention: Callable[[Array], Array] | None = None
    unaged: tuple[Array, Array] | None = None


def draw_marks(ax: Axes, marks: Marks) -> list[tuple[object, str]]:
    """Draw the limits, and in a margin the gear and the unaged fish; return the legend's lines."""
    from matplotlib.lines import Line2D

    handles: list[tuple[object, str]] = []
    if marks.unassigned:
        dot = Line2D([], [], color=GREY, marker="o", markersize=3.5, linewidth=0, alpha=0.6)
        handles.append((dot, "unassigned"))
    if marks.uncorrected:
        shade = colour(0) if marks.curves == 1 else "black"
        handles.append((Line2D([], [], color=shade, **UNCORRECTED), "uncorrected"))
    rules = [
        ax.axhline(size, color=colour(1), linewidth=1, linestyle="-.") for size in marks.limits
    ]
    handles += [(rule, "size limit" + "s" * (len(rules) > 1)) for rule in rules[:1]]
    if marks.retention is None and marks.unaged is None:
        return handles

    (left, right), across = ax.get_xlim(), ax.get_yaxis_transform()
    ax.set_xticks([tick for tick in ax.get_xticks() if left <= tick <= right])  # none in the margin
    ax.set_xlim(left - (right - left) * _MARGIN / (1 - _MARGIN), right)
    if marks.unaged is not None:
        edges, fish = marks.unaged
        widths = np.repeat(fish / fish.max() * _MARGIN, 2)
        shaded = {"color": GREY, "alpha": 0.35, "linewidth": 0, "transform": across}
        handles.append((ax.fill_betweenx(np.repeat(edges, 2)[1:-1], widths, **shaded), "not aged"))
    if marks.retention is not None:
        bottom, top = ax.get_ylim()
        sizes = np.linspace(bottom, top, 300)
        kept = marks.retention(sizes) / marks.retention(sizes).max() * _MARGIN
        (gear,) = ax.plot(
            kept, sizes, color=colour(2), linewidth=1.2, transform=across, scaley=False
        )
        handles.append((gear, "retention by the gear"))
    return handles

"""Priors beside posteriors, and data beside replicates."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.plots._style import GREY, Axes, Panels, colour, finish, legend, panels


class Update(NamedTuple):
    """A prior's density at some values, and the posterior's draws by label."""

    name: str
    label: str
    x: Array
    density: Array
    draws: Mapping[str, Array]


def plot_updates(axes: Panels | None, updates: Sequence[Update]) -> Panels:
    """Draw each prior as a line, and the draws as histograms on the same scale."""
    axes = panels(axes, len(updates), 2 if len(updates) == 4 else 3, (3.4, 2.6))
    for ax, (name, label, x, density, draws) in zip(axes, updates, strict=False):
        handles, highest = ax.plot(x, density, color="black", linestyle="--", linewidth=1.2), 0.0
        for number, values in enumerate(draws.values()):
            low, high = np.quantile(values, [0.0005, 0.9995])
            edges = np.linspace(max(low, x[0]), min(high, x[-1]), 41 if len(values) > 5_000 else 26)
            heights = np.histogram(values, edges)[0] / len(values) / np.diff(edges)
            handles.append(ax.stairs(heights, edges, fill=True, color=colour(number), alpha=0.55))
            highest = max(highest, heights.max())
        ax.set(
            xlim=x[[0, -1]],
            ylim=(0, 1.4 * max(highest, min(density.max(), 1.5 * highest))),
            yticks=[],
        )
        ax.locator_params(axis="x", nbins=5)
        ax.ticklabel_format(axis="x", scilimits=(-3, 6))
        legend(ax, handles, [label, *draws], loc="upper right", fontsize="x-small", ncols=2)
        finish(ax, name, "density")
    return axes


def plot_replicated(
    ax: Axes, x: Array, observed: Array, band: Array, labels: tuple[str, str], level: float
) -> Axes:
    """Draw figures of the data within the band that holds those of replicates."""
    shade = ax.fill_between(x, *band, color=GREY, alpha=0.25, linewidth=0)
    (points,) = ax.plot(x, observed, "o", color=colour(0), markersize=3.5)
    ax.margins(y=0.15)
    legend(
        ax, [points, shade], ["data", f"{100 * level:g}% of replicates"], loc="upper left", ncols=2
    )
    return finish(ax, *labels)

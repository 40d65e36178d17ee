"""Profiles, joint regions and bootstrap replicates."""

from itertools import combinations

import numpy as np
import pandas as pd

from nlsgrowth.plots._style import (
    GREY,
    Axes,
    Panels,
    colour,
    dots,
    finish,
    legend,
    line,
    one_axes,
    panels,
)


def plot_profiles(
    axes: Panels | None, points: pd.DataFrame, limits: pd.DataFrame, level: float
) -> Panels:
    """Draw the size of tau against each parameter, with Wald's straight lines and the cut-off."""
    axes = panels(axes, len(limits), 2 if len(limits) == 4 else 3)
    for ax, (name, row) in zip(axes, limits.iterrows(), strict=False):
        own = points[points["parameter"] == name]
        (profile,) = ax.plot(own["value"], own["tau"].abs(), **line(0))
        heights = 1.25 * level * np.array([-1, 0, 1])
        (wald,) = ax.plot(
            row["estimate"] + heights * row["error"], np.abs(heights), **line(1) | {"linewidth": 1}
        )
        ax.axhline(level, color=GREY, linewidth=0.8, linestyle=":")
        ends = [row[side] for side in ("lower", "upper") if np.isfinite(row[side])]
        ax.vlines(ends, 0, level, color=GREY, linewidth=0.8, linestyle=":")
        ax.set_ylim(0, 1.5 * level)
        finish(ax, name, "|t|", f"{row['lower']:.4g} to {row['upper']:.4g}")
        if ax is axes[0]:
            legend(ax, [profile, wald], ["profile", "Wald"], loc="upper center", ncols=2)
    return axes


def plot_region(ax: Axes | None, boundary: pd.DataFrame, estimate: pd.Series, title: str) -> Axes:
    """Draw a region and the estimate within it."""
    ax = one_axes(ax)
    ax.fill(*boundary.T.to_numpy(), facecolor=(colour(0), 0.2), edgecolor=colour(0), linewidth=1.5)
    ax.plot(*estimate, "k+", markersize=10)
    return finish(ax, boundary.columns[0], boundary.columns[1], title)


def plot_pairs(
    axes: Panels | None, replicates: pd.DataFrame, estimate: pd.Series, kind: str = "replicates"
) -> Panels:
    """Draw each parameter's histogram and then each pair, saying how many lie out of view."""
    pairs, names = list(combinations(replicates, 2)), list(replicates)
    axes = panels(
        axes, len(names) + len(pairs), max(len(names), 2) if len(names) < 5 else 4, (2.9, 2.5)
    )
    finite = replicates.where(np.isfinite(replicates))
    low, high = finite.quantile(0.25), finite.quantile(0.75)
    reach = 6 * (high - low) + 1e-9 * high.abs()
    shown = finite.where((finite >= low - reach) & (finite <= high + reach))
    for ax, name in zip(axes, names, strict=False):
        values = shown[name].dropna()
        spread = len(values) > 1 and np.ptp(values) > 1e-9 * np.abs(values).max()
        ax.hist(values, 30 if spread else 1, color=colour(0), alpha=0.7)
        ax.axvline(estimate[name], color="black", linewidth=1.2)
        hidden = len(shown) - len(values)
        finish(ax, name, kind, f"{hidden} more out of view" if hidden else None)
    for ax, (one, other) in zip(axes[len(names) :], pairs, strict=False):
        ax.scatter(shown[one], shown[other], **dots(0, len(shown)))
        ax.plot(estimate[one], estimate[other], "k+", markersize=11, markeredgewidth=1.6)
        finish(ax, one, other)
    return axes

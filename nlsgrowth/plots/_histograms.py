"""Length frequencies through time, and the figures of ELEFAN and the cohort mixture."""

from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._typing import Array
from nlsgrowth.plots._style import (
    GREY,
    Axes,
    Panels,
    colour,
    finish,
    legend,
    line,
    one_axes,
    panels,
)


def plot_histograms(
    ax: Axes | None,
    table: pd.DataFrame,
    edges: Array,
    restructured: bool,
    cohorts: pd.DataFrame | None = None,
) -> Axes:
    """Draw each sample (column) on its side at its date, scaled to its own largest bar."""
    from matplotlib import dates

    if ax is None:
        ax = panels(None, 1, 1, (float(np.clip(0.4 * table.shape[1], 7, 15)), 4.4))[0]
    days = dates.date2num(table.columns)
    room = 0.9 * np.median(np.diff(days)) if len(days) > 1 else 20.0
    heights = np.repeat(edges, 2)[1:-1]
    for day, values in zip(days, table.to_numpy().T, strict=True):
        values = values if restructured else values / np.diff(edges)
        bars = np.repeat(values, 2) * room / (np.ptp(np.append(values, 0)) or 1.0)
        for part, shade in ((np.maximum(bars, 0), colour(0)), (np.minimum(bars, 0), "#BBBBBB")):
            ax.fill_betweenx(heights, day - part, day, color=shade, linewidth=0, alpha=0.85)
        ax.plot([day, day], edges[[0, -1]], color=GREY, linewidth=0.4)
    limits = ax.get_xlim()
    if cohorts is not None:
        ax.plot(dates.date2num(cohorts.index), cohorts.to_numpy(), color=colour(1), linewidth=1.2)
    ax.set_xlim(limits)
    ax.set_ylim(max(0, edges[0] - 0.1 * np.ptp(edges)), edges[-1] + 0.05 * np.ptp(edges))
    locator = dates.AutoDateLocator()
    ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    title = "Restructured counts: peaks in blue, troughs in grey" if restructured else None
    return finish(ax, "date", table.index.name, title)


def _plain_ticks(axis: Any) -> None:
    from matplotlib import ticker

    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set(major_formatter="{x:g}", minor_formatter=ticker.NullFormatter())


def plot_scan(ax: Axes | None, table: pd.DataFrame, best: pd.Series) -> Axes:
    """Draw Rn against K."""
    ax = one_axes(ax)
    ax.semilogx(table.index, table["rn"], **line(0))
    ax.plot(best["K"], best["rn"], "kD", fillstyle="none")
    _plain_ticks(ax.xaxis)
    return finish(ax, "K", "Rn", f"Linf = {best['Linf']:.4g}: best at K = {best['K']:.3g}")


def plot_surface(ax: Axes | None, table: pd.DataFrame, best: pd.Series) -> Axes:
    """Draw Rn over Linf and K."""
    ax = one_axes(ax)
    mesh = ax.pcolormesh(table.columns, table.index, table, cmap="cividis", rasterized=True)
    ax.set_yscale("log")
    _plain_ticks(ax.yaxis)
    ax.figure.colorbar(mesh, ax=ax, label="Rn")
    ax.plot(best["Linf"], best["K"], "D", color=colour(1), markeredgecolor="white")
    return finish(ax, "Linf", "K", f"Best at Linf = {best['Linf']:.4g}, K = {best['K']:.3g}")


def plot_fitted_histograms(
    axes: Panels | None, observed: pd.DataFrame, edges: Array, parts: Array
) -> Panels:
    """Draw each sample with its fitted counts; `parts` is by sample, cohort and class."""
    count = observed.shape[1]
    columns = 3 if count <= 9 else 4 if count <= 24 else 6
    axes = panels(axes, count, columns, (2.6, 1.7))
    for number, (ax, (date, counts)) in enumerate(zip(axes, observed.items(), strict=False)):
        bars = ax.stairs(counts, edges, fill=True, color="#BBBBBB")
        cohorts = ax.plot(observed.index, parts[number].T, color=colour(0), linewidth=0.7)
        (total,) = ax.plot(
            observed.index, parts[number].sum(axis=0), color=colour(1), linewidth=1.4
        )
        ax.tick_params(labelsize="small")
        name = observed.index.name if number >= count - columns else ""
        finish(ax, name, "fish" if number % columns == 0 else "", f"{date:%Y-%m-%d}")
        if number == 0:
            legend(
                ax, [bars, total, cohorts[0]], ["observed", "fitted", "cohorts"], fontsize="x-small"
            )
    return axes


def plot_width_study(
    axes: Panels | None, estimates: pd.DataFrame, truth: dict[str, float]
) -> Panels:
    """Draw the median and the middle 80% of each estimate against the class width."""
    names = [name for name in ("Linf", "K", "rn") if estimates[name].notna().any()]
    axes = panels(axes, len(names), 3)
    step = np.diff(np.unique(estimates["width"]), prepend=0).min()
    for ax, name in zip(axes, names, strict=False):
        handles = {}
        for number, (method, rows) in enumerate(estimates.groupby("method", sort=False)):
            low, middle, high = (rows.groupby("width")[name].quantile(q) for q in (0.1, 0.5, 0.9))
            spread, x = [middle - low, high - middle], middle.index + 0.08 * step * number
            handles[method] = ax.errorbar(x, middle, spread, marker="os"[number], **line(number))
        if name in truth:
            handles["truth"] = ax.axhline(truth[name], color=GREY, linestyle=":")
        if ax is axes[0]:
            legend(ax, list(handles.values()), list(handles))
        finish(ax, "class width", "Rn" if name == "rn" else name)
    return axes

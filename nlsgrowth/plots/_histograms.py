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
    label_of,
    legend,
    line,
    one_axes,
    panels,
)

_TROUGHS = "#BBBBBB"
_OPEN: dict[str, Any] = {"color": "#F5E6B8", "linewidth": 0, "zorder": 0}


def _open_label(edges: Array) -> str:
    return f"{edges[-2]:g} and over"


def plot_histograms(
    ax: Axes | None,
    table: pd.DataFrame,
    edges: Array,
    restructured: bool,
    cohorts: pd.DataFrame | None = None,
    open_last: bool = False,
) -> Axes:
    """Draw each sample (column) on its side at its date, scaled to its own largest bar."""
    from matplotlib import dates
    from matplotlib.patches import Patch

    if ax is None:
        ax = panels(None, 1, 1, (float(np.clip(0.4 * table.shape[1], 7, 15)), 4.4))[0]
    days = dates.date2num(table.columns)
    heights = np.repeat(edges, 2)[1:-1]
    for day, values, room in zip(days, table.to_numpy().T, _room(days, restructured), strict=True):
        values = values if restructured else values / np.diff(edges)
        bars = np.repeat(values, 2) / (np.max([values.max(), -values.min()] / room) or 1.0)
        for part, shade in ((np.maximum(bars, 0), colour(0)), (np.minimum(bars, 0), _TROUGHS)):
            ax.fill_betweenx(heights, day - part, day, color=shade, linewidth=0, alpha=0.85)
        ax.plot([day, day], edges[[0, -1]], color=GREY, linewidth=0.4)
    limits = ax.get_xlim()
    lines = []
    if cohorts is not None:
        when = dates.date2num(cohorts.index)
        lines = ax.plot(when, cohorts.to_numpy(), color=colour(1), linewidth=1.2)
    ax.set_xlim(limits)
    ax.set_ylim(max(0, edges[0] - 0.1 * np.ptp(edges)), edges[-1] + 0.05 * np.ptp(edges))
    locator = dates.AutoDateLocator()
    ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    if restructured or lines or open_last:
        key = {"peaks" if restructured else "fish": Patch(color=colour(0))}
        key |= {"troughs": Patch(color=_TROUGHS)} if restructured else {}
        key |= {"cohorts": lines[0]} if lines else {}
        if open_last:
            key[_open_label(edges)] = ax.axhspan(*edges[-2:], **_OPEN)
        above: dict[str, Any] = {
            "loc": "lower right",
            "bbox_to_anchor": (1, 1),
            "borderaxespad": 0,
            "ncols": 4,
        }
        legend(ax, list(key.values()), list(key), **above)
    return finish(ax, "date", table.index.name)


def _room(days: Array, restructured: bool) -> Array:
    """Return how far each sample's bars may reach, back and forward, without meeting the next's."""
    usual = np.median(np.diff(days)) if len(days) > 1 else 25.0
    gaps = np.minimum(np.concatenate([[usual], np.diff(days), [usual]]), usual)
    back = 0.65 if restructured else 0.9
    return np.column_stack([back * gaps[:-1], (0.95 - back) * gaps[1:]])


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
    return finish(
        ax, "K", "Rn", f"{label_of('Linf')} = {best['Linf']:.4g}: best at K = {best['K']:.3g}"
    )


def plot_surface(ax: Axes | None, table: pd.DataFrame, best: pd.Series) -> Axes:
    """Draw Rn over Linf and K."""
    ax = one_axes(ax)
    mesh = ax.pcolormesh(table.columns, table.index, table, cmap="cividis", rasterized=True)
    ax.set_yscale("log")
    _plain_ticks(ax.yaxis)
    ax.figure.colorbar(mesh, ax=ax, label="Rn")
    ax.plot(best["Linf"], best["K"], "D", color=colour(1), markeredgecolor="white")
    return finish(
        ax, "Linf", "K", f"Best at {label_of('Linf')} = {best['Linf']:.4g}, K = {best['K']:.3g}"
    )


def plot_fitted_histograms(
    axes: Panels | None, observed: pd.DataFrame, edges: Array, parts: Array, open_last: bool
) -> Panels:
    """Draw each sample with its fitted counts; `parts` is by sample, cohort and class."""
    count, is_own_figure = observed.shape[1], axes is None
    columns = 3 if count <= 9 else 4 if count <= 24 else 6
    axes = panels(axes, count, columns, (2.6, 1.7))
    for number, (ax, (date, counts)) in enumerate(zip(axes, observed.items(), strict=False)):
        bars = ax.stairs(counts, edges, fill=True, color="#BBBBBB")
        cohorts = ax.plot(observed.index, parts[number].T, color=colour(0), linewidth=0.7)
        (total,) = ax.plot(
            observed.index, parts[number].sum(axis=0), color=colour(1), linewidth=1.4
        )
        band = {_open_label(edges): ax.axvspan(*edges[-2:], **_OPEN)} if open_last else {}
        ax.tick_params(labelsize="small")
        name = observed.index.name if number >= count - columns else ""
        finish(ax, name, "fish" if number % columns == 0 else "", f"{date:%Y-%m-%d}")
    key = {"observed": bars, "fitted": total, "cohorts": cohorts[0], **band}
    if is_own_figure:
        ax.figure.legend(key.values(), key, loc="outside upper right", ncols=4, frameon=False)
    else:
        legend(axes[0], list(key.values()), list(key), fontsize="x-small")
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

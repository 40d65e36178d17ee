"""Data with curves and bands, and their residuals."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth._typing import Array
from nlsgrowth.plots._fonts import make_legible
from nlsgrowth.plots._sampling import UNCORRECTED, Marks, draw_marks
from nlsgrowth.plots._style import (
    GREY,
    Axes,
    Panels,
    colour,
    dots,
    entry_of,
    finish,
    is_published,
    legend,
    line,
    literal,
    one_axes,
    panels,
)

_MOST_IN_LEGEND = 16
_CROWDED = 40  # fish for each distinct age
_BAND_NAMES = {"mean_ci_lower": "shaded, for the curve", "obs_ci_lower": "dotted, for a fish"}
_DOTTED: dict[str, Any] = {"linewidth": 0.8, "linestyle": (0, (1, 2))}


@dataclass(frozen=True)
class Series:
    """One group or model: its points, and a table of its curve and intervals indexed by x.

    `units` has the x and y of some units' own curves, and `uncorrected` another curve at its x.
    `tags` has the x and the y of tagged fish, each with a row for release and one for recapture.
    If the points are shares, `fish` has the number behind each.
    """

    label: str
    x: Array
    y: Array
    curve: pd.DataFrame | None
    units: Sequence[tuple[Array, Array]] = ()
    uncorrected: Array | None = None
    tags: Array | None = None
    fish: Array | None = None


@dataclass(frozen=True)
class Explanation:
    """What a figure's bands and thin lines are: a corner's note on screen, and else in the key."""

    level: str = ""  # such as "95%"
    kind: str = "confidence"
    units: str = ""
    fault: str = ""
    of_bands: str = ""

    def note(self, columns: Collection[str]) -> str:
        """Word it for curves that have these columns."""
        bands = "; ".join(text for name, text in _BAND_NAMES.items() if name in columns)
        lines = [f"thin lines: {self.units}" * bool(self.units), self.fault, self.of_bands]
        return "\n".join(filter(None, [*lines, f"{self.level} intervals: {bands}" * bool(bands)]))

    def key(self, columns: Collection[str], shade: str) -> list[tuple[object, str]]:
        """Return the key's entries for curves that have these columns."""
        from matplotlib.lines import Line2D
        from matplotlib.patches import Patch

        entries: list[tuple[object, str]] = []
        if "mean_ci_lower" in columns:
            band = Patch(color=shade, alpha=0.25, linewidth=0)
            entries.append((band, f"{self.level} {self.kind} interval"))
        if "obs_ci_lower" in columns:
            dotted = Line2D([], [], color=shade, **_DOTTED)
            entries.append((dotted, f"{self.level} prediction interval"))
        if self.units:
            entries.append((Line2D([], [], color=GREY, linewidth=0.6), self.units))
        remarks = filter(None, [self.fault, self.of_bands])
        return entries + [(Line2D([], [], linewidth=0), each) for each in remarks]


def _spread(series: Sequence[Series]) -> list[Array] | None:
    """Move points of the same age sideways where they would hide each other."""
    everything = np.concatenate([each.x for each in series])
    distinct = np.unique(everything)
    if series[0].fish is not None:
        return None
    if len(distinct) < 2 or len(everything) < _CROWDED * len(distinct):
        return None
    width, generator = 0.5 * np.diff(distinct).min(), np.random.default_rng(0)
    if width < np.ptp(distinct) / 400:
        return None
    return [each.x + width * generator.uniform(-0.5, 0.5, len(each.x)) for each in series]


def by_number(fish: Array, series: Sequence[Series], largest: float = 90.0) -> dict[str, Any]:
    """Return the style of shares, whose areas grow with the root of their number of fish."""
    most = max(each.fish.max() for each in series if each.fish is not None and len(each.fish))
    return {"s": largest * np.sqrt(fish / max(most, 9)), "alpha": 0.6}


def plot_curves(
    ax: Axes | None,
    series: Sequence[Series],
    labels: tuple[str, str],
    heading: str,
    explanation: Explanation,
    corner: str = "lower right",
    marks: Marks | None = None,
) -> Axes:
    """Draw each series; `heading` names the groups. The first curve lies on top."""
    ax, spread = one_axes(ax), _spread(series)
    count = sum(len(each.x) for each in series)
    handles: list[tuple[object, str]] = []
    # In turns, so that a crowded group does not paint over the others.
    of_shares = series[0].fish is not None
    turns = 12 if count > 2_000 and len(series) > 1 and not of_shares else 1
    for turn, (number, each) in product(range(turns), enumerate(series)):
        style = dots(number, count) if each.curve is not None else dots(0, count) | {"color": GREY}
        x = each.x if spread is None else spread[number]
        style |= {} if each.fish is None else by_number(each.fish, series)
        ax.scatter(x[turn::turns], each.y[turn::turns], **style, zorder=2)
    for number, each in enumerate(series):
        if each.curve is None:
            continue
        x, shade = each.curve.index, {"color": colour(number), "linewidth": 0}
        if "mean_ci_lower" in each.curve:
            ax.fill_between(
                x, *each.curve[["mean_ci_lower", "mean_ci_upper"]].T.to_numpy(), alpha=0.25, **shade
            )
        for side in {"obs_ci_lower", "obs_ci_upper"} & set(each.curve):
            ax.plot(x, each.curve[side], color=colour(number), **_DOTTED)
        for own_x, own_y in each.units:
            faintness = np.interp(len(each.units), [10, 60], [0.8, 0.4])
            thin = {"color": colour(number) if len(series) > 1 else GREY, "linewidth": 0.6}
            ax.plot(own_x, own_y, **thin, alpha=faintness, zorder=2.5)
        if each.uncorrected is not None:
            ax.plot(x, each.uncorrected, color=colour(number), **UNCORRECTED, zorder=3.5)
        if (
            count > 500 or each.units or each.tags is not None
        ):  # a white edge keeps the curve in sight on its own points
            ax.plot(x, each.curve["mean"], color="white", linewidth=3.4, zorder=3)
        style = line(number) | ({} if marks is None else {"linestyle": "-"})
        handles.append(
            (ax.plot(x, each.curve["mean"], **style, zorder=4 - number / 1e4)[0], each.label)
        )
    sources = _draw_tags(ax, series)
    _frame_the_data(ax, series)
    if of_shares:
        ax.set_ylim(-0.04, 1.04)
        ax.axhline(0.5, color=GREY, linewidth=0.5, zorder=0)
        dot = ax.plot([], [], "o", color=colour(0) if len(series) == 1 else GREY, alpha=0.6)[0]
        sources.append((dot, "observed, larger for more fish"))
    handles = handles if len(series) > 1 or marks or is_published() else []
    handles = handles if len(handles) <= _MOST_IN_LEGEND else []
    if len(series) == 1 and not heading and marks is None:
        handles = [(handle, "fitted curve") for handle, _ in handles]
    handles += sources + ([] if marks is None else draw_marks(ax, marks))
    columns = {name for each in series if each.curve is not None for name in each.curve}
    if is_published():
        ink = colour(0) if len(series) == 1 else GREY
        handles += explanation.key(columns, ink)
        if spread is not None:
            handles.append(
                (ax.plot([], [], "o", color=ink, markersize=3)[0], "fish, spread sideways")
            )
    elif note := explanation.note(columns):
        ax.set_title(note, loc="right", fontsize="small", color=GREY)
    if handles:
        drawn, names = zip(*handles, strict=True)
        longest = max(len(entry_of(name)) for name in names)
        if is_published() and len(ax.figure.axes) == 1 and (len(names) > 7 or longest > 30):
            below: dict[str, Any] = {"loc": "outside lower center", "ncols": 1 + (longest <= 48)}
            legend(ax.figure, drawn, names, heading, alignment="left", **below)
        else:
            has_choice = is_published() and count < 2_000  # the best place is slow to find
            legend(
                ax, drawn, names, heading, alignment="left", loc="best" if has_choice else corner
            )
    sideways = "" if spread is None or is_published() else " (points spread sideways)"
    return finish(ax, labels[0] + sideways, labels[1])


def _draw_tags(ax: Axes, series: Sequence[Series]) -> list[tuple[object, str]]:
    """Join each tagged fish's two lengths, beneath the aged fish; return the legend's entries."""
    placed = {at: each.tags for at, each in enumerate(series) if each.tags is not None}
    if not placed:
        return []
    count = sum(tags.shape[-1] for tags in placed.values())
    for number, (x, y) in placed.items():
        shade = (
            colour(1)
            if len(series) == 1
            else GREY
            if series[number].curve is None
            else colour(number)
        )
        faint = dots(number, 4 * count) | {"color": shade, "marker": "+", "linewidths": 0.7}
        gaps = np.full((1, x.shape[1]), np.nan)
        joined = (np.vstack([each, gaps]).T.ravel() for each in (x, y))
        ax.plot(*joined, color=shade, linewidth=0.4, alpha=faint["alpha"], zorder=1)
        ax.scatter(x, y, **faint | {"s": 1.8 * dots(0, 4 * count)["s"]}, zorder=1.5)
    one = len(series) == 1
    aged = ax.plot([], [], "o", color=colour(0) if one else GREY, markersize=4)[0]
    tagged = ax.plot([], [], "+-", color=colour(1) if one else GREY, linewidth=0.6)[0]
    return [(aged, "aged fish"), (tagged, "tags, at their likeliest ages")]


def name_curves(ax: Axes, series: Sequence[Series]) -> None:
    """Write each group's name at the end of its curve."""
    for each in series[:_MOST_IN_LEGEND]:
        if each.curve is not None:
            end = each.curve.index[-1], each.curve["mean"].iloc[-1]
            place = {"textcoords": "offset points", "va": "center"}
            make_legible(ax.annotate(literal(entry_of(each.label)), end, (4, 0), **place))


def _frame_the_data(ax: Axes, series: Sequence[Series]) -> None:
    """Keep a wide band from squeezing the data."""
    tagged = [each.tags[1].ravel() for each in series if each.tags is not None]
    values = np.concatenate([*(each.y for each in series), *tagged])
    if len(values) and np.ptp(values):
        (lower, upper), room = ax.get_ylim(), 0.4 * np.ptp(values)
        ax.set_ylim(max(lower, values.min() - room), min(upper, values.max() + room))


def plot_class_residuals(axes: Panels | None, series: Sequence[Series], x: str) -> Panels:
    """Draw the residuals of an ogive's classes."""
    axes = panels(axes, 1, 1, (6.0, 3.4))
    drawn = [
        axes[0].scatter(each.x, each.y, **dots(at, 1) | by_number(np.asarray(each.fish), series))
        for at, each in enumerate(series)
    ]
    for level in (-2, 0, 2):
        axes[0].axhline(level, color=GREY, linewidth=0.8, linestyle=":" if level else "-")
    if 1 < len(series) <= _MOST_IN_LEGEND:
        legend(axes[0], drawn, [each.label for each in series])
    finish(axes[0], x, "Pearson residual of the class")
    return axes


def plot_residuals(
    axes: Panels | None, rows: pd.DataFrame, group: Array, names: Sequence[str]
) -> Panels:
    """Draw residuals (the last of three columns) against the other two, and their distribution."""
    axes = panels(axes, 4, 2, (3.6, 2.9))
    residuals, name = rows.iloc[:, 2].to_numpy(), rows.columns[2]
    for position, ax in enumerate(axes[:2]):
        x = rows.iloc[:, position].to_numpy()
        drawn = [
            ax.scatter(x[group == number], residuals[group == number], **dots(number, len(x)))
            for number in range(len(names))
        ]
        if position == 0 and 1 < len(names) <= _MOST_IN_LEGEND // 2:
            ax.set_ylim(top=residuals.max() + 0.3 * np.ptp(residuals))  # room for the key
            legend(ax, drawn, names, loc="upper left", ncols=4, fontsize="x-small")
        ax.axhline(0, color=GREY, linewidth=0.8)
        if len(x) >= 40:
            classes = (
                x
                if len(np.unique(x)) <= (25, 10)[position]
                else pd.qcut(x, 10, labels=False, duplicates="drop")
            )
            means = pd.DataFrame({"x": x, "y": residuals}).groupby(classes).mean()
            ax.plot(means["x"], means["y"], color="black", linewidth=1.2)
        finish(ax, rows.columns[position], name, "Residuals" + " and their means" * (len(x) >= 40))

    normal = special.ndtri((np.arange(len(residuals)) + 0.625) / (len(residuals) + 0.25))
    axes[2].scatter(normal, np.sort(residuals), **dots(0, len(normal)) | {"alpha": 0.8})
    axes[2].axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    finish(axes[2], "normal quantile", name, "Normal plot")
    bins = int(np.clip(np.sqrt(len(residuals)), 5, 50))
    axes[3].hist(residuals, bins, density=True, color=colour(0), alpha=0.6)
    x = np.linspace(min(-3, residuals.min()), max(3, residuals.max()), 200)
    axes[3].plot(x, np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi), color="black", linewidth=1.2)
    finish(axes[3], name, "density", "Histogram and normal curve")
    return axes

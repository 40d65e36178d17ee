"""The age composition, and the catch curve by age."""

import numpy as np
import pandas as pd

from nlsgrowth.plots._style import GREY, Axes, colour, dots, finish, legend, line, one_axes

_KEY_INSIDE = 3  # groups


def _groups(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Split a table whose index has any groups, and then the age."""
    if table.index.nlevels == 1:
        return [("", table)]
    keys = [table.index.get_level_values(at) for at in range(table.index.nlevels - 1)]
    parts = table.groupby(keys, sort=False, observed=True)
    return [(", ".join(map(str, group)), rows) for group, rows in parts]


def _heading(table: pd.DataFrame) -> str:
    return ", ".join(map(str, table.index.names[:-1]))


def _finish(ax: Axes, plus: float, unit: str, y: str) -> Axes:
    ax.xaxis.get_major_locator().set_params(integer=True)
    if plus < (ends := ax.get_xlim())[1]:
        step = np.diff(ticks := ax.get_xticks())[0]
        ticks = ticks[(ticks >= ends[0]) & (ticks < plus - step / 2)]
        ax.set_xticks([*ticks, plus], [*(f"{tick:g}" for tick in ticks), f"{plus:g}+"])
    return finish(ax, f"age ({unit}s)", y)


def plot_shares(ax: Axes | None, table: pd.DataFrame, plus: float, unit: str) -> Axes:
    """Draw the shares with their limits; `at` is each row's age as a number."""
    ax, groups, bars = one_axes(ax), _groups(table), []
    width = 0.8 / len(groups)
    for number, (_, rows) in enumerate(groups):
        at = rows["at"] + width * (number + 0.5) - 0.4
        hatch = ["", "////", "...."][number // 7 % 3]  # where the colours come round again
        bars.append(ax.bar(at, rows["share"], width, color=colour(number), hatch=hatch))
        ax.vlines(at, rows["lower"], rows["upper"], color="black", linewidth=0.7)
    if table.index.nlevels > 1:
        legend(ax, bars, [name for name, _ in groups], _heading(table))
    return _finish(ax, plus, unit, "share of the catch")


def plot_catch_at_age(
    ax: Axes | None, points: pd.DataFrame, Z: pd.DataFrame, plus: float, unit: str
) -> Axes:
    """Draw each group's catches and line; `Z` has its estimate and limits."""
    ax, handles, labels = one_axes(ax), [], []
    for number, (name, rows) in enumerate(_groups(points)):
        ages, used, style = rows.index.get_level_values(-1), rows["used"], dots(number, 1)
        filled = ax.scatter(ages[used], rows["fish"][used], **style, zorder=3)
        hollow = style | {"facecolors": "none", "linewidths": 0.8}
        ax.scatter(ages[~used], rows["fish"][~used], **hollow)
        handles.append((filled, *ax.plot(ages, rows["fitted"], **line(number))))
        places = 2 if Z["estimate"].min() > 0.2 else 3
        estimate, lower, upper = (f"{each:.{places}f}" for each in Z.iloc[number])
        labels.append(f"{name}: " * bool(name) + f"Z = {estimate} ({lower} to {upper})")
    ax.set_yscale("log")
    least, most = points["fish"].min() / 2, 2 * points[["fish", "fitted"]].max(axis=None)
    room = 0 if len(Z) > _KEY_INSIDE else 0.08 * (len(Z) + points.index.nlevels)  # for the key
    ax.set_ylim(least, most * (most / least) ** room)
    ax.yaxis.set_major_formatter("{x:,g}")
    ax.yaxis.set_minor_formatter("")
    (unused,) = ax.plot([], [], "o", color=GREY, fillstyle="none")
    beside = {"bbox_to_anchor": (1, 1)} if len(Z) > _KEY_INSIDE else {}
    place = {"loc": "upper left" if beside else "upper right", "ncols": 1, **beside}
    legend(ax, [*handles, unused], [*labels, "ages not used"], _heading(points), **place)
    return _finish(ax, plus, unit, "fish")

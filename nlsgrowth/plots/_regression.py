"""Points with a straight line through them, as the classical methods draw it."""

import numpy as np
import pandas as pd

from nlsgrowth.plots._style import GREY, Axes, colour, dots, finish, legend, line, one_axes


def plot_line(
    ax: Axes | None,
    points: pd.DataFrame,
    intercept: float,
    slope: float,
    title: str,
    mark: tuple[str, float] | None = None,
    diagonal: bool = False,
) -> Axes:
    """Draw two columns and their line, extended to a marked x where it meets y = 0 or y = x."""
    ax = one_axes(ax)
    x, y = points.to_numpy().T
    ends = np.array([x.min(), x.max()] if mark is None else [min(*x, mark[1]), max(*x, mark[1])])
    ax.scatter(x, y, **dots(0, len(x)), zorder=3)
    ax.plot(ends, intercept + slope * ends, **{**line(1), "linestyle": "-"}, zorder=4)
    if mark is not None:
        ax.plot(ends, ends * diagonal, color=GREY, linestyle=":", linewidth=1)
        (spot,) = ax.plot(mark[1], intercept + slope * mark[1], "kD", fillstyle="none", zorder=5)
        legend(ax, [spot], [mark[0]])
    return finish(ax, points.columns[0], points.columns[1], title)


def plot_catch_curve(ax: Axes | None, points: pd.DataFrame, intercept: float, Z: pd.Series) -> Axes:
    """Draw the classes of a catch curve, and its line. `Z` has the estimate and its limits."""
    ax = one_axes(ax)
    used, others = points[points["used"]], points[~points["used"]]
    filled = ax.scatter(used["age"], used["log_rate"], color=colour(0), s=24, zorder=3)
    hollow = ax.scatter(others["age"], others["log_rate"], facecolor="none", edgecolor=GREY, s=24)
    ends = used["age"].to_numpy()[[0, -1]]
    (fitted,) = ax.plot(ends, intercept - Z["estimate"] * ends, color=colour(1), linewidth=1.8)
    slope = f"Z = {Z['estimate']:.3g} ({Z['lower']:.3g} to {Z['upper']:.3g})"
    legend(ax, [filled, hollow, fitted], ["classes used", "not used", slope])
    return finish(ax, "relative age (years)", "log of fish per year spent in the class")

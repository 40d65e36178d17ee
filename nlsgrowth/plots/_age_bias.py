"""Campana's age-bias figure."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nlsgrowth.plots._style import GREY, Axes, colour, dots, finish, legend, one_axes

_SPREAD = 0.3  # years over which several readers' marks are set apart


def plot_age_bias(ax: Axes | None, first: object, readers: Mapping[object, pd.DataFrame]) -> Axes:
    """Draw each reader's ``mean``, ``lower`` and ``upper`` against the first reader's ages."""
    ax, handles = one_axes(ax), []
    for number, by_age in enumerate(readers.values()):
        age = by_age.index.to_numpy() + _SPREAD * ((number + 0.5) / len(readers) - 0.5)
        style = {"color": colour(number), "marker": dots(number, 1)["marker"], "markersize": 5}
        few = by_age["lower"].isna().to_numpy()
        mean, lower, upper = by_age[["mean", "lower", "upper"]].to_numpy().T
        ax.vlines(age[~few], lower[~few], upper[~few], color=colour(number), linewidth=1.2)
        handles += ax.plot(age[~few], mean[~few], linestyle="none", zorder=3, **style)
        ax.plot(age[few], mean[few], linestyle="none", markerfacecolor="white", zorder=3, **style)
    ages = pd.concat(readers.values())
    ends = [ages.index.min(), ages.index.max()]
    handles += ax.plot(ends, ends, color=GREY, linestyle="--", linewidth=1, zorder=1)
    labels = [*readers, "1:1"]
    if np.isnan(ages["lower"]).any():
        handles += ax.plot([], [], "o", color=GREY, markerfacecolor="white", markersize=5)
        labels.append("too few fish for an interval")
    legend(ax, handles, labels, loc="upper left")
    ax.locator_params(integer=True, min_n_ticks=1)
    other = next(iter(readers)) if len(readers) == 1 else "Other reader"
    return finish(ax, first, f"{other}: mean and 95% interval")

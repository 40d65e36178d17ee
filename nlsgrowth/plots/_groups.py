"""Many groups: a small panel for each, and each parameter across them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.plots._curves import Series, by_number
from nlsgrowth.plots._fonts import make_legible
from nlsgrowth.plots._style import (
    GREY,
    PAGE_WIDTH,
    Axes,
    Panels,
    colour,
    dots,
    entry_of,
    finish,
    folded,
    label_of,
    literal,
    panels,
)

_MOST_NAMED = 45
_LONGEST_TICK = 16
_LEAST_FILLED = 0.4  # of a shared scale, by the usual group
_FAR = 1.5  # times the estimates' range, beyond which an interval runs out of view


def plot_group_panels(series: Sequence[Series], labels: tuple[str, str]) -> Panels:
    """Draw each group by itself, on shared scales unless most groups would then be too small."""
    titles = [entry_of(each.label) for each in series]
    most = 7 if max(map(len, titles)) <= 12 else 5
    columns = min(most, max(3, int(np.ceil(1.2 * np.sqrt(len(series))))))
    axes = panels(None, len(series), columns, (PAGE_WIDTH / columns, 1.5))
    x_range = _shared_range([each.x for each in series], 0.05)
    y_range = _shared_range([each.y for each in series], 0.08)
    count = 8 * max(len(each.x) for each in series)
    for number, (ax, each) in enumerate(zip(axes, series, strict=True)):
        sizes = {"s": 4} if each.fish is None else by_number(each.fish, series, 25)
        ax.scatter(each.x, each.y, **dots(0, count) | sizes | {"color": GREY})
        for own_x, own_y in each.units:
            ax.plot(own_x, own_y, color=GREY, linewidth=0.4, alpha=0.5)
        if (curve := each.curve) is not None:
            if "mean_ci_lower" in curve:
                band = curve["mean_ci_lower"], curve["mean_ci_upper"]
                ax.fill_between(curve.index, *band, color=colour(0), alpha=0.25, linewidth=0)
            ax.plot(curve.index, curve["mean"], color=colour(0), linewidth=1.3)
        title = folded(titles[number], 1.1 * PAGE_WIDTH / columns)
        make_legible(ax.set_title(literal(title), fontsize="small", pad=2))
        is_lowest = number >= len(series) - columns
        ax.set(
            xlim=x_range or _with_margins(each.x, 0.05), ylim=y_range or _with_margins(each.y, 0.08)
        )
        shown = {
            "labelleft": not (y_range and number % columns),
            "labelbottom": is_lowest or not x_range,
        }
        ax.tick_params(labelsize="small", pad=1.5, length=2.5, **shown)
        ax.locator_params(nbins=3)
        ax.spines[["top", "right"]].set_visible(False)
    figure = axes[0].figure
    make_legible(figure.supxlabel(literal(label_of(labels[0])), fontsize="medium"))
    make_legible(figure.supylabel(literal(label_of(labels[1])), fontsize="medium"))
    return axes


def _shared_range(groups: list[Array], margin: float) -> tuple[float, float] | None:
    every = np.concatenate(groups)
    is_filled = np.median(list(map(np.ptp, groups))) >= _LEAST_FILLED * np.ptp(every)
    return _with_margins(every, margin) if is_filled else None


def _with_margins(values: Array, share: float) -> tuple[float, float]:
    margin = share * (np.ptp(values) or 1.0)
    return values.min() - margin, values.max() + margin


class AcrossGroups(NamedTuple):
    """One parameter's estimate and interval in each group; NaN where a group has none."""

    name: str
    estimate: Array
    lower: Array
    upper: Array


def plot_across_groups(
    parameters: Sequence[AcrossGroups], groups: Sequence[str], heading: str
) -> Panels:
    """Draw a panel for each parameter, with the groups' own labels in order along the bottom."""
    axes = panels(None, len(parameters), 1, (PAGE_WIDTH, 1.9))
    places = np.arange(1, len(groups) + 1)
    for ax, each in zip(axes, parameters, strict=True):
        known = each.estimate[np.isfinite(each.estimate)]
        usual = np.nanmedian(np.minimum(each.upper - each.lower, 1e300))
        reach = max(_FAR * np.ptp(known), min(usual, 10 * np.abs(known).max())) or 1.0
        least, most = known.min() - reach, known.max() + reach
        ends = np.clip([each.lower, each.upper], least, most)
        ax.vlines(places, *ends, color=colour(0), linewidth=1 if len(groups) < 200 else 0.3)
        for end, is_cut, marker in zip(
            ends, (each.lower < least, each.upper > most), "v^", strict=True
        ):
            ax.plot(places[is_cut], end[is_cut], marker, color=colour(0), markersize=3)
        ax.plot(places, each.estimate, "o", color="black", markersize=3 if len(groups) < 200 else 1)
        ax.set_xlim(0.3, len(groups) + 0.7)
        ax.tick_params(labelbottom=ax is axes[-1])
        _name_the_groups(ax, places, groups)
        order = ", in the order of the table" * (len(groups) > _MOST_NAMED)
        finish(ax, f"{label_of(heading)}{order}" * (ax is axes[-1]), each.name)
    axes[0].figure.align_ylabels(axes)
    return axes


def _name_the_groups(ax: Axes, places: Array, groups: Sequence[str]) -> None:
    if len(groups) > _MOST_NAMED:
        return
    names = [n if len(n) <= _LONGEST_TICK else f"{n[:8]}\u2026{n[-7:]}" for n in groups]
    is_crowded = sum(len(name) + 2 for name in names) > 90
    ax.set_xticks(places, list(map(literal, names)), size="small", rotation=90 * is_crowded)
    for label in ax.get_xticklabels():
        make_legible(label)

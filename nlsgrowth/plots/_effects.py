"""Units' random effects, in order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.plots._fonts import make_legible
from nlsgrowth.plots._style import GREY, Panels, colour, dots, finish, literal, panels

_MOST_LABELS = 30
_LONGEST_LABEL = 20


class Effects(NamedTuple):
    """One effect of each unit of a factor, with half the width of its interval."""

    factor: str
    name: str
    labels: Sequence[str]
    values: Array
    reach: Array


def plot_effects(axes: Panels | None, effects: Sequence[Effects], note: str) -> Panels:
    """Draw each panel's units from the lowest effect up, named if they are few."""
    columns = 2 if len(effects) == 4 else 3
    axes = panels(axes, len(effects), columns, (3.4 if len(effects) > 1 else 5.0, 4.4))
    for ax, each in zip(axes, effects, strict=False):
        order, count = np.argsort(each.values, kind="stable"), len(each.values)
        values, reach, rank = each.values[order], each.reach[order], np.arange(1, count + 1)
        faintness = np.interp(np.log10(count), [1.5, 3.5], [0.7, 0.1])
        bars = {"color": colour(0), "linewidth": 0.8, "rasterized": count > 2_000}
        ax.hlines(rank, values - reach, values + reach, alpha=faintness, **bars)
        ax.scatter(values, rank, **dots(0, count) | {"color": "black", "alpha": 1}, zorder=3)
        ax.axvline(0, color=GREY, linewidth=0.8)
        if named := count <= _MOST_LABELS:
            ax.set_yticks(rank, [literal(_short(each.labels[at])) for at in order], size="small")
            for label in ax.get_yticklabels():
                make_legible(label)
        finish(ax, each.name, each.factor if named else f"{each.factor}, by rank")
    axes[len(effects) - 1].set_title(note, loc="right", fontsize="small", color=GREY)
    return axes


def _short(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else f"{label[:10]}\u2026{label[-9:]}"

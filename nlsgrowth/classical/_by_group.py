"""A classical method, applied to each group by itself."""

from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, give_warnings, suggestion, warn
from nlsgrowth._finding import labelled, warning
from nlsgrowth._messages import sentences
from nlsgrowth.data._codes import without_sure_codes
from nlsgrowth.data._labels import group_spelt_as
from nlsgrowth.data._sample import Sample
from nlsgrowth.findings._suspects import left_out_warnings
from nlsgrowth.plots._fonts import make_legible
from nlsgrowth.plots._style import Panels, literal, panels
from nlsgrowth.text._tabulated import Tabulated, reasons

_MOST_PANELS = 36


class ByGroup(Tabulated):
    """A classical method for each group of ``by``. ``result[group]`` is one group's own result.

    Attributes
    ----------
    table : DataFrame
        Each group's number of fish ``n`` and estimates, or the ``reason`` why it has none.
    params : DataFrame
        The estimates alone.
    fits : dict
        The result of each group that has one.
    """

    def __init__(
        self, title: str, sample: Sample, method: Callable[[Sample], Any], keep: bool
    ) -> None:
        keys = [sample.columns[name].reset_index(drop=True) for name in sample.also]
        grouped = keys[0].groupby(keys, observed=True)
        self._group, index = grouped.ngroup().to_numpy(), grouped.size().index
        self._index = index
        self.fits: dict[Hashable, Any] = {}
        self._refusals: dict[Hashable, str] = {}
        fish, left_out = np.bincount(self._group, sample.counts).astype(int), sample.left_out
        of_the_rows, remarks = left_out_warnings(sample), {}
        give_warnings(of_the_rows)
        for number, label in enumerate(index):
            try:
                group = sample.ungrouped(sample.used_without(self._group != number))
                group = group if keep else without_sure_codes(group)
                fish[number], left_out = group.nobs, left_out.with_missing(group.left_out)
                self.fits[label] = fit = method(group)
                # One note counts the rows that all groups left out, in place of each group's own.
                remarks[label] = self._remarks([n for n in fit.notes if n != str(group.left_out)])
            except DataError as error:
                self._refusals[label] = error.message
        notes = reasons(self._refusals)
        if not self.fits:
            raise DataError(sentences("No group has an answer.", *notes[:3]))
        if notes:
            statement = "{failed} of {count} groups have no answer. {error}"
            failed, count = len(self._refusals), len(index)
            warn(warning("failed_groups", statement, failed=failed, count=count, error=notes[0]))
        parts = [self._rows(label, n) for label, n in zip(index, fish, strict=True)]
        table = pd.concat(parts, keys=index, names=[*index.names, "method"])
        table = table if table.index.get_level_values(-1).any() else table.droplevel(-1)
        table["reason"] = table.pop("reason").fillna("")
        self.params = table[[name for name in table if name in self._PARAMETERS]]
        notes += reasons(remarks)
        super().__init__(
            f"{title}, by {' and '.join(sample.also)}", table, [*of_the_rows, *notes, str(left_out)]
        )

    _PARAMETERS: tuple[str, ...] = ("Linf", "K", "t0")

    def _rows(self, label: Hashable, fish: int) -> pd.DataFrame:
        """Return a group's part of the table, with a row for each method if it has several."""
        fit = self.fits.get(label)
        if fit is not None and not hasattr(fit, "params"):
            return pd.concat([pd.Series(fish, fit.table.index, name="n"), fit.table], axis=1)
        figures = {} if fit is None else self._figures(fit)
        reason = pd.Series([self._refusals.get(label, "")], [""], dtype=object)
        return pd.DataFrame({"n": fish, **figures, "reason": reason})

    def _figures(self, fit: Any) -> dict[str, float]:
        return dict(fit.params)

    def _remarks(self, notes: list[str]) -> str:
        """Return what the summary repeats of one group's notes."""
        return sentences(*map(labelled, notes))

    def __len__(self) -> int:
        return len(self.fits)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.fits)

    def __getitem__(self, group: Hashable) -> Any:
        group = group_spelt_as(group, self._index)
        if group not in self.fits:
            unknown = f"There is no group {group!r}. {suggestion(group, self.fits)}"
            raise DataError(self._refusals.get(group, unknown))
        return self.fits[group]

    def _named(self) -> dict[str, Any]:
        return {
            ", ".join(map(str, np.ravel(np.array(label, object)))): fit
            for label, fit in self.fits.items()
        }

    def plot(self, axes: Panels | None = None) -> Panels:
        """Draw each group's lines, a panel for each, and return the axes."""
        lines = [
            (name, each)
            for name, fit in self._named().items()
            for each in getattr(fit, "estimates", {"": fit}).values()
            if hasattr(each, "slope")
        ]
        if not 0 < len(lines) <= _MOST_PANELS:
            raise DataError(
                f"There are {len(lines)} lines; draw one group, with result[group].plot()."
            )
        axes = panels(axes, len(lines), 3)
        for (name, each), ax in zip(lines, axes, strict=False):
            title = f"{name}: {each.plot(ax).get_title('left')}"
            make_legible(ax.set_title(literal(title), loc="left", fontsize="medium"))
        return axes

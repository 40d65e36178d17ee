"""Results that are a table with a title and notes."""

import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import pandas as pd

from nlsgrowth._finding import Finding
from nlsgrowth.text._rendering import (
    Summary,
    Table,
    decimals,
    figure,
    group_text,
    level_text,
    probability,
)

_FORMATS: dict[str, Callable[[float], str]] = {
    **dict.fromkeys(["pvalue", "F_pvalue", "chi2_pvalue", "runs_pvalue"], probability),
    "bowker_pvalue": probability,
    **dict.fromkeys(["elpd", "p_loo", "se_delta"], lambda v: decimals(v, 2)),
    "prob_greater": decimals,
    "cluster_aicc": lambda v: decimals(v, 2),
    **dict.fromkeys(["llf", "aic", "aicc", "bic", "delta", "F", "chi2"], lambda v: decimals(v, 2)),
    **dict.fromkeys(["weight", "rn", "mean_difference"], decimals),
    **dict.fromkeys(
        ["df", "df_resid", "k", "n", "nobs", "doubtful"], lambda v: "" if v != v else f"{v:.0f}"
    ),
}


def text_table(frame: pd.DataFrame, digits: int = 5) -> Table:
    """Write a frame's index and columns as text, each column in the way that suits its name."""

    def cell(value: object, name: object) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, Integral) or not isinstance(value, Real):
            return "" if value is None else str(value)
        if str(name).endswith(("_bias", "_spread", "_coverage", "_percent")):
            return "" if math.isnan(value) else f"{value:.1f}%"
        return _FORMATS[name](float(value)) if name in _FORMATS else figure(float(value), digits)

    levels = frame.index.nlevels
    labels = [label if levels > 1 else (label,) for label in frame.index]
    rows = [
        [
            *map(level_text, label),
            *(cell(value, name) for name, value in zip(frame, values, strict=True)),
        ]
        for label, values in zip(labels, frame.astype(object).to_numpy(), strict=True)
    ]
    sides = "".join("r" if dtype.kind in "biuf" else "l" for dtype in frame.dtypes)
    header = [*(str(name or "") for name in frame.index.names), *map(str, frame.columns)]
    return Table(rows, "l" * levels + sides, header)


class Tabulated:
    """A result that prints as its summary.

    Attributes
    ----------
    table : DataFrame
        The figures.
    notes : list of str
        What they mean, and any cautions.
    """

    def __init__(
        self,
        title: str,
        table: pd.DataFrame,
        notes: Sequence[str] = (),
        lead: Sequence[str] = (),
        digits: int = 5,
        asked: Mapping[str, object] | None = None,
    ) -> None:
        self._asked = dict(asked or {})
        self._title, self._lead, self._digits = title, list(lead), digits
        self.table, self.notes = table, [note for note in notes if note]

    @property
    def findings(self) -> list[Finding]:
        """The warnings and notes that have a code; see `Finding`."""
        return [note for note in self.notes if isinstance(note, Finding)]

    def _shown(self) -> list[pd.DataFrame]:
        """Return the tables to print; long texts are left to the notes."""
        return [self.table.drop(columns=["reason", "meaning"], errors="ignore")]

    def summary(self) -> Summary:
        """Return the result for printing, or for ``as_html``, ``as_latex`` and ``as_csv``."""
        tables = [text_table(frame, self._digits) for frame in self._shown()]
        return Summary(self._title, self._lead, tables, self.notes)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def asked_of(result: Tabulated) -> dict[str, object]:
    """Return the keywords of the call that gave a result, where it keeps them."""
    return dict(result._asked)  # noqa: SLF001


def reasons(by_row: Mapping[Any, str] | pd.Series) -> list[str]:
    """Turn the reasons why rows have no answer into notes, each said once."""
    rows: dict[str, list[str]] = {}
    for label, reason in by_row.items():
        if reason:
            rows.setdefault(reason, []).append(group_text(label))
    return [f"{'; '.join(names)}: " + reason for reason, names in rows.items()]

"""One model fitted to every group of a long table."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, give_warnings, suggestion, warn
from nlsgrowth._finding import Finding, warning
from nlsgrowth._messages import listing
from nlsgrowth._parallel import run
from nlsgrowth._typing import Array
from nlsgrowth.comparison._batches import in_batches
from nlsgrowth.comparison._ranking import table_of
from nlsgrowth.comparison._recipe import REFUSED, Recipe
from nlsgrowth.comparison._settings import with_settings
from nlsgrowth.data import _columns
from nlsgrowth.data._labels import group_spelt_as
from nlsgrowth.data._lengths_at_age import with_each_age
from nlsgrowth.data._maturity_table import with_stages_read
from nlsgrowth.data._terms import caller_scope
from nlsgrowth.model._curve_likelihood import family_of, model_of
from nlsgrowth.model._growth_model import GrowthModel
from nlsgrowth.model._reportable import Reportable
from nlsgrowth.model._results import GrowthResults
from nlsgrowth.text._tabulated import Tabulated, reasons

_GROUPS_IN_A_PIECE = 8
_SHOWN = 40
_FIRST, _LAST = ["n", "converged"], ["ssr", "aic", "codes", "reason"]  # columns
_ON_INTERVALS = (
    "The intervals are 95%. Those by HC3 allow for an unequal spread, and those by CR2 for rows "
    "that are alike too."
)


class ManyFits(Tabulated, Reportable):
    """The result of `fit_many`. ``many[group]`` fits that group anew and returns the full result.

    Attributes
    ----------
    table : DataFrame
        A row for each group: ``n``, ``converged``, the estimates, their errors (``se_Linf``),
        95% intervals (``lower_Linf``, ``upper_Linf``) and their ``robust_type``, all as in the
        group's own fit; then ``ssr``, ``aic``, ``codes`` and ``reason``. ``codes`` has the codes of
        the group's findings, notes included, sorted and separated by spaces; it is "refused" where
        the group's fit raised an error. ``reason`` has the text of that error or of any warnings.
        A group that did not converge has no estimates.
        Reference ages or lengths that came from each group's own rows
        have a column, such as ``t1``; so has the first level of a factor in ``by``, if it differs.
    """

    def __init__(
        self,
        recipe: Recipe,
        frame: pd.DataFrame,
        group: Array,
        table: pd.DataFrame,
        said: list[Finding],
    ) -> None:
        self._recipe, self._frame, self._group, self._said = recipe, frame, group, said
        lead = f"{recipe.formula}; {table['converged'].sum():,} of {len(table):,} groups converged"
        notes = [
            *said,
            _ON_INTERVALS * ("robust_type" in table),
            *reasons(table["reason"].iloc[:_SHOWN]),
        ]
        notes += [f"{len(table) - _SHOWN:,} more groups are in the table."] * (len(table) > _SHOWN)
        super().__init__(
            f"The {family_of(recipe.curve).title} curve by group", table, notes, [lead]
        )

    def _shown(self) -> list[pd.DataFrame]:
        table = self.table.iloc[:_SHOWN].drop(columns=_LAST)
        intervals = table.filter(regex="^(lower_|upper_|robust_type$)").fillna({"robust_type": ""})
        return [table.drop(columns=intervals.columns), *[intervals] * bool(intervals.size)]

    def __len__(self) -> int:
        return len(self.table)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.table.index)

    def __getitem__(self, group: object) -> GrowthResults:
        group = group_spelt_as(group, index := self.table.index)
        if group not in index or not isinstance(position := index.get_loc(group), int | np.integer):
            raise DataError(f"There is no group {group!r}. {suggestion(group, index[:1000])}")
        spec = self._recipe.specification(self._frame[self._group == position])
        recipe = self._recipe
        return model_of(recipe.curve, spec).fit(reml=recipe.reml, **recipe.covariance)


class ManyContents(NamedTuple):
    """The model, the rows with the number of each one's group, and what does not compare."""

    recipe: Recipe
    frame: pd.DataFrame
    group: Array
    said: list[Finding]


def contents_of_many(many: ManyFits) -> ManyContents:
    """Return what lies behind the table."""
    return ManyContents(many._recipe, many._frame, many._group, list(many._said))  # noqa: SLF001


def fit_many(
    curve: type[GrowthModel],
    formula: str,
    data: Any,
    groups: Any,
    *,
    n_jobs: int | None = None,
    eval_env: Any = 0,
    **options: Any,
) -> ManyFits:
    """Fit a model to every group of a long table, each by itself.

    Von Bertalanffy's, Gompertz's, Richards', Schnute's and the logistic curve on bare columns are
    solved in batches, which is many times faster than a loop; so are most variance models for those
    with three parameters. ``center``, ``standardize``, splines and quantiles in a formula are
    learned once, on all rows, so that the groups' coefficients compare.

    Parameters
    ----------
    curve : type
        Such as `VonBertalanffy`.
    formula, data, eval_env, **options
        As in `GrowthModel.from_formula`; and ``reml``, ``cov_type`` and ``cov_kwds``, as in
        `GrowthModel.fit`.
    groups : str or list of str
        The columns that tell the groups apart, such as species and area. A missing value in them
        is a group too. Any `Tags` must have these columns as well.
    n_jobs : int, optional
        The number of processes, as in joblib.

    Returns
    -------
    ManyFits
        With ``table`` and ``report()``. A group that fails is a row with its reason, and never
        stops the rest.

    Warns
    -----
    GrowthWarning
        Once each, if groups have suspect rows, did not converge, or do not compare.
    """
    scope, subset = (
        with_each_age(formula, caller_scope(data, eval_env)),
        options.pop("subset", None),
    )
    if family_of(curve, options).of_stages:  # once, since a group may lack some stages
        scope, options = with_stages_read(formula, scope, options | {"subset": subset})
        subset = options.pop("subset")
    recipe = Recipe(curve, formula, scope, options)
    names: list[Any] = [groups] if isinstance(groups, str | pd.Series) else list(groups)
    if not names or not all(isinstance(name, str) for name in names):
        raise DataError("groups must be the name of a column, or a list of names.")
    frame = pd.DataFrame(
        {name: scope.keep(name).array for name in [*recipe.columns, *names]}, scope.frame.index
    )
    if subset is not None:
        frame = frame[_columns.chosen_rows(subset, frame.index)]
    if frame.empty:
        raise DataError("No rows are left to fit.")
    recipe.learn_on(frame)
    recipe.groups = names
    keys = [frame[name].reset_index(drop=True) for name in names]
    grouped = keys[0].groupby(keys, observed=True, dropna=False)
    group, index = grouped.ngroup().to_numpy(), grouped.size().index

    quick = in_batches(recipe, frame, group, n_jobs)
    left = np.setdiff1d(np.arange(len(index)), quick.index)
    slow = _one_by_one(recipe, frame, group, left, n_jobs)
    if quick.empty and (slow["codes"] == REFUSED).all() and slow["reason"].nunique() == 1:
        raise DataError(slow["reason"].iloc[0])
    table = pd.concat([part for part in (quick, slow) if not part.empty]).sort_index()
    suspect = table.pop("suspect").dropna() if "suspect" in table else pd.Series()
    table, said = with_settings(table, recipe.chosen)
    said = [*scope.merged, *said]
    others = [name for name in table if name not in _FIRST + _LAST]
    table = table.reindex(columns=[*_FIRST, *others, *_LAST]).set_axis(index)
    if len(suspect):
        warn(
            suspect.iloc[0].led_by(
                "{warned:,} of {total:,} groups have a warning on their input, which the column "
                "'reason' gives. For {group!r}: ",
                warned=len(suspect),
                total=len(table),
                group=index[suspect.index].tolist()[0],
            )
        )
    if failed := index[~table["converged"].to_numpy(bool)].tolist():
        warn(
            warning(
                "failed_groups",
                "{count:,} of {total:,} groups have no estimates; the column 'reason' says why. "
                "See {first}.",
                count=len(failed),
                total=len(table),
                first=listing(map(repr, failed), 4),
                groups=failed,
            )
        )
    give_warnings(said)
    return ManyFits(recipe, frame, group, table, said)


def _one_by_one(
    recipe: Recipe, frame: pd.DataFrame, group: Array, which: Array, n_jobs: int | None
) -> pd.DataFrame:
    if not len(which):
        return pd.DataFrame()
    rows = np.flatnonzero(np.isin(group, which))
    rows = rows[np.argsort(group[rows], kind="stable")]
    parts = [frame.iloc[each] for each in np.split(rows, np.flatnonzero(np.diff(group[rows])) + 1)]
    pieces = [
        parts[at : at + _GROUPS_IN_A_PIECE] for at in range(0, len(parts), _GROUPS_IN_A_PIECE)
    ]
    fitted = [row for piece in run(recipe.rows, pieces, n_jobs, "groups") for row in piece]
    suspect = pd.Series([row.get("suspect") for row in fitted], which, object)
    return table_of(dict(zip(which, fitted, strict=True))).assign(suspect=suspect)

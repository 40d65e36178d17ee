"""One model fitted to every group of a long table."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, suggestion, warn
from nlsgrowth._parallel import run
from nlsgrowth._typing import Array
from nlsgrowth.comparison._recipe import Recipe
from nlsgrowth.comparison._settings import with_settings
from nlsgrowth.data import _columns
from nlsgrowth.data._terms import caller_scope
from nlsgrowth.fitting._batch import solve_batch, stacked
from nlsgrowth.model._curve_likelihood import family_of, model_of
from nlsgrowth.model._growth_model import GrowthModel
from nlsgrowth.model._reportable import Reportable
from nlsgrowth.model._results import GrowthResults
from nlsgrowth.screening._choice_by_size import FEWEST_UNAGED, chosen_by_size
from nlsgrowth.screening._glance import worth_screening
from nlsgrowth.solver._cells import Places, gather
from nlsgrowth.specification._options import Options
from nlsgrowth.text._tabulated import Tabulated, reasons

_BATCH_CELLS = 3_000  # times the scan's rates, this stays in the processor's cache
_GROUPS_IN_A_PIECE = 8
_SHOWN = 40


def _batchable(recipe: Recipe) -> bool:
    options: Options = recipe.checked
    family, form = family_of(recipe.curve, recipe.options), options.form
    special = options.by or options.fixed or options.bounds or form.constants
    simple = len(recipe.bare_columns) == 2 and family.inputs is None and len(form.parameters) == 3
    return simple and family.chart is not None and options.likelihood.least_squares and not special


def _chosen_by_size(recipe: Recipe, frame: pd.DataFrame, group: Array) -> list[int]:
    """Name the groups whose aged fish were chosen by size, of which their own fits will warn."""
    size, age = recipe.bare_columns
    if not (unaged := frame[age].isna().to_numpy()).any():
        return []
    counted = recipe.checked.freq_weights
    rows = pd.DataFrame(
        {"size": frame[size].array, "count": frame[counted].array if counted else 1}
    )
    rows = (
        rows.apply(pd.to_numeric, errors="coerce").astype(float).assign(aged=~unaged, group=group)
    )
    rows = rows[np.isfinite(rows["size"]) & (rows["count"] > 0)]
    enough = (rows["count"] * ~rows["aged"]).groupby(rows["group"]).transform(
        "sum"
    ) >= FEWEST_UNAGED
    columns = {name: values.to_numpy() for name, values in rows[enough].items()}
    return [
        number
        for number, at in rows[enough].groupby("group").indices.items()
        if chosen_by_size(columns["size"][at], columns["aged"][at], columns["count"][at], 0 * at)
    ]


def _in_batches(
    recipe: Recipe, frame: pd.DataFrame, group: Array, n_jobs: int | None
) -> pd.DataFrame:
    """Return the rows of the groups that a batch can settle."""
    options, count = recipe.checked, group.max() + 1
    logarithmic, names = options.error == "multiplicative", list(options.form.parameters)
    clean, refused = recipe.usable_rows(frame)
    if clean is None:
        return pd.DataFrame()
    size, age = (clean.columns[name].to_numpy(float) for name in recipe.bare_columns)
    weight, fish = (
        np.ones(len(size)) if name is None else clean.columns[name].to_numpy(float)
        for name in (options.weights, options.freq_weights)
    )
    # A group with a bad row is left to its own fit, which says what is wrong.
    refused[clean.used] = (size <= 0) & logarithmic
    spoilt = np.bincount(group, refused, count) > 0
    spoilt[_chosen_by_size(recipe, frame, group)] = True
    group = group[clean.used]
    if spoilt.any():
        kept = ~spoilt[group]
        size, age, weight, fish = (each[kept] for each in (size, age, weight, fish))
        group = group[kept]
    if not len(group):
        return pd.DataFrame()
    response = np.log(size) if logarithmic else size
    places = Places(age, group, np.empty((0, len(age))))
    cells, cell_of_row = gather(places, response, weight, fish)
    sizes, largest = np.bincount(cells.group, minlength=count), np.full(count, -np.inf)
    np.maximum.at(largest, group, size)
    firsts, order = np.cumsum(sizes) - sizes, np.argsort(sizes, kind="stable")
    order = order[sizes[order] > len(names)]
    if not len(order):
        return pd.DataFrame()
    cuts = np.flatnonzero(np.diff(np.cumsum(sizes[order]) // _BATCH_CELLS)) + 1
    batches = [(stacked(cells, firsts[at], sizes[at]), largest[at]) for at in np.split(order, cuts)]
    work = partial(solve_batch, family_of(recipe.curve), options.form, logarithmic)
    solved = run(work, batches, n_jobs, "batches")
    params, errors, ssr = (np.concatenate([each[part] for each in solved]) for part in range(3))
    figures = np.full((2 + len(names), len(cells)), np.nan)
    place = np.argsort(np.append(order, np.setdiff1d(np.arange(count), order)))
    in_order = np.argsort(place[cells.group], kind="stable")[: sizes[order].sum()]
    figures[:, in_order] = np.hstack([each.figures for each in solved])
    with np.errstate(all="ignore"):
        rows = (cell_of_row, size, weight, fish)
        ssr[worth_screening(cells, cells.group, figures, rows, logarithmic)[order]] = np.nan

    n = np.bincount(cells.group, cells.count, count)[order].astype(int)
    shift = (0 if options.weights is None else np.log(weight) / 2) - response * logarithmic
    llf = np.bincount(group, shift * fish, count)[order] - n / 2 * (np.log(2 * np.pi * ssr / n) + 1)
    table = pd.DataFrame(np.hstack([params, errors]), order, [*names, *(f"se_{n}" for n in names)])
    aic = 2 * (len(names) + 1 - llf)
    return table.assign(n=n, converged=True, ssr=ssr, aic=aic, reason="")[np.isfinite(ssr)]


class ManyFits(Tabulated, Reportable):
    """The result of `fit_many`. ``many[group]`` fits that group anew and returns the full result.

    Attributes
    ----------
    table : DataFrame
        A row for each group: ``n``, ``converged``, the estimates, their errors (``se_Linf``),
        ``ssr``, ``aic``, and the ``reason`` for a failure or any warning. A group that did not
        converge has no estimates. Reference ages or lengths that came from each group's own rows
        have a column, such as ``t1``; so has the first level of a factor in ``by``, if it differs.
    """

    _said: Sequence[str] = ()  # for a table that was pickled without it

    def __init__(
        self,
        recipe: Recipe,
        frame: pd.DataFrame,
        group: Array,
        table: pd.DataFrame,
        said: list[str],
    ) -> None:
        self._recipe, self._frame, self._group, self._said = recipe, frame, group, said
        lead = f"{recipe.formula}; {table['converged'].sum():,} of {len(table):,} groups converged"
        notes = [*said, *reasons(table["reason"].iloc[:_SHOWN])]
        notes += [f"{len(table) - _SHOWN:,} more groups are in the table."] * (len(table) > _SHOWN)
        super().__init__(
            f"The {family_of(recipe.curve).title} curve by group", table, notes, [lead]
        )

    def _shown(self) -> list[pd.DataFrame]:
        return [self.table.iloc[:_SHOWN].drop(columns=["reason", "ssr", "aic"])]

    def __len__(self) -> int:
        return len(self.table)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.table.index)

    def __getitem__(self, group: object) -> GrowthResults:
        index = self.table.index
        if group not in index or not isinstance(position := index.get_loc(group), int | np.integer):
            raise DataError(f"There is no group {group!r}. {suggestion(group, index[:1000])}")
        spec = self._recipe.specification(self._frame[self._group == position])
        return model_of(self._recipe.curve, spec).fit()


class ManyContents(NamedTuple):
    """The model, the rows with the number of each one's group, and what does not compare."""

    recipe: Recipe
    frame: pd.DataFrame
    group: Array
    said: list[str]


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

    Von Bertalanffy's, Gompertz's and the logistic curve on bare columns are solved in batches,
    which is many times faster than a loop. ``center``, ``standardize``, splines and quantiles in a
    formula are learned once, on all rows, so that the groups' coefficients compare.

    Parameters
    ----------
    curve : type
        Such as `VonBertalanffy`.
    formula, data, eval_env, **options
        As in `GrowthModel.from_formula`.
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
    scope, subset = caller_scope(data, eval_env), options.pop("subset", None)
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
    keys = [_columns.one_spelling(frame[name]).reset_index(drop=True) for name in names]
    grouped = keys[0].groupby(keys, observed=True, dropna=False)
    group, index = grouped.ngroup().to_numpy(), grouped.size().index

    quick = _in_batches(recipe, frame, group, n_jobs) if _batchable(recipe) else pd.DataFrame()
    left = np.setdiff1d(np.arange(len(index)), quick.index)
    slow = _one_by_one(recipe, frame, group, left, n_jobs)
    if (
        quick.empty
        and "refused" in slow
        and slow["refused"].notna().all()
        and slow["reason"].nunique() == 1
    ):
        raise DataError(slow["reason"].iloc[0])
    table = pd.concat([part for part in (quick, slow) if not part.empty]).sort_index()
    suspect = table.pop("suspect").dropna() if "suspect" in table else pd.Series()
    table, said = with_settings(table, recipe.chosen)
    others = [
        name for name in table if name not in ("n", "converged", "ssr", "aic", "reason", "refused")
    ]
    table = table.reindex(columns=["n", "converged", *others, "ssr", "aic", "reason"]).set_axis(
        index
    )
    if len(suspect):
        warn(
            f"{len(suspect):,} of {len(table):,} groups have a warning on their input, which the "
            f"column 'reason' gives. For {index[suspect.index].tolist()[0]!r}: {suspect.iloc[0]}"
        )
    if failed := int((~table["converged"]).sum()):
        warn(
            f"{failed:,} of {len(table):,} groups have no estimates; the column 'reason' says why."
        )
    for text in said:
        warn(text)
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
    return pd.DataFrame(
        [row for piece in run(recipe.rows, pieces, n_jobs, "groups") for row in piece], which
    )

"""One model fitted to every group of a long table."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, listing, suggestion, warn
from nlsgrowth._parallel import run
from nlsgrowth._typing import Array
from nlsgrowth.comparison._errors import check_curve
from nlsgrowth.model import _columns
from nlsgrowth.model._batch import solve_batch, stacked
from nlsgrowth.model._growth_model import GrowthModel
from nlsgrowth.model._options import Options, read_options
from nlsgrowth.model._results import GrowthResults
from nlsgrowth.model._tabulated import Tabulated, reasons
from nlsgrowth.model._terms import Scope, Term, caller_scope, split_formula
from nlsgrowth.screening._glance import worth_screening
from nlsgrowth.solver._cells import Places, gather

_BATCH_CELLS = 3_000  # times the scan's rates, this stays in the processor's cache
_GROUPS_IN_A_PIECE = 8
_SHOWN = 40
_SETTING = "setting: "


class _Recipe:
    """A model less its rows: all that another process needs to fit a group."""

    def __init__(
        self, curve: type[GrowthModel], formula: str, scope: Scope, given: dict[str, Any]
    ) -> None:
        self.curve, self.formula = curve, formula
        options = read_options(curve._family, scope, given)
        terms = [Term(side, scope, single=True) for side in split_formula(formula, scope)]
        self.plain = [term.code for term in terms if term.plain]
        terms += [Term(code, scope, single=False) for code in options.by.values()]
        names = [
            *(n for term in terms for n in term.columns),
            options.weights,
            *(options.time or ()),
        ]
        self.columns = [name for name in dict.fromkeys(names) if name is not None]
        self.variables = scope.borrowed
        # Arrays among the options have become columns.
        self.options = {
            **given,
            "by": options.by,
            "weights": options.weights,
            "variance": options.variance,
        }
        if options.time is not None:
            self.options["time"] = options.time
        self.checked = options
        constants = options.form.constants.items()
        self.chosen = [n for n, rule in constants if callable(rule) and n not in options.constants]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "checked"}

    def model(self, rows: pd.DataFrame) -> GrowthModel:
        return self.curve._in_scope(self.formula, Scope(rows, self.variables), self.options)

    def rows(self, groups: list[pd.DataFrame]) -> list[dict[str, Any]]:
        """Fit groups one by one, each to a row of the table."""
        return [self._row(rows) for rows in groups]

    def _row(self, rows: pd.DataFrame) -> dict[str, Any]:
        try:
            fit = self.model(rows)._fit_quietly()
        except (DataError, np.linalg.LinAlgError) as error:
            return {"n": len(rows), "converged": False, "reason": str(error), "refused": True}
        row = {"n": fit.nobs, "converged": fit.converged, "reason": " ".join(fit.warnings)}
        row["suspect"] = next(iter(fit._input_warnings), None)
        if fit.converged:
            row |= {**fit.params, **fit.bse.add_prefix("se_"), "ssr": fit.ssr, "aic": fit.aic}
            row |= {_SETTING + name: value for name, value in self._settings(fit).items()}
        return row

    def _settings(self, fit: GrowthResults) -> dict[str, Any]:
        """Return what the coefficients' meaning rests on, and each group's own rows decide."""
        spec = fit._spec
        found = {name: spec.constants[name] for name in self.chosen}
        for design in filter(None, (term.info for term in spec.sample.by_terms.values())):
            for factor, info in design.factor_infos.items():
                if info.type == "categorical" and "Intercept" in design.column_names:
                    found[f"first {factor.name()}"] = info.categories[0]
        return found


def _batchable(recipe: _Recipe) -> bool:
    options: Options = recipe.checked
    family, form = recipe.curve._family, options.form
    special = options.by or options.fixed or options.bounds or options.noise or form.constants
    plain = len(recipe.plain) == 2 and family.inputs is None and len(form.parameters) == 3
    return plain and family.chart is not None and not special


def _numbers(values: pd.Series) -> Array:
    """Return a column as numbers, with infinity for anything that a fit would refuse."""
    if _columns.is_number(values):
        return values.to_numpy(dtype=float, na_value=np.nan)
    if values.dtype.kind != "O":
        return np.full(len(values), np.inf)
    text = _columns.text_among_numbers(values)
    clean = pd.to_numeric(values.astype(object).where(values.notna() & ~text, np.nan))
    return np.where(text, np.inf, clean.to_numpy(dtype=float))


def _in_batches(
    recipe: _Recipe, frame: pd.DataFrame, group: Array, n_jobs: int | None
) -> pd.DataFrame:
    """Return the rows of the groups that a batch can settle."""
    options, count = recipe.checked, group.max() + 1
    logarithmic, names = options.error == "multiplicative", list(options.form.parameters)
    size, age = (_numbers(frame[name]) for name in recipe.plain)
    weight = np.ones(len(size)) if options.weights is None else _numbers(frame[options.weights])
    missing = np.isnan(size) | np.isnan(age) | np.isnan(weight)
    bad = np.isinf(size) | np.isinf(age) | np.isinf(weight) | (weight < 0)
    bad |= (size <= 0) & logarithmic | missing & (not options.drop_missing)
    used = ~missing & (weight > 0) & (np.bincount(group, bad, count) == 0)[group]
    if not used.any():
        return pd.DataFrame()
    if not used.all():
        size, age, weight, group = size[used], age[used], weight[used], group[used]
    response = np.log(size) if logarithmic else size
    cells, cell_of_row = gather(Places(age, group, np.empty((0, len(age)))), response, weight)
    sizes, largest = np.bincount(cells.group, minlength=count), np.full(count, -np.inf)
    np.maximum.at(largest, group, size)
    firsts, order = np.cumsum(sizes) - sizes, np.argsort(sizes, kind="stable")
    order = order[sizes[order] > len(names)]
    if not len(order):
        return pd.DataFrame()
    cuts = np.flatnonzero(np.diff(np.cumsum(sizes[order]) // _BATCH_CELLS)) + 1
    batches = [(stacked(cells, firsts[at], sizes[at]), largest[at]) for at in np.split(order, cuts)]
    work = partial(solve_batch, recipe.curve._family, options.form, logarithmic)
    solved = run(work, batches, n_jobs, "batches")
    params, errors, ssr = (np.concatenate([each[part] for each in solved]) for part in range(3))
    figures = np.full((2 + len(names), len(cells)), np.nan)
    place = np.argsort(np.append(order, np.setdiff1d(np.arange(count), order)))
    in_order = np.argsort(place[cells.group], kind="stable")[: sizes[order].sum()]
    figures[:, in_order] = np.hstack([each.figures for each in solved])
    with np.errstate(all="ignore"):
        rows = (cell_of_row, size, weight)
        ssr[worth_screening(cells, cells.group, figures, rows, logarithmic)[order]] = np.nan

    n = np.bincount(group, minlength=count)[order]
    shift = (0 if options.weights is None else np.log(weight) / 2) - response * logarithmic
    llf = np.bincount(group, shift, count)[order] - n / 2 * (np.log(2 * np.pi * ssr / n) + 1)
    table = pd.DataFrame(np.hstack([params, errors]), order, [*names, *(f"se_{n}" for n in names)])
    aic = 2 * (len(names) + 1 - llf)
    return table.assign(n=n, converged=True, ssr=ssr, aic=aic, reason="")[np.isfinite(ssr)]


class ManyFits(Tabulated):
    """The result of `fit_many`. ``many[group]`` fits that group anew and returns the full result.

    Attributes
    ----------
    table : DataFrame
        A row for each group: ``n``, ``converged``, the estimates, their errors (``se_Linf``),
        ``ssr``, ``aic``, and the ``reason`` for a failure or any warning. A group that did not
        converge has no estimates. Reference ages or lengths that came from each group's own rows
        have a column, such as ``t1``; so has the first level of a factor in ``by``, if it differs.
    """

    def __init__(
        self,
        recipe: _Recipe,
        frame: pd.DataFrame,
        group: Array,
        table: pd.DataFrame,
        said: list[str],
    ) -> None:
        self._recipe, self._frame, self._group = recipe, frame, group
        lead = f"{recipe.formula}; {table['converged'].sum():,} of {len(table):,} groups converged"
        notes = [*said, *reasons(table["reason"].iloc[:_SHOWN])]
        notes += [f"{len(table) - _SHOWN:,} more groups are in the table."] * (len(table) > _SHOWN)
        super().__init__(f"The {recipe.curve._family.title} curve by group", table, notes, [lead])

    def _shown(self) -> list[pd.DataFrame]:
        return [self.table.iloc[:_SHOWN].drop(columns=["reason", "ssr", "aic"])]

    def __len__(self) -> int:
        return len(self.table)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.table.index)

    def __getitem__(self, group: Any) -> GrowthResults:
        index = self.table.index
        if group not in index or not isinstance(position := index.get_loc(group), int | np.integer):
            raise DataError(f"There is no group {group!r}. {suggestion(group, index[:1000])}")
        return self._recipe.model(self._frame[self._group == position]).fit()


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

    Von Bertalanffy's, Gompertz's and the logistic curve on plain columns are solved in batches,
    which is many times faster than a loop.

    Parameters
    ----------
    curve : type
        Such as `VonBertalanffy`.
    formula, data, eval_env, **options
        As in `GrowthModel.from_formula`.
    groups : str or list of str
        The columns that tell the groups apart, such as species and area. A missing value in them
        is a group too.
    n_jobs : int, optional
        The number of processes, as in joblib.

    Returns
    -------
    ManyFits
        With ``table``. A group that fails is a row with its reason, and never stops the rest.

    Warns
    -----
    GrowthWarning
        Once each, if groups have suspect rows, did not converge, or do not compare.
    """
    check_curve(curve)
    scope, subset = caller_scope(data, eval_env), options.pop("subset", None)
    recipe = _Recipe(curve, formula, scope, options)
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
    grouped = frame.reset_index(drop=True).groupby(names, observed=True, dropna=False)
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
    table, said = _with_settings(table, recipe)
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


def _with_settings(table: pd.DataFrame, recipe: _Recipe) -> tuple[pd.DataFrame, list[str]]:
    """Put the groups' settings after their estimates, and say which of them differ."""
    names = {name: name.removeprefix(_SETTING) for name in table if name.startswith(_SETTING)}
    settings, said = table[list(names)].rename(columns=names), []
    differing = [name for name in settings if settings[name].nunique() > 1]
    if chosen := [name for name in differing if name in recipe.chosen]:
        said.append(
            f"The groups have their own {listing(chosen)}, so estimates that refer to those do not "
            f"compare. Give one value for all, as with {chosen[0]}=."
        )
    if levels := [name for name in differing if name not in recipe.chosen]:
        said.append(
            "Some groups lack a factor's first level, so their Intercept and the differences from "
            f"it refer to another; see {listing(map(repr, levels))}."
        )
    shown = [name for name in settings if name in (*recipe.chosen, *differing)]
    return pd.concat([table.drop(columns=list(names)), settings[shown]], axis=1), said


def _one_by_one(
    recipe: _Recipe, frame: pd.DataFrame, group: Array, which: Array, n_jobs: int | None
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

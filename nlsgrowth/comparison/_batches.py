"""The fast path of `fit_many`: solving many groups as one array operation.

A group keeps its batched result only if a fit of its own would give the same row and no warning. So
groups with bad or suspect rows, possible clusters, or no clear optimum are left out here, and
`fit_many` fits them one by one. `tests/comparison/test_batches.py` compares the two paths.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._parallel import run
from nlsgrowth._typing import Array
from nlsgrowth.analysis._prediction import critical_values, wald_ends
from nlsgrowth.comparison._recipe import Recipe, names_of_ends
from nlsgrowth.comparison._settings import Settings
from nlsgrowth.fitting._batch import Batch, BatchModel, Solved, stacked
from nlsgrowth.inference._spread import Spread, Squares
from nlsgrowth.model._curve_likelihood import family_of
from nlsgrowth.screening._choice_by_size import FEWEST_UNAGED, chosen_by_size
from nlsgrowth.screening._glance import far_in_own_spread, worth_screening
from nlsgrowth.solver._cells import Cells, Places, gather
from nlsgrowth.specification._options import check_reference_ages, fill_constants

_BATCH_CELLS = 3_000  # times the scan's rates, this stays in the processor's cache


class _UsableRows(NamedTuple):
    """Usable rows, each of `fish` fish with that weight."""

    size: Array
    age: Array
    weight: Array
    fish: Array
    group: Array

    def take(self, which: Array) -> "_UsableRows":
        return _UsableRows(*(each[which] for each in self))

    def mean(self, values: Array) -> float:
        return float((values * self.fish).sum() / self.fish.sum())


def _batchable(recipe: Recipe) -> bool:
    options, family = recipe.checked, family_of(recipe.curve, recipe.options)
    likelihood, form = options.likelihood, options.form
    if not family.batches or len(recipe.bare_columns) != 2 or recipe.covariance:
        return False
    if (
        options.by
        or options.fixed
        or options.bounds
        or options.random
        or recipe.reml
        or options.sampling
        or options.tagging
    ):
        return False
    plain = form is family.forms[0] and len(form.parameters) == 3
    return likelihood.least_squares or (likelihood.normal and plain and not likelihood.bounds)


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


def _usable_rows(recipe: Recipe, frame: pd.DataFrame, group: Array) -> _UsableRows | None:
    """Leave out each group that has a bad row, since its own fit will say what is wrong."""
    options = recipe.checked
    clean, refused = recipe.usable_rows(frame)
    if clean is None:
        return None
    size, age, weight, fish = (
        np.ones(len(clean.index)) if name is None else clean.columns[name].to_numpy(float)
        for name in (*recipe.bare_columns, options.weights, options.freq_weights)
    )
    refused[clean.used] = (size <= 0) & options.likelihood.logarithmic
    spoilt = np.bincount(group, refused) > 0
    spoilt[_chosen_by_size(recipe, frame, group)] = True
    for name in set(recipe.clusters) - set(recipe.groups):  # whose rows may be alike
        labels = pd.DataFrame({"group": group, "label": frame[name].array}).dropna()
        spoilt[labels["group"][labels.duplicated()]] = True
    rows = _UsableRows(size, age, weight, fish, group[clean.used])
    rows = rows.take(~spoilt[rows.group]) if spoilt.any() else rows
    return rows if len(rows.size) else None


def _constants(
    recipe: Recipe, rows: _UsableRows, cells: Cells, groups: Array
) -> dict[int, dict[str, float]]:
    """Return the constants of each group's form or variance model, where it can have them."""
    options, found = recipe.checked, {}
    if not options.likelihood.least_squares:
        own = pd.Series(rows.group).groupby(rows.group).indices
        return {
            at: options.likelihood.variance.constants(rows.take(own[at])) for at in groups.tolist()
        }
    firsts = np.searchsorted(cells.group, [groups, groups + 1]).T.tolist()
    for at, (first, end) in zip(groups.tolist(), firsts, strict=True):
        with suppress(DataError):
            constants = fill_constants(options.form, options.constants, cells.age[first:end])
            check_reference_ages(constants)
            found[at] = constants
    return found


def in_batches(
    recipe: Recipe, frame: pd.DataFrame, group: Array, n_jobs: int | None
) -> pd.DataFrame:
    """Return the rows of the groups that a batch can settle."""
    if not _batchable(recipe) or (rows := _usable_rows(recipe, frame, group)) is None:
        return pd.DataFrame()
    options, count = recipe.checked, group.max() + 1
    likelihood, curve_count = options.likelihood, len(options.form.parameters)
    response = np.log(rows.size) if likelihood.logarithmic else rows.size
    places = Places(rows.age, rows.group, np.empty((0, len(response))))
    cells, cell_of_row = gather(places, response, rows.weight, rows.fish)
    # Groups with equally many cells go together, so that a batch needs little filling up.
    sizes = np.bincount(cells.group, minlength=count)
    if options.freq_weights is not None:
        # One counted row at each age may be a table of means, of which the group's own fit warns.
        is_one_row = np.bincount(rows.group, minlength=count) == sizes
        sizes[is_one_row & (np.bincount(rows.group, rows.fish, count) > 4 * sizes)] = 0
    order = np.argsort(sizes, kind="stable")
    constants = _constants(recipe, rows, cells, order[sizes[order] > curve_count])
    if not len(order := np.array(list(constants))):
        return pd.DataFrame()

    model = BatchModel(family_of(recipe.curve), options.form, likelihood)
    solved = run(model.solve, list(_batches(rows, cells, constants)), n_jobs, "batches")
    codes = [code for each in solved for code in each.codes]
    params, errors, loss, ssr = (np.concatenate([each[at] for each in solved]) for at in range(4))
    with np.errstate(all="ignore"):
        figures = _by_cell(cells, order, solved)
        loss[_doubtful(model, rows, cells, cell_of_row, figures)[order]] = np.nan
        robust, is_robust = errors, np.zeros(len(order), dtype=bool)
        if likelihood.least_squares:
            ratios, rejected = _hc3(rows, cells, cell_of_row, figures[:-1], likelihood.logarithmic)
            is_robust = rejected[order]
            robust = np.where(is_robust[:, None], errors * ratios[order], errors)

    n = np.bincount(cells.group, cells.count, count)[order].astype(int)
    shift = (
        0 if options.weights is None else np.log(rows.weight) / 2
    ) - response * likelihood.logarithmic
    llf = np.bincount(rows.group, shift * rows.fish, count)[order]
    llf -= n / 2 * (np.log(2 * np.pi * loss / n) + 1)
    names = [*options.form.parameters, *likelihood.parameters]
    table = pd.DataFrame(np.hstack([params, errors]), order, [*names, *(f"se_{n}" for n in names)])
    aic = 2 * (len(names) + likelihood.least_squares - llf)
    reach = critical_values(0.05, n - curve_count)[:, None] * robust
    ends = wald_ends(params, reach, np.isin(names, model.family.factors))
    table[names_of_ends(names)] = ends.reshape(len(n), -1)
    table = table.assign(n=n, converged=True, ssr=ssr, aic=aic, codes=codes, reason="")
    table["robust_type"] = np.where(is_robust, "HC3", "nonrobust")
    if recipe.chosen:
        table["settings"] = [
            Settings({name: each[name] for name in recipe.chosen}, {}, {}, None)
            for each in constants.values()
        ]
    return table[np.isfinite(loss) & np.isfinite(robust).all(axis=1)]


def _batches(
    rows: _UsableRows, cells: Cells, constants: dict[int, dict[str, float]]
) -> Iterator[Batch]:
    """Stack the groups that have constants, in that order, a few hundred at a time."""
    order, sizes = np.array(list(constants)), np.bincount(cells.group)
    firsts, largest = np.cumsum(sizes) - sizes, np.full(len(sizes), -np.inf)
    np.maximum.at(largest, rows.group, rows.size)
    total, fish = (
        np.bincount(rows.group, np.abs(rows.size) * rows.fish),
        np.bincount(cells.group, cells.count),
    )
    cuts = np.flatnonzero(np.diff(np.cumsum(sizes[order]) // _BATCH_CELLS)) + 1
    for at in np.split(order, cuts):
        own = [constants[each] for each in at.tolist()]
        columns = {name: np.array([[each[name]] for each in own]) for name in own[0]}
        yield Batch(
            stacked(cells, firsts[at], sizes[at]), largest[at], total[at] / fish[at], columns
        )


def _by_cell(cells: Cells, order: Array, solved: list[Solved]) -> Array:
    """Return each cell's figures and then its SD; the groups in `order` are the ones `solved`."""
    place = np.full(cells.group.max() + 1, len(order))
    place[order] = np.arange(len(order))
    by_cell = np.hstack([np.vstack([each.figures, each.sd]) for each in solved])
    figures = np.full((len(by_cell), len(cells)), np.nan)
    figures[:, np.argsort(place[cells.group], kind="stable")[: by_cell.shape[1]]] = by_cell
    return figures


def _hc3(
    rows: _UsableRows, cells: Cells, cell_of_row: Array, figures: Array, logarithmic: bool
) -> tuple[Array, Array]:
    """Return each group's HC3 errors over its ordinary ones, and whether it rejects one SD."""
    curve, leverage, *pulls = figures
    fitted, share = curve[cell_of_row], rows.weight / cells.weight[cell_of_row]
    residuals = np.log(rows.size / fitted) if logarithmic else rows.size - fitted
    residuals, leverage = residuals * np.sqrt(rows.weight), leverage[cell_of_row] * share
    squares = Squares.of(residuals, leverage, rows.fish, cell_of_row)
    rejected = Spread(cells, curve, squares, cells.group, len(pulls), logarithmic).rejected
    room = np.where(leverage < 1 - 1e-6, 1 - leverage, np.nan)
    meat = np.bincount(cell_of_row, rows.fish * share * (residuals / room) ** 2)
    df = np.bincount(rows.group, rows.fish) - len(pulls)
    scale = np.bincount(rows.group, rows.fish * residuals**2) / df
    variances = [np.bincount(cells.group, pull**2 * meat) / scale for pull in pulls]
    return np.sqrt(np.transpose(variances)), rejected


def _doubtful(
    model: BatchModel, rows: _UsableRows, cells: Cells, cell_of_row: Array, figures: Array
) -> Array:
    """Mark the groups that may have a suspect row."""
    of_rows, logarithmic = (
        (cell_of_row, rows.size, rows.weight, rows.fish),
        model.likelihood.logarithmic,
    )
    doubtful = worth_screening(cells, cells.group, figures[:-1], of_rows, logarithmic)
    if not model.likelihood.least_squares:
        doubtful |= far_in_own_spread(cells, cells.group, figures[[0, -1]], of_rows, logarithmic)
    return doubtful

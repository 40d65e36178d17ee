"""How well a fit predicts the mean size at age of units or years that it has not seen.

The fish of one unit, group and whole age give one observed mean. The error is the root mean square
of 100 log(predicted / observed), which is close to a percentage. Means of few fish would measure
mostly their own sampling error, so they are not scored where most fish are in larger ones.
"""

import warnings
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, check_alpha, warn
from nlsgrowth._finding import warning
from nlsgrowth._messages import listing, say
from nlsgrowth._parallel import run, whole_number
from nlsgrowth._typing import Array
from nlsgrowth.analysis._mean_sizes import MeanSizes, age_range, mean_sizes, observed_means
from nlsgrowth.data._columns import is_number
from nlsgrowth.data._sample import distinct_rows
from nlsgrowth.effects._field import Field
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._mixed_estimation import refit
from nlsgrowth.fitting._search import best_fit
from nlsgrowth.specification._simpler import sharing, without_random_effects, without_rows
from nlsgrowth.specification._specification import Specification
from nlsgrowth.text._tabulated import Tabulated, reasons

_FOLDS, _MOST_SINGLE = 10, 12
_USUAL_LAST, _RIVAL_YEARS = 6, 5
_ENOUGH_FISH = 10
_FIGURES = ["predicted", "lower", "upper", "rival"]


class CrossValidation(Tabulated):
    """Predictions of fish that were left out, as `GrowthResults.cross_validate` returns them.

    Attributes
    ----------
    error, rival_error : float
        The root mean square error of the predicted mean sizes at age, in percent, and that of the
        simple rival. The second is NaN if the model has no simpler one.
    coverage : float
        The share of the observed means that lie inside their intervals, from 0 to 1.
    rival : str
        The rival in words.
    table : DataFrame
        For each fold, the ``means`` that were scored and their ``fish``, ``error_percent``,
        ``rival_percent`` and ``inside_percent``.
    predictions : DataFrame
        For each unit, group and whole age, its ``fold``, the ``fish`` and their ``observed`` mean,
        the ``predicted`` one with ``lower`` and ``upper``, the ``rival``, and whether it is
        ``scored``. The interval includes the sampling error of the observed mean.
    failed : dict
        The reason for each fold that could not be fitted or predicted.
    """

    def __init__(
        self,
        predictions: pd.DataFrame,
        failed: dict[Any, str],
        title: str,
        rival: str,
        least: int,
        asked: dict[str, Any],
        fit: Fit,
    ) -> None:
        self._estimates = fit.estimates
        self.predictions, self.failed, self.rival = predictions, failed, rival
        scored = predictions[predictions["scored"]]
        whole = _scores(scored)
        self.error, self.rival_error = whole["error_percent"], whole["rival_percent"]
        self.coverage = whole["inside_percent"] / 100
        by_fold = {fold: _scores(own) for fold, own in scored.groupby("fold")}
        table = pd.DataFrame(by_fold.values(), pd.Index(list(by_fold), name="fold"))
        beside = f", against {self.rival_error:.2f}% for {rival}" * bool(rival)
        notes = [
            f"The error of a mean {fit.spec.nouns.y} at {fit.spec.nouns.x} is {self.error:.2f}%"
            f"{beside}. Of {len(scored):,} "
            f"observed means, {self.coverage:.0%} lie inside their {100 * (1 - asked['alpha']):g}% "
            "intervals.",
            "Errors are root mean squares, and include the sampling error of the observed means. "
            + f"Only means of at least {least} fish are scored." * (least > 1),
            f"{len(failed)} of the folds failed, and are left out." * bool(failed),
            *reasons(failed),
        ]
        super().__init__(title, table, [each.strip() for each in notes], asked=asked)


def is_of_fit(found: CrossValidation, fit: Fit) -> bool:
    """Tell whether a cross-validation is that of a fit."""
    return bool(found._estimates.equals(fit.original.estimates))  # noqa: SLF001


def _scores(means: pd.DataFrame) -> dict[str, float]:
    observed = means["observed"]
    error, rival = (
        100 * float(np.sqrt((np.log(means[name] / observed) ** 2).mean()))
        for name in ("predicted", "rival")
    )
    return {
        "means": len(means),
        "fish": int(means["fish"].sum()),
        "error_percent": error,
        "rival_percent": rival,
        "inside_percent": 100 * float(observed.between(means["lower"], means["upper"]).mean()),
    }


class _Fold(NamedTuple):
    """Its label, the rows that are not fitted, and those among them that are predicted."""

    label: Any
    left_out: Array
    predicted: Array


def cross_validate(
    fit: Fit,
    column: str,
    ahead: bool = False,
    last: int | None = None,
    ages: Any = None,
    alpha: float = 0.05,
    n_jobs: int | None = None,
) -> CrossValidation:
    """Leave out units, or forecast years; see `GrowthResults.cross_validate`."""
    check_alpha(alpha)
    _refuse_other_samples(fit.spec)
    fit.require_covariance("Cross-validation")
    fit, sample = fit.original, fit.spec.sample
    labels = _labels(fit, column)
    if ahead and labels.dtypes.iloc[0].kind == "O":
        with suppress(TypeError, ValueError):  # years may be written as text
            labels = labels.astype(object).apply(pd.to_numeric)
    unit = labels.groupby(list(labels), observed=True).ngroup().fillna(-1).to_numpy(int)
    if last is not None and not ahead:
        raise DataError(say("{last=} counts the years to forecast, so it needs {ahead=True}."))
    folds = _ahead(labels, unit, last) if ahead else _by_units(labels, unit)

    # What is the same throughout each unit divides none, and would leave a year without a rival.
    groups = [n for n in sample.factors if sample.columns[n].groupby(unit).nunique().max() > 1]
    keys = labels.assign(**{name: sample.columns[name].array for name in groups})
    keys["age"] = np.floor(sample.age).astype(int)
    youngest, oldest = age_range(ages)
    keys = keys[(unit >= 0) & keys["age"].between(youngest, oldest)]
    of_row = np.full(len(unit), -1)
    of_row[keys.index] = numbers = keys.groupby(list(keys), observed=True).ngroup()
    if not (folds := [each for each in folds if (of_row[each.predicted] >= 0).any()]):
        raise DataError(say("No fish to predict has an age within {ages=ages}.", ages=ages))
    means = keys.iloc[np.unique(numbers, return_index=True)[1]].reset_index(drop=True)
    means = means.rename(columns={n: f"{n}_" for n in ("fold", "fish", "observed", *_FIGURES)})
    groups = list(means.columns[labels.shape[1] :])
    means["fish"], means["observed"] = observed_means(fit, of_row)
    is_mostly_large = means["fish"][means["fish"] >= _ENOUGH_FISH].sum() > means["fish"].sum() / 2
    least = _ENOUGH_FISH if is_mostly_large else 1

    simpler, rival = (None, "the mean of the last five surveys") if ahead else _simpler(fit.spec)
    outcomes = run(partial(_predicted, fit, simpler, of_row, alpha), folds, n_jobs, "folds")
    failed = {
        f.label: each for f, each in zip(folds, outcomes, strict=True) if isinstance(each, str)
    }
    if len(failed) == len(folds):
        raise DataError(say("No fold could be fitted and predicted. {why}", why=outcomes[-1]))
    table = means.join(pd.concat(e for e in outcomes if not isinstance(e, str)), how="inner")
    if ahead:
        table["rival"] = _recent_means(means, groups, least, table.index)
    needed = table[["observed", "predicted", *["rival"] * bool(rival)]]
    table["scored"] = (table["fish"] >= least) & (needed > 0).all(axis=1)
    if not table["scored"].any():
        raise DataError(
            f"No mean of {least} or more fish was predicted by the model and its rival."
        )
    if failed:
        warn(
            warning(
                "failed_folds",
                "{count} of {total} folds could not be fitted or predicted ({folds:and}), so the "
                "errors are of the others alone.",
                count=len(failed),
                total=len(folds),
                folds=list(failed),
            )
        )
    name = listing(labels.columns)
    title = (
        f"Forecasts of each {name} from those before" if ahead else f"Cross-validation by {name}"
    )
    asked = {"column": column, "ahead": ahead, "last": last, "ages": ages, "alpha": alpha}
    table = table.sort_index().reset_index(drop=True)
    return CrossValidation(table, failed, title, rival, least, asked, fit)


def _refuse_other_samples(spec: Specification) -> None:
    if spec.family.of_stages:
        raise DataError("Cross-validation predicts mean sizes, and an ogive has none. Use AIC.")
    if spec.sample.inputs is not None or spec.tags is not None:
        raise DataError("Cross-validation predicts mean sizes at age, so it needs aged fish alone.")
    if not spec.is_aged_at_random:
        raise DataError(
            "Cross-validation compares predictions with the observed mean sizes at age. This fit "
            "corrects for how the fish were caught, aged or grouped, which biases those means."
        )


def _labels(fit: Fit, column: str) -> pd.DataFrame:
    """Return the columns that name each row's unit: those of a factor, or any one of the table."""
    sample = fit.spec.sample
    if not isinstance(column, str):
        raise DataError(f"cross_validate takes the name of a column, not {column!r:.60}.")
    for factor in fit.random.of_units:
        spellings = {each.replace(" ", "") for each in (factor.name, factor.key)}
        names = factor.columns[:2] if isinstance(factor, Field) else factor.columns
        if column.replace(" ", "") in spellings and set(names) <= set(sample.columns):
            return pd.DataFrame({name: sample.columns[name].array for name in names})
    values = sample.columns.get(column)
    return pd.DataFrame(
        {column: (sample.per_row(column, "column") if values is None else values).array}
    )


def _by_units(labels: pd.DataFrame, unit: Array) -> list[_Fold]:
    if (count := unit.max() + 1) < 2:
        raise DataError(f"Cross-validation needs at least 2 values of {listing(labels.columns)}.")
    if count <= _MOST_SINGLE and labels.shape[1] == 1:
        masks = (unit == each for each in range(count))
        return [_Fold(labels.iloc[rows, 0].tolist()[0], rows, rows) for rows in masks]
    fold = np.where(unit < 0, -1, np.random.default_rng(0).permutation(count)[unit] % _FOLDS)
    return [_Fold(each + 1, fold == each, fold == each) for each in range(min(_FOLDS, count))]


def _ahead(labels: pd.DataFrame, unit: Array, last: int | None) -> list[_Fold]:
    name, values, count = listing(labels.columns), labels.iloc[:, 0], int(unit.max()) + 1
    is_ordered = (
        is_number(values) or values.dtype.kind == "M" or getattr(values.dtype, "ordered", 0)
    )
    if labels.shape[1] > 1 or not is_ordered:
        raise DataError(
            say(
                "{ahead=True} needs one column of numbers or dates, which {name} is not.", name=name
            )
        )
    last = min(_USUAL_LAST, max(count // 2, 1)) if last is None else whole_number("last", last, 1)
    if last >= count:
        raise DataError(
            say(
                "{last=last} leaves nothing to fit: {name} has {count} values.",
                last=last,
                name=name,
                count=count,
            )
        )
    return [
        _Fold(values[unit == each].tolist()[0], (unit >= each) | (unit < 0), unit == each)
        for each in range(count - last, count)
    ]


def _simpler(spec: Specification) -> tuple[Specification | None, str]:
    """Return the rival of a model whose units are left out, and its name."""
    if spec.options.random:
        lacking = ["random effects"] * bool(spec.options.random.of_units)
        lacking += ["bends in its smooths"] * bool(spec.options.random.smooths)
        return without_random_effects(spec), f"the same model without {listing(lacking, last='or')}"
    if grouped := [name for name in spec.options.by if name in spec.form.parameters]:
        with suppress(DataError):  # such as a fixed coefficient of a group
            return sharing(spec, grouped), "one curve for all fish"
    return None, ""


def _predicted(
    fit: Fit, simpler: Specification | None, of_row: Array, alpha: float, fold: _Fold
) -> pd.DataFrame | str:
    """Return the figures of a fold's means, by their numbers, or else why there are none."""
    rows = np.flatnonzero(fold.predicted & (of_row >= 0))
    numbers, sets = np.unique(of_row[rows], return_inverse=True)
    try:
        with warnings.catch_warnings(action="ignore"):
            refitted = _refitted(fit.spec, fold, fit)
            means, rival = _means(refitted, fit.spec, rows, sets), np.full(len(numbers), np.nan)
            if simpler is not None:
                with suppress(DataError):
                    rival = _means(_refitted(simpler, fold), fit.spec, rows, sets).mean
    except DataError as error:
        return str(error)
    figures = [means.mean, *means.interval(refitted, alpha, observed=True), rival]
    return pd.DataFrame({"fold": fold.label, **dict(zip(_FIGURES, figures, strict=True))}, numbers)


def _refitted(whole: Specification, fold: _Fold, near: Fit | None = None) -> Fit:
    spec = without_rows(whole, fold.left_out, same_constants=True)
    if near is not None and near.random and set(spec.layout.names) <= set(near.names):
        with suppress(np.linalg.LinAlgError):
            if (found := refit(near, spec)).has_errors:
                return found
    found = best_fit(spec, reml=near is not None and near.reml)
    if not found.has_errors:
        raise DataError(next((each.statement for each in found.warnings), "There is no optimum."))
    return found


def _means(fit: Fit, whole: Specification, rows: Array, sets: Array) -> MeanSizes:
    """Predict some rows of the whole sample; those that differ only in size are taken once."""
    sample = whole.sample
    names = [n for n in sample.columns if n in sample.needed or n not in sample.size_term.columns]
    table = pd.DataFrame({name: sample.columns[name].array[rows] for name in names})
    kind, first = distinct_rows([sets, *(table[name] for name in names)])
    new = fit.spec.sample.new_rows(table.iloc[first])
    counts = np.bincount(kind, sample.counts[rows])
    return mean_sizes(fit, new, sets[first], counts, sample.weights[rows][first])


def _recent_means(means: pd.DataFrame, groups: list[str], least: int, wanted: pd.Index) -> Array:
    """Return the mean over the last five surveys, of those with enough fish of a group and age."""
    year = pd.factorize(means.iloc[:, 0], sort=True)[0]
    kind = means.groupby(groups, observed=True).ngroup().to_numpy()
    by_year = np.full((year.max() + 1, kind.max() + 1), np.nan)
    by_year[year, kind] = means["observed"].where(means["fish"] >= least)
    recent = pd.DataFrame(by_year).rolling(_RIVAL_YEARS, 1).mean().shift()
    return np.asarray(recent.to_numpy()[year, kind][wanted])

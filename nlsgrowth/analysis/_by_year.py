"""The mean size at each age in each year, with forecasts, as an assessment takes it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, check_alpha
from nlsgrowth._messages import listing, say
from nlsgrowth._parallel import whole_number
from nlsgrowth._typing import Array
from nlsgrowth.analysis._calendar import Calendar, calendar_of
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.analysis._mean_sizes import MeanSizes, age_range, mean_sizes, observed_means
from nlsgrowth.analysis._prediction import has_mean
from nlsgrowth.data._sample import Sample
from nlsgrowth.data._years import time_in_slot
from nlsgrowth.effects._field import Field
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.specification._options import number

_MOST_PLACES = 100
_MOST_ROWS, _ROWS_AT_ONCE = 200_000, 2_000
_YEAR, _AGE = " year", " age"  # which no formula can name
_FIGURES = ["mean", "se", "lower", "upper", "fish", "observed", "forecast"]


def by_year(fit: Fit, ages: Any = None, forecast: int = 3, alpha: float = 0.05) -> pd.DataFrame:
    """Return a row for each group, year and age; see `GrowthResults.by_year`."""
    check_alpha(alpha)
    calendar, sample = calendar_of(fit.spec, "A table by year"), fit.spec.sample
    fit.spec.family.require_growth("A table by year and age")
    fit.require_covariance("A table by year")
    last, at = calendar.year.max(), _ages(sample, ages)
    first, end = calendar.year.min(), last + whole_number("forecast", forecast, 0)
    if (end - first + 1) * len(at) > _MOST_ROWS:
        raise DataError(f"The years {first} to {end} at {len(at):,} ages are too many for a table.")
    of_years = _covariates_of_years(sample, calendar)
    free = [n for n in sample.covariates if n not in (*of_years, *sample.age_term.columns)]
    free = [n for n in free if n not in calendar.years | calendar.cohorts]
    named = [name for name in free if name in sample.factors]
    groups = Groups.of(fit.spec).index.to_frame(index=False)[free]
    grid = pd.MultiIndex.from_product([range(first, end + 1), at], names=[_YEAR, _AGE])
    rows = (groups.drop_duplicates() if free else groups[:1]).merge(
        grid.to_frame(index=False), how="cross"
    )
    year, age = rows[_YEAR].to_numpy(), rows[_AGE].to_numpy()
    rows = rows.assign(**calendar.columns(year, age))
    for name, (is_of_cohort, values) in of_years.items():
        rows[name] = values.reindex(year - is_of_cohort * np.floor(age).astype(int)).array
    is_known = rows.notna().all(axis=1).to_numpy() & _is_within_yearly(sample, rows, age)
    if not is_known.any():
        raise DataError("The covariates are not known for any year at these ages.")
    rows = rows[is_known].reset_index(drop=True)

    places = _places(fit)
    pieces = np.array_split(
        rows.index, min(-(-len(rows) * len(places) // _ROWS_AT_ONCE), len(rows))
    )
    parts = [_predicted(fit, rows.loc[each], places) for each in pieces]
    means = MeanSizes(*map(np.concatenate, zip(*parts, strict=True)))
    figures = [means.mean, np.sqrt(means.of_fit + means.of_open), *means.interval(fit, alpha)]
    figures += [*_observed(fit, calendar, rows, named), rows[_YEAR].to_numpy() > last]
    table = rows[named].rename(columns={n: f"{n}_" for n in ("year", "age", *_FIGURES)})
    table = table.assign(
        year=rows[_YEAR], age=rows[_AGE], **dict(zip(_FIGURES, figures, strict=True))
    )
    held = [f"{name} = {rows[name].iloc[0]:.4g}" for name in free if name not in named]
    notes = [
        f"Sizes are for the median of each covariate: {listing(held)}." * bool(held),
        f"Sizes are means over {len(places)} of the places fished." * (len(places) > 1),
        "Rows are left out where a covariate of the years is not known." * (not is_known.all()),
        "Means are geometric, as these errors have no other." * (not has_mean(fit)),
        "Observed means are left out, as the sampling biases them." * _is_biased(fit),
    ]
    table.attrs["notes"] = [each for each in notes if each]
    return table


def _ages(sample: Sample, given: Any) -> Array:
    """Return the ages of a list, or else each whole age at the usual time of capture."""
    if given is not None and not isinstance(given, tuple):
        ages = np.unique([number("ages", each) for each in np.ravel(given).tolist()])
    else:
        limits = age_range(given)
        ends = np.floor(np.where(np.isfinite(limits), limits, [sample.age.min(), sample.age.max()]))
        ends[1] = min(ends[1], ends[0] + _MOST_ROWS)
        ages = np.arange(ends[0], ends[1] + 1) + min(round(sample.mean(sample.age % 1), 2), 0.99)
    if not len(ages) or ages[0] < min(sample.age.min() // 1, 0):
        raise DataError(say("{ages=given} must give some ages, and none below zero.", given=given))
    return ages if (ages % 1).any() else ages.astype(int)


def _covariates_of_years(sample: Sample, calendar: Calendar) -> dict[str, tuple[bool, pd.Series]]:
    """Find the covariates with one value in each year, or else in each cohort, and those values.

    The year itself is among them only if it names groups, since it is otherwise known for any year.
    """
    labels = {name for term in sample.by_terms.values() for name in term.labels}
    found = {}
    for name in set(sample.covariates) - {*calendar.years, *calendar.cohorts} | labels:
        values = sample.columns[name].reset_index(drop=True)
        for is_of_cohort in (True, False):
            by_key = values.groupby(calendar.year - is_of_cohort * np.floor(sample.age).astype(int))
            if (by_key.nunique() == 1).all():
                found[name] = is_of_cohort, by_key.first()
    return found


def _is_within_yearly(sample: Sample, rows: pd.DataFrame, age: Array) -> Array:
    """Mark the rows whose fish grew only in years that the yearly table has."""
    if (yearly := sample.scope.yearly) is None:
        return np.ones(len(rows), dtype=bool)
    year = rows[yearly.year].to_numpy(float)
    known = [
        (time_in_slot(age, slot) == 0) | np.isin(year - slot, yearly.table.index)
        for slot in range(int(age.max()) + 1)
    ]
    return np.asarray(np.all(known, axis=0))


def _places(fit: Fit) -> pd.DataFrame:
    """Return the places over which a field in time is averaged; without one, an empty row."""
    fields = (each for each in fit.random.of_units if isinstance(each, Field) and each.time)
    if not (names := list(dict.fromkeys(name for each in fields for name in each.columns[:2]))):
        return pd.DataFrame(index=[0])
    places = pd.DataFrame({name: fit.spec.sample.columns[name].array for name in names})
    places = places.drop_duplicates().sort_values(names)
    return places.iloc[np.unique(np.linspace(0, len(places) - 1, _MOST_PLACES).round().astype(int))]


def _predicted(fit: Fit, rows: pd.DataFrame, places: pd.DataFrame) -> MeanSizes:
    sample, sets = fit.spec.sample, np.repeat(np.arange(len(rows)), len(places))
    table = rows.drop(columns=places.columns, errors="ignore").merge(places, how="cross")
    age, youngest = table[_AGE].to_numpy(float), sample.age.argmin()
    for name in sample.age_term.columns:  # an expression's ages are put in afterwards
        table[name] = age if sample.age_term.is_column else sample.columns[name].iloc[youngest]
    for factor in fit.random.of_units:
        if factor.naming_column in table and factor.columns[0] not in table:
            raise DataError(
                f"A table by year cannot be given for {factor.key}, since each "
                f"{factor.columns[0]} has years of its own. Use get_prediction()."
            )
    new = sample.new_rows(table)
    # A lognormal's mean depends on its variance, so it must not on the scale of the weights.
    weights = np.full(len(age), sample.mean(sample.weights))
    return mean_sizes(
        fit, replace(new, places=replace(new.places, age=age)), sets, np.ones(len(age)), weights
    )


def _is_biased(fit: Fit) -> bool:
    return not fit.spec.without_tags.is_aged_at_random


def _observed(
    fit: Fit, calendar: Calendar, rows: pd.DataFrame, groups: list[str]
) -> tuple[Array, Array]:
    """Return the number and the mean size of the fish of each row's group, year and whole age."""
    sample = fit.spec.sample
    own = [*(sample.columns[name] for name in groups), calendar.year, np.floor(sample.age)]
    of_row, keys = pd.MultiIndex.from_arrays(own).factorize()
    wanted = [*(rows[name] for name in groups), rows[_YEAR], np.floor(rows[_AGE].astype(float))]
    at = keys.get_indexer(pd.MultiIndex.from_arrays(wanted))
    fish, means = observed_means(fit, of_row)
    return np.where(at < 0, 0, fish[at]), np.where((at < 0) | _is_biased(fit), np.nan, means[at])

"""The rows of a sample that look like codes or another unit, whatever curve is fitted to them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from nlsgrowth._dates import as_dates, holds_dates
from nlsgrowth._errors import DataError, warn_and_note
from nlsgrowth._typing import Array
from nlsgrowth.data._columns import as_numbers, is_number
from nlsgrowth.data._sample import Sample
from nlsgrowth.screening import _units, _wording
from nlsgrowth.screening._codes import (
    Role,
    find_codes,
    isolated_codes,
    stray_dates,
    too_old_for_their_size,
)
from nlsgrowth.screening._trend import FEWEST_ROWS, Fish
from nlsgrowth.screening._wording import Suspects

_MOST_UNITS = 3  # beside the usual one
_MOST_GROUP_COLUMNS = 60

Estimates = Mapping[str, float] | None


def fish_of(sample: Sample) -> Fish:
    """Return a sample's rows as the screening reads them."""
    groups = None
    if sample.designs:
        design = np.unique(np.hstack(list(sample.designs.values())), axis=1)
        design = design - design.mean(axis=0)
        design = design[:, np.ptp(design, axis=0) > 0]
        if 0 < design.shape[1] <= _MOST_GROUP_COLUMNS:
            groups = (design / np.abs(design).max(axis=0))[sample.group]
    time = None if sample.inputs is None else sample.places.extra[0]
    return Fish(sample.size, sample.age, time, groups)


def measures(sample: Sample) -> list[pd.Series]:
    """Return the size, the age and any time at liberty, named as the user knows them."""
    age, size = sample.labels
    columns = [(size, sample.size), (age, sample.age)]
    if sample.inputs is not None and sample.also:
        columns.append((" - ".join(sample.also[::-1]), sample.places.extra[0]))
    return [pd.Series(values, sample.index, name=name) for name, values in columns]


def _role(sample: Sample, name: str) -> Role:
    if sample.size_term.columns == [name]:
        return "size"
    return "age" if sample.age_term.columns == [name] and sample.inputs is None else "other"


def _column(sample: Sample, name: str) -> pd.Series:
    return sample.columns[name].rename(sample.scope.header(name))


def _side_columns(sample: Sample) -> list[str]:
    """Name the covariates, weights and counts that are read as numbers."""
    labels = {name for term in sample.by_terms.values() for name in term.labels}
    names = [*sample.covariates, *filter(None, [sample.weights_column, sample.counts_column])]
    return [n for n in names if n not in labels and is_number(sample.columns[n])]


def has_side_codes(sample: Sample) -> bool:
    """Tell whether a covariate or the weights hold a code, which no residual need show."""
    columns = (sample.columns[name].to_numpy(float) for name in _side_columns(sample))
    return any(isolated_codes(values).any() for values in columns)


def _codes(sample: Sample, fish: Fish) -> Suspects | None:
    marked, times = [], [_column(sample, name) for name in sample.also]
    if len(times) == 2 and any(map(holds_dates, times)):
        marked = [(dates, stray_dates(dates.to_numpy())) for dates in map(as_dates, times)]
        times = []
    names = dict.fromkeys([*sample.size_term.columns, *sample.age_term.columns])
    main = [(_column(sample, n), _role(sample, n)) for n in names if is_number(sample.columns[n])]
    main += [(as_numbers(values), "other") for values in times if values.dtype.kind != "m"]
    for name in (each for each in _side_columns(sample) if each not in names):
        marked.append((values := _column(sample, name), isolated_codes(values.to_numpy(float))))
    known = np.any([np.zeros(len(sample.size), dtype=bool), *(rows for _, rows in marked)], axis=0)
    marks = find_codes([(values.to_numpy(float), role) for values, role in main], fish, known)
    return _wording.coded([*zip((values for values, _ in main), marks, strict=True), *marked])


def _other_units(sample: Sample, fish: Fish, usable: Array) -> Iterator[Suspects]:
    """Yield clusters in another unit, each found among the rows that the last one left."""
    size, age, *time = measures(sample)
    searches: list[tuple[Callable[[Fish], _units.OtherUnit | None], pd.Series, bool]] = [
        (_units.sizes_in_another_unit, size, False),
        (_units.times_in_another_unit, (time or [age])[0], True),
    ]
    if fish.time is not None:
        searches.insert(0, (lambda each: _units.lengths_in_another_unit(each.age), age, False))
    for search, values, of_time in searches:
        for _ in range(_MOST_UNITS):
            if usable.sum() < FEWEST_ROWS or (found := search(fish.take(usable))) is None:
                break
            rows = usable.copy()
            rows[usable] = found.rows
            usable = usable & ~rows
            suspects = _wording.in_another_unit(values, found._replace(rows=rows), of_time)
            more = ""
            if values is age and fish.time is not None:
                if 0.5 < np.median(fish.size[rows] / fish.age[rows]) < 3:
                    more = f" So would {size.name!r} in the same rows."
            elif found.factor < 10 and (name := _column_that_parts(sample, rows)) is not None:
                more = f" If it is a group of {name!r} that differs so in size, use by={name!r}."
            yield replace(suspects, finding=suspects.finding + more)
    if fish.time is None and usable.sum() > FEWEST_ROWS:
        rows = usable.copy()
        rows[usable] = too_old_for_their_size(fish.take(usable))
        if rows.any():
            yield _wording.too_old(age, rows)


def _column_that_parts(sample: Sample, rows: Array) -> str | None:
    """Name a column of the table in which these rows, and hardly any others, share one value."""
    for name, values in sample.frame[sample.used].items():
        labels = values.astype(str).to_numpy()
        alike = labels == pd.Series(labels[rows]).mode().iloc[0]
        if (alike & rows).sum() > 0.8 * (alike | rows).sum():
            return str(name)
    return None


def find_suspects(sample: Sample, units: bool = True) -> list[Suspects]:
    """Find codes and impossible values, and then, with `units`, clusters in another unit."""
    with np.errstate(all="ignore"):
        fish = fish_of(sample)
        found = list(filter(None, [_codes(sample, fish)]))
        if units:
            found += _other_units(sample, fish, (sample.size > 0) & ~rows_of(found, sample))
    return found


def rows_of(suspects: list[Suspects], sample: Sample) -> Array:
    """Mark the rows that are suspect for any reason."""
    return np.any([np.zeros(len(sample.size), dtype=bool), *(s.rows for s in suspects)], axis=0)


def warn_of_suspects(
    sample: Sample, estimates: Callable[[Sample], pd.Series], units: bool = True
) -> list[str]:
    """Screen the ungrouped sample of a classical method, and return the warnings as notes."""

    def tried(rows: Sample) -> Estimates:
        try:
            return dict(estimates(rows))
        except DataError:
            return None

    if not (suspects := find_suspects(sample, units)):
        return []
    subset, rest = sample.used_without(rows_of(suspects, sample)), None
    if subset.any():
        rest = tried(sample.ungrouped(subset))
    return warn_and_note(suspect_warnings(suspects, rest, tried(sample)))


def suspect_warnings(suspects: list[Suspects], without: Estimates, now: Estimates) -> list[str]:
    """Return a warning for each kind of suspect, with the estimates without all of them."""
    count = int(np.any([each.rows for each in suspects], axis=0).sum())
    return [
        each.text(_wording.estimates_without(count, int(each.rows.sum()), without, now))
        for each in suspects
    ]

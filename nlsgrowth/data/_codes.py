"""Finding the missing-value codes in a sample's columns, and reading it again without them.

`screening/` judges arrays. This module gives it the columns that a model reads, and makes the cells
that are certainly codes missing in a copy of the table.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from nlsgrowth._dates import as_dates, holds_dates
from nlsgrowth._errors import DataError
from nlsgrowth._finding import Finding
from nlsgrowth._typing import Array
from nlsgrowth.data._columns import ImpossibleValueError, as_numbers, is_number
from nlsgrowth.data._liberty import has_dates
from nlsgrowth.data._rows import LeftOut
from nlsgrowth.data._sample import Sample
from nlsgrowth.data._terms import Scope, Term
from nlsgrowth.screening import _certainty, _wording
from nlsgrowth.screening._codes import (
    Role,
    find_codes,
    isolated_codes,
    placeholder_dates,
    spelt_as_code,
    stray_dates,
)
from nlsgrowth.screening._trend import Fish

_MOST_GROUP_COLUMNS = 60

Cells = dict[str, Array]  # for some columns, a mask of the table's rows
T = TypeVar("T")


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


def _role(sample: Sample, name: str) -> Role:
    if sample.size_term.columns == [name]:
        return "size"
    if sample.age_term.columns != [name]:
        return "other"
    return "length" if sample.may_lack.plus_group is None else "age"


def _side_columns(sample: Sample) -> list[str]:
    """Name the covariates, weights and counts that are read as numbers."""
    labels = {name for term in sample.by_terms.values() for name in term.labels}
    names = [*sample.covariates, *filter(None, [sample.weights_column, sample.counts_column])]
    names += sample.age_term.columns if sample.may_lack.sizes else []  # which no size can vouch for
    return [n for n in names if n not in labels and is_number(sample.columns[n])]


def has_side_codes(sample: Sample) -> bool:
    """Tell whether a covariate or the weights hold a code, which no residual need show."""
    columns = (sample.columns[name].to_numpy(float) for name in _side_columns(sample))
    return any(isolated_codes(values).any() for values in columns)


class Marked(NamedTuple):
    """A column's values in the aged rows, those that are `suspect`, and those that are `sure`."""

    values: pd.Series
    suspect: Array
    sure: Array


def _is_a_count_of_time(values: pd.Series) -> bool:
    return is_number(values) or not (values.dtype.kind == "m" or holds_dates(values))


def marked_columns(sample: Sample, fish: Fish) -> dict[str, Marked]:
    """Look for codes and impossible values in every column that the sample reads."""
    columns = {n: v.rename(sample.scope.header(n)) for n, v in sample.columns.items()}
    times, marked = sample.time_columns, {}
    if has_dates(sample) and times == sample.also:
        dates = [as_dates(columns[name]) for name in times]
        stray = [stray_dates(each.to_numpy()) for each in dates]
        sure = _certainty.sure_dates([each.to_numpy() for each in dates], stray)
        marked, times = dict(zip(times, map(Marked, dates, stray, sure), strict=True)), []
    sides = [] if sample.may_lack.sizes else [*sample.size_term.columns, *sample.age_term.columns]
    names = dict.fromkeys(sides)
    main = {name: columns[name] for name in names if is_number(columns[name])}
    main |= {n: as_numbers(columns[n]) for n in times if _is_a_count_of_time(columns[n])}
    for name in (each for each in _side_columns(sample) if each not in names):
        values = columns[name].to_numpy(float)
        marked[name] = Marked(columns[name], isolated_codes(values), _certainty.far_codes(values))
    if sample.may_lack.sizes and sample.age_term.is_column:
        x, zeros = marked[sample.age_term.code], _certainty.mature_at_zero(sample.age, sample.size)
        marked[sample.age_term.code] = Marked(x.values, x.suspect | zeros, x.sure | zeros)
    if not main:
        return marked
    known = np.any([np.zeros(len(fish.size), bool), *(m.suspect for m in marked.values())], axis=0)
    roles = [(values.to_numpy(float), _role(sample, name)) for name, values in main.items()]
    marks = find_codes(roles, fish, known)
    sure = _certainty.sure_codes(roles, marks, fish, known)
    return dict(zip(main, map(Marked, main.values(), marks, sure), strict=True)) | marked


def sure_codes(sample: Sample) -> Cells:
    """Find the cells that are beyond doubt codes or impossible, those of unaged fish too."""
    with np.errstate(all="ignore"):
        marked = marked_columns(sample, fish_of(sample))
    rows, aged, cells = sample.measured.rows, sample.measured.aged, {}
    for name, values in rows.columns.items():
        sure = np.zeros(len(aged), dtype=bool)
        if name in marked:
            sure[aged] = marked[name].sure
        is_reading = name in sample.may_lack.readers
        if (is_reading or (name in marked and not aged.all())) and is_number(values):
            numbers = values.to_numpy(float)
            codes = _certainty.far_codes(numbers) | np.isin(numbers, numbers[sure])
            if _role(sample, name) == "size" and (numbers[aged & ~sure] > 0).all():
                codes |= (numbers <= 0) | (numbers > 99) & isolated_codes(numbers)
            sure |= codes | (numbers < 0) if is_reading else codes & ~aged
        if sure.any():
            cells[name] = np.zeros(len(rows.used), dtype=bool)
            cells[name][rows.used] = sure
    return cells


def _refused_codes(error: DataError, scope: Scope, times: Sequence[str]) -> Cells:
    """Find the codes among the values that were refused."""
    refused, cells = scope.frame.index.isin(error.rows), {}
    names = [str(error.column)]
    if error.column in times:  # which may be an expression, such as I(days / 365.25)
        names = [name for code in times for name in Term(code, scope, single=True).columns]
    if not scope.vectors.keys() >= {*names} or 2 * refused.sum() >= len(refused):
        return {}
    for name in names:
        values = scope.keep(name)
        known, coded = values.notna().to_numpy(), np.zeros(len(values), dtype=bool)
        if is_number(values):
            numbers = values.to_numpy(float, na_value=np.nan)
            coded = _certainty.far_codes(numbers)
            if isinstance(error, ImpossibleValueError) and name == error.column:
                coded |= spelt_as_code(numbers) & (numbers <= 0)
            elif len(np.unique(numbers[numbers < 0])) == 1:
                coded |= spelt_as_code(numbers) & (numbers <= -9)
        elif name in times and holds_dates(values):
            with suppress(DataError):
                dates = as_dates(values[known]).to_numpy()
                coded[known] = stray_dates(dates) | placeholder_dates(dates)
        if (coded & refused).any():
            cells[name] = coded & refused
    return cells


class Blanked(NamedTuple):
    """A table in which some codes have become missing values, and the warning that names them."""

    scope: Scope
    warning: Finding

    @classmethod
    def of(cls, scope: Scope, cells: Cells, drop_missing: bool = True) -> "Blanked":
        """Make the cells missing, or refuse them if missing values are refused."""
        named = [(scope.keep(n)[rows].rename(scope.header(n)), n) for n, rows in cells.items()]
        columns = [as_dates(v) if holds_dates(v) else as_numbers(v) for v, _ in named]
        rows = scope.frame.index[np.any(list(cells.values()), axis=0)]
        if not drop_missing:
            raise DataError(_wording.refused_codes(columns), named[0][1], rows)
        blanked = scope.again()
        blanked.vectors |= {name: scope.keep(name).mask(rows) for name, rows in cells.items()}
        return cls(blanked, _wording.taken_as_missing(columns, rows))

    def left_out(self, earlier: LeftOut) -> LeftOut:
        """Add the warning to what is said of a sample's rows."""
        return replace(earlier, codes=[*earlier.codes, self.warning])


def read_past_codes(
    read: Callable[[Scope], Sample],
    use: Callable[[Sample], T],
    scope: Scope,
    times: Sequence[str] = (),
    drop_missing: bool = True,
) -> T:
    """Read a sample and use it; where a code would stop either, take it as missing and go on."""
    done: list[Blanked] = []
    while True:
        sample = None
        try:
            sample = read(scope)
            for each in done:
                sample.left_out = each.left_out(sample.left_out)
            return use(sample)
        except DataError as error:
            if not error.rows:
                raise
            cells = _refused_codes(error, scope, times) if sample is None else sure_codes(sample)
            if not cells:
                raise
        done.append(Blanked.of(scope, cells, drop_missing))
        scope = done[-1].scope


def without_codes(sample: Sample, cells: Cells, drop: bool = True) -> Sample:
    """Return the sample with some cells missing, and with their rows among those left out."""
    blanked = Blanked.of(sample.scope, cells, drop and sample.drop_missing)
    return sample.read_again(blanked.scope, blanked.left_out(sample.left_out))


def without_sure_codes(sample: Sample, drop: bool = True) -> Sample:
    """Take the sure codes as missing, and then any that those had hidden; or refuse them."""
    while cells := sure_codes(sample):
        sample = without_codes(sample, cells, drop)
    return sample

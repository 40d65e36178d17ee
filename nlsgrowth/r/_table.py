"""A user's table as R gets it: every row as it was given, and formulas for R to work out."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._dates import as_dates, holds_dates
from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array
from nlsgrowth.data._columns import is_number
from nlsgrowth.data._sample import Sample
from nlsgrowth.data._special_terms import lived_in
from nlsgrowth.data._terms import Term
from nlsgrowth.r._formulas import UntranslatableError, r_formula, r_side

_RESERVED = (
    "if else repeat while function for in next break TRUE FALSE NULL Inf NaN NA T F "
    "NA_integer_ NA_real_ NA_character_ NA_complex_ "
    "fish growth curve start control values weights size sd y t w L dt t1"
)
_DAY = pd.Timedelta(days=1)
_DECIMAL_YEAR = (
    'with(as.POSIXlt({0} * 86400, "UTC", origin = "1970-01-01"), '
    "1900 + year + yday / (365 + (year %% 4 == 0)))"
)


class Names:
    """Names for R. A user's own is kept only if it can be nothing but a name, and is not taken."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = {*_RESERVED.split(), *taken}
        self.given: dict[str, str] = {}

    def __call__(self, name: str) -> str:
        """Return the name in R, which is the same each time."""
        if name not in self.given:
            own = name if re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,30}", name) else "x"
            if own == "x" or own in self._taken:
                own = f"{own}.{len(self.given) + 1}."
            self.given[name] = own
        return self.given[name]


class RTable:
    """The columns that a model reads, and R expressions in them.

    `computed` has the terms that R cannot read. For those alone it gets our numbers.
    `lived` has the column of the yearly table for each such term, by its name in R.
    """

    def __init__(self, sample: Sample, names: Names) -> None:
        self.sample, self._names = sample, names
        self.columns: dict[str, pd.Series] = {}
        self.computed: list[str] = []
        terms = [each for term in sample.by_terms.values() for each in lived_in(term.special)]
        self._lived_terms = {each.name for each in terms}
        self.lived = {names(each.name): each.columns[0] for each in terms}
        self.size = self._side(sample.size_term, sample.size)
        self.age = self._side(sample.age_term, sample.age)
        self.weights = sample.weights_column and self.column(sample.weights_column)
        self.counts = sample.counts_column and self.column(sample.counts_column)
        self.time, self.released = self._times() if sample.inputs else ("", "")
        formulas = {term: self._formula(name, term) for name, term in sample.by_terms.items()}
        self.formulas = {name: formulas[term] for name, term in sample.by_terms.items()}

    def column(self, name: str) -> str:
        """Give R a column, and return its name there."""
        if name in self._lived_terms:  # which R takes from the yearly table
            return self._names(name)
        values, used = self.sample.scope.keep(name), self.sample.measured.rows.columns[name]
        if (plus_group := self.sample.may_lack.plus_group) and name in self.sample.age_term.columns:
            keep = self.sample.scope.keep
            ages, first = plus_group.split({n: keep(n) for n in self.sample.age_term.columns})
            values = ages[name] if first is None else ages[name].mask(~np.isnan(first))
        if is_number(used) and not is_number(values):
            values = pd.to_numeric(values.astype(object), errors="coerce")
        return self._put(name, values)

    def _put(self, name: str, values: pd.Series) -> str:
        self.columns[self._names(name)] = values
        return self._names(name)

    def ours(self, name: str, values: Array) -> str:
        """Give R a number of ours for each measured row, and return the column's name."""
        column = np.zeros(len(self.sample.frame))  # with no gaps, which would choose R's rows
        column[self.sample.measured.rows.used] = values
        return self._put(f"\0{name}", pd.Series(column))  # as no user's column is named

    def _as_computed(self, term: Term, matrix: Array) -> list[str]:
        sample = self.sample
        if lived_in(term.special):
            raise DataError(f"R cannot read {term.code!r}, as it must for each year lived.")
        if sample.memberships is not None or not sample.measured.aged.all():
            raise DataError(f"R cannot read {term.code!r}; compute it as a column before fitting.")
        self.computed += [term.code] * (term.code not in self.computed)
        for name in term.columns:
            self.column(name)
        return [self.ours(f"{term.code} {at}", each) for at, each in enumerate(matrix.T)]

    def _side(self, term: Term, values: Array) -> str:
        try:
            self._require_plain(term)
            return r_side(term, self.column, self.sample.scope.borrowed)
        except UntranslatableError:
            return self._as_computed(term, values[:, None])[0]

    def _formula(self, parameter: str, term: Term) -> str:
        try:
            self._require_plain(term)
            return r_formula(term, self.column, self.sample.scope.borrowed)
        except UntranslatableError:
            design = self.sample.designs[parameter][self.sample.group]
            return f"~ 0 + {' + '.join(self._as_computed(term, design))}"

    def _require_plain(self, term: Term) -> None:
        """Refuse dates, and terms that were learned on rows which the table lacks."""
        has_dates = any(self.sample.columns[name].dtype.kind in "mM" for name in term.columns)
        if has_dates or (self.sample.scope.reference and not term.is_column and term.learns):
            raise UntranslatableError

    def _times(self) -> tuple[str, str]:
        """Return the time at liberty and the time of release. R gets dates as days."""
        sample = self.sample
        if not sample.also:
            return "1", "0"
        used = sample.times
        if not all(term.is_column for term in sample.time_terms):
            sides = zip(sample.time_terms, used, strict=True)
            *start, last = (f"({self._side(term, each.to_numpy())})" for term, each in sides)
            return (f"{last} - {start[0]}", start[0]) if start else (last, "0")
        given = {name: sample.scope.keep(name) for name in sample.also}
        if len(used) == 1 and used[0].dtype.kind == "m":
            return f"{self._put(sample.also[0], given[sample.also[0]] / _DAY)} / 365.25", "0"
        if len(used) == 2 and any(map(holds_dates, used)):
            days = ((as_dates(each) - pd.Timestamp(0)) / _DAY for each in used)
            first, last = (
                self.ours(f"{n}, in days", d.to_numpy()) for n, d in zip(given, days, strict=True)
            )
            for name, values in zip((first, last), given.values(), strict=True):
                self.columns[name] = self.columns[name].mask(values.isna().to_numpy())
            return f"({last} - {first}) / 365.25", _DECIMAL_YEAR.format(first)
        numbers = (pd.to_numeric(each.astype(object), errors="coerce") for each in given.values())
        *start, last = map(self._put, given, numbers)
        return (f"{last} - {start[0]}", start[0]) if start else (last, "0")

    def described(self, may_lack: Iterable[str] = ()) -> dict[str, Any]:
        """Return what R's ``usable_rows`` takes; a row `may_lack` a value in some columns."""
        optional = {*map(self._names, may_lack)}
        return {
            "columns": {name: _packed(values) for name, values in self.columns.items()},
            "required": [name for name in self.columns if name not in optional],
            "subset": self.sample.subset,
            "counts": self.counts,
            "variables": {
                "y": self.size,
                "t": self.age,
                "w": self.weights or "1",
                **({"L": self.age, "dt": self.time, "t1": self.released} if self.time else {}),
            },
        }


def labels_of(values: pd.Series) -> tuple[Array, list[str], bool]:
    """Return each row's code (-1 if missing), the labels, and whether their order is given."""
    if pd.api.types.infer_dtype(values) == "string":
        codes, labels = pd.factorize(values)
        return codes, labels.tolist(), False
    categories = values.astype("category").cat
    return categories.codes.to_numpy(), list(map(str, categories.categories)), True


def _packed(values: pd.Series) -> Any:
    if values.dtype.kind in "iuf":
        return values.to_numpy(float, na_value=np.nan)
    if values.dtype.kind == "b":
        return {"truth": values.to_numpy(float, na_value=np.nan)}
    codes, labels, is_in_order = labels_of(values)
    labels = [label.replace("\0", " ") for label in labels]  # which R's texts cannot hold
    return {"codes": codes, "labels": np.array(labels, object), "in_order": is_in_order}

"""Which rows of a table a model can use, and their columns, checked."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._finding import Finding, describe_text, rebuild_findings
from nlsgrowth._messages import listing, rows_text, say
from nlsgrowth._typing import Array
from nlsgrowth.data import _columns
from nlsgrowth.data._packing import pack_label
from nlsgrowth.data._plus_group import PlusGroup
from nlsgrowth.data._terms import Columns, Scope, Term
from nlsgrowth.data._unassigned import Labels

MOST_REPEATED = 100_000  # fish
_MOST_FISH = 1e12  # in a row, so that sums of counts stay exact


@dataclass(frozen=True)
class LeftOut:
    """The rows that are not used, by cause: their index labels, or a count outside the subset.

    `missing_in` names the columns with missing values, and `codes` has the warnings on values that
    were taken as missing. The rows of a `plus_group` hold `plus_fish` fish, whose `plus_ages` are
    such as "10+".
    """

    missing: list[Hashable]
    missing_in: list[str]
    weightless: list[Hashable]
    outside_subset: int
    codes: list[Finding] = field(default_factory=list)
    plus_group: list[Hashable] = field(default_factory=list)
    plus_ages: list[str] = field(default_factory=list)
    plus_fish: int = 0

    @property
    def rows(self) -> list[Hashable]:
        """The labels of all rows for which the data are the cause."""
        return [*self.missing, *self.weightless, *self.plus_group]

    @property
    def of_the_plus_group(self) -> str:
        """The fish whose age is not exact, in words."""
        return f"{self.plus_fish:,} fish of age {listing(self.plus_ages)}"

    def with_missing(self, more: "LeftOut") -> "LeftOut":
        """Add the missing values and codes that a later reading of the other rows found."""
        return replace(
            self,
            missing=[*self.missing, *more.missing],
            missing_in=list(dict.fromkeys([*self.missing_in, *more.missing_in])),
            codes=[*self.codes, *more.codes],
        )

    def described(self) -> dict[str, Any]:
        """Return it in built-in types, to be saved."""
        saved = {
            cause: [*map(pack_label, each)] if isinstance(each, list) else each
            for cause, each in vars(self).items()
        }
        return saved | {"codes": [*map(describe_text, self.codes)]}

    @classmethod
    def rebuilt(cls, saved: dict[str, Any]) -> "LeftOut":
        """Undo `described`. Before format 11, the warnings on codes were saved as plain text."""
        return replace(cls(**saved), codes=rebuild_findings(saved.get("codes", ()), "input"))

    def __str__(self) -> str:
        return self.sentence("Rows")

    def sentence(self, subject: str) -> str:
        """Say which rows were left out and why; `subject` is "Rows", or "Tags" for those."""
        causes = []
        if rows := self.missing:
            where = f"in {listing(self.missing_in, last='or')} ({rows_text(rows)})"
            cause = "missing values or codes" if self.codes else "missing values"
            causes.append(f"{len(rows):,} dropped for {cause} {where}")
        if rows := self.plus_group:
            causes.append(f"{self.of_the_plus_group}, which is no exact age ({rows_text(rows)})")
        if rows := self.weightless:
            causes.append(f"{len(rows):,} with zero weight ({rows_text(rows)})")
        if self.outside_subset:
            causes.append(f"{self.outside_subset:,} outside the subset")
        return f"{subject} left out: {'; '.join(causes)}." if causes else ""


class Rows(NamedTuple):
    """Checked columns, their labels, and the mask that takes them from the table."""

    columns: dict[str, pd.Series]
    index: pd.Index
    used: Array
    left_out: LeftOut

    def take(self, marked: Array) -> "Rows":
        """Return some of the rows."""
        used = self.used.copy()
        used[self.used] = marked
        columns = {name: _plain(values[marked]) for name, values in self.columns.items()}
        return Rows(columns, self.index[marked], used, self.left_out)

    def of_table(self, frame: pd.DataFrame, values: Any, name: str) -> pd.Series:
        """Return a column, or a vector as long as the table or these rows, for these rows."""
        if isinstance(values, str):
            return _columns.column(frame, values)[self.used]
        if isinstance(values, pd.Series) and not values.index.equals(frame.index):
            return _columns.aligned(values, self.index, name)
        if np.ndim(values) and len(values) == len(self.index) != len(frame):
            return _columns.aligned(values, self.index, name)
        return _columns.aligned(values, frame.index, name)[self.used]


@dataclass(frozen=True)
class MayLack:
    """What may be missing from a row that is still used.

    That is its `age`, its group (`groups` has the labels of unassigned fish), or a value in further
    `columns`, which include the ages of any further `readers`. `plus_group` says how to read ages
    such as 10+, and is None if the formula's right side is no age. With `repeats`, a random factor
    may have only one row for each unit, as tagged fish can, whose row holds two lengths.
    """

    age: bool = False
    groups: Labels = field(default_factory=dict)
    columns: Sequence[str] = ()
    readers: Sequence[str] = ()
    plus_group: PlusGroup | None = None
    repeats: bool = False
    sizes: bool = False  # as all rows do, whose response is a stage of maturity


NOTHING = MayLack()


@dataclass(frozen=True)
class RowReader:
    """What a model reads of a table: `sides` are the formula's, and `also` is taken unchecked."""

    scope: Scope
    sides: Sequence[Term]
    by: Sequence[Term]
    weights: str | None
    counts: str | None
    also: Sequence[str]
    drop_missing: bool
    may_lack: MayLack = NOTHING

    @property
    def _optional(self) -> set[str]:
        """The columns in which a missing value does not leave the row out."""
        may_lack = self.may_lack
        optional = {*may_lack.columns, *(self.sides[1].columns if may_lack.age else ())}
        optional -= {name for term in (self.sides[0], *self.by) for name in term.columns}
        return optional | {name for name, labels in may_lack.groups.items() if None in labels}

    @property
    def _factors(self) -> list[str]:
        """The columns of weights and of counts, in which a zero leaves the row out."""
        return [name for name in (self.weights, self.counts) if name is not None]

    def read(self, subset: Array | None = None) -> Rows:
        """Return the rows of the subset that have all that is needed; refuse bad values."""
        frame = self.scope.frame
        used = np.ones(len(frame), dtype=bool) if subset is None else np.array(subset)
        if subset is None and (columns := self._clean_numbers()) is not None:
            return Rows(columns, frame.index, used, LeftOut([], [], [], 0))
        if (plus_group := self.may_lack.plus_group) is None:
            return self._without_gaps(self._checked_columns(used, {}), used)
        ages, first = plus_group.split({n: self.scope.keep(n) for n in self.sides[1].columns})
        # A plus group is checked as any row is, so that only fish that were measured are counted.
        rows = self._without_gaps(self._checked_columns(used, ages), used)
        return rows if first is None else self._without_plus_group(rows, first[rows.used])

    def _without_plus_group(self, rows: Rows, first: Array) -> Rows:
        """Leave out the rows that have the `first` age of a plus group, in place of NaN."""
        if not (is_open := ~np.isnan(first)).any():
            return rows
        counts = is_open if self.counts is None else rows.columns[self.counts].to_numpy() * is_open
        left_out = replace(
            rows.left_out,
            plus_group=rows.index[is_open].tolist(),
            plus_ages=[f"{age:g}+" for age in np.unique(first[is_open])],
            plus_fish=int(counts.sum()),
        )
        if is_open.all():
            raise DataError(f"No rows are left to fit. {left_out}")
        return rows.take(~is_open)._replace(left_out=left_out)

    def read_leniently(self) -> tuple[Rows | None, Array]:
        """Return the rows that are left without the refused ones, and mark those."""
        index = self.scope.frame.index
        refused = np.zeros(len(index), dtype=bool)
        while True:
            try:
                rows = self.read(~refused if refused.any() else None)
                # A fit of its own will warn of a plus group that the user did not declare.
                if (plus_group := self.may_lack.plus_group) and plus_group.option is None:
                    refused |= index.isin(rows.left_out.plus_group)
                return rows, refused
            except DataError as error:
                if not (more := index.isin(error.rows) & ~refused).any():
                    return None, refused
                refused |= more

    def _clean_numbers(self) -> dict[str, pd.Series] | None:
        """Take two bare columns of finite numbers as they are; most tables need no more."""
        if self.by or self.also or self._factors or self.may_lack.columns:
            return None
        declared = self.may_lack.plus_group and self.may_lack.plus_group.option
        if declared or not all(term.is_column for term in self.sides):
            return None
        columns = {term.code: self.scope.keep(term.code) for term in self.sides}
        for values in (each.values for each in columns.values()):
            numbers = isinstance(values, np.ndarray) and values.dtype.kind in "iuf"
            if not (numbers and len(values) and np.isfinite(values).all()):
                return None
        return columns

    def _checked_columns(self, used: Array, ages: Columns) -> dict[str, pd.Series]:
        """Return every column that is read, within the subset; those of `ages` are given."""
        numeric = [name for term in self.sides for name in term.columns]
        numeric += self._factors
        covariates = [name for term in self.by for name in term.columns]
        given = {}
        for name in dict.fromkeys([*numeric, *covariates]):
            values = ages[name] if name in ages else self.scope.keep(name)
            values = values if used.all() else values[used]
            given[name] = self._checked(values, name in numeric, name in covariates)
        further = [*self.also, *self.may_lack.columns]
        given |= {name: self.scope.keep(name)[used] for name in further if name not in given}
        if self.weights is not None:
            weights = given[self.weights]
            _columns.refuse_rows(weights, weights.to_numpy() < 0, "a negative weight", codes=True)
        if self.counts is not None:
            _refuse_false_counts(given[self.counts])
        return given

    def _checked(self, values: pd.Series, numeric: bool, covariate: bool) -> pd.Series:
        name = values.name
        if numeric:
            certain = name in self._factors or any(name in term.bare for term in self.sides)
            # Within an expression a column may hold labels or dates: I(age + (sex == "M")).
            if certain or (
                values.dtype.kind not in "bmM"
                and (values.notna().to_numpy() & ~_columns.text_among_numbers(values)).any()
            ):
                checked = _columns.as_numbers(values)
                return values if covariate and _columns.is_number(values) else checked
        return _columns.as_covariate(values, any(name in term.labels for term in self.by))

    def _without_gaps(self, given: Columns, used: Array) -> Rows:
        index = next(iter(given.values())).index
        optional = self._optional
        gaps = {name: pd.isna(each.array) for name, each in given.items() if name not in optional}
        gaps = {name: np.asarray(gap) for name, gap in gaps.items() if gap.any()}
        if gaps and not self.drop_missing:
            name, gap = next(iter(gaps.items()))
            remedy = say("Fill it in, or pass {missing='drop'}.")
            _columns.refuse_rows(given[name], gap, "a missing value", remedy)
        missing = np.any([np.zeros(len(index), dtype=bool), *gaps.values()], axis=0)
        weightless = np.zeros_like(missing)
        for name in self._factors:
            weightless |= ~missing & (given[name].to_numpy() == 0)
        # A column that was computed from others names those that left it its gaps.
        sources = self.scope.frame.attrs.get("gaps_from", {})
        blamed = [each for name in gaps for each in sources.get(self.scope.header(name), [name])]
        left_out = LeftOut(
            index[missing].tolist(), blamed, index[weightless].tolist(), int((~used).sum())
        )
        keep = ~(missing | weightless)
        if not keep.any():
            raise DataError(f"No rows are left to fit. {left_out}".strip())
        used[used] = keep
        columns = {
            name: _plain(values if keep.all() else values[keep]) for name, values in given.items()
        }
        return Rows(columns, index if keep.all() else index[keep], used, left_out)


def _plain(values: pd.Series) -> pd.Series:
    """Give a column a type that patsy reads; numbers with gaps can only be floats."""
    if _columns.is_number(values) and values.dtype != np.float64 and values.hasnans:
        return pd.Series(values.to_numpy(float, na_value=np.nan), values.index, name=values.name)
    return _columns.without_gaps(values)


def _refuse_false_counts(counts: pd.Series) -> None:
    values = counts.to_numpy(float, na_value=np.nan)
    _columns.refuse_rows(counts, values < 0, "a negative count", codes=True)
    _columns.refuse_rows(counts, values > _MOST_FISH, "a count too large to be one", codes=True)
    remedy = say(
        "A count is a number of fish that were measured. For raising factors or shares, use "
        "{weights=} with {cov_type='HC3'}."
    )
    _columns.refuse_rows(counts, values % 1 > 0, "a count that is no whole number", remedy)


def fish_rows(counts: Array) -> Array:
    """Return each row's position once for each of its fish, or in proportion if they are many."""
    share = min(1.0, MOST_REPEATED / counts.sum())
    return np.repeat(np.arange(len(counts)), np.maximum(np.round(counts * share), 1).astype(int))

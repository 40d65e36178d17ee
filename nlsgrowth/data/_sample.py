"""The rows that a model uses, as checked arrays.

A `Sample` evaluates a model's formulas on a table. `_terms.py` finds the columns that they read,
`_rows.py` checks those and drops incomplete rows, and `_designs.py` builds the designs. The
sample then reads new rows for prediction in the same way.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._finding import Finding
from nlsgrowth._messages import say
from nlsgrowth._typing import Array, Constants
from nlsgrowth.data import _columns
from nlsgrowth.data._designs import Designs
from nlsgrowth.data._measured import Measured
from nlsgrowth.data._new_rows import NewRows, like_fitted, new_frame
from nlsgrowth.data._rows import NOTHING, LeftOut, MayLack, RowReader, fish_rows
from nlsgrowth.data._special_terms import lived_in
from nlsgrowth.data._terms import Columns, Scope, Term, formula_terms
from nlsgrowth.data._unassigned import Memberships
from nlsgrowth.data._units import AGE_CLASS, Units, with_more_labels
from nlsgrowth.data._years_lived import YearsLived, in_the_calendar
from nlsgrowth.solver._cells import Places

_MOST_VALUES = 8  # a numeric covariate with more names no groups


class Inputs(Protocol):
    """What a family's equation reads from each row beside the formula: the option ``time``."""

    def columns(self, given: object, scope: Scope, constants: Constants) -> list[str]:
        """Return the columns that the option names."""

    def read(self, columns: Sequence[pd.Series], count: int) -> Array:
        """Return a row for each input, from those columns without their missing values."""

    def check(self, sample: "Sample") -> None:
        """Refuse sizes that cannot be what the family describes."""

    def doubt(self, sample: "Sample", constants: Constants) -> Finding | None:
        """Return a warning if the inputs do not suit the model's constants."""


class Sample:
    """Sizes, ages, weights and groups, from one set of rows for all the model's formulas.

    Rows are in one group when every formula in `by` gives them the same row of the design. With
    `counts`, a row stands for that many equal fish, each of which has the row's weight. Where rows
    `may_lack` an age, the arrays are of those that have one, and `measured` holds them all.

    `also` names further columns that each row needs, such as the times that `inputs` reads for
    tagged fish. `unit_columns` has the columns of each random factor. `left_out` is passed when the
    table holds only the rows that an earlier sample kept, as that of a saved fit does.

    `by` also has the covariate of each random slope, under a name such as "K:temp". With a
    `yearly` table, `designs` has further designs for each year that the fish lived. `lived` names
    the columns of years that ``lived()`` reads; tagged fish get those from their dates.
    """

    def __init__(
        self,
        formula: str,
        scope: Scope,
        by: Mapping[str, str],
        weights: str | None,
        subset: object,
        drop_missing: bool,
        also: Sequence[str] = (),
        inputs: Inputs | None = None,
        left_out: LeftOut | None = None,
        counts: str | None = None,
        unit_columns: Mapping[str, Sequence[str]] | None = None,
        may_lack: MayLack = NOTHING,
        lived: Sequence[str] = (),
    ) -> None:
        self.lived = lived
        self.formula, self.also, self.inputs = formula, list(also), inputs
        self.weights_column, self.counts_column = weights, counts
        self.drop_missing, self.may_lack = drop_missing, may_lack
        self.size_term, self.age_term = formula_terms(formula, scope)
        shared = {code: Term(code, scope, False, self.age_term.code) for code in by.values()}
        self.terms = {name: shared[code] for name, code in by.items()}
        self.by_terms = {name: term for name, term in self.terms.items() if ":" not in name}
        self.time_terms = [Term(code, scope, single=True) for code in also] if inputs else []
        self.covariates = list(dict.fromkeys(n for t in shared.values() for n in t.columns))

        scope.close()
        self.scope, self.frame = scope, scope.frame
        terms = self.size_term, self.age_term
        self.unit_columns = unit_columns = unit_columns or {}
        computed = [term for term in self.time_terms if not term.is_column]
        also = [name for name in also if name not in (term.code for term in computed)]
        also += [name for names in unit_columns.values() for name in names if name != AGE_CLASS]
        derived = lived if inputs else ()
        also = [name for name in (*also, *lived) if name not in derived]
        reader = RowReader(
            scope,
            [*terms, *computed],
            list(shared.values()),
            weights,
            counts,
            also,
            drop_missing,
            may_lack,
        )
        self.subset = None
        if subset is not None:
            self.subset = _columns.chosen_rows(subset, self.frame.index).copy()
        rows = reader.read(self.subset)
        self.left_out = left_out or rows.left_out
        self.measured = Measured.of(rows, terms, weights, counts, may_lack.age)
        aged = self.measured.aged_rows
        self.columns, self.index, self.used = aged.columns, aged.index, aged.used
        self.size, self.weights, self.counts = self.measured.of_the_aged()
        self.nobs = len(self.index) if counts is None else int(self.counts.sum())
        self.age_term.learn(self._to_learn_on(self.age_term, self.columns))
        self.age = np.array(self.age_term.matrix(self.columns, self.index)[:, 0])
        self.memberships = None
        if may_lack.groups:
            self.memberships = Memberships(may_lack.groups, self.columns, self.counts)
        for term in computed:
            term.learn(self.columns)
        self.times = [term.values(self.columns, self.index) for term in self.time_terms]
        given = {n: scope.keep(n)[self.used] for n in derived if scope.has_column(n)}
        self._inputs, years = self._extra(self.times, len(self.age), given)
        self.columns.update(years)
        # Those of the sample's own fish, and then of any tags beside them.
        self.years_lived = [YearsLived.of(self.columns, self.age, self._inputs)] if lived else []
        self._learn_terms()
        self._find_groups()
        if inputs is not None:
            inputs.check(self)
        self.units = self._units(self.measured.rows.columns)

    def _units(self, columns: Columns) -> dict[str, Units]:
        if any(AGE_CLASS in names for names in self.unit_columns.values()):
            columns = {**columns, AGE_CLASS: pd.Series(np.floor(self.age), name=AGE_CLASS)}
        return {
            factor: Units.of([columns[n] for n in names], np.flatnonzero(self.measured.aged))
            for factor, names in self.unit_columns.items()
        }

    def with_units_of(self, tags: "Sample") -> "Sample":
        """Return the same rows, with the units and years of some tagged fish among their own."""
        if tags is self or not (self.units or self.lived):
            return self
        names = {name for each in self.unit_columns.values() for name in each}
        own, sample = self.measured.rows.columns, copy(self)
        sample.units = self._units({n: with_more_labels(own[n], tags.columns[n]) for n in names})
        sample.years_lived = [*self.years_lived[:1], *tags.years_lived]
        if sample.slots != self.slots:
            sample._find_groups()  # noqa: SLF001
        return sample

    @property
    def measured_units(self) -> Array:
        """The unit of each measured row (columns) in each random factor."""
        count = len(self.measured.size)
        return np.array([each.of_all[:count] for each in self.units.values()], int).reshape(
            -1, count
        )

    @property
    def fish(self) -> Array | slice:
        """The row of each fish, for figures and quantiles; thinned where there are very many."""
        return slice(None) if self.counts_column is None else fish_rows(self.counts)

    def mean(self, values: Array) -> float:
        """Return the mean over the fish of a figure that each row has."""
        return float((values * self.counts).sum() / self.nobs)

    def _to_learn_on(self, term: Term, columns: Columns) -> Columns:
        if self.counts_column is None:
            return columns
        return term.of_each_fish(columns, lambda: self.fish)

    def ungrouped(self, subset: Array) -> "Sample":
        """Return the sizes, ages, weights and counts of some rows of the table."""
        scope, weights, counts = self.scope.again(), self.weights_column, self.counts_column
        scope.merged = []  # which is said once, of all rows
        ages = MayLack(plus_group=self.may_lack.plus_group)
        return Sample(self.formula, scope, {}, weights, subset, True, counts=counts, may_lack=ages)

    def read_again(self, scope: Scope, left_out: LeftOut) -> "Sample":
        """Read the same rows where more values are missing, and add those to the `left_out`."""
        sample = Sample(
            self.formula,
            scope,
            {name: term.code for name, term in self.terms.items()},
            self.weights_column,
            self.measured.rows.used,
            self.drop_missing,
            self.also,
            self.inputs,
            None,
            self.counts_column,
            self.unit_columns,
            self.may_lack,
            self.lived,
        )
        sample.left_out = left_out.with_missing(sample.left_out)
        return sample

    def require_positive_sizes(self, remedy: str) -> None:
        """Refuse sizes of zero or less."""
        measured = self.measured
        sizes = pd.Series(measured.size, measured.rows.index, name=self.size_term.code)
        fault, codes = "a size of zero or less", self.size_term.is_column
        _columns.refuse_rows(sizes, measured.size <= 0, fault, remedy, codes)

    def require_positive_x(self, remedy: str) -> None:
        """Refuse values of zero or less on the right of the formula."""
        x, codes = pd.Series(self.age, self.index, name=self.age_term.code), self.age_term.is_column
        _columns.refuse_rows(x, self.age <= 0, "a value of zero or less", remedy, codes)

    def _extra(
        self, times: Sequence[pd.Series], count: int, years: Columns
    ) -> tuple[Array, dict[str, pd.Series]]:
        """Return the inputs of some rows, and the `lived` columns if those follow from them."""
        if self.inputs is None:
            return np.empty((0, count)), {}
        inputs = self.inputs.read(times, count)
        return in_the_calendar(times, inputs, self.lived, years) if self.lived else (inputs, {})

    @property
    def design_columns(self) -> list[str]:
        """The columns that the designs depend on."""
        yearly = self.scope.yearly
        return list(dict.fromkeys([*self.covariates, *([] if yearly is None else [yearly.year])]))

    @cached_property
    def _kinds(self) -> tuple[Array, Array]:
        keys = (self.columns[name] for name in self.design_columns)
        return distinct_rows([np.zeros(len(self.index), dtype=int), *keys])

    def _learn_terms(self) -> None:
        usual = None
        if (yearly := self.scope.yearly) is not None:
            usual = yearly.table.loc[self.require_yearly(self.years_lived[0])].mean()
        for term in dict.fromkeys(self.terms.values()):
            if usual is not None:
                term.usual = {each.name: usual[each.columns[0]] for each in lived_in(term.special)}
            # Only an expression can depend on how often each value occurs.
            rows = self._kinds[1] if term.is_column else slice(None)
            columns = {name: self.columns[name].iloc[rows] for name in self.design_columns}
            levels = columns if self.memberships is None else self.memberships.to_learn_on(columns)
            term.learn(self._to_learn_on(term, levels))

    def _find_groups(self) -> None:
        self._designs = Designs(self.terms, self.memberships, self.scope.yearly, self.slots)
        self.group, self.designs = np.zeros(len(self.index), dtype=int), dict[str, Array]()
        if self.terms:
            columns = {name: self.columns[name] for name in self.design_columns}
            self.group, self.designs = self._designs.of_groups(columns, self.index, *self._kinds)
        self.group_count = max(map(len, self.designs.values()), default=1)
        self.places = Places(self.age, self.group, self._inputs)

    @property
    def slots(self) -> int:
        """The most calendar years that a fish has grown in."""
        return max((each.slots for each in self.years_lived), default=0)

    def times_in_slots(self, age: Array, inputs: Array) -> Array:
        """Return the time that some rows grew in the year of their capture, and in each before."""
        return YearsLived.of({}, age, inputs).times

    def first_year_lived(self, factor: str, years: Array) -> float:
        """Return the first year in which any fish grew, given the years of a factor's units."""
        if not self.measured.aged.all():  # an unaged fish may be as old as any
            return float(years.min() - self.slots + 1)
        return min(each.first(factor) for each in self.years_lived)

    def require_yearly(self, lived: YearsLived) -> Array:
        """Return the years in which some fish grew; refuse those that the `yearly` table lacks."""
        yearly = self.scope.yearly
        assert yearly is not None
        year, index = lived.of_capture(yearly.year), lived.columns[yearly.year].index
        return yearly.years_lived(year, lived.times, index, lived.at_liberty)

    def designs_of(self, columns: Columns, index: pd.Index) -> dict[str, Array]:
        """Return all designs for some other rows; without their years, those of a usual year."""
        return self._designs.of_rows(columns, index)

    def like_the_aged(self, columns: Columns) -> dict[str, pd.Series]:
        """Give other rows' covariates the types of these, and refuse levels that these lack."""
        unknown = self.memberships.labels if self.memberships else ()
        return {
            name: values if name in unknown else like_fitted(values, self.columns[name].dtype)
            for name, values in columns.items()
        }

    @property
    def factors(self) -> list[str]:
        """The covariates that name groups, and do not measure something."""
        labels = {name for term in self.by_terms.values() for name in term.labels}
        smoothed = {each.columns[0] for term in self.by_terms.values() for each in term.special}
        columns = {name: self.columns[name] for name in self.covariates if name not in smoothed}
        return [
            name
            for name, values in columns.items()
            if name in labels or not _columns.is_number(values) or values.nunique() <= _MOST_VALUES
        ]

    @property
    def assigned(self) -> Array:
        """Mark the rows whose group is known."""
        if self.memberships is None:
            return np.ones(len(self.index), dtype=bool)
        return ~self.memberships.unassigned(self.columns)

    def used_without(self, rows: Array) -> Array:
        """Return the subset of the table that has the rows used, less those that are marked."""
        subset = self.measured.rows.used.copy()
        subset[self.used] = ~rows
        return subset

    def group_label(self, group: int) -> str:
        """Describe a group by its covariates, such as ``sex = 'F'``."""
        rows = self.group == group
        values = {name: pd.unique(self.columns[name][rows]).tolist() for name in self.covariates}
        parts = [f"{name} = {each[0]!r}" for name, each in values.items() if len(each) == 1]
        return ", ".join(parts) or f"the group of row {self.index[rows][0]}"

    def groups_text(self, groups: Array) -> str:
        """Name some groups."""
        labels = "; ".join(self.group_label(group) for group in groups[:4])
        return labels + (f" and {len(groups) - 4:,} more groups" if len(groups) > 4 else "")

    def per_row(self, values: Any, name: str) -> pd.Series:
        """Return a column, or a vector as long as the table or the rows used, for the rows used."""
        return self.measured.aged_rows.of_table(self.frame, values, name)

    @property
    def labels(self) -> tuple[str, str]:
        """The two sides of the formula, as a figure should name them: age, then size."""
        return self.scope.header(self.age_term.code), self.scope.header(self.size_term.code)

    @property
    def needed(self) -> list[str]:
        """The columns that a prediction reads."""
        return list(dict.fromkeys([*self.age_term.columns, *self.covariates, *self.time_columns]))

    @property
    def time_columns(self) -> list[str]:
        """The columns from which tagged fish's times are read."""
        return [name for term in self.time_terms for name in term.columns]

    def new_rows(self, data: object) -> NewRows:
        """Read the ages and covariates of rows to predict, as those of the fit were read."""
        if isinstance(data, NewRows):
            return data
        frame = new_frame(data, self.needed)
        times = self.time_terms
        if times and "time" in frame and not set(self.time_columns) <= set(frame):
            times = [Term("time", Scope(frame, {}), single=True)]
        needed = list(dict.fromkeys([*self.age_term.columns, *self.covariates]))
        if self.row_dependent_term is not None:
            raise DataError(
                f"{self.row_dependent_term!r} depends on the other rows of the table, so it "
                "would mean something else for new data. Use center() or standardize(), or "
                "compute the column before fitting."
            )
        columns = {name: _columns.column(frame, name) for name in needed}
        if (plus_group := self.may_lack.plus_group) is not None:
            columns |= plus_group.exact({name: columns[name] for name in self.age_term.columns})
        yearly = self.scope.yearly
        years = {
            name: _columns.column(frame, name)
            for name in self.lived
            if _columns.matching_name(name, frame.columns) is not None
        }
        if yearly is not None and yearly.year in years and self.inputs is None:
            columns[yearly.year] = years[yearly.year]
        for name, values in columns.items():
            if _columns.is_number(self.columns[name]):
                columns[name] = _columns.as_numbers(values)
        later = {name: _columns.column(frame, name) for term in times for name in term.columns}
        complete = np.all([v.notna().to_numpy() for v in {**columns, **later}.values()], axis=0)
        index = frame.index[complete]
        columns = {
            name: like_fitted(each[complete], self.columns[name].dtype)
            if name in needed
            else each[complete]
            for name, each in columns.items()
        }
        age = self.age_term.matrix(columns, index)[:, 0]
        later = {name: values[complete] for name, values in later.items()}
        spans = [term.values(later, index) for term in times]
        if self.inputs is not None and len(spans) != 2 and not years:  # in years like any other
            extra, years = self.inputs.read(spans, len(age)), {}
        else:
            extra, years = self._extra(spans, len(age), {n: v[complete] for n, v in years.items()})
        columns |= years
        if len(age) and (years or (yearly is not None and yearly.year in columns)):
            self._check_years_of(YearsLived.of(columns, age, extra), index)
        table = frame[complete]
        if years:
            spelt = {_columns.matching_name(n, frame.columns) or n: v for n, v in years.items()}
            table = table.assign(**{name: values.array for name, values in spelt.items()})
        places = Places(age, np.arange(len(age)), extra)
        return NewRows(frame.index, complete, places, self.designs_of(columns, index), table=table)

    def _check_years_of(self, lived: YearsLived, index: pd.Index) -> None:
        """Refuse new rows that grow in years for which the model has no values."""
        if self.scope.yearly is not None:
            self.require_yearly(lived)
        if lived.at_liberty and (longer := lived.times[:, self.slots :].any(axis=1)).any():
            raise DataError(
                say(
                    "No tag of the fit grew in more than {slots} calendar years, so lived() cannot "
                    "predict for more, as in {rows:rows}. Predict in several steps, each from the "
                    "length that the last one reached.",
                    slots=self.slots,
                    rows=index[longer].tolist(),
                ),
                rows=index[longer].tolist(),
            )

    def own_rows(self) -> NewRows:
        """Return the rows of the fit, as rows to predict."""
        places = Places(self.age, np.arange(len(self.age)), self.places.extra)
        designs = {name: design[self.group] for name, design in self.designs.items()}
        units = {factor: each.of_row for factor, each in self.units.items()}
        return NewRows(self.index, np.ones(len(self.age), dtype=bool), places, designs, units)

    def bare_ages(self, ages: Any) -> NewRows:
        """Take values as the formula's right-hand side, without evaluating it."""
        if self.terms or self.inputs is not None:
            raise DataError(
                say(
                    "{transform=False} gives the ages alone, but this model also reads "
                    "{names!r:and}. Pass a table, and leave transform out.",
                    names=[*self.covariates, *self.also],
                )
            )
        ages = _columns.as_numbers(_columns.as_vector(ages if np.ndim(ages) else [ages], "exog"))
        complete = ages.notna().to_numpy()
        known = ages.to_numpy()[complete]
        places = Places(known, np.arange(len(known)), np.empty((0, len(known))))
        return NewRows(ages.index, complete, places, {})

    @cached_property
    def row_dependent_term(self) -> str | None:
        """Find a term such as ``I(temp - temp.mean())``, which patsy would redo on new data."""
        terms = [(self.age_term, self.age[:, None], np.arange(len(self.age)))]
        terms += [(term, self.designs[name], self.group) for name, term in self.by_terms.items()]
        for term, matrix, position in terms:
            extremes = (
                {*matrix.argmin(axis=0), *matrix.argmax(axis=0)} if not term.is_column else ()
            )
            for extreme in list(extremes)[:4]:
                row = np.flatnonzero(position == extreme)[:1]
                columns: Columns = {name: values.iloc[row] for name, values in self.columns.items()}
                try:
                    alone = self._designs.of_term(term, columns, self.index[row])[0]
                except DataError:
                    return term.code
                if not np.allclose(alone, matrix[extreme], rtol=1e-9, atol=1e-12):
                    return term.code
        return None


def distinct_rows(columns: Sequence[pd.Series | Array]) -> tuple[Array, Array]:
    """Give each combination of values a number, and find the first row that has it."""
    kind = np.zeros(len(columns[0]), dtype=int)
    for values in columns:
        codes = pd.factorize(values)[0] + 1  # a missing value has -1
        kind = pd.factorize(kind * (codes.max() + 1) + codes)[0]
    return kind, np.unique(kind, return_index=True)[1]

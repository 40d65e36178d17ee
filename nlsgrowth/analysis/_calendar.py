"""Which of a model's columns are years of capture, and which are cohorts."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._messages import say
from nlsgrowth._typing import Array
from nlsgrowth.data._columns import is_number
from nlsgrowth.data._years import COHORT, is_dated
from nlsgrowth.effects._shared import YearAndAge
from nlsgrowth.specification._specification import Specification


class Calendar(NamedTuple):
    """Each row's `year` of capture, under a `name`, and the model's columns that follow from it.

    Those in `years` are the year plus a constant. Those in `cohorts` are that less the whole age.
    """

    name: str
    year: Array
    years: dict[str, int]
    cohorts: dict[str, int]

    def columns(self, year: Array, age: Array) -> dict[str, Array]:
        """Return the model's columns for other fish."""
        hatched = year - np.floor(age).astype(int)
        return {n: year + v for n, v in self.years.items()} | {
            n: hatched + v for n, v in self.cohorts.items()
        }


def calendar_of(spec: Specification, what: str) -> Calendar:
    """Find the years of a model of aged fish, or refuse `what` needs them."""
    sample, factors = spec.sample, spec.options.random.of_units
    if sample.inputs is not None:
        raise DataError(f"{what} gives sizes at age, and tagged fish have no ages.")
    age = np.floor(sample.age).astype(int)
    of_capture = [] if sample.scope.yearly is None else [sample.scope.yearly.year]
    of_capture += [each.naming_column for each in factors if each.is_lived]
    in_time = [each.time for each in factors if each.time]
    in_time += [each.naming_column for each in factors if isinstance(each, YearAndAge)]
    used = [*of_capture, *in_time, *(each.name for each in factors), *sample.covariates]
    whole = {
        name: values
        for name in used
        if name in sample.columns and name not in sample.age_term.columns
        if (values := _whole_numbers(sample.columns[name])) is not None
    }
    dated = [n for n in whole if n in (*of_capture, *in_time) or is_dated(n, sample.columns[n])]
    if not dated:
        raise DataError(
            say(
                "{what} needs a fit in which growth differs between years or cohorts, as with "
                "{random=example}.",
                what=what,
                example={"ar1(year)": "Linf"},
            )
        )
    # A column is a cohort if another one is that plus the age. It need not be in the model.
    others = {
        name: values
        for name in sample.frame.columns.drop_duplicates(keep=False)
        if isinstance(name, str) and is_number(sample.frame[name]) and name not in whole
        if (values := _whole_numbers(sample.per_row(name, name))) is not None
    }
    first = dated[0]
    later = [n for n, v in (whole | others).items() if np.ptp(v - age - whole[first]) == 0]
    if later and first not in of_capture:
        name, year = later[0], (whole | others)[later[0]]
    elif COHORT.search(first) and first not in of_capture:
        name, year = "year", whole[first] + age
    else:
        name, year = first, whole[first]
    years, cohorts = (
        {n: int(v[0] - base[0]) for n, v in whole.items() if np.ptp(v - base) == 0}
        for base in (year, year - age)
    )
    return Calendar(name, year, years, cohorts)


def _whole_numbers(values: pd.Series) -> Array | None:
    numbers = pd.to_numeric(values.astype(object), errors="coerce").to_numpy(float)
    is_whole = np.isfinite(numbers).all() and (numbers == numbers.round()).all()
    return numbers.astype(int) if is_whole else None

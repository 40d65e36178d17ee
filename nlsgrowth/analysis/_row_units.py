"""Which units the rows of a prediction belong to."""

from dataclasses import replace

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, choose
from nlsgrowth._messages import say
from nlsgrowth._typing import Array
from nlsgrowth.data._columns import as_numbers, column, is_number, matching_name
from nlsgrowth.data._new_rows import NewRows
from nlsgrowth.data._sample import Sample
from nlsgrowth.data._units import AGE_CLASS, UNSEEN
from nlsgrowth.effects._shared import YearAndAge
from nlsgrowth.specification._specification import Specification

LEVELS = ("unit", "new", "population")


def with_units(spec: Specification, rows: NewRows, level: str | None) -> NewRows:
    """Return the rows with their units in each factor that has an effect on them."""
    rows = _at_level(spec, rows, None if level is None else choose("level", level, LEVELS))
    units, more = dict(rows.units), dict(rows.more)
    for smooth in spec.options.random.smooths:  # which is part of the curve at every level
        values, parameter = rows.places.age, smooth.parameters[0]
        if not smooth.of_age:
            names = spec.sample.by_terms[parameter].design_info.column_names
            values = rows.designs[parameter][:, names.index(smooth.name)]
        distinct, position = np.unique(values, return_inverse=True)
        units[smooth.name], more[smooth.name] = len(smooth.units) + position, pd.Index(distinct)
    return replace(rows, units=units, more=more)


def _at_level(spec: Specification, rows: NewRows, level: str | None) -> NewRows:
    sample, factors = spec.sample, spec.options.random.of_units
    if level == "population":
        return replace(rows, units={}, more={}, table=None)
    if rows.table is not None:
        rows = find_units(spec, rows, refuse_unseen=level != "new")
    if level in ("unit", "new") and not factors:
        raise DataError(say("{level=level} needs a fit with {random=}.", level=level))
    if level == "unit" and not rows.units:
        raise DataError(
            say(
                "{level='unit'} needs the column {columns!r:or} among the rows to predict.",
                columns=list(dict.fromkeys(each.naming_column for each in factors)),
            )
        )
    if level != "new":
        return rows
    # A year to come or a new place is a new unit already, and its neighbours tell something of it.
    is_beyond = np.zeros(len(rows.places), dtype=bool)
    for name in rows.more:
        is_beyond |= rows.units[name] >= len(sample.units[name])
    units = {
        each.name: np.where(
            is_beyond & (not each.independent), rows.units.get(each.name, UNSEEN), UNSEEN
        )
        for each in factors
    }
    return replace(rows, units=units)


def find_units(spec: Specification, rows: NewRows, refuse_unseen: bool) -> NewRows:
    """Look up the labels of new rows. A missing label is an unseen unit.

    An unknown label is a further unit where units depend on each other, and else may be a slip.
    """
    assert rows.table is not None
    factors, units, more = spec.options.random.of_units, {}, {}
    table, cohorts = rows.table.assign(**{AGE_CLASS: np.floor(rows.places.age)}), {}
    if any(each.time for each in factors):
        cohorts = _implied_cohorts(spec.sample, table, rows.places.age)
        table = table.assign(**cohorts)
    for factor in factors:
        if matching_name(factor.naming_column, table.columns) is None:
            continue
        labels = (known := spec.sample.units[factor.name]).labels_in(table)
        units[factor.name] = found = np.array(known.labels.get_indexer(labels))
        is_new = (found == UNSEEN) & labels.to_frame().notna().all(axis=1).to_numpy()
        new = labels[is_new].unique()
        if len(new) and not factor.independent:
            more[factor.name], found[is_new] = new, len(known) + new.get_indexer(labels[is_new])
        elif (
            len(new)
            and refuse_unseen
            and not (factor.name in cohorts or isinstance(factor, YearAndAge))
        ):
            raise known.unseen(new.tolist(), table.index[is_new].tolist())
    return replace(rows, units=units, more=more, table=None)


def _implied_cohorts(sample: Sample, table: pd.DataFrame, age: Array) -> dict[str, pd.Series]:
    """Give new rows each factor that in the fit was one of their columns less the whole age."""
    numbers = {n: each.to_numpy() for n, each in sample.columns.items() if is_number(each)}
    given = [name for name in numbers if matching_name(name, table.columns) is not None]
    return {
        cohort: as_numbers(column(table, year)) - np.floor(age)
        for cohort in sample.units
        for year in given
        if cohort in numbers
        and cohort not in given
        and np.array_equal(numbers[year] - np.floor(sample.age), numbers[cohort])
    }

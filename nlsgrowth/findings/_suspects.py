"""The rows of a sample that look like codes or another unit, whatever curve is fitted to them."""

import re
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._finding import Finding, input_warning
from nlsgrowth._messages import remedy, sentences
from nlsgrowth._typing import Array
from nlsgrowth.data._codes import fish_of, marked_columns
from nlsgrowth.data._sample import Sample
from nlsgrowth.screening import _units, _wording
from nlsgrowth.screening._codes import too_old_for_their_size
from nlsgrowth.screening._condition import odd_condition
from nlsgrowth.screening._trend import FEWEST_ROWS, Fish
from nlsgrowth.screening._wording import Suspects

_MOST_UNITS = 3  # beside the usual one
NAMES_A_KIND = re.compile("sex|gender|spec|taxon|morph|stage|form|type", re.IGNORECASE)

Estimates = Mapping[str, float] | None


def measures(sample: Sample) -> list[pd.Series]:
    """Return the size, the age and any time at liberty, named as the user knows them."""
    age, size = sample.labels
    columns = [(size, sample.size), (age, sample.age)]
    if sample.inputs is not None and sample.also:
        columns.append((" - ".join(sample.also[::-1]), sample.places.extra[0]))
    return [pd.Series(values, sample.index, name=name) for name, values in columns]


def _other_units(sample: Sample, fish: Fish, usable: Array) -> Iterator[Suspects]:
    """Yield clusters in another unit, each found among the rows that the last one left."""
    size, age, *time = measures(sample)
    searches: list[tuple[Callable[[Fish], _units.OtherUnit | None], pd.Series, bool]] = [
        (_units.sizes_in_another_unit, size, False),
        (_units.times_in_another_unit, (time or [age])[0], True),
    ]
    if fish.time is not None:
        searches.insert(0, (_units.releases_in_another_unit, age, False))
    for search, values, of_time in searches:
        for _ in range(_MOST_UNITS):
            if usable.sum() < FEWEST_ROWS or (found := search(fish.take(usable))) is None:
                break
            rows = usable.copy()
            rows[usable] = found.rows
            usable = usable & ~rows
            parting = _columns_that_part(sample, rows)
            kinds = list(filter(NAMES_A_KIND.search, parting))
            found = found._replace(rows=rows, sure=found.sure and not kinds)
            more = ""
            if values is age and fish.time is not None:
                if 0.5 < np.median(fish.size[rows] / fish.age[rows]) < 3:
                    more = f" So would {size.name!r} in the same rows."
            elif kinds or (parting and found.factor < 10):
                name = (kinds or parting)[0]
                more = remedy(
                    "If it is a group of {name!r} that differs so in size, use {by=name}.",
                    name=name,
                )
            units = _units.TIME_UNITS[found.factor] if of_time else None
            yield _wording.in_another_unit(values, found, units, more)
    if fish.time is None and usable.sum() > FEWEST_ROWS:
        rows = usable.copy()
        rows[usable] = too_old_for_their_size(fish.take(usable))
        if rows.any():
            yield _wording.too_old(age, rows)


def _off_the_power_law(sample: Sample, usable: Array) -> Iterator[Suspects]:
    """Yield the rows that have either side in another unit, where the right side is no age."""
    weight, length = measures(sample)
    for odd in odd_condition(sample.age[usable], sample.size[usable]):
        rows = usable.copy()
        rows[usable] = odd.rows
        values = weight if odd.of_weight else length
        yield _wording.in_another_unit(values, odd._replace(rows=rows), odd.units)


def _beyond_a_gap(sample: Sample, usable: Array) -> Iterator[Suspects]:
    """Yield the rows of an ogive whose lengths are in another unit."""
    if found := _units.beyond_a_gap(sample.age[usable], sample.size[usable]):
        rows = usable.copy()
        rows[usable] = found.rows
        yield _wording.in_another_unit(measures(sample)[1], found._replace(rows=rows))


def _columns_that_part(sample: Sample, rows: Array) -> list[str]:
    """Name the table's columns in which these rows, and hardly any others, share one value."""
    names = []
    for name, values in sample.frame[sample.used].items():
        labels = pd.factorize(values.astype(str))[0] + 1
        alike = labels == np.bincount(labels[rows]).argmax()
        if (alike & rows).sum() > 0.8 * (alike | rows).sum():
            names.append(str(name))
    return names


def find_suspects(sample: Sample, units: bool = True) -> list[Suspects]:
    """Find codes and impossible values, and then, with `units`, clusters in another unit."""
    with np.errstate(all="ignore"):
        fish = fish_of(sample)
        marked = [(each.values, each.suspect) for each in marked_columns(sample, fish).values()]
        found = list(filter(None, [_wording.coded(marked)]))
        usable = (sample.size > 0) & ~rows_of(found, sample)
        if units and sample.may_lack.sizes:
            found += _beyond_a_gap(sample, (sample.age > 0) & ~rows_of(found, sample))
        elif units and sample.inputs is None and sample.may_lack.plus_group is None:
            found += _off_the_power_law(sample, usable & (sample.age > 0))
        elif units:
            found += _other_units(sample, fish, usable)
    return found


def refuse_other_units(suspects: list[Suspects]) -> None:
    """Raise if some rows are beyond doubt in another unit, and name all that are."""
    if refusals := [each.refusal for each in suspects if each.refusal is not None]:
        findings = [each.finding for each in suspects if each.refusal is not None][:-1]
        rows = [row for each in refusals for row in each.rows]
        raise DataError(sentences(*findings, refusals[-1].message), refusals[0].column, rows)


def rows_of(suspects: list[Suspects], sample: Sample) -> Array:
    """Mark the rows that are suspect for any reason."""
    return np.any([np.zeros(len(sample.size), dtype=bool), *(s.rows for s in suspects)], axis=0)


def in_the_tags(finding: Finding) -> Finding:
    """Say that a finding concerns the table of tags, and not that of the aged fish."""
    return finding.led_by("In the {table}: ", table="tags")


def left_out_warnings(sample: Sample) -> list[Finding]:
    """Warn of the labels that were merged, and rows that were left out, without the user's word."""
    left_out, plus_group = sample.left_out, sample.may_lack.plus_group
    said = [*sample.scope.merged, *left_out.codes]
    if not left_out.plus_group or (plus_group and plus_group.option):
        return said
    of_plus_group = input_warning(
        "plus_group",
        "A plus group is no exact age, so {fish} were left out of the curve ({rows:rows}).",
        "If the + is only notation, pass {plus_group=False}.",
        rows=left_out.plus_group,
        fish=left_out.of_the_plus_group,
    )
    return [*said, of_plus_group]


def suspect_warnings(suspects: list[Suspects], without: Estimates, now: Estimates) -> list[Finding]:
    """Return a warning for each kind of suspect, with the estimates without all of them."""
    count = int(np.any([each.rows for each in suspects], axis=0).sum())
    return [
        each.warning(_wording.estimates_without(count, int(each.rows.sum()), without, now))
        for each in suspects
    ]

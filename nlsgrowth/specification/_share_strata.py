"""Which fish have the same shares of the unknown ages or groups.

With one composition for all, a site or a year with older fish would seem to grow faster. But a
composition for every few fish would follow the ages that were read, and so undo the correction.
So units and years have their own, a field has one for each region, and a smooth has none: the
shares change along its covariate as they do along any other.

Where every fish has a reading, the shares matter less. Only years then have their own, since year
classes make them differ most, and only if the years have enough fish.
"""

from collections.abc import Sequence

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.blocks.sampled._sampling import Sampling
from nlsgrowth.data._columns import as_numbers
from nlsgrowth.data._sample import Sample, distinct_rows
from nlsgrowth.data._years import COHORT, is_dated
from nlsgrowth.effects._effect import Effect
from nlsgrowth.effects._field import Field
from nlsgrowth.solver._cells import numbered

_FEWEST_AGED = 30  # fish in a region, or in the mean year


def share_strata(factors: Sequence[Effect], sample: Sample, sampling: Sampling) -> dict[str, Array]:
    """Return, by what it is called, each division of the measured rows."""
    columns, strata = sample.measured.rows.columns, {}
    for name in [*sample.lived, *(each.time for each in factors if each.time)]:
        strata[name] = distinct_rows([columns[name]])[0]
    for factor in (each for each in factors if not isinstance(each, Field)):
        is_years = type(factor) is Effect and is_dated(factor.name, columns[factor.name])
        if sampling.stratified or is_years:
            strata[factor.name] = sample.units[factor.name].of_all[: len(sample.measured.size)]
    if not sampling.stratified:
        return _full_years(strata, sample) if sampling.hidden_ages or sampling.unassigned else {}
    aged = sample.measured.counts * sample.measured.aged
    for factor in (each for each in factors if isinstance(each, Field)):
        places = np.column_stack([as_numbers(columns[name]) for name in factor.columns[:2]])
        within = numbered([np.zeros(len(aged), dtype=int), *strata.values()])[0]
        strata["region"] = _regions(places, aged, within)
    return strata


def _full_years(times: dict[str, Array], sample: Sample) -> dict[str, Array]:
    """Keep the years, but no cohorts, whose shares would follow the ages that were read."""
    if not (years := {name: each for name, each in times.items() if not COHORT.search(name)}):
        return {}
    year, count = numbered(list(years.values()))
    ages = numbered([year[sample.measured.aged], np.floor(sample.age)])[1]
    return years if sample.nobs >= _FEWEST_AGED * count and ages >= 2 * count else {}


def _regions(places: Array, aged: Array, within: Array) -> Array:
    """Halve each stratum across its longer side, for as long as both halves have enough fish."""
    region = np.empty(len(places), dtype=int)
    parts = [np.flatnonzero(within == each) for each in np.unique(within)]
    for number, rows in enumerate(parts):  # which grows
        region[rows] = number
        along = places[rows, np.ptp(places[rows], axis=0).argmax()]
        position = np.unique(along, return_inverse=True)[1]
        before = np.cumsum(np.bincount(position, aged[rows]))
        smaller = np.minimum(before, before[-1] - before)
        if smaller.max() >= _FEWEST_AGED:
            parts += [rows[position <= smaller.argmax()], rows[position > smaller.argmax()]]
    return region

"""Natural mortality M from the maximum age tmax, in years.

    Then and others (2015)    M = 4.899 tmax^-0.916
    Hamel and Cope (2022)     M = 5.4 / tmax

The maximum age is taken as exact, since each formula's scatter already holds its error.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, suggestion
from nlsgrowth._finding import Finding, note, warning
from nlsgrowth._messages import say
from nlsgrowth._typing import Array
from nlsgrowth.analysis._linf_and_k import LinfAndK
from nlsgrowth.data._labels import group_spelt_as
from nlsgrowth.specification._options import number
from nlsgrowth.text._rendering import group_text


class LongevityFormula(NamedTuple):
    """M a year is `factor` times tmax to a `power`.

    `scatter` is the root mean square of its errors in log M, on the stocks of Then and others.
    """

    source: str
    scatter: float
    factor: float
    power: float


LONGEVITY = {
    "then_max_age": LongevityFormula("Then and others (2015)", 0.46, 4.899, -0.916),
    "hamel_cope": LongevityFormula("Hamel and Cope (2022)", 0.44, 5.4, -1.0),
}
_USUAL_K_TMAX = (0.2, 50)  # the range in those stocks, rounded outward


def read_max_ages(given: object, growth: LinfAndK, unit: str) -> Array:
    """Return each group's maximum age, in the fit's `unit` of time; NaN where none was given."""
    groups = growth.groups
    if not isinstance(given, Mapping | pd.Series):
        given = dict.fromkeys(groups, given)
    labels, ages = [*map(group_text, groups)], np.full(len(groups), np.nan)
    for key, age in given.items():
        if (label := group_text(group_spelt_as(key, groups))) not in labels:
            hint = suggestion(label, labels)
            raise DataError(say("{max_age=} names no group {key!r}. {hint}", key=key, hint=hint))
        ages[labels.index(label)] = number("max_age", age)
    if not np.nanmin(ages, initial=np.inf) > 0 or np.isnan(ages).all():
        raise DataError(say("{max_age=} must be above zero."))
    for at in np.flatnonzero(ages < growth.oldest / 2):
        raise DataError(
            say(
                "{max_age=age} is far below the {oldest:.4g} {unit}s that a fish of these data has "
                "lived. Give it in {unit}s, the unit of the fit.",
                age=float(ages[at]),
                oldest=np.broadcast_to(growth.oldest, ages.shape)[at],
                unit=unit,
            )
        )
    return ages


def longevity_findings(max_ages: Array, growth: LinfAndK, unit: str) -> Iterator[Finding]:
    """Say what makes a maximum age too low, and warn of one that the fit contradicts."""
    oldest = np.broadcast_to(growth.oldest, max_ages.shape)
    for at in np.flatnonzero(max_ages < 0.95 * oldest)[:1]:
        yield warning(
            "doubtful_max_age",
            "The maximum age of {age:.4g} {unit}s is below the {oldest:.4g} that a fish of these "
            "data has lived. Unless that fish was misread, M is too high.",
            age=max_ages[at],
            unit=unit,
            oldest=oldest[at],
        )
    product, (least, most) = np.exp(growth.logs[:, 1]) * max_ages, _USUAL_K_TMAX
    for at in np.flatnonzero((product < least) | (product > most))[:1]:
        yield warning(
            "doubtful_max_age",
            "The maximum age of {age:.4g} {unit}s does not suit the curve: its product with K is "
            "{product:.2g}, where that of known stocks is {least:g} to {most:g}.",
            "Check that {max_age=} is in {unit}s.",
            age=max_ages[at],
            unit=unit,
            product=product[at],
            least=least,
            most=most,
        )
    is_own = np.isclose(max_ages, oldest, rtol=0.05).any()
    yield note(
        "oldest_fish",
        "{own}The oldest fish of a small or fished sample is younger than the species can become, "
        "and M from its age is then too high.",
        own="The maximum age is that of this sample. " * bool(is_own),
    )

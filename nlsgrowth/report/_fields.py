"""How much size differs between places, and over what distance."""

from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._messages import sentences
from nlsgrowth.analysis._unit_plotting import plot_unit_effects
from nlsgrowth.effects._field import Field
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.report._contrasts import AGE, LogSizes, averaging, rows_of_groups, usual_age
from nlsgrowth.report._document import Figure, Section
from nlsgrowth.report._draft import Draft, Request
from nlsgrowth.report._effect_tests import METHOD, pvalue_of_effects, verdict
from nlsgrowth.report._findings import distance_unit, value_texts, variation_sentence
from nlsgrowth.report._numbers import significant
from nlsgrowth.report._symbols import symbol
from nlsgrowth.report._tables import ENDS
from nlsgrowth.report._wording import Wording

_PLACE = " place"


def _sizes_sentence(fit: Fit, field: Field, words: Wording) -> str:
    """Give the span of the fitted sizes at the places, in the last year if the field has years."""
    if fit.spec.sample.inputs is not None:
        return ""
    places = field.units.to_frame(index=False).set_axis(field.columns, axis=1)
    when = ""
    if field.time is not None:
        places = places[places[field.time].astype(float) == field.years[-1]]
        when = f" in {field.years[-1]:.0f}"
    age = usual_age(fit.spec)
    rows = rows_of_groups(fit.spec, places.assign(**{_PLACE: places.index, AGE: age}))
    logs = averaging(rows[_PLACE])[1] @ LogSizes(fit, rows).logs
    ends = np.abs(100 * np.expm1([logs.min() - logs.mean(), logs.max() - logs.mean()]))
    return (
        f"Over the {len(places):,} places fished{when}, the fitted {words.noun(words.size)} at "
        f"{words.at(age)} runs from {significant(ends[0], 2)}% below their mean to "
        f"{significant(ends[1], 2)}% above it."
    ) * bool(ends.min() > 0)


def _range_sentences(fit: Fit, field: Field, ends: pd.DataFrame, words: Wording) -> list[str]:
    """Give each range that the places can show."""
    found = []
    for name, (at, kind) in field.dependence_names.items():
        if kind != "range" or name not in ends.index or name in fit.undefined:
            continue
        if field.spacing <= fit.values[name] <= field.extent:
            row = pd.DataFrame([[fit.values[name], *ends.loc[name]]], columns=ENDS)
            reach = value_texts(row, distance_unit(field, words))[0]
            if row.isna().any(axis=None):
                reach += f" (standard error {significant(fit.errors[fit.names.index(name)], 2)})"
            found.append(
                f"Neighbouring places are alike in {symbol(field.parameters[at])}, and that has "
                f"mostly faded at a distance of {reach}."
            )
    return found


def add_fields(draft: Draft, fit: Fit, ends: pd.DataFrame, request: Request) -> None:
    """Add each field's findings and its map; `ends` has the coefficients' intervals."""
    words = draft.words
    for field in (each for each in fit.random.factors if isinstance(each, Field)):
        pvalue = pvalue_of_effects(fit, [field], of_time=False)
        between = (
            f"from one {words.unit_name(field)} to another" if field.time else "between places"
        )
        draft.findings.append(verdict(fit, pvalue, request.alpha, between, words))
        draft.methods += [METHOD] * (not np.isnan(pvalue))
        if not pvalue >= request.alpha:
            with suppress(DataError):
                draft.findings.append(_sizes_sentence(fit, field, words))
            draft.findings += _range_sentences(fit, field, ends, words)
        if not any(fit.values[name] for name in field.sd_names):  # the map would be flat
            continue
        when = "" if field.time is None else f" in {field.years[-1]:.0f}"
        caption = (
            f"The effect of place{when}, and its standard error. Dots mark the places fished"
            f"{when}. The map is blank far from any fish, and knows nothing of coasts."
        )
        shrunk = "The map draws each place towards the mean, most where the fish are few."
        figure = Figure(caption, partial(plot_unit_effects, fit, None, field.name, request.alpha))
        text = sentences(variation_sentence(fit, words, [field]), shrunk)
        draft.results.append(Section(f"{words.heading_of_subject} over space", [text, figure]))

"""Which effects and terms cannot go with which data."""

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._messages import option, say
from nlsgrowth._typing import Array
from nlsgrowth.data._columns import is_number, matching_name
from nlsgrowth.data._repeats import is_one_fish, names_a_fish, repeated_fish
from nlsgrowth.data._sample import Sample
from nlsgrowth.effects._effect import SIZE
from nlsgrowth.effects._shared import YearAndAge
from nlsgrowth.solver._cells import numbered
from nlsgrowth.specification._family import Family
from nlsgrowth.specification._options import Options
from nlsgrowth.specification._tag_options import IGNORED

_AGES_AT_CAPTURE = "age_at_capture", "agecap"  # as back_calculate leaves them


def refuse_pairs_without_meaning(family: Family, options: Options) -> None:
    """Refuse what the options alone show."""
    if family.of_stages and SIZE in options.random.varying:
        raise DataError(say("An ogive has no size for {random=} to move. Name x50."))
    if options.lived:
        family.require_growth("lived()")
    if options.lived and family.inputs is not None and not family.inputs.along_a_curve:
        raise DataError(
            f"lived() lets a fish grow year by year, but in the {family.title} model the growth "
            "in two spans of time is not that in their sum. Use Fabens, Francis, or a curve of age."
        )
    for factor in (each for each in options.random.factors if isinstance(each, YearAndAge)):
        _require_known_ages(option("random", {factor.key: SIZE}), options)
    if options.captured is not None:
        _refuse_with_histories(options)


def _require_known_ages(named: str, options: Options) -> None:
    sampling = options.sampling
    if options.time is not None or options.tagging is not None:
        cause: str = "tagged fish have none"
    elif sampling is not None and sampling.hidden_ages:
        hidden = option("sampling", "length_stratified") if sampling.stratified else None
        cause = say("with {hidden} it is not known", hidden=hidden or option("ageing_error"))
    else:
        return
    raise DataError(
        say("{named} needs the age of every fish, but {cause}.", named=named, cause=cause)
    )


def _refuse_with_histories(options: Options) -> None:
    random = options.random
    own = ["lived()"] * bool(options.lived) + [*map(repr, random.slopes)]
    own += ["an effect on the size"] * (SIZE in {*random.varying} - {*options.form.parameters})
    if own:
        raise DataError(
            say(
                "Whole histories cannot go with {what}. Fit the pairs of captures: pass those of "
                "pair_captures() to {from_tags()}, with no effect of the animal, or with "
                "{release_ages=ignored}.",
                what=own[0],
                ignored=IGNORED,
            )
        )


def check_against_the_rows(options: Options, sample: Sample) -> None:
    """Refuse what shows only once the rows are read."""
    ages = sample.age_term.columns if sample.inputs is None else ()
    for smooth in (each for each in options.random.smooths if each.columns[0] in ages):
        _require_known_ages(smooth.name, options)
    if sample.lived and sample.inputs is None:
        _refuse_years_of_capture(sample)
        _refuse_years_of_growth(sample)


def _fish_of_rows(sample: Sample) -> tuple[str, Array] | None:
    """Find a column that names single fish with several rows, and number those."""
    for name in (each for each in sample.units if each not in sample.lived):
        if is_one_fish(sample, name):
            return name, sample.units[name].of_row
    found = repeated_fish(sample)
    if found is None or found.copies or found.reused or not names_a_fish(found.column):
        return None
    return found.column, pd.factorize(sample.frame[found.column][sample.used])[0]


def _refuse_years_of_capture(sample: Sample) -> None:
    """Refuse annuli that all have their fish's year of capture."""
    if (found := _fish_of_rows(sample)) is None:
        return
    (column, fish), named = found, found[1] >= 0
    later_ages = numbered([fish[named], np.floor(sample.age[named])])[1] - len({*fish[named]})
    for name in sample.lived:
        year = sample.years_lived[0].of_capture(name)[named]
        if numbered([fish[named], year])[1] - len({*fish[named]}) < later_ages / 2:
            oldest = next((n for n in _AGES_AT_CAPTURE if n in sample.frame), "age at capture")
            raise DataError(
                f"The rows of one {column} have the same {name}, as if that of its capture, but "
                "lived() needs the year in which each length was reached. For annuli that is "
                f"{name} - {oldest} + {sample.age_term.code}, in whole years. Put it in a column, "
                "and name that in lived().",
                name,
            )


def _refuse_years_of_growth(sample: Sample) -> None:
    """Refuse a table whose cohorts show that a fish of age 1 is dated to its year of birth."""
    name = matching_name("cohort", sample.frame.columns)
    if name is None or not sample.scope.is_new or not is_number(cohort := sample.frame[name]):
        return
    for year in sample.lived:
        born = sample.years_lived[0].of_capture(year) - np.floor(sample.age)
        if np.array_equal(born + 1, cohort.to_numpy(float, na_value=np.nan)[sample.used]):
            raise DataError(
                f"{year} is {name} + age - 1, so it is the last year in which a fish grew. lived() "
                "takes a fish of age 1 to have grown in the year before its own, so every year's "
                f"effect would be a year early. Give it {year} + 1.",
                year,
            )

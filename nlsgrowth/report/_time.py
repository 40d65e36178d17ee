"""Whether, when and by how much growth changed.

Page one speaks of size at age, which the data determine. How a change divides between years and
cohorts they determine less well, so each effect by itself follows in a section.
"""

from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from nlsgrowth._errors import DataError
from nlsgrowth._messages import listing, sentences
from nlsgrowth._typing import Array
from nlsgrowth.analysis._by_year import by_year
from nlsgrowth.analysis._calendar import calendar_of
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.analysis._plotting import MOST_IN_ONE_PANEL
from nlsgrowth.analysis._prediction import critical_value
from nlsgrowth.analysis._unit_effects import year_effects
from nlsgrowth.analysis._unit_plotting import plot_unit_effects
from nlsgrowth.effects._effect import Effect
from nlsgrowth.effects._field import Field
from nlsgrowth.effects._in_time import InTime
from nlsgrowth.effects._shared import YearAndAge
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.plots._effects import YearlyEffects, plot_effects
from nlsgrowth.report import _by_year
from nlsgrowth.report._contrasts import AGE, GROUP, LogSizes, averaging, rows_of_groups, usual_age
from nlsgrowth.report._document import Block, Figure, Listing, Section
from nlsgrowth.report._draft import Draft, Request
from nlsgrowth.report._effect_tests import METHOD, pvalue_of_effects, verdict
from nlsgrowth.report._estimates import at_the_medians, round_ages, size_name
from nlsgrowth.report._findings import variation_sentence
from nlsgrowth.report._headline import values_text
from nlsgrowth.report._runs import runs_text
from nlsgrowth.report._symbols import symbol
from nlsgrowth.report._tables import ENDS, interval_cells, table_of
from nlsgrowth.report._wording import Wording

_YEAR = " year"
_CENTRAL = 0.25, 0.9  # the quantiles of the ages followed; the youngest vary most by chance
_MOST_AGES, _MOST_PLACES = 8, 40
_CONFOUNDED = (
    "A fish's year of capture is its cohort plus its age, so a steady trend in one effect can "
    "partly stand in for the other, and opposite trends largely cancel. Do not read either effect "
    "by itself as a change in size: page one gives that, and is surer."
)


def in_time(fit: Fit) -> list[Effect]:
    """Return the factors whose effects follow each other in time."""
    return [each for each in fit.random.of_units if each.time]


def _varies(fit: Fit, factors: list[Effect]) -> bool:
    """Tell whether any SD is above zero; a figure would else show no effect, and no doubt of it."""
    return any(fit.values[name] for each in factors for name in each.sd_names)


class _SizesInTime:
    """The fitted sizes of each year, or of each cohort if no other effect changes them."""

    def __init__(self, fit: Fit, words: Wording, request: Request) -> None:
        fit.spec.family.require_growth("A table of sizes by year")
        self._fit, self._words, self._request = fit, words, request
        self._calendar = calendar = calendar_of(fit.spec, "A report")
        times = [str(each.time) for each in in_time(fit)]
        self.by_cohort = all(name in calendar.cohorts for name in times)
        self.name = times[0] if self.by_cohort else calendar.name
        own = fit.spec.sample.columns[self.name] if self.by_cohort else calendar.year
        self._fished = np.unique(np.asarray(own, dtype=float)).astype(int)
        youngest, oldest = (usual_age(fit.spec, share) for share in _CENTRAL)
        count = min(int(oldest - youngest) + 1, _MOST_AGES)
        self._ages = np.linspace(youngest, oldest, max(count, 1 + (oldest > youngest)))
        self._ages = self._ages.round() if youngest % 1 == oldest % 1 == 0 else self._ages
        self.ages = f"ages {youngest:g} to {oldest:g}" if oldest > youngest else f"age {oldest:g}"

    def _rows(self, years: Array, ages: Array) -> pd.DataFrame:
        sample = self._fit.spec.sample
        tables = [pd.DataFrame({_YEAR: years}), pd.DataFrame({AGE: ages})]
        fields = (each for each in in_time(self._fit) if isinstance(each, Field))
        if names := list(dict.fromkeys(name for each in fields for name in each.columns[:2])):
            places = pd.DataFrame({n: sample.columns[n].array for n in names}).drop_duplicates()
            tables.append(places.sort_values(names)[:: -(-len(places) // _MOST_PLACES)])
        rows = rows_of_groups(self._fit.spec, *tables)
        year, age = rows[_YEAR].to_numpy(), rows[AGE].to_numpy()
        if self.by_cohort:
            year = year + np.floor(age).astype(int) - self._calendar.cohorts[self.name]
        return rows.assign(**self._calendar.columns(year, age))

    def departures(self, last: int) -> pd.DataFrame:
        """Return the percentage by which each year's sizes exceed the mean of those fished."""
        end = self._fished[-1] if self.by_cohort else max(last, self._fished[-1])
        rows = self._rows(np.arange(self._fished[0], end + 1), self._ages)
        years, means = averaging(rows[_YEAR])
        has_fish = years.isin(self._fished)
        centring = sparse.csr_array(np.eye(len(years)) - has_fish / has_fish.sum())
        ratios = LogSizes(self._fit, rows).ratios(centring @ means, self._request.alpha)
        if not np.isfinite(ratios).all(axis=None):
            raise DataError("The curve is not positive at these ages.")
        table = (100 * (ratios - 1)).set_axis(years.rename(self.name))
        # A client's own means hold the shared error, and must not show the opposite of a claim.
        sampled = centring @ means @ LogSizes(self._fit, rows, with_error=True).logs
        return table.assign(
            nobs=has_fish,
            forecast=years > self._fished[-1],
            contradicted=sampled * table["estimate"] < 0,
        )

    def means(self, ages: Array) -> dict[int, pd.DataFrame]:
        """Return each group's size at some ages (rows), averaged over the years with fish."""
        found = {}
        for group, rows in self._rows(self._fished, ages).groupby(GROUP):
            sizes = LogSizes(self._fit, rows.reset_index(drop=True))
            found[int(group)] = sizes.ratios(averaging(rows[AGE])[1], self._request.alpha)
        return found

    @property
    def span(self) -> str:
        """The years with fish, as in "the 16 years with fish from 1995 to 2023"."""
        count = self._words.how_many(len(self._fished), self.name)
        return f"the {count} with fish from {self._fished[0]} to {self._fished[-1]}"


def _runs_of_an_effect(fit: Fit, factor: InTime, alpha: float, words: Wording) -> list[str]:
    years, found = year_effects(fit, factor.name, forecast=0).query("nobs > 0"), []
    for name in factor.parameters:
        if ":" in name:  # a slope, which the figure shows
            continue
        reach = critical_value(alpha, None) * years[f"se_departure_{name}"]
        value, unit = years[f"departure_{name}"], f" {words.unit_of(name)}".rstrip()
        table = pd.concat([value, value - reach, value + reach], axis=1, keys=ENDS)
        table, unit = (100 * np.expm1(table), "%") if name in factor.multiplied else (table, unit)
        runs = runs_text(table, unit, ("above its mean", "below its mean"))
        lead = f"By {words.unit_name(factor)}, {symbol(name)} was clearly"
        found += [f"{lead} {runs}."] * bool(runs)
    return found


def _of_one_effect(
    fit: Fit, factor: InTime, pvalue: float, request: Request, words: Wording
) -> tuple[list[str], Figure]:
    """Return the verdict on a factor and any runs, and its figure."""
    between = f"from one {words.unit_name(factor)} to another"
    others = [words.unit_name(each) for each in in_time(fit) if each is not factor]
    said = [verdict(fit, pvalue, request.alpha, between, words, others)]
    if not pvalue >= request.alpha:
        said += _runs_of_an_effect(fit, factor, request.alpha, words)
    which = "in which fish grew" if factor.is_lived else "with fish"
    acts = " It acts on the growth made in that year, by fish of all ages." * factor.is_lived
    caption = (
        f"The effect of each {words.unit_name(factor)}, as a departure from the mean over those "
        f"{which}, with its {request.level} interval and a forecast.{acts}"
    )
    return said, Figure(caption, partial(plot_unit_effects, fit, None, factor.name, request.alpha))


def _add_departures(
    draft: Draft, fit: Fit, sizes: _SizesInTime, table: pd.DataFrame, level: str
) -> None:
    words, size = draft.words, draft.words.noun(draft.words.size)
    noun = words.singular(sizes.name)
    runs = runs_text(table[table["nobs"]], "%", ("higher", "lower"))
    draft.findings.append(
        f"Against its mean over {sizes.span}, the fitted {size} at {sizes.ages} was clearly {runs}."
        if runs
        else f"No one {noun}'s {size} at {sizes.ages} lay clearly off the mean."
    )
    has_noise = any(isinstance(each, YearAndAge) for each in fit.random.factors)
    caption = (
        f"Fitted {size} at {sizes.ages} in each {noun}, as a percentage above or below its mean "
        f"over {sizes.span}, with the {level} interval."
    )
    if has_noise:
        caption += (
            " It leaves out the error that the fish of one year and age share, so a year's own "
            "samples can differ from it."
        )
    panel = YearlyEffects(
        f"{size.capitalize()} at age, % from the mean", table.rename(columns={"estimate": "value"})
    )
    draft.lead.insert(0, Figure(caption, partial(plot_effects, None, [panel], "")))
    over = ["ages", *["groups"] * (len(Groups.of(fit.spec).index) > 1)]
    over += ["places"] * any(isinstance(each, Field) for each in in_time(fit))
    draft.methods.append(
        f"A {noun}'s departure in size is the geometric mean over the {listing(over)}"
        f"{', without the error of a year and age' * has_noise}. It is called clear where its own "
        f"{level} interval excludes zero, with no correction for their number"
        f"{', and where that error does not reverse it' * has_noise}."
    )


def _add_means(draft: Draft, fit: Fit, sizes: _SizesInTime, level: str) -> None:
    """Give the sizes at age of the years with fish, in place of those of the long run."""
    spec, words = fit.spec, draft.words
    groups = words.groups(spec)
    if len(groups) > MOST_IN_ONE_PANEL:
        return
    age, unit, size = usual_age(spec), words.unit(words.size), size_name(spec, words)
    ages = round_ages(spec)
    means = sizes.means(ages := np.union1d(ages[ages <= usual_age(spec, 0.995)], [age]))
    usual = pd.concat([each[ages == age] for each in means.values()], ignore_index=True)
    medians = at_the_medians(spec, words, of_parameters=False, in_usual_years=False)
    at = f", at {medians}" * bool(medians)
    draft.findings.append(
        f"On average, the {size} at age {age:g} was "
        f"{values_text(usual, groups, unit, f'{level} interval')}{at}."
    )
    columns = {
        groups[number] if len(groups) > 1 else words.size: interval_cells(each, len(means))
        for number, each in means.items()
    }
    caption = (
        f"Fitted {size}{f' ({unit})' * bool(unit)} at each age, averaged over {sizes.span}{at}, "
        f"with {level} confidence intervals (delta method)."
    )
    table = table_of({words.age: [f"{each:g}" for each in ages]}, columns)
    draft.results.append(Section("Size at age", [Listing(caption, table)]))


def add_time(draft: Draft, fit: Fit, request: Request) -> None:
    """Open the findings with any change through time, and add its section and tables."""
    words, alpha, factors = draft.words, request.alpha, in_time(fit)
    table = None
    if factors or fit.spec.options.yearly is not None:
        with suppress(DataError):  # tagged fish have no sizes at age
            table = by_year(fit, _by_year.ages_shown(fit.spec), alpha=alpha)
            _by_year.add_appendix(draft, fit, table, request)
    blocks, of_effects = list[Block](), list[str]()
    pvalue = pvalue_of_effects(fit, factors) if factors else np.nan
    for factor in (each for each in factors if isinstance(each, InTime)):
        own = pvalue if len(factors) == 1 else pvalue_of_effects(fit, [factor])
        said, figure = _of_one_effect(fit, factor, own, request, words)
        of_effects += said
        said = said[len(factors) == 1 :]  # page one has that verdict
        blocks += [sentences(*said, variation_sentence(fit, words, [factor]))]
        blocks += [figure] * _varies(fit, [factor])
    if factors:
        noise = [each for each in fit.random.factors if isinstance(each, YearAndAge)]
        blocks.append(variation_sentence(fit, words, noise))
        draft.methods += [METHOD] * (not np.isnan(pvalue))
        try:
            _add_sizes(draft, fit, table, pvalue, request)
        except DataError:
            draft.findings += of_effects or [verdict(fit, pvalue, alpha, "through time", words)]
    if table is not None:
        forecast = _by_year.forecast_sentence(fit, table, request.level, words)
        draft.findings += [forecast] * bool(factors)
        blocks += [forecast] * (not factors)
        blocks += (
            _by_year.anomalies(fit, table, words) if _varies(fit, factors) or not factors else []
        )
    if table is not None and len(times := {each.time for each in factors}) > 1:
        calendar = calendar_of(fit.spec, "A report")
        blocks[:0] = [_CONFOUNDED] * bool(times & {*calendar.cohorts} and times & {*calendar.years})
    draft.results.append(Section(f"{words.heading_of_subject} through time", blocks))


def _add_sizes(
    draft: Draft, fit: Fit, by_age: pd.DataFrame | None, pvalue: float, request: Request
) -> None:
    sizes, words = _SizesInTime(fit, draft.words, request), draft.words
    # A yearly covariate may end before the forecasts do.
    last = 0 if by_age is None else by_age.groupby("age")["year"].max().min()
    departures = sizes.departures(last)
    nouns = dict.fromkeys(words.singular(str(each.time)) for each in in_time(fit))
    between = f"from one {listing(nouns, last='or')} to another"
    draft.findings.append(verdict(fit, pvalue, request.alpha, between, words))
    if not pvalue >= request.alpha:
        _add_departures(draft, fit, sizes, departures, request.level)
    with suppress(DataError):  # the old ages of the early years may lie before a yearly covariate
        _add_means(draft, fit, sizes, request.level)

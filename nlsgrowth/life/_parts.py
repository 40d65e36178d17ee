"""The analyses of a life history, each for the groups whose fish can support it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._finding import Finding, is_warning, warning
from nlsgrowth._messages import listing, own_options, remedy, sentences
from nlsgrowth.analysis._composition import group_chances
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.analysis._mortality import NaturalMortality, mortality_from_longevity
from nlsgrowth.curves._maturity import Maturity
from nlsgrowth.curves._power_law import PowerLaw
from nlsgrowth.curves._von_bertalanffy import VonBertalanffy
from nlsgrowth.data._header_units import TIME
from nlsgrowth.fitting._covariance import CovarianceOptions
from nlsgrowth.fitting._uncorrected import reweighted
from nlsgrowth.frequencies.ages._composition import AgeComposition, age_composition
from nlsgrowth.life._advice import cause_and_remedy, in_own_terms
from nlsgrowth.life._survey import FEWEST, Survey
from nlsgrowth.model._curve_likelihood import model_of
from nlsgrowth.model._growth_model import GrowthModel
from nlsgrowth.model._results import GrowthResults, fit_of
from nlsgrowth.screening._choice_by_size import chosen_by_size
from nlsgrowth.text._rendering import level_text

TITLES = {
    "length_weight": "weight at length",
    "growth": "growth",
    "maturity": "maturity",
    "maturity_by_length": "maturity by length",
    "maturity_by_age": "maturity by age",
    "ages": "age composition",
    "mortality": "the age composition or of mortality",
    "catch_curve": "total mortality",
    "natural_mortality": "natural mortality",
}
_FEW = 0.02  # of the fish, which may be dropped without biasing the rest
_TESTABLE = 100  # aged fish, which show whether they were chosen by length
_APART = 2  # among n fish, the oldest is this many times the next with a chance of about 1 / n

Analysis = Callable[[Sequence[Any]], Any]  # it takes the groups, and raises if it cannot answer


def _or_reweighted(result: GrowthResults) -> GrowthResults:
    """Where unaged fish have bent a curve, take the reweighted fit, unless it lacks the unsexed."""
    fit = fit_of(result)
    is_bent = any(each.code == "reweighted_fit_differs" for each in fit.findings)
    if not is_bent or fit.spec.sample.memberships is not None or (other := reweighted(fit)) is None:
        return result
    other = replace(other, findings=(*fit.input_warnings, *other.findings))
    other = other.with_covariance(CovarianceOptions("HC3"))
    return GrowthResults(model_of(type(result.model), other.spec), other)


class Parts:
    """The `results` by the names of `TITLES`, and as `left_out` the reasons why others are not."""

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self.results: dict[str, Any] = {}
        self.left_out: list[Finding] = []

    def leave_out(self, name: str, reason: str, groups: Sequence[Any] = ()) -> None:
        """Record why a part is missing, for some groups or for all."""
        cause, advice = cause_and_remedy(reason)
        self.left_out.append(
            warning(
                "part_left_out",
                "There is no estimate of {title}{whose}. {error}",
                advice,
                part=name,
                title=TITLES[name],
                groups=list(groups),
                whose=f" for {listing(map(repr, map(level_text, groups)), 30)}" * bool(groups),
                error=cause,
            )
        )

    def _tried(self, analysis: Analysis, groups: Sequence[Any]) -> Any:
        """Return the result, or the error that stopped it."""
        survey = self.survey
        try:
            return analysis(groups)
        except DataError as error:
            cause, advice = cause_and_remedy(error.message)
            spoils_all = error.rows and error.column in {survey.length, survey.age, survey.counts}
            if (spoils_all and error.column) or any(own_options(cause)):  # or the call is at fault
                raise DataError(sentences(cause, advice), error.column, error.rows) from None
            return error

    def add(self, name: str, analysis: Analysis, by_group: bool = True) -> None:
        """Analyse all groups together, or if that fails those that succeed alone."""
        groups = self.survey.groups if by_group else []
        result = self._tried(analysis, groups)
        if isinstance(result, DataError) and len(groups) > 1:
            alone = {group: self._tried(analysis, [group]) for group in groups}
            failed: dict[str, list[Any]] = {}
            for group, each in alone.items():
                if isinstance(each, DataError):
                    failed.setdefault(each.message, []).append(group)
            kept = [group for group in groups if not isinstance(alone[group], DataError)]
            if failed and kept:
                result = self._tried(analysis, kept)
            if failed and not (kept and isinstance(result, DataError)):
                for reason, own in failed.items():
                    self.leave_out(name, reason, own * (len(own) < len(groups)))
                if not kept:
                    return
        if isinstance(result, DataError):
            self.leave_out(name, result.message)
            return
        self.results[name] = result
        if isinstance(result, GrowthResults):
            self._forget_codes(result)
            if (fit := fit_of(result)).spec.sample.memberships is not None:
                self.survey.chances.update(group_chances(fit))
                self.survey.has_chances_from_growth = True

    def _forget_codes(self, result: GrowthResults) -> None:
        """Take as missing, for the later parts too, what a fit has taken as codes."""
        frame, sample = self.survey.frame, fit_of(result).spec.sample
        names = [n for n in (*sample.size_term.columns, *sample.age_term.columns) if n in frame]
        unseen = frame[names].isna().any(axis=1)  # rows in which the fit looked for no code
        for name in names if sample.left_out.codes else ():
            blank = frame.index.isin(sample.frame.index[sample.scope.keep(name).isna()])
            same = frame[name].isin(frame.loc[blank, name])
            frame[name] = frame[name].mask(blank | (same & unseen))

    def _fitted(
        self,
        curve: type[GrowthModel],
        y: Any,
        x: Any,
        rows: pd.DataFrame,
        groups: Sequence[Any],
        **options: Any,
    ) -> GrowthResults:
        """Fit a curve to the rows of some groups, or say why they have no verified optimum."""
        survey = self.survey
        known = [survey.within([group]) & survey.having(y, x) for group in groups or [None]]
        if min(map(survey.count, known)) < FEWEST:
            raise DataError(f"Fewer than {FEWEST} fish have both {y!r} and {x!r}.")
        options |= {"freq_weights": survey.counts, "eval_env": -1}
        model = partial(curve.from_formula, f"{y} ~ {x}", rows, **options)
        if fit_of(result := _or_reweighted(model(by=survey.by).fit())).has_errors:
            return result
        # One group's reason need not name it again.
        alone = fit_of(model().fit() if len(groups) == 1 else result)
        found = (fit_of(result) if alone.has_errors else alone).own_warnings
        raise DataError(sentences(*([e for e in found if e.severity == "fault"] or found)))

    def length_weight(self, groups: Sequence[Any]) -> GrowthResults:
        """Fit the power law to the fish of known group."""
        survey = self.survey
        rows = survey.frame[survey.within(groups)]
        return self._fitted(PowerLaw, survey.weight, survey.length, rows, groups)

    def are_few_aged(self) -> bool:
        """Tell whether the aged fish are a subsample, too small for a test of how it was chosen."""
        survey = self.survey
        aged = survey.count(survey.having(survey.length, survey.age))
        return aged < min(_TESTABLE, survey.count(survey.having(survey.length)) / 2)

    def is_stratified(self) -> bool:
        """Tell whether the aged fish were, or may well have been, chosen by their length."""
        survey = self.survey
        measured, aged = survey.having(survey.length), survey.having(survey.length, survey.age)
        if self.are_few_aged():
            return True
        columns = (survey.numbers(survey.length), aged, survey.fish, 0 * measured)
        return bool(measured.any()) and chosen_by_size(*(c[measured].to_numpy() for c in columns))

    def growth(self, groups: Sequence[Any]) -> GrowthResults:
        """Fit von Bertalanffy's curve, with any unaged and unsexed fish that bear on it."""
        survey, options = self.survey, dict[str, Any]()
        rows, unsexed = survey.within(groups), survey.unsexed & survey.having(survey.length)
        if self.is_stratified():
            options["sampling"] = "length_stratified"
            if survey.in_plus_group[rows].any():
                raise DataError(
                    "The oldest fish are in a plus group, which would bias the curve of a sample "
                    "with unaged fish. Give those fish the ages that were read."
                )
        else:
            unsexed &= survey.having(survey.age)
        fish = survey.with_juveniles(groups, survey.length, survey.age)
        if unsexed.any() and len(groups) == len(survey.groups) > 1 == len(survey.roles["by"]):
            options["unassigned"], fish = {survey.by: None}, survey.frame[rows | unsexed]
        elif options and survey.count(unsexed & ~survey.juvenile) > _FEW * survey.count(rows):
            raise DataError(
                "The aged fish were chosen by length from fish of unknown sex. That can be allowed "
                "for only where the sexes are the only groups, and each has a curve."
            )
        return self._fitted(VonBertalanffy, survey.length, survey.age, fish, groups, **options)

    def maturity(self, x: Any, stages: Mapping[str, Any], groups: Sequence[Any]) -> GrowthResults:
        """Fit an ogive of length or of age."""
        survey = self.survey
        rows = survey.with_juveniles(groups, x, survey.mature)
        return self._fitted(Maturity, survey.mature, x, rows, groups, **stages)

    def ages(self, asked: Mapping[str, Any], _: Sequence[Any]) -> AgeComposition:
        """Estimate the ages in years; the key itself shares out unaged fish of unknown sex."""
        survey, age, plus_group = self.survey, str(self.survey.age), None
        rows = survey.with_juveniles(survey.groups, age, survey.length)
        unknown = survey.unsexed & ~(survey.juvenile & survey.having(age))
        rows = pd.concat([rows, survey.frame[unknown]]) if len(survey.roles["by"]) == 1 else rows
        if (years := TIME.sizes[asked["time_unit"]]) != 1 or TIME.unit_in(age) not in (
            None,
            "year",
        ):
            in_years = np.floor(survey.numbers(age) * years + 1e-9)
            plus_group = (
                in_years[survey.in_plus_group].min() if survey.in_plus_group.any() else None
            )
            rows, age = rows.drop(columns=age).assign(age=in_years[rows.index].to_numpy()), "age"
        return age_composition(
            rows,
            survey.length,
            age,
            width=asked["width"],
            by=survey.by,
            freq_weights=survey.counts,
            plus_group=plus_group,
            alpha=asked["alpha"],
        )

    def _oldest(self, group: Any) -> float:
        """Return the age of a group's oldest fish, unless it is unfit to stand for the maximum."""
        survey = self.survey
        rows = survey.within([group]) & survey.having(survey.age)
        ages, doubted = survey.numbers(survey.age), pd.Series(False, rows.index)
        for each in (each for each in self.warnings() if each.fields.get("column") == survey.age):
            doubted |= rows.index.isin(each.rows)
        oldest, aged = ages[rows].max(), survey.having(survey.age)
        is_apart = survey.count(aged & (_APART * ages >= oldest)) < 2
        if survey.count(rows) < FEWEST:
            cause = f"Fewer than {FEWEST} fish were aged, too few to show the maximum age."
        elif survey.in_plus_group[rows].any():
            cause = "The oldest fish are in a plus group, so the maximum age is not known."
        elif (doubted & rows & (ages == oldest)).any() or is_apart:
            cause = f"The age of the oldest fish, {oldest:g}, is in doubt or far above all others."
        else:
            return float(oldest)
        raise DataError(sentences(cause, remedy("Give the maximum age with {max_age=}.")))

    def natural_mortality(
        self, max_age: Any, conditions: Mapping[str, Any], groups: Sequence[Any]
    ) -> NaturalMortality:
        """Predict M from each group's maximum age, and also from growth if all have a curve."""
        given = max_age if isinstance(max_age, dict) else dict.fromkeys(groups or [None], max_age)
        ages = pd.Series(
            [given.get(group) or self._oldest(group) for group in groups or [None]],
            pd.Index(groups or ["all"], name=self.survey.by),
        )
        growth = self.results.get("growth")
        if growth is not None and Groups.of(fit_of(growth).spec).index.tolist() == [*ages.index]:
            return growth.natural_mortality(max_age=ages, **conditions)
        return mortality_from_longevity(ages, conditions["time_unit"], conditions["alpha"])

    def warnings(self) -> list[Finding]:
        """Return the parts' warnings, each once and with the name of its part."""
        found: dict[object, Finding] = {}
        for name, result in self.results.items():
            is_fit = isinstance(result, GrowthResults)
            for each in filter(is_warning, result.findings):
                kind = (
                    (each.code, *each.rows)
                    if each.rows
                    else (each.text, is_fit and not each.of_input and name)
                )
                found.setdefault(
                    kind, in_own_terms(each).led_by("{part}: ", part=TITLES[name].capitalize())
                )
        return list(found.values())

"""The public face of a life history."""

import os
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import (
    DataError,
    GrowthWarning,
    check_alpha,
    choose,
    give_warnings,
    suggestion,
)
from nlsgrowth._files import write_whole
from nlsgrowth._finding import Finding, note
from nlsgrowth._messages import listing, say, sentences
from nlsgrowth.analysis._mortality import years_assumed
from nlsgrowth.data._header_units import LENGTH, TIME
from nlsgrowth.data._stages import read_stages
from nlsgrowth.life._advice import in_own_terms
from nlsgrowth.life._at_age import group_at_age
from nlsgrowth.life._paper import paper
from nlsgrowth.life._paper_tables import shown_ages
from nlsgrowth.life._parts import TITLES, Parts
from nlsgrowth.life._survey import Survey
from nlsgrowth.life._table import NAMES, table_of_estimates
from nlsgrowth.model._results import fit_of
from nlsgrowth.report._draft import Request
from nlsgrowth.report._report import document_file
from nlsgrowth.specification._options import number
from nlsgrowth.text._rendering import level_text
from nlsgrowth.text._tabulated import Tabulated

_MOST_YEARS = 100  # if a tenth of the fish are older, the ages are in a shorter unit


class LifeHistory(Tabulated):
    """The result of `life_history`. A part that was not estimated is None.

    Attributes
    ----------
    table : DataFrame
        The ``estimate``, ``lower`` and ``upper`` limit, by group and parameter. Those are ``a`` and
        ``b`` of weight on length; ``Linf``, ``K`` and ``t0``; the lengths ``L50`` and ``L95`` and
        the ages ``A50`` and ``A95`` at maturity, with any ``plateau_length`` and ``plateau_age``;
        ``age_at_L50`` on the growth curve; ``Z``; and ``max_age`` with the ``M`` that follows. The
        last three are in years, whatever the unit of age.
    at_age : DataFrame
        By group and age: the mean ``length``, its ``sd`` among fish, the mean ``weight`` and the
        share ``mature``, each with limits such as ``length_lower`` and ``length_upper``.
    length_weight, growth, maturity_by_length, maturity_by_age : GrowthResults or None
    ages : AgeComposition or None
    catch_curve : CatchCurve or None
    natural_mortality : NaturalMortality or None
    left_out : list of Finding
        Why a part is missing, although the table has its columns. The ``fields`` name the ``part``,
        and its ``groups`` unless it is missing for all.
    columns : dict
        The columns that were used, by the keywords of `life_history`.
    """

    def __init__(self, parts: Parts, notes: list[Finding], asked: Mapping[str, Any]) -> None:
        survey, results, alpha = parts.survey, parts.results, asked["alpha"]
        self._parts, self.left_out = parts, parts.left_out
        self.length_weight, self.growth = results.get("length_weight"), results.get("growth")
        self.maturity_by_length = results.get("maturity_by_length")
        self.maturity_by_age = results.get("maturity_by_age")
        self.ages, self.catch_curve = results.get("ages"), results.get("catch_curve")
        self.natural_mortality = results.get("natural_mortality")
        self.columns = survey.columns
        fits = {name: fit_of(results[name]) for name in NAMES if name in results}
        tables = {group: group_at_age(fits, group, alpha) for group in survey.groups or [None]}
        kept = {group: table for group, table in tables.items() if table is not None}
        self.at_age = kept.get(None, pd.DataFrame())
        if kept and survey.by:
            self.at_age = pd.concat(kept, names=[survey.by])
        lead = f"{survey.count(survey.having()):,} fish; {100 * (1 - alpha):g}% intervals"
        table = table_of_estimates(parts, alpha)
        texts = [*parts.left_out, *parts.warnings(), *notes]
        super().__init__("Life history", table, texts, [lead], 4, asked)

    def _shown(self) -> list[pd.DataFrame]:
        means = self.at_age[[name for name in self.at_age if "_" not in name]]
        if len(means):  # thinned out as in the report
            ages = means.index.get_level_values(-1)
            every = np.unique(ages)
            means = means[ages.isin(every[shown_ages(every)])]
        shown = [each for each in (self.table, means) if len(each)]
        return shown or [self._parts.results["ages"].table]

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        labels: Mapping[Any, str] | None = None,
        notes: Sequence[str] = (),
        include_data: bool = False,
    ) -> None:
        """Write a report in the order of a paper: summary, methods, results and caveats.

        Parameters
        ----------
        path : path
            One that ends in ``.docx`` gives Word, and ``.html`` one self-contained page.
        title, labels, notes, include_data
            As in `GrowthResults.report`.
        """
        request = Request(
            title,
            notes=[notes] if isinstance(notes, str) else list(map(str, notes)),
            labels={} if labels is None else labels,
            include_data=include_data,
        )
        write_whole(path, life_report(self, path, request))


def life_report(story: LifeHistory, path: str | os.PathLike[str], request: Request) -> bytes:
    """Return the report as a file."""
    parts = story._parts  # noqa: SLF001
    return document_file(partial(paper, story, parts, story.at_age, request), path)


def _max_ages(given: Any, groups: list[Any]) -> Any:
    """Check the option ``max_age``, and spell its groups as the table does."""
    if given is None:
        return None
    if not isinstance(given, Mapping | pd.Series):
        if (age := number("max_age", given)) <= 0:
            raise DataError(say("{max_age=} must be above zero."))
        return age
    known = {level_text(group): group for group in groups}
    for key in (key for key in dict(given) if level_text(key) not in known):
        hint = suggestion(level_text(key), known)
        raise DataError(say("{max_age=} names no group {key!r}. {hint}", key=key, hint=hint))
    return {known[level_text(key)]: _max_ages(age, groups) for key, age in given.items()}


def _remarks(parts: Parts, assumes_years: bool) -> list[Finding]:
    """Say what was assumed of the ages, and what was done with the fish of unknown sex."""
    survey, remarks = parts.survey, []
    if assumes_years:
        remarks.append(years_assumed())
    growth = parts.results.get("growth")
    if growth is not None and parts.is_stratified():
        remarks.append(
            note(
                "taken_as_stratified",
                "The aged fish were taken to have been chosen by length, since {cause}. {use}",
                cause="they are few"
                if parts.are_few_aged()
                else "their lengths differ from others'",
                use="The growth curve therefore uses the unaged fish too."
                if fit_of(growth).spec.sampling.stratified
                else "For the growth curve, each was weighted by the fish measured for each one "
                "aged in its length class, since a likelihood of all fish disagreed with that.",
            )
        )
    for rows in (survey.juvenile, survey.unsexed & ~survey.juvenile):
        uses = {name: "left out" for name in parts.results if name in NAMES}
        if rows is survey.juvenile:
            dealt = ("growth", "maturity_by_length", "maturity_by_age", "ages")
            how = (
                "by their length and age"
                if survey.has_chances_from_growth
                else "evenly, as a guess,"
            )
            uses |= {n: f"shared between the sexes {how}" for n in dealt if n in parts.results}
        if survey.has_chances_from_growth:
            uses["growth"] = "taken as a mixture of the sexes"
        clauses = [
            f"{use} for {listing(TITLES[name] for name in uses if uses[name] == use)}"
            for use in dict.fromkeys(uses.values())
        ]
        if survey.count(rows) and clauses:
            remarks.append(
                note(
                    "unknown_group",
                    "The {count:,} {kind} of unknown sex were {uses}.",
                    rows=rows.index[rows],
                    count=survey.count(rows),
                    kind="small fish" if rows is survey.juvenile else "fish",
                    uses="; ".join(clauses),
                )
            )
    return remarks


def _add_maturity(parts: Parts, stages: Mapping[str, Any]) -> None:
    survey = parts.survey
    try:
        read_stages(survey.frame[survey.mature], **stages, tell=lambda _: None)
    except DataError as error:
        return parts.leave_out("maturity", error.message)
    for name, x in (("maturity_by_length", survey.length), ("maturity_by_age", survey.age)):
        if x:
            parts.add(name, partial(parts.maturity, x, stages))


def _analyse(parts: Parts, asked: Mapping[str, Any]) -> None:
    """Add each part that the columns allow. Growth is first, since it finds most codes."""
    survey, alpha = parts.survey, asked["alpha"]
    if survey.length and survey.age:
        parts.add("growth", parts.growth)
    if survey.length and survey.weight:
        parts.add("length_weight", parts.length_weight)
    if survey.mature:
        _add_maturity(parts, {name: asked[f"{name}_stages"] for name in ("mature", "immature")})
    if not survey.age:
        return
    if asked["time_unit"] is None:
        reason = say("The ages are too high to be years. Give their unit with {time_unit=}.")
        return parts.leave_out("mortality", reason)
    parts.add("ages", partial(parts.ages, asked), by_group=False)
    if (ages := parts.results.get("ages")) is not None:
        parts.add(
            "catch_curve", lambda _: ages.catch_curve(asked["catch_ages"], alpha=alpha), False
        )
    conditions = {name: asked[name] for name in ("length_unit", "time_unit", "alpha")}
    parts.add("natural_mortality", partial(parts.natural_mortality, asked["max_age"], conditions))


def life_history(
    data: Any,
    *,
    length: str | bool | None = None,
    age: str | bool | None = None,
    weight: str | bool | None = None,
    mature: str | bool | None = None,
    by: str | Sequence[str] | bool | None = None,
    freq_weights: str | bool | None = None,
    mature_stages: Any = None,
    immature_stages: Any = None,
    unassigned: Any = None,
    width: float | None = None,
    catch_ages: tuple[float | None, float | None] | None = None,
    max_age: Any = None,
    length_unit: str | None = None,
    time_unit: str | None = None,
    alpha: float = 0.05,
) -> LifeHistory:
    """Estimate all that a table of fish allows: weight, growth, maturity, ages and mortality.

    Parameters
    ----------
    data : DataFrame or dict
        A row for each fish, with blanks for what was not recorded.
    length, age, weight, mature : str or False, optional
        The columns. One that is not given is looked for by its usual names, unless it is False.
    by : str, list of str or False, optional
        The columns of the groups; by default any of species and sex.
    freq_weights : str or False, optional
        The column of the number of fish in each row; by default one such as ``count``.
    mature_stages, immature_stages : list, optional
        The stages that count as mature, unless they are 0 and 1 or words such as "Mature"; and as
        immature, unless those are all earlier ones. See `Maturity`.
    unassigned : label or list, optional
        What marks a fish of unknown sex, beside a blank. By default it is a label
        such as "U" and "juvenile".
    width : float, optional
        The width of the length classes of the age-length key; see `age_composition`.
    catch_ages : (first, last), optional
        The ages of the catch curve, in years; by default it chooses them.
    max_age : float or dict, optional
        The greatest age that the stock, or each group, reaches; by default its oldest fish's.
    length_unit : {"mm", "cm", "m", "in"}, optional
    time_unit : {"year", "month", "week", "day"}, optional
        Those of the table, unless its headers state them. By default ages are in years.
    alpha : float, optional
        0.05 gives 95% intervals.

    Returns
    -------
    LifeHistory
        With ``table``, ``at_age``, each part's own result, and ``report``.

    Raises
    ------
    DataError
        If the lengths or ages are faulty, or no part can be estimated.
    """
    check_alpha(alpha)
    columns = {"length": length, "age": age, "weight": weight, "mature": mature, "by": by}
    survey = Survey(data, columns | {"freq_weights": freq_weights}, unassigned)
    if mature_stages is not None and survey.mature is None:
        raise DataError(say("{mature_stages=} needs the column of the stages, {mature=}."))
    if length_unit is not None:
        length_unit = choose("length_unit", length_unit, LENGTH.sizes)
    if time_unit is not None:
        time_unit = choose("time_unit", str(time_unit).removesuffix("s"), TIME.sizes)
    time_unit = time_unit or TIME.unit_in(survey.age or "")
    ages = survey.numbers(survey.age)
    assumes_years = bool(survey.age and time_unit is None and not ages.quantile(0.9) >= _MOST_YEARS)
    asked = {
        "mature_stages": mature_stages,
        "immature_stages": immature_stages,
        "unassigned": unassigned,
        "width": width,
        "catch_ages": catch_ages,
        "max_age": _max_ages(max_age, survey.groups),
        "length_unit": length_unit or LENGTH.unit_in(survey.length or ""),
        "time_unit": "year" if assumes_years else time_unit,
        "alpha": alpha,
    }
    parts = Parts(survey)
    with warnings.catch_warnings(action="ignore", category=GrowthWarning):  # they are given below
        _analyse(parts, asked)
        if not parts.results:
            raise DataError(sentences(*parts.left_out))
        story = LifeHistory(
            parts, [*map(in_own_terms, survey.notes), *_remarks(parts, assumes_years)], asked
        )
    give_warnings(story.notes)
    return story

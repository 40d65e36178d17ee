"""Sentences for page one on the tests between groups, the random effects, and any doubts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from nlsgrowth._messages import listing
from nlsgrowth.analysis._diagnostics import Diagnostics
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.effects._effect import Effect
from nlsgrowth.effects._field import Field
from nlsgrowth.effects._random_walk import RandomWalk
from nlsgrowth.effects._shared import YearAndAge
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.report._estimates import GroupEstimates
from nlsgrowth.report._numbers import column_texts, significant
from nlsgrowth.report._symbols import symbol
from nlsgrowth.report._tables import ENDS
from nlsgrowth.report._wording import Wording
from nlsgrowth.specification._random import parameter_of
from nlsgrowth.specification._specification import Specification
from nlsgrowth.text._rendering import p_equals

FEW_FISH = 30
_EXTRAPOLATED = 1.2  # times the largest fish


def curve_name(spec: Specification) -> str:
    """Name a curve as a sentence does."""
    family = spec.family.of_ages or spec.family
    return (
        f"{family.title} {'model' if family.inputs else 'ogive' if family.of_stages else 'curve'}"
    )


def value_texts(rows: pd.DataFrame, unit: str, level: str = "") -> list[str]:
    """Write estimates with their unit and intervals, as a table rounds them.

    `level` names the first interval.
    """
    texts: list[str] = []
    for value, interval in column_texts(rows[ENDS].to_numpy(float).tolist()):
        named = f"{'' if texts else level} {interval}".strip()
        texts.append(f"{value} {unit}".strip().replace(" %", "%") + f" ({named})" * bool(interval))
    return texts


def group_sentence(pvalues: pd.Series, by: str, test: str, alpha: float, whole: str) -> str:
    """Say whether the `whole` differs; `pvalues` are for sharing each parameter, and then all."""
    if not pvalues.get("all", np.nan) >= 0:
        return ""
    overall, single = f"({test}, {p_equals(pvalues['all'])})", pvalues.drop("all")
    subject = whole if len(single) > 1 else symbol(single.index[0])
    if pvalues["all"] >= alpha:
        return f"The data show no clear difference in {subject} by {by} {overall}."
    if len(single) == 1:
        return f"{subject} differs by {by} {overall}."
    sentence = f"{whole.capitalize()} differs by {by} {overall}"
    single = single.rename(lambda name: name.replace(", given one ", " when the groups share "))
    if clear := [f"{symbol(name)} ({p_equals(p)})" for name, p in single.items() if p < alpha]:
        return f"{sentence}, clearly so in {listing(clear)}."
    return f"{sentence}, though no one parameter can be shown to differ by itself."


def percent_or_unit(value: float, factor: Effect, name: str, words: Wording) -> str:
    """Write the size of an effect on a parameter, which is a share of it if it multiplies."""
    if name in factor.multiplied:
        return f"{significant(100 * value, 2)}%"
    return f"{significant(value, 2)} {words.unit_of(parameter_of(name))}".rstrip()


def _variation(fit: Fit, factor: Effect, at: int, words: Wording) -> str:
    name, sd = factor.parameters[at], fit.values[factor.sd_names[at]]
    parameter, _, covariate = name.partition(":")
    what = symbol(parameter)
    if covariate:
        what += f" per {words.unit(words.name(covariate)) or 'unit'} of {words.noun(covariate)}"
    if sd == 0:
        return f"zero in {what}"
    sd = np.sqrt(np.expm1(sd**2)) if name in factor.multiplied else sd  # a CV
    dependence = listing(
        f"{factor.dependence[kind].meaning} {significant(value, 3 if 0.99 < value < 1 else 2)}"
        + (f" {distance_unit(factor, words)}" if kind == "range" else "")
        for kind, value in factor.dependence_of(at, fit.values).items()
    )
    size = percent_or_unit(sd, factor, name, words)
    return f"about {size} in {what}" + f" ({dependence})" * bool(dependence)


def distance_unit(field: Effect, words: Wording) -> str:
    """Name the unit of a field's range."""
    if isinstance(field, Field) and field.degrees:
        return "km"
    x, y = map(words.name, field.columns[:2])
    return words.unit(x) or f"units of {x} and {y}"


def variation_sentence(fit: Fit, words: Wording, factors: Sequence[Effect] | None = None) -> str:
    """Say how much the units of random effects differ; by default those of all factors."""
    clauses = []
    for factor in fit.random.of_units if factors is None else factors:
        parts = listing(_variation(fit, factor, at, words) for at in range(len(factor.parameters)))
        name = words.unit_name(factor)
        if isinstance(factor, RandomWalk):
            between = f"of the step from one {name} to the next"
        elif isinstance(factor, YearAndAge):
            between = f"of the error that the fish of one {name} share"
        elif isinstance(factor, Field):
            between = "between places"
        elif factor.time:  # whose neighbours differ less than that
            between = f"of the effect of a {name}"
        else:
            between = f"from {name} to {name}"
        clauses.append(f"{between} is {parts}")
    return f"The standard deviation {', and '.join(clauses)}." * bool(clauses)


def extrapolates(fit: Fit) -> bool:
    """Tell whether any group's estimated asymptote lies well beyond the largest fish."""
    values = Groups.of(fit.spec).parameters(fit.params[None])
    names = {"Linf", "Winf"} & values.keys() - fit.spec.options.fixed.keys()
    return any((values[name] > _EXTRAPOLATED * fit.spec.largest).any() for name in names)


def doubts_of_the_estimates(fit: Fit, estimates: GroupEstimates, words: Wording) -> list[str]:
    """Return a clause for open intervals, an extrapolated asymptote, or too few fish."""
    spec, doubts = fit.spec, []
    ends = {name: rows[["lower", "upper"]] for name, rows in estimates.parameters.items()}
    if unbounded := [symbol(name) for name, rows in ends.items() if np.isinf(rows).any(axis=None)]:
        which = "intervals" if len(unbounded) > 1 else "an interval"
        doubts.append(f"the data leave {which} of {listing(unbounded)} open at one end")
    for name in {"Linf", "Winf"} & estimates.parameters.keys() - spec.options.fixed.keys():
        if (beyond := estimates.parameters[name]["estimate"] > _EXTRAPOLATED * spec.largest).any():
            largest = f"{significant(spec.largest, 4)} {words.unit_of(name)}".strip()
            where = f" in {beyond.sum()} of the groups" * (not beyond.all())
            doubts.append(f"{symbol(name)} lies well beyond the largest fish ({largest}){where}")
    if fit.nobs < FEW_FISH:
        doubts.append(f"{fit.nobs} rows of data are too few to check the curve's assumptions")
    return doubts


def doubts_of_the_checks(fit: Fit, checks: Diagnostics, words: Wording) -> list[str]:
    """Return a clause for each kind of check that failed, and matters for the estimates."""
    flagged = set(checks.table.index[checks.table["flagged"]])
    along, values = (words.x, words.xs) if fit.spec.sample.inputs is None else ("length", "lengths")
    doubts = []
    if flagged & {"Runs", "Lack of fit"}:
        fish = "observed shares" if fit.spec.family.of_stages else "fish"
        doubts.append(
            f"at some {values} the {fish} lie further from the curve than chance explains"
        )
    allowance = allowance_of(fit)
    if "Variance" in flagged and not allowance.options.robust and allowance.spread is None:
        doubts.append(
            f"the scatter changes with {along} in a way that the intervals do not allow for"
        )
    if "Normality" in flagged and fit.spec.sampled is not None:
        doubts.append("the scatter is not of the shape on which the correction for sampling rests")
    if flagged & {"Tags by length", "Tags by time"}:
        doubts.append("the growth of some tagged fish strays from the curve")
    return doubts

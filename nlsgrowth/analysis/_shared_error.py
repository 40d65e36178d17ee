"""The error that the fish of one year and age share, added where the data ask for it.

Fish that are caught together are alike, and a survey's ages come from few hauls. A model of years
or cohorts that lacks this error takes it for signal. Its intervals are too narrow, and with
``lived`` its forecasts are far worse than none. So conclusions rest on the model that has it,
if a likelihood-ratio test at 5% asks for that.

The error is one of size. Young fish often share a larger one, since they grow much while a survey
lasts. If so, it has a second part, on the parameter that shapes their sizes most.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nlsgrowth._finding import Finding, note
from nlsgrowth.data._sample import distinct_rows
from nlsgrowth.data._years import COHORT, is_dated
from nlsgrowth.effects._choice import effect_of
from nlsgrowth.effects._effect import SIZE, Effect
from nlsgrowth.effects._shared import YearAndAge
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._knots import chooses_knots, with_knots
from nlsgrowth.fitting._mixed_estimation import by_reml, refit
from nlsgrowth.fitting._ogive_search import chooses_plateau
from nlsgrowth.fitting._search import best_fit
from nlsgrowth.objective.integrals._marginal import size_slopes
from nlsgrowth.specification._random import is_positive
from nlsgrowth.specification._specification import Specification

_CLEAR = 3.0  # standard errors from zero, at which the second part is kept
_NEEDED = 2.71  # the 5% point of an equal mixture of chi-squared on 0 and 1 df


def _times(spec: Specification) -> list[tuple[str, ...]]:
    """List the columns of each kind of year or cohort with effects, the best for this error first.

    Years and cohorts make the same units, but new rows name the year, which is the later.
    """
    factors, yearly = spec.options.random.of_units, spec.options.yearly
    columns = spec.sample.columns
    times: list[tuple[str, ...]] = [(each.time,) for each in factors if each.time]
    times += [(yearly.year,)] if yearly is not None and factors else []
    plain = (each for each in factors if type(each) is Effect)
    times += [each.columns for each in plain if is_dated(each.name, columns[each.name])]

    def rank(names: tuple[str, ...]) -> tuple[bool, int, float]:
        years = pd.to_numeric(columns[names[-1]].astype(object), errors="coerce")
        return bool(COHORT.search(names[-1])), -len(names), -years.fillna(0).mean()

    return sorted(times, key=rank)


def _key_of(spec: Specification) -> str | None:
    """Return the key of ``random`` that would add it, if a model of time leaves it to the data."""
    sample, factors = spec.sample, spec.options.random.factors
    for names in _times(spec) if factors and _may_have_it(spec) else ():
        keys = [*(sample.columns[name] for name in names), pd.Series(np.floor(sample.age))]
        count = len(distinct_rows(keys)[1])
        if any(each.independent and len(each.units) == count for each in factors):
            return None  # a factor has these units already
        if count <= len(sample.size) / 1.5:
            return "/".join(names) + ":age"
    return None


def _is_its_key(key: str) -> bool:
    return isinstance(effect_of(key), YearAndAge)


def _may_have_it(spec: Specification) -> bool:
    """Tell whether the ages are known, and the user has neither asked for it nor ruled it out."""
    keys = spec.options.random.options.get("random", ())
    is_settled = SIZE in spec.form.parameters or any(map(_is_its_key, keys))
    has_hidden_ages = spec.sampling.hidden_ages or spec.sampling.stratified
    return spec.family.is_growth and not (
        is_settled or has_hidden_ages or spec.family.inputs or spec.tagged or spec.at_capture
    )


def with_key(spec: Specification, key: str, parameters: Sequence[str]) -> Specification:
    """Return the same model with that error on some parameters, or with the choice of none."""
    random = {**spec.options.random.options.get("random", {}), key: list(parameters)}
    return replace(spec.with_options(random=random), settled=True)


def _of_the_young(fit: Fit) -> list[str]:
    """Name the size or rate whose effect on size falls most with age, if the curve has one."""
    spec = fit.spec
    size, slopes = size_slopes(spec, fit.params)
    young, shares = spec.cells.age < np.median(spec.ages), {}
    for name, slope in zip(spec.form.parameters, (slopes / size) ** 2, strict=True):
        if is_positive(spec.family, name) and slope.any():
            shares[name] = slope[young].sum() / slope.sum()
    best = max(shares, key=shares.__getitem__, default=None)
    return [best] if best and shares[best] > (1 + young.mean()) / 2 else []


def _like(larger: Fit, fit: Fit) -> Fit:
    """Give a fit with that error what was chosen for, and said of the rows of, the one without."""
    larger = by_reml(larger) if fit.reml else larger
    own = [each for each in larger.findings if not _is_of_its_boundary(each)]
    larger = replace(larger, findings=(*fit.input_warnings, *own))
    return larger.with_covariance(fit.covariance_options)


def _is_of_its_boundary(finding: Finding) -> bool:
    return finding.code == "no_variation" and _is_its_key(finding.fields["factor"])


def with_shared_error(fit: Fit) -> Fit:
    """Return the fit on which conclusions rest: one with that error, or else this one."""
    if not fit.converged or (key := _key_of(fit.spec)) is None:
        return fit
    larger = best_fit(with_key(fit.spec, key, [*(young := _of_the_young(fit)), SIZE]))
    if larger.converged and not (fit.reml or 2 * (larger.llf - fit.llf) > _NEEDED):
        return fit
    for at in (larger.names.index(f"sd_{name}[{key}]") for name in young):
        if not (larger.converged and larger.params[at] > _CLEAR * larger.errors[at]):
            larger = refit(larger, with_key(larger.spec, key, [SIZE]))
    larger = _like(larger, fit)
    if not (larger.converged and 2 * (gain := larger.llf - fit.llf) > _NEEDED):
        return fit
    factor = _factor_in(larger)
    finding = note(
        "shared_error",
        "The fish of one {time} and age share an error in size{young}. It raises the "
        "log-likelihood by {gain:,.1f}, so the intervals, tests and predictions are of the model "
        "that has it.",
        "To have it among the estimates, add {random=own}.",
        time=factor.year(),
        young=", which is larger in young fish" * (len(factor.parameters) > 1),
        gain=gain,
        key=key,
        own={key: list(factor.parameters)},
    )
    return replace(larger, findings=(*larger.findings, finding))


def _factor_in(fit: Fit) -> YearAndAge:
    return next(each for each in fit.random.factors if isinstance(each, YearAndAge))


def _was_chosen(fit: Fit) -> bool:
    return any(each.code == "shared_error" for each in fit.findings)


def settled(spec: Specification) -> Specification:
    """Return a model with the data's choices written in, which models derived from it keep."""
    if chooses_plateau(spec):
        # A plateau that was held only to keep a step away would spoil the nesting of models.
        chosen = best_fit(spec).spec
        by = {n: spec.options.by.get(n, spec.options.by.get("x50", "1")) for n in chosen.options.by}
        spec = replace(chosen.with_options(by=by, fixed=spec.options.fixed), settled=spec.settled)
    if (key := _key_of(spec)) is None and not chooses_knots(spec):
        return spec
    fit = best_fit(spec)
    chosen = with_knots(fit.spec, 1) if chooses_knots(fit.spec) else fit.spec
    if key is not None:
        larger = with_shared_error(fit)
        chosen = with_key(chosen, key, () if larger is fit else _factor_in(larger).parameters)
    return replace(chosen, settled=spec.settled)  # nothing here has screened its rows


def on_equal_terms(fits: Sequence[Fit]) -> Sequence[Fit]:
    """Give all fits that error if the data chose it for one, so that no test is a test of it."""
    if not (chosen := [_factor_in(fit) for fit in fits if _was_chosen(fit)]):
        return fits
    widest, found = max(chosen, key=lambda each: len(each.parameters)), []
    for fit in fits:
        parameters = [*(_of_the_young(fit) if len(widest.parameters) > 1 else ()), SIZE]
        has_fewer = _was_chosen(fit) and len(_factor_in(fit).parameters) < len(parameters)
        if has_fewer or _may_have_it(fit.spec):
            fit = _like(best_fit(with_key(fit.spec, widest.key, parameters)), fit)
        found.append(fit)
    return found

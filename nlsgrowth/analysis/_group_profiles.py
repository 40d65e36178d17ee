"""Profile intervals of each group's own parameters."""

from dataclasses import replace

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._finding import Finding
from nlsgrowth._messages import say
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.analysis._profile import confidence_intervals
from nlsgrowth.data._terms import Term
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._search import best_fit
from nlsgrowth.specification._specification import Specification


def _one_coefficient_a_group(name: str, term: Term, design: np.ndarray) -> str:
    """Return the formula that gives each group its own value, if the term allows that much."""
    factors = term.design_info.factor_infos
    names_groups = all(each.type == "categorical" for each in factors.values())
    if not names_groups or len(np.unique(design, axis=0)) != design.shape[1]:
        raise DataError(
            say(
                "A group's own {name} is no coefficient under {by=by}, so it has no profile. Use "
                "{method='wald'}, or a bootstrap.",
                name=name,
                by=term.code,
            )
        )
    codes = [f"Q({term.code!r})"] if term.is_column else [each.name() for each in factors]
    return f"0 + {':'.join(codes)}" if codes else term.code


def _own_formulas(spec: Specification) -> dict[str, str]:
    for held in (*spec.options.fixed, *spec.options.bounds):
        if held.partition("[")[0] in spec.options.by and held not in spec.layout.parameters:
            raise DataError(f"{held} is held, so the groups' own values have no profiles.")
    terms, designs = spec.sample.by_terms, spec.sample.designs
    return {n: _one_coefficient_a_group(n, term, designs[n]) for n, term in terms.items()}


def has_group_profiles(fit: Fit) -> bool:
    """Tell whether each group's own value of each parameter can be made a coefficient."""
    try:
        _own_formulas(fit.spec)
    except DataError:
        return False
    return True


def _in_own_values(fit: Fit) -> Fit:
    """Return the same fit with a coefficient for each group, and not for their differences."""
    spec, sample = fit.spec, fit.spec.sample
    if not (by := _own_formulas(spec)):
        return fit
    restated = spec.with_options(by=by)
    options = replace(fit.covariance_options, settled=allowance_of(fit).options)
    if spec.has_latent_values:
        return best_fit(restated, reml=fit.reml).with_covariance(options)
    leaders = np.unique(restated.sample.group, return_index=True)[1]
    values = [each.values(fit.params[None]) for each in spec.layout.predictors]
    values = [each if each.shape[1] == 1 else each[:, sample.group[leaders]] for each in values]
    return Fit(restated, restated.layout.coefficients_of(values)[0], covariance_options=options)


def group_profiles(
    fit: Fit, alpha: float, method: str, known: pd.DataFrame | None = None
) -> tuple[pd.DataFrame, list[Finding]]:
    """Return ``lower`` and ``upper`` in the order of ``by_group``'s rows, and any cautions.

    The coefficients' `known` intervals serve if those are the groups' own.
    """
    fit.require_likelihood("A profile")
    if (key := f"group profiles {alpha} {method}") not in fit.analyses:
        fit.analyses[key] = _group_profiles(fit, alpha, method, known)
    ends, notes = fit.analyses[key]
    return ends.copy(), list(notes)


def _group_profiles(
    fit: Fit, alpha: float, method: str, known: pd.DataFrame | None
) -> tuple[pd.DataFrame, list[Finding]]:
    own = _in_own_values(fit)
    groups, layout = Groups.of(own.spec), own.spec.layout
    shown = list(groups.parameters(own.params[None]))
    wanted = [name for each in shown for name in layout.coefficients[each] if name in own.names]
    if known is not None and own.names == fit.names:
        intervals, notes = known, list[Finding]()
    else:
        intervals, notes = confidence_intervals(own, alpha, method, wanted)
    predictors = dict(zip(layout.parameters, layout.predictors_for(groups.designs), strict=True))
    ends = []
    for group in range(len(groups.index)):
        for name in shown:
            design, span = predictors[name].design, predictors[name].span
            if name in layout.fixed:
                ends.append([layout.fixed[name]] * 2)
            else:
                coefficient = own.names[span][design[group % len(design)].argmax()]
                own_ends = intervals.loc[coefficient].to_numpy()
                ends.append(list(np.exp(own_ends) if predictors[name].log else own_ends))
    return pd.DataFrame(ends, columns=["lower", "upper"]), notes

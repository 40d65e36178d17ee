"""The one way from any specification to its best fit."""

from dataclasses import replace

import numpy as np

from nlsgrowth._errors import DataError
from nlsgrowth._messages import say
from nlsgrowth._typing import Array
from nlsgrowth.fitting._estimation import estimate
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._history_season import with_chosen_season
from nlsgrowth.fitting._knots import with_enough_knots
from nlsgrowth.fitting._mixed_estimation import by_reml, estimate_mixed
from nlsgrowth.fitting._mixed_tags import estimate_mixed_with_tags
from nlsgrowth.fitting._ogive_findings import with_verdict
from nlsgrowth.fitting._ogive_search import chooses_plateau, with_chosen_plateau
from nlsgrowth.fitting._tag_terms import with_chosen_terms
from nlsgrowth.solver._descent import MAX_ITERATIONS
from nlsgrowth.specification._specification import Specification


def read_reml(given: object) -> bool:
    """Check the option ``reml``."""
    if given is not None and not isinstance(given, bool | np.bool_):
        raise DataError(say("{reml=} must be True or False, not {given!r}.", given=given))
    return bool(given)


def best_fit(
    spec: Specification,
    start: Array | None = None,
    iterations: int = MAX_ITERATIONS,
    reml: bool = False,
) -> Fit:
    """Find the optimum; `start` is one more place to search from."""
    if spec.lack_of_ages is not None:
        raise spec.lack_of_ages
    if chooses_plateau(spec):
        fit = with_chosen_plateau(spec, lambda each: best_fit(each, None, iterations))
        if not reml:
            return fit
        said = [each for each in fit.findings if each.code.endswith("_plateau")]
        fit = best_fit(fit.spec, reml=True)
        return replace(fit, findings=tuple(dict.fromkeys([*fit.findings, *said])))
    if not spec.options.random:
        if reml:
            raise DataError(
                say(
                    "{reml=True} estimates the SDs of random effects, and this model has none. "
                    "Add {random=}, or leave it out."
                )
            )
        search = estimate if spec.tagged is None else with_chosen_terms
        return search(spec, start, iterations)
    if iterations < MAX_ITERATIONS:
        raise DataError(
            say("{maxiter=} cannot go with {random=}, whose search sets its own limits.")
        )
    if spec.tagged is not None:
        fit = estimate_mixed_with_tags(spec, start)
    else:
        fit = estimate_mixed(*with_chosen_season(spec, start))
    fit = with_enough_knots(fit)
    fit = by_reml(fit) if reml else fit
    return with_verdict(fit) if spec.family.of_stages else fit

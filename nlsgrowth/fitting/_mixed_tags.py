"""A model with both random effects and tags: its further terms, and the steps of its ages."""

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.blocks.tags._release_ages import BLURRED_FROM
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._mixed_estimation import estimate_mixed, refit
from nlsgrowth.fitting._tag_terms import NEEDED, terms_of, with_chosen_terms
from nlsgrowth.objective._tag_integral import ROUGH, finer
from nlsgrowth.solver._descent import MAX_ITERATIONS
from nlsgrowth.specification._simpler import without_random_effects
from nlsgrowth.specification._specification import Specification


def estimate_mixed_with_tags(spec: Specification, start: Array | None) -> Fit:
    """Take the terms that the fit without random effects asks for, and keep those still needed."""
    tagging = spec.options.tagging
    assert tagging is not None
    plain = with_chosen_terms(without_random_effects(spec), None, MAX_ITERATIONS).spec
    chosen, unit = tagging.terms is None, (plain.options.tagging or tagging).time_unit
    count, spec = len(spec.layout.names), spec.with_terms(tagging.terms or terms_of(plain), unit)
    # Coarse steps that the plain fit outgrew have spikes, among which a search is slow.
    spec = spec.refined(1 if plain.fineness == 1 else BLURRED_FROM)
    fit = estimate_mixed(spec, start if len(spec.layout.names) == count else None)
    # Units that differ look like fish that differ, as long as the units are ignored.
    for term in [each for each in terms_of(spec) if chosen and each in fit.names]:
        at = fit.names.index(term)
        # Near zero it is the variance that is normal, and its t is half the SD's.
        if not (fit.params[at] / fit.errors[at] / 2) ** 2 > NEEDED[term]:
            rest = [each for each in terms_of(fit.spec) if each != term]
            narrower = refit(fit, fit.spec.with_terms(rest, unit).refined(spec.fineness))
            if narrower.converged and not 2 * (fit.llf - narrower.llf) > NEEDED[term]:
                fit = narrower
    with np.errstate(all="ignore"):
        while exact := finer(fit.spec, fit.params, ROUGH):
            fit = refit(fit, exact.refined(max(exact.fineness, BLURRED_FROM)))
    return fit

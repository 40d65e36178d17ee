"""The warnings and notes of a posterior, other than conflicts between priors and data."""

from collections.abc import Iterator, Sequence

import numpy as np

from nlsgrowth._finding import Finding, doubt, fault, note, warning
from nlsgrowth._messages import for_a_client, listing, sentences
from nlsgrowth._typing import Array
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._mixed_findings import doubts_of_the_integral
from nlsgrowth.inference._draws import FEWEST_EFFECTIVE, humps
from nlsgrowth.posterior._fit import PosteriorFit

_LEANING = 0.1  # of a parameter's precision
_CONTRADICTED = "reweighted_fit_differs"


def of_the_data(fit: Fit) -> list[Finding]:
    """Return what the fit by maximum likelihood found that holds for a posterior too."""
    found = [each for each in fit.findings if each.of_input]
    if fit.converged and not fit.random:  # whose warnings are of its estimates
        found += [
            each.led_by("Without priors: ")
            for each in fit.findings
            if not each.of_input and each.code != "on_bound"
            if each.severity == "warning" or each.code == "weak_asymptote"
        ]
    else:  # no prior mends a model that the aged fish contradict
        found += [
            each.led_by("Without priors: ").replace_with(remedies=[])
            for each in fit.findings
            if each.code in (_CONTRADICTED, "shared_error_left_out")
        ]
    return found


def of_the_sampling(posterior: PosteriorFit, has_all_peaks: bool) -> Iterator[Finding]:
    """Yield the fault of draws whose diagnostics fail."""
    sampling, causes = posterior.sampling, []
    if not has_all_peaks:
        yield fault(
            "unreliable_draws",
            "The posterior cannot be trusted: it has more separate modes than can be sampled.",
            "Rule most of them out with priors; a phase needs one that spans a single cycle.",
        )
    if sampling.trusted or not has_all_peaks:
        return
    if not sampling.diagnostic <= sampling.diagnostic_limit:
        meaning = (
            "a few draws carry the weight"
            if sampling.method == "importance"
            else "the chains disagree"
        )
        causes.append(
            f"{meaning} ({sampling.diagnostic_name} is {sampling.diagnostic:.2f}, and should be at "
            f"most {sampling.diagnostic_limit:g})"
        )
    if sampling.has_gaps:
        causes.append("the sampler kept finding parts of it that it had missed")
    if sampling.ess < FEWEST_EFFECTIVE:
        causes.append(
            f"the draws are worth only {sampling.ess:.0f} independent ones, where "
            f"{FEWEST_EFFECTIVE} are needed"
        )
    yield fault(
        "unreliable_draws",
        "The posterior cannot be trusted: {causes:and}.",
        "Give tighter priors to what the data hardly determine, or use a simpler model.",
        "Or ask for more with {draws=}.",
        causes=causes,
    )


def of_the_poles(posterior: PosteriorFit) -> Iterator[Finding]:
    """Yield a fault if draws pile up at a bound, closer to it than floating point resolves."""
    for term in posterior.terms:
        values, prior = term.values(posterior.draws), term.prior
        for end in prior.crowded_ends():
            if np.mean(np.abs(values - end) < 1e-9 * (abs(end) or np.abs(values).max())) > 0.002:
                yield fault(
                    "unreliable_draws",
                    "The posterior cannot be trusted: the prior on {name}, {prior}, has much of "
                    "its mass too close to {end:g} to be told from it, and the data do not rule "
                    "that out.",
                    "Give it a prior that is less extreme.",
                    name=term.name,
                    prior=prior.text,
                    end=end,
                )


def of_the_modes(posterior: PosteriorFit) -> Iterator[Finding]:
    """Yield the doubt of a posterior that falls into separate parts."""
    pairs = zip(posterior.names, posterior.draws.T, strict=True)
    found = {name: humps(values, posterior.sampling.ess) for name, values in pairs}
    if not (split := {name: each for name, each in found.items() if len(each) > 1}):
        return
    name, *others = split
    places = listing(f"{hump.centre:.4g} ({hump.share:.0%} of the draws)" for hump in split[name])
    count = {2: "two", 3: "three"}.get(len(split[name]), "several")
    verb = "is" if len(others) == 1 else "are"
    yield doubt(
        "several_optima",
        "The posterior has {count} modes: {name} lies near {places}{also}. Quite different values "
        "suit the data and the priors, so a median and an interval mislead.",
        "Look at the draws, and rule out with a prior what is not credible.",
        count=count,
        name=name,
        places=places,
        also=f", and {listing(others)} {verb} split too" * bool(others),
    )


def of_the_defaults(
    posterior: PosteriorFit, fit: Fit, shares: Sequence[Array]
) -> Iterator[Finding]:
    """Say where the answer rests on priors, and warn if nobody chose those."""
    spec, pairs = posterior.spec, zip(posterior.terms, shares, strict=True)
    of_curve = {
        term: share.max() for term, share in pairs if term.parameter in spec.form.parameters
    }
    leaning = [t.name for t, share in of_curve.items() if t.prior.is_default and share > _LEANING]
    if bounded := [name for name in leaning if name in spec.options.bounds]:
        yield warning(
            "on_bound", "The bounds on {names:and} decide much of the posterior.", names=bounded
        )
    leaning = [name for name in leaning if name not in bounded]
    verdict = doubt(
        "rests_on_priors",
        "The data say so little of {names:and} that the answer leans on the default prior, which "
        "knows nothing of your species.",
        "Give a prior of your own.",
        names=leaning,
    )
    faults = (f for f in fit.findings if f.severity == "fault" and f.code != _CONTRADICTED)
    if (cause := next(faults, None)) is None:
        yield from [verdict] * bool(leaning)
        return
    if not leaning:
        verdict = note("rests_on_priors", "The answer rests on the priors.")
        if all(term.prior.is_default for term in of_curve):
            verdict = verdict.replace_with(severity="doubt")
    yield verdict.replace_with(
        statement=sentences(
            "Without priors there is no estimate.", for_a_client(cause.statement), verdict.statement
        ),
        fields={**verdict.fields, "cause": cause.code},
    )


def of_the_integrals(posterior: PosteriorFit) -> Iterator[Finding]:
    """Yield what must be known of the things that were integrated out, or were not."""
    spec = posterior.spec
    yield from doubts_of_the_integral(posterior.centre)
    treatment = None if spec.tagged is None else spec.tagged.treatment
    if treatment == "estimated":
        yield warning(
            "estimated_release_ages",
            "Each tagged fish is put at its likeliest age, which is not integrated out. Sigma "
            "comes out too small and the intervals too narrow.",
            "Leave {release_ages='estimated'} out.",
        )
    if treatment == "flexible" or spec.sampling.hidden_ages or spec.sampling.unassigned:
        yield note(
            "shares_without_prior",
            "The shares of the unknown ages or groups have no prior: they are at their likeliest "
            "for each draw, as in the profile likelihood.",
        )


def is_improper(fit: Fit) -> bool:
    """Tell whether the fit is exact with df to spare, which makes the posterior improper."""
    layout, spreads = fit.spec.layout, fit.spec.likelihood.variance.parameters
    pairs = zip(layout.parameters, layout.predictors, strict=True)
    free_spread = fit.spec.least_squares or any(
        each.free for name, each in pairs if name in spreads
    )
    return bool(free_spread and fit.df_resid > 0 and fit.exact)

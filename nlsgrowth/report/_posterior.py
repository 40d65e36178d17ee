"""The report on a posterior."""

from functools import partial

import numpy as np
import pandas as pd

from nlsgrowth._finding import is_warning
from nlsgrowth._messages import listing
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.model._posterior import Posterior, posterior_of
from nlsgrowth.posterior._fit import PosteriorFit
from nlsgrowth.posterior._prediction import PosteriorPredictions
from nlsgrowth.posterior._prior import Prior, scipy_call
from nlsgrowth.report import _findings
from nlsgrowth.report._appendices import own_parameters
from nlsgrowth.report._code import Workspace, call, literal
from nlsgrowth.report._counts import fish_text
from nlsgrowth.report._covariates import slope_sentences
from nlsgrowth.report._data import data_blocks
from nlsgrowth.report._document import Block, Figure, Listing, Section
from nlsgrowth.report._draft import Draft, Request
from nlsgrowth.report._estimates import (
    GroupEstimates,
    at_the_medians,
    main_figure,
    remark_on_groups,
    sizes_at_age,
)
from nlsgrowth.report._growth import title_of
from nlsgrowth.report._headline import (
    Headline,
    add_derived,
    asymptote_estimates,
    old_age,
    size_sentence,
)
from nlsgrowth.report._methods import model_blocks, model_sentences
from nlsgrowth.report._symbols import symbol
from nlsgrowth.report._tables import ENDS, blocks_of, in_words, interval_cells, paragraph, table_of
from nlsgrowth.report._wording import Wording
from nlsgrowth.text._rendering import contents_of

_MOST_COMPARED = 4  # groups
# That the data alone give no estimate is only a note in the summary, but a client must see it.
_NOTES_FOR_PAGE_ONE = ("rests_on_priors", "weak_asymptote")
_SAMPLERS = {
    "importance": "adaptive importance sampling",
    "mcmc": "Markov chain Monte Carlo (emcee; Foreman-Mackey and others 2013)",
}


def _probability(value: float) -> str:
    return "<0.001" if value < 0.001 else ">0.999" if value > 0.999 else f"{value:.3f}"


def _add_differences(draft: Draft, result: Posterior, request: Request) -> list[str]:
    """Tabulate the differences between groups, and name the parameters in which one is clear."""
    words, apart = draft.words, result.differences(alpha=request.alpha)
    pairs = [
        f"{words.group(str(group))} less {words.group(str(reference))}"
        for group, reference in zip(apart["group"], apart["reference"], strict=True)
    ]
    labels = {"": pairs, "parameter": [words.heading(name) for name in apart["parameter"]]}
    figures = {"difference": interval_cells(apart, alike=False)}
    figures["probability above zero"] = list(map(_probability, apart["prob_greater"]))
    caption = f"Differences between the groups, with {request.level} credible intervals."
    draft.results.append(Section("Groups", [Listing(caption, table_of(labels, figures))]))
    clear = apart.loc[(apart["lower"] > 0) | (apart["upper"] < 0), "parameter"].unique()
    # Where the exponents differ too, whether a power law's factors do depends on the unit of x.
    moot = posterior_of(result).spec.family.factors * (apart["parameter"].nunique() > 1)
    return [name for name in clear if name not in moot]


def _gap_in_size(posterior: PosteriorFit, request: Request, words: Wording) -> str:
    """Compare the groups at one age, since curves can differ where no parameter does."""
    groups = Groups.of(posterior.spec)
    if (age := old_age(posterior.spec)) is None:
        return ""
    with np.errstate(all="ignore"):
        first, *others = (shape.size(np.array([age])) for shape in groups.shapes(posterior.draws))
    levels = [0.5, request.alpha / 2, 1 - request.alpha / 2]
    gaps = pd.DataFrame([np.nanquantile(each - first, levels) for each in others], columns=ENDS)
    reference, *names = words.groups(posterior.spec)
    texts = zip(_findings.value_texts(gaps, words.unit(words.size)), names, strict=True)
    apart = listing(f"{text} for {name} less {reference}" for text, name in texts)
    return f"The difference in {words.y} at {words.at(age)} is {apart}." * bool(gaps.any(axis=None))


def _add_estimates(draft: Draft, result: Posterior, request: Request) -> None:
    posterior, words, alpha = posterior_of(result), draft.words, request.alpha
    centre, intervals = posterior.centre, f"{request.level} credible intervals"
    spec, predictor = centre.spec, partial(PosteriorPredictions, posterior)
    estimates = GroupEstimates.of(centre, result.by_group(alpha=alpha), words, intervals)
    usual = asymptote_estimates(result, spec, estimates, alpha, intervals)
    is_compared = 1 < len(estimates.groups) <= _MOST_COMPARED
    clear = _add_differences(draft, result, request) if is_compared else []
    headline, medians = Headline(spec, words, estimates, usual, clear), at_the_medians(spec, words)
    draft.main_values = headline.main_values(intervals[:-1])
    has = f"the {_findings.curve_name(spec)} has" + f", at {medians}," * bool(medians)
    draft.findings += [
        f"From the priors and {fish_text(spec, words)}, {has} {draft.main_values}.",
        headline.other_values(),
        "" if headline.is_a_size_at_age else size_sentence(spec, predictor, alpha, words),
    ]
    if is_compared:
        verdict = f"The groups differ clearly in {listing(map(symbol, clear))}."
        verdict = verdict if clear else "No one parameter differs clearly by itself."
        draft.findings += [_gap_in_size(posterior, request, words), verdict]
    draft.findings += slope_sentences(centre, result.conf_int(alpha), words)
    draft.findings.append(_findings.variation_sentence(centre, words))
    add_derived(draft, usual, centre)
    remark = f"The estimates are posterior medians. {remark_on_groups(centre, words)}"
    draft.lead += [estimates.listing(centre.spec, words, remark), *estimates.across_groups(words)]
    sizes = sizes_at_age(centre, predictor, alpha, words, intervals)
    draft.results.append(Section(words.size_at_age, sizes))
    if mostly := list(map(words.name, posterior.mostly_from_priors)):
        draft.doubts.append(f"the priors say more than the data do of {listing(mostly)}")
    draft.doubts += _findings.doubts_of_the_estimates(centre, estimates, words)
    check = result.predictive_check()
    if check.table["flagged"].any():
        draft.doubts.append("the model does not reproduce the data in all respects")
    figure = Figure("The data's residuals, beside the range of those of replicates.", check.plot)
    effects: list[Block] = []
    if centre.random:
        effects = own_parameters(centre, lambda factor: result.random_effects[factor], words)
    draft.appendices += [
        Section("Random effects", effects),
        Section("Predictive check", [*blocks_of(check.summary(), words), figure]),
    ]
    draft.was_checked = True


def _methods(posterior: PosteriorFit, level: str, words: Wording) -> list[str]:
    sampling, sentences = (
        posterior.sampling,
        model_sentences(posterior.centre, words, "Bayesian inference"),
    )
    leads = {False: "Our own priors were", True: "Weak default priors, scaled to the data, were"}
    for is_default, lead in leads.items():
        terms = (term for term in posterior.terms if term.prior.is_default == is_default)
        texts = [f"{words.name(term.name)} ~ {term.prior.whole_text}" for term in terms]
        sentences += [words.sentence(f"{lead} {'; '.join(texts)}.")] * bool(texts)
    sentences.append(
        f"We made {len(posterior.draws):,} draws by {_SAMPLERS[sampling.method]} (effective sample "
        f"size {sampling.ess:,.0f}, {sampling.diagnostic_name} {sampling.diagnostic:z.2f})."
    )
    if not posterior.converged:
        return [*sentences, "The diagnostics failed, so no estimate is reported."]
    return [*sentences, f"We report posterior medians and central {level} credible intervals."]


def _prior_code(name: str, prior: Prior) -> str:
    if (found := scipy_call(prior.distribution)) is None:
        return f"    {literal(name)}: ...,  # put your own distribution here\n"
    return f"    {literal(name)}: stats.{found[0]}({', '.join(map(literal, found[1]))}),\n"


def posterior_steps(space: Workspace, result: Posterior, target: str) -> list[str]:
    """Return the Python that draws a posterior again, and calls it `target`."""
    posterior = posterior_of(result)
    given = (_prior_code(t.name, t.prior) for t in posterior.terms if not t.prior.is_default)
    asked = {name: value for name, value in posterior.asked.items() if value != "auto"}
    return [
        f"model = {space.model(posterior.spec, type(result.model))}",
        f"priors = {{\n{''.join(given)}}}",
        f"{target} = {call('model.posterior', 'priors', seed=posterior.seed, **asked)}",
    ]


def posterior_draft(result: Posterior, request: Request, words: Wording | None = None) -> Draft:
    """Return the report's parts."""
    posterior, alpha, space = posterior_of(result), request.alpha, Workspace()
    centre, words = posterior.centre, words or Wording.of(request.labels, posterior.spec)
    steps = posterior_steps(space, result, "post")
    space.steps += [
        *steps,
        f"print({call('post.summary', alpha=None if alpha == 0.05 else alpha)})",
    ]
    python = space.code("from scipy import stats")
    draft = Draft(title_of(centre, words), words, python, seed=result.seed)
    draft.warnings = [
        f for f in posterior.findings if is_warning(f) or f.code in _NOTES_FOR_PAGE_ONE
    ]
    draft.lead.append(main_figure(centre, alpha, words, partial(PosteriorPredictions, posterior)))
    draft.data, draft.model = data_blocks(centre, request, words), model_blocks(centre.spec, words)
    draft.methods = _methods(posterior, request.level, words)
    _, _, (figures, medians, priors), notes = contents_of(result.summary(alpha))
    blocks: list[Block] = [
        Listing(
            f"The coefficients, with {request.level} credible intervals.", in_words(medians, words)
        ),
        paragraph(notes, words, [*draft.warnings, str(posterior.spec.sample.left_out)]),
        Listing("The sampler and its diagnostics.", in_words(figures, words)),
    ]
    updates = Figure("Each prior, and the posterior to which the data take it.", result.plot_priors)
    draft.appendices = [
        Section("Coefficients", blocks),
        Section("Priors", [Listing("The priors.", in_words(priors, words)), updates]),
    ]
    if result.converged:
        _add_estimates(draft, result, request)
    else:
        draft.findings.append(
            "The posterior could not be drawn reliably, so there are no estimates."
        )
    return draft

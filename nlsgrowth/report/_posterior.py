"""The sections of a report on a posterior."""

from functools import partial

from nlsgrowth._errors import listing
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.fitting._mixed_fit import MixedFit
from nlsgrowth.model._posterior import Posterior, posterior_of
from nlsgrowth.posterior._fit import PosteriorFit
from nlsgrowth.posterior._prediction import PosteriorPredictions
from nlsgrowth.posterior._prior import Prior, scipy_call
from nlsgrowth.report._code import Code, call, literal, model_code
from nlsgrowth.report._growth import caption_of, data_section, own_parameters, sizes_at_age
from nlsgrowth.report._methods import SOFTWARE, model_sentences
from nlsgrowth.report._parts import Block, Figure, Formula, Section, blocks_of, percent
from nlsgrowth.text._rendering import contents_of
from nlsgrowth.text._tabulated import text_table

_MOST_GROUPS, _MOST_COMPARED = 40, 4
_SAMPLERS = {
    "importance": "adaptive importance sampling",
    "mcmc": "Markov chain Monte Carlo (emcee; Foreman-Mackey and others 2013)",
}


def _groups(result: Posterior, alpha: float) -> list[Section]:
    spec = posterior_of(result).spec
    if not 1 < (count := len(Groups.of(spec).index)) <= _MOST_GROUPS:
        return []
    names = {"estimate": "median", "se": "SD", "prob_greater": "probability above 0"}
    table = result.by_group(alpha=alpha)
    own = text_table(table.set_index([*table.columns[:-4]]).rename(columns=names), 4)
    blocks: list[Block] = [
        f"Each group's parameters, with {percent(alpha)} credible intervals:",
        own,
    ]
    if count <= _MOST_COMPARED:
        apart = result.differences(alpha=alpha).set_index(["group", "reference", "parameter"])
        apart["prob_greater"] = apart["prob_greater"].map(_probability)
        blocks += ["Each group less its reference:", text_table(apart.rename(columns=names), 4)]
    return [Section("Groups", blocks)]


def _probability(value: float) -> str:
    return "<0.001" if value < 0.001 else ">0.999" if value > 0.999 else f"{value:.3f}"


def _units(result: Posterior) -> list[Section]:
    if not isinstance(centre := posterior_of(result).centre, MixedFit):
        return []
    blocks = own_parameters(centre, lambda factor: result.random_effects[factor])
    return [Section("Random effects", blocks)] if blocks else []


def _check(result: Posterior) -> Section:
    check = result.predictive_check()
    summary = check.summary()
    caption = "The data's residuals, beside the range of those of replicates."
    blocks = [
        f"{contents_of(summary).lead[0]}:",
        *blocks_of(summary),
        Figure.drawn(check.plot, caption),
    ]
    return Section("Predictive check", blocks)


def _methods(posterior: PosteriorFit, alpha: float, compared: list[str]) -> str:
    spec, sampling = posterior.spec, posterior.sampling
    method = spec.likelihood.method.replace("maximum likelihood", "Bayesian inference")
    sentences = model_sentences(posterior.centre, method)
    for is_default, lead in (
        (False, "We chose"),
        (True, "Weak default priors, scaled to the data, were"),
    ):
        texts = [
            f"{t.name} ~ {t.prior.whole_text}"
            for t in posterior.terms
            if t.prior.is_default == is_default
        ]
        sentences += [f"{lead} {'; '.join(texts)}."] * bool(texts)
    diagnostics = [
        f"effective sample size {sampling.ess:,.0f}",
        f"{sampling.diagnostic_name} {sampling.diagnostic:z.2f}",
    ]
    sentences.append(
        f"We made {len(posterior.draws):,} draws by {_SAMPLERS[sampling.method]} "
        f"({listing(diagnostics)})."
    )
    if posterior.converged:
        sentences.append(
            f"We report posterior medians and central {percent(alpha)} credible intervals."
        )
    else:
        sentences.append("The diagnostics failed, so no estimate is reported.")
    return " ".join([*sentences, *compared, SOFTWARE])


def _prior_code(name: str, prior: Prior) -> str:
    if (found := scipy_call(prior.distribution)) is None:
        return f"    {literal(name)}: ...,  # put your own distribution here\n"
    return f"    {literal(name)}: stats.{found[0]}({', '.join(map(literal, found[1]))}),\n"


def _python_code(result: Posterior, alpha: float) -> Code:
    posterior = posterior_of(result)
    data, steps = model_code(posterior.spec, type(result.model), {})
    given = (_prior_code(t.name, t.prior) for t in posterior.terms if not t.prior.is_default)
    asked = {name: value for name, value in posterior.asked.items() if value != "auto"}
    steps.append(f"priors = {{\n{''.join(given)}}}")
    steps.append(f"post = {call('model.posterior', 'priors', seed=posterior.seed, **asked)}")
    steps.append(f"print({call('post.summary', alpha=None if alpha == 0.05 else alpha)})")
    opening = "import pandas as pd\nfrom scipy import stats\n\nimport nlsgrowth as ng\n\n"
    return Code(opening, data, "\n".join(steps) + "\n", "")


def sections(
    result: Posterior, alpha: float, compared: tuple[list[Section], list[str]], notes: list[str]
) -> tuple[str, list[Section]]:
    """Return the title and the sections."""
    posterior, summary = posterior_of(result), result.summary(alpha)
    centre, (title, lead, _, _) = posterior.centre, contents_of(summary)
    said = [*result.warnings, str(posterior.spec.sample.left_out)]
    figures, medians, priors, *remarks = blocks_of(summary, said)
    caption = f"{caption_of(centre)} The curve is the posterior median"
    caption += ", and the uncorrected one has no priors." if posterior.spec.sampled else "."
    curve = Figure.drawn(lambda: result.plot(alpha=alpha), caption)
    updates = Figure.drawn(
        result.plot_priors, "Each prior, and the posterior to which the data take it."
    )
    found = [
        data_section(centre, notes),
        Section("Model and estimates", [*map(Formula, lead), medians, *remarks, curve, figures]),
        *(_groups(result, alpha) if result.converged else []),
        Section("Priors", [priors, updates]),
    ]
    if result.converged:
        sizes = sizes_at_age(
            centre, partial(PosteriorPredictions, posterior), alpha, "credible intervals"
        )
        found += [*_units(result), *[Section("Size at age", sizes)] * bool(sizes), _check(result)]
    found += [*compared[0], Section("Methods", [_methods(posterior, alpha, compared[1])])]
    return title, [*found, Section("Python code", [_python_code(result, alpha)])]

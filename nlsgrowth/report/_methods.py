"""The methods paragraph of a growth fit, ready for a paper."""

from nlsgrowth._errors import listing
from nlsgrowth._version import __version__
from nlsgrowth.analysis._bootstrap import Bootstrap
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._mixed_fit import MixedFit
from nlsgrowth.model._random_wording import factor_lines, integration
from nlsgrowth.model._sampling_wording import sampling_lines
from nlsgrowth.model._tag_wording import tag_lines
from nlsgrowth.report._parts import percent

SOFTWARE = f"Calculations were made with the Python library nlsgrowth {__version__}."
_COVARIANCES = {
    "nonrobust": "the linear approximation at the optimum",
    "hessian": "the observed Hessian of the log-likelihood",
    "cluster": "a sandwich estimator that allows for correlation within clusters",
}
_RESAMPLED = {
    "residual": "resampled residuals",
    "case": "resampled fish",
    "wild": "residuals with random signs (wild bootstrap)",
    "cluster": "resampled clusters",
    "parametric": "errors drawn from the fitted model",
}


def model_sentences(fit: Fit, method: str) -> list[str]:
    """Describe the model and its data, which were fitted by this method."""
    spec = fit.spec
    options, (age, size) = spec.options, spec.sample.labels
    equation = f", {size} = {spec.form.text}," if spec.form.text else ""
    data = f"{size} at {age} (t) of {spec.without_tags.nobs:,} observations"
    if spec.sample.inputs is not None:
        rows = "recaptures" if isinstance(fit, MixedFit) else "tagged fish"  # a fish may recur
        data = f"{fit.nobs:,} {rows} (L is the length at release, dt the time at liberty)"
    weights = f", weighted by {options.weights}" if options.weights else ""
    sentences = [
        f"The {spec.family.title} model{equation} was fitted to {data} by {method}{weights}."
    ]
    constants = {n: v for n, v in spec.constants.items() if not isinstance(v, str | bool)}
    if held := [f"{name} = {value:g}" for name, value in {**constants, **options.fixed}.items()]:
        sentences.append(f"We set {listing(held, most=20)}.")
    for code in dict.fromkeys(options.by.values()):
        names = listing((name for name, each in options.by.items() if each == code), most=20)
        sentences.append(f"We let {names} vary with {code.removeprefix('0 + ')}.")
    if spec.sampled is not None:
        sentences += [f"{line}." for line in sampling_lines(spec.sampled)]
        shares = ", with a free share for each age" * spec.sampled.sampling.hidden_ages
        sentences.append(f"The likelihood allowed for this{shares}.")
    if spec.tagged is not None:
        sentences += [f"{line}." for line in tag_lines(spec, spec.tagged)]
    if isinstance(fit, MixedFit):
        sentences += [f"The model had {listing(factor_lines(fit))}.", integration(fit)]
    if bounded := [f"{n} to between {a:g} and {b:g}" for n, (a, b) in options.bounds.items()]:
        sentences.append(f"We restricted {listing(bounded, most=20)}.")
    if missing := len(spec.sample.left_out.missing):
        sentences.append(f"Rows with missing values ({missing:,}) were left out.")
    return sentences


def methods(
    fit: Fit, limits: str, alpha: float, bootstrap: Bootstrap | None, compared: list[str]
) -> str:
    """Describe the fit; `compared` has a sentence for each comparison."""
    sentences = model_sentences(fit, fit.spec.likelihood.method)
    if not fit.converged:
        sentences.append("The data did not determine the parameters, so none is reported.")
        return " ".join([*sentences, *compared, SOFTWARE])
    cov_type = fit.covariance_kind
    source = _COVARIANCES.get(cov_type, f"the {cov_type} sandwich estimator")
    kind = "the profile likelihood" if limits == "profile" else "those errors (Wald limits)"
    sentences += [
        "Starting values came from a scan of the parameter space, and the optimum was verified.",
        f"Standard errors are from {source}, and {percent(alpha)} confidence limits from {kind}.",
    ]
    if bootstrap is not None:
        drawn = "units and " * isinstance(fit, MixedFit) + _RESAMPLED[bootstrap.kind]
        sentences.append(
            f"Percentile limits are from {bootstrap.nrep:,} bootstrap replicates of "
            f"{drawn} (seed {bootstrap.seed})."
        )
    return " ".join([*sentences, *compared, SOFTWARE])

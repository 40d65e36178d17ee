"""The model's equations and the methods paragraph of a growth fit, ready for a paper."""

import ast
import re
from contextlib import suppress

from nlsgrowth._messages import listing
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.data._stages import Stages
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.model._summary import block_lines
from nlsgrowth.report._counts import fish_text
from nlsgrowth.report._document import Block, DisplayedEquation
from nlsgrowth.report._draft import Request
from nlsgrowth.report._effect_methods import effect_blocks, effect_sentences, lived_sentences
from nlsgrowth.report._estimates import size_name
from nlsgrowth.report._findings import curve_name
from nlsgrowth.report._numbers import significant
from nlsgrowth.report._symbols import symbol
from nlsgrowth.report._wording import Wording
from nlsgrowth.specification._specification import Specification
from nlsgrowth.text._rendering import range_text

_LONGEST_EXPONENT = 40  # letters
_REML = "restricted maximum likelihood (REML; Patterson and Thompson 1971)"
_SOURCES = {
    "von Bertalanffy": "von Bertalanffy 1938",
    "Gompertz": "Gompertz 1825",
    "logistic": "Ricker 1975",
    "Richards": "Richards 1959",
    "Schnute": "Schnute 1981",
    "Schnute-Richards": "Schnute and Richards 1990",
    "allometric von Bertalanffy": "Alagaraja and Jhingran 1976",
    "cessation von Bertalanffy": "Pauly and others 1992",
    "Maunder cessation": "Maunder and others 2018",
    "Fabens": "Fabens 1965",
    "Wang": "Wang 1998",
    "Francis": "Francis 1988",
    "inverse logistic": "Haddon and others 2008",
}
_COVARIANCES = {
    "nonrobust": "the linear approximation at the optimum",
    "hessian": "the observed Hessian of the log-likelihood",
    "cluster": "a sandwich estimator that allows for correlation within clusters",
    "CR2": "the cluster sandwich estimator CR2, with its own df (Bell and McCaffrey 2002)",
    "HC3": "the sandwich estimator HC3 (MacKinnon and White 1985)",
}
_RESAMPLED = {
    "residual": "resampled residuals",
    "case": "resampled fish",
    "wild": "residuals with random signs, a wild bootstrap",
    "cluster": "resampled clusters",
    "parametric": "errors drawn from the fitted model",
}


def source_of(spec: Specification) -> str:
    """Cite the work that a curve is from; a user's own has none."""
    family = spec.family.of_ages or spec.family
    if family.chart is None and family.inputs is None:
        return ""
    return (
        "Somers 1988"
        if spec.form.name in ("somers", "winter_point")
        else _SOURCES.get(family.title, "")
    )


def _values(values: dict[str, object]) -> list[str]:
    numbers = {
        n: v for n, v in values.items() if isinstance(v, float | int) and not isinstance(v, bool)
    }
    return [f"{symbol(name)} = {significant(value, 5)}" for name, value in numbers.items()]


def _with_long_exponent_apart(left: str, text: str) -> list[DisplayedEquation]:
    """Give an exponent a line of its own where it would be too small to read."""
    with suppress(SyntaxError, ValueError):
        tree = ast.parse(text.replace("^", "**"), mode="eval")
        for node in ast.walk(tree):
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
                exponent = ast.unparse(node.right)
                if len(exponent) > _LONGEST_EXPONENT:
                    node.right = ast.Name("T")
                    return [
                        DisplayedEquation(left, ast.unparse(tree)),
                        DisplayedEquation("T", exponent),
                    ]
    return [DisplayedEquation(left, text)]


def model_blocks(spec: Specification, words: Wording, of_one_table: bool = True) -> list[Block]:
    """Typeset the curve and any model of the spread, and say what their letters are."""
    if not (text := spec.form.text):
        return []
    size, age = size_name(spec, words), words.noun(words.age)
    letter = "W" if "Winf" in spec.form.parameters else "L"
    left, x = (f"{letter}(t)", "t") if spec.family.is_growth else ("y(x)", "x")
    left = "p(x)" if spec.family.of_stages else left
    letters, text = [f"{left} is the {size} at {age} {x}"], re.sub(r"\bt\b", x, text)
    if spec.sample.inputs is not None:
        left = "Lr"
        letters = [
            "Lᵣ is the length at recapture",
            "L that at release",
            "\u0394t the time at liberty",
        ]
        letters += ["t\u2081 the time of release"] * bool(
            re.search(r"\bt1\b", spec.form.whole_text)
        )
    equations = _with_long_exponent_apart(left, text)
    equations += [DisplayedEquation(n, re.sub(r"\bt\b", x, v)) for n, v in spec.form.where.items()]
    likelihood = spec.likelihood
    if likelihood.variance.text not in ("sigma", "s") and not (
        spec.least_squares or likelihood.binomial
    ):
        spread = re.sub(r"\bsize\b", left, likelihood.variance.text)
        spread = re.sub(r"\bt\b", x, spread)
        equations.append(DisplayedEquation(likelihood.spread_name, spread))
    constants = _values({**spec.constants, **likelihood.constants}) * of_one_table
    where = f"where {listing([*letters, *constants], 20)}."
    return ["The model is", *equations, where, *effect_blocks(spec, words)]


def _of_the_ogive(fit: Fit, words: Wording) -> list[str]:
    """Say which fish were mature, and which shape the ogive has."""
    spec, stages = fit.spec, fit.spec.options.stages
    shape = {"logit": "logistic", "cloglog": "complementary log-log"}
    sentences = [f"Its shape is the {shape.get(spec.constants['ogive'], 'probit')}."]
    if any(each.code == "chosen_plateau" for each in fit.findings):
        sentences.append("A likelihood-ratio test at 5% called for a plateau below 1.")
    if stages:
        sentences.append(f"{Stages(**stages).described(words.noun(spec.sample.labels[1]))}.")
    return sentences


def model_sentences(
    fit: Fit, words: Wording, by: str | None = None, fish: str | None = None
) -> list[str]:
    """Describe the model and its data; `by` names another method, and `fish` other data."""
    spec = fit.spec
    # A converted fit rests on what was held in the form that was fitted.
    options, source = fit.original.spec.options, source_of(spec)
    likelihood = spec.likelihood
    weights = f", weighted by {words.noun(options.weights)}" if options.weights else ""
    by = by or (_REML if fit.reml else likelihood.method)
    sentences = [
        f"The {curve_name(spec)}{f' ({source})' * bool(source)} was fitted to "
        f"{fish or fish_text(spec, words)} by {by}{weights}, with "
        f"{likelihood.described}."
    ]
    sentences += [f"The curve is therefore the median {words.y}."] * (
        not likelihood.curve_is("mean")
    )
    if spec.family.of_stages:
        sentences += _of_the_ogive(fit, words)
    if fit.conversion is not None:
        fitted = listing(map(symbol, fit.original.spec.form.parameters), most=20)
        sentences.append(f"It was fitted in terms of {fitted}, and then converted.")
    if held := [f"{words.name(n)} = {significant(v, 5)}" for n, v in options.fixed.items()]:
        sentences.append(f"We set {listing(held, most=20)}.")
    for code in dict.fromkeys(options.by.values()):
        names = [name for name, each in options.by.items() if each == code]
        covariates = words.covariates(fit.original.spec.sample.by_terms[names[0]])
        sentences.append(f"We let {listing(map(symbol, names), most=20)} vary with {covariates}.")
    if logs := [symbol(name) for name in options.by if name in options.log_linked]:
        sentences.append(
            f"The terms of {listing(logs, most=20)} multiply (a log link), so their coefficients "
            "are logarithms."
        )
    sentences += lived_sentences(spec)
    allowed_for = listing(spec.sampling.allows_for(words.noun))
    sentences += [f"The likelihood allowed for {allowed_for}."] * bool(allowed_for)
    if spec.tagged is not None:
        sentences.append(
            "The two lengths of a tagged fish had a joint likelihood (Laslett and others 2002)."
        )
    if fish is not None:  # the counts and sizes below would be those of one group
        return sentences
    sentences += [words.sentence(f"{line}.") for line in block_lines(spec, words.noun)]
    sentences += ["The share of each age was free."] * spec.sampling.hidden_ages
    sentences += effect_sentences(fit, words) if fit.random else []
    if bounded := [
        f"{words.name(name)} to {range_text(*ends)}" for name, ends in options.bounds.items()
    ]:
        sentences.append(f"We restricted {listing(bounded, most=20)}.")
    if missing := len(spec.sample.left_out.missing):
        sentences.append(f"Rows with missing values ({missing:,}) were left out.")
    if (left_out := spec.sample.left_out).plus_group:
        sentences.append(f"The {left_out.of_the_plus_group} were left out, having no exact age.")
    return sentences


def correction_of_tests(fit: Fit) -> str:
    """Return a clause on what likelihood ratios were corrected for, if anything."""
    if fit.random.of_units:
        return (
            ", with Bartlett's correction for the number of units"
            * fit.covariance_options.automatic
        )
    return (
        ", corrected by the robust errors (Rao and Scott 1984)" * allowance_of(fit).options.robust
    )


def _allowed_for(fit: Fit, words: Wording) -> list[str]:
    """Say which departures from the model the residuals showed, and the intervals allow for."""
    allowance, sentences = allowance_of(fit), []
    if reason := allowance.reason * (allowance.departs or allowance.spread is not None):
        if (column := allowance.options.column) is not None:
            reason = reason.replace(repr(column), words.singular(column))
        sentences.append(words.sentence(f"The residuals showed {reason}."))
    if allowance.spread is not None:
        sentences.append("Prediction intervals follow that spread.")
    if fit.random.of_units and fit.covariance_options.automatic:
        sentences.append("Errors and degrees of freedom allow for the number of units.")
    return sentences


def inference_sentences(fit: Fit, method: str, request: Request, words: Wording) -> list[str]:
    """Say how the optimum and the intervals were found."""
    if not fit.converged:
        return ["The data did not determine the parameters, so none is reported."]
    options = allowance_of(fit).options
    kind = options.kind if options.robust else fit.covariance_kind
    source = _COVARIANCES.get(kind, f"the {kind} sandwich estimator")
    if kind == "nonrobust" and fit.spec.likelihood.binomial:
        source = "the expected information"
    errors = "Robust errors" if allowance_of(fit).departs and options.robust else "Standard errors"
    profile = "the profile likelihood (Bates and Watts 1988)"
    intervals = {
        "wald": "those errors (Wald's method)",
        "profile": profile + ", which does not use them" * options.robust,
        "robust_profile": profile + ", rescaled to those errors" * options.robust,
    }[method]
    sentences = [
        "Starting values came from a scan of the parameter space, and the optimum was verified.",
        *_allowed_for(fit, words),
        f"{errors} are from {source}. The {request.level} confidence intervals of the parameters"
        + ", and the p-values beside them," * request.has_appendices
        + f" are from {intervals}.",
    ]
    if (bootstrap := request.bootstrap) is not None:
        expanded = ", widened for the size of the sample" * (bootstrap.method == "expanded")
        drawn = (
            "units and " * (bool(fit.random) and bootstrap.kind == "parametric")
            + _RESAMPLED[bootstrap.kind]
        )
        sentences.append(
            f"Percentile intervals are from {bootstrap.nrep:,} bootstrap replicates of "
            f"{drawn} (seed {bootstrap.seed}){expanded}."
        )
    return sentences if fit.has_errors else sentences[:1]

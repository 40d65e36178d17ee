"""A growth model and its fit as the saved format describes them, and back."""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from nlsgrowth._finding import describe_text, rebuild_text
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.analysis._shared_error import with_key
from nlsgrowth.data import _packing
from nlsgrowth.data._rows import LeftOut
from nlsgrowth.data._sample import Sample
from nlsgrowth.data._tags import TagTable
from nlsgrowth.data._terms import Scope
from nlsgrowth.fitting._conversion import convert
from nlsgrowth.fitting._covariance import CovarianceOptions
from nlsgrowth.fitting._estimation import estimate
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.model._curve_likelihood import family_of
from nlsgrowth.model._saving import Description, public
from nlsgrowth.objective.integrals._integral import Integral
from nlsgrowth.specification._options import RESERVED
from nlsgrowth.specification._specification import Specification, specify
from nlsgrowth.specification._tag_options import IGNORED


def _describe_rows(sample: Sample) -> Description:
    rows = sample.measured.rows
    left_out = sample.left_out.described()
    return {
        "formula": sample.formula,
        "index": _packing.pack_index(rows.index),
        "columns": {name: _packing.pack_values(values) for name, values in rows.columns.items()},
        "variables": {n: _packing.pack_variable(n, v) for n, v in sample.scope.borrowed.items()},
        "learned_on": {
            n: _packing.pack_values(v) for n, v in (sample.scope.reference or {}).items()
        },
        "left_out": left_out,
    }


def _rebuild_scope(saved: Description) -> Scope:
    index = _packing.unpack_index(saved["index"])
    columns = {name: _packing.unpack_values(each).array for name, each in saved["columns"].items()}
    variables = {n: _packing.unpack_variable(*v) for n, v in saved["variables"].items()}
    learned_on = saved.get("learned_on", {})
    reference = {name: pd.Series(_packing.unpack_values(each)) for name, each in learned_on.items()}
    return Scope(pd.DataFrame(columns, index), variables, reference)


def _rebuild_tags(saved: Description) -> TagTable:
    scope = _rebuild_scope(saved)
    scope.borrowed = {n: _packing.unpack_variable(*v) for n, v in saved["variables"].items()}
    own = saved["time"], saved["release_ages"], saved["freq_weights"]
    return TagTable(saved["formula"], scope, *own, left_out=LeftOut.rebuilt(saved["left_out"]))


def describe_model(curve: type, spec: Specification) -> Description:
    """Describe a model, with the rows and columns that it uses."""
    options, tagged = spec.saved_options(), spec.tagged
    if tagged is not None and (tags := spec.tags) is not None:
        own = {
            "time": tags.also,
            "release_ages": tagged.treatment,
            "freq_weights": tags.counts_column,
        }
        options["tags"] = _describe_rows(tags) | own
    return {
        "curve": curve.__name__ if public(curve.__name__) is curve else curve,
        "options": options,
        **_describe_rows(spec.sample),
        "complex_step": spec.equation.analytic,
        **({} if tagged is None else {"fineness": tagged.fineness}),
    }


def _may_have_kept_suspects(findings: list[tuple[str, str]]) -> bool:
    """Tell a fit from before format 9, when suspect rows got a warning and were fitted."""
    return any(kind == "input" for kind, _ in findings)


def rebuild_model(saved: Description) -> tuple[type, Specification]:
    """Return the class and the specification of a described model."""
    options = dict(saved["options"])
    if "tags" in options:
        options["tags"] = _rebuild_tags(options["tags"])
    curve = public(saved["curve"]) if isinstance(saved["curve"], str) else saved["curve"]
    constants = options.pop("constants")
    if saved["format"] < 9 and "fit" in saved and _may_have_kept_suspects(saved["fit"]["findings"]):
        options.setdefault("suspects", "keep")  # so that a report's code repeats the fit
    if saved["format"] < 10:  # when tags had least squares unless asked, and no further terms
        if "time" in options:
            options.setdefault("release_ages", IGNORED)
        if "tags" in options or options.get("release_ages", IGNORED) != IGNORED:
            options["tag_terms"] = []
    has_years = "random" in options or "yearly" in options
    is_stratified = options.get("sampling") == "length_stratified"
    if saved["format"] < 13 and options.get("covariate_shares") and has_years and not is_stratified:
        options["covariate_shares"] = "numeric"  # when such years had no shares of their own
    # A user's curve has had to rename any constant whose name has since become an option's.
    new_names = (name for name in curve.constants if name not in constants)
    options |= {next(new_names, n) if n in RESERVED else n: v for n, v in constants.items()}
    family, left_out, scope = (
        family_of(curve, options),
        LeftOut.rebuilt(saved["left_out"]),
        _rebuild_scope(saved),
    )
    spec = specify(family, saved["formula"], scope, options, left_out, saved["complex_step"])
    return curve, spec.refined(saved.get("fineness", 1))


def _describe_covariance(options: CovarianceOptions) -> Description:
    return {
        "cov_type": options.kind,
        "use_t": options.use_t,
        "clusters": None if options.cluster is None else options.cluster.tolist(),
        "use_correction": options.corrected,
        "cluster_column": options.column,
        "follows_spread": options.follows_spread,
    }


def _rebuild_covariance(saved: Description) -> CovarianceOptions:
    clusters = None if saved["clusters"] is None else np.array(saved["clusters"])
    own = saved["cov_type"], saved["use_t"], clusters, saved["use_correction"]
    options = CovarianceOptions(
        *own, saved.get("cluster_column"), saved.get("follows_spread", False)
    )
    if "robust" not in saved:
        return options
    return replace(options, candidates={}, settled=_rebuild_covariance(saved["robust"]))


def describe_fit(curve: type, fit: Fit, concluding: Fit) -> Description:
    """Describe a fit with its model, and any larger one on which the conclusions rest."""
    description = {**describe_model(curve, fit.original.spec), "fit": _describe_estimates(fit)}
    for key in concluding.spec.sample.units.keys() - fit.spec.sample.units.keys():
        parameters, estimates = (
            concluding.random.options["random"][key],
            _describe_estimates(concluding),
        )
        description["shared_error"] = {"key": key, "parameters": parameters, "fit": estimates}
    return description


def rebuild_concluding(fit: Fit, saved: Description) -> Fit:
    """Return the fit on which the conclusions rested when this one was saved."""
    if (shared := saved.get("shared_error")) is None:
        return fit
    return rebuild_fit(with_key(fit.spec, shared["key"], shared["parameters"]), shared["fit"])


def _describe_estimates(fit: Fit) -> Description:
    """Describe a fit in the form in which it was estimated."""
    original, options = fit.original, fit.covariance_options
    estimates = {
        "params": dict(zip(original.names, original.params.tolist(), strict=True)),
        "findings": [describe_text(each) for each in original.findings],
        "params_give_curve": original.curves is None,
        **_describe_covariance(options),
        "to_form": None if original is fit else (fit.spec.form.name, fit.spec.constants),
    }
    if options.automatic:  # a later release's tests might choose otherwise
        estimates["robust"] = _describe_covariance(allowance_of(fit).options)
    if fit.integral is not None:
        # Integrating anew would be slow, and a later release's rule would give other figures.
        estimates["integral"] = asdict(fit.integral)
        estimates["inverse_hessian"] = np.asarray(fit.known_covariance).tolist()
        estimates["effects"] = [each.tolist() for each in fit.effects]
    if fit.reml:
        estimates["reml"] = True
    return estimates


def rebuild_fit(spec: Specification, saved: Description) -> Fit:
    """Return the fit that the key "fit" of a description holds."""
    fit = Fit(
        spec,
        np.array([saved["params"][name] for name in spec.layout.names]),
        tuple(rebuild_text(each) for each in saved["findings"]),
        # A curve with no parameters follows from the data, and so needs no format of its own.
        None if saved["params_give_curve"] else estimate(spec).curves,
        covariance_options=_rebuild_covariance(saved),
    )
    if "integral" in saved:
        return replace(
            fit,
            integral=Integral(**saved["integral"]),
            known_covariance=np.array(saved["inverse_hessian"]),
            effects=[np.array(each) for each in saved["effects"]],
            reml=saved.get("reml", False),
        )
    return fit if saved["to_form"] is None else convert(fit, *saved["to_form"])

"""The commands fit and compare."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

import nlsgrowth as ng
from nlsgrowth._errors import DataError
from nlsgrowth.cli._input import curve_named
from nlsgrowth.cli._mortality import add_natural_mortality, check_mortality_flags
from nlsgrowth.cli._output import Output, as_csv, ends_by_name, output_of
from nlsgrowth.cli._posterior import compare_posteriors, fit_posterior, read_priors
from nlsgrowth.cli._predictions import add_predictions, check_level
from nlsgrowth.cli._preparation import prepare
from nlsgrowth.cli._tags import sort_out_tag_flags
from nlsgrowth.fitting._findings import give_warnings
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._sources import agreement, log_likelihoods
from nlsgrowth.likelihoods._sampling import Sampling
from nlsgrowth.model._results import fit_of
from nlsgrowth.r._session import session
from nlsgrowth.text._tabulated import Tabulated


def _record(fit: ng.GrowthResults) -> dict[str, Any]:
    figures = (
        "params",
        "bse",
        "nobs",
        "converged",
        "df_resid",
        "llf",
        "aic",
        "aicc",
        "bic",
        "ssr",
        "rmse",
    )
    spec = fit_of(fit).spec
    options, left_out = spec.options, spec.sample.left_out
    return {
        "curve": type(fit.model).__name__,
        "formula": fit.model.formula,
        "error": options.error,
        "distribution": options.distribution,
        **{name: getattr(fit, name) for name in figures},
        "fixed": options.fixed,
        **({} if options.random is None else options.random.options),
        **({} if spec.sampled is None else _of_sampling(fit, spec.sampled.sampling)),
        **_of_tags(fit_of(fit)),
        "rows_left_out": [*left_out.missing, *left_out.weightless],
    }


def _of_tags(fit: Fit) -> dict[str, Any]:
    if (tagged := fit.spec.tagged) is None:
        return {}
    record: dict[str, Any] = {"release_ages": tagged.treatment}
    if tagged.aged is not None:
        test = agreement(fit)
        record["tags"] = {
            "nobs": tagged.sample.nobs,
            "llf": log_likelihoods(fit)[1],
            "agreement": test and {n: getattr(test, n) for n in ("chi2", "df", "pvalue")},
            "rows_left_out": tagged.sample.left_out.missing,
        }
    return record


def _of_sampling(fit: ng.GrowthResults, sampling: Sampling) -> dict[str, Any]:
    if not (sampling.hidden_ages and fit.converged):
        return sampling.options
    return {**sampling.options, "age_composition": fit.age_composition}


def _add_check(fit: ng.GrowthResults, given: SimpleNamespace, output: Output) -> list[Tabulated]:
    """Add R's answer if it was asked for, and return it for the report."""
    if not given.check_r:
        return []
    session()  # which says what to install
    if not fit.converged:
        output.notes.append("There is no check against R, since the fit has no optimum.")
        return []
    check = fit.check_with_r()
    output.texts.append(check)
    output.record["check_with_r"] = {"agrees": check.agrees, "table": check.table}
    return [check]


def _fit_each(
    given: SimpleNamespace,
    output: Output,
    curve: type[ng.GrowthModel],
    frame: pd.DataFrame,
    options: dict[str, Any],
) -> None:
    single = ["check_r", "predict", "at", "level", "effects", "profile", "replicates"]
    single += ["cov_type", "cluster", "mortality"]
    if used := [name for name in single if getattr(given, name)]:
        flag = used[0].replace("replicates", "bootstrap").replace("_", "-")
        raise DataError(f"--{flag} is for a single fit, so it cannot go with --each; use --table.")
    many = ng.fit_many(curve, given.formula, frame, given.each, n_jobs=given.jobs, **options)
    table, fits = many.table, many.table.set_axis([", ".join(map(str, np.ravel(g))) for g in many])
    names = [name.removeprefix("se_") for name in table if name.startswith("se_")]
    output.texts.append(many)
    output.record = {
        "params": fits[names].to_dict("index"),
        "bse": fits[[f"se_{name}" for name in names]].set_axis(names, axis=1).to_dict("index"),
        "nobs": table["n"].sum(),
        "converged": table["converged"].all(),
        "table": table,
    }
    output.write(given.table, lambda: as_csv(table))
    output.figure_and_report(many, alpha=given.alpha)


def run_fit(given: SimpleNamespace) -> None:
    """Run the command fit."""
    with output_of(given) as output:
        sort_out_tag_flags(given)
        check_mortality_flags(given)
        curve = curve_named(given.curve or ("fabens" if given.tagged else "vb"))
        priors = read_priors(given)
        frame, options = prepare(given, output, given.cluster, *(given.each or ()))
        if priors is not None:
            return fit_posterior(
                curve.from_formula(given.formula, frame, **options), priors, given, output
            )
        if given.each:
            return _fit_each(given, output, curve, frame, options)
        if given.resample and given.replicates is None:
            raise DataError("--resample needs --bootstrap, with the number of replicates.")
        check_level(given)
        kind = given.cov_type or ("cluster" if given.cluster else "nonrobust")
        model = curve.from_formula(given.formula, frame, **options)
        fit = model.fit(cov_type=kind, cov_kwds=given.cluster and {"groups": given.cluster})
        sure = bool(np.isfinite(fit.bse).all())
        method = "profile" if given.profile and sure else "wald"
        interval = fit.conf_int(given.alpha, method)
        output.texts.append(fit.summary(alpha=given.alpha, method=method))
        output.record = {**_record(fit), "limits": method, "conf_int": ends_by_name(interval)}
        drawn = None
        if given.replicates is not None and not sure:
            output.notes.append("There is no bootstrap, since the fit has no standard errors.")
        elif given.replicates is not None:
            drawing = given.resample or ("cluster" if given.cluster else None)
            drawn = fit.bootstrap(given.replicates, drawing, given.seed, n_jobs=given.jobs)
            output.texts.append(drawn.summary(given.alpha))
            facts = {
                n: getattr(drawn, n)
                for n in ("kind", "nrep", "seed", "no_asymptote", "failed", "bse")
            }
            output.record["bootstrap"] = {
                **facts,
                "conf_int": ends_by_name(drawn.conf_int(given.alpha)),
            }
        add_predictions(fit, given, output)
        estimates = pd.concat([fit.params, fit.bse, interval], axis=1).rename_axis("parameter")
        estimates.columns = ["estimate", "std_err", "lower", "upper"]
        output.write(given.table, lambda: as_csv(estimates.assign(converged=fit.converged)))
        output.figure_and_report(
            fit,
            limits="profile" if given.profile else None,
            alpha=given.alpha,
            bootstrap=drawn,
            further=add_natural_mortality(fit, sure, given, output)
            + _add_check(fit, given, output),
        )


def run_compare(given: SimpleNamespace) -> None:
    """Run the command compare."""
    with output_of(given) as output:
        sort_out_tag_flags(given)
        curves = [curve_named(name) for text in given.curve or () for name in text.split(",")]
        priors = read_priors(given)
        frame, options = prepare(given, output, given.groups)
        if priors is not None:
            return compare_posteriors(curves, frame, options, priors, given, output)
        if given.seed is not None:
            raise DataError("--seed is for a comparison of posteriors, so it needs --prior.")
        result: ng.ModelComparison | ng.GroupComparison
        if given.groups is None:
            result = ng.compare_models(given.formula, frame, curves or None, **options)
        elif len(curves) > 1:
            raise DataError("--groups tests one curve; give --curve once.")
        else:
            curve = curves[0] if curves else ng.Fabens if given.time else ng.VonBertalanffy
            result = ng.compare_groups(curve, given.formula, frame, given.groups, **options)
            output.record["ladder"] = result.ladder
        try:
            best = result.best
        except DataError:
            best = next(iter(result.fits.values()))
        give_warnings(each for each in fit_of(best).all_findings if each.kind != "input")
        output.texts.append(result)
        output.record |= {**_record(best), "table": result.table}
        output.write(given.table, lambda: as_csv(result.table))
        output.figure_and_report(result, further=_add_check(best, given, output))

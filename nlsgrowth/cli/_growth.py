"""The commands fit and compare."""

from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

import nlsgrowth as ng
from nlsgrowth._errors import DataError, give_warnings
from nlsgrowth.analysis._profile import usual_method
from nlsgrowth.cli._flags import flags_used
from nlsgrowth.cli._input import curve_named
from nlsgrowth.cli._mortality import add_natural_mortality, check_mortality_flags
from nlsgrowth.cli._output import Output, as_csv, ends_by_name, output_of
from nlsgrowth.cli._posterior import compare_posteriors, fit_posterior, read_priors
from nlsgrowth.cli._predictions import add_predictions, check_level
from nlsgrowth.cli._preparation import prepare
from nlsgrowth.cli._records import fit_record, table_of_estimates
from nlsgrowth.cli._tags import sort_out_tag_flags
from nlsgrowth.cli._years import OF_YEARS, add_years, check_for_years, check_year_flags
from nlsgrowth.comparison._ranking import leading_fit
from nlsgrowth.model._results import concluded, fit_of
from nlsgrowth.r._session import session
from nlsgrowth.text._tabulated import Tabulated

_METHODS = {True: "profile", False: "wald", None: None}  # by --profile and --wald
_OF_A_SINGLE_FIT = (
    *("check_r", "predict", "at", "level", "effects", "ages_at_release", "profile", "replicates"),
    *("robust_profile", "mortality"),
    *OF_YEARS,
)


def _fit_options(given: SimpleNamespace) -> dict[str, Any]:
    """Return those keywords of ``fit()`` that some flag gives."""
    options = {"reml": given.reml, "cov_type": given.cov_type or (given.cluster and "cluster")}
    options["cov_kwds"] = given.cluster and {"groups": given.cluster}
    return {name: value for name, value in options.items() if value}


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
    for flag in flags_used(given, _OF_A_SINGLE_FIT):
        raise DataError(f"{flag} is for a single fit, so it cannot go with --each; use --table.")
    options = {**options, **_fit_options(given)}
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
        check_year_flags(given)
        curve = curve_named(given.curve or ("maturity" if given.mature else "vb"))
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
        model = curve.from_formula(given.formula, frame, **options)
        check_for_years(model, given)
        written = model.fit(**_fit_options(given))
        fit = concluded(written)
        sure = fit_of(fit).has_errors  # an SD on its boundary has none, and the others stand
        asked = "robust_profile" if given.robust_profile else _METHODS[given.profile]
        method = (asked or usual_method(fit_of(fit))) if sure else "wald"
        interval = fit.conf_int(given.alpha, method)
        output.texts.append(written.summary(alpha=given.alpha, method=method))
        output.record = {
            **fit_record(written),
            "limits": method,
            "conf_int": ends_by_name(interval),
        }
        output.record |= {"robust_bse": fit.robust_bse, "robust_type": fit.cov_kwds["robust_type"]}
        output.record["clusters"] = fit.cov_kwds["groups"]
        drawn = None
        if given.replicates is not None and not sure:
            output.notes.append("There is no bootstrap, since the fit has no standard errors.")
        elif given.replicates is not None:
            drawn = fit.bootstrap(given.replicates, given.resample, given.seed, n_jobs=given.jobs)
            output.texts.append(drawn.summary(given.alpha))
            facts = {
                n: getattr(drawn, n)
                for n in ("kind", "method", "nrep", "seed", "no_asymptote", "failed", "bse")
            }
            output.record["bootstrap"] = {
                **facts,
                "conf_int": ends_by_name(drawn.conf_int(given.alpha)),
            }
        add_predictions(fit, given, output)
        draw = partial(fit.plot_random_effects, alpha=given.alpha)
        output.figure(draw, given.effects_plot, fit_of(fit).spec)
        output.write(given.ages_at_release, lambda: as_csv(fit.ages_at_release()))
        estimates = table_of_estimates(fit, interval).assign(robust_std_err=fit.robust_bse)
        output.write(given.table, lambda: as_csv(estimates))
        output.figure_and_report(
            fit,
            limits=asked,
            alpha=given.alpha,
            bootstrap=drawn,
            further=add_years(fit, given, output)
            + add_natural_mortality(fit, sure, given, output)
            + _add_check(fit, given, output),
        )


def run_compare(given: SimpleNamespace) -> None:
    """Run the command compare."""
    with output_of(given) as output:
        sort_out_tag_flags(given)
        curves = [curve_named(name) for text in given.curve or () for name in text.split(",")]
        priors = read_priors(given)
        frame, options = prepare(given, output, given.groups, given.cluster)
        if priors is not None:
            return compare_posteriors(curves, frame, options, priors, given, output)
        if given.seed is not None:
            raise DataError("--seed is for a comparison of posteriors, so it needs --prior.")
        options |= _fit_options(given)
        result: ng.ModelComparison | ng.GroupComparison
        if given.groups is None:
            result = ng.compare_models(given.formula, frame, curves or None, **options)
        elif len(curves) > 1:
            raise DataError("--groups tests one curve; give --curve once.")
        else:
            curve = curves[0] if curves else ng.Maturity if given.mature else ng.VonBertalanffy
            result = ng.compare_groups(curve, given.formula, frame, given.groups, **options)
            output.record["ladder"] = result.ladder
        best = leading_fit(result)
        give_warnings(each for each in fit_of(best).all_findings if not each.of_input)
        output.texts.append(result)
        output.record |= {**fit_record(best), "table": result.table}
        output.write(given.table, lambda: as_csv(result.table))
        output.figure_and_report(result, further=_add_check(best, given, output))

"""The commands fit and compare."""

import re
from contextlib import suppress
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

import nlsgrowth as ng
from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.cli._input import ages_listed, curve_named, model_options, read
from nlsgrowth.cli._output import Output, as_csv, ends_by_name, output_of
from nlsgrowth.data._columns import column, is_number, matching_name
from nlsgrowth.data._sample import Sample
from nlsgrowth.data._terms import Scope
from nlsgrowth.fitting._findings import give_warnings
from nlsgrowth.fitting._suspects import find_suspects, rows_of
from nlsgrowth.frequencies._age_length_key import is_age_length_key
from nlsgrowth.io._table import FileTable
from nlsgrowth.model._results import fit_of

_DATE_PARTS = {
    "month": r"month|monat|mois|^m(m|o|on|es)?$",
    "day": r"day|^(dd?|tag|jour|d[i\u00ed]a)$",
    "year": r"year|jahr|^(y+|yr|a[n\u00f1]o|ann\u00e9e)$",
}


def _mentioned(table: FileTable, texts: list[str | None]) -> list[str]:
    """Return the columns that the formula and the flags may name, whole or within expressions."""
    words = [
        w
        for text in texts
        if text
        for w in (text.strip(), *re.findall(r"\w+|(?<=['\"])[^'\"]+", text))
    ]
    names = []
    for word in words:
        with suppress(DataError):
            names.append(matching_name(word, table.frame.columns))
    return [name for name in names if name is not None]


def _roles(parts: list[pd.Series]) -> list[str]:
    """Tell which columns of --correct-age are what: by their names, and else by their order."""
    if len(parts) == 1:
        return ["month" if is_number(parts[0]) and parts[0].max() <= 12 else "sampled"]
    roles = [
        next((role for role, words in _DATE_PARTS.items() if re.search(words, name)), None)
        for name in (str(part.name).casefold() for part in parts)
    ]
    rest = iter([role for role in _DATE_PARTS if role not in roles])
    named = [role or next(rest, "") for role in roles]
    if len(set(named) - {""}) < len(parts) or "month" not in named:
        raise DataError("--correct-age takes a column of dates, or those of month,day[,year].")
    return named


def _coded_ages(formula: str, frame: pd.DataFrame) -> Array:
    """Mark the suspect rows, whose ages stay as they are so that the fit can name the code."""
    coded = np.zeros(len(frame), dtype=bool)
    with suppress(DataError):  # the fit says it again
        sample = Sample(formula, Scope(frame, {}), {}, None, None, drop_missing=True)
        coded[sample.used] = rows_of(find_suspects(sample, units=False), sample)
    return coded


def _corrected(given: SimpleNamespace, frame: pd.DataFrame, age: str) -> str:
    """Correct the ages in place, and say how."""
    born = re.fullmatch(r"(\d\d?)[-/](\d\d?)", given.birthday or "")
    if not born:
        raise DataError(
            "--correct-age needs the stock's birthday as MM-DD, such as --birthday 06-15."
        )
    whole = matching_name(given.correct_age, frame.columns) is not None
    parts = [
        column(frame, name.strip())
        for name in ([given.correct_age] if whole else given.correct_age.split(","))
    ]
    gaps = [str(each.name) for each in (column(frame, age), *parts) if each.isna().any()]
    frame.attrs["gaps_from"] = {matching_name(age, frame.columns): gaps or [age]}
    ages, coded = column(frame, age), _coded_ages(given.formula, frame)
    corrected = ng.correct_age(
        ages.mask(coded),
        birthday=(int(born[1]), int(born[2])),
        calendar=given.calendar,
        goes_up=given.age_goes_up,
        **dict(zip(_roles(parts), parts, strict=True)),
    )
    frame[matching_name(age, frame.columns)] = corrected.mask(coded, ages)
    when = "1 January" if given.age_goes_up.casefold() == "january" else "the birthday"
    return (
        f"The ages were corrected for the date of capture, with the birthday {given.birthday} "
        f"(month and day), taking the ages as read to go up on {when}."
    )


def _prepare(
    given: SimpleNamespace, output: Output, *groups: str | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Read the file and the model's flags."""
    size, _, age = (side.strip() for side in given.formula.partition("~"))
    as_groups = [name for text in given.by or () for name in re.findall(r"\bC\((\w+)", text)]
    labels = filter(None, [*as_groups, given.variance, *groups])
    table = read(given, None if given.time else age, labels)
    texts = [
        size,
        age,
        given.weights,
        given.freq_weights,
        given.variance,
        given.correct_age,
        *(given.by or ()),
        *(given.time or ()),
        *groups,
    ]
    output.notes += [*table.notes, *table.cautions, *table.remarks_on(_mentioned(table, texts))]
    options = {**model_options(given, table.frame.columns), "eval_env": -1}
    if not given.time and is_age_length_key(table.frame, size, age):
        options["freq_weights"] = count = given.freq_weights or "number of fish"
        rows = ng.age_length_key(table.frame, size, age, count=count, lengths=given.lengths)
        of_cells = [note for note in table.remarks_on(table.frame) if note not in output.notes]
        output.notes += [*of_cells, *rows.attrs.pop("notes")]
        rows.index = [f"{s:g} at age {a:g}" for s, a in zip(rows[size], rows[age], strict=True)]
        table = replace(table, frame=rows)
    elif given.lengths:
        raise DataError("--lengths is for an age-length key, with a column of counts for each age.")
    if given.correct_age:
        output.methods.append(_corrected(given, table.frame, age))
        output.notes += output.methods
    elif given.birthday:
        raise DataError("--birthday needs --correct-age, with the column of the dates of capture.")
    return table.frame, options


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
    return {
        "curve": type(fit.model).__name__,
        "formula": fit.model.formula,
        "error": fit_of(fit).spec.options.error,
        "distribution": fit_of(fit).spec.options.distribution,
        **{name: getattr(fit, name) for name in figures},
        "fixed": fit_of(fit).spec.options.fixed,
        "rows_left_out": [
            *fit_of(fit).spec.sample.left_out.missing,
            *fit_of(fit).spec.sample.left_out.weightless,
        ],
    }


def _predictions(fit: ng.GrowthResults, given: SimpleNamespace) -> pd.DataFrame:
    sample = fit_of(fit).spec.sample
    if given.at is None:
        rows = pd.DataFrame(
            {name: values.array for name, values in sample.columns.items()}, sample.index
        )
        return pd.concat(
            [rows, fit.get_prediction().summary_frame(given.alpha)], axis=1
        ).rename_axis("row")
    groups, ages, parts = Groups.of(fit_of(fit).spec), np.array(ages_listed(given.at)), []
    # For tagged fish, --at gives lengths at release, and the time at liberty is one unit.
    times = np.outer([1, 0], np.ones(len(ages)))[: len(sample.places.extra)]
    for number in range(len(groups.index)):
        table = fit.get_prediction(groups.along(number, ages, times)).summary_frame(given.alpha)
        parts.append(table.rename_axis(sample.labels[0]))
    return pd.concat(parts, keys=groups.index) if sample.covariates else parts[0]


def _fit_each(
    given: SimpleNamespace,
    output: Output,
    curve: type[ng.GrowthModel],
    frame: pd.DataFrame,
    options: dict[str, Any],
) -> None:
    single = ("report", "plot", "predict", "at", "profile", "replicates", "cov_type", "cluster")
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


def run_fit(given: SimpleNamespace) -> None:
    """Run the command fit."""
    with output_of(given) as output:
        curve = curve_named(given.curve or ("fabens" if given.time else "vb"))
        frame, options = _prepare(given, output, given.cluster, *(given.each or ()))
        if given.each:
            return _fit_each(given, output, curve, frame, options)
        if given.resample and given.replicates is None:
            raise DataError("--resample needs --bootstrap, with the number of replicates.")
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
            kind = given.resample or ("cluster" if given.cluster else "residual")
            drawn = fit.bootstrap(given.replicates, kind, given.seed, n_jobs=given.jobs)
            output.texts.append(drawn.summary(given.alpha))
            facts = {
                n: getattr(drawn, n)
                for n in ("kind", "nrep", "seed", "no_asymptote", "failed", "bse")
            }
            output.record["bootstrap"] = {
                **facts,
                "conf_int": ends_by_name(drawn.conf_int(given.alpha)),
            }
        if given.at is not None and given.predict is None:
            output.record["predictions"] = predictions = _predictions(fit, given)
            output.texts.append(predictions.to_string(float_format="{:.5g}".format))
        output.write(given.predict, lambda: as_csv(_predictions(fit, given)))
        estimates = pd.concat([fit.params, fit.bse, interval], axis=1).rename_axis("parameter")
        estimates.columns = ["estimate", "std_err", "lower", "upper"]
        output.write(given.table, lambda: as_csv(estimates.assign(converged=fit.converged)))
        output.figure_and_report(
            lambda: fit.plot(alpha=given.alpha),
            fit,
            limits="profile" if given.profile else None,
            alpha=given.alpha,
            bootstrap=drawn,
        )


def run_compare(given: SimpleNamespace) -> None:
    """Run the command compare."""
    with output_of(given) as output:
        curves = [curve_named(name) for text in given.curve or () for name in text.split(",")]
        frame, options = _prepare(given, output, given.groups)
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
        output.figure_and_report(result.plot, best, comparison=result)

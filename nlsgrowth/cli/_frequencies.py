"""The command frequencies."""

from types import SimpleNamespace
from typing import Any

import nlsgrowth as ng
from nlsgrowth._errors import DataError, choose, listing
from nlsgrowth.cli._input import fixed_and_bounds, mentioned, read, refuse_without
from nlsgrowth.cli._mortality import add_catch_curve, add_natural_mortality, check_mortality_flags
from nlsgrowth.cli._output import Output, ends_by_name, output_of
from nlsgrowth.cli._tags import sort_out_tag_flags, tag_options
from nlsgrowth.data._columns import matching_name
from nlsgrowth.frequencies._count_table import COUNT, is_wide, lacks_lengths
from nlsgrowth.frequencies._length_frequency import counts_of

_OF_ELEFAN = ("max_age", "square_root")
_OF_THE_MIXTURE = ("cohorts_per_year", "shares", "spread", "no_selectivity", "cov_type")


def _frequencies(given: SimpleNamespace, output: Output) -> ng.LengthFrequency:
    table = read(given)
    frame = table.frame
    output.notes += [*table.notes, *table.cautions]
    long = given.length or given.date or given.raising or given.count
    if not long and is_wide(frame):
        if lacks_lengths(frame):  # the index holds the file's row numbers
            raise DataError("The table has no lengths: put them in its first column.")
        output.notes += table.remarks_on(frame.columns)
        lfq = ng.LengthFrequency(frame, given.lengths, given.dayfirst)
        return lfq if given.width is None else lfq.regroup(given.width)
    length, date = given.length or "length", given.date or "date"
    if not long and matching_name(date, frame.columns) is None:
        raise DataError(
            f"The columns ({listing(map(repr, frame.columns), 4)}) are not named by dates such as "
            "2024-06-15. For a row per fish, give --length, --date and --width."
        )
    if given.count and given.raising:
        raise DataError("Give --count for fish measured, or --raising for factors, but not both.")
    count = given.count or next(filter(COUNT.fullmatch, () if given.raising else frame), None)
    output.notes += table.remarks_on(filter(None, [length, date, given.raising, count]))
    if count is not None:
        output.notes.append(f"Each row was taken as a class, with its number of fish in {count!r}.")
        options = {"lengths": given.lengths, "dayfirst": given.dayfirst}
        lfq = ng.LengthFrequency.from_counts(frame, length, date, count, **options)
        return lfq if given.width is None else lfq.regroup(given.width)
    if given.width is None or given.lengths:
        raise DataError(
            "The rows are taken as single fish, which needs --width and no --lengths. If they are "
            "classes, name the column of their counts with --count."
        )
    return ng.LengthFrequency.from_lengths(
        frame, length, date, given.width, raising=given.raising, dayfirst=given.dayfirst
    )


def _check_flags(given: SimpleNamespace, elefan: bool) -> None:
    if elefan:
        if given.cohorts is not None:
            raise DataError("--cohorts is for --method mixture.")
        refuse_without(given, "--method mixture", *_OF_THE_MIXTURE, "aged", "tags")
    else:
        if given.replicates is not None:
            raise DataError("--bootstrap is for ELEFAN; the mixture has intervals of its own.")
        refuse_without(given, "--method elefan", *_OF_ELEFAN)
    if given.aged is None:
        refuse_without(given, "--aged, with the file of aged fish", "aged_formula", "aged_sheet")
    if given.tags is None:
        needed = "--tags, with the file of recaptures"
        refuse_without(given, needed, "time", "captures", "release_ages")
    sort_out_tag_flags(given)
    check_mortality_flags(given)


def _aged(given: SimpleNamespace, output: Output) -> ng.GrowthModel:
    output.protect(given.aged)
    formula = given.aged_formula or "length ~ age"
    own = {"file": given.aged, "sheet": given.aged_sheet, "header": None}
    try:
        table = read(SimpleNamespace(**vars(given) | own), formula.partition("~")[2].strip())
        remarks = table.remarks_on(mentioned(table, [*formula.split("~")]))
        output.notes.append(f"The aged fish are from {given.aged.name}.")
        output.notes += [
            f"In the aged fish: {n}" for n in (*table.notes, *table.cautions, *remarks)
        ]
        return ng.VonBertalanffy.from_formula(formula, table.frame, eval_env=-1)
    except DataError as error:
        raise DataError(f"Among the aged fish: {error}") from None


def _by_elefan(lfq: ng.LengthFrequency, given: SimpleNamespace, output: Output) -> ng.ElefanResults:
    options = given.moving_average, bool(given.seasonal), given.max_age
    model = ng.Elefan(lfq, *options, square_root=given.square_root)
    fit = model.fit(**fixed_and_bounds(given), effort=given.effort)
    output.texts.append(fit.summary())
    # ELEFAN has no test of an optimum; it counts as found unless there is cause to warn.
    output.record |= {"bse": dict.fromkeys(fit.params.index), "converged": not fit.warnings}
    output.record |= {"rn": fit.rn, "ridge": ends_by_name(fit.ridge), "bounds": fit.bounds}
    return fit


def _by_mixture(
    lfq: ng.LengthFrequency, given: SimpleNamespace, output: Output
) -> ng.MixtureResults:
    model = ng.CohortMixture(
        lfq,
        given.seasonal,
        cohorts=given.cohorts,
        cohorts_per_year=given.cohorts_per_year,
        shares=given.shares,
        spread=given.spread or "individual",
        selectivity=not given.no_selectivity,
        aged=given.aged and _aged(given, output),
        effort=int(given.effort) if float(given.effort).is_integer() else given.effort,
        **tag_options(given, output, []),
        **fixed_and_bounds(given),
    )
    fit = model.fit(given.cov_type or "cluster")
    output.texts.append(fit.summary(given.alpha))
    output.record |= {n: getattr(fit, n) for n in ("bse", "converged", "cohorts", "llf", "aic")}
    output.record |= {n: getattr(model, n) for n in ("seasonal", "cohorts_per_year", "shares")}
    output.record["conf_int"] = ends_by_name(fit.conf_int(given.alpha))
    output.record["rivals"] = fit.rivals.to_dict("records")
    return fit


def _bootstrap(fit: ng.ElefanResults, given: SimpleNamespace, output: Output) -> ng.ElefanBootstrap:
    drawn = fit.bootstrap(given.replicates, given.seed, n_jobs=given.jobs)
    output.texts.append(drawn)
    output.record["bse"] = drawn.params[fit.params.index].std()
    output.record["bootstrap"] = {
        "nrep": drawn.nrep,
        "seed": drawn.seed,
        "conf_int": ends_by_name(drawn.conf_int(given.alpha)),
    }
    return drawn


def run_frequencies(given: SimpleNamespace) -> None:
    """Run the command."""
    with output_of(given) as output:
        elefan = choose("--method", given.method, ["elefan", "mixture"]) == "elefan"
        _check_flags(given, elefan)
        lfq = _frequencies(given, output)
        lfq = lfq.pool(given.pool) if given.pool else lfq
        output.superseded = counts_of(lfq).warnings  # the fit says the same, and more
        fit: Any = (_by_elefan if elefan else _by_mixture)(lfq, given, output)
        figures = {"params": fit.params, "nobs": round(fit.nobs), "phi_prime": fit.phi_prime}
        output.record = figures | output.record
        drawn = None if given.replicates is None else _bootstrap(fit, given, output)
        if mortality := add_natural_mortality(drawn or fit, elefan or fit.converged, given, output):
            mortality += add_catch_curve(lfq, drawn or fit, given, output)
        has_unit = str(counts_of(lfq).name).endswith((")", "]"))
        if given.length_unit and not (has_unit or output.labels):
            output.labels = {"length": f"Length ({given.length_unit})"}
        output.figure_and_report(fit, alpha=given.alpha, bootstrap=drawn, further=mortality)
        if given.as_json:
            output.notes += lfq.notes

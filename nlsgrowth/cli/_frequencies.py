"""The command frequencies."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

import nlsgrowth as ng
from nlsgrowth._errors import DataError, choose
from nlsgrowth._messages import listing
from nlsgrowth.cli._flags import flags_used
from nlsgrowth.cli._input import fixed_and_bounds, for_another_file, mentioned, read, refuse_without
from nlsgrowth.cli._mortality import add_catch_curve, add_natural_mortality, check_mortality_flags
from nlsgrowth.cli._output import Output, ends_by_name, output_of
from nlsgrowth.cli._tags import sort_out_tag_flags, tag_options
from nlsgrowth.data._columns import matching_name
from nlsgrowth.frequencies._count_table import COUNT, is_wide, lacks_lengths
from nlsgrowth.frequencies._length_frequency import counts_of
from nlsgrowth.frequencies._sample_dates import date_columns
from nlsgrowth.frequencies.mixture._gear import gear_name
from nlsgrowth.io._sampling_tables import read_retention

_OF_ELEFAN = ("moving_average", "max_age", "square_root", "replicates", "jackknife")
_OF_THE_MIXTURE = (
    *("cohorts", "cohorts_per_year", "shares", "spread", "selectivity", "no_selectivity"),
    *("cov_type", "aged", "tags"),
)


def _frequencies(given: SimpleNamespace, output: Output) -> ng.LengthFrequency:
    table = read(given, whole=not (given.length and given.date))
    frame = table.frame
    output.notes += [*table.notes, *table.cautions]
    long = given.length or given.date or given.raising or given.count
    if not long and is_wide(frame):
        if lacks_lengths(frame):  # the index holds the file's row numbers
            raise DataError("The table has no lengths: put them in its first column.")
        output.notes += table.remarks_on(frame.columns)
        lfq = ng.LengthFrequency(frame, given.lengths, given.dayfirst, open_last=given.open_last)
        return lfq if given.width is None else lfq.regroup(given.width)
    length, date = given.length or "length", given.date or "date"
    if not long and matching_name(date, frame.columns) is None and len(date_columns(frame)) < 2:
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
        options = {
            "lengths": given.lengths,
            "dayfirst": given.dayfirst,
            "open_last": given.open_last,
        }
        lfq = ng.LengthFrequency.from_counts(frame, length, date, count, **options)
        return lfq if given.width is None else lfq.regroup(given.width)
    if given.width is None or given.lengths:
        raise DataError(
            "The rows are taken as single fish, which needs --width and no --lengths. If they are "
            "classes, name the column of their counts with --count."
        )
    return ng.LengthFrequency.from_lengths(
        frame,
        length,
        date,
        given.width,
        raising=given.raising,
        dayfirst=given.dayfirst,
        open_last=given.open_last,
    )


def _method(given: SimpleNamespace) -> str:
    """Return the method that was named or that its own flags imply; by default the mixture."""
    # A value of 0 is a flag too, which the method then refuses.
    present = SimpleNamespace(
        **{n: v is not None and v is not False for n, v in vars(given).items()}
    )
    of_elefan, of_the_mixture = (
        flags_used(present, _OF_ELEFAN),
        flags_used(present, _OF_THE_MIXTURE),
    )
    if given.method is None:
        if of_elefan and of_the_mixture:
            raise DataError(
                f"{of_elefan[0]} is for ELEFAN and {of_the_mixture[0]} for the mixture; give the "
                "flags of one method."
            )
        # The mixture's effort is a whole number.
        implied = of_elefan or not (of_the_mixture or float(given.effort).is_integer())
        return "elefan" if implied else "mixture"
    method = choose("--method", given.method, ["mixture", "elefan"])
    if method == "elefan" and of_the_mixture:
        raise DataError(f"{of_the_mixture[0]} needs --method mixture.")
    if method == "mixture" and (given.replicates is not None or given.jackknife):
        raise DataError(f"{of_elefan[-1]} is for ELEFAN; the mixture has intervals of its own.")
    if method == "mixture" and of_elefan:
        raise DataError(f"{of_elefan[0]} needs --method elefan.")
    return method


def _check_flags(given: SimpleNamespace) -> None:
    if given.replicates is not None and given.jackknife:
        raise DataError("Give --bootstrap or --jackknife, but not both.")
    if given.no_selectivity and given.selectivity:
        raise DataError("Give --selectivity or --no-selectivity, but not both.")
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
    try:
        table = read(
            for_another_file(given, given.aged, given.aged_sheet),
            [formula.partition("~")[2].strip()],
            plus_groups=True,
            whole=True,
        )
        remarks = table.remarks_on(mentioned(table, [*formula.split("~")]))
        output.notes.append(f"The aged fish are from {given.aged.name}.")
        output.note_of("aged fish", [*table.notes, *table.cautions, *remarks])
        return ng.VonBertalanffy.from_formula(formula, table.frame, eval_env=-1)
    except DataError as error:
        raise DataError("Among the aged fish: " + error.message) from None


def _by_elefan(lfq: ng.LengthFrequency, given: SimpleNamespace, output: Output) -> ng.ElefanResults:
    options = given.moving_average, bool(given.seasonal), given.max_age
    model = ng.Elefan(lfq, *options, square_root=given.square_root)
    fit = model.fit(**fixed_and_bounds(given), effort=given.effort)
    output.texts.append(fit.summary())
    # ELEFAN has no test of an optimum; it counts as found unless there is cause to warn.
    output.record |= {"bse": dict.fromkeys(fit.params.index), "converged": not fit.warnings}
    output.record |= {"rn": fit.rn, "ridge": ends_by_name(fit.ridge), "bounds": fit.bounds}
    output.record |= {name: getattr(fit.model, name) for name in ("moving_average", "max_age")}
    return fit


def _gear(given: SimpleNamespace, output: Output) -> Any:
    if given.selectivity in (None, "logistic", "dome"):
        return False if given.no_selectivity else given.selectivity
    if not (path := Path(given.selectivity)).is_file():
        raise DataError(
            f"--selectivity must be logistic, dome or a file, not {given.selectivity!r}."
        )
    output.protect(path)
    retention, notes = read_retention(path, given.decimal)
    output.notes += notes
    return retention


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
        selectivity=_gear(given, output),
        aged=given.aged and _aged(given, output),
        effort=int(given.effort) if float(given.effort).is_integer() else given.effort,
        **tag_options(given, output, []),
        **fixed_and_bounds(given),
    )
    fit = model.fit(given.cov_type or "cluster")
    output.texts.append(fit.summary(given.alpha))
    output.record |= {n: getattr(fit, n) for n in ("bse", "converged", "cohorts", "llf", "aic")}
    output.record |= {n: getattr(model, n) for n in ("seasonal", "cohorts_per_year", "shares")}
    output.record |= {"selectivity": gear_name(model.selectivity), "dome_params": fit.dome_params}
    output.record["conf_int"] = ends_by_name(fit.conf_int(given.alpha))
    output.record["rivals"] = fit.rivals.to_dict("records")
    return fit


def _refits(fit: ng.ElefanResults, given: SimpleNamespace, output: Output) -> Any:
    """Add ELEFAN's bootstrap or jackknife, and return it; or None if neither was asked for."""
    refits: ng.ElefanBootstrap | ng.ElefanJackknife
    if given.jackknife:
        refits = fit.jackknife(n_jobs=given.jobs)
        without = refits.params.set_axis(refits.params.index.strftime("%Y-%m-%d"))
        name, facts = "jackknife", {"params": without.to_dict("index")}
    elif given.replicates is not None:
        refits = fit.bootstrap(given.replicates, given.seed, n_jobs=given.jobs)
        name, facts = "bootstrap", {"nrep": refits.nrep, "seed": refits.seed}
    else:
        return None
    output.texts.append(refits)
    output.record["bse"] = refits.bse[fit.params.index]
    output.record[name] = facts | {"conf_int": ends_by_name(refits.conf_int(given.alpha))}
    return refits


def run_frequencies(given: SimpleNamespace) -> None:
    """Run the command."""
    with output_of(given) as output:
        method = _method(given)
        elefan = method == "elefan"
        _check_flags(given)
        lfq = _frequencies(given, output)
        lfq = lfq.pool(given.pool) if given.pool else lfq
        output.superseded = [*counts_of(lfq).warnings]  # the fit says the same, and more
        fit: Any = (_by_elefan if elefan else _by_mixture)(lfq, given, output)
        figures = {"params": fit.params, "nobs": round(fit.nobs), "phi_prime": fit.phi_prime}
        output.record = {"method": method, **figures, "open_last": lfq.open_last, **output.record}
        output.record["findings"] = fit.findings
        drawn = _refits(fit, given, output)
        if mortality := add_natural_mortality(drawn or fit, elefan or fit.converged, given, output):
            mortality += add_catch_curve(lfq, drawn or fit, given, output)
        has_unit = str(counts_of(lfq).name).endswith((")", "]"))
        if given.length_unit and not (has_unit or output.labels):
            output.labels = {"length": f"Length ({given.length_unit})"}
        output.figure_and_report(fit, alpha=given.alpha, bootstrap=drawn, further=mortality)
        if given.as_json:
            output.notes += lfq.notes

"""The command frequencies."""

from types import SimpleNamespace
from typing import Any

import nlsgrowth as ng
from nlsgrowth._errors import DataError, choose, listing
from nlsgrowth.cli._input import fixed_and_bounds, read
from nlsgrowth.cli._output import Output, ends_by_name, output_of
from nlsgrowth.data._columns import matching_name
from nlsgrowth.frequencies._count_table import COUNT, is_wide, lacks_lengths
from nlsgrowth.frequencies._length_frequency import counts_of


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


def run_frequencies(given: SimpleNamespace) -> None:
    """Run the command."""
    with output_of(given) as output:
        elefan = choose("--method", given.method, ["elefan", "mixture"]) == "elefan"
        if given.cohorts is not None and elefan:
            raise DataError("--cohorts is for --method mixture.")
        if given.replicates is not None and not elefan:
            raise DataError("--bootstrap is for ELEFAN; the mixture has limits of its own.")
        lfq, options, drawn = _frequencies(given, output), fixed_and_bounds(given), None
        lfq = lfq.pool(given.pool) if given.pool else lfq
        output.superseded = counts_of(lfq).warnings  # the fit says the same, and more
        fit: Any
        if elefan:
            fit = ng.Elefan(lfq, given.moving_average, given.seasonal).fit(**options)
            # ELEFAN has no test of an optimum; it counts as found unless there is cause to warn.
            record = {"bse": dict.fromkeys(fit.params.index), "converged": not fit.warnings}
            record |= {"rn": fit.rn, "ridge": ends_by_name(fit.ridge), "bounds": fit.bounds}
        else:
            fit = ng.CohortMixture(lfq, given.seasonal, cohorts=given.cohorts, **options).fit()
            record = {
                name: getattr(fit, name) for name in ("bse", "converged", "cohorts", "llf", "aic")
            }
            record["conf_int"] = ends_by_name(fit.conf_int())
        output.texts.append(fit.summary())
        if given.replicates is not None:
            drawn = fit.bootstrap(given.replicates, given.seed, n_jobs=given.jobs)
            output.texts.append(drawn)
            record["bse"] = drawn.params[fit.params.index].std()
            record["bootstrap"] = {
                "nrep": drawn.nrep,
                "seed": drawn.seed,
                "conf_int": ends_by_name(drawn.conf_int()),
            }
        output.record = {
            "params": fit.params,
            "nobs": round(fit.nobs),
            "phi_prime": fit.phi_prime,
            **record,
        }
        output.figure_and_report(fit.plot, fit, bootstrap=drawn)
        if given.as_json:
            output.notes += lfq.notes

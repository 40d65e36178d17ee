"""The command frequencies."""

from types import SimpleNamespace
from typing import Any

import nlsgrowth as ng
from nlsgrowth._dates import readings
from nlsgrowth._errors import DataError, choose
from nlsgrowth.cli._input import fixed_and_bounds, read
from nlsgrowth.cli._output import Output, limits, output_of


def _frequencies(given: SimpleNamespace, output: Output) -> ng.LengthFrequency:
    table = read(given)
    frame = table.frame
    output.notes += [*table.notes, *table.cautions]
    dated = frame.shape[1] > 1 and any(any(readings(name)) for name in frame.columns[1:])
    if dated and not (given.length or given.date or given.raising):
        output.notes += table.remarks_on(frame.columns)
        lfq = ng.LengthFrequency(frame.reset_index(drop=True), given.lengths, given.dayfirst)
        return lfq if given.width is None else lfq.regroup(given.width)
    if given.width is None:
        raise DataError(
            "The columns are not named by dates, so the rows are taken as single fish. That needs "
            "--width, and --length and --date unless the columns have those names."
        )
    names = [given.length or "length", given.date or "date"]
    output.notes += table.remarks_on([*names, given.raising])
    return ng.LengthFrequency.from_lengths(
        frame, names[0], names[1], given.width, raising=given.raising, dayfirst=given.dayfirst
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
        fit: Any
        if elefan:
            fit = ng.Elefan(lfq, given.moving_average, given.seasonal).fit(**options)
            # ELEFAN has no test of an optimum; it counts as found unless there is cause to warn.
            record = {"bse": dict.fromkeys(fit.params.index), "converged": not fit.warnings}
            record |= {"rn": fit.rn, "ridge": limits(fit.ridge), "bounds": fit.bounds}
        else:
            fit = ng.CohortMixture(lfq, given.seasonal, cohorts=given.cohorts, **options).fit()
            record = {
                name: getattr(fit, name) for name in ("bse", "converged", "cohorts", "llf", "aic")
            }
            record["conf_int"] = limits(fit.conf_int())
        output.texts.append(fit.summary())
        if given.replicates is not None:
            drawn = fit.bootstrap(given.replicates, given.seed, n_jobs=given.jobs)
            output.texts.append(drawn)
            record["bse"] = drawn.params[fit.params.index].std()
            record["bootstrap"] = {
                "nrep": drawn.nrep,
                "seed": drawn.seed,
                "conf_int": limits(drawn.conf_int()),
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

"""The command ages."""

from types import SimpleNamespace

import nlsgrowth as ng
from nlsgrowth._errors import DataError, warn
from nlsgrowth._finding import warning
from nlsgrowth.cli._input import number, plus_group_of, read
from nlsgrowth.cli._output import Output, as_csv, output_of


def _add_catch_curve(ages: "ng.AgeComposition", given: SimpleNamespace, output: Output) -> None:
    """Add the catch curve; unless a flag asks for it, its failure costs no composition."""
    first, _, last = (given.ages or "").partition(":")
    ends = [number("--ages", each) if each.strip() else None for each in (first, last)]
    method = (given.method or "chapman_robson").replace("-", "_")
    try:
        curve = ages.catch_curve((ends[0], ends[1]), method, given.alpha)
    except DataError as error:
        if given.ages or given.method or given.catch_plot:
            raise
        warn(warning("no_catch_curve", "There is no catch curve. {error}", error=error.message))
        return
    output.texts.append(curve)
    rates = curve.table.rename_axis(["rate", *curve.table.index.names[1:]])
    output.record["catch_curve"] = {"rates": rates, "limbs": curve.limbs, "test": curve.test}
    output.figure(curve.plot, given.catch_plot)


def run_ages(given: SimpleNamespace) -> None:
    """Run the command."""
    with output_of(given) as output:
        plus_group = plus_group_of(given)
        table = read(given, [given.age], plus_groups=plus_group is not False, whole=True)
        used = filter(None, [given.age, given.length, given.freq_weights, *(given.by or ())])
        output.notes += [*table.notes, *table.cautions, *table.remarks_on(used)]
        ages = ng.age_composition(
            table.frame,
            given.length,
            given.age,
            width=given.width,
            by=given.by or None,
            freq_weights=given.freq_weights,
            plus_group=plus_group,
            suspects=given.suspects,
            alpha=given.alpha,
        )
        output.texts.append(ages)
        output.record = {
            "width": ages.width,
            "age_composition": ages.table.to_dict("records"),
            "findings": ages.findings,
        }
        output.write(given.table, lambda: as_csv(ages.table, index=False))
        output.figure(ages.plot, given.plot)
        _add_catch_curve(ages, given, output)

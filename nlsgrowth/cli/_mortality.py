"""The flags for natural mortality and the catch curve."""

from types import SimpleNamespace
from typing import Any

import nlsgrowth as ng
from nlsgrowth._errors import DataError, warn
from nlsgrowth._finding import warning
from nlsgrowth.cli._input import ends_of, number, pairs_of, refuse_without
from nlsgrowth.cli._output import Output, with_index
from nlsgrowth.data._header_units import LENGTH, TIME
from nlsgrowth.text._tabulated import Tabulated

_OF_NATURAL_MORTALITY = ("temperature", "length_unit", "at_length")
_OF_THE_CATCH_CURVE = ("catch_range", "natural_mortality", "catch_plot", "no_check_samples")


def check_mortality_flags(given: SimpleNamespace) -> None:
    """Refuse the flags that mean nothing without --mortality."""
    if not given.mortality:
        refuse_without(given, "--mortality", *_OF_NATURAL_MORTALITY, *_OF_THE_CATCH_CURVE)
        if isinstance(given.max_age, list):  # that of length frequencies is ELEFAN's too
            refuse_without(given, "--mortality", "max_age")
        if not (given.time or given.tags or given.captures):  # whose season needs it too
            refuse_without(given, "--mortality", "time_unit")


def _conditions(given: SimpleNamespace) -> dict[str, Any]:
    return {name: getattr(given, name) for name in ("temperature", "length_unit", "alpha")}


def max_age_of(given: list[str] | float | None) -> dict[str, float] | float | None:
    """Read --max-age 31, or --max-age F=31 for each group."""
    if not isinstance(given, list):
        return given
    if len(given) == 1 and "=" not in given[0]:
        return number("--max-age", given[0])
    return {n: number("--max-age", v) for n, v in pairs_of("--max-age", given, "F=31").items()}


def add_natural_mortality(
    growth: Any, converged: bool, given: SimpleNamespace, output: Output
) -> list[Tabulated]:
    """Add the formulas' table if it was asked for, and return it for the report."""
    if not given.mortality:
        return []
    if (max_age := max_age_of(given.max_age)) is None and not converged:
        output.notes.append("There is no mortality, since the fit has no Linf and K to give it.")
        return []
    options = {**_conditions(given), "time_unit": vars(given).get("time_unit")}
    # Back-calculation renames the columns of length and age, whose headers may state the units.
    headers = {name: header for header, name in output.renamed.items()}
    sides = [side.strip() for side in vars(given).get("formula", "").split("~")]
    for name, option, dimension in (("length", "length_unit", LENGTH), ("age", "time_unit", TIME)):
        if options[option] is None and name in headers and name in sides:
            options[option] = dimension.unit_in(headers[name])
    found = growth.natural_mortality(max_age=max_age, length=given.at_length, **options)
    output.texts.append(found)
    output.record["natural_mortality"] = with_index(found.table).to_dict("records")
    return [found]


def add_catch_curve(
    lfq: ng.LengthFrequency, growth: Any, given: SimpleNamespace, output: Output
) -> list[Tabulated]:
    """Add the catch curve and its figure, and return it for the report."""
    form = "SMALLEST:LARGEST, such as 12:30"
    smallest, largest = ends_of("--catch-range", given.catch_range or ":", form)
    M = given.natural_mortality or "then"
    M = M if M.isalpha() else number("--natural-mortality", M)
    try:
        curve = ng.catch_curve(
            lfq,
            growth,
            smallest=smallest,
            largest=largest,
            M=M,
            check_samples=not given.no_check_samples,
            **_conditions(given),
        )
    except DataError as error:
        if any(getattr(given, name) for name in _OF_THE_CATCH_CURVE):
            raise
        # The fit and M are still worth having.
        warn(warning("no_catch_curve", "There is no catch curve. {error}", error=error.message))
        return []
    output.texts.append(curve)
    output.record["catch_curve"] = curve.table.to_dict("index")
    output.figure(curve.plot, given.catch_plot)
    return [curve]

"""The flags of the command ages."""

from types import SimpleNamespace
from typing import Annotated

from typer import Option

from nlsgrowth.cli import _flags as flags


def ages(
    file: flags.File,
    age: Annotated[str, Option(metavar="COLUMN", help="The ages; blank if unaged.")] = "age",
    length: Annotated[
        flags.Text, Option(metavar="COLUMN", help="The lengths, for a key and mean lengths.")
    ] = None,
    width: Annotated[float | None, Option(help="The width of the key's length classes.")] = None,
    by: Annotated[flags.Texts, Option(metavar="COLUMN", help="Groups. Repeatable.")] = None,
    freq_weights: flags.Count = None,
    plus_group: flags.PlusGroup = None,
    suspects: flags.Suspects = None,
    ages: Annotated[
        flags.Text, Option(metavar="FIRST:LAST", help="The catch curve's ages, as in 3: or 3:7.")
    ] = None,
    method: Annotated[
        flags.Text, Option(help="chapman-robson (the default), regression or weighted-regression.")
    ] = None,
    alpha: flags.Alpha = 0.05,
    plot: flags.Plot = None,
    catch_plot: Annotated[
        flags.Target, Option(metavar="FILE", help="Draw the catch curve.")
    ] = None,
    table: flags.Csv = None,
    as_json: flags.Json = False,
    sheet: flags.Sheet = None,
    encoding: flags.Encoding = None,
    sep: flags.Sep = None,
    decimal: flags.Decimal = None,
    dayfirst: flags.DayFirst = None,
    header: flags.Header = None,
    names: flags.Names = None,
    widths: flags.Widths = None,
    na: flags.Na = None,
) -> None:
    """Estimate the age composition, and total mortality from its catch curve.

    \b
    Examples:
      nlsgrowth ages fish.csv --length tl --width 10 --by sex --plot ages.png
      nlsgrowth ages catch_at_age.csv --count catch --by lake --ages 3: --catch-plot z.png
    """
    given = SimpleNamespace(**locals())
    from nlsgrowth.cli._ages import run_ages

    run_ages(given)

"""The flags of the command life-history. The library is imported only once it runs."""

from types import SimpleNamespace
from typing import Annotated

from typer import Option

from nlsgrowth.cli import _flags as flags


def life_history(
    file: flags.File,
    length: Annotated[flags.Text, Option(metavar="COLUMN", help="The lengths.")] = None,
    age: Annotated[flags.Text, Option(metavar="COLUMN", help="The ages; blank if unaged.")] = None,
    weight: Annotated[flags.Text, Option(metavar="COLUMN", help="The weights.")] = None,
    mature: Annotated[flags.Text, Option(metavar="COLUMN", help="Maturity, or its stages.")] = None,
    by: Annotated[flags.Texts, Option(metavar="COLUMN", help="The groups. Repeatable.")] = None,
    freq_weights: flags.Count = None,
    mature_stages: Annotated[
        flags.Text, Option(metavar="STAGES", help="The stages that are mature, such as III,IV,V.")
    ] = None,
    immature_stages: Annotated[
        flags.Text, Option(metavar="STAGES", help="Those that are not; by default earlier ones.")
    ] = None,
    unassigned: Annotated[
        flags.Texts, Option(metavar="LABEL", help="Marks the fish of unknown sex, such as 0.")
    ] = None,
    width: Annotated[float | None, Option(help="The width of the key's length classes.")] = None,
    catch_ages: Annotated[
        flags.Text, Option(metavar="FIRST:LAST", help="The catch curve's ages, such as 3: or 3:12.")
    ] = None,
    max_age: Annotated[
        flags.Texts,
        Option(help="The stock's maximum age, or a group's (F=31); by default the oldest fish's."),
    ] = None,
    length_unit: Annotated[
        flags.Text, Option(help="mm, cm, m or in, unless the header says.")
    ] = None,
    time_unit: Annotated[flags.Text, Option(help="year (the default), month, week or day.")] = None,
    alpha: flags.Alpha = 0.05,
    report: flags.Report = None,
    title: flags.Title = None,
    labels: flags.Label = None,
    include_data: flags.IncludeData = None,
    table: flags.Csv = None,
    at_age: Annotated[
        flags.Target,
        Option(metavar="FILE", help="Write length, weight and maturity at age as CSV."),
    ] = None,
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
    """Estimate all that a table of fish allows: weight, growth, maturity, ages and mortality.

    A column that no flag names is looked for by its usual names. To do without one, give "none".

    \b
    Examples:
      nlsgrowth life-history fish.csv --report stock.docx
      nlsgrowth life-history fish.xlsx --length tl --weight g --by sex --at-age at_age.csv
      nlsgrowth life-history fish.csv --mature stage --mature-stages III,IV,V --max-age 31
    """
    given = SimpleNamespace(**locals())
    from nlsgrowth.cli._life import run_life_history

    run_life_history(given)

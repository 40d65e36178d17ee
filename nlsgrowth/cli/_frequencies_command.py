"""The flags of the command frequencies. The library is imported only once it runs."""

from types import SimpleNamespace
from typing import Annotated

from typer import Option

from nlsgrowth.cli import _flags as flags


def frequencies(
    file: flags.File,
    method: Annotated[
        flags.Text, Option(help="mixture (the default) or elefan, which its own flags imply.")
    ] = None,
    seasonal: Annotated[
        bool | None,
        Option(
            "--seasonal/--no-seasonal",
            help="Whether growth follows the seasons. The mixture lets the data choose.",
        ),
    ] = None,
    length: Annotated[
        flags.Text, Option(metavar="COLUMN", help="For a row per fish: its length.")
    ] = None,
    date: Annotated[
        flags.Text, Option(metavar="COLUMN", help="For a row per fish: its date.")
    ] = None,
    raising: Annotated[
        flags.Text, Option(metavar="COLUMN", help="For a row per fish: how many it stands for.")
    ] = None,
    count: Annotated[
        flags.Text, Option(metavar="COLUMN", help="For a row per class and date: its fish.")
    ] = None,
    width: Annotated[float | None, Option(help="The width of the length classes.")] = None,
    lengths: flags.Lengths = None,
    open_last: Annotated[
        bool | None,
        Option(
            "--open-last/--closed-last",
            help="Whether the last class holds all longer fish too. By default its label and its "
            "counts tell.",
        ),
    ] = None,
    pool: Annotated[
        flags.Text, Option(help="Pool the samples by month, week, quarter or year.")
    ] = None,
    moving_average: Annotated[
        int | None,
        Option(help="ELEFAN's window, in classes. Without it and --max-age, both suit the data."),
    ] = None,
    max_age: Annotated[
        float | None,
        Option(help="The maximum age in years, for ELEFAN's cohorts and for --mortality."),
    ] = None,
    square_root: Annotated[
        bool, Option("--square-root", help="Let ELEFAN's peaks of few fish count for less.")
    ] = False,
    jackknife: Annotated[
        bool, Option("--jackknife", help="Add ELEFAN's intervals from leaving out each sample.")
    ] = False,
    cohorts: Annotated[int | None, Option(help="The mixture's number of age groups.")] = None,
    cohorts_per_year: Annotated[int | None, Option(help="For the mixture: 1 or 2.")] = None,
    shares: Annotated[flags.Text, Option(help="For the mixture: mortality or free.")] = None,
    spread: Annotated[
        flags.Text, Option(help="For the mixture: individual (the default) or linear.")
    ] = None,
    selectivity: Annotated[
        flags.Text,
        Option(
            metavar="GEAR",
            help="For the mixture: logistic, dome, or a file of lengths and the retention at each. "
            "By default the intervals allow for a dome.",
        ),
    ] = None,
    no_selectivity: Annotated[
        bool, Option("--no-selectivity", help="For the mixture: the gear keeps all lengths alike.")
    ] = False,
    cov_type: Annotated[
        flags.Text, Option(help="For the mixture: cluster (the default) or nonrobust.")
    ] = None,
    aged: Annotated[
        flags.Target, Option(metavar="FILE", help="For the mixture: a second file, of aged fish.")
    ] = None,
    aged_formula: Annotated[
        flags.Text, Option(metavar="FORMULA", help='For --aged: by default "length ~ age".')
    ] = None,
    aged_sheet: Annotated[flags.Text, Option(help="For --aged: the sheet.")] = None,
    tags: flags.Tags = None,
    tag_formula: flags.TagFormula = None,
    tag_sheet: flags.TagSheet = None,
    time: flags.Time = None,
    captures: flags.Captures = None,
    release_ages: flags.ReleaseAges = None,
    effort: Annotated[float, Option(help="A factor on the length of the search.")] = 1,
    mortality: flags.Mortality = False,
    temperature: flags.Temperature = None,
    length_unit: flags.LengthUnit = None,
    at_length: flags.AtLength = None,
    natural_mortality: Annotated[
        flags.Text,
        Option(help="For the catch curve's F: a number, or then, pauly, jensen or gislason."),
    ] = None,
    catch_range: Annotated[
        flags.Text,
        Option(metavar="SMALLEST:LARGEST", help="The catch curve's first and last mid-length."),
    ] = None,
    catch_plot: Annotated[
        flags.Target, Option(metavar="FILE", help="Write the catch curve's figure.")
    ] = None,
    no_check_samples: Annotated[
        bool,
        Option("--no-check-samples", help="Fit the catch curve even to samples that bias it."),
    ] = False,
    alpha: flags.Alpha = 0.05,
    fix: flags.Fix = None,
    bound: flags.Bound = None,
    replicates: flags.Replicates = None,
    seed: flags.Seed = None,
    jobs: flags.Jobs = None,
    plot: flags.Plot = None,
    report: flags.Report = None,
    title: flags.Title = None,
    labels: flags.Label = None,
    include_data: flags.IncludeData = None,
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
    """Estimate growth from length frequencies.

    The file has a row for each length class and a column for each date, or a row for each class
    and date, or a row for each fish.

    \b
    Examples:
      nlsgrowth frequencies counts.csv --report growth.html
      nlsgrowth frequencies fish.csv --length sl --date date --width 2 --pool month
      nlsgrowth frequencies counts.csv --selectivity logistic --mortality --length-unit cm
      nlsgrowth frequencies counts.csv --method elefan --seasonal --bound Linf=70:110 --jackknife
    """
    given = SimpleNamespace(**locals())
    from nlsgrowth.cli._frequencies import run_frequencies

    run_frequencies(given)

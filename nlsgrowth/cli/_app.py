"""The commands and their flags. The library is imported only once a command runs."""

import os
import sys
from types import SimpleNamespace
from typing import Annotated

import typer
from typer import Option

from nlsgrowth._errors import DataError
from nlsgrowth._version import __version__
from nlsgrowth.cli import _flags as flags
from nlsgrowth.cli._ages_command import ages
from nlsgrowth.cli._frequencies_command import frequencies
from nlsgrowth.cli._life_command import life_history
from nlsgrowth.cli._spelling import in_flags

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"nlsgrowth {__version__}")
        raise typer.Exit


@app.callback(invoke_without_command=True)
def _main(
    context: typer.Context,
    version: Annotated[
        bool, Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Fit fish growth curves without starting values.

    \b
    Examples:
      nlsgrowth fit fish.xlsx "tl ~ age" --by sex --report growth.docx
      nlsgrowth compare fish.csv "tl ~ age"
      nlsgrowth frequencies counts.csv --seasonal
      nlsgrowth life-history fish.csv --report stock.docx
    """
    if context.invoked_subcommand is None:
        typer.echo(context.get_help())


@app.command()
def demo() -> None:
    """Fit a small real table, and print the result."""
    from nlsgrowth.cli._demo import demonstration

    typer.echo(demonstration())


@app.command()
def fit(
    file: flags.File,
    formula: flags.Formula,
    curve: Annotated[
        flags.Text,
        Option(help=f"{', '.join(flags.CURVES)}. By default the first, or fabens with --time."),
    ] = None,
    form: flags.Form = None,
    by: Annotated[
        flags.Texts,
        Option(
            help="Groups or covariates for every parameter (sex), or for one (Linf=sex). "
            '"K=s(temp)" is a smooth, and "K=lived(temp, year)" acts on each year\'s growth.'
        ),
    ] = None,
    error: Annotated[
        flags.Text, Option(help="additive, or multiplicative, which is the default for power.")
    ] = None,
    distribution: flags.Distribution = None,
    variance: flags.Variance = None,
    random: flags.Random = None,
    uncorrelated: flags.Uncorrelated = False,
    random_scale: flags.RandomScale = None,
    reml: flags.Reml = False,
    link: flags.Link = None,
    yearly: flags.Yearly = None,
    yearly_sheet: flags.YearlySheet = None,
    sampling: flags.Sampling = None,
    class_width: flags.ClassWidth = None,
    size_limits: flags.SizeLimits = None,
    selectivity: flags.Selectivity = None,
    ageing_error: flags.AgeingError = None,
    known_age: flags.KnownAge = None,
    unassigned: flags.Unassigned = None,
    weights: flags.Weights = None,
    freq_weights: flags.Count = None,
    lengths: flags.Lengths = None,
    suspects: flags.Suspects = None,
    plus_group: flags.PlusGroup = None,
    mature: flags.Mature = None,
    immature: flags.Immature = None,
    fix: flags.Fix = None,
    bound: flags.Bound = None,
    settings: flags.Set = None,
    time: flags.Time = None,
    captures: flags.Captures = None,
    tags: flags.Tags = None,
    tag_formula: flags.TagFormula = None,
    tag_sheet: flags.TagSheet = None,
    release_ages: flags.ReleaseAges = None,
    tag_terms: flags.TagTerms = None,
    each: Annotated[
        flags.Texts, Option(metavar="COLUMN", help="Fit every group of these columns by itself.")
    ] = None,
    annuli: flags.Annuli = None,
    radius: flags.Radius = None,
    increments: flags.Increments = None,
    back_method: flags.BackMethod = None,
    back_set: flags.BackSet = None,
    back_by: flags.BackBy = None,
    length_columns: flags.LengthColumns = None,
    save_lengths: flags.SaveLengths = None,
    correct_age: flags.CorrectAge = None,
    birthday: flags.Birthday = None,
    calendar: flags.Calendar = "actual",
    age_goes_up: flags.AgeGoesUp = "january",
    cov_type: flags.CovType = None,
    cluster: flags.Cluster = None,
    profile: Annotated[
        bool | None,
        Option(
            "--profile/--wald",
            help="Intervals and p-values from the profile as in R, or Wald's.",
        ),
    ] = None,
    robust_profile: Annotated[
        bool,
        Option("--robust-profile", help="The profile's, allowing for unequal spread and clusters."),
    ] = False,
    replicates: flags.Replicates = None,
    resample: Annotated[
        flags.Text,
        Option(help="residual, case, wild, cluster or parametric; by default one that suits."),
    ] = None,
    priors: flags.Prior = None,
    posterior: flags.Posterior = False,
    draws: flags.Draws = None,
    sampler: flags.Sampler = None,
    save_draws: Annotated[
        flags.Target, Option(metavar="FILE", help="Write a posterior's draws as CSV.")
    ] = None,
    seed: flags.Seed = None,
    jobs: flags.Jobs = None,
    alpha: flags.Alpha = 0.05,
    mortality: flags.Mortality = False,
    max_age: flags.MaxAge = None,
    temperature: flags.Temperature = None,
    length_unit: flags.LengthUnit = None,
    time_unit: Annotated[
        flags.Text,
        Option(help="For --mortality or a season of tags: year, month, week or day."),
    ] = None,
    at_length: flags.AtLength = None,
    predict: Annotated[
        flags.Target,
        Option(
            "--predict",
            "--predictions",
            metavar="FILE",
            help="Write predictions with intervals as CSV.",
        ),
    ] = None,
    at: Annotated[
        flags.Text,
        Option(
            metavar="AGES|FILE",
            help="Predict at 1,2,5 or 1:10, or for a file's rows; by default for the fitted rows.",
        ),
    ] = None,
    level: Annotated[
        flags.Text,
        Option(
            help="With --random, predict for each unit, a new one or the population: unit, new or "
            "population. By default unit, or population at the ages of --at."
        ),
    ] = None,
    ages_at_release: Annotated[
        flags.Target, Option(metavar="FILE", help="Write each tagged fish's likeliest age as CSV.")
    ] = None,
    effects: Annotated[
        flags.Target,
        Option(metavar="FILE", help="With --random, write each unit's effects as CSV."),
    ] = None,
    effects_plot: Annotated[
        flags.Target,
        Option(metavar="FILE", help="Draw the effects: by unit or year, as a smooth, or as a map."),
    ] = None,
    anomalies_plot: Annotated[
        flags.Target,
        Option(metavar="FILE", help="Draw the sizes by year and age, against each age's mean."),
    ] = None,
    by_year: flags.ByYear = None,
    by_year_matrix: flags.ByYearMatrix = None,
    forecast: flags.Forecast = None,
    ages: flags.Ages = None,
    cross_validate: flags.CrossValidate = None,
    ahead: flags.Ahead = False,
    last: flags.Last = None,
    plot: flags.Plot = None,
    report: flags.Report = None,
    title: flags.Title = None,
    labels: flags.Label = None,
    include_data: flags.IncludeData = None,
    check_r: flags.CheckR = False,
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
    """Fit a growth curve to ages and sizes, or to tagged fish.

    \b
    Examples:
      nlsgrowth fit fish.csv "tl ~ age" --robust-profile --check-r
      nlsgrowth fit fish.csv "tl ~ age" --report growth.docx --label "tl=Total length (mm)"
      nlsgrowth fit fish.xlsx "total length ~ age" --curve gompertz --by Linf=sex
      nlsgrowth fit fish.csv "tl ~ age" --bootstrap 999 --seed 1 --report growth.html
      nlsgrowth fit fish.csv "tl ~ age" --predict sizes.csv --at 1:10 --plot curve.pdf
      nlsgrowth fit fish.csv "tl ~ age" --curve seasonal --correct-age date --birthday 04-01
      nlsgrowth fit survey.csv "tl ~ age" --each species --each area --table fits.csv
      nlsgrowth fit fish.csv "tl ~ age" --sampling length-stratified --size-limits 300:
      nlsgrowth fit fish.csv "tl ~ age" --by sex --unassigned sex=U --ageing-error second_reader
      nlsgrowth fit fish.csv "tl ~ age" --prior "Linf=normal(900, 100)" --seed 1
      nlsgrowth fit fish.csv "tl ~ age" --random lake=Linf,K --effects lakes.csv
      nlsgrowth fit survey.csv "tl ~ age" --random "ar1(year)=Linf" --by-year sizes.csv
      nlsgrowth fit fish.csv "tl ~ age" --by "K=lived(temp, year)" --yearly sea.csv --link log
      nlsgrowth fit fish.csv "stage ~ tl" --curve maturity --mature III,IV --by sex
      nlsgrowth fit scales.csv "lencap ~ agecap" --annuli rad --random fish=Linf,K
      nlsgrowth fit tags.csv "L2 ~ L1" --time tagged --time recaptured
      nlsgrowth fit captures.csv "length ~ date" --captures tag --curve logistic
      nlsgrowth fit otoliths.csv "tl ~ age" --tags tags.csv --tag-formula "L2 ~ L1" --time dt
    """
    given = SimpleNamespace(**locals())
    from nlsgrowth.cli._growth import run_fit

    run_fit(given)


@app.command()
def compare(
    file: flags.File,
    formula: flags.Formula,
    curve: Annotated[
        flags.Texts, Option(help="A curve to include; by default the five classical ones.")
    ] = None,
    error: Annotated[
        flags.Text,
        Option(
            help="additive or multiplicative; by default both for curves, and additive for groups."
        ),
    ] = None,
    groups: Annotated[
        flags.Text,
        Option(
            metavar="COLUMN", help="Test which parameters differ between groups, for one curve."
        ),
    ] = None,
    by: Annotated[flags.Texts, Option(help="Groups within every curve that is compared.")] = None,
    form: flags.Form = None,
    distribution: flags.Distribution = None,
    variance: flags.Variance = None,
    random: flags.Random = None,
    uncorrelated: flags.Uncorrelated = False,
    random_scale: flags.RandomScale = None,
    reml: flags.Reml = False,
    link: flags.Link = None,
    yearly: flags.Yearly = None,
    yearly_sheet: flags.YearlySheet = None,
    sampling: flags.Sampling = None,
    class_width: flags.ClassWidth = None,
    size_limits: flags.SizeLimits = None,
    selectivity: flags.Selectivity = None,
    ageing_error: flags.AgeingError = None,
    known_age: flags.KnownAge = None,
    unassigned: flags.Unassigned = None,
    weights: flags.Weights = None,
    freq_weights: flags.Count = None,
    lengths: flags.Lengths = None,
    suspects: flags.Suspects = None,
    plus_group: flags.PlusGroup = None,
    mature: flags.Mature = None,
    immature: flags.Immature = None,
    fix: flags.Fix = None,
    bound: flags.Bound = None,
    settings: flags.Set = None,
    time: flags.Time = None,
    captures: flags.Captures = None,
    tags: flags.Tags = None,
    tag_formula: flags.TagFormula = None,
    tag_sheet: flags.TagSheet = None,
    release_ages: flags.ReleaseAges = None,
    tag_terms: flags.TagTerms = None,
    annuli: flags.Annuli = None,
    radius: flags.Radius = None,
    increments: flags.Increments = None,
    back_method: flags.BackMethod = None,
    back_set: flags.BackSet = None,
    back_by: flags.BackBy = None,
    length_columns: flags.LengthColumns = None,
    save_lengths: flags.SaveLengths = None,
    correct_age: flags.CorrectAge = None,
    birthday: flags.Birthday = None,
    calendar: flags.Calendar = "actual",
    age_goes_up: flags.AgeGoesUp = "january",
    cov_type: flags.CovType = None,
    cluster: flags.Cluster = None,
    priors: flags.Prior = None,
    posterior: flags.Posterior = False,
    draws: flags.Draws = None,
    sampler: flags.Sampler = None,
    seed: flags.Seed = None,
    plot: flags.Plot = None,
    report: flags.Report = None,
    title: flags.Title = None,
    labels: flags.Label = None,
    include_data: flags.IncludeData = None,
    check_r: flags.CheckR = False,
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
    """Rank curves by AICc (with priors, by leave-one-out), or test whether groups share a curve.

    \b
    Examples:
      nlsgrowth compare fish.csv "tl ~ age" --report curves.html
      nlsgrowth compare fish.csv "tl ~ age" --curve gompertz --curve logistic --error additive
      nlsgrowth compare fish.csv "tl ~ age" --groups sex
      nlsgrowth compare fish.csv "tl ~ age" --prior "Linf=normal(900, 100)"
    """
    given = SimpleNamespace(**locals())
    from nlsgrowth.cli._growth import run_compare

    run_compare(given)


app.command()(frequencies)
app.command()(ages)
app.command()(life_history)


@app.command()
def readers(
    file: flags.File,
    columns: Annotated[
        list[str],
        typer.Argument(metavar="COLUMN COLUMN...", help="Each reader's ages, the reference first."),
    ],
    freq_weights: flags.Count = None,
    plot: flags.Plot = None,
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
    """Measure the agreement between readers of ages, and test for bias.

    \b
    Examples:
      nlsgrowth readers otoliths.csv reader1 reader2 --plot bias.png
      nlsgrowth readers otoliths.xlsx ann bob cy --na 99 --table agreement.csv
    """
    given = SimpleNamespace(**locals())
    from nlsgrowth.cli._readers import run_readers

    run_readers(given)


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, DataError):
        return error.message
    if isinstance(error, OSError | ImportError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory."
    return f"nlsgrowth itself failed ({type(error).__name__}: {error}). Please report this."


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with 1 on a failure or 2 on wrong usage."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        status = app(arguments, prog_name="nlsgrowth", standalone_mode=False)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 1
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except Exception as error:
        usage = getattr(error, "format_message", None)
        message = f"{usage()} See --help." if usage else _cause(error)
        typer.echo(f"Error: {in_flags(message)}", err=True)
        status = 2 if usage else 1
    sys.exit(status or 0)

"""The flags that several commands share."""

from collections.abc import Iterable
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated

from typer import Argument, Option

CURVES = {
    "von-bertalanffy": "VonBertalanffy",
    "gompertz": "Gompertz",
    "logistic": "Logistic",
    "richards": "Richards",
    "schnute": "Schnute",
    "schnute-richards": "SchnuteRichards",
    "allometric": "AllometricVonBertalanffy",
    "weight": "WeightVonBertalanffy",
    "two-phase": "TwoPhaseVonBertalanffy",
    "seasonal": "SeasonalVonBertalanffy",
    "seasonal-gompertz": "SeasonalGompertz",
    "seasonal-logistic": "SeasonalLogistic",
    "cessation": "CessationVonBertalanffy",
    "maunder": "MaunderCessation",
    "power": "PowerLaw",
    "maturity": "Maturity",
    "fabens": "Fabens",
    "wang": "Wang",
    "francis": "Francis",
    "troynikov": "Troynikov",
    "inverse-logistic": "InverseLogistic",
}
Text = str | None
Texts = list[str] | None
Target = Path | None

File = Annotated[
    Path,
    Argument(metavar="FILE", help="CSV, text, xlsx, xls, ods, rds, rda or Parquet; also zipped."),
]
Formula = Annotated[str, Argument(metavar="FORMULA", help='Such as "tl ~ age".')]

Sheet = Annotated[Text, Option(help="A sheet, a file in an archive or an R object, by name.")]
Encoding = Annotated[Text, Option(help="A text file's encoding, such as cp1250.")]
Sep = Annotated[Text, Option(help="A text file's separator: a character, tab or space.")]
Decimal = Annotated[Text, Option(help="The decimal mark, . or , where 1,234 could be either.")]
DayFirst = Annotated[bool | None, Option("--dayfirst/--monthfirst", help="How to read 01/02/2020.")]
Header = Annotated[int | None, Option(help="The row of the column names, counted from 1.")]
Names = Annotated[Text, Option(help="The columns of a file without a header, such as age,tl.")]
Widths = Annotated[Text, Option(help="The widths of fixed columns that touch, such as 2,4.")]
Na = Annotated[
    Texts,
    Option(
        "--na",
        metavar="[COLUMN=]CODE",
        help="A code for a missing value, in every column (-9) or in one (age=99). Repeatable.",
    ),
]

Form = Annotated[Text, Option(help="Other parameters for the curve, such as L0.")]
Distribution = Annotated[Text, Option(help="normal, student (for outliers) or gamma.")]
Variance = Annotated[
    Text,
    Option(
        help="constant, power, cv, linear_sd, linear_cv (in age), linear_sd_size, "
        "linear_cv_size, or a column of groups."
    ),
]
Weights = Annotated[Text, Option(help="A column of weights, such as the counts behind means.")]
Count = Annotated[
    Text,
    Option("--count", "--freq-weights", metavar="COLUMN", help="The number of fish in each row."),
]
Lengths = Annotated[
    Text, Option(help="Whether a table's length classes are named by mid or lower limits.")
]
Suspects = Annotated[
    Text, Option(help="keep: fit codes such as -9, and rows in another unit, as they stand.")
]
PlusGroup = Annotated[
    Text,
    Option(metavar="AGE", help="The age that means that age or more; none if 10+ is exactly 10."),
]
Mature = Annotated[
    Text, Option(metavar="STAGES", help="For --curve maturity: the mature stages, as in III,IV.")
]
Immature = Annotated[
    Text, Option(metavar="STAGES", help="The immature stages; any others are then left out.")
]
Fix = Annotated[
    Texts, Option("--fix", "--fixed", metavar="NAME=VALUE", help="Hold a parameter, as in t0=0.")
]
Bound = Annotated[
    Texts, Option(metavar="NAME=LOW:HIGH", help="Bound a parameter, as in Linf=0:900.")
]
Set = Annotated[
    Texts,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="A curve's own option, such as period=estimate or ogive=probit.",
    ),
]
Time = Annotated[
    Texts,
    Option(help="For tags: the time at liberty, as dt or days/365.25, or twice for two dates."),
]
Captures = Annotated[
    Text,
    Option(
        metavar="COLUMN",
        help='For tags with a row per capture: the tag\'s column. The formula is "length ~ date". '
        "Each animal's whole history is fitted.",
    ),
]
Tags = Annotated[
    Target, Option(metavar="FILE", help="A second file, of recaptures to fit with the first.")
]
TagFormula = Annotated[
    Text, Option(metavar="FORMULA", help='For --tags: recapture ~ release, such as "L2 ~ L1".')
]
TagSheet = Annotated[Text, Option(help="For --tags: the sheet, if the file has several.")]
ReleaseAges = Annotated[
    Text,
    Option(
        help="flexible (the default), lognormal or estimated; for tags alone also ignored, which "
        "is least squares."
    ),
]
TagTerms = Annotated[
    Text,
    Option(
        metavar="NAMES",
        help="What the tags' likelihood adds, of season, season2, sd_season, cv_K and sd_aged; or "
        "none. By default the data choose.",
    ),
]

Random = Annotated[
    Texts,
    Option(
        metavar="COLUMN=NAMES",
        help="Let parameters vary between units, as in fish=Linf,K. Repeat it for crossed "
        "factors. site/fish=Linf is nested, and lake=Linf,K:temp has a slope. In time and space: "
        '"ar1(year)=Linf", "rw(year)=K", "ar1(lived(year))=Linf", "field(lon, lat, degrees=True)'
        '=Linf". year:age=size asks for an error of each year and age, and year:age= forbids it.',
    ),
]
Uncorrelated = Annotated[
    bool, Option("--uncorrelated", help="No correlations among a unit's random effects.")
]
RandomScale = Annotated[
    Text, Option(help="log (the default) multiplies sizes and rates; linear adds all effects.")
]
Reml = Annotated[
    bool, Option("--reml", help="Estimate the SDs of effects by restricted maximum likelihood.")
]
Link = Annotated[
    Texts,
    Option(
        metavar="[NAME=]log",
        help="The terms of --by multiply every size and rate (log), or one (K=log). Repeatable.",
    ),
]
Yearly = Annotated[
    Target,
    Option(metavar="FILE", help='A row for each year, for --by "K=lived(temp, year)".'),
]
YearlySheet = Annotated[Text, Option(help="For --yearly: the sheet, if the file has several.")]

ByYear = Annotated[
    Target,
    Option(metavar="FILE", help="Write the mean size by year and age, with forecasts, as CSV."),
]
ByYearMatrix = Annotated[
    Target, Option(metavar="FILE", help="Write those means alone, with a column for each age.")
]
Forecast = Annotated[
    int | None, Option(metavar="N", help="The years to forecast by year and age; by default 3.")
]
Ages = Annotated[
    Text,
    Option(
        "--ages",
        metavar="AGES",
        help="For those tables and --cross-validate: whole ages, as in 2:12. The tables also take "
        "exact ones, as in 0.5:15.5 or 1,2,5.",
    ),
]
CrossValidate = Annotated[
    Text,
    Option(metavar="COLUMN", help="Leave out its units in turn, and predict their sizes at age."),
]
Ahead = Annotated[
    bool, Option("--ahead", help="For --cross-validate: forecast each year from the earlier ones.")
]
Last = Annotated[
    int | None, Option(metavar="N", help="For --ahead: how many years to forecast; by default 6.")
]

Sampling = Annotated[
    Text, Option(help="length-stratified: the rows without an age were only measured.")
]
ClassWidth = Annotated[
    float | None, Option(help="For --sampling: the width of classes whose middles are the sizes.")
]
SizeLimits = Annotated[
    Text,
    Option(
        metavar="SMALLEST:LARGEST",
        help="Only such fish could enter, as in 300: or :480; numbers or columns.",
    ),
]
Selectivity = Annotated[
    Target, Option(metavar="FILE", help="A table of sizes and the gear's retention at each.")
]
AgeingError = Annotated[
    Texts,
    Option(
        "--ageing-error",
        "--aging-error",
        metavar="CV|COLUMNS|FILE",
        help="A reading's CV, further readers' columns, or a matrix of true by read age.",
    ),
]
KnownAge = Annotated[
    Text,
    Option(metavar="COLUMN", help="With --ageing-error, marks the fish whose age has no error."),
]
Unassigned = Annotated[
    Texts,
    Option(
        metavar="COLUMN=LABEL",
        help="Fish that belong to one of the other groups, as in sex=U; sex= means blank cells.",
    ),
]

Annuli = Annotated[
    Text,
    Option(
        metavar="PREFIX",
        help="Fit lengths back-calculated from these marks: rad for rad1, rad2 and so on, a list "
        "of columns, or a long table's one. The formula names the length and age at capture.",
    ),
]
Radius = Annotated[
    Text, Option(metavar="COLUMN", help="For --annuli: the radius at capture; by default radcap.")
]
Increments = Annotated[
    bool | None,
    Option(
        "--increments/--radii",
        help="Whether --annuli are widths or radii; by default radii, unless named as inc1.",
    ),
]
BackMethod = Annotated[
    Text,
    Option(
        metavar="METHOD",
        help="For --annuli: fraser_lee (the default), dahl_lea, bph, sph, biological_intercept or "
        "modified_fry.",
    ),
]
BackSet = Annotated[
    Texts, Option(metavar="NAME=VALUE", help="A constant of --back-method: intercept, L0, R0 or c.")
]
BackBy = Annotated[
    Texts,
    Option(metavar="COLUMN", help="Groups that each get their own line of length and radius."),
]
LengthColumns = Annotated[
    Text,
    Option(
        metavar="PREFIX",
        help="For a row per fish and a column per age: L for L1, L2 and so on, or a list of "
        'columns. The formula is "length ~ age".',
    ),
]
SaveLengths = Annotated[
    Target,
    Option(metavar="FILE", help="Write the rows made by --annuli or --length-columns as CSV."),
]

CorrectAge = Annotated[
    Text,
    Option(
        metavar="COLUMN",
        help="Add the part of the year, from a column of dates or from month,day[,year].",
    ),
]
Birthday = Annotated[Text, Option(metavar="MM-DD", help="The stock's birthday, for --correct-age.")]
Calendar = Annotated[str, Option(help="actual or 30/365.")]
AgeGoesUp = Annotated[str, Option(help="When the age read goes up by one: january or birthday.")]

Prior = Annotated[
    Texts,
    Option(
        "--prior",
        metavar="NAME=DISTRIBUTION",
        help='Give the posterior, with a prior such as "Linf=normal(900, 100)". Repeatable.',
    ),
]
Posterior = Annotated[
    bool, Option("--posterior", help="Give the posterior, even with default priors alone.")
]
Draws = Annotated[int | None, Option(metavar="N", help="The number of a posterior's draws.")]
Sampler = Annotated[Text, Option(help="For a posterior: auto (the default), importance or mcmc.")]

Mortality = Annotated[
    bool,
    Option("--mortality", help="Add natural mortality, and for length frequencies a catch curve."),
]
Temperature = Annotated[
    float | None, Option(help="For --mortality by Pauly's formula: the year's mean, in degrees C.")
]
LengthUnit = Annotated[
    Text, Option(help="For --mortality, unless the header says: mm, cm, m or in.")
]
MaxAge = Annotated[
    Texts,
    Option(help="For --mortality: the stock's maximum age, in the fit's unit; or a group's, F=31."),
]
AtLength = Annotated[
    list[float] | None, Option(help="For --mortality by Gislason's formula: a length. Repeatable.")
]

CovType = Annotated[
    Text,
    Option(help="nonrobust (as in R's nls), hessian, or HC0 to HC3; by default the data choose."),
]
Cluster = Annotated[
    Text, Option(metavar="COLUMN", help="Errors robust to clusters, such as hauls.")
]
Alpha = Annotated[float, Option(help="0.05 gives 95% intervals.")]
Replicates = Annotated[
    int | None, Option("--bootstrap", metavar="N", help="Add intervals from N replicates.")
]
Seed = Annotated[
    int | None, Option(help="For a bootstrap or a posterior; drawn and reported if not given.")
]
Jobs = Annotated[int | None, Option(help="The number of processes; -1 for all cores.")]

Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Report = Annotated[Target, Option(metavar="FILE", help="Write a report, as .html or .docx.")]
Plot = Annotated[Target, Option(metavar="FILE", help="Write the figure as png, pdf or svg.")]
Csv = Annotated[Target, Option("--table", metavar="FILE", help="Write the main table as CSV.")]
Title = Annotated[Text, Option(help="The report's title.")]
Label = Annotated[
    Texts,
    Option(
        "--label",
        metavar="NAME=TEXT",
        help="A column's or a group's name for the reader, as in \"tl=Length (mm)\". Repeatable.",
    ),
]
IncludeData = Annotated[
    bool | None,
    Option("--include-data/--no-data", help="Whether the report holds the raw rows."),
]
CheckR = Annotated[
    bool, Option("--check-r", help="Refit in R, and show both answers; it needs R and rpy2.")
]


def flags_used(given: SimpleNamespace, names: Iterable[str]) -> list[str]:
    """Return the flags that were given, of those with these names in the code."""
    used = (name for name in names if vars(given).get(name))
    return [f"--{name.replace('replicates', 'bootstrap').replace('_', '-')}" for name in used]

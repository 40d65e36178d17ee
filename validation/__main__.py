"""``python -m validation``."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

import nlsgrowth as ng
from nlsgrowth._errors import choose
from validation import live
from validation.age_answers import check_age_answers
from validation.ages_study import check_ages_study
from validation.back_calculation import check_back_calculation
from validation.benchmark import check_speed
from validation.calibration import check_calibration
from validation.capture_study import check_captures, study_of_histories
from validation.catch_curve_study import check_catch_curve_study
from validation.coverage import check_coverage
from validation.cycles import check_cycles
from validation.default_sampling import check_default_sampling
from validation.defaults import check_defaults
from validation.dependence_study import check_dependence_study
from validation.elefan_study import check_elefan_study
from validation.faults import check_faults
from validation.fished_study import check_fished_study
from validation.frequencies import check_frequencies, check_sardine
from validation.knots import check_knots
from validation.layouts import check_layouts
from validation.life_study import check_life_study
from validation.likelihoods import check_likelihoods
from validation.maturity_answers import check_maturity_answers
from validation.maturity_study import check_maturity_study
from validation.mixed_answers import check_mixed_answers
from validation.mixed_coverage import check_mixed_coverage
from validation.mixed_samples import check_mixed_samples
from validation.mixture_answers import check_mixture_answers
from validation.mixture_search import check_mixture_search
from validation.option_matrix import check_option_matrix
from validation.papers import check_papers
from validation.peer_power import check_chronologies
from validation.peer_readers import check_readers
from validation.peer_sampling import check_sampling_peers
from validation.plus_groups import check_plus_groups
from validation.posterior_answers import check_posterior_answers
from validation.profiles import check_profiles
from validation.public_data import check_public_data
from validation.r_session import RError, RUnavailableError
from validation.refits import check_refits
from validation.report import Report
from validation.reticulate import check_reticulate
from validation.sampling_answers import check_sampling_answers
from validation.sampling_study import check_sampling_study
from validation.short_searches import check_short_searches
from validation.side_by_side import compare_with_r
from validation.site_study import check_site_study
from validation.tag_answers import check_tag_answers
from validation.tag_study import check_tag_study
from validation.tags_alone import check_tags_alone
from validation.through_time import check_forecasts, check_through_time

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
Only = Annotated[str, typer.Option(help="A part of some designs' names.")]


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except (ValueError, OSError, RError, RUnavailableError) as error:
        typer.echo(f"{'R stopped' if isinstance(error, RError) else 'Error'}: {error}", err=True)
        raise typer.Exit(1) from error


@app.callback(invoke_without_command=True)
def everything(context: typer.Context) -> None:
    """Check nlsgrowth against R, and against the public data in NLSGROWTH_DATA."""
    if context.invoked_subcommand is None:
        _run(
            live.check_against_r,
            check_reticulate,
            check_papers,
            check_public_data,
            check_faults,
            check_layouts,
            check_frequencies,
            check_mixture_answers,
            check_back_calculation,
            check_mixed_answers,
            check_through_time,
            check_chronologies,
            check_readers,
            check_sampling_answers,
            check_sampling_peers,
            check_age_answers,
            check_maturity_answers,
            check_tag_answers,
            check_captures,
            check_posterior_answers,
        )


def _run(*checks: Callable[[Report], None]) -> None:
    report = Report()
    for check in checks:
        check(report)
    raise typer.Exit(report.close())


def _peers_named(names: list[str]) -> list[str]:
    return [choose("peer", name, [peer.name for peer in live.PEERS]) for name in names]


@app.command()
def peers(names: Annotated[list[str], typer.Argument(help="Such as nls, FSA or gnls.")]) -> None:
    """Run the live comparisons with some peers only."""
    with _plain_errors():
        only = _peers_named(names)
    _run(lambda report: live.check_against_r(report, only))


@app.command()
def refits() -> None:
    """Run check_with_r on public data, under every kind of likelihood."""
    _run(check_refits)


@app.command()
def reticulate() -> None:
    """Run the manual's script that calls nlsgrowth from R."""
    _run(check_reticulate)


@app.command()
def faults() -> None:
    """Check what is said of faulty files, and that clean cases pass quietly."""
    _run(check_faults, check_layouts)


@app.command()
def options(
    only: Only = "",
    record: Annotated[bool, typer.Option(help="Write the answers into the record.")] = False,
) -> None:
    """Compare our answers and times over a matrix of options with those recorded."""
    _run(lambda report: check_option_matrix(report, only, record))


@app.command()
def profiles() -> None:
    """Profile every interior row of optima.csv, and refit at each limit."""
    _run(check_profiles)


@app.command()
def likelihoods() -> None:
    """Fit other likelihoods to the public cases, and try to beat each by a multi-start search."""
    _run(check_likelihoods)


@app.command()
def short_searches(stocks: int = 1000, jobs: int = -1) -> None:
    """Try to beat each fit that skips the wide search, by that search."""
    _run(lambda report: check_short_searches(report, stocks, jobs))


@app.command()
def coverage(stocks: int = 1000, jobs: int = -1) -> None:
    """Measure the coverage of limits and the level of group tests, on simulated stocks."""
    _run(lambda report: check_coverage(report, stocks, jobs))


@app.command()
def defaults(
    stocks: int = 1000,
    jobs: int = -1,
    only: Only = "",
) -> None:
    """Measure the level of the default calls, with unequal spread, hauls and few fish or units."""
    _run(lambda report: check_defaults(report, stocks, jobs, only))


@app.command()
def default_sampling(
    stocks: int = 400,
    jobs: int = -1,
    only: Only = "",
) -> None:
    """Measure the same for the corrections for sampling, and with a covariate."""
    _run(lambda report: check_default_sampling(report, stocks, jobs, only))


@app.command()
def plus_groups(stocks: int = 1000, jobs: int = -1) -> None:
    """Measure the same where the oldest fish are one plus group."""
    _run(lambda report: check_plus_groups(report, stocks, jobs))


@app.command()
def mixed() -> None:
    """Check fits with random effects against the known answers for public data."""
    _run(check_mixed_answers)


@app.command()
def mixed_samples(samples: int = 100, jobs: int = -1) -> None:
    """Fit random effects to small samples here, by nlme and by TMB, and score each exactly."""
    _run(lambda report: check_mixed_samples(report, samples, jobs))


@app.command()
def mixed_coverage(stocks: int = 1000, jobs: int = -1) -> None:
    """Measure the coverage of limits with random effects, on simulated stocks."""
    _run(lambda report: check_mixed_coverage(report, stocks, jobs))


@app.command()
def sampling() -> None:
    """Check fits to samples that are not random, on public data."""
    _run(check_sampling_answers, check_sampling_peers)


@app.command()
def sampling_study(
    stocks: int = 500,
    jobs: int = -1,
    only: Only = "",
) -> None:
    """Measure bias and coverage in simulated samples that are not random."""
    _run(lambda report: check_sampling_study(report, stocks, jobs, only))


@app.command()
def site_study(stocks: int = 300, jobs: int = -1, only: Only = "") -> None:
    """Measure bias and coverage with random effects, under each way of sampling and with tags."""
    _run(lambda report: check_site_study(report, stocks, jobs, only))


@app.command()
def through_time() -> None:
    """Check fits through time and over space against the known answers for public data."""
    _run(check_through_time)


@app.command()
def forecasts() -> None:
    """Forecast the hake's mean lengths one survey ahead, beside the last five surveys' mean."""
    _run(check_forecasts)


@app.command()
def chronologies() -> None:
    """Compare chronologies of real increments with lmer's, and time both."""
    _run(check_chronologies)


@app.command()
def knots() -> None:
    """Compare a field on knots with the exact one, and time it on 5,000 places."""
    _run(check_knots)


@app.command()
def dependence_study(stocks: int = 1000, jobs: int = -1, only: Only = "") -> None:
    """Measure coverage and false findings of a covariate, under AR1 years and under a field."""
    _run(lambda report: check_dependence_study(report, stocks, jobs, only))


@app.command()
def tags() -> None:
    """Check fits to tags, alone and with otoliths, against the known answers."""
    _run(check_tag_answers)


@app.command()
def tag_study(
    stocks: int = 400,
    jobs: int = -1,
    only: Only = "",
) -> None:
    """Measure bias and coverage in simulated otoliths and tags."""
    _run(lambda report: check_tag_study(report, stocks, jobs, only))


@app.command()
def tags_alone(stocks: int = 200, jobs: int = -1, only: Only = "") -> None:
    """Measure bias and coverage in simulated tags, of fish that differ or grow in summer only."""
    _run(lambda report: check_tags_alone(report, stocks, jobs, only))


@app.command()
def capture_study(stocks: int = 90) -> None:
    """Measure bias and coverage in simulated animals that were caught often."""
    _run(lambda report: study_of_histories(report, stocks))


@app.command()
def elefan_study(stocks: int = 5, jobs: int = -1) -> None:
    """Measure ELEFAN's default K in wide and narrow classes, on 48 designs of simulated stocks."""
    _run(lambda report: check_elefan_study(report, stocks, jobs))


@app.command()
def catch_curve_study(stocks: int = 150, jobs: int = -1) -> None:
    """Count the catch curves that are wrong, refused or warned of, by sampling design."""
    _run(lambda report: check_catch_curve_study(report, stocks, jobs))


@app.command()
def ages_study(stocks: int = 600, jobs: int = -1) -> None:
    """Check the known ages of public data, and measure how often the intervals of Z cover."""
    _run(check_age_answers, lambda report: check_ages_study(report, stocks, jobs))


@app.command()
def life_study(stocks: int = 80, jobs: int = -1, only: Only = "") -> None:
    """Measure bias and coverage of a life history's length, weight and maturity at age."""
    _run(lambda report: check_life_study(report, stocks, jobs, only))


@app.command()
def maturity_study(stocks: int = 2000, jobs: int = -1, only: Only = "") -> None:
    """Check the known ogives of public data, and measure how often the intervals of x50 cover."""
    _run(check_maturity_answers, lambda report: check_maturity_study(report, stocks, jobs, only))


@app.command()
def posteriors() -> None:
    """Check posteriors of public data against dense grids, and time them."""
    _run(check_posterior_answers)


@app.command()
def calibration(
    stocks: int = 1000,
    jobs: int = -1,
    only: Only = "",
) -> None:
    """Test that simulated truths have uniform ranks among their posteriors' draws."""
    _run(lambda report: check_calibration(report, stocks, jobs, only))


@app.command()
def frequencies() -> None:
    """Check ELEFAN and the cohort mixture on the public length frequencies."""
    _run(check_frequencies, check_mixture_answers)


@app.command()
def mixture_search(starts: int = 200, jobs: int = -1) -> None:
    """Try to beat the cohort mixture's optimum on each real table, by long searches."""
    _run(lambda report: check_mixture_search(report, starts, jobs))


@app.command()
def fished_study(stocks: int = 20, jobs: int = -1) -> None:
    """Measure the mixture's and ELEFAN's bias on simulated stocks that are fished."""
    _run(lambda report: check_fished_study(report, stocks, jobs))


@app.command()
def sardine(populations: int = 100, jobs: int = -1) -> None:
    """Repeat the study of class widths on simulated oil sardines."""
    _run(lambda report: check_sardine(report, populations, jobs))


@app.command()
def benchmark(only: Annotated[str, typer.Option(help="A part of some races' names.")] = "") -> None:
    """Time nlsgrowth beside R, scipy and lmfit."""
    _run(lambda report: check_speed(report, only))


@app.command()
def papers() -> None:
    """Print the papers' figures beside ours."""
    _run(check_papers)


@app.command()
def cycles() -> None:
    """Search 200 simulated stocks for a cycle of unknown period."""
    _run(check_cycles)


@app.command()
def record(only: Annotated[list[str] | None, typer.Argument(help="Some peers.")] = None) -> None:
    """Record R's answers for the project's own data, for the tests that run without R."""
    with _plain_errors():
        typer.echo(live.record(_peers_named(only or [])))


@app.command()
def refit(
    file: Annotated[Path, typer.Argument(help="A comma-separated table.")],
    formula: Annotated[str, typer.Argument(help='Such as "tl ~ age".')],
    curve: str = "VonBertalanffy",
    form: str | None = None,
    by: str | None = None,
    error: str = "additive",
    weights: str | None = None,
) -> None:
    """Fit your own data here and in R, and show both answers."""
    curves: dict[str, Any] = {
        n: getattr(ng, n) for n in dir(ng) if hasattr(getattr(ng, n), "_family")
    }
    with _plain_errors():
        model = curves[choose("curve", curve, curves)].from_formula(
            formula, pd.read_csv(file), form=form, by=by, error=error, weights=weights, eval_env=-1
        )
        table = compare_with_r(model.fit())
    formats = ["{:.8g}".format, "{:.8g}".format, "{:.1e}".format]
    typer.echo(table.to_string(formatters=formats))


if __name__ == "__main__":
    app(prog_name="python -m validation")

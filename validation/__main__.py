"""``python -m validation``."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

import nlsgrowth as ng
from nlsgrowth._errors import choose
from validation import live
from validation.public_data import check_public_data
from validation.r_session import RError, RUnavailableError
from validation.report import Report
from validation.side_by_side import compare_with_r

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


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
        report = Report()
        live.check_against_r(report)
        check_public_data(report)
        raise typer.Exit(report.close())


@app.command()
def record() -> None:
    """Record R's answers for the project's own data, for the tests that run without R."""
    with _plain_errors():
        typer.echo(live.record())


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
        n: getattr(ng, n) for n in ng.__all__ if hasattr(getattr(ng, n), "_family")
    }
    with _plain_errors():
        model = curves[choose("curve", curve, curves)].from_formula(
            formula, pd.read_csv(file), form=form, by=by, error=error, weights=weights, eval_env=-1
        )
        table = compare_with_r(model.fit())
    formats = ["{:.8g}".format, "{:.8g}".format, "{:.1e}".format]
    typer.echo(table.to_string(formatters=formats))


app(prog_name="python -m validation")

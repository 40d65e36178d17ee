"""The commands."""

from typing import Annotated

import typer

from nlsgrowth._version import __version__
from nlsgrowth.cli._demo import demonstration

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"nlsgrowth {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Fit fish growth curves without starting values."""


@app.command()
def demo() -> None:
    """Fit a small real table, and print the summary and predictions."""
    typer.echo(demonstration())

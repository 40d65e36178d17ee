"""``python -m nlsgrowth``."""

from nlsgrowth.cli._app import app

app(prog_name="nlsgrowth")

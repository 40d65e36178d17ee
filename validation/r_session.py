"""The package's embedded R, with this folder's R functions loaded beside its own."""

from functools import cache
from pathlib import Path

from nlsgrowth.r import _session
from nlsgrowth.r._session import RError, RUnavailableError, Session

__all__ = ["RError", "RUnavailableError", "Session", "session"]


@cache
def session() -> Session:
    """Return the one R session, starting it on first use."""
    r = _session.session()
    r.load(Path(__file__).with_name("r"))
    return r

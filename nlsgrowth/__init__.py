"""Fish growth curves as statsmodels models, fitted without starting values.

The names in ``__all__`` are the public ones; every module beneath is private.
"""

from nlsgrowth._errors import DataError, GrowthWarning, IdentifiabilityWarning
from nlsgrowth._version import __version__
from nlsgrowth.curves._gompertz import Gompertz
from nlsgrowth.curves._logistic import Logistic
from nlsgrowth.curves._richards import Richards
from nlsgrowth.curves._schnute import Schnute
from nlsgrowth.curves._von_bertalanffy import VonBertalanffy
from nlsgrowth.model._growth_model import GrowthModel
from nlsgrowth.model._results import GrowthResults
from nlsgrowth.model._saving import _rebuild as _rebuild
from nlsgrowth.model._saving import load

__all__ = [
    "DataError",
    "Gompertz",
    "GrowthModel",
    "GrowthResults",
    "GrowthWarning",
    "IdentifiabilityWarning",
    "Logistic",
    "Richards",
    "Schnute",
    "VonBertalanffy",
    "__version__",
    "load",
]

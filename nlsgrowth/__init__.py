"""Fish growth curves as statsmodels models, fitted without starting values.

The names in ``__all__`` are the public ones; every module beneath is private.
"""

from nlsgrowth._errors import DataError, GrowthWarning, IdentifiabilityWarning
from nlsgrowth._version import __version__
from nlsgrowth.classical._age_correction import correct_age
from nlsgrowth.classical._linear_estimates import (
    classical_estimates,
    ford_walford,
    gulland_holt,
    von_bertalanffy_plot,
)
from nlsgrowth.classical._power_laws import length_weight, shape_factor
from nlsgrowth.comparison._anova import anova
from nlsgrowth.comparison._errors import compare_errors
from nlsgrowth.comparison._groups import compare_groups
from nlsgrowth.comparison._models import compare_models
from nlsgrowth.curves._allometric import AllometricVonBertalanffy, WeightVonBertalanffy
from nlsgrowth.curves._cessation import CessationVonBertalanffy
from nlsgrowth.curves._gompertz import Gompertz
from nlsgrowth.curves._logistic import Logistic
from nlsgrowth.curves._richards import Richards
from nlsgrowth.curves._schnute import Schnute
from nlsgrowth.curves._seasonal import SeasonalGompertz, SeasonalLogistic, SeasonalVonBertalanffy
from nlsgrowth.curves._von_bertalanffy import VonBertalanffy
from nlsgrowth.frequencies._elefan import Elefan
from nlsgrowth.frequencies._length_frequency import LengthFrequency
from nlsgrowth.frequencies._mixture import CohortMixture
from nlsgrowth.frequencies._powell_wetherall import powell_wetherall
from nlsgrowth.frequencies._stock import Stock
from nlsgrowth.frequencies._widths import estimates_by_width, width_study
from nlsgrowth.model._diagnostics import runs_test
from nlsgrowth.model._growth_model import GrowthModel
from nlsgrowth.model._results import GrowthResults
from nlsgrowth.model._saving import _rebuild as _rebuild
from nlsgrowth.model._saving import load

__all__ = [
    "AllometricVonBertalanffy",
    "CessationVonBertalanffy",
    "CohortMixture",
    "DataError",
    "Elefan",
    "Gompertz",
    "GrowthModel",
    "GrowthResults",
    "GrowthWarning",
    "IdentifiabilityWarning",
    "LengthFrequency",
    "Logistic",
    "Richards",
    "Schnute",
    "SeasonalGompertz",
    "SeasonalLogistic",
    "SeasonalVonBertalanffy",
    "Stock",
    "VonBertalanffy",
    "WeightVonBertalanffy",
    "__version__",
    "anova",
    "classical_estimates",
    "compare_errors",
    "compare_groups",
    "compare_models",
    "correct_age",
    "estimates_by_width",
    "ford_walford",
    "gulland_holt",
    "length_weight",
    "load",
    "powell_wetherall",
    "runs_test",
    "shape_factor",
    "von_bertalanffy_plot",
    "width_study",
]

"""Fish growth curves as statsmodels models, fitted without starting values.

The names in ``__all__`` are the public ones; every module beneath is private. Each is imported on
first use, so that the command line can answer ``--help`` without loading statsmodels.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nlsgrowth._errors import DataError, GrowthWarning, IdentifiabilityWarning
from nlsgrowth._version import __version__

if TYPE_CHECKING:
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
    from nlsgrowth.comparison._francis_steps import francis_steps
    from nlsgrowth.comparison._groups import compare_groups
    from nlsgrowth.comparison._many import fit_many
    from nlsgrowth.comparison._models import compare_models
    from nlsgrowth.curves._allometric import AllometricVonBertalanffy, WeightVonBertalanffy
    from nlsgrowth.curves._cessation import CessationVonBertalanffy
    from nlsgrowth.curves._gompertz import Gompertz
    from nlsgrowth.curves._logistic import Logistic
    from nlsgrowth.curves._richards import Richards
    from nlsgrowth.curves._schnute import Schnute
    from nlsgrowth.curves._schnute_richards import SchnuteRichards
    from nlsgrowth.curves._seasonal import (
        SeasonalGompertz,
        SeasonalLogistic,
        SeasonalVonBertalanffy,
    )
    from nlsgrowth.curves._two_phase import TwoPhaseVonBertalanffy
    from nlsgrowth.curves._von_bertalanffy import VonBertalanffy
    from nlsgrowth.frequencies._elefan import Elefan
    from nlsgrowth.frequencies._elefan_results import ElefanResults
    from nlsgrowth.frequencies._length_frequency import LengthFrequency
    from nlsgrowth.frequencies._mixture import CohortMixture
    from nlsgrowth.frequencies._mixture_results import MixtureResults
    from nlsgrowth.frequencies._powell_wetherall import powell_wetherall
    from nlsgrowth.frequencies._stock import Stock
    from nlsgrowth.frequencies._widths import estimates_by_width, width_study
    from nlsgrowth.io._table import read_table
    from nlsgrowth.model._growth_model import GrowthModel
    from nlsgrowth.model._results import GrowthResults
    from nlsgrowth.model._runs_test import runs_test
    from nlsgrowth.model._saving import load
    from nlsgrowth.tagging._fabens import Fabens, Troynikov, Wang
    from nlsgrowth.tagging._francis import Francis
    from nlsgrowth.tagging._inverse_logistic import InverseLogistic

_HOMES = {
    "classical._age_correction": "correct_age",
    "classical._linear_estimates": (
        "classical_estimates ford_walford gulland_holt von_bertalanffy_plot"
    ),
    "classical._power_laws": "length_weight shape_factor",
    "comparison._anova": "anova",
    "comparison._errors": "compare_errors",
    "comparison._francis_steps": "francis_steps",
    "comparison._groups": "compare_groups",
    "comparison._many": "fit_many",
    "comparison._models": "compare_models",
    "curves._allometric": "AllometricVonBertalanffy WeightVonBertalanffy",
    "curves._cessation": "CessationVonBertalanffy",
    "curves._gompertz": "Gompertz",
    "curves._logistic": "Logistic",
    "curves._richards": "Richards",
    "curves._schnute": "Schnute",
    "curves._schnute_richards": "SchnuteRichards",
    "curves._seasonal": "SeasonalGompertz SeasonalLogistic SeasonalVonBertalanffy",
    "curves._two_phase": "TwoPhaseVonBertalanffy",
    "curves._von_bertalanffy": "VonBertalanffy",
    "frequencies._elefan": "Elefan",
    "frequencies._elefan_results": "ElefanResults",
    "frequencies._length_frequency": "LengthFrequency",
    "frequencies._mixture": "CohortMixture",
    "frequencies._mixture_results": "MixtureResults",
    "frequencies._powell_wetherall": "powell_wetherall",
    "frequencies._stock": "Stock",
    "frequencies._widths": "estimates_by_width width_study",
    "io._table": "read_table",
    "model._runs_test": "runs_test",
    "model._growth_model": "GrowthModel",
    "model._results": "GrowthResults",
    "model._saving": "_rebuild load",
    "tagging._fabens": "Fabens Troynikov Wang",
    "tagging._francis": "Francis",
    "tagging._inverse_logistic": "InverseLogistic",
}

__all__ = [
    "AllometricVonBertalanffy",
    "CessationVonBertalanffy",
    "CohortMixture",
    "DataError",
    "Elefan",
    "ElefanResults",
    "Fabens",
    "Francis",
    "Gompertz",
    "GrowthModel",
    "GrowthResults",
    "GrowthWarning",
    "IdentifiabilityWarning",
    "InverseLogistic",
    "LengthFrequency",
    "Logistic",
    "MixtureResults",
    "Richards",
    "Schnute",
    "SchnuteRichards",
    "SeasonalGompertz",
    "SeasonalLogistic",
    "SeasonalVonBertalanffy",
    "Stock",
    "Troynikov",
    "TwoPhaseVonBertalanffy",
    "VonBertalanffy",
    "Wang",
    "WeightVonBertalanffy",
    "__version__",
    "anova",
    "classical_estimates",
    "compare_errors",
    "compare_groups",
    "compare_models",
    "correct_age",
    "estimates_by_width",
    "fit_many",
    "ford_walford",
    "francis_steps",
    "gulland_holt",
    "length_weight",
    "load",
    "powell_wetherall",
    "read_table",
    "runs_test",
    "shape_factor",
    "von_bertalanffy_plot",
    "width_study",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            globals()[name] = value = getattr(import_module(f"{__name__}.{module}"), name)
            return value
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)

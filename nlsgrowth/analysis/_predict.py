"""The one way from any fit to its predictions."""

import pandas as pd

from nlsgrowth._errors import DataError, choose
from nlsgrowth._messages import say
from nlsgrowth.analysis._prediction import (
    PredictionResults,
    Predictions,
    median_notes,
    what_to_predict,
    with_intervals,
)
from nlsgrowth.analysis._row_units import LEVELS
from nlsgrowth.analysis._share_prediction import shares_with_intervals
from nlsgrowth.analysis._unit_prediction import UnitPredictions
from nlsgrowth.fitting._fit import Fit


def rows_to_predict(fit: Fit, exog: object, level: str | None) -> Predictions:
    """Return the rows, with the units that `level` gives them."""
    if fit.random:
        return UnitPredictions(fit, exog, level)
    if level is not None and choose("level", level, LEVELS) != "population":
        raise DataError(say("{level=level} needs a fit with {random=}.", level=level))
    return Predictions(fit, exog)


def predict(
    fit: Fit,
    exog: object = None,
    which: str = "curve",
    weights: object = None,
    level: str | None = None,
) -> PredictionResults:
    """Return predicted sizes with their intervals; the arguments are `GrowthResults.predict`'s."""
    rows, kind = rows_to_predict(fit, exog, level), what_to_predict(fit, which)
    if isinstance(rows, UnitPredictions):
        results = rows.results(kind, weights)
    elif fit.spec.likelihood.binomial:
        results = shares_with_intervals(fit, rows, rows.df())
    else:
        results = with_intervals(fit, rows, kind, weights, rows.df())
    results.notes = median_notes(fit, which)
    return results


def predicted_sizes(
    fit: Fit, exog: object, which: str, weights: object, level: str | None
) -> pd.Series:
    """Return the sizes alone, which for the curve itself takes far less work."""
    if what_to_predict(fit, which) != "curve":
        return predict(fit, exog, which, weights, level).predicted_mean
    rows = rows_to_predict(fit, exog, level)
    return pd.Series(rows.sizes, rows.index)

"""What several test files share."""

import json
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest

import nlsgrowth as ng
from validation.live import RECORD
from validation.peer_nls import STOCK_OF, forms_of

FIXTURES = RECORD.parent
CURVES = list(STOCK_OF)
ERRORS = ["additive", "multiplicative"]


@cache
def recorded():
    return json.loads(RECORD.read_text(encoding="utf-8"))


def recorded_stock(name):
    return pd.DataFrame(recorded()[f"stock: {name}"])


def stock_for(curve):
    return recorded_stock(STOCK_OF[curve])


def every_form():
    """Each curve with the options of each of its forms."""
    return [
        pytest.param(curve, options, id="-".join([curve.__name__, *map(str, options.values())]))
        for curve in CURVES
        for options in forms_of(curve)
    ]


def fitted(curve, data, formula="length ~ age", **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*makes fish shrink", ng.GrowthWarning)
        return curve.from_formula(formula, data, **options).fit()


def quietly(curve, data, formula="length ~ age", **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ng.GrowthWarning)
        return fitted(curve, data, formula, **options)


def as_in_r(results):
    """The same fit, with the intervals and tests of its own covariance."""
    return results.get_robustcov_results("nonrobust", results.use_t)


def said_by(call):
    """A call's result, and the texts of its GrowthWarnings in order."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ng.GrowthWarning)
        result = call()
    return result, [str(w.message) for w in caught if issubclass(w.category, ng.GrowthWarning)]


def central_differences(function, point, steps):
    """Differentiate by Richardson's rule; the last axis runs over the point."""

    def slope(step, size):
        return (np.asarray(function(point + step)) - function(point - step)) / (2 * size)

    columns = [
        (4 * slope(step / 2, size / 2) - slope(step, size)) / 3
        for step, size in zip(np.diag(steps), steps, strict=True)
    ]
    return np.stack(columns, axis=-1)


def words(summary):
    """The text of a summary without its line breaks."""
    return " ".join(str(summary).split())

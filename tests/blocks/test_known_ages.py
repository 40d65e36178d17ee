"""Fish of known age beside misread ones."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from validation.sampling_stocks import misread, population

GENERATOR = np.random.default_rng(1)
READ, KNOWN = misread(GENERATOR, population(GENERATOR, 150), 0.15), population(GENERATOR, 60)
BOTH = pd.concat([READ.assign(marked=None), KNOWN.assign(marked="Yes ")], ignore_index=True)
PARAMS = np.array([590, 0.26, -0.4, 0.11])


def model_of(table, **options):
    return ng.VonBertalanffy.from_formula("length ~ age", table, variance="cv", **options)


def test_the_likelihood_is_the_sum_of_the_two_samples():
    ages = KNOWN["age"].value_counts()
    expected = model_of(READ, ageing_error=0.15).loglike(PARAMS) + model_of(KNOWN).loglike(PARAMS)
    both = model_of(BOTH, ageing_error=0.15, known_age="marked")
    assert_allclose(both.loglike(PARAMS), expected + ages @ np.log(ages / 60), atol=1e-6)
    as_array = model_of(BOTH, ageing_error=0.15, known_age=BOTH.index >= 150)
    assert as_array.loglike(PARAMS) == both.loglike(PARAMS)
    assert "The ages of 60 fish were known" in str(both.fit().summary())


def test_readings_of_known_ages_show_the_error():
    known = population(generator := np.random.default_rng(2), 400)
    known = known.assign(second=misread(generator, known, 0.15)["second"], marked=True)
    table = pd.concat([READ.assign(second=np.nan, marked=False), known], ignore_index=True)
    fit = model_of(table, ageing_error=["second"], known_age="marked").fit()
    assert abs(fit.params["cv_age"] - 0.15) < 2.5 * fit.bse["cv_age"] < 0.03


@pytest.mark.parametrize(
    ("marked", "options", "cause"),
    [
        (BOTH["marked"], {}, "needs ageing_error="),
        (BOTH["marked"].fillna("maybe"), {"ageing_error": 0.1}, "neither a yes nor a no"),
        (1, {"ageing_error": 0.1}, "marks every age as known"),
    ],
)
def test_marks_that_cannot_be_used(marked, options, cause):
    with pytest.raises(ng.DataError, match=cause):
        model_of(BOTH.assign(marked=marked), known_age="marked", **options)

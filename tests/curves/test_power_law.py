"""The power law against regressions of logarithms."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import nlsgrowth as ng


@pytest.fixture
def weighed():
    """Simulated."""
    random = np.random.default_rng(0)
    tl, sex = random.uniform(80, 500, 90).round(), np.resize(["F", "M"], 90)
    g = 1e-5 * tl ** np.where(sex == "F", 3.05, 3) * random.lognormal(0, 0.1, 90)
    return pd.DataFrame({"tl": tl, "g": g, "sex": sex, "lake": np.arange(90) // 9})


def fitted(data, **options):
    return ng.PowerLaw.from_formula("g ~ tl", data, **options).fit()


def test_the_short_call_is_the_regression_of_logarithms(weighed):
    line = smf.ols("np.log(g) ~ np.log(tl)", weighed).fit()
    assert_allclose(fitted(weighed).params, [np.exp(line.params.iloc[0]), line.params.iloc[1]])
    line = smf.ols("np.log(g) ~ sex * np.log(tl)", weighed).fit()
    res = fitted(weighed, by="sex")
    assert_allclose([res.params, res.bse], [line.params, line.bse], rtol=1e-7)


@pytest.mark.parametrize("b", [3, -0.7])
def test_additive_error_is_least_squares_on_the_values(weighed, b):
    weighed["g"] *= weighed["tl"] ** (b - 3)
    best = curve_fit(lambda x, a, b: a * x**b, weighed["tl"], weighed["g"], [1e-5, b], xtol=1e-13)
    assert_allclose(fitted(weighed, error="additive").params, best[0], rtol=1e-3)


@pytest.mark.parametrize("link", [None, "identity"])
def test_the_link_is_saved(weighed, link):
    res = fitted(weighed, by={"a": "sex"}, link=link)
    assert (res.params.iloc[0] > 0) == (link == "identity")
    assert_allclose(pickle.loads(pickle.dumps(res)).fittedvalues, res.fittedvalues)


def test_what_needs_growth_is_refused(weighed):
    res = fitted(weighed)
    for call in (
        res.asymptote,
        lambda: res.age_at(100),
        lambda: fitted(weighed, ageing_error=0.1),
        lambda: fitted(weighed, random={"lived(lake)": "a"}),
        lambda: ng.PowerLaw.from_tags("g ~ tl", weighed, "lake"),
    ):
        with pytest.raises(ng.DataError, match="is for curves of growth with age"):
            call()
    weighed.loc[3, "tl"] = 0
    with pytest.raises(ng.DataError, match=r"'tl' has a value of zero or less .* row 3"):
        fitted(weighed, suspects="keep")

"""The power law against regressions of logarithms."""

import pickle
import re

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
    assert_allclose(ng.length_weight("g ~ tl", weighed).regression.bse, line.bse)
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
    with pytest.raises(ng.DataError, match="Write 'g ~ tl'"):
        ng.length_weight("np.log(g) ~ np.log(tl)", weighed)
    weighed.loc[3, "tl"] = 0
    with pytest.raises(ng.DataError, match=r"'tl' has a value of zero or less .* row 3"):
        fitted(weighed, suspects="keep")


def test_the_factor_has_the_interval_of_its_logarithm(weighed):
    own = weighed[weighed["sex"] == "F"]
    ends = smf.ols("np.log(g) ~ np.log(tl)", own).fit().conf_int().to_numpy()
    assert_allclose(fitted(own).conf_int(), [np.exp(ends[0]), ends[1]], rtol=1e-6)
    many = ng.fit_many(ng.PowerLaw, "g ~ tl", weighed, "sex").table
    assert_allclose(many.loc["F", ["lower_a", "upper_a"]].tolist(), np.exp(ends[0]), rtol=1e-6)
    ends = smf.ols("np.log(g) ~ sex * np.log(tl)", weighed).fit().conf_int().iloc[0]
    assert_allclose(fitted(weighed, by="sex").by_group().iloc[0, -2:].tolist(), np.exp(ends))


@pytest.mark.parametrize(("per_mm", "per_g"), [(0.1, 1e-3), (1e-3, 1e3)])
def test_units_change_no_conclusion(weighed, per_mm, per_g):
    def conclusions(data):
        groups = ng.compare_groups(ng.PowerLaw, "g ~ tl", data, "sex")
        mixed = fitted(data.assign(g=data["g"] * 1.2 ** (data["lake"] % 4)), random={"lake": "a"})
        return [*groups.table["pvalue"], *groups.ladder["weight"], *mixed.params[1:]]

    other = weighed.assign(tl=weighed["tl"] * per_mm, g=weighed["g"] * per_g)
    assert_allclose(conclusions(other), conclusions(weighed), rtol=1e-4)


@pytest.mark.grid(0)
@pytest.mark.parametrize("per_mm", [1, 1e-3, 1e3])
def test_default_priors_leave_the_exponent_to_the_data(weighed, per_mm):
    model = ng.PowerLaw.from_formula("g ~ tl", weighed.assign(tl=weighed["tl"] * per_mm))
    res = model.fit()
    ends = model.posterior(seed=1).conf_int().loc["b"]
    assert_allclose(ends, res.conf_int().loc["b"], atol=0.1 * res.bse["b"])


@pytest.mark.parametrize("b", [3, -0.7])
@pytest.mark.parametrize("options", [{}, {"by": "sex"}, {"random": {"lake": "b"}}])
def test_codes_and_other_units(weighed, b, options):
    weighed["g"] *= weighed["tl"] ** (b - 3)
    weighed.loc[[4, 50], "g"] *= 1000
    with pytest.raises(ng.DataError, match="another unit") as stop:
        fitted(weighed, **options)
    assert stop.value.rows == [4, 50]
    weighed.loc[[4, 50], "g"] = -9
    with pytest.warns(ng.GrowthWarning) as said:
        assert fitted(weighed, **options).nobs == 88
    assert "taken as missing" in str(said[0].message)


@pytest.mark.grid(0)
@pytest.mark.filterwarnings("ignore::nlsgrowth.GrowthWarning")
@pytest.mark.parametrize("options", [{}, {"by": "sex"}, {"random": {"ar1(lake)": "a"}}])
def test_a_report_speaks_of_no_age_or_growth(weighed, options, tmp_path):
    weighed["g"] *= 1.05 ** (weighed["lake"] // 3)
    fitted(weighed, **options).report(page := tmp_path / "page.html")
    text = re.sub(r"<(style|svg).*?</\1>", "", page.read_text("utf-8"), flags=re.DOTALL)
    text = text.replace("von Bertalanffy growth curve. Fishery", "")  # a title in the references
    assert not re.findall(r"\b(?:ages?|growth|Linf)\b|L∞", text, re.IGNORECASE)

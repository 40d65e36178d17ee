"""What is particular to Student's and gamma errors."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special, stats

import nlsgrowth as ng
from nlsgrowth.cli._demo import setipinna
from nlsgrowth.distributions._stirling import stirling_error
from tests.support import (
    CURVES,
    as_in_r,
    fitted,
    quietly,
    recorded_stock,
    said_by,
    stock_for,
    words,
)
from validation.profiles import refit_gaps

VB = ng.VonBertalanffy


class Line(ng.GrowthModel):
    parameters = ("a", "b")

    @staticmethod
    def equation(t, a, b):
        return a + b * t


@pytest.fixture
def wild():
    return recorded_stock("heavy tails")


@pytest.fixture
def student(wild):
    return fitted(VB, wild, distribution="student")


def test_stirlings_error_and_its_slope():
    x = np.array([0.5, 1, 2.3, 9.99, 10, 50])
    rest = (x - 0.5) * np.log(x) - x + np.log(2 * np.pi) / 2
    assert_allclose(stirling_error(x), special.gammaln(x) - rest, atol=1e-13)
    slope = special.digamma(x) - np.log(x) + 0.5 / x
    assert_allclose(stirling_error(x + 1e-30j).imag / 1e-30, slope, atol=1e-13)


@pytest.mark.filterwarnings("ignore:The Identity link")
def test_a_gamma_line_is_statsmodels_glm(fish):
    family = sm.families.Gamma(sm.families.links.Identity())
    glm = sm.GLM(fish["length"], sm.add_constant(fish["age"]), family).fit(tol=1e-13)
    assert_allclose(fitted(Line, fish, distribution="gamma").params[:2], glm.params, rtol=1e-6)


def test_one_age_under_students_errors_is_scipys_fit(wild):
    sizes = wild["length"] - fitted(VB, wild, distribution="student").fittedvalues + 300
    df, centre, scale = stats.t.fit(sizes, 4, loc=300, scale=10)
    fit = quietly(Line, wild.assign(length=sizes), fixed={"b": 0}, distribution="student")
    assert_allclose(fit.params, [centre, scale, df], rtol=1e-3)


def test_wild_fish_hardly_move_students_curve(fish):
    clean, spoilt = fitted(VB, fish), fish.copy()
    spoilt.loc[spoilt["age"].nlargest(6).index[::2], "length"] *= 1.8
    moves = {
        name: abs(quietly(VB, spoilt, distribution=name).params["Linf"] - clean.params["Linf"])
        for name in ("normal", "student")
    }
    assert moves["student"] < clean.bse["Linf"] < moves["normal"] / 3


def test_light_tails_give_the_normal_fit_and_say_so(fish):
    fish["length"] = fitted(VB, fish).fittedvalues + np.random.default_rng(0).uniform(-30, 30, 160)
    normal = fitted(VB, fish).get_robustcov_results("hessian")
    fit, said = said_by(lambda: fitted(VB, fish, distribution="student"))
    assert fit.converged
    assert ["no heavier than the normal's" in text for text in said] == [True]
    assert_allclose((fit.params[:3] - normal.params) / normal.bse, 0, atol=1e-4)
    assert_allclose(fit.get_robustcov_results("hessian").bse[:3], normal.bse, rtol=1e-4)
    table, _ = said_by(lambda: ng.anova(fitted(VB, fish), fit))
    assert table.loc[2, "chi2"] == 0


@pytest.mark.grid(0)
def test_a_scale_that_shrinks_onto_the_fish_is_no_fit():
    few = pd.DataFrame({"age": [1, 2, 3, 4, 5.0], "length": [100, 170, 219, 253.3, 290]})
    fit = quietly(VB, few, distribution="student")
    assert not fit.converged or fit.params["sigma"] > 0.5


@pytest.mark.parametrize("distribution", ["student", "gamma"])
@pytest.mark.grid(0)
def test_a_refit_at_each_end_of_a_profile_gives_the_cutoff(wild, distribution):
    assert_allclose(refit_gaps(quietly(VB, wild, distribution=distribution)), 0, atol=1e-3)


@pytest.mark.grid(0)
def test_nesting(wild, student):
    normal, power = quietly(VB, wild), fitted(VB, wild, distribution="student", variance="power")
    table = ng.anova(normal, student, power)
    assert table["chi2"].tolist()[1:] == pytest.approx(2 * np.diff(table["llf"]))
    assert table["df"].tolist()[1:] == [1, 1]
    for other in ({"distribution": "student", "fixed": {"df": 4}}, {"distribution": "gamma"}):
        with pytest.warns(ng.GrowthWarning, match="do not seem to be nested"):
            ng.anova(normal, quietly(VB, wild, by="sex", **other))


@pytest.mark.grid(0)
def test_the_median_and_the_mean(wild):
    fit = quietly(VB, wild, distribution="gamma")
    mean, shape = fit.predict([2, 9]), fit.df_resid / fit.nobs / fit.params["cv"] ** 2
    assert_allclose(fit.predict([2, 9], which="mean"), mean)
    median = stats.gamma.median(shape, scale=mean / shape)
    assert_allclose(fit.predict([2, 9], which="median"), median)
    logs = fitted(VB, wild, distribution="student", error="multiplicative")
    with pytest.raises(ng.DataError, match="mean size is infinite"):
        logs.predict(which="mean")


def test_a_new_fish_has_students_standard_deviation(student):
    (sigma, df), prediction = student.params[3:], as_in_r(student).get_prediction([5, np.nan])
    variance = sigma**2 * df / (df - 2) * student.nobs / student.df_resid
    assert_allclose(prediction.se_obs**2, variance + prediction.se_mean**2)
    assert prediction.summary_frame().iloc[1].isna().all()


@pytest.mark.grid(0)
def test_comparisons_and_many_fits(wild, student):
    ranking, _ = said_by(
        lambda: ng.compare_models("length ~ age", wild, [VB], distribution="gamma")
    )
    assert ranking.table["error"].tolist() == ["additive"]
    mixed, _ = said_by(lambda: ng.compare_models([ranking.best, student]))
    assert set(mixed.table["error"]) == {"Student's t", "gamma"}
    many = ng.fit_many(VB, "length ~ age", wild, "sex", distribution="student")
    females = fitted(VB, wild[wild["sex"] == "F"], distribution="student")
    assert_allclose(many.table.loc["F", females.params.index].astype(float), females.params)
    assert "scale = sigma" in words(student.to_form("L0").summary())


def test_groups_get_a_coefficient_of_variation_under_gamma_errors(fish):
    names = fitted(VB, fish, distribution="gamma", variance="sex").params.index
    assert list(names[3:]) == ["cv[sex[F]]", "cv[sex[M]]"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"distribution": "gamma", "error": "multiplicative"}, "cannot go with error="),
        ({"distribution": "cauchy"}, "'normal', 'student' or 'gamma'"),
        ({"distribution": "student", "fixed": {"df": 0.5}}, "df is fixed at 0.5, outside"),
        ({"fixed": {"df": 4}}, "names 'df', which is no parameter"),
    ],
)
def test_what_has_no_meaning_is_refused(fish, options, message):
    with pytest.raises(ng.DataError, match=message):
        fitted(VB, fish, **options)


def test_more_refusals(fish):
    with pytest.raises(ng.DataError, match=r"zero or less \(0.0\) in row 3. Gamma"):
        fitted(
            VB,
            fish.assign(length=fish["length"].mask(fish.index == 3, 0)),
            distribution="gamma",
            suspects="keep",
        )
    with pytest.raises(ng.DataError, match="'wild' is not valid with gamma"):
        fitted(VB, fish, distribution="gamma").bootstrap(kind="wild")
    options = {"time": "dt", "outliers": True, "distribution": "student"}
    with pytest.raises(ng.DataError, match="cannot go with outliers=True"):
        fitted(ng.Francis, recorded_stock("tags"), "L2 ~ L1", **options)


@pytest.mark.parametrize("options", [{"variance": "cv"}, {"distribution": "gamma"}])
def test_own_derivatives_of_an_equation_that_drops_complex_numbers(fish, options):
    class Real(Line):
        equation = staticmethod(lambda t, a, b: np.real(a + b * t))
        derivatives = staticmethod(lambda t, a, b: [1 + 0 * t, t])

    ours, expected = (fitted(curve, fish, **options) for curve in (Real, Line))
    assert_allclose([ours.params, ours.bse], [expected.params, expected.bse], rtol=1e-4)


@pytest.mark.grid(0)
def test_the_command_line(run, wild, student):
    wild.to_csv("wild.csv", index=False)
    record = run("fit", "wild.csv", "length ~ age", "--distribution", "student", "--json")
    assert record["params"] == pytest.approx(dict(student.params))
    assert record["distribution"] == "student"


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.grid(14)
def test_every_curve_has_a_student_fit_at_least_as_likely_as_its_normal_one(curve):
    normal, student = (
        quietly(curve, stock_for(curve), distribution=d) for d in ("normal", "student")
    )
    assert student.converged
    assert student.llf > normal.llf - 1e-3


@pytest.mark.parametrize(("sd", "warned"), [(0.35, True), (1.0, False)])
def test_classes_that_are_wide_beside_students_scale_get_a_warning(sd, warned):
    age = np.arange(200) % 5 + 1.0
    length = np.round(20 * (1 - np.exp(-0.6 * age)) + np.random.default_rng(3).normal(0, sd, 200))
    fit = quietly(VB, {"age": age, "length": length}, distribution="student", fixed={"df": 4})
    assert any("in classes of 1," in text for text in fit.warnings) == warned


def test_a_few_means_with_light_tails_have_the_normal_standard_errors():
    means = setipinna()
    normal, student = (quietly(VB, means, distribution=each) for each in ("normal", "student"))
    assert student.params["df"] == 1e6
    errors = [fit.get_robustcov_results("hessian").bse[:3] for fit in (normal, student)]
    assert_allclose(*errors, rtol=1e-3)

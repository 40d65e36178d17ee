"""Any curve of age as a model of increments."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.solver._inverse import age_of
from tests.support import quietly, recorded_stock, words


class OwnLogistic(ng.GrowthModel):
    parameters = ("top", "rate", "lag")

    @staticmethod
    def equation(t, top, rate, lag):
        return top / (1 + lag * np.exp(-rate * t))


class Hyperbolic(ng.GrowthModel):
    parameters = ("Linf", "t50")

    @staticmethod
    def equation(t, Linf, t50):
        return Linf * t / (t50 + t)


SEASON = {"Linf": 90, "K": 0.4, "t0": 0.0}
# The parameters and constants of the curve of age, and the parameters that tags can show.
TRUTHS = {
    ng.VonBertalanffy: ({"Linf": 90, "K": 0.35, "t0": -0.3}, "Linf K"),
    ng.Gompertz: ({"Linf": 90, "K": 0.5, "t0": 1.5}, "Linf K"),
    ng.Logistic: ({"Linf": 90, "K": 0.7, "t0": 2.5}, "Linf K"),
    ng.Richards: ({"Linf": 90, "K": 0.6, "t0": 2.0, "b": 0.4}, "Linf K b"),
    ng.Schnute: ({"L1": 10, "L2": 80, "a": 0.4, "b": 0.5, "t1": 0, "t2": 8}, "a b"),
    ng.AllometricVonBertalanffy: ({"Linf": 90, "K": 0.5, "t0": -0.3, "d": 0.7}, "Linf K d"),
    ng.WeightVonBertalanffy: ({"Winf": 900, "K": 0.5, "t0": -1, "d": 1, "n": 3}, "Winf K"),
    ng.MaunderCessation: ({"L0": 10, "rmax": 18, "K": 1.2, "t50": 4}, "rmax K"),
    ng.TwoPhaseVonBertalanffy: (
        {"Linf": 90, "K1": 0.2, "K2": 0.5, "t0": -0.3, "a": 3, "b": 3},
        "Linf K1 K2 a b",
    ),
    OwnLogistic: ({"top": 90, "rate": 0.7, "lag": 6}, "top rate"),
    Hyperbolic: ({"Linf": 110, "t50": 3}, "Linf t50"),
    ng.SeasonalVonBertalanffy: ({**SEASON, "C": 0.6, "ts": 0.3, "period": 1}, "Linf K C ts"),
    ng.SeasonalGompertz: ({**SEASON, "C": 0.04, "S": 0.7, "period": 1}, "Linf K C S"),
    ng.SeasonalLogistic: ({**SEASON, "C": 0.04, "S": 0.7, "period": 1}, "Linf K C S"),
    ng.CessationVonBertalanffy: ({**SEASON, "ts": 0.3, "NGT": 0.25, "period": 1}, "Linf K ts NGT"),
}


def along(curve, noise=0.0):
    """Fish born at New Year, each measured twice on the curve of age."""
    rng = np.random.default_rng(0)
    age, dt = rng.uniform(0.5, 7, 80), rng.uniform(0.2, 2.5, 80)
    L1, L2 = (curve.equation(t, *TRUTHS[curve][0].values()) for t in (age, age + dt))
    L2 = L2 + rng.normal(0, noise, 80)
    return pd.DataFrame({"L1": L1, "L2": L2, "out": 2000 + age, "back": 2000 + age + dt})


def from_tags(curve, tags, **options):
    options = {"time": ("out", "back"), "release_ages": "ignored", **options}
    return curve.from_tags("L2 ~ L1", tags, **options).fit()


@pytest.mark.grid(3)
@pytest.mark.parametrize("curve", TRUTHS, ids=lambda curve: curve.__name__)
def test_exact_recaptures_give_back_the_curve_and_its_ages(curve):
    truth, shown = TRUTHS[curve]
    fit = from_tags(curve, along(curve), release_ages=None)
    assert fit.converged
    assert fit.rmse < 1e-6
    assert_allclose(fit.params[shown.split()], [truth[name] for name in shown.split()], rtol=1e-5)
    assert "t0" not in fit.params
    known, size = curve.equation(np.array([1.0, 4.3]), *truth.values())
    assert_allclose(fit.age_at(size, known=(1, known))["estimate"], 4.3, rtol=1e-5)


@pytest.mark.parametrize(
    ("curve", "named"), [(ng.VonBertalanffy, ng.Fabens), (ng.Gompertz, ng.Troynikov)]
)
def test_the_named_models_are_the_same(curve, named):
    tags = along(curve, noise=1)
    fit, other = from_tags(curve, tags), from_tags(named, tags)
    assert_allclose([*fit.params, *fit.bse], [*other.params, *other.bse], rtol=1e-12)
    assert "cannot give t0, which is left out" in words(fit.summary())


def test_a_users_curve_equals_the_closed_form_even_above_the_asymptote():
    tags = along(ng.Logistic, noise=1)
    tags.loc[:5, ["L1", "L2"]] = np.c_[np.arange(92.0, 98), np.arange(91.0, 97)]
    own, ours = from_tags(OwnLogistic, tags), from_tags(ng.Logistic, tags)
    assert ours.params["Linf"] < 92
    assert_allclose([*own.params, *own.bse], [*ours.params, *ours.bse], rtol=1e-5)
    assert_allclose(own.asymptote(), ours.asymptote(), rtol=1e-5)
    assert "cannot give lag" in words(own.summary())


def test_a_curve_by_inversion_is_a_model_like_the_others():
    tags = along(OwnLogistic, noise=1).assign(sex=["F", "M"] * 40)
    own, ours = (from_tags(curve, tags, by="sex") for curve in (OwnLogistic, ng.Logistic))
    assert_allclose(own.conf_int(method="profile"), ours.conf_int(method="profile"), atol=1e-4)
    assert_allclose(pickle.loads(pickle.dumps(own)).predict(tags), own.fittedvalues)
    days = from_tags(OwnLogistic, tags, by="sex", time=365 * (tags["back"] - tags["out"]))
    assert_allclose(days.params * [1, 1, 365, 365], own.params, rtol=1e-5)


def test_the_seasonal_curve_is_francis_seasonal_model_in_any_unit():
    tags = recorded_stock("tags")
    francis = from_tags(ng.Francis, tags, time=("T1", "T2"), seasonal=True)
    days = tags.assign(out=365 * tags["T1"], back=365 * tags["T2"])
    somers = from_tags(ng.SeasonalVonBertalanffy, days, period=365)
    assert_allclose(somers.params[["C", "ts"]] / [1, 365], francis.params[["u", "w"]], rtol=1e-6)
    with pytest.raises(ng.DataError, match="A season needs the dates"):
        from_tags(ng.SeasonalVonBertalanffy, tags, time="dt")


def test_curves_are_compared_on_tags():
    tags = along(ng.Logistic, noise=0.5).assign(sex=["F", "M"] * 40)
    curves, options = (
        [ng.VonBertalanffy, ng.Gompertz, ng.Logistic],
        {"time": ("out", "back"), "release_ages": "ignored"},
    )
    ranked = ng.compare_models("L2 ~ L1", tags, curves, "additive", **options).table
    assert ranked.index[0] == "Logistic"
    assert list(ng.compare_groups(ng.Logistic, "L2 ~ L1", tags, "sex", **options).table.index) == [
        "Linf",
        "K",
        "all",
    ]
    many = ng.fit_many(ng.Logistic, "L2 ~ L1", tags, "sex", **options)
    assert_allclose(many.table.loc["F", "K"], from_tags(ng.Logistic, tags[::2]).params["K"])


def test_ages_follow_from_one_known_size():
    fit = from_tags(ng.Fabens, along(ng.VonBertalanffy, noise=1))
    expected = fit.derive(lambda p: 0.5 + np.log((p["Linf"] - 12) / (p["Linf"] - 60)) / p["K"])
    assert_allclose(fit.age_at(60, known=(0.5, 12)), expected, rtol=1e-6)
    assert_allclose(
        fit.growth_rate(0.5, known=(0.5, 12))["estimate"],
        fit.params["K"] * (fit.params["Linf"] - 12),
    )
    drawn = fit.bootstrap(300, seed=1).age_at(60, known=(0.5, 12))
    assert_allclose(drawn["std_err"], expected["std_err"], rtol=0.2)
    for known, message in [(None, "Give one known size"), ((0, 200), "above the fit's Linf")]:
        with pytest.raises(ng.DataError, match=message):
            fit.age_at(60, known=known)
    with pytest.raises(ng.DataError, match="Wang model implies none"):
        quietly(ng.Wang, recorded_stock("tags"), "L2 ~ L1", time="dt").age_at(60, known=(0, 12))


def test_the_age_of_a_size():
    def curve(age):
        return np.where(age > -1, 90 * np.sqrt(np.abs(np.expm1(-0.3 * (age + 1)))), np.nan)

    ages = np.array([-0.99, 0.0, 3.0, 30.0])
    with np.errstate(all="ignore"):
        assert_allclose(age_of(curve, curve(ages), 2.0, 0.01), ages, atol=1e-6)
        assert np.isnan(age_of(curve, np.array([91.0, -1.0]), 2.0, 1.0)).all()

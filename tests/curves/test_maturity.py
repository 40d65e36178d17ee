"""The maturity ogive against binomial regression, and its verdicts."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import nlsgrowth as ng
from nlsgrowth._parallel import generator_for
from validation.maturity_study import Design, staged_fish

LINKS = sm.families.links


def fitted(data, formula="mature ~ tl", **options):
    return ng.Maturity.from_formula(formula, data, **options).fit()


def glm(data, formula="mature ~ tl", link=None):
    return sm.GLM.from_formula(formula, data, family=sm.families.Binomial(link)).fit(tol=1e-12)


def with_skippers(data):
    return data.assign(mature=data["mature"] * (np.arange(len(data)) % 7 > 0))


@pytest.mark.parametrize(
    ("ogive", "link"),
    [("logit", LINKS.Logit()), ("probit", LINKS.Probit()), ("cloglog", LINKS.CLogLog())],
)
def test_estimates_and_errors_are_those_of_a_glm(staged, ogive, link):
    line, res = glm(staged, link=link), fitted(staged, ogive=ogive, plateau=False)
    (a, b), z = line.params, link(np.array([0.5, 0.95]))
    slopes = np.column_stack([np.full(2, -1 / b), (a - z) / b**2])
    assert_allclose(res.params, (z - a) / b, rtol=1e-6)
    assert_allclose(res.cov_params(), slopes @ line.cov_params().to_numpy() @ slopes.T, rtol=1e-4)
    assert_allclose([res.llf, res.aic], [line.llf, line.aic])


def test_shares_have_the_intervals_of_the_log_odds(staged):
    new = pd.DataFrame({"tl": [22, 37, 58]})
    table = fitted(staged).get_prediction(new).summary_frame()
    assert_allclose(table, glm(staged).get_prediction(new).summary_frame(), rtol=1e-5)


def test_the_default_interval_is_where_the_deviance_rises_by_chi_squared(staged):
    res = fitted(staged)
    for limit in res.conf_int().loc["x50"]:
        held = glm(staged.assign(x=staged["tl"] - limit), "mature ~ 0 + x")
        assert_allclose(2 * (res.llf - held.llf), stats.chi2.ppf(0.95, 1), rtol=1e-4)


def test_groups_are_compared_by_the_analysis_of_deviance(staged):
    table = ng.compare_groups(ng.Maturity, "mature ~ tl", staged, "sex", form="slope").table
    full = glm(staged, "mature ~ tl * sex").deviance
    chi2 = [glm(staged, each).deviance - full for each in ("mature ~ tl + sex", "mature ~ tl")]
    assert_allclose(table.loc[["slope", "all"], "pvalue"], stats.chi2.sf(chi2, [1, 2]), rtol=1e-5)


def test_the_data_choose_a_plateau(staged):
    assert list(fitted(staged).params.index) == ["x50", "x95"]
    res = fitted(data := with_skippers(staged))

    def deviance(p):
        chance = p[2] * special.expit(np.log(19) * (data["tl"] - p[0]) / (p[1] - p[0]))
        return -2 * stats.bernoulli.logpmf(data["mature"], chance).sum()

    best = optimize.minimize(deviance, [37, 46, 0.85], method="Nelder-Mead", tol=1e-9)
    assert_allclose(res.params, best.x, rtol=1e-5)
    assert res.conf_int().loc["plateau", 1] < 1
    assert [each.code for each in res.findings] == ["chosen_plateau"]


def test_a_plateau_on_its_bound_is_the_plain_ogive(staged):
    plain, res = fitted(staged), fitted(staged, plateau=True)
    assert res.params["plateau"] == 1
    assert_allclose(res.bse[:2], plain.bse, rtol=1e-5)
    assert res.get_prediction([90]).conf_int()[0, 0] > 0.999


def test_an_effect_on_x50_shifts_the_whole_ogive(staged):
    data = staged.assign(tl=staged["tl"] + 3 * np.sin(2.0 * staged["lake"]))
    res = fitted(data, random={"lake": "x50"})
    x50, x95, sd = res.params

    def likelihood(fish):
        x, sign = fish["tl"].to_numpy(), 2 * fish["mature"].to_numpy() - 1
        z = np.linspace(-8, 8, 401)[:, None]
        chances = special.expit(sign * np.log(19) * (x - x50 - sd * z) / (x95 - x50))
        return integrate.trapezoid(chances.prod(axis=1) * stats.norm.pdf(z[:, 0]), z[:, 0])

    assert sd > 1
    assert_allclose(res.llf, sum(np.log(likelihood(f)) for _, f in data.groupby("lake")), atol=1e-3)
    # Eight lakes, and not 240 fish, set the width of the interval.
    assert np.diff(res.conf_int().loc["x50"]) > 2 * 2.1 * res.bse["x50"]


@pytest.mark.parametrize("ogive", ["logit", "cloglog"])
def test_fish_that_are_sure_to_be_mature_leave_random_effects_alone(staged, ogive):
    data = staged.assign(tl=staged["tl"] + 3 * np.sin(2.0 * staged["lake"]))
    more = pd.concat([data, data[::30].assign(tl=160, mature=1)], ignore_index=True)
    options = {"ogive": ogive, "plateau": False, "random": {"lake": "x50"}, "suspects": "keep"}
    assert_allclose(fitted(more, **options).params, fitted(data, **options).params, rtol=1e-3)


@pytest.mark.grid(0)
@pytest.mark.filterwarnings("ignore::nlsgrowth.GrowthWarning")
def test_a_plateau_that_makes_a_step_does_not_stop_a_fit_with_random_effects():
    fish = staged_fish(generator_for(60, 84), 60, "length", Design(unit="year"))
    res = fitted(fish, "mature ~ length", random={"year": "x50"})
    assert res.llf >= glm(fish, "mature ~ length").llf - 1e-3


def test_units_and_row_order_change_nothing(staged):
    data = with_skippers(staged)
    other = data.assign(tl=data["tl"] * 1000).sample(frac=1, random_state=1)
    assert_allclose(fitted(other).params, fitted(data).params * [1000, 1000, 1], rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "code", "words"),
    [
        (lambda d: d.assign(mature=1 * (d["tl"] > 38)), "separation", "between 38 and 39"),
        (lambda d: d.assign(mature=1 * (d["tl"] + d.index % 2 > 39)), "separation", "about 39"),
        (lambda d: d.assign(mature=1 - d["mature"]), "falling_ogive", "does not rise"),
        (lambda d: d.assign(mature=1), "one_stage", "All of the 240"),
        (lambda d: d[d["tl"] > 39], "x50_outside", "from 40 to 60"),
        (lambda d: d[d["tl"] > 39].assign(tl=d["tl"] - 40), "x50_impossible", "no fish can have"),
    ],
)
def test_each_failure_has_its_verdict(staged, change, code, words):
    with pytest.warns(ng.IdentifiabilityWarning, match=words):
        res = fitted(change(staged))
    assert [each.code for each in res.findings] == [code]
    assert res.converged == res.bse.notna().all() == (code == "x50_outside")


def test_the_verdict_names_the_group(staged):
    data = staged.assign(
        mature=staged["mature"].where(staged["sex"] == "F", 1 * (staged["tl"] > 30))
    )
    with pytest.warns(ng.IdentifiabilityWarning, match="For sex = 'M': The stages do not overlap"):
        assert not fitted(data, by="sex").converged


def test_a_step_to_a_plateau_is_not_hidden_behind_a_poor_ogive():
    table = {"age": [1, 2, 3, 4, 5], "share": [0, 0.4, 0.93, 0.92, 0.94], "fish": [100] * 5}
    with pytest.warns(ng.IdentifiabilityWarning, match="in one step, near age 2"):
        assert not fitted(table, "share ~ age", freq_weights="fish").converged


@pytest.mark.parametrize("code", [999, -9, 0])
def test_codes_for_a_length_are_left_out(staged, code):
    rows = staged.index[staged["mature"] == (code < 999)][:2]
    with pytest.warns(ng.GrowthWarning, match="taken as missing"):
        res = fitted(staged.assign(tl=staged["tl"].mask(staged.index.isin(rows), code)))
    assert_allclose(res.params, fitted(staged.drop(rows)).params)


@pytest.mark.parametrize("factor", [10, 0.1])
def test_lengths_in_another_unit_are_refused(staged, factor):
    with pytest.raises(ng.DataError, match="another unit"):
        fitted(staged.assign(tl=staged["tl"] * np.where(staged.index < 12, factor, 1)))


@pytest.mark.parametrize("option", [{"variance": "cv"}, {"size_limits": (25, None)}])
def test_options_of_sizes_are_refused(staged, option):
    with pytest.raises(ng.DataError, match="cannot go with a maturity ogive"):
        fitted(staged, **option)


def test_a_saved_fit_keeps_its_stages_and_plateau(staged):
    data = with_skippers(staged).assign(stage=lambda d: np.where(d["mature"], 1, 0) + 1)
    res = fitted(data, "stage ~ tl", mature=[2], ogive="probit")
    assert pickle.loads(pickle.dumps(res)).summary().as_text() == res.summary().as_text()


def test_the_posterior_of_many_fish_is_near_the_likelihood(staged):
    model = ng.Maturity.from_formula("mature ~ tl", staged)
    assert_allclose(model.posterior(seed=1, draws=1024).params, model.fit().params, rtol=0.02)


def test_fit_many_reads_the_stages_once(staged):
    data = staged.assign(stage=np.where(staged["mature"], np.where(staged["sex"] == "F", 3, 4), 1))
    table = ng.fit_many(ng.Maturity, "stage ~ tl", data, "sex", mature=[3, 4]).table
    assert_allclose(table["x50"], [fitted(own).params["x50"] for _, own in staged.groupby("sex")])


def test_the_figure_has_the_observed_shares(staged):
    data = staged.assign(tl=staged["tl"] // 4 * 4)
    points = fitted(data).plot().collections[0].get_offsets()
    assert_allclose(points, data.groupby("tl")["mature"].mean().reset_index())


def test_the_lack_of_fit_finds_a_missing_plateau(staged):
    data = pd.concat([with_skippers(staged)] * 3)
    assert fitted(data, plateau=False).diagnostics().table.loc["Lack of fit", "flagged"]
    assert not fitted(staged, by="sex").diagnostics().table.loc["Lack of fit", "flagged"]


def test_the_age_at_maturity_has_the_errors_of_both_fits(staged):
    random = np.random.default_rng(0)
    age = random.uniform(1, 12, 300)
    aged = {"age": age, "tl": 60 * (1 - np.exp(-0.25 * age)) + random.normal(0, 3, 300)}
    growth, ogive = ng.VonBertalanffy.from_formula("tl ~ age", aged).fit(), fitted(staged)
    (Linf, K, t0), x50 = growth.params, ogive.params["x50"]
    age, error, lower, upper = growth.age_at(ogive).iloc[0]
    slopes = np.array([-x50 / (K * Linf * (Linf - x50)), np.log(1 - x50 / Linf) / K**2, 1])
    of_ogive = ogive.bse["x50"] / (K * (Linf - x50))
    assert_allclose(age, t0 - np.log(1 - x50 / Linf) / K)
    assert_allclose(error**2, slopes @ growth.cov_params() @ slopes + of_ogive**2, rtol=1e-4)
    assert_allclose([lower, upper], age + np.array([-1.96, 1.96]) * error, rtol=0.01)
    assert growth.age_at(fitted(staged, by="sex")).index.tolist() == ["F", "M"]


def counted(mature, fish):
    return {"age": np.arange(1, len(fish) + 1), "yes": mature, "n": fish}


@pytest.mark.grid(0)
def test_an_interval_ends_where_the_ogive_has_become_a_step():
    """Any steeper ogive through the share at age 2 fits about as well, and none has x95 below 2."""
    table = counted([0, 14, 37, 29, 21, 17], [70, 55, 42, 31, 23, 18])
    ends = fitted(table, "I(yes / n) ~ age", weights="n", plateau=True).conf_int()
    assert_allclose(ends.loc["x95", 0], 2, rtol=2e-3)


@pytest.mark.grid(0)
def test_one_groups_step_does_not_cost_the_others_their_plateau(staged):
    step = staged.assign(sex="U", mature=1 * (staged["tl"] > 30) * (staged.index % 9 > 0))
    data = pd.concat([with_skippers(staged).assign(sex="F"), step], ignore_index=True)
    with pytest.warns(ng.GrowthWarning, match=r"held at 1 \(plateau\[sex\[U\]\]\)"):
        res = fitted(data, by="sex")
    assert_allclose(res.by_group()["estimate"][:3], fitted(data[:240]).params, rtol=1e-5)
    with pytest.warns(ng.GrowthWarning):
        ladder = ng.compare_groups(ng.Maturity, "mature ~ tl", data, "sex").fits
    assert max(ladder, key=lambda name: round(ladder[name].llf, 6)) == "x50, x95, plateau"


def test_on_a_sure_growth_curve_the_age_at_maturity_has_the_limits_of_x50(staged):
    age = np.linspace(1, 12, 40)
    aged = {"age": age, "tl": 60 * (1 - np.exp(-0.25 * age)) + 1e-3 * (-1) ** np.arange(40)}
    growth = ng.VonBertalanffy.from_formula("tl ~ age", aged).fit()
    ogive = fitted(staged[:120], by="sex")
    lengths = ogive.by_group().query("parameter == 'x50'")[["lower", "upper"]]
    ages = growth.age_at(ogive)[["lower", "upper"]]
    assert_allclose(ages, -4 * np.log(1 - lengths / 60), rtol=1e-3)


def test_an_open_interval_is_explained_without_an_asymptote():
    with pytest.warns(ng.IdentifiabilityWarning, match="hardly show"):
        res = fitted({"tl": [20, 24, 27, 29, 31, 34], "mature": [0, 1, 0, 1, 0, 1]}, plateau=False)
    with pytest.warns(ng.GrowthWarning, match="however far the parameter goes that way\\."):
        assert np.isinf(res.conf_int().loc["x95", 1])

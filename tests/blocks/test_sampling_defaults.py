"""The short call on samples that are not random: its spread, its covariates and its peak."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nlsgrowth as ng
from nlsgrowth.model._results import fit_of
from nlsgrowth.model._saved_fit import describe_fit, rebuild_fit, rebuild_model
from tests.sampled import (
    STRATA,
    VB,
    WAYS,
    by_depth,
    by_em,
    fit_by_depth,
    fit_of_way,
    may_be,
    sample,
)
from tests.support import quietly
from validation import sampling_stocks as draw

POWER = ["sigma", "power"]
LIMITS = {"size_limits": (250, None)}


@pytest.mark.parametrize("way", WAYS)
def test_every_correction_has_a_power(way):
    model = VB.from_formula("length ~ age", sample(way), **WAYS[way][1])
    assert set(POWER) <= set(model.exog_names)


@pytest.mark.parametrize(
    "options", [{}, {"variance": None}, {"error": "multiplicative"}, {"distribution": "gamma"}]
)
def test_so_has_a_model_of_arrays(options):
    fish = sample("limits")
    assert VB(fish["length"], fish["age"], **LIMITS, **options).exog_names[-2:] == POWER


@pytest.mark.grid(0)
def test_so_have_the_comparisons():
    fish = sample("limits").assign(area=np.tile(["a", "b"], 125))
    assert "power" in ng.fit_many(VB, "length ~ age", fish, "area", **LIMITS).table
    assert "power" in ng.compare_groups(VB, "length ~ age", fish, "area", **LIMITS).best.params
    ranking = ng.compare_models("length ~ age", fish, [VB, ng.Gompertz], **LIMITS)
    assert "power" in ranking.best.params


def test_only_unassigned_fish_that_by_reads_are_a_correction():
    fish = sample("unsexed").assign(area=np.tile(["a", "b"], 125))

    def has_power(**options):
        model = VB.from_formula("length ~ age", fish, unassigned={"sex": "U"}, **options)
        return "power" in model.exog_names

    assert not any([has_power(), has_power(by="area"), has_power(by={"K": "area", "t0": None})])
    assert all([has_power(by="~ area + sex"), has_power(by=fish["sex"])])


def test_a_gill_net_gives_the_true_curve():
    fish = draw.caught(np.random.default_rng(1), 3000, draw.dome)
    fit = quietly(VB, fish, selectivity=draw.dome)
    assert (abs(fit.params - draw.TRUTH) / fit.bse).max() < 2.5
    one_sd = quietly(VB, fish, selectivity=draw.dome, variance="constant")
    assert one_sd.params["K"] > 1.3 * draw.TRUTH["K"]


def test_ten_fish_get_a_curve():
    fish = draw.caught(np.random.default_rng([7, 3]), 10, lambda length: length >= 300)
    fit = quietly(VB, fish, size_limits=(300, None))
    assert fit.converged
    assert "power" not in fit.params  # with which these fish are likeliest on a broken line
    assert abs(fit.params["Linf"] - 600) < 2 * fit.bse["Linf"]
    assert "cv" in fit_of_way("limits", subset=np.arange(250) < 19, variance=None).params


def reopened(fit, **options):
    """The fit as an earlier release saved it, with these options; `...` leaves one out."""
    saved = {"format": 8, **describe_fit(VB, fit_of(fit), fit_of(fit))}
    saved["options"] = {n: v for n, v in (saved["options"] | options).items() if v is not ...}
    saved["fit"]["findings"] = [(each.severity, each.text) for each in fit.findings]
    return rebuild_fit(rebuild_model(saved)[1], saved["fit"])


@pytest.mark.parametrize(
    "options", [{"variance": "constant"}, {"variance": "cv", "distribution": "gamma"}]
)
def test_a_fit_that_was_saved_without_a_variance_keeps_its_spread(options):
    fit = fit_of_way("limits", **options)
    old = reopened(fit, variance=None)
    assert (old.names, old.llf) == (list(fit.params.index), pytest.approx(fit.llf))
    assert old.spec.with_options().layout.names == old.spec.layout.names


def test_a_fit_that_was_saved_with_one_set_of_shares_keeps_it():
    fit = fit_by_depth(covariate_shares=False)
    old = reopened(fit, covariate_shares=...)
    assert_allclose([old.llf, old.aic, *old.errors], [fit.llf, fit.aic, *fit.bse])
    assert old.spec.with_options().loglike_at(old.params) == pytest.approx(fit.llf)
    assert reopened(fit_by_depth()).llf == pytest.approx(fit_by_depth().llf)


def test_stratified_ages_invent_no_effect_of_depth():
    one_set = fit_by_depth(covariate_shares=False)
    assert one_set.params["Linf[depth]"] > 5 * fit_by_depth().bse["Linf[depth]"]
    assert "The aged fish contradict this fit" in " ".join(one_set.warnings)
    assert abs(fit_by_depth().tvalues["Linf[depth]"]) < 2
    assert "The shares of the ages could change with depth" in str(fit_by_depth().summary())
    true = draw.population(np.random.default_rng(2), 1200)["age"].value_counts(normalize=True)
    assert (fit_by_depth().age_composition["share"] - true).abs().max() < 0.04


@pytest.mark.grid(0)
@pytest.mark.parametrize("slope", [0.0, 1.0])
@pytest.mark.parametrize(
    ("way", "options"),
    [
        ("stratified", {"by": {"Linf": "depth + temp + area"}}),
        ("misread", {"by": {"Linf": "depth"}, "ageing_error": 0.2}),
        ("unsexed", {"by": {"Linf": "depth + sex", "K": "sex"}}),
    ],
)
def test_the_true_effect_is_found_wherever_ages_or_groups_are_unknown(way, options, slope):
    fish, generator = by_depth(way, 1000, slope), np.random.default_rng(3)
    fish["temp"] = generator.normal(15 - fish["depth"] / 20).round(1)
    fish["area"] = generator.choice(["a", "b"], len(fish))
    fit = fit_of_way(way, fish, **options)
    assert abs(fit.params["Linf[depth]"] - slope) < 2.5 * fit.bse["Linf[depth]"] < 0.6


def test_the_shares_along_a_covariate_are_those_of_a_mixture():
    fish = by_depth("stratified", 300)
    fit = fit_of_way("stratified", fish, by={"Linf": "depth"})
    (ages, possible), (a, b, K, t0, cv) = may_be(fish), fit.params
    means = (a + b * fish[["depth"]].to_numpy()) * (1 - np.exp(-K * (ages - t0)))
    densities = stats.norm.pdf(fish[["length"]], means, cv * means) * possible
    kernels = fit_of(fit).spec.sampled.kernels
    assert_allclose(kernels.mean(axis=0), 1)  # so each is a density of depth among these fish
    columns = np.hstack([densities * each[:, None] for each in kernels.T])
    assert fit.llf == pytest.approx(by_em(columns)[0], abs=0.01)


@pytest.mark.grid(0)
def test_the_profile_of_a_slope_is_the_likelihood_ratio():
    fit = fit_by_depth()
    for end in fit.conf_int(method="profile", cols=["Linf[depth]"]).iloc[0]:
        held = fit_of_way(
            "stratified", by_depth("stratified"), by={"Linf": "depth"}, fixed={"Linf[depth]": end}
        )
        assert ng.anova(held, fit)["pvalue"].iloc[1] == pytest.approx(0.05, abs=0.002)


def with_unsexed_young(seed):
    """A stock in which no fish of age 1 has a sex."""
    generator = np.random.default_rng([seed, 9])
    age, male = generator.geometric(0.22, 900).clip(max=12), generator.random(900) < 0.5
    mean = (600 - 65 * male) * (1 - np.exp(-0.3 * (age + 0.45)))
    length = (mean + generator.standard_normal(900) * (27 if seed % 2 else 0.08 * mean)).round()
    sex = np.where(length < 330, "U", np.where(male, "M", "F"))
    return draw.stratified(pd.DataFrame({"age": age, "length": length, "sex": sex}), 15)


@pytest.mark.grid(0)
@pytest.mark.parametrize("seed", [0, 21])
def test_no_held_fit_beats_the_one_with_unassigned_fish(seed):
    fish, options = with_unsexed_young(seed), {**WAYS["unsexed"][1], **STRATA}
    held = (quietly(VB, fish, fixed={"t0": t0}, **options) for t0 in (-0.7, -0.5, -0.3))
    assert quietly(VB, fish, **options).llf >= max(each.llf for each in held)


@pytest.mark.grid(0)
def test_anova_holds_the_slope_at_zero_and_a_ranking_says_to():
    without = fit_of_way("stratified", by_depth("stratified"))
    held = fit_of_way(
        "stratified", by_depth("stratified"), by={"Linf": "depth"}, fixed={"Linf[depth]": 0}
    )
    found, expected = (ng.anova(each, fit_by_depth())["pvalue"][2] for each in (without, held))
    assert found == pytest.approx(expected)
    assert found > 0.05
    with pytest.raises(ng.DataError, match=r"fixed=\{'Linf\[depth\]': 0\}"):
        ng.compare_models([without, fit_by_depth()])


@pytest.mark.grid(0)
def test_anova_of_unassigned_fish_tests_the_groups_and_not_the_spread():
    fish, options = sample("unsexed"), {"unassigned": {"sex": "U"}}
    test = ng.anova(quietly(VB, fish), quietly(VB, fish, by="sex", **options)).loc[2]
    expected = ng.compare_groups(VB, "length ~ age", fish, "sex", **options).table.loc["all"]
    assert (test["df"], test["chi2"]) == (3, pytest.approx(expected["chi2"], rel=1e-4))

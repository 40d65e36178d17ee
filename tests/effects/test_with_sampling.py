"""Effects in time, in space and along a covariate, in samples that are not random."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nlsgrowth as ng
from nlsgrowth.model._curve_likelihood import specification_of
from tests.effects.linear import fish
from tests.effects.test_lived_tags import TEMP, WARM, grown, warm

TABLE = fish(200).assign(length=lambda t: t["length"].round(-1))
SOME_AGED = TABLE.assign(age=TABLE["age"].where(np.arange(200) % 4 > 0))
STRATIFIED = {"sampling": "length_stratified"}


def model_of(table=TABLE, **options):
    return ng.VonBertalanffy.from_formula("length ~ age", table, **options)


def means(years, ages):
    usual = 0.26 + 0.03 * TEMP.loc[int((TABLE["year"] - TABLE["age"]).min()) : 2007].mean()
    first = 590 * -np.expm1(-usual * 0.5)
    return np.array([grown(first, y - age, y, warm) for y, age in np.broadcast(years, ages)])


def test_size_limits_cut_each_fish_about_the_length_of_its_own_years():
    limit = TABLE["length"].min() - 5
    model = model_of(size_limits=(limit, None), variance="constant", **WARM)
    normal = stats.norm(means(TABLE["year"], TABLE["age"]), 30)
    expected = (normal.logpdf(TABLE["length"]) - normal.logsf(limit)).sum()
    assert_allclose(model.loglike([590, 0.26, 0.03, -0.5, 30]), expected, rtol=1e-6)


def test_unaged_fish_are_a_mixture_of_the_ages_of_their_own_year():
    def profiled(sd):
        total, ages = 0.0, np.arange(1, 9)
        for year, own in SOME_AGED.groupby("year"):
            density = stats.norm.pdf(own[["length"]], means(year, ages), sd)
            density *= own[["age"]].isna().to_numpy() | (own[["age"]].to_numpy() == ages)
            shares = np.full(8, 1 / 8)
            for _ in range(300):
                shares *= (density / (density @ shares)[:, None]).mean(axis=0)
            total += np.log(density @ shares).sum()
        return total

    model = model_of(SOME_AGED, variance="constant", **WARM, **STRATIFIED)
    one, other = (model.loglike([590, 0.26, 0.03, -0.5, sd]) for sd in (30, 60))
    assert_allclose(one - other, profiled(30) - profiled(60), atol=0.01)


@pytest.mark.parametrize(
    ("options", "most"),
    [({"by": {"K": "s(temp)"}}, 1), ({"random": {"field(x, y)": "Linf"}}, 150 // 30)],
)
def test_a_few_fish_have_no_shares_of_their_own(options, most):
    spec = specification_of(model_of(SOME_AGED, **options, **STRATIFIED))
    assert most / 2 < len(np.unique(spec.sampled.members.stratum)) <= most


@pytest.mark.parametrize("hidden", [STRATIFIED, {"ageing_error": 0.1}])
@pytest.mark.parametrize("options", [{"by": {"Linf": "s(age)"}}, {"random": {"year:age": "size"}}])
def test_terms_of_the_age_need_it_known(options, hidden):
    with pytest.raises(ng.DataError, match="needs the age of every fish"):
        model_of(SOME_AGED, **options, **hidden)


@pytest.mark.grid(0)
@pytest.mark.filterwarnings("ignore::nlsgrowth.GrowthWarning")
@pytest.mark.parametrize("hidden", [STRATIFIED, {"ageing_error": 0.1}])
def test_a_test_of_a_yearly_covariate_is_not_one_of_the_years_ages(hidden):
    table = pd.concat([SOME_AGED if hidden is STRATIFIED else TABLE] * 2, ignore_index=True)
    larger, smaller = (model_of(table, variance="cv", **hidden, **by).fit() for by in (WARM, {}))
    assert larger.compare_lr_test(smaller)[2] == 1


@pytest.mark.grid(0)
@pytest.mark.filterwarnings("ignore:The fish of one")  # copies are alike indeed
@pytest.mark.parametrize("sampling", [{}, STRATIFIED])
@pytest.mark.parametrize(
    "options",
    [
        WARM,
        {"by": {"Linf": "s(x)"}},
        {"random": {"place": "Linf:temp"}, "by": {"Linf": "temp"}},
        {"random": {"field(x, y)": "Linf"}},
        {"random": {"rw(lived(year))": "K"}},
        {"random": {"place": "size"}},
    ],
)
def test_counts_are_repeated_rows(options, sampling):
    table = SOME_AGED.assign(count=1 + TABLE["place"] % 3)
    counted = model_of(table, freq_weights="count", **options, **sampling).fit()
    repeated = pd.DataFrame(table.loc[table.index.repeat(table["count"])]).reset_index()
    loglike = model_of(repeated, **options, **sampling).loglike(counted.params)
    assert_allclose(counted.llf, loglike, atol=0.01)

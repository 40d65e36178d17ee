"""Natural mortality. The recorded answers of TropFishR check the formulas too."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.analysis._mortality import mortality_from_longevity
from nlsgrowth.data._header_units import LENGTH, TIME
from tests.support import fitted, recorded_stock, said_by, words

VB = ng.VonBertalanffy
UNITS = {"length_unit": "mm", "time_unit": "year"}


def test_the_published_formulas(fit):
    Linf, K = fit.params["Linf"] / 10, fit.params["K"]
    expected = {
        "then": 4.118 * K**0.73 * Linf**-0.33,
        "pauly": 10 ** (-0.0066 + np.log10([Linf, K, 18]) @ [-0.279, 0.6543, 0.4634]),
        "jensen": 1.5 * K,
        "gislason": np.exp(0.55 - 1.61 * np.log(Linf * 2 / 3) + 1.44 * np.log(Linf) + np.log(K)),
    }
    assert fit.natural_mortality(18, **UNITS).table["M"].to_dict() == pytest.approx(expected)


def test_the_limits_carry_the_fit_and_the_formula(fit):
    row = fit.natural_mortality(**UNITS).table.loc["then"]
    delta = fit.derive(lambda p: 0.73 * np.log(p["K"]) - 0.33 * np.log(p["Linf"]))["std_err"].item()
    assert row["sd_fit"] == pytest.approx(delta, rel=1e-5)
    reach = 1.959964 * np.sqrt(delta**2 + 0.86**2)
    assert_allclose(row[["lower", "upper"]], row["M"] * np.exp([-reach, reach]), rtol=1e-5)


def test_units_and_forms_change_nothing(fish, fit):
    expected = fit.natural_mortality(9, **UNITS, length=254).table.drop(columns="length")
    other = fish.assign(length=fish["length"] / 25.4, age=12 * fish["age"])
    found = fitted(VB, other, form="L0").natural_mortality(
        9, length_unit="in", time_unit="months", length=10
    )
    assert_allclose(found.table.drop(columns="length"), expected, rtol=1e-5)


def test_each_group_gets_its_own(fish, sexes):
    table = sexes.natural_mortality(**UNITS).table
    for sex, rows in fish.groupby("sex"):
        alone = fitted(VB, rows).natural_mortality(**UNITS).table
        assert_allclose(table.loc[sex, "M"], alone["M"], rtol=1e-6)


def test_two_columns_of_groups(fish):
    fit = fitted(VB, fish.assign(area=fish.index % 2 == 0), by={"Linf": "sex + area"})
    table = fit.natural_mortality(**UNITS).table
    assert (table.index.names, len(table)) == (["sex", "area", "formula"], 12)


def test_bootstraps_posteriors_and_tags(fit):
    expected = fit.natural_mortality(**UNITS).table[["M", "sd_fit"]]
    for other in (fit.bootstrap(299, seed=1), fit.model.posterior({}, seed=1)):
        found = other.natural_mortality(**UNITS).table[["M", "sd_fit"]]
        assert_allclose(found, expected, rtol=0.15)
    tags = fitted(ng.Fabens, recorded_stock("tags"), "L2 ~ L1", time="dt")
    jensen = tags.natural_mortality(**UNITS).table.at["jensen", "M"]
    assert jensen == pytest.approx(1.5 * tags.params["K"])


def test_units_are_asked_for_and_doubted(fit):
    with pytest.raises(ng.DataError, match=r"length_unit= .* and time_unit="):
        fit.natural_mortality()
    with pytest.raises(ng.DataError, match="the unit of time, which"):
        fit.natural_mortality(length_unit="mm")
    result, said = said_by(lambda: fit.natural_mortality(length_unit="cm", time_unit="year"))
    assert "outside the 4 to 320" in said[0]
    assert "Pauly's needs the water's temperature. Give it with temperature=." in words(result)
    assert {"formula_sources", "needs_temperature"} <= {
        getattr(n, "code", "") for n in result.notes
    }


@pytest.mark.parametrize(
    ("dimension", "unit", "headers"),
    [
        (LENGTH, "mm", ["length_mm", "TLmm", "FL.mm", "Length [MM]", "length_in_mm", "mm"]),
        (LENGTH, "cm", ["TL (cm)", "LengthCm", "I(tl_mm / 10)", "I(2.54 * tl_in)", "L1_cm"]),
        (LENGTH, "in", ["TL (in)", "length_inches", "Length, total (in.)"]),
        (LENGTH, None, ["length", "m", "comm", "summer", "np.log(tl_mm)", "I(tl_mm / 7)"]),
        (LENGTH, None, ["tl_mm_cm", "length (0.1 mm)", "I(tl_mm * 1.1)", "in_length"]),
        (TIME, "day", ["age_days", "DaysAtLiberty", "Age (d)", "I(age_days + 30)"]),
        (TIME, "month", ["Age (months)", "age_mo", "I(12 * years)"]),
        (TIME, "year", ["I(days / 365.25)", "days/365", "I(age_yr + Q('Age (months)') / 12)"]),
        (TIME, None, ["age", "dt", "y", "I(age / 12)", "I(days / year)", "I(years + days)"]),
        (TIME, None, ["year_days", "I(days / 0)", "I(365.25 / days)", "I(days ** 2)"]),
    ],
)
def test_units_in_headers(dimension, unit, headers):
    assert {each: dimension.unit_in(each) for each in headers} == dict.fromkeys(headers, unit)


def test_headers_and_dates_give_the_units(fish, fit):
    expected = fit.natural_mortality(**UNITS).table["M"]
    table = pd.DataFrame({"TL (cm)": fish["length"] / 10, "age_days": 365.25 * fish["age"]})
    for formula in ("tl ~ age_days", "I(10 * tl) ~ I(age_days / 365.25)"):
        other = fitted(VB, table, formula)
        assert_allclose(other.natural_mortality().table["M"], expected, rtol=1e-5)
    _, said = said_by(lambda: other.natural_mortality(length_unit="cm"))
    assert "gives 'mm' as the unit of length, but 'cm' was used" in said[0]

    tags = recorded_stock("tags").rename(columns={"L1": "L1_mm", "L2": "L2_mm"})
    tags["out"] = pd.Timestamp("2001-01-01")
    tags["back"] = tags["out"] + pd.to_timedelta(tags["dt"] * 365.25, "D")
    dated = fitted(ng.Fabens, tags, "L2_mm ~ L1_mm", time=("out", "back"))
    jensen = dated.natural_mortality().table.at["jensen", "M"]
    assert jensen == pytest.approx(1.5 * dated.params["K"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"temperature": 82}, "Celsius"),
        ({"temperature": -1}, "above 0"),
        ({"length_unit": "feet"}, "'mm', 'cm'"),
        ({"length": [10, 0]}, "above zero"),
        ({"alpha": 95}, "alpha"),
    ],
)
def test_bad_options(fit, options, message):
    with pytest.raises(ng.DataError, match=message):
        fit.natural_mortality(**UNITS | options)


@pytest.mark.parametrize("curve", [ng.Gompertz, ng.WeightVonBertalanffy])
def test_other_curves_are_refused(fish, curve):
    with pytest.raises(ng.DataError, match="Linf and K of length"):
        fitted(curve, fish).natural_mortality(**UNITS)


def test_no_asymptote_gives_no_mortality(upward):
    fit = said_by(VB.from_formula("length ~ age", upward).fit)[0]
    with pytest.raises(ng.DataError, match="curve upward"):
        fit.natural_mortality(length_unit="cm")


def test_a_converted_column_that_kept_its_name_gives_no_unit(fish):
    tags = recorded_stock("tags").assign(days=lambda table: 365.25 * table["dt"])
    by_vector = fitted(ng.Fabens, tags, "L2 ~ L1", time=tags["days"] / 365.25)
    by_arrays = VB(fish["length"], fish["age"].rename("age_days")).fit()
    for fit in (by_vector, by_arrays):
        with pytest.raises(ng.DataError, match="time_unit="):
            fit.natural_mortality(length_unit="mm")


def test_the_formulas_from_the_maximum_age_lead(fit):
    table = fit.natural_mortality(max_age=31, **UNITS).table
    M = np.array([4.899 * 31**-0.916, 5.4 / 31])
    reach = np.exp(1.959964 * np.array([0.46, 0.44]))
    assert_allclose(table[["M", "lower", "upper"]][:2].T, [M, M / reach, M * reach], rtol=1e-6)
    assert_allclose(table["M"][2:], fit.natural_mortality(**UNITS).table["M"])


def test_the_maximum_age_is_in_the_unit_of_the_fit_and_needs_no_linf(fish):
    in_months = fish.assign(age=12 * fish["age"])
    for curve, count in ((VB, 3), (ng.Gompertz, 2)):
        fit = fitted(curve, in_months)
        table = fit.natural_mortality(max_age=372, time_unit="month").table
        assert (table.loc["hamel_cope", "M"], len(table)) == (pytest.approx(5.4 / 31), count)
    with pytest.raises(ng.DataError, match="Give it in months"):
        fit.natural_mortality(max_age=31, time_unit="month")


def test_each_group_has_its_own_maximum_age(sexes):
    ages = pd.Series({"M": 20, "F": 30}).rename_axis("sex")
    for found in (sexes.natural_mortality(max_age=ages, **UNITS), mortality_from_longevity(ages)):
        M = found.table["M"].xs("hamel_cope", level="formula")
        assert M.to_dict() == pytest.approx({"F": 0.18, "M": 0.27})
    for bad, cause in (({"U": 9}, "no group 'U'"), (0, "above zero"), ("old", "finite number")):
        with pytest.raises(ng.DataError, match=cause):
            sexes.natural_mortality(max_age=bad, **UNITS)


def test_a_maximum_age_that_the_fit_contradicts(fish, fit):
    for age, text in ((0.7 * fish["age"].max(), "M is too high"), (372, "does not suit")):
        with pytest.warns(ng.GrowthWarning, match=text):
            fit.natural_mortality(max_age=age, **UNITS)


def test_a_maximum_age_takes_ages_as_years_only_if_they_suit(fish):
    def mortality(data, max_age):
        fit = ng.VonBertalanffy.from_formula("length ~ age", data).fit()
        return fit.natural_mortality(max_age=max_age)

    found = mortality(fish, 20)
    assert found.table.loc["hamel_cope", "M"] == pytest.approx(5.4 / 20)
    assert found.findings[0].code == "years_assumed"
    with pytest.raises(ng.DataError, match="time_unit"):
        mortality(fish.assign(age=fish["age"] * 12), 240)

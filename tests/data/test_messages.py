"""Calls that an R user makes, and messages that lead to the one that was meant."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.plots import _fonts
from tests.support import fitted, quietly, words

VB = ng.VonBertalanffy


def only_warning(curve, data, formula="length ~ age", **options):
    with pytest.warns(ng.GrowthWarning) as caught:
        fit = fitted(curve, data, formula, **options)
    assert len(caught) == 1
    return fit, str(caught[0].message)


@pytest.mark.parametrize("codes", [[1, 2], [1, 2, 3, 4], [2018.0, 2019.0, 2021.0]])
def test_codes_in_by_are_offered_as_groups(fish, codes):
    data = fish.assign(diet=np.resize(codes, len(fish)))
    slope, said = only_warning(VB, data, by={"Linf": "diet + sex"})
    assert re.search(r"write C\(diet\).*write I\(diet\)", said)
    assert fitted(VB, data, by={"Linf": "I(diet) + sex"}).ssr == pytest.approx(slope.ssr)
    assert len(fitted(VB, data, by={"Linf": "C(diet)"}).params) == len(codes) + 2


@pytest.mark.parametrize("values", [[0, 1], [10.5, 12, 14], range(100, 150)])
def test_switches_and_measurements_in_by_are_slopes(fish, values):
    assert fitted(VB, fish.assign(x=np.resize(values, len(fish))), by={"Linf": "x"}).converged


@pytest.mark.parametrize("term", ["(1|haul)", "sex + (1 | haul)", "(1 + age|haul)", "~1||haul"])
def test_a_random_effect_is_no_bitwise_or(fish, term):
    with pytest.raises(ng.DataError, match=r"random=.*C\(haul\)"):
        fitted(VB, fish, by={"Linf": term})
    with pytest.raises(ng.DataError, match="random="):
        ng.fit_many(VB, "length ~ age", fish, "sex", by={"Linf": term})


@pytest.mark.parametrize("size", ["log(length)", "np.log10(length)"])
def test_a_logged_size_points_to_multiplicative_error(fish, size):
    said = only_warning(VB, fish, f"{size} ~ age")[1]
    assert "write 'length ~ age' with error='multiplicative'" in said


@pytest.mark.parametrize(
    ("formula", "ours"),
    [
        ("length ~ Linf * (1 - exp(-K * (age - t0)))", "for the curve VonBertalanffy."),
        ("length ~ vb(age, Linf, K, t0)", "for the curve VonBertalanffy."),
        ("length ~ Linf * exp(-exp(-g * (age - ti)))", "for the curve Gompertz."),
        ("length ~ SSlogis(age, Asym, xmid, scal)", "for the curve Logistic."),
        ("length ~ a * age^b", "for the curve that you want."),
        ("length ~ Linf[sex] * (1 - exp(-K * age))", "with by={'Linf': 'sex'}."),
        ("log(length) ~ log(Linf * (1 - exp(-K * age)))", "with error='multiplicative'."),
        ("length ~ age | sex", "with by='sex'."),
        ("length ~ age | haul", "with by='C(haul)'."),
        ("length ~ sex * age", "with by='sex'."),
    ],
)
def test_rs_formulas_get_our_spelling(fish, formula, ours):
    with pytest.raises(ng.DataError, match="write 'length ~ age'") as caught:
        fitted(VB, fish, formula)
    assert str(caught.value).endswith(ours)


@pytest.mark.parametrize(
    "option", [{"fixed": {"L0": 60}}, {"bounds": {"L0": (0, 900)}}, {"by": {"L0": "sex"}}]
)
def test_a_parameter_of_another_form_names_it(fish, option):
    with pytest.raises(ng.DataError, match="pass form='L0'"):
        fitted(VB, fish, **option)
    assert fitted(VB, fish, form="L0", **option).converged


def test_a_missing_date_is_not_blamed_on_the_age(fish, run):
    fish.assign(date=[None, *["2020-06-15"] * (len(fish) - 1)]).to_csv("fish.csv", index=False)
    out, _ = run("fit", "fish.csv", "length ~ age", "--correct-age", "date", "--birthday", "04-01")
    assert "missing values in date (row 2)" in " ".join(out.split())


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.grid(3)
def test_a_curve_is_advised_only_if_it_converges(seed):
    random, age = np.random.default_rng(seed), np.repeat(np.arange(1, 7), 4)
    data = {"age": age, "length": 100 + 3 * age**2 + random.normal(0, 4 + 4 * seed, len(age))}
    curves = ["VonBertalanffy", "Gompertz", "Logistic", "Schnute", "Richards"]
    fits = {name: quietly(getattr(ng, name), data) for name in curves}
    said = {name: words(fit.summary()) for name, fit in fits.items()}
    for text in said.values():
        for advised in re.findall("|".join(curves), text.partition("Or use")[2]):
            assert fits[advised].converged
    assert "curve upward" in said["VonBertalanffy"]
    assert ("Schnute" in said["VonBertalanffy"]) == fits["Schnute"].converged


def seasonal_tags():
    random = np.random.default_rng(1)
    first, days = random.integers(0, 700, 150), random.integers(30, 700, 150)
    years = np.array([first, first + days]) / 365.25
    time = np.diff(years + 0.6 / (2 * np.pi) * np.sin(2 * np.pi * (years - 0.3)), axis=0)[0]
    release = random.uniform(200, 500, 150)
    recapture = release + (600 - release) * (1 - np.exp(-0.3 * time)) + random.normal(0, 1, 150)
    return pd.DataFrame({"L1": release, "L2": recapture, "t1": first, "t2": first + days})


def test_a_season_of_times_in_days():
    tags, options = seasonal_tags(), {"time": ("t1", "t2"), "seasonal": True}
    with pytest.warns(ng.GrowthWarning) as caught:
        fitted(ng.Francis, tags, "L2 ~ L1", **options)
    said = " ".join(str(each.message) for each in caught)
    assert re.search("look like days.*period=365.25", said)
    assert "add fish" not in said
    days = fitted(ng.Francis, tags, "L2 ~ L1", period=365.25, **options)
    years = fitted(ng.Francis, tags / [1, 1, 365.25, 365.25], "L2 ~ L1", **options)
    assert_allclose(days.params[["u", "w"]], [0.6, 0.3], atol=0.02)
    assert_allclose(days.params[["u", "w"]], years.params[["u", "w"]], rtol=1e-6)
    assert pickle.loads(pickle.dumps(days)).llf == pytest.approx(years.llf)
    steps = ng.francis_steps("L2 ~ L1", tags, "seasonal", time=("t1", "t2"), period=365.25)
    assert steps.fits["+ seasonal"].llf == pytest.approx(years.llf)


def test_labels_get_a_font_that_has_their_letters(fish):
    # DejaVu Sans lacks these script letters, and the STIX fonts that matplotlib brings have them.
    letter = "\U0001d49c"
    fit = fitted(VB, fish.assign(sex=fish["sex"].map({"F": letter, "M": "b"})), by="sex")
    (label,) = [text for text in fit.plot().get_legend().get_texts() if letter in text.get_text()]
    assert len(label.get_fontfamily()) == 2
    label.figure.canvas.draw()  # warns of a missing letter


def test_labels_without_a_font_get_a_warning(fish, monkeypatch):
    monkeypatch.setattr(_fonts, "_family_with", lambda letters: None)
    fit = fitted(VB, fish.assign(sex=fish["sex"].map({"F": "雌", "M": "b"})), by="sex")
    with pytest.warns(ng.GrowthWarning, match="letters of '雌'"):
        fit.plot()

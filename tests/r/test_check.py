"""The check against R. It is skipped without R; the large grid runs with --exhaustive."""

import pickle
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.data import _rows, _terms
from nlsgrowth.model._results import fit_of
from nlsgrowth.r import _session
from nlsgrowth.r._script import r_script
from tests import sampled, tagged
from tests.blocks.test_known_ages import BOTH
from tests.mixed import added_linf
from tests.support import fitted, quietly, recorded_stock
from tests.tagging.test_defaults import beside_scattered_otoliths
from validation import sampling_stocks as draw
from validation.tags_alone import Tagging

VB = ng.VonBertalanffy
NASTY = """x"); stop('run') #\\\nquit() \u00e9\U0001f41f"""


@pytest.fixture
def r():
    try:
        from validation.r_session import session

        return session()
    except ImportError:
        pytest.skip("needs R and rpy2")


def test_without_rpy2_it_says_what_to_install(fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "rpy2", None)
    monkeypatch.setattr("nlsgrowth.r._check.session", _session.Session)
    with pytest.raises(ImportError, match=r'Install R .* pip install "nlsgrowth\[r\]".*rpy2<3.6'):
        fit.check_with_r()


def test_without_matrix_a_mixed_fit_says_what_to_install(r, monkeypatch):
    monkeypatch.setattr(_session.Session, "version", lambda self, package: None)
    with pytest.raises(ImportError, match=r'install.packages\("Matrix"\)'):
        added_linf().check_with_r()


@pytest.mark.grid(2)
@pytest.mark.parametrize("in_classes", [False, True])
def test_the_corners_of_a_gear_s_table_leave_r_s_errors_alone(r, in_classes):
    edges = np.arange(0, 901, 50)
    index = pd.IntervalIndex.from_breaks(edges, "left") if in_classes else edges[1:] - 25
    gear = pd.Series(draw.dome(edges[1:] - 25) + 1e-3, index)
    fish = draw.caught(np.random.default_rng(0), 300, draw.dome)
    check = fitted(VB, fish, selectivity=gear).check_with_r()
    assert check.agrees
    assert check.table["difference"].filter(like="std err").abs().max() < 0.005


def test_r_chooses_its_own_rows_and_groups(r, fish):
    fish.loc[[3, 9], "age"], fish.loc[5, "sex"], fish.loc[7, "n"] = None, None, 0
    by = {"Linf": "sex + center(temp)", "K": "C(haul > 5)"}
    fit = fitted(VB, fish, "length ~ I(age / 2)", by=by, weights="n", subset=fish["haul"] != 2)
    check = fit.check_with_r()
    assert check.agrees
    assert ((check.table["R"][fit.params.index] - fit.params).abs() < 1e-5 * fit.bse).all()
    assert check.table.at["fish", "R"] == fit.nobs < len(fish) - 4
    assert "cannot read" not in str(check)


def ages_too_high(monkeypatch):
    right = _terms.Term.matrix
    monkeypatch.setattr(
        _terms.Term,
        "matrix",
        lambda term, *rest: right(term, *rest) * (1.5 if term.code == "age" else 1),
    )


def sexes_swapped(monkeypatch):
    right = _terms.Term.matrix

    def swapped(term, *rest):
        matrix = right(term, *rest)
        return np.column_stack([matrix[:, 0], 1 - matrix[:, 1]]) if term.code == "sex" else matrix

    monkeypatch.setattr(_terms.Term, "matrix", swapped)


def a_row_lost(monkeypatch):
    right = _rows.RowReader.read
    monkeypatch.setattr(
        _rows.RowReader, "read", lambda reader, _: right(reader, np.arange(160) != 11)
    )


@pytest.mark.parametrize("options", [{}, {"distribution": "gamma"}])
@pytest.mark.parametrize("plant", [ages_too_high, sexes_swapped, a_row_lost])
def test_a_planted_fault_fails_the_check(r, fish, monkeypatch, plant, options):
    right = fitted(VB, fish, by={"Linf": "sex"}, **options)
    plant(monkeypatch)
    wrong = fitted(VB, fish, by={"Linf": "sex"}, **options)
    with pytest.warns(ng.GrowthWarning, match="R gives another answer"):
        check = wrong.check_with_r()
    assert not check.agrees
    assert_allclose(check.table["R"].iloc[:4], right.params.iloc[:4], atol=0.01, rtol=1e-3)


@pytest.mark.parametrize("header", [NASTY, "K", "if", "t"])
def test_users_text_stays_text_in_r(r, fish, header):
    table = pd.DataFrame({"the size": fish["length"], "age": fish["age"]})
    table[header] = fish["sex"].replace("M", NASTY)
    fit = fitted(VB, table, "the size ~ age", by=header)
    assert fit.check_with_r().agrees
    answer = r.call("script_answer", script=str(r_script(fit_of(fit))), name="estimates")
    assert_allclose(answer["values"], fit.params, atol=1e-3 * fit.bse.min(), rtol=1e-4)


def test_a_term_that_r_cannot_read_is_named(r, fish):
    check = fitted(VB, fish, by={"Linf": "bs(temp, df=3)"}).check_with_r()
    assert check.agrees
    assert "R cannot read bs(temp, df=3), so it took those values unchecked." in check.notes


def test_what_cannot_be_checked_is_refused(r, upward, fish):
    class Own(ng.GrowthModel):
        parameters = ("a", "b")
        equation = staticmethod(lambda t, a, b: a * t / (b + t))

    with pytest.raises(ng.DataError, match="no optimum for R to confirm"):
        quietly(VB, upward).check_with_r()
    with pytest.raises(ng.DataError, match="equation_text"):
        fitted(Own, fish).check_with_r()


YEARS = recorded_stock("years and places")
WARMTH = {"by": {"K": "lived(temp, year)"}, "yearly": YEARS[["year", "temp"]]}


@pytest.mark.grid(3)
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"random": {"ar1(year)": "Linf"}}, r"ar1\(year\), since .* with TMB"),
        ({"random": {"lived(year)": "K"}}, r"lived\(year\), since .* with TMB"),
        ({"random": {"field(x, y)": "Linf"}}, r"field\(x, y\), since .* with TMB"),
        ({"by": {"Linf": "s(depth)"}}, r"s\(depth\), since .* with mgcv"),
        ({"random": {"place": "Linf"}, "reml": True}, "reml=True: .* with lmer"),
        ({**WARMTH, "random": {"place": "Linf"}}, "only in least squares"),
        ({**WARMTH, "form": "francis", "by": {"L2": "lived(temp, year)"}}, "typical form"),
        ({**WARMTH, "by": {"K": "lived(temp, year) + bs(depth, df=3)"}}, "R cannot read"),
    ],
)
def test_r_is_never_given_another_model(options, cause):
    keywords = {name: value for name, value in options.items() if name != "reml"}
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        fit = VB.from_formula("length ~ age", YEARS, **keywords).fit(reml="reml" in options)
    with pytest.raises(ng.DataError, match=cause):
        fit.check_with_r()
    with pytest.raises(ng.DataError, match="No function of base R"):
        r_script(fit_of(fit))


@pytest.mark.parametrize("options", [{}, {"distribution": "gamma"}])
def test_the_check_and_the_script_have_the_log_link(r, fish, options):
    fit = fitted(VB, fish, by={"Linf": "sex + temp", "t0": "sex"}, link="log", **options)
    assert fit.check_with_r().agrees
    answer = r.call("script_answer", script=str(r_script(fit_of(fit))), name="estimates")
    assert ((answer["values"] - fit.params).abs() < 0.01 * fit.bse).all()


def dated_tags():
    tags = recorded_stock("tags")
    for name in ("T1", "T2"):
        tags[name] = pd.Timestamp("2019-01-01") + pd.to_timedelta(365.25 * tags[name], "D")
    tags.loc[4, "T2"] = pd.NaT
    return quietly(ng.SeasonalVonBertalanffy, tags, "L2 ~ L1", time=("T1", "T2"))


def of(stock, curve=VB, formula="length ~ age", **options):
    return lambda: quietly(curve, recorded_stock(stock), formula, **options)


def exact():
    age = np.arange(1.0, 9)
    return quietly(VB, pd.DataFrame({"age": age, "length": 90 * (1 - np.exp(-0.3 * (age + 1)))}))


def reopened():
    return pickle.loads(pickle.dumps(of("concave", by="sex", form="L0")().to_form("typical")))


def with_ordered_groups():
    fish = recorded_stock("concave")
    fish["sex"] = pd.Categorical(fish["sex"], ["U", "M", "F"], ordered=True)
    fish["big"], fish["age"] = fish["haul"] > 5, fish["age"].astype(str)
    return quietly(VB, fish, by={"Linf": "sex", "K": "big"})


def of_tags(time, curve=VB, **options):
    stock = Tagging(0, cv_Linf=0.05, cv_K=0.2, sigma=2, summer=0.5, tags=120)
    tags = stock.recaptures(np.random.default_rng(0))
    return lambda: quietly(curve, tags, "L2 ~ L1", time=time, **options)


FRANCIS = dict.fromkeys(["variability", "seasonal", "bias", "outliers"], True)
FITS = {
    "exact": exact,
    "reopened": reopened,
    "ordered groups": with_ordered_groups,
    "dates": dated_tags,
    "interactions": of("concave", by={"Linf": "temp * sex", "K": "0 + standardize(temp) + sex"}),
    "reference": of("concave", by="C(sex, Treatment('M'))", fixed={"t0": 0}),
    "other coding": of("concave", by={"Linf": "C(sex, Sum)", "K": "sex:C(haul > 5)"}),
    "counts": of("concave", freq_weights="n", error="multiplicative"),
    "bound": of("concave", bounds={"Linf": (0, 555)}),
    "bound, by likelihood": of("concave", by="sex", bounds={"Linf": (0, 580)}, variance="cv"),
    "variance by sex": of("concave", variance="sex"),
    "student": of("heavy tails", distribution="student", fixed={"df": 4}),
    "francis": of("tags with outliers", ng.Francis, "L2 ~ L1", time=("T1", "T2"), **FRANCIS),
    **{way: lambda way=way: sampled.known_fit(way) for way in sampled.WAYS},
    "tags with every term": of_tags("dt", tag_terms=["season2", "cv_K", "sd_season"]),
    "tags with dates and a season": of_tags(
        ("out", "back"), tag_terms="season", error="multiplicative"
    ),
    "otoliths beside tags": lambda: beside_scattered_otoliths(0, tag_terms=["cv_K", "sd_aged"]),
    "seasonal tags": of_tags(("out", "back"), ng.SeasonalVonBertalanffy, tag_terms="cv_K"),
    "stratified sexes": lambda: sampled.fit_of_way("stratified", by="sex", error="multiplicative"),
    "stratified, by depth": lambda: sampled.fit_of_way(
        "stratified", sampled.by_depth("stratified", 300), by={"Linf": "depth"}
    ),
    "classes": lambda: sampled.fit_of_way(
        "stratified",
        sampled.in_classes(sampled.sample("stratified"), 20),
        freq_weights="n",
        class_width=20,
    ),
    "known ages": lambda: ng.VonBertalanffy.from_formula(
        "length ~ age", BOTH, variance="cv", ageing_error=0.15, known_age="marked"
    ).fit(),
    "matrix": lambda: sampled.fit_of_way(
        "misread",
        ageing_error=pd.DataFrame(
            np.eye(20) + np.eye(20, k=1) / 4 + 0.01, *[range(1, 21)] * 2
        ).pipe(lambda odds: odds.div(odds.sum(axis=1), axis=0)),
    ),
    **{f"tags, {each}": lambda each=each: tagged.known_joint(each) for each in tagged.TREATMENTS},
    "tags, other curve": lambda: tagged.joint(curve=ng.Schnute, error="multiplicative"),
    "tags alone": of("recaptures", VB, "L2 ~ L1", time="dt", release_ages="flexible"),
    "random": of("repeated", random={"fish": ["Linf", "K"]}, by={"Linf": "C(sex)"}),
    "crossed": of("repeated", random={"year": ["Linf"], "fish": ["Linf"]}, distribution="gamma"),
    "random slopes": of(
        "years and places", random={"place": ["Linf", "K:temp"]}, by={"K": "temp"}, link="log"
    ),
    "random year and age": of("years and places", random={"year": "Linf", "year:age": "size"}),
    "log link, with limits": lambda: sampled.fit_of_way("stratified", by="sex", link="log"),
    "log link, on a bound": of("concave", by="0 + sex", link="log", bounds={"Linf": (0, 580)}),
    "straight smooth": of("concave", by={"Linf": "s(temp, k=2)"}),
    "lived": of("years and places", **WARMTH),
    "lived, with groups": of(
        "years and places",
        ng.Gompertz,
        by={"Linf": "C(place > 9) * lived(temp, year)", "t0": "depth"},
        yearly=WARMTH["yearly"],
        link="log",
        error="multiplicative",
    ),
}


@pytest.mark.grid(0)
@pytest.mark.parametrize("kind", FITS)
def test_r_agrees(r, kind):
    check = FITS[kind]().check_with_r()
    assert check.agrees
    assert ("nlme" in check.table) == kind.startswith("random")


def skipping(fish):
    return fish.assign(mature=fish["mature"] * (fish.index % 7 > 0))


def in_classes(fish):
    counts = pd.crosstab([fish["tl"], fish["sex"]], fish["mature"])
    return counts.set_axis(["no", "yes"], axis=1).reset_index()


def one_old_virgin(fish):
    return pd.concat([fish] * 4 + [fish[:1].assign(tl=90, mature=0)], ignore_index=True)


@pytest.mark.grid(2)
@pytest.mark.parametrize(
    ("function", "change", "options"),
    [
        ("glm", in_classes, {"by": "sex", "ogive": "cloglog"}),
        ("optim", skipping, {"ogive": "probit"}),
        ("glm", pd.DataFrame, {}),
        ("glm", pd.DataFrame, {"by": {"x50": "sex + I(lake)"}, "form": "slope", "ogive": "probit"}),
        ("optim", pd.DataFrame, {"by": {"x50": "sex"}}),
        ("optim", pd.DataFrame, {"by": {"x50": "I(lake)", "x95": "I(lake)"}}),
        ("optim", pd.DataFrame, {"fixed": {"x95": 45}}),
        ("optim", one_old_virgin, {"ogive": "cloglog", "plateau": False}),  # glm never settles
    ],
)
def test_an_ogive_is_checked_by_glm_only_where_that_can_fit_it(
    r, staged, function, change, options
):
    formula = "cbind(yes, no) ~ tl" if change is in_classes else "mature ~ tl"
    fit = ng.Maturity.from_formula(formula, change(staged), **options).fit()
    check, script = fit.check_with_r(), str(r_script(fit_of(fit)))
    assert check.agrees
    assert f"refitted by {function}" in str(check)
    assert ("glm(" in script) == (function == "glm")
    answer = r.call("script_answer", script=script, name="estimates")
    assert ((fit.params - answer["values"]).abs() < 1e-3 * fit.bse).all()


@pytest.mark.grid(0)
def test_r_shifts_the_whole_ogive_of_a_unit(r, staged):
    data = staged.assign(tl=staged["tl"] + 3 * np.sin(2.0 * staged["lake"]))
    fit = ng.Maturity.from_formula("mature ~ tl", data, random={"lake": "x50"}).fit()
    check = fit.check_with_r()
    assert check.agrees
    if r.version("lme4"):
        assert_allclose(check.table["lme4"].iloc[:3], fit.params, rtol=1e-3)


@pytest.mark.parametrize("stages", [["I", "II", "III"], [1, 2, 3]])
def test_a_script_without_data_classes_the_stages_of_the_user_s_file(
    r, staged, stages, tmp_path, monkeypatch
):
    fish = skipping(staged)
    fish["stage"] = np.array(stages)[np.where(fish["mature"], 2, fish.index % 2)]
    fit = ng.Maturity.from_formula("stage ~ tl", fish, mature=stages[2:]).fit()
    monkeypatch.chdir(tmp_path)
    fish.to_csv("fish.csv")
    script = str(r_script(fit_of(fit)).without_data())
    answer = r.call("script_answer", script=script, name="estimates")
    assert_allclose(answer["values"], fit.params, rtol=1e-4)

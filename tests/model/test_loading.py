"""Files that are foreign or damaged. The foreign ones would only make a file in a test's folder."""

import datetime
import io
import math
import os
import pickle
import sys

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy import log1p as ln
from numpy.testing import assert_allclose

import nlsgrowth as ng
from tests.bayes import two_sexes
from tests.fitting.test_own_curves import RealOnly
from tests.sampled import sample
from tests.support import FIXTURES, quietly

VB = ng.VonBertalanffy
MARK = "open('marker', 'w').close()"


class Call:
    """Pickles as a call of a function."""

    def __init__(self, *reduced):
        self.reduced = reduced

    def __reduce__(self):
        return self.reduced


def halved(values):
    return values / 2


def saved(result):
    result.save(file := io.BytesIO())
    return file.getvalue()


def forged(result, **changes):
    rebuild, (description,) = result.__reduce__()
    return pickle.dumps(Call(rebuild, ({**description, **changes},)))


def description_of(result):
    return result.__reduce__()[1][0]


@pytest.fixture
def refusal(tmp_path, monkeypatch):
    """Return why a file is refused, once sure that it ran nothing."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "foreign.py").write_text(f"{MARK}\nclass Curve: ...", encoding="utf-8")

    def refusal(content):
        for load in (ng.GrowthResults.load, ng.load):
            with pytest.raises(ng.DataError) as caught:
                load(io.BytesIO(content))
            assert not (tmp_path / "marker").exists()
        return str(caught.value)

    yield refusal
    sys.modules.pop("foreign", None)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (pickle.dumps(Call(os.mkdir, ("marker",))), "mkdir"),
        (pickle.dumps(Call(exec, (MARK,)), protocol=0), "exec"),
        (b"cforeign\nCurve\n.", "define or import it first"),
        (b"\x80\x04cnlsgrowth\nlazy_loader.os.mkdir\n(Vmarker\ntR.", "mkdir"),
        (pickle.dumps(Call(VB, ([1.0], [1.0]))), "VonBertalanffy"),
        (b"cnlsgrowth\n_rebuild\n(N}V__doc__\nVchanged\nstb.", "_rebuild"),
    ],
)
def test_a_foreign_pickle_is_not_run(refusal, content, cause):
    assert cause in (text := refusal(content))
    assert "trusted=True" in text


@pytest.mark.parametrize(
    "code",
    [
        f"I({MARK} or age)",
        "I(__import__('os').mkdir('marker') or age)",
        "I(age.to_csv('marker') or age)",
        "I(age.agg('to_csv', 0, 'marker') or age)",
        "I(np.savetxt('marker', age) or age)",
        f"I([{MARK} for each in age])",
        f"I(age.map(lambda each: {MARK}))",
        f"I(age.map({{1: {MARK!r}}}).dropna().map(exec))",
        f"I(max([{MARK!r}], key=Q('__buil' + 'tins__')['exec']) + age)",
        f"I(f'{{{MARK.replace(chr(39), chr(34))}}}' + age)",
    ],
)
@pytest.mark.parametrize("place", ["size", "age", "by"])
def test_nor_is_a_formula(refusal, fit, code, place):
    options = {**description_of(fit)["options"], "by": {"K": code} if place == "by" else {}}
    formula = {"size": f"{code} ~ age", "age": f"length ~ {code}", "by": "length ~ age"}[place]
    text = refusal(forged(fit, formula=formula, options=options))
    assert "is not a known part" in text
    assert "trusted=True" in text


def test_nor_is_the_formula_of_tags(refusal):
    fit = pickle.loads((FIXTURES / "saved_format_6.pickle").read_bytes())[0][0]
    options = description_of(fit)["options"]
    options["tags"]["formula"] = f"L2 ~ I({MARK} or L1)"
    assert "not a known part" in refusal(forged(fit, options=options))


def test_a_column_cannot_lend_its_name_to_a_builtin(refusal, fit):
    """A group of fit_many learns on other columns than its own, which here lack one."""
    columns = description_of(fit)["columns"]
    changes = {"columns": {**columns, "exec": columns["age"]}, "learned_on": columns}
    formula = f"length ~ center(age + len(max([{MARK!r}], key=exec)))"
    assert "'exec' is not a known part" in refusal(forged(fit, formula=formula, **changes))


@pytest.mark.parametrize(
    ("variable", "cause"),
    [(("module", "foreign"), "imports"), (("object", os.mkdir), "mkdir"), (("object", VB), "uses")],
)
def test_a_variable_is_no_way_in(refusal, fit, variable, cause):
    formula = "length ~ I(f('marker') or age)"
    assert cause in refusal(forged(fit, formula=formula, variables={"f": variable}))


@pytest.mark.parametrize("changes", [{"kind": "read_table"}, {"curve": "read_table"}])
def test_nor_is_a_public_name(refusal, fit, changes):
    assert "no saved fit" in refusal(forged(fit, **changes))


def test_a_prior_is_only_a_distribution(refusal):
    own = description_of(two_sexes())["posterior"]
    next(iter(own["priors"].values()))["scipy"] = ("describe", [[1, 2]])
    assert "none of scipy's distributions" in refusal(forged(two_sexes(), posterior=own))


@pytest.mark.parametrize(
    "code",
    [
        "I(temp / 365 - 1) + C(type, Treatment('M'))",
        "Q('in water') + np.log(temp):C(sex, Sum, levels=['M', 'F'])",
        "bs(temp, df=3) + center(haul) + I((temp > 9) & ~(haul == 2))",
        "pd.qcut(temp, 2) + np.where(sex.isin(['F']), 1, 0)",
        "I(ln(abs(temp)) * math.pi / limit) + sex.map(codes)",
        "I((day - start).dt.days) + I(day.dt.month > limits[0])",
    ],
)
def test_ordinary_formulas_need_no_trust(fish, code):
    day = pd.Timestamp("2020-01-01") + pd.to_timedelta(fish.index % 90, "D")
    fish = fish.assign(**{"in water": fish["haul"], "type": fish["sex"], "day": day})
    fish.index = [datetime.date(2020, 1, 1) + datetime.timedelta(n) for n in range(len(fish))]
    known = {"ln": ln, "math": math, "pd": pd, "limit": np.float64(2), "limits": [np.int64(1)]}
    known |= {"codes": {np.str_("F"): 0, "M": 1}, "start": day[0]}
    fit = quietly(VB, fish, by={"Linf": code}, eval_env=patsy.EvalEnvironment([known]))
    assert_allclose(ng.load(io.BytesIO(saved(fit))).predict(fish), fit.fittedvalues)


def test_an_own_function_needs_trust_and_an_own_curve_does_not(refusal, fish):
    fit = RealOnly.from_formula("length ~ halved(age)", fish).fit()
    assert "test_loading.halved" in refusal(saved(fit))
    assert_allclose(ng.load(io.BytesIO(saved(fit)), trusted=True).fittedvalues, fit.fittedvalues)
    assert ng.GrowthResults.load(io.BytesIO(saved(fit)), trusted=True).params.equals(fit.params)
    assert_allclose(pickle.loads(saved(fit)).fittedvalues, fit.fittedvalues)
    assert type(ng.load(io.BytesIO(saved(quietly(RealOnly, fish)))).model) is RealOnly


def flipped(content, bit):
    changed = bytearray(content)
    changed[bit // 8] ^= 1 << bit % 8
    return io.BytesIO(changed)


def test_every_flipped_bit_and_every_cut_is_noticed(fish):
    content = saved(quietly(VB, fish.head(12)))
    files = [flipped(content, bit) for bit in range(8 * len(content))]
    files += [io.BytesIO(content[:end]) for end in range(len(content))]
    for number, file in enumerate(files):
        with pytest.raises(ng.DataError, match="is damaged"):
            ng.load(file, trusted=bool(number % 2))


@pytest.mark.filterwarnings("ignore")
def test_an_old_file_that_is_damaged_opens_or_is_refused_in_words():
    content, refusals = (FIXTURES / "saved_format_1.pickle").read_bytes(), []
    for bit in range(0, 8 * len(content), 601):
        try:
            ng.load(flipped(content, bit))
        except ng.DataError as error:
            refusals.append(str(error))
    assert len(refusals) > 10
    assert all("damaged" in text for text in refusals)


def test_a_wrong_number_takes_no_memory():
    with pytest.raises(ng.DataError, match="more objects than it holds"):
        ng.load(io.BytesIO(b"\x80\x04]r\x00\x00\x10\x00."))


def test_fits_can_follow_each_other_in_one_file(fit, sexes):
    file = io.BytesIO(saved(fit) + saved(sexes))
    assert [len(ng.load(file).params) for _ in range(2)] == [3, 6]


def test_unaged_fish_in_a_nullable_column():
    fish = sample("stratified").astype({"age": "Int64"})
    model = VB.from_formula("length ~ age", fish, sampling="length-stratified")
    assert fish["age"].hasnans
    assert ng.load(io.BytesIO(pickle.dumps(model))).nobs == model.nobs

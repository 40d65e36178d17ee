"""Formulas, rows left out, and bad input."""

import _thread
import itertools
import queue

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from tests.support import fitted, words

VB = ng.VonBertalanffy


def spoilt(data, column, rows, value):
    data = data.astype({column: object if isinstance(value, str) else float})
    data.loc[rows, column] = value
    return data


@pytest.mark.parametrize(
    ("column", "value", "options", "said"),
    [
        ("length", "3O1", {}, "text among numbers.*'3O1'"),
        ("age", "3?", {}, "text among numbers"),
        ("temp", "warm", {"by": {"K": "temp"}}, "text among numbers"),
        ("length", np.inf, {}, "infinite"),
        ("age", -np.inf, {}, "infinite"),
        ("n", np.inf, {"weights": "n"}, "infinite"),
        ("length", 0.0, {"error": "multiplicative", "suspects": "keep"}, "zero or less"),
        ("n", -1.5, {"weights": "n"}, "negative weight"),
        ("age", np.nan, {"missing": "raise"}, "missing value"),
    ],
)
def test_bad_cells_are_named_by_column_and_row(fish, column, value, options, said):
    data = spoilt(fish.set_axis(fish.index + 1000), column, [1004, 1017], value)
    with pytest.raises(ng.DataError, match=f"'{column}' has.*{said}.*rows 1004 and 1017") as caught:
        VB.from_formula("length ~ age", data, **options)
    assert (caught.value.column, caught.value.rows) == (column, [1004, 1017])
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    ("formula", "options", "said"),
    [
        ("lenght ~ age", {}, "no column 'lenght'. Did you mean 'length'"),
        ("length ~ I(agee / 2)", {}, "Did you mean 'age'"),
        ("length ~ age", {"by": "sx"}, "Did you mean 'sex'"),
        ("length ~ age", {"weights": "nn"}, "Did you mean 'n'"),
        ("length ~ age", {"wieghts": "n"}, "Did you mean 'weights'"),
        ("length ~ age", {"by": {"linf": "sex"}}, "Did you mean 'Linf'"),
        ("length ~ age", {"fixed": {"to": 0}}, "Did you mean 't0'"),
        ("length ~ age", {"fixed": {"t0": "zero"}}, "finite number"),
        ("length ~ age", {"fixed": {"t0": 0, "K": 1, "Linf": 5}}, "nothing to estimate"),
        ("length ~ age", {"fixed": {"t0": 0}, "by": {"t0": "sex"}}, "both fixed and in by"),
        ("length ~ age", {"fixed": {"t0": 0}, "bounds": {"t0": (1, 2)}}, "outside its bounds"),
        ("length ~ age", {"bounds": {"K": (1, 0)}}, "lower must be below upper"),
        ("length ~ age", {"error": "log"}, "'additive' or 'multiplicative'"),
        ("length ~ age", {"form": "fransis"}, "Did you mean 'francis'"),
        ("length ~ age", {"form": 2}, "no form 2"),
        ("length ~ age", {"form": "francis", "t1": 5, "t3": 2}, "must increase"),
        ("length ~ age", {"t1": 1}, "no option 't1'"),
        ("length ~ age", {"weights": [1, 2]}, "2 values for 160 rows"),
        ("length ~ age", {"subset": "sex == 'F'"}, "takes a mask"),
        ("length ~ age + sex", {}, "use by="),
        ("length ~ age ** 2", {}, r"I\(age \*\* 2\)"),
        ("length ~ sex", {}, "text among numbers"),
        ("length", {}, "size ~ age"),
        ("length ~ log(age - 1)", {}, "undefined or infinite in rows"),
    ],
)
def test_bad_requests_name_their_cause(fish, formula, options, said):
    with pytest.raises(ng.DataError, match=said):
        VB.from_formula(formula, fish, **options)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"covtype": "HC1"}, "Did you mean 'cov_type'"),
        ({"cov_type": "HC4"}, "not known"),
        ({"cov_type": "cluster"}, "needs cov_kwds"),
        ({"method": "bfgs"}, "no choice of method"),
        ({"by": "sex"}, "option of the model"),
        ({"start_params": [1, 2]}, "one value for each"),
    ],
)
def test_bad_options_of_fit(fit, options, said):
    with pytest.raises(ng.DataError, match=said):
        fit.model.fit(**options)


def test_too_few_ages(fish):
    with pytest.raises(ng.DataError, match="Too few distinct ages in column 'age': only 1 and 2"):
        VB.from_formula("length ~ age", fish[fish["age"].isin([1, 2])]).fit()
    data = fish[(fish["sex"] == "F") | fish["age"].isin([3, 4])]
    with pytest.raises(ng.DataError, match="for sex = 'M': only 3 and 4") as caught:
        VB.from_formula("length ~ age", data, by="sex").fit()
    assert caught.value.rows == list(data.index[data["sex"] == "M"])
    assert fitted(VB, data, by={"Linf": "sex"}).converged


def test_no_rows(fish):
    with pytest.raises(ng.DataError, match="No rows"):
        VB.from_formula("length ~ age", fish.iloc[:0])


def test_one_mask_serves_every_formula(fish):
    data = fish.astype({"n": "Int64"})
    for row, column in enumerate(["length", "age", "sex", "n"]):
        data.loc[row, column] = None
    data.loc[4, "n"] = 0
    subset = data["temp"] > 11
    subset[:5] = True
    options = {"by": {"Linf": "sex"}, "weights": "n", "error": "multiplicative"}
    cluster = {"cov_type": "cluster", "cov_kwds": {"groups": data["haul"]}}
    results = VB.from_formula("length ~ age", data, subset=subset, **options).fit(**cluster)
    clean = fish[subset].iloc[5:]
    expected = fitted(VB, clean, **options).get_robustcov_results("cluster", groups="haul")
    assert_allclose(results.cov_params(), expected.cov_params())
    assert results.resid.index.equals(clean.index)
    text = words(results.summary())
    assert "4 dropped for missing values" in text
    assert "1 with zero weight (row 4)" in text
    assert f"{(~subset).sum()} outside the subset" in text


def test_the_callers_frame_is_neither_changed_nor_followed(fish):
    fish.loc[3, "length"] = np.nan
    before = fish.copy(deep=True)
    model = VB.from_formula("length ~ age", fish, by="sex", weights=fish["n"].to_numpy())
    first = model.fit()
    first.summary(), first.get_prediction(fish), first.to_form("L0")
    pd.testing.assert_frame_equal(fish, before)
    fish.loc[:, "length"] = 1.0
    assert_allclose(model.fit().to_form("L0").fittedvalues, first.fittedvalues)


def test_transformations_and_the_callers_variables(fish, fit):
    per_year = 365  # noqa: F841  (the formula reads it)
    data = fish.assign(days=fish["age"] * 365).rename(columns={"length": "Total length (mm)"})
    formula = "I(Q('Total length (mm)') / 10) ~ I(days / per_year)"
    results = VB.from_formula(formula, data).fit()
    assert_allclose(results.params, fit.params / [10, 1, 1])
    assert_allclose(results.predict({"days": [730]}), fit.predict([2]) / 10)
    assert_allclose(fitted(VB, data, "Total length (mm) ~ age").params, fit.params)


@pytest.mark.parametrize(
    "types",
    [
        {"age": "Float64", "length": "Float64", "sex": "string"},
        {"age": object, "length": str, "sex": pd.CategoricalDtype(["F", "unused", "M"])},
    ],
)
def test_column_types(fish, sexes, types):
    assert_allclose(fitted(VB, fish.astype(types), by="sex").params, sexes.params)


def test_a_repeated_index(fish, sexes):
    results = fitted(VB, fish.set_axis([7] * len(fish)), by="sex")
    assert_allclose(results.get_prediction().se_mean, sexes.get_prediction().se_mean)


def test_coefficient_names_and_one_fixed_coefficient(fish):
    results = fitted(VB, fish, by={"Linf": "sex + temp"})
    assert list(results.params.index) == [
        "Linf[Intercept]",
        "Linf[sex[T.M]]",
        "Linf[temp]",
        "K",
        "t0",
    ]
    held = fitted(VB, fish, by={"Linf": "sex + temp"}, fixed={"Linf[temp]": 0})
    assert_allclose(held.params, fitted(VB, fish, by={"Linf": "sex"}).params, rtol=1e-7)


def test_a_bound_on_a_parameter_holds_in_every_group(fish):
    with pytest.warns(ng.GrowthWarning, match="For sex = 'M': Linf lies on its bound"):
        results = fitted(VB, fish, by="sex", bounds={"Linf": (590, None)})
    assert results.params[["Linf[Intercept]", "Linf[sex[T.M]]"]].sum() == pytest.approx(590)


def test_confounded_groups(fish):
    with pytest.raises(ng.DataError, match="cannot be estimated"):
        VB.from_formula("length ~ age", fish.assign(again=fish["sex"]), by={"K": "sex + again"})


def test_a_call_with_no_python_caller(fish, fit):
    """R's reticulate calls so, and so does a bare thread."""

    def from_outside(function, *arguments):
        answers = queue.SimpleQueue()
        calls = map(answers.put, itertools.starmap(function, [arguments]))
        _thread.start_new_thread(list, (calls,))
        return answers.get(timeout=20)

    model = from_outside(ng.VonBertalanffy.from_formula, "length ~ age", fish)
    assert from_outside(getattr, model.fit(), "ssr") == fit.ssr

"""Properties that hold for every curve and form."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel

import nlsgrowth as ng
from nlsgrowth.model._results import fit_of
from tests.support import (
    CURVES,
    ERRORS,
    central_differences,
    every_form,
    fitted,
    stock_for,
)

forms = pytest.mark.parametrize(("curve", "form"), every_form())
curves = pytest.mark.parametrize("curve", CURVES)
errors = pytest.mark.parametrize("error", ERRORS)


@forms
@pytest.mark.grid(9)
def test_exact_data_give_back_their_parameters(curve, form):
    data = stock_for(curve)
    truth = fitted(curve, data, **form)
    exact = fitted(curve, data.assign(length=truth.fittedvalues), **form)
    assert exact.converged
    assert_allclose(exact.params, truth.params, rtol=1e-7)
    assert exact.rmse < 1e-8
    assert "nan" not in str(exact.summary())


@forms
@pytest.mark.grid(2)
def test_the_printed_equation_is_the_fitted_one(curve, form):
    data = stock_for(curve)
    results = fitted(curve, data, **form)
    spec = fit_of(results).spec
    names = {"exp": np.exp, "log": np.log, "sin": np.sin, "pi": np.pi, "t": data["age"]}
    names |= {"round": np.round, "pmin": np.minimum, "pmax": np.maximum}
    sizes = eval(
        spec.form.whole_text.replace("^", "**"), {**names, **spec.constants, **results.params}
    )
    assert_allclose(results.fittedvalues, sizes, rtol=1e-10)


@pytest.mark.grid(15)
@forms
def test_conversion_equals_a_fit_in_that_form(curve, form):
    data = stock_for(curve)
    usual, direct = fitted(curve, data, by="sex"), fitted(curve, data, by="sex", **form)
    if fit_of(direct).spec.form.fixes or "estimate" in form.values():
        with pytest.raises(ng.DataError, match="another curve"):
            usual.to_form(**form)
        return
    converted = usual.to_form(**form)
    assert list(converted.params.index) == list(direct.params.index)
    assert_allclose((converted.params - direct.params) / direct.bse, 0, atol=1e-6)
    assert_allclose(converted.bse, direct.bse, rtol=1e-6)
    assert_allclose(converted.corr_params(), direct.corr_params(), atol=1e-6)
    back = direct.to_form(fit_of(usual).spec.form.name)
    assert_allclose(back.bse, usual.bse, rtol=1e-6)


@pytest.mark.grid(7)
@curves
@errors
def test_the_likelihood_and_its_derivatives(curve, error):
    data = stock_for(curve)
    by = {curve.parameters[0]: "sex"}
    results = fitted(curve, data, error=error, weights="n", by=by)
    model = results.model
    assert isinstance(model, GenericLikelihoodModel)
    widths = 1 / np.sqrt(np.diag(model.information(results.params)))
    point, steps = results.params.to_numpy() + 0.7 * widths, 0.02 * widths

    sizes, weights = model.predict(point), data["n"]
    if error == "additive":
        sd = np.sqrt(np.mean(weights * (data["length"] - sizes) ** 2) / weights)
        density = stats.norm.logpdf(data["length"], sizes, sd)
    else:
        sd = np.sqrt(np.mean(weights * np.log(data["length"] / sizes) ** 2) / weights)
        density = stats.lognorm.logpdf(data["length"], sd, scale=sizes)
    assert_allclose(model.loglikeobs(point), density, rtol=1e-10)
    assert_allclose(model.loglike(point), density.sum(), rtol=1e-12)
    for derivative, function, unit in [
        (model.score, model.loglike, widths),
        (model.score_obs, model.loglikeobs, widths),
        (model.hessian, model.score, np.outer(widths, widths)),
    ]:
        expected = central_differences(function, point, steps)
        assert_allclose(derivative(point) * unit, expected * unit, atol=1e-6)
    assert_allclose(model.score(results.params) * widths, 0, atol=1e-6)


@pytest.mark.grid(29)
@curves
@errors
@pytest.mark.parametrize(
    ("size", "age", "shift"), [(1e-3, 365.25, 0), (1e4, 1, 1990), (1, 1e-3, 0)]
)
def test_units_change_nothing(curve, error, size, age, shift):
    data = stock_for(curve)
    by = {curve.parameters[0]: "sex"}
    shift *= curve is not ng.SchnuteRichards  # a power of age depends on where age starts
    other = data.assign(length=data["length"] * size, age=data["age"] * age + shift)
    for options in ({}, {"by": by}):
        plain = fitted(curve, data, error=error, **options)
        period = {"period": age} if "period" in curve.constants else {}
        scaled = fitted(curve, other, error=error, **options, **period)
        assert_allclose(
            scaled.get_prediction().summary_frame() / size,
            plain.get_prediction().summary_frame(),
            rtol=1e-6,
        )


@curves
@pytest.mark.grid(3)
def test_row_order_changes_nothing(curve):
    data = stock_for(curve)
    one, other = (
        fitted(curve, each, by="sex") for each in (data, data.sample(frac=1, random_state=1))
    )
    assert_allclose(one.params, other.params, rtol=1e-7)
    pd.testing.assert_series_equal(one.resid, other.resid.sort_index(), atol=1e-6)


@curves
@errors
@pytest.mark.grid(27)
def test_a_larger_model_never_fits_worse(curve, error):
    data, first = stock_for(curve), curve.parameters[0]
    ladder = [None, {first: "sex"}, {first: "sex + temp"}]
    ssr = [fitted(curve, data, by=by, error=error).ssr for by in ladder]
    assert ssr[0] > ssr[1] > ssr[2]
    apart = sum(fitted(curve, part, error=error).ssr for _, part in data.groupby("sex"))
    assert fitted(curve, data, by="sex", error=error).ssr == pytest.approx(apart, rel=1e-9)


@curves
@pytest.mark.grid(3)
def test_weighted_means_give_the_estimates_of_the_fish(curve):
    fish = stock_for(curve)
    means = fish.groupby("age", as_index=False)["length"].agg(length="mean", count="size")
    assert_allclose(
        fitted(curve, means, weights="count").params, fitted(curve, fish).params, rtol=1e-7
    )


@pytest.mark.grid(14)
@curves
def test_fixing_a_parameter_at_its_estimate_keeps_the_others(curve):
    data = stock_for(curve)
    free = fitted(curve, data)
    for name, value in free.params.items():
        held = fitted(curve, data, fixed={name: value})
        assert_allclose(held.params, free.params.drop(name), rtol=1e-6)
        assert held.df_resid == free.df_resid + 1


@pytest.mark.grid(7)
@curves
def test_a_bound_that_is_reached_acts_as_a_fixed_value(curve):
    data, name = stock_for(curve), curve.parameters[1]
    free = fitted(curve, data)
    limit = free.params[name] - free.bse[name]
    with pytest.warns(ng.GrowthWarning, match=f"{name} lies on its bound"):
        bounded = fitted(curve, data, bounds={name: (None, limit)})
    assert bounded.ssr == pytest.approx(fitted(curve, data, fixed={name: limit}).ssr, rel=1e-10)
    assert "at bound" in str(bounded.summary())
    slack = fitted(curve, data, bounds={name: (limit, None)})
    assert_allclose(slack.params, free.params, rtol=1e-8)


@curves
@pytest.mark.grid(3)
@pytest.mark.filterwarnings("ignore:.*makes fish shrink")
def test_arrays_give_what_a_formula_gives(curve):
    data = stock_for(curve)
    columns = {name: values.to_numpy() for name, values in data.items()}
    arrays = curve(columns["length"], list(columns["age"]), by=columns["sex"], weights=columns["n"])
    assert_allclose(arrays.fit().params, fitted(curve, data, by="sex", weights="n").params)


@pytest.mark.grid(7)
@curves
@pytest.mark.filterwarnings("ignore:.*makes fish shrink")
def test_bad_starts_do_no_harm(curve):
    model = curve.from_formula("length ~ age", stock_for(curve))
    for start in (np.ones(len(curve.parameters)), {curve.parameters[0]: -5e4}):
        assert_allclose(model.fit(start_params=start).params, model.fit().params, rtol=1e-7)

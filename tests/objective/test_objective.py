"""Whatever a model is made of, the parts of its objective belong together."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.model._results import fit_of
from nlsgrowth.objective._choice import objective_of
from validation.option_matrix import model_of

CASES = ["captures + multiplicative", "plain", "student", "sites + counts", "stratified + tags"]
CASES += ["captures", "captures + student"]
CASES += ["tags alone", "gear + weights", "sites + gamma", "unsexed", "sites and years"]


def near_the_optimum(case):
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        fit = fit_of(model_of(case)[0].fit())
    objective, steps = objective_of(fit.spec), fit.short_errors
    objective.refine_at(params := fit.params + 0.5 * steps)
    return objective, params, steps


@pytest.mark.grid(3)
@pytest.mark.parametrize("case", CASES[:-1])
def test_the_independent_parts_add_up_to_the_value(case):
    objective, params, _ = near_the_optimum(case)
    logs, counts = objective.pointwise(params[None])
    assert logs @ counts == pytest.approx(objective.values(params[None]), abs=1e-6)
    assert logs[0] @ counts == pytest.approx(objective.value(params), abs=0.06)  # by other nodes


@pytest.mark.grid(6)
@pytest.mark.parametrize("case", CASES[1:])
def test_the_derivatives_are_those_of_the_values(case):
    objective, params, errors = near_the_optimum(case)
    up, down = (objective.values(params + side * np.diag(errors)) for side in (0.05, -0.05))
    assert_allclose(objective.gradient(params) * errors, (up - down) / 0.1, atol=0.02)
    bend = (up - 2 * objective.values(params[None]) + down) / 0.05**2
    assert_allclose(np.diag(objective.hessian(params)) * errors**2, bend, rtol=0.05)

"""The search over many starts."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

import nlsgrowth as ng
from nlsgrowth.model._results import fit_of
from nlsgrowth.solver._search import search
from nlsgrowth.solver._settling import _BLOCK_CELLS


@pytest.mark.parametrize("seed", range(20))
def test_starts_that_tie_within_rounding_keep_their_optimum(fit, seed):
    problem, best = fit_of(fit).spec.problem, fit.params.to_numpy()
    near = best * (1 + 1e-10 * np.random.default_rng(seed).normal(size=(6, 3)))
    with np.errstate(all="ignore"):
        found = search(problem, np.vstack([near, [500, 50, -50]]))
    assert found.ssr <= problem.ssr(near).min() * (1 + 1e-12)


def fish_of_fractional_age(count):
    generator = np.random.default_rng(count)
    age = generator.uniform(0.5, 12, count)
    tl = 500 * (1 - np.exp(-0.3 * (age + 0.5))) * generator.lognormal(0, 0.08, count)
    return pd.DataFrame({"age": age, "tl": tl, "stock": count})


def scipy_optimum(fish, scale=np.asarray):
    age, tl = fish["age"].to_numpy(), fish["tl"].to_numpy()

    def residuals(p):
        return scale(tl) - scale(p[0] * (1 - np.exp(-p[1] * (age - p[2]))))

    return least_squares(residuals, [500, 0.3, -0.5], "cs", x_scale="jac", ftol=1e-15, xtol=1e-15)


@pytest.mark.parametrize("count", [_BLOCK_CELLS + 1, 2 * _BLOCK_CELLS + 500])
@pytest.mark.parametrize(("error", "scale"), [("additive", np.asarray), ("multiplicative", np.log)])
def test_newton_counts_every_block_of_cells(count, error, scale):
    fish = fish_of_fractional_age(count)
    expected = scipy_optimum(fish, scale)
    fit = ng.VonBertalanffy.from_formula("tl ~ age", fish, error=error).fit()
    assert (np.abs(fit.params - expected.x) < 1e-4 * fit.bse).all()
    # A fit falls back on the wide search, which would hide a fault in the blocks.
    spec = fit_of(fit).spec
    chart = spec.family.chart(spec.cells, spec.logarithmic, {})
    _, ssr, sure, _ = chart.only_basin()
    assert sure[0]
    assert ssr[0] == pytest.approx(2 * expected.cost, rel=1e-10)


def test_many_stocks_that_each_fill_several_blocks():
    stocks = [fish_of_fractional_age(_BLOCK_CELLS + more) for more in (1, 700)]
    table = ng.fit_many(ng.VonBertalanffy, "tl ~ age", pd.concat(stocks), "stock").table
    expected = [scipy_optimum(fish).x for fish in stocks]
    np.testing.assert_allclose(table[["Linf", "K", "t0"]], expected, rtol=1e-6)

"""The short cut for sizes proportional to Linf gives what the long way does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.fitting._mixed_starts import mixed_starts
from nlsgrowth.model._curve_likelihood import specification_of
from nlsgrowth.objective.integrals import _quadrature
from nlsgrowth.objective.integrals._marginal import Marginal
from nlsgrowth.objective.integrals._proportional import is_proportional
from tests.mixed import LINF_AND_K, repeated

TABLE = repeated(14).assign(trust=lambda table: 1 + table["age"] % 2)
THREE = {"random": {"fish": ["Linf", "K", "t0"]}}


def marginal_of(curve=ng.VonBertalanffy, table=TABLE, values=None, **options):
    spec = specification_of(curve.from_formula("length ~ age", table, **(LINF_AND_K | options)))
    start = mixed_starts(spec)[-1]
    for name, value in (values or {}).items():
        start[list(spec.layout.names).index(name)] = value
    marginal = Marginal(spec, start)
    return marginal, marginal.coordinates.point(start)


def takes_the_short_cut(marginal, point):
    return is_proportional(marginal.design.of_factor(0, marginal.coordinates.population(point)), 0)


@pytest.mark.parametrize(
    "options",
    [
        THREE,
        {**THREE, "random_scale": "linear", "correlated": False, "curve": ng.Gompertz},
        {"by": "C(sex)", "weights": "trust"},
        {"by": {"sigma": "C(sex)"}, "fixed": {"t0": 0.0}},
        {"random": {"site": ["Linf", "K"]}},
        {"curve": ng.Richards},
        {"form": "L0", "fixed": {"L0": 0.0}},
    ],
)
@np.errstate(all="ignore")
def test_the_same_value_and_gradient(options, monkeypatch):
    marginal, point = marginal_of(**options)
    assert takes_the_short_cut(marginal, point)
    llf, slope = marginal.refine(point, rough=True).llf, marginal(point)[1]
    monkeypatch.setattr(_quadrature, "is_proportional", lambda *_: False)
    marginal, point = marginal_of(**options)
    assert_allclose(llf, marginal.refine(point, rough=True).llf, atol=1e-6, rtol=0)
    assert_allclose(slope, marginal(point)[1], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"form": "L0"},
        {"form": "L0", "values": {"L0": 0.0}},
        {"by": {"K": "year"}},
        {"error": "multiplicative"},
        {"variance": "cv"},
        {"values": {"sigma": 1e-3}},
    ],
)
@np.errstate(all="ignore")
def test_where_it_would_be_wrong(options):
    assert not takes_the_short_cut(*marginal_of(**options))

"""The reports of maturity ogives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from tests.report.reading import page_of, variables_of


@pytest.fixture
def skipping(staged):
    """One in five is not mature, whatever its length."""
    is_mature = (staged["mature"] == 1) & (staged.index % 5 > 0)
    return staged.assign(stage=np.where(is_mature, "III", "I"))


@pytest.mark.grid(1)
@pytest.mark.parametrize("plateau", [False, None])
def test_the_report_names_the_stages_and_its_code_repeats_the_fit(skipping, tmp_path, plateau):
    res = ng.Maturity.from_formula("stage ~ tl", skipping, mature="III", plateau=plateau).fit()
    page = page_of(res, tmp_path, labels={"tl": "Length (cm)"})
    assert "mature if stage was III, and immature if it was I." in page
    assert ("50% of its plateau" in page) == (plateau is None)
    assert "prediction interval" not in page
    assert_allclose(variables_of(page)["res"].params, res.params)


def test_shares_of_a_posterior_or_an_average_are_shares(skipping):
    models = {
        each: ng.Maturity.from_formula("stage ~ tl", skipping, mature="III", ogive=each)
        for each in ("logit", "probit")
    }
    average = ng.compare_models({name: each.fit() for name, each in models.items()}).predict([20])
    assert average["lower"].item() >= 0
    table = models["logit"].posterior(seed=1, draws=1024).get_prediction([20]).summary_frame()
    assert not table.columns.str.startswith("obs").any()

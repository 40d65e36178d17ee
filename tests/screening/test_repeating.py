"""R and a report's code get the rows of the fit. All the fish are simulated."""

import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from tests.data.test_plus_group import CAPPED, OLD, marked
from tests.r.test_check import r  # noqa: F401
from tests.report.reading import client_text, page_of, variables_of
from tests.screening.test_screening import ROWS, changed, stock
from tests.support import quietly, said_by

CODED = changed(stock(), "length", ROWS, 9999)
CASES = {
    "codes": (CODED, {}, "has 9999 in rows 14 and 57"),
    "kept": (changed(stock(), "length", ROWS, -9), {"suspects": "keep"}, "has -9 in rows 14"),
    "marked": (marked().replace({"age": {"1": "1+"}}), {}, f"{OLD.sum()} fish of age 10+"),
    "declared": (CAPPED, {"plus_group": 10}, f"{OLD.sum()} fish of age 10+"),
}


@pytest.mark.parametrize(("fish", "options", "said"), CASES.values(), ids=CASES)
def test_a_report_names_the_rows_and_its_code_repeats_the_fit(tmp_path, fish, options, said):
    fit = quietly(ng.VonBertalanffy, fish, **options)
    page = said_by(lambda: page_of(fit, tmp_path, include_data=True))[0]
    assert said in client_text(page)
    assert_allclose(variables_of(page)["res"].params, fit.params, rtol=1e-7)


@pytest.mark.usefixtures("r")
@pytest.mark.parametrize(("fish", "options", "said"), CASES.values(), ids=CASES)
def test_r_agrees(fish, options, said):
    assert quietly(ng.VonBertalanffy, fish, **options).check_with_r().agrees

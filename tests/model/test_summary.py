import csv
import io
from html.parser import HTMLParser

import pytest

import nlsgrowth as ng
from tests.support import fitted, recorded_stock, words

AWKWARD = "<b>R&D</b> 5% $x_1$ \\input{a}"


@pytest.fixture
def awkward(fish):
    data = fish.assign(sex=fish["sex"].map({"F": "0", "M": AWKWARD}))
    data = data.rename(columns={"length": "=1+1"})
    return fitted(ng.VonBertalanffy, data, "=1+1 ~ age", by={"Linf": "sex"}).summary()


def test_the_text_has_the_published_fit():
    text = words(fitted(ng.VonBertalanffy, recorded_stock("setipinna")).summary())
    for part in ("Linf 450.08", "K 0.135", "t0 -0.352", "Sum of squares: 9.767", "Observations: 8"):
        assert part in text


def test_fixed_values_are_shown(fish):
    results = fitted(ng.VonBertalanffy, fish, fixed={"t0": -0.25})
    assert "t0" not in results.params
    assert "t0 -0.25 fixed" in words(results.summary())


def test_a_small_rate_keeps_its_digits(fish, fit):
    results = fitted(ng.VonBertalanffy, fish.assign(age=fish["age"] * 1e5))
    assert f"{fit.params['K'] / 1e5:.5e}" in str(results.summary())


def test_html_keeps_text_as_text(awkward):
    tags, texts = [], []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.append(tag), texts.append
    parser.feed(awkward._repr_html_())
    assert "b" not in tags
    assert f"Linf[sex[T.{AWKWARD}]]" in texts


def test_latex_keeps_text_as_text(awkward):
    latex = awkward.as_latex()
    assert r"R\&D" in latex
    assert r"5\% \$x\_1\$ \textbackslash{}input\{a\}" in latex


def test_csv_holds_no_formula(awkward):
    cells = [cell for row in csv.reader(io.StringIO(awkward.as_csv())) for cell in row]
    assert any(cell.startswith("'=1+1") for cell in cells)
    assert not any(cell.startswith("=") for cell in cells)

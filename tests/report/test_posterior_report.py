"""The report on a posterior."""

import re
import warnings

import pytest

import nlsgrowth as ng
from tests.bayes import posterior_of, usual
from tests.report.test_report import NASTY
from validation.peer_report import code_on


@pytest.mark.grid(0)
def test_the_page_says_it_all_and_its_code_gives_the_same_draws(fish, tmp_path):
    fish["sex"] = fish["sex"].replace("M", NASTY)
    priors = {"Linf": "normal(590, 50)", "sigma": "uniform(5, 90)"}
    posterior = posterior_of(priors, fish, seed=7, draws=1000, by={"Linf": "sex"})
    posterior.report(tmp_path / "page.html", include_data=True)
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    wanted = {"Findings", "Groups", "Size at age", "Appendix B. Priors", "Methods"}
    assert wanted <= set(re.findall("<h2>(.*?)</h2>", page))
    for text in ("The seed was 7", "L∞ ~ normal(590, 50)", "Bayesian", "credible intervals"):
        assert text in page
    assert not re.search("<script|maximum likelihood|confidence", page)
    names = {}
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        exec(code_on(page, "python"), names)
    assert names["post"].draws.equals(posterior.draws)


def test_a_posterior_has_no_profile(tmp_path):
    with pytest.raises(ng.DataError, match="credible intervals"):
        usual().report(tmp_path / "page.html", limits="profile")

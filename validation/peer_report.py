"""The R code in reports, run as it stands on the page."""

import html
import re
import warnings

import pandas as pd

import nlsgrowth as ng
from nlsgrowth.model._results import fit_of
from nlsgrowth.r._script import r_script
from nlsgrowth.report._frequencies_code import tropfishr_code
from nlsgrowth.report._report import Request, report_file
from validation.cases import Answer, Case, Peer
from validation.differences import largest
from validation.peer_nls import STOCK_OF, TAGGED
from validation.r_session import Session

_ALL_TERMS = dict.fromkeys(["variability", "seasonal", "bias", "outliers"], True)
_CASES = [
    Case("setipinna", ng.VonBertalanffy),
    *(Case(stock, curve) for curve, stock in STOCK_OF.items()),
    *(Case(stock, curve, {"time": "dt"}) for curve, stock in TAGGED.items()),
    Case("concave", ng.VonBertalanffy, {"by": {"Linf": "sex + temp"}, "error": "multiplicative"}),
    Case("concave", ng.VonBertalanffy, {"form": "francis", "by": "sex", "weights": "n"}),
    Case("concave", ng.Gompertz, {"fixed": {"t0": 1.5}, "bounds": {"Linf": (0, 555)}}),
    Case("concave", ng.Schnute, {"fixed": {"b": 0}}),
    Case("concave", ng.VonBertalanffy, {"variance": "power", "weights": "n"}),
    Case("concave", ng.VonBertalanffy, {"variance": "sex", "error": "multiplicative"}),
    Case("sigmoid", ng.Logistic, {"variance": "linear_sd"}),
    Case("concave", ng.VonBertalanffy, {"by": "sex", "fixed": {"K[sex[T.M]]": 0}}),
    Case("concave", ng.VonBertalanffy, {"by": {"Linf": "C(haul) + sex:center(temp)"}}),
    Case("concave", ng.VonBertalanffy, {"freq_weights": "n"}),
    Case("concave", ng.VonBertalanffy, {"distribution": "gamma", "variance": "linear_cv_size"}),
    Case("heavy tails", ng.VonBertalanffy, {"distribution": "student", "freq_weights": "n"}),
    Case("heavy tails", ng.VonBertalanffy, {"distribution": "student", "error": "multiplicative"}),
    Case("seasonal", ng.SeasonalVonBertalanffy, {"period": "estimate"}),
    Case("tags with outliers", ng.Francis, {"time": ("T1", "T2"), **_ALL_TERMS}),
]


def code_on(page: str, language: str) -> str:
    """Return the code that a reader would copy from a page."""
    block = re.findall(rf'<code class="language-{language}">(.*?)</code>', page, re.DOTALL)[0]
    return html.unescape(re.sub(r"</?span[^>]*>", "", block))


def _ask(session: Session, case: Case, data: pd.DataFrame) -> Answer:
    fit = case.fit(data)
    # A whole page takes seconds, so only the first case takes its code from one.
    script = str(r_script(fit_of(fit)))
    if case == _CASES[0]:
        page = report_file(fit, "report.html", Request(include_data=True))
        script = code_on(page.decode(), "r")
    return session.call("script_answer", script=script, name="estimates")


def _compare(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    fit = case.fit(data)
    return {"script": largest((fit.params - answer["values"]) / fit.bse)}


def _ask_tropfishr(session: Session, case: Case, data: pd.DataFrame) -> Answer:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ng.GrowthWarning)
        fit = ng.Elefan(data, 5, **case.options).fit()
    answer = session.call("script_answer", script=str(tropfishr_code(fit)), name="rn")
    return {**answer, "curve": fit.params.to_dict()}


def _compare_rn(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    rn = ng.Elefan(data, **case.options).score(**answer["curve"])
    return {"Rn": largest(rn - answer["values"][0])}


_SEARCHES = [Case("sardine", ng.Elefan, each) for each in ({}, {"seasonal": True, "max_age": 4})]
REPORTS = [
    Peer("the report's R code", (), lambda: _CASES, _ask, _compare),
    Peer(
        "the report's TropFishR code",
        ("TropFishR",),
        lambda: _SEARCHES,
        _ask_tropfishr,
        _compare_rn,
    ),
]

"""Reading a report as a client would."""

import html
import re
import warnings

import nlsgrowth as ng
from validation.peer_report import code_on

# A keyword, a call, a dict, patsy's coding, or a name with an underscore.
CODE = r"[a-z]=[^ ]|\w\(\)|\{'|\[T\.|\[Intercept|\b[CIQ]\(|\b[a-z]+_[a-z]+\b|\w \* \w"


def client_text(page):
    """The words outside the code and the equations."""
    page = re.sub(r"<(style|pre|math)\b.*?</\1>", "", page, flags=re.DOTALL)
    return html.unescape(re.sub(r"<[^>]*>", " ", page))


def findings(page):
    return html.unescape(re.search(r"<h2>Findings</h2>\s*<p>(.*?)</p>", page, re.DOTALL)[1])


def table_on(page, number):
    table = re.search(rf"<strong>Table {number}\.</strong>(.*?)</table>", page, re.DOTALL)[1]
    rows = re.findall(r"<tr>(.*?)</tr>", table, re.DOTALL)
    return [list(map(html.unescape, re.findall(r">([^<]*)</t[dh]>", row))) for row in rows]


def numbers_in(text):
    return [
        float(each) for each in re.findall(r"-?[\d.]+", text.replace("−", "-").replace(",", ""))
    ]


def page_of(result, folder, **options):
    """The page, by default with the rows, so that its code runs."""
    result.report(folder / "report.html", **{"include_data": True, **options})
    return (folder / "report.html").read_text(encoding="utf-8")


def variables_of(page):
    names = {}
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        exec(code_on(page, "python"), names)
    return names

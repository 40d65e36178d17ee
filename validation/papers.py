"""The figures printed in four papers, beside ours.

Only Alagaraja and Jhingran print their data. Standard errors depend on no more than the ages, the
estimates and sigma, so for the others the sizes are constructed, not observed: the printed curve
plus residuals that are orthogonal to its derivatives and have the printed RMSE.
"""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import nlsgrowth as ng
from nlsgrowth._typing import Array
from nlsgrowth.cli._demo import setipinna
from nlsgrowth.solver._equation import complex_gradient
from validation.report import Report


class Figure(NamedTuple):
    """A printed figure, ours, and how far apart they may be; None where it is no target."""

    name: str
    printed: float
    ours: float
    allowed: float | None
    remark: str = ""

    @property
    def agrees(self) -> bool:
        """Whether there is a target, and ours is within it."""
        return self.allowed is not None and abs(self.ours - self.printed) <= self.allowed


def _rounded(names: Any, printed: str, ours: Any, share: float = 0.0, remark: str = "") -> Any:
    """Allow half a unit of the last printed digit, and a share for the rounding of the inputs."""
    for name, text, value in zip(names, printed.split(), ours, strict=True):
        allowed = 0.5001 * 10.0 ** -len(text.partition(".")[2]) + share * abs(float(text))
        yield Figure(name, float(text), float(value), allowed, remark)


def constructed(equation: Any, params: Any, ages: Array, ssr: float, seed: int = 0) -> pd.DataFrame:
    """Construct sizes for which these parameters are a least-squares solution with this SSR."""
    point = np.array(params, dtype=float)
    basis = np.linalg.qr(complex_gradient(lambda values: equation(ages, *values), point))[0]
    noise = np.random.default_rng(seed).normal(size=len(ages))
    noise -= basis @ (basis.T @ noise)
    sizes = equation(ages, *point) + noise * np.sqrt(ssr / (noise @ noise))
    return pd.DataFrame({"age": ages, "size": sizes})


def sarada() -> Iterator[Figure]:
    """Schnute's curve on 809 fish at 13 fortnights."""
    ages = np.repeat(np.arange(1.0, 14), [30, 20, 85, 19, 118, 101, 12, 26, 15, 22, 149, 98, 114])

    def curve(t: Array, L1: Any, L2: Any, a: Any, b: Any) -> Array:
        return (L1**b + (L2**b - L1**b) * np.expm1(-a * (t - 1)) / np.expm1(-a * 12)) ** (1 / b)

    data = constructed(curve, [17.36, 143.35, 0.71, -0.25], ages, 32.46**2 * (len(ages) - 4))
    fit = ng.Schnute.from_formula("size ~ age", data).fit()
    names = list(fit.params.index)
    yield from _rounded(names, "17.36 143.35 0.71 -0.25", fit.params)
    yield Figure("a in the text", 0.76, fit.params["a"], None, "the table has 0.71")
    yield from _rounded([f"SE({n})" for n in names], "5.50 1.66 0.12 0.48", fit.bse, 0.01)
    table = fit.corr_params()
    pairs = [("L1", "L2"), ("L1", "b"), ("L2", "a"), ("L2", "b"), ("a", "b")]
    labels = [f"corr({one}, {other})" for one, other in pairs]
    yield from _rounded(labels, "-0.06 -0.76 -0.45 0.28 -0.88", [table.loc[p] for p in pairs], 0.01)
    yield from _rounded(["corr(L1, a)"], "0.41", [table.loc["L1", "a"]], 0.01, "printed as -0.41")

    logs = constructed(lambda *v: np.log(curve(*v)), [20.05, 136.27, 1.17, -1.48], ages, 80.0)
    fit = ng.Schnute(np.exp(logs["size"]), ages, error="multiplicative").fit()
    labels = [f"multiplicative {name}" for name in names]
    remark = "its standard errors fit no single sigma"
    yield from _rounded(labels, "20.05 136.27 1.17 -1.48", fit.params, remark=remark)


def singh() -> Iterator[Figure]:
    """Nine yearly values under three curves, and the runs test."""
    ages = np.arange(1.5, 10)

    def logistic(t: Array, Linf: Any, K: Any, t0: Any) -> Array:
        return Linf / (1 + np.exp(-K * (t - t0)))

    def gompertz(t: Array, Linf: Any, K: Any, t0: Any) -> Array:
        return Linf * np.exp(-np.exp(-K * (t - t0)))

    def sine(t: Array, Linf: Any, K: Any, t0: Any, C: Any, S: Any, P: Any) -> Array:
        return Linf / (1 + np.exp(-K * (t - t0) - C * np.sin(2 * np.pi * (t - S) / P)))

    # K has one or two printed digits, which moves the standard errors by a few percent.
    for title, curve, equation, params, rmse, errors in [
        ("logistic", ng.Logistic, logistic, [206.37, 0.25, 10.01], 2.28, "79.08"),
        ("Gompertz", ng.Gompertz, gompertz, [545.58, 0.08, 16.44], 2.06, "517.80"),
    ]:
        data = constructed(equation, params, ages, 9 * rmse**2)
        fit = curve.from_formula("size ~ age", data).fit()
        yield Figure(f"{title} Linf", params[0], fit.params["Linf"], 0.005)
        yield Figure(f"{title} RMSE", rmse, fit.rmse, 0.005)
        yield from _rounded([f"{title} SE(Linf)"], errors, [fit.bse["Linf"]], 0.01)

    data = constructed(sine, [188.54, 0.27, 9.19, 0.10, 9.42, 6.56], ages, 9 * 0.65**2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ng.GrowthWarning)
        fit = ng.SeasonalLogistic.from_formula("size ~ age", data, period="estimate").fit()
        upward = ng.VonBertalanffy.from_formula("size ~ age", data).fit()
    yield from _rounded(["sine Linf", "sine P"], "188.54 6.56", fit.params[["Linf", "P"]])
    yield Figure("sine S", 9.42, fit.params["S"] + fit.params["P"], 0.005, "ours, plus one period")
    yield from _rounded(["sine SE(Linf)"], "44.51", [fit.bse["Linf"]], 0.01)
    yield from _rounded(["sine SE(P)"], "1.42", [fit.bse["P"]], 0.025)
    said = "curve upward" in " ".join(upward.warnings)
    yield Figure("von Bertalanffy fits", 0, not said, 0, "the data curve upward")
    signs = [[1, 1, -1, -1, 1, 1, -1, -1, -1], [-1, 1, -1, 1, -1, 1, 1, -1, -1]]
    statistics = [abs(ng.runs_test(each).statistic) for each in signs]
    yield from _rounded(["|Z|, four runs", "|Z|, seven runs"], "0.68 0.76", statistics)


def sahinler() -> Iterator[Figure]:
    """Corrected ages, and the analysis of variance of 3,125 fish whose ages are not printed."""
    age, month = [0, 0, 0, 1, 1, 1, 5, 5, 6], [7, 8, 9, 1, 2, 4, 2, 5, 3]
    yield from _rounded(
        [f"age {a} in month {m}" for a, m in zip(age, month, strict=True)],
        "0.082192 0.164384 0.246575 0.589041 0.671233 0.835616 4.671233 4.917808 5.753425",
        ng.correct_age(age, month=month, day=15, birthday=(6, 15), calendar="30/365"),
    )
    # Ages are invented, with the one freedom that gives the printed regression sum of squares.
    params, spread = [37.494, 0.1491, -1.384], np.random.default_rng(0).gamma(4, 1, 3125)
    equation = ng.VonBertalanffy.equation
    stretch = brentq(lambda x: np.sum(equation(x * spread, *params) ** 2) - 667056.12919, 0.1, 2)
    data = constructed(equation, params, stretch * spread, 10317.22148)
    fit = ng.VonBertalanffy.from_formula("size ~ age", data).fit()
    table = fit.diagnostics().anova.iloc[:3]
    yield from _rounded([f"df, {name}" for name in table.index], "3 3122 3125", table["df"])
    yield from _rounded(["total sum of squares"], "677373.35067", table["sum_sq"].iloc[2:])
    labels = [f"mean square, {name}" for name in table.index[:2]]
    yield from _rounded(labels, "222352.04306 3.30468", table["mean_sq"].iloc[:2])
    for pair, printed in {
        ("Linf", "K"): -0.9941,
        ("Linf", "t0"): -0.8847,
        ("K", "t0"): 0.9287,
    }.items():
        ours = fit.corr_params().loc[pair]
        yield Figure(f"corr({', '.join(pair)})", printed, ours, None, "needs the real ages")


def alagaraja() -> Iterator[Figure]:
    """The real lengths of Table II."""
    data = setipinna()
    printed = np.array([75.8, 121.6, 163.7, 200.4, 232.6, 260.3, 283.8, 303.8])
    linear = ng.von_bertalanffy_plot("length ~ age", data, d=0.75).params
    ours = ng.AllometricVonBertalanffy.equation(data["age"], *linear, 0.75)
    for age, theirs, value in zip(data["age"], printed, ours, strict=True):
        yield Figure(f"length at age {age}", theirs, value, 0.21, "equations 7 and 8, d = 0.75")
    free = ng.AllometricVonBertalanffy.from_formula("length ~ age", data).fit()
    held = ng.AllometricVonBertalanffy.from_formula("length ~ age", data, fixed={"d": 1}).fit()
    for label, fit, known in [
        ("d free", free, "409.62 0.2405 -0.8103 0.7554 6.2593"),
        ("d = 1", held, "450.08 0.1353 -0.3521 9.7677"),
    ]:
        names = [f"{label}: {name}" for name in [*fit.params.index, "SSR"]]
        yield from _rounded(
            names, known, [*fit.params, fit.ssr], remark="not printed; least squares"
        )
    ssr = float(np.sum((printed - data["length"]) ** 2))
    yield Figure("SSR of the printed lengths", 7.00, ssr, 0.005)


PAPERS = {
    "Sarada and others (constructed sizes)": sarada,
    "Singh and others (constructed sizes)": singh,
    "Sahinler and Can (constructed ages and sizes for the tables of the fit)": sahinler,
    "Alagaraja and Jhingran (real data)": alagaraja,
}


def check_papers(report: Report) -> None:
    """Print each paper's figures beside ours."""
    for title, figures in PAPERS.items():
        rows = list(figures())
        for each in (each for each in rows if each.allowed is not None):
            report.check(f"{title}: {each.name}", [] if each.agrees else [f"ours is {each.ours:g}"])
        table = pd.DataFrame(rows).set_index("name").rename_axis(None)
        formats = {"printed": "{:.11g}".format, "ours": "{:.7g}".format, "allowed": "{:.2g}".format}
        report.section(title, table.to_string(formatters=formats, na_rep="no target"))

"""Known answers for public data, which are read from the folder NLSGROWTH_DATA."""

import os
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import nlsgrowth as ng
from validation.differences import beyond, largest, size_scale_shift, table_of_largest
from validation.report import Report

OPTIMA_TOLERANCES = {"SSR": 1e-7, "estimates": 0.01, "std errors": 1e-3, "log-lik, AIC, BIC": 1e-5}

# Factor on sizes, factor on ages, and shift of ages.
UNITS = {
    "as published": (1.0, 1.0, 0.0),
    "sizes / 1000, days": (1e-3, 365.25, 0.0),
    "sizes x 1000, calendar years": (1e3, 1.0, 2000.0),
}


def data_folder() -> Path | None:
    """Return the folder of public data, if the user has named one."""
    name = os.environ.get("NLSGROWTH_DATA")
    if name and not Path(name, "length_at_age").is_dir():
        raise SystemExit(f"NLSGROWTH_DATA is {name}, which has no folder length_at_age.")
    return Path(name) if name else None


def fit_noting_warnings(model: ng.GrowthModel) -> tuple[ng.GrowthResults, bool]:
    """Fit, and tell whether an IdentifiabilityWarning was given."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = model.fit()
    return results, any(each.category is ng.IdentifiabilityWarning for each in caught)


def listed_optima(folder: Path) -> Iterator[tuple[Any, pd.DataFrame]]:
    """Yield each row of optima.csv with its fish."""
    fish = dict(list(pd.read_csv(folder / "length_at_age/cases.csv.gz").groupby("case")))
    for row in pd.read_csv(folder / "length_at_age/optima.csv").itertuples():
        yield row, fish[row.case]


def check_optima(report: Report, folder: Path) -> None:
    """Refit every row of optima.csv, in each set of units."""
    rows, outcomes = defaultdict(list), Counter[tuple[str, str]]()
    for row, fish in listed_optima(folder):
        for label, (size, age, shift) in UNITS.items():
            model = getattr(ng, row.curve)(
                fish.length * size, fish.age * age + shift, error=row.error
            )
            results, warned = fit_noting_warnings(model)
            excess = results.ssr / (row.ssr * (size**2 if row.error == "additive" else 1)) - 1
            faults = [] if warned != results.converged else ["the warning and converged disagree"]
            if row.status == "interior":
                rows[label].append(
                    {"SSR": abs(excess), **_differences(results, row, size, age, shift)}
                )
                faults += beyond(rows[label][-1], OPTIMA_TOLERANCES)
            elif results.converged and (row.status == "no_asymptote" or excess > 1e-7):
                faults.append("converged falsely")
            outcomes[row.status, f"{label}: {'' if results.converged else 'not '}converged"] += 1
            report.check(f"{row.case} {row.curve} {row.error} ({label})", faults)
    report.section(
        "Largest differences in the interior rows of optima.csv",
        table_of_largest(rows, OPTIMA_TOLERANCES),
    )
    report.section(
        "Verdicts on optima.csv", pd.Series(outcomes).unstack(0, fill_value=0).to_string()
    )


def _differences(
    results: ng.GrowthResults, row: Any, size: float, age: float, shift: float
) -> dict[str, float]:
    names = results.params.index
    factors = np.array(
        [{"K": 1 / age, "a": 1 / age, "t0": age, "b": 1}.get(n, size) for n in names]
    )
    expected = factors * [getattr(row, name) for name in names] + shift * (names == "t0")
    errors = factors * [getattr(row, f"se_{name}") for name in names]
    offset = size_scale_shift(results) if row.error != "additive" else -row.n * np.log(size)
    ours = np.array([results.llf - offset, results.aic + 2 * offset, results.bic + 2 * offset])
    return {
        "estimates": largest((results.params - expected) / errors),
        "std errors": largest(results.bse / errors - 1),
        "log-lik, AIC, BIC": largest(ours - [row.loglik, row.aic, row.bic]),
    }


def check_nist(report: Report, folder: Path) -> None:
    """Count the digits that agree with NIST's certified values."""
    problems: dict[str, tuple[Any, dict[str, Any], Any]] = {
        "BoxBOD": (ng.VonBertalanffy, {"fixed": {"t0": 0}}, lambda Linf, K: [Linf, K]),
        "Rat42": (ng.Logistic, {}, lambda Linf, K, t0: [Linf, K * t0, K]),
        "Rat43": (ng.Richards, {}, lambda Linf, K, t0, b: [Linf, K * t0 + np.log(b), K, b]),
    }
    digits = {}
    for name, (curve, options, theirs) in problems.items():
        text = (folder / f"nist/{name}.dat").read_text(encoding="utf-8")
        certified = np.array(
            re.findall(r"b\d =.* (\S+) +(\S+) *$", text, re.MULTILINE), dtype=float
        )
        ssr = float(re.findall(r"Residual Sum of Squares: +(\S+)", text)[0])
        results = curve(*np.loadtxt(text.splitlines()[60:]).T, **options).fit()
        params = results.params.to_numpy()
        slopes = (
            np.imag([theirs(*(params + 1e-30j * step)) for step in np.eye(len(params))]) / 1e-30
        )
        errors = np.sqrt(np.diag(slopes.T @ results.cov_params().to_numpy() @ slopes))
        ratios = [theirs(*params) / certified[:, 0], errors / certified[:, 1], results.ssr / ssr]
        digits[name] = [-np.log10(max(largest(ratio - 1), 1e-11)) for ratio in ratios]
        report.check(f"NIST {name}", [] if min(digits[name]) >= 7 else ["fewer than 7 digits"])
    table = pd.DataFrame(digits, ["estimates", "std errors", "SSR"]).T
    report.section("Digits that agree with NIST (11 are certified)", table.round(1).to_string())


def printed_faults(ours: Any, printed: str) -> list[str]:
    """Compare numbers with printed ones, to within a unit of the last printed digit."""
    return [
        f"{value:.9g} is not {text}"
        for value, text in zip(np.ravel(ours), printed.split(), strict=True)
        if not abs(value - float(text)) <= 10.0 ** -len(text.partition(".")[2])
    ]


def check_whole_files(report: Report, folder: Path) -> None:
    """Refit the files whose answers are published with the data."""

    def fit(curve: Any, formula: str, name: str, **options: str) -> ng.GrowthResults:
        return fit_noting_warnings(
            curve.from_formula(formula, pd.read_csv(folder / f"{name}.csv"), **options)
        )[0]

    croaker = fit(ng.VonBertalanffy, "tl ~ age", "length_at_age/Croaker2")
    haddock = fit(ng.VonBertalanffy, "tl ~ age", "length_at_age/Haddock")
    linear = fit(ng.VonBertalanffy, "tl ~ age", "length_at_age/Haddock", variance="linear_sd_size")
    four = fit(ng.VonBertalanffy, "y ~ x", "hard/four_points_vb")
    hobbs = fit(ng.Logistic, "y ~ t", "hard/hobbs_logistic")
    tree = fit(ng.VonBertalanffy, "height ~ age", "hard/tree_height_richards")
    lines = []
    for name, ours, printed in [
        ("Croaker2", [*croaker.params, croaker.aic], "416.254 0.241812 -2.17063 3333.146"),
        ("Croaker2 errors", croaker.bse, "19.3442 0.062416 0.85669"),
        ("Haddock", haddock.params, "74.6988 0.247720 0.073955"),
        (
            "Haddock, SD linear in size",
            [*linear.params.iloc[:2], -linear.llf],
            "76.2026 0.236003 115612.847",
        ),
        ("four_points_vb", four.params, "1.006175 0.298431 63.2567"),
        ("hobbs_logistic", [*hobbs.params.iloc[:2], hobbs.ssr], "196.186 0.313570 2.587277"),
    ]:
        report.check(name, printed_faults(ours, printed))
        lines.append(f"{name}: {' '.join(f'{value:.7g}' for value in ours)} (known: {printed})")
    fish = pd.read_csv(folder / "length_at_age/Haddock.csv")
    inside = fish["tl"].between(*haddock.get_prediction().conf_int(obs=True).T).groupby(fish["age"])
    held = 100 * inside.mean()[inside.size() > 300]
    missed = held[~held.between(92, 98)]
    report.check("Haddock's fish", [f"{share:.1f}% at age {age}" for age, share in missed.items()])
    lines.append(f"Haddock within their prediction interval, by age, %: {held.round(1).to_dict()}")
    said = not tree.converged and "all but a straight line" in tree.warnings[0]
    report.check("tree_height_richards", [] if said else ["no word of a straight line"])
    report.section("Whole files", "\n".join([*lines, f"tree_height_richards: {tree.warnings}"]))


def check_seasonal_files(report: Report, folder: Path) -> None:
    """Reach, unaided, the seasonal fits that R finds only from many starts."""
    bonito = pd.read_csv(folder / "length_at_age/Bonito.csv")
    sites = dict(list(pd.read_csv(folder / "length_at_age/Mosquitofish.csv").groupby("sitenum")))
    lines = []
    for name, formula, data, somers, cessation in [
        ("Bonito", "fl ~ age", bonito, "4271.925 71.507 0.27065 1.1046", "4265.705 0.1333"),
        (
            "Mosquitofish 2",
            "sl ~ age2",
            sites[2],
            "11004.652 35.848 2.0119 1.9479",
            "11240.542 0.4293",
        ),
        ("Mosquitofish 4", "sl ~ age2", sites[4], "14902.667", "14671.734"),
    ]:
        for curve, shown, known in [
            (ng.SeasonalVonBertalanffy, ["Linf", "K", "C"], somers),
            (ng.CessationVonBertalanffy, ["NGT"], cessation),
        ]:
            fit = fit_noting_warnings(curve.from_formula(formula, data))[0]
            ours = [fit.ssr, *fit.params[shown]][: len(known.split())]
            faults = printed_faults(ours, known) + ["not converged"] * (not fit.converged)
            report.check(f"{name} {curve.__name__}", faults)
            values = " ".join(f"{value:.8g}" for value in ours)
            lines.append(f"{name}, {curve.__name__}: {values} (known: {known})")
    report.section("Seasonal files: SSR and estimates", "\n".join(lines))


def check_seasonal_intervals(report: Report, folder: Path) -> None:
    """Require closed intervals for Bonito, whose curve falls for a while near t0."""
    bonito = pd.read_csv(folder / "length_at_age/Bonito.csv")
    curve = partial(ng.SeasonalVonBertalanffy.from_formula, "fl ~ age", bonito)
    fit = fit_noting_warnings(curve())[0]
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        profile, bootstrap = fit.conf_int(method="profile"), fit.bootstrap(999, seed=1)
    faults = [f"{bootstrap.failed} replicates failed"] * bool(bootstrap.failed)
    cutoff = fit.ssr * (1 + stats.f.ppf(0.95, 1, fit.df_resid) / fit.df_resid)
    for (name, _), end in profile.stack().items():
        held = fit_noting_warnings(curve(fixed={name: end}))[0].ssr if np.isfinite(end) else np.inf
        if not abs(held / cutoff - 1) < 1e-5:
            faults.append(f"{name} = {end:g} is not on the cut-off")
    report.check("Bonito's intervals", faults)
    table = pd.concat({"profile": profile, "bootstrap": bootstrap.conf_int()}, axis=1)
    report.section("Somers' curve on Bonito: 95% intervals", table.round(3).to_string())


def check_inference(report: Report, folder: Path) -> None:
    """Repeat R's profile limits for Croaker2, and Kimura's tests."""
    croaker, hake = (pd.read_csv(folder / f"length_at_age/{n}.csv") for n in ("Croaker2", "Kimura"))
    fit = ng.VonBertalanffy.from_formula("tl ~ age", croaker).fit()
    limits = fit.conf_int(method="profile")
    # R's default confint interpolates a coarse profile, which costs it the last printed digits.
    theirs = [[387.30, 515.96], [0.1023, 0.3915], [-5.416, -0.780]]
    gap = largest((limits - np.array(theirs)).T / fit.bse)
    report.check("Croaker2's profile limits", [] if gap < 0.01 else [f"off by {gap:.2g} errors"])
    groups = ng.compare_groups(ng.VonBertalanffy, "length ~ age", hake, "sex")
    ours = [*groups.table["chi2"], groups.fits["Linf, K, t0"].ssr, groups.fits["none"].ssr]
    known = "9.49 3.73 1.23 12.08 48.2238 79.7645"
    report.check("Kimura's table", printed_faults(ours, known))
    lines = [
        f"Croaker2: {limits.round(4).to_numpy().tolist()}",
        f"  known: {theirs}; at most {gap:.4f} standard errors away",
        f"Kimura: {' '.join(f'{value:.6g}' for value in ours)} (known: {known})",
    ]
    report.section("Profile limits and group tests", "\n".join(lines))


def check_tags(report: Report, folder: Path) -> None:
    """Repeat fishmethods' answers for its trout and bonito."""
    trout, bonito = (pd.read_csv(folder / f"tagging/{name}.csv") for name in ("trout", "bonito"))
    fabens = ng.Fabens.from_formula("L2 ~ L1", trout, time="dt").fit()
    # Those figures are from nls at its default tolerance, so compare in standard errors.
    errors = np.array([46.276, 0.044630])
    gaps = {"estimates": largest((fabens.params - [671.358, 0.271090]) / errors)}
    gaps["std errors"] = largest(fabens.bse / errors - 1)
    report.check("trout", beyond(gaps, OPTIMA_TOLERANCES))
    steps = ng.francis_steps("L2 ~ L1", bonito, time=("T1", "T2"), alpha=35, beta=55)
    francis = steps.fits["+ outliers"]
    ours = [*francis.params[["g_alpha", "g_beta", "u", "w", "nu", "s", "m", "p"]], -francis.llf]
    known = "11.0 7.48 0.660 0.653 0.353 0.757 -0.725 0.000 205.3"
    report.check("bonito", printed_faults(ours, known))
    lines = [
        f"trout: {fabens.params.round(6).tolist()}, errors {fabens.bse.round(6).tolist()}",
        f"bonito: {' '.join(f'{value:.6g}' for value in ours)} (known: {known})",
    ]
    report.section("Tagged fish", "\n".join(lines))


def check_public_data(report: Report) -> None:
    """Run every check on public data, or say that there are none."""
    if (folder := data_folder()) is None:
        report.skip("optima.csv, NIST and the whole files", "NLSGROWTH_DATA is not set.")
        return
    for check in (
        check_nist,
        check_whole_files,
        check_seasonal_files,
        check_seasonal_intervals,
        check_inference,
        check_tags,
        check_optima,
    ):
        check(report, folder)

"""ELEFAN's default K on simulated stocks with one cohort a year, in wide and in narrow classes."""

import warnings
from functools import partial
from itertools import product
from typing import Any

import pandas as pd

import nlsgrowth as ng
from nlsgrowth._parallel import generator_for, run
from validation.fished_stocks import FishedStock
from validation.report import Report

_LINF = 60
_CLASSES = (25, 40, 60)  # up to Linf
_FINEST = _LINF / 600  # which divides those widths
_MOST_BIAS = 25  # %, of the median K
_DESIGNS: dict[str, tuple[Any, ...]] = {
    "simulator": ("Stock", "fished"),
    "K": (0.2, 0.35, 0.6, 1.1),
    "Z/K": (1.5, 2.5, 4),
    "fish": (100, 500),
}


def simulated_catch(
    simulator: str, K: float, Z_over_K: float, size: int, seed: int, number: int
) -> ng.LengthFrequency:
    """Return twelve monthly samples in very narrow classes; the gear and spawning are drawn."""
    generator = generator_for(seed, number)
    L50, spawning = generator.uniform(10, 24), generator.uniform(0.1, 0.9)
    M, F = 0.6 * Z_over_K * K, 0.4 * Z_over_K * K
    if simulator == "fished":
        stock = FishedStock(_LINF, K, M, F, L50, _FINEST, ((spawning, 1),), sd_year_classes=0.3)
        return stock.catch(generator, size)
    plain = ng.Stock(_LINF, K, M=M, F=F, spawning=[(spawning, 0.08, 1)], gear_min=(L50, L50 / 6))
    return ng.LengthFrequency.from_lengths(plain.simulate(12, size, generator), width=_FINEST)


def _one_stock(design: tuple[str, float, float, int], seed: int, number: int) -> pd.DataFrame:
    rows = []
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        catch = simulated_catch(*design, seed, number)
        for classes, window in product(_CLASSES, (None, 5)):
            fit = ng.Elefan(catch.regroup(_LINF / classes, origin=0), window).fit()
            errors = 100 * (fit.params[["Linf", "K"]] / [_LINF, design[1]] - 1)
            rows.append([*design, classes, "TropFishR's" if window else "default", *errors])
    return pd.DataFrame(rows, columns=[*_DESIGNS, "classes", "settings", "Linf error", "K error"])


def check_elefan_study(report: Report, stocks: int, jobs: int) -> None:
    """Hold the median K to its target at each class width, for each K, mortality and sample."""
    parts = []
    for seed, design in enumerate(product(*_DESIGNS.values()), 1_000):
        parts += run(partial(_one_stock, design, seed), range(stocks), jobs, str(design))
    fits = pd.concat(parts, ignore_index=True)
    columns = ["settings", "classes"]
    medians = pd.concat(
        {name: fits.pivot_table("K error", name, columns, "median") for name in _DESIGNS}
    )
    for (name, level), row in medians["default"].iterrows():
        missed = row[row.abs() > _MOST_BIAS].items()
        report.check(f"{name} {level}", [f"K is {e:+.0f}% off at {n} classes" for n, e in missed])
    title = f"ELEFAN's median error in K, in %, on {len(parts)} simulated stocks"
    report.section(title, medians.round().to_string())
    fits["K within 25%"] = 100 * (fits["K error"].abs() <= _MOST_BIAS)
    overall = {"K error": "median", "Linf error": "median", "K within 25%": "mean"}
    report.section("All stocks, in %", fits.groupby(columns).agg(overall).round().to_string())
    each = fits.query("settings == 'default'").pivot_table(
        "K error", ["K", "Z/K"], ["simulator", "classes"], "median"
    )
    report.section("The default's median error in K, for each stock", each.round().to_string())

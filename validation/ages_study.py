"""How often the default intervals of Z and of the ages' shares hold the truth, when simulated."""

import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import special

import nlsgrowth as ng
from nlsgrowth._parallel import generator_for, run
from validation.report import Report

_AGES = np.arange(1, 80)
_MORTALITIES = (0.2, 0.5, 0.8)
_DESIGNS = list(product((60, 600), ("all aged", "key"), (0.0, 0.5), ("sharp", "gradual")))
_MEASURED = 5  # times as many as are aged, for a key
_WIDTH = 20


def simulated_catch(
    generator: np.random.Generator, fish: int, Z: float, sd: float = 0.0, gradual: bool = False
) -> tuple[pd.DataFrame, pd.Series]:
    """Return fish with ages and lengths, and each age's true share of the catch.

    Year classes are lognormal with this SD. The gear takes half the fish of age 1 + 1.2 / Z, and
    95% of those half as old again; or, unless it is `gradual`, all from that age and none before.
    """
    half = 1 + 1.2 / Z
    kept = special.expit(np.log(19) * (_AGES - half) / (half / 2)) if gradual else half <= _AGES
    shares = kept * np.exp(-Z * _AGES + generator.normal(0, sd, len(_AGES)))
    age = generator.choice(_AGES, fish, p=shares / shares.sum())
    length = 500 * -np.expm1(-0.4 * Z * (age + 0.5)) * generator.lognormal(0, 0.08, fish)
    table = pd.DataFrame({"age": age.astype(float), "tl": length.round()})
    return table, pd.Series(shares / shares.sum(), _AGES)


def with_some_aged(fish: pd.DataFrame, aged: int, width: float = _WIDTH) -> pd.DataFrame:
    """Keep the ages of about so many fish, the same number from each length class."""
    rank = fish.groupby(fish["tl"] // width).cumcount()
    return fish.assign(age=fish["age"].where(rank <= np.sort(rank)[aged - 1]))


def _one_stock(seed: int, number: int) -> list[dict[str, object]]:
    generator, rows = generator_for(seed, number), []
    Z = _MORTALITIES[number % len(_MORTALITIES)]
    for aged, ages, sd, gear in _DESIGNS:
        count = aged * (_MEASURED if ages == "key" else 1)
        fish, shares = simulated_catch(generator, count, Z, sd, gear == "gradual")
        row = {"aged": aged, "ages": ages, "SD of year classes": sd, "gear": gear, "Z": Z}
        with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
            found = ng.age_composition(
                with_some_aged(fish, aged), "tl", width=_WIDTH, suspects="keep"
            )
            limits = found.table.set_index("age").reindex(shares.index[shares > 0.05])
            row["shares"] = shares[limits.index].between(limits["lower"], limits["upper"]).mean()
            try:
                estimate, lower, upper = found.catch_curve().table.loc["Z"]
                row |= {"covered": float(lower <= Z <= upper), "bias": estimate / Z - 1}
            except ng.DataError:
                row["covered"] = np.nan
        rows.append(row | {"refused": "bias" not in row})
    return rows


def check_ages_study(report: Report, stocks: int, jobs: int) -> None:
    """Require that the interval of Z covers 92 to 97% in each design, within the study's error."""
    parts = run(partial(_one_stock, 1), range(stocks), jobs, "stocks")
    rows = pd.DataFrame([row for part in parts for row in part])
    designs = rows.groupby(list(rows.columns[:4]), sort=False)
    figures = {"covered": "mean", "bias": "median", "refused": "mean", "shares": "mean"}
    table = 100 * designs.agg(figures)
    report.section("Catch curves by age, in percent", table.round(1).to_string())
    by_rate = 100 * rows.groupby(["aged", "ages", "Z"]).agg(figures)
    report.section("The same by the true Z", by_rate.round(1).to_string())
    error = 200 * np.sqrt(0.95 * 0.05 / stocks)
    for design, covered in table["covered"].items():
        outside = not 92 - error <= covered <= 97 + error
        report.check(str(design), [f"Z is covered in {covered:.1f}%"] * outside)

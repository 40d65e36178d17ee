"""Which catch curves are refused, on simulated stocks that are sampled in several ways.

The curve is given the true Linf and K, so its errors are those of the line and of the sampling.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special

import nlsgrowth as ng
from nlsgrowth._parallel import generator_for, run
from nlsgrowth._typing import Array
from validation.report import Report

_LINF = 60
_EDGES = np.arange(0, 80.1, 2)
_DATES = pd.date_range("2001-01-15", periods=12, freq="30D")
_WRONG = 25  # %, of Z
PROPORTIONAL, EQUAL = "monthly, as the stock", "monthly, of one size"


def expected_catch(generator: Generator, K: float, Z: float) -> Array:
    """Return the fish that one effort catches, by month (rows) and class.

    The gear, the spread, one or two spawning seasons and the year classes' variation are drawn.
    """
    L50, cv, sd_birth = generator.uniform([0.15 * _LINF, 0.04, 0.04], [0.45 * _LINF, 0.12, 0.14])
    seasons = generator.random() + np.arange(1 + (generator.random() < 0.25)) / 2
    births = np.subtract.outer(seasons, np.arange(-1, int(9 / Z) + 3)).ravel()
    recruits = generator.lognormal(0, generator.choice([0, 0.4]), len(births))
    born = births[:, None] + sd_birth * special.ndtri((np.arange(9) + 0.5) / 9)
    age = ((_DATES.day_of_year.to_numpy() - 1) / 365)[:, None, None] - born
    mean = -_LINF * np.expm1(-K * age.clip(0))[..., None]
    in_class = np.diff(special.ndtr((_EDGES - mean) / (cv * mean + 0.3)))
    alive = (age > 0) * recruits[:, None] * np.exp(-Z * age.clip(0))
    return np.einsum("tca,tcal->tl", alive, in_class) * special.expit(11 * (_EDGES[1:] / L50 - 1))


def sampled(generator: Generator, catch: Array, sizes: Array) -> ng.LengthFrequency:
    """Draw that many fish in each month."""
    taken = sizes > 0
    shares = catch[taken] / catch[taken].sum(axis=1, keepdims=True)
    counts = generator.multinomial(np.ceil(sizes[taken]).astype(int), shares)
    return ng.LengthFrequency(pd.DataFrame(counts.T, _EDGES[1:] - 1, _DATES[taken]))


def _one_stock(seed: int, number: int) -> list[dict[str, object]]:
    generator = generator_for(seed, number)
    K = np.exp(generator.uniform(np.log(0.2), np.log(1.6)))
    Z = K * generator.uniform(1.5, 4.5)
    catch, size = expected_catch(generator, K, Z), generator.choice([150, 500])
    month = (np.arange(12) - generator.integers(12)) % 12
    designs = {
        PROPORTIONAL: 12 * catch.sum(axis=1) / catch.sum(),
        EQUAL: np.ones(12),
        "monthly, of random sizes": generator.lognormal(0, 0.5, 12),
        "quarterly, of one size": 3 * (month % 3 == 0),
        "five months": 2 * (month < 5),
        "one sample": 6 * (month == 0),
    }
    rows = []
    for design, weights in designs.items():
        with warnings.catch_warnings(record=True) as said:
            lfq = sampled(generator, catch, size * weights)
            curve = partial(ng.catch_curve, lfq, {"Linf": _LINF, "K": K}, M=Z / 3)
            try:
                error = 100 * (curve(check_samples=False).params["Z"] / Z - 1)
            except ng.DataError:  # too few classes
                continue
            warnings.simplefilter("always")
            said.clear()
            try:
                refused = curve() is None
            except ng.DataError:
                refused = True
        rows.append({"design": design, "error": error, "refused": refused, "warned": bool(said)})
    return rows


def _figures(lines: pd.DataFrame) -> dict[str, float]:
    wrong, given = lines["error"].abs() > _WRONG, ~lines["refused"]
    return {
        "stocks": len(lines),
        "wrong": wrong.sum(),
        "wrong, refused": (wrong & ~given).sum(),
        "right, refused": (~wrong & ~given).sum(),
        "right, warned of": (~wrong & lines["warned"]).sum(),
        "median error if given": lines["error"][given].median(),
        "if refused": lines["error"][~given].median(),
    }


def check_catch_curve_study(report: Report, stocks: int, jobs: int) -> None:
    """Require that lines which are given are unbiased, and that sound samples pass unremarked."""
    parts = run(partial(_one_stock, 1), range(stocks), jobs, "stocks")
    lines = pd.DataFrame([row for part in parts for row in part])
    table = pd.DataFrame({n: _figures(rows) for n, rows in lines.groupby("design", sort=False)}).T
    title = f"Catch curves by sampling design; a wrong Z is over {_WRONG}% off"
    report.section(title, table.round().to_string())
    for design, error in table["median error if given"].items():
        report.check(str(design), [f"Z is {error:+.0f}% off"] * bool(abs(error) > 10))
    sound = table.loc[PROPORTIONAL]
    alarms = (sound["right, refused"] + sound["right, warned of"]) / sound["stocks"]
    report.check("sound samples", [f"{alarms:.0%} are refused or warned of"] * bool(alarms > 0.05))
    missed = 1 - lines["refused"][(lines["design"] == EQUAL) & (lines["error"] < -40)].mean()
    report.check("equal samples", [f"{missed:.0%} of Z 40% low are given"] * bool(missed > 0.1))

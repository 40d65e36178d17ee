"""Each fit that skips the wide search, beside that search, on public and simulated fish."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import nlsgrowth as ng
from nlsgrowth._parallel import run
from nlsgrowth.fitting._estimation import estimate
from nlsgrowth.fitting._estimator import Estimator
from nlsgrowth.model._curve_likelihood import specification_of
from nlsgrowth.solver._descent import MAX_ITERATIONS
from validation.public_data import data_folder
from validation.report import Report

TOLERANCE = 1e-8  # of the sum of squares
_ON_LOGS = {"error": "multiplicative"}
MODELS: dict[str, tuple[type[ng.GrowthModel], dict[str, Any]]] = {
    "Schnute": (ng.Schnute, {}),
    "Schnute, multiplicative": (ng.Schnute, _ON_LOGS),
    "Schnute, b fixed at 2": (ng.Schnute, {"fixed": {"b": 2}}),
    "Logistic": (ng.Logistic, {}),
    "t0 fixed": (ng.VonBertalanffy, {"fixed": {"t0": 0}}),
    "L0 fixed, multiplicative": (
        ng.VonBertalanffy,
        {"form": "L0", "fixed": {"L0": 20}, **_ON_LOGS},
    ),
    "power variance": (ng.VonBertalanffy, {"variance": "power"}),
    "Gompertz, SD linear in age": (ng.Gompertz, {"variance": "linear_sd"}),
    "gamma errors": (ng.VonBertalanffy, {"distribution": "gamma"}),
    "Somers": (ng.SeasonalVonBertalanffy, {}),
    "seasonal Gompertz, multiplicative": (ng.SeasonalGompertz, _ON_LOGS),
}


def awkward_stock(seed: int, seasonal: bool = False) -> pd.DataFrame:
    """Simulate few or many fish on any of Schnute's curves, often with a ripple or heavy tails."""
    generator = np.random.default_rng(seed)
    count, oldest = generator.choice([15, 30, 60, 200, 600]), generator.choice([5, 8, 12, 25])
    few_old = np.minimum(0.6 + generator.exponential(oldest / 4, count), 2 * oldest)
    age = few_old if generator.random() < 0.4 else generator.uniform(0.6, oldest, count)
    steps = generator.choice([4, 6, 12, 52] if seasonal else [1, 1, 1, 100])
    time = age = np.round(age * steps) / steps
    if seasonal:
        wave = np.sin(2 * np.pi * (age - generator.random())) / (2 * np.pi)
        time = age + generator.uniform(0, 1.4) * wave
    K, b = generator.uniform(0.7, 6) / oldest, generator.choice([1, 1, 1, 0.3, -1, 2.5, -4])
    done = -np.expm1(-K * (time + generator.uniform(0, 1.5)))
    size = 500 * (0.15**b + (1 - 0.15**b) * done) ** (1 / b)
    if generator.random() < 0.25:
        size *= 1 + 0.06 * np.sin(age * generator.uniform(0.5, 3) + generator.uniform(0, 6))
    errors = generator.standard_t(4 if generator.random() < 0.2 else 1e3, count)
    errors *= generator.choice([0.02, 0.06, 0.12])
    size = size * np.exp(errors) if generator.random() < 0.6 else np.maximum(size + 300 * errors, 5)
    return pd.DataFrame({"age": age, "length": size.round(1)})


def excess(case: tuple[str, pd.DataFrame]) -> float:
    """Return by what share a short search ends above the wide one; NaN if there was none."""
    (curve, options), fish = MODELS[case[0]], case[1]
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            spec = specification_of(curve(fish["length"], fish["age"], **options))
        except ng.DataError:
            return np.nan
        estimator = Estimator(spec)
        found = (
            estimator.by_group() or estimator.through_a_known_size() or estimator.from_group_fits()
        )
        if found is None or not found[0].converged:
            return np.nan
        if found[0].group_fits is not None and found[0].group_fits[0].only_basin is None:
            return np.nan
        # With a limit on its iterations, a search takes no short way.
        return found[0].loss / estimate(spec, iterations=MAX_ITERATIONS - 1).loss - 1


def _cases(stocks: int) -> Iterator[tuple[str, str, pd.DataFrame]]:
    folder, public = data_folder(), {}
    if folder is not None:
        public = dict(list(pd.read_csv(folder / "length_at_age/cases.csv.gz").groupby("case")))
    for model, (curve, _) in MODELS.items():
        seasonal = "period" in curve.constants
        yield from ((model, name, fish) for name, fish in public.items())
        yield from ((model, f"seed {at}", awkward_stock(at, seasonal)) for at in range(stocks))


def check_short_searches(report: Report, stocks: int, jobs: int) -> None:
    """Require that the wide search never beats a short one."""
    cases = list(_cases(stocks))
    found = run(excess, [(model, fish) for model, _, fish in cases], jobs, "fits")
    for (model, name, _), each in zip(cases, found, strict=True):
        if not np.isnan(each):
            report.check(f"{model}, {name}", [f"beaten by {each:.2g}"] * int(each > TOLERANCE))
    by_model = pd.Series(found, [model for model, *_ in cases]).groupby(level=0, sort=False)
    table = by_model.agg(fits="size", short="count", beaten=lambda each: (each > TOLERANCE).sum())
    report.section("Short searches beside the wide one", table.to_string())

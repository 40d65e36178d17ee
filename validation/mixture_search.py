"""The cohort mixture's search against long ones, on every real table of length frequencies."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import nlsgrowth as ng
from nlsgrowth._parallel import generator_for, run
from nlsgrowth._typing import Array
from nlsgrowth.frequencies.mixture._candidate import Candidate, criteria
from nlsgrowth.frequencies.mixture._cohorts import NAMES, POSITION
from nlsgrowth.frequencies.mixture._setup import setup_of
from nlsgrowth.solver._descent import descend
from validation.public_data import data_folder
from validation.report import Report

_FILES = {
    "alba": "length_frequency/alba.csv",
    "annual samples": "length_frequency/annual_samples.csv",
    "clam": "length_frequency/clam.dat",
    "darter": "length_frequency/darter.csv",
    "mosquitofish": "length_frequency/Mosquitofish.csv",
    "empty month": "hard/lfq_empty_month.csv",
    "four months": "hard/lfq_four_months.csv",
    "sardine with gaps": "hard/lfq_sardine_gaps.csv",
}
_OPTIONS: dict[str, dict[str, Any]] = {
    "default": {},
    "4 age groups": {"cohorts": 4, "cohorts_per_year": 1, "seasonal": False},
    "mortality": {"shares": "mortality"},
}
_MOST_GAP = 0.5  # in log-likelihood over the dispersion, which is one standard error
_BATCH, _EFFORT = 20, 4


def real_table(folder: Path, name: str) -> ng.LengthFrequency:
    """Read one of the real tables."""
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        return ng.LengthFrequency(ng.read_table(folder / _FILES[name]), dayfirst=True)


def _random_starts(fit: Candidate, generator: np.random.Generator) -> Array:
    """Draw starts evenly within the bounds, with rates on the log scale and modest spreads."""
    lower, upper = np.array([fit.problem.box[name] for name in NAMES]).T
    for name, share in {"Linf": 0.4, "sd_small": 0.3, "sd_large": 0.3, "sel_range": 0.5}.items():
        at = POSITION[name]
        upper[at] = lower[at] + share * (upper[at] - lower[at])
    values = generator.uniform(lower, upper, (_BATCH, len(NAMES)))
    for name in ("K", "Z"):
        values[:, POSITION[name]] = np.exp(generator.uniform(np.log(0.1), np.log(5), _BATCH))
    return fit.problem.points_of(values)


@np.errstate(all="ignore")
def _least_misfit(fit: Candidate, batch: int) -> tuple[float, Array]:
    """Descend from random starts, none of which drops out, and return the best end."""
    problem, points = fit.problem, _random_starts(fit, generator_for(1, batch))
    for iterations in (8, 12):
        points = descend(problem.pinned_at(points), points, iterations, tolerance=1e-8)[0]
    points, misfit = descend(problem.confined_at(points), points, 60, tolerance=1e-8)
    return float(misfit.min()), points[misfit.argmin()]


def _one_case(folder: Path, starts: int, case: tuple[str, str]) -> dict[str, Any]:
    model = ng.CohortMixture(real_table(folder, case[0]), **_OPTIONS[case[1]])
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        results = model.fit()
    fit = setup_of(model).best
    ends = [_least_misfit(fit, batch) for batch in range(-(-starts // _BATCH))]
    least, point = min(ends, key=lambda end: end[0])
    theirs = Candidate(fit.problem, point).values
    wider = setup_of(ng.CohortMixture(model.lfq, **_OPTIONS[case[1]], effort=_EFFORT)).best
    gap = (fit.problem.evaluate(fit.point[None])[1][0] - least) / 2
    return {
        "model": fit.structure.describe(),
        "converged": results.converged,
        **results.params[["Linf", "K"]],
        "their Linf": theirs["Linf"],
        "their K": theirs["K"],
        "gap": gap,
        "gap / dispersion": gap / results.dispersion,
        f"model at effort {_EFFORT}": "the same"
        if wider.structure == fit.structure
        else wider.structure.describe(),
        "its Linf": wider.values["Linf"],
        "its K": wider.values["K"],
        "its QAIC": np.diff(criteria([fit, wider])).item(),
    }


def check_mixture_search(report: Report, starts: int, jobs: int) -> None:
    """Try to beat each converged fit from many random starts, and by a longer choice of model."""
    if (folder := data_folder()) is None:
        report.skip("the mixture's search", "NLSGROWTH_DATA is not set.")
        return
    cases = [(name, options) for name in _FILES for options in _OPTIONS]
    rows = run(partial(_one_case, folder, starts), cases, jobs, "tables")
    table = pd.DataFrame(rows, pd.MultiIndex.from_tuples(cases))
    for case, row in table[table["converged"]].iterrows():
        beaten = row["gap / dispersion"] > _MOST_GAP
        report.check(", ".join(case), [f"another point is {row['gap']:.1f} higher"] * beaten)
    title = f"The log-likelihood that {starts:,} random starts gain over the mixture's search"
    report.section(title, table.to_string(float_format="{:.3f}".format))

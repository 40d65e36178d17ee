"""Simulation-based calibration of the posterior (Talts and others 2018).

Where the truth is drawn from the prior and the fish from the model, the truth's rank among the
draws of a right posterior is uniform.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats

import nlsgrowth as ng
from nlsgrowth._parallel import generator_for, run
from nlsgrowth._typing import Array
from validation.report import Report

# The oldest fish are 6, so that a slow K leaves the asymptote to the prior.
_CURVE = {
    "Linf": stats.lognorm(0.3, 0, 600),
    "K": stats.lognorm(0.6, 0, 0.2),
    "t0": stats.norm(-0.5, 0.5),
    "sigma": stats.lognorm(0.5, 0, 20),
}
_AGES = np.repeat(np.arange(1.0, 7), [10, 10, 8, 6, 4, 2])
_MIDDLE_AGE = 3.0
_LEVEL = 0.01  # for all of a design's quantities together

Values = dict[str, Any]


def _size(values: Values, age: Array | float, suffix: str = "") -> Array:
    Linf, K, t0 = (values[name + suffix] for name in ("Linf", "K", "t0"))
    return np.asarray(Linf * (1 - np.exp(-K * (age - t0))))


def _plain(truth: Values, generator: Generator) -> pd.DataFrame:
    errors = (
        generator.standard_t(truth["df"], len(_AGES))
        if "df" in truth
        else generator.normal(size=len(_AGES))
    )
    return pd.DataFrame({"age": _AGES, "length": _size(truth, _AGES) + truth["sigma"] * errors})


def _sexes(truth: Values, generator: Generator) -> pd.DataFrame:
    males = {**truth, **{name: truth[f"{name}, males"] for name in ("Linf", "K", "t0")}}
    tables = [_plain(truth, generator).assign(sex="F"), _plain(males, generator).assign(sex="M")]
    return pd.concat(tables, ignore_index=True)


def _repeated(truth: Values, generator: Generator) -> pd.DataFrame:
    oldest = np.tile([3, 4, 5, 6], 3)
    fish = np.repeat(np.arange(len(oldest)), oldest)
    age = np.concatenate([np.arange(1.0, each + 1) for each in oldest])
    own = np.exp(truth["sd_Linf[fish]"] * generator.normal(size=len(oldest)))
    length = generator.normal(own[fish] * _size(truth, age), truth["sigma"])
    return pd.DataFrame({"fish": fish, "age": age, "length": length})


class Design(NamedTuple):
    """A model's options, its further priors, and how its fish are simulated."""

    options: dict[str, Any]
    priors: dict[str, Any]
    simulate: Callable[[Values, Generator], pd.DataFrame]
    share: float = 1.0  # of the stocks asked for


DESIGNS = {
    "plain": Design({}, {}, _plain),
    "two sexes": Design({"by": "sex"}, {}, _sexes),
    "Student's errors": Design({"distribution": "student"}, {"df": stats.gamma(2, 2, 4)}, _plain),
    "random Linf": Design(
        {"random": {"fish": "Linf"}}, {"sd_Linf[fish]": stats.halfnorm(0, 0.15)}, _repeated, 0.4
    ),
}


def _ranks(name: str, number: int) -> dict[str, float]:
    """Return the share of the draws below each true value; nothing if they cannot be trusted."""
    design, generator = DESIGNS[name], generator_for(16 + list(DESIGNS).index(name), number)
    priors = _CURVE | design.priors
    truth = {each: prior.rvs(random_state=generator) for each, prior in priors.items()}
    of_males = ["Linf", "K", "t0"] * ("by" in design.options)
    truth |= {f"{each}, males": priors[each].rvs(random_state=generator) for each in of_males}
    model = ng.VonBertalanffy.from_formula(
        "length ~ age", design.simulate(truth, generator), **design.options
    )
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        posterior = model.posterior(priors, seed=number)
    if not posterior.converged:
        return {}
    draws = {each.removesuffix("[Intercept]"): values for each, values in posterior.draws.items()}
    draws |= {f"{each}, males": draws[each] + draws[f"{each}[sex[T.M]]"] for each in of_males}
    ranks = {each: np.mean(draws[each] < value) for each, value in truth.items()}
    # A size within the data is known far better than any parameter, and so tests the ridge.
    ranks["size at age 3"] = np.mean(_size(draws, _MIDDLE_AGE) < _size(truth, _MIDDLE_AGE))
    conflict = any("conflict" in text for text in posterior.warnings)
    return {**ranks, "mcmc": posterior.method == "mcmc", "conflict": conflict}


def check_calibration(report: Report, stocks: int, jobs: int, only: str) -> None:
    """Test each quantity's ranks for uniformity, and give the coverage of its intervals."""
    for name, design in DESIGNS.items():
        if only not in name:
            continue
        count = round(design.share * stocks)
        ranks = pd.DataFrame(
            [each for each in run(partial(_ranks, name), range(count), jobs, name) if each]
        )
        mcmc, conflicts = ranks.pop("mcmc").sum(), ranks.pop("conflict").sum()
        table = pd.DataFrame(
            {
                "uniform, p": ranks.apply(lambda own: stats.kstest(own, "uniform").pvalue),
                "50% cover": 100 * ((ranks - 0.5).abs() < 0.25).mean(),
                "95% cover": 100 * ((ranks - 0.5).abs() < 0.475).mean(),
            }
        )
        uneven = table.index[table["uniform, p"] < _LEVEL / len(table)]
        faults = [f"the ranks of {each} are not uniform" for each in uneven]
        report.check(
            f"calibration: {name}", faults + ["over 1% failed"] * (len(ranks) < 0.99 * count)
        )
        counts = f"{len(ranks)} of {count} trusted, {mcmc} by MCMC, {conflicts} with a conflict"
        report.section(f"Calibration, {name}: {counts}", table.round(3).to_string())

"""Bias and coverage of the default fit to simulated tags, mostly without otoliths."""

import time
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

import nlsgrowth as ng
from nlsgrowth._parallel import generator_for, run
from nlsgrowth._typing import Array
from validation.report import Report
from validation.tag_study import misses

_MIDSUMMER = 0.55


class Tagging(NamedTuple):
    """A stock and its tags. Fish grow in a `summer` share of the year.

    If they are caught in a `window` of it, they are recaptured in that summer or the next.
    """

    seed: int
    Linf: float = 90.0
    K: float = 0.3
    cv_Linf: float = 0.0
    cv_K: float = 0.0
    sigma: float = 1.0
    tags: int = 300
    summer: float = 1.0
    window: float | None = None
    dated: bool = False
    otoliths: int = 0

    def growing_time(self, date: Array) -> Array:
        """Return the years of growth up to each date."""
        year = np.floor(date)
        within = np.clip((date - year - _MIDSUMMER) / self.summer + 0.5, 0, 1)
        return np.asarray(date if self.summer == 1 else year + within)

    def lengths(self, generator: Generator, *ages: Array) -> Array:
        """Return the same fish's measured lengths at some ages, which count from length zero."""
        Linf = self.Linf * generator.normal(1, self.cv_Linf, len(ages[0]))
        K = self.K * generator.lognormal(0, self.cv_K, len(ages[0]))
        means = Linf * -np.expm1(-K * np.array(ages))
        return np.asarray(generator.normal(means, self.sigma).round(1))

    def recaptures(self, generator: Generator) -> pd.DataFrame:
        """Return the tags, with their dates `out` and `back` and the time `dt` between those."""
        count = self.tags
        if self.window is None:
            out = generator.uniform(2019, 2021, count)
            back = out + generator.uniform(0.2, 3, count)
        else:
            caught = 2020 + _MIDSUMMER + self.window * generator.uniform(-0.5, 0.5, (2, count))
            caught[1] += generator.random(count) < 0.35
            out, back = np.sort(caught, axis=0)
        age = (0.15 + generator.gamma(4, 0.25, count)) / self.K
        grown = self.growing_time(back) - self.growing_time(out)
        first, second = self.lengths(generator, age, age + grown)
        return pd.DataFrame({"L1": first, "L2": second, "out": out, "back": back, "dt": back - out})

    def model(self, generator: Generator, **options: object) -> ng.GrowthModel:
        """Draw a stock, and return the model that the short call gives."""
        tags, times = self.recaptures(generator), ("out", "back") if self.dated else "dt"
        if not self.otoliths:
            return ng.VonBertalanffy.from_tags("L2 ~ L1", tags, times, **options)
        age = generator.integers(1, 4, self.otoliths).astype(float)
        aged = pd.DataFrame({"age": age, "length": self.lengths(generator, age)[0]})
        both = ng.Tags("L2 ~ L1", tags, times)
        return ng.VonBertalanffy.from_formula("length ~ age", aged, tags=both, **options)


STONECAT = Tagging(3, 200, 0.5, cv_Linf=0.07, sigma=1.2, tags=100, summer=0.42, window=0.33)
DESIGNS = {
    "Linf differs by 10%": Tagging(1, cv_Linf=0.1),
    "errors of SD 3 alone": Tagging(2, sigma=3),
    "growth in summer": STONECAT,
    "growth in summer, with dates": STONECAT._replace(seed=4, dated=True),
    "growth in summer, with 40 otoliths": STONECAT._replace(seed=5, otoliths=40),
    "K differs by 15%": Tagging(6, cv_K=0.15),
    "K differs by 25%, and Linf by 4%": Tagging(7, cv_K=0.25, cv_Linf=0.04),
    "growth in summer, caught all year": Tagging(8, cv_Linf=0.05, summer=0.42, tags=150),
}


def _one_stock(design: Tagging, stock: int) -> pd.DataFrame:
    truth = pd.Series({"Linf": design.Linf, "K": design.K})
    with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
        start = time.process_time()
        fit = design.model(generator_for(design.seed, stock)).fit()
        scores = {"seconds": time.process_time() - start, "bias": np.nan, "profile": 0.0}
        if fit.converged:  # one that is not counts as a miss
            limits = fit.conf_int(cols=list(truth.index))
            scores["bias"] = 100 * (fit.params[truth.index] / truth - 1)
            scores["profile"] = 100.0 * truth.between(limits[0], limits[1])
        if not design.otoliths:
            plain = design.model(generator_for(design.seed, stock), release_ages="ignored").fit()
            scores["least squares"] = 100 * (plain.params / truth - 1)
    terms = {name: 100.0 * (name in fit.params) for name in ("season_cos", "sd_season", "cv_K")}
    return pd.DataFrame({**scores, **terms, "converged": 100.0 * fit.converged}, truth.index)


def check_tags_alone(report: Report, stocks: int, jobs: int, only: str = "") -> None:
    """Hold the default to the limits of bias and coverage in every design."""
    for name, design in DESIGNS.items():
        if only in name:
            each = pd.concat(run(partial(_one_stock, design), range(stocks), jobs, name))
            by_name = each.groupby(level=0, sort=False)
            table = by_name.mean().assign(its_error=by_name["bias"].sem())
            report.check(name, misses(table))
            report.section(f"{stocks} simulated stocks, %: {name}", table.round(1).to_string())

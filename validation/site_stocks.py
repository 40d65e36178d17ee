"""Simulated surveys of several sites, which differ in growth and in their fish's ages."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

import nlsgrowth as ng
from validation import sampling_stocks
from validation.sampling_stocks import CV, TRUTH, dome

SD_LINF, MALE_LINF = 0.06, 0.85  # between sites, as a logarithm; males' over females'
SMALLEST, AGEING_CV = 300.0, 0.1
_YEARS = (2001, 2002, 2003, 2005, 2006, 2008, 2009, 2010, 2011, 2014)
_AGES, _SIGMA = np.arange(1.0, 13), 8.0


class Site(NamedTuple):
    """A site's curve, and the chance of each age there."""

    Linf: float
    K: float
    chances: Any

    def length(self, age: Any, scale: Any = 1.0) -> Any:
        """Return the mean length at an age."""
        return scale * self.Linf * -np.expm1(-self.K * (age - TRUTH["t0"]))

    def fish(self, generator: Generator, count: int, scale: float = 1.0) -> pd.DataFrame:
        """Draw fish at random, measured to the nearest 5 mm."""
        age = generator.choice(_AGES, count, p=self.chances)
        length = self.length(age, scale) * generator.normal(1, CV, count)
        return pd.DataFrame({"age": age, "length": 5 * (length / 5).round()})


def sites(generator: Generator, count: int, sd_K: float = 0.0) -> list[Site]:
    """Draw sites, each with its own mortality and its own strong and weak year classes."""
    logs = generator.normal(0, 0.5, (count, len(_AGES)))
    chances = np.exp(logs - generator.uniform(0.15, 0.45, (count, 1)) * _AGES)
    Linf = TRUTH["Linf"] * generator.lognormal(0, SD_LINF, count)
    K = TRUTH["K"] * generator.lognormal(0, sd_K, count)
    return [*map(Site, Linf, K, chances / chances.sum(axis=1, keepdims=True))]


Draw = Callable[[Generator, Site], pd.DataFrame]


def survey(generator: Generator, where: list[Site], draw: Draw) -> pd.DataFrame:
    """Draw a table for each site, and put them together."""
    parts = (draw(generator, site).assign(site=f"s{n:02}") for n, site in enumerate(where))
    return pd.concat(parts, ignore_index=True)


def stratified(generator: Generator, site: Site, count: int = 150, aged: int = 2) -> pd.DataFrame:
    """Age only the first fish in each class of 50 mm."""
    fish = site.fish(generator, count)
    return fish.assign(age=fish["age"].where(fish.groupby(fish["length"] // 50).cumcount() < aged))


def limited(generator: Generator, site: Site, count: int = 40) -> pd.DataFrame:
    """Keep only the fish of legal size."""
    return site.fish(generator, 30 * count).query(f"length > {SMALLEST}").head(count)


def netted(generator: Generator, site: Site, count: int = 40) -> pd.DataFrame:
    """Fish with a gill net."""
    fish = site.fish(generator, 40 * count)
    return fish[generator.random(len(fish)) < dome(fish["length"])].head(count)


def misread(generator: Generator, site: Site, count: int = 40) -> pd.DataFrame:
    """Read each age twice, with error."""
    return sampling_stocks.misread(generator, site.fish(generator, count), AGEING_CV)


def unsexed(generator: Generator, site: Site, count: int = 40) -> pd.DataFrame:
    """Leave the small fish without a sex; the males are the smaller."""
    males = generator.binomial(count, 0.5)
    both = site.fish(generator, count - males), site.fish(generator, males, MALE_LINF)
    return sampling_stocks.unsexed(pd.concat([both[0].assign(sex="F"), both[1].assign(sex="M")]))


def tagged(generator: Generator, site: Site, count: int = 15) -> pd.DataFrame:
    """Tag fish that each have their own Linf; sites differ in the ages that are tagged."""
    age = generator.gamma(4, generator.uniform(0.5, 1.1), count)
    time, scale = generator.uniform(0.5, 4, count).round(2), generator.normal(1, 0.07, count)
    first, second = generator.normal(site.length(np.array([age, age + time]), scale), _SIGMA)
    return pd.DataFrame({"L1": first.round(), "L2": second.round(), "dt": time})


def otoliths(generator: Generator, site: Site, count: int = 8) -> pd.DataFrame:
    """Age a few young fish, which scatter as the tagged ones do."""
    age = generator.uniform(0.3, 4, count).round(2)
    length = generator.normal(site.length(age, generator.normal(1, 0.07, count)), _SIGMA)
    return pd.DataFrame({"age": age, "length": length.round()})


def back_calculated(generator: Generator, count: int) -> pd.DataFrame:
    """Draw fish that each have their own curve, and keep all annuli of those of legal size."""
    age, annuli = generator.integers(2, 8, 6 * count), np.arange(1, 8)
    Linf, K = TRUTH[["Linf", "K"]].to_numpy()[:, None, None] * generator.lognormal(
        0, [[[0.1]], [[0.15]]], (2, len(age), 1)
    )
    lengths = generator.normal(Linf * -np.expm1(-K * (annuli - TRUTH["t0"])), _SIGMA).round()
    kept = np.flatnonzero(lengths[np.arange(len(age)), age - 1] > SMALLEST)[:count]
    fish, ring = np.nonzero(annuli <= age[kept, None])
    return pd.DataFrame({"fish": fish, "age": annuli[ring], "length": lengths[kept][fish, ring]})


def legal_fish() -> pd.DataFrame:
    """Return a small survey with a size limit, in years that differ in K, which TMB fits too."""
    generator = np.random.default_rng(28)
    years = zip(_YEARS, np.cumsum(generator.normal(0, 0.15, len(_YEARS))), strict=True)
    where = sites(generator, 6)
    parts = (
        survey(
            generator,
            [s._replace(K=s.K * np.exp(effect)) for s in where],
            partial(limited, count=5),
        ).assign(year=year)
        for year, effect in years
    )
    return pd.concat(parts, ignore_index=True)


# How each kind of sample is drawn, and the options that describe it.
SAMPLES: dict[str, tuple[Draw, dict[str, Any]]] = {
    "stratified ages": (stratified, {"sampling": "length_stratified"}),
    "size limits": (limited, {"size_limits": (SMALLEST + 2.5, None)}),
    "gear": (netted, {"selectivity": dome}),
    "ageing error": (misread, {"ageing_error": AGEING_CV}),
    "two readers": (misread, {"ageing_error": ["second"]}),
    "unassigned fish": (unsexed, {"unassigned": {"sex": "U"}, "by": {"Linf": "sex"}}),
    "tags alone": (tagged, {}),
    "tags and otoliths": (otoliths, {}),
}


def model_of(name: str, generator: Generator, where: list[Site], **options: Any) -> Any:
    """Draw one kind of sample, and return its model; by default sites differ in Linf."""
    draw, own = SAMPLES[name]
    table, options = survey(generator, where, draw), {"random": {"site": "Linf"}, **own, **options}
    if name == "tags alone":
        return ng.VonBertalanffy.from_tags("L2 ~ L1", table, time="dt", **options)
    if name == "tags and otoliths":
        options["tags"] = ng.Tags("L2 ~ L1", survey(generator, where, tagged), time="dt")
    return ng.VonBertalanffy.from_formula("length ~ age", table, **options)

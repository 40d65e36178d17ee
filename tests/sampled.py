"""Small simulated samples that are not random, and their likelihood written out with scipy."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import integrate, stats

import nlsgrowth as ng
from tests.support import quietly, recorded_stock
from validation import sampling_stocks as draw

VB = ng.VonBertalanffy
STRATA = {"sampling": "length_stratified"}
# Each has a stock of the record, and the options that it needs.
WAYS = {
    "stratified": ("stratified", STRATA),
    "limits": ("large", {"size_limits": (250, None)}),
    "gear": ("netted", {"selectivity": draw.dome}),
    "misread": ("misread", {"ageing_error": 0.1}),
    "readers": ("misread", {"ageing_error": ["second"]}),
    "unsexed": ("unsexed", {"by": {"Linf": "sex"}, "unassigned": {"sex": "U"}}),
    "together": (
        "large, misread and stratified",
        {**STRATA, "ageing_error": 0.1, "size_limits": (250, None)},
    ),
}


def sample(way):
    return recorded_stock(WAYS[way][0])


def fit_of_way(way, fish=None, curve=VB, formula="length ~ age", **changes):
    options = {"variance": "cv", **WAYS[way][1], **changes}
    return quietly(curve, sample(way) if fish is None else fish, formula, **options)


known_fit = cache(fit_of_way)


def by_depth(way, count=1200, slope=0.0, r=0.7, seed=2):
    """A sample whose old fish, or males, live deeper; Linf grows by `slope` with each metre."""
    generator = np.random.default_rng(seed)
    fish = (draw.two_sexes if way == "unsexed" else draw.population)(generator, count)
    trait = fish["sex"] == "M" if way == "unsexed" else fish["age"]
    fish = draw.with_depth(generator, fish, trait, r)
    fish["length"] = (fish["length"] * (1 + slope * (fish["depth"] - 80) / 600)).round()
    if way == "misread":
        return draw.misread(generator, fish, 0.2)
    return draw.unsexed(fish) if way == "unsexed" else draw.stratified(fish)


@cache
def fit_by_depth(**changes):
    return fit_of_way("stratified", by_depth("stratified"), by={"Linf": "depth"}, **changes)


def mean_length(params, age):
    return params["Linf"] * (1 - np.exp(-params["K"] * (age - params["t0"])))


def sizes_at(params, age):
    mean = mean_length(params, age)
    return stats.norm(mean, params["cv"] * mean)


def share_kept(params, age, retention, breaks=()):
    density = sizes_at(params, age).pdf
    return integrate.quad(lambda x: density(x) * retention(x), 0, 1200, points=breaks, limit=200)[0]


def by_em(densities, counts=1.0, rounds=3000):
    """The log-likelihood and the shares of a mixture of known components (columns)."""
    counts, shares = np.broadcast_to(counts, len(densities)), np.ones(densities.shape[1])
    for _ in range(rounds):
        shares *= counts / (densities @ shares) @ densities / counts.sum()
    return counts @ np.log(densities @ shares), shares


def may_be(fish):
    """The ages that were read, and which of them each fish may have."""
    ages, own = np.unique(fish["age"].dropna()), fish[["age"]].to_numpy()
    return ages, (own == ages) | np.isnan(own)


def in_classes(fish, width):
    """The unaged fish as counts at the middles of classes."""
    unaged = fish["age"].isna()
    middles = (fish.loc[unaged, "length"] // width + 0.5) * width
    counted = middles.value_counts().rename("n").reset_index()
    return pd.concat([fish.loc[~unaged, ["length", "age"]].assign(n=1), counted], ignore_index=True)

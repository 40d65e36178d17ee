"""Simulated otoliths and tags of one stock, which grows about as skipjack do."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from nlsgrowth._typing import Array

TRUTH = pd.Series({"Linf": 97.27, "K": 0.34, "t0": -1.05})
SIGMA = 1.6
_AGED, _TAGGED = 32, 487


class Plan(NamedTuple):
    """The aged fish's ages, and the tagged ones' ages at release and times at liberty."""

    aged: Array
    released: Array
    time: Array


def lognormal(generator: Generator) -> Plan:
    """Draw young otoliths, and fish that are tagged at about a year and soon recaptured."""
    aged, released = generator.uniform(0.2, 0.6, _AGED), generator.lognormal(-0.06, 0.375, _TAGGED)
    return Plan(aged.round(2), released, generator.lognormal(-1, 0.5, _TAGGED).round(2))


def cohorts(generator: Generator) -> Plan:
    """Tag three year classes on one day."""
    released = generator.choice([0.5, 1.5, 2.5], _TAGGED, p=[0.4, 0.45, 0.15])
    return lognormal(generator)._replace(released=released)


def young_stay_longer(generator: Generator) -> Plan:
    """Let the time at liberty depend on the age at release, which the likelihood denies."""
    plan = lognormal(generator)
    return plan._replace(time=plan.time / plan.released)


def old_fish(generator: Generator, aged: int = 100, tagged: int = 300) -> Plan:
    """Draw otoliths of up to four years, and tags that reach the asymptote."""
    ages, released = generator.uniform(0.2, 4, aged), generator.gamma(3, 1.3, tagged)
    return Plan(ages.round(2), released, generator.uniform(0.2, 4, tagged).round(2))


def both(
    generator: Generator,
    plan: Plan,
    sd_Linf: float,
    cv_K: float = 0.0,
    pace: float = 1.0,
    cv_age: float = 0.0,
    sd_aged: float = 0.0,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the otoliths and the tags; tagged fish grow at a `pace` once they are released.

    An aged fish's true age differs from the one that was read, with the CV `cv_age`, and its
    length has the further SD `sd_aged`.
    """

    def lengths(*ages: Array) -> Array:
        Linf = generator.normal(TRUTH["Linf"], sd_Linf, len(ages[0]))
        K = TRUTH["K"] * generator.lognormal(0, cv_K, len(ages[0]))
        means = Linf * -np.expm1(-K * (np.array(ages) - TRUTH["t0"]))
        return np.asarray(generator.normal(means, SIGMA).round(1))

    misread = generator.normal(1, cv_age, len(plan.aged)) if cv_age else 1
    aged = pd.DataFrame({"age": plan.aged, "length": lengths(misread * plan.aged)[0]})
    aged["length"] += generator.normal(0, sd_aged, len(aged)).round(1) if sd_aged else 0
    first, second = lengths(plan.released, plan.released + pace * plan.time)
    return aged, pd.DataFrame({"L1": first, "L2": second, "dt": plan.time})


def two_sources() -> dict[str, pd.DataFrame]:
    """Return the small stocks of the tests, and one that R fits too, by name."""
    generator = np.random.default_rng(15)
    tables = both(generator, old_fish(generator, 40, 120), 5)
    sexed = (each.assign(sex=generator.choice(["F", "M"], len(each))) for each in tables)
    # fishgrowth's ages run off for fish at the asymptote, so it gets younger ones, on a gcm curve.
    ages, (released, time) = generator.uniform(0.2, 3, 60), generator.uniform(0.3, 2.2, (2, 120))
    means = (
        90 - 30 / 0.9 * np.logaddexp(0, 0.9 * (2 - t)) for t in (ages, released, released + time)
    )
    length, L1, L2 = (generator.normal(mean, 0.5 + 0.015 * mean).round(1) for mean in means)
    parts = {"age": ages.round(2), "length": length}, {"L1": L1, "L2": L2, "dt": time.round(2)}
    stacked = pd.concat(map(pd.DataFrame, parts), ignore_index=True)
    return {**dict(zip(["otoliths", "recaptures"], sexed, strict=True)), "both sources": stacked}

"""The weak priors of parameters that were given none, and the ranges in which curves exist."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from nlsgrowth._errors import DataError
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._search import best_fit
from nlsgrowth.objective.integrals._marginal import size_slopes
from nlsgrowth.posterior._prior import Prior
from nlsgrowth.specification._random import parameter_of
from nlsgrowth.specification._specification import Specification

# What the library's parameters measure, by name. A family's own `kinds` come first.
_OF_CURVES = {
    "asymptote": "[LW]inf",
    "rate": "K[12]?",
    "age": "t(0|i|r|50)",
    "size": "L([0-3r]|50|95)",
    "growth": "omega|rmax|dLmax",
    "signed growth": "g_alpha|g_beta",
    "bias": "m",
    "ratio": "a2",
    "exponent": "[cd]",
    "amplitude": "[Cu]",
    "phase": "S|ts|WP",
    "phase in cycles": "w",
    "pause": "NGT",
    "period": "P",
    "shape": ".*",
}
_OF_SPREADS = {
    "power": "power",
    "df": "df",
    "share": "p",
    "log age": "mean_log_age",
    "season": "season_(cos|sin)2?",
    "cv": "cv.*|nu|sd_log_age|sd_season",
    "sd": ".*",
}
_NOT_OF_A_SIZE = ("cv_age", "cv_K", "sd_log_age", "sd_season")  # so that weights leave them alone
_POSITIVE = (
    "asymptote",
    "rate",
    "growth",
    "ratio",
    "exponent",
    "amplitude",
    "period",
    "factor",
    "steepness",
)


def kind_of(spec: Specification, name: str) -> str:
    """Say what a parameter measures; "own" for one of a user's curve, which could be anything."""
    family, kinds = spec.family.of_ages or spec.family, _OF_SPREADS
    if name in spec.form.parameters:
        if (
            family.chart is None
            and not family.of_stages
            and not re.fullmatch(_OF_CURVES["asymptote"], name)
        ):
            return "own"
        kinds = {family.kinds[name]: ".*"} if name in family.kinds else _OF_CURVES
    elif name == "sigma" and spec.logarithmic and spec.likelihood.variance.name == "cv":
        return "cv"
    return next(kind for kind, names in kinds.items() if re.fullmatch(names, name, re.DOTALL))


def natural_range(spec: Specification, name: str) -> tuple[float, float]:
    """Return the values that a parameter can have in any group, whatever the user's bounds."""
    random, likelihood = spec.options.random, spec.options.likelihood
    own = {
        **spec.form.bounds(**spec.constants),
        **random.ranges,
        **likelihood.bounds,
    }
    lower, upper = own.get(name, (-np.inf, np.inf))
    positive = name in spec.nonnegative or kind_of(spec, name) in _POSITIVE
    positive = positive or name in spec.options.log_linked
    return max(lower, 0.0) if positive else lower, upper


def _lognormal(median: float, sd: float) -> Any:
    return stats.lognorm(sd, 0, median)


class Defaults:
    """A model's default priors, from its `fit` by maximum likelihood and the priors `given`."""

    def __init__(self, spec: Specification, fit: Fit, given: Mapping[str, Prior]) -> None:
        self._spec, self._fit, self._given, sample = spec, fit, given, spec.sample
        self._size = float(max(spec.largest, np.abs(sample.measured.size).max())) or 1.0
        if spec.family.inputs is None:
            self._oldest = float(np.abs(spec.ages).max()) or 1.0
            self._span = float(np.ptp(spec.ages)) or self._oldest
        else:  # the time that the largest size takes at the tagged fish's pace
            grown = sample.mean(np.abs(sample.size - sample.age)) or self._size
            self._span = self._oldest = self._size * sample.mean(sample.places.extra[0]) / grown

    def distribution(self, name: str) -> Any:
        """Return the default for a parameter in any group."""
        size, span, random = self._size, self._span, self._spec.options.random
        for factor in (each for each in random.factors if name in each.ranges):
            if name in factor.limits:  # a range, which is most likely well within them
                lower, upper = np.log(factor.limits[name])
                return _lognormal(np.exp((lower + upper) / 2), (upper - lower) / 4)
            if name not in factor.sd_names:
                lower, upper = factor.ranges[name]
                return stats.uniform(lower, upper - lower)
            moved = factor.parameters[factor.sd_names.index(name)]
            scale = 0.5 if moved in factor.multiplied else self.unit(parameter_of(moved)) / 2
            if moved in self._spec.family.factors and "b" in random.varying:
                scale *= self._lever
            if moved in random.slopes:
                scale /= np.ptp(self._spec.sample.designs[moved][:, -1]) or 1.0
            return stats.halfnorm(0, scale)
        # A spread is stated at a weight of 1, whatever the weights' own unit.
        weight = 1.0 if name == "sd_Linf" else np.sqrt(np.median(self._spec.sample.weights))
        by_kind: dict[str, Callable[[], Any]] = {
            "asymptote": lambda: _lognormal(size, 1),
            "rate": lambda: _lognormal(2 / span, 1.5),
            "signed rate": lambda: stats.norm(0, 10 / span),
            "age": lambda: stats.norm(0, self._oldest),
            "size": lambda: stats.norm(size / 2, size),
            "growth": lambda: _lognormal(2 * size / span, 1.5),
            "signed growth": lambda: stats.norm(0, 5 * size / span),
            "bias": lambda: stats.norm(0, size / 4),
            "place": lambda: stats.norm(np.median(self._spec.ages), span),
            "steepness": lambda: _lognormal(15 / span, 1.5),
            "plateau": lambda: stats.uniform(0, 1),
            "ratio": lambda: _lognormal(5, 2.5),
            "factor": lambda: _lognormal(_typical(self._fit, name) or size, 3 * self._lever),
            "exponent": lambda: _lognormal(1, 1),
            "amplitude": lambda: stats.halfnorm(0, 1),
            "phase": lambda: self._one_cycle(name, self._period),
            "phase in cycles": lambda: self._one_cycle(name, 1.0),
            "pause": lambda: stats.uniform(0, self._period),
            "period": lambda: _lognormal(self._period, 0.5),
            "shape": lambda: stats.norm(0, 3),
            "own": lambda: self._about_the_estimate(name),
            "season": lambda: stats.norm(0, 1),
            "power": lambda: stats.norm(0.5, 1),
            "df": lambda: stats.gamma(2, 0, 10),
            "share": lambda: stats.beta(1, 9),
            "log age": lambda: stats.norm(np.log(self._oldest / 2), 2),
            "cv": lambda: stats.halfnorm(0, 1 if name in _NOT_OF_A_SIZE else weight),
            "sd": lambda: stats.halfnorm(0, weight * size / 2),
        }
        return by_kind[kind_of(self._spec, name)]()

    def unit(self, name: str) -> float:
        """Return a parameter's scale: the SD of a normal with its default prior's quartiles."""
        lower, upper = self.distribution(name).ppf([0.25, 0.75])
        return float(upper - lower) / 1.35

    @property
    def _lever(self) -> float:
        """The most that the logarithm of a power law's factor moves with its exponent, plus one.

        That depends on the unit of x, and a prior on the factor must leave the exponent free.
        """
        return 1 + float(np.abs(np.log(self._spec.ages)).max())

    @property
    def _period(self) -> float:
        if "P" in self._spec.form.parameters:
            return _typical(self._fit, "P") or self._span
        return float(self._spec.constants["period"])

    def _one_cycle(self, name: str, period: float) -> Any:
        """Return a uniform prior on a phase, over the one cycle that is centred on its estimate."""
        return stats.uniform(_typical(self._fit, name) - period / 2, period)

    @cached_property
    def _determined(self) -> Fit:
        """The fit; if it has no optimum, one with the priors' medians held fixed."""
        spec = self._fit.spec
        names = [name for name in spec.form.parameters if name not in spec.options.fixed]
        held = {n: self._size for n in names if kind_of(spec, n) == "asymptote"}
        held |= {name: self._given[name].median for name in names if name in self._given}
        if not self._fit.converged and held:
            by = {name: code for name, code in spec.options.by.items() if name not in held}
            with suppress(DataError):
                return best_fit(spec.with_options(fixed=spec.options.fixed | held, by=by))
        return self._fit

    def _about_the_estimate(self, name: str) -> Any:
        """Return a wide normal about the estimate.

        Its SD is twice the estimate, or twice the change that would move the curve by the size of
        the largest fish, whichever is greater.
        """
        fit = self._determined
        if not fit.converged and name not in self._given:
            raise DataError(
                f"{name} needs a prior. The default for a parameter of your own curve is centred "
                "on its estimate, and these data give none."
            )
        if not fit.converged or name in fit.spec.options.fixed:
            lower, upper = self._given[name].at_scores(np.array([-1.0, 1.0]))
            return stats.norm((lower + upper) / 2, 2 * max(abs(lower), abs(upper)))
        with np.errstate(all="ignore"):
            slopes = size_slopes(fit.spec, fit.params)[1][fit.spec.form.parameters.index(name)]
            reach = np.nan_to_num(self._size / np.sqrt(np.nanmean(slopes**2)), posinf=0)
        centre = _typical(fit, name)
        return stats.norm(centre, 2 * max(abs(centre), reach) or 1.0)


def _typical(fit: Fit, name: str) -> float:
    """Return the middle of a parameter's values in the groups; zero if it has none."""
    layout = fit.spec.layout
    with np.errstate(all="ignore"):
        values = layout.predictors[layout.parameters.index(name)].values(fit.params[None])
        return float(np.nan_to_num((values.min() + values.max()) / 2, posinf=0, neginf=0))

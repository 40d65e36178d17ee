"""Small-sample corrections for intervals and tests with random effects.

The variation between units is estimated from the G units of a factor, however many rows they have.
A coefficient lies *between units* if its parameter has a random effect and its column of the design
is constant within units. With p such coefficients, maximum likelihood underestimates their variance
by the factor (G - p) / G, and leaves G - p degrees of freedom.

So we split the covariance into parts between and within units, and multiply the first by G / (G -
p). A function of the coefficients gets Satterthwaite's degrees of freedom for the two parts.
Likelihood ratios are divided by Bartlett's factor. REML has no such bias, so its covariance stays
as it is, and G - p takes the place of G in that factor.
"""

from contextlib import suppress
from functools import cached_property

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.analysis._alike_rows import between_units
from nlsgrowth.analysis._allowance import Allowance
from nlsgrowth.analysis._dependent_units import (
    DependentUnits,
    all_contrasts,
    conditional_covariance,
)
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.specification._random import parameter_of

_LEAST_DF = 0.5  # of Bartlett's factor, where there are hardly more units than coefficients


class UnitAllowance(Allowance):
    """Applies these corrections, unless the user chose a covariance."""

    fit: Fit

    @cached_property
    def _counts(self) -> tuple[Array, Array]:
        """G (with REML, G - p) and G - p for each coefficient; zero for one within units."""
        fit, layout = self.fit, self.fit.spec.layout
        units, df = np.zeros((2, len(fit.params)))
        sizes = {each.name: len(each.units) for each in fit.random.of_units}
        # The factor with the fewest units comes last, so its counts overwrite the others'.
        for factor in sorted(fit.random.of_units, key=lambda each: -sizes[each.name]):
            between = between_units(fit, fit.spec.sample.units[factor.name].of_row)
            count, fewest = sizes[factor.name], sizes[factor.name]
            for name, sd in zip(factor.parameters, factor.sd_names, strict=True):
                of_curve = layout.coefficients.get(parameter_of(name), [])
                own = np.isin(fit.names, of_curve) & between & (sd not in layout.fixed)
                if ":" in name:  # a slope, whose mean is estimated between units
                    own = np.isin(fit.names, f"{name.replace(':', '[', 1)}]")
                left = max(count - own.sum(), 1)
                carried = layout.coefficients.get(fit.random.carries.get(name, ""), [])
                own |= np.isin(fit.names, sd) | np.isin(fit.names, carried) & between & own.any()
                units[own], df[own], fewest = count, left, min(fewest, left)
            own = np.isin(fit.names, [*factor.correlations, *factor.dependence_names])
            units[own], df[own] = count, fewest
        return df if fit.reml else units, df

    @cached_property
    def _between(self) -> Array:
        """The covariance between units: that given the coefficients estimated within units."""
        covariance, within = np.nan_to_num(self.fit.covariance), self._counts[1] == 0
        return conditional_covariance(covariance, within) * np.outer(~within, ~within)

    @cached_property
    def _dependent(self) -> DependentUnits | None:
        """The further corrections of slopes and contrasts, where units depend on each other."""
        fit = self.fit
        if fit.has_errors and not all(each.independent for each in fit.random.of_units):
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                return DependentUnits(fit, own) if len(own := all_contrasts(fit)) else None
        return None

    @cached_property
    def _of_few_units(self) -> Array:
        """The covariance with its part between units multiplied by G / (G - p)."""
        units, df = self._counts
        of_curve = np.arange(len(df)) < self.fit.curve_count
        stretch = np.sqrt(np.where(of_curve & (df > 0), units / df.clip(1), 1))
        covariance = self.fit.covariance + self._between * (np.outer(stretch, stretch) - 1)
        return covariance if self._dependent is None else self._dependent.corrected(covariance)

    @cached_property
    def covariance(self) -> Array:
        fit = self.fit
        if not self._asked.automatic:
            return fit.covariance
        if self.spread is None:
            return self._of_few_units
        influence = fit.unit_curves.influence(fit.covariance)[:, : fit.curve_count]
        excess = fit.spec.sample.counts * (self.row_variances - 1)
        added = np.zeros_like(fit.covariance)
        added[: fit.curve_count, : fit.curve_count] = (influence.T * excess) @ influence
        is_sound = (np.diag(self._of_few_units + added) >= 0).all()
        return self._of_few_units + added * is_sound

    @property
    def departs(self) -> bool:
        with np.errstate(invalid="ignore"):
            return bool((np.abs(self.errors / self.fit.errors - 1) > 0.01).any())

    def _df(self, slopes: Array) -> Array:
        fit = self.fit
        if not self._asked.automatic:
            return super()._df(slopes)
        df, total = self._counts[1], _variances(slopes, self._of_few_units)
        within = _variances(slopes, fit.covariance - self._between)
        with np.errstate(all="ignore"):
            share = np.nan_to_num(1 - within / total).clip(0, 1)
        # Take the least df among the coefficients that give over 1% of the variance.
        parts = slopes**2 * np.diag(self._between)
        matters = (parts > 0.01 * parts.sum(axis=1, keepdims=True)) & (df > 0)
        fewest = np.where(matters, df, np.inf).min(axis=1)
        satterthwaite = 1 / (share**2 / fewest + (1 - share) ** 2 / fit.df_resid + 1e-300)
        if self._dependent is not None:
            with np.errstate(all="ignore"):
                satterthwaite = np.fmin(
                    satterthwaite, self._dependent.df(slopes, self._of_few_units)
                )
        # An SD or a correlation of the effects has the units' df alone.
        of_effects = (slopes != 0) & (df > 0) & (np.arange(len(df)) >= fit.curve_count)
        return np.fmin(satterthwaite, np.where(of_effects, df, fit.df_resid).min(axis=1))

    def bartlett(self, constraints: Array) -> float:
        """Return the factor by which a likelihood ratio exceeds chi-squared on these constraints.

        For k contrasts between units in each of d parameters it is Bartlett's for Wilks' test,
        G / (G - p - (d - k + 1) / 2). Each direction counts by its part between units.
        """
        fit, (units, df) = self.fit, self._counts
        if not (self._asked.automatic and fit.has_errors and len(constraints)):
            return 1.0
        terms = np.abs(constraints) * np.nan_to_num(fit.errors, nan=1.0)
        involved = (terms > 0.01 * terms.max(axis=1, keepdims=True)).any(axis=0)
        if involved[fit.curve_count :].any():  # an SD or a correlation
            return float(np.max(units / (df - 0.5).clip(_LEAST_DF), where=involved, initial=1))
        names = np.array(fit.names)[involved & (df > 0)]
        d = max(len({name.partition("[")[0] for name in names}), 1)
        effects, directions = self.design_effects(constraints)
        k, left = max(_variances(directions, self._between).sum() / d, 1), self._df(directions)
        return float(np.mean(effects * left / (left - (d - k + 1) / 2).clip(_LEAST_DF)))


def _variances(slopes: Array, covariance: Array) -> Array:
    return np.asarray(np.einsum("kp,kp->k", slopes @ covariance, slopes))


def allowance_of(fit: Fit) -> Allowance:
    """Return what a fit's intervals and tests allow for; it is worked out once."""
    if "allowance" not in fit.analyses:
        fit.analyses["allowance"] = (UnitAllowance if fit.random else Allowance)(fit)
    return fit.analyses["allowance"]

"""Quantities derived from a fit, such as the age at a size, with their intervals.

A `Quantity` is a function of the coefficients. A fit gives it a Wald interval by the delta method,
while a bootstrap or a posterior evaluates it for each replicate or draw.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._messages import listing, say
from nlsgrowth._typing import Array
from nlsgrowth.analysis import _curve_features as features
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.analysis._linf_and_k import LinfAndK
from nlsgrowth.analysis._mortality import HasLinfAndK
from nlsgrowth.data._header_units import is_dated, units_of
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.specification._family import Shape, asymptote_of
from nlsgrowth.specification._options import number

_STEP = 1e-3  # standard errors


@dataclass(frozen=True)
class Quantity:
    """Some derived values, labelled by `index`.

    `of_params` maps sets of coefficients (rows) to values (columns). `of_fitted_groups`, if given,
    computes the same from each group's curves, which works without an asymptote too.
    """

    index: pd.Index
    of_params: Callable[[Array], Array]
    of_fitted_groups: Callable[[Sequence[Shape]], Array] | None = None

    def slopes(self, fit: Fit) -> Array:
        """Return the derivatives in the fit's coefficients, a row for each value."""
        params, reach = fit.params, fit.short_errors
        steps = np.maximum(np.where(np.isfinite(reach), _STEP * reach, 0), 1e-7 * np.abs(params))
        steps = np.where(steps > 0, steps, 1e-9)
        with np.errstate(all="ignore"):
            up, down = (self.of_params(params + sign * np.diag(steps)) for sign in (1, -1))
            return (up - down).T / (2 * steps)


class Derived(HasLinfAndK):
    """The methods that a fit, its bootstrap and a posterior share.

    Each returns a table of ``estimate``, ``std_err``, ``lower`` and ``upper`` with a row for each
    group, numeric covariates being at their medians; ``exog`` gives other covariates. Each takes
    ``alpha``, and a bootstrap's also ``method``. For tagged fish, those that speak of ages need
    ``known=(age, size)``, one size at age that is taken as exact.
    """

    _fit: Fit

    def _with_intervals(self, quantity: Quantity, **options: object) -> pd.DataFrame:
        raise NotImplementedError

    def _require_intervals(self) -> None:
        self._fit.require_covariance("A derived quantity")

    def _example_of(self, quantity: Quantity) -> Array:
        """Return the values that decide whether a quantity exists at all."""
        return np.asarray(quantity.of_params(self._fit.params[None])[0])

    def by_group(self, exog: Any = None, **options: Any) -> pd.DataFrame:
        """Return each group's own parameters, and not their differences from the first group's.

        Parameters
        ----------
        exog : DataFrame or dict, optional
            The covariates of each group; by default the fit's, with numeric ones at their medians.
        **options
            ``alpha``, and ``method``: as in the ``conf_int`` of the fit or the bootstrap.
            Profiles need the fit's own groups, and no slope in ``by``.

        Returns
        -------
        DataFrame
            A row for each group and parameter: the columns of ``by``, ``parameter``, ``estimate``,
            ``se``, ``lower`` and ``upper``. The parameters are the curve's, and any in ``by``.
        """
        self._require_intervals()
        fit = self._fit
        groups = Groups.of(fit.spec, exog)
        labels = pd.DataFrame({"parameter": list(groups.parameters(fit.params[None]))})
        rows = np.tile(labels.index, len(groups.index))

        def of_params(points: Array) -> Array:
            return np.dstack(list(groups.parameters(points).values())).reshape(len(points), -1)

        table = self._with_intervals(Quantity(pd.RangeIndex(len(rows)), of_params), **options)
        own = groups.index.repeat(len(labels)).to_frame(index=False)[fit.spec.sample.covariates]
        named = labels.iloc[rows].reset_index(drop=True)
        table = pd.concat([named, table.rename(columns={"std_err": "se"})], axis=1)
        return pd.concat([own.rename(columns={name: f"{name}_" for name in table}), table], axis=1)

    def _feature(
        self,
        feature: Callable[[Shape], Sequence[Array]],
        labels: pd.Index | None,
        exog: object,
        undefined: Callable[[float, Any], str],
        options: dict[str, Any],
    ) -> pd.DataFrame:
        fit = self._fit
        self._require_intervals()
        groups = Groups.of(fit.spec, exog)
        index, fitted = groups.index, groups.fitted_groups()
        if labels is not None and not fit.spec.sample.covariates:
            index = labels
        elif labels is not None:
            pairs = index.to_frame(index=False).merge(labels.to_frame(index=False), how="cross")
            index = pd.MultiIndex.from_frame(pairs)

        def of_shapes(shapes: Sequence[Shape]) -> Array:
            return np.hstack([column for shape in shapes for column in feature(shape)])

        quantity = Quantity(
            index,
            lambda points: of_shapes(groups.shapes(points)),
            None if fitted is None else lambda shapes: of_shapes([shapes[g] for g in fitted or ()]),
        )
        with np.errstate(all="ignore"):
            values = self._example_of(quantity)
        if not np.isfinite(values).all():
            at = int(np.argmin(np.isfinite(values)))
            group, item = divmod(at, len(index) // len(groups.index))
            where = f"For {groups.labels[group]}: " if len(groups.index) > 1 else ""
            raise DataError(where + undefined(values[at], None if labels is None else labels[item]))
        return self._with_intervals(quantity, **options)

    def _by_age(self, what: str, known: Any = None) -> tuple[Array, Callable[[Shape], Shape]]:
        """Return ages that span the data, and what makes a shape a curve of age."""
        spec = self._fit.spec
        spec.family.require_growth(what)
        if spec.family.inputs is None:
            if known is not None:
                raise DataError(say("{known=} is for tagged fish; this fit has ages of its own."))
            return spec.ages, lambda shape: shape
        if not spec.family.inputs.along_a_curve:
            raise DataError(f"{what} needs ages, and the {spec.family.title} model implies none.")
        if known is None:
            raise DataError(
                f"{what} needs ages, and tagged fish have none. Give one known size at age, as in "
                + say("{known=(0, 12.5)} for a size of 12.5 at age 0.")
            )
        if np.shape(known) != (2,):
            raise DataError(f"known must be (age, size), such as (0, 12.5); got {known!r}.")
        age, size = (number("known", each) for each in known)
        if np.any(size >= np.array(asymptote_of(spec.shape(self._fit.params)), float)):
            raise DataError(f"known has a size of {size:g}, which is at or above the fit's Linf.")
        span = np.array([0, 5 * spec.cells.extra[0].max()])
        return age + span, partial(features.through, age=age, size=size)

    def age_at(
        self, size: Any, exog: Any = None, *, known: Any = None, **options: Any
    ) -> pd.DataFrame:
        """Return the age at which the curve first reaches each size, with its interval."""
        (ages, curve), sizes = self._by_age("age_at", known), _numbers("size", size)

        def undefined(age: float, size: float) -> str:
            if age > 0:
                return f"The curve never reaches {size:g}: that is at or above its Linf."
            return f"The curve is never as small as {size:g}."

        return self._feature(
            lambda shape: [features.age_at(curve(shape), ages, each) for each in sizes],
            sizes,
            exog,
            undefined,
            options,
        )

    def age_at_fraction(
        self, fraction: Any = 0.95, exog: Any = None, *, known: Any = None, **options: Any
    ) -> pd.DataFrame:
        """Return the age at which a fraction of the asymptote is reached, with its interval."""
        ages, curve = self._by_age("age_at_fraction", known)
        fractions = _numbers("fraction", fraction)
        if not ((fractions > 0) & (fractions < 1)).all():
            raise DataError(f"fraction must lie between 0 and 1, such as 0.95; got {fraction!r}.")

        def feature(shape: Shape) -> list[Array]:
            limit = features.asymptote(curve(shape), ages)
            found = (features.age_at(curve(shape), ages, each * limit) for each in fractions)
            return [np.where(limit == np.inf, np.inf, age) for age in found]

        return self._feature(feature, fractions, exog, _no_asymptote, options)

    def asymptote(self, exog: Any = None, **options: Any) -> pd.DataFrame:
        """Return the size that the curve tends to, in any form of it, with its interval."""
        spec = self._fit.spec
        spec.family.require_growth("asymptote")
        inputs, known = spec.family.inputs, None
        if inputs and asymptote_of(spec.shape(self._fit.params)) is None:
            if not inputs.along_a_curve:
                raise DataError(f"The {spec.family.title} model has no asymptote.")
            known = 0.0, float(spec.ages[0])  # any age will do
        ages, curve = self._by_age("asymptote", known) if known else (spec.ages, lambda same: same)
        return self._feature(
            lambda shape: [features.asymptote(curve(shape), ages)],
            None,
            exog,
            _no_asymptote,
            options,
        )

    def growth_rate(
        self, age: Any, exog: Any = None, *, known: Any = None, **options: Any
    ) -> pd.DataFrame:
        """Return the growth per unit of age at each age, with its interval."""
        (ages, curve), at = self._by_age("growth_rate", known), _numbers("age", age)
        return self._feature(
            lambda shape: [features.growth_rate(curve(shape), ages, each) for each in at],
            at,
            exog,
            lambda _, age: f"The curve is not defined at age {age:g}.",
            options,
        )

    def inflection(self, exog: Any = None, *, known: Any = None, **options: Any) -> pd.DataFrame:
        """Return the age, the size and the rate at which growth is fastest, with its interval."""
        ages, curve = self._by_age("inflection", known)
        if "period" in self._fit.spec.constants:
            raise DataError("A seasonal curve has an inflection in every cycle, so none is given.")

        def feature(shape: Shape) -> list[Array]:
            shape = curve(shape)
            age = features.inflection_age(shape, ages)
            size, rate = shape.size(age), features.growth_rate(shape, ages, age)
            found = np.isfinite(age)
            return [age, np.where(found, size, np.maximum(age, 0)), np.where(found, rate, np.nan)]

        def undefined(age: float, _: Any) -> str:
            trend = "slows" if age < 0 else "speeds up"
            return f"The fitted curve has no inflection: its growth {trend} at every age."

        labels = pd.Index(["age", "size", "rate"], name="inflection")
        return self._feature(feature, labels, exog, undefined, options)

    def phi_prime(self, exog: Any = None, **options: Any) -> pd.DataFrame:
        """Return the growth performance index log10 K + 2 log10 Linf, with its interval.

        For weights it is log10 K + 2/3 log10 Winf. Published values are for centimetres, grams
        and years.
        """
        family = self._fit.spec.family
        if not family.has_phi_prime:
            raise DataError(
                f"Phi-prime is defined for von Bertalanffy's K, not the {family.title}."
            )

        def feature(shape: Shape) -> list[Array]:
            return [features.phi_prime(asymptote_of(shape), shape.K, hasattr(shape, "Winf"))]

        return self._feature(feature, None, exog, _no_asymptote, options)

    def _linf_and_k(self) -> LinfAndK:
        family = self._fit.spec.family
        if not family.has_phi_prime or hasattr(self._fit.spec.shape(self._fit.params), "Winf"):
            raise DataError(
                "Mortality is found from von Bertalanffy's Linf and K of length, which the "
                f"{family.title} model does not have."
            )

        def feature(shape: Shape) -> list[Array]:
            Linf, K = np.log(np.broadcast_arrays(asymptote_of(shape), shape.K))
            return [Linf, K, Linf + K]  # the sum's error gives their covariance

        labels = pd.Index(["Linf", "K", "sum"], name="logarithm of")
        table = self._feature(feature, labels, None, _no_asymptote, {})
        of_Linf, of_K, of_sum = table["std_err"].to_numpy().reshape(-1, 3).T ** 2
        if not np.isfinite([of_Linf, of_K, of_sum]).all():
            raise DataError("Some of the curves drawn have no asymptote, and so give no mortality.")
        shared = (of_sum - of_Linf - of_K) / 2
        covariance = np.array([[of_Linf, shared], [shared, of_K]]).transpose(2, 0, 1)
        logs = table["estimate"].to_numpy().reshape(-1, 3)[:, :2]
        return replace(self._without_linf_and_k(), logs=logs, covariance=covariance)

    def _without_linf_and_k(self) -> LinfAndK:
        spec = self._fit.spec
        spec.family.require_growth("Natural mortality")
        sample, groups = spec.sample, Groups.of(spec)
        length, time = units_of(*filter(None, [sample, spec.tags]))
        lived = sample.age if sample.inputs is None else sample.places.extra[0]
        oldest = pd.Series(lived).groupby(groups.of_row).max().reindex(range(len(groups.index)))
        return replace(
            LinfAndK.unknown(groups.index),
            dated=is_dated(sample),
            length_unit=length,
            time_unit=spec.options.time_unit or time,
            oldest=oldest.to_numpy(),
        )

    def derive(self, function: Callable[[pd.Series], Any], **options: Any) -> pd.DataFrame:
        """Return any function of the parameters, with its interval.

        Parameters
        ----------
        function : callable
            Takes a Series like ``params``, and returns a number, a list, a dict or a Series.
        **options
            ``alpha``, and for a bootstrap ``method``.
        """
        fit = self._fit
        if not callable(function):
            raise DataError(
                f"derive takes a function, such as lambda p: p['Linf'] * p['K'], not {function!r}."
            )
        self._require_intervals()
        try:
            first = function(fit.estimates)
        except KeyError as error:
            known = listing(fit.names, most=20)
            message = f"The function asks for {error}, but gets the free coefficients: {known}."
            raise DataError(message) from error
        values = (
            pd.Series(first, dtype=float)
            if np.ndim(first) or isinstance(first, dict)
            else pd.Series({"value": float(first)})
        )
        if not np.isfinite(values).all():
            bad = listing(values.index[~np.isfinite(values)])
            raise DataError(f"The function is not finite at the estimates ({bad}).")

        def of_params(points: Array) -> Array:
            names = pd.Index(fit.names)
            rows = (function(pd.Series(point, names)) for point in points)
            return np.array(
                [np.ravel(list(r.values()) if isinstance(r, dict) else r) for r in rows]
            )

        return self._with_intervals(Quantity(values.index, of_params), **options)


def _numbers(name: str, given: Any) -> pd.Index:
    if not np.size(given):
        raise DataError(f"No {name} was given.")
    return pd.Index([number(name, each) for each in np.ravel(given).tolist()], name=name)


def _no_asymptote(*_: object) -> str:
    return "The fitted curve has no asymptote."

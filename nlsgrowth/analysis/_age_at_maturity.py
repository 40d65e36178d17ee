"""The age at which a growth curve reaches an ogive's length at 50% maturity.

The interval holds every age at which the curve's length and x50 do not differ significantly
(Fieller 1954). So it has both fits' errors, and is open if the curve may never reach x50. The two
errors are independent even for the same fish, since one fit is of length given age, and the other
of maturity given length. The part of x50 is from its own default interval, which is skewed and
wider than Wald's if few fish are maturing.
"""

import numpy as np
import pandas as pd
from scipy import optimize

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array
from nlsgrowth.analysis import _curve_features as features
from nlsgrowth.analysis._derived import Quantity
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.analysis._group_profiles import group_profiles, has_group_profiles
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.analysis._prediction import critical_value
from nlsgrowth.analysis._profile import usual_method
from nlsgrowth.fitting._fit import Fit

_FAR = 20  # spans of the ages, beyond which an interval is open


def _groups_of_both(growth: Fit, ogive: Fit) -> pd.DataFrame | None:
    """Return the covariates of each pair of groups that agree in the columns that they share."""
    fits = [each for each in (growth, ogive) if each.spec.sample.covariates]
    frames = [Groups.of(each.spec).index.to_frame(index=False) for each in fits]
    if len(frames) < 2:
        return frames[0] if frames else None
    measured = set(growth.spec.sample.covariates) - set(growth.spec.sample.factors)
    other = frames[1].drop(columns=measured, errors="ignore")
    both = frames[0].merge(other, "inner" if {*frames[0]} & {*other} else "cross")
    if both.empty:
        raise DataError("The growth curve and the ogive have no group in common.")
    return both


def _estimate(fit: Fit, quantity: Quantity, alpha: float) -> tuple[float, float, float]:
    """Return one value, its standard error, and the half width of its interval."""
    slopes, allowance = quantity.slopes(fit), allowance_of(fit)
    error = float(np.sqrt(np.abs(slopes[0] @ allowance.covariance @ slopes[0])))
    value = float(quantity.of_params(fit.params[None])[0, 0])
    return value, error, error * critical_value(alpha, allowance.df(slopes)[0])


def _profiled_x50s(ogive: Fit, alpha: float) -> Array:
    """Return x50 and its limits (columns) for each group, if its default interval is a profile."""
    if (method := usual_method(ogive)) == "wald" or not has_group_profiles(ogive):
        return np.empty((0, 3))
    values = Groups.of(ogive.spec).parameters(ogive.params[None])
    limits = group_profiles(ogive, alpha, method)[0].to_numpy()[:: len(values)]
    return np.column_stack([values["x50"].ravel(), limits])


def _of_one_group(
    growth: Fit, ogive: Fit, exog: object, alpha: float, profiled: Array
) -> list[float]:
    curves, ogives, one = Groups.of(growth.spec, exog), Groups.of(ogive.spec, exog), pd.Index([0])
    ages, shape = growth.spec.ages, curves.shapes(growth.params[None])[0]
    of_x50 = Quantity(one, lambda points: ogives.parameters(points)["x50"])
    x50, x50_error, x50_reach = _estimate(ogive, of_x50, alpha)
    own = profiled[np.isclose(profiled[:, 0], x50, rtol=1e-9, atol=0)]
    below, above = np.abs(own[0, 1:] - x50) if len(own) else (x50_reach, x50_reach)
    if not np.isfinite(age := float(features.age_at(shape, ages, x50)[0, 0])):
        raise DataError(
            f"The growth curve never {'reaches' if age > 0 else 'is as small as'} the length at "
            f"maturity, {x50:.4g}. Check that both are in one unit, or fit the ogive by age."
        )

    def length(at: float) -> tuple[float, float, float]:
        def of_params(points: Array) -> Array:
            return np.asarray(curves.shapes(points)[0].size(np.array([at])))

        return _estimate(growth, Quantity(one, of_params), alpha)

    def excess(at: float) -> float:
        size, _, reach = length(at)
        reach = np.hypot(reach, above if size > x50 else below)
        return float(np.nan_to_num(abs(size - x50) - reach, nan=1.0))

    error = np.hypot(length(age)[1], x50_error) / features.growth_rate(shape, ages, age).item()
    ends = []
    for side in (-1, 1):
        trials = age + side * np.geomspace(error, _FAR * np.ptp(ages), 40)
        outside = next((each for each in trials if excess(each) > 0), None)
        ends.append(side * np.inf if outside is None else optimize.brentq(excess, age, outside))
    return [age, error, *ends]


def age_at_maturity(growth: Fit, ogive: Fit, exog: object, alpha: float = 0.05) -> pd.DataFrame:
    """Return the ``estimate``, ``std_err``, ``lower`` and ``upper`` for each group."""
    growth.spec.family.require_growth("The age at maturity")
    if growth.spec.family.inputs is not None or not ogive.spec.family.of_stages:
        raise DataError("The age at maturity needs a growth curve of age, and a Maturity fit.")
    if ogive.spec.sample.labels[0] == growth.spec.sample.labels[0]:
        raise DataError("This ogive is by age, so its x50 is the age at maturity already.")
    for each in (growth, ogive):
        each.require_covariance("The age at maturity")
    frame = _groups_of_both(growth, ogive) if exog is None else pd.DataFrame(exog)
    rows = [None] if frame is None else [frame.iloc[[at]] for at in range(len(frame))]
    index = pd.Index(["all"]) if frame is None else frame.set_index([*frame]).index
    profiled = _profiled_x50s(ogive, alpha)
    with np.errstate(all="ignore"):
        found = [_of_one_group(growth, ogive, each, alpha, profiled) for each in rows]
    return pd.DataFrame(found, index, ["estimate", "std_err", "lower", "upper"])

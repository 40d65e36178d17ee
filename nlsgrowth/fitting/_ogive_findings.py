"""Why a maturity ogive has no estimate, or one that cannot be trusted."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nlsgrowth._finding import Finding, doubt, fault
from nlsgrowth._messages import remedy
from nlsgrowth._typing import Array
from nlsgrowth.data._sample import Sample, distinct_rows
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.solver._equation import complex_gradient

# Where the stages do not overlap, the likelihood levels off as the ogive becomes a step, and a
# search may end there. The error of its width is then many times the width.
_UNDETERMINED = 30.0
_WEAK = 0.5  # that ratio, where a rise is not significant
_STEP = 3.0  # widths from x50, beyond which a logistic is within 0.02% of its ends
_A_PRIOR = remedy("With {form='slope'} and a prior on the slope, {posterior()} gives an interval.")
_OTHER_FISH = "Sample more fish, across the lengths or ages at which they mature."


def _cause(x: Array, mature: Array, counts: Array, name: str) -> Finding | None:
    """Say why some fish could have no ogive of their own, if they could not."""
    if mature.all() or not mature.any():
        return fault(
            "one_stage",
            "{which} of the {count:,.0f} fish {verb} mature, so there is no ogive.",
            "Check which stages count as mature, in {mature=}.",
            which="All" if mature.any() else "None",
            verb="are" if mature.any() else "is",
            count=counts.sum(),
        )
    young, old = (np.average(x[each], weights=counts[each]) for each in (~mature, mature))
    if old <= young:  # which is just when a logistic regression's slope is not above zero
        return _falling(name)
    last, first = x[~mature].max(), x[mature].min()
    if last > first:
        return None
    return fault(
        "separation",
        "The stages do not overlap (separation): no fish is mature below {name} {first:g}, and "
        "none is immature above {last:g}. So x50 is {where}, but any steeper ogive fits better, "
        "and there is no estimate or standard error.",
        _OTHER_FISH,
        _A_PRIOR,
        name=name,
        first=first,
        last=last,
        where=f"about {first:g}" if first == last else f"likely between {last:g} and {first:g}",
    )


def is_a_step(x: Array, x50: float, x95: float) -> bool:
    """Tell whether an ogive is so steep that it rises at one value of x, or between two."""
    return bool((np.abs(np.unique(x) - x50) < _STEP * abs(x95 - x50)).sum() < 2)


def _step(x50: float, name: str) -> Finding:
    return fault(
        "separation",
        "The share of mature fish rises to its plateau in one step, near {name} {x50:.3g} "
        "(separation). Any steeper ogive fits better, so there is no estimate or standard error.",
        _A_PRIOR,
        "An ogive with {plateau=False} has estimates, but fits worse.",
        name=name,
        x50=x50,
    )


def _falling(name: str) -> Finding:
    return fault(
        "falling_ogive",
        "The share of mature fish does not rise with {name}, so there is no {name} at maturity.",
        "Check that {mature=} lists the mature stages, and not the immature.",
        name=name,
    )


def _relative_errors(fit: Fit) -> Array:
    """Return the standard error of x95 - x50 over that width, for each group."""

    def width(point: Array) -> Array:
        shape = fit.spec.shape(point)
        return np.asarray(shape.x95 - shape.x50)

    slopes = complex_gradient(width, fit.params)
    variance = np.einsum("...p,pq,...q->...", slopes, np.nan_to_num(fit.covariance), slopes)
    ratios = np.sqrt(np.abs(variance)) / np.abs(width(fit.params))
    return np.ravel(ratios if fit.has_errors else np.inf)


def _groups(sample: Sample) -> Iterator[tuple[str, Array]]:
    """Yield the name and the rows of each group, whatever their numeric covariates."""
    columns = [sample.columns[name] for name in sample.factors]
    kind, firsts = distinct_rows([np.zeros(len(sample.age), dtype=int), *columns])
    for number, first in enumerate(firsts):
        labels = (
            f"{n} = {v.tolist()[first]!r}" for n, v in zip(sample.factors, columns, strict=True)
        )
        yield ", ".join(labels), kind == number


def _findings(fit: Fit, relative_errors: Array, is_lost: bool) -> Iterator[Finding]:
    sample, name = fit.spec.sample, fit.spec.sample.labels[0]
    shape = fit.spec.shape(fit.params)
    by_group = (shape.x50, shape.x95, relative_errors)
    x50, x95, errors = (np.resize(each, sample.group_count)[sample.group] for each in by_group)
    for label, rows in _groups(sample):
        x, middle = sample.age[rows], np.median(x50[rows])
        found: Finding | None = None
        if is_lost:
            found = _cause(x, sample.size[rows] == 1, sample.counts[rows], name)
            if fit.spec.constants["plateau"] and is_a_step(x, middle, np.median(x95[rows])):
                found = found or _step(middle, name)
        elif np.median(x95[rows]) < middle:
            found = _falling(name)
        elif not x.min() <= middle <= x.max():
            found = _outside(middle, x, name)
        elif np.median(errors[rows]) > _WEAK:
            found = doubt(
                "weak_ogive",
                "The data hardly show how steep the ogive is, so x95 is all but unknown.",
                _OTHER_FISH,
            )
        if found is not None:
            yield found.led_by("For {groups}: ", groups=label) if label else found


def _outside(x50: float, x: Array, name: str) -> Finding:
    is_low = x50 < x.min()
    where = {"x50": x50, "name": name, "lowest": x.min(), "highest": x.max()}
    advice = f"Add {'smaller or younger' if is_low else 'larger or older'} fish."
    if x50 <= 0 <= x.min():
        return fault(
            "x50_impossible",
            "Most fish are mature at every {name} from {lowest:g} to {highest:g}, so the ogive "
            "puts x50 at {x50:.3g}, which no fish can have.",
            "Add smaller or younger fish.",
            **where,
        )
    return doubt(
        "x50_outside",
        "x50 ({x50:.4g}) lies outside the data, whose {name} is from {lowest:g} to {highest:g}. It "
        "rests on the ogive's shape, and is no measured {name} at maturity.",
        remedy("{advice}", advice=advice),
        **where,
    )


def with_verdict(fit: Fit) -> Fit:
    """Put the cause in place of the search's own fault, or add what to beware of."""
    with np.errstate(all="ignore"):
        errors = _relative_errors(fit)
        is_lost = not fit.converged or errors.max() > _UNDETERMINED
        found = list(_findings(fit, errors, is_lost))
    if faults := [each for each in found if each.severity == "fault"]:
        return replace(fit, findings=tuple(faults))
    if not is_lost:
        return replace(fit, findings=(*fit.findings, *found))
    if fit.random and not fit.converged:
        return fit
    undetermined = fault(
        "undetermined",
        "These data cannot determine the ogive: the fit gets better as it becomes a step, or flat.",
        _OTHER_FISH,
        "Or let groups share more of it.",
    )
    return replace(fit, findings=(undetermined,))

"""The search for a maturity ogive, and the choice of its plateau."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import special

from nlsgrowth._finding import note, warning
from nlsgrowth._messages import listing
from nlsgrowth._typing import Array
from nlsgrowth.data._terms import group_code
from nlsgrowth.fitting._estimator import Estimator
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._ogive_findings import is_a_step, with_verdict
from nlsgrowth.solver._cells import Cells
from nlsgrowth.solver._search import Optimum, search
from nlsgrowth.specification._family import Shape
from nlsgrowth.specification._specification import Specification

_WIDTHS = np.append(np.geomspace(0.02, 8, 9), [-0.5, -2, -8])  # from x50 to x95, in SDs of x
_PLATEAUS = (0.99, 0.9, 0.7, 0.45)
_MOST_GROUPS = 200  # that get starts of their own
_LEVEL, _DECISIVE = 0.05, 0.001


class OgiveEstimator(Estimator):
    """Starts from the best points of a grid of ogives, one for each height of a plateau."""

    def _best_of_a_grid(self, cells: Cells, top: float) -> tuple[float, float]:
        spec, cells = self.spec, cells.pooled().binned(60)
        widths = _WIDTHS * (spec.cells.age.std() or 1)
        middles = np.quantile(cells.age, np.linspace(0.02, 0.98, 25))
        x50, width = np.array([*product(middles, widths)]).T[..., None]
        share = top * special.expit(np.log(19) * (cells.age - x50) / width).clip(1e-9, 1 - 1e-9)
        logs = cells.mean * np.log(share) + (1 - cells.mean) * np.log1p(-share)
        best = (logs @ cells.count).argmax()
        return x50[best, 0], x50[best, 0] + width[best, 0]

    def _starting_curves(self) -> Array:
        spec, cells, count = self.spec, self.spec.cells, self.spec.sample.group_count
        divisions = [[cells]]
        if 1 < count <= _MOST_GROUPS and np.bincount(cells.group).min() > 2:
            divisions.append([cells.take(cells.group == group) for group in range(count)])
        starts = []
        for parts, top in product(divisions, _PLATEAUS if spec.constants["plateau"] else [1.0]):
            ends = [self._best_of_a_grid(each, top) for each in parts]
            starts.append(self._coefficients([Shape(x50=a, x95=b, plateau=top) for a, b in ends]))
        return np.vstack(starts)

    def starts(self) -> Array:
        """Return coefficients from which to search."""
        return self._starting_curves()

    def _search(self, spec: Specification, points: Array) -> Optimum:
        return search(spec.working, points, iterations=self.iterations)

    def jointly(self, starts: Array) -> tuple[Fit, float]:
        """Fit all coefficients at once, and say what is wrong with the ogive."""
        fit, ssr = super().jointly(starts)
        return with_verdict(fit), ssr


def chooses_plateau(spec: Specification) -> bool:
    """Tell whether it is left to the data."""
    return spec.family.of_stages and "plateau" not in [
        *spec.options.constants,
        *spec.form.parameters,
    ]


def _steps_held_at_one(fit: Fit) -> dict[str, float]:
    """Take the plateau from the groups whose ogive it turns into a step."""
    spec, sample, shape = fit.spec, fit.spec.sample, fit.spec.shape(fit.params)
    names = np.array(spec.layout.coefficients["plateau"])[sample.designs["plateau"].argmax(axis=1)]
    curves = enumerate(zip(names.tolist(), shape.x50.ravel(), shape.x95.ravel(), strict=True))
    return {n: 1.0 for at, (n, *ends) in curves if is_a_step(sample.age[sample.group == at], *ends)}


def _with_plateaus(spec: Specification, best_fit: Callable[[Specification], Fit]) -> Iterator[Fit]:
    """Yield fits with a plateau for each group that has its own ogive, and then with one."""
    sample, by, constants = spec.sample, spec.options.by, {**spec.constants, "plateau": True}
    codes, is_of_groups = set(by.values()), sample.covariates == sample.factors
    if len(by) == 2 and len(codes) == 1 and is_of_groups:
        free = best_fit(spec.with_options(constants=constants, by={**by, "plateau": min(codes)}))
        yield free
        if len(sample.factors) == 1 and not free.converged:
            own = {**by, "plateau": f"0 + {group_code(sample.factors[0], sample.scope)}"}
            each = spec.with_options(constants=constants, by=own)
            if 0 < len(held := _steps_held_at_one(best_fit(each))) < sample.group_count:
                yield best_fit(each.with_options(fixed=spec.options.fixed | held))
    yield best_fit(spec.with_options(constants=constants))


def _pvalue(smaller: Fit, larger: Fit) -> float:
    df = max(len(larger.params) - len(smaller.params), 1)
    return float(special.chdtrc(df, max(2 * (larger.llf - smaller.llf), 0)))


def with_chosen_plateau(spec: Specification, best_fit: Callable[[Specification], Fit]) -> Fit:
    """Add a plateau if the likelihood ratio rejects one of 1, so that its interval lacks 1.

    A few odd fish can make an ogive with a plateau a step, which has no estimates. The simpler
    ogive then stays, with a warning, unless it is decisively worse.
    """
    chosen = plain = best_fit(replace(spec.with_options(), settled=spec.settled))
    steps, said = [], []
    for larger in (fit for fit in _with_plateaus(spec, best_fit) if _pvalue(plain, fit) < _LEVEL):
        if larger.converged:
            chosen = larger
            break
        steps.append(larger)
    if chosen is not plain:
        said.append(
            note(
                "chosen_plateau",
                "Some of the largest or oldest fish are not mature, so the ogive has a plateau "
                "below 1, which lowers AIC by {gain:,.1f}. x50 and x95 are at 50% and 95% of it.",
                "For the plain ogive, pass {plateau=False}.",
                gain=plain.aic - chosen.aic,
            )
        )
    if steps and chosen.converged and (pvalue := _pvalue(chosen, steps[0])) < _LEVEL:
        if pvalue < _DECISIVE and chosen is plain:
            return steps[0]
        held = sorted(chosen.spec.options.fixed.keys() - spec.options.fixed.keys())
        said.append(
            warning(
                "hidden_plateau",
                "A step up to a plateau below 1 fits better than this ogive{where}, but has no "
                "estimates. So a few large or old fish that are not mature decide x95.",
                "Check their stages.",
                where=f" where the plateau is held at 1 ({listing(held)})" * bool(held),
            )
        )
    return replace(chosen, findings=(*chosen.findings, *said))

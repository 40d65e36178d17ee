"""A maturity ogive as R's ``glm`` or ``glmer``, where it is a straight line on its link's scale."""

import numpy as np

from nlsgrowth.fitting._covariance import CovarianceOptions
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.r._table import RTable


def _scoring_settles(fit: Fit) -> bool:
    """Tell whether ``glm`` can reach the optimum, as it may not for an ogive that fits badly.

    It keeps chances away from 0 and 1. And its steps overshoot for ever where the observed
    information is twice the expected, which for the logit is the same.
    """
    if np.abs(fit.residuals).max() > 1 - 1e-9:
        return False
    if fit.random or fit.spec.constants["ogive"] == "logit":
        return True
    expected, observed = (
        fit.with_covariance(CovarianceOptions(kind)).covariance for kind in ("nonrobust", "hessian")
    )
    if not np.isfinite(observed).all():
        return False
    return bool(np.abs(np.linalg.eigvals(np.linalg.solve(observed, expected)) - 1).max() < 0.7)


def is_a_glm(fit: Fit) -> bool:
    """Tell whether it is one, but for any random effects.

    That takes one ogive, a whole ogive for each group, or ogives with one slope.
    """
    spec, designs = fit.spec, fit.spec.sample.designs
    is_held = spec.layout.fixed or spec.options.log_linked or spec.bounds_reached(fit.params)
    if not spec.family.of_stages or spec.constants["plateau"] or is_held:
        return False
    if not _scoring_settles(fit):
        return False
    first, second = (designs.get(name) for name in spec.form.parameters)
    if first is None:
        return second is None
    if second is None:
        has_intercept = np.allclose(first @ np.linalg.lstsq(first, np.ones(len(first)))[0], 1)
        return "slope" in spec.form.parameters and has_intercept
    return np.array_equal(first, second) and len(np.unique(first, axis=0)) == first.shape[1]


def is_a_glmer(fit: Fit) -> bool:
    """Tell whether the ogives have one slope, and the units of one factor shift them."""
    spec, random = fit.spec, fit.random
    moved = [list(each.parameters) for each in random.factors]
    if not is_a_glm(fit) or moved != [["x50"]] or random.multiplied:
        return False
    return spec.form.parameters[1] not in spec.sample.designs


def glm_lines(fit: Fit, table: RTable) -> list[str]:
    """Return R that makes a ``fit`` to ``fish``, and the ``ogive`` that its coefficients give."""
    second, formula = fit.spec.form.parameters[1], table.formulas.get("x50")
    lines, right, line = [], table.age, ["a <- b[[1]]", "slope <- b[[2]]"]
    values = {"x50": "(z[1] - a) / slope", second: "(z[2] - a) / slope"}
    if second == "slope":
        values["slope"] = "slope"
    if formula is not None:
        own, count = second in table.formulas, fit.spec.sample.designs["x50"].shape[1]
        lines.append(f"design.1 <- model.matrix({formula}, fish)")
        right = f"0 + design.1 + {'design.1:' * own}{table.age}"
        slope = f"design.1 %*% b[-(1:{count})]" if own else f"b[[{count + 1}]]"
        line = [f"a <- design.1 %*% b[1:{count}]", f"slope <- {slope}"]
        values |= {name: f"qr.solve(design.1, {values[name]})" for name in table.formulas}
    call, control = "glm", "control = list(epsilon = 1e-13, maxit = 500)"
    if fit.random:
        call, control, right = "lme4::glmer", "nAGQ = 25", f"{right} + (1 | unit.1)"
    link = f'binomial("{fit.spec.constants["ogive"]}")'
    return [
        *lines,
        f"fit <- {call}(",
        f"  {table.size} ~ {right},",
        f"  data = fish, family = {link}, {control}",
        ")",
        *["stopifnot(fit$converged)"] * (not fit.random),
        "ogive <- function(b) {",
        "  z <- family(fit)$linkfun(c(0.5, 0.95))",
        *(f"  {each}" for each in line),
        f"  c({', '.join(f'{name} = {text}' for name, text in values.items())})",
        "}",
    ]

"""A fitted model restated for R: its printed equation, its data and starts away from ours."""

import re
from typing import Any

import numpy as np

import nlsgrowth as ng


def r_model(results: ng.GrowthResults) -> dict[str, Any]:
    """Describe the model in names of our own making, so that no user's text is run by R."""
    spec = results._spec
    sample, layout = spec.sample, spec.layout
    if not spec.form.text:
        raise ng.DataError("R needs the curve's equation_text, written in t and the parameters.")
    data = {"y": sample.size, "t": sample.age, "w": sample.weights}
    meanings = {name: f"({value!r})" for name, value in spec.constants.items()}
    for name, predictor in zip(layout.parameters, layout.predictors, strict=True):
        terms = [f"p{number}" for number in range(predictor.span.start, predictor.span.stop)]
        if name in sample.designs:
            for term, column in zip(terms, predictor.design[sample.group].T, strict=True):
                data[f"x{term}"] = column
            data[f"offset{len(meanings)}"] = predictor.offset[sample.group]
            terms = [f"offset{len(meanings)}", *(f"{term} * x{term}" for term in terms)]
        meanings[name] = f"({' + '.join(terms) or repr(layout.fixed[name])})"
    text = _limiting_text(spec.form.whole_text, layout.fixed, spec.family)
    lower, upper = _box(results)
    meanings |= {name: f"({value!r})" for name, value in spec.noise_constants.items()}

    def for_r(text: str) -> str:
        return re.sub(r"[A-Za-z]\w*", lambda name: meanings.get(name[0], name[0]), text)

    return {
        "expression": for_r(text),
        "spread": "" if spec.noise is None else for_r(spec.noise.text),
        "scales": results.bse,
        "data": data,
        "logarithmic": spec.logarithmic,
        "starts": _starts(results, lower, upper),
        **({"lower": lower, "upper": upper} if layout.bounds else {}),
    }


def _limiting_text(text: str, fixed: dict[str, float], family: Any) -> str:
    """Use a special case's equation where the general one would divide zero by zero."""
    zeros = {name: value for name, value in fixed.items() if value == 0}
    for form in family.forms:
        if form.fixes and form.fixes == {n: v for n, v in zeros.items() if n in ("a", "b")}:
            return form.text
    if family.title == "Richards" and "b" in zeros:
        return ng.Gompertz.equation_text
    return text


def _box(results: ng.GrowthResults) -> tuple[np.ndarray, np.ndarray]:
    spec = results._spec
    lower, upper = np.full((2, len(results.params)), [[-np.inf], [np.inf]])
    reached = {id(bound) for bound in spec.bounds_reached(results.params.to_numpy())}
    for bound in spec.layout.bounds:
        (positions,) = np.nonzero(bound.row)
        if len(positions) == 1:
            slope = bound.row[positions[0]]
            (lower if slope > 0 else upper)[positions[0]] = bound.least / slope
        elif id(bound) in reached:
            raise ng.DataError(
                f"R's nls bounds single coefficients only. Write the formula of {bound.name} "
                "without an intercept, as in '0 + sex'."
            )
    return lower, upper


def _starts(results: ng.GrowthResults, lower: np.ndarray, upper: np.ndarray) -> dict[str, Any]:
    """Start R a standard error away, so that it finds the optimum itself; nearer if it fails."""
    covariance = results.normalized_cov_params.to_numpy() * results._loss / (results.df_resid or 1)
    errors = np.sqrt(np.diag(covariance))
    step = np.zeros(len(errors))
    if np.isfinite(errors).all() and errors.all():
        root = np.linalg.cholesky(covariance / np.outer(errors, errors))
        step = errors * (root @ np.ones(len(errors))) / np.sqrt(len(errors))
    return {
        f"away{share}": {
            f"p{number}": value
            for number, value in enumerate(np.clip(results.params + share * step, lower, upper))
        }
        for share in (1, 0.1, 0.01)
    }

"""A fitted model restated for R, in names of our own making so that no user's text is run."""

import re
from dataclasses import dataclass

import numpy as np

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array
from nlsgrowth.curves._gompertz import Gompertz
from nlsgrowth.fitting._fit import Fit

_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*")
_FUNCTIONS = "exp log log10 log2 log1p expm1 sqrt sin cos tan tanh abs round pmin pmax pi size"


@dataclass(frozen=True)
class Restated:
    """The curve and its SD as R expressions in the coefficients and the columns of `data`.

    The size is y, its weight w, and the age t; for tagged fish there are L, dt and t1. A row
    may have a count of fish.
    """

    expression: str
    spread: str
    density: str  # of y, given the curve's size and sd
    coefficients: list[str]
    data: dict[str, Array]
    meanings: dict[str, str]  # of each column and coefficient, in the user's words
    lower: Array
    upper: Array


def restate(fit: Fit) -> Restated:
    """Restate a fit, or say why R cannot be given it."""
    spec = fit.spec
    sample, layout = spec.sample, spec.layout
    if spec.options.random is not None:
        raise DataError(
            "Base R cannot integrate over random effects, and nlme approximates this likelihood "
            "in another way, so its estimates differ."
        )
    if spec.sampled is not None:
        raise DataError("R's nls makes no correction for the sampling, so its estimates differ.")
    if spec.tagged is not None:
        raise DataError("R's nls has no likelihood for two lengths of a fish that was not aged.")
    if spec.family.of_ages is not None and not spec.form.text:
        raise DataError("R's nls needs an equation for the increment, and this curve has none.")
    if not spec.form.text:
        raise DataError("R needs the curve's equation_text, written in t and the parameters.")
    inputs = ["t"] if sample.inputs is None else ["L", "dt", "t1"]
    data = {"y": sample.size, **dict(zip(inputs, [sample.age, *sample.places.extra], strict=True))}
    data["w"] = sample.weights
    if sample.counts_column is not None:
        data["count"] = sample.counts
    meanings = {"y": sample.size_term.code, inputs[0]: sample.age_term.code}
    known = {**spec.constants, **spec.likelihood.constants}
    words = {name: f"({value!r})" for name, value in known.items() if isinstance(value, float)}
    coefficients: list[str] = []
    for number, (name, predictor) in enumerate(
        zip(layout.parameters, layout.predictors, strict=True)
    ):
        stem = name if re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) else f"p{number}"
        stem += "." * (stem in data or stem in _FUNCTIONS.split())
        if name not in sample.designs:
            words[name] = stem if predictor.free else f"({layout.fixed[name]!r})"
            coefficients += [stem] * predictor.free
            continue
        terms: list[str] = []
        for label, column in zip(layout.names[predictor.span], predictor.design.T, strict=True):
            coefficients.append(f"{stem}.{len(terms) + 1}")
            meanings[coefficients[-1]] = label
            terms.append(
                coefficients[-1]
                + ("" if (column == 1).all() else f" * {_column(data, column[sample.group])}")
            )
            if " * " in terms[-1]:
                meanings.setdefault(terms[-1].split(" * ")[1], label.partition("[")[2][:-1])
        if predictor.offset.any():
            terms.append(_column(data, predictor.offset[sample.group]))
        words[name] = f"({' + '.join(terms) or 0})"

    def for_r(text: str) -> str:
        if unknown := set(_NAME.findall(text)) - {*words, *inputs, *_FUNCTIONS.split()}:
            raise DataError(
                f"The curve's equation_text has {min(unknown)!r}, which R would not know."
            )
        return _NAME.sub(lambda name: words.get(name[0], name[0]), text).replace("**", "^")

    spread = density = ""
    if not spec.least_squares:
        spread = for_r(spec.likelihood.variance.text.replace("(t - ", f"({inputs[0]} - "))
        own = {name: words[name] for name in spec.likelihood.parameters}
        density = _NAME.sub(lambda name: own.get(name[0], name[0]), spec.likelihood.r_density)
    return Restated(for_r(_text(fit)), spread, density, coefficients, data, meanings, *_box(fit))


def _column(data: dict[str, Array], values: Array) -> str:
    """Return the name of a column of design, adding it unless it is there."""
    own = [name for name in data if name.startswith("x.")]
    name = next((each for each in own if np.array_equal(data[each], values)), f"x.{len(own) + 1}")
    data[name] = values
    return name


def _text(fit: Fit) -> str:
    """Use a special case's equation where the general one would divide zero by zero."""
    spec = fit.spec
    zeros = {name: 0 for name in ("a", "b") if spec.layout.fixed.get(name) == 0}
    for form in spec.family.forms:
        if form.fixes and form.fixes == zeros:
            return form.text
    if spec.family.title == "Richards" and "b" in zeros:
        return Gompertz.equation_text
    return spec.form.whole_text


def _box(fit: Fit) -> tuple[Array, Array]:
    spec = fit.spec
    lower, upper = np.full((2, len(fit.params)), [[-np.inf], [np.inf]])
    reached = {id(bound) for bound in spec.bounds_reached(fit.params)}
    for bound in spec.layout.bounds:
        (positions,) = np.nonzero(bound.row)
        if len(positions) == 1:
            slope = bound.row[positions[0]]
            (lower if slope > 0 else upper)[positions[0]] = bound.least / slope + 0.0
        elif id(bound) in reached:
            raise DataError(
                f"R's nls bounds single coefficients only. Write the formula of {bound.name} "
                "without an intercept, as in '0 + sex'."
            )
    return lower, upper

"""A model's curve and spread as R expressions, and the bounds on its coefficients."""

import re
from dataclasses import dataclass, replace

import numpy as np

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array
from nlsgrowth.curves._gompertz import Gompertz
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.r._table import Names
from nlsgrowth.specification._specification import Specification

_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*")
_FUNCTIONS = (
    "exp log log10 log2 log1p expm1 sqrt sin cos tan tanh abs round pmin pmax pnorm pi size"
)
# One less an ogive, written so that it keeps its digits near zero.
_UPPER_TAILS = {"logit": "1 / (1 + exp(z))", "probit": "pnorm(-z)", "cloglog": "exp(-exp(z))"}
_SHARE_OF_THE_AGES = "(t - youngest) / (oldest - youngest)"


@dataclass(frozen=True)
class REquation:
    """The expressions are in the age t (for tags L, dt and t1) and the `parameters`' names in R.

    `spread` may read the curve's ``size`` too, and is empty for least squares.
    """

    curve: str
    spread: str
    parameters: dict[str, str]
    clock: str = ""  # the growing time of seasonal increments
    increment: str = ""  # with lived(), the size that a fish of size L reaches in the time dt
    immature: str = ""  # an ogive's share of immature fish

    @classmethod
    def of(cls, spec: Specification) -> "REquation":
        """Restate a model's equations, or say why R cannot be given them."""
        if spec.family.of_ages is not None and not spec.form.text:
            raise DataError("R needs an equation for the increment, and this curve has none.")
        if not spec.form.text:
            raise DataError("R needs the curve's equation_text, written in t and the parameters.")
        names = Names(_FUNCTIONS.split())
        parameters = {name: names(name) for name in spec.layout.parameters}
        likelihood = spec.likelihood if spec.tagged is None else spec.tagged.density.likelihood
        known = {**spec.constants, **likelihood.constants}
        words = {name: f"({value!r})" for name, value in known.items() if isinstance(value, float)}
        words |= parameters
        inputs = ["t"] if spec.sample.inputs is None else ["L", "dt", "t1"]

        def for_r(text: str, *more: str) -> str:
            if unknown := set(_NAME.findall(text)) - {*words, *inputs, *more, *_FUNCTIONS.split()}:
                raise DataError(
                    f"The curve's equation_text has {min(unknown)!r}, which R would not know."
                )
            return _NAME.sub(lambda name: words.get(name[0], name[0]), text).replace("**", "^")

        if spec.family.of_stages:
            rest = _UPPER_TAILS[known["ogive"]]
            rest = f"1 - plateau + plateau * ({rest})" if known["plateau"] else rest
            rest = for_r(replace(spec.form, text=rest).whole_text)
            return cls(for_r(spec.form.whole_text), "", parameters, immature=rest)
        spread = "" if spec.least_squares else likelihood.variance.text
        spread = spread.replace(_SHARE_OF_THE_AGES, f"pmin(pmax({_SHARE_OF_THE_AGES}, 0), 1)")
        clock = "" if spec.form.season is None else for_r(spec.form.season.text)
        increments = spec.family.increments if spec.options.lived else None
        increment = for_r(increments.forms[0].text, "L", "dt") if increments else ""
        return cls(for_r(_curve_text(spec)), for_r(spread, "t"), parameters, clock, increment)


def _curve_text(spec: Specification) -> str:
    """Use a special case's equation where the general one would divide zero by zero."""
    zeros = {name: 0 for name in ("a", "b") if spec.layout.fixed.get(name) == 0}
    for form in spec.family.forms:
        if form.fixes and form.fixes == zeros:
            return form.text
    if spec.family.title == "Richards" and "b" in zeros and spec.family.inputs is None:
        return Gompertz.equation_text
    return spec.form.whole_text


def box_of(fit: Fit) -> tuple[Array, Array]:
    """Return each coefficient's lower and upper bound, which is all that ``nls`` can take."""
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

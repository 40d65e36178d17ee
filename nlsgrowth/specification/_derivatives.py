"""Whether a user's equation can be differentiated as ours are."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array, Numeric
from nlsgrowth.solver._equation import Equation


def trusted(equation: Equation, age: Array, values: Sequence[Numeric]) -> Equation:
    """Return the equation with a way to differentiate it that is right at these values."""
    if equation.derivatives is not None and not equation.partials_hold(age, values):
        raise DataError(
            "The curve's derivatives() disagree with its equation(), so standard errors "
            "would be wrong. Correct them, or remove them: they are optional."
        )
    # Variance models and densities differentiate through the equation itself.
    stepped = replace(equation, derivatives=None)
    # abs, float and many special functions drop or refuse the complex step.
    with warnings.catch_warnings():
        warnings.simplefilter("error", np.exceptions.ComplexWarning)
        try:
            if not equation.analytic or stepped.partials_hold(age, values):
                return equation
        except (TypeError, ValueError, np.exceptions.ComplexWarning):
            pass
    return replace(equation, analytic=False)

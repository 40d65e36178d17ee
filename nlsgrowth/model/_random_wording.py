"""How summaries and reports describe random effects and their integral."""

from nlsgrowth._messages import listing
from nlsgrowth.effects._effect import SIZE
from nlsgrowth.effects._random_walk import RandomWalk
from nlsgrowth.fitting._fit import Fit


def integration(fit: Fit) -> str:
    """Say how the effects were integrated out, and how exact that is."""
    integral = fit.integral
    assert integral is not None
    error = "under 0.001" if integral.error < 1e-3 else f"about {float(f'{integral.error:.1g}'):g}"
    if fit.spec.histories is not None:
        return (
            "Each animal's effects, and its age at first capture, were integrated out on a grid; "
            "those ages had a smooth distribution of any shape. The error in the log-likelihood is "
            f"{error}."
        )
    if fit.random.couples_units:
        method = "The random effects were integrated out by Laplace's approximation."
        checked = [each.name for each in fit.random.factors if each.is_by_unit]
        over = (
            "each factor in turn" if len(checked) == len(fit.random.factors) else listing(checked)
        )
        check = f" Quadrature over {over} puts its error in the log-likelihood at {error}."
        return method + check * bool(checked)
    nodes = " to ".join(map(str, dict.fromkeys(integral.nodes)))
    return (
        f"The random effects were integrated out by adaptive quadrature, on {nodes} nodes for each "
        f"effect. The error in the log-likelihood is {error}."
    )


def _definitions(fit: Fit) -> list[str]:
    """Define the coefficients whose names do not say enough."""
    notes = []
    for factor in fit.random.of_units:
        if isinstance(factor, RandomWalk):
            notes.append(
                "A random walk's SD is that of one step, and its mean over the years is zero."
            )
        if "rho" in factor.dependence:
            notes.append("An autocorrelation is between effects one step apart.")
        if "range" in factor.dependence:
            notes.append("At a field's range, the correlation of two places has fallen to 0.14.")
    return list(dict.fromkeys(notes))


def notes_on_effects(fit: Fit) -> list[str]:
    """Return the summary's notes on the integral, and on how to read the figures."""
    if not fit.random:
        return []
    reading = "R-squared, the sum of squares and RMSE are about the units' own curves."
    if (
        fit.spec.sampled
        or fit.spec.tagged
        or fit.spec.likelihood.binomial
        or not fit.random.of_units
    ):  # whose summary has none of those
        reading = ""
    if fit.spec.histories is not None:
        reading = (
            "An observation is a recapture, and its fitted length is where the animal's own curve "
            "goes on to from the length at release."
        )
    if multiplied := [
        name for name in fit.random.varying if name in fit.random.multiplied - {SIZE}
    ]:
        are, their = ("are", "their SDs are") if len(multiplied) > 1 else ("is", "its SD is")
        reading = (
            f"{listing(multiplied)} {are} the median unit's, and {their} of the logarithm, so "
            f"about a CV. {reading}"
        )
    of_histories = fit.spec.histories.described() if fit.spec.histories else []
    return [*of_histories, integration(fit), *_definitions(fit), reading.strip()]

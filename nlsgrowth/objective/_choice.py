"""The evaluator that suits a model."""

from nlsgrowth.objective._marginal import MarginalObjective
from nlsgrowth.objective._objective import Objective
from nlsgrowth.objective._plain import PlainObjective
from nlsgrowth.specification._specification import Specification


def objective_of(spec: Specification) -> Objective:
    """Return a model's log-likelihood."""
    return PlainObjective(spec) if not spec.options.random else MarginalObjective(spec)

"""A fitted model as R gets it, which is as in the package's own check."""

import nlsgrowth as ng
from nlsgrowth.model._results import fit_of
from nlsgrowth.r._description import Description, describe


def r_model(results: ng.GrowthResults) -> Description:
    """Describe the model, for the R function ``prepared``."""
    return describe(fit_of(results))[0]

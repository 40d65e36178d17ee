"""A user's own fit, refitted by R."""

import pandas as pd

import nlsgrowth as ng


def compare_with_r(results: ng.GrowthResults) -> pd.DataFrame:
    """Return the table of ``check_with_r``, with each figure's relative difference."""
    table = results.check_with_r().table[["nlsgrowth", "R"]]
    relative = (table["nlsgrowth"] - table["R"]) / table["R"].abs()
    return table.assign(**{"relative difference": relative})

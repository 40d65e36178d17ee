"""The check for codes and other units before a classical method, the same as before a fit."""

from collections.abc import Callable

import pandas as pd

from nlsgrowth._errors import DataError, give_warnings
from nlsgrowth._finding import Finding
from nlsgrowth.data._sample import Sample
from nlsgrowth.findings._suspects import (
    Estimates,
    find_suspects,
    left_out_warnings,
    refuse_other_units,
    rows_of,
    suspect_warnings,
)


def warn_of_suspects(
    sample: Sample, estimates: Callable[[Sample], pd.Series], keep: bool
) -> list[Finding]:
    """Screen an ungrouped sample, and return the warnings as notes; `keep` refuses no rows."""

    def tried(rows: Sample) -> Estimates:
        try:
            return dict(estimates(rows))
        except DataError:
            return None

    suspects, findings = find_suspects(sample), left_out_warnings(sample)
    if not keep:
        refuse_other_units(suspects)
    if suspects:
        subset = sample.used_without(rows_of(suspects, sample))
        rest = tried(sample.ungrouped(subset)) if subset.any() else None
        findings = [*findings, *suspect_warnings(suspects, rest, tried(sample))]
    give_warnings(findings)
    return findings

"""What every fit says of its length frequencies: doubtful values, and too short a time."""

import warnings
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, GrowthWarning
from nlsgrowth.frequencies._length_frequency import LengthFrequency, counts_of, length_frequency_of
from nlsgrowth.screening._outliers import SEVERAL
from nlsgrowth.screening._wording import compared

_SHOWN = ("Linf", "K", "Z/K")
_MUCH = 0.1  # of an estimate that has no standard error


def input_warnings(
    lfq: LengthFrequency,
    params: pd.Series,
    refit: Callable[[LengthFrequency], tuple[pd.Series, pd.Series | None]],
) -> list[str]:
    """Return a warning for each doubt. `refit` gives estimates, and their errors if it has any."""
    counts = counts_of(lfq)
    if not counts.doubts:
        return []
    without, moved, now = None, True, params.filter(_SHOWN)
    with warnings.catch_warnings(action="ignore", category=GrowthWarning), suppress(DataError):
        if counts.rest is not None:
            other, errors = refit(length_frequency_of(counts.rest, LengthFrequency))
            without = other.filter(_SHOWN)
            limit = _MUCH * without.abs()
            limit = limit if errors is None else (SEVERAL * errors.filter(_SHOWN)).fillna(limit)
            moved = bool(((without - now).abs() > limit).any())
    lead = "Without that" if len(counts.doubts) == 1 else "Without all that is suspect"
    effect = "" if without is None or without.empty else compared(lead, dict(without), dict(now))
    return [doubt.text(effect) for doubt in counts.doubts if moved or not doubt.giant]


def coverage_warnings(lfq: LengthFrequency) -> list[str]:
    """Say what the samples' dates leave undetermined."""
    span = np.ptp(lfq.times)
    if len(lfq.times) == 1:
        return [
            "There is a single sample, so no cohort is seen to grow. The estimates rest on the "
            "guess that its peaks are one year apart; do not report them alone."
        ]
    if span < 0.5:
        return [
            f"The {len(lfq.times)} samples span only {12 * span:.1f} months, in which a cohort "
            "grows little, so they determine Linf and K poorly and cannot show a season. Sample "
            "for a year or more."
        ]
    return []

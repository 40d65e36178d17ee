"""What the figure of a fit adds where its sample is not random."""

from dataclasses import replace

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.analysis._prediction import Predictions
from nlsgrowth.blocks.sampled._sampled import Sampled
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._uncorrected import uncorrected
from nlsgrowth.plots._curves import Series
from nlsgrowth.plots._sampling import Marks

_MOST_CURVES = 6  # each with an uncorrected one beside it
_MOST_LIMITS = 6


def with_sampling(fit: Fit, sampled: Sampled, series: list[Series]) -> tuple[list[Series], Marks]:
    """Give each group its uncorrected curve, and add the fish of no group."""
    sample, measured, curves = sampled.sample, sampled.sample.measured, len(series)
    naive = uncorrected(fit) if curves <= _MOST_CURVES else None
    if naive is not None:
        groups = Groups.of(fit.spec)
        groups = Groups.of(naive.spec, groups.index.to_frame(index=False))
        series = [
            replace(each, uncorrected=_along(naive, groups, number, each))
            if each.curve is not None
            else each
            for number, each in enumerate(series)
        ]
    if not sample.covariates:
        series = [replace(series[0], label="corrected")]
    fish = np.arange(len(sample.size))[sample.fish]
    if len(rows := fish[~sample.assigned[fish]]):
        series = [*series, Series("", sample.age[rows], sample.size[rows], None)]
    limits, unaged = np.unique(sampled.limits[np.isfinite(sampled.limits)]), None
    if not measured.aged.all():
        edges, counts = sampled.class_edges, measured.counts * ~measured.aged
        unaged = edges, np.histogram(measured.size, edges, weights=counts)[0]
    shown = limits.tolist() if len(limits) <= _MOST_LIMITS else []
    return series, Marks(
        curves, naive is not None, bool(len(rows)), shown, sampled.retention, unaged
    )


def _along(naive: Fit, groups: Groups, number: int, series: Series) -> Array:
    assert series.curve is not None
    ages = series.curve.index.to_numpy()
    return Predictions(naive, groups.along(number, ages, np.empty((0, len(ages))))).sizes

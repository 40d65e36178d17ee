"""A fit's rows, made ready for the bootstrap to draw from."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, warn
from nlsgrowth._typing import Array
from nlsgrowth.data._rows import MOST_REPEATED
from nlsgrowth.fitting._covariance import cluster_numbers
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.inference._counted_resampling import CountedResampler
from nlsgrowth.inference._resampling import Resampler, Scatter
from nlsgrowth.solver._cells import Cells, numbered, one_cell_each

_FEW_CLUSTERS = 10
_FEW_TO_A_ROW = 10  # fish, which are then quicker to draw than their totals
_MOST_CELLS = 1_000_000  # where each counted fish must be one


def resampling_units(fit: Fit, kind: str, groups: Any, within: Any) -> Array | None:
    """Number each row's cluster, or its class of `within`; None if the fish are drawn freely."""
    sample = fit.spec.sample
    if groups is not None and kind != "cluster":
        raise DataError("groups= names clusters, so it needs kind='cluster'.")
    if within is not None and kind != "case":
        raise DataError("within= needs kind='case'; other kinds keep every fish's age and group.")
    if kind == "cluster":
        units = (
            fit.covariance_options.cluster if groups is None else cluster_numbers(sample, groups)
        )
        if units is None:
            raise DataError("kind='cluster' needs groups=, a column such as the haul.")
        if units.max() + 1 < _FEW_CLUSTERS:
            warn(f"With only {units.max() + 1} clusters, bootstrap limits are too narrow.")
        return units
    if fit.covariance_options.cluster is not None:
        warn(f"This fit has clusters, which kind={kind!r} ignores; use kind='cluster'.")
    if within is None:
        return None
    several = isinstance(within, list | tuple) and len(within) != len(sample.frame)
    keys = []
    for each in within if several else [within]:
        built_in = {"age": sample.age, "group": sample.group}
        if isinstance(each, str) and each in built_in and each not in sample.frame:
            keys.append(built_in[each])
        else:
            keys.append(pd.factorize(sample.per_row(each, "within"))[0])
    units = numbered(keys)[0]
    if (alone := sample.mean(np.bincount(units, sample.counts)[units] == 1)) > 0.25:
        raise DataError(
            f"{alone:.0%} of the fish are alone in their class of within=, so resampling "
            "could not vary them. Use wider classes, or leave within= out."
        )
    return units


def resampler_of(fit: Fit, kind: str, units: Array | None) -> tuple[Resampler, Array]:
    """Return what draws the replicates, and the row of the fit behind each of its own.

    Counted fish are drawn one by one, just as repeated rows would be, unless they are very many.
    """
    spec, sample = fit.spec, fit.spec.sample
    cells, order, by_totals = _rows_by_cell(fit, kind)
    fitted = np.log(fit.fitted) if spec.logarithmic else fit.fitted
    dispersion, weights = max(fit.dispersion, 1e-290), sample.weights[order]
    sd = spec.row_sd(fit.params)[order] * np.sqrt(dispersion / weights)
    scatter = None
    if not spec.likelihood.normal:
        at = spec.parameters().at(fit.params, sample.places.take(order), weights / dispersion)
        scatter = Scatter(
            fit.quantile_residuals[order],
            partial(spec.likelihood.at_normal_score, at=at),
            partial(spec.likelihood.simulate, at=at),
        )
    build = partial(CountedResampler, counts=sample.counts[order]) if by_totals else Resampler
    resampler = build(
        kind,
        cells,
        fitted[order],
        sd,
        (spec.response - fitted)[order] / sd,
        weights,
        spec.leverages(fit.params)[order] if kind == "wild" else None,
        None if units is None else units[order],
        not spec.least_squares,
        scatter,
    )
    return resampler, order


def _rows_by_cell(fit: Fit, kind: str) -> tuple[Cells, Array, bool]:
    """Return the replicates' cells, the rows in their order, and whether those keep counts."""
    spec, sample = fit.spec, fit.spec.sample
    rows, (cells, cell_of_row) = np.arange(len(sample.size)), spec.units
    # New errors make equal fish differ, which only normal errors can pool again.
    pooled = spec.likelihood.normal or kind in ("case", "cluster")
    by_totals = fit.nobs > max(MOST_REPEATED if pooled else _MOST_CELLS, _FEW_TO_A_ROW * len(rows))
    if by_totals and not pooled:
        raise DataError(
            f"With {spec.likelihood.name} errors, kind={kind!r} would give each of {fit.nobs:,} "
            "fish a row of its own. Use kind='case', which keeps the counts."
        )
    if sample.counts_column is not None and not by_totals:
        rows = np.repeat(rows, sample.counts.astype(int))
    if pooled:
        return cells, rows[np.argsort(_narrow(cell_of_row[rows]), kind="stable")], by_totals
    places, response, weights = sample.places.take(rows), spec.response[rows], sample.weights[rows]
    return one_cell_each(places, response, weights, np.ones(len(rows))), rows, False


def _narrow(numbers: Array) -> Array:
    """Return numbers in a type that numpy sorts in linear time, if they fit in one."""
    return numbers.astype(np.uint16) if numbers.max() < 2**16 else numbers

"""Choosing the kind of bootstrap that suits a fit, and preparing its rows for resampling."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, choose, warn
from nlsgrowth._finding import warning
from nlsgrowth._messages import say
from nlsgrowth._typing import Array
from nlsgrowth.analysis._alike_rows import between_units
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.blocks.sampled._sampled import Sampled
from nlsgrowth.blocks.sampled._sampled_scatter import draw_selected
from nlsgrowth.data._labels import one_spelling
from nlsgrowth.data._rows import MOST_REPEATED
from nlsgrowth.fitting._covariance import cluster_numbers
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.inference._counted_resampling import CountedResampler
from nlsgrowth.inference._resampling import KINDS, ErrorDistribution, Resampler
from nlsgrowth.solver._cells import Cells, numbered

_FEW_TO_A_ROW = 10  # fish, which are then quicker to draw than their totals
_MOST_CELLS = 1_000_000  # where each counted fish must be one


def usual_kind(fit: Fit, groups: object, within: object) -> str:
    """Choose the default bootstrap, which allows for the same things as the fit's intervals."""
    spec, options = fit.spec, allowance_of(fit).options
    if spec.options.random:
        return "parametric" if spec.is_aged_at_random else "case"
    if within is not None:
        return "case"
    if options.cluster is not None or groups is not None:
        return "cluster"
    if (
        spec.likelihood.binomial
        or not spec.is_aged_at_random
        or (options.robust and not spec.least_squares)
    ):
        return "case"
    return "wild" if options.robust else "residual"


def valid_kind(fit: Fit, asked: str | None, usual: str) -> str:
    """Return the kind that was asked for, or refuse one that does not suit the model."""
    mixed, likelihood = fit.spec.options.random, fit.spec.likelihood
    sampling, tagging = fit.spec.options.sampling, fit.spec.options.tagging
    kind = choose("kind", usual if asked is None else asked, KINDS)
    if mixed and kind != usual:
        raise DataError(
            say(
                "{kind=kind} cannot go with {random=}, where units must be drawn with their "
                "effects. Use {kind=usual}.",
                kind=kind,
                usual=usual,
            )
        )
    if tagging is not None and kind not in ("case", "cluster"):
        raise DataError(
            say(
                "{kind=kind} cannot go with {named}, where a tagged fish must be drawn whole. Use "
                "{kind='case'} or 'cluster'.",
                kind=kind,
                named=tagging.named,
            )
        )
    if sampling is not None and kind not in sampling.bootstraps:
        raise DataError(
            say(
                "{kind=kind} is not valid with {named}, since its new errors would ignore how the "
                "fish were sampled. Choose from {valid!r:or}.",
                kind=kind,
                named=sampling.named,
                valid=sampling.bootstraps,
            )
        )
    if kind not in likelihood.bootstraps:
        raise DataError(
            say(
                "{kind=kind} is not valid with {errors} errors. Choose from {valid!r:or}.",
                kind=kind,
                errors=likelihood.name,
                valid=likelihood.bootstraps,
            )
        )
    return kind


def resampling_units(fit: Fit, kind: str, groups: Any, within: Any) -> Array | None:
    """Number each row's cluster, or its class of `within`; None if the fish are drawn freely."""
    sample, measured = fit.spec.sample, fit.spec.sample.measured
    if groups is not None and kind != "cluster":
        raise DataError(say("{groups=} names clusters, so it needs {kind='cluster'}."))
    if within is not None and kind != "case":
        raise DataError(
            say("{within=} needs {kind='case'}; other kinds keep every fish's age and group.")
        )
    options = allowance_of(fit).options
    if kind == "cluster":
        units = options.cluster if groups is None else cluster_numbers(fit.spec, groups)
        if units is None:
            raise DataError(say("{kind='cluster'} needs {groups=}, a column such as the haul."))
        return units
    if options.cluster is not None:
        warn(
            warning(
                "ignored_covariance",
                "This fit has clusters, which the {kind} bootstrap ignores.",
                "Use {kind='cluster'}.",
                kind=kind,
            )
        )
    if within is None:
        return None
    if fit.spec.tagged is not None and fit.spec.tags is None:
        raise DataError(say("{within=} is for aged fish, so it cannot go with {release_ages=}."))
    several = isinstance(within, list | tuple) and len(within) != len(sample.frame)
    keys = []
    for each in within if several else [within]:
        built_in = {"age": sample.age, "group": sample.group}
        if isinstance(each, str) and each in built_in and each not in sample.frame:
            keys.append(measured.among_all(built_in[each], -1))
        else:
            labels = measured.rows.of_table(sample.frame, each, "within")
            keys.append(pd.factorize(one_spelling(labels, warn))[0])
        if set(keys[-1][~measured.aged]) == {-1}:
            raise DataError(
                say(
                    "{within=} needs a class for every fish, and the unaged have none in this one. "
                    "Name a column such as the haul or the year, or leave {within=} out."
                )
            )
    units = numbered(keys)[0]
    if (alone := (np.bincount(units, measured.counts) == 1).sum() / measured.nobs) > 0.25:
        raise DataError(
            say(
                "{alone:.0%} of the fish are alone in their class of {within=}, so resampling "
                "could not vary them. Use wider classes, or leave {within=} out.",
                alone=alone,
            )
        )
    return units


def strata_of_clusters(fit: Fit, cluster: Array) -> Array | None:
    """Number the groups that hold whole clusters, such as areas, if each has two or more.

    Drawn freely, a few clusters would often leave such a group empty.
    """
    sample = fit.spec.sample
    of_aged, group = cluster[sample.measured.aged], np.full(cluster.max() + 1, -1)
    between, group[of_aged] = between_units(fit, of_aged), sample.group
    designs = (each.design[:, between[each.span]] for each in fit.spec.layout.predictors)
    columns = [column[group % len(column)] for design in designs for column in design.T]
    strata, count = numbered([group.clip(max=0), *columns])
    return strata if count > 1 and np.bincount(strata).min() > 1 else None


def resampler_of(fit: Fit, kind: str, units: Array | None) -> tuple[Resampler, Array]:
    """Return the resampler, and for each of its rows the position of that row in the fit.

    Counted fish are drawn one by one, just as repeated rows would be, unless they are very many.
    """
    spec, sample = fit.spec, fit.spec.sample
    cells, order, by_totals = _rows_by_cell(fit, kind)
    build = (
        partial(CountedResampler, counts=sample.measured.counts[order]) if by_totals else Resampler
    )
    units = None if units is None else units[order]
    if spec.sampled is not None:
        sizes, weights, scatter = _of_a_sampled_fit(fit, spec.sampled, kind, order)
        ones = np.ones(len(order))
        return build(kind, cells, sizes, ones, 0 * ones, weights, None, units, True, scatter), order
    fitted = np.log(fit.fitted) if spec.logarithmic else fit.fitted
    dispersion, weights = max(fit.dispersion, 1e-290), sample.weights[order]
    sd = spec.row_sd(fit.params)[order] * np.sqrt(dispersion / weights)
    scatter = None
    if not spec.likelihood.normal:
        at = spec.parameters().at(fit.params, sample.places.take(order), weights / dispersion)
        scatter = ErrorDistribution(
            fit.quantile_residuals[order],
            partial(spec.likelihood.at_normal_score, at=at),
            partial(spec.likelihood.simulate, at=at),
        )
    resampler = build(
        kind,
        cells,
        fitted[order],
        sd,
        (spec.response - fitted)[order] / sd,
        weights,
        fit.linearisation.leverages[order] if kind == "wild" else None,
        units,
        not spec.least_squares,
        scatter,
    )
    return resampler, order


def _of_a_sampled_fit(
    fit: Fit, sampled: Sampled, kind: str, order: Array
) -> tuple[Array, Array, ErrorDistribution | None]:
    """Return the rows' responses and weights, and for "parametric" what draws new responses."""
    (units, unit_of_row), mixture = sampled.units, sampled.mixture
    responses, scatter = units.mean[unit_of_row[order]], None
    if kind == "parametric" and mixture.selection is not None:
        site = mixture.table.site[mixture.table.first[sampled.pattern[order]]]
        draw = partial(draw_selected, mixture.selection, fit.mixture_terms.at_sites, site)
        scatter = ErrorDistribution(np.empty(0), np.asarray, draw)
    return responses, sampled.sample.measured.weights[order], scatter


def _rows_by_cell(fit: Fit, kind: str) -> tuple[Cells, Array, bool]:
    """Return the replicates' cells, the rows in their order, and whether those keep counts."""
    spec, sample = fit.spec, fit.spec.sample
    rows, (cells, cell_of_row) = np.arange(len(sample.measured.size)), spec.units
    # New errors make a row's fish differ. Only with normal errors do their mean and sum of squares
    # suffice, so that they can be pooled again.
    pooled = spec.normal or kind in ("case", "cluster")
    by_totals = fit.nobs > max(MOST_REPEATED if pooled else _MOST_CELLS, _FEW_TO_A_ROW * len(rows))
    if by_totals and not pooled:
        raise DataError(
            say(
                "With {errors} errors, {kind=kind} would give each of {count:,} fish a row of its "
                "own. Use {kind='case'}, which keeps the counts.",
                errors=spec.likelihood.name,
                kind=kind,
                count=fit.nobs,
            )
        )
    if sample.counts_column is not None and not by_totals:
        rows = np.repeat(rows, sample.measured.counts.astype(int))
    if pooled:
        return cells, rows[np.argsort(_narrow(cell_of_row[rows]), kind="stable")], by_totals
    each = spec.rows.take(rows)
    return replace(each, count=np.ones(len(rows)), weight=sample.weights[rows]), rows, False


def _narrow(numbers: Array) -> Array:
    """Return numbers in a type that numpy sorts in linear time, if they fit in one."""
    return numbers.astype(np.uint16) if numbers.max() < 2**16 else numbers

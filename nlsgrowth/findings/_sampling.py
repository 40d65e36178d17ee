"""Findings on how the fish were sampled and aged, whether or not the call declared it."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth._errors import DataError, if_a_code
from nlsgrowth._finding import Finding, fault, input_warning, warning
from nlsgrowth._messages import listing
from nlsgrowth._typing import Array
from nlsgrowth.blocks.sampled._sampled import Sampled
from nlsgrowth.data._columns import as_numbers
from nlsgrowth.data._sample import Sample, distinct_rows
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._uncorrected import reweighted
from nlsgrowth.screening._choice_by_size import FEWEST_UNAGED, chosen_by_size
from nlsgrowth.solver._cells import numbered
from nlsgrowth.specification._random import is_positive

_SELECTIVE = {"size_limits": "the size limits", "selectivity": "the gear's selectivity"}
_FAR = 0.12  # of the aged fish's range of sizes
_WIDE = 0.8  # standard deviations, at which a class adds 5% to the variance
_FEW_DROPPED = 0.02  # of the fish
_WILD = 7  # times the upper quartile of the readers' differences
_ONE_SIDED = 1e-3  # the level of a sign test between readers
_IDLE = 1e-4  # the share of fish that limits or gear must turn away, at some age
_DISAGREE, _REFUTED = 2.5, 4  # standard errors of the reweighted fit
_ALIKE, _ALIKE_LEVEL = 1.5, 1e-3  # F between the ages of all units, and its p-value
_MATERIAL = 0.1  # of a size or a rate


def sampling_findings(fit: Fit) -> list[Finding]:
    """Return the warnings on the rows, and then any on this fit."""
    sampled, sample = fit.spec.sampled, fit.spec.sample
    of_rows = [] if sampled is None else [*_wild_readings(sampled), *_biased_readers(sampled)]
    own = [*_idle_selection(fit, sampled)] if sampled is not None and fit.converged else []
    if sampled is None or not sampled.sampling.stratified:
        of_rows += () if fit.spec.family.of_stages else _unaged_were_dropped(sample)
    else:
        of_rows += [*_unaged_are_lacking(sample), *_far_from_the_aged(sampled)]
        if fit.converged:
            shared = [*_error_of_unit_and_age(fit, sampled)]
            own += [*_wide_classes(fit, sampled), *shared]
            own += _against_the_aged(fit, sampled, _DISAGREE if shared else _REFUTED)
    return [*of_rows, *own]


def _dropped_with_a_size(sample: Sample) -> Array:
    """Mark the table's rows that have a size, and were dropped for another missing value."""
    dropped = ~sample.measured.rows.used & sample.frame.index.isin(sample.left_out.missing)
    for name in (*sample.size_term.columns, *filter(None, [sample.counts_column])):
        dropped &= sample.scope.keep(name).notna().to_numpy()
    return dropped


def _unaged_were_dropped(sample: Sample) -> Iterator[Finding]:
    """Warn if the sizes of the rows without an age show that the others were chosen by size."""
    too_few = len(sample.left_out.missing) < (1 if sample.counts_column else FEWEST_UNAGED)
    if sample.may_lack.plus_group is None or too_few:  # the former has no ages
        return
    keep = sample.scope.keep
    unaged = _dropped_with_a_size(sample)
    unaged &= np.any([keep(name).isna().to_numpy() for name in sample.age_term.columns], axis=0)
    aged = sample.used | sample.frame.index.isin(sample.left_out.plus_group) & ~unaged
    rows = unaged | aged
    with suppress(DataError):  # rows that are not used may hold anything
        columns = {name: as_numbers(keep(name)[rows]) for name in sample.size_term.columns}
        size = sample.size_term.matrix(columns, sample.frame.index[rows])[:, 0]
        counts = np.ones(len(size))
        if sample.counts_column is not None:
            counts = as_numbers(keep(sample.counts_column)[rows]).to_numpy()
        known = [keep(name)[rows] for name in sample.factors if not keep(name)[rows].hasnans]
        group = distinct_rows(known)[0] if known else np.zeros(len(size), dtype=int)
        used = counts > 0
        if chosen_by_size(size[used], aged[rows][used], counts[used], group[used]):
            yield input_warning(
                "selected_by_length",
                "{count:,.0f} fish without an age were left out, and their sizes show that the "
                "aged fish were chosen by length. That biases the curve, and its intervals do not "
                "allow for it.",
                "Pass {sampling='length_stratified'}, which uses the unaged fish too.",
                rows=sample.frame.index[unaged],
                count=counts[unaged[rows]].sum(),
            )


def _unaged_are_lacking(sample: Sample) -> Iterator[Finding]:
    """Warn of a stratified sample whose measured fish are not all there."""
    dropped = _dropped_with_a_size(sample)
    blank = [name for name in sample.factors if sample.scope.keep(name)[dropped].hasnans]
    if dropped.sum() > _FEW_DROPPED * len(sample.measured.size):
        yield input_warning(
            "unaged_fish_missing",
            "The correction for length-stratified ages needs every fish that was measured, but "
            "{rows:rows} had a missing value and were left out, so the curve may be biased.",
            "Keep them with {unassigned=blank}." if blank else "Fill it in.",
            rows=sample.frame.index[dropped],
            blank=dict.fromkeys(blank),
        )
    elif sample.measured.aged.all():
        yield input_warning(
            "unaged_fish_missing",
            "Every fish has an age, so the correction for length-stratified ages corrects nothing.",
            "Add the fish that were only measured, as rows without an age.",
        )


def _far_from_the_aged(sampled: Sampled) -> Iterator[Finding]:
    sample, measured = sampled.sample, sampled.sample.measured
    gaps = np.abs(measured.size - sample.size[sampled.nearest])
    far = gaps > _FAR * np.ptp(sample.size) + (sampled.sampling.class_width or 0) / 2
    if far.any():
        sizes, name = np.unique(measured.size[far]).tolist(), sample.size_term.code
        yield input_warning(
            "sizes_not_aged",
            "No fish was aged near the sizes ({sizes}) of {rows:rows}, so their ages rest on the "
            "assumed curve and spread alone, and can bend both.",
            "Check them, or age fish of those sizes.",
            if_a_code(name, sizes) if sample.size_term.is_column else "",
            rows=measured.rows.index[far],
            sizes=listing((f"{each:g}" for each in sizes), 4),
        )


def _idle_selection(fit: Fit, sampled: Sampled) -> Iterator[Finding]:
    """Warn of limits or gear that let every fish pass, as they do when given in another unit."""
    if (selection := sampled.mixture.selection) is None:
        return
    sizes, gear = sampled.sample.measured.size, sampled.retention
    levels = np.ones(1) if gear is None else gear(sizes)
    kept = np.exp(selection.log_kept(fit.mixture_terms.at_sites))
    if np.ptp(np.append(levels, kept[np.isfinite(kept)])) < _IDLE * levels.max():
        yield warning(
            "selection_without_effect",
            "The fit is the same without {what:and}, since fish of these sizes ({smallest:g} to "
            "{largest:g}) would all be kept alike.",
            "Check that the units agree.",
            what=[_SELECTIVE[name] for name in sampled.sampling.options if name in _SELECTIVE],
            smallest=sizes.min(),
            largest=sizes.max(),
        )


def _wide_classes(fit: Fit, sampled: Sampled) -> Iterator[Finding]:
    """Warn of unaged fish in classes, taken as exact, that are wide beside the spread."""
    sample = sampled.sample
    unaged, aged = np.unique(sample.measured.size[~sample.measured.aged]), np.unique(sample.size)
    if sampled.sampling.class_width is not None or len(unaged) < 3 or len(aged) < 2:
        return
    width = np.diff(unaged).min()
    steps = np.diff(unaged) / width
    in_classes = np.allclose(steps, steps.round()) and np.median(steps) < 1.5
    sd = (fit.spec.row_sd(fit.params) * (fit.fitted if fit.spec.logarithmic else 1)).min()
    if in_classes and width > 1.5 * np.diff(aged).min() and width > _WIDE * sd:
        yield warning(
            "wide_classes",
            "The unaged fish are in classes of {width:g}, which is wide beside the smallest "
            "standard deviation ({sd:.2g}). Taken as exact, such sizes bias the fit.",
            "Give each the middle of its class, and pass {class_width=width}.",
            width=int(width) if width % 1 == 0 else float(f"{width:g}"),
            sd=sd,
        )


def _error_of_unit_and_age(fit: Fit, sampled: Sampled) -> Iterator[Finding]:
    """Warn if the aged fish of one year or site and age are alike, by an analysis of variance."""
    sample = sampled.sample
    if not sampled.divisions or sample.measured.aged.all():
        return
    stratum = sampled.members.stratum[sample.measured.aged]
    cell, cells = numbered([stratum, np.floor(sample.age)])
    counts, scores = sample.counts, fit.quantile_residuals
    means = np.bincount(cell, counts * scores) / np.bincount(cell, counts)
    between, within = (counts @ each**2 for each in (means[cell], scores - means[cell]))
    if (df := sample.nobs - cells) < 1 or not within > 0:
        return
    ratio = between / cells / (within / df)
    if ratio > _ALIKE and special.fdtrc(cells, df, ratio) < _ALIKE_LEVEL:
        yield warning(
            "shared_error_left_out",
            "The fish of one {units} and age share an error in size, which a fit with unaged fish "
            "cannot allow for. So its intervals are too narrow, and the unaged fish may have bent "
            "the curve.",
            "Where the reweighted fit differs, trust that one.",
            units=", ".join(sampled.divisions),
        )


def _gaps(fit: Fit, check: Fit) -> pd.Series:
    """Return how far each of the reweighted fit's coefficients is from the fit's.

    One curve for all units differs rightly if those with old fish grow larger. So a gap counts only
    as far as the reweighted fish depart from their units' own curves, by one linear step.
    """
    gaps = (fit.estimates[check.names] - check.estimates).abs()
    if not fit.effects:
        return gaps
    root = np.sqrt(check.spec.sample.counts)
    slopes = check.linearisation.row_jacobian * root[:, None]
    step = np.linalg.lstsq(slopes, check.spec.weighted_residuals(fit.fitted) * root)[0]
    return gaps.clip(upper=np.abs(step))


def _against_the_aged(fit: Fit, sampled: Sampled, most: float) -> Iterator[Finding]:
    """Warn if the reweighted fit is far off, and give no estimates beyond `most` standard errors.

    Many unaged fish can outweigh the aged. The curve then follows the modes of their sizes, and
    its standard errors show nothing of that.
    """
    if sampled.sampling.corrections != ["sampling"]:
        return
    if (check := reweighted(fit)) is None or not check.has_errors:
        return
    own, apart = fit.estimates[check.names], _gaps(fit, check)
    gaps = apart / np.fmax(check.errors, fit.errors[: len(own)])
    is_scale = [is_positive(fit.spec.family, name.partition("[")[0]) for name in check.names]
    is_material = (apart > _MATERIAL * check.estimates.abs()) & np.array(is_scale)
    # A model that is made only to be tested may well be wrong, and its likelihood is wanted.
    refuted = gaps[is_material & (gaps > most) & (not fit.spec.settled)]
    if gaps.max() > _DISAGREE:
        make, verdict, name = warning, "", gaps.idxmax()
        advice = "Try another {variance=}, {distribution=} or curve, and compare by AIC."
        if len(refuted):
            make, name = fault, refuted.idxmax()
            verdict = "The aged fish contradict this fit, so do not use it. "
            advice = "Use the reweighted fit, whose estimates are tabled beside this one's."
        yield make(
            "reweighted_fit_differs",
            verdict + "{name} is {estimate:.4g}, but {reweighted:.4g} in the reweighted fit, which "
            "assumes no spread ({gap:.1f} standard errors away). The unaged fish bend the curve if "
            "the spread is wrong, or if the sizes of each age vary more than the model allows.",
            advice,
            name=name,
            estimate=own[name],
            reweighted=check.estimates[name],
            gap=gaps[name],
        )


def _wild_readings(sampled: Sampled) -> Iterator[Finding]:
    """Warn of further readings that no reader would give, since they decide the CV."""
    readings, index = sampled.ages.readings, sampled.sample.measured.rows.index
    for position, name in enumerate(sampled.sampling.readers, 1):
        pair = pd.DataFrame(readings[:, [0, position]])
        high, low = pair.max(axis=1), pair.min(axis=1)
        # Among hundreds of fish that are hard to read, a twofold difference is no surprise.
        gaps = np.log((high + 1) / (low + 1)).where(pair.notna().all(axis=1))
        wild = ((high > 2 * low + 4) & (gaps > _WILD * gaps.quantile(0.75))).to_numpy()
        if wild.any():
            values = np.unique(readings[wild, position]).tolist()
            yield input_warning(
                "suspect_ages",
                "In {rows:rows}, {column!r} and the first reading differ more than twofold, which "
                "makes cv_age too large.",
                "Check them.",
                if_a_code(name, values),
                rows=index[wild],
                column=name,
            )


def _biased_readers(sampled: Sampled) -> Iterator[Finding]:
    """Warn of a further reader who is mostly above the first, or mostly below."""
    readings, counts = sampled.ages.readings, sampled.sample.measured.counts
    for position, name in enumerate(sampled.sampling.readers, 1):
        gaps = readings[:, position] - readings[:, 0]
        above, below = (int(counts[side].sum()) for side in (gaps > 0, gaps < 0))
        if 2 * special.bdtr(min(above, below), above + below, 0.5) < _ONE_SIDED:
            yield input_warning(
                "reader_bias",
                "{column!r} is above the first reading in {above:,} fish and below it in "
                "{below:,}, but the model of ageing error takes every reader as unbiased.",
                "If only one age was corrected for the date of capture, correct both; if not, "
                "settle who is right, or give a matrix.",
                column=name,
                above=above,
                below=below,
            )

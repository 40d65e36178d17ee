"""What a summary and a report say of the way that the fish were sampled."""

import numpy as np
import pandas as pd

from nlsgrowth._messages import listing, remedy, sentences
from nlsgrowth.analysis._agreement import agreement_sentences
from nlsgrowth.analysis._composition import age_composition, agreement_of, unassigned_fish
from nlsgrowth.blocks.sampled._sampled import Sampled
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._uncorrected import reweighted, uncorrected
from nlsgrowth.text._rendering import Table, decimals
from nlsgrowth.text._tabulated import text_table

_MOST_AGES = 30
_MOST_GROUPS = 5


def sampling_notes(fit: Fit) -> list[str]:
    """Say what the estimates are of, and what was inferred of readers and groups."""
    assert fit.spec.sampled is not None
    sampling, notes = fit.spec.sampled.sampling, []
    if sampling.selective or sampling.stratified:
        notes.append("The curve and its predictions are the population's, not the sample's.")
    if sampling.hidden_ages:
        notes.append(
            f"The likelihood is of ages and sizes, and AIC counts {fit.spec.sampled.share_count} "
            "shares of ages; it compares only with fits that are so too."
        )
    if (agreement := agreement_of(fit)) is not None:
        notes += agreement_sentences(agreement)
    if sampling.unassigned and fit.converged and (fish := unassigned_fish(fit)).sum() > 0:
        shares = (f"{100 * count / fish.sum():.0f}% {label}" for label, count in fish.items())
        notes.append(f"The unassigned fish are estimated to be {listing(shares, 12)}.")
    return notes


def stratified_tables(fit: Fit) -> list[tuple[Table | None, str]]:
    """Return the check by reweighting and the age composition, each with what it shows."""
    sampled = fit.spec.sampled
    if sampled is None or not sampled.sampling.stratified:
        return []
    if not fit.converged:
        is_refuted = any(each.code == "reweighted_fit_differs" for each in fit.findings)
        return (
            [_check(fit, sampled), (None, "Such a fit gives no shares of ages.")]
            if is_refuted
            else []
        )
    return [*[_check(fit, sampled)] * (not sampled.sample.measured.aged.all()), _ages(fit, sampled)]


def _check(fit: Fit, sampled: Sampled) -> tuple[Table | None, str]:
    own, check, naive = fit.original, reweighted(fit), uncorrected(fit)
    table = pd.DataFrame({"this fit": own.estimates.iloc[: own.curve_count]})
    text = (
        f"The reweighted fit is least squares in which each aged fish stands for those measured in "
        f"its class of {np.diff(sampled.class_edges)[0]:.6g}"
        f"{', without the tags' * (fit.spec.tags is not None)}"
        f"{', with one curve for all units' * bool(fit.random)}. "
    )
    if check is None or not check.converged:
        text += "It has no optimum here, so it gives no check on the assumed spread."
    else:
        table["reweighted"] = check.estimates
        table["its std err"] = pd.Series(check.errors, check.names)
        others = sampled.sampling.corrections != ["sampling"]
        text += (
            "It assumes no spread, so a gap of several of its errors casts doubt on the one assumed"
        )
        text += "; but it makes none of the other corrections." if others else "."
    if naive is not None and naive.converged:
        table["uncorrected"] = naive.estimates
    return text_table(table, 6), text


def _ages(fit: Fit, sampled: Sampled) -> tuple[Table | None, str]:
    table = age_composition(fit).reset_index()
    groups = list(table.columns[:-4])
    if table["age"].nunique() > _MOST_AGES:
        table["age"] = np.floor(table["age"])
    labels = table[groups].astype(str).agg(", ".join, axis=1) if groups else 0 * table["aged"]
    wide = table[["aged", "share"]].groupby([table["age"], labels]).sum().unstack()
    wide = wide[(wide["aged"] > 0).any(axis=1) | (wide["share"] > 5e-5).any(axis=1)]
    if len(wide) > _MOST_AGES or labels.nunique() > _MOST_GROUPS:
        return (
            None,
            sentences(
                "The estimated share of each age is too long a table to print.",
                remedy("See {age_composition()}."),
            ),
        )
    header, columns = ["age"], [[f"{age:.4g}" for age in wide.index]]
    for label in wide["aged"]:
        header += [f"{label} {name}" if groups else name for name in ("aged", "share")]
        columns.append([f"{count:,.0f}" for count in wide["aged", label]])
        columns.append([decimals(share, 4) for share in wide["share", label]])
    text = (
        "A share is that of an age among all the fish that were measured"
        + " in the group" * bool(groups)
    )
    text += ", and so is of the catch." if sampled.sampling.selective else "."
    return Table(
        [list(row) for row in zip(*columns, strict=True)], "l" + "r" * len(header[1:]), header
    ), text

"""The ages and groups that a fit infers for the fish that were measured."""

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._messages import say
from nlsgrowth.analysis._agreement import ReaderAgreement
from nlsgrowth.blocks.sampled._alternatives import stratum_columns
from nlsgrowth.fitting._fit import Fit


def age_composition(fit: Fit) -> pd.DataFrame:
    """Return, for each group and age, the fish read so, and the estimated number and share."""
    sampled, sample = fit.spec.sampled, fit.spec.sample
    if sampled is None or not sampled.sampling.hidden_ages:
        raise DataError(
            say(
                "An age composition is estimated only with {sampling='length_stratified'} or "
                "{ageing_error=}. For a random sample, count the ages."
            )
        )
    if not fit.converged:
        raise DataError("The fit has no optimum, and so no age composition. " + fit.own_warnings[0])
    measured, ages, choices = sample.measured, sampled.ages, sample.memberships
    chances = fit.mixture_terms.chances[sampled.units[1]].reshape(
        len(ages.known), len(ages.ages), -1
    )
    possible = sampled.members.group >= 0
    read = (ages.read_as[:, None] == np.arange(len(ages.ages)))[:, :, None]
    read = read & (possible & (possible.sum(axis=1, keepdims=True) == 1))[:, None]
    known, parts = stratum_columns(sample), []
    for stratum in np.unique(sampled.members.stratum):
        rows = np.flatnonzero(sampled.members.stratum == stratum)
        aged, fish = (
            np.tensordot(measured.counts[rows], each[rows], 1) for each in (read, chances)
        )
        labels = {name: measured.rows.columns[name].iloc[rows[0]] for name in known}
        for number, choice in enumerate(choices.choices if choices else [{}]):
            index = pd.MultiIndex.from_tuples(
                [(*labels.values(), *choice.values(), age) for age in ages.ages],
                names=[*labels, *choice, "age"],
            )
            parts.append(pd.DataFrame({"aged": aged[:, number], "fish": fish[:, number]}, index))
    levels = list(range(parts[0].index.nlevels))
    table = pd.concat(parts).groupby(level=levels if len(levels) > 1 else 0).sum()
    total = table["fish"].groupby(level=levels[:-1]).transform("sum") if levels[:-1] else fit.nobs
    return table.astype({"aged": int}).assign(share=table["fish"] / total)


def group_chances(fit: Fit) -> pd.DataFrame:
    """Return each unassigned row's chance of being in each group, given its size and age."""
    sampled, choices = fit.spec.sampled, fit.spec.sample.memberships
    assert sampled is not None
    assert choices is not None
    measured = sampled.sample.measured.rows
    rows = choices.unassigned(measured.columns)
    chances = fit.mixture_terms.chances[sampled.units[1][rows]]
    labels = [", ".join(map(str, choice.values())) for choice in choices.choices]
    by_group = chances.reshape(-1, chances.shape[1] // len(labels), len(labels)).sum(axis=1)
    return pd.DataFrame(by_group, measured.index[rows], labels)


def unassigned_fish(fit: Fit) -> pd.Series:
    """Return how many of the unassigned are estimated to be in each group."""
    measured, choices = fit.spec.sample.measured, fit.spec.sample.memberships
    assert choices is not None
    return group_chances(fit).T @ measured.counts[choices.unassigned(measured.rows.columns)]


def agreement_of(fit: Fit) -> ReaderAgreement | None:
    """Return the agreement between the readers from whom a fit estimates the ageing error."""
    sampled = fit.spec.sampled
    if sampled is None or not sampled.sampling.readers:
        return None
    names = [sampled.sample.labels[0], *sampled.sampling.readers]
    return ReaderAgreement(
        pd.DataFrame(sampled.ages.readings, columns=names), sampled.sample.measured.counts
    )

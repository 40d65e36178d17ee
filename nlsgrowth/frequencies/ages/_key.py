"""The forward age-length key, as a sample in two phases (Quinn and Deriso 1999, chapter 8).

N_l fish of length class l are measured and n_l of them aged, so that an aged fish stands for
N_l / n_l. The variance of any total of a quantity y, less its expectation, is

    sum over l of  N_l^2 var_l(y) / n_l  +  N_l mean_l(y)^2

The first term is from the ageing, and the second from the sample of lengths.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth._typing import Array

_CLASSES = 25  # at most, by default


def default_width(rows: pd.DataFrame) -> float:
    """Return a round width, and a multiple of the step in which the unaged fish were recorded."""
    least = np.ptp(rows.loc[rows["age"].notna(), "length"]) / _CLASSES or 1.0
    widths = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10])
    width = widths[widths >= least * (1 - 1e-9)][0]
    gaps = np.diff(np.unique(rows.loc[rows["age"].isna(), "length"]))
    if len(gaps) > 3 and np.isclose(gaps, gaps.min()).mean() > 0.5:
        width = gaps.min() * np.ceil(width / gaps.min() - 1e-6)
    return float(f"{width:.6g}")


def nearest_shares(classes: Array, known: Array) -> Array:
    """Share each of some classes (rows) between the `known` ones on either side, by nearness."""
    return np.column_stack([np.interp(classes, known, each) for each in np.eye(len(known))])


def measured_by_group(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the `fish` of each group and class, with the `variance` of that number.

    The sex is often known only for fish that were opened. So unaged fish without a group are shared
    among the groups as the other fish of their class are.
    """
    unknown = (rows["group"] < 0) & rows["age"].isna()
    known = rows[~unknown].groupby(["class", "group"])["fish"].sum().unstack(fill_value=0.0)
    rest = rows[unknown].groupby("class")["fish"].sum()
    total = known.sum(axis=1)
    raising = 1 + rest.to_numpy() @ nearest_shares(rest.index, known.index) / total
    fish, share = known.mul(raising, axis=0), known.div(total, axis=0)
    variance = fish * (share + (1 - share).mul(raising, axis=0))
    table = pd.DataFrame({"fish": fish.stack(), "variance": variance.stack()})
    return table[table["fish"] > 0]


class CatchAtAge(NamedTuple):
    """A group's `table` by age, the `covariance` of its shares, and whether a key gave them.

    That covariance is for independent fish. If hauls differ, `hauls` has a row for each, whose
    cross-product is the covariance between them, with `df` degrees of freedom.
    """

    table: pd.DataFrame
    covariance: Array
    keyed: bool
    hauls: Array | None = None
    df: float = np.inf


def _covariance(y: Array, aged: pd.DataFrame, measured: pd.DataFrame | None) -> Array:
    """Return the covariance of the totals of the columns of `y`, which has a row for each row."""
    fish = aged["fish"].to_numpy()
    if measured is None:
        return np.asarray((y.T * fish) @ y)
    member = (aged["class"].to_numpy() == measured.index.to_numpy()[:, None]) * fish
    n, (N, variance) = member.sum(axis=1), measured[["fish", "variance"]].to_numpy().T
    means, own = member @ y / n[:, None], member.argmax(axis=0)
    within = y - means[own]
    covariance = (within.T * fish * (N**2 / n / np.maximum(n - 1, 1))[own]) @ within
    # One aged fish shows no variance in its class, so its differences from the neighbours stand in.
    for single in np.flatnonzero((n == 1) & (N > 1)):
        near = np.abs(own - single) == 1
        apart = y[near] - means[single]
        weights = fish[near] / fish[near].sum() / 2 if near.any() else fish[near]
        covariance += N[single] * (N[single] - 1) * (apart.T * weights) @ apart
    return np.asarray(covariance + (means.T * variance) @ means)


def catch_at_age(aged: pd.DataFrame, measured: pd.DataFrame | None) -> CatchAtAge:
    """Raise a group's aged fish to those `measured` in each class; None if all were aged."""
    aged = aged.groupby(["age", "class", "length"], dropna=False, as_index=False)["fish"].sum()
    raised = aged["fish"].to_numpy()
    if measured is not None:
        n = aged.groupby("class")["fish"].sum()
        moved = nearest_shares(measured.index, n.index).T @ measured.to_numpy()
        measured = pd.DataFrame(moved, n.index, measured.columns)
        raised = raised * (measured["fish"] / n)[aged["class"]].to_numpy()
    ages = np.unique(aged["age"])
    is_age = aged["age"].to_numpy()[:, None] == ages
    fish = raised @ is_age
    share = fish / fish.sum()
    apart = (is_age - share) / fish.sum()
    covariance = _covariance(apart, aged, measured)
    table = pd.DataFrame({"age": ages, "aged": (aged["fish"].to_numpy() @ is_age).astype(int)})
    variance = usual = covariance.diagonal()
    # FSA skips the classes with one aged fish. We follow it while it keeps half the variance.
    if measured is not None and (several := (n > 1)[aged["class"]].to_numpy()).any():
        usual = _covariance(apart[several], aged[several], measured[n > 1]).diagonal()
    se = np.sqrt(np.where(usual > variance / 2, usual, variance))
    table = table.assign(fish=fish, share=share, se=se)

    has_length = is_age & aged["length"].notna().to_numpy()[:, None]
    lengths, count = aged["length"].fillna(0).to_numpy(), aged["fish"].to_numpy() @ has_length
    with np.errstate(all="ignore"):
        total = raised @ has_length
        mean = raised * lengths @ has_length / total
        apart = np.where(has_length, lengths[:, None] - mean, 0)
        unbiased = np.where(count > 1, count / (count - 1), np.nan)
        errors = _covariance(apart, aged, measured).diagonal() / total**2
        table["mean_length"] = mean
        table["se_length"] = np.sqrt(errors * unbiased)
        table["sd_length"] = np.sqrt(raised @ apart**2 / total * unbiased)
    return CatchAtAge(table, covariance, measured is not None)

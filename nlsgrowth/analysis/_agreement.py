"""How well the readers of ages agree, and whether one reads older than another."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth._typing import Array
from nlsgrowth.inference._symmetry import bowker, evans_hoenig
from nlsgrowth.plots._age_bias import plot_age_bias
from nlsgrowth.plots._style import Axes
from nlsgrowth.text._rendering import p_equals
from nlsgrowth.text._tabulated import Tabulated

_PRECISION = ["n", "agreement_percent", "within_one_percent", "cv_percent", "ape_percent"]
_BIAS = ["mean_difference", "chi2", "df", "pvalue", "bowker_pvalue"]
_LEVEL = 0.05
_FEWEST_FOR_INTERVAL = 3  # two fish give an interval of 13 standard errors each way


class _Compared(NamedTuple):
    """The fish that some readers all read: a column for each reader, and the fish in each row."""

    ages: Array
    counts: Array

    @property
    def differences(self) -> Array:
        return self.ages[:, 1] - self.ages[:, 0]

    def mean(self, values: Array) -> float:
        return float(np.average(values, weights=self.counts))


def _read_by_all(ages: Array, counts: Array) -> _Compared:
    rows = ~np.isnan(ages).any(axis=1) & (counts > 0)
    return _Compared(ages[rows], counts[rows])


def _precision(fish: _Compared) -> dict[str, float]:
    if not len(fish.ages):
        return {"n": 0}
    mean, spread = fish.ages.mean(axis=1), np.ptp(fish.ages, axis=1)
    divisor = np.where(mean > 0, mean, 1)  # a fish read as 0 by all counts as no error
    deviation = np.abs(fish.ages - mean[:, None]).mean(axis=1)
    return {
        "n": round(fish.counts.sum()),
        "agreement_percent": 100 * fish.mean(spread == 0),
        "within_one_percent": 100 * fish.mean(spread <= 1),
        "cv_percent": 100 * fish.mean(fish.ages.std(axis=1, ddof=1) / divisor),
        "ape_percent": 100 * fish.mean(deviation / divisor),
    }


def _bias(pair: _Compared) -> dict[str, float]:
    if not len(pair.ages):
        return {}
    first, other = pair.ages.T
    return {
        "mean_difference": pair.mean(pair.differences),
        **evans_hoenig(first, other, pair.counts)._asdict(),
        "bowker_pvalue": bowker(first, other, pair.counts).pvalue,
    }


def _by_age(pair: _Compared) -> pd.DataFrame:
    ages, at = np.unique(pair.ages[:, 0], return_inverse=True)
    other, n = pair.ages[:, 1], np.bincount(at, pair.counts)
    mean = np.bincount(at, pair.counts * other) / n
    df = np.where(n >= _FEWEST_FOR_INTERVAL, n - 1, np.nan)
    variance = np.bincount(at, pair.counts * (other - mean[at]) ** 2) / df
    reach = special.stdtrit(df, 1 - _LEVEL / 2) * np.sqrt(variance / n)
    columns = {"n": n.astype(np.int64), "mean": mean, "lower": mean - reach, "upper": mean + reach}
    return pd.DataFrame(columns, pd.Index(ages, name="age"))


def _verdict(first: object, other: object, pair: _Compared, row: dict[str, float]) -> str:
    """Say whether a reader reads older or younger than the first."""
    if not row["n"]:
        return f"No fish was read by both {first} and {other}."
    older, younger = (round(pair.counts[side * pair.differences > 0].sum()) for side in (1, -1))
    if not older + younger:
        return f"{other} and {first} agree on every fish."
    shift, way = row["mean_difference"], "older" if older > younger else "younger"
    tally = f"older for {older:,} fish and younger for {younger:,}"
    one_way = shift * (older - younger) > 0
    symmetry = p_equals(row["pvalue"])
    if row["pvalue"] < _LEVEL and one_way:
        return (
            f"{other} reads systematically {way} than {first}, by {abs(shift):.2f} years on "
            f"average: {tally} ({symmetry})."
        )
    if row["pvalue"] < _LEVEL:
        return f"{other} differs systematically from {first}, in both ways: {tally} ({symmetry})."
    # Disagreements of many sizes leave the test of symmetry blind, even if all go one way.
    signs = min(1.0, 2 * special.betainc(max(older, younger), min(older, younger) + 1, 0.5))
    if signs < _LEVEL and one_way:
        return (
            f"{other} may read {way} than {first}: {tally}. A sign test finds that uneven "
            f"({p_equals(signs)}), though the test of symmetry does not ({symmetry})."
        )
    overall = f"Overall, {other} is not shown to read older or younger than {first}: {tally}"
    if row["bowker_pvalue"] < _LEVEL:
        return (
            f"{overall} ({symmetry}). Bowker's test finds a bias at some ages "
            f"({p_equals(row['bowker_pvalue'])}); see the age-bias figure."
        )
    return f"{overall} ({symmetry})."


def _zeros_note(label: object, fish: _Compared) -> str:
    zero = ~fish.ages.any(axis=1)
    if not zero.any():
        return ""
    note = f"{label}: {fish.counts[zero].sum():,.0f} fish read as 0 by all count as CV and APE 0"
    if zero.all():
        return f"{note}."
    rest = _precision(_Compared(fish.ages[~zero], fish.counts[~zero]))
    return f"{note}; without them the CV is {rest['cv_percent']:.1f}%."


class ReaderAgreement(Tabulated):
    """The precision and bias of age readings, as `reader_agreement` returns them.

    Parameters
    ----------
    readings : DataFrame
        A column of whole counts for each reader, with NaN where a fish was not read. The first
        is the reference. They are taken as they are; `reader_agreement` checks a user's table.
    counts : ndarray, optional
        The number of fish that each row stands for.

    Attributes
    ----------
    table : DataFrame
        A row for each further reader against the first, on the ``n`` fish that both read. With
        more than two readers, a last row has the precision on the fish that all of them read.

        - ``agreement_percent``, ``within_one_percent``: the fish whose readings are the same, and
          those whose readings are at most one year apart.
        - ``cv_percent``, ``ape_percent``: the mean over fish of Chang's (1982) CV, and of Beamish
          and Fournier's (1981) average percent error. A fish that all read as 0 has neither, and
          counts as 0, as in R's FSA; a note gives the CV without those fish.
        - ``mean_difference``: the reader's age less the first reader's.
        - ``chi2``, ``df``, ``pvalue``: Evans and Hoenig's (1998) test of symmetry.
        - ``bowker_pvalue``: Bowker's (1948) test, which keeps each pair of ages apart.
    by_age : DataFrame
        For each further reader and each age of the first: ``n``, the reader's ``mean``, and
        ``lower`` and ``upper``, its 95% confidence interval, which needs three fish.
    readers : list
        The readers' names, the reference first.
    notes : list of str
        Whether each reader reads systematically older or younger, and any cautions.
    """

    def __init__(self, readings: pd.DataFrame, counts: Array | None = None) -> None:
        self.readers: list[Any] = list(readings.columns)
        first, *others = self.readers
        ages = readings.to_numpy(dtype=float)
        counts = np.ones(len(ages)) if counts is None else np.asarray(counts, dtype=float)
        pairs = [_read_by_all(ages[:, [0, at]], counts) for at in range(1, len(self.readers))]
        rows = [_precision(pair) | _bias(pair) for pair in pairs]
        notes = [_verdict(first, *each) for each in zip(others, pairs, rows, strict=True)]
        notes += [_zeros_note(*each) for each in zip(others, pairs, strict=True)]
        labels = list(others)
        if len(others) > 1:
            labels.append("all readers")
            rows.append(_precision(_read_by_all(ages, counts)))
        self._by_age = dict(zip(others, map(_by_age, pairs), strict=True))
        self.by_age = pd.concat(self._by_age.values(), keys=others, names=["reader", "age"])
        table = pd.DataFrame(rows, pd.Index(labels, name="reader"), [*_PRECISION, *_BIAS])
        lead = [
            f"Each reader against {first}, on the fish that both read. The CV is Chang's, and APE "
            "the average percent error. chi2 is Evans and Hoenig's test of symmetry."
        ]
        super().__init__("Agreement between age readers", table, notes, lead)

    def _shown(self) -> list[pd.DataFrame]:
        return [self.table[_PRECISION], self.table[_BIAS].iloc[: len(self.readers) - 1]]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the age-bias figure of Campana, Annand and McMillan (1995).

        For each age of the first reader it shows the other readers' means with their 95%
        confidence intervals, beside the 1:1 line.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return plot_age_bias(ax, self.readers[0], self._by_age)


def agreement_sentences(agreement: ReaderAgreement) -> list[str]:
    """Return a short sentence on each further reader, for a summary's notes."""
    first, *others = agreement.readers
    return [
        f"{other} agrees with {first} on {row.agreement_percent:.0f}% of {row.n:,} fish "
        f"(CV {row.cv_percent:.1f}%; test of symmetry {p_equals(row.pvalue)})."
        if row.n
        else f"No fish was read by both {first} and {other}."
        for other, row in zip(others, agreement.table.itertuples(), strict=False)
    ]

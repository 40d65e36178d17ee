"""The figures that open a report: what differs between groups, Linf and K, and a size at age.

A curve may be fitted in any form, but its reader knows Linf and K. So where the form lacks those,
they are derived and given too.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._messages import listing
from nlsgrowth.analysis._derived import Derived
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.analysis._plotting import Predictor
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.posterior._defaults import kind_of
from nlsgrowth.report._document import Section
from nlsgrowth.report._draft import Draft
from nlsgrowth.report._estimates import GroupEstimates, round_ages, size_name
from nlsgrowth.report._findings import doubts_of_the_estimates, value_texts
from nlsgrowth.report._meanings import meaning
from nlsgrowth.report._numbers import column_texts, power_of_ten
from nlsgrowth.report._symbols import symbol
from nlsgrowth.report._tables import ENDS
from nlsgrowth.report._wording import Wording
from nlsgrowth.specification._specification import Specification

_MOST_NAMED = 3  # groups
_KNOWN = ("Linf", "Winf", "K")  # which need no explanation
_TELLING = ("asymptote", "size", "rate", "growth", "signed growth")  # kinds of parameter
_NARROW = 0.8  # the least share of an asymptote to which its symmetric interval may reach
_OLD = 0.9  # the quantile of a group's ages up to which its curve is well determined


def values_text(rows: pd.DataFrame, groups: Sequence[str], unit: str, level: str = "") -> str:
    """Give one quantity in each group, once if they share it, and its range if they are many."""
    rows = rows.dropna(subset="estimate")
    by_row = dict(zip(rows.index, value_texts(rows, unit, level), strict=True))
    if rows["estimate"].nunique() == 1:
        return by_row[rows.index[0]]
    if len(rows) <= _MOST_NAMED:
        return listing(f"{text} for {groups[at]}" for at, text in by_row.items())
    ends = rows["estimate"].idxmin(), rows["estimate"].idxmax()
    bare = dict(zip(rows.index, column_texts(rows[ENDS].to_numpy(float).tolist()), strict=True))
    least, most = (f"{f'{bare[at][0]} {unit}'.strip()} ({groups[at]})" for at in ends)
    return f"from {least} to {most}"


class Headline:
    """The estimates in the fit's own form, and any of the `usual` parameters that it lacks."""

    def __init__(
        self,
        spec: Specification,
        words: Wording,
        own: GroupEstimates,
        usual: GroupEstimates | None = None,
        clear: Sequence[str] = (),
    ) -> None:
        """Choose what to lead with; `clear` names the parameters shown to differ, best first."""
        self._spec, self._words, self._own = spec, words, own
        left_out = {*spec.options.fixed, *spec.layout.spread_parameters}
        self._tables = {n: rows for n, rows in own.parameters.items() if n not in left_out}
        self._tables |= usual.parameters if usual else {}
        telling = [n for n in clear if kind_of(spec, n) in _TELLING]
        preferred = [*(n for n in _KNOWN[:2] if n in clear), *telling, *_KNOWN[:2], "L3", "L2", "K"]
        names = [n for n in dict.fromkeys([*preferred, *self._tables]) if n in self._tables]
        varying = [name for name in names if self._tables[name]["estimate"].nunique() > 1]
        known = [name for name in _KNOWN if name in names]
        own_names = [name for name in self._tables if name in own.parameters]
        self.first = varying[:1] or (known if len(known) > 1 else own_names[:2])
        if spec.family.factors:  # which say little without their exponent
            known = sorted(own_names, key=spec.family.factors.__contains__)
            self.first = known[:1]
        if spec.family.of_stages:
            self.first, known = own_names[:1], own_names
        self._others = [name for name in known if name not in self.first]

    def _named(self, name: str, level: str = "") -> str:
        rows, unit = self._tables[name], self._words.unit_of(name)
        if name in self._spec.family.factors:
            scale, power = power_of_ten(rows["estimate"].max())
            rows, unit = rows[ENDS] / scale, f"{power} {unit}".strip()
        values = values_text(rows, self._own.groups, unit, level)
        explained = "" if name in _KNOWN else meaning(name, self._spec, self._own.settings)
        is_range = (
            len(rows.dropna(subset="estimate")) > _MOST_NAMED and rows["estimate"].nunique() > 1
        )
        return (
            f"{symbol(name)}{f' ({explained})' * bool(explained)}{' =' * (not is_range)} {values}"
        )

    def main_values(self, level: str) -> str:
        """Give the parameter that differs most clearly, and without groups the two main ones."""
        parts = [self._named(name, level * (not at)) for at, name in enumerate(self.first)]
        return listing(parts) or "the values at which it was fixed"

    @property
    def is_a_size_at_age(self) -> bool:
        """Whether the main values are sizes at an age already."""
        return any(name in ("L2", "L3") for name in self.first)

    def other_values(self) -> str:
        """Give Linf and K as a sentence, unless they are among the main values."""
        parts = ", and ".join(map(self._named, self._others))
        return f"It also gives {parts}." * bool(parts)


def asymptote_estimates(
    result: Derived, spec: Specification, own: GroupEstimates, alpha: float, intervals: str
) -> GroupEstimates | None:
    """Derive the asymptote of a curve that has none among its parameters.

    A wide symmetric interval is left out, since it would reach below the size of the old fish.
    """
    if not spec.family.is_growth:
        return None
    if {"Linf", "Winf"} & own.parameters.keys() or not meaning(spec.form.parameters[0], spec):
        return None
    try:
        table = result.asymptote(alpha=alpha)[ENDS].reset_index(drop=True)
    except DataError:  # it has none
        return None
    is_symmetric = np.isclose(table["lower"] + table["upper"], 2 * table["estimate"]).all()
    if is_symmetric and (table["lower"] < _NARROW * table["estimate"]).any():
        table[["lower", "upper"]] = np.nan
    return replace(own, parameters={"Linf": table}, intervals=intervals)


def add_derived(draft: Draft, usual: GroupEstimates | None, fit: Fit) -> None:
    """Tabulate the derived parameters, and add any cause to distrust them."""
    if usual is None:
        return
    names = listing(map(symbol, usual.parameters))
    if any(rows["lower"].notna().any() for rows in usual.parameters.values()):
        table = usual.listing(fit.spec, draft.words, "They follow from the fitted parameters.")
        draft.results.append(Section("The usual parameters", [table]))
        draft.methods.append(
            f"From the fitted parameters we derived {names}, with {usual.intervals}."
        )
    else:
        draft.doubts.append(f"{names} follows from the fit, but is poorly determined")
    draft.doubts += doubts_of_the_estimates(fit, usual, draft.words)


def old_age(spec: Specification) -> float | None:
    """Return the highest round age at which every group still has a tenth of its fish or more."""
    sample, groups = spec.sample, Groups.of(spec)
    if sample.inputs is not None or not len(ages := round_ages(spec)):
        return None
    of_fish, age = np.asarray(groups.of_row)[sample.fish], sample.age[sample.fish]
    own = [age[of_fish == number] for number in np.unique(of_fish[of_fish >= 0])]
    youngest, old = max(map(np.min, own)), min(np.quantile(each, _OLD) for each in own)
    shared = ages[(ages >= youngest) & (ages <= old)]
    return float(shared[-1]) if len(shared) else None


def size_sentence(spec: Specification, predictor: Predictor, alpha: float, words: Wording) -> str:
    """Compare a few groups at an age that all reach, which the data determine better than Linf."""
    groups = Groups.of(spec)
    if spec.family.of_stages:  # where the old fish of all groups are mature
        return ""
    if not 1 < len(groups.index) <= _MOST_NAMED or (age := old_age(spec)) is None:
        return ""
    at_age = (
        groups.along(at, np.array([age]), np.empty((0, 1))) for at in range(len(groups.index))
    )
    table = pd.concat([predictor(rows).summary_frame(alpha) for rows in at_age], ignore_index=True)
    table = table[["mean", "mean_ci_lower", "mean_ci_upper"]].set_axis(ENDS, axis=1)
    if table["estimate"].nunique() < 2:
        return ""
    sizes = values_text(table, words.groups(spec), words.unit(words.size))
    return f"At {words.at(age)} the fitted {size_name(spec, words)} is {sizes}."

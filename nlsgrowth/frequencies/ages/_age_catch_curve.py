"""The catch curve by age of each group, and a test of whether the groups share one Z."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.stats.oneway import anova_generic

from nlsgrowth._errors import DataError, choose, give_warnings
from nlsgrowth._finding import Finding, note, warning
from nlsgrowth._messages import listing, remedy, say, sentences
from nlsgrowth.analysis._prediction import critical_values
from nlsgrowth.frequencies._catch_curve import CatchCurve
from nlsgrowth.frequencies.ages._key import CatchAtAge
from nlsgrowth.frequencies.ages._limb import METHODS, Limb, first_age, fit_limb
from nlsgrowth.plots._ages import plot_catch_at_age
from nlsgrowth.plots._style import Axes
from nlsgrowth.specification._options import number
from nlsgrowth.text._rendering import group_text, p_equals
from nlsgrowth.text._tabulated import reasons

METHOD_NAMES = {
    "chapman_robson": "Chapman and Robson's method",
    "regression": "regression",
    "weighted_regression": "weighted regression",
}


class Catches(NamedTuple):
    """Each group's catch at age. `plus` is the plus group's age, and `unit` that of the ages."""

    groups: pd.Index
    each: list[CatchAtAge]
    plus: float
    unit: str

    @property
    def keyed(self) -> bool:
        """Whether any group's ages came through a key."""
        return any(each.keyed for each in self.each)

    @property
    def is_grouped(self) -> bool:
        """Whether there are groups to name."""
        return any(self.groups.names)

    def stacked(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        """Join a table for each group, with the groups before its own index."""
        if not self.is_grouped:
            return tables[0]
        return pd.concat(tables, keys=self.groups, names=self.groups.names)


def _range(ages: object) -> tuple[int | None, float]:
    """Check the option ``ages``."""
    ages = (None, None) if ages is None else ages
    if not isinstance(ages, tuple | list) or len(ages) != 2:
        raise DataError(say("{ages=} takes a first and a last age; got {got!r}.", got=ages))
    first, last = (None if each is None else number("An age", each) for each in ages)
    if any(each < 0 or each % 1 for each in (first or 0, last or 0)):
        raise DataError(say("{ages=} takes whole ages of 0 or more; got {got!r}.", got=ages))
    if last is not None and last < (first or 0) + 2:
        raise DataError(say("{ages=} must span three ages or more; got {got!r}.", got=ages))
    return None if first is None else int(first), np.inf if last is None else last


def _doubts(catch: CatchAtAge, limb: Limb, plus: float, method: str) -> Iterator[Finding]:
    ages, fish = catch.table["age"].to_numpy(), catch.table["fish"].to_numpy()
    if critical_values(0.05, limb.df) * limb.se > np.log(2) * limb.Z:
        yield warning(
            "undetermined", "Z is hardly determined: its interval reaches below half the estimate."
        )
    heap = limb.last == ages[-1] < plus and catch.table["aged"].iloc[-1] >= 10
    if heap and fish[-1] > 2 * fish[-2] and ages[-2] == ages[-1] - 1:
        yield warning(
            "plus_group",
            "The oldest age, {age}, has over twice the fish of the age before. If it holds all "
            "older fish too, Z is too high.",
            "Then pass {plus_group=age}.",
            age=limb.last,
        )
    elif limb.sd_strength > 1:
        yield warning(
            "uneven_catch",
            "The catch at age is far from a steady decline, so Z may say more of strong year "
            "classes or of the gear than of mortality.",
        )
    if method != "chapman_robson":
        if empty := limb.last - limb.first + 1 - ((ages >= limb.first) & (ages <= limb.last)).sum():
            yield warning(
                "empty_ages",
                "Ages without fish ({count}) have no logarithm and were left out, which lowers Z.",
                "Use {method='chapman_robson'}, or end the line before them with {ages=}.",
                count=int(empty),
            )
    elif ages[-1] > limb.last:
        whole = fit_limb(catch, limb.first, np.inf, plus, method).Z
        if 1.05 * whole < limb.Z:
            yield warning(
                "older_fish_left_out",
                "Chapman and Robson's method takes no fish to be older than the last age, but "
                "{fish:,.0f} are. With them Z is {Z:#.3g}.",
                "Leave the last age open, or count them with {plus_group=last}.",
                fish=fish[ages > limb.last].sum(),
                Z=whole,
                last=limb.last,
            )


def _equal_mortality(limbs: pd.DataFrame) -> pd.Series:
    """Return Welch's (1951) test on log Z, whose estimates each have a variance with its df."""
    size = limbs["df"].to_numpy() + 1
    variances = (limbs["se"] / limbs["Z"]).to_numpy() ** 2
    test = anova_generic(np.log(limbs["Z"].to_numpy()), variances * size, size)
    found = test.statistic, test.df_num, test.df_denom, test.pvalue
    return pd.Series(found, ["F", "df", "df_resid", "pvalue"])


class AgeCatchCurve(CatchCurve):
    """A catch curve of fish that were aged, directly or through a key."""

    def __init__(
        self, catches: Catches, limbs: list[Limb], notes: list[str], asked: Mapping[str, Any]
    ) -> None:
        self._catches, self.unit = catches, catches.unit
        self.limbs = pd.DataFrame(limbs, catches.groups)
        self.test = _equal_mortality(self.limbs) if len(limbs) > 1 else None
        self.points = catches.stacked([*map(self._points, catches.each, limbs)])
        usual = self.limbs.pop("usual_se")
        like_fsa = np.isfinite(usual) & (usual > 0) & (self.limbs["last"] < catches.plus)
        errors = self.limbs["se"].mask(like_fsa & np.logical_not(catches.keyed), usual)
        self._by_regression = asked["method"] != "chapman_robson"
        if not errors.equals(self.limbs["se"]):
            of_fsa = note(
                "errors_as_in_fsa",
                "FSA's standard error{value} depends on the ages that are not used, and is often "
                "too small. In Python, bse has it.",
                value=f", {errors.iloc[0]:.3g}," * (len(errors) == 1),
            )
            notes = [*notes, of_fsa]
        self.bse = self._by_rate(Z=errors.to_frame("bse"))["bse"].rename(None)
        self.limbs = self.limbs.drop(columns="intercept")
        lead = [f"Rates a {self.unit}, with {100 * (1 - asked['alpha']):g}% intervals"]
        if self.test is not None:
            F = "F({df:.0f}, {df_resid:.1f}) = {F:.2f}".format(**self.test)
            lead.append(f"Welch's test of equal Z: {F}, {p_equals(self.test['pvalue'])}")
        title = f"Catch curve by {METHOD_NAMES[asked['method']]}"
        super().__init__(title, notes, lead, asked)

    def _points(self, catch: CatchAtAge, limb: Limb) -> pd.DataFrame:
        points = catch.table.astype({"age": int}).set_index("age")[["fish"]]
        used = (points.index >= limb.first) & (points.index <= limb.last)
        line = np.exp(limb.intercept - limb.Z * (points.index - limb.first).where(used))
        return points.assign(used=used, fitted=line.where(points.index < self._catches.plus))

    def _by_rate(self, **rates: pd.DataFrame) -> pd.DataFrame:
        table = pd.concat(rates)
        return table if self._catches.is_grouped else table.droplevel(1)

    def _intervals(self, alpha: float) -> pd.DataFrame:
        Z, se, df = (self.limbs[name] for name in ("Z", "se", "df"))
        reach = critical_values(alpha, df.to_numpy()) * se
        if self._by_regression:
            lower, upper = (Z - reach).clip(lower=0), Z + reach
        else:
            lower, upper = Z * np.exp(-reach / Z), Z * np.exp(reach / Z)
        table = pd.DataFrame({"estimate": Z, "lower": lower, "upper": upper})
        survival = np.exp(-table.iloc[:, [0, 2, 1]]).set_axis(table.columns, axis=1)
        return self._by_rate(Z=table, S=survival)

    def ages_used(self) -> list[str]:
        """Return each group's ages in words, such as "4 to 10+"."""
        return [
            f"{first} to {last}" + "+" * bool(last == self._catches.plus)
            for first, last in zip(self.limbs["first"], self.limbs["last"], strict=True)
        ]

    def _shown(self) -> list[pd.DataFrame]:
        Z, S = (self.table.loc[[rate]].to_numpy().T for rate in "ZS")
        columns = {"ages": self.ages_used(), "fish": self.limbs["fish"].round().astype(int)}
        columns |= {"Z": Z[0], "se": self.limbs["se"], "lower": Z[1], "upper": Z[2]}
        return [pd.DataFrame(columns | {"survival": S[0]}, self.limbs.index)]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the catch against age, with the line, and return the axes."""
        rates = self.table.loc[["Z"]].set_axis(self.limbs.index)
        return plot_catch_at_age(ax, self.points, rates, self._catches.plus, self.unit)


def age_catch_curve(
    catches: Catches, ages: object, method: str, alpha: float, of_rows: list[Finding]
) -> AgeCatchCurve:
    """Fit each group's limb, and leave out with a warning the groups that have none."""
    method, (first, last) = choose("method", method, METHODS), _range(ages)
    limbs, failed, starts = {}, {}, dict[str, list[str]]()
    doubts: dict[str, tuple[Finding, list[str]]] = {}
    for at, (group, catch) in enumerate(zip(catches.groups, catches.each, strict=True)):
        exact = catch.table[catch.table["age"] < min(catches.plus, last + 1)]
        start, chosen = first or 0, ""
        if first is None and len(exact):
            start, chosen = first_age(exact["age"].to_numpy(), exact["fish"].to_numpy(), method)
        try:
            limbs[at] = fit_limb(catch, start, last, catches.plus, method)
        except DataError as error:
            failed[group] = error.message + f" Age {start} is {chosen}." * bool(chosen)
            continue
        starts.setdefault(chosen, []).append(group_text(group))
        for each in _doubts(catch, limbs[at], catches.plus, method):
            doubts.setdefault(str(each), (each, []))[1].append(group_text(group))
    if not limbs:
        raise DataError(
            sentences(
                *(reasons(failed) if catches.is_grouped else failed.values()),
                remedy("If the gear catches younger fish fully, start there with {ages=}."),
            )
        )
    findings = [
        warning("group_left_out", "There is no catch curve for {reason}", reason=reason)
        for reason in reasons(failed)
    ]
    for each, groups in doubts.values():
        findings.append(
            each.led_by("For {groups}: ", groups="; ".join(groups)) if catches.is_grouped else each
        )
    give_warnings(findings)
    fitted = catches._replace(
        groups=catches.groups[list(limbs)], each=[catches.each[at] for at in limbs]
    )
    where = "; ".join(
        chosen + f" in {listing(map(repr, groups), 30)}" * (len(starts) > 1)
        for chosen, groups in starts.items()
    )
    sources = ["sampling", *["the age-length key"] * catches.keyed, "uneven year classes"]
    if method == "chapman_robson" and any(each.hauls is not None for each in fitted.each):
        sources.insert(1, "differences between hauls")
    notes = [
        *of_rows,
        *findings,
        f"The gear may miss young fish, so the curve starts at {where}." * (first is None),
        f"The intervals allow for {listing(sources)}.",
        "Z assumes no trend in recruitment or mortality, and a gear that catches these ages alike.",
    ]
    asked = {"ages": ages, "method": method, "alpha": alpha}
    return AgeCatchCurve(fitted, list(limbs.values()), notes, asked)

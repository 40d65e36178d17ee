"""The share of each age among the fish that were measured."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.proportion import proportion_confint

from nlsgrowth._errors import DataError, check_alpha, give_warnings
from nlsgrowth._finding import Finding, input_warning, is_warning, note
from nlsgrowth._messages import remedy, say
from nlsgrowth.analysis._prediction import critical_values
from nlsgrowth.data._columns import as_frame
from nlsgrowth.data._header_units import TIME
from nlsgrowth.data._plus_group import PlusGroup, with_plus_groups
from nlsgrowth.data._terms import Scope, group_columns
from nlsgrowth.frequencies._age_length_key import fixed_numbers
from nlsgrowth.frequencies._catch_curve import CatchCurve
from nlsgrowth.frequencies._classes import class_number
from nlsgrowth.frequencies.ages._age_catch_curve import Catches, age_catch_curve
from nlsgrowth.frequencies.ages._fish import read_ages
from nlsgrowth.frequencies.ages._hauls import alike_hauls, with_hauls
from nlsgrowth.frequencies.ages._key import (
    CatchAtAge,
    catch_at_age,
    default_width,
    measured_by_group,
)
from nlsgrowth.plots._ages import plot_shares
from nlsgrowth.plots._style import Axes
from nlsgrowth.specification._options import keeps_suspects, number
from nlsgrowth.text._rendering import group_text
from nlsgrowth.text._tabulated import Tabulated

_FEW_BEYOND, _MOST_BEYOND = 0.02, 0.25  # of the fish, in classes beyond all that were aged


def _with_limits(catch: CatchAtAge, alpha: float) -> pd.DataFrame:
    """Add Wilson's interval, for the number of fish at random that would give the share's error."""
    table, share = catch.table, catch.table["share"]
    variance = catch.covariance.diagonal()
    if catch.hauls is not None:  # Korn and Graubard's (1998) allowance for few clusters
        few = critical_values(alpha, catch.df) / critical_values(alpha, np.inf)
        variance = np.maximum(variance, (few * table["se"]) ** 2)
    size = share * (1 - share) / variance if len(table) > 1 else table["aged"]
    lower, upper = proportion_confint(share * size, size, alpha, "wilson")
    table = table.assign(lower=lower, upper=upper)
    return table[[*table.columns[:5], "lower", "upper", *table.columns[5:-2]]]


class AgeComposition(Tabulated):
    """The result of `age_composition`.

    Attributes
    ----------
    table : DataFrame
        A row for each group and ``age`` that has fish. It has the number ``aged``, the estimated
        number of ``fish``, and their ``share`` of the group with its ``se``, ``lower`` and
        ``upper`` limit. With lengths, it has their ``mean_length``, its ``se_length``, and the
        ``sd_length`` of single fish. A plus group's age is text, such as ``10+``.
    width : float or None
        The width of the key's length classes; None if every fish was aged.
    unit : str
        The unit of the ages, which is "year" unless their header states another.
    """

    def __init__(self, catches: Catches, notes: list[str], asked: dict[str, Any]) -> None:
        self._catches, self.width, self.unit = catches, asked["width"], catches.unit
        tables = [_with_limits(each, asked["alpha"]) for each in catches.each]
        table = catches.stacked(tables).dropna(axis=1, how="all")
        ages = table["age"].to_numpy(int)
        is_open = ages == catches.plus
        table["age"] = with_plus_groups(ages, is_open) if is_open.any() else ages
        if catches.is_grouped:
            groups = table.index.droplevel(-1).to_frame(index=False)
            groups.columns = [f"{name}_" if name in table else name for name in groups]
            table = pd.concat([groups, table.reset_index(drop=True)], axis=1)
        lead = f"{table['fish'].sum():,.0f} fish, all aged"
        if catches.keyed:
            lead = (
                f"{table['fish'].sum():,.0f} fish, of which {table['aged'].sum():,} were aged; "
                f"a key with length classes of {self.width:g}"
            )
        lead += f"; {100 * (1 - asked['alpha']):g}% intervals"
        super().__init__("Age composition", table, notes, [lead], 3, asked)

    @property
    def _by_age(self) -> pd.DataFrame:
        return self.table.set_index(list(self.table.loc[:, :"age"]))

    def _shown(self) -> list[pd.DataFrame]:
        table = self._by_age.drop(columns="se_length", errors="ignore")
        table["fish"] = table["fish"].round().astype(int)
        return [table if self._catches.keyed else table.drop(columns="aged")]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each age's share with its interval, and return the axes."""
        catches = self._catches
        shares = self._by_age.assign(at=np.hstack([each.table["age"] for each in catches.each]))
        return plot_shares(ax, shares, catches.plus, catches.unit)

    def catch_curve(
        self,
        ages: tuple[float | None, float | None] | None = None,
        method: str = "chapman_robson",
        alpha: float = 0.05,
    ) -> CatchCurve:
        """Estimate total mortality from how the catch falls with age, in each group.

        Parameters
        ----------
        ages : (first, last), optional
            The ages to use; either may be None. By default Chapman and Robson's method starts at
            the age after the commonest, or at the median age if that is later, and a regression at
            the commonest. Both go on to the oldest.
        method : {"chapman_robson", "regression", "weighted_regression"}, optional
            The regressions are of log catch on age, without empty ages and any plus group.
        alpha : float, optional
            0.05 gives 95% intervals.

        Returns
        -------
        CatchCurve
            With ``params["Z"]``, the survival ``params["S"]``, and with groups a ``test``.

        Raises
        ------
        DataError
            If in no group the catch falls over three ages or more.
        """
        of_rows = list(filter(is_warning, self.notes))
        return age_catch_curve(self._catches, ages, method, alpha, of_rows)


def _unaged_classes(aged: pd.DataFrame, measured: pd.Series, width: float) -> Iterator[Finding]:
    """Say how many fish took the ages of other classes, which is a guess beyond the aged ones."""
    empty = measured[~measured.index.isin(aged["class"])]
    if not len(empty):
        return
    distance = np.abs(empty.index.to_numpy()[:, None] - aged["class"].unique()).min(axis=1)
    outside = (empty.index < aged["class"].min()) | (empty.index > aged["class"].max())
    beyond = empty[outside | (distance > 2)].sum() / measured.sum()
    advice = "Check those lengths, and age some such fish or write in an age that is evident."
    if beyond > _MOST_BEYOND:
        raise DataError(
            f"{beyond:.0%} of the fish have lengths at which none was aged, so a key cannot give "
            f"their ages. {advice} Wider classes may help."
        )
    said = note(
        "classes_not_aged",
        "No fish was aged in the length classes that start at {classes:and}. The {fish:,.0f} "
        "measured there ({share:.1%}) took the ages of the nearest classes.",
        classes=[f"{each * width:g}" for each in empty.index],
        fish=empty.sum(),
        share=empty.sum() / measured.sum(),
    )
    if beyond > _FEW_BEYOND:
        more = " They may be younger or older than those, which the errors do not allow for."
        said = said.replace_with(
            severity="warning", statement=said.statement + more, remedies=[remedy(advice)]
        )
    yield said


def _chosen_by_length(rows: pd.DataFrame) -> Iterator[Finding]:
    """Warn of fish that all have an age, but look like the aged part of a larger sample."""
    classes = class_number(rows["length"], default_width(rows), 0)
    if found := fixed_numbers(rows["fish"].groupby([rows["group"], classes]).sum()):
        yield input_warning(
            "selected_by_length",
            "{full} length classes have {fish} fish each, so the fish seem to have been chosen by "
            "length. Their ages are then not those of the catch.",
            "Add the fish that were only measured, as rows without an age.",
            **found,
        )


def age_composition(
    data: Any,
    length: str | None = None,
    age: str = "age",
    *,
    width: float | None = None,
    by: Any = None,
    freq_weights: Any = None,
    plus_group: float | bool | None = None,
    suspects: str | None = None,
    alpha: float = 0.05,
) -> AgeComposition:
    """Estimate the share and mean length of each age, with an age-length key for unaged fish.

    Parameters
    ----------
    data : DataFrame or dict
        A row for each fish, in which one that was only measured has no age. With `freq_weights`,
        it may be the catch at age, or the rows of `age_length_key`.
    length, age : str, optional
        The columns. No length is needed if every fish was aged. Ages are rounded down.
    width : float, optional
        The width of the key's length classes, which start at multiples of it. Give that by which
        fish were chosen for ageing. By default it is a round number that gives 10 to 25 classes.
    by : str or list of str, optional
        Columns of groups, each of which has its own key. Unaged fish without a group are shared
        among the groups as the other fish of their length are.
    freq_weights : str or array, optional
        The number of fish in each row.
    plus_group : float or False, optional
        The age that means that age or more. Ages such as ``10+`` are read so unless it is False.
    suspects : {"screen", "keep"}, optional
        "keep" takes codes such as 999, and rows in another unit, as they stand.
    alpha : float, optional
        0.05 gives 95% intervals.

    Returns
    -------
    AgeComposition
        With ``table``, ``plot()`` and ``catch_curve()``.

    Raises
    ------
    DataError
        If over a quarter of the fish have lengths beyond those that were aged.
    """
    check_alpha(alpha)
    scope = Scope(as_frame(data), {}, respells=True)
    age, length = str(scope.name_of(age, "age")), scope.name_of(length, "length")
    columns, counts = group_columns(by, scope), scope.name_of(freq_weights, "freq_weights")
    if width is not None and (length is None or number("width", width) <= 0):
        raise DataError(say("{width=} must be above zero, and needs {length=}."))
    rows, groups, plus, findings = read_ages(
        scope, age, length, columns, counts, PlusGroup.read(plus_group), keeps_suspects(suspects)
    )
    unaged = rows["age"].isna()
    width = (width or default_width(rows)) if unaged.any() else None
    rows = rows.assign(**{"class": class_number(rows["length"], width, 0) if width else 0})
    if width and rows["class"].nunique() == 1 < rows["length"].nunique():
        raise DataError(say("With {width=width}, all lengths are in one class.", width=width))
    measured = measured_by_group(rows)
    if shared := rows.loc[unaged & (rows["group"] < 0), "fish"].sum():
        findings.append(
            note(
                "groups_from_lengths",
                "{fish:,.0f} unaged fish have no group, and were shared among the groups as the "
                "other fish of their length are.",
                fish=shared,
            )
        )
    if width is None and len(sized := rows.dropna(subset="length")):
        findings += _chosen_by_length(sized)
    each, failed, errors = {}, {}, "The errors take fish as independent."
    alike = alike_hauls(scope.frame.iloc[rows["position"]], rows)
    for at in np.unique(rows.loc[rows["group"] >= 0, "group"]):
        aged, own = rows[~unaged & (rows["group"] == at)], measured.xs(at, level="group")
        name = group_text(groups[at])
        try:
            if not len(aged):
                raise DataError("None of its fish was aged.")
            for said in _unaged_classes(aged, own["fish"], width or 0):
                findings.append(said.led_by("For {group}: ", group=name) if columns else said)
        except DataError as error:
            failed[name] = error
            continue
        each[at] = catch_at_age(aged, own if own["fish"].sum() > aged["fish"].sum() else None)
        if alike:
            each[at] = with_hauls(each[at], rows.assign(haul=alike[1]), at, measured["fish"])
            if each[at].hauls is not None:
                errors = f"Their errors allow for fish of the same {alike[0]!r} being alike in age."
    if not each:
        raise next(iter(failed.values()))
    findings += [
        input_warning("group_left_out", "{group} was left out. {why}", group=name, why=why.message)
        for name, why in failed.items()
    ]
    give_warnings(findings)
    unit = TIME.unit_in(age, scope.header) or "year"
    catches = Catches(groups[list(each)], list(each.values()), plus, unit)
    notes = [*findings, f"The shares are of the catch. {errors}"]
    asked = {"length": length, "age": age, "width": width, "by": columns, "alpha": alpha}
    return AgeComposition(catches, notes, asked)

"""Whether groups share a curve: Kimura's (1980) tests, and the ladder of shared parameters."""

from itertools import combinations
from typing import Any

import pandas as pd

from nlsgrowth._errors import DataError, listing, warn
from nlsgrowth.comparison._anova import nested_test
from nlsgrowth.comparison._errors import check_curve
from nlsgrowth.comparison._ranking import ranked
from nlsgrowth.model._growth_model import GrowthModel
from nlsgrowth.model._results import GrowthResults
from nlsgrowth.model._tabulated import Tabulated, reasons
from nlsgrowth.model._terms import caller_scope, group_code


class GroupComparison(Tabulated):
    """The result of `compare_groups`.

    Attributes
    ----------
    table : DataFrame
        A test that the groups share each parameter, and ``all``: Kimura's ``chi2`` on ``df``
        with its ``chi2_pvalue``, and the same test as ``F``, whose ``pvalue`` holds in small
        samples too.
    ladder : DataFrame
        Every choice of the parameters that differ, ranked by AICc.
    fits : dict of GrowthResults
        The fit of each row of `ladder`.
    best : GrowthResults
        The first of them.
    """

    def __init__(self, general: GrowthModel, group: str) -> None:
        spec = general._spec
        names = [name for name in spec.form.parameters if name in spec.options.by]

        def label(differing: Any) -> str:
            return ", ".join(differing) or "none"

        self.fits: dict[str, GrowthResults] = {}
        for count in range(len(names), -1, -1):
            for differing in combinations(names, count):
                by = {n: c for n, c in spec.options.by.items() if n in differing or n not in names}
                self.fits[label(differing)] = general._with(by=by)._fit_quietly()
        self.ladder = ranked(self.fits).rename_axis("differ")
        self.best, self._general = self.fits[self.ladder.index[0]], self.fits[label(names)]
        tested = {name: label([each for each in names if each != name]) for name in names}
        tested["all"] = "none"
        table = pd.DataFrame(
            [
                {**nested_test(self.fits[each], self._general), "ssr": self.fits[each].ssr}
                for each in tested.values()
            ],
            pd.Index(list(tested), name="shared"),
        )
        notes = [
            "Each test is against the model in which all parameters differ. pvalue is that of F, "
            "which holds in small samples; chi2 is Kimura's likelihood ratio.",
            *(f"With differing {note}" for note in reasons(self.ladder["reason"])),
            str(spec.sample.left_out),
        ]
        if rough := [n for n in [label(names), *tested.values()] if not self.fits[n].converged]:
            notes.append("Tests that use a model without an optimum are only rough.")
            warn(f"{notes[-1]} {self.fits[rough[0]].warnings[0]}")
        levels = listing(sorted(map(str, spec.sample.columns[group].unique())), most=12)
        title = f"{spec.family.title[0].upper()}{spec.family.title[1:]} growth between groups"
        super().__init__(title, table, notes, [f"{general.formula}, by {group} ({levels})"])

    def _shown(self) -> list[pd.DataFrame]:
        return [self.table, self.ladder[["k", "llf", "aicc", "delta", "weight", "converged"]]]

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw each group's own curve, as `GrowthResults.plot` does, and return the axes."""
        return self._general.plot(ax, **options)


def compare_groups(
    curve: type[GrowthModel],
    formula: str,
    data: Any,
    group: Any,
    *,
    eval_env: Any = 0,
    **options: Any,
) -> GroupComparison:
    """Test which parameters differ between two or more groups.

    Parameters
    ----------
    curve : type
        Such as `VonBertalanffy`.
    formula, data, eval_env, **options
        As in `GrowthModel.from_formula`, less ``by``.
    group : str or array_like
        The column of groups; numbers in it are taken as names.

    Returns
    -------
    GroupComparison
        With ``table``, ``ladder``, ``fits``, ``best`` and ``plot()``.
    """
    check_curve(curve)
    if "by" in options:
        raise DataError("compare_groups sets by= itself, from its argument group.")
    scope = caller_scope(data, eval_env)
    name = group if isinstance(group, str) else scope.add_vector(group, "group")
    general = curve._in_scope(formula, scope, {**options, "by": group_code(name, scope)})
    if general._spec.sample.columns[name].nunique() < 2:
        raise DataError(f"Column {name!r} has one group; at least two are needed.", name)
    return GroupComparison(general, name)

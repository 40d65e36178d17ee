"""The main figure and the table of each group's parameters, and the sizes at age."""

from collections import Counter
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._messages import listing, sentences
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.analysis._plotting import MOST_IN_ONE_PANEL, Predictor, plot_main_figure
from nlsgrowth.data._special_terms import lived_in
from nlsgrowth.effects._shared import YearAndAge
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._uncorrected import uncorrected
from nlsgrowth.plots._groups import AcrossGroups, plot_across_groups
from nlsgrowth.report._counts import counted
from nlsgrowth.report._document import Block, Figure, Listing
from nlsgrowth.report._meanings import meaning
from nlsgrowth.report._numbers import column_texts, power_of_ten, significant
from nlsgrowth.report._symbols import symbol
from nlsgrowth.report._tables import ENDS, interval_cells, table_of
from nlsgrowth.report._wording import Wording
from nlsgrowth.specification._specification import Specification

_IN_ONE_FIGURE = 4  # parameters across groups


@dataclass(frozen=True)
class GroupEstimates:
    """For each parameter, a row of ``estimate``, ``lower`` and ``upper`` for each of the `groups`.

    `intervals` names them, as in "95% profile-likelihood confidence intervals". `settings` are the
    constants, such as reference ages, that each group has chosen for itself.
    """

    heading: str
    groups: list[str]
    counts: list[int]
    parameters: dict[str, pd.DataFrame]
    intervals: str
    settings: dict[str, list[float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if twice := [label for label, count in Counter(self.groups).items() if count > 1]:
            raise DataError(
                f"Several groups have the label {twice[0]!r}. A label only names a group; to join "
                "groups, change the data."
            )

    @classmethod
    def of(
        cls, fit: Fit, by_group: pd.DataFrame, words: Wording, intervals: str
    ) -> "GroupEstimates":
        """Rearrange the table of ``by_group``."""
        groups, sample = Groups.of(fit.spec), fit.spec.sample
        own = by_group.iloc[:, -5:].groupby("parameter", sort=False)
        of_row = np.asarray(groups.of_row)
        counts = np.bincount(of_row[of_row >= 0], sample.counts[of_row >= 0], len(groups.index))
        return cls(
            ", ".join(words.name(n) for n in sample.covariates if n in (sample.factors or [n])),
            words.groups(fit.spec),
            counts.astype(int).tolist(),
            {str(name): rows[ENDS].reset_index(drop=True) for name, rows in own},
            intervals,
        )

    def varies(self, name: str) -> bool:
        """Tell whether the groups have values of their own."""
        return bool(self.parameters[name]["estimate"].nunique() > 1)

    def listing(self, spec: Specification, words: Wording, remark: str = "") -> Listing:
        """Return the table, whose caption says what each parameter is."""
        figures = {counted(spec): [f"{count:,}" for count in self.counts]}
        factors = spec.family.factors
        figures |= {symbol(n): list(map(significant, each)) for n, each in self.settings.items()}
        for name, rows in self.parameters.items():
            scale, power = power_of_ten(rows["estimate"].max() if name in factors else 1)
            heading = words.heading(name) + f" ({power})" * bool(power)
            figures[heading] = interval_cells(rows[ENDS] / scale, len(self.parameters))
        labels = {self.heading: self.groups} if self.heading else {"": ["All fish"]}
        said = {symbol(name): meaning(name, spec, self.settings) for name in self.parameters}
        meanings = [f"{name}, {text}" for name, text in said.items() if text]
        caption = f"Estimates, with {self.intervals} in brackets"
        caption += f": {'; '.join(meanings)}." if meanings else "."
        if held := [symbol(name) for name in self.parameters if name in spec.options.fixed]:
            caption += f" Not estimated: {', '.join(held)}."
        return Listing(f"{caption} {remark}".strip(), table_of(labels, figures))

    def across_groups(self, words: Wording) -> list[Block]:
        """Return figures of each parameter across many groups."""
        own = [
            AcrossGroups(words.heading(name), *rows.to_numpy(float).T)
            for name, rows in self.parameters.items()
            if self.varies(name) and len(self.groups) > MOST_IN_ONE_PANEL
        ]
        caption = (
            f"The parameters across the groups, with {self.intervals}. An arrow marks an interval "
            "that runs out of view."
        )
        parts = (own[at : at + _IN_ONE_FIGURE] for at in range(0, len(own), _IN_ONE_FIGURE))
        draw = partial(plot_across_groups, groups=self.groups, heading=self.heading)
        return [Figure(caption, partial(draw, each)) for each in parts]


def size_name(spec: Specification, words: Wording) -> str:
    """Name the size that the curve gives, which under lognormal errors is a median."""
    return "median " * (not spec.likelihood.curve_is("mean")) + words.noun(words.size)


def at_the_medians(
    spec: Specification, words: Wording, of_parameters: bool = True, in_usual_years: bool = True
) -> str:
    """Name the numeric covariates' values for which estimates are given, if there are any.

    A smooth of age moves the parameters, but sizes at age need no one value of it.
    """
    sample, groups = spec.sample, Groups.of(spec).index
    numeric = (name for name in sample.covariates if name not in sample.factors)
    values = {("median", name): groups.get_level_values(name)[0] for name in numeric}
    for term in sample.by_terms.values() if in_usual_years else ():
        values |= {
            ("mean yearly", e.columns[0]): term.usual[e.name] for e in lived_in(term.special)
        }
    values |= {
        ("median", each.columns[0]): np.median(sample.age[sample.fish])
        for each in spec.options.random.smooths
        if each.of_age and of_parameters
    }
    return listing(
        f"the {kind} {words.noun(name)} of "
        f"{significant(value, 4)} {words.unit(words.name(name))}".strip()
        for (kind, name), value in values.items()
    )


def whose_values(fit: Fit, words: Wording, of_parameters: bool = True) -> list[str]:
    """Name the units and the covariates' values that estimates are for, if there are any."""
    medians = at_the_medians(fit.spec, words, of_parameters)
    factors = (each for each in fit.random.of_units if not isinstance(each, YearAndAge))
    units = listing(dict.fromkeys(words.unit_name(each).removesuffix(" lived") for each in factors))
    whose = " at ".join(filter(None, [f"a typical {units}" * bool(units), medians]))
    return [f"The values are for {whose}."] * bool(whose)


def remark_on_groups(fit: Fit, words: Wording) -> str:
    """Say what a row of the table is, where that is not simply a group's curve."""
    remarks = whose_values(fit, words)
    if any("rho" in each.dependence for each in fit.random.factors):
        remarks.append(
            "They are long-run levels, which can be less sure than the sizes of any year fished."
        )
    if fit.conversion is not None and (fixed := fit.original.spec.options.fixed):
        held = listing(f"{words.name(n)} = {significant(v, 5)}" for n, v in fixed.items())
        remarks.append(f"They follow from a fit that held {held}.")
    if not fit.spec.likelihood.curve_is("mean"):
        remarks.append(f"The curve is that of the median {words.y}.")
    return " ".join(remarks)


def main_figure(
    fit: Fit, alpha: float, words: Wording, predictor: Predictor | None = None
) -> Figure:
    """Return the data with the curves; those of a `predictor` are posterior medians."""
    spec, count = fit.spec, len(Groups.of(fit.spec).index)
    curves = f"the {'fitted' if predictor is None else 'posterior median'} curve{'s' * (count > 1)}"
    curves += ", for the median fish" * (not spec.likelihood.curve_is("mean"))
    shown = f"Observed {words.noun(words.size)} against {words.noun(words.age)}"
    caption = f"{shown}, with {curves}."
    if count > MOST_IN_ONE_PANEL:
        caption = "Growth against length at release" if spec.sample.inputs else shown
        caption += f", with {curves} of each group. Shading is the {100 * (1 - alpha):g}% interval."
    elif spec.sample.inputs is not None:
        caption = (
            "The growth of the tagged fish. Each curve is for the time or length in the key, with "
            "the range of its fish in brackets."
            if count == 1
            else "The growth of the tagged fish. The curves are for the median time or length."
        )
    elif spec.tags is not None:
        caption += " Each tagged fish is drawn at its likeliest age."
    elif spec.sampled is not None:
        ignored = listing(spec.sampling.allows_for(words.noun), last="or")
        line = "uncorrected curves do" if count > 1 else "uncorrected curve does"
        caption += f" The {line} not allow for {ignored}." * (uncorrected(fit) is not None)
    elif spec.family.of_stages:
        caption += " Each point is a class of fish."
    elif count == 1 and fit.has_errors and not (fit.random or spec.options.weights):
        caption += " The shaded interval is for the curve, and the dotted one for a single fish."
    return Figure(caption, partial(plot_main_figure, fit, alpha, predictor))


def round_ages(spec: Specification) -> np.ndarray:
    """Return some round ages within those of the fish."""
    from matplotlib.ticker import MaxNLocator

    first, last = spec.ages[[0, -1]]
    if spec.family.of_stages:  # beyond the oldest immature fish, little changes
        immature = spec.sample.age[spec.sample.size == 0]
        last = min(last, first + 1.3 * (np.quantile(immature, 0.97) - first) or last)
    ages = MaxNLocator(15, steps=[1, 2, 5, 10], integer=True, min_n_ticks=4).tick_values(
        first, last
    )
    # Long-lived fish do most of their growing before the first step.
    if (step := ages[1] - ages[0]) >= 5 and spec.family.is_growth:
        ages = np.union1d(ages, np.arange(1, 5) * step / 5)
    ages = ages if (spec.ages % 1).any() else ages[ages % 1 == 0]
    return np.asarray(ages[(ages >= first) & (ages <= last)])


def sizes_at_age(
    fit: Fit, predictor: Predictor, alpha: float, words: Wording, intervals: str
) -> list[Block]:
    """Tabulate the curves at round ages, which is what most readers want from them."""
    spec, groups = fit.spec, Groups.of(fit.spec)
    if spec.sample.inputs is not None or len(groups.index) > MOST_IN_ONE_PANEL:
        return []
    ages, curves = round_ages(spec), {}
    unit = f" ({words.unit(words.size)})" * bool(words.unit(words.size))
    for number, label in enumerate(words.groups(spec)):
        own = spec.sample.age[groups.may_have(number)] if spec.tags is None else spec.ages
        table = predictor(groups.along(number, ages, np.empty((0, len(ages))))).summary_frame(alpha)
        table = table.where(
            pd.Series((ages >= own.min()) & (ages <= own.max()), table.index), axis=0
        )
        curve = table[["mean", "mean_ci_lower", "mean_ci_upper"]].set_axis(ENDS, axis=1)
        name = label if len(groups.index) > 1 else "curve"
        curves[name] = curve
    cells = interval_cells(pd.concat(curves), len(curves))  # together, to share their decimals
    columns = {name: cells[at * len(ages) :][: len(ages)] for at, name in enumerate(curves)}
    fitted = f"Fitted {size_name(spec, words)}{unit} at each {words.x}"
    caption = f"{fitted}, with {intervals} for the curve."
    caption = sentences(caption, *whose_values(fit, words, of_parameters=False))
    if (
        len(columns) == 1 and spec.options.weights is None and "obs_ci_lower" in table
    ):  # a new fish has no known weight
        ends = table[["mean", "obs_ci_lower", "obs_ci_upper"]].to_numpy().tolist()
        columns["range of single fish"] = [interval for _, interval in column_texts(ends)]
        caption += (
            f" The range is the prediction interval, which holds {100 * (1 - alpha):g}% of fish."
        )
    elif not all(map(all, columns.values())):
        caption += f" A group has none beyond the {words.xs} of its own fish."
    return [Listing(caption, table_of({words.age: [f"{age:g}" for age in ages]}, columns))]

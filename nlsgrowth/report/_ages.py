"""The age composition and the catch curve by age, as sections of a report."""

import pandas as pd

from nlsgrowth._messages import listing
from nlsgrowth.frequencies.ages._age_catch_curve import AgeCatchCurve
from nlsgrowth.frequencies.ages._composition import AgeComposition
from nlsgrowth.report._document import Figure, Listing, Section
from nlsgrowth.report._draft import Draft
from nlsgrowth.report._findings import value_texts
from nlsgrowth.report._further import level_of, own_warnings
from nlsgrowth.report._numbers import column_texts, rounded, significant
from nlsgrowth.report._tables import interval_cells, table_of
from nlsgrowth.text._rendering import group_text, level_text, p_equals
from nlsgrowth.text._tabulated import asked_of

_METHODS = {
    "chapman_robson": "the method of Chapman and Robson (1960), corrected for bias as in Smith and "
    "others (2012)",
    "regression": "the regression of log catch on age",
    "weighted_regression": "the weighted regression of log catch on age (Maceina and Bettoli 1998)",
}
_MOST_NAMED = 3  # groups, on page one


def _labels(draft: Draft, groups: pd.DataFrame) -> dict[str, list[str]]:
    return {
        draft.words.name(name): [draft.words.group(level_text(each)) for each in values]
        for name, values in groups.items()
    }


def add_age_composition(draft: Draft, ages: AgeComposition) -> None:
    """Add each age's share and mean length."""
    table, asked = ages.table, asked_of(ages)
    labels = _labels(draft, table.loc[:, :"age"].iloc[:, :-1]) | {"age": [*map(str, table["age"])]}
    figures = {"fish aged": [f"{each:,}" for each in table["aged"]]}
    if ages.width:
        figures["fish in all"] = [f"{each:,.0f}" for each in table["fish"]]
    shares = (100 * table[["share", "lower", "upper"]]).map(lambda each: rounded(each, 1))
    figures["share (%)"] = ["{} ({} to {})".format(*row) for row in shares.to_numpy()]
    if "mean_length" in table:
        mean, se = table["mean_length"], table.get("se_length", float("nan"))
        texts = column_texts(
            pd.concat([mean, mean - 2 * se, mean + 2 * se], axis=1).values.tolist()
        )
        name = str(asked["length"])
        unit = draft.words.unit(draft.words.name(name))
        heading = f"mean {draft.words.noun(name)}" + f" ({unit})" * bool(unit)
        figures[heading] = [text for text, _ in texts]
    caption = f"The age composition of the catch, with {level_of(asked)} intervals."
    shown = Listing(caption, table_of(labels, figures))
    figure = Figure(f"The share of each age, with {level_of(asked)} intervals.", ages.plot)
    draft.results.append(Section("Age composition", [shown, own_warnings(draft, ages), figure]))
    if ages.width:
        draft.methods.append(
            "The age composition was estimated by an age-length key with length classes of "
            f"{ages.width:g} (Quinn and Deriso 1999)."
        )


def add_age_catch_curve(draft: Draft, curve: AgeCatchCurve) -> None:
    """Add each group's total mortality and survival, and whether the groups differ."""
    asked, groups, unit = asked_of(curve), curve.limbs.index, f"per {curve.unit}"
    Z, S = curve.table.loc[["Z"]], curve.table.loc[["S"]]
    labels = _labels(draft, groups.to_frame(index=False)) if any(groups.names) else {}
    figures = {
        "fish": [f"{each:,.0f}" for each in curve.limbs["fish"]],
        f"total mortality Z ({unit})": interval_cells(Z),
        f"survival (% {unit})": interval_cells(100 * S),
    }
    caption = f"Mortality from the catch curve by age, with {level_of(asked)} intervals."
    rates = Listing(caption, table_of(labels | {"ages": curve.ages_used()}, figures))
    figure = Figure("The catch at each age, and the decline that was fitted.", curve.plot)
    draft.results.append(Section("Catch curve by age", [rates, own_warnings(draft, curve), figure]))
    values = value_texts(Z, unit)
    if len(groups) > _MOST_NAMED:
        least, most = (significant(each, 2) for each in Z["estimate"].agg(["min", "max"]))
        values = [f"{least} to {most} {unit}"]
    elif labels:
        names = (draft.words.group(group_text(each)) for each in groups)
        values = [f"{text} for {name}" for text, name in zip(values, names, strict=True)]
    draft.findings.append(f"The catch at age gives a total mortality of {listing(values)}.")
    if curve.test is not None:
        differ = "differs" if curve.test["pvalue"] < asked["alpha"] else "does not clearly differ"
        draft.findings.append(
            f"It {differ} between the groups (Welch's test, {p_equals(curve.test['pvalue'])})."
        )
    draft.methods.append(f"Total mortality was estimated by {_METHODS[str(asked['method'])]}.")

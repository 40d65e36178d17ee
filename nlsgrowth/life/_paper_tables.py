"""The summary of a life history's report, and its tables of the sample and of values at age."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth._messages import listing
from nlsgrowth.life._survey import Survey
from nlsgrowth.report._document import Block, Listing
from nlsgrowth.report._headline import values_text
from nlsgrowth.report._numbers import column_texts, power_of_ten, significant
from nlsgrowth.report._tables import ENDS, interval_cells, table_of
from nlsgrowth.report._wording import Wording
from nlsgrowth.text._rendering import level_text


class TableParameter(NamedTuple):
    """What a report calls a row of a life history's table, and the kind of its unit."""

    symbol: str
    meaning: str
    unit: str


PARAMETERS = {
    "a": TableParameter("a", "Factor of weight on length", ""),
    "b": TableParameter("b", "Exponent of weight on length", ""),
    "Linf": TableParameter("L\u221e", "Asymptotic length", "length"),
    "K": TableParameter("K", "Growth coefficient", "rate"),
    "t0": TableParameter("t\u2080", "Age at length zero", "age"),
    "L50": TableParameter("L\u2085\u2080", "Length at 50% maturity", "length"),
    "L95": TableParameter("L\u2089\u2085", "Length at 95% maturity", "length"),
    "plateau_length": TableParameter("", "Share mature among the largest fish", ""),
    "A50": TableParameter("A\u2085\u2080", "Age at 50% maturity", "age"),
    "A95": TableParameter("A\u2089\u2085", "Age at 95% maturity", "age"),
    "plateau_age": TableParameter("", "Share mature among the oldest fish", ""),
    "age_at_L50": TableParameter("", "Age at which the growth curve reaches L\u2085\u2080", "age"),
    "Z": TableParameter("Z", "Total mortality", "yearly"),
    "max_age": TableParameter("", "Maximum age", "years"),
    "M": TableParameter("M", "Natural mortality from that age", "yearly"),
}
_MAIN = ("b", "Linf", "K", "L50", "A50", "Z", "M")
_WIDEST = 74  # letters of figures that fit across a page
_SIDE_BY_SIDE = 3  # groups
_MOST_AGES = 30  # rows of a table


def _unit(parameter: str, survey: Survey, words: Wording) -> str:
    length, age = (words.unit(words.name(each or "")) for each in (survey.length, survey.age))
    units = {"length": length, "age": age, "rate": f"per {age.removesuffix('s')}" * bool(age)}
    return (units | {"years": "years", "yearly": "per year", "": ""})[PARAMETERS[parameter].unit]


def _names(survey: Survey, words: Wording) -> list[str]:
    return [words.group(level_text(each)) for each in survey.groups] or ["All fish"]


def by_group(table: pd.DataFrame) -> pd.DataFrame:
    """Return the estimates with a row for each group, and a column for every parameter."""
    values = table["estimate"].unstack() if table.index.nlevels > 1 else table[["estimate"]].T
    return values.reindex(columns=list(PARAMETERS))


def _by_parameter(table: pd.DataFrame, survey: Survey) -> dict[str, pd.DataFrame]:
    """Return each parameter's values, with a row for every group."""
    own = table.index.get_level_values(-1)
    return {
        name: (rows.droplevel(-1).reindex(survey.groups) if survey.by else rows).reset_index()[ENDS]
        for name in PARAMETERS
        if len(rows := table[own == name])
    }


def summary_sentences(table: pd.DataFrame, survey: Survey, words: Wording, level: str) -> list[str]:
    """Say how many fish there were, and give the main estimates."""
    values, names = _by_parameter(table, survey), _names(survey, words)
    fish, aged = survey.count(survey.having()), survey.count(survey.having(survey.age))
    sentences = [
        f"The sample has {fish:,} fish" + f", of which {aged:,} were aged" * (aged < fish) + "."
    ]
    for at, name in enumerate(each for each in _MAIN if each in values):
        symbol, meaning, _ = PARAMETERS[name]
        rows, unit = values[name], _unit(name, survey, words)
        text = values_text(rows, names, unit, f"{level} interval" * (not at))
        if survey.by and 1 <= rows["estimate"].count() <= _SIDE_BY_SIDE:  # the table has intervals
            rounded = column_texts(rows.to_numpy(float).tolist())
            text = listing(
                f"{value} {unit}".strip() + f" for {group}"
                for (value, _), group in zip(rounded, names, strict=True)
                if value
            )
        meaning = "natural mortality that the maximum age predicts" if name == "M" else meaning
        sentences.append(f"The {meaning.lower()}, {symbol}, is {text}.")
    return sentences


def estimates_listing(
    table: pd.DataFrame, survey: Survey, words: Wording, level: str
) -> tuple[Block, bool]:
    """Return the table of page one, and whether it has all the estimates or only the main ones."""
    values, names = _by_parameter(table, survey), _names(survey, words)
    units = {name: _unit(name, survey, words) for name in values}
    units = {name: f" ({unit})" * bool(unit) for name, unit in units.items()}
    caption = f"Estimates, with {level} intervals in brackets."
    if not values:
        return "", False
    if "a" in values:
        scale, power = power_of_ten(values["a"]["estimate"].max())
        values["a"], units["a"] = values["a"] / scale, f" ({power})" * bool(power)
    if len(names) > _SIDE_BY_SIDE:
        main = [name for name in _MAIN if name in values]
        figures = {
            PARAMETERS[n].symbol + units[n]: interval_cells(values[n], len(main)) for n in main
        }
        return Listing(caption, table_of({words.name(str(survey.by)): names}, figures)), False
    if any(name.startswith("plateau") for name in values):
        caption += " Where not all large or old fish are mature, 50% and 95% are of those that are."
    labels = [", ".join(filter(None, PARAMETERS[n][1::-1])) + units[n] for n in values]
    cells = zip(*(interval_cells(rows, len(names) + 1) for rows in values.values()), strict=True)
    return Listing(caption, table_of({"": labels}, dict(zip(names, cells, strict=True)))), True


def sample_listing(survey: Survey, words: Wording) -> Listing:
    """Count each group's fish, and give the range of what was recorded of them."""
    parts = [survey.within([group]) for group in survey.groups or [None]]
    names, unknown = _names(survey, words), ~survey.within(survey.groups)
    if survey.count(unknown):
        parts, names = [*parts, unknown], [*names, "Not known"]
    figures = {"fish": [f"{survey.count(rows):,}" for rows in parts]}
    for name in filter(None, [survey.length, survey.age, survey.weight]):
        values = survey.numbers(name)
        known = survey.having(name) & ((values >= 0) if name == survey.age else (values > 0))
        figures[words.name(name)] = [
            f"{significant(values[own].min(), 4)} to {significant(values[own].max(), 4)}"
            + f" ({survey.count(own):,})" * (survey.count(own) < survey.count(rows))
            if (own := rows & known).any()
            else ""
            for rows in parts
        ]
    caption = "The fish and their ranges."
    if any(")" in cell for cells in figures.values() for cell in cells):
        caption += " Where only some have a value, their number is in brackets."
    return Listing(caption, table_of({words.name(survey.by or ""): names}, figures))


def shown_ages(ages: Any) -> Any:
    """Thin out the ages of a long-lived fish, after those at which it grows and matures."""
    step = next(
        each for each in (1, 2, 5, 10, 20, 50, 100, 1e3) if len(ages) / each < _MOST_AGES / 2
    )
    place = np.arange(len(ages))
    return (len(ages) <= _MOST_AGES) | (place < _MOST_AGES / 2) | (ages % step == 0)


def _percent(share: float, lower: float, upper: float) -> str:
    value, *ends = (f"{100 * each:.0f}" for each in (share, lower, upper))
    return value + f" ({' to '.join(ends)})" * (ends[0] != ends[1])


def at_age_listings(
    at_age: pd.DataFrame, survey: Survey, words: Wording, level: str
) -> Iterator[Block]:
    """Yield a table for each group."""
    length, weight = (words.name(each or "") for each in (survey.length, survey.weight))
    sd = "SD of length" + f" ({words.unit(length)})" * bool(words.unit(length))
    headings = {"length": length, "sd": sd, "weight": weight, "mature": "Mature (%)"}
    for group, name in zip(survey.groups or [None], _names(survey, words), strict=True):
        if at_age.empty or (survey.by and group not in at_age.index):
            continue
        whole = (at_age.loc[group] if survey.by else at_age).dropna(axis=1, how="all")
        rows = whole[shown_ages(whole.index.to_numpy())]
        figures = {}
        for column in (each for each in headings if each in rows):
            values = rows[[column, f"{column}_lower", f"{column}_upper"]].set_axis(ENDS, axis=1)
            figures[headings[column]] = (
                [_percent(*each) for each in values.to_numpy()]
                if column == "mature"
                else interval_cells(values)
            )
        if sum(max(map(len, cells)) for cells in figures.values()) > _WIDEST:
            figures = {n: [c.replace(" (", "\n(") for c in cells] for n, cells in figures.items()}
        what = {"length": "mean length", "sd": "its SD among fish", "weight": "mean weight"}
        what["mature"] = "the share mature"
        caption = (
            f"{name}: " * bool(survey.by) + "fitted " + listing(what[c] for c in what if c in rows)
        )
        caption = f"{caption[0].upper()}{caption[1:]} at each age, with {level} intervals."
        caption += " Only some of the older ages are shown." * (len(rows) < len(whole))
        ages = {words.name(str(survey.age)): [f"{age:g}" for age in rows.index]}
        yield Listing(caption, table_of(ages, figures))

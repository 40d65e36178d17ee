"""A table of fish with the roles of its columns, its groups, and the fish that are in none."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, suggestion
from nlsgrowth._finding import note
from nlsgrowth._messages import listing
from nlsgrowth.data._columns import as_frame, as_numbers, column
from nlsgrowth.data._labels import one_spelling
from nlsgrowth.data._plus_group import split_ages
from nlsgrowth.data._unassigned import has_label
from nlsgrowth.life._roles import find_roles, named
from nlsgrowth.screening._wording import taken_as_missing
from nlsgrowth.text._rendering import group_text, level_text

_UNSEXED = re.compile(
    r"[uijx?-]|n/?[ad]|unk(nown)?|und(et(ermined)?)?|unsexed|ind(et(erminate)?)?|juv(enile)?s?"
    r"|imm(ature)?|not (sexed|determined|recorded)",
    re.IGNORECASE,
)
FEWEST = 10  # fish, for a group and for its curve
_MOST_GROUPS = 30
_SMALL = 0.9  # the share of juveniles that are smaller than the median fish of known sex


class Survey:
    """The names of the columns are None where the table has none.

    `by` names a categorical column of `frame`, which joins the user's if those were several. A fish
    without a group has a missing value there. Those of unknown sex are `unsexed`, and among them
    the `juvenile` are those whose label marks small fish. A growth curve may give such rows better
    `chances` of each group than the equal ones.
    """

    def __init__(self, data: object, given: Mapping[str, Any], unassigned: Any) -> None:
        self.table = as_frame(data)
        self.roles, self.notes = find_roles(self.table, given)
        self.length, self.age, self.weight, self.mature, self.counts = (
            next(iter(self.roles[role]), None)
            for role in ("length", "age", "weight", "mature", "freq_weights")
        )
        self.columns = {r: own if own[1:] else own[0] for r, own in self.roles.items() if own}
        unique = self.table.index.is_unique
        self.frame = self.table.copy() if unique else self.table.reset_index(drop=True)
        for name in filter(None, [self.length, self.weight, self.counts]):
            self.frame[name] = as_numbers(column(self.frame, name))
        if self.weight and (weightless := self.frame[self.weight] <= 0).any():
            weights = self.frame[self.weight]
            self.notes.append(taken_as_missing([weights[weightless]], weights.index[weightless]))
            self.frame[self.weight] = weights.mask(weightless)
        self.in_plus_group = pd.Series(False, self.frame.index)
        if self.age is not None:
            ages, self.in_plus_group[:] = split_ages(column(self.frame, self.age))
            as_numbers(ages)
        self.by = ", ".join(self.roles["by"]) or None
        self.unsexed = self.juvenile = pd.Series(False, self.frame.index)
        self.groups: list[Any] = []
        self.chances, self.has_chances_from_growth = pd.DataFrame(), False
        if self.by is not None:
            self._read_groups(self.by, unassigned)

    def _unknown(self, values: pd.Series, unassigned: Any) -> pd.Series:
        """Mark the blanks, the labels that the user gave, and the usual ones of unknown sex."""
        levels = values.dropna().unique().tolist()
        if unassigned is None:
            is_sex = values.name in named("sex", self.frame)
            labels = [each for each in levels if is_sex and _UNSEXED.fullmatch(str(each).strip())]
        else:
            asked = [level_text(each) for each in np.ravel(np.array(unassigned, dtype=object))]
            labels = [each for each in levels if level_text(each) in asked]
            if asked and not labels and len(self.roles["by"]) == 1:
                hint = suggestion(asked[0], map(level_text, levels))
                raise DataError(f"No fish has {asked[0]!r} in column {values.name!r}. {hint}")
        return pd.Series(has_label(values, [*labels, None]), values.index)

    def _read_groups(self, by: str, unassigned: Any) -> None:
        names = self.roles["by"]
        columns = {n: one_spelling(column(self.frame, n), self.notes.append) for n in names}
        unknown = pd.DataFrame({n: self._unknown(columns[n], unassigned) for n in names})
        labels = (self._joined(columns) if names[1:] else columns[by]).mask(unknown.any(axis=1))
        fish = self.fish.groupby(labels, observed=True).transform("sum")
        rare = fish < FEWEST * (fish.max() >= FEWEST)
        self.frame[by] = labels.mask(rare).astype("category").cat.remove_unused_categories()
        self.groups = self.frame[by].cat.categories.tolist()
        if not 0 < len(self.groups) <= _MOST_GROUPS:
            raise DataError(
                f"Column {by!r} has {len(self.groups):,} groups, and a life history takes 1 to "
                f"{_MOST_GROUPS}.",
                by,
            )
        sexes = named("sex", self.frame[names]) or names[-1:] * (unassigned is not None)
        for sex in sexes[:1]:
            self.unsexed = unknown[sex] & (unknown.sum(axis=1) == 1)
            self._find_juveniles(columns.pop(sex), self._joined(columns))
        few = listing(map(level_text, labels[rare].unique()))
        causes = {
            f"have no known {by!r}": unknown.any(axis=1) & ~self.unsexed,
            f"are in groups of under {FEWEST} ({few})": rare,
        }
        statement = "{count:,} fish {cause}, and were left out."
        for cause, rows in causes.items():
            if count := self.count(rows):
                self.notes.append(
                    note("no_group", statement, rows=rows.index[rows], count=count, cause=cause)
                )

    def _joined(self, columns: Mapping[str, pd.Series]) -> pd.Series:
        texts = [*map(group_text, zip(*columns.values(), strict=True))]
        return pd.Series(texts or "", self.frame.index)

    def _find_juveniles(self, sex: pd.Series, kind: pd.Series) -> None:
        """Compare the unsexed with the sexed fish of their `kind`, which is any other columns'."""
        size, group = self.numbers(self.length or self.age), self.frame[self.by]
        usual = size.where(group.notna()).groupby(kind).transform("median")
        # A blank may also mark the fish that were only measured, so those are judged apart.
        opened = self.having(self.age) | self.having(self.mature or self.age)
        is_small = (size < usual).where(self.unsexed & size.notna()).astype(float)
        share = is_small.groupby([sex.astype(str).fillna(""), kind, opened]).transform("mean")
        self.juvenile = self.unsexed & (share >= _SMALL)
        kinds = kind.groupby(group, observed=True).first()
        self.chances = pd.DataFrame({str(g): 1.0 * (kind == own) for g, own in kinds.items()})

    def numbers(self, name: str | None) -> pd.Series:
        """Return a column's numbers, with a plus group's first age; NaN if there is no column."""
        if name is None:
            return pd.Series(np.nan, self.frame.index)
        return as_numbers(split_ages(self.frame[name])[0])

    @property
    def fish(self) -> pd.Series:
        """The number of fish in each row."""
        return (
            self.numbers(self.counts).fillna(0) if self.counts else pd.Series(1, self.frame.index)
        )

    def count(self, rows: pd.Series) -> int:
        """Count the fish of some rows."""
        return int(self.fish[rows].sum())

    def having(self, *names: str | None) -> pd.Series:
        """Mark the rows that have fish, and a value in each of these columns."""
        return self.frame[list(filter(None, names))].notna().all(axis=1) & (self.fish > 0)

    def within(self, groups: Collection[Any]) -> pd.Series:
        """Mark the rows of some groups; without groups, all."""
        if self.by is None:
            return pd.Series(True, self.frame.index)
        return self.frame[self.by].isin(groups)

    def with_juveniles(self, groups: Collection[Any], *columns: str | None) -> pd.DataFrame:
        """Return the rows of some groups, with the juveniles dealt out by their `chances`.

        Without them a group would lack some of its young and immature fish. They are dealt in the
        order of these columns, so that rounding errors cancel among alike fish. Each counts once.
        """
        parts = [self.frame[self.within(groups)]]
        young = self.frame[self.juvenile & self.having(columns[0])]
        young = young.sort_values(list(filter(None, columns)), key=_sortable)
        chances = self.chances.reindex(young.index).to_numpy(float)
        # Where the table has one sex, half of the juveniles are of the other.
        other = 1e-12 + (chances.sum(axis=1) == 1) * (not self.has_chances_from_growth)
        rest = self.fish[young.index].to_numpy()
        for at, group in enumerate(self.groups if len(young) else []):
            expected = np.cumsum(rest * chances[:, at] / (chances[:, at:].sum(axis=1) + other))
            counts = np.diff(np.floor(expected + 0.5), prepend=0)
            rest, part = (
                rest - counts,
                young.assign(**dict.fromkeys(self.roles["freq_weights"], counts)),
            )
            part[self.by] = pd.Categorical([group] * len(part), self.groups)
            parts += [part[counts > 0]] * (group in groups)
        return pd.concat(parts)


def _sortable(values: pd.Series) -> pd.Series:
    return values if values.dtype.kind in "iuf" else values.astype(str)

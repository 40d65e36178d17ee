"""A table of fish, or of catch at age, as checked rows with an age, a length and a group."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, if_a_code
from nlsgrowth._finding import Finding, input_warning, note
from nlsgrowth._messages import say
from nlsgrowth.data._codes import Blanked, read_past_codes, without_sure_codes
from nlsgrowth.data._columns import as_numbers, is_number, refuse_rows
from nlsgrowth.data._plus_group import PlusGroup, split_ages
from nlsgrowth.data._rows import MayLack
from nlsgrowth.data._sample import Sample
from nlsgrowth.data._terms import Scope
from nlsgrowth.findings._suspects import find_suspects, refuse_other_units
from nlsgrowth.screening._certainty import far_codes
from nlsgrowth.screening._codes import isolated_codes

_NAMES_A_COUNT = re.compile(r"n|counts?|freq|frequency|numbers?|catch|fish", re.IGNORECASE)
_UNKNOWN = re.compile(r"u|unk\w*|un(det|sex|id)\w*|n[./]?[ad]\.?|[-?]", re.IGNORECASE)


class AgedRows(NamedTuple):
    """The `rows` have `age`, `length`, `fish` and `group`, which is a position in `groups` or -1.

    Their `position` is that in the user's table. `plus` is the age that means that age or more, and
    else infinite.
    """

    rows: pd.DataFrame
    groups: pd.Index
    plus: float
    findings: list[Finding]


def _screened(scope: Scope, age: str, length: str | None) -> tuple[Scope, list[Finding]]:
    """Take the sure codes as missing, refuse other units, and warn of what stays suspect."""
    ages, findings = as_numbers(split_ages(scope.keep(age))[0]), list[Finding]()
    codes, unseen = far_codes(ages.to_numpy()), np.ones(len(ages), dtype=bool)
    if length is not None:
        lacking = MayLack(age=True, plus_group=PlusGroup(False))

        def read(scope: Scope) -> Sample:
            return Sample(f"{length} ~ {age}", scope, {}, None, None, True, may_lack=lacking)

        sample = read_past_codes(read, without_sure_codes, scope)
        refuse_other_units(suspects := find_suspects(sample))
        findings += [*sample.left_out.codes, *(each.warning() for each in suspects)]
        # That screening does not see the age of a fish without a length.
        scope, blank = sample.scope, sample.scope.keep(age).isna().to_numpy()
        unseen = scope.keep(length).isna().to_numpy() & ~blank
        codes = (codes | ages.isin(ages[blank].dropna()).to_numpy()) & unseen
        ages = ages.mask(blank)
    if codes.any():
        scope, warning = Blanked.of(scope, {age: codes})
        findings.append(warning)
    kept = ~codes & ages.notna().to_numpy()
    if len(odd := ages[kept][isolated_codes(ages[kept].to_numpy()) & unseen[kept]]):
        findings.append(
            input_warning(
                "missing_code",
                "Column {column!r} has ages that look like codes ({rows:rows}).",
                if_a_code(age, odd.unique().tolist()),
                rows=odd.index,
                column=age,
            )
        )
    return scope, findings


def _counts(scope: Scope, name: str) -> pd.Series:
    counts = as_numbers(scope.keep(name))
    refuse_rows(counts, counts.to_numpy() < 0, "a negative count", codes=True)
    remedy = "The errors need the numbers of fish that were sampled, not shares or raised numbers."
    refuse_rows(counts, counts.to_numpy() % 1 > 0, "a count that is no whole number", remedy)
    return counts


def _unused_counts(frame: pd.DataFrame, rows: pd.DataFrame, used: list[str]) -> list[Finding]:
    """Warn of a column named as counts are, or of any numbers beside one row for each age."""
    once = len(rows) > 3 and not rows.duplicated(["group", "age", "length"]).any()
    once = once and bool(rows["length"].isna().all())
    names = [
        str(name)
        for name, values in frame.items()
        if name not in used
        and is_number(values)
        and (once or _NAMES_A_COUNT.fullmatch(str(name)))
        and not (values % 1 > 0).any()
        and values.max() > 1
        and (once or values.duplicated().any())  # unlike a fish's own number
    ]
    return [
        input_warning(
            "unused_counts",
            "Each row was taken as one fish, and the column {column!r} was not used.",
            "If it counts fish, pass {freq_weights=column}.",
            column=name,
        )
        for name in sorted(names, key=lambda name: not _NAMES_A_COUNT.fullmatch(name))[:1]
    ]


def _groups(scope: Scope, by: list[str]) -> tuple[np.ndarray, pd.Index]:
    if not by:
        return np.zeros(len(scope.frame), dtype=int), pd.Index(["all"])
    columns = pd.DataFrame({name: scope.keep(name).array for name in by})
    number = columns.groupby(by, observed=True).ngroup().fillna(-1).to_numpy(int)
    numbers, first = np.unique(number, return_index=True)
    return number, columns.iloc[first[numbers >= 0]].astype(object).set_index(by).index


def read_ages(
    scope: Scope,
    age: str,
    length: str | None,
    by: list[str],
    counts: str | None,
    plus_group: PlusGroup,
    keep_suspects: bool,
) -> AgedRows:
    """Return the rows that can be used, with ages in whole years."""
    for name in filter(None, (age, length)):
        if scope.keep(name).isna().all():
            raise DataError(f"Column {name!r} has no values.", name)
    if age in (length, *by):
        raise DataError(say("Column {age!r} cannot be the age and {length=} or {by=}.", age=age))
    scope, findings = (scope, []) if keep_suspects else _screened(scope, age, length)
    read, first = plus_group.split({age: scope.keep(age)})
    ages = as_numbers(read[age])
    refuse_rows(ages, ages.to_numpy() < 0, "a negative age", codes=True)
    # Where plus groups differ, only the youngest holds all the fish of its ages.
    plus = np.inf if first is None else np.floor(np.nanmin(first, initial=np.inf))
    group, groups = _groups(scope, by)
    rows = pd.DataFrame({"age": np.minimum(np.floor(ages + 1e-9), plus), "group": group})
    rows["fish"] = 1.0 if counts is None else _counts(scope, counts).to_numpy()
    rows["position"], rows["length"] = np.arange(len(rows)), np.nan
    if length is not None:
        lengths = as_numbers(scope.keep(length))
        refuse_rows(lengths, lengths.to_numpy() <= 0, "a size of zero or less", codes=True)
        rows["length"] = lengths.to_numpy()
    findings = [*scope.merged, *findings]
    if counts is None:
        findings += _unused_counts(scope.frame, rows, [scope.header(n) for n in scope.vectors])
    if (ages % 1 > 1e-9).any():
        findings.append(note("ages_rounded_down", "Ages were rounded down to whole numbers."))
    rows = rows[rows["fish"] != 0]
    aged, measured = rows["age"].notna(), rows["length"].notna()
    keyed = (measured & ~aged).any()
    # A label such as U, if all the unaged have it, says only that they were not opened.
    of_unaged = groups[np.unique(rows.loc[~aged & measured & (rows["group"] >= 0), "group"])]
    if all(_UNKNOWN.fullmatch(str(each)) for each in of_unaged):
        rows = rows.assign(group=rows["group"].where(aged, -1))
    usable = (measured if keyed else aged) & rows["fish"].notna()
    # With a key, the aged fish that have no group show how many of the unaged have none.
    lacking = ~usable | (aged & (rows["group"] < 0))
    if not (aged & ~lacking).any():
        raise DataError("No fish has an age and all else that is needed.", age)
    if lacking.any():
        unmeasured = length is None and not aged.all()
        findings.append(
            input_warning(
                "rows_left_out",
                "Rows with a missing value were left out ({rows:rows})."
                + " The shares are biased if fish were chosen for ageing by length." * unmeasured,
                "Pass {length=} to use the unaged fish too." if unmeasured else "",
                rows=rows.index[lacking],
            )
        )
    return AgedRows(rows[usable], groups, plus, findings)

"""A table of stages or counts, brought to rows of fish that are all mature or all immature.

The formula's left side becomes a column of 1 and 0 under the same name, so the formula stays the
user's. A row of counts becomes two rows with one label. All that follows can then treat each fish
as one trial.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._messages import say
from nlsgrowth._typing import Array
from nlsgrowth.data._columns import as_numbers, chosen_rows, is_number, refuse_rows
from nlsgrowth.data._stages import Stages, read_stages
from nlsgrowth.data._terms import Scope, Term, split_formula

_TWO_COUNTS = re.compile(r"cbind\((?P<a>[^,]+),(?P<b>.+)\)|(?P<c>[^()]+)\+(?P<d>[^()]+)")
_ROUNDING = 0.0051  # of a share that was written with two decimals


def with_stages_read(
    formula: str, scope: Scope, given: Mapping[str, Any]
) -> tuple[Scope, dict[str, Any]]:
    """Return the table and the options, with "stages" in place of ``mature`` and ``immature``."""
    options = dict(given)
    if "stages" in options:
        return scope, options
    mature, immature = options.pop("mature", None), options.pop("immature", None)
    left, index = split_formula(formula, scope)[0], scope.frame.index
    subset, weights = options.get("subset"), options.pop("weights", None)
    used = np.ones(len(index), dtype=bool) if subset is None else chosen_rows(subset, index)
    if weights is not None and options.get("freq_weights") is not None:
        raise DataError(say("{weights=} and {freq_weights=} both count fish here; give one."))
    # As in R's glm, the weight of a share is its number of fish.
    counts = scope.name_of(options.get("freq_weights") if weights is None else weights, "fish")
    if not scope.has_column(left) and (pair := _TWO_COUNTS.fullmatch(left)):
        yes, no = (_counts(each.strip(), scope, used) for each in pair.groups() if each)
        values, counts = yes / (yes + no), "number of fish"
        scope.set_column(counts, yes + no)
    else:
        values = _evaluated(left, scope, used)
    options |= {"freq_weights": counts, "stages": None}
    if mature is None and is_number(values) and (values % 1 > 0).any():
        return _split(left, values.rename(left), scope, options, used)
    state, stages = read_stages(
        values.rename(scope.header(left)), mature, immature, scope.merged.append
    )
    scope.set_column(left, state)
    return scope, options | {"stages": None if _is_plain(stages) else stages._asdict()}


def _is_plain(stages: Stages) -> bool:
    return stages.mature in ([], [1]) and stages.immature in ([], [0])


def _evaluated(code: str, scope: Scope, used: Array) -> pd.Series:
    """Return a column or an expression; NaN where a value is missing or the row is not used."""
    if scope.has_column(code):
        values = scope.keep(code)
        return values.astype(object).where(used) if not is_number(values) else values.where(used)
    term = Term(f"I(1.0 * ({code}))", scope, single=True)  # patsy would take True for a group
    columns = {name: scope.keep(name) for name in term.columns}
    whole = used & np.all([each.notna().to_numpy() for each in columns.values()], axis=0)
    if len(columns) > 1:  # a class without fish has no share
        whole &= np.any([each.to_numpy() != 0 for each in columns.values()], axis=0)
    columns, values = (
        {name: each[whole] for name, each in columns.items()},
        np.full(len(used), np.nan),
    )
    term.learn(columns)
    values[whole] = term.matrix(columns, scope.frame.index[whole])[:, 0]
    return pd.Series(values, scope.frame.index)


def _counts(code: str, scope: Scope, used: Array) -> pd.Series:
    counts = as_numbers(_evaluated(code, scope, used).rename(code))
    is_false = (counts < 0) | (counts % 1 > 0)
    refuse_rows(counts, is_false.to_numpy(), "a value that is no number of fish", codes=True)
    return counts


def _split(
    left: str, shares: pd.Series, scope: Scope, options: dict[str, Any], used: Array
) -> tuple[Scope, dict[str, Any]]:
    """Give each share's mature and immature fish a row of their own."""
    remedy = say("For stages, list the mature ones in {mature=}; divide a percentage by 100.")
    refuse_rows(shares, ((shares < 0) | (shares > 1)).to_numpy(), "a share outside 0 to 1", remedy)
    if (name := options["freq_weights"]) is None:
        raise DataError(
            say(
                "{left!r} holds shares. Give each row's number of fish as {freq_weights=}, since "
                "the errors depend on it.",
                left=left,
            )
        )
    fish = _counts(name, scope, used).to_numpy()
    mature = np.round(shares.to_numpy() * fish)
    is_off = np.abs(shares.to_numpy() * fish - mature) > _ROUNDING * fish
    refuse_rows(shares, is_off, f"a share that is no whole number of the {name!r} fish")
    is_mixed = (mature > 0) & (mature < fish)
    rows = np.repeat(np.arange(len(fish)), 1 + is_mixed)
    is_second = np.diff(rows, prepend=-1) == 0
    state = np.where(is_second, 0, np.minimum(mature, 1)[rows])
    counts = np.where(state == 0, (fish - mature)[rows], mature[rows])
    scope = scope.of_rows(rows)
    for column, values in ((left, state), (name, counts)):
        scope.set_column(column, pd.Series(values, scope.frame.index, dtype=float))
    return scope, options | {"subset": None if used.all() else used[rows]}

"""From a table with a row for each capture to one with a row for each recapture."""

from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._dates import as_dates, holds_dates
from nlsgrowth._errors import DataError, listing, rows_text, warn
from nlsgrowth.data._columns import as_frame, as_numbers, column, matching_name, one_spelling
from nlsgrowth.data._liberty import Liberty

_MADE = ("date1", "date2", "dt", "L1", "L2")


def pair_captures(history: Any, id: str, date: str, size: str) -> pd.DataFrame:
    """Pair each capture of a fish with its next one.

    Parameters
    ----------
    history : DataFrame or dict
        A row for each capture, in any order. It is never changed.
    id, date, size : str
        Its columns of the tag, the date and the size. Dates may be numbers, such as days.

    Returns
    -------
    DataFrame
        A row for each recapture, under its label in `history`: the id, ``date1`` and ``date2``,
        the time at liberty ``dt`` (in years, if from dates), the sizes ``L1`` and ``L2``, and the
        other columns as they were at the earlier capture. A fish that was caught once has no row.
        For fish with several rows, fit with ``random={id: ["Linf"]}``.

    Warns
    -----
    GrowthWarning
        If captures lack a value, and are passed over; or if a fish has two on one day, which
        count as one of their mean size.

    Examples
    --------
    >>> history = {"tag": [7, 7, 8], "day": [0, 400, 3], "cl": [21.0, 24.5, 30.0]}
    >>> pair_captures(history, id="tag", date="day", size="cl")["dt"].tolist()
    [400.0]
    """
    frame = as_frame(history)
    fish, when, sizes = (column(frame, name) for name in (id, date, size))
    captures = pd.DataFrame(
        {
            "fish": _labels(fish).array,
            "date": (as_dates(when) if holds_dates(when) else as_numbers(when)).array,
            "size": as_numbers(sizes).array,
        }
    )
    if not (complete := captures.notna().all(axis=1).to_numpy()).all():
        warn(
            f"{listing(map(repr, (id, date, size)), last='or')} is missing in "
            f"{rows_text(frame.index[~complete].tolist())}, so those captures were passed over."
        )
    captures = _one_a_day(captures[complete], frame.index)
    recaptured = np.flatnonzero(np.diff(pd.factorize(captures["fish"])[0]) == 0)
    if not len(recaptured):
        raise DataError(f"No fish was caught on two dates: check that {id!r} is the tag.", id)
    before, after = captures.iloc[recaptured], captures.iloc[recaptured + 1]
    dates = [each["date"].reset_index(drop=True) for each in (before, after)]
    made = (*dates, Liberty().read(dates, len(before))[0], before["size"], after["size"])
    pairs = pd.DataFrame({id: before["fish"].array})
    pairs = pairs.assign(**{n: np.asarray(v) for n, v in zip(_MADE, made, strict=True)})
    others = _other_columns(frame, (id, date, size)).iloc[before.index].reset_index(drop=True)
    return pd.concat([pairs, others], axis=1).set_axis(frame.index[after.index])


def _labels(ids: pd.Series) -> pd.Series:
    """Spell each tag in one way, and take a blank one as missing."""
    ids = one_spelling(ids)
    return ids.mask(ids.astype(str).str.strip() == "")


def _one_a_day(captures: pd.DataFrame, labels: pd.Index) -> pd.DataFrame:
    """Sort each fish's captures by date, and merge those of one day."""
    dates = captures["date"]
    day = dates.dt.normalize() if dates.dtype.kind == "M" else dates
    captures = captures.assign(number=pd.factorize(captures["fish"])[0], day=day)
    captures = captures.sort_values(["number", "date"], kind="stable")
    if (twice := captures.duplicated(["number", "day"], keep=False)).any():
        fish = listing(map(repr, captures["fish"][twice].drop_duplicates().tolist()))
        warn(
            f"A fish has two captures on one day ({fish}; "
            f"{rows_text(labels[captures.index[twice]].tolist())}). They show no growth, so each "
            "such day counts as one capture of their mean size. If two fish share a tag, or a date "
            "is wrong, correct the table."
        )
    sizes = captures.groupby(["number", "day"])["size"].transform("mean")
    return captures.assign(size=sizes).drop_duplicates(["number", "day"])


def _other_columns(frame: pd.DataFrame, used: tuple[str, ...]) -> pd.DataFrame:
    headers = [matching_name(name, frame.columns) for name in used]
    others = frame.drop(columns=headers)
    if taken := [name for name in (*others.columns, used[0]) if name in _MADE]:
        raise DataError(f"pair_captures makes a column {taken[0]!r}; rename the table's.", taken[0])
    return others

"""The dates of samples, which may be given as years."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from nlsgrowth._dates import as_dates, is_year, readings

_DAY_ORDER = "Pass dayfirst=True or dayfirst=False."


def is_date(label: object) -> bool:
    """Tell whether a label can be read as a date."""
    return not pd.isna(label) and any(readings(label))


def are_years(labels: Iterable[object]) -> bool:
    """Tell labels that are all years, such as 2001 or 2001.25."""
    distinct = pd.Series(list(labels), dtype=object).dropna().unique()
    return len(distinct) > 0 and all(map(is_year, distinct))


def sample_dates(values: pd.Series, dayfirst: bool | None) -> tuple[pd.Series, list[str]]:
    """Return dates, and a note if they were years."""
    if values.dtype.kind == "M" or not are_years(values.drop_duplicates()):
        return as_dates(values, dayfirst, _DAY_ORDER), []
    times = values.map(lambda each: float(re.sub("^X", "", str(each))), na_action="ignore")
    years = np.floor(times := times.astype(float))
    first = pd.to_datetime(years.map("{:.0f}".format, na_action="ignore"), format="%Y")
    if (times.dropna() % 1 == 0).all():
        note = "Each year was taken as a sample of 1 July; t_anchor rests on that."
        return first + pd.DateOffset(months=6), [note]
    days = np.round((times - years) * (365 + first.dt.is_leap_year))
    return first + pd.to_timedelta(days, unit="D"), ["The dates were read as decimal years."]

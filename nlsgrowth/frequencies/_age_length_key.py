"""An age-length key, a table of counts by length and age, as rows that a model can take."""

import re
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, choose, warn
from nlsgrowth._finding import input_warning
from nlsgrowth._messages import listing, say
from nlsgrowth.data._columns import as_frame, as_numbers, is_number, matching_name, refuse_rows
from nlsgrowth.data._open_lengths import open_lengths
from nlsgrowth.data._plus_group import marked_age, split_ages, with_plus_groups
from nlsgrowth.frequencies._classes import Classes, on_uneven_widths, read_closed_classes
from nlsgrowth.frequencies._totals import is_total

# What may stand about the age in Age 3, age_10+ or 3 years; R writes X3.
_ABOUT_AN_AGE = re.compile(
    r"^(ages?|x|a|edad|idade|alter|[aå]lder|âge)[\s._-]*(?![a-z])|[\s_]*(y|yrs?|years?)$",
    re.IGNORECASE,
)
_UNAGED = re.compile(r"(un|not?[\s._-]?)(aged?|read)", re.IGNORECASE)
_NAMES_LENGTH = re.compile(r"len|size|[tfs]l\b|[cm]m\b|^(unnamed.*|x|column.*|)$", re.IGNORECASE)
_LENGTH = re.compile(r"X?([\[(]?\s*\d.*)")
_FEWEST_COLUMNS = 3


def age_length_key(
    data: Any,
    length: str = "length",
    age: str = "age",
    *,
    count: str = "n",
    lengths: str | None = None,
) -> pd.DataFrame:
    """Turn a table of counts by length and age into rows for ``freq_weights``.

    Parameters
    ----------
    data : DataFrame or dict
        A row for each length class and a column for each age, or the other way round. Blank cells
        count as zero, totals are left out, and other columns, such as the sex, are kept. The
        age "unaged" counts the fish that were only measured, for ``sampling``.
    length, age : str, optional
        The names of the two variables. The one that is a column, or the index, labels the rows;
        so does a first column without a name, as the lengths. Classes may be ranges: ``10-15``.
    count : str, optional
        The name for the column of counts.
    lengths : {"mid", "lower"}, optional
        Whether numbers that label the classes are mid-lengths or lower limits. It is needed if
        they are multiples of the classes' width, such as 10, 12, 14; others are mid-lengths.

    Returns
    -------
    DataFrame
        A row for each cell that has fish, with its mid-length, age and count. What was assumed is
        in ``attrs["notes"]``. An age such as ``10+`` stays text, and a fit leaves it out.

    Raises
    ------
    DataError
        If the table is no key, or its lengths could be middles or lower limits.

    Warns
    -----
    GrowthWarning
        If a fixed number of fish seems to have been aged in each class.

    Examples
    --------
    >>> rows = age_length_key(key)  # doctest: +SKIP
    >>> VonBertalanffy.from_formula("length ~ age", rows, freq_weights="n")  # doctest: +SKIP
    """
    kind = None if lengths is None else choose("lengths", lengths, ["mid", "lower"])
    labels, cells, others, ages_in_rows = _parts(as_frame(data), length, age)
    if count in (length, age, *others):
        raise DataError(
            say("The table has a column {name!r}; pass another name as {count=}.", name=count)
        )
    counts = np.nan_to_num(np.column_stack([_counts(values) for _, values in cells.items()]))
    headers = pd.Series(cells.columns, [f"of names, column {name}" for name in cells], dtype=object)
    if ages_in_rows:
        headers = headers.map(
            lambda name: re.sub("^X", "", name) if isinstance(name, str) else name
        )
    of_ages, of_lengths = (labels, headers) if ages_in_rows else (headers, labels)
    ages, is_open = _ages(of_ages.rename(age))
    header = length if ages_in_rows else f"{length} {labels.name}"
    kind = kind or next((each for each in ("lower", "mid") if each in header.casefold()), None)
    mid, classes = _midlengths(of_lengths.rename(length), kind)
    row, column = np.nonzero(counts)
    if not len(row):
        raise DataError("The key holds no fish: every count is zero or blank.")
    at_age, at_length = (row, column) if ages_in_rows else (column, row)
    found = {length: mid[at_length], age: ages[at_age], count: counts[row, column].astype(np.int64)}
    table = others.iloc[row].reset_index(drop=True).assign(**found)
    aged = table[table[age].notna()]
    _refuse_other_tables(aged[length], aged[age], aged[count], full=bool(counts.all()))
    if kind is None and not classes.from_lower_limits:
        _refuse_ambiguous(of_lengths, length)
    if is_open[at_age].any():
        table[age] = with_plus_groups(ages[at_age], is_open[at_age])
    table.attrs = {"notes": [*classes.on_labels, *on_uneven_widths(classes.edges)]}
    if len(aged) < len(table):
        return table
    _warn_if_stratified(table.groupby([*others, length], observed=True, dropna=False)[count].sum())
    table.attrs["notes"].insert(
        0,
        f"The age-length key has {counts.sum():,.0f} fish. They are taken as a random sample of "
        "each age, which they are not if the fish to be aged were chosen by length.",
    )
    return table


def is_age_length_key(frame: pd.DataFrame, length: str, age: str) -> bool:
    """Tell a key from other wide tables, such as lengths at each age with a row for each fish."""
    if sum(matching_name(name, frame.columns) is not None for name in (length, age)) != 1:
        return False
    is_label = _age_in if matching_name(age, frame.columns) is None else _LENGTH.fullmatch
    if sum(bool(is_label(str(name).strip())) for name in frame) < _FEWEST_COLUMNS:
        return False
    labels, _, others, ages_in_rows = _parts(frame, length, age)
    # Each class stands once in each group, and few of an even series are absent.
    groups = len(others.drop_duplicates()) if others.shape[1] else 1
    once = not others.assign(_=labels).duplicated().any()
    if not once or len(labels) < _FEWEST_COLUMNS * groups:
        return False
    distinct = np.unique(_ages(labels)[0] if ages_in_rows else _midlengths(labels, None)[0])
    distinct = distinct[~np.isnan(distinct)]
    return bool(
        len(distinct) > 1 and np.ptp(distinct) / np.diff(distinct).min() < 2 * len(distinct)
    )


def _parts(
    frame: pd.DataFrame, length: str, age: str
) -> tuple[pd.Series, pd.DataFrame, pd.DataFrame, bool]:
    """Return the rows' labels, the counts, the other columns, and whether the rows are ages."""
    if not any(matching_name(name, frame.columns) is not None for name in (length, age)):
        first_is_age = bool(frame.shape[1]) and _age_in(frame.columns[0])
        if any(frame.index.names) or (first_is_age and not isinstance(frame.index, pd.RangeIndex)):
            frame = frame.rename_axis([name or length for name in frame.index.names]).reset_index()
    by_length, by_age = (matching_name(name, frame.columns) for name in (length, age))
    if by_length is None and by_age is None and frame.shape[1]:
        if not _NAMES_LENGTH.search(first := str(frame.columns[0])):
            raise DataError(
                say(
                    "The key has no column {names!r:or}. Say what its first column holds, with "
                    "{length=first} or {age=first}.",
                    names=[length, age],
                    first=first,
                )
            )
        by_length = frame.columns[0]
    ages_in_rows = by_length is None
    is_label = _LENGTH.fullmatch if ages_in_rows else _age_in
    names = {name: str(name).strip() for name in frame.columns}
    counted = [
        name
        for name, text in names.items()
        if is_label(text) or (_UNAGED.fullmatch(text) and not ages_in_rows)
    ]
    rest = [name for name, text in names.items() if name not in counted and not is_total(text)]
    if len(counted) < _FEWEST_COLUMNS or not rest or (by_length is not None and by_age is not None):
        raise DataError(
            f"An age-length key needs a column {length!r} and a column of counts for each of three "
            f"or more ages, named as 1, 2, 3; the columns are {listing(map(repr, frame.columns))}."
        )
    label = by_age if ages_in_rows else by_length
    others = [name for name in rest if name != label]
    total = np.array([is_total(each) for each in frame[label]], dtype=bool)
    blank = frame[[label, *counted]].isna().all(axis=1)
    frame = frame[~(total | blank.to_numpy())]
    sums = frame[counted].apply(pd.to_numeric, errors="coerce").sum(axis=1)
    others = [n for n in others if frame[n].notna().any() and not frame[n].eq(sums)[sums > 0].all()]
    for name in others:
        if frame[label].duplicated().any():
            gaps = frame[name].isna().to_numpy()
            refuse_rows(frame[name], gaps, "no group", "Write the group in every row.")
        if is_number(frame[name]) and not _names_groups(frame[name]):
            raise DataError(
                f"The table looks like an age-length key, but its column {name!r} is named by no "
                f"{'length' if ages_in_rows else 'age'} and holds no groups. Rename or remove it.",
                name,
            )
    return frame[label], frame[counted], frame[others], ages_in_rows


def _names_groups(values: pd.Series) -> bool:
    """Tell numbers such as years, which each have a block of classes, from numbers of fish."""
    sizes = values.value_counts()
    return bool(values.notna().all() and sizes.min() >= max(_FEWEST_COLUMNS, sizes.max() / 5))


def _counts(values: pd.Series) -> np.ndarray:
    numbers = as_numbers(values)
    refuse_rows(numbers, numbers.to_numpy() < 0, "a negative count", codes=True)
    remedy = "A sample needs the numbers of fish that were aged, not proportions or raised numbers."
    refuse_rows(numbers, numbers.to_numpy() % 1 > 0, "a count that is no whole number", remedy)
    return numbers.to_numpy()


def _ages(labels: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Return the labels' ages, NaN for the unaged, and mark the plus groups."""
    texts = pd.Series([_age_in(label) for label in labels], dtype=object)
    unaged = np.array([bool(_UNAGED.fullmatch(str(label).strip())) for label in labels])
    refuse_rows(labels, texts.isna().to_numpy() & ~unaged, "a label that is no age")
    ages, is_open = split_ages(texts)
    return ages.to_numpy(float, na_value=np.nan), is_open


def _age_in(label: object) -> str | None:
    """Return a label's age as 3 or 10+, which R writes as X10., or None if it has none."""
    text = re.sub(r"\.$", "+", _ABOUT_AN_AGE.sub("", str(label).strip()).replace(",", "."))
    return text if re.fullmatch(r"\d+(\.\d+)?", text) or marked_age(text) else None


def _refuse_ambiguous(labels: pd.Series, name: str) -> None:
    """Refuse numbers that are multiples of the width, as middles and lower limits both may be."""
    numbers = np.unique(pd.to_numeric(labels.astype(object), errors="coerce").to_numpy(float))
    if np.isnan(numbers).any():
        return  # they are ranges
    width = np.diff(numbers).min()
    if np.allclose(numbers / width, np.round(numbers / width), rtol=0, atol=1e-6):
        raise DataError(
            f"The key's lengths ({numbers[0]:g}, {numbers[1]:g}, ...) could be the middles of the "
            f"classes or their lower limits, and Linf differs by {width / 2:g}. "
            + say("Say which, with {lengths='mid'} or {lengths='lower'}."),
            name,
        )


def _midlengths(labels: pd.Series, kind: str | None) -> tuple[np.ndarray, Classes]:
    """Return each label's mid-length, and the classes that the labels were read as."""
    refuse_rows(labels, labels.isna().to_numpy(), "a missing length")
    remedy = "Its fish have no mid-length. Give their classes, or leave out the ages that have any."
    refuse_rows(labels, ~np.isnan(open_lengths(labels)), "an open class", remedy)
    codes, distinct = pd.factorize(labels)
    first = np.unique(codes, return_index=True)[1]
    classes = read_closed_classes(
        pd.Index(list(distinct), name=labels.name), labels.index[first], kind
    )
    middle = np.round((classes.edges[1:] + classes.edges[:-1]) / 2, 10)[classes.of_row]
    as_written = pd.to_numeric(pd.Series(list(distinct), dtype=object), errors="coerce")
    if as_written.notna().all() and not classes.from_lower_limits:
        middle = as_written.to_numpy(float)  # uneven classes have their limits halfway between
    return middle[codes], classes


def _refuse_other_tables(length: pd.Series, age: pd.Series, count: pd.Series, full: bool) -> None:
    """Refuse what is only laid out as a key: counts by year, or sizes in the cells."""
    if age.between(1800, 2200).all():
        raise DataError(f"The table is no age-length key: its ages would be years ({age.min():g}).")
    covariance = np.cov(length, age, aweights=count, ddof=0)
    if not covariance[0, 1] > (0.4 if full else 0.05) * np.sqrt(covariance.diagonal().prod()):
        raise DataError(
            "The table is no age-length key: if its cells counted fish, length would not rise with "
            "age. If they hold sizes, give each size a row of its own, with its age."
        )


def fixed_numbers(totals: pd.Series) -> dict[str, Any] | None:
    """Tell if many classes all have the same, largest number of `fish`, and how many are `full`."""
    usual = totals.mode().max()
    full = int((totals == usual).sum())
    is_fixed = usual >= max(5, totals.quantile(0.75)) and full >= max(4, len(totals) / 3)
    return {"full": full, "fish": int(usual)} if is_fixed else None


def _warn_if_stratified(totals: pd.Series) -> None:
    if found := fixed_numbers(totals):
        warn(
            input_warning(
                "selected_by_length",
                "{full} of the key's {classes} length classes have {fish} fish each, so it holds "
                "percentages, or the fish were chosen by length. Such a sample makes old fish too "
                "large and young ones too small, and the curve is biased.",
                "Add a column 'unaged' of the fish that were only measured, and pass "
                "{sampling='length_stratified'}.",
                classes=len(totals),
                **found,
            )
        )

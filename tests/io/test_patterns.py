"""Cells that are read many at a time have the values that they were written from."""

import datetime
import random

import numpy as np
import pandas as pd
import pytest

import nlsgrowth as ng
from nlsgrowth._dates import readings
from nlsgrowth.io import _packed, _patterns
from nlsgrowth.io._cells import NUMBER, kind_of, number_in, tidy
from nlsgrowth.io._classified import classify
from nlsgrowth.io._column_types import _date_readings
from nlsgrowth.io._patterns import Cells
from tests.io.test_files import read

ROWS = 400


def file_of(name, cells):
    return f"age\t{name}\n" + "".join(f"{at % 9}\t{cell}\n" for at, cell in enumerate(cells))


def with_digits(patterns, digits):
    """Fill each pattern's nines in many ways."""
    generator = random.Random(1)
    texts = (
        "".join(generator.choice(digits) if letter == "9" else letter for letter in pattern)
        for pattern in patterns * 60
    )
    return list(dict.fromkeys(texts))


@pytest.mark.parametrize("mixer", [_packed._MIXER, np.uint64(1)])
@pytest.mark.parametrize("kinds", [5, 100_000, 10**8])
def test_texts_are_numbered_as_they_appear(monkeypatch, kinds, mixer):
    monkeypatch.setattr(_packed, "_MIXER", mixer)  # with 1, different texts often have one key
    numbers = np.random.default_rng(1).integers(kinds, size=1000)
    texts = [f"{number % 3:08}{number // 3:08}".encode() for number in numbers]
    texts += [b"a\0\0\0\0\0\0\0b", b"b\0\0\0\0\0\0\0a"]
    codes, distinct = _packed.factorized(np.array(texts, "S16"))
    assert distinct.tolist() == list(dict.fromkeys(texts))
    assert distinct[codes].tolist() == texts


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("form", [".0f", ".1f", "+.3f", ".9f", ".11f", ".14f", ".17g", ".4e"])
def test_numbers_to_their_last_bit(form, mark):
    texts = [format(value, form) for value in np.random.default_rng(1).normal(0, 3000, ROWS)]
    found = read(file_of("weight", [text.replace(".", mark) for text in texts]))
    assert found["weight"].tolist() == [float(text) for text in texts]


def test_a_pattern_is_classified_as_each_of_its_cells(monkeypatch):
    monkeypatch.setattr(_patterns, "_FEWEST_ALIKE", 1)
    patterns = ["9.999", "-99,999", "999.999", "9999.999", "9 999", "9.999,9", "9e9", ".9", " 99"]
    patterns += ["9" * 15, "9" * 16, "Err:999", "#DIV/9!", "#99", "F99", "é9", "\u22129", "-9.9"]
    texts = with_digits(patterns, "00159")
    found, cells = classify(Cells.of(texts)), list(map(tidy, texts))
    numbers = [number_in(cell) or (None, None) for cell in cells]
    assert list(found.cells) == cells
    assert found.kinds.tolist() == [NUMBER if number_in(cell) else kind_of(cell) for cell in cells]
    np.testing.assert_array_equal([found.point, found.comma], np.array(numbers, float).T)


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ", "%d.%m.%y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p"],
)
def test_times_to_the_second(form):
    seconds = np.random.default_rng(1).integers(30 * 365 * 86_400, size=ROWS).tolist()
    times = [datetime.datetime(1990, 1, 1) + datetime.timedelta(seconds=each) for each in seconds]
    assert read(file_of("when", [f"{time:{form}}" for time in times]))["when"].tolist() == times


def test_a_pattern_has_the_dates_of_each_of_its_cells(monkeypatch):
    monkeypatch.setattr(_patterns, "_FEWEST_ALIKE", 1)
    days = ["2999-99-99", "1799/9/9", "99.99.99", "9/9/2099", "999-9-9", "9-9-999", "X2099_9_99"]
    clocks = ["", " 99:99", "T9:99:99+99:99", " 99:99 pm", ", 99:99AM"]
    texts = with_digits([day + clock for day in days for clock in clocks], "0001123")
    texts += [f"{year}-02-{day}" for year in (1700, 1900, 2000, 2199, 2200) for day in (28, 29)]
    assert _date_readings(Cells.of(texts)).T.tolist() == [list(readings(text)) for text in texts]


def test_one_bad_date_among_many_is_named():
    days = pd.date_range("2020-01-01", periods=ROWS).strftime("%d/%m/%Y").tolist()
    days[300] = "31/04/2020"
    assert read(file_of("date", days))["date"].tolist() == days
    days[300] = "04/13/2020"
    with pytest.raises(ng.DataError, match=r"day first \('13/01/2020'\).*first \('04/13/2020'\)"):
        read(file_of("date", days))


def test_ids_with_codes_blanks_and_a_total():
    ids = [f"Kö{at:05}" for at in range(ROWS)]
    cells = [*ids[:5], "NA", f"{ids[6]}  ", *ids[7:], f"{ids[3]} total"]
    found = read(file_of("fish", cells), na_values="KÖ00009")
    ids[5] = ids[9] = np.nan
    pd.testing.assert_series_equal(found["fish"], pd.Series(ids, name="fish"))


def test_many_groups_that_differ_in_case_are_merged():
    hauls = [f"Haul {at % 50 + 10}" for at in range(ROWS)]
    found = read(file_of("haul", [haul.lower() for haul in hauls[:40]] + hauls[40:]))
    assert found["haul"].tolist() == hauls

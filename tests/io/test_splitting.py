"""Texts are split as the csv module splits them, and refused only beyond the limit on cells."""

import csv
import gzip
import io
import random

import pytest

import nlsgrowth as ng
from nlsgrowth.io import _boundaries, _delimited, _grid, _splitting
from tests.io.test_files import read

BITS = [*'aa1.é  \t"""', '""', "\n", "\n", "\r\n", "\r", "\r\r\n", "\xa0", "seventeen letters"]


def random_text(generator, separator):
    """Return any mix of quotes, separators and line ends, or cells as a program writes them."""

    def bits(most):
        return "".join(generator.choices([*BITS, *separator * 6], k=generator.randrange(most)))

    if generator.random() < 0.6:
        return bits(80)
    rows = [[bits(generator.choice([3, 3, 30])) for _ in range(3)] for _ in range(5)]
    quoting = generator.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
    csv.writer(file := io.StringIO(), delimiter=separator, quoting=quoting).writerows(rows)
    return file.getvalue()


def by_csv(text, separator):
    lines = io.StringIO(text.replace("\r\r\n", "\n"), newline=None)
    if separator == " ":
        lines = [line.replace("\t", " ").strip() + "\n" for line in lines]
    return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))


@pytest.mark.parametrize("separator", [",", "\t", " ", "§"])
@pytest.mark.parametrize("piece", [5, 1000])
def test_any_text_has_the_cells_of_the_csv_module(monkeypatch, separator, piece):
    monkeypatch.setattr(_splitting, "_PIECE", piece)
    generator = random.Random(piece)
    for _ in range(80):
        text = random_text(generator, separator)
        rows, grid = by_csv(text, separator), _splitting.grid_from(text, separator, [])
        width = max(map(len, rows), default=0)
        rows, widths = [row + [""] * (width - len(row)) for row in rows], list(map(len, rows))
        assert grid.fields.tolist() == widths, repr(text)
        assert [grid.row(at) for at in range(len(rows))] == rows, repr(text)
        distinct = [list(dict.fromkeys(["", *column])) for column in zip(*rows, strict=True)]
        assert [list(cells) for cells in grid.values] == distinct, repr(text)


def test_stray_and_doubled_quotes_need_no_csv_module():
    found = _boundaries.boundaries_of([b'5" mesh, "a,""b\n', b'c"d",""\n'], ord(","))
    assert found.places.tolist() == [-1, 7, 20, 23]
    assert found.widths.tolist() == [3]


def test_a_cell_too_long_for_the_csv_module():
    with pytest.raises(ng.DataError, match="cannot be split into cells"):
        read("age,tl\n1,2\n" * 200 + f"3,{'x' * 140_000}\n")


def table(separator, note, rows):
    lines = [["age", "tl", "note"], *([str(at % 9), str(at), note] for at in range(rows - 1))]
    return "".join(separator.join(line) + "\r\n" for line in lines).encode()


@pytest.mark.parametrize("long", [0, 10**9])
@pytest.mark.parametrize(
    ("separator", "note"),
    [
        (",", '"a,b,c\nd,e"'),
        (";", '5" mesh'),
        ("\t", "a b"),
        (" ", '  "a b\nc"  '),
        ("   ", "a b c"),
        ("§", '"a§b\nc"'),
    ],
)
def test_the_limit_on_cells_is_exact_and_comes_before_reading(monkeypatch, separator, note, long):
    monkeypatch.setattr(_grid, "MOST_CELLS", 3 * 50)
    monkeypatch.setattr(_splitting, "_LONG", long)
    monkeypatch.setattr(_splitting, "_PIECE", 100)
    options = {"sep": separator} if separator == "§" else {}
    assert read(table(separator, note, 50), **options).shape == (49, 3)
    monkeypatch.delattr(_splitting, "grid_of")
    monkeypatch.delattr(_delimited, "_column")
    for packed in (bytes, gzip.compress):
        with pytest.raises(ng.DataError, match="more than 150 cells"):
            read(packed(table(separator, note, 51)), **options)


def test_one_late_wide_row_counts_for_all(monkeypatch):
    monkeypatch.setattr(_grid, "MOST_CELLS", 4_000)
    monkeypatch.setattr(_splitting, "_LONG", 0)
    assert len(read(table(",", "a", 999) + b"1,2,a,")) == 999
    with pytest.raises(ng.DataError, match="more than 4,000 cells"):
        read(table(",", "a", 999) + b"1,2,a,,")


@pytest.mark.parametrize("gap", [0, 975, 990, 5000])
def test_a_late_word_tells_the_encoding(gap):
    site = "Северная Двина близ Архангельска"
    text = "age,tl,site\n" + "1,200,a\n" * (gap // 8) + f"2,300,{site}\n"
    assert read(text.encode("cp1251"))["site"].iloc[-1] == site

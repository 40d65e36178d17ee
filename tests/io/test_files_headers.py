"""Headers of several rows, and several tables in one file."""

import io

import pandas as pd
import pytest

import nlsgrowth as ng
from tests.io.test_files import read
from tests.io.test_files_layouts import FISH, TEXT

BODY = "1,76,1,1\n1,121,2,2\n2,160,3,3\n"
HAULS = "id,gear,depth,minutes,speed\n1,GOV,30,60,4\n2,GOV,45,30,4\n"


@pytest.mark.parametrize(
    ("header", "names"),
    [
        (",FL,SCALES,\nYEAR,,AGE1,AGE2", ["YEAR", "FL", "SCALES (AGE1)", "AGE2"]),
        ("Haul,Length,Age,Girth\n,,Otolith,", ["Haul", "Length", "Age (Otolith)", "Girth"]),
        ("Haul,Length,Age,\n,,Scale,Otolith", ["Haul", "Length", "Age (Scale)", "Otolith"]),
        ("Fish,,Age,\nmean,sd,mean,sd", ["Fish (mean)", "Fish (sd)", "Age (mean)", "Age (sd)"]),
        ("No,L,Age,Age\nA,Fork,Scale,Fin", ["No (A)", "L (Fork)", "Age (Scale)", "Age (Fin)"]),
        ("id,w,days,age\nnum,g,num,int", ["id", "w (g)", "days", "age"]),
        ("id,tl,a,b\n<int>,<dbl>,<dbl>,<dbl>", ["id", "tl", "a", "b"]),
        ("Title\nNo,TL,Age,\n,,Ear,Fin\n,mm,y,y", ["No", "TL (mm)", "Age (Ear) (y)", "Fin (y)"]),
        ("Lake Erie, 2020 survey,,\nhaul,tl,a,b", ["haul", "tl", "a", "b"]),
    ],
)  # fmt: skip
def test_rows_of_a_header_are_joined(header, names):
    table = read(f"{header}\n{BODY}")
    assert list(table) == names
    assert table.iloc[:, 1].tolist() == [76, 121, 160]


def test_a_title_and_a_footnote_in_the_margin_make_no_column():
    assert list(read("Survey, part 2\n,age,tl\n,1,76\n,2,121\n,3,160\nSource: ours")) == [
        "age",
        "tl",
    ]


def test_either_row_of_a_header_names_a_column(fish, fit):
    text = "Length,Scales,\n,Age1,Age2\n"
    table = read(text + fish[["length", "age", "haul"]].to_csv(index=False, header=False))
    for formula in ("length ~ age1", "length ~ scales"):
        pd.testing.assert_series_equal(
            ng.VonBertalanffy.from_formula(formula, table).fit().params, fit.params
        )


@pytest.mark.parametrize("between", ["", "\n", "\nSecond table\n"])
def test_the_first_of_stacked_tables_is_read(between):
    for first, second, row in [(TEXT, HAULS, 42), (HAULS, TEXT, 4)]:
        row += between.count("\n")
        with pytest.warns(ng.GrowthWarning) as caught:
            table = ng.read_table(io.StringIO(first + between + second))
        assert f"header=: row {row} " in str(caught[-1].message)
        pd.testing.assert_frame_equal(table, read(first))
        pd.testing.assert_frame_equal(read(first + between + second, header=row), read(second))


def test_a_summary_under_a_blank_row_is_another_table():
    pd.testing.assert_frame_equal(
        read(TEXT + "\ngroup,n,ages,lengths\nF,20,3,250\nM,20,4,260"), FISH
    )


def test_a_repeated_header_is_passed_over():
    with pytest.warns(ng.GrowthWarning, match="header is repeated in row 42"):
        assert len(ng.read_table(io.StringIO(TEXT + TEXT))) == 80


@pytest.mark.parametrize("gap", ["", "\n"])
def test_a_lost_fish_is_no_header(gap):
    with pytest.raises(ng.DataError, match="text among numbers: 'bad'"):
        read(f"age,tl\n1,76\n2,121\nbad,lost\n3,160\n{gap}bad,lost\n4,200\n5,230")


def test_a_missing_column_points_to_the_table_that_has_it(run):
    with open("stacked.csv", "w", encoding="utf-8") as file:
        file.write(HAULS + TEXT)
    said = run("fit", "stacked.csv", "tl ~ age", status=1)[1]
    assert "in the table in row 1, which was read. Choose the table that has it: --header 4" in said
    assert run("fit", "stacked.csv", "tl ~ age", "--header", "4", "--json")["nobs"] == 40


def test_descriptions_under_the_names_are_joined_to_them():
    table = read("age,tl\nAge from otolith,Total length in mm\n1,76\n2,121\n3,160")
    assert list(table) == ["age (Age from otolith)", "tl (Total length in mm)"]


def test_aligned_cells_may_hold_spaces():
    rows = "".join(f"Gadus morhua   {age}     {100 * age}\n" for age in range(1, 6))
    table = read(f"Species        Age   Total length\n{rows}")
    assert list(table) == ["Species", "Age", "Total length"]


@pytest.mark.parametrize(
    "text",
    [
        "chick,0,2,4\nC1,1.4,2.8,8.0\nC2,1.1,3.6,6.9",
        "fish,sex,1,2,5\n17,F,76,121,230\n18,M,70,130,241",
        "lake,1,2,3\nErie,76,121,160\nHuron,70,130,171",
    ],
)
def test_ages_can_be_the_header(text):
    header, body = text.split("\n", 1)
    assert list(read(text)) == header.split(",")
    with pytest.raises(ng.DataError, match="No header"):
        read(body)

"""Back-calculation from tables with faults."""

import numpy as np
import pandas as pd
import pytest

import nlsgrowth as ng
from tests.classical.scales import RADII, as_increments, as_long, scales
from tests.support import said_by


def changed(name, value, table=None):
    """The scales with one cell of the oldest fish changed."""
    table = (scales() if table is None else table).astype({name: object})
    table.loc[0, name] = value
    return table


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("rad3", -9, r"na_values=\{'rad3': \[-9\]\}"),
        ("rad3", 999, r"na_values=\{'rad3': \[999\]\}"),
        ("rad3", "worn", r"text among numbers \('worn'\) in row 0"),
        ("lencap", 9999, r"na_values=\{'lencap': \[9999\]\}"),
        ("radcap", 0, "a radius of zero or less"),
        ("agecap", 99, r"na_values=\{'agecap': \[99\]\}"),
        ("agecap", -1, "a negative age"),
    ],
)
def test_a_bad_cell_is_named(name, value, message):
    with pytest.raises(ng.DataError, match=message) as caught:
        ng.back_calculate(changed(name, value))
    assert (caught.value.column, caught.value.rows) == (name, [0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"length": "lencp"}, "Did you mean 'lencap'"),
        ({"annuli": "anu"}, "Write annuli='rad' for 'rad1'"),
        ({"annuli": ["rad1", "radcap"]}, "'radcap' was measured at capture"),
        ({"radius": "lencap"}, "must be different columns"),
        ({"increments": True}, "pass increments=False"),
        ({"method": "lee"}, "Choose from 'dahl_lea'"),
        ({"method": "bph", "intercept": 3}, "does not use intercept=.*'fraser_lee'"),
        ({"L0": 3}, "does not use L0=.*'biological_intercept' or"),
        ({"method": "modified_fry", "L0": 9}, r"needs R0= \(.*at age 0\)"),
        ({"method": "modified_fry", "L0": 9, "R0": 1, "c": 9}, "c= below L0="),
        ({"method": "biological_intercept", "L0": 9, "R0": 300}, "not above R0"),
        ({"intercept": "35"}, "must be a number"),
        ({"method": "dahl_lea", "by": "id"}, "fits none"),
        ({"by": "id", "method": "bph"}, "the group 100, .* cannot determine a line"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(ng.DataError, match=message):
        ng.back_calculate(scales(), **options)


def test_increments_are_not_taken_for_radii():
    with pytest.raises(ng.DataError, match=r"shrink.*pass increments=True"):
        ng.back_calculate(as_increments(scales()))
    rising = pd.DataFrame({"rad1": np.arange(1, 7), "rad2": np.arange(2, 8), "agecap": 2})
    with pytest.warns(ng.GrowthWarning, match="add up to its radius"):
        ng.back_calculate(rising.eval("radcap = rad1 + rad2").eval("lencap = 40 * radcap"))


def test_gaps():
    whole = ng.back_calculate(scales())
    result, said = said_by(lambda: ng.back_calculate(changed("rad2", np.nan)))
    pd.testing.assert_frame_equal(result, whole.drop(index=1).reset_index(drop=True))
    assert said == ["An annulus is missing before a later one in row 0; it gives no length."]
    with pytest.warns(ng.GrowthWarning, match="for row 0, where 'lencap' is missing"):
        assert len(ng.back_calculate(changed("lencap", np.nan))) == len(whole) - len(RADII)


def in_wide(name, value, made=lambda table: table):
    def spoil(wide, bad):
        table = made(wide)
        return table.assign(**{name: table[name].mask(wide["id"].isin(bad), value)})

    return spoil


def in_long(change):
    def spoil(wide, bad):
        long = as_long(wide)
        return change(long, long["id"].isin(bad) & (long["ann"] == 2))

    return spoil


def with_widths(wide):
    return as_increments(wide).rename(columns={name: f"inc{name[3:]}" for name in RADII})


@pytest.mark.parametrize(
    ("spoil", "annuli", "cause"),
    [
        (in_wide("rad3", 0.5), "rad", "The radii shrink"),
        (in_wide("radcap", 2.0), "rad", "beyond the radius at capture"),
        (in_wide("agecap", 1), "rad", "more annuli than its age allows"),
        (in_wide("inc2", np.nan, with_widths), "inc", "increment is missing before a later"),
        (in_long(lambda t, at: pd.concat([t, t[at]])), "rad", "more than once"),
        (in_long(lambda t, at: t[~at].drop(columns="ann")), "rad", "not clear which annulus"),
        (in_long(lambda t, at: t.assign(agecap=t["agecap"] + at)), "rad", "'agecap' differs"),
    ],
)
def test_a_few_inconsistent_fish_are_left_out_and_many_are_refused(spoil, annuli, cause):
    wide = scales()
    old = wide["id"][wide["agecap"] > 3].tolist()
    table = spoil(wide, old[:2])
    result, said = said_by(lambda: ng.back_calculate(table, annuli=annuli))
    others = ng.back_calculate(table[~table["id"].isin(old[:2])], annuli=annuli)
    pd.testing.assert_frame_equal(result, others)
    assert result.attrs["left_out"] == table.index[table["id"].isin(old[:2])].tolist()
    assert "inconsistent annuli (2) were left out" in result.attrs["method"]
    (warning,) = said
    assert all(part in warning for part in (cause, str(old[0]), str(old[1])))
    with pytest.raises(ng.DataError, match=f"{cause}.* too many to leave out: 5 of"):
        ng.back_calculate(spoil(wide, old[:5]), annuli=annuli)


@pytest.mark.parametrize(
    ("layout", "annuli"),
    [
        (lambda wide: wide, "rad"),
        (with_widths, "inc"),
        (as_long, "rad"),
        (lambda wide: as_long(wide).drop(columns="ann"), "rad"),
    ],
)
@pytest.mark.parametrize("with_edge", [False, True])
def test_without_ages_the_annuli_are_counted(layout, annuli, with_edge):
    wide = scales().query("agecap < 11")
    table = wide.copy()
    for age, name in enumerate(RADII * with_edge):
        table[name] = wide[name].mask(wide["agecap"] <= age, wide["radcap"])
    results = [
        ng.back_calculate(each, annuli=annuli)[["fish", "age", "length"]]
        for each in (layout(table).drop(columns="agecap"), layout(wide))
    ]
    pd.testing.assert_frame_equal(*results)


def test_ages_under_another_name_are_not_passed_over():
    with pytest.raises(ng.DataError, match="no column 'agecap'"):
        ng.back_calculate(scales().rename(columns={"agecap": "Edad"}))


def test_doubtful_results_warn():
    wide = scales()
    with pytest.warns(ng.GrowthWarning, match="in one unit"):
        ng.back_calculate(wide.assign(radcap=wide["radcap"] * 1000))
    with pytest.warns(ng.GrowthWarning, match="not between zero and the length at capture"):
        ng.back_calculate(wide, intercept=-500)


def test_long_tables_whose_annuli_are_unclear():
    long = as_long(scales())
    with pytest.raises(ng.DataError, match="numbered from 1"):
        ng.back_calculate(long.assign(ann=long["ann"] - 1))
    with pytest.raises(ng.DataError, match="rows must be in order"):
        ng.back_calculate(long.drop(columns="ann")[::-1])

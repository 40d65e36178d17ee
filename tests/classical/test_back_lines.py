"""Back-calculation where the fish determine a relation of length and radius, and where not."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from tests.classical.scales import RADII, as_increments, as_long, scales, true_lengths
from tests.support import said_by

TRUTH = true_lengths()[1][np.isfinite(true_lengths()[1])]


@pytest.mark.parametrize("count", [60, 3000])
def test_old_fish_alone_give_no_line_however_many_they_are(count):
    old = scales(count=count, radius=lambda length, own: own**2 * length / 50)
    kept, truth = old["agecap"] >= 10, true_lengths(count=count)[1]
    rows, said = said_by(lambda: ng.back_calculate(old[kept]))
    assert "cannot determine a line" in said[0]
    assert "by the Dahl-Lea method." in rows.attrs["method"]
    assert_allclose(rows["length"], truth[kept][np.isfinite(truth[kept])])
    for method in ("fraser_lee", "bph", "sph"):
        with pytest.raises(ng.DataError, match="cannot determine a line"):
            ng.back_calculate(old[kept], method=method)


def test_a_small_group_gets_the_line_of_all_the_fish():
    fish = scales().assign(sex=["U", None, *"FM" * 19])
    rows = ng.back_calculate(fish, by="sex")
    few = ~rows["sex"].isin(["F", "M"])
    assert_allclose(rows["length"][few], ng.back_calculate(fish)["length"][few])
    assert "the group U and the group (missing)" in rows.attrs["notes"][1]


def test_no_line_is_drawn_from_one_kind_to_another():
    old = scales(count=300, radius=lambda length, own: own**2 * length / 50).query("agecap > 9")
    sizes = ["lencap", "radcap", *RADII]
    small = old.assign(**old[sizes] / 5, kind="small").eval("lencap = 2 * lencap")
    both = pd.concat([old.assign(kind="large"), small], ignore_index=True)
    rows, _ = said_by(lambda: ng.back_calculate(both, by="kind"))
    assert_allclose(rows["length"], ng.back_calculate(both, method="dahl_lea")["length"])


def with_cores(layout):
    """Scales that grow in proportion to the fish from a length of 8, at radii that differ."""
    cores = np.linspace(0.1, 0.4, 40)
    wide = scales(radius=lambda length, own: cores[:, None] + own * (length - 8) / 50)
    if layout == "long":
        at_hatching = wide.drop(columns=RADII).assign(ann=0, rad=cores)
        return pd.concat([as_long(wide), at_hatching]).sort_values(["id", "ann"], ignore_index=True)
    if layout == "increments":
        return as_increments(wide).assign(rad0=cores, rad1=wide["rad1"] - cores)
    return wide.assign(rad0=cores)


@pytest.mark.parametrize("layout", ["wide", "long", "increments"])
def test_the_radius_at_age_0_is_each_fishs_R0(layout):
    rows = ng.back_calculate(
        with_cores(layout), method="biological_intercept", L0=8, increments=layout == "increments"
    )
    assert_allclose(rows["length"], TRUTH)
    assert "each fish's radius at age 0 as R0" in rows.attrs["method"]


def test_annuli_that_are_numbered_from_0_are_no_radii_at_hatching():
    with pytest.raises(ng.DataError, match="Add 1 to the numbers"):
        ng.back_calculate(as_long(scales()).eval("ann = ann - 1"))
    with pytest.raises(ng.DataError, match="numbered 1, 2, 3 and so on, unlike 'rad0'"):
        ng.back_calculate(scales().rename(columns={n: f"rad{at}" for at, n in enumerate(RADII)}))
    with pytest.raises(ng.DataError, match=r"radius at age 0 \(99\)"):
        ng.back_calculate(scales().assign(rad0=99))


def test_frys_c_is_estimated():
    fish = scales(radius=lambda length, own: 0.2 * ((length - 5) / (12 - 5)) ** (1 / 1.3))
    rows = ng.back_calculate(fish, method="modified_fry", L0=12, R0=0.2)
    assert_allclose(rows["length"], TRUTH, rtol=1e-6)
    assert "c 5 fitted to 40 fish" in rows.attrs["method"]

"""Times at liberty as expressions and as text, and their unit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng


def simulated(count=24):
    """Fish that all follow Linf 200 and K 0.5 a year, but for a small error."""
    rng = np.random.default_rng(2)
    out, days, L1 = (
        pd.Timestamp(2002, 10, 11),
        rng.integers(90, 900, count),
        rng.uniform(60, 180, count),
    )
    L2 = 200 - (200 - L1) * np.exp(-0.5 * days / 365.25) + rng.normal(0, 0.01, count)
    back = out + pd.to_timedelta(days, unit="D")
    return pd.DataFrame({"L1": L1, "L2": L2, "days": days, "out": out, "back": back})


TAGS = simulated()
AS_TEXT = TAGS.assign(**{n: TAGS[n].dt.strftime("%d/%m/%Y") for n in ("out", "back")})
JENSEN = 1.5 * 0.5


def jensen(fit):
    return fit.natural_mortality(length_unit="mm").table.loc["jensen", "M"]


@pytest.mark.parametrize(
    ("table", "time"),
    [
        (TAGS, "I(days/365.25)"),
        (TAGS, "Q('days') / 365.25"),
        (TAGS, "(back - out).dt.days / 365.25"),
        (AS_TEXT, "back - out"),
        (AS_TEXT, ("out", "back")),
    ],
)
def test_each_spelling_gives_years(table, time):
    fit = pickle.loads(pickle.dumps(ng.Fabens.from_tags("L2 ~ L1", table, time=time).fit()))
    assert_allclose([*fit.params, jensen(fit)], [200, 0.5, JENSEN], rtol=1e-3)
    assert_allclose(fit.predict(TAGS), TAGS["L2"], atol=0.05)
    assert_allclose(fit.predict({"L1": 100, "time": 2}), 200 - 100 / np.e, rtol=1e-3)


def test_a_code_is_found_in_the_column_of_an_expression():
    table = TAGS.assign(days=TAGS["days"].mask(TAGS.index == 3, -9))
    with pytest.warns(ng.GrowthWarning, match="'days' has -9 in row 3"):
        assert ng.Fabens.from_tags("L2 ~ L1", table, time="days / 365.25").fit().nobs == 23


def test_rows_outside_the_subset_show_the_order_of_day_and_month():
    unclear = TAGS["back"].dt.day <= 12
    fit = ng.Fabens.from_tags("L2 ~ L1", AS_TEXT, time=("out", "back"), subset=unclear).fit()
    assert_allclose(fit.params, [200, 0.5], rtol=1e-3)
    with pytest.raises(ng.DataError, match="can be read two ways"):
        ng.Fabens.from_tags("L2 ~ L1", AS_TEXT[unclear], time=("out", "back"))


@pytest.mark.parametrize("code", ["%y%m%d", "%d%m%Y", "%Y%m", "%Y%j"])
def test_dates_in_digits_are_not_subtracted(code):
    table = TAGS.assign(**{n: TAGS[n].dt.strftime(code).astype(int) for n in ("out", "back")})
    table["back"] += 100_000 * (code == "%y%m%d")  # ten years on, beyond a spreadsheet's serials
    with pytest.raises(ng.DataError, match=r"'back'.* look like dates written as"):
        ng.Fabens.from_tags("L2 ~ L1", table, time=("out", "back"))


def test_swapped_dates_are_named():
    with pytest.raises(ng.DataError, match="Swap 'back' and 'out'"):
        ng.Fabens.from_tags("L2 ~ L1", TAGS, time=("back", "out"))


def test_mortality_takes_the_unit_that_the_model_was_given():
    table = TAGS.rename(columns={"days": "dt"})
    fit = ng.Fabens.from_tags("L2 ~ L1", table, time="dt", time_unit="day").fit()
    assert_allclose(jensen(pickle.loads(pickle.dumps(fit))), JENSEN, rtol=1e-3)
    with pytest.raises(ng.DataError, match="depends on the unit of time"):
        jensen(ng.Fabens.from_tags("L2 ~ L1", table, time="dt").fit())
    history = pd.DataFrame(
        {"tag": [*TAGS.index] * 2, "day": [*0 * TAGS["days"], *TAGS["days"]]}
    ).assign(size=[*TAGS["L1"], *TAGS["L2"]])
    fit = ng.Fabens.from_captures("size ~ day", history, id="tag").fit()
    assert_allclose(jensen(fit), JENSEN, rtol=1e-3)

"""Dates, durations and labels, however pandas holds them."""

import io
import pickletools
import unicodedata

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.model._results import fit_of
from nlsgrowth.report._code import python_code
from tests.screening.test_screening import tags
from tests.support import fitted


def in_dateutils_zone(dates):
    try:
        return dates.dt.tz_localize("dateutil/Europe/Oslo")
    except AttributeError:
        pytest.skip("this pandas cannot use the zones of this dateutil")


HOLDERS = {
    "arrow date": lambda dates: dates.astype("date32[pyarrow]"),
    "arrow timestamp": lambda dates: dates.astype("timestamp[us][pyarrow]"),
    "arrow with a zone": lambda dates: dates.dt.tz_localize("Europe/Oslo").convert_dtypes(
        dtype_backend="pyarrow"
    ),
    "objects": lambda dates: dates.astype(object),
    "date objects": lambda dates: dates.dt.date,
    "summer time": lambda dates: dates.dt.tz_localize("Europe/Oslo"),
    "dateutil's zone": in_dateutils_zone,
    "an offset": lambda dates: dates.dt.tz_localize("+02:00"),
    "objects with a zone": lambda dates: dates.dt.tz_localize("Europe/Oslo").astype(object),
}
every_holder = pytest.mark.parametrize("hold", HOLDERS.values(), ids=HOLDERS)


def reopened(fit):
    fit.save(file := io.BytesIO())
    texts = {argument for _, argument, _ in pickletools.genops(file.getvalue())}
    assert not texts & {"zoneinfo", "pandas", "pyarrow", "pytz", "dateutil.tz.tz"}
    file.seek(0)
    return ng.load(file)


@every_holder
def test_tagging_dates(hold):
    data = tags()
    expected = fitted(ng.Fabens, data, "L2 ~ L1", time="dt")
    data = data.assign(tagged=hold(data["tagged"]), back=hold(data["back"]))
    fit = fitted(
        ng.Fabens, data.set_index("tagged", drop=False), "L2 ~ L1", time=("tagged", "back")
    )
    assert_allclose(fit.params, expected.params)
    assert_allclose(reopened(fit).predict(data), expected.fittedvalues)
    exec(str(python_code(fit_of(fit), type(fit.model), "wald", 0.05, None)), names := {})
    assert_allclose(names["res"].params, expected.params)


@pytest.mark.parametrize("dtype", ["duration[s][pyarrow]", object])
def test_durations(dtype):
    data = tags().assign(at_sea=lambda d: (d["back"] - d["tagged"]).astype(dtype))
    fit = reopened(fitted(ng.Fabens, data, "L2 ~ L1", time="at_sea"))
    assert_allclose(fit.params, fitted(ng.Fabens, data, "L2 ~ L1", time="dt").params)


@every_holder
def test_dates_of_capture(hold):
    dates = pd.Series(pd.to_datetime(["2021-01-15", "2021-07-02", "2021-07-02"]))
    ages = ng.correct_age([1, 1, 2], hold(dates), birthday=(1, 1))
    assert_allclose(ages, [1 + 14 / 365, 1 + 182 / 365, 2 + 182 / 365])
    lfq = ng.LengthFrequency.from_lengths({"length": [10, 11, 12], "date": hold(dates)})
    assert lfq.counts.sum().to_dict() == {dates[0]: 1, dates[1]: 2}


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_an_accent_stored_two_ways_is_one_group(fish, dtype):
    spellings = [unicodedata.normalize(form, "Fêmea") for form in ("NFC", "NFD")]
    sexo = np.where(fish["sex"] == "F", np.resize(spellings, len(fish)), "Macho")
    fish["sexo"] = pd.Series(sexo).astype(dtype)
    fit = fitted(ng.VonBertalanffy, fish, by={"Linf": "sexo"})
    assert_allclose(fit.params, fitted(ng.VonBertalanffy, fish, by={"Linf": "sex"}).params)
    assert np.ptp(fit.predict({"age": [2, 2], "sexo": spellings}).to_numpy()) == 0
    assert len(ng.fit_many(ng.VonBertalanffy, "length ~ age", fish, "sexo")) == 2

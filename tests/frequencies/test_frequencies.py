"""Length frequencies, ELEFAN, the simulator and the mixture, on simulated fish."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nlsgrowth as ng
from tests.support import said_by, words

LFQ = ng.LengthFrequency
BOUNDS = {"Linf": (150, 325), "K": (0.25, 2)}


@pytest.fixture(scope="module")
def catch():
    return ng.Stock.oil_sardine().simulate(seed=3)


@pytest.fixture(scope="module")
def lfq(catch):
    return LFQ.from_lengths(catch, width=10)


def table(index, **columns):
    return pd.DataFrame(columns or {"2020-01-15": 1 + np.arange(len(index))}, index)


def test_grouping():
    fish = {"tl": [0.3, 0.39, 0.5, 0.7, None], "day": ["2020-02-01"] * 3 + ["2020-01-01"] * 2}
    lfq = LFQ.from_lengths({**fish, "times": [1, 2, 1, 5, 1]}, "tl", "day", 0.1, raising="times")
    assert_allclose(lfq.counts.T, [[0, 0, 0, 0, 5], [3, 0, 1, 0, 0]])
    assert_allclose(lfq.midlengths, [0.35, 0.45, 0.55, 0.65, 0.75])
    assert_allclose(lfq.times, [2020, 2020 + 31 / 366])
    assert "row 4" in lfq.notes[0]


def test_regrouping_and_pooling(catch, lfq):
    wide = LFQ.from_lengths(catch, width=20)
    assert lfq.regroup(20).counts.equals(wide.counts)
    assert_allclose(LFQ(lfq.counts).regroup(20, origin=0).counts, wide.counts)
    with pytest.warns(ng.GrowthWarning, match="in proportion"):
        assert_allclose(LFQ(lfq.counts).regroup(7).counts.sum(), 500)
    assert_allclose(lfq.pool("quarter").counts.sum(), [1500] * 4)
    assert lfq.pool("quarter").dates[0] == pd.Timestamp("2001-02-14")


@pytest.mark.parametrize(
    ("index", "options", "edges", "note"),
    [
        ([11, 13, 17], {}, [10, 12, 14, 16, 18], "count as empty: 15"),
        ([10, 12, 14], {"lengths": "lower"}, [10, 12, 14, 16], ""),
        ([10, 12, 14], {}, [9, 11, 13, 15], "If they are lower limits"),
        (["14-16", "10-12", "12-14"], {}, [10, 12, 14, 16], ""),
        ([10.5, 11.5, 13, 15], {}, [10, 11, 12, 14, 16], "uneven width"),
    ],
)
def test_classes(index, options, edges, note):
    lfq = LFQ(table(index), **options)
    assert_allclose(lfq.edges, edges)
    assert note in " ".join(lfq.notes)


def test_samples():
    counts = {"2015_3_15": [1, 2, None], "X2015.02.15": [0, 0, 0], "2015_1_15": [3, 2, 1]}
    with pytest.warns(ng.GrowthWarning, match="Empty samples were left out: 2015-02-15"):
        lfq = LFQ(table([1.5, 2.5, 3.5], **counts))
    assert lfq.dates.month.tolist() == [1, 3]
    assert_allclose(lfq.counts.T, [[3, 2, 1], [1, 2, 0]])


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (table([1.5, 2.5, 3.5], **{"2020-01-01": [1, -2, 3]}), "negative count .* row 2.5"),
        (table([1.5, 2.5, 3.5], **{"01/02/2020": [1, 2, 3]}), "dayfirst"),
        (table([1.5, 2.5, 3.5], **{"2020-01-01": 1, "spring": 2}), "'spring'"),
        (table([1.5, 2.5, 2.5]), "more than one row"),
        (table(range(3)), "no lengths"),
    ],
)
def test_bad_tables(counts, message):
    with pytest.raises(ng.DataError, match=message):
        LFQ(counts)


def test_a_sweep_gives_the_scores_of_single_curves(lfq):
    shapes = np.random.default_rng(0).uniform([0.1, 0, 0, 0], [3, 1, 1.4, 1], (60, 4))
    elefan, grid = ng.Elefan(lfq), np.linspace(150.3, 320.7, 25)
    single = [[elefan.score(Linf, *shape) for Linf in grid] for shape in shapes]
    assert_allclose(elefan._scorer.rn(elefan._scorer.sweep(shapes, grid)), single, rtol=1e-10)


@pytest.mark.parametrize("seasonal", [False, True])
def test_the_search(lfq, seasonal):
    elefan = ng.Elefan(lfq, 5, seasonal)
    fit = elefan.fit(BOUNDS)
    assert fit.params.equals(elefan.fit(BOUNDS).params)
    assert fit.rn == elefan.score(**fit.params) >= elefan.response_surface().best["rn"] - 1e-3
    start = {"starting_sample": fit.starting_sample, "starting_length": fit.starting_length}
    assert elefan.score(**fit.params.drop("t_anchor"), **start) == pytest.approx(fit.rn)
    assert fit.ridge.loc["K", "lowest"] <= fit.params["K"] <= fit.ridge.loc["K", "highest"]
    assert str(pickle.loads(pickle.dumps(fit)).summary()) == str(fit.summary())


def test_what_elefan_cannot_know_is_said(lfq):
    with pytest.warns(ng.GrowthWarning, match="Linf lies on a bound"):
        assert "on a bound" in words(ng.Elefan(lfq).fit({"Linf": (200, 215)}, {"K": 0.6}).summary())
    for count, message in [(1, "single sample"), (4, "span only")]:
        with pytest.warns(ng.GrowthWarning) as caught:
            ng.Elefan(lfq.counts.iloc[:, :count]).fit()
        assert message in str(caught[0].message)


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["2001-01-01", "2002-01-03", "2002-12-28"], "one time of year"),
        (["2001-03-01", "2001-09-01", "2002-03-05", "2002-09-01"], "only two times"),
        (["2001-05-01", "2001-06-15", "2001-08-01", "2002-05-01"], "9 consecutive months"),
        (["2001-01-15", "2001-04-15", "2001-07-15", "2001-10-15"], None),
    ],
)
def test_a_season_needs_samples_round_the_year(dates, message):
    lfq = LFQ.from_lengths(ng.Stock.oil_sardine().simulate(dates, seed=1), width=10)

    def said(seasonal, **options):
        texts = said_by(lambda: ng.Elefan(lfq, seasonal=seasonal).fit(effort=0.05, **options))[1]
        return [text for text in texts if "cannot show a season" in text]

    assert [message in text for text in said(True)] == [True] * bool(message)
    assert said(False) == said(True, fixed={"C": 0.5, "ts": 0.2}) == []


def test_the_square_root_damps_each_peak_by_its_own_count(lfq):
    plain, damped = ng.Elefan(lfq, 5), ng.Elefan(lfq, 5, square_root=True)
    assert (lfq.counts.iloc[0] == 0).any()  # where TropFishR reads other counts
    factor = np.sqrt(lfq.counts / (lfq.counts + 2)).where(plain.restructured > 0, 1)
    assert_allclose(damped.restructured, plain.restructured * factor)
    fit = pickle.loads(pickle.dumps(damped.fit(BOUNDS, effort=0.1)))
    assert fit.rn == damped.score(**fit.params) == fit.model.score(**fit.params)
    assert "Square root: yes" in words(fit.summary())


@pytest.mark.parametrize(
    "bounds",
    [{"Linf": (300, 200)}, {"Linf": (10, 30)}, {"K": (-1, 1)}, {"C": (0, 1)}, {"L": (1, 2)}],
)
def test_impossible_bounds(lfq, bounds):
    with pytest.raises(ng.DataError, match=next(iter(bounds))):
        ng.Elefan(lfq).fit(bounds)


@pytest.mark.grid(0)
def test_elefans_bootstrap(lfq):
    fit = ng.Elefan(lfq).fit(BOUNDS, effort=0.2)
    drawn = fit.bootstrap(39, seed=1)
    assert drawn.params.iloc[:3].equals(fit.bootstrap(3, seed=1).params)
    assert_allclose(drawn.conf_int().T, drawn.params.quantile([0.025, 0.975]))


def test_powell_wetherall_in_a_steady_state():
    edges = np.arange(20.0, 100.1, 0.5)
    counts = -np.diff((100 - edges) ** 2.5)  # survivors at a length, with Z/K = 2.5
    fit = ng.powell_wetherall(table(edges[:-1] + 0.25, **{"2020-01-01": counts}))
    assert_allclose(fit.params, [100, 2.5], rtol=1e-3)


def test_the_simulator_draws_what_it_is_told():
    seasons = ((0.2, 0.01, 0.75), (0.6, 0.01, 0.25))
    stock = ng.Stock(100, 0.5, correlation=-0.6, age_shares=(0, 3, 1), spawning=seasons)
    fish = stock.simulate(["2021-12-31"], 20_000, seed=0)
    assert_allclose([fish["age"].gt(2).mean(), fish["season"].mean()], 0.25, atol=0.01)
    assert_allclose((fish["age"] % 1).groupby(fish["season"]).mean(), [0.797, 0.397], atol=0.002)
    assert_allclose([fish["Linf"].std(), fish["K"].corr(fish["Linf"])], [5, -0.6], rtol=0.03)
    assert_allclose(fish["length"], fish["Linf"] * (1 - np.exp(-fish["K"] * fish["age"])))


def test_the_gear_keeps_a_normal_share():
    counts = [
        np.histogram(
            ng.Stock(100, 0.3, sd_Linf=15, gear_min=gear).simulate(6, 10_000, 1)["length"],
            [38, 42, 60, 90],
        )[0]
        for gear in (None, (40, 5))
    ]
    kept = counts[1] / counts[0]
    assert kept[0] / kept[2] == pytest.approx(stats.norm.cdf(0), abs=0.04)
    with pytest.raises(ng.DataError, match="Hardly any fish"):
        ng.Stock(100, 0.3, recruit_length=300).simulate(1, 10)


@pytest.mark.grid(0)
def test_wide_classes_mislead_elefan():
    study = ng.width_study(ng.Stock.oil_sardine(), [5, 15], 16, bounds=BOUNDS, seed=1)
    narrow, wide = (study.table.loc["elefan", width] for width in (5, 15))
    assert wide["Linf"] > narrow["Linf"] == pytest.approx(221, rel=0.06)
    assert wide["rn"] > narrow["rn"]
    assert study.recommended_width == 5
    assert "Do not choose a width by Rn" in words(study)
    drawn = np.concatenate([line.get_ydata() for line in study.plot()[0].lines]).astype(float)
    medians = study.estimates.groupby(["method", "width"])["Linf"].median()
    assert all(np.isclose(drawn, median).any() for median in medians)


@pytest.mark.grid(0)
def test_the_mixture_is_free_of_that_bias(lfq):
    table = ng.estimates_by_width(lfq, [15, 25], "mixture").table
    assert_allclose(table["Linf"], 221, rtol=0.03)
    assert_allclose(table["K"], 0.75, rtol=0.08)


@pytest.mark.grid(0)
def test_heavy_libraries_load_only_when_used():
    code = (
        "import sys, nlsgrowth as ng; [getattr(ng, name) for name in ng.__all__];"
        "print(set(sys.modules) & {'numba', 'matplotlib', 'joblib', 'jinja2', 'typer', 'tqdm'})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_study_searches_around_the_rate_of_its_stock():
    stock = ng.Stock(Linf=120, K=0.06, M=0.1, F=0.1)
    assert ng.width_study(stock, [2], populations=2, size=200, seed=1).estimates["K"].min() < 0.1

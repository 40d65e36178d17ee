import copy
import io
import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.cli._spelling import in_flags
from nlsgrowth.model._checksum import read_checked
from nlsgrowth.model._saving import safely_unpickled
from tests.bayes import two_sexes
from tests.fitting.test_own_curves import RealOnly
from tests.mixed import linf_and_k
from tests.support import FIXTURES, fitted, quietly, recorded, recorded_stock

VB = ng.VonBertalanffy


def reopened(results):
    file = io.BytesIO()
    results.save(file)
    return ng.load(io.BytesIO(file.getvalue()))


def opened(name):
    """Open a fixture, which is a list of fits, as ``load`` opens a file that it does not trust."""
    with open(FIXTURES / name, "rb") as file:
        return safely_unpickled(read_checked(file))


def assert_same(one, other, new):
    assert str(one.summary()) == str(other.summary())
    for rows in (None, new):
        pd.testing.assert_frame_equal(
            one.get_prediction(rows).summary_frame(),
            other.get_prediction(rows).summary_frame(),
            check_index_type=False,
        )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"by": "sex", "error": "multiplicative", "weights": "n", "fixed": {"t0": 0}},
        {"by": {"Linf": "C(sex, Treatment('M')) + center(np.log(temp))"}, "bounds": {"K": (0, 2)}},
        {"form": "francis", "t1": 2, "subset": range(100)},
    ],
)
def test_round_trip(fish, options):
    fish.loc[5, "length"] = np.nan
    results = fitted(VB, fish, **options)
    assert_same(reopened(results), results, fish.head())


def test_converted_clustered_unconverged_and_own(fish, sexes, upward):
    converted = sexes.get_robustcov_results("cluster", groups="haul").to_form("schnute", t1=2)
    for results in (converted, quietly(VB, upward), fitted(RealOnly, fish)):
        assert_same(reopened(results), results, fish.head())


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-01-01", periods=160, tz="Europe/Oslo"),
        pd.MultiIndex.from_product([list("ab"), range(80)], names=["lake", "fish"]),
    ],
)
def test_row_labels_survive(fish, index):
    assert reopened(fitted(VB, fish.set_axis(index))).resid.index.equals(index)


def test_pickle_and_copy(fish, sexes):
    assert_same(copy.deepcopy(sexes), sexes, fish)
    assert_allclose(pickle.loads(pickle.dumps(sexes.model)).fit().params, sexes.params)


def test_a_file_names_one_function_and_no_unused_column(fish):
    content = pickle.dumps(fitted(VB, fish.assign(client="confidential"), by="sex"), protocol=2)
    names = [name for code, name, _ in pickletools.genops(content) if code.name == "GLOBAL"]
    assert names == ["nlsgrowth _rebuild"]
    assert b"confidential" not in content


def test_a_file_of_format_1():
    results = ng.load(FIXTURES / "saved_format_1.pickle")
    options = "error='multiplicative', weights='n', by={'Linf': 'sex + temp', 'K': 'sex'}"
    answer = recorded()[f"nls: VonBertalanffy(concave, {options}, fixed={{'t0': 0.0}})"]
    assert_allclose(results.params, answer["params"], rtol=1e-5)
    assert_allclose(results.cov_params().to_numpy().ravel(), answer["covariance"], rtol=1e-4)
    assert_allclose(results.predict(recorded_stock("concave").head(1)), answer["predictions"][0])
    assert "Linf[temp]" in str(results.summary())


def test_a_failed_save_keeps_the_old_file(fish, fit, tmp_path):
    class Local(RealOnly):
        pass

    path = tmp_path / "fit.pickle"
    fit.save(path)
    with pytest.raises(ng.DataError, match="top level of a module"):
        fitted(Local, fish).save(path)
    assert_allclose(ng.GrowthResults.load(path).params, fit.params)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("content", [b"", b"age,length\n1,2\n", b"cod,2\n", pickle.dumps([1])])
def test_other_files_are_refused(content):
    with pytest.raises(ng.DataError):
        ng.load(io.BytesIO(content))


def test_a_later_format_asks_for_an_upgrade(fit):
    rebuild, (description,) = fit.__reduce__()
    with pytest.raises(ng.DataError, match="Upgrade"):
        rebuild({**description, "format": 99})


def test_saved_frequencies_and_tags_of_format_1():
    """The file holds three fits, and the figures that each gave when it was saved."""
    saved = opened("saved_format_1_more.pickle")
    assert [type(fit).__name__ for fit, _ in saved] == [
        "ElefanResults",
        "MixtureResults",
        "GrowthResults",
    ]
    for fit, figures in saved:
        assert_allclose(
            [*fit.params, fit.rn if hasattr(fit, "rn") else fit.llf], figures, rtol=1e-7
        )
        assert "estimate" in str(fit.summary())


def test_a_file_of_format_2():
    """It holds a group of fit_many, a season in days, and three fits to suspect values."""
    saved = opened("saved_format_2.pickle")
    assert [bool(warned) for *_, warned in saved] == [False, True, False, True, True]
    for fit, figures, warned in saved:
        assert_allclose(
            [*fit.params, fit.rn if hasattr(fit, "rn") else fit.llf], figures, rtol=1e-7
        )
        assert fit.warnings == warned


def test_saved_fits_without_an_optimum_open_as_they_were():
    """Their curves are searched for again on loading; the file has what each gave when saved."""
    saved = opened("saved_not_converged.pickle")
    assert len(saved) == 4
    for fit, then in saved:
        assert not fit.converged
        assert fit.warnings == then["warnings"]
        assert_allclose(fit.params, then["params"], rtol=1e-12)
        assert_allclose(fit.llf, then["llf"], rtol=1e-8)
        assert_allclose(fit.predict(then["new"]), then["predicted"], rtol=1e-6)
        assert "NOT CONVERGED" in str(fit.summary())


@pytest.mark.parametrize("name", ["saved_format_12.pickle", "saved_format_13.pickle"])
def test_a_file_of_formats_12_and_13_predicts_as_it_did(name):
    """Simulated: each kind of effect through time and over space; power laws and ogives."""
    for fit, then in opened(name):
        assert fit.params.to_dict() == pytest.approx(then["params"])
        assert fit.llf == pytest.approx(then["llf"])
        assert [each.code for each in fit.findings] == then["codes"]
        found = fit.get_prediction(then["new"])
        assert_allclose(np.column_stack([found.predicted, found.se]), then["predicted"], rtol=1e-4)


def test_a_file_of_format_11_keeps_its_findings_as_data():
    """A fit without an asymptote, one that left out a code, a posterior, and a mixture."""
    saved = opened("saved_format_11.pickle")
    for fit, then in saved:
        assert fit.params.to_dict() == pytest.approx(then["params"], nan_ok=True)
        assert [(each.code, each.severity, each.rows) for each in fit.findings] == then["findings"]
    straight, coded = (fit.findings[0] for fit, _ in saved[:2])
    assert straight.code == "no_asymptote"
    assert "Or use --curve schnute" in in_flags(straight)
    assert (coded.code, coded.rows) == ("code_left_out", [10])
    assert {"na_values": {"length": [-9]}} in [each.options for each in coded.remedies]


def test_a_warning_from_before_there_were_codes_keeps_its_text():
    for fit, then in opened("saved_not_converged.pickle"):
        assert [each.text for each in fit.findings if each.code == "uncoded"] == then["warnings"]
        assert "fault" in [each.severity for each in fit.findings]


def test_a_file_of_format_8():
    """It holds a mixture of each kind, one with aged fish and tags, and ELEFAN's square root."""
    *mixtures, (elefan, rn) = opened("saved_format_8.pickle")
    assert elefan.model.score(**elefan.params) == pytest.approx(rn)
    assert [fit.converged for fit, _ in mixtures] == [True] * 4 + [False]
    for fit, then in mixtures:
        assert fit.warnings == then["warnings"]
        assert fit.params.to_dict() == pytest.approx(then["params"], rel=1e-10)
        assert_allclose([fit.llf, fit.aic], then["criteria"], rtol=1e-7)
        assert_allclose(fit.conf_int(), then["limits"], rtol=1e-4, atol=1e-6)
        assert_allclose(fit.rivals["weight"], then["weights"])


def test_a_mixture_is_saved_in_built_in_types():
    assert b"numpy" not in pickle.dumps(opened("saved_format_8.pickle"))


def test_an_early_mixture_keeps_its_model_and_limits():
    early = opened("saved_format_1_more.pickle")[1][0]
    for fit in (early, pickle.loads(pickle.dumps(early))):
        model = fit.model
        assert (model.spread, model.shares, model.cohorts_per_year) == ("linear", "free", 1)
        assert_allclose(fit.conf_int().mean(axis=1).dropna(), fit.params[fit.bse.notna()])


def test_a_file_of_format_3():
    """It holds Student's and gamma errors, spreads linear in size, and counted rows."""
    saved = opened("saved_format_3.pickle")
    assert len(saved) == 6
    for fit, then in saved:
        assert (fit.nobs, fit.warnings) == (then["nobs"], then["warnings"])
        assert_allclose([*fit.params, fit.llf], [*then["params"], then["llf"]], rtol=1e-10)
        assert_allclose(fit.bse, then["bse"], rtol=1e-6)
        predicted = fit.get_prediction(then["new"]).summary_frame()
        assert_allclose(predicted, then["predicted"], rtol=1e-6)


def test_a_file_of_format_4():
    """It holds fits with random effects: each kind of factor, a boundary, tags, and no optimum."""
    saved = opened("saved_format_4.pickle")
    assert [fit.converged for fit, _ in saved] == [True] * 7 + [False]
    for fit, then in saved:
        assert (fit.nobs, fit.warnings) == (then["nobs"], then["warnings"])
        assert_allclose([*fit.params, fit.llf], [*then["params"], then["llf"]], rtol=1e-10)
        assert_allclose(fit.bse, then["bse"], rtol=1e-10)
        new = pd.DataFrame(then["new"]).replace(999, np.nan)  # a unit that the fit has not seen
        assert_allclose(fit.predict(new), then["predicted"], rtol=1e-8)
        assert list(fit.random_effects) == list(then["effects"])
        for factor, table in fit.random_effects.items():
            assert_allclose(table, then["effects"][factor], rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("version", [5, 6])
def test_a_file_of_a_later_format(version):
    """5 holds each option of sampling; 6 tags with aged fish and alone, and Maunder's curve."""
    saved = opened(f"saved_format_{version}.pickle")
    assert len(saved) == 9
    for fit, then in saved:
        assert (fit.nobs, fit.warnings) == (then["nobs"], then["warnings"])
        assert fit.params.to_dict() == pytest.approx(then["params"], rel=1e-10)
        assert_allclose(fit.llf, then["llf"], rtol=1e-8)
        assert_allclose(fit.bse, then["bse"], rtol=1e-5)
        predicted = fit.get_prediction(then["new"]).summary_frame()
        assert_allclose(predicted, then["predicted"], rtol=1e-5)
        if then.get("ages") is not None:
            assert_allclose(fit.age_composition, then["ages"], rtol=1e-4, atol=1e-4)


def test_a_file_of_posteriors():
    """Format 7: groups, a prior that is not scipy's own, random effects, sampling and tags."""
    saved = opened("saved_format_7.pickle")
    assert len(saved) == 5
    for posterior, then in saved:
        assert (posterior.warnings, posterior.method) == (then["warnings"], then["method"])
        assert posterior.params.to_dict() == then["params"]
        assert posterior.priors["prior"].to_dict() == then["priors"]
        assert_allclose(posterior.priors["upper"], then["upper"], rtol=1e-3)
        assert_allclose(posterior.prior_share, then["prior_share"])
        assert_allclose(posterior.predict(then["new"]), then["predicted"], rtol=1e-4)


def test_round_trip_of_a_posterior(tmp_path):
    two_sexes().save(tmp_path / "posterior.pickle")
    opened, new = ng.load(tmp_path / "posterior.pickle"), {"age": [2, 5], "sex": ["F", "M"]}
    assert opened.draws.equals(two_sexes().draws)
    assert str(opened.summary()) == str(two_sexes().summary())
    assert (
        opened.get_prediction(new)
        .summary_frame()
        .equals(two_sexes().get_prediction(new).summary_frame())
    )
    assert opened.model.fit().params.equals(two_sexes().model.fit().params)


def test_round_trip_with_random_effects():
    assert_same(reopened(linf_and_k()), linf_and_k(), {"age": [2, 3], "fish": [101, None]})


@pytest.mark.parametrize(
    "call",
    [
        lambda fit, fish: fit.diagnostics(),
        lambda fit, fish: fit.get_influence(),
        lambda fit, fish: fit.profile("K"),
        lambda fit, fish: fit.summary(),
        lambda fit, fish: ng.compare_models([fit]),
        lambda fit, fish: ng.compare_groups(VB, "length ~ age", fish, "sex"),
        lambda fit, fish: ng.compare_errors(VB, "length ~ age", fish),
        lambda fit, fish: ng.classical_estimates("length ~ age", fish, by="sex"),
    ],
)
def test_what_calls_return_can_go_to_another_process(fit, fish, call):
    result = call(fit, fish)
    assert str(pickle.loads(pickle.dumps(result))) == str(copy.deepcopy(result)) == str(result)


@pytest.mark.parametrize("distribution", ["normal", "gamma"])
def test_so_can_predictions(fish, distribution):
    prediction = fitted(VB, fish, distribution=distribution).get_prediction([2, np.nan])
    assert pickle.loads(pickle.dumps(prediction)).summary_frame().equals(prediction.summary_frame())


def test_a_file_of_format_9():
    """Clusters and a spread that the data chose, CR2, few units, a plus group with a code, and
    shares that follow a covariate."""
    saved = opened("saved_format_9.pickle")
    assert len(saved) == 6
    for fit, then in saved:
        assert (fit.warnings, fit.cov_kwds["robust_type"]) == (then["warnings"], then["kind"])
        assert (fit.params.to_dict(), fit.nobs) == (then["params"], then["nobs"])
        assert_allclose([fit.llf, *fit.bse], then["llf and bse"], rtol=1e-5)
        assert_allclose(fit.conf_int(), then["conf_int"], rtol=1e-5)
        assert_allclose(
            fit.get_prediction(then["new"]).summary_frame(), then["predicted"], rtol=1e-5
        )


def test_a_constant_that_was_saved_under_an_options_name_opens_under_its_new_one(fish):
    class Shifted(ng.GrowthModel):
        parameters = ("a", "b")
        constants = {"lift": 0.0, "shift": 0.0}  # noqa: RUF012
        equation = staticmethod(lambda t, a, b, lift, shift: lift + a + b * (t - shift))

    rebuild, (saved,) = fitted(Shifted, fish, lift=2, shift=5).__reduce__()
    saved["options"]["constants"] = {"lift": 2, "selectivity": 5}
    fit = rebuild(saved)
    line = np.polyfit(fish["age"], fish["length"], 1)
    assert_allclose(fit.predict({"age": [1, 4]}), np.polyval(line, [1, 4]))


def test_an_older_fits_years_do_not_gain_shares_of_their_own():
    """Simulated years with a covariate, and ageing error or unassigned fish."""
    for fit, then in opened("saved_format_12_shares.pickle"):
        for each in (fit, pickle.loads(pickle.dumps(fit))):
            assert each.aic == pytest.approx(then["aic"])
        assert fit.model.loglike(fit.params) == pytest.approx(then["llf"], abs=0.01)

"""Fits to samples that are not random, against the known answers for public data."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

import nlsgrowth as ng
from validation.differences import TOLERANCES, beyond, largest
from validation.public_data import data_folder, fit_noting_warnings
from validation.report import Report
from validation.sampling_stocks import TRUTH, dome, with_limits

# Estimates are in standard errors, and errors are relative.
_TARGETS = {"log-lik": 0.01, "estimates": 0.1, "std errors": 0.05}
_OUR_NAMES = {"k": "K", "ao": "t0", "CV": "cv", "Sigma": "sigma", "sd_at_ref": "sigma"}
_STRATA, _CV = {"sampling": "length_stratified"}, {"variance": "cv"}


class _Known(NamedTuple):
    """An answer, and the fit that should give it. A near one is of another likelihood."""

    name: str
    answer: dict[str, Any]
    fish: pd.DataFrame
    options: dict[str, Any]
    formula: str = "length ~ age"
    near: bool = False


def _in_classes(fish: pd.DataFrame, answers: dict[str, Any]) -> pd.DataFrame:
    """Move each unaged fish to the middle of its class of length."""
    width = answers["bin_width"]
    middles = (fish["length"] // width + 0.5) * width + answers["bin_edges_shifted_by"]
    return fish.assign(length=middles.where(fish["age"].isna(), fish["length"]))


def _with_unaged(aged: pd.DataFrame, width: float) -> pd.DataFrame:
    """Add a row that counts the unaged fish of each class in ep_growth's example."""
    classes = aged.groupby(aged["length"] // width * width)["Nh"]
    unaged = (classes.first() - classes.size()).rename("n").reset_index()
    return pd.concat([aged[["length", "age"]].assign(n=1), unaged], ignore_index=True)


def _stratified(files: Path, answers: dict[str, Any]) -> Iterator[_Known]:
    for name, known in answers["separate_program"].items():
        fish = pd.read_csv(files / f"{name.lower().replace('.', '_')}.csv")
        options: dict[str, Any] = {**_STRATA}
        if "Nh" in fish:
            fish, options["freq_weights"] = _with_unaged(fish, known["bin_width"]), "n"
        fits = {}
        for key in filter(lambda key: key.startswith("full"), known):
            binned = {"class_width": known["bin_width"]} if "bins" in key else {}
            table = _in_classes(fish, known) if binned else fish
            fits[key] = table, options | binned | (_CV if key.endswith("cv") else {})
            yield _Known(f"{name}, {key}", known[key], *fits[key])
        peer = answers["peer_ep_growth"].get(name.replace(".", "_"))
        if peer and "note" not in peer:  # the note says that it is no reference
            nearest = fits.get("full_cv", fits["full_bins_cv"])
            yield _Known(f"{name}, ep_growth", peer["est_se"], *nearest, near=True)


def _size_limits(files: Path, answers: dict[str, Any]) -> Iterator[_Known]:
    fish = pd.read_csv(files / "simulus.csv").rename(columns={"size": "length"})
    known = answers["separate_program"]["simulus"]
    known |= {key: each["est_se"] | each for key, each in answers["peer_growth_sel"].items()}
    for key in filter(lambda key: not key.startswith("ls"), known):
        limits = (500, 1000) if key.startswith("both") else ("least", "most")
        options = {"size_limits": limits, "variance": "cv" if key.endswith("cv") else "constant"}
        yield _Known(f"simulus, {key}", known[key], with_limits(fish), options)


def _selectivity(files: Path, answers: dict[str, Any]) -> Iterator[_Known]:
    gears = {"logistic": lambda size: special.expit(np.log(19) * (size - 300) / 70), "dome": dome}
    for name, fish in pd.read_csv(files / "selectivity_simulated.csv").groupby("gear"):
        known = answers["separate_program"][name]["known_selectivity_cv"]
        yield _Known(f"{name} gear", known, fish, {"selectivity": gears[name], **_CV})


def _ageing_error(files: Path, answers: dict[str, Any]) -> Iterator[_Known]:
    fish = pd.read_csv(files / "blacktip_two_readers.csv")
    known = answers["separate_program"]["blacktip"]
    for key, count, error in [
        ("ml_mean_read_cv", "(bands1 + bands2) / 2", None),
        ("two_readers_free", "bands1", ["bands2"]),
        ("reader1_cv0.08_free", "bands1", 0.08),
    ]:
        formula = f"length ~ I({count} + year_fraction)"
        yield _Known(f"blacktip, {key}", known[key], fish, {"ageing_error": error, **_CV}, formula)


def _gaps(known: _Known, fit: ng.GrowthResults) -> dict[str, float]:
    pairs = {name: pair for name, pair in known.answer.items() if isinstance(pair, list)}
    theirs = pd.DataFrame(pairs, ["estimate", "error"]).rename(columns=_OUR_NAMES).T
    params, errors = fit.params.copy(), fit.bse.copy()
    if known.near:
        gaps = (params - theirs["estimate"]) / theirs["error"]
        return {"EP estimates": largest(gaps[TRUTH.index]), "EP's CV": abs(gaps["cv"])}
    if "ref" in known.answer:  # our sigma is the SD at the mean size of the aged fish
        ratio = known.answer["ref"] / known.fish.dropna()["length"].mean()
        slopes = ratio ** params["power"] * np.array([1, params["sigma"] * np.log(ratio)])
        spread = ["sigma", "power"]
        errors["sigma"] = np.sqrt(slopes @ fit.cov_params().loc[spread, spread] @ slopes)
        params["sigma"] *= slopes[0]
    errors = errors[theirs.index]
    if "cv_age" in known.answer:  # it has no recorded error, so ours is the unit
        theirs.loc["cv_age"] = known.answer["cv_age"], fit.bse["cv_age"]
    return {
        "log-lik": abs(fit.llf + known.answer["nll"]),
        "estimates": largest((params - theirs["estimate"]) / theirs["error"]),
        "std errors": largest(errors / theirs["error"][errors.index] - 1),
    }


def check_sampling_answers(report: Report) -> None:
    """Refit each case of sampling/answers.json that we offer, without starting values."""
    if (folder := data_folder()) is None:
        report.skip("the known answers for biased samples", "NLSGROWTH_DATA is not set.")
        return
    files, rows = folder / "sampling", {}
    answers = json.loads((files / "answers.json").read_text(encoding="utf-8"))
    targets = _TARGETS | {"EP estimates": TOLERANCES["EP estimates"]}
    for known in [
        *_stratified(files, answers["stratified"]),
        *_size_limits(files, answers["size_limits"]),
        *_selectivity(files, answers["selectivity"]),
        *_ageing_error(files, answers["ageing_error"]),
    ]:
        model = ng.VonBertalanffy.from_formula(known.formula, known.fish, **known.options)
        fit = fit_noting_warnings(model)[0]
        if known.answer["Linf"] is None:
            # The answer is a straight line, and a curve that bends upward may beat it.
            gaps = {"above the line": fit.llf + known.answer["nll"]}
            faults = ["converged"] * fit.converged
            faults += ["no warning"] * all("no asymptote" not in text for text in fit.warnings)
            faults += ["below the line"] * (not gaps["above the line"] > -_TARGETS["log-lik"])
        else:
            gaps = _gaps(known, fit)
            faults = beyond({name: gaps[name] for name in gaps if name in targets}, targets)
            faults += ["not converged"] * (not fit.converged)
        report.check(known.name, faults)
        rows[known.name] = gaps
    text = pd.DataFrame(rows).T.to_string(float_format="{:.4f}".format, na_rep="")
    report.section("Differences from the known answers for biased samples", text)

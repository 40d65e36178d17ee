"""Random effects on small samples of real fish: ours, nlme and TMB under the exact likelihood."""

import time
import warnings
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import nlsgrowth as ng
from nlsgrowth._parallel import generator_for, run
from validation.cases import Case
from validation.exact_likelihood import GridLikelihood, Point
from validation.mixed_answers import doubts_the_integral
from validation.public_data import data_folder
from validation.r_mixed_model import PEERS, ask_mixed, available_session
from validation.r_session import RError, session
from validation.report import Report

Outcome = dict[str, Any]

_SECONDS = 60  # for a peer; most of their fits take under one, but nlme may take long to fail
_CURVES = [ng.VonBertalanffy, ng.Gompertz, ng.VonBertalanffy, ng.Logistic]
_KINDS = list(product(_CURVES, ["log", "linear"], ["smbass", "walleye_rl"]))
# In log-likelihood, beyond the grids' own error.
_LOWER, _RAISED, _MISREPORTED = 0.01, 0.05, 0.2
_FAULTS = ["crashed", "converged falsely", "lower than a peer", "misreported in silence"]


def sample(folder: Path, number: int, effects: int) -> tuple[Case, pd.DataFrame]:
    """Draw 15 to 40 fish with all their rows; the file, the curve and the scale take turns."""
    curve, scale, stock = _KINDS[number % len(_KINDS)]
    table, generator = (
        pd.read_csv(folder / f"random_effects/{stock}.csv"),
        generator_for(13, number),
    )
    chosen = generator.choice(table["fish"].unique(), generator.integers(15, 41), replace=False)
    options = {"random": {"fish": ["Linf", "K", "t0"][:effects]}, "random_scale": scale}
    rows = table[table["fish"].isin(chosen)].rename(columns={"size": "length"})
    return Case(stock, curve, options), rows


def _likelihood(case: Case, fish: pd.DataFrame) -> GridLikelihood:
    return GridLikelihood(fish, case.curve.__name__, case.options["random_scale"] == "log")


def _theirs(peer: str, case: Case, fish: pd.DataFrame) -> Outcome:
    """Score a peer's answer, even one that it does not call converged."""
    try:
        answer = ask_mixed(peer, session(), case, fish, _SECONDS)
    except RError as error:
        return {f"{peer} failed": True, f"{peer} out of time": "out of time" in str(error)}
    outcome: Outcome = {f"{peer} failed": not answer["converged"][0], f"{peer} out of time": False}
    if np.isfinite(answer["params"]).all():
        exact = _likelihood(case, fish).at(Point.of(answer["params"]))
        outcome |= {f"{peer} llf": exact.llf, f"{peer} error": exact.error}
    return outcome


def _ours(case: Case, fish: pd.DataFrame) -> Outcome:
    started = time.process_time()
    try:
        with warnings.catch_warnings(action="ignore", category=ng.GrowthWarning):
            fit = case.fit(fish)
    except Exception as error:  # whatever it is, it is counted
        return {"crashed": True, "said": repr(error)}
    seconds, likelihood = time.process_time() - started, _likelihood(case, fish)
    point = Point.of(fit.params.tolist())
    exact, doubted = likelihood.at(point), doubts_the_integral(fit)
    outcome = {
        "crashed": False,
        "not converged": not fit.converged,
        "on a boundary": any("on the boundary" in text for text in fit.warnings),
        "warns of the integral": doubted,
        "said": " ".join(fit.warnings),
        "seconds": seconds,
        "llf": exact.llf,
        "error": exact.error,
    }
    if fit.converged:
        higher = likelihood.at(likelihood.climbed(point))
        outcome["raised by"] = higher.llf - exact.llf - higher.error - exact.error
        outcome["off by"] = 0.0 if doubted else abs(fit.llf - exact.llf) - exact.error
    return outcome


def _one_fit(folder: Path, piece: tuple[int, int]) -> Outcome:
    case, fish = sample(folder, *piece)
    outcome = {"sample": piece[0], "effects": piece[1], **_ours(case, fish)}
    for peer in PEERS:
        outcome |= _theirs(peer, case, fish)
    return outcome


def _judge(report: Report, outcomes: list[Outcome]) -> None:
    figures = [f"{peer} {name}" for peer in PEERS for name in ("llf", "error")]
    table = pd.DataFrame(outcomes)
    table = table.reindex(columns=table.columns.union([*figures, "raised by", "off by"]))
    leads = {}
    for peer in PEERS:
        gap, error = table[f"{peer} llf"] - table["llf"], table[f"{peer} error"] + table["error"]
        leads[peer] = gap - error
        table[f"{peer} converged, over 1 lower"] = (gap + error < -1) & ~table[f"{peer} failed"]
    table["lower by"] = pd.DataFrame(leads).max(axis=1)
    table["lower than a peer"] = table["lower by"] > _LOWER
    table["converged falsely"] = table["raised by"] > _RAISED
    table["misreported in silence"] = table["off by"] > _MISREPORTED
    for _, row in table.iterrows():
        name = f"sample {row['sample']} with {row['effects']} effects"
        report.check(name, [fault for fault in _FAULTS if row[fault]])
    counted = [*_FAULTS, "not converged", "on a boundary", "warns of the integral"]
    for peer in PEERS:
        counted += [f"{peer} failed", f"{peer} out of time", f"{peer} converged, over 1 lower"]
    by_effects = table.groupby("effects")
    report.section(
        f"Fits to {table['sample'].nunique()} samples, by the number of effects",
        by_effects[counted].sum().astype(int).T.to_string(),
    )
    worst = by_effects[["lower by", "raised by", "off by", "error"]].max().clip(lower=0)
    worst = worst.rename(columns={"error": "the grids' error"})
    report.section("The most, in exact log-likelihood", worst.T.round(4).to_string())
    report.section("Our seconds", by_effects["seconds"].agg(["median", "max"]).round(1).to_string())
    if len(stopped := table[table["not converged"].ne(False)]):
        lines = (f"{row.sample}, {row.effects}: {row.said}" for row in stopped.itertuples())
        report.section("What ours said when it failed: sample and effects", "\n".join(lines))


def check_mixed_samples(report: Report, samples: int, jobs: int) -> None:
    """Require no crash, no false convergence, and no answer that a peer's beats."""
    if (folder := data_folder()) is None:
        report.skip("the small samples", "NLSGROWTH_DATA is not set.")
        return
    if not available_session(report, "the small samples"):
        return
    pieces = list(product(range(samples), [1, 2, 3]))
    _judge(report, run(partial(_one_fit, folder), pieces, jobs, "fits"))

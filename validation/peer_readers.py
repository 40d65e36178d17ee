"""The agreement between age readers against FSA's agePrecision and ageBias."""

import json

import numpy as np
import pandas as pd

import nlsgrowth as ng
from validation.cases import Answer, Case, Peer
from validation.differences import beyond, largest, table_of_largest
from validation.public_data import data_folder
from validation.r_session import RUnavailableError, Session, session
from validation.report import Report

_PRECISION = ["n", "agreement_percent", "cv_percent", "ape_percent"]
_SYMMETRY = ["chi2", "df", "pvalue", "bowker_pvalue"]
_CASES = [
    Case("readings", ng.ReaderAgreement, {"readers": readers, **options})
    for readers in (["first", "second"], ["third", "first"], ["first", "second", "third"])
    for options in ({}, {"subsample": True}, {"freq_weights": "n"})
]


def _readings(case: Case, data: pd.DataFrame) -> pd.DataFrame:
    """Return the stock, in a subsample of which each reader skips some fish."""
    if "subsample" not in case.options:
        return data
    steps = {"first": 11, "second": 2, "third": 3}
    return data.assign(**{name: data[name].mask(data.index % n == 1) for name, n in steps.items()})


def _ask(r: Session, case: Case, data: pd.DataFrame) -> Answer:
    fish = _readings(case, data)
    if "freq_weights" in case.options:  # FSA takes a row for each fish
        fish = fish.loc[fish.index.repeat(fish[case.options["freq_weights"]])]
    return r.call("readers_answer", readings=fish[case.options["readers"]].to_dict("list"))


def _compare(case: Case, data: pd.DataFrame, answer: Answer) -> dict[str, float]:
    readers, counts = case.options["readers"], case.options.get("freq_weights")
    ours = ng.reader_agreement(_readings(case, data), readers, freq_weights=counts)
    precision = [ours.table[_PRECISION].iloc[-1] - answer["together"]]
    symmetry, bias = [], []
    for reader in readers[1:]:
        row, by_age, theirs = ours.table.loc[reader], ours.by_age.loc[reader], answer[reader]
        precision.append(row[_PRECISION] - theirs["precision"])
        precision.append(row[["within_one_percent"]] - theirs["within_one"])
        symmetry.append(row[_SYMMETRY] - theirs["symmetry"])
        # FSA gives no interval where all of an age's readings are the same; ours has no width.
        ends = by_age.loc[theirs["interval_ages"], ["lower", "upper"]].to_numpy().ravel(order="F")
        bias += [by_age["mean"] - theirs["means"], ends - theirs["intervals"]]
        bias.append(row[["mean_difference"]] - theirs["mean_difference"])
    found = {"precision": precision, "symmetry": symmetry, "age bias": bias}
    return {name: largest(np.concatenate(each)) for name, each in found.items()}


READERS = Peer("readers", ("FSA",), lambda: _CASES, _ask, _compare)


def check_readers(report: Report) -> None:
    """Check two readers of blacktip sharks against their known CV, and against FSA."""
    if (folder := data_folder()) is None:
        report.skip("the readers of blacktip sharks", "NLSGROWTH_DATA is not set.")
        return
    fish, readers = pd.read_csv(folder / "sampling/blacktip_two_readers.csv"), ["bands1", "bands2"]
    answers = json.loads((folder / "sampling/answers.json").read_text(encoding="utf-8"))
    known = answers["ageing_error"]["separate_program"]["blacktip"]
    # The known CV is of ages with their fraction of a year, which only the class itself keeps.
    ages = fish[readers].add(fish["year_fraction"], axis=0)
    gap = ng.ReaderAgreement(ages).table["cv_percent"].item() - 100 * known["mean_cv_of_reads"]
    report.check("blacktip sharks, the known CV", beyond({"precision": abs(gap)}))
    try:
        if session().version("FSA") is None:
            raise RUnavailableError("R lacks FSA; install it from CRAN.")
    except RUnavailableError as error:
        report.skip("blacktip sharks against FSA", str(error))
        return
    case = Case("blacktip", ng.ReaderAgreement, {"readers": readers})
    answer = _ask(session(), case, fish)
    rows = {"counts": fish, "with fractions of a year": ages}
    differences = {label: [_compare(case, each, answer)] for label, each in rows.items()}
    for label, (each,) in differences.items():
        report.check(f"blacktip sharks against FSA, {label}", beyond(each))
    report.section("Differences from FSA for blacktip sharks", table_of_largest(differences))

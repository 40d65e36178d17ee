"""Running the peers in R: to compare now, or to record their answers for the ordinary tests."""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from validation.differences import beyond, table_of_largest
from validation.peer_ages import AGE_CATCH_CURVE, KEY
from validation.peer_dependent import DEPENDENT
from validation.peer_fishgrowth import FISHGROWTH
from validation.peer_fsa import FSA
from validation.peer_inference import INFERENCE
from validation.peer_jags import JAGS
from validation.peer_maturity import GLM, GLMER
from validation.peer_mixed import MIXED
from validation.peer_mortality import CATCH_CURVE, M_EMPIRICAL, META_M
from validation.peer_nls import DEFAULTS, NLS, SANDWICH
from validation.peer_power import POWER_LAW
from validation.peer_readers import READERS
from validation.peer_report import REPORTS
from validation.peer_sampling import SAMPLING
from validation.peer_tagging import TAGGING
from validation.peer_tropfishr import TROPFISHR
from validation.r_session import RError, RUnavailableError, session
from validation.report import Report
from validation.stocks import stocks

PEERS = [NLS, SANDWICH, FSA, *TAGGING, *INFERENCE, TROPFISHR, *REPORTS, *MIXED, READERS, *SAMPLING]
PEERS += [FISHGROWTH, JAGS, M_EMPIRICAL, META_M, CATCH_CURVE, DEFAULTS, *DEPENDENT]
PEERS += [GLM, GLMER, KEY, AGE_CATCH_CURVE, POWER_LAW]
RECORD = Path(__file__).parent.parent / "tests" / "data" / "r_answers.json"


def check_against_r(report: Report, only: Sequence[str] = ()) -> None:
    """Compare every case with R's answer, skipping the peers that are not installed."""
    try:
        r = session()
    except RUnavailableError as error:
        report.skip("every live comparison", str(error))
        return
    data = stocks()
    for peer in [each for each in PEERS if each.name in only or not (only or each.takes_minutes)]:
        versions = {package: r.version(package) for package in ("R", *peer.packages)}
        if absent := [package for package, version in versions.items() if version is None]:
            report.skip(peer.name, f"R lacks {', '.join(absent)}; install it from CRAN.")
            continue
        rows = defaultdict(list)
        for case in peer.cases():
            try:
                answer = peer.ask(r, case, data[case.stock])
            except RError as error:
                report.check(f"{peer.name}: {case}", [f"R stopped: {error}"])
                continue
            differences = peer.compare(case, data[case.stock], answer)
            rows[case.curve.__name__].append(differences)
            report.check(f"{peer.name}: {case}", beyond(differences))
        title = ", ".join(f"{package} {version}" for package, version in versions.items())
        report.section(
            f"Largest differences from {peer.name} ({title})",
            table_of_largest(rows) if rows else "",
        )


def record(only: Sequence[str] = ()) -> str:
    """Write the stocks and R's answers for them, and say what was written.

    With `only`, the other peers keep their answers and versions, and need not be installed.
    """
    r, asked = session(), [peer for peer in PEERS if peer.name in only or not only]
    packages = dict.fromkeys(["R", *(package for peer in asked for package in peer.packages)])
    versions = {package: r.version(package) for package in packages}
    if absent := [package for package, version in versions.items() if version is None]:
        raise RUnavailableError(
            f"R lacks {', '.join(absent)}. Install it from CRAN, or name the peers to record."
        )
    data = stocks()
    earlier = json.loads(RECORD.read_text(encoding="utf-8")) if only else {}
    entries = {"versions": earlier.get("versions", {}) | versions}
    entries |= {f"stock: {name}": frame.to_dict("list") for name, frame in data.items()}
    for peer in PEERS:
        for case in peer.cases():
            key = f"{peer.name}: {case}"
            if peer not in asked and key not in earlier:
                raise ValueError(f"The record lacks {key}. Name that peer too.")
            try:
                entries[key] = (
                    peer.ask(r, case, data[case.stock]) if peer in asked else earlier[key]
                )
            except RError as error:
                raise RError(f"{key}: {error}") from error
    # Twelve digits are far inside every tolerance, and keep rounding noise out of the diff.
    entries = json.loads(json.dumps(entries), parse_float=lambda text: float(f"{float(text):.12g}"))
    lines = (
        f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}"
        for key, value in entries.items()
    )
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    return f"Recorded {sum(len(list(peer.cases())) for peer in asked)} answers in {RECORD}."

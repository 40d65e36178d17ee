"""Running the peers in R: to compare now, or to record their answers for the ordinary tests."""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from validation.differences import beyond, table_of_largest
from validation.peer_fsa import FSA
from validation.peer_inference import INFERENCE
from validation.peer_nls import NLS, SANDWICH
from validation.peer_report import REPORTS
from validation.peer_tagging import TAGGING
from validation.peer_tropfishr import TROPFISHR
from validation.r_session import RError, RUnavailableError, session
from validation.report import Report
from validation.stocks import stocks

PEERS = [NLS, SANDWICH, FSA, *TAGGING, *INFERENCE, TROPFISHR, *REPORTS]
RECORD = Path(__file__).parent.parent / "tests" / "data" / "r_answers.json"


def check_against_r(report: Report, only: Sequence[str] = ()) -> None:
    """Compare every case with R's answer, skipping the peers that are not installed."""
    try:
        r = session()
    except RUnavailableError as error:
        report.skip("every live comparison", str(error))
        return
    data = stocks()
    for peer in [each for each in PEERS if each.name in only or not only]:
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

    With `only`, the other peers keep the answers that they have.
    """
    r = session()
    packages = dict.fromkeys(["R", *(package for peer in PEERS for package in peer.packages)])
    versions = {package: r.version(package) for package in packages}
    if absent := [package for package, version in versions.items() if version is None]:
        raise RUnavailableError(f"A record must be whole, but R lacks {', '.join(absent)}.")
    data = stocks()
    earlier = json.loads(RECORD.read_text()) if only else {}
    entries = {"versions": versions}
    entries |= {f"stock: {name}": frame.to_dict("list") for name, frame in data.items()}
    for peer in PEERS:
        for case in peer.cases():
            if only and peer.name not in only and (key := f"{peer.name}: {case}") in earlier:
                entries[key] = earlier[key]
                continue
            try:
                entries[f"{peer.name}: {case}"] = peer.ask(r, case, data[case.stock])
            except RError as error:
                raise RError(f"{peer.name}: {case}: {error}") from error
    # Twelve digits are far inside every tolerance, and keep rounding noise out of the diff.
    entries = json.loads(json.dumps(entries), parse_float=lambda text: float(f"{float(text):.12g}"))
    lines = (
        f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}"
        for key, value in entries.items()
    )
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    return f"Recorded {len(entries) - len(data) - 1} answers in {RECORD}."

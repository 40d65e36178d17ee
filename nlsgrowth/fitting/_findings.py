"""What is said of a fit: its faults, doubts, warnings and notes."""

from collections.abc import Iterable
from dataclasses import dataclass

from nlsgrowth._errors import GrowthWarning, IdentifiabilityWarning, warn
from nlsgrowth.specification._family import Kind


@dataclass(frozen=True)
class Finding:
    """A remark that applies to a fit; see `Remark` for the kinds."""

    kind: Kind
    text: str
    instead: tuple[str, ...] = ()  # remedies that have yet to be tried


def give_warnings(findings: Iterable[Finding]) -> None:
    """Warn of each finding that is more than a note."""
    for finding in findings:
        if finding.kind != "note":
            undetermined = finding.kind in ("fault", "doubt")
            warn(finding.text, IdentifiabilityWarning if undetermined else GrowthWarning)

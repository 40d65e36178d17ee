"""What a validation run prints, and whether it passed."""

from collections.abc import Sequence


class Report:
    """Prints sections as they come, and failures and skips again at the end."""

    def __init__(self) -> None:
        self.passed = 0
        self.failures: list[str] = []
        self.skips: list[str] = []

    def section(self, title: str, body: str) -> None:
        """Print a table under its title."""
        print(f"\n{title}\n{'-' * len(title)}\n{body}", flush=True)

    def check(self, name: str, faults: Sequence[str]) -> None:
        """Count one check, which fails if it found faults."""
        if faults:
            self.failures.append(f"FAILED {name}: {'; '.join(faults)}")
        else:
            self.passed += 1

    def skip(self, name: str, reason: str) -> None:
        """Note something that was not checked."""
        self.skips.append(f"SKIPPED {name}: {reason}")

    def close(self) -> int:
        """Print the outcome, and return the exit status."""
        print("", *self.failures, *self.skips, sep="\n")
        counts = f"{self.passed} passed, {len(self.failures)} failed, {len(self.skips)} skipped"
        if not self.passed and not self.failures:
            print("Nothing was checked, so this run proves nothing.")
        print(f"validation: {counts}")
        return int(bool(self.failures) or not self.passed)

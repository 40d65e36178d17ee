"""An error that the fish of one year and age share, such as comes from catching them together."""

from collections.abc import Callable
from dataclasses import dataclass

from nlsgrowth._messages import listing
from nlsgrowth.effects._effect import Effect


@dataclass(frozen=True)
class YearAndAge(Effect):
    """Independent units, one for each whole age in each year, or as "lake/year:age" in each lake's.

    Its effects on several parameters are independent too.
    """

    @property
    def name(self) -> str:
        return "/".join(self.columns[:-1]) + ":age"

    @property
    def key(self) -> str:
        return self.name

    @property
    def naming_column(self) -> str:
        return self.columns[-2]

    def year(self, noun: Callable[[str], str] = str) -> str:
        """Name what the fish share besides their age, such as "lake, year"."""
        return ", ".join(map(noun, self.columns[:-1]))

    def described(
        self, units: int, noun: Callable[[str], str] = str, symbol: Callable[[str], str] = str
    ) -> str:
        return (
            f"a normal error in {listing(self.scales(symbol))} that the fish of one "
            f"{self.year(noun)} and age share ({units:,} units)"
        )

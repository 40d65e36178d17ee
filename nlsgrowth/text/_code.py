"""A script that holds its data, and the wrapping of its lines."""

from collections.abc import Iterable
from typing import NamedTuple

MOST_ROWS = 200_000  # a script reads more from a file


class Code(NamedTuple):
    """A script in three parts. `reading` gets the `data` from a file, in place of holding them."""

    opening: str
    data: str
    fit: str
    reading: str

    def __str__(self) -> str:
        return self.opening + self.data + self.fit

    def without_data(self) -> "Code":
        """Return the script that reads its rows."""
        return self._replace(data=self.reading)


def wrapped(items: Iterable[str], indent: str) -> str:
    """Join items with commas, breaking lines only between them."""
    lines, line = [], ""
    for item in items:
        if line and len(line) + len(item) > 84:
            lines.append(line.rstrip())
            line = ""
        line += f"{item}, "
    return f"\n{indent}".join([*lines, line.removesuffix(", ")])

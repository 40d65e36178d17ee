"""What a page is made of."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from nlsgrowth.plots._style import rendered
from nlsgrowth.report._code import Code
from nlsgrowth.text._rendering import Summary, Table, contents_of


@dataclass(frozen=True)
class Figure:
    """A picture as a data address, and its caption."""

    address: str
    caption: str

    @classmethod
    def drawn(cls, draw: Callable[[], object], caption: str) -> "Figure":
        """Draw a figure."""
        content = base64.b64encode(rendered(draw, "svg")).decode()
        return cls(f"data:image/svg+xml;base64,{content}", caption)


@dataclass(frozen=True)
class Formula:
    """A line that is set as code."""

    text: str


Block = str | Formula | Table | Figure | Code


@dataclass
class Section:
    """A heading, and what stands under it."""

    heading: str
    blocks: list[Block] = field(default_factory=list)


def blocks_of(summary: Summary, skip: Sequence[str] = ()) -> list[Block]:
    """Return a summary's tables and notes, less the notes that are said elsewhere."""
    notes = (
        note for note in contents_of(summary).notes if note.removeprefix("Warning: ") not in skip
    )
    return [*contents_of(summary).tables, *notes]


def percent(alpha: float) -> str:
    """Write the confidence level."""
    return f"{100 * (1 - alpha):g}%"

"""What a report is made of, whichever file it goes to."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from string import ascii_uppercase

from nlsgrowth.plots._style import Labels
from nlsgrowth.text._code import Code
from nlsgrowth.text._rendering import Table


@dataclass(frozen=True)
class Figure:
    """`draw` returns the axes. The caption gets its number when the document is put together."""

    caption: str
    draw: Callable[[], object]
    number: int = 0


@dataclass(frozen=True)
class Listing:
    """A table with its caption. A line break within a cell is kept."""

    caption: str
    table: Table
    number: int = 0


@dataclass(frozen=True)
class DisplayedEquation:
    """Both sides are arithmetic as a curve's text has it, such as ``Linf * (1 - exp(-K * t))``."""

    left: str
    right: str


@dataclass(frozen=True)
class Caution:
    """A paragraph that must not be missed."""

    text: str


@dataclass(frozen=True)
class Subheading:
    """A heading within a section."""

    text: str


@dataclass(frozen=True)
class Reference:
    """An entry of the list of references."""

    text: str


@dataclass(frozen=True)
class Script:
    """Code in "python" or "r"."""

    language: str
    code: Code


Block = str | Figure | Listing | DisplayedEquation | Caution | Subheading | Reference | Script


@dataclass
class Section:
    """A heading, and what stands under it."""

    heading: str
    blocks: list[Block] = field(default_factory=list)


@dataclass(frozen=True)
class Document:
    """A whole report; the `labels` are for its figures."""

    title: str
    sections: list[Section]
    labels: Labels
    has_rows: bool

    @classmethod
    def numbered(
        cls,
        title: str,
        body: list[Section],
        appendices: list[Section],
        labels: Labels,
        has_rows: bool,
    ) -> "Document":
        """Leave out empty sections, letter the appendices, and number the figures and tables."""
        lettered = [
            Section(f"Appendix {letter}. {each.heading}", each.blocks)
            for letter, each in zip(
                ascii_uppercase, (a for a in appendices if a.blocks), strict=False
            )
        ]
        counts = {Figure: 0, Listing: 0}

        def with_numbers(blocks: list[Block]) -> Iterator[Block]:
            for block in filter(None, blocks):
                if isinstance(block, Figure | Listing):
                    counts[type(block)] += 1
                    block = replace(block, number=counts[type(block)])
                yield block

        sections = [Section(s.heading, [*with_numbers(s.blocks)]) for s in [*body, *lettered]]
        return cls(title, [each for each in sections if each.blocks], labels, has_rows)

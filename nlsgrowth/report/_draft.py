"""What is asked of a report, and the parts that each kind of result gives it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from nlsgrowth.report._document import Block, Section
from nlsgrowth.report._wording import Wording
from nlsgrowth.text._code import Code


@dataclass(frozen=True)
class Request:
    """The arguments of ``report``.

    The command line adds what it noted while `reading` the file, and how it `prepared` the rows.
    Where the file has the rows as they were fitted, `source` is the Python that reads it.
    """

    title: str | None = None
    limits: str | None = None
    alpha: float = 0.05
    bootstrap: Any = None
    further: Sequence[Any] = ()
    notes: Sequence[str] = ()
    labels: Mapping[Any, str] = field(default_factory=dict)
    include_data: bool = False
    reading: Sequence[str] = ()
    prepared: Sequence[str] = ()
    source: str | None = None
    tests_groups: bool = True  # but not in a model that such tests chose
    has_appendices: bool = True  # but not for a fit that is one part of a life history

    @property
    def level(self) -> str:
        """The confidence level, as in "95%"."""
        return f"{100 * (1 - self.alpha):g}%"


@dataclass
class Draft:
    """A report's parts, in the order in which they appear.

    Page one has the `findings`, then the `doubts` as one sentence, the library's own `warnings`,
    and the `lead`, which is the main figure and table.
    """

    title: str
    words: Wording
    python: Code
    r: Code | None = None
    findings: list[str] = field(default_factory=list)
    main_values: str = ""  # as the first finding has them, for a comparison to quote
    of_effects: list[str] = field(default_factory=list)  # the findings on time, place or smooths
    groups_differ: bool | None = None  # None if that was not tested
    doubts: list[str] = field(default_factory=list)
    was_checked: bool = False  # so that having no doubts means something
    warnings: list[str] = field(default_factory=list)
    lead: list[Block] = field(default_factory=list)
    results: list[Section] = field(default_factory=list)
    data: list[Block] = field(default_factory=list)
    model: list[Block] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)
    appendices: list[Section] = field(default_factory=list)
    seed: int | None = None

    def add_python(self, *steps: str) -> None:
        """Let the script go on."""
        self.python = self.python._replace(fit=self.python.fit + "\n".join([*steps, ""]))
